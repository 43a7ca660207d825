//! Fits the shaders to a kernel.

use wgpu::ComputePipeline;

use crate::device::gpu::{Gpu, TRIPS};
use crate::device::shader::{Variant, job_struct};
use crate::volterra::realization::Realization;
use crate::{Precision, Result};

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
    matrices_below,
    matrices,
    weights,
    list
});

/// Loops of up to this many trips are unrolled, and arrays of this size held in registers.
const SMALL: usize = 8;

pub(super) struct Shaders {
    pub first_level: ComputePipeline,
    pub horner: ComputePipeline,
    pub recursion: ComputePipeline,
    pub readout: ComputePipeline,
    /// Invocations for each entry and matrix in the Horner scheme, and for each entry in the recursion.
    pub groups: usize,
    pub spans: usize,
    /// The most steps that one dispatch of the recursion may take.
    pub most_steps: usize,
}

fn span(system: &Realization) -> usize {
    if system.states() <= 4 { system.states() } else { system.block }
}

fn variants(system: &Realization, letters: usize, precision: Precision) -> [Variant; 4] {
    let (components, states, span) = (system.components(), system.states(), span(system));
    let with = |stage: &'static str| {
        Variant::new(precision, &[include_str!("../../../shaders/levels.wgsl"), stage])
            .bound("COMPONENTS", components, components <= SMALL)
            .bound("STATES", states, states <= SMALL)
            .size("LETTERS", letters)
    };
    let horner = |first| {
        with(include_str!("../../../shaders/horner.wgsl"))
            .bound("ROWS", states.div_ceil(states.div_ceil(SMALL)), true)
            .flag("FIRST_LEVEL", first)
    };
    let recursion = with(include_str!("../../../shaders/recursion.wgsl"))
        .bound("SPAN", span, span <= SMALL)
        .bound("BLOCK", system.block, system.block <= 8 * SMALL)
        .bound("HELD_TABLE", if span <= 4 { span * system.block } else { 0 }, true)
        .flag("HOLD_TABLE", span <= 4)
        .flag("COMPENSATED", precision == Precision::F32);
    [horner(true), horner(false), recursion, with(include_str!("../../../shaders/readout.wgsl"))]
}

impl Shaders {
    pub fn new(gpu: &Gpu, system: &Realization, letters: usize, precision: Precision) -> Result<Self> {
        let [first_level, horner, recursion, readout] =
            variants(system, letters, precision).map(|variant| gpu.pipeline(&variant));
        let (components, span) = (system.components(), span(system));
        let loops = if span <= SMALL {
            0
        } else {
            (span + 1) * (4 + components + if system.block <= 8 * SMALL { 0 } else { span + 1 })
        };
        Ok(Self {
            first_level: first_level?,
            horner: horner?,
            recursion: recursion?,
            readout: readout?,
            groups: system.states().div_ceil(SMALL),
            spans: system.states() / span,
            most_steps: (TRIPS / (2 + components + loops)).max(1),
        })
    }
}

#[test]
fn every_kind_of_variant_translates_and_matches_the_host() {
    for (components, states, block) in
        [(1, 1, 1), (3, 3, 1), (1, 4, 2), (2, 6, 3), (9, 17, 1), (1, 12, 12), (1, 70, 70)]
    {
        let system = Realization {
            block,
            lambda: vec![1.0; states * block],
            inputs: vec![1.0; components * states],
            readout: vec![1.0; states],
        };
        for precision in [Precision::F32, Precision::F64] {
            variants(&system, 3, precision)
                .iter()
                .for_each(|variant| crate::device::shader::check(variant, Job::LAYOUT));
        }
    }
}
