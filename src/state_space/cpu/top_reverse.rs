//! The reverse of a word just below a [`top`](super::top) level, together with its children.
//!
//! With one component such a word has one partial sum. That and its cotangent stay in registers,
//! where three passes would spend more on storing them than on arithmetic.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::horner::SumInputs;
use super::horner_reverse::SumInputBars;
use super::run::{StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};

/// All children of a word.
pub(super) struct TopChildren<'a, V> {
    /// The slot of the first one's last letter.
    pub slot: usize,
    /// It is the same before and after the run.
    pub state_bar: &'a [V],
}

/// For `N` children. The run has the read tables, and the history's cotangent is overwritten.
pub(super) fn descend_from_top<T: Real, S: Simd, const N: usize, const STATES: usize>(
    run: &StepRun<'_, T, S>,
    word: SumInputs<'_, Vector<T, S>>,
    children: TopChildren<'_, Vector<T, S>>,
    out: SumInputBars<'_, Vector<T, S>>,
    bars: &mut StepRunBars<'_, Vector<T, S>>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let run = *run;
            let sizes = run.sizes.fixed::<1, STATES>();
            let states = sizes.states;
            let first_weight = sizes.weights_row(0);
            let parent_row = word.group.parent_shift + run.raised[0];
            let z_bar: [_; N] = children.state_bar.as_chunks().0[0];
            let mut tables_bar = bars.read_tables.as_mut();

            // All chunks have one length, so the checks of the indices within them leave the loop.
            let histories =
                (word.history.chunks_exact(states)).zip(out.history.chunks_exact_mut(states));
            let parents = (word.parent.chunks_exact(word.parent_rows))
                .zip(out.parent.chunks_exact_mut(word.parent_rows));
            let letters = (run.increments.chunks_exact(run.width))
                .zip(bars.increments.chunks_exact_mut(run.width));
            let steps = run.places.iter().enumerate().zip(histories);
            for (((step, &place), (z, history_bar)), ((parent, parent_bar), (y, y_bar))) in
                steps.zip(parents.zip(letters))
            {
                let weights = &run.tables[place + first_weight..][..states];
                let mut sum = parent[parent_row] * y[word.slot];
                for s in 0..states {
                    sum = z[s].mul_add(run.splat(weights[s]), sum);
                }
                let last = &y[children.slot..][..N];
                let last_bar = &mut y_bar[children.slot..][..N];
                let mut sum_bar = run.empty_sum();
                for i in 0..N {
                    sum_bar = z_bar[i].mul_add(last[i], sum_bar);
                    last_bar[i] = z_bar[i].mul_add(sum, last_bar[i]);
                }
                for s in 0..states {
                    history_bar[s] = sum_bar * run.splat(weights[s]);
                }
                parent_bar[parent_row] = sum_bar.mul_add(y[word.slot], parent_bar[parent_row]);
                y_bar[word.slot] = sum_bar.mul_add(parent[parent_row], y_bar[word.slot]);
                if let Some(tables_bar) = &mut tables_bar {
                    let first = step * tables_bar.stride + first_weight;
                    let weights_bar = &mut tables_bar.sums[first..][..states];
                    for s in 0..states {
                        weights_bar[s] = sum_bar.mul_add(z[s], weights_bar[s]);
                    }
                }
            }
        },
    );
}
