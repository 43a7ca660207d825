//! The forward step and join of [`chen`](super::chen), for a bundle of fans in few letters.
//!
//! Their loops are so short that calls and copies would cost more than the arithmetic. So each is
//! one piece of code, which holds all children of a word in registers and writes each entry once.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::rule::Direction;
use crate::device::simd::{SimdJob, dispatch};
use crate::tensor::lanes::{Entries, load};
use crate::tensor::product::Grading;

/// The numbers of letters that are compiled.
const LETTERS: std::ops::RangeInclusive<usize> = 2..=4;

pub(super) struct ChenLanes {
    /// That of one fan.
    grading: Grading,
    /// For the first child of each word, its cuts into two words that both have a letter. The cuts
    /// of the other children have the same heads, and the next tails.
    cuts: Vec<[u16; 2]>,
}

impl ChenLanes {
    /// `None` if the letters are not compiled, or the words cannot be counted in 16 bits.
    pub fn new(grading: &Grading) -> Option<Self> {
        if !LETTERS.contains(&grading.letters) || u16::try_from(grading.width()).is_err() {
            return None;
        }
        let mut cuts = Vec::new();
        for level in 2..=grading.depth {
            for index in (0..grading.level(level).len()).step_by(grading.letters) {
                cuts.extend((1..level).map(|tail_length| {
                    let tails = grading.level(tail_length);
                    let head = grading.start(level - tail_length) + index / tails.len();
                    let tail = tails.start + index % tails.len();
                    [head as u16, tail as u16]
                }));
            }
        }
        Some(Self {
            grading: grading.clone(),
            cuts,
        })
    }

    /// Writes `next` above level 0. `shares` and `partials` are those of the rule.
    pub fn step(
        &self,
        direction: Direction,
        [state, shares]: [&[f64]; 2],
        [next, partials]: [&mut [f64]; 2],
    ) {
        dispatch(LaneStep {
            grading: &self.grading,
            direction,
            state: state.as_chunks().0,
            shares: shares.as_chunks().0,
            next: next.as_chunks_mut().0,
            partials: partials.as_chunks_mut().0,
        });
    }

    pub fn join(&self, [left, right]: [&[f64]; 2], out: &mut [f64]) {
        dispatch(LaneJoin {
            lanes: self,
            left: left.as_chunks().0,
            right: right.as_chunks().0,
            out: out.as_chunks_mut().0,
        });
    }
}

struct LaneStep<'a> {
    grading: &'a Grading,
    direction: Direction,
    state: &'a [Entries],
    shares: &'a [Entries],
    next: &'a mut [Entries],
    partials: &'a mut [Entries],
}

impl SimdJob for LaneStep<'_> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || match self.grading.letters {
                2 => self.run_in::<S, 2>(simd),
                3 => self.run_in::<S, 3>(simd),
                _ => self.run_in::<S, 4>(simd),
            },
        );
    }
}

impl LaneStep<'_> {
    #[inline(always)]
    fn run_in<S: Simd, const M: usize>(self, simd: S) {
        let grading = self.grading;
        let (shares, _) = self.shares.as_chunks::<M>();
        for level in 1..=grading.depth {
            for own in 1..=level {
                let words = grading.level(own);
                let (earlier, later) = self.partials.split_at_mut(words.start);
                let out = if own == level {
                    &mut self.next[words.clone()]
                } else {
                    &mut later[..words.len()]
                };
                let inputs = [&self.state[words], &earlier[grading.start(own - 1)..]];
                let share = &shares[level - own];
                match self.direction {
                    Direction::Back => prepend(simd, out, inputs, share),
                    Direction::Ahead => append(simd, out, inputs, share),
                }
            }
        }
    }
}

/// `out = base + share (x) tensor`.
#[inline(always)]
fn prepend<S: Simd, const M: usize>(
    simd: S,
    out: &mut [Entries],
    [base, tensor]: [&[Entries]; 2],
    share: &[Entries; M],
) {
    for (letter, factor) in share.iter().enumerate() {
        let factor = load(simd, factor);
        let first = letter * tensor.len();
        for ((out, base), entry) in out[first..].iter_mut().zip(&base[first..]).zip(tensor) {
            (load(simd, base) + factor * load(simd, entry)).store_array(out);
        }
    }
}

/// `out = base + tensor (x) share`.
#[inline(always)]
fn append<S: Simd, const M: usize>(
    simd: S,
    out: &mut [Entries],
    [base, tensor]: [&[Entries]; 2],
    share: &[Entries; M],
) {
    let children = (out.as_chunks_mut::<M>().0.iter_mut()).zip(base.as_chunks::<M>().0);
    for ((out, base), factor) in children.zip(tensor) {
        let factor = load(simd, factor);
        for ((out, base), entry) in out.iter_mut().zip(base).zip(share) {
            (load(simd, base) + factor * load(simd, entry)).store_array(out);
        }
    }
}

struct LaneJoin<'a> {
    lanes: &'a ChenLanes,
    left: &'a [Entries],
    right: &'a [Entries],
    out: &'a mut [Entries],
}

impl SimdJob for LaneJoin<'_> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || match self.lanes.grading.letters {
                2 => self.run_in::<S, 2>(simd),
                3 => self.run_in::<S, 3>(simd),
                _ => self.run_in::<S, 4>(simd),
            },
        );
    }
}

impl LaneJoin<'_> {
    #[inline(always)]
    fn run_in<S: Simd, const M: usize>(self, simd: S) {
        let grading = &self.lanes.grading;
        let mut cuts = &self.lanes.cuts[..];
        self.out[0].fill(1.0);
        for level in 1..=grading.depth {
            let (out, _) = self.out[grading.level(level)].as_chunks_mut::<M>();
            let (left, _) = self.left[grading.level(level)].as_chunks::<M>();
            let (right, _) = self.right[grading.level(level)].as_chunks::<M>();
            for (out, (left, right)) in out.iter_mut().zip(left.iter().zip(right)) {
                let mut sums = [f64x4::splat(simd, 0.0); M];
                for (sum, (left, right)) in sums.iter_mut().zip(left.iter().zip(right)) {
                    *sum = load(simd, left) + load(simd, right);
                }
                let (own, later) = cuts.split_at(level - 1);
                cuts = later;
                for &[head, tail] in own {
                    let factor = load(simd, &self.left[usize::from(head)]);
                    for (sum, entry) in sums.iter_mut().zip(&self.right[usize::from(tail)..][..M]) {
                        *sum += factor * load(simd, entry);
                    }
                }
                for (sum, out) in sums.into_iter().zip(out) {
                    sum.store_array(out);
                }
            }
        }
    }
}
