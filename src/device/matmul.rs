//! The matrix product `left * right'`, on either device.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::gpu::Gpu;
use super::recorder::{Dispatch, Recorder};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::numeric::pieces;
use crate::progress::Monitor;
use crate::{Precision, Result};

job_struct!(Job { rows, columns, inner, right });

const TILE: usize = 8;

fn variant(precision: Precision) -> Variant {
    Variant::new(precision, &[include_str!("../../shaders/matmul.wgsl")]).bound("TILE", TILE, true)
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
    let blocks: Vec<_> = out.axis_chunks_iter_mut(Axis(0), 128).zip(left.axis_chunks_iter(Axis(0), 128)).collect();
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
    let pipeline = gpu.pipeline(&variant(T::PRECISION))?;
    let side = gpu.capacity::<T>().isqrt().min(2048);
    let unused = gpu.zeros::<T>(0)?;
    let blocks: Vec<_> = pieces(out.nrows(), side)
        .flat_map(|rows| pieces(out.ncols(), side).map(move |columns| (rows.clone(), columns)))
        .collect();
    let mut recorder = Recorder::<T>::new(gpu, monitor);
    for (rows, columns) in &blocks {
        let sums = gpu.zeros::<T>(rows.len() * columns.len())?;
        // Short sums also keep the rounding of f32 small.
        for inner in pieces(left.ncols(), (gpu.capacity::<T>() / (rows.len() + columns.len())).min(1024)) {
            let mut input = Vec::with_capacity(inner.len() * (rows.len() + columns.len()));
            input.extend(left.slice(s![rows.clone(), inner.clone()]).t());
            let job = Job {
                rows: rows.len() as u32,
                columns: columns.len() as u32,
                inner: inner.len() as u32,
                right: input.len() as u32,
            };
            input.extend(right.slice(s![columns.clone(), inner.clone()]).t());
            recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job,
                buffers: [&gpu.upload::<T>(&input)?, &sums, &unused],
                invocations: rows.len().div_ceil(TILE) * columns.len().div_ceil(TILE),
                // Uploads count too, so that few inputs wait in memory.
                multiply_adds: (rows.len() * columns.len() * inner.len() + 256 * input.len()) as f64,
            })?;
        }
        recorder.read(&sums, 0..rows.len() * columns.len())?;
    }
    for ((rows, columns), sums) in blocks.into_iter().zip(recorder.finish()?) {
        out.slice_mut(s![rows, columns]).iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
    }
    Ok(())
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        super::shader::check(&variant(precision), Job::LAYOUT);
    }
}
