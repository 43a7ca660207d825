//! One word's partial sums over a run of steps, twin of `shaders/state_space/horner.wgsl`.
//!
//! `U[word of components] = Phi[word] Z + sum_p U_parent[word with one more p] y[p]`. With one
//! component this is Horner's scheme (Algorithms 9 and 10 of the paper), for all higher levels at
//! once. A row costs `R + q` multiply-adds a step.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::run::{KernelSizes, StepRun};
use crate::device::simd::{Real, Vector};

/// The rows that share the loads of the state.
const ROWS_AT_ONCE: usize = 4;

/// The partial sums of a level's words that are formed together: the whole ones, or those that an
/// [outlook](super::outlook) has read. The latter follow the former, and have one row for `R`.
pub(super) struct SumGroup {
    pub indices: Range<usize>,
    /// What to add to a row's number within its group for its place among a word's rows, and the
    /// same for the parent's.
    pub shift: usize,
    pub parent_shift: usize,
    /// The rows of a word, of both groups.
    pub rows: usize,
}

/// What a word's partial sums, `[step][multi-index][component][state]`, are made of.
#[derive(Clone, Copy)]
pub(super) struct SumInputs<'a, V> {
    /// The slot of its last letter.
    pub slot: usize,
    pub group: &'a SumGroup,
    /// `[step][state]`, before each step.
    pub history: &'a [V],
    /// Its parent's partial sums, and their vectors for one step.
    pub parent: &'a [V],
    pub parent_rows: usize,
}

/// Writes a group of a word's partial sums to `out`. With `READ` the run has the read tables.
pub(super) fn climb<T: Real, S: Simd, const Q: usize, const STATES: usize, const READ: bool>(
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
            let rows = run.sizes.matrix::<READ>();
            for index in word.group.indices.clone() {
                let mut row = 0;
                while row + ROWS_AT_ONCE <= rows {
                    climb_rows::<T, S, ROWS_AT_ONCE, READ>(run, word, index, row, out);
                    row += ROWS_AT_ONCE;
                }
                match rows - row {
                    1 => climb_rows::<T, S, 1, READ>(run, word, index, row, out),
                    2 => climb_rows::<T, S, 2, READ>(run, word, index, row, out),
                    3 => climb_rows::<T, S, 3, READ>(run, word, index, row, out),
                    _ => {}
                }
            }
        },
    );
}

/// `N` rows of one multi-index, from `row` on.
#[inline(always)]
fn climb_rows<T: Real, S: Simd, const N: usize, const READ: bool>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    index: usize,
    row: usize,
    out: &mut [Vector<T, S>],
) {
    let KernelSizes { q, states, .. } = run.sizes;
    let matrix = run.sizes.matrix::<READ>();
    let own_row = index * matrix + row;
    let SumGroup {
        shift,
        parent_shift,
        rows,
        ..
    } = *word.group;
    let raised = &run.raised[index * q..][..q];
    let first_weight = run.sizes.weights_row(own_row);
    let tables = &run.tables[first_weight..];
    // All chunks have one length, so the checks of the indices within them leave the loop.
    let own = (word.history.chunks_exact(states)).zip(out.chunks_exact_mut(rows));
    let factors =
        (word.parent.chunks_exact(word.parent_rows)).zip(run.increments.chunks_exact(run.width));
    for ((&place, (z, out)), (parent, increments)) in run.places.iter().zip(own).zip(factors) {
        let weights = &tables[place..place + N * (states + 1)];
        let mut sums = [run.empty_sum(); N];
        for s in 0..states {
            for i in 0..N {
                sums[i] = z[s].mul_add(run.splat(weights[i * (states + 1) + s]), sums[i]);
            }
        }
        let y = &increments[word.slot * q..][..q];
        for p in 0..q {
            let parent_row = parent_shift + raised[p] * matrix + row;
            let parent = &parent[parent_row..][..N];
            for i in 0..N {
                sums[i] = parent[i].mul_add(y[p], sums[i]);
            }
        }
        out[shift + own_row..][..N].copy_from_slice(&sums);
    }
}
