//! The exact weights of one linear segment for a state-space kernel: what the paper's section 4.2
//! ("Computation of weight factors") gets from a contour integral.
//!
//! Here they come from Taylor's series with scaling and squaring. That holds for any spectrum, and
//! keeps each length of word accurate relative to its own size. For each word of components, the
//! series costs `R^2` a term and a doubling `R^3` a letter.

use std::collections::HashMap;
use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::realization::Realization;
use crate::numeric::{add_product, add_scaled, halvings};
use crate::tensor::multi_index::MultiIndices;

/// The terms after the first that counts, which make a series of norm 1/2 exact to rounding.
const TAYLOR_TERMS: usize = 16;
/// A word whose first term comes later than this underflows.
const LONGEST_DELAY: usize = 128;
/// From this many states on, a packed matrix product is faster than plain loops.
const PACKED_STATES: usize = 8;

/// For each word of components, a matrix of shape (states, states + sources).
///
/// Entry `[r][s]` is what state `s` of a level at the segment's start adds to state `r` of the
/// level that many letters up. Column `states + j` is the same for a signal `u^j` on `[0, 1]`,
/// so the first of them is for level 0.
pub(crate) struct SegmentWeights {
    pub system: Realization,
    pub indices: MultiIndices,
    pub sources: usize,
    pub depth: usize,
    /// For one spelling of each word: its cuts after 1, 2, ... components.
    pub(super) cuts: Vec<Vec<WordCut>>,
}

/// A word of components in two parts, each by its index among the words.
#[derive(Clone, Copy)]
pub(super) struct WordCut {
    pub head: usize,
    pub tail: usize,
}

/// What Taylor's series gives for a short step.
pub(super) struct ShortStep {
    pub table: Vec<f64>,
    /// `[signal][term][column]`. Signal 0 enters the step, and signal `word + 1` is that word's
    /// readout. Each starts at its first term that is not 0.
    pub signals: Vec<f64>,
}

impl SegmentWeights {
    /// The numbers in a table, as a float so that it cannot overflow.
    pub fn size(system: &Realization, depth: usize) -> f64 {
        let components = system.components();
        let states = system.states() as f64;
        MultiIndices::total(components, depth) * components as f64 * states * (states + 1.0)
    }

    pub fn new(system: Realization, depth: usize, sources: usize) -> Self {
        let indices = MultiIndices::new(system.components(), depth);
        let index_of: HashMap<(&[u32], usize), usize> = indices.words().zip(0..).collect();
        let cuts_of = |(counts, last): (&[u32], usize)| {
            // Any spelling will do. This one has the components in increasing order.
            let mut head = vec![0; counts.len()];
            let mut tail = counts.to_vec();
            let mut cuts = Vec::new();
            for (p, &count) in counts.iter().enumerate() {
                for _ in 0..count {
                    tail[p] -= 1;
                    cuts.push(WordCut {
                        head: index_of[&(&head[..], p)],
                        tail: index_of[&(&tail[..], last)],
                    });
                    head[p] += 1;
                }
            }
            cuts
        };
        let cuts = indices.words().map(cuts_of).collect();
        Self {
            system,
            indices,
            sources,
            depth,
            cuts,
        }
    }

    pub fn columns(&self) -> usize {
        self.system.states() + self.sources
    }

    /// The numbers in one word's matrix.
    pub fn matrix(&self) -> usize {
        self.system.states() * self.columns()
    }

    pub fn len(&self) -> usize {
        self.cuts.len() * self.matrix()
    }

    /// The table of a segment that takes this long.
    pub fn at(&self, step: f64) -> Vec<f64> {
        let doublings = halvings(self.system.norm() * step);
        let mut step = step * 0.5f64.powi(doublings);
        let mut table = self.series(step, |_| ()).table;
        for _ in 0..doublings {
            table = self.doubled(&table, step);
            step *= 2.0;
        }
        table
    }

    /// Where a word's matrix lies in a table.
    pub(super) fn place(&self, word: usize) -> Range<usize> {
        word * self.matrix()..(word + 1) * self.matrix()
    }

    pub(super) fn letters(&self, word: usize) -> usize {
        self.cuts[word].len() + 1
    }

    /// The signal that a word's last component reads.
    pub(super) fn signal_read_by(&self, word: usize) -> usize {
        self.cuts[word].last().map_or(0, |cut| cut.head + 1)
    }

    /// Where the inputs of a word's last component lie.
    pub(super) fn inputs_of(&self, word: usize) -> Range<usize> {
        let last = word % self.indices.components;
        last * self.system.states()..(last + 1) * self.system.states()
    }

    /// The terms of the series.
    pub(super) fn terms(&self) -> usize {
        if self.system.is_constant() {
            return self.sources;
        }
        // Where the kernel vanishes at 0, each letter delays the first term that counts.
        let delay = self.depth * (self.system.block - 1).max(1);
        self.sources + TAYLOR_TERMS + delay.min(LONGEST_DELAY)
    }

    /// For `|step lambda|` at most 1/2. Term `n` of a word's matrix carries `u^n`, and
    /// `M_word' = -step lambda M_word + b_last readout' M_(word without last)`.
    pub(super) fn series(&self, step: f64, mut visit_term: impl FnMut(&[f64])) -> ShortStep {
        let system = &self.system;
        let columns = self.columns();
        let terms = self.terms();
        let start_of = |signal: usize, n: usize| (signal * terms + n) * columns;
        let mut signals = vec![0.0; (self.cuts.len() + 1) * terms * columns];
        self.entering_signal(step, &mut signals[..terms * columns]);

        let mut table = vec![0.0; self.len()];
        let mut term = vec![0.0; self.matrix()];
        let mut next = term.clone();
        for (word, sum) in table.chunks_exact_mut(self.matrix()).enumerate() {
            let inputs = &system.inputs[self.inputs_of(word)];
            let read = self.signal_read_by(word);
            term.fill(0.0);
            for n in 0..terms {
                let power = (self.letters(word) + n) as f64;
                next.fill(0.0);
                system.add_block_product(&mut next, -step / power, &system.lambda, &term);
                let signal = &signals[start_of(read, n)..][..columns];
                add_product(&mut next, 1.0 / power, inputs, signal, 1);
                std::mem::swap(&mut term, &mut next);
                add_scaled(sum, 1.0, &term);
                visit_term(&term);
                let own = &mut signals[start_of(word + 1, n)..][..columns];
                add_product(own, 1.0, &system.readout, &term, system.states());
            }
        }
        ShortStep { table, signals }
    }

    /// `[term][column]`: the series of `readout' exp(-step lambda u)`, beside the powers of `u`.
    fn entering_signal(&self, step: f64, out: &mut [f64]) {
        let system = &self.system;
        let states = system.states();
        let mut row = system.readout.clone();
        for (n, term) in out.chunks_exact_mut(self.columns()).enumerate() {
            term[..states].copy_from_slice(&row);
            if n < self.sources {
                term[states + n] = 1.0;
            }
            row.fill(0.0);
            for (state, lambda) in system.lambda.chunks_exact(system.block).enumerate() {
                let first = state - state % system.block;
                let factor = -step * term[state] / (n + 1) as f64;
                add_scaled(&mut row[first..], factor, lambda);
            }
        }
    }

    /// In the second half of a doubled step the signal `u^j` is `(1 + u)^j`. This gives each `j`
    /// and `i` with the coefficient of `u^i`.
    pub(super) fn binomials(&self) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let binomial =
            |j: usize, i: usize| (0..i).map(|k| (j - k) as f64 / (k + 1) as f64).product();
        (0..self.sources).flat_map(move |j| (0..=j).map(move |i| (j, i, binomial(j, i))))
    }

    /// Rescales a word's matrix from `[0, 2]` to `[0, 1]`.
    pub(super) fn halve(&self, matrix: &mut [f64], word: usize) {
        let of_letters = 0.5f64.powi(self.letters(word) as i32);
        for row in matrix.chunks_exact_mut(self.columns()) {
            let (of_states, of_sources) = row.split_at_mut(self.system.states());
            of_states.iter_mut().for_each(|entry| *entry *= of_letters);
            for (power, entry) in (0..).zip(of_sources) {
                *entry *= of_letters * 0.5f64.powi(power);
            }
        }
    }

    /// The table of twice the step: each word is cut in two at the middle in every way.
    pub fn doubled(&self, table: &[f64], step: f64) -> Vec<f64> {
        let system = &self.system;
        let columns = self.columns();
        let decay = system.transition(step).whole(system.block);
        let mut doubled = vec![0.0; table.len()];
        for (word, out) in doubled.chunks_exact_mut(self.matrix()).enumerate() {
            let own = &table[self.place(word)];
            // The whole word lies in the first half, and then decays.
            system.add_block_product(out, 1.0, &decay, own);
            for (out, own) in out.chunks_exact_mut(columns).zip(own.chunks_exact(columns)) {
                self.add_second_half(out, own, &decay);
            }
            for cut in &self.cuts[word] {
                let head = &table[self.place(cut.head)];
                add_through_states(out, &table[self.place(cut.tail)], head, system.states());
            }
            self.halve(out, word);
        }
        doubled
    }

    /// For one row of a word that lies in the second half. Its states have decayed in the first.
    fn add_second_half(&self, out: &mut [f64], row: &[f64], decay: &[f64]) {
        let block = self.system.block;
        if block == 1 {
            for ((out, entry), decay) in out.iter_mut().zip(row).zip(decay) {
                *out += entry * decay;
            }
        } else {
            let parts = out.chunks_exact_mut(block).zip(row.chunks_exact(block));
            for ((out, part), decay) in parts.zip(decay.chunks_exact(block * block)) {
                add_product(out, 1.0, part, decay, block);
            }
        }
        let states = self.system.states();
        for (j, i, binomial) in self.binomials() {
            out[states + j] += binomial * row[states + i];
        }
    }
}

/// `out += later * earlier`, through the state columns of `later`.
fn add_through_states(out: &mut [f64], later: &[f64], earlier: &[f64], states: usize) {
    let columns = out.len() / states;
    if states >= PACKED_STATES
        && let Ok(mut out) = ArrayViewMut2::from_shape((states, columns), &mut *out)
        && let Ok(later) = ArrayView2::from_shape((states, columns), later)
        && let Ok(earlier) = ArrayView2::from_shape((states, columns), earlier)
    {
        return general_mat_mul(1.0, &later.slice(s![.., ..states]), &earlier, 1.0, &mut out);
    }
    let rows = later.chunks_exact(columns);
    for (out, later) in out.chunks_exact_mut(columns).zip(rows) {
        add_product(out, 1.0, &later[..states], earlier, states);
    }
}
