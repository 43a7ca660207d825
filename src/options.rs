//! The options that signatures and signature kernels share.

use crate::error::{Result, require};
use crate::limits::Limits;
use crate::named::named;
use crate::paths::transforms::Transforms;
use crate::precision::Precision;
use crate::progress::Callback;
use crate::remedy::{Knob, Remedy, knobs};

/// The highest order of the quadratic and FFT methods.
pub(crate) const HIGHEST_ORDER: u32 = 2;

/// A numerical method. `docs/methods.md` gives the order and the cost of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Signature kernels by Gauss collocation, of order twice the number of nodes.
    Collocation,
    /// Signature kernels by the paper's second-order scheme, which is unstable when rate times
    /// horizon is large.
    PredictorCorrector,
    /// Signatures for state-space kernels, exact to rounding, in linear time.
    StateSpace,
    /// Signatures for any kernel on any grid, in quadratic time.
    Quadratic,
    /// The numbers of [`Method::Quadratic`] in `J log J` time, for convolution kernels on even
    /// grids.
    Fft,
    /// Signatures for fractional, Gamma and power-law kernels, in linear time.
    ExponentialSum,
    /// Signature kernels as products of signatures, at a depth that meets the tolerance.
    Features,
}

named!(
    Method,
    "method",
    Collocation = "collocation",
    PredictorCorrector = "predictor-corrector",
    StateSpace = "state-space",
    Quadratic = "quadratic",
    Fft = "fft",
    ExponentialSum = "exponential-sum",
    Features = "features"
);

/// What the user has set. `None` leaves the choice to the planner.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub precision: Option<Precision>,
    pub tolerance: Option<f64>,
    pub method: Option<Method>,
    pub order: Option<u32>,
    pub refine: Option<u32>,
    pub transforms: Transforms,
    /// Whether the planner replaces the scale of the transforms.
    pub auto_scale: bool,
    /// Of a signature kernel's levels, from 0 to its depth.
    pub level_weights: Option<Vec<f64>>,
    pub limits: Limits,
    pub progress: Option<Callback>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        if let Some(tolerance) = self.tolerance {
            require!(
                tolerance > 0.0 && tolerance.is_finite(),
                Usage,
                "the tolerance is {tolerance}",
                knobs::TOLERANCE.advise("give a positive number such as 1e-6")
            );
        }
        if let Some(order) = self.order {
            require!(
                order <= HIGHEST_ORDER,
                Usage,
                "the order is {order}",
                knobs::ORDER.advise("give 0, 1 or 2")
            );
            self.check_no_tolerance("an order", knobs::ORDER)?;
        }
        self.limits.check_refine(self.refine.unwrap_or(0))?;
        self.transforms.check()
    }

    /// Refuses a tolerance beside an option that leaves nothing to choose.
    pub fn check_no_tolerance(&self, fixed_by: &str, knob: Knob) -> Result<()> {
        require!(
            self.tolerance.is_none(),
            Usage,
            "{fixed_by} fixes the scheme, so no tolerance applies",
            knob.advise("leave it out"),
            knobs::TOLERANCE.advise("leave out the tolerance")
        );
        Ok(())
    }

    pub fn tolerance_in(&self, precision: Precision) -> f64 {
        self.tolerance.unwrap_or(match precision {
            Precision::F32 => 1e-4,
            Precision::F64 => 1e-6,
        })
    }

    /// The advice to shrink the paths: by this `scale` if it is a usable number, or automatically.
    pub fn smaller_scale(&self, scale: Option<f64>) -> Vec<Remedy> {
        let by_hand = match scale.filter(|scale| scale.is_normal()) {
            Some(scale) => knobs::SCALE.set(format!("{scale:.0e}"), "make the paths smaller"),
            None => knobs::SCALE.advise("make the paths far smaller"),
        };
        let mut remedies = vec![by_hand];
        if !self.auto_scale {
            remedies.push(knobs::AUTO_SCALE.set("auto", "let vsig choose the scale"));
        }
        remedies
    }
}

/// The builder methods of a type with an `options` field.
macro_rules! option_setters {
    () => {
        /// The arithmetic. Default: f32 on a GPU, f64 on the CPU.
        #[must_use]
        pub fn precision(mut self, precision: $crate::precision::Precision) -> Self {
            self.options.precision = Some(precision);
            self
        }

        /// The error to stay under; the solver picks its settings and reports them.
        /// Default: 1e-6 in f64 and 1e-4 in f32, but 1e-3 for the signature kernel of
        /// power laws, and of fractional and Gamma kernels with a beta that is not whole.
        #[must_use]
        pub fn tolerance(mut self, tolerance: f64) -> Self {
            self.options.tolerance = Some(tolerance);
            self
        }

        /// The method. Default: the fastest that meets the tolerance.
        #[must_use]
        pub fn method(mut self, method: $crate::options::Method) -> Self {
            self.options.method = Some(method);
            self
        }

        /// Fixes the order (0, 1 or 2) of the quadratic and FFT methods, in place of a tolerance.
        #[must_use]
        pub fn order(mut self, order: u32) -> Self {
            self.options.order = Some(order);
            self
        }

        /// Splits each segment into `2^refine`. Default: from the tolerance, else 0.
        #[must_use]
        pub fn refine(mut self, refine: u32) -> Self {
            self.options.refine = Some(refine);
            self
        }

        /// What is done to the paths first. Default: nothing.
        #[must_use]
        pub fn transforms(mut self, transforms: $crate::paths::transforms::Transforms) -> Self {
            self.options.transforms = transforms;
            self
        }

        /// Chooses the scale of the transforms from the first batch and the kernel, so that a
        /// typical path's signature kernel with itself is about 10. The report gives the factor,
        /// and gradients treat it as a constant. Default: off.
        #[must_use]
        pub fn auto_scale(mut self, auto_scale: bool) -> Self {
            self.options.auto_scale = auto_scale;
            self
        }

        /// The bounds past which a request is refused.
        #[must_use]
        pub fn limits(mut self, limits: $crate::limits::Limits) -> Self {
            self.options.limits = limits;
            self
        }

        /// Calls `callback` as the work goes on, from any thread but never twice at once.
        /// Returning `Break` ends the call with an error of the kind
        /// [`Cancelled`](crate::ErrorKind::Cancelled).
        #[must_use]
        pub fn progress(
            mut self,
            callback: impl Fn($crate::progress::Progress) -> std::ops::ControlFlow<()>
            + Send
            + Sync
            + 'static,
        ) -> Self {
            let callback = $crate::progress::Callback(std::sync::Arc::new(callback));
            self.options.progress = Some(callback);
            self
        }
    };
}
pub(crate) use option_setters;
