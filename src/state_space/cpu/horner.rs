//! One word's partial sums over a run of steps, twin of `shaders/state_space/horner.wgsl`.
//!
//! `U[word of components] = Phi[word] Z + sum_p U_parent[word with one more p] y[p]`. With one
//! component this is Horner's scheme (Algorithms 9 and 10 of the paper), for all higher levels at
//! once. A row costs `R + q` multiply-adds a step.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::{KernelSizes, StepRun};
use crate::device::simd::{Real, Vector};

/// The rows that share the loads of the state.
const ROWS_AT_ONCE: usize = 4;

/// What a word's partial sums, `[step][multi-index][component][state]`, are made of.
#[derive(Clone, Copy)]
pub(super) struct SumInputs<'a, V> {
    /// The slot of its last letter.
    pub slot: usize,
    /// Its multi-indices.
    pub indices: usize,
    /// `[step][state]`, before each step.
    pub history: &'a [V],
    /// Its parent's partial sums, and their vectors for one step.
    pub parent: &'a [V],
    pub parent_rows: usize,
}

/// Writes a word's partial sums to `out`.
pub(super) fn climb<T: Real, S: Simd, const Q: usize, const STATES: usize>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    out: &mut [Vector<T, S>],
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            // A copy lets the compiler keep the fields in registers.
            let run = &StepRun {
                sizes: run.sizes.fixed::<Q, STATES>(),
                ..*run
            };
            let rows = run.sizes.q * run.sizes.states;
            for index in 0..word.indices {
                let mut row = 0;
                while row + ROWS_AT_ONCE <= rows {
                    climb_rows::<T, S, ROWS_AT_ONCE>(run, word, index, row, out);
                    row += ROWS_AT_ONCE;
                }
                match rows - row {
                    1 => climb_rows::<T, S, 1>(run, word, index, row, out),
                    2 => climb_rows::<T, S, 2>(run, word, index, row, out),
                    3 => climb_rows::<T, S, 3>(run, word, index, row, out),
                    _ => {}
                }
            }
        },
    );
}

/// `N` rows of one multi-index, from `row` on.
#[inline(always)]
fn climb_rows<T: Real, S: Simd, const N: usize>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    index: usize,
    row: usize,
    out: &mut [Vector<T, S>],
) {
    let KernelSizes { q, states, .. } = run.sizes;
    let matrix = q * states;
    let own_row = index * matrix + row;
    let rows = word.indices * matrix;
    let raised = &run.raised[index * q..][..q];
    let first_weight = run.sizes.weights_row(own_row);
    for (step, &place) in run.places.iter().enumerate() {
        let weights = &run.tables[place + first_weight..][..N * (states + 1)];
        let z = &word.history[step * states..][..states];
        let mut sums = [run.empty_sum(); N];
        for s in 0..states {
            for i in 0..N {
                sums[i] = z[s].mul_add(run.splat(weights[i * (states + 1) + s]), sums[i]);
            }
        }
        let y = &run.increments[step * run.width + word.slot * q..][..q];
        for p in 0..q {
            let parent = &word.parent[step * word.parent_rows + raised[p] * matrix + row..][..N];
            for i in 0..N {
                sums[i] = parent[i].mul_add(y[p], sums[i]);
            }
        }
        out[step * rows + own_row..][..N].copy_from_slice(&sums);
    }
}
