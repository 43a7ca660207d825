//! The matrix product `left * right'`, on either device.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::gpu::Gpu;
use super::recorder::{Dispatch, Recorder};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::progress::Monitor;

job_struct!(Job {
    rows,
    columns,
    inner,
    right
});

const TILE: usize = 8;

fn variant(precision: Precision, lanes: usize) -> Variant {
    Variant::new(
        precision,
        &[include_str!("../../shaders/device/matmul.wgsl")],
    )
    .bound("TILE", TILE, true)
    .bound("FOURS", TILE / 4, true)
    .size("LANES", lanes)
}

/// Appends a factor as `[panel][k][row]`, with zeros after its last row.
fn append_panels<T: Real>(input: &mut Vec<T>, factor: ArrayView2<'_, T>, panel: usize) {
    for rows in factor.axis_chunks_iter(Axis(0), panel) {
        for column in rows.columns() {
            input.extend(column);
            input.resize(input.len() + panel - column.len(), T::zero());
        }
    }
}

/// `out[i][j] += sum over k of left[i][k] right[j][k]`.
pub(crate) fn add_products<T: Real>(
    gpu: Option<&Gpu>,
    mut out: ArrayViewMut2<'_, T>,
    left: ArrayView2<'_, T>,
    right: ArrayView2<'_, T>,
    monitor: &Monitor,
) -> Result<()> {
    if let Some(gpu) = gpu {
        return gpu.guarded(|| on_gpu(gpu, out, left, right, monitor));
    }
    // Fixed blocks keep the order of the sums independent of the number of threads.
    let blocks: Vec<_> = out
        .axis_chunks_iter_mut(Axis(0), 128)
        .zip(left.axis_chunks_iter(Axis(0), 128))
        .collect();
    blocks.into_par_iter().try_for_each(|(mut out, left)| {
        ndarray::linalg::general_mat_mul(T::one(), &left, &right.t(), T::one(), &mut out);
        monitor.advance(0.0)
    })
}

fn on_gpu<T: Real>(
    gpu: &Gpu,
    mut out: ArrayViewMut2<'_, T>,
    left: ArrayView2<'_, T>,
    right: ArrayView2<'_, T>,
    monitor: &Monitor,
) -> Result<()> {
    // The invocations that run in step.
    let lanes = if gpu.software { 8 } else { 32 };
    let pipeline = gpu.pipeline(&variant(T::PRECISION, lanes))?;
    let side = gpu.capacity::<T>().isqrt().min(2048);
    let unused = gpu.zeros::<T>(0)?;
    let blocks: Vec<_> = pieces(out.nrows(), side)
        .flat_map(|rows| pieces(out.ncols(), side).map(move |columns| (rows.clone(), columns)))
        .collect();
    let mut recorder = Recorder::<T>::new(gpu, monitor);
    for (rows, columns) in &blocks {
        let sums = gpu.zeros::<T>(rows.len() * columns.len())?;
        let (height, width) = (
            rows.len().next_multiple_of(TILE),
            columns.len().next_multiple_of(lanes * TILE),
        );
        // Short sums also keep the rounding of f32 small.
        for inner in pieces(
            left.ncols(),
            (gpu.capacity::<T>() / (height + width)).min(1024),
        ) {
            let mut input = Vec::with_capacity(inner.len() * (height + width));
            append_panels(
                &mut input,
                left.slice(s![rows.clone(), inner.clone()]),
                TILE,
            );
            let job = Job {
                rows: rows.len() as u32,
                columns: columns.len() as u32,
                inner: inner.len() as u32,
                right: input.len() as u32,
            };
            append_panels(
                &mut input,
                right.slice(s![columns.clone(), inner.clone()]),
                lanes * TILE,
            );
            recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job,
                buffers: [&unused, &sums, &gpu.upload::<T>(&input)?],
                invocations: height * width / (TILE * TILE),
                // Uploads count too, so that few inputs wait in memory.
                multiply_adds: (rows.len() * columns.len() * inner.len() + 256 * input.len())
                    as f64,
            })?;
        }
        recorder.read(&sums, 0..rows.len() * columns.len())?;
    }
    for ((rows, columns), sums) in blocks.into_iter().zip(recorder.finish()?) {
        out.slice_mut(s![rows, columns])
            .iter_mut()
            .zip(sums)
            .for_each(|(out, sum)| *out += sum);
    }
    Ok(())
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        super::shader::check(&variant(precision, 32), Job::LAYOUT);
    }
}
