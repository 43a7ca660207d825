//! One word's partial sums over a run of steps, twin of `shaders/state_space/horner.wgsl`, and their reverse.
//!
//! `U[word of components] = Phi[word] Z + sum_p U_parent[word with one more p] y[p]`. With one
//! component this is Horner's scheme, for all higher levels at once.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::{Bars, Run, Sizes};
use crate::device::simd::{Real, Vector};

/// What a word's partial sums, `[step][multi-index][component][state]`, are made of.
#[derive(Clone, Copy)]
pub(super) struct Word<'a, V> {
    /// Its last letter's place among a step's increments.
    pub slot: usize,
    pub indices: usize,
    /// `[step][state]`, before each step.
    pub history: &'a [V],
    pub parent: &'a [V],
    pub parent_rows: usize,
}

/// The cotangents of a [`Word`]'s inputs. The history's is overwritten, and the parent's added to.
pub(super) struct WordBars<'a, V> {
    pub history: &'a mut [V],
    pub parent: &'a mut [V],
}

/// A size of 0 is known only at run time.
pub(super) fn climb<T: Real, S: Simd, const Q: usize, const STATES: usize>(
    run: &Run<'_, T, S>,
    word: Word<'_, Vector<T, S>>,
    out: &mut [Vector<T, S>],
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let sizes = run.sizes.fixed::<Q, STATES>();
            let rows = sizes.q * sizes.states;
            for index in 0..word.indices {
                // Several rows at once share the loads of the state.
                let mut row = 0;
                while row + 4 <= rows {
                    climb_rows::<T, S, 4>(run, sizes, word, index, row, out);
                    row += 4;
                }
                match rows - row {
                    1 => climb_rows::<T, S, 1>(run, sizes, word, index, row, out),
                    2 => climb_rows::<T, S, 2>(run, sizes, word, index, row, out),
                    3 => climb_rows::<T, S, 3>(run, sizes, word, index, row, out),
                    _ => {}
                }
            }
        },
    );
}

#[inline(always)]
fn climb_rows<T: Real, S: Simd, const N: usize>(
    run: &Run<'_, T, S>,
    Sizes { q, states, block }: Sizes,
    word: Word<'_, Vector<T, S>>,
    index: usize,
    row: usize,
    out: &mut [Vector<T, S>],
) {
    let Run {
        simd,
        tables,
        places,
        increments,
        width,
        ..
    } = *run;
    let (own, rows) = (index * q * states + row, word.indices * q * states);
    let (raised, first) = (
        &run.raised[index * q..][..q],
        states * (1 + block) + own * (states + 1),
    );
    for (step, &place) in places.iter().enumerate() {
        let (weights, z) = (
            &tables[place + first..][..N * (states + 1)],
            &word.history[step * states..][..states],
        );
        let mut sums = [Vector::<T, S>::splat(simd, -T::zero()); N];
        for s in 0..states {
            for i in 0..N {
                sums[i] = z[s].mul_add(
                    Vector::<T, S>::splat(simd, weights[i * (states + 1) + s]),
                    sums[i],
                );
            }
        }
        let y = &increments[step * width + word.slot * q..][..q];
        for p in 0..q {
            let parent =
                &word.parent[step * word.parent_rows + raised[p] * q * states + row..][..N];
            for i in 0..N {
                sums[i] = parent[i].mul_add(y[p], sums[i]);
            }
        }
        out[step * rows + own..][..N].copy_from_slice(&sums);
    }
}

/// The reverse of [`climb`].
pub(super) fn descend<T: Real, S: Simd, const Q: usize, const STATES: usize>(
    run: &Run<'_, T, S>,
    word: Word<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    out: WordBars<'_, Vector<T, S>>,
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
                raised,
                ..
            } = *run;
            let Sizes { q, states, block } = run.sizes.fixed::<Q, STATES>();
            let (head, matrix, nothing) = (
                states * (1 + block),
                q * states,
                Vector::<T, S>::splat(simd, -T::zero()),
            );
            let (rows, stride) = (word.indices * matrix, bars.table_stride);
            let (increments_bar, tables_bar) = (&mut bars.increments[..], &mut bars.tables[..]);
            for (step, &place) in places.iter().enumerate() {
                let (sums_bar, weights) = (
                    &sums_bar[step * rows..][..rows],
                    &tables[place + head..][..rows * (states + 1)],
                );
                let history_bar = &mut out.history[step * states..][..states];
                for s in 0..states {
                    let mut sum = nothing;
                    for row in 0..rows {
                        sum = sums_bar[row].mul_add(
                            Vector::<T, S>::splat(simd, weights[row * (states + 1) + s]),
                            sum,
                        );
                    }
                    history_bar[s] = sum;
                }
                for p in 0..q {
                    let (at, mut sum) = (step * width + word.slot * q + p, nothing);
                    let y = increments[at];
                    for index in 0..word.indices {
                        let first = step * word.parent_rows + raised[index * q + p] * matrix;
                        let (parent, parent_bar) = (
                            &word.parent[first..][..matrix],
                            &mut out.parent[first..][..matrix],
                        );
                        let own = &sums_bar[index * matrix..][..matrix];
                        for row in 0..matrix {
                            parent_bar[row] = own[row].mul_add(y, parent_bar[row]);
                            sum = own[row].mul_add(parent[row], sum);
                        }
                    }
                    increments_bar[at] += sum;
                }
            }
            // Steps that share a table are summed in registers, for a few states at a time.
            let together = if stride == 0 { places.len() } else { 1 };
            for (row, first) in (0..if tables_bar.is_empty() { 0 } else { rows })
                .flat_map(|row| (0..states).step_by(4).map(move |first| (row, first)))
            {
                let (count, mut start) = (
                    if STATES == 0 {
                        (states - first).min(4)
                    } else {
                        STATES
                    },
                    0,
                );
                while start < places.len() {
                    let mut sums = [nothing; 4];
                    for step in start..start + together {
                        let (sum_bar, z) = (
                            sums_bar[step * rows + row],
                            &word.history[step * states + first..][..count],
                        );
                        for s in 0..count {
                            sums[s] = sum_bar.mul_add(z[s], sums[s]);
                        }
                    }
                    let weights_bar = &mut tables_bar
                        [start * stride + head + row * (states + 1) + first..][..count];
                    for s in 0..count {
                        weights_bar[s] += sums[s];
                    }
                    start += together;
                }
            }
        },
    );
}
