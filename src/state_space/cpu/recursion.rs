//! The states of a few sibling words over a run of steps, twin of
//! `shaders/state_space/recursion.wgsl`.
//!
//! `Z <- keep Z + (change Z + sum_p U_parent[p] y[p])`, the update of Algorithm 6 of the paper. In
//! f32, what rounding drops from the outer sum joins the next step. A state costs `block + q`
//! multiply-adds a step.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::{ANY, KernelSizes, StepRun};
use crate::device::simd::{Real, Vector};
use crate::precision::Precision;

/// The most siblings at a time. They share loads, and their dependency chains overlap.
pub(super) const SIBLINGS: usize = 4;

/// Children of one word, whose last letters are neighbours.
pub(super) struct Siblings<'a, V> {
    /// The slot of the first one's last letter.
    pub slot: usize,
    /// The parent's partial sums, and their vectors for one step.
    pub parent: &'a [V],
    pub parent_rows: usize,
    /// `[sibling][state]`.
    pub state: &'a mut [V],
    /// In f32, what rounding has dropped from `state`.
    pub dropped: Option<&'a mut [V]>,
    /// `[sibling][step][state]`: receives the states before each step and after the last.
    pub history: Option<&'a mut [V]>,
}

/// For `N` siblings and diagonal `lambda`.
pub(super) fn diagonal<T: Real, S: Simd, const N: usize, const Q: usize>(
    run: &StepRun<'_, T, S>,
    mut words: Siblings<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let KernelSizes { q, states, .. } = run.sizes.fixed::<Q, ANY>();
            let compensated = T::PRECISION == Precision::F32;
            let length = run.history_length();
            for r in 0..states {
                let mut z = [run.empty_sum(); N];
                let mut dropped = [run.empty_sum(); N];
                for i in 0..N {
                    z[i] = words.state[i * states + r];
                    if compensated && let Some(all) = &words.dropped {
                        dropped[i] = all[i * states + r];
                    }
                }
                for (step, &place) in run.places.iter().enumerate() {
                    if let Some(history) = &mut words.history {
                        for i in 0..N {
                            history[i * length + step * states + r] = z[i];
                        }
                    }
                    let mut gain = [run.empty_sum(); N];
                    let y = &run.increments[step * run.width + words.slot * q..][..N * q];
                    for p in 0..q {
                        let sum = words.parent[step * words.parent_rows + p * states + r];
                        for i in 0..N {
                            gain[i] = sum.mul_add(y[i * q + p], gain[i]);
                        }
                    }
                    let keep = run.splat(run.tables[place + r]);
                    let change = run.splat(run.tables[place + states + r]);
                    for i in 0..N {
                        if compensated {
                            gain[i] = dropped[i].mul_add(keep, gain[i]);
                        }
                        let before = z[i];
                        let gain = before.mul_add(change, gain[i]);
                        z[i] = before.mul_add(keep, gain);
                        dropped[i] = gain + before.mul_sub(keep, z[i]);
                    }
                }
                for i in 0..N {
                    words.state[i * states + r] = z[i];
                    if compensated && let Some(all) = &mut words.dropped {
                        all[i * states + r] = dropped[i];
                    }
                    if let Some(history) = &mut words.history {
                        history[i * length + run.steps() * states + r] = z[i];
                    }
                }
            }
        },
    );
}

/// For any blocks and any number of siblings. It works in the history.
pub(super) fn blocks<T: Real, S: Simd>(
    run: &StepRun<'_, T, S>,
    mut words: Siblings<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let Some(history) = words.history else {
                unreachable!("a walk always records the history of blocks")
            };
            let run = *run;
            let KernelSizes { q, states, block } = run.sizes;
            let compensated = T::PRECISION == Precision::F32;
            let length = run.history_length();
            let count = words.state.len() / states;
            for i in 0..count {
                let state = &words.state[i * states..][..states];
                history[i * length..][..states].copy_from_slice(state);
            }
            for (step, &place) in run.places.iter().enumerate() {
                // The first state of the block of `r`, found without a division.
                let mut first = 0;
                for r in 0..states {
                    if r == first + block {
                        first = r;
                    }
                    let keep = run.splat(run.tables[place + r]);
                    let change = &run.tables[place + states + r * block..][..block];
                    for i in 0..count {
                        // The states before the step, then those after it.
                        let z = &mut history[i * length + step * states..][..2 * states];
                        let mut gain = run.empty_sum();
                        if compensated && let Some(dropped) = &words.dropped {
                            gain = dropped[i * states + r] * keep;
                        }
                        for p in 0..q {
                            let y = run.increments[step * run.width + (words.slot + i) * q + p];
                            let sum = words.parent[step * words.parent_rows + p * states + r];
                            gain = sum.mul_add(y, gain);
                        }
                        for (&z, &change) in z[first..].iter().zip(change) {
                            gain = z.mul_add(run.splat(change), gain);
                        }
                        z[states + r] = z[r].mul_add(keep, gain);
                        if compensated && let Some(dropped) = &mut words.dropped {
                            dropped[i * states + r] = gain + z[r].mul_sub(keep, z[states + r]);
                        }
                    }
                }
            }
            for i in 0..count {
                let last = &history[(i + 1) * length - states..][..states];
                words.state[i * states..][..states].copy_from_slice(last);
            }
        },
    );
}
