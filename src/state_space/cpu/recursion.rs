//! The states of a few sibling words over a run of steps, twin of `shaders/state_space/recursion.wgsl`, and their reverse.
//!
//! `Z <- keep Z + (change Z + sum_p U_parent[p] y[p])`, with compensation in f32.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::{Bars, Run, Sizes};
use crate::device::simd::{Real, Vector};
use crate::precision::Precision;

/// The most siblings at a time. They share loads, and their dependency chains overlap.
pub(super) const SIBLINGS: usize = 4;

pub(super) struct Siblings<'a, V> {
    /// The first one's last letter's place among a step's increments.
    pub slot: usize,
    /// The parent's partial sums.
    pub parent: &'a [V],
    pub parent_rows: usize,
    /// `[sibling][state]`. In reverse, its cotangent.
    pub state: &'a mut [V],
    pub dropped: &'a mut [V],
    /// `[sibling][step][state]`, before each step and after the last. It may be empty where nothing reads it.
    pub history: &'a mut [V],
}

/// The cotangents of the parent's partial sums, which is added to, and of the history, if there is one.
pub(super) struct SiblingBars<'a, V> {
    pub parent: &'a mut [V],
    pub history: &'a [V],
}

/// For `N` siblings and diagonal `lambda`. A `Q` of 0 is known only at run time.
pub(super) fn diagonal<T: Real, S: Simd, const N: usize, const Q: usize, const DECAYS: bool>(
    run: &Run<'_, T, S>,
    words: Siblings<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let Run {
                simd,
                tables,
                places,
                increments,
                width,
                ..
            } = *run;
            let Sizes { q, states, .. } = run.sizes.fixed::<Q, 0>();
            let (compensated, nothing) = (
                T::PRECISION == Precision::F32,
                Vector::<T, S>::splat(simd, -T::zero()),
            );
            let (length, recorded) = ((places.len() + 1) * states, !words.history.is_empty());
            for r in 0..states {
                let (mut z, mut dropped) = ([nothing; N], [nothing; N]);
                for i in 0..N {
                    z[i] = words.state[i * states + r];
                    if compensated {
                        dropped[i] = words.dropped[i * states + r];
                    }
                }
                for (step, &place) in places.iter().enumerate() {
                    if recorded {
                        for i in 0..N {
                            words.history[i * length + step * states + r] = z[i];
                        }
                    }
                    let y = &increments[step * width + words.slot * q..][..N * q];
                    let mut gain = if DECAYS || compensated {
                        [nothing; N]
                    } else {
                        z
                    };
                    for p in 0..q {
                        let sum = words.parent[step * words.parent_rows + p * states + r];
                        for i in 0..N {
                            gain[i] = sum.mul_add(y[i * q + p], gain[i]);
                        }
                    }
                    if DECAYS {
                        let keep = Vector::<T, S>::splat(simd, tables[place + r]);
                        let change = Vector::<T, S>::splat(simd, tables[place + states + r]);
                        for i in 0..N {
                            let gain = if compensated {
                                dropped[i].mul_add(keep, gain[i])
                            } else {
                                gain[i]
                            };
                            let (gain, before) = (z[i].mul_add(change, gain), z[i]);
                            z[i] = before.mul_add(keep, gain);
                            dropped[i] = gain + before.mul_sub(keep, z[i]);
                        }
                    } else if compensated {
                        for i in 0..N {
                            let (gain, before) = (gain[i] + dropped[i], z[i]);
                            z[i] = before + gain;
                            dropped[i] = gain + (before - z[i]);
                        }
                    } else {
                        z = gain;
                    }
                }
                for i in 0..N {
                    words.state[i * states + r] = z[i];
                    if compensated {
                        words.dropped[i * states + r] = dropped[i];
                    }
                    if recorded {
                        words.history[i * length + places.len() * states + r] = z[i];
                    }
                }
            }
        },
    );
}

/// For any blocks and any number of siblings. It always needs the history.
pub(super) fn blocks<T: Real, S: Simd>(run: &Run<'_, T, S>, words: Siblings<'_, Vector<T, S>>) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let Run {
                simd,
                tables,
                places,
                increments,
                width,
                sizes: Sizes { q, states, block },
                ..
            } = *run;
            let (compensated, length) =
                (T::PRECISION == Precision::F32, (places.len() + 1) * states);
            let count = words.state.len() / states;
            for i in 0..count {
                words.history[i * length..][..states]
                    .copy_from_slice(&words.state[i * states..][..states]);
            }
            for (step, &place) in places.iter().enumerate() {
                let mut first = 0;
                for r in 0..states {
                    first = if r == first + block { r } else { first };
                    let keep = Vector::<T, S>::splat(simd, tables[place + r]);
                    let change = &tables[place + states + r * block..][..block];
                    for i in 0..count {
                        let z = &mut words.history[i * length + step * states..][..2 * states];
                        let mut gain = Vector::<T, S>::splat(simd, -T::zero());
                        if compensated {
                            gain = words.dropped[i * states + r] * keep;
                        }
                        for p in 0..q {
                            let y = increments[step * width + (words.slot + i) * q + p];
                            gain = words.parent[step * words.parent_rows + p * states + r]
                                .mul_add(y, gain);
                        }
                        for (&z, &change) in z[first..].iter().zip(change) {
                            gain = z.mul_add(Vector::<T, S>::splat(simd, change), gain);
                        }
                        z[states + r] = z[r].mul_add(keep, gain);
                        if compensated {
                            words.dropped[i * states + r] =
                                gain + z[r].mul_sub(keep, z[states + r]);
                        }
                    }
                }
            }
            for i in 0..count {
                words.state[i * states..][..states]
                    .copy_from_slice(&words.history[(i + 1) * length - states..][..states]);
            }
        },
    );
}

/// The reverse of [`diagonal`].
pub(super) fn diagonal_reverse<
    T: Real,
    S: Simd,
    const N: usize,
    const Q: usize,
    const DECAYS: bool,
>(
    run: &Run<'_, T, S>,
    words: Siblings<'_, Vector<T, S>>,
    own: SiblingBars<'_, Vector<T, S>>,
    bars: &mut Bars<Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let Run {
                simd,
                tables,
                places,
                increments,
                width,
                ..
            } = *run;
            let Sizes { q, states, .. } = run.sizes.fixed::<Q, 0>();
            let (length, nothing) = (
                (places.len() + 1) * states,
                Vector::<T, S>::splat(simd, -T::zero()),
            );
            let (increments_bar, tables_bar, stride) = (
                &mut bars.increments[..],
                &mut bars.tables[..],
                bars.table_stride,
            );
            for r in 0..states {
                let (mut z_bar, mut change_bar) = ([nothing; N], nothing);
                for i in 0..N {
                    z_bar[i] = words.state[i * states + r];
                    if !own.history.is_empty() {
                        z_bar[i] += own.history[(i + 1) * length - states + r];
                    }
                }
                for (step, &place) in places.iter().enumerate().rev() {
                    let first = step * width + words.slot * q;
                    let (y, y_bar) = (
                        &increments[first..][..N * q],
                        &mut increments_bar[first..][..N * q],
                    );
                    for p in 0..q {
                        let at = step * words.parent_rows + p * states + r;
                        let (sum, mut sum_bar) = (words.parent[at], own.parent[at]);
                        for i in 0..N {
                            sum_bar = z_bar[i].mul_add(y[i * q + p], sum_bar);
                            y_bar[i * q + p] = z_bar[i].mul_add(sum, y_bar[i * q + p]);
                        }
                        own.parent[at] = sum_bar;
                    }
                    if DECAYS && !tables_bar.is_empty() {
                        let mut own = nothing;
                        for i in 0..N {
                            own = z_bar[i]
                                .mul_add(words.history[i * length + step * states + r], own);
                        }
                        change_bar += own;
                        if stride > 0 || step == 0 {
                            tables_bar[step * stride + states + r] +=
                                std::mem::replace(&mut change_bar, nothing);
                        }
                    }
                    let keep = Vector::<T, S>::splat(
                        simd,
                        if DECAYS { tables[place + r] } else { T::one() },
                    );
                    let change = Vector::<T, S>::splat(
                        simd,
                        if DECAYS {
                            tables[place + states + r]
                        } else {
                            T::zero()
                        },
                    );
                    for i in 0..N {
                        let gain = if own.history.is_empty() {
                            nothing
                        } else {
                            own.history[i * length + step * states + r]
                        };
                        z_bar[i] = if DECAYS {
                            z_bar[i].mul_add(keep, z_bar[i].mul_add(change, gain))
                        } else {
                            z_bar[i] + gain
                        };
                    }
                }
                for i in 0..N {
                    words.state[i * states + r] = z_bar[i];
                }
            }
        },
    );
}

/// The reverse of [`blocks`]. `dropped` is scratch for one sibling.
pub(super) fn blocks_reverse<T: Real, S: Simd>(
    run: &Run<'_, T, S>,
    words: Siblings<'_, Vector<T, S>>,
    own: SiblingBars<'_, Vector<T, S>>,
    bars: &mut Bars<Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let Run {
                simd,
                tables,
                places,
                increments,
                width,
                sizes: Sizes { q, states, block },
                ..
            } = *run;
            let (length, gains) = ((places.len() + 1) * states, &mut words.dropped[..states]);
            for (i, z_bar) in words.state.chunks_exact_mut(states).enumerate() {
                let history_bar = own
                    .history
                    .get(i * length..(i + 1) * length)
                    .unwrap_or_default();
                for (z_bar, &last) in z_bar
                    .iter_mut()
                    .zip(history_bar.get(length - states..).unwrap_or_default())
                {
                    *z_bar += last;
                }
                for (step, &place) in places.iter().enumerate().rev() {
                    for p in 0..q {
                        let (at, first) = (
                            step * width + (words.slot + i) * q + p,
                            step * words.parent_rows + p * states,
                        );
                        let mut y_bar = bars.increments[at];
                        for r in 0..states {
                            own.parent[first + r] =
                                z_bar[r].mul_add(increments[at], own.parent[first + r]);
                            y_bar = z_bar[r].mul_add(words.parent[first + r], y_bar);
                        }
                        bars.increments[at] = y_bar;
                    }
                    match history_bar.get(step * states..(step + 1) * states) {
                        Some(given) => gains.copy_from_slice(given),
                        None => gains.fill(Vector::<T, S>::splat(simd, T::zero())),
                    }
                    let mut first = 0;
                    for r in 0..states {
                        first = if r == first + block { r } else { first };
                        for (gain, &change) in gains[first..]
                            .iter_mut()
                            .zip(&tables[place + states + r * block..][..block])
                        {
                            *gain = z_bar[r].mul_add(Vector::<T, S>::splat(simd, change), *gain);
                        }
                        if !bars.tables.is_empty() {
                            let change_bar = &mut bars.tables
                                [step * bars.table_stride + states + r * block..][..block];
                            for (sum, &z) in change_bar
                                .iter_mut()
                                .zip(&words.history[i * length + step * states + first..])
                            {
                                *sum = z_bar[r].mul_add(z, *sum);
                            }
                        }
                    }
                    for r in 0..states {
                        z_bar[r] = z_bar[r]
                            .mul_add(Vector::<T, S>::splat(simd, tables[place + r]), gains[r]);
                    }
                }
            }
        },
    );
}
