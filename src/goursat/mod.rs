//! The signature kernel, as the solution of a Goursat problem on the grid of two paths' segments.
//!
//! Both executors pad paths at the front with zero increments, which changes nothing whatever
//! the tables are, and a pair's value does not depend on which other pairs are computed with it.

pub(crate) mod cotangent;
mod cpu;
mod gpu;
pub(crate) mod lifted;
pub(crate) mod solver;
pub(crate) mod tables;

use rayon::prelude::*;

use crate::device::{Executor, with_real};
use crate::error::Result;
use crate::limits::Limits;
use crate::progress::Monitor;
use cotangent::GridBars;
use lifted::Lifted;
use solver::GoursatSolver;

/// Two paths of one [`Lifted`] batch.
pub(crate) type Pair = (usize, usize);

/// The kernel of each pair. `monitor` counts cells before refinement. Overflow is left to the caller.
pub(crate) fn solve(
    executor: &Executor,
    plan: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    by_size(paths, pairs, |sorted, _| {
        with_real!(executor.precision, T => match &executor.gpu {
            Some(gpu) => gpu.guarded(|| gpu::solve::<T>(gpu, plan, paths, sorted, monitor)),
            None => cpu::solve::<T>(plan, paths, sorted, monitor),
        })
    })
}

/// Pairs whose values have these cotangents, for a plan that collocates.
#[derive(Clone, Copy)]
pub(crate) struct Pullback<'a> {
    pub plan: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub pairs: &'a [Pair],
    pub values_bar: &'a [f64],
    pub limits: &'a Limits,
    pub monitor: &'a Monitor,
}

impl Pullback<'_> {
    /// As [`solve`], and adds the cotangents of the paths and the tables to `bars`.
    pub fn run(self, executor: &Executor, bars: &mut GridBars) -> Result<Vec<f64>> {
        by_size(self.paths, self.pairs, |pairs, order| {
            let values_bar: Vec<f64> = order.iter().map(|&index| self.values_bar[index]).collect();
            let sorted = Pullback {
                pairs,
                values_bar: &values_bar,
                ..self
            };
            with_real!(executor.precision, T => match &executor.gpu {
                Some(gpu) => gpu.guarded(|| gpu::reverse::pull::<T>(gpu, sorted, bars)),
                None => cpu::reverse::pull::<T>(sorted, bars),
            })
        })
    }

    /// Refuses to save the states on the edges of this many tiles, if they cannot fit.
    fn check_edges(&self, tiles: f64, (rows, columns): (usize, usize)) -> Result<()> {
        let edges = rows * self.plan.shape.row_state() + columns * self.plan.shape.column_state();
        self.limits.check_numbers(
            "the saved states of the longest pairs' gradients",
            tiles * edges as f64,
            "use shorter paths or coarser settings",
        )
    }
}

/// Gives `solve` the pairs sorted by size with their former places, and puts its values back in order.
fn by_size(
    paths: &Lifted,
    pairs: &[Pair],
    solve: impl FnOnce(&[Pair], &[usize]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let mut order: Vec<usize> = (0..pairs.len()).collect();
    // Neighbours share lanes or a dispatch, so they should be of a size.
    let key = |&index: &usize| {
        let (x, y) = pairs[index];
        std::cmp::Reverse((
            paths.size_class((x, y)),
            paths.segments(x),
            x,
            paths.segments(y),
        ))
    };
    if pairs.windows(2).any(|two| {
        paths.segments(two[0].0) != paths.segments(two[1].0)
            || paths.segments(two[0].1) != paths.segments(two[1].1)
    }) {
        if pairs.len() > 1 << 14 {
            order.par_sort_by_key(key)
        } else {
            order.sort_by_key(key)
        }
    }
    let sorted: Vec<Pair> = order.iter().map(|&index| pairs[index]).collect();
    let found = solve(&sorted, &order)?;
    let mut values = vec![0.0; pairs.len()];
    order
        .into_iter()
        .zip(found)
        .for_each(|(index, value)| values[index] = value);
    Ok(values)
}
