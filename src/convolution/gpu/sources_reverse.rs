//! From the cotangents of some words' sources to those of their parents, on a GPU. The twin of
//! `shaders/convolution/sources_reverse.wgsl`.

use super::session::GpuSession;
use super::words::{DeviceWords, ParentPart, WordSizes, fed_signals, input_of};
use crate::device::recorder::Dispatch;
use crate::device::simd::Real;
use crate::error::Result;

const SHADER: &str = include_str!("../../../shaders/convolution/sources_reverse.wgsl");

/// Adds to `parents_bar`.
pub(super) fn pull<T: Real>(
    session: &mut GpuSession<'_, T>,
    parents_bar: &DeviceWords,
    children_bar: &DeviceWords,
) -> Result<()> {
    let gpu = session.gpu;
    let setup = session.cohort.setup;
    let children = &children_bar.group;
    let letters = setup.layout.letters;
    let parents = children.words.end.div_ceil(letters) - children.words.start / letters;
    let pipeline = gpu.pipeline(&WordSizes::of(setup).variant(T::PRECISION, SHADER))?;
    let terms = fed_signals(setup);
    for (slab, cells) in session.slabs.cells.iter().enumerate() {
        let (input, places) = input_of(session.cohort, &terms, children, cells);
        let input = gpu.upload(&input)?;
        let sources_bar = &children_bar.sources.buffers[slab];
        for part in ParentPart::all(setup, Some(parents_bar), children) {
            let Some(values_bar) = part.values else {
                continue;
            };
            let of_child = part.words.len() * setup.components() * setup.nodes();
            session.recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job: part.job(&part.words, places),
                buffers: [&input, &values_bar.buffers[slab], sources_bar],
                invocations: cells.len() * parents,
                multiply_adds: (cells.len() * children.len() * of_child) as f64,
            })?;
        }
    }
    Ok(())
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    super::words::check_shader(SHADER);
}
