//! Devices by name, and what a fork does to them.

use std::sync::OnceLock;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use vsig::Device;

use crate::wording::exception;

/// GPU drivers do not survive a fork: using them in the child would hang.
pub fn start_drivers() -> PyResult<()> {
    static STARTED_IN: OnceLock<u32> = OnceLock::new();
    if *STARTED_IN.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "this process was forked after its parent had looked for a GPU, and drivers do not \
         survive that; use device=\"cpu\" here or in the parent, or start workers with the method \
         \"spawn\"",
    ))
}

/// The library keeps one open device for each adapter, with its compiled shaders, and replaces one
/// that was lost.
pub fn device(name: &str) -> PyResult<Device> {
    let index = match name {
        "cpu" => return Ok(Device::cpu()),
        "auto" if start_drivers().is_err() => return Ok(Device::cpu()),
        "auto" => return Device::auto().map_err(exception),
        "gpu" => 0,
        _ => name.parse().map_err(|_| {
            PyValueError::new_err(format!(
                "unknown device {name:?}; use auto, cpu, gpu or an index of vsig.devices()"
            ))
        })?,
    };
    start_drivers()?;
    Device::from_index(index).map_err(exception)
}

#[pyfunction]
pub fn devices() -> PyResult<Vec<String>> {
    start_drivers()?;
    Ok(Device::adapters().iter().map(ToString::to_string).collect())
}
