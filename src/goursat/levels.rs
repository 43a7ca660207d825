//! The sweep cut at a depth, twin of `shaders/goursat/levels.wgsl`.
//!
//! Level `n` of the signature kernel is its part of degree `n` in `G`. Each level has states of its
//! own, a *layer* of the cell's, and its terms with `G` take the solution of the level below. The
//! solution of level 0 is 1. So a cell has no system to solve, and a pair costs `depth` sweeps
//! whatever the number of words.
//!
//! The order is that of collocation. Without memory, `P` nodes give the levels up to `2 P` exactly.

use super::lifted::Lifted;
use super::shape::CellShape;
use super::solver::GoursatSolver;
use crate::error::Result;
use crate::limits::Limits;
use crate::remedy::knobs;

impl CellShape {
    /// The same cell for the levels up to a depth, if there is one.
    pub fn cut_at(self, depth: Option<usize>) -> Self {
        Self { depth, ..self }
    }
}

impl GoursatSolver {
    /// The same solver for the levels up to a depth, if there is one. It then gives each pair a
    /// value for each [layer](super::shape::layers_at): those of the levels from 1 on.
    pub fn cut_at(mut self, depth: Option<usize>, paths: &Lifted, limits: &Limits) -> Result<Self> {
        let Some(levels) = depth else {
            return Ok(self);
        };
        let of_level = (self.shape.row_layer() + self.shape.column_layer()) as f64;
        limits.check_numbers(
            "the levels of the longest pair",
            levels as f64 * of_level * paths.longest().max(1) as f64 * self.split() as f64,
            knobs::DEPTH.advise("lower the depth"),
        )?;
        self.shape = self.shape.cut_at(depth);
        Ok(self)
    }
}
