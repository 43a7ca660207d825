//! The options that signatures and signature kernels share.

use crate::error::{Result, ensure};
use crate::limits::Limits;
use crate::named::named;
use crate::paths::transforms::Transforms;
use crate::precision::Precision;
use crate::progress::Callback;

/// A numerical method. `docs/methods.md` gives the order and the cost of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Signature kernels by Gauss collocation, of order twice the number of nodes.
    Collocation,
    /// Signature kernels by the paper's second-order scheme, unstable when rate times horizon is large.
    PredictorCorrector,
    /// Signatures for state-space kernels, exact to rounding, in linear time.
    StateSpace,
    /// Signatures for any kernel on any grid, in quadratic time.
    Quadratic,
    /// The numbers of [`Method::Quadratic`] in `J log J` time, for convolution kernels on even grids.
    Fft,
    /// Signatures for fractional and Gamma kernels with beta up to 1, in linear time.
    ExponentialSum,
}

named!(
    Method,
    "method",
    Collocation = "collocation",
    PredictorCorrector = "predictor-corrector",
    StateSpace = "state-space",
    Quadratic = "quadratic",
    Fft = "fft",
    ExponentialSum = "exponential-sum"
);

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub precision: Option<Precision>,
    pub tolerance: Option<f64>,
    pub method: Option<Method>,
    pub order: Option<u32>,
    pub refine: Option<u32>,
    pub transforms: Transforms,
    pub limits: Limits,
    pub progress: Option<Callback>,
}

impl Options {
    pub fn check(&self) -> Result<()> {
        if let Some(tolerance) = self.tolerance {
            ensure!(
                tolerance > 0.0 && tolerance.is_finite(),
                Usage,
                "the tolerance is {tolerance}; give a positive number such as 1e-6"
            );
        }
        if let Some(order) = self.order {
            ensure!(order <= 2, Usage, "the order is {order}; give 0, 1 or 2");
            self.check_no_tolerance("an order (--order)")?;
        }
        self.limits.check_refine(self.refine.unwrap_or(0))?;
        self.transforms.check()
    }

    pub fn check_no_tolerance(&self, fixed_by: &str) -> Result<()> {
        ensure!(
            self.tolerance.is_none(),
            Usage,
            "{fixed_by} fixes the scheme, so no tolerance applies; leave out one of the two"
        );
        Ok(())
    }

    pub fn tolerance_in(&self, precision: Precision) -> f64 {
        self.tolerance.unwrap_or(match precision {
            Precision::F32 => 1e-4,
            Precision::F64 => 1e-6,
        })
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
        /// fractional and Gamma kernels.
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

        /// Fixes the order (0, 1 or 2) of the quadratic and FFT methods. No tolerance applies then.
        #[must_use]
        pub fn order(mut self, order: u32) -> Self {
            self.options.order = Some(order);
            self
        }

        /// Splits each segment into `2^refine`. Default: from the tolerance, or 0 for a fixed scheme.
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

        /// The bounds past which a request is refused.
        #[must_use]
        pub fn limits(mut self, limits: $crate::limits::Limits) -> Self {
            self.options.limits = limits;
            self
        }

        /// Calls `callback` as the work goes on, from any thread but never twice at once.
        /// Returning `Break` ends the call with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
        #[must_use]
        pub fn progress(
            mut self,
            callback: impl Fn($crate::progress::Progress) -> std::ops::ControlFlow<()>
            + Send
            + Sync
            + 'static,
        ) -> Self {
            self.options.progress = Some($crate::progress::Callback(std::sync::Arc::new(callback)));
            self
        }
    };
}
pub(crate) use option_setters;
