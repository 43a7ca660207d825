//! The cotangents of the paths' vectors and of the steps' tables.

use std::collections::BTreeMap;

use super::lifted::Lifted;
use super::solver::GoursatSolver;
use super::tables;
use crate::error::Result;
use crate::numeric::{add_scaled, merge_in_order};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::realization::Realization;

/// Only what has been added to takes memory.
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
    pub plan: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub path: usize,
    pub first: isize,
    pub weight: f64,
}

impl GridBars {
    /// `bar` takes the index of a segment within the stretch, and that of a number of its vector.
    #[inline]
    pub(super) fn add_vectors(
        &mut self,
        at: Stretch<'_>,
        count: usize,
        bar: impl Fn(usize, usize) -> f64,
    ) {
        let weight = at.weight * at.plan.vector_scale(at.paths);
        let sums = self
            .vectors
            .entry(at.path)
            .or_insert_with(|| vec![0.0; at.paths.vectors(at.path).len()]);
        for (index, segment) in (at.first..).take(count).enumerate() {
            (0..)
                .zip(&mut sums[at.paths.place(at.path, segment)])
                .for_each(|(k, sum)| *sum += weight * bar(index, k));
        }
    }

    #[inline]
    pub(super) fn add_tables(
        &mut self,
        at: Stretch<'_>,
        count: usize,
        bar: impl Fn(usize, usize) -> f64,
    ) {
        let (mut index, end) = (
            (-at.first).max(0) as usize,
            count.min((at.paths.segments(at.path) as isize - at.first).max(0) as usize),
        );
        while index < end {
            let (segment, same) = (
                at.first + index as isize,
                index..if at.paths.is_even(at.path) {
                    end
                } else {
                    index + 1
                },
            );
            let sums = self
                .tables
                .entry(at.paths.step_index(at.path, segment))
                .or_insert_with(|| vec![0.0; at.plan.shape.table()]);
            (0..).zip(sums).for_each(|(k, sum)| {
                *sum += at.weight * same.clone().map(|index| bar(index, k)).sum::<f64>()
            });
            index = same.end;
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        for (sums, more) in [
            (&mut self.vectors, other.vectors),
            (&mut self.tables, other.tables),
        ] {
            for (key, more) in more {
                add_scaled(
                    sums.entry(key).or_insert_with(|| vec![0.0; more.len()]),
                    1.0,
                    &more,
                );
            }
        }
    }

    pub fn of_system(
        &self,
        system: &Realization,
        plan: &GoursatSolver,
        paths: &Lifted,
    ) -> Result<SystemBar> {
        let pull = |(&index, bar): (&usize, &Vec<f64>)| {
            let mut own = SystemBar::zero(system);
            tables::pull_collocation(
                system,
                plan.shape.nodes(),
                paths.steps[index] / plan.split() as f64,
                bar,
                &mut own,
            );
            Ok(own)
        };
        let mut sum = SystemBar::zero(system);
        merge_in_order(&self.tables, pull, |own| sum.add(&own)).map(|()| sum)
    }
}
