//! Results that appear whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ndarray::{ArrayView2, ArrayViewD};

use super::draft::{self, Draft};
use super::record::little_endian;
use super::target::Target;
use crate::error::{Error, Result, require};

const BUFFER_BYTES: usize = 1 << 16;

/// Takes a block of a matrix, after its first row and column.
pub(crate) type PutBlock<'a> = dyn FnMut(usize, usize, ArrayView2<'_, f64>) -> Result<()> + 'a;

/// Where a result goes. Making one checks that it can be written, so make it before the work.
///
/// A file is written under a temporary name first, so an existing one survives a failure. Links
/// are followed. Devices, pipes and open descriptors such as `/dev/stdout` are written through.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let output = vsig::io::Output::file(folder.path().join("gram.csv"))?;
/// output.write_array(vsig::ndarray::array![[1.0, 0.1]].into_dyn().view())?;
/// assert_eq!(std::fs::read_to_string(folder.path().join("gram.csv"))?, "1.0,0.1\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Output {
    target: Target,
    /// As the user gave it.
    name: Option<PathBuf>,
    npy: bool,
}

impl Output {
    /// Standard output, on which arrays are CSV.
    pub fn stdout() -> Self {
        Self {
            target: Target::Stdout,
            name: None,
            npy: false,
        }
    }

    /// A file, in which arrays are `.npy` if its name ends so, and else CSV.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display();
        require!(
            !path.is_dir() && path.file_name().is_some(),
            Io,
            "cannot write {name}: it is a folder",
            "name a file"
        );
        let failed = |cause| Error::io(format_args!("write {name}"), cause);
        let target = Target::of(path).map_err(failed)?;
        if let Target::File(file) = &target {
            if file.exists() {
                File::options().append(true).open(file).map_err(failed)?;
            }
            Draft::new(file).map_err(failed)?;
        }
        let npy = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
        Ok(Self {
            target,
            name: Some(path.to_owned()),
            npy,
        })
    }

    /// Whether arrays are written as `.npy`.
    pub fn is_npy(&self) -> bool {
        self.npy
    }

    /// The file whose content will be replaced, with links followed. `None` for what is only
    /// written through.
    pub fn replaced_file(&self) -> Option<&Path> {
        match &self.target {
            Target::File(path) => Some(path),
            Target::Stdout | Target::Stderr | Target::Stream(_) => None,
        }
    }

    /// For a process that a signal is about to end: removes the temporary files of all outputs
    /// that are being written, and calls `end` before any other can be started.
    pub fn discard_unfinished(end: impl FnOnce()) {
        draft::discard_all(end);
    }

    /// Writes an array of f64. In CSV the last axis runs along a row, but a vector is a column.
    pub fn write_array(&self, array: ArrayViewD<'_, f64>) -> Result<()> {
        let write = if self.npy { write_npy } else { write_csv };
        self.stream(|writer| write(writer, array).map_err(|cause| self.failure(cause)))
    }

    /// Writes anything else, such as a report.
    pub fn write_bytes(&self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.stream(|writer| {
            writer
                .write_all(bytes.as_ref())
                .map_err(|cause| self.failure(cause))
        })
    }

    /// Writes what `content` writes, from the start to the end.
    pub(crate) fn stream(&self, content: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let failed = |cause| self.failure(cause);
        let buffered = |sink: &mut dyn Write| {
            let mut writer = BufWriter::with_capacity(BUFFER_BYTES, sink);
            content(&mut writer)?;
            writer.flush().map_err(failed)
        };
        match &self.target {
            Target::Stdout => buffered(&mut io::stdout().lock()),
            Target::Stderr => buffered(&mut io::stderr()),
            Target::Stream(path) => {
                buffered(&mut File::options().append(true).open(path).map_err(failed)?)
            }
            Target::File(path) => self.replace(path, |file| buffered(file)),
        }
    }

    /// Whether [`write_blocks`](Self::write_blocks) can serve this output.
    pub(crate) fn takes_blocks(&self) -> bool {
        self.npy && self.replaced_file().is_some()
    }

    /// Writes a `.npy` matrix that is never in memory. `fill` puts its blocks in any order.
    pub(crate) fn write_blocks(
        &self,
        shape: [usize; 2],
        fill: impl FnOnce(&mut PutBlock<'_>) -> Result<()>,
    ) -> Result<()> {
        let failed = |cause| self.failure(cause);
        let path = self
            .replaced_file()
            .ok_or_else(|| failed(io::ErrorKind::NotSeekable.into()))?;
        let header = npy_header(&shape);
        let [_, columns] = shape;
        self.replace(path, |file| {
            file.write_all(&header).map_err(failed)?;
            fill(&mut |top, left, block| {
                for (row, values) in (top..).zip(block.rows()) {
                    let entry = row as u64 * columns as u64 + left as u64;
                    let byte = header.len() as u64 + entry * size_of::<f64>() as u64;
                    file.seek(SeekFrom::Start(byte)).map_err(failed)?;
                    file.write_all(&little_endian(&values.to_vec()))
                        .map_err(failed)?;
                }
                Ok(())
            })
        })
    }

    fn replace(&self, path: &Path, content: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
        let mut draft = Draft::new(path).map_err(|cause| self.failure(cause))?;
        content(draft.file())?;
        draft.finish().map_err(|cause| self.failure(cause))
    }

    pub(crate) fn failure(&self, cause: io::Error) -> Error {
        match &self.name {
            Some(path) => Error::io(format_args!("write {}", path.display()), cause),
            None => Error::io("write to standard output", cause),
        }
    }
}

fn write_csv(writer: &mut dyn Write, array: ArrayViewD<'_, f64>) -> io::Result<()> {
    let width = match *array.shape() {
        [_, .., last] => last,
        _ => 1,
    };
    for (count, number) in (1..).zip(&array) {
        let end = if count % width == 0 { '\n' } else { ',' };
        // The debug form is the shortest that reads back exactly, and has exponents.
        write!(writer, "{number:?}{end}")?;
    }
    Ok(())
}

fn write_npy(writer: &mut dyn Write, array: ArrayViewD<'_, f64>) -> io::Result<()> {
    writer.write_all(&npy_header(array.shape()))?;
    array
        .iter()
        .try_for_each(|number| writer.write_all(&number.to_le_bytes()))
}

/// Version 1.0 of the format, padded so that the numbers are aligned.
fn npy_header(shape: &[usize]) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let before_text = MAGIC.len() + size_of::<u16>();
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sizes}), }}");
    // A line feed ends the text.
    let length = (before_text + text.len() + 1).next_multiple_of(ALIGNMENT) - before_text;
    let padded = format!("{text:<0$}\n", length - 1);
    [MAGIC, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}
