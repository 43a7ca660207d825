//! The reverse of a fan's arithmetic with memory, which completes its rule.

use super::filter::{FanFilter, FilterScratch, for_each_arising, for_each_block};
use super::rule::{Direction, FanRule, WalkStep, WithBar};
use crate::error::Result;
use crate::numeric::add_scaled;
use crate::state_space::cotangent::StepTableBars;
use crate::tensor::product::{pull_outer, wide_dot};

pub(super) struct FilterRule<'a> {
    forward: FanFilter<'a>,
    /// The table's cotangent is summed here for as long as the step stays the same.
    bars: FilterScratch,
    summed_duration: Option<f64>,
    /// `None` unless the system is differentiated.
    table_bars: Option<StepTableBars>,
}

impl<'a> FilterRule<'a> {
    pub fn new(forward: FanFilter<'a>) -> Result<Self> {
        let system = &forward.tables.weights.system;
        Ok(Self {
            bars: FilterScratch::new(forward.terms, forward.tables)?,
            summed_duration: None,
            table_bars: system.differentiated.then(|| StepTableBars::new(system)),
            forward,
        })
    }

    /// Hands on the table's cotangent, unless it belongs to this step too.
    fn sum_table_for(&mut self, duration: Option<f64>) {
        let summed = std::mem::replace(&mut self.summed_duration, duration);
        if summed != duration
            && let Some(summed) = summed
            && let Some(table_bars) = &mut self.table_bars
        {
            table_bars.add(self.forward.tables, summed, &self.bars.table);
            self.bars.table.fill(0.0);
        }
    }

    fn pull_decay(&mut self, direction: Direction, next_bar: &[f64], state: WithBar<'_>) {
        let (state, state_bar) = state;
        let terms = self.forward.terms;
        let table = &self.forward.scratch.table;
        for_each_block(terms, direction, |keep, change, place| {
            let next_bar = &next_bar[place.clone()];
            let state_bar = &mut state_bar[place.clone()];
            add_scaled(state_bar, table[keep], next_bar);
            change.transposed().add(state_bar, table, next_bar);
            if self.table_bars.is_some() {
                change.pull_table(&mut self.bars.table, next_bar, &state[place]);
            }
        });
        let arisen = terms.levels_end(direction)..;
        add_scaled(&mut state_bar[arisen.clone()], 1.0, &next_bar[arisen]);
    }

    fn pull_terms(&mut self, direction: Direction, next_bar: &[f64], state: WithBar<'_>) {
        let (state, state_bar) = state;
        for term in self.forward.terms.of(direction) {
            let numbers = self.forward.mix(term, state);
            let scratch = &self.forward.scratch;
            let mixed_bar = &mut self.bars.mixed[..numbers];
            mixed_bar.fill(0.0);
            let product = &scratch.products[term.product.clone()];
            let product_bar = &mut self.bars.products[term.product.clone()];
            let length = term.length();
            let targets_bar = next_bar[term.target.clone()].chunks_exact(product.len() * length);
            let rows = (scratch.mixed.chunks_exact(length)).zip(mixed_bar.chunks_exact_mut(length));
            for (target_bar, mixed) in targets_bar.zip(rows) {
                pull_outer(target_bar, (product, product_bar), mixed);
            }

            let source_bar = &mut state_bar[term.source.clone()];
            (term.mixing.transposed()).add(source_bar, &scratch.table, mixed_bar);
            if self.table_bars.is_some() {
                let source = &state[term.source.clone()];
                (term.mixing).pull_table(&mut self.bars.table, mixed_bar, source);
            }
        }
    }

    fn pull_products(&mut self, step: WalkStep<'_>, increments_bar: &mut [f64]) {
        let terms = self.forward.terms;
        let letters = terms.grading.letters;
        let FilterScratch {
            products: products_bar,
            sums: sums_bar,
            ..
        } = &mut self.bars;
        sums_bar.fill(0.0);
        for word in terms.words.iter().rev() {
            let product_bar = &mut products_bar[word.product.clone()];
            if let Some(after) = &word.after {
                add_scaled(product_bar, 1.0, &sums_bar[after.clone()]);
            }
            let place = word.last * letters..(word.last + 1) * letters;
            let last = (&step.increments[place.clone()], &mut increments_bar[place]);
            let before = (
                &self.forward.scratch.sums[word.before.clone()],
                &mut sums_bar[word.before.clone()],
            );
            match step.direction {
                Direction::Back => pull_outer(product_bar, before, last),
                Direction::Ahead => pull_outer(product_bar, last, before),
            }
        }
    }

    fn pull_readings(&mut self, (state, state_bar): WithBar<'_>) {
        let terms = self.forward.terms;
        let columns = terms.columns(Direction::Ahead);
        let lower_words = terms.lower_words();
        for level in 0..terms.grading.depth {
            let words = &self.forward.reverses[terms.grading.level(level)];
            let read_bar = &mut self.bars.mixed[..words.len() * columns];
            for (&word, read_bar) in words.iter().zip(read_bar.chunks_exact_mut(columns)) {
                for (column, bar) in read_bar.iter_mut().enumerate() {
                    *bar = self.bars.readings[column * lower_words + word];
                }
            }
            let starts = (terms.level(Direction::Ahead, level)).step_by(read_bar.len());
            for (own, start) in starts.enumerate() {
                add_scaled(&mut state_bar[start..], self.forward.readout[own], read_bar);
                if let Some(table_bars) = &mut self.table_bars {
                    let values = &state[start..][..read_bar.len()];
                    table_bars.readout[own] += wide_dot(read_bar, values);
                }
            }
        }
    }
}

impl FanRule for FilterRule<'_> {
    fn state_at_cut(&self, direction: Direction) -> Result<Vec<f64>> {
        self.forward.state_at_cut(direction)
    }

    fn suffix_size(&self) -> usize {
        self.forward.terms.suffix_size()
    }

    fn step(&mut self, step: WalkStep<'_>, state: &[f64], next: &mut [f64]) {
        self.forward.step(step, state, next);
    }

    fn pull_step(
        &mut self,
        step: WalkStep<'_>,
        next_bar: &[f64],
        (state, state_bar): WithBar<'_>,
        increments_bar: &mut [f64],
    ) {
        self.forward.load(step);
        self.sum_table_for(Some(step.duration));
        self.bars.products.fill(0.0);
        self.pull_decay(step.direction, next_bar, (state, state_bar));
        self.pull_terms(step.direction, next_bar, (state, state_bar));
        if let Direction::Ahead = step.direction {
            let scratch = &self.forward.scratch;
            for_each_arising(self.forward.terms, |weight, product, target| {
                let target_bar = &next_bar[target];
                self.bars.table[weight] += wide_dot(target_bar, &scratch.products[product.clone()]);
                add_scaled(
                    &mut self.bars.products[product],
                    scratch.table[weight],
                    target_bar,
                );
            });
        }
        self.pull_products(step, increments_bar);
    }

    fn fill_suffix(&self, state: &[f64], suffix: &mut [f64]) {
        self.forward.fill_suffix(state, suffix);
    }

    fn pull_suffix(&self, suffix_bar: &[f64], state_bar: &mut [f64]) {
        let terms = self.forward.terms;
        let arisen_bar = &mut state_bar[terms.levels_end(Direction::Back)..];
        for (own, tensor_bar) in suffix_bar.chunks_exact(terms.grading.width()).enumerate() {
            let sums = arisen_bar[own..].iter_mut().step_by(terms.states);
            sums.zip(tensor_bar).for_each(|(sum, bar)| *sum += bar);
        }
    }

    fn join(&mut self, suffix: &[f64], state: &[f64], row: &mut [f64]) {
        self.forward.join(suffix, state, row);
    }

    fn pull_join(&mut self, row_bar: &[f64], suffix: WithBar<'_>, state: WithBar<'_>) {
        self.bars.readings.fill(0.0);
        let readings = (
            &self.forward.scratch.readings[..],
            &mut self.bars.readings[..],
        );
        self.forward.terms.pull_join(row_bar, suffix, readings);
        self.pull_readings(state);
    }

    fn take_table_bars(&mut self) -> Option<StepTableBars> {
        self.sum_table_for(None);
        self.table_bars.take()
    }
}
