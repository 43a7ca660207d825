//! The reverse of [`horner`](super::horner), twin of `shaders/state_space/horner_reverse.wgsl`.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::horner::{SumGroup, SumInputs};
use super::run::{ANY, KernelSizes, RunTableBars, StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};

/// The weights of a row whose cotangents are summed in registers at a time.
const STATES_AT_ONCE: usize = 4;

/// The cotangents of [`SumInputs`].
pub(super) struct SumInputBars<'a, V> {
    pub history: &'a mut [V],
    /// Whether `history` holds nothing yet, and is overwritten.
    pub is_fresh: bool,
    /// It is added to.
    pub parent: &'a mut [V],
}

/// Pulls back the cotangent of a word's partial sums.
pub(super) fn descend<T: Real, S: Simd, const Q: usize, const STATES: usize, const READ: bool>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    out: SumInputBars<'_, Vector<T, S>>,
    bars: &mut StepRunBars<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = &StepRun {
                sizes: run.sizes.fixed::<Q, STATES>(),
                ..*run
            };
            pull_inputs::<T, S, READ>(run, word, sums_bar, out, bars.increments);
            let tables_bar = if READ {
                &mut bars.read_tables
            } else {
                &mut bars.tables
            };
            if let Some(tables_bar) = tables_bar {
                pull_weights::<T, S, STATES, READ>(run, word, sums_bar, tables_bar);
            }
        },
    );
}

/// What the history, the parent's partial sums and the increments receive.
#[inline(always)]
fn pull_inputs<T: Real, S: Simd, const READ: bool>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    out: SumInputBars<'_, Vector<T, S>>,
    increments_bar: &mut [Vector<T, S>],
) {
    let KernelSizes { q, states, .. } = run.sizes;
    let group = word.group;
    let matrix = run.sizes.matrix::<READ>();
    let first_row = group.indices.start * matrix;
    // One component has one multi-index of each degree, which the compiler can then see.
    let indices = if READ && q == 1 {
        1
    } else {
        group.indices.len()
    };
    let rows = indices * matrix;
    let first_weight = run.sizes.weights_row(first_row);
    for (step, &place) in run.places.iter().enumerate() {
        let sums_bar = &sums_bar[step * group.rows + group.shift + first_row..][..rows];
        let weights = &run.tables[place + first_weight..][..rows * (states + 1)];
        let history_bar = &mut out.history[step * states..][..states];
        for s in 0..states {
            let mut sum = if out.is_fresh {
                run.empty_sum()
            } else {
                history_bar[s]
            };
            for row in 0..rows {
                sum = sums_bar[row].mul_add(run.splat(weights[row * (states + 1) + s]), sum);
            }
            history_bar[s] = sum;
        }
        for p in 0..q {
            let at = step * run.width + word.slot * q + p;
            let y = run.increments[at];
            let mut y_bar = run.empty_sum();
            for own in 0..indices {
                let index = group.indices.start + own;
                let raised = group.parent_shift + run.raised[index * q + p] * matrix;
                let first = step * word.parent_rows + raised;
                let parent = &word.parent[first..][..matrix];
                let parent_bar = &mut out.parent[first..][..matrix];
                let own_bar = &sums_bar[own * matrix..][..matrix];
                for row in 0..matrix {
                    parent_bar[row] = own_bar[row].mul_add(y, parent_bar[row]);
                    y_bar = own_bar[row].mul_add(parent[row], y_bar);
                }
            }
            increments_bar[at] += y_bar;
        }
    }
}

/// What the weights receive. Steps that share a table are summed in registers.
#[inline(always)]
fn pull_weights<T: Real, S: Simd, const STATES: usize, const READ: bool>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    tables_bar: &mut RunTableBars<'_, Vector<T, S>>,
) {
    let states = run.sizes.states;
    let matrix = run.sizes.matrix::<READ>();
    let SumGroup {
        ref indices,
        shift,
        rows,
        ..
    } = *word.group;
    let table_stride = tables_bar.stride;
    let tables_bar = &mut *tables_bar.sums;
    let together = if table_stride == 0 { run.steps() } else { 1 };
    for row in indices.start * matrix..indices.end * matrix {
        for first in (0..states).step_by(STATES_AT_ONCE) {
            let count = match STATES {
                ANY => (states - first).min(STATES_AT_ONCE),
                _ => STATES,
            };
            let mut start = 0;
            while start < run.steps() {
                let mut sums = [run.empty_sum(); STATES_AT_ONCE];
                for step in start..start + together {
                    let sum_bar = sums_bar[step * rows + shift + row];
                    let z = &word.history[step * states + first..][..count];
                    for s in 0..count {
                        sums[s] = sum_bar.mul_add(z[s], sums[s]);
                    }
                }
                let place = start * table_stride + run.sizes.weights_row(row) + first;
                let weights_bar = &mut tables_bar[place..][..count];
                for s in 0..count {
                    weights_bar[s] += sums[s];
                }
                start += together;
            }
        }
    }
}
