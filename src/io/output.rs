//! Results that appear whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ndarray::{ArrayView2, ArrayViewD};

use super::record::little_endian;
use crate::error::{Error, Result, ensure};

/// Where a result goes. Making one checks that it can be written, so make it before the work.
///
/// A file is written under a temporary name and then renamed, so an existing one survives a failure.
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
    /// With links resolved. None is standard output.
    path: Option<PathBuf>,
    npy: bool,
}

impl Output {
    /// Standard output, on which arrays are CSV.
    pub fn stdout() -> Self {
        Self {
            path: None,
            npy: false,
        }
    }

    /// A file, in which arrays are `.npy` if its name ends so, and else CSV.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let given = path.as_ref();
        ensure!(
            !given.is_dir() && given.file_name().is_some(),
            Io,
            "cannot write {}: it is a folder; name a file",
            given.display()
        );
        let npy = given
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
        let output = Self {
            path: Some(given.canonicalize().unwrap_or_else(|_| given.to_owned())),
            npy,
        };
        if let Some(path) = output.regular_file() {
            let existing = if path.exists() {
                File::options().append(true).open(path).map(drop)
            } else {
                Ok(())
            };
            existing
                .and_then(|()| temporary(path).map(drop))
                .map_err(|cause| output.failure(cause))?;
        }
        Ok(output)
    }

    /// Whether arrays are written as `.npy`.
    pub fn is_npy(&self) -> bool {
        self.npy
    }

    /// Writes an array of f64. In CSV the last axis runs along a row, but a vector is a column.
    pub fn write_array(&self, array: ArrayViewD<'_, f64>) -> Result<()> {
        self.write(|writer| {
            if self.npy {
                writer.write_all(&npy_header(array.shape()))?;
                return array
                    .iter()
                    .try_for_each(|number| writer.write_all(&number.to_le_bytes()));
            }
            let width = if array.ndim() < 2 {
                1
            } else {
                array.shape()[array.ndim() - 1]
            };
            // The debug form is the shortest that reads back exactly, and has exponents.
            (1..).zip(array).try_for_each(|(count, number)| {
                write!(
                    writer,
                    "{number:?}{}",
                    if count % width == 0 { '\n' } else { ',' }
                )
            })
        })
    }

    /// Writes anything else, such as a report.
    pub fn write_bytes(&self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write(|writer| writer.write_all(bytes.as_ref()))
    }

    fn write(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stream(|writer| content(writer).map_err(|cause| self.failure(cause)))
    }

    pub(crate) fn stream(&self, content: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let buffered = |sink: &mut dyn Write| {
            let mut writer = BufWriter::with_capacity(1 << 16, sink);
            content(&mut writer)?;
            writer.flush().map_err(|cause| self.failure(cause))
        };
        match (&self.path, self.regular_file()) {
            (None, _) => buffered(&mut io::stdout().lock()),
            (Some(path), None) => buffered(
                &mut File::options()
                    .write(true)
                    .open(path)
                    .map_err(|cause| self.failure(cause))?,
            ),
            (_, Some(path)) => self.replace(path, |file| buffered(file)),
        }
    }

    /// Whether [`write_blocks`](Self::write_blocks) can serve this output.
    pub(crate) fn takes_blocks(&self) -> bool {
        self.npy && self.regular_file().is_some()
    }

    /// Writes a `.npy` matrix that is never in memory. `fill` gets a function that takes a block and its corner.
    pub(crate) fn write_blocks(
        &self,
        shape: [usize; 2],
        fill: impl FnOnce(&mut PutBlock<'_>) -> Result<()>,
    ) -> Result<()> {
        let header = npy_header(&shape);
        self.replace(self.regular_file().unwrap_or(Path::new("")), |file| {
            file.write_all(&header)
                .map_err(|cause| self.failure(cause))?;
            fill(&mut |top, left, block| {
                let put = |(row, values): (usize, ndarray::ArrayView1<'_, f64>)| {
                    file.seek(SeekFrom::Start(
                        header.len() as u64 + 8 * (row as u64 * shape[1] as u64 + left as u64),
                    ))?;
                    file.write_all(&little_endian(&values.to_vec()))
                };
                (top..)
                    .zip(block.rows())
                    .try_for_each(put)
                    .map_err(|cause| self.failure(cause))
            })
        })
    }

    /// Devices and pipes are written in place.
    fn regular_file(&self) -> Option<&Path> {
        self.path
            .as_deref()
            .filter(|path| path.is_file() || !path.exists())
    }

    fn replace(&self, path: &Path, content: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
        let mut file = temporary(path).map_err(|cause| self.failure(cause))?;
        content(file.as_file_mut())?;
        let same_mode = path.metadata().map_or(Ok(()), |old| {
            file.as_file().set_permissions(old.permissions())
        });
        same_mode
            .and_then(|()| file.as_file().sync_all())
            .and_then(|()| Ok(file.persist(path).map(drop)?))
            .map_err(|cause| self.failure(cause))
    }

    pub(crate) fn failure(&self, cause: io::Error) -> Error {
        Error::io(
            format_args!(
                "write {}",
                self.path
                    .as_ref()
                    .map_or("to standard output".into(), |path| path.to_string_lossy())
            ),
            cause,
        )
    }
}

pub(crate) type PutBlock<'a> = dyn FnMut(usize, usize, ArrayView2<'_, f64>) -> Result<()> + 'a;

/// Beside the target, so that renaming it is atomic, and with the mode of any new file.
fn temporary(target: &Path) -> io::Result<tempfile::NamedTempFile> {
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    tempfile::Builder::new()
        .prefix(".vsig-")
        .suffix(".part")
        .make_in(folder, |path| {
            File::options().write(true).create_new(true).open(path)
        })
}

fn npy_header(shape: &[usize]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sizes}), }}");
    let length = (text.len() + 11).next_multiple_of(64) - 10;
    [
        b"\x93NUMPY\x01\x00",
        &(length as u16).to_le_bytes()[..],
        format!("{text:<0$}\n", length - 1).as_bytes(),
    ]
    .concat()
}
