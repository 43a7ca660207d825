//! The top level for a readout after the last step alone.
//!
//! That level feeds nothing back. So what a step adds to it can be read at once, by the step's
//! *outlook*: the readout's weights, carried back through the later steps. The level then needs one
//! number a word and no decay, which makes it a matrix product over the steps. Each partial sum
//! that leads to it is read too, and has one row where it had `R`. This is not from the paper.
//!
//! A *read table* is a step's outlook, and then its weights with each matrix so reduced to a row.

use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::{add_scaled, dot};
use crate::state_space::cotangent::StepTableBars;
use crate::state_space::memory::filled;
use crate::state_space::model::StateModel;
use crate::state_space::tables::{FilledTables, narrow_into};
use crate::volterra::realization::Realization;

/// The outlooks of a bundle's steps.
pub(super) struct Outlooks<'a> {
    model: &'a StateModel,
    /// `[step][state]`.
    values: Vec<f64>,
}

/// The read tables of a turn, one for each step.
pub(super) struct ReadTables<T> {
    pub numbers: Vec<T>,
    pub places: Vec<usize>,
}

/// The numbers in a read table.
pub(super) fn read_table_length(model: &StateModel) -> usize {
    let states = model.system().states();
    states + model.matrices(0) * (states + 1)
}

/// The entries of a block matrix, each with its row and its column.
fn entries(system: &Realization) -> Vec<[usize; 2]> {
    let block = system.block;
    let of_row = |row: usize| (0..block).map(move |column| [row, row - row % block + column]);
    (0..system.states()).flat_map(of_row).collect()
}

impl<'a> Outlooks<'a> {
    /// There are none if one overflows, since the states that it would read may be 0.
    pub fn new(model: &'a StateModel, steps: &[f64], readout: &[f64]) -> Result<Option<Self>> {
        let system = model.system();
        let states = system.states();
        let entries = entries(system);
        let mut values = filled(0.0, steps.len() * states)?;
        let mut outlook = readout.to_vec();
        let mut places = values.chunks_exact_mut(states).rev();
        for equal in steps.chunk_by(|a, b| a == b).rev() {
            let transition = system.transition(equal[0]);
            for after in places.by_ref().take(equal.len()) {
                for (after, outlook) in after.iter_mut().zip(&mut outlook) {
                    // Subnormal numbers are slow, and would never decay to 0.
                    let value = std::mem::take(outlook);
                    *after = if value.is_subnormal() { 0.0 } else { value };
                }
                for (&[row, column], change) in entries.iter().zip(&transition.change) {
                    outlook[column] += after[row] * change;
                }
                for ((outlook, after), keep) in outlook.iter_mut().zip(after).zip(&transition.keep)
                {
                    *outlook += *after * keep;
                }
            }
        }
        let is_finite = values.iter().all(|value| value.is_finite());
        Ok(is_finite.then_some(Self { model, values }))
    }

    /// Room for the cotangents of the outlooks.
    pub fn zeros(&self) -> Result<Vec<f64>> {
        filled(0.0, self.values.len())
    }

    /// The read tables of the steps from `first` on, which have these tables.
    pub fn read_tables<T: Real>(&self, first: usize, tables: &FilledTables<T>) -> ReadTables<T> {
        let states = self.model.system().states();
        let length = read_table_length(self.model);
        let mut numbers = vec![T::zero(); tables.places.len() * length];
        let outlooks = self.values[first * states..].chunks_exact(states);
        let steps = outlooks.zip(&tables.places);
        for (out, (outlook, place)) in numbers.chunks_exact_mut(length).zip(steps) {
            let (head, rows) = out.split_at_mut(states);
            narrow_into(head, outlook);
            let mut weights = &tables.numbers[place + self.model.tables.head()..];
            for row in rows.chunks_exact_mut(states + 1) {
                for &factor in &*head {
                    for (sum, &weight) in row.iter_mut().zip(weights) {
                        *sum += factor * weight;
                    }
                    weights = &weights[states + 1..];
                }
            }
        }
        let places = (0..numbers.len()).step_by(length).collect();
        ReadTables { numbers, places }
    }

    /// The reverse of [`read_tables`](Self::read_tables).
    pub fn pull_read_tables<T: Real>(
        &self,
        first: usize,
        tables: &FilledTables<T>,
        read_bar: &[f64],
        [tables_bar, outlooks_bar]: [&mut [f64]; 2],
    ) {
        let states = self.model.system().states();
        let read_bars = read_bar.chunks_exact(read_table_length(self.model));
        for (step, (read_bar, place)) in (first..).zip(read_bars.zip(&tables.places)) {
            let mut at = place + self.model.tables.head();
            for row_bar in read_bar[states..].chunks_exact(states + 1) {
                let own = step * states..(step + 1) * states;
                for (&factor, factor_bar) in
                    self.values[own.clone()].iter().zip(&mut outlooks_bar[own])
                {
                    add_scaled(&mut tables_bar[at..], factor, row_bar);
                    let pairs = row_bar.iter().zip(&tables.numbers[at..]);
                    *factor_bar += pairs.map(|(bar, &weight)| bar * weight.into()).sum::<f64>();
                    at += states + 1;
                }
            }
        }
    }

    /// The reverse of [`new`](Self::new).
    pub fn pull(&self, steps: &[f64], outlooks_bar: &[f64], bars: &mut StepTableBars) {
        let system = self.model.system();
        let states = system.states();
        let entries = entries(system);
        let mut own = (self.values.chunks_exact(states)).zip(outlooks_bar.chunks_exact(states));
        // The cotangent of the outlook before the step.
        let mut before_bar = vec![0.0; states];
        let mut after_bar = vec![0.0; states];
        let mut change_bar = vec![0.0; entries.len()];
        for equal in steps.chunk_by(|a, b| a == b) {
            let transition = system.transition(equal[0]);
            change_bar.fill(0.0);
            for (after, given) in own.by_ref().take(equal.len()) {
                for (sum, &[row, column]) in change_bar.iter_mut().zip(&entries) {
                    *sum += after[row] * before_bar[column];
                }
                for (row, change) in transition.change.chunks_exact(system.block).enumerate() {
                    let [_, first] = entries[row * system.block];
                    let gain = given[row] + dot(change, &before_bar[first..]);
                    after_bar[row] = transition.keep[row] * before_bar[row] + gain;
                }
                std::mem::swap(&mut before_bar, &mut after_bar);
            }
            bars.add_change(system, equal[0], &change_bar);
        }
        add_scaled(&mut bars.readout, 1.0, &before_bar);
    }
}
