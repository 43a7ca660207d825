//! The reverse of [`recursion`](super::recursion), twin of
//! `shaders/state_space/recursion_reverse.wgsl`.
//!
//! The cotangent of a state decays backward in time as the state does forward, so this is stable.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::{ANY, KernelSizes, StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};

/// [`Siblings`](super::recursion::Siblings) with their cotangents.
pub(super) struct SiblingBars<'a, V> {
    pub slot: usize,
    pub parent: &'a [V],
    /// It is added to.
    pub parent_bar: &'a mut [V],
    pub parent_rows: usize,
    /// After the run on entry, and before it on return.
    pub state_bar: &'a mut [V],
    /// Only the cotangent of the tables needs it.
    pub history: Option<&'a [V]>,
    /// There is none if nothing has read the history.
    pub history_bar: Option<&'a [V]>,
    /// Room for one word's states.
    pub spare: &'a mut [V],
}

/// For `N` siblings and diagonal `lambda`.
pub(super) fn diagonal<T: Real, S: Simd, const N: usize, const Q: usize>(
    run: &StepRun<'_, T, S>,
    words: SiblingBars<'_, Vector<T, S>>,
    bars: &mut StepRunBars<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let KernelSizes { q, states, .. } = run.sizes.fixed::<Q, ANY>();
            let length = run.history_length();
            let increments_bar = &mut *bars.increments;
            let mut differentiated = bars.tables.as_mut().zip(words.history);
            for r in 0..states {
                let mut z_bar = [run.empty_sum(); N];
                for i in 0..N {
                    z_bar[i] = words.state_bar[i * states + r];
                    if let Some(history_bar) = words.history_bar {
                        z_bar[i] += history_bar[(i + 1) * length - states + r];
                    }
                }
                let mut change_bar = run.empty_sum();
                for (step, &place) in run.places.iter().enumerate().rev() {
                    let first = step * run.width + words.slot * q;
                    let y = &run.increments[first..][..N * q];
                    let y_bar = &mut increments_bar[first..][..N * q];
                    for p in 0..q {
                        let at = step * words.parent_rows + p * states + r;
                        let sum = words.parent[at];
                        let mut sum_bar = words.parent_bar[at];
                        for i in 0..N {
                            sum_bar = z_bar[i].mul_add(y[i * q + p], sum_bar);
                            y_bar[i * q + p] = z_bar[i].mul_add(sum, y_bar[i * q + p]);
                        }
                        words.parent_bar[at] = sum_bar;
                    }
                    if let Some((tables_bar, history)) = &mut differentiated {
                        let mut own = run.empty_sum();
                        for i in 0..N {
                            own = z_bar[i].mul_add(history[i * length + step * states + r], own);
                        }
                        change_bar += own;
                        // Steps that share a table are summed in a register.
                        if tables_bar.stride > 0 || step == 0 {
                            tables_bar.sums[step * tables_bar.stride + states + r] += change_bar;
                            change_bar = run.empty_sum();
                        }
                    }
                    let mut gain = [run.empty_sum(); N];
                    if let Some(history_bar) = words.history_bar {
                        for i in 0..N {
                            gain[i] = history_bar[i * length + step * states + r];
                        }
                    }
                    let keep = run.splat(run.tables[place + r]);
                    let change = run.splat(run.tables[place + states + r]);
                    for i in 0..N {
                        z_bar[i] = z_bar[i].mul_add(keep, z_bar[i].mul_add(change, gain[i]));
                    }
                }
                for i in 0..N {
                    words.state_bar[i * states + r] = z_bar[i];
                }
            }
        },
    );
}

/// For any blocks and any number of siblings.
pub(super) fn blocks<T: Real, S: Simd>(
    run: &StepRun<'_, T, S>,
    words: SiblingBars<'_, Vector<T, S>>,
    bars: &mut StepRunBars<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let KernelSizes { q, states, block } = run.sizes;
            let length = run.history_length();
            let gains = &mut words.spare[..states];
            let mut differentiated = bars.tables.as_mut().zip(words.history);
            for (i, z_bar) in words.state_bar.chunks_exact_mut(states).enumerate() {
                let history_bar = words.history_bar.map(|all| &all[i * length..][..length]);
                if let Some(history_bar) = history_bar {
                    for (z_bar, &last) in z_bar.iter_mut().zip(&history_bar[length - states..]) {
                        *z_bar += last;
                    }
                }
                for (step, &place) in run.places.iter().enumerate().rev() {
                    for p in 0..q {
                        let at = step * run.width + (words.slot + i) * q + p;
                        let first = step * words.parent_rows + p * states;
                        let sums = &words.parent[first..][..states];
                        let sums_bar = &mut words.parent_bar[first..][..states];
                        let mut y_bar = bars.increments[at];
                        for r in 0..states {
                            sums_bar[r] = z_bar[r].mul_add(run.increments[at], sums_bar[r]);
                            y_bar = z_bar[r].mul_add(sums[r], y_bar);
                        }
                        bars.increments[at] = y_bar;
                    }
                    match history_bar {
                        Some(given) => gains.copy_from_slice(&given[step * states..][..states]),
                        None => gains.fill(run.splat(T::zero())),
                    }
                    // The first state of the block of `r`, found without a division.
                    let mut first = 0;
                    for r in 0..states {
                        if r == first + block {
                            first = r;
                        }
                        let row = states + r * block;
                        let change = &run.tables[place + row..][..block];
                        for (gain, &change) in gains[first..].iter_mut().zip(change) {
                            *gain = z_bar[r].mul_add(run.splat(change), *gain);
                        }
                        if let Some((tables_bar, history)) = &mut differentiated {
                            let change_bar = &mut tables_bar.sums[step * tables_bar.stride + row..];
                            let z = &history[i * length + step * states + first..][..block];
                            for (sum, &z) in change_bar.iter_mut().zip(z) {
                                *sum = z_bar[r].mul_add(z, *sum);
                            }
                        }
                    }
                    for r in 0..states {
                        z_bar[r] = z_bar[r].mul_add(run.splat(run.tables[place + r]), gains[r]);
                    }
                }
            }
        },
    );
}
