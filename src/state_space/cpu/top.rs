//! A few sibling words of a top level that is read by [outlooks](super::outlook), and the reverse:
//! `Z += sum_p U_parent[p] y[p]`, for `q` multiply-adds a word and step.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::recursion::Siblings;
use super::recursion_reverse::SiblingBars;
use super::run::{ANY, StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};

/// For `N` siblings, each with one number.
pub(super) fn advance<T: Real, S: Simd, const N: usize, const Q: usize>(
    run: &StepRun<'_, T, S>,
    words: Siblings<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let q = run.sizes.fixed::<Q, ANY>().q;
            let mut z: [_; N] = words.state.as_chunks().0[0];
            for step in 0..run.steps() {
                let y = &run.increments[step * run.width + words.slot * q..][..N * q];
                let sums = &words.parent[step * q..][..q];
                for p in 0..q {
                    for i in 0..N {
                        z[i] = sums[p].mul_add(y[i * q + p], z[i]);
                    }
                }
            }
            words.state.copy_from_slice(&z);
        },
    );
}

/// The cotangent of the words is the same before and after the run.
pub(super) fn retreat<T: Real, S: Simd, const N: usize, const Q: usize>(
    run: &StepRun<'_, T, S>,
    words: SiblingBars<'_, Vector<T, S>>,
    bars: &mut StepRunBars<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let q = run.sizes.fixed::<Q, ANY>().q;
            let z_bar: [_; N] = words.state_bar.as_chunks().0[0];
            let increments_bar = &mut *bars.increments;
            for step in 0..run.steps() {
                let first = step * run.width + words.slot * q;
                let y = &run.increments[first..][..N * q];
                let y_bar = &mut increments_bar[first..][..N * q];
                for p in 0..q {
                    let sum = words.parent[step * q + p];
                    let mut sum_bar = words.parent_bar[step * q + p];
                    for i in 0..N {
                        sum_bar = z_bar[i].mul_add(y[i * q + p], sum_bar);
                        y_bar[i * q + p] = z_bar[i].mul_add(sum, y_bar[i * q + p]);
                    }
                    words.parent_bar[step * q + p] = sum_bar;
                }
            }
        },
    );
}
