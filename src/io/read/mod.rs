//! Paths from files, in stages that know nothing of the later ones.
//!
//! | Stage | From | To |
//! |---|---|---|
//! | `cells` | bytes | rows of cells |
//! | `values` | the text of cells | numbers and times |
//! | `table` | rows of cells | columns with roles, and their numbers |
//! | `formats` | `.npy`, `.ts`, ARFF and arrays | their numbers |
//! | `assemble` | numbers with gaps and ties | valid paths |
//!
//! Text is never held whole. It is read once to learn what it holds, and again for its numbers,
//! which go straight to the memory that the paths keep.

mod assemble;
mod cells;
pub(super) mod choices;
pub(super) mod dataset;
mod excerpt;
mod formats;
mod knobs;
pub(super) mod options;
mod table;
mod values;

use std::io::Read;
use std::path::Path;

use ndarray::ArrayView2;

use crate::error::{Error, Result};
use crate::volterra::VolterraKernel;
use cells::source::{ByteSource, unreadable};
use cells::text::TextFile;
use dataset::Dataset;
use options::Reader;

impl Reader {
    /// Reads a file. Errors start with its name.
    pub fn read_file(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let path = path.as_ref();
        let source = ByteSource::of_file(path)
            .map_err(|cause| Error::io(format_args!("read {}", path.display()), cause))?;
        formats::read(self, source).map_err(|error| error.at(path.display()))
    }

    /// Reads the content of a file.
    pub fn read_bytes(&self, bytes: &[u8]) -> Result<Dataset> {
        formats::read(self, ByteSource::Memory(bytes.into()))
    }

    /// Reads a pipe, such as standard input. A long one is kept in a temporary file meanwhile.
    pub fn read_from(&self, pipe: impl Read) -> Result<Dataset> {
        formats::read(self, ByteSource::of_pipe(pipe).map_err(unreadable)?)
    }

    /// Applies the rules for missing values and ties to arrays of shape (points, channels), in
    /// which NaN marks a missing value. `times` has a list for each array.
    ///
    /// ```
    /// use vsig::{io::{Missing, Reader}, ndarray::array};
    /// let points = array![[0.0], [f64::NAN], [8.0]];
    /// let reader = Reader::new().missing(Missing::Interpolate);
    /// let data = reader.read_arrays(&[points.view()], Some(&[vec![0.0, 1.0, 4.0]]))?;
    /// assert_eq!(data.paths().points(0).unwrap(), array![[0.0], [2.0], [8.0]]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn read_arrays(
        &self,
        arrays: &[ArrayView2<'_, f64>],
        times: Option<&[Vec<f64>]>,
    ) -> Result<Dataset> {
        self.check()?;
        formats::arrays::read(self, arrays, times)
    }
}

/// Reads a kernel from a file that holds its JSON description or its short form.
pub fn read_kernel(path: impl AsRef<Path>) -> Result<VolterraKernel> {
    let path = path.as_ref();
    let source = ByteSource::of_file(path)
        .map_err(|cause| Error::io(format_args!("read the kernel {}", path.display()), cause))?;
    TextFile::new(source, None, &mut Vec::new())
        .and_then(|text| text.head(usize::MAX, usize::MAX)?.parse())
        .map_err(|error| error.at(path.display()))
}
