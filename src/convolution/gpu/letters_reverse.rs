//! From the cotangents of some words' sources to those of the increments, on a GPU. The twin of
//! `shaders/convolution/letters_reverse.wgsl`. The host sums over the words of a path, in f64.

use super::session::{AwaitedRead, GpuSession};
use super::words::{DeviceWords, InputPlaces, ParentPart, WordSizes, fed_signals};
use crate::device::recorder::Dispatch;
use crate::device::simd::Real;
use crate::error::Result;

const SHADER: &str = include_str!("../../../shaders/convolution/letters_reverse.wgsl");

pub(super) fn pull<T: Real>(
    session: &mut GpuSession<'_, T>,
    parents: Option<&DeviceWords>,
    children_bar: &DeviceWords,
) -> Result<()> {
    let gpu = session.gpu;
    let setup = session.cohort.setup;
    let children = &children_bar.group;
    let pipeline = gpu.pipeline(&WordSizes::of(setup).variant(T::PRECISION, SHADER))?;
    let terms: Vec<T> = fed_signals(setup);
    let head = gpu.upload(&terms)?;
    let places = InputPlaces {
        increments_start: terms.len(),
        ..InputPlaces::default()
    };
    for (slab, cells) in session.slabs.cells.clone().into_iter().enumerate() {
        let invocations = cells.len() * children.len();
        let sums = terms.len()..terms.len() + invocations * setup.components();
        let letters_bar = gpu.zeros::<T>(sums.end)?;
        (session.recorder).copy(&head, 0..terms.len(), &letters_bar, 0)?;
        for part in ParentPart::all(setup, parents, children) {
            // Level 0 reads no values, so any buffer will do.
            let values = part.values.map_or(&head, |values| &values.buffers[slab]);
            session.recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job: part.job(&part.words, places),
                buffers: [values, &letters_bar, &children_bar.sources.buffers[slab]],
                invocations,
                multiply_adds: (sums.len() * part.words.len() * setup.nodes()) as f64,
            })?;
        }
        let read = AwaitedRead::LettersBar(children.clone(), cells.start);
        session.read(&letters_bar, sums, read)?;
    }
    Ok(())
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    super::words::check_shader(SHADER);
}
