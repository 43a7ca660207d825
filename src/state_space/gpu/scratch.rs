//! Where a run's numbers lie in the scratch buffer.

use super::Engine;

/// The most words in one of `shaders/state_space/dots.wgsl`'s sums.
pub(super) const CHUNK: usize = 512;

pub(super) struct Scratch {
    /// The entries whose history is kept. It starts the buffer.
    pub kept: usize,
    /// The partial sums of each level from 0 on.
    pub sums: Vec<usize>,
    pub readouts: usize,
    /// In reverse: the distance from the history and the sums to their cotangents, then the
    /// letters' products, then the output of the sums over words.
    pub bar: usize,
    pub products: usize,
    pub dots: usize,
    pub size: usize,
}

impl Scratch {
    /// For a run whose partial sums are stored below level `top`.
    pub fn new(engine: &Engine<'_>, tasks: usize, steps: usize, top: usize, every: bool) -> Self {
        let (plan, split, reverse) = (engine.plan, engine.split, engine.reverse_steps.is_some());
        let (states, components, entries) = (
            plan.system().states(),
            plan.system().components(),
            tasks * split.width(),
        );
        let kept = if every || reverse {
            entries
        } else {
            tasks * split.start(top)
        };
        let mut size = (steps + 1) * states * kept;
        let mut place = |numbers: usize| {
            size += steps * numbers;
            size - steps * numbers
        };
        let sums = (0..top)
            .map(|level| place(tasks * split.words(level) * plan.matrices(level) * states))
            .collect();
        let readouts = place(if every { entries } else { 0 });
        // One more readout fits, for the last point.
        let bar = size + entries;
        let (products, dots) = (
            bar + readouts,
            bar + readouts + steps * components * entries,
        );
        let outputs = |level: usize| {
            let of_tables = states * (plan.matrices(level) * states + plan.system().block + 1);
            split.words(level).div_ceil(CHUNK)
                * (components * plan.layout.letters
                    + usize::from(plan.system().differentiated) * of_tables)
        };
        let size = if reverse {
            dots + steps * tasks * (0..=plan.layout.depth).map(outputs).sum::<usize>()
        } else {
            bar
        };
        Self {
            kept,
            sums,
            readouts,
            bar,
            products,
            dots,
            size,
        }
    }
}
