//! The reverse of [`horner`](super::horner), twin of `shaders/state_space/horner_reverse.wgsl`.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::horner::SumInputs;
use super::run::{ANY, KernelSizes, StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};

/// The weights of a row whose cotangents are summed in registers at a time.
const STATES_AT_ONCE: usize = 4;

/// The cotangents of [`SumInputs`].
pub(super) struct SumInputBars<'a, V> {
    /// It is overwritten.
    pub history: &'a mut [V],
    /// It is added to.
    pub parent: &'a mut [V],
}

/// Pulls back the cotangent of a word's partial sums.
pub(super) fn descend<T: Real, S: Simd, const Q: usize, const STATES: usize>(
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
            pull_inputs(run, word, sums_bar, out, bars.increments);
            if let Some(tables_bar) = &mut bars.tables {
                pull_weights::<T, S, STATES>(run, word, sums_bar, tables_bar, bars.table_stride);
            }
        },
    );
}

/// What the history, the parent's partial sums and the increments receive.
#[inline(always)]
fn pull_inputs<T: Real, S: Simd>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    out: SumInputBars<'_, Vector<T, S>>,
    increments_bar: &mut [Vector<T, S>],
) {
    let KernelSizes { q, states, .. } = run.sizes;
    let matrix = q * states;
    let rows = word.indices * matrix;
    for (step, &place) in run.places.iter().enumerate() {
        let sums_bar = &sums_bar[step * rows..][..rows];
        let weights = &run.tables[place + run.sizes.weights_row(0)..][..rows * (states + 1)];
        let history_bar = &mut out.history[step * states..][..states];
        for s in 0..states {
            let mut sum = run.empty_sum();
            for row in 0..rows {
                sum = sums_bar[row].mul_add(run.splat(weights[row * (states + 1) + s]), sum);
            }
            history_bar[s] = sum;
        }
        for p in 0..q {
            let at = step * run.width + word.slot * q + p;
            let y = run.increments[at];
            let mut y_bar = run.empty_sum();
            for index in 0..word.indices {
                let first = step * word.parent_rows + run.raised[index * q + p] * matrix;
                let parent = &word.parent[first..][..matrix];
                let parent_bar = &mut out.parent[first..][..matrix];
                let own_bar = &sums_bar[index * matrix..][..matrix];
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
fn pull_weights<T: Real, S: Simd, const STATES: usize>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    sums_bar: &[Vector<T, S>],
    tables_bar: &mut [Vector<T, S>],
    table_stride: usize,
) {
    let KernelSizes { q, states, .. } = run.sizes;
    let rows = word.indices * q * states;
    let together = if table_stride == 0 { run.steps() } else { 1 };
    for row in 0..rows {
        for first in (0..states).step_by(STATES_AT_ONCE) {
            let count = match STATES {
                ANY => (states - first).min(STATES_AT_ONCE),
                _ => STATES,
            };
            let mut start = 0;
            while start < run.steps() {
                let mut sums = [run.empty_sum(); STATES_AT_ONCE];
                for step in start..start + together {
                    let sum_bar = sums_bar[step * rows + row];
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
