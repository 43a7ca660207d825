//! The signature kernel, as the solution of a Goursat problem on the grid of two paths' segments.
//!
//! The problem is that of section 5 of *Computational aspects of the Volterra Signature*, and the
//! static lift that of section 5.1. A cell takes a state from its left and one from above, and
//! hands both on. Two stencils advance it:
//!
//! | Stencil | Source | Order | Cost of a cell |
//! |---|---|---|---|
//! | collocation at `P` nodes | not from the paper | `2 P` | `P^2 q R + P^3 q` |
//! | predictor-corrector | section 5.2, Algorithm 11 | 2 | `q^2 R^2` |
//!
//! Here `q` counts components and `R` states, with diagonal rates. A pair costs that for each of
//! its fine cells, and `q^2` inner products for each cell before refinement. Collocation can
//! also give the `levels` up to a depth, each at the cost of a sweep.
//!
//! Both executors pad paths at the front with zero increments, which changes nothing whatever
//! the tables are, and a pair's value does not depend on which other pairs are computed with it.

mod basis;
pub(crate) mod cotangent;
mod cpu;
mod exponents;
pub(crate) mod gpu;
mod levels;
pub(crate) mod lifted;
mod order;
pub(crate) mod pullback;
pub(crate) mod shape;
pub(crate) mod solver;
pub(crate) mod tables;
mod tables_reverse;
mod turned;

use crate::device::executor::Executor;
use crate::device::with_real;
use crate::error::Result;
use crate::precision::Precision;
use crate::progress::Monitor;
use cotangent::GridBars;
use exponents::StateForm;
use lifted::{Lifted, Pair};
use order::SizeOrder;
use pullback::Pullback;
use solver::GoursatSolver;

/// `[pair][layer]`: the signature kernel of each pair, or its levels. `monitor` counts cells before
/// refinement. A value that overflows the precision, or in whose grid the scheme breaks down, is
/// not finite.
pub(crate) fn solve(
    executor: &Executor,
    solver: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    solve_as(StateForm::Plain, executor, solver, paths, pairs, monitor)
}

/// As [`solve`], but values in f32 may be as large as those in f64. Only the pairs that overflow
/// pay for that: they are swept a second time. Levels have no exponents.
pub(crate) fn solve_with_exponents(
    executor: &Executor,
    solver: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let mut values = solve(executor, solver, paths, pairs, monitor)?;
    let failed = Vec::from_iter((0..pairs.len()).filter(|&index| !values[index].is_finite()));
    let has_exponents = executor.precision == Precision::F32 && solver.shape.depth.is_none();
    if has_exponents && !failed.is_empty() {
        let pairs = Vec::from_iter(failed.iter().map(|&index| pairs[index]));
        let form = StateForm::WithExponent;
        let again = solve_as(form, executor, solver, paths, &pairs, &monitor.uncounted())?;
        for (index, value) in failed.into_iter().zip(again) {
            values[index] = value;
        }
    }
    Ok(values)
}

/// Prepares for sweeps of these pairs in f64 on the CPU. It changes no value.
pub(crate) fn expect_sweeps(paths: &mut Lifted, pairs: &[Pair], monitor: &Monitor) -> Result<()> {
    cpu::held::hold(paths, pairs, monitor)
}

/// Whether that computes the inner products of so many cells once and for all.
pub(crate) fn can_hold(paths: &Lifted, cells: f64) -> bool {
    cpu::held::has_room(paths, cells)
}

fn solve_as(
    form: StateForm,
    executor: &Executor,
    solver: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    if pairs.is_empty() {
        return Ok(Vec::new());
    }
    let order = SizeOrder::new(paths, pairs);
    let pairs = &*order.sorted(pairs);
    let values = with_real!(executor.precision, T => match &executor.gpu {
        Some(gpu) => {
            gpu.guarded(|| gpu::sweep::solve::<T>(gpu, solver, paths, pairs, form, monitor))
        }
        None => cpu::sweep::solve::<T>(solver, paths, pairs, form, monitor),
    })?;
    Ok(order.restored(values))
}

impl Pullback<'_> {
    /// As [`solve`], and adds the cotangents of the paths and the tables to `bars`.
    pub fn run(self, executor: &Executor, bars: &mut GridBars) -> Result<Vec<f64>> {
        if self.pairs.is_empty() {
            return Ok(Vec::new());
        }
        let order = SizeOrder::new(self.paths, self.pairs);
        let shares = self.shares.map(|shares| order.sorted(shares));
        let sorted = Pullback {
            shares: shares.as_deref(),
            pairs: &order.sorted(self.pairs),
            values_bar: &order.sorted(self.values_bar),
            ..self
        };
        let values = with_real!(executor.precision, T => match &executor.gpu {
            Some(gpu) => gpu.guarded(|| gpu::sweep_reverse::pull::<T>(gpu, sorted, bars)),
            None => cpu::sweep_reverse::pull::<T>(sorted, bars),
        })?;
        Ok(order.restored(values))
    }
}
