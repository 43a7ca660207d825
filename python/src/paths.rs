//! Batches of paths, from arrays.

use std::borrow::Cow;

use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use crate::borrowed::BorrowedPoints;
use crate::wording::exception;

/// A validated batch.
#[pyclass(frozen)]
pub struct Paths(pub vsig::Paths);

#[derive(FromPyObject)]
enum Points<'py> {
    Even(PyReadonlyArray3<'py, f64>),
    Ragged(Vec<PyReadonlyArray2<'py, f64>>),
}

#[pymethods]
impl Paths {
    #[new]
    fn new(
        points: Points<'_>,
        times: Option<Vec<PyReadonlyArray1<'_, f64>>>,
        dt: Option<f64>,
    ) -> PyResult<Self> {
        let paths = match points {
            Points::Even(array) => vsig::Paths::from_array(array.as_array()),
            Points::Ragged(arrays) => {
                vsig::Paths::from_ragged(arrays.iter().map(PyReadonlyArray2::as_array))
            }
        };
        timed(paths, times, dt)
    }

    /// The same without a copy of the points, or `None` if they cannot be read in place.
    #[staticmethod]
    fn borrowed(
        points: &Bound<'_, PyAny>,
        times: Option<Vec<PyReadonlyArray1<'_, f64>>>,
        dt: Option<f64>,
    ) -> PyResult<Option<Self>> {
        let paths = BorrowedPoints::new(points).map(vsig::Paths::from_shared);
        paths.map(|paths| timed(paths, times, dt)).transpose()
    }
}

fn timed(
    paths: vsig::Result<vsig::Paths>,
    times: Option<Vec<PyReadonlyArray1<'_, f64>>>,
    dt: Option<f64>,
) -> PyResult<Paths> {
    let with_times = |paths: vsig::Paths| match (&times, dt) {
        (Some(times), _) => {
            let lists = times.iter().map(|times| match times.as_slice() {
                Ok(in_order) => Cow::Borrowed(in_order),
                Err(_) => Cow::Owned(times.as_array().to_vec()),
            });
            paths.with_ragged_times(lists)
        }
        (None, Some(dt)) => paths.with_dt(dt),
        (None, None) => Ok(paths),
    };
    paths.and_then(with_times).map(Paths).map_err(exception)
}
