//! Static kernels, which lift the points of a path.

/// The lift of the points, before the signature.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum StaticKernel {
    /// The inner product of the mapped points.
    #[default]
    Linear,
    /// `exp(-gamma |A_p x - A_r y|^2)`. Its mixed difference is taken on the given points, and
    /// shared equally among refined cells.
    Rbf {
        /// Positive. Other packages' `sigma` is `1 / gamma`.
        gamma: f64,
    },
}
