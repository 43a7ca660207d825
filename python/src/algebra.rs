//! Algebra on signatures that users already hold, a row each.

use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::watch::Watch;

type Rows<'py> = PyReadonlyArray2<'py, f64>;
type NewRows<'py> = Bound<'py, PyArray2<f64>>;

/// On this process's own threads, and without the GIL.
fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> vsig::Result<T> + Send) -> PyResult<T> {
    Watch::default().run(py, None, work)
}

#[derive(FromPyObject)]
pub enum Channels {
    Count(usize),
    Names(Vec<String>),
}

#[pyfunction]
pub fn words(
    py: Python<'_>,
    channels: Channels,
    depth: usize,
    log: Option<&str>,
) -> PyResult<Vec<String>> {
    run(py, || {
        let log = log.map(str::parse).transpose()?;
        match channels {
            Channels::Count(count) => vsig::words(0..count, depth, log),
            Channels::Names(names) => vsig::words(names, depth, log),
        }
    })
}

#[pyfunction]
pub fn join<'py>(
    py: Python<'py>,
    a: Rows<'py>,
    b: Rows<'py>,
    channels: usize,
) -> PyResult<NewRows<'py>> {
    let [a, b] = [&a, &b].map(Rows::as_array);
    Ok(run(py, || vsig::join(a, b, channels))?.into_pyarray(py))
}

#[pyfunction]
pub fn join_gradients<'py>(
    py: Python<'py>,
    a: Rows<'py>,
    b: Rows<'py>,
    channels: usize,
    cotangent: Rows<'py>,
) -> PyResult<(NewRows<'py>, NewRows<'py>)> {
    let [a, b, cotangent] = [&a, &b, &cotangent].map(Rows::as_array);
    let (of_a, of_b) = run(py, || vsig::join_gradients(a, b, channels, cotangent))?;
    Ok((of_a.into_pyarray(py), of_b.into_pyarray(py)))
}

/// The logarithms or the exponentials of the rows, or with a cotangent their gradients.
#[pyfunction]
pub fn change<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    channels: usize,
    basis: &str,
    is_log: bool,
    cotangent: Option<Rows<'py>>,
) -> PyResult<NewRows<'py>> {
    let rows = rows.as_array();
    let cotangent = cotangent.as_ref().map(Rows::as_array);
    let changed = run(py, || {
        let basis = basis.parse()?;
        match (is_log, cotangent) {
            (true, None) => vsig::log(rows, channels, basis),
            (false, None) => vsig::exp(rows, channels, basis),
            (true, Some(cotangent)) => vsig::log_gradients(rows, channels, basis, cotangent),
            (false, Some(cotangent)) => vsig::exp_gradients(rows, channels, basis, cotangent),
        }
    })?;
    Ok(changed.into_pyarray(py))
}
