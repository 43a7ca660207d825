//! From the cotangents of the step tables to that of the realization.

use std::collections::BTreeMap;

use super::StateSpaceSolver;
use super::tables::{NODES, chebyshev, polynomials};
use crate::error::Result;
use crate::numeric::{add_scaled, merge_in_order};
use crate::volterra::cotangent::SystemBar;

/// Numbers that may wait in the cotangents of single steps.
const WAITING: usize = 1 << 20;

pub(crate) struct TableBars {
    /// Of the readout's weights.
    pub readout: Vec<f64>,
    system: SystemBar,
    /// Of the weights, by the bits of the step.
    steps: BTreeMap<u64, Vec<f64>>,
    /// Of each octave's Chebyshev coefficients, all of them: the slope may need more than the value.
    octaves: BTreeMap<i32, Vec<f64>>,
}

impl TableBars {
    pub fn new(plan: &StateSpaceSolver) -> Self {
        let (readout, system) = (
            vec![0.0; plan.system().states()],
            SystemBar::zero(plan.system()),
        );
        Self {
            readout,
            system,
            steps: BTreeMap::new(),
            octaves: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, plan: &StateSpaceSolver, step: f64, table_bar: &[f64]) {
        let (head, weights_bar) = table_bar.split_at(plan.tables.head());
        plan.system()
            .pull_transition(step, &head[plan.system().states()..], &mut self.system);
        let Some((octave, position)) = plan.tables.interpolated(step) else {
            return self.add_exact(plan, step.to_bits(), weights_bar);
        };
        let sums = self
            .octaves
            .entry(octave)
            .or_insert_with(|| vec![0.0; NODES * weights_bar.len()]);
        for (sum, polynomial) in sums
            .chunks_exact_mut(weights_bar.len())
            .zip(polynomials(position))
        {
            add_scaled(sum, polynomial, weights_bar);
        }
    }

    fn add_exact(&mut self, plan: &StateSpaceSolver, step: u64, bar: &[f64]) {
        if self.steps.len() * bar.len() > WAITING && !self.steps.contains_key(&step) {
            return plan
                .tables
                .weights
                .pull(f64::from_bits(step), bar, &mut self.system);
        }
        add_scaled(
            self.steps
                .entry(step)
                .or_insert_with(|| vec![0.0; bar.len()]),
            1.0,
            bar,
        );
    }

    pub fn merge(&mut self, plan: &StateSpaceSolver, other: Self) {
        add_scaled(&mut self.readout, 1.0, &other.readout);
        self.system.add(&other.system);
        other
            .steps
            .iter()
            .for_each(|(&step, bar)| self.add_exact(plan, step, bar));
        for (octave, bar) in other.octaves {
            add_scaled(
                self.octaves
                    .entry(octave)
                    .or_insert_with(|| vec![0.0; bar.len()]),
                1.0,
                &bar,
            );
        }
    }

    pub fn finish(mut self, plan: &StateSpaceSolver, lag: f64) -> Result<SystemBar> {
        plan.system()
            .pull_readout(lag, &self.readout, &mut self.system);
        let weights = &plan.tables.weights;
        let of_node = |octave: i32, sums: &[f64], k: usize| {
            let mut bar = vec![0.0; weights.len()];
            for (degree, sum) in sums.chunks_exact(weights.len()).enumerate() {
                add_scaled(
                    &mut bar,
                    if degree == 0 { 1.0 } else { 2.0 } / NODES as f64 * chebyshev(degree, k),
                    sum,
                );
            }
            (plan.tables.step_at(octave, chebyshev(1, k)), bar)
        };
        let nodes = self
            .octaves
            .iter()
            .flat_map(|(&octave, sums)| (0..NODES).map(move |k| of_node(octave, sums, k)));
        let pull = |(step, bar): (f64, Vec<f64>)| {
            let mut own = SystemBar::zero(plan.system());
            weights.pull(step, &bar, &mut own);
            Ok(own)
        };
        let exact = self
            .steps
            .into_iter()
            .map(|(step, bar)| (f64::from_bits(step), bar));
        merge_in_order(exact.chain(nodes), pull, |own| self.system.add(&own))?;
        Ok(self.system)
    }
}
