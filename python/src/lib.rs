//! The module `vsig._native`. It converts arguments and results, and holds no mathematics.

mod algebra;
mod alone;
mod borrowed;
mod compute;
mod devices;
#[cfg(target_os = "linux")]
mod huge_pages;
mod options;
mod outcome;
mod paths;
mod pools;
mod read;
mod stream;
mod watch;
mod wording;

use pyo3::prelude::*;

use wording::exception;

/// Checks a kernel's JSON description or short form, and returns its full description.
#[pyfunction]
fn describe(kernel: &str) -> PyResult<String> {
    let kernel: vsig::VolterraKernel = kernel.parse().map_err(exception)?;
    kernel.to_json().map_err(exception)
}

/// Checks a plan's JSON, and returns the factor by which its points were multiplied.
#[pyfunction]
fn planned_scale(plan: &str) -> PyResult<f64> {
    Ok(vsig::Plan::from_json(plan).map_err(exception)?.scale())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::algebra::{change, join, join_gradients, words};
    #[pymodule_export]
    use super::compute::compute;
    #[pymodule_export]
    use super::devices::devices;
    #[pymodule_export]
    use super::outcome::Notes;
    #[pymodule_export]
    use super::paths::{Paths, are_plain_paths};
    #[pymodule_export]
    use super::read::{paths_with_jumps, read, read_arrays};
    #[pymodule_export]
    use super::stream::Stream;
    #[pymodule_export]
    use super::{describe, planned_scale};
}
