//! Batches of paths, from arrays.

use std::borrow::Cow;

use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray3, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::alone::is_own_pool;
use crate::borrowed::{BorrowedPoints, ListedPoints, ListedTimes};
use crate::pools::free_pool;
use crate::wording::exception;

/// Fewer numbers are checked sooner than other threads wake.
const SCANNED_IN_PLACE: usize = 1 << 20;

/// A validated batch.
#[pyclass(frozen)]
pub struct Paths {
    pub paths: vsig::Paths,
    /// Of all paths together.
    pub points: usize,
}

#[derive(FromPyObject)]
enum Points<'py> {
    Even(PyReadonlyArray3<'py, f64>),
    Ragged(Vec<ListedPoints<'py>>),
}

#[pymethods]
impl Paths {
    #[new]
    fn new(
        points: Points<'_>,
        times: Option<Vec<ListedTimes<'_>>>,
        dt: Option<f64>,
    ) -> PyResult<Self> {
        let (paths, points) = match points {
            Points::Even(array) => {
                let array = array.as_array();
                let (paths, points, _) = array.dim();
                (vsig::Paths::from_array(array), paths.saturating_mul(points))
            }
            Points::Ragged(arrays) => {
                let views = arrays.iter().map(ListedPoints::as_array);
                (vsig::Paths::from_ragged(views), count_points(&arrays))
            }
        };
        let paths = timed(paths, times, dt)?;
        Ok(Self { paths, points })
    }

    /// The same without a copy of the points, or `None` if they cannot be read in place. With
    /// `lengths`, the rest of each path is padding.
    #[staticmethod]
    fn borrowed(
        points: &Bound<'_, PyAny>,
        lengths: Option<PyReadonlyArray1<'_, usize>>,
        times: Option<Vec<ListedTimes<'_>>>,
        dt: Option<f64>,
    ) -> PyResult<Option<Self>> {
        let lengths = lengths.as_ref().map(PyReadonlyArray1::as_slice);
        let Some(borrowed) = BorrowedPoints::new(points, lengths.transpose()?) else {
            return Ok(None);
        };
        let numbers = borrowed.numbers();
        let check = || vsig::Paths::from_shared(borrowed);
        let paths = if numbers < SCANNED_IN_PLACE && is_own_pool() {
            check()
        } else {
            let pool = free_pool(points.py())?;
            points.py().detach(|| pool.install(check))
        };
        let paths = timed(paths, times, dt)?;
        let points = numbers / paths.channels();
        Ok(Some(Self { paths, points }))
    }
}

/// Whether each item is a matrix of f64 or f32, and of NumPy's own class, which has no mask.
#[pyfunction]
pub fn are_plain_paths(paths: &Bound<'_, PyList>) -> bool {
    paths.iter().all(|path| {
        let is_matrix =
            path.is_instance_of::<PyArray2<f64>>() || path.is_instance_of::<PyArray2<f32>>();
        is_matrix && path.is_exact_instance_of::<PyUntypedArray>()
    })
}

pub fn count_points(arrays: &[ListedPoints<'_>]) -> usize {
    let lengths = arrays.iter().map(|array| array.as_array().nrows());
    lengths.fold(0, usize::saturating_add)
}

fn timed(
    paths: vsig::Result<vsig::Paths>,
    times: Option<Vec<ListedTimes<'_>>>,
    dt: Option<f64>,
) -> PyResult<vsig::Paths> {
    let with_times = |paths: vsig::Paths| match (&times, dt) {
        (Some(times), _) => {
            let views = times.iter().map(ListedTimes::as_array);
            let lists = views.map(|view| match view.to_slice() {
                Some(in_order) => Cow::Borrowed(in_order),
                None => Cow::Owned(view.to_vec()),
            });
            paths.with_ragged_times(lists)
        }
        (None, Some(dt)) => paths.with_dt(dt),
        (None, None) => Ok(paths),
    };
    paths.and_then(with_times).map_err(exception)
}
