//! A plan, with what was learned and built while it was made.

use super::Plan;
use super::sweep::subject::SweepInput;
use crate::device::executor::Executor;
use crate::goursat::lifted::Pair;
use crate::precision::Precision;
use crate::remedy::Message;
use crate::tensor::features::Features;

/// What the planner hands to a call. Only the plan decides the numbers: the rest saves work.
pub(crate) struct Planned {
    pub plan: Plan,
    pub warnings: Vec<Message>,
    /// What the sweep runs on. It is there exactly if the scheme sweeps.
    pub sweep: Option<SweepInput>,
    pub found: Found,
}

/// Results that the search came upon, on the CPU and in f64, by the plan's own scheme.
pub(crate) enum Found {
    Nothing,
    /// Some pairs' values, one for each layer of the sweep, before weights and normalisation.
    Values(Vec<(Pair, Vec<f64>)>),
    /// The signatures of all paths.
    Signatures(Features),
}

impl Found {
    /// What may stand in for this executor's results. A GPU computes its own.
    pub fn reusable_on(self, executor: &Executor) -> Self {
        let is_the_same = executor.gpu.is_none() && executor.precision == Precision::F64;
        if is_the_same { self } else { Self::Nothing }
    }
}

impl Planned {
    pub fn new(plan: Plan) -> Self {
        Self {
            plan,
            warnings: Vec::new(),
            sweep: None,
            found: Found::Nothing,
        }
    }
}
