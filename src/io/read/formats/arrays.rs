//! Arrays that are in memory already.

use ndarray::ArrayView2;

use crate::error::{Result, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::options::Reader;

pub fn read(
    reader: &Reader,
    arrays: &[ArrayView2<'_, f64>],
    times: Option<&[Vec<f64>]>,
) -> Result<Dataset> {
    reader.check_no_columns()?;
    require!(
        times.is_none_or(|times| times.len() == arrays.len()),
        Input,
        format!(
            "the number of lists of times differs from the number of paths, {}",
            arrays.len()
        ),
        "give one list a path"
    );
    let mut raw = RawPaths::new(0);
    for (path, array) in arrays.iter().enumerate() {
        let array = if reader.channels_first {
            array.t()
        } else {
            array.view()
        };
        let (points, channels) = array.dim();
        if path == 0 {
            raw.channels = channels;
        }
        require!(
            !array.is_empty(),
            Input,
            "path {path} has {points} points of {channels} channels",
            "give it at least one of each"
        );
        require!(
            channels == raw.channels,
            Input,
            format!(
                "path {path} has {channels} channels but path 0 has {}",
                raw.channels
            ),
            "give all paths the same channels"
        );
        if let Some(own) = times.map(|times| &times[path]) {
            require!(
                own.len() == points && own.iter().all(|time| time.is_finite()),
                Input,
                format!("path {path} has {points} points and {} times", own.len()),
                "give each point one time that is finite"
            );
        }
        raw.values.extend(array.iter());
        raw.end_path();
    }
    raw.times = times.map(<[_]>::concat);
    assemble(reader, raw, &Provenance::Array, Findings::default())
}
