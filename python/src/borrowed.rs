//! NumPy arrays whose numbers the library reads in place.

#![allow(
    unsafe_code,
    reason = "the numbers are read through NumPy's pointer, and some without the GIL"
)]

use std::panic::AssertUnwindSafe;

use numpy::{Element, PyArray, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyList;
use vsig::ndarray::{ArrayView, Dimension, Ix1, Ix2};
use vsig::{PointSlice, SharedPoints};

/// The points of one path in a list.
pub type ListedPoints<'py> = Listed<'py, Ix2>;
/// The times of one path in a list.
pub type ListedTimes<'py> = Listed<'py, Ix1>;

/// One of a list of arrays, to be read while the GIL is held.
///
/// A `PyReadonlyArray` is compared with every other view of the same memory, so the rows of one
/// large array would take a time that is quadratic in their number.
pub struct Listed<'py, D>(Bound<'py, PyArray<f64, D>>);

impl<'py, D: Dimension> FromPyObject<'_, 'py> for Listed<'py, D> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(array.cast()?.to_owned()))
    }
}

impl<D: Dimension> Listed<'_, D> {
    pub fn as_array(&self) -> ArrayView<'_, f64, D> {
        // SAFETY: the binding borrows no array for writing, and the reference keeps the numbers.
        unsafe { self.0.as_array() }
    }
}

/// A batch in one array of three axes, or in an array of two axes for each path.
///
/// As in NumPy's own functions, a thread that writes to an array during a call spoils the result.
/// No index depends on the numbers, so it can do no more than that.
pub struct BorrowedPoints {
    /// They own the numbers, and NumPy does not move those of an array that is referred to.
    _arrays: AssertUnwindSafe<Vec<Py<PyAny>>>,
    /// They live as long as the arrays, not for ever.
    paths: Vec<PointSlice<'static>>,
    channels: usize,
    /// In all paths together.
    numbers: usize,
}

impl BorrowedPoints {
    /// `None` unless all arrays are of f32 or f64, aligned, in C order, not empty, and have the
    /// same channels. A copy serves the others, or says what is wrong with them.
    ///
    /// With `lengths`, each path keeps so many points, and the rest of it is padding.
    pub fn new(points: &Bound<'_, PyAny>, lengths: Option<&[usize]>) -> Option<Self> {
        let (arrays, axes): (Vec<_>, _) = match points.cast::<PyList>() {
            Ok(list) => (list.iter().collect(), 2),
            Err(_) => (vec![points.clone()], 3),
        };
        let first = arrays.first()?.cast::<PyUntypedArray>().ok()?;
        let mut batch = Self {
            _arrays: AssertUnwindSafe(Vec::new()),
            paths: Vec::new(),
            channels: *first.shape().last()?,
            numbers: 0,
        };
        for array in &arrays {
            let untyped = array.cast::<PyUntypedArray>().ok()?;
            let shape = untyped.shape();
            if shape.len() != axes || shape[axes - 1] != batch.channels || untyped.is_empty() {
                return None;
            }
            let points = shape[axes - 2];
            match numbers(array) {
                Some(wide) => batch.add(wide, PointSlice::F64, points, lengths)?,
                None => batch.add(numbers(array)?, PointSlice::F32, points, lengths)?,
            }
        }
        batch._arrays.0 = arrays.into_iter().map(Bound::unbind).collect();
        Some(batch)
    }

    /// Adds the paths of one array, in which each has room for so many `points`.
    fn add<T>(
        &mut self,
        numbers: &'static [T],
        as_slice: impl Fn(&'static [T]) -> PointSlice<'static>,
        points: usize,
        lengths: Option<&[usize]>,
    ) -> Option<()> {
        let paths = numbers.chunks_exact(points * self.channels);
        self.paths.try_reserve(paths.len()).ok()?;
        for path in paths {
            let length = match lengths {
                Some(lengths) => points.min(*lengths.get(self.paths.len())?),
                None => points,
            };
            let kept = &path[..length * self.channels];
            self.numbers += kept.len();
            self.paths.push(as_slice(kept));
        }
        Some(())
    }

    pub fn numbers(&self) -> usize {
        self.numbers
    }
}

/// The numbers of an array that is not empty, if they are of type `T` and lie in order. The caller
/// keeps the array for as long as it uses them.
fn numbers<T: Element>(array: &Bound<'_, PyAny>) -> Option<&'static [T]> {
    let array = array.cast::<PyArrayDyn<T>>().ok()?;
    let first = array.data();
    // SAFETY: an aligned array in C order holds `len` numbers of its type from `first` on.
    (array.is_c_contiguous() && first.is_aligned())
        .then(|| unsafe { std::slice::from_raw_parts(first, array.len()) })
}

impl SharedPoints for BorrowedPoints {
    fn paths(&self) -> usize {
        self.paths.len()
    }

    fn channels(&self) -> usize {
        self.channels
    }

    fn points(&self, path: usize) -> PointSlice<'_> {
        self.paths[path]
    }
}
