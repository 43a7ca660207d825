//! The exact weights of one linear segment, by Taylor's series with scaling and squaring.
//!
//! Unlike a contour integral, this holds for any spectrum, and it keeps each length of word
//! accurate relative to its own size.

use std::collections::HashMap;

use crate::numeric::{add_product, add_scaled, halvings};
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::realization::Realization;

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
    /// For one spelling of each word: the words of its first 1, 2, ... components, each with the word of the rest.
    pub(super) cuts: Vec<Vec<(usize, usize)>>,
}

impl SegmentWeights {
    /// The numbers in a table, as a float so that it cannot overflow.
    pub fn size(system: &Realization, depth: usize) -> f64 {
        MultiIndices::total(system.components(), depth)
            * (system.components() * system.states()) as f64
            * (system.states() + 1) as f64
    }

    pub fn new(system: Realization, depth: usize, sources: usize) -> Self {
        let q = system.components();
        let indices = MultiIndices::new(q, depth);
        let known: HashMap<(&[u32], usize), usize> = indices.words().zip(0..).collect();
        let cut = |(counts, last): (&[u32], usize)| {
            let (mut head, mut tail) = (vec![0; q], counts.to_vec());
            let spelling = (0..q).flat_map(|p| std::iter::repeat_n(p, counts[p] as usize));
            let after = |p: usize| {
                tail[p] -= 1;
                let words = (known[&(&head[..], p)], known[&(&tail[..], last)]);
                head[p] += 1;
                words
            };
            spelling.map(after).collect()
        };
        let cuts = indices.words().map(cut).collect();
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

    pub fn at(&self, step: f64) -> Vec<f64> {
        let doublings = halvings(self.system.norm() * step);
        let mut step = step * 0.5f64.powi(doublings);
        let mut table = self.series(step, |_| ()).0;
        for _ in 0..doublings {
            table = self.doubled(&table, step);
            step *= 2.0;
        }
        table
    }

    pub(super) fn terms(&self) -> usize {
        // Where the kernel vanishes at 0, each letter delays the first term that counts.
        let delay = (self.depth * (self.system.block - 1).max(1)).min(128);
        self.sources
            + if self.system.is_constant() {
                0
            } else {
                16 + delay
            }
    }

    /// The table and the signals, for `|step lambda|` at most 1/2. Term `n` of a word's matrix carries `u^n`, and
    /// `M_word' = -step lambda M_word + b_last readout' M_(word without last)`.
    pub(super) fn series(
        &self,
        step: f64,
        mut visit_term: impl FnMut(&[f64]),
    ) -> (Vec<f64>, Vec<f64>) {
        let (system, columns, size) = (&self.system, self.columns(), self.matrix());
        let (states, q, terms) = (system.states(), system.components(), self.terms());
        // The signals that the words of each length read, term by term, from the first that is not 0.
        let mut signals = vec![0.0; (self.cuts.len() + 1) * terms * columns];
        let mut row = system.readout.clone();
        for (n, signal) in signals.chunks_exact_mut(columns).take(terms).enumerate() {
            signal[..states].copy_from_slice(&row);
            if n < self.sources {
                signal[states + n] = 1.0;
            }
            row.fill(0.0);
            for (r, lambda) in system.lambda.chunks_exact(system.block).enumerate() {
                add_scaled(
                    &mut row[r - r % system.block..],
                    -step * signal[r] / (n + 1) as f64,
                    lambda,
                );
            }
        }
        let mut table = vec![0.0; self.len()];
        let (mut term, mut next) = (vec![0.0; size], vec![0.0; size]);
        for (word, (sum, cuts)) in table.chunks_exact_mut(size).zip(&self.cuts).enumerate() {
            let parent = cuts.last().map_or(0, |&(head, _)| head + 1);
            term.fill(0.0);
            for n in 0..terms {
                let power = (cuts.len() + 1 + n) as f64;
                next.fill(0.0);
                system.add_block_product(&mut next, -step / power, &system.lambda, &term);
                add_product(
                    &mut next,
                    1.0 / power,
                    &system.inputs[word % q * states..][..states],
                    &signals[(parent * terms + n) * columns..][..columns],
                    1,
                );
                std::mem::swap(&mut term, &mut next);
                add_scaled(sum, 1.0, &term);
                visit_term(&term);
                add_product(
                    &mut signals[((word + 1) * terms + n) * columns..][..columns],
                    1.0,
                    &system.readout,
                    &term,
                    states,
                );
            }
        }
        (table, signals)
    }

    /// In the second half of a doubled step the signal `u^j` is `(1 + u)^j`: each `j`, `i` and coefficient of `u^i`.
    pub(super) fn binomials(&self) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let binomial =
            |j: usize, i: usize| (0..i).map(|k| (j - k) as f64 / (k + 1) as f64).product();
        (0..self.sources).flat_map(move |j| (0..=j).map(move |i| (j, i, binomial(j, i))))
    }

    /// Rescales the matrix of a word of this length from `[0, 2]` to `[0, 1]`.
    pub(super) fn halve(&self, matrix: &mut [f64], letters: usize) {
        let (states, halved) = (self.system.states(), 0.5f64.powi(letters as i32));
        for row in matrix.chunks_exact_mut(self.columns()) {
            row[..states].iter_mut().for_each(|entry| *entry *= halved);
            (0..)
                .zip(&mut row[states..])
                .for_each(|(j, entry)| *entry *= halved * 0.5f64.powi(j));
        }
    }

    /// The table of twice the step: each word is cut in two at the middle in every way.
    pub fn doubled(&self, table: &[f64], step: f64) -> Vec<f64> {
        let (system, columns, size) = (&self.system, self.columns(), self.matrix());
        let (states, block) = (system.states(), system.block);
        let decay = system.transition(step).whole(block);
        let matrix = |word: usize| &table[word * size..][..size];
        let mut doubled = vec![0.0; table.len()];
        for (word, (out, cuts)) in doubled.chunks_exact_mut(size).zip(&self.cuts).enumerate() {
            system.add_block_product(out, 1.0, &decay, matrix(word));
            for (out, own) in out
                .chunks_exact_mut(columns)
                .zip(matrix(word).chunks_exact(columns))
            {
                if block == 1 {
                    out.iter_mut()
                        .zip(own)
                        .zip(&decay)
                        .for_each(|((out, own), decay)| *out += own * decay);
                } else {
                    for (first, decay) in (0..states)
                        .step_by(block)
                        .zip(decay.chunks_exact(block * block))
                    {
                        add_product(
                            &mut out[first..first + block],
                            1.0,
                            &own[first..first + block],
                            decay,
                            block,
                        );
                    }
                }
                self.binomials()
                    .for_each(|(j, i, binomial)| out[states + j] += binomial * own[states + i]);
            }
            for &(head, tail) in cuts {
                add_through_states(out, matrix(tail), matrix(head), states);
            }
            self.halve(out, cuts.len() + 1);
        }
        doubled
    }
}

/// `out += later * earlier`, through the state columns of `later`.
fn add_through_states(out: &mut [f64], later: &[f64], earlier: &[f64], states: usize) {
    let shape = (states, out.len() / states);
    if states >= 8
        && let (Ok(mut out), Ok(later), Ok(earlier)) = (
            ndarray::ArrayViewMut2::from_shape(shape, &mut *out),
            ndarray::ArrayView2::from_shape(shape, later),
            ndarray::ArrayView2::from_shape(shape, earlier),
        )
    {
        return ndarray::linalg::general_mat_mul(
            1.0,
            &later.slice(ndarray::s![.., ..states]),
            &earlier,
            1.0,
            &mut out,
        );
    }
    for (out, later) in out
        .chunks_exact_mut(shape.1)
        .zip(later.chunks_exact(shape.1))
    {
        add_product(out, 1.0, &later[..states], earlier, states);
    }
}
