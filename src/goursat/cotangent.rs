//! The cotangents of the paths' vectors and of the steps' tables.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::lifted::Lifted;
use super::solver::GoursatSolver;
use super::tables_reverse::pull_collocation;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::{add_scaled, merge_in_order};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::realization::Realization;

/// Sums of cotangents over pairs. Only what has been added to takes memory.
#[derive(Default)]
pub(crate) struct GridBars {
    /// By path.
    pub vectors: BTreeMap<usize, Vec<f64>>,
    /// Of the lift's own parameter.
    pub lift_parameter: f64,
    /// By the number of the step.
    tables: BTreeMap<usize, Vec<f64>>,
}

impl GridBars {
    /// The sums of a path's vectors.
    #[inline]
    pub(super) fn of_path(&mut self, paths: &Lifted, path: usize) -> Result<&mut [f64]> {
        sums_at(&mut self.vectors, path, paths.vectors(path).len())
    }

    /// The sums of a step's table.
    pub(super) fn of_step(&mut self, solver: &GoursatSolver, index: usize) -> Result<&mut [f64]> {
        sums_at(&mut self.tables, index, solver.shape.table())
    }

    pub(super) fn merge(&mut self, other: Self) {
        merge_sums(&mut self.vectors, other.vectors);
        self.lift_parameter += other.lift_parameter;
        merge_sums(&mut self.tables, other.tables);
    }

    /// Takes the tables' cotangents back to the state space.
    pub fn of_system(
        &self,
        system: &Realization,
        solver: &GoursatSolver,
        paths: &Lifted,
    ) -> Result<SystemBar> {
        let pull = |(&step_index, bar): (&usize, &Vec<f64>)| {
            let step = paths.steps[step_index] / solver.split() as f64;
            Ok(pull_collocation(system, solver.shape.nodes(), step, bar))
        };
        let mut sum = SystemBar::zero(system);
        merge_in_order(&self.tables, pull, |of_table| sum.add(&of_table))?;
        Ok(sum)
    }
}

fn sums_at(sums: &mut BTreeMap<usize, Vec<f64>>, key: usize, length: usize) -> Result<&mut [f64]> {
    Ok(match sums.entry(key) {
        Entry::Occupied(sum) => sum.into_mut(),
        Entry::Vacant(place) => place.insert(zeros(length)?),
    })
}

fn merge_sums(sums: &mut BTreeMap<usize, Vec<f64>>, others: BTreeMap<usize, Vec<f64>>) {
    for (key, more) in others {
        match sums.entry(key) {
            Entry::Occupied(mut sum) => add_scaled(sum.get_mut(), 1.0, &more),
            Entry::Vacant(place) => drop(place.insert(more)),
        }
    }
}
