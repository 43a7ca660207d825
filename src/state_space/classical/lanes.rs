//! Moves numbers between a sequence for each lane and one sequence of vectors.
//!
//! A square of them is transposed in the registers, which takes a third of the instructions that
//! single numbers would.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::tiles::TaskLanes;

/// The lanes of the widest vector.
pub(super) const MOST_LANES: usize = 8;

/// As many vectors as one has lanes. The rest is unused.
type Square<S> = [TaskLanes<S>; MOST_LANES];

#[inline(always)]
fn transposed<S: Simd>(mut square: Square<S>) -> Square<S> {
    let half = TaskLanes::<S>::LEN / 2;
    for _ in 0..TaskLanes::<S>::LEN.ilog2() {
        let before = square;
        for row in 0..half {
            square[2 * row] = before[row].zip_low(before[row + half]);
            square[2 * row + 1] = before[row].zip_high(before[row + half]);
        }
    }
    square
}

/// Gives `put` so many vectors, in order. `fill(lane, first, out)` writes a lane's numbers from the
/// `first` on over the zeros in `out`.
#[inline(always)]
pub(super) fn into_lanes<S: Simd>(
    simd: S,
    count: usize,
    fill: impl Fn(usize, usize, &mut [f64]),
    mut put: impl FnMut(TaskLanes<S>),
) {
    let lanes = TaskLanes::<S>::LEN;
    let zero = TaskLanes::<S>::splat(simd, 0.0);
    for index in 0..count / lanes {
        let mut square = [zero; MOST_LANES];
        for lane in 0..lanes {
            fill(lane, index * lanes, square[lane].as_mut_slice());
        }
        let square = transposed::<S>(square);
        for row in 0..lanes {
            put(square[row]);
        }
    }
    for first in count / lanes * lanes..count {
        let mut vector = zero;
        for lane in 0..lanes {
            fill(lane, first, &mut vector.as_mut_slice()[lane..=lane]);
        }
        put(vector);
    }
}

/// Takes so many vectors from `next`. `put(lane, first, numbers)` gets a lane's numbers from the
/// `first` on. Each number goes to the lanes in their order.
#[inline(always)]
pub(super) fn out_of_lanes<S: Simd>(
    simd: S,
    count: usize,
    mut next: impl FnMut() -> TaskLanes<S>,
    mut put: impl FnMut(usize, usize, &[f64]),
) {
    let lanes = TaskLanes::<S>::LEN;
    for index in 0..count / lanes {
        let mut square = [TaskLanes::<S>::splat(simd, 0.0); MOST_LANES];
        for row in 0..lanes {
            square[row] = next();
        }
        let square = transposed::<S>(square);
        for lane in 0..lanes {
            put(lane, index * lanes, square[lane].as_slice());
        }
    }
    for first in count / lanes * lanes..count {
        let vector = next();
        for lane in 0..lanes {
            put(lane, first, &[vector[lane]]);
        }
    }
}

/// Counts through `[step][letter]`.
#[derive(Default)]
pub(super) struct RunCursor {
    step: usize,
    letter: usize,
}

impl RunCursor {
    /// The letter and the step that are next, in an alphabet of so many `letters`.
    #[inline(always)]
    pub fn advance(&mut self, letters: usize) -> (usize, usize) {
        let place = (self.letter, self.step);
        self.letter += 1;
        if self.letter == letters {
            self.letter = 0;
            self.step += 1;
        }
        place
    }
}
