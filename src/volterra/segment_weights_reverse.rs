//! From the cotangent of a segment's weights to that of the realization.

use super::cotangent::SystemBar;
use super::segment_weights::SegmentWeights;
use crate::numeric::{add_scaled, halvings, pull_left, pull_right};

impl SegmentWeights {
    /// The reverse of [`at`](Self::at).
    pub fn pull(&self, step: f64, table_bar: &[f64], out: &mut SystemBar) {
        let doublings = halvings(self.system.norm() * step);
        let step_at = |doubling: i32| step * 0.5f64.powi(doublings - doubling);
        let mut tables: Vec<Vec<f64>> = Vec::new();
        for doubling in 0..doublings {
            let before = tables
                .last()
                .map(|table| self.doubled(table, step_at(doubling - 1)));
            tables.push(before.unwrap_or_else(|| self.series(step_at(0), |_| ()).0));
        }
        let mut bar = table_bar.to_vec();
        for (doubling, table) in (0..doublings).zip(tables).rev() {
            bar = self.pull_doubled(&table, step_at(doubling), bar, out);
        }
        self.pull_series(step_at(0), &bar, out);
    }

    fn pull_doubled(
        &self,
        table: &[f64],
        step: f64,
        mut doubled_bar: Vec<f64>,
        out: &mut SystemBar,
    ) -> Vec<f64> {
        let (system, columns, size) = (&self.system, self.columns(), self.matrix());
        let (states, block) = (system.states(), system.block);
        let decay = system.transition(step).whole(block);
        let (mut table_bar, mut decay_bar) = (vec![0.0; table.len()], vec![0.0; decay.len()]);
        for (word, (bar, cuts)) in doubled_bar
            .chunks_exact_mut(size)
            .zip(&self.cuts)
            .enumerate()
        {
            self.halve(bar, cuts.len() + 1);
            let (own, own_bar) = (
                &table[word * size..][..size],
                &mut table_bar[word * size..][..size],
            );
            system.pull_block_product(bar, 1.0, (&decay, &mut decay_bar), (own, own_bar));
            for ((bar, own), own_bar) in bar
                .chunks_exact(columns)
                .zip(own.chunks_exact(columns))
                .zip(own_bar.chunks_exact_mut(columns))
            {
                for first in (0..states).step_by(block) {
                    let (part, square) =
                        (first..first + block, first * block..(first + block) * block);
                    pull_left(
                        &mut own_bar[part.clone()],
                        1.0,
                        &bar[part.clone()],
                        &decay[square.clone()],
                        block,
                    );
                    pull_right(
                        &mut decay_bar[square],
                        1.0,
                        &bar[part.clone()],
                        &own[part],
                        block,
                    );
                }
                self.binomials()
                    .for_each(|(j, i, binomial)| own_bar[states + i] += binomial * bar[states + j]);
            }
            for &(head, tail) in cuts {
                for (row, bar) in bar.chunks_exact(columns).enumerate() {
                    let later = tail * size + row * columns..tail * size + row * columns + states;
                    pull_left(
                        &mut table_bar[later.clone()],
                        1.0,
                        bar,
                        &table[head * size..][..size],
                        states,
                    );
                    pull_right(
                        &mut table_bar[head * size..][..size],
                        1.0,
                        bar,
                        &table[later],
                        states,
                    );
                }
            }
        }
        system.pull_transition(step, &decay_bar, out);
        table_bar
    }

    fn pull_series(&self, step: f64, table_bar: &[f64], out: &mut SystemBar) {
        let (system, columns, size, terms) =
            (&self.system, self.columns(), self.matrix(), self.terms());
        let (states, q, block) = (system.states(), system.components(), system.block);
        let mut all_terms = Vec::with_capacity(terms * self.len());
        let signals = self
            .series(step, |term| all_terms.extend_from_slice(term))
            .1;
        let mut signals_bar = vec![0.0; signals.len()];
        let signal =
            |word: usize, n: usize| (word * terms + n) * columns..(word * terms + n + 1) * columns;
        for (word, cuts) in self.cuts.iter().enumerate().rev() {
            let (parent, input) = (
                cuts.last().map_or(0, |&(head, _)| head + 1),
                word % q * states..(word % q + 1) * states,
            );
            let mut term_bar = vec![0.0; size];
            for n in (0..terms).rev() {
                let share = 1.0 / (cuts.len() + 1 + n) as f64;
                add_scaled(&mut term_bar, 1.0, &table_bar[word * size..][..size]);
                pull_right(
                    &mut term_bar,
                    1.0,
                    &signals_bar[signal(word + 1, n)],
                    &system.readout,
                    states,
                );
                pull_left(
                    &mut out.inputs[input.clone()],
                    share,
                    &term_bar,
                    &signals[signal(parent, n)],
                    1,
                );
                pull_right(
                    &mut signals_bar[signal(parent, n)],
                    share,
                    &term_bar,
                    &system.inputs[input.clone()],
                    1,
                );
                if n > 0 {
                    let (before, bar) = (
                        &all_terms[(word * terms + n - 1) * size..][..size],
                        std::mem::replace(&mut term_bar, vec![0.0; size]),
                    );
                    system.pull_block_product(
                        &bar,
                        -step * share,
                        (&system.lambda, &mut out.lambda),
                        (before, &mut term_bar),
                    );
                }
            }
        }
        // The first signal's terms are the readout times powers of `lambda`.
        for n in (1..terms).rev() {
            let (before_bar, bar) = signals_bar.split_at_mut(n * columns);
            for first in (0..states).step_by(block) {
                let (part, square) = (
                    (n - 1) * columns + first..(n - 1) * columns + first + block,
                    first * block..(first + block) * block,
                );
                let (factor, bar) = (-step / n as f64, &bar[first..first + block]);
                pull_left(
                    &mut before_bar[part.clone()],
                    factor,
                    bar,
                    &system.lambda[square.clone()],
                    block,
                );
                pull_right(&mut out.lambda[square], factor, bar, &signals[part], block);
            }
        }
    }
}
