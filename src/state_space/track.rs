//! One path as the recursion sees it.

use std::ops::Range;

use super::model::StateModel;
use crate::paths::Path;
use crate::tensor::batch::{Member, MemberBars, Reading};
use crate::volterra::VolterraKernel;
use crate::volterra::realization::Realization;

/// The segments that one path moves by, and where its results go.
pub(crate) struct Track<'a> {
    pub steps: Vec<f64>,
    /// `[segment][component][letter]`.
    pub increments: Vec<f64>,
    /// `[word][state]`, before and after. A path that starts here and ends here has none.
    pub state: Option<&'a mut [f64]>,
    /// One row, or with [`StateReadout::every`] one for each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
    /// Only for gradients.
    pub bars: Option<MemberBars<'a>>,
}

impl<'a> Track<'a> {
    /// A path that does not move, and is only read.
    pub fn at_rest(out: &'a mut [f64]) -> Self {
        Self {
            steps: Vec::new(),
            increments: Vec::new(),
            state: None,
            out,
            bars: None,
        }
    }

    pub(super) fn of_member(
        model: &StateModel,
        kernel: &VolterraKernel,
        member: Member<'a>,
    ) -> Self {
        let mut track = Self::at_rest(member.out);
        track.follow(model, kernel, member.path);
        track.bars = member.bars;
        track
    }

    /// Takes the segments of this path.
    pub fn follow(&mut self, model: &StateModel, kernel: &VolterraKernel, path: Path<'_>) {
        // A constant kernel's tables do not depend on the step, so one serves all.
        self.steps = if model.system().is_constant() {
            vec![1.0; path.segments()]
        } else {
            path.steps()
        };
        self.increments = kernel.increments(path);
    }

    /// The part of these steps that the track has.
    pub(super) fn own_steps(&self, steps: &Range<usize>) -> Range<usize> {
        let end = self.steps.len();
        steps.start.min(end)..steps.end.min(end)
    }
}

/// When and how the state is read: Algorithm 7 of the paper.
pub(crate) struct StateReadout {
    /// One for each state.
    pub weights: Vec<f64>,
    /// After every step, or only after the last.
    pub every: bool,
}

impl StateReadout {
    pub fn new(system: &Realization, reading: Reading) -> Self {
        Self {
            weights: system.readout_after(reading.lag),
            every: reading.prefixes,
        }
    }
}
