//! From the cotangents of the step tables to that of the realization.
//!
//! Pulling a table back is dear. So cotangents are summed first: for each exact step, and for each
//! octave's interpolant, whose [`NODES`] nodes are pulled back at the end.

use std::collections::BTreeMap;

use super::chebyshev::{self, NODES};
use super::tables::StepTables;
use crate::error::Result;
use crate::numeric::{add_scaled, merge_in_order};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::realization::Realization;

/// The numbers that may wait in the cotangents of single steps: 8 MiB.
const WAITING: usize = 1 << 20;

/// The sums of the cotangents of [`StepTables`] and of the readout.
pub(super) struct StepTableBars {
    /// Of the readout's weights.
    pub readout: Vec<f64>,
    /// What has been pulled back already.
    system: SystemBar,
    /// Of the weights, by the bits of the step.
    steps: BTreeMap<u64, Vec<f64>>,
    /// Of all of each octave's coefficients, since the slope may need more than the value.
    octaves: BTreeMap<i32, Vec<f64>>,
}

impl StepTableBars {
    pub fn new(system: &Realization) -> Self {
        Self {
            readout: vec![0.0; system.states()],
            system: SystemBar::zero(system),
            steps: BTreeMap::new(),
            octaves: BTreeMap::new(),
        }
    }

    /// Adds the cotangent of one step's table.
    pub fn add(&mut self, tables: &StepTables, step: f64, table_bar: &[f64]) {
        let system = &tables.weights.system;
        let (head_bar, weights_bar) = table_bar.split_at(tables.head());
        // `keep` is 0 or 1, and has no derivative.
        let change_bar = &head_bar[system.states()..];
        self.add_change(system, step, change_bar);

        let Some((octave, position)) = tables.interpolated(step) else {
            return self.add_exact(tables, step, weights_bar);
        };
        let sums = self.octave_sums(tables, octave);
        let sums = sums.chunks_exact_mut(weights_bar.len());
        for (sum, polynomial) in sums.zip(chebyshev::polynomials(position)) {
            add_scaled(sum, polynomial, weights_bar);
        }
    }

    /// Adds the cotangent of a step's `change` alone.
    pub fn add_change(&mut self, system: &Realization, step: f64, change_bar: &[f64]) {
        system.pull_transition(step, change_bar, &mut self.system);
    }

    fn octave_sums(&mut self, tables: &StepTables, octave: i32) -> &mut [f64] {
        let zeros = || vec![0.0; NODES * tables.weights.len()];
        self.octaves.entry(octave).or_insert_with(zeros)
    }

    fn add_exact(&mut self, tables: &StepTables, step: f64, bar: &[f64]) {
        let is_full = self.steps.len() * bar.len() > WAITING;
        if is_full && !self.steps.contains_key(&step.to_bits()) {
            return tables.weights.pull(step, bar, &mut self.system);
        }
        let zeros = || vec![0.0; bar.len()];
        let sum = self.steps.entry(step.to_bits()).or_insert_with(zeros);
        add_scaled(sum, 1.0, bar);
    }

    pub fn merge(&mut self, tables: &StepTables, other: Self) {
        add_scaled(&mut self.readout, 1.0, &other.readout);
        self.system.add(&other.system);
        for (step, bar) in other.steps {
            self.add_exact(tables, f64::from_bits(step), &bar);
        }
        for (octave, bar) in other.octaves {
            add_scaled(self.octave_sums(tables, octave), 1.0, &bar);
        }
    }

    /// Pulls back all that waits. The readout was made for this lag.
    pub fn finish(mut self, tables: &StepTables, lag: f64) -> Result<SystemBar> {
        let weights = &tables.weights;
        let system = &weights.system;
        system.pull_readout(lag, &self.readout, &mut self.system);

        let of_node = |octave: i32, sums: &[f64], k: usize| {
            let mut bar = vec![0.0; weights.len()];
            for (degree, sum) in sums.chunks_exact(weights.len()).enumerate() {
                add_scaled(&mut bar, chebyshev::node_weight(degree, k), sum);
            }
            (tables.step_at(octave, chebyshev::node(k)), bar)
        };
        let nodes = (self.octaves.iter())
            .flat_map(|(&octave, sums)| (0..NODES).map(move |k| of_node(octave, sums, k)));
        let exact = (self.steps.into_iter()).map(|(step, bar)| (f64::from_bits(step), bar));
        let pull = |(step, bar): (f64, Vec<f64>)| {
            let mut own = SystemBar::zero(system);
            weights.pull(step, &bar, &mut own);
            Ok(own)
        };
        merge_in_order(exact.chain(nodes), pull, |own| self.system.add(&own))?;
        Ok(self.system)
    }
}
