//! Weights of state-space kernels: what a source has added to each state at its cell's end, read
//! after the gap. Such a kernel is smooth, so its exponents are 0, 1 and 2, in this order.

use super::form::{CellBar, CellTimes, CellWeights, FormBar, FormWeights};
use crate::convolution::discretization::Discretization;
use crate::convolution::grid::CellTarget;
use crate::error::Result;
use crate::numeric::{add_scaled, pull_left, pull_right};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;
use crate::volterra::segment_weights::SegmentWeights;

pub(super) struct StateSpaceWeights<'a> {
    setup: &'a Discretization<'a>,
    segment: SegmentWeights,
}

struct StateSpaceCell<'a> {
    system: &'a Realization,
    /// `[state][source]`.
    by_state: Vec<f64>,
}

impl<'a> StateSpaceWeights<'a> {
    pub fn new(
        setup: &'a Discretization<'a>,
        mut system: Realization,
        wanted: Option<&ParameterBars>,
    ) -> Self {
        if let Some(wanted) = wanted {
            system = setup.kernel.differentiable(&system, wanted);
        }
        Self {
            setup,
            segment: SegmentWeights::new(system, setup.layout.depth, setup.nodes()),
        }
    }

    fn sources(&self) -> usize {
        self.setup.sources(self.setup.layout.depth)
    }

    /// Where a row of the segment's table, `[word][state]`, starts in `[state][word][node]`.
    fn start_of(&self, row: usize) -> usize {
        let states = self.segment.system.states();
        row % states * self.sources() + row / states * self.setup.nodes()
    }

    /// `[state][source]`.
    fn by_state(&self, width: f64) -> Vec<f64> {
        let states = self.segment.system.states();
        let table = self.segment.at(width);
        let mut by_state = vec![0.0; states * self.sources()];
        for (row, entries) in table.chunks_exact(self.segment.columns()).enumerate() {
            let of_powers = &entries[states..];
            by_state[self.start_of(row)..][..of_powers.len()].copy_from_slice(of_powers);
        }
        self.setup.interpolation.fold(&mut by_state);
        by_state
    }
}

impl FormWeights for StateSpaceWeights<'_> {
    fn cell(&self, times: CellTimes) -> Result<Box<dyn CellWeights + '_>> {
        Ok(Box::new(StateSpaceCell {
            system: &self.segment.system,
            by_state: self.by_state(times.width),
        }))
    }

    /// The numbers are those of `lambda`, and then the inputs.
    fn pull(&self, times: CellTimes, bars: &mut dyn Iterator<Item = CellBar<'_>>) -> FormBar {
        let system = &self.segment.system;
        let states = system.states();
        let by_state = self.by_state(times.width);
        let mut by_state_bar = vec![0.0; by_state.len()];
        let mut system_bar = SystemBar::zero(system);
        // A lower level has fewer sources, and the others stay at 0.
        let mut padded = vec![0.0; self.sources()];
        for CellBar { gap, bar, .. } in bars {
            padded[..bar.len()].copy_from_slice(bar);
            let readout = system.readout_after(gap);
            let mut readout_bar = vec![0.0; states];
            pull_left(&mut readout_bar, 1.0, &padded, &by_state, states);
            pull_right(&mut by_state_bar, 1.0, &padded, &readout, states);
            system.pull_readout(gap, &readout_bar, &mut system_bar);
        }
        self.setup.interpolation.pull_fold(&mut by_state_bar);
        let mut table_bar = vec![0.0; self.segment.len()];
        for (row, entries) in (table_bar.chunks_exact_mut(self.segment.columns())).enumerate() {
            let of_powers = &by_state_bar[self.start_of(row)..][..self.setup.nodes()];
            entries[states..].copy_from_slice(of_powers);
        }
        self.segment.pull(times.width, &table_bar, &mut system_bar);
        FormBar::of(system_bar.lambda.into_iter().chain(system_bar.inputs))
    }

    fn finish(&self, bar: &FormBar, out: &mut ParameterBars) {
        let system = &self.segment.system;
        let mut bars = bar.iter();
        let system_bar = SystemBar {
            lambda: bars.by_ref().take(system.lambda.len()).collect(),
            inputs: bars.take(system.inputs.len()).collect(),
        };
        self.setup.kernel.pull_system(system, &system_bar, out);
    }
}

impl CellWeights for StateSpaceCell<'_> {
    fn fill(&self, gap: f64, _: &CellTarget, out: &mut [f64]) {
        out.fill(0.0);
        let sources = self.by_state.len() / self.system.states();
        let readout = self.system.readout_after(gap);
        for (&weight, own) in readout.iter().zip(self.by_state.chunks_exact(sources)) {
            add_scaled(out, weight, own);
        }
    }
}
