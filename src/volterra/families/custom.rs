//! Kernels given as a Rust function. They have no description and no parameters.

use std::fmt;

use serde_json::Value;

use crate::error::Result;
use crate::volterra::VolterraKernel;
use crate::volterra::family::{Family, KernelForm, UserFunction};
use crate::volterra::fields::check_betas;
use crate::volterra::parameters::Parameter;

impl VolterraKernel {
    /// `k = function(t, s)`, on the paths' own clock.
    ///
    /// `function(t, s) / (t - s)^(beta - 1)` must be smooth, so `beta` is 1 for a smooth kernel.
    /// The function is called only with `t > s`.
    pub fn custom(
        beta: f64,
        function: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        check_betas(&[beta])?;
        Ok(Self::of(UserFunction {
            beta,
            is_convolution: false,
            function: Box::new(function),
        }))
    }

    /// `k = function(u)`: as [`custom`](Self::custom), but open to
    /// [`Method::Fft`](crate::Method::Fft).
    ///
    /// ```
    /// let kernel = vsig::VolterraKernel::custom_convolution(0.7, |u| u.powf(-0.3) / (1.0 + u))?;
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn custom_convolution(
        beta: f64,
        function: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        check_betas(&[beta])?;
        Ok(Self::of(UserFunction {
            beta,
            is_convolution: true,
            function: Box::new(move |t, s| function(t - s)),
        }))
    }
}

impl fmt::Debug for UserFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Custom")
            .field("beta", &self.beta)
            .finish_non_exhaustive()
    }
}

impl Family for UserFunction {
    fn name(&self) -> &'static str {
        "custom"
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("function", 1))
    }

    fn description(&self) -> Option<Value> {
        None
    }

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::Function(self)
    }
}
