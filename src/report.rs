//! What a computation says about itself.

use crate::device::Device;
use crate::device::executor::Executor;
use crate::error::Result;
use crate::options::Method;
use crate::plan::Plan;
use crate::plan::planned::Planned;
use crate::precision::Precision;
use crate::remedy::{Message, Remedy};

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
/// Passing its [`plan`](Self::plan) to a later call gives a test matrix the scheme of the training
/// matrix.
#[derive(Clone, Debug)]
pub struct Report {
    device: String,
    precision: Precision,
    method: Method,
    nodes: Option<usize>,
    order: Option<u32>,
    refine: u32,
    depth: Option<usize>,
    states: Option<usize>,
    scale: f64,
    tolerance: Option<f64>,
    error_estimate: Option<f64>,
    compute_seconds: f64,
    compile_seconds: f64,
    /// In Rust's words.
    warnings: Vec<String>,
    messages: Vec<Message>,
    plan: Plan,
}

impl Report {
    /// `states` is the size of the state space that the plan's scheme runs on.
    pub(crate) fn new(executor: &Executor, planned: &Planned, states: Option<usize>) -> Self {
        let plan = planned.plan.clone();
        let scheme = plan.scheme;
        let mut report = Self {
            device: executor.name().to_owned(),
            precision: plan.precision,
            method: scheme.method(),
            nodes: scheme.grain().map(|grain| grain.nodes),
            order: scheme.order(),
            refine: scheme.refine(),
            depth: scheme
                .named_depth()
                .or(scheme.signatures().map(|(depth, _)| depth)),
            states,
            scale: plan.scale,
            tolerance: plan.tolerance,
            error_estimate: plan.error_estimate,
            compute_seconds: 0.0,
            compile_seconds: 0.0,
            warnings: Vec::new(),
            messages: Vec::new(),
            plan,
        };
        if scheme.method() == Method::Fft && executor.gpu.is_some() {
            report.note_host_stages("FFT stages");
        }
        for warning in executor.warning.iter().chain(&planned.warnings) {
            report.warn(warning.clone());
        }
        report
    }

    /// Says, once, that the CPU did this part of a GPU's work.
    pub(crate) fn note_host_stages(&mut self, stages: &str) {
        let note = format!(", {stages} on the cpu");
        if !self.device.contains(&note) {
            self.device.push_str(&note);
        }
    }

    pub(crate) fn warn(&mut self, warning: Message) {
        self.warnings.push(warning.to_string());
        self.messages.push(warning);
    }

    /// The same report for another front end. `spell` names the options in its warnings, as in
    /// [`Error::worded`](crate::Error::worded).
    #[must_use]
    pub fn worded(&self, spell: impl Fn(&Remedy) -> Option<String>) -> Self {
        let warnings = self
            .messages
            .iter()
            .map(|warning| warning.worded(&spell))
            .collect();
        Self {
            warnings,
            ..self.clone()
        }
    }

    /// The plan that ran.
    pub fn plan(&self) -> &Plan {
        &self.plan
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

    /// Collocation nodes on each side of a cell. For [`Method::Features`], these and the
    /// refinement are those of a sweep that meets the tolerance too.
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

    /// The factor by which the points were multiplied, also if it was chosen automatically.
    pub fn scale(&self) -> f64 {
        self.scale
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

    /// A JSON object with one field for each method from [`device`](Self::device) on.
    pub fn to_json(&self) -> String {
        let object = serde_json::json!({
            "device": self.device,
            "precision": self.precision.to_string(),
            "method": self.method.to_string(),
            "nodes": self.nodes,
            "order": self.order,
            "refine": self.refine,
            "depth": self.depth,
            "states": self.states,
            "scale": self.scale,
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
        if let Some(depth) = self.depth {
            write!(f, ", depth {depth}")?;
        }
        if let Some(nodes) = self.nodes.filter(|_| self.method == Method::Collocation) {
            write!(f, ", nodes {nodes}")?;
        }
        if let Some(order) = self.order {
            write!(f, ", order {order}")?;
        }
        let has_cells = self.method == Method::Collocation || self.order.is_some();
        if has_cells || self.refine > 0 && self.method != Method::Features {
            write!(f, ", refine {}", self.refine)?;
        }
        if let Some(terms) = self
            .states
            .filter(|_| self.method == Method::ExponentialSum)
        {
            write!(f, ", terms {terms}")?;
        }
        if self.scale != 1.0 {
            write!(f, ", scale {:?}", self.scale)?;
        }
        if let Some(estimate) = self.error_estimate {
            write!(f, ", error estimate {estimate:.1e}")?;
        }
        write!(f, ", {:.3} s", self.compute_seconds)?;
        if self.compile_seconds > 0.0 {
            write!(f, " after {:.3} s of compiling", self.compile_seconds)?;
        }
        Ok(())
    }
}
