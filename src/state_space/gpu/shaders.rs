//! Fits the shaders to a kernel.

use crate::device::gpu::TRIPS;
use crate::device::shader::{Variant, job_struct};
use crate::precision::Precision;
use crate::volterra::realization::Realization;

job_struct!(Job {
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
    first_read
});

job_struct!(Dots {
    lefts,
    rights,
    tasks,
    chunks,
    words,
    left,
    left_outer,
    left_row,
    left_word,
    right,
    right_outer,
    right_row,
    source,
    out
});

/// Loops of up to this many trips are unrolled, and arrays of this size held in registers.
const SMALL: usize = 9;

/// The shaders that share `shaders/state_space/levels.wgsl`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stage {
    FirstLevel,
    Horner,
    Recursion,
    /// Of this many levels, 2 or 3.
    Crown(usize),
    Readout,
    ReverseStates,
    ReverseRecursion,
    ReverseLetters,
    ReverseSums,
}

#[derive(Clone, Copy)]
pub(super) struct Shaders {
    components: usize,
    states: usize,
    block: usize,
    letters: usize,
    precision: Precision,
}

impl Shaders {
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
        if self.states <= 4 {
            self.states
        } else {
            self.block
        }
    }

    /// The invocations that share a multi-index in the Horner scheme.
    pub fn groups(&self) -> usize {
        (self.components * self.states).div_ceil(SMALL)
    }

    /// The most steps that one invocation of the Horner scheme may take.
    pub fn most_chunk(&self) -> usize {
        (TRIPS / (self.states + 2 * self.components + 8)).max(1)
    }

    /// The most steps that one dispatch of a recursion may take.
    pub fn most_steps(&self) -> usize {
        let (span, inner) = (
            self.span(),
            if self.block <= 8 * SMALL {
                0
            } else {
                self.block + 1
            },
        );
        let loops = if span <= SMALL {
            0
        } else {
            (span + 1) * (4 + self.components + inner)
        };
        (TRIPS / (2 + self.components + loops)).max(1)
    }

    /// The words of a crown, and the rows of its root's partial sums.
    fn crown(&self, levels: usize) -> (usize, usize) {
        let words = (0..levels as u32)
            .map(|level| self.letters.pow(level))
            .sum();
        (
            words,
            self.components * self.states * if levels == 3 { 1 + self.components } else { 1 },
        )
    }

    /// Whether a crown of this many levels fits this many registers.
    pub fn crown_fits(&self, levels: usize, registers: usize) -> bool {
        let small = self.states <= SMALL
            && self.components <= SMALL
            && (2..=registers).contains(&self.letters);
        small && {
            let (words, rows) = self.crown(levels);
            self.states * (2 * words + 1 + self.block)
                + rows * (self.states + 1)
                + self.letters * self.components
                <= registers
        }
    }

    pub fn variant(&self, stage: Stage) -> Variant {
        let Self {
            components,
            states,
            block,
            letters,
            precision,
        } = *self;
        let with = |file: &'static str| {
            Variant::new(
                precision,
                &[
                    include_str!("../../../shaders/state_space/levels.wgsl"),
                    file,
                ],
            )
            .bound("COMPONENTS", components, components <= SMALL)
            .bound("STATES", states, states <= SMALL)
            .bound("BLOCK", block, block <= 8 * SMALL)
            .bound("SPAN", self.span(), self.span() <= SMALL)
            .bound("LETTERS", letters, matches!(stage, Stage::Crown(_)))
            .flag("COMPENSATED", precision == Precision::F32)
        };
        match stage {
            Stage::FirstLevel | Stage::Horner => {
                let rows = (components * states).div_ceil(self.groups());
                let hold = stage == Stage::Horner && states <= SMALL && rows * states <= 32;
                with(include_str!("../../../shaders/state_space/horner.wgsl"))
                    .bound("ROWS", rows, true)
                    .bound("HELD_WEIGHTS", if hold { rows * states } else { 0 }, true)
                    .flag("HOLD_WEIGHTS", hold)
                    .flag("FIRST_LEVEL", stage == Stage::FirstLevel)
            }
            Stage::Recursion => with(include_str!("../../../shaders/state_space/recursion.wgsl"))
                .bound(
                    "HELD_TABLE",
                    if self.span() <= 4 {
                        self.span() * block
                    } else {
                        0
                    },
                    true,
                )
                .flag("HOLD_TABLE", self.span() <= 4),
            Stage::Crown(levels) => {
                let ((words, rows), deep) = (self.crown(levels), usize::from(levels == 3));
                with(include_str!("../../../shaders/state_space/crown.wgsl"))
                    .size("WORDS", words)
                    .bound("NUMBERS", words * states, true)
                    .bound("HEAD", states * (1 + block), true)
                    .bound("ROOT_ROWS", rows, true)
                    .bound("ROOT_MATRICES", rows / states, true)
                    .bound("FIRST_ROWS", components * states, true)
                    .bound("CHILD_ROWS", deep * components * states, true)
                    .bound("GRANDCHILDREN", deep * letters, true)
            }
            Stage::Readout => with(include_str!("../../../shaders/state_space/readout.wgsl")),
            Stage::ReverseStates => with(include_str!(
                "../../../shaders/state_space/reverse_states.wgsl"
            )),
            Stage::ReverseRecursion => with(include_str!(
                "../../../shaders/state_space/reverse_recursion.wgsl"
            )),
            Stage::ReverseLetters => with(include_str!(
                "../../../shaders/state_space/reverse_letters.wgsl"
            )),
            Stage::ReverseSums => with(include_str!(
                "../../../shaders/state_space/reverse_sums.wgsl"
            )),
        }
    }

    pub fn dots(&self) -> Variant {
        Variant::new(
            self.precision,
            &[include_str!("../../../shaders/state_space/dots.wgsl")],
        )
    }
}

#[test]
fn every_kind_of_variant_translates_and_matches_the_host() {
    use Stage::*;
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
            let shaders = Shaders {
                components,
                states,
                block,
                letters: 3,
                precision,
            };
            let crowns = [2, 3]
                .into_iter()
                .filter(|&levels| shaders.crown_fits(levels, 256))
                .map(Crown);
            let stages = [
                FirstLevel,
                Horner,
                Recursion,
                Readout,
                ReverseStates,
                ReverseRecursion,
                ReverseLetters,
                ReverseSums,
            ];
            crowns.chain(stages).for_each(|stage| {
                crate::device::shader::check(&shaders.variant(stage), Job::LAYOUT)
            });
            crate::device::shader::check(&shaders.dots(), Dots::LAYOUT);
        }
    }
}
