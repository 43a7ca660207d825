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
    /// By the number of the step.
    tables: BTreeMap<usize, Vec<f64>>,
}

/// Consecutive segments of a path, whose numbers' cotangents are added with a weight.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub solver: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub path: usize,
    /// It is negative in the padding.
    pub first: isize,
    pub count: usize,
    pub weight: f64,
}

impl Stretch<'_> {
    /// The stretch of all vectors that these segments need.
    pub fn with_lead(self) -> Self {
        let lead = self.paths.lift.lead();
        Self {
            first: self.first - lead as isize,
            count: self.count + lead,
            ..self
        }
    }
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

    /// `bar` takes the index of a segment within the stretch, and gives its vector's cotangent.
    #[inline(always)]
    pub(super) fn add_vectors<I: Iterator<Item = f64>>(
        &mut self,
        stretch: Stretch<'_>,
        bar: impl Fn(usize) -> I,
    ) -> Result<()> {
        let Stretch { paths, path, .. } = stretch;
        let weight = stretch.weight * stretch.solver.vector_scale(paths);
        let sums = self.of_path(paths, path)?;
        for index in 0..stretch.count {
            let place = paths.place(path, stretch.first + index as isize);
            for (sum, bar) in sums[place].iter_mut().zip(bar(index)) {
                *sum += weight * bar;
            }
        }
        Ok(())
    }

    /// `bar` takes the index of a segment within the stretch, and that of a number of its table.
    #[inline]
    pub(super) fn add_tables(
        &mut self,
        stretch: Stretch<'_>,
        bar: impl Fn(usize, usize) -> f64,
    ) -> Result<()> {
        let Stretch { paths, path, .. } = stretch;
        for (index, segment) in (0..stretch.count).zip(stretch.first..) {
            if (0..paths.segments(path) as isize).contains(&segment) {
                let sums = self.of_step(stretch.solver, paths.step_index(path, segment))?;
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum += stretch.weight * bar(index, k);
                }
            }
        }
        Ok(())
    }

    pub(super) fn merge(&mut self, other: Self) {
        merge_sums(&mut self.vectors, other.vectors);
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
