//! What fractional and Gamma kernels have in common.

use super::block::StateBlock;

/// `k_p(u) = scale exp(-rate u) u^(beta[p] - 1) / Gamma(beta[p])`.
#[derive(Clone, Debug)]
pub(crate) struct PowerLaw {
    pub beta: Vec<f64>,
    pub rate: f64,
    pub scale: f64,
}

/// The cotangent of a [`PowerLaw`].
#[derive(Clone, Debug)]
pub(crate) struct PowerLawBar {
    /// `None` from a solver that has no derivative in beta.
    pub beta: Option<Vec<f64>>,
    pub rate: f64,
    pub scale: f64,
}

impl PowerLaw {
    /// With every beta 1 the law is one exponential.
    pub(super) fn exact_block(&self) -> Option<StateBlock> {
        let is_exponential = self.beta.iter().all(|&beta| beta == 1.0);
        is_exponential.then(|| StateBlock::scalar(self.rate, &vec![self.scale; self.beta.len()]))
    }
}
