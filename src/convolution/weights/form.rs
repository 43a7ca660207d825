//! What the general scheme asks of each form of kernel.

use std::collections::BTreeMap;

use crate::convolution::grid::CellTarget;
use crate::error::Result;
use crate::volterra::parameters::ParameterBars;

/// When a cell starts on the path's own clock, and how long it takes.
#[derive(Clone, Copy)]
pub(in crate::convolution) struct CellTimes {
    pub start: f64,
    pub width: f64,
}

/// The cotangent of a cell's first weights at one target.
pub(in crate::convolution) struct CellBar<'a> {
    pub gap: f64,
    pub target: &'a CellTarget,
    pub bar: &'a [f64],
}

/// What all cells of all grids share.
pub(in crate::convolution) trait FormWeights: Sync {
    fn cell(&self, times: CellTimes) -> Result<Box<dyn CellWeights + '_>>;

    /// From the cotangents of the weights of cells like this one.
    fn pull(&self, times: CellTimes, bars: &mut dyn Iterator<Item = CellBar<'_>>) -> FormBar;

    /// From the sum of all that [`pull`](Self::pull) gave.
    fn finish(&self, bar: &FormBar, out: &mut ParameterBars);
}

pub(in crate::convolution) trait CellWeights: Send + Sync {
    /// The first weights, `[word of components][node]`, for a target `gap` after the cell's end.
    fn fill(&self, gap: f64, target: &CellTarget, out: &mut [f64]);
}

/// The cotangents of a form's own numbers, by their index. It is sparse, because a cell meets few
/// of the values of a piecewise constant kernel.
#[derive(Default)]
pub(in crate::convolution) struct FormBar(BTreeMap<usize, f64>);

impl FormBar {
    /// The cotangents of the first numbers.
    pub fn of(bars: impl IntoIterator<Item = f64>) -> Self {
        Self(bars.into_iter().enumerate().collect())
    }

    pub fn add_at(&mut self, index: usize, bar: f64) {
        *self.0.entry(index).or_default() += bar;
    }

    pub fn add(&mut self, other: Self) {
        for (index, bar) in other.0 {
            self.add_at(index, bar);
        }
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.0.values_mut().for_each(|bar| *bar *= factor);
        self
    }

    pub fn get(&self, index: usize) -> f64 {
        self.0.get(&index).copied().unwrap_or(0.0)
    }

    /// The cotangents in their order, without end.
    pub fn iter(&self) -> impl Iterator<Item = f64> {
        (0..).map(|index| self.get(index))
    }
}
