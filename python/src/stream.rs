//! Streams.

use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::devices::{device, start_drivers};
use crate::options::Options;
use crate::paths::Paths;
use crate::watch::Watch;
use crate::wording::{exception, report_json};

#[pyclass]
pub struct Stream {
    stream: vsig::Stream,
    watch: Watch,
}

impl Stream {
    /// A stream on a GPU cannot go on in a forked child.
    fn usable(&self) -> PyResult<()> {
        if self.stream.report().device() == "cpu" {
            Ok(())
        } else {
            start_drivers()
        }
    }
}

#[pymethods]
impl Stream {
    #[new]
    fn new(py: Python<'_>, options: Options, paths: usize, channels: usize) -> PyResult<Self> {
        let watch = Watch::default();
        let device = device(&options.device)?;
        let stream = watch.run(py, None, || {
            options.signature(&watch)?.stream(&device, paths, channels)
        })?;
        Ok(Self { stream, watch })
    }

    #[staticmethod]
    fn restore(saved: &[u8], device: &str) -> PyResult<Self> {
        let watch = Watch::default();
        let mut stream = vsig::Stream::restore(&self::device(device)?, saved).map_err(exception)?;
        stream.set_progress(watch.callback());
        Ok(Self { stream, watch })
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        self.usable()?;
        let mut saved = Vec::new();
        self.stream.save(&mut saved).map_err(exception)?;
        Ok(saved)
    }

    fn push(&mut self, py: Python<'_>, points: &Paths, paths: Option<Vec<usize>>) -> PyResult<()> {
        self.usable()?;
        self.watch.run(py, None, || match paths {
            Some(paths) => self.stream.push_to(&paths, &points.paths),
            None => self.stream.push(&points.paths),
        })
    }

    fn signature<'py>(
        &self,
        py: Python<'py>,
        lag: Option<f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        self.usable()?;
        let read = || match lag {
            Some(lag) => self.stream.signature_with_lag(lag),
            None => self.stream.signature(),
        };
        Ok(self.watch.run(py, None, read)?.into_flat().into_pyarray(py))
    }

    fn last_time(&self, path: usize) -> Option<f64> {
        self.stream.last_time(path)
    }

    fn shape(&self) -> (usize, usize) {
        (self.stream.paths(), self.stream.channels())
    }

    fn report(&self) -> String {
        report_json(&self.stream.report())
    }
}
