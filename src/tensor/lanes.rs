//! Outer products of several tensors at once, whose entries alternate: `[word][lane]`.
//!
//! A level of few letters makes short loops. Here even the shortest fills a vector. Products are
//! not fused with their sums, so every instruction set gives the same numbers.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use crate::device::simd::{SimdJob, dispatch};

/// The tensors side by side.
pub(crate) const LANES: usize = 4;

/// A word's entry in each tensor.
pub(crate) type Entries = [f64; LANES];

/// `out[i][j] += left[i] right[j]`.
pub(super) fn add_outer(out: &mut [f64], left: &[f64], right: &[f64]) {
    dispatch(OuterJob {
        out: out.as_chunks_mut().0,
        left: left.as_chunks().0,
        right: right.as_chunks().0,
    });
}

/// The reverse of [`add_outer`]. Each factor comes with the sum that receives its cotangent.
pub(super) fn pull_outer(
    out_bar: &[f64],
    (left, left_bar): (&[f64], &mut [f64]),
    (right, right_bar): (&[f64], &mut [f64]),
) {
    dispatch(OuterReverseJob {
        out_bar: out_bar.as_chunks().0,
        left: left.as_chunks().0,
        right: right.as_chunks().0,
        left_bar: left_bar.as_chunks_mut().0,
        right_bar: right_bar.as_chunks_mut().0,
    });
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, entries: &Entries) -> f64x4<S> {
    f64x4::load_array_ref(simd, entries)
}

#[inline(always)]
fn add_to<S: Simd>(simd: S, sum: &mut Entries, term: f64x4<S>) {
    (load(simd, sum) + term).store_array(sum);
}

struct OuterJob<'a> {
    out: &'a mut [Entries],
    left: &'a [Entries],
    right: &'a [Entries],
}

impl SimdJob for OuterJob<'_> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        let Self { out, left, right } = self;
        simd.vectorize(
            #[inline(always)]
            || {
                let columns = right.len();
                // The inner loop runs over the longer factor.
                if left.len() <= columns {
                    for (row, factor) in left.iter().enumerate() {
                        let factor = load(simd, factor);
                        for (out, right) in out[row * columns..].iter_mut().zip(right) {
                            add_to(simd, out, factor * load(simd, right));
                        }
                    }
                } else {
                    for (column, factor) in right.iter().enumerate() {
                        let factor = load(simd, factor);
                        let mut place = column;
                        for left in left {
                            add_to(simd, &mut out[place], load(simd, left) * factor);
                            place += columns;
                        }
                    }
                }
            },
        );
    }
}

struct OuterReverseJob<'a> {
    out_bar: &'a [Entries],
    left: &'a [Entries],
    right: &'a [Entries],
    left_bar: &'a mut [Entries],
    right_bar: &'a mut [Entries],
}

impl SimdJob for OuterReverseJob<'_> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || {
                let lefts = self.left.iter().zip(self.left_bar);
                for (row, (factor, factor_bar)) in lefts.enumerate() {
                    let factor = load(simd, factor);
                    let mut sum = load(simd, factor_bar);
                    let bars = self.out_bar[row * self.right.len()..].iter();
                    for ((bar, right), right_bar) in bars.zip(self.right).zip(&mut *self.right_bar)
                    {
                        let bar = load(simd, bar);
                        sum += bar * load(simd, right);
                        add_to(simd, right_bar, factor * bar);
                    }
                    sum.store_array(factor_bar);
                }
            },
        );
    }
}
