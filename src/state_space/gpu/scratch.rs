//! Where a run's numbers lie in the scratch buffer.

use super::dots::WORDS_IN_A_CHUNK;
use super::scan::carries_of_step;
use crate::state_space::model::StateModel;
use crate::state_space::split::PrefixSplit;

/// What the runs of a squad must store.
#[derive(Clone, Copy)]
pub(super) struct RunDemand {
    pub tasks: usize,
    /// The top level, or the first of the crown. The levels below it store partial sums.
    pub top: usize,
    /// Whether the state is read after every step.
    pub every: bool,
    pub reverse: bool,
}

/// The places of the buffer's parts, in their order. The history starts it.
pub(super) struct RunScratch {
    /// The entries whose history is kept.
    pub kept: usize,
    /// The partial sums of each level from 0 on.
    pub sums: Vec<usize>,
    pub readouts: usize,
    /// In reverse: the cotangents of the history and of the partial sums, laid out like those.
    pub bar: usize,
    /// In reverse: what each entry gives the increment of its last letter.
    pub products: usize,
    /// In reverse: the sums over words.
    pub dots: usize,
    /// What the chunks of a [scan](super::scan) hand on.
    pub carries: usize,
    pub size: usize,
}

impl RunScratch {
    pub fn new(model: &StateModel, split: PrefixSplit, demand: RunDemand, steps: usize) -> Self {
        let states = model.system().states();
        let entries = demand.tasks * split.width();
        let kept = if demand.every || demand.reverse {
            entries
        } else {
            demand.tasks * split.start(demand.top)
        };
        let mut end = (steps + 1) * states * kept;
        let mut sums = Vec::new();
        for level in 0..demand.top {
            sums.push(end);
            end += steps * demand.tasks * split.words(level) * model.matrices(level) * states;
        }
        let readouts = end;
        // One row more than the steps, so that a run of no steps can be read.
        let rows = if demand.every { steps + 1 } else { 1 };
        let bar = readouts + rows * entries;
        let products = bar + readouts;
        let dots = products + steps * model.system().components() * entries;
        let carries = if demand.reverse {
            dots + steps * demand.tasks * dots_of_step(model, split)
        } else {
            bar
        };
        let size = carries + steps * carries_of_step(states, entries);
        Self {
            kept,
            sums,
            readouts,
            bar,
            products,
            dots,
            carries,
            size,
        }
    }
}

/// A bound on the sums over words for one step of one task.
fn dots_of_step(model: &StateModel, split: PrefixSplit) -> usize {
    let system = model.system();
    let of_level = |level: usize| {
        let mut sums = model.increment_size();
        if system.differentiated {
            // The weights, the change and the readout.
            sums += system.states() * (model.matrices(level) * system.states() + system.block + 1);
        }
        sums * split.words(level).div_ceil(WORDS_IN_A_CHUNK)
    };
    (0..=model.layout.depth).map(of_level).sum()
}
