//! Gathers the numbers of several paths into the lanes of vectors.

use fearless_simd::prelude::*;

use super::Solver;
use crate::device::simd::{Real, Vector, splat};

const MOST_LANES: usize = 16;

/// Where each lane stands in its path. Lanes outside the path see padding.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    paths: [usize; MOST_LANES],
    segments: [isize; MOST_LANES],
    /// Whether all lanes stand at the same place, as they mostly do in a Gram matrix.
    together: bool,
}

impl Cursor {
    pub fn new(lanes: usize, place: impl Fn(usize) -> (usize, isize)) -> Self {
        let mut cursor = Self {
            paths: [0; MOST_LANES],
            segments: [0; MOST_LANES],
            together: true,
        };
        for lane in 0..lanes {
            (cursor.paths[lane], cursor.segments[lane]) = place(lane);
            cursor.together &= (cursor.paths[lane], cursor.segments[lane])
                == (cursor.paths[0], cursor.segments[0]);
        }
        cursor
    }

    /// The path and the segment of a lane.
    pub fn place(&self, lane: usize) -> (usize, isize) {
        (self.paths[lane], self.segments[lane])
    }

    /// Fills each lane of `out` with `scale` times its numbers, or with zeros if it has none.
    #[inline(always)]
    fn gather<'a, T: Real, S: Simd>(
        &self,
        simd: S,
        out: &mut [Vector<T, S>],
        scale: f64,
        numbers: impl Fn(usize, isize) -> &'a [f64],
    ) {
        if self.together {
            let numbers = numbers(self.paths[0], self.segments[0]);
            for (index, out) in out.iter_mut().enumerate() {
                *out = splat::<T, S>(
                    simd,
                    numbers.get(index).map_or(0.0, |number| scale * number),
                );
            }
            return;
        }
        for lane in 0..Vector::<T, S>::LEN {
            let numbers = numbers(self.paths[lane], self.segments[lane]);
            for (index, out) in out.iter_mut().enumerate() {
                out[lane] = T::narrow(numbers.get(index).map_or(0.0, |number| scale * number));
            }
        }
    }

    #[inline(always)]
    pub fn vectors<T: Real, S: Simd>(
        &self,
        solver: &Solver<'_, T, S>,
        offset: isize,
        out: &mut [Vector<T, S>],
    ) {
        let scale = solver.plan.vector_scale(solver.paths);
        self.gather::<T, S>(solver.simd, out, scale, |path, segment| {
            solver.paths.vector(path, segment + offset)
        });
    }

    #[inline(always)]
    pub fn tables<T: Real, S: Simd>(
        &self,
        solver: &Solver<'_, T, S>,
        first: usize,
        out: &mut [Vector<T, S>],
    ) {
        for (offset, out) in (first as isize..).zip(out.chunks_exact_mut(solver.plan.shape.table()))
        {
            self.gather::<T, S>(solver.simd, out, 1.0, |path, segment| {
                solver
                    .plan
                    .table(solver.paths.step_index(path, segment + offset))
            });
        }
    }
}
