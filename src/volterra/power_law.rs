//! What fractional and Gamma kernels have in common.

use super::block::StateBlock;
use super::cotangent::SystemBar;

/// Each whole power adds a state to every rate. Beyond this beta, no state space is built.
pub(crate) const GREATEST_REALIZED_BETA: f64 = 64.0;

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

pub(super) fn is_whole(beta: f64) -> bool {
    beta.fract() == 0.0
}

/// The n for which `beta - n` is above 0 and at most 1.
pub(super) fn whole_powers(beta: f64) -> usize {
    beta.ceil() as usize - 1
}

impl PowerLaw {
    /// Whether some beta is above 1.
    pub fn has_powers(&self) -> bool {
        self.beta.iter().any(|&beta| beta > 1.0)
    }

    /// Whether a state space can stand in for it.
    pub(super) fn is_realizable(&self) -> bool {
        self.beta.iter().all(|&beta| beta <= GREATEST_REALIZED_BETA)
    }

    /// With whole betas the law is one Jordan block.
    pub(super) fn exact_block(&self) -> Option<StateBlock> {
        if !self.is_realizable() || !self.beta.iter().copied().all(is_whole) {
            return None;
        }
        let size = 1 + self.beta.iter().copied().map(whole_powers).max()?;
        let mut block = StateBlock::jordan(self.rate, 1.0, size, self.beta.len());
        for (p, &beta) in self.beta.iter().enumerate() {
            block.inputs[(p, whole_powers(beta))] = self.scale;
        }
        Some(block)
    }

    /// The reverse of [`exact_block`](Self::exact_block).
    pub(super) fn pull_exact(&self, bar: &SystemBar) -> PowerLawBar {
        let size = bar.inputs.len() / self.beta.len();
        let rows = bar.inputs.chunks_exact(size).zip(&self.beta);
        PowerLawBar {
            beta: None,
            rate: bar.lambda.iter().step_by(size + 1).sum(),
            scale: rows.map(|(row, &beta)| row[whole_powers(beta)]).sum(),
        }
    }
}
