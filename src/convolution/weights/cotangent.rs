//! From the cotangents of a grid's weights to those of the kernel's own numbers.

use std::ops::Range;

use super::form::{CellBar, FormBar};
use super::{GridWeights, times_of};
use crate::convolution::grid::CellTarget;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::{add_scaled, merge_in_order};

/// The sums that receive the cotangents of a grid's weights.
pub(in crate::convolution) struct GridWeightBars {
    /// Of the weights that are formed when asked for.
    form: FormBar,
    /// Shaped like the stored rows, which are pulled back once, at the end.
    rows: Vec<Option<RowBar>>,
}

struct RowBar {
    sources: usize,
    bars: Vec<f64>,
}

impl GridWeightBars {
    pub fn new(weights: &GridWeights<'_>) -> Result<Self> {
        let mut rows = Vec::new();
        for row in &weights.rows {
            rows.push(match row {
                Some(stored) => Some(RowBar {
                    sources: stored.sources,
                    bars: zeros(stored.weights.len())?,
                }),
                None => None,
            });
        }
        Ok(Self {
            form: FormBar::default(),
            rows,
        })
    }

    /// Adds to one source of a stored row, from the last cell backward.
    pub fn add_by_distance(&mut self, row: usize, source: usize, bars: impl Iterator<Item = f64>) {
        if let Some(row) = &mut self.rows[row] {
            for (cell, bar) in row.bars.chunks_exact_mut(row.sources).rev().zip(bars) {
                cell[source] += bar;
            }
        }
    }
}

impl GridWeights<'_> {
    /// The reverse of [`fill_cells`](Self::fill_cells) for some targets of one kind, each with its
    /// row. `bars` is `[target][cell][source]`.
    pub fn pull(
        &self,
        cells: Range<usize>,
        targets: &[(CellTarget, usize)],
        bars: &[f64],
        out: &mut GridWeightBars,
    ) -> Result<()> {
        let of_target = bars.len() / targets.len();
        let mut formed = Vec::new();
        for ((target, row), bars) in targets.iter().zip(bars.chunks_exact(of_target)) {
            let Some(sums) = &mut out.rows[*row] else {
                formed.push((target, bars));
                continue;
            };
            let shift = self.grid.cells() - target.cells;
            let read = cells.start..target.cells;
            for (cell, bar) in read.zip(bars.chunks_exact(of_target / cells.len())) {
                add_scaled(&mut sums.bars[(cell + shift) * sums.sources..], 1.0, bar);
            }
        }
        self.pull_formed(cells, &formed, &mut out.form)
    }

    /// The cotangent of the kernel's numbers, with what the stored rows add to it.
    pub fn pull_rows(&self, mut sums: GridWeightBars) -> Result<FormBar> {
        for (stored, row) in self.rows.iter().flatten().zip(sums.rows.iter().flatten()) {
            let targets = [(&stored.target, &row.bars[..])];
            self.pull_formed(0..self.grid.cells(), &targets, &mut sums.form)?;
        }
        Ok(sums.form)
    }

    /// Each target comes with its cotangents, `[cell][source]`.
    fn pull_formed(
        &self,
        cells: Range<usize>,
        targets: &[(&CellTarget, &[f64])],
        out: &mut FormBar,
    ) -> Result<()> {
        let Some((_, bars)) = targets.first() else {
            return Ok(());
        };
        let sources = bars.len() / cells.len();
        let first = cells.start;
        let of_equal_cells = |equal: &[usize]| {
            let mut bars = targets.iter().flat_map(|&(target, bars)| {
                let read = equal.iter().filter(|&&cell| cell < target.cells);
                read.map(move |&cell| CellBar {
                    gap: self.grid.gap(cell, target),
                    target,
                    bar: &bars[(cell - first) * sources..][..sources],
                })
            });
            Ok(self.form.pull(times_of(self.grid, equal[0]), &mut bars))
        };
        let all: Vec<usize> = cells.collect();
        let runs = all.chunk_by(|&a, &b| self.kinds[a] == self.kinds[b]);
        merge_in_order(runs, of_equal_cells, |own| out.add(own))
    }
}
