//! Batches of paths, from arrays and from files.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use crate::wording::exception;

/// A validated copy, which other Python threads cannot change during a call.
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
        let timed = |paths: vsig::Paths| match (times, dt) {
            (Some(times), _) => {
                paths.with_ragged_times(times.iter().map(|times| times.as_array().to_vec()))
            }
            (None, Some(dt)) => paths.with_dt(dt),
            (None, None) => Ok(paths),
        };
        paths.and_then(timed).map(Self).map_err(exception)
    }
}

/// Each path's points and times, the labels, the ids and the reader's notices.
#[derive(IntoPyObject)]
pub struct Dataset<'py>(
    Vec<Bound<'py, PyArray2<f64>>>,
    Vec<Bound<'py, PyArray1<f64>>>,
    Vec<String>,
    Vec<String>,
    Vec<String>,
);

#[pyfunction]
pub fn read<'py>(
    py: Python<'py>,
    file: std::path::PathBuf,
    missing: &str,
) -> PyResult<Dataset<'py>> {
    let data = py
        .detach(|| {
            vsig::io::Reader::new()
                .missing(missing.parse()?)
                .read_file(file)
        })
        .map_err(exception)?;
    let (paths, all) = (data.paths(), 0..data.paths().len());
    Ok(Dataset(
        all.clone()
            .filter_map(|path| Some(PyArray2::from_array(py, &paths.points(path)?)))
            .collect(),
        all.filter_map(|path| Some(PyArray1::from_array(py, &paths.times(path)?)))
            .collect(),
        data.labels().to_vec(),
        data.ids().to_vec(),
        data.notices().to_vec(),
    ))
}
