//! Keyword arguments as the library's builders.

use std::ops::Range;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use vsig::{
    Limits, Plan, Result, Signature, SignatureKernel, StaticKernel, Transforms, VolterraKernel,
};

use crate::outcome::Notes;
use crate::watch::Watch;

#[derive(FromPyObject)]
enum GivenPlan {
    /// That of an earlier call. Writing and reading it would take as long as a small backward pass.
    Ran(Py<Notes>),
    Json(String),
}

/// Declares the options, and reads those that a dictionary has. A call names few, and looking up
/// all the others would take as long as a small signature.
macro_rules! options {
    ($($(#[$note:meta])* $visibility:vis $name:ident: $kind:ty,)+) => {
        /// `None` leaves the library's default.
        #[derive(Default)]
        pub struct Options {
            $($(#[$note])* $visibility $name: $kind,)+
        }

        impl Options {
            fn set(&mut self, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
                match name {
                    $(stringify!($name) => self.$name = value.extract()?,)+
                    // The other keywords are about the paths.
                    _ => {}
                }
                Ok(())
            }
        }
    };
}

options! {
    pub device: String,
    pub permutations: Option<usize>,
    pub seed: Option<u64>,
    kernel: Option<String>,
    precision: Option<String>,
    method: Option<String>,
    tolerance: Option<f64>,
    nodes: Option<usize>,
    order: Option<u32>,
    refine: Option<u32>,
    pub depth: Option<usize>,
    rbf_gamma: Option<f64>,
    /// A short form, or JSON.
    static_kernel: Option<String>,
    level_weights: Option<Vec<f64>>,
    levels: Option<bool>,
    normalize: Option<bool>,
    prefixes: Option<bool>,
    lag: Option<f64>,
    log: Option<String>,
    window: Option<usize>,
    stride: Option<usize>,
    windows: Option<Vec<(usize, usize)>>,
    stream_range: Option<[f64; 2]>,
    scale: Option<f64>,
    auto_scale: Option<bool>,
    basepoint: Option<bool>,
    lead_lag: Option<bool>,
    add_time: Option<bool>,
    max_depth: Option<usize>,
    max_refine: Option<u32>,
    max_memory: Option<u64>,
    max_work: Option<f64>,
    max_search_work: Option<f64>,
    plan: Option<GivenPlan>,
    /// Whether the plan was made for these very paths.
    unchecked: Option<bool>,
}

impl<'py> FromPyObject<'_, 'py> for Options {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut options = Self::default();
        for (name, value) in given.cast::<PyDict>()?.iter() {
            let name: &str = name.extract()?;
            if let Err(cause) = options.set(name, &value) {
                let text = format!("`{name}` is {}: {}", value.repr()?, cause.value(given.py()));
                return Err(PyTypeError::new_err(text));
            }
        }
        Ok(options)
    }
}

/// Calls each builder method whose value is there.
macro_rules! with {
    ($builder:expr, $($method:ident = $value:expr),+) => {{
        let mut builder = $builder;
        $(if let Some(value) = $value {
            builder = builder.$method(value);
        })+
        builder
    }};
}

/// Sets the options that `Signature` and `SignatureKernel` share.
macro_rules! with_common {
    ($builder:expr, $options:expr, $watch:expr) => {
        with!(
            $builder
                .transforms($options.transforms())
                .limits($options.limits())
                .progress($watch.callback()),
            precision = $options.precision.as_deref().map(str::parse).transpose()?,
            method = $options.method.as_deref().map(str::parse).transpose()?,
            with_plan = $options.plan()?.as_ref(),
            auto_scale = $options.auto_scale,
            tolerance = $options.tolerance,
            order = $options.order,
            refine = $options.refine
        )
    };
}

impl Options {
    pub fn wants_levels(&self) -> bool {
        self.levels == Some(true)
    }

    pub fn names_kernel(&self) -> bool {
        self.kernel.is_some()
    }

    pub fn may_use_cpu(&self) -> bool {
        matches!(self.device.as_str(), "cpu" | "auto")
    }

    /// Of the last level of a signature, for paths of so many channels before the transforms.
    pub fn words(&self, channels: f64) -> f64 {
        let copies = if self.lead_lag == Some(true) {
            2.0
        } else {
            1.0
        };
        let letters = copies * channels + f64::from(self.add_time == Some(true));
        letters.powf(self.depth.unwrap_or(0) as f64)
    }

    fn transforms(&self) -> Transforms {
        with!(
            Transforms::new(),
            scale = self.scale,
            basepoint = self.basepoint,
            lead_lag = self.lead_lag,
            add_time = self.add_time
        )
    }

    fn limits(&self) -> Limits {
        with!(
            Limits::new(),
            depth = self.max_depth,
            refine = self.max_refine,
            memory = self.max_memory,
            work = self.max_work,
            search_work = self.max_search_work
        )
    }

    fn windows(&self) -> Option<Vec<Range<usize>>> {
        let ends = self.windows.as_ref()?;
        Some(ends.iter().map(|&(start, stop)| start..stop).collect())
    }

    fn plan(&self) -> Result<Option<Plan>> {
        let plan = match &self.plan {
            None => return Ok(None),
            Some(GivenPlan::Ran(notes)) => notes.get().ran().clone(),
            Some(GivenPlan::Json(text)) => Plan::from_json(text)?,
        };
        let is_unchecked = self.unchecked == Some(true);
        Ok(Some(if is_unchecked { plan.unchecked() } else { plan }))
    }

    fn kernel(&self) -> Result<VolterraKernel> {
        // Reading the default's description would take a tenth of a small call.
        self.kernel
            .as_deref()
            .map_or_else(|| Ok(VolterraKernel::classical()), str::parse)
    }

    pub fn signature(&self, watch: &Watch) -> Result<Signature> {
        let mut signature = Signature::new(&self.kernel()?, self.depth.unwrap_or(0));
        if let Some([step, horizon]) = self.stream_range {
            signature = signature.stream_range(step, horizon);
        }
        let signature = with!(
            signature,
            prefixes = self.prefixes,
            lag = self.lag,
            window = self.window,
            stride = self.stride,
            windows = self.windows().as_deref(),
            log = self.log.as_deref().map(str::parse).transpose()?
        );
        Ok(with_common!(signature, self, watch))
    }

    pub fn signature_kernel(&self, watch: &Watch) -> Result<SignatureKernel> {
        let kernel = with!(
            SignatureKernel::new(&self.kernel()?),
            static_kernel = self.rbf_gamma.map(|gamma| StaticKernel::Rbf { gamma }),
            static_kernel = self.static_kernel.as_deref().map(str::parse).transpose()?,
            level_weights = self.level_weights.as_deref(),
            normalize = self.normalize,
            nodes = self.nodes,
            depth = self.depth
        );
        Ok(with_common!(kernel, self, watch))
    }
}
