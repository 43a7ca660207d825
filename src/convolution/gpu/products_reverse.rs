//! The triangular product in reverse, on a GPU. The sources get a product with the transposed
//! weights. The weights get theirs from the twin, `shaders/convolution/products_reverse.wgsl`.

use super::products::{ProductJob, SlabBlock, add_product, blocks};
use super::session::{AwaitedRead, GpuSession};
use super::slabs::SlabArray;
use super::words::DeviceWords;
use crate::convolution::grid::TargetKind;
use crate::convolution::matrix::as_rows;
use crate::device::recorder::Dispatch;
use crate::device::shader::Variant;
use crate::device::simd::Real;
use crate::error::Result;
use crate::precision::Precision;

/// The side of the square of weights that one invocation gives.
const SIDE: usize = 4;

fn variant(precision: Precision) -> Variant {
    let shader = include_str!("../../../shaders/convolution/products_reverse.wgsl");
    Variant::new(precision, &[shader]).bound("SIDE", SIDE, true)
}

/// The reverse of [`apply`](super::products::apply). It adds to `sources_bar`.
pub(super) fn pull<T: Real>(
    session: &mut GpuSession<'_, T>,
    kind: TargetKind,
    results_bar: &SlabArray,
    values: &DeviceWords,
    sources_bar: &SlabArray,
) -> Result<()> {
    let mut weights = Vec::new();
    for own in blocks(session, values.group.level, kind) {
        session.cohort.triangle.fill(&own.block, &mut weights);
        let transposed = as_rows(&weights, own.block.targets.len()).reversed_axes();
        let out = (sources_bar, own.sources);
        add_product(session, out, transposed, (results_bar, own.targets))?;
        if session.weights_bar().is_some() {
            pull_to_weights(session, own, results_bar, &values.sources)?;
        }
    }
    Ok(())
}

fn pull_to_weights<T: Real>(
    session: &mut GpuSession<'_, T>,
    own: SlabBlock,
    results_bar: &SlabArray,
    sources: &SlabArray,
) -> Result<()> {
    let rows = own.block.targets.len();
    let terms = session.cohort.triangle.columns(&own.block).len();
    let weights_bar = session.gpu.scratch::<T>(rows * terms)?;
    session.recorder.dispatch(Dispatch {
        pipeline: &session.gpu.pipeline(&variant(T::PRECISION))?,
        job: ProductJob {
            rows: rows as u32,
            terms: terms as u32,
            pitch: (sources.pitch() / 4) as u32,
            first_row: own.targets.row as u32,
            first_term: own.sources.row as u32,
        },
        buffers: [
            own.targets.buffer(results_bar),
            &weights_bar,
            own.sources.buffer(sources),
        ],
        invocations: rows.div_ceil(SIDE) * terms.div_ceil(SIDE),
        multiply_adds: (rows * terms * sources.pitch()) as f64,
    })?;
    let read = AwaitedRead::WeightsBar(own.block);
    session.read(&weights_bar, 0..rows * terms, read)
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        crate::device::shader::check(&variant(precision), ProductJob::LAYOUT);
    }
}
