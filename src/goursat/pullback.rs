//! A request for gradients, as both executors take it.

use super::lifted::{Lifted, Pair};
use super::shape::Extent;
use super::solver::GoursatSolver;
use crate::error::Result;
use crate::limits::Limits;
use crate::progress::Monitor;

/// Pairs whose values have these cotangents, for a solver that collocates.
#[derive(Clone, Copy)]
pub(crate) struct Pullback<'a> {
    pub plan: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub pairs: &'a [Pair],
    /// One for each pair.
    pub values_bar: &'a [f64],
    /// `[pair][layer]`, for a solver that is cut: a level's cotangent over that of its pair. They
    /// go through the sweep in its precision, so they should be at most about 1.
    pub shares: Option<&'a [f64]>,
    pub limits: &'a Limits,
    pub monitor: &'a Monitor,
}

impl Pullback<'_> {
    pub(super) fn share(&self, pair: usize, layer: usize) -> f64 {
        let place = pair * self.plan.shape.layers() + layer;
        self.shares.map_or(1.0, |shares| shares[place])
    }

    /// Refuses to save the states on the edges of this many rectangles, if they cannot fit.
    pub(super) fn check_edges(&self, count: f64, cells: Extent) -> Result<()> {
        let shape = self.plan.shape;
        let edges = cells.rows * shape.row_state() + cells.columns * shape.column_state();
        self.limits.check_numbers(
            "the saved states of the longest pairs' gradients",
            count * edges as f64,
            "use shorter paths or coarser settings",
        )
    }
}
