//! Fans with memory: the recursion from each of the `R` states at once.
//!
//! [`terms`](super::terms) has the layout. In `m` letters to depth `N`, a step costs about
//! `R^3 m^(N-2) + R^2 N m^(N-1)` multiply-adds, and a join `R N m^N`.

use std::ops::Range;

use super::mixing::Mixing;
use super::rule::{Direction, WalkStep};
use super::terms::{FilterTerms, StepTerm};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;
use crate::state_space::tables::StepTables;
use crate::tensor::product::add_outer;

/// What a step or a join computes on its way. The reverse has a cotangent for each.
pub(super) struct FilterScratch {
    pub table: Vec<f64>,
    /// Of the words of components.
    pub products: Vec<f64>,
    pub sums: Vec<f64>,
    /// The mixed source of one term.
    pub mixed: Vec<f64>,
    /// Of the blade that was joined last.
    pub readings: Vec<f64>,
}

impl FilterScratch {
    pub fn new(terms: &FilterTerms, tables: &StepTables) -> Result<Self> {
        let top = terms.grading.depth - 1;
        Ok(Self {
            table: zeros(tables.len())?,
            products: zeros(terms.products())?,
            sums: zeros(terms.sums)?,
            mixed: zeros(terms.level(Direction::Ahead, top).len())?,
            readings: zeros(terms.columns(Direction::Ahead) * terms.lower_words())?,
        })
    }
}

/// The forward arithmetic.
pub(super) struct FanFilter<'a> {
    pub terms: &'a FilterTerms,
    pub tables: &'a StepTables,
    pub readout: &'a [f64],
    pub scratch: FilterScratch,
    /// The step whose table the scratch holds.
    pub duration: Option<f64>,
    /// For each word below the top, the position of its reverse.
    pub reverses: Vec<usize>,
}

impl<'a> FanFilter<'a> {
    pub fn new(terms: &'a FilterTerms, tables: &'a StepTables, readout: &'a [f64]) -> Result<Self> {
        Ok(Self {
            terms,
            tables,
            readout,
            scratch: FilterScratch::new(terms, tables)?,
            duration: None,
            reverses: terms.grading.reverses(terms.grading.depth - 1)?,
        })
    }

    pub fn state_at_cut(&self, direction: Direction) -> Result<Vec<f64>> {
        let mut state = zeros(self.terms.state_size(direction))?;
        let columns = self.terms.columns(direction);
        for own in 0..self.terms.states {
            state[own * columns + own] = 1.0;
        }
        Ok(state)
    }

    /// Fills the scratch with a step's table and products.
    pub fn load(&mut self, step: WalkStep<'_>) {
        let FilterScratch {
            table,
            products,
            sums,
            ..
        } = &mut self.scratch;
        if self.duration.replace(step.duration) != Some(step.duration) {
            self.tables.fill(step.duration, table);
        }
        products.fill(0.0);
        sums.fill(0.0);
        sums[0] = 1.0;
        let letters = self.terms.grading.letters;
        for word in &self.terms.words {
            let product = &mut products[word.product.clone()];
            let last = &step.increments[word.last * letters..][..letters];
            // A sum over all orders reads the same backward.
            let before = &sums[word.before.clone()];
            match step.direction {
                Direction::Back => add_outer(product, before, last),
                Direction::Ahead => add_outer(product, last, before),
            }
            if let Some(after) = &word.after {
                add_scaled(&mut sums[after.clone()], 1.0, product);
            }
        }
    }

    /// Fills the scratch with a term's mixed source, and returns how many numbers that has.
    pub fn mix(&mut self, term: &StepTerm, state: &[f64]) -> usize {
        let numbers = term.mixing.shape.0 * term.length();
        let mixed = &mut self.scratch.mixed[..numbers];
        mixed.fill(0.0);
        (term.mixing).add(mixed, &self.scratch.table, &state[term.source.clone()]);
        numbers
    }

    pub fn step(&mut self, step: WalkStep<'_>, state: &[f64], next: &mut [f64]) {
        let terms = self.terms;
        self.load(step);
        self.decay(step.direction, state, next);
        for term in terms.of(step.direction) {
            self.mix(term, state);
            let product = &self.scratch.products[term.product.clone()];
            let length = term.length();
            let targets = next[term.target.clone()].chunks_exact_mut(product.len() * length);
            for (target, mixed) in targets.zip(self.scratch.mixed.chunks_exact(length)) {
                add_outer(target, product, mixed);
            }
        }
        if let Direction::Ahead = step.direction {
            let FilterScratch {
                table, products, ..
            } = &self.scratch;
            for_each_arising(terms, |weight, product, target| {
                add_scaled(&mut next[target], table[weight], &products[product]);
            });
        }
    }

    /// Writes what the loaded step leaves of the state without a new letter.
    fn decay(&self, direction: Direction, state: &[f64], next: &mut [f64]) {
        let terms = self.terms;
        let table = &self.scratch.table;
        for_each_block(terms, direction, |keep, change, place| {
            let next = &mut next[place.clone()];
            let state = &state[place];
            for (next, value) in next.iter_mut().zip(state) {
                *next = table[keep] * value;
            }
            change.add(next, table, state);
        });
        let arisen = terms.levels_end(direction)..;
        next[arisen.clone()].copy_from_slice(&state[arisen]);
    }

    pub fn fill_suffix(&self, state: &[f64], suffix: &mut [f64]) {
        let terms = self.terms;
        let arisen = &state[terms.levels_end(Direction::Back)..];
        for (own, tensor) in suffix.chunks_exact_mut(terms.grading.width()).enumerate() {
            for (entry, value) in tensor
                .iter_mut()
                .zip(arisen[own..].iter().step_by(terms.states))
            {
                *entry = *value;
            }
        }
    }

    fn fill_readings(&mut self, state: &[f64]) {
        let terms = self.terms;
        let columns = terms.columns(Direction::Ahead);
        let lower_words = terms.lower_words();
        for level in 0..terms.grading.depth {
            let words = terms.grading.level(level);
            let read = &mut self.scratch.mixed[..words.len() * columns];
            read.fill(0.0);
            let of_states = state[terms.level(Direction::Ahead, level)].chunks_exact(read.len());
            for (&weight, own) in self.readout.iter().zip(of_states) {
                add_scaled(read, weight, own);
            }
            for (&word, read) in self.reverses[words].iter().zip(read.chunks_exact(columns)) {
                for (column, &value) in read.iter().enumerate() {
                    self.scratch.readings[column * lower_words + word] = value;
                }
            }
        }
    }

    pub fn join(&mut self, suffix: &[f64], state: &[f64], row: &mut [f64]) {
        self.fill_readings(state);
        self.terms.join(suffix, &self.scratch.readings, row);
    }
}

/// Visits each diagonal block on each level, with the place of its `keep` in a table, its
/// `change`, and its place in a state.
pub(super) fn for_each_block(
    terms: &FilterTerms,
    direction: Direction,
    mut visit: impl FnMut(usize, Mixing, Range<usize>),
) {
    for level in 0..terms.grading.depth {
        let level = terms.level(direction, level);
        let numbers = level.len() / terms.states * terms.block;
        for (index, change) in terms.decays(direction).enumerate() {
            let start = level.start + index * numbers;
            visit(index * terms.block, change, start..start + numbers);
        }
    }
}

/// Visits what arises within a step of the walk ahead, with the place of its weight in a table, and
/// those of its first letters among the products and in a state.
pub(super) fn for_each_arising(
    terms: &FilterTerms,
    mut visit: impl FnMut(usize, Range<usize>, Range<usize>),
) {
    let letters = terms.grading.letters;
    for word in &terms.words {
        let mut target = terms.level(Direction::Ahead, word.length - 1).start;
        for state in 0..terms.states {
            let weight = word.of_source.place(state, 0);
            for first in word.product.clone().step_by(letters) {
                target += terms.states + letters;
                visit(weight, first..first + letters, target - letters..target);
            }
        }
    }
}
