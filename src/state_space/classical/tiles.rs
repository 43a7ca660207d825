//! The arithmetic of a *run*: some steps that a few words take before the next words start.
//!
//! Each routine goes through a table of parents and letters in *tiles* that fit the registers, so
//! one body serves any number of letters. A parent's children are neighbours, by their last letter.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use crate::device::simd::Vector;

/// The most steps in a run. Shorter runs spend their time on loading states, and longer ones
/// leave the first cache.
pub(super) const RUN: usize = 32;

/// The most letters for which [`LetterRun::climb_to_top`] has the registers.
pub(super) const FUSED_LETTERS: usize = 4;

/// A number for each task of a pack.
pub(super) type TaskLanes<S> = Vector<f64, S>;

/// A quantity at each step of a run. The padding keeps neighbours out of the same cache sets.
pub(super) type Series<S> = [TaskLanes<S>; RUN + 2];

/// The increments of some letters over a run.
#[derive(Clone, Copy)]
pub(super) struct LetterRun<'a, S: Simd> {
    pub simd: S,
    pub steps: usize,
    pub letters: &'a [Series<S>],
}

/// The children of the words that [`LetterRun::climb_to_top`] moves.
pub(super) struct TopWords<'a, S: Simd> {
    pub letters: &'a [Series<S>],
    /// `[parent][letter]`, with this distance between two parents.
    pub state: &'a mut [TaskLanes<S>],
    pub stride: usize,
}

/// Runs the body for each tile of a table, with the tile's sizes as the constants `M` and `K`.
/// The limits are 4 at most.
macro_rules! for_each_tile {
    (
        $simd:expr,
        $parent:ident in $parents:expr, $M:ident <= $most_parents:expr,
        $letter:ident in $letters:expr, $K:ident <= $most_letters:expr,
        $body:block
    ) => {
        $simd.vectorize(
            #[inline(always)]
            move || {
                for ($letter, letters) in tile_sides($letters, $most_letters) {
                    for ($parent, parents) in tile_sides($parents, $most_parents) {
                        with_side!(letters, $K <= $most_letters, {
                            with_side!(parents, $M <= $most_parents, $body)
                        })
                    }
                }
            },
        )
    };
}

/// Runs the body with a tile's side as a constant.
macro_rules! with_side {
    ($side:expr, $N:ident <= $most:expr, $body:block) => {
        with_side!($side, $N, $most, $body, [1, 2, 3, 4])
    };
    ($side:expr, $N:ident, $most:expr, $body:block, [$($size:literal),+]) => {
        match $side {
            $($size => if const { $size <= $most } {
                const $N: usize = $size;
                $body
            })+
            _ => unreachable!("no tile is that large"),
        }
    };
}

pub(super) use {for_each_tile, with_side};

/// The starts and sizes of parts of at most `most`. None is much smaller than the others, since a
/// small tile waits for its own results.
#[inline(always)]
pub(super) fn tile_sides(length: usize, most: usize) -> impl Iterator<Item = (usize, usize)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end;
        let left = length - start;
        let size = if left <= most {
            left
        } else if left.is_multiple_of(most) {
            most
        } else {
            most - 1
        };
        end += size;
        (size > 0).then_some((start, size))
    })
}

/// `N` items from `first` on.
#[inline(always)]
pub(super) fn some<T, const N: usize>(items: &[T], first: usize) -> &[T; N] {
    &items[first..first + N].as_chunks().0[0]
}

#[inline(always)]
pub(super) fn some_mut<T, const N: usize>(items: &mut [T], first: usize) -> &mut [T; N] {
    &mut items[first..first + N].as_chunks_mut().0[0]
}

impl<S: Simd> LetterRun<'_, S> {
    /// The steps, with a bound that spares the loops their checks.
    #[inline(always)]
    pub fn each_step(self) -> std::ops::Range<usize> {
        0..self.steps.min(RUN)
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> TaskLanes<S> {
        TaskLanes::<S>::splat(self.simd, value)
    }

    /// Moves words of the top level, which feeds nothing back, by a matrix product over the steps.
    /// `stride` is the distance between two parents' children in `state`.
    pub fn add_products(self, parents: &[Series<S>], state: &mut [TaskLanes<S>], stride: usize) {
        let letters = self.letters.len();
        for_each_tile!(self.simd, parent in parents.len(), M <= 4, letter in letters, K <= 3, {
            let sums = some::<_, M>(parents, parent);
            let y = some::<_, K>(self.letters, letter);
            let mut gains = [[self.splat(0.0); K]; M];
            for step in self.each_step() {
                for i in 0..M {
                    for k in 0..K {
                        gains[i][k] = sums[i][step].mul_add(y[k][step], gains[i][k]);
                    }
                }
            }
            for i in 0..M {
                let z = some_mut::<_, K>(state, (parent + i) * stride + letter);
                for k in 0..K {
                    z[k] += gains[i][k];
                }
            }
        });
    }

    /// Writes one partial sum of each child to `out`: `weight` times its state before the step,
    /// plus its parent's `higher` sum times its letter. The state gains the parent's `first` sum
    /// times the letter. With `MOVES` the weight is 1, and the new state is kept.
    pub fn climb<const MOVES: bool>(
        self,
        [first, higher]: [&[Series<S>]; 2],
        weight: f64,
        state: &mut [TaskLanes<S>],
        out: &mut [Series<S>],
    ) {
        let letters = self.letters.len();
        for_each_tile!(self.simd, parent in first.len(), M <= 2, letter in letters, K <= 4, {
            let first = some::<_, M>(first, parent);
            let higher = some::<_, M>(higher, parent);
            let y = some::<_, K>(self.letters, letter);
            let weight = self.splat(weight);
            let child = |i: usize| (parent + i) * letters + letter;
            let mut z = [[weight; K]; M];
            for i in 0..M {
                let before = some::<_, K>(state, child(i));
                for k in 0..K {
                    z[i][k] = if MOVES { before[k] } else { before[k] * weight };
                }
            }
            // The last parent's children are borrowed apart, so that no step checks an index.
            let (earlier, last) = out.split_at_mut(child(M - 1));
            let last = some_mut::<_, K>(last, 0);
            let mut earlier = (M > 1).then(|| some_mut::<_, K>(earlier, child(0)));
            for step in self.each_step() {
                let mut increments = [weight; K];
                for k in 0..K {
                    increments[k] = y[k][step];
                }
                for i in 0..M {
                    let out = match &mut earlier {
                        Some(earlier) if i == 0 => &mut **earlier,
                        _ => &mut *last,
                    };
                    let gain = if MOVES { first[i][step] } else { first[i][step] * weight };
                    let higher = higher[i][step];
                    for k in 0..K {
                        out[k][step] = higher.mul_add(increments[k], z[i][k]);
                        z[i][k] = gain.mul_add(increments[k], z[i][k]);
                    }
                }
            }
            if MOVES {
                for i in 0..M {
                    *some_mut(state, child(i)) = z[i];
                }
            }
        });
    }

    /// [`climb`](Self::climb) and [`add_products`](Self::add_products) at once, for words just
    /// below the top. Their partial sums stay in registers, which pays when few letters use them.
    pub fn climb_to_top(
        self,
        [first, higher]: [&[Series<S>]; 2],
        state: &mut [TaskLanes<S>],
        top: TopWords<'_, S>,
    ) {
        let words = state.len();
        let letters = top.letters.len();
        let mut next_parent = 0;
        let mut next_letter = 0;
        for_each_tile!(self.simd, word in words, M <= 2, _a in letters, K <= FUSED_LETTERS, {
            let y = some::<_, K>(top.letters, 0);
            let mut factors = [[&y[0]; 3]; M];
            for own in &mut factors {
                *own = [&first[next_parent], &higher[next_parent], &self.letters[next_letter]];
                next_letter += 1;
                if next_letter == self.letters.len() {
                    next_letter = 0;
                    next_parent += 1;
                }
            }
            let mut z = *some::<_, M>(state, word);
            let mut gains = [[self.splat(0.0); K]; M];
            for step in self.each_step() {
                let mut sums = z;
                for i in 0..M {
                    let [first, higher, own] = factors[i];
                    sums[i] = higher[step].mul_add(own[step], z[i]);
                    z[i] = first[step].mul_add(own[step], z[i]);
                }
                for k in 0..K {
                    for i in 0..M {
                        gains[i][k] = sums[i].mul_add(y[k][step], gains[i][k]);
                    }
                }
            }
            *some_mut(state, word) = z;
            for i in 0..M {
                let z = some_mut::<_, K>(top.state, (word + i) * top.stride);
                for k in 0..K {
                    z[k] += gains[i][k];
                }
            }
        });
    }
}
