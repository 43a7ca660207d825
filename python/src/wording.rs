//! Errors and reports in Python's words.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use vsig::{ErrorKind, Remedy, Report};

/// A remedy's option as a keyword, such as `` `precision`="f64" ``.
pub fn keyword(remedy: &Remedy) -> Option<String> {
    let name = remedy.option()?;
    // A value may be a fraction, which Python reads as well.
    let is_number = |value: &str| value.split('/').all(|part| part.parse::<f64>().is_ok());
    Some(match remedy.value() {
        _ if name == "output" => "with the command, or `vsig.dask.gram`".to_owned(),
        Some("true") => format!("`{name}`=True"),
        Some("false") => format!("`{name}`=False"),
        Some(value) if is_number(value) => format!("`{name}`={value}"),
        Some(value) => format!("`{name}`={value:?}"),
        None => format!("`{name}`"),
    })
}

pub fn exception(error: vsig::Error) -> PyErr {
    let message = error.worded(keyword);
    match error.kind() {
        ErrorKind::Io => PyOSError::new_err(message),
        ErrorKind::Device => PyRuntimeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

pub fn report_json(report: &Report) -> String {
    report.worded(keyword).to_json()
}
