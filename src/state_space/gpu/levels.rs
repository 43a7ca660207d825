//! Fits the shaders that share `shaders/state_space/levels.wgsl` to a kernel.

use super::crown::CrownSizes;
use crate::device::gpu::TRIPS;
use crate::device::shader::{Variant, job_struct};
use crate::precision::Precision;
use crate::volterra::realization::Realization;

// The shader describes the fields.
job_struct!(LevelJob {
    steps,
    paths,
    entries,
    words,
    fan,
    same_letter,
    prefixes,
    first_prefix,
    state_in,
    state_out,
    state_stride,
    history,
    history_stride,
    sums_in,
    sums_out,
    rows_below,
    rows,
    chunk,
    readout,
    raised,
    lowered,
    bar,
    products,
    reads,
    first_read,
    scan_length,
    first_chunk,
    finds_gains,
    chunk_tables,
    carries
});

/// Loops of up to this many trips are unrolled, and arrays of this size held in registers.
const SMALL: usize = 9;
/// The loop over a block is innermost, so it is unrolled for longer.
const SMALL_BLOCK: usize = 8 * SMALL;
/// Up to this many states, one invocation of the recursion takes all and holds their decay.
const FEW_STATES: usize = 4;
/// The most weights that an invocation of Horner's scheme holds from step to step.
const HELD_WEIGHTS: usize = 32;

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/state_space/", $name, ".wgsl"))
    };
}

/// What one dispatch does to a level.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum LevelStage {
    /// The partial sums of the empty word.
    FirstSums,
    Horner,
    Recursion(RunCut),
    /// Of this many levels, 2 or 3.
    Crown(usize),
    Readout,
    /// The reverse of `Horner`, for the level's states.
    ReverseStates,
    ReverseRecursion(RunCut),
    /// The reverse of both, for the increments and for the partial sums one level down.
    ReverseLetters,
    ReverseSums,
}

/// How a recursion takes the steps of a run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RunCut {
    Whole,
    /// In the chunks of a [scan](super::scan).
    Chunks,
}

/// The sizes that the shaders are compiled for.
#[derive(Clone, Copy)]
pub(super) struct LevelShaders {
    components: usize,
    states: usize,
    block: usize,
    letters: usize,
    pub precision: Precision,
}

impl LevelShaders {
    pub fn new(system: &Realization, letters: usize, precision: Precision) -> Self {
        Self {
            components: system.components(),
            states: system.states(),
            block: system.block,
            letters,
            precision,
        }
    }

    /// The states that one invocation of a recursion takes.
    pub fn span(&self) -> usize {
        if self.states <= FEW_STATES {
            self.states
        } else {
            self.block
        }
    }

    /// The invocations that share a multi-index in Horner's scheme.
    pub fn groups(&self) -> usize {
        (self.components * self.states).div_ceil(SMALL)
    }

    /// The most steps that one invocation of Horner's scheme may take.
    pub fn most_chunk(&self) -> usize {
        // The loops over states and components, with a margin for the tests that end them.
        let trips_of_step = self.states + 2 * self.components + 8;
        (TRIPS / trips_of_step).max(1)
    }

    /// The most steps that one dispatch of a recursion may take.
    pub fn most_steps(&self) -> usize {
        let mut trips_of_step = 2 + self.components;
        if self.span() > SMALL {
            // Four loops run over the span, and one more for each component.
            let mut trips_of_state = 4 + self.components;
            if self.block > SMALL_BLOCK {
                trips_of_state += self.block + 1;
            }
            trips_of_step += (self.span() + 1) * trips_of_state;
        }
        (TRIPS / trips_of_step).max(1)
    }

    fn crown(&self, levels: usize) -> CrownSizes {
        CrownSizes {
            levels,
            components: self.components,
            states: self.states,
            block: self.block,
            letters: self.letters,
        }
    }

    /// Whether a crown of this many levels can stay in registers.
    pub fn crown_fits(&self, levels: usize, software: bool) -> bool {
        let is_unrolled = self.states <= SMALL && self.components <= SMALL;
        is_unrolled && self.crown(levels).fits(software)
    }

    pub fn variant(&self, stage: LevelStage) -> Variant {
        let with = |file| self.with_levels(&[file], stage);
        let with_scan = |file, cut| {
            let variant = self.with_levels(&[shader!("scan"), file], stage);
            variant.flag("SCAN", cut == RunCut::Chunks)
        };
        match stage {
            LevelStage::FirstSums | LevelStage::Horner => {
                let rows = (self.components * self.states).div_ceil(self.groups());
                let weights = rows * self.states;
                let is_first = stage == LevelStage::FirstSums;
                let holds = !is_first && self.states <= SMALL && weights <= HELD_WEIGHTS;
                with(shader!("horner"))
                    .bound("ROWS", rows, true)
                    .bound("HELD_WEIGHTS", if holds { weights } else { 0 }, true)
                    .flag("HOLD_WEIGHTS", holds)
                    .flag("FIRST_LEVEL", is_first)
            }
            LevelStage::Recursion(cut) => {
                let holds = self.span() <= FEW_STATES;
                let held = if holds { self.span() * self.block } else { 0 };
                with_scan(shader!("recursion"), cut)
                    .bound("HELD_TABLE", held, true)
                    .flag("HOLD_TABLE", holds)
            }
            LevelStage::Crown(levels) => self.crown(levels).specialise(with(shader!("crown"))),
            LevelStage::Readout => with(shader!("readout")),
            LevelStage::ReverseRecursion(cut) => with_scan(shader!("recursion_reverse"), cut),
            LevelStage::ReverseStates | LevelStage::ReverseLetters | LevelStage::ReverseSums => {
                with(shader!("horner_reverse"))
                    .flag("FOR_STATES", stage == LevelStage::ReverseStates)
                    .flag("FOR_LETTERS", stage == LevelStage::ReverseLetters)
            }
        }
    }

    /// A stage's own files, after the one that all share.
    fn with_levels(&self, files: &[&'static str], stage: LevelStage) -> Variant {
        let is_crown = matches!(stage, LevelStage::Crown(_));
        Variant::new(self.precision, &[&[shader!("levels")], files].concat())
            .bound("COMPONENTS", self.components, self.components <= SMALL)
            .bound("STATES", self.states, self.states <= SMALL)
            .bound("BLOCK", self.block, self.block <= SMALL_BLOCK)
            .bound("SPAN", self.span(), self.span() <= SMALL)
            .bound("LETTERS", self.letters, is_crown)
            .flag("COMPENSATED", self.precision == Precision::F32)
    }
}

#[test]
fn every_kind_of_variant_translates_and_matches_the_host() {
    use LevelStage::*;
    let stages = [
        FirstSums,
        Horner,
        Recursion(RunCut::Whole),
        Recursion(RunCut::Chunks),
        Readout,
        ReverseStates,
        ReverseRecursion(RunCut::Whole),
        ReverseRecursion(RunCut::Chunks),
        ReverseLetters,
        ReverseSums,
    ];
    for (components, states, block) in [
        (1, 1, 1),
        (3, 3, 1),
        (1, 4, 2),
        (2, 6, 3),
        (10, 17, 1),
        (1, 12, 12),
        (1, 80, 80),
    ] {
        for precision in [Precision::F32, Precision::F64] {
            let shaders = LevelShaders {
                components,
                states,
                block,
                letters: 3,
                precision,
            };
            let crowns = super::crown::CROWN_LEVELS.into_iter();
            let crowns = crowns.filter(|&levels| shaders.crown_fits(levels, true));
            for stage in crowns.map(Crown).chain(stages) {
                crate::device::shader::check(&shaders.variant(stage), LevelJob::LAYOUT);
            }
        }
    }
}
