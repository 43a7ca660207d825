//! The sources of some words on a GPU. The twin of `shaders/convolution/sources.wgsl`.

use super::session::GpuSession;
use super::slabs::SlabArray;
use super::words::{DeviceWords, ParentPart, WordSizes, input_of};
use crate::convolution::discretization::{Discretization, WordGroup};
use crate::device::recorder::{Dispatch, TRANSFER_WORK};
use crate::device::simd::Real;
use crate::error::Result;

const SHADER: &str = include_str!("../../../shaders/convolution/sources.wgsl");

/// In the list of terms, a signal with fewer spellings than components is filled up with this.
const NO_WORD: f64 = -1.0;
/// What writing a source counts for, in multiply-adds. It bounds the memory of a submission.
const SOURCE_WORK: f64 = TRANSFER_WORK / 4.0;

/// `[signal][component]`: the words of components that spell each signal. The node values count
/// as the one word of signal 0.
fn spellings<T: Real>(setup: &Discretization<'_>) -> Vec<T> {
    let mut list = vec![T::narrow(NO_WORD); setup.spellings.len() * setup.components()];
    for (own, words) in (list.chunks_exact_mut(setup.components())).zip(&setup.spellings) {
        for (out, &word) in own.iter_mut().zip(words) {
            *out = T::of_index(word);
        }
    }
    list[0] = T::of_index(0);
    list
}

pub(super) fn of_children<T: Real>(
    session: &mut GpuSession<'_, T>,
    parents: Option<&DeviceWords>,
    children: &WordGroup,
) -> Result<SlabArray> {
    let gpu = session.gpu;
    let setup = session.cohort.setup;
    let pipeline = gpu.pipeline(&WordSizes::of(setup).variant(T::PRECISION, SHADER))?;
    let rows = session.slabs.source_rows(children.level);
    let sources = SlabArray::new(rows, children.len(), |size| gpu.scratch::<T>(size))?;
    let terms = spellings(setup);
    let unused = gpu.scratch::<T>(0)?;
    for (slab, cells) in session.slabs.cells.iter().enumerate() {
        let (input, places) = input_of(session.cohort, &terms, children, cells);
        let input = gpu.upload(&input)?;
        let invocations = cells.len() * sources.pitch();
        for part in ParentPart::all(setup, parents, children) {
            let values = part.values.map_or(&unused, |values| &values.buffers[slab]);
            let written = invocations * part.signals.len() * setup.components() * setup.nodes();
            session.recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job: part.job(&part.signals, places),
                buffers: [&input, &sources.buffers[slab], values],
                invocations,
                multiply_adds: SOURCE_WORK * written as f64,
            })?;
        }
    }
    Ok(sources)
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    super::words::check_shader(SHADER);
}
