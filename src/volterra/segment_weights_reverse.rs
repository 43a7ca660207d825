//! From the cotangent of a segment's weights to that of the realization.

use super::cotangent::SystemBar;
use super::segment_weights::{SegmentWeights, WordCut};
use crate::numeric::{add_scaled, halvings, pull_left, pull_right};

impl SegmentWeights {
    /// The reverse of [`at`](Self::at).
    pub fn pull(&self, step: f64, table_bar: &[f64], out: &mut SystemBar) {
        let doublings = halvings(self.system.norm() * step);
        let step_before = |doubling: i32| step * 0.5f64.powi(doublings - doubling);
        // The table that each doubling started from.
        let mut tables: Vec<Vec<f64>> = Vec::new();
        for doubling in 0..doublings {
            tables.push(match tables.last() {
                Some(table) => self.doubled(table, step_before(doubling - 1)),
                None => self.series(step_before(0), |_| ()).table,
            });
        }
        let mut bar = table_bar.to_vec();
        for (doubling, table) in (0..doublings).zip(tables).rev() {
            bar = self.pull_doubled(&table, step_before(doubling), bar, out);
        }
        self.pull_series(step_before(0), &bar, out);
    }

    /// The reverse of [`doubled`](Self::doubled). It returns the cotangent of `table`.
    fn pull_doubled(
        &self,
        table: &[f64],
        step: f64,
        mut doubled_bar: Vec<f64>,
        out: &mut SystemBar,
    ) -> Vec<f64> {
        let system = &self.system;
        let columns = self.columns();
        let decay = system.transition(step).whole(system.block);
        let mut table_bar = vec![0.0; table.len()];
        let mut decay_bar = vec![0.0; decay.len()];
        for (word, bar) in doubled_bar.chunks_exact_mut(self.matrix()).enumerate() {
            self.halve(bar, word);
            let own = &table[self.place(word)];
            let own_bar = &mut table_bar[self.place(word)];
            system.pull_block_product(bar, 1.0, (&decay, &mut decay_bar), (own, own_bar));
            let rows = (own.chunks_exact(columns)).zip(own_bar.chunks_exact_mut(columns));
            for (bar, row) in bar.chunks_exact(columns).zip(rows) {
                self.pull_second_half(bar, row, (&decay, &mut decay_bar));
            }
            for &cut in &self.cuts[word] {
                self.pull_cut(cut, bar, table, &mut table_bar);
            }
        }
        system.pull_transition(step, &decay_bar, out);
        table_bar
    }

    fn pull_second_half(
        &self,
        out_bar: &[f64],
        (row, row_bar): (&[f64], &mut [f64]),
        (decay, decay_bar): (&[f64], &mut [f64]),
    ) {
        let states = self.system.states();
        let block = self.system.block;
        for first in (0..states).step_by(block) {
            let part = first..first + block;
            let square = first * block..(first + block) * block;
            let bar = &out_bar[part.clone()];
            let part_bar = &mut row_bar[part.clone()];
            pull_left(part_bar, 1.0, bar, &decay[square.clone()], block);
            pull_right(&mut decay_bar[square], 1.0, bar, &row[part], block);
        }
        for (j, i, binomial) in self.binomials() {
            row_bar[states + i] += binomial * out_bar[states + j];
        }
    }

    /// Row by row, because the head and the tail may be the same word.
    fn pull_cut(&self, cut: WordCut, out_bar: &[f64], table: &[f64], table_bar: &mut [f64]) {
        let states = self.system.states();
        let head = &table[self.place(cut.head)];
        let row_starts = self.place(cut.tail).step_by(self.columns());
        for (start, bar) in row_starts.zip(out_bar.chunks_exact(self.columns())) {
            pull_left(&mut table_bar[start..][..states], 1.0, bar, head, states);
            let head_bar = &mut table_bar[self.place(cut.head)];
            pull_right(head_bar, 1.0, bar, &table[start..][..states], states);
        }
    }

    /// The reverse of [`series`](Self::series).
    fn pull_series(&self, step: f64, table_bar: &[f64], out: &mut SystemBar) {
        let system = &self.system;
        let size = self.matrix();
        let terms = self.terms();
        let place = |signal: usize, n: usize| {
            let start = (signal * terms + n) * self.columns();
            start..start + self.columns()
        };
        let mut all_terms = Vec::with_capacity(terms * self.len());
        let series = self.series(step, |term| all_terms.extend_from_slice(term));
        let mut signals_bar = vec![0.0; series.signals.len()];
        for word in (0..self.cuts.len()).rev() {
            let read = self.signal_read_by(word);
            let inputs = &system.inputs[self.inputs_of(word)];
            let mut term_bar = vec![0.0; size];
            for n in (0..terms).rev() {
                // A term goes into the table, into the word's own signal, and into the next term.
                add_scaled(&mut term_bar, 1.0, &table_bar[self.place(word)]);
                let own_bar = &signals_bar[place(word + 1, n)];
                pull_right(
                    &mut term_bar,
                    1.0,
                    own_bar,
                    &system.readout,
                    system.states(),
                );

                let share = 1.0 / (self.letters(word) + n) as f64;
                let signal = &series.signals[place(read, n)];
                let inputs_bar = &mut out.inputs[self.inputs_of(word)];
                pull_left(inputs_bar, share, &term_bar, signal, 1);
                let signal_bar = &mut signals_bar[place(read, n)];
                pull_right(signal_bar, share, &term_bar, inputs, 1);
                if n > 0 {
                    let before = &all_terms[(word * terms + n - 1) * size..][..size];
                    let mut before_bar = vec![0.0; size];
                    system.pull_block_product(
                        &term_bar,
                        -step * share,
                        (&system.lambda, &mut out.lambda),
                        (before, &mut before_bar),
                    );
                    term_bar = before_bar;
                }
            }
        }
        self.pull_entering_signal(step, &series.signals, &mut signals_bar, out);
    }

    /// Each of its terms is the one before times `lambda`.
    fn pull_entering_signal(
        &self,
        step: f64,
        signal: &[f64],
        signal_bar: &mut [f64],
        out: &mut SystemBar,
    ) {
        let system = &self.system;
        let block = system.block;
        for n in (1..self.terms()).rev() {
            let factor = -step / n as f64;
            let (earlier_bar, term_bar) = signal_bar.split_at_mut(n * self.columns());
            for (index, lambda) in system.blocks().enumerate() {
                let first = index * block;
                let bar = &term_bar[first..][..block];
                let before = (n - 1) * self.columns() + first;
                let before_bar = &mut earlier_bar[before..][..block];
                pull_left(before_bar, factor, bar, lambda, block);
                let lambda_bar = &mut out.lambda[first * block..][..block * block];
                pull_right(lambda_bar, factor, bar, &signal[before..][..block], block);
            }
        }
    }
}
