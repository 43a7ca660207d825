//! The matrix product `left * right'`, on either device. It is not from the paper.
//!
//! The result is cut into square blocks. On the CPU a thread hands a block to `matrixmultiply`. On
//! a GPU a block fills a buffer, and the factors are uploaded in *slabs* of rows, each `[k][row]`,
//! which stay there for all the blocks that need them.

use std::collections::VecDeque;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;
use wgpu::ComputePipeline;

use super::buffer::Buffer;
use super::control::WORKGROUP;
use super::gpu::Gpu;
use super::recorder::{Dispatch, EACH_READ_IS_AWAITED, Recorder, TRANSFER_WORK};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::progress::Monitor;

job_struct!(MatmulJob {
    rows,
    columns,
    inner,
    /// 1 if nothing below the diagonal is needed.
    upper_only
});

/// The sides of a block on the CPU. A larger one repacks the factors less often.
const CPU_SIDES: [usize; 3] = [256, 128, 64];

/// A result is cut into at least this many blocks if it can be, for the threads to share.
const LEAST_CPU_BLOCKS: usize = 16;

/// The terms that a thread sums before it looks whether the work was cancelled.
const CPU_TERMS: usize = 4096;

/// The side of an invocation's square of sums. Its 64 sums leave most of a GPU's registers free.
const PATCH: usize = 8;

/// The rows of a slab, which are the side of a workgroup's square.
const SLAB: usize = PATCH * WORKGROUP.isqrt();

/// The longest side of a block on a GPU, whose sums then take 16 MiB in f32.
const MOST_SIDE: usize = 2048;

/// The most terms that one dispatch sums. Short sums keep the rounding of f32 small.
const MOST_TERMS: usize = 1024;

/// What the right factor may take of a GPU's memory. A larger one goes there some terms at a time.
const MOST_KEPT_BYTES: usize = 256 << 20;

/// The two factors. Each has a column for every term of the sum.
#[derive(Clone, Copy)]
struct Factors<'a, T> {
    left: ArrayView2<'a, T>,
    right: ArrayView2<'a, T>,
    /// The factors are the same, and the entries below the diagonal may be left with anything.
    upper_only: bool,
}

/// `out[i][j] += sum over k of left[i][k] right[j][k]`. The monitor counts nothing.
pub(crate) fn add_products<T: Real>(
    gpu: Option<&Gpu>,
    out: ArrayViewMut2<'_, T>,
    left: ArrayView2<'_, T>,
    right: ArrayView2<'_, T>,
    monitor: &Monitor,
) -> Result<()> {
    let factors = Factors {
        left: left.view(),
        right: right.view(),
        upper_only: false,
    };
    factors.add_to(out, gpu, monitor)
}

/// [`add_products`] of `rows` with themselves, at half the work. `out` is and stays symmetric.
pub(crate) fn add_gram<T: Real>(
    gpu: Option<&Gpu>,
    mut out: ArrayViewMut2<'_, T>,
    rows: ArrayView2<'_, T>,
    monitor: &Monitor,
) -> Result<()> {
    let factors = Factors {
        left: rows,
        right: rows,
        upper_only: true,
    };
    factors.add_to(out.view_mut(), gpu, monitor)?;
    // In strips, so that the column that is read stays in the cache for the next rows.
    for strip in pieces(out.ncols(), SLAB) {
        for row in strip.start..out.nrows() {
            for column in strip.start..strip.end.min(row) {
                out[(row, column)] = out[(column, row)];
            }
        }
    }
    Ok(())
}

impl<T: Real> Factors<'_, T> {
    fn add_to(self, out: ArrayViewMut2<'_, T>, gpu: Option<&Gpu>, monitor: &Monitor) -> Result<()> {
        match gpu {
            _ if out.is_empty() => Ok(()),
            Some(gpu) => gpu.guarded(|| GpuProduct::new(gpu, out, monitor)?.add(self)),
            None => self.add_on_cpu(out, monitor),
        }
    }

    fn add_on_cpu(self, mut out: ArrayViewMut2<'_, T>, monitor: &Monitor) -> Result<()> {
        // The blocks follow from the shape alone, so that no sum depends on the threads.
        let [.., least_side] = CPU_SIDES;
        let count = |side: usize| out.nrows().div_ceil(side) * out.ncols().div_ceil(side);
        let enough = CPU_SIDES
            .into_iter()
            .find(|&side| count(side) >= LEAST_CPU_BLOCKS);
        let side = enough.unwrap_or(least_side);

        let mut strips: Vec<_> = out.axis_chunks_iter_mut(Axis(0), side).collect();
        let lefts = self.left.axis_chunks_iter(Axis(0), side);
        let mut blocks = Vec::new();
        for (index, (strip, left)) in strips.iter_mut().zip(lefts).enumerate() {
            let rights = self.right.axis_chunks_iter(Axis(0), side);
            let in_strip = strip.axis_chunks_iter_mut(Axis(1), side).zip(rights);
            let skipped = if self.upper_only { index } else { 0 };
            blocks.extend(
                in_strip
                    .skip(skipped)
                    .map(|(sums, right)| (sums, left, right)),
            );
        }
        blocks
            .into_par_iter()
            .try_for_each(|(mut sums, left, right)| {
                for terms in pieces(left.ncols(), CPU_TERMS) {
                    let left = left.slice(s![.., terms.clone()]);
                    let right = right.slice(s![.., terms]);
                    ndarray::linalg::general_mat_mul(
                        T::one(),
                        &left,
                        &right.t(),
                        T::one(),
                        &mut sums,
                    );
                    monitor.advance(0.0)?;
                }
                Ok(())
            })
    }
}

fn variant(precision: Precision) -> Variant {
    let file = include_str!("../../shaders/device/matmul.wgsl");
    Variant::new(precision, &[file])
        .bound("PATCH", PATCH, true)
        .bound("FOURS", PATCH / 4, true)
        .size("SLAB", SLAB)
}

/// A factor as `[slab][k][row]`, with zeros after its last row.
fn in_slabs<T: Real>(factor: ArrayView2<'_, T>) -> Vec<T> {
    let slab_numbers = SLAB * factor.ncols();
    let mut numbers = vec![T::zero(); factor.nrows().div_ceil(SLAB) * slab_numbers];
    let slabs = numbers.par_chunks_mut(slab_numbers).enumerate();
    slabs.for_each(|(index, slab)| {
        let rows = index * SLAB..factor.nrows().min((index + 1) * SLAB);
        let own = factor.slice(s![rows, ..]);
        for (line, column) in slab.chunks_exact_mut(SLAB).zip(own.columns()) {
            line.iter_mut()
                .zip(column)
                .for_each(|(to, &from)| *to = from);
        }
    });
    numbers
}

/// The rows of a factor that one block needs. Each dispatch's terms are uploaded on first use.
struct FactorRows<'a, T> {
    rows: ArrayView2<'a, T>,
    uploaded: Vec<Buffer>,
}

/// A product under way on a GPU.
struct GpuProduct<'a, 'o, T> {
    gpu: &'a Gpu,
    pipeline: ComputePipeline,
    recorder: Recorder<'a, T>,
    out: ArrayViewMut2<'o, T>,
    /// The side of a block, and the terms of a dispatch.
    side: usize,
    terms: usize,
    /// The rows and columns of the blocks whose sums have not arrived, oldest first.
    awaited: VecDeque<[Range<usize>; 2]>,
}

impl<'a, 'o, T: Real> GpuProduct<'a, 'o, T> {
    fn new(gpu: &'a Gpu, out: ArrayViewMut2<'o, T>, monitor: &'a Monitor) -> Result<Self> {
        let side = gpu.capacity::<T>().isqrt().min(MOST_SIDE);
        Ok(Self {
            gpu,
            pipeline: gpu.pipeline(&variant(T::PRECISION))?,
            recorder: Recorder::new(gpu, monitor),
            out,
            side,
            terms: (gpu.capacity::<T>() / side.next_multiple_of(SLAB)).min(MOST_TERMS),
            awaited: VecDeque::new(),
        })
    }

    fn add(mut self, factors: Factors<'_, T>) -> Result<()> {
        let widest = self.out.ncols().max(self.side);
        let kept_terms = MOST_KEPT_BYTES / size_of::<T>() / widest;
        for terms in pieces(factors.left.ncols(), kept_terms) {
            self.record(Factors {
                left: factors.left.slice(s![.., terms.clone()]),
                right: factors.right.slice(s![.., terms]),
                upper_only: factors.upper_only,
            })?;
        }
        self.recorder.wait()?;
        self.add_arrived()
    }

    /// Adds the sums that have arrived to the blocks that have waited longest.
    fn add_arrived(&mut self) -> Result<()> {
        self.recorder.for_each_arrived(|sums| {
            let [rows, columns] = self.awaited.pop_front().expect(EACH_READ_IS_AWAITED);
            let lines = sums.chunks_exact(columns.len());
            let mut block = self.out.slice_mut(s![rows, columns]);
            for (mut row, line) in block.rows_mut().into_iter().zip(lines) {
                row.zip_mut_with(&ndarray::aview1(line), |entry, &sum| *entry += sum);
            }
        })
    }

    /// Records all blocks, for as many terms as the device may keep.
    fn record(&mut self, factors: Factors<'_, T>) -> Result<()> {
        let fresh = |rows| FactorRows {
            rows,
            uploaded: Vec::new(),
        };
        let rights = factors.right.axis_chunks_iter(Axis(0), self.side);
        let mut rights: Vec<_> = rights.map(fresh).collect();
        for (row_index, rows) in pieces(self.out.nrows(), self.side).enumerate() {
            let mut left = fresh(factors.left.slice(s![rows.clone(), ..]));
            let skipped = if factors.upper_only { row_index } else { 0 };
            let all_columns = pieces(self.out.ncols(), self.side).enumerate();
            for (column_index, columns) in all_columns.skip(skipped) {
                let on_diagonal = factors.upper_only && column_index == row_index;
                self.record_block(&mut left, &mut rights[column_index], on_diagonal)?;
                self.awaited.push_back([rows.clone(), columns]);
                self.add_arrived()?;
            }
        }
        Ok(())
    }

    /// Sums a block, some terms at a time, and reads it.
    fn record_block(
        &mut self,
        left: &mut FactorRows<'_, T>,
        right: &mut FactorRows<'_, T>,
        on_diagonal: bool,
    ) -> Result<()> {
        let height = left.rows.nrows();
        let width = right.rows.nrows();
        let sums = self.gpu.zeros::<T>(height * width)?;
        for (index, terms) in pieces(left.rows.ncols(), self.terms).enumerate() {
            let mut work = (height * width) as f64 * terms.len() as f64;
            if index == right.uploaded.len() {
                work += self.upload(right, terms.clone())?;
            }
            if index == left.uploaded.len() && on_diagonal {
                // The same numbers, but a dispatch cannot bind one buffer twice.
                let numbers = 0..height.next_multiple_of(SLAB) * terms.len();
                let copy = self.recorder.saved(&right.uploaded[index], numbers)?;
                left.uploaded.push(copy);
            } else if index == left.uploaded.len() {
                work += self.upload(left, terms.clone())?;
            }
            self.recorder.dispatch(Dispatch {
                pipeline: &self.pipeline,
                job: MatmulJob {
                    rows: height as u32,
                    columns: width as u32,
                    inner: terms.len() as u32,
                    upper_only: on_diagonal.into(),
                },
                buffers: [&left.uploaded[index], &sums, &right.uploaded[index]],
                invocations: height.div_ceil(SLAB) * width.div_ceil(SLAB) * WORKGROUP,
                multiply_adds: work,
            })?;
        }
        self.recorder.read(&sums, 0..height * width)
    }

    /// Uploads a factor's next terms. Returns what that counts for, in multiply-adds.
    fn upload(&self, factor: &mut FactorRows<'_, T>, terms: Range<usize>) -> Result<f64> {
        let slabs = in_slabs(factor.rows.slice(s![.., terms]));
        factor.uploaded.push(self.gpu.upload(&slabs)?);
        Ok(TRANSFER_WORK * slabs.len() as f64)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::super::drivers;
    use super::*;

    /// Small whole numbers, whose sums are exact in any order.
    fn whole_numbers(seed: u64, shape: (usize, usize)) -> Array2<f32> {
        let mut random = fastrand::Rng::with_seed(seed);
        Array2::from_shape_fn(shape, |_| f32::from(random.i8(-4..=4)))
    }

    fn by_definition(start: f32, left: &Array2<f32>, right: &Array2<f32>) -> Array2<f32> {
        Array2::from_shape_fn((left.nrows(), right.nrows()), |(i, j)| {
            let products = left.row(i).into_iter().zip(right.row(j));
            start + products.map(|(a, b)| a * b).sum::<f32>()
        })
    }

    #[test]
    fn products_of_awkward_shapes_are_exact_on_both_devices() {
        let roomy = drivers::open_spare();
        // Blocks of side 90, and 64 terms in a dispatch.
        let mut cramped = roomy.twin();
        cramped.limits.max_storage_buffer_binding_size = 1 << 15;
        let monitor = Monitor::default();
        for (rows, columns, terms) in [
            (1, 1, 1),
            (3, 0, 2),
            (5, 7, 0),
            (9, 3, 4100),
            (301, 190, 70),
        ] {
            let left = whole_numbers(1, (rows, terms));
            let right = whole_numbers(2, (terms, columns)).reversed_axes();
            let products = by_definition(1.0, &left, &right);
            let gram = by_definition(2.0, &left, &left);
            for gpu in [None, Some(&roomy), Some(&cramped)] {
                let mut found = Array2::ones((rows, columns));
                add_products(gpu, found.view_mut(), left.view(), right.view(), &monitor).unwrap();
                assert_eq!(found, products);
                let mut found = Array2::from_elem((rows, rows), 2.0);
                add_gram(gpu, found.view_mut(), left.view(), &monitor).unwrap();
                assert_eq!(found, gram);
            }
        }
    }

    #[test]
    fn the_shader_translates_and_matches_the_host() {
        for precision in [Precision::F32, Precision::F64] {
            super::super::shader::check(&variant(precision), MatmulJob::LAYOUT);
        }
    }
}
