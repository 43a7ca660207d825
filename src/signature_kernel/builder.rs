//! The public builder.

use crate::options::{Options, option_setters};
use crate::plan::Plan;
use crate::static_kernel::StaticKernel;
use crate::volterra::VolterraKernel;

/// The inner product of two Volterra signatures, over all levels or up to a depth.
///
/// Errors are measured against `sqrt(k(x, x) k(y, y))`, and for the MMD against the mean `k(x, x)`.
/// One setting serves a whole call, which keeps a Gram matrix positive semi-definite.
///
/// ```
/// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
/// let lines = Paths::from_array(array![[[0.0], [1.0]], [[0.0], [-1.0]]].view())?;
/// let kernel = SignatureKernel::new(&VolterraKernel::classical()).tolerance(1e-9);
/// let gram = kernel.gram(&Device::cpu(), &lines)?;
/// // The Bessel values I0(2) and J0(2).
/// assert!((gram.values()[(0, 0)] - 2.279585302).abs() < 1e-8);
/// assert!((gram.values()[(0, 1)] - 0.223890779).abs() < 1e-8);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SignatureKernel {
    pub(crate) kernel: VolterraKernel,
    pub(crate) static_kernel: StaticKernel,
    pub(crate) normalize: bool,
    pub(crate) nodes: Option<usize>,
    pub(crate) depth: Option<usize>,
    pub(crate) options: Options,
    pub(crate) plan: Option<Plan>,
}

impl SignatureKernel {
    /// The untruncated kernel with a linear lift, to the default tolerance.
    pub fn new(kernel: &VolterraKernel) -> Self {
        Self {
            kernel: kernel.clone(),
            static_kernel: StaticKernel::Linear,
            normalize: false,
            nodes: None,
            depth: None,
            options: Options::default(),
            plan: None,
        }
    }

    /// The lift of the points.
    #[must_use]
    pub fn static_kernel(self, static_kernel: StaticKernel) -> Self {
        Self {
            static_kernel,
            ..self
        }
    }

    /// Divides each value by `sqrt(k(x, x) k(y, y))`. Default: off.
    #[must_use]
    pub fn normalize(self, normalize: bool) -> Self {
        Self { normalize, ..self }
    }

    /// Fixes the collocation nodes on each side of a cell, 1 to 8. No tolerance applies then.
    #[must_use]
    pub fn nodes(self, nodes: usize) -> Self {
        Self {
            nodes: Some(nodes),
            ..self
        }
    }

    /// Cuts the signatures at this level, for any static kernel and any number of channels.
    ///
    /// With a linear lift the values are products of signatures, which opens every kind of memory
    /// and the methods of [`Signature`](crate::Signature). Where the words are too many, with any
    /// other lift, and with [`nodes`](Self::nodes) or [`Method::Collocation`](crate::Method), the
    /// levels are swept like the whole kernel, at `depth` times its cost.
    #[must_use]
    pub fn depth(self, depth: usize) -> Self {
        Self {
            depth: Some(depth),
            ..self
        }
    }

    /// Multiplies each level from 0 to the [`depth`](Self::depth) by a weight. Default: all 1.
    ///
    /// Weights may be negative, but the kernel is then not positive semi-definite and cannot be
    /// normalised. In the measure of errors, `k(x, x)` takes the weights' sizes.
    ///
    /// ```
    /// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
    /// let line = Paths::from_array(array![[[0.0], [2.0]]].view())?;
    /// let kernel = SignatureKernel::new(&VolterraKernel::classical()).depth(2);
    /// let gram = kernel.level_weights(&[0.0, 1.0, 0.5]).gram(&Device::cpu(), &line)?;
    /// assert_eq!(gram.values()[(0, 0)], 4.0 + 0.5 * 4.0);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    #[must_use]
    pub fn level_weights(mut self, weights: &[f64]) -> Self {
        self.options.level_weights = Some(weights.to_vec());
        self
    }

    option_setters!();

    /// Runs from this plan, in place of a search.
    #[must_use]
    pub fn with_plan(self, plan: &Plan) -> Self {
        Self {
            plan: Some(plan.clone()),
            ..self
        }
    }
}
