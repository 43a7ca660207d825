//! The triangular product on a GPU. The twin of `shaders/convolution/products.wgsl`.

use std::ops::Range;

use ndarray::{ArrayView2, Axis};
use rayon::prelude::*;

use super::session::GpuSession;
use super::slabs::{PATCH, SlabArray};
use crate::convolution::grid::TargetKind;
use crate::convolution::matrix::{as_rows, as_rows_mut};
use crate::convolution::triangle::TriangleBlock;
use crate::device::buffer::Buffer;
use crate::device::recorder::{Dispatch, TRANSFER_WORK};
use crate::device::shader::{Variant, job_struct};
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::precision::Precision;

job_struct!(ProductJob {
    rows,
    terms,
    /// In vectors of four words.
    pitch,
    first_row,
    first_term,
});

/// The longest side of a block. Short sums keep the rounding of f32 small.
const MOST_SIDE: usize = 1024;
/// Blocks on the diagonal are half zeros, so a block has this share of the cells, if that leaves
/// it this many sources.
const BLOCKS_ACROSS: usize = 16;
const LEAST_SOURCES: usize = 256;

fn variant(precision: Precision) -> Variant {
    let shader = include_str!("../../../shaders/convolution/products.wgsl");
    Variant::new(precision, &[shader])
        .bound("PATCH", PATCH, true)
        .bound("FOURS", PATCH / 4, true)
}

/// A block of the triangle that lies within one slab of targets and one of sources.
pub(super) struct SlabBlock {
    pub block: TriangleBlock,
    pub targets: SlabPlace,
    pub sources: SlabPlace,
}

/// Where some rows of an array start.
#[derive(Clone, Copy)]
pub(super) struct SlabPlace {
    pub slab: usize,
    pub row: usize,
}

impl SlabPlace {
    pub fn buffer(self, array: &SlabArray) -> &Buffer {
        &array.buffers[self.slab]
    }
}

fn cut(whole: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    pieces(whole.len(), size).map(move |some| whole.start + some.start..whole.start + some.end)
}

/// The blocks that are not all zeros.
pub(super) fn blocks<T: Real>(
    session: &GpuSession<'_, T>,
    level: usize,
    kind: TargetKind,
) -> Vec<SlabBlock> {
    let triangle = session.cohort.triangle;
    let sources = triangle.setup.sources(level);
    let capacity = session.gpu.capacity::<T>();
    // Either side of a block may be padded to whole patches.
    let side = (capacity.isqrt().min(MOST_SIDE) / PATCH * PATCH).max(PATCH);
    let width = match triangle.targets(kind) {
        // One row is only taken in reverse, where its sums have one term.
        1 => triangle.cells(),
        _ => (LEAST_SOURCES / sources)
            .max(triangle.cells() / BLOCKS_ACROSS)
            .min(side / sources),
    };
    let height = side.min(capacity / sources.next_multiple_of(PATCH) / PATCH * PATCH);

    let target_rows = session.slabs.target_rows(kind);
    let mut blocks = Vec::new();
    for (source_slab, slab_cells) in session.slabs.cells.iter().enumerate() {
        for cells in cut(slab_cells.clone(), width) {
            let first = triangle.first_reading(kind, cells.start);
            for (target_slab, rows) in target_rows.iter().enumerate() {
                let block = |targets: Range<usize>| SlabBlock {
                    targets: SlabPlace {
                        slab: target_slab,
                        row: targets.start - rows.start,
                    },
                    sources: SlabPlace {
                        slab: source_slab,
                        row: (cells.start - slab_cells.start) * sources,
                    },
                    block: TriangleBlock {
                        level,
                        kind,
                        targets,
                        cells: cells.clone(),
                    },
                };
                blocks.extend(cut(rows.start.max(first)..rows.end, height).map(block));
            }
        }
    }
    blocks
}

/// `[patch of rows][term][row]`, with zeros after the last row.
fn in_patches<T: Real>(weights: ArrayView2<'_, T>) -> Result<Vec<T>> {
    let (rows, terms) = weights.dim();
    let mut packed = zeros(rows.next_multiple_of(PATCH) * terms)?;
    let patches: Vec<_> = weights.axis_chunks_iter(Axis(0), PATCH).collect();
    (packed.par_chunks_exact_mut(PATCH * terms).zip(patches)).for_each(|(out, patch)| {
        let mut out = as_rows_mut(out, terms);
        for (mut out, row) in out.columns_mut().into_iter().zip(patch.rows()) {
            out.assign(&row);
        }
    });
    Ok(packed)
}

/// `out += weights factor`, from a place in each array on.
pub(super) fn add_product<T: Real>(
    session: &mut GpuSession<'_, T>,
    (out, out_place): (&SlabArray, SlabPlace),
    weights: ArrayView2<'_, T>,
    (factor, factor_place): (&SlabArray, SlabPlace),
) -> Result<()> {
    let (rows, terms) = weights.dim();
    let packed = session.gpu.upload(&in_patches(weights)?)?;
    session.recorder.dispatch(Dispatch {
        pipeline: &session.gpu.pipeline(&variant(T::PRECISION))?,
        job: ProductJob {
            rows: rows as u32,
            terms: terms as u32,
            pitch: (out.pitch() / 4) as u32,
            first_row: out_place.row as u32,
            first_term: factor_place.row as u32,
        },
        buffers: [&packed, out_place.buffer(out), factor_place.buffer(factor)],
        invocations: rows.div_ceil(PATCH) * (out.pitch() / PATCH),
        multiply_adds: weights.len() as f64 * (out.pitch() as f64 + TRANSFER_WORK),
    })
}

/// The results of some words at all targets of a kind. They count for this much progress.
pub(super) fn apply<T: Real>(
    session: &mut GpuSession<'_, T>,
    level: usize,
    kind: TargetKind,
    sources: &SlabArray,
    progress: f64,
) -> Result<SlabArray> {
    let rows = session.slabs.target_rows(kind);
    let results = SlabArray::new(rows, sources.words, |size| session.gpu.zeros::<T>(size))?;
    let blocks = blocks(session, level, kind);
    let mut weights = Vec::new();
    for own in &blocks {
        session.cohort.triangle.fill(&own.block, &mut weights);
        let weights = as_rows(&weights, own.block.targets.len());
        let out = (&results, own.targets);
        add_product(session, out, weights, (sources, own.sources))?;
        session.recorder.count(progress / blocks.len() as f64);
    }
    if blocks.is_empty() {
        session.recorder.count(progress);
    }
    Ok(results)
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        crate::device::shader::check(&variant(precision), ProductJob::LAYOUT);
    }
}
