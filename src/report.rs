//! What a computation says about itself.

use serde_json::json;

use crate::device::{Device, Executor};
use crate::error::Result;
use crate::options::Method;
use crate::precision::Precision;

/// A result with its [`Report`].
#[derive(Clone, Debug)]
pub struct Computed<T> {
    pub(crate) values: T,
    pub(crate) report: Report,
}

impl<T> Computed<T> {
    /// Runs a call, and notes its time in its report.
    pub(crate) fn timed(device: &Device, call: impl FnOnce() -> Result<Self>) -> Result<Self> {
        let started = std::time::Instant::now();
        let compiled_before = device.compile_time();
        let mut computed = call()?;
        let compiling = device.compile_time() - compiled_before;
        computed.report.compile_seconds = compiling.as_secs_f64();
        computed.report.compute_seconds = started.elapsed().saturating_sub(compiling).as_secs_f64();
        Ok(computed)
    }

    /// The result.
    pub fn values(&self) -> &T {
        &self.values
    }

    /// The result, without its report.
    pub fn into_values(self) -> T {
        self.values
    }

    /// How the result was computed, and its warnings.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

/// The device and the settings that a computation used, with its error estimate and warnings.
///
/// Passing [`nodes`](Self::nodes) and [`refine`](Self::refine) to a later call gives a test
/// matrix the scheme of the training matrix.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) device: String,
    pub(crate) precision: Precision,
    pub(crate) method: Method,
    pub(crate) nodes: Option<usize>,
    pub(crate) order: Option<u32>,
    pub(crate) refine: u32,
    pub(crate) depth: Option<usize>,
    pub(crate) states: Option<usize>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) error_estimate: Option<f64>,
    pub(crate) compute_seconds: f64,
    pub(crate) compile_seconds: f64,
    pub(crate) warnings: Vec<String>,
}

impl Report {
    pub(crate) fn new(executor: &Executor, method: Method) -> Self {
        let host_stages = if method == Method::Fft && executor.gpu.is_some() {
            ", FFT stages on the cpu"
        } else {
            ""
        };
        Self {
            device: format!("{}{host_stages}", executor.name()),
            precision: executor.precision,
            method,
            nodes: None,
            order: None,
            refine: 0,
            depth: None,
            states: None,
            tolerance: None,
            error_estimate: None,
            compute_seconds: 0.0,
            compile_seconds: 0.0,
            warnings: executor.warning.iter().map(ToString::to_string).collect(),
        }
    }

    /// `cpu`, or `gpu` followed by the adapter's name.
    pub fn device(&self) -> &str {
        &self.device
    }

    /// The arithmetic.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Collocation nodes on each side of a cell.
    pub fn nodes(&self) -> Option<usize> {
        self.nodes
    }

    /// The order of the quadratic or FFT method.
    pub fn order(&self) -> Option<u32> {
        self.order
    }

    /// Each segment was split into `2^refine`.
    pub fn refine(&self) -> u32 {
        self.refine
    }

    /// The last level, if the signatures were truncated.
    pub fn depth(&self) -> Option<usize> {
        self.depth
    }

    /// The size of the kernel's state space, or the number of terms of its sum of exponentials.
    pub fn states(&self) -> Option<usize> {
        self.states
    }

    /// The tolerance that applied. A fixed scheme has none.
    pub fn tolerance(&self) -> Option<f64> {
        self.tolerance
    }

    /// The error measured on the hardest paths, against a finer solution in f64.
    /// Fixed schemes have none, nor do methods that are exact in f64.
    pub fn error_estimate(&self) -> Option<f64> {
        self.error_estimate
    }

    /// The time spent on compiling shaders, which a device does once for each.
    pub fn compile_seconds(&self) -> f64 {
        self.compile_seconds
    }

    /// The rest of the time from the call to the result in host memory.
    pub fn compute_seconds(&self) -> f64 {
        self.compute_seconds
    }

    /// Reasons to doubt the result. Show them to the user.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A JSON object with one field for each method above.
    pub fn to_json(&self) -> String {
        let object = json!({
            "device": self.device,
            "precision": self.precision.to_string(),
            "method": self.method.to_string(),
            "nodes": self.nodes,
            "order": self.order,
            "refine": self.refine,
            "depth": self.depth,
            "states": self.states,
            "tolerance": self.tolerance,
            "error_estimate": self.error_estimate,
            "compute_seconds": self.compute_seconds,
            "compile_seconds": self.compile_seconds,
            "warnings": self.warnings,
        });
        format!("{object:#}")
    }
}

/// The device, precision, method, settings, error estimate and time, in one line.
impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {}, {}", self.device, self.precision, self.method)?;
        let terms = self
            .states
            .filter(|_| self.method == Method::ExponentialSum);
        let refine = (self.nodes.is_some() || self.order.is_some() || self.refine > 0)
            .then_some(self.refine as usize);
        for (name, value) in [
            ("depth", self.depth),
            ("nodes", self.nodes),
            ("order", self.order.map(|order| order as usize)),
            ("refine", refine),
            ("terms", terms),
        ] {
            value.map_or(Ok(()), |value| write!(f, ", {name} {value}"))?;
        }
        self.error_estimate.map_or(Ok(()), |estimate| {
            write!(f, ", error estimate {estimate:.1e}")
        })?;
        write!(f, ", {:.3} s", self.compute_seconds)?;
        if self.compile_seconds > 0.0 {
            write!(f, " after {:.3} s of compiling", self.compile_seconds)
        } else {
            Ok(())
        }
    }
}
