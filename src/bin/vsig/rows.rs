//! Reads back the rows that `vsig signature` writes.
//!
//! They are no paths, so a table's columns get no roles here: every cell is a number.

use std::io::Read;
use std::path::Path;

use vsig::io::Reader;
use vsig::ndarray::{Array2, ArrayView2, Axis, concatenate};

use crate::failure::{Failure, Outcome};
use crate::files;

const NPY_MAGIC: &[u8] = b"\x93NUMPY";
/// Of a cell that is no number.
const SHOWN_CHARACTERS: usize = 20;

/// From a .npy file or a CSV file without a header.
pub fn read(file: &Path) -> Outcome<Array2<f64>> {
    let failed = |cause: String| Failure::Failed(format!("{}: {cause}", file.display()));
    let bytes = contents(file).map_err(|cause| failed(cause.to_string()))?;
    if bytes.starts_with(NPY_MAGIC) {
        return from_npy(&bytes).map_err(failed);
    }
    from_csv(&String::from_utf8_lossy(&bytes)).map_err(failed)
}

fn contents(file: &Path) -> std::io::Result<Vec<u8>> {
    if !files::is_standard(file) {
        return std::fs::read(file);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The reader takes a matrix for one path, and an array of three axes for several.
fn from_npy(bytes: &[u8]) -> Result<Array2<f64>, String> {
    let data = Reader::new().read_bytes(bytes);
    let paths = data.map_err(|error| error.to_string())?.into_paths();
    let parts: Vec<ArrayView2<'_, f64>> = (0..paths.len())
        .filter_map(|path| paths.points(path))
        .collect();
    concatenate(Axis(0), &parts).map_err(|_| "there are no rows".into())
}

fn from_csv(text: &str) -> Result<Array2<f64>, String> {
    let mut numbers = Vec::new();
    let mut width = None;
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
    for (line, cells) in lines.filter(|(_, cells)| !cells.trim().is_empty()) {
        let before = numbers.len();
        for cell in cells.split(',') {
            let no_number = |_| {
                let start: String = cell.chars().take(SHOWN_CHARACTERS).collect();
                format!(
                    "line {line} has {start:?}; give numbers and commas alone, as `vsig \
                     signature` writes them"
                )
            };
            numbers.push(cell.trim().parse::<f64>().map_err(no_number)?);
        }
        let own = numbers.len() - before;
        let first = *width.get_or_insert(own);
        if own != first {
            return Err(format!(
                "line {line} has {own} numbers and the first has {first}; all need one depth"
            ));
        }
    }
    let width = width.ok_or("there are no rows")?;
    Array2::from_shape_vec((numbers.len() / width, width), numbers).map_err(|e| e.to_string())
}
