//! Weights of piecewise constant kernels: the paper's section 3.4.1. The grid has an edge at every
//! break, so they are exact, with one node.

use std::collections::BTreeMap;

use super::form::{CellBar, CellTimes, CellWeights, FormBar, FormWeights};
use crate::convolution::discretization::Discretization;
use crate::convolution::grid::{CellTarget, break_slack};
use crate::error::Result;
use crate::numeric::add_scaled;
use crate::volterra::family::PieceTable;
use crate::volterra::parameters::ParameterBars;

pub(super) struct PieceWeights<'a> {
    pub setup: &'a Discretization<'a>,
    pub table: &'a PieceTable,
}

struct PieceCell<'a> {
    table: &'a PieceTable,
    /// The piece that the cell lies in.
    own: usize,
    /// For each word of components: what all but the last give inside the cell, and the last.
    words: Vec<(f64, usize)>,
}

/// A time on a break is in the piece before it.
fn piece_at(breaks: &[f64], time: f64) -> usize {
    let time = time - break_slack(breaks);
    breaks[1..breaks.len() - 1].partition_point(|&edge| edge < time)
}

impl<'a> PieceCell<'a> {
    fn new(weights: &PieceWeights<'a>, times: CellTimes) -> Self {
        let table = weights.table;
        let mut cell = Self {
            table,
            own: piece_at(&table.breaks, times.start + times.width / 2.0),
            words: Vec::new(),
        };
        let words = weights.setup.indices.words();
        cell.words = (words.map(|(counts, last)| (cell.inside(counts, None), last))).collect();
        cell
    }

    /// Rounding must not put a target into a piece before the cell's own.
    fn piece_of(&self, target: &CellTarget) -> usize {
        piece_at(&self.table.breaks, target.piece_time).max(self.own)
    }

    /// What a word's components but the last give inside the cell, or its slope in one of them.
    fn inside(&self, counts: &[u32], varied: Option<usize>) -> f64 {
        let factor = |(p, &count): (usize, &u32)| {
            let value = self.table.values[(p, self.own, self.own)];
            if varied == Some(p) {
                f64::from(count) * value.powi(count.saturating_sub(1) as i32)
            } else {
                value.powi(count as i32)
            }
        };
        let product: f64 = counts.iter().enumerate().map(factor).product();
        // The times of the letters are in order, which leaves `1 / letters!` of the cube.
        let letters = counts.iter().sum::<u32>() + 1;
        (1..=letters).fold(product, |product, k| product / f64::from(k))
    }
}

impl CellWeights for PieceCell<'_> {
    fn fill(&self, _: f64, target: &CellTarget, out: &mut [f64]) {
        let later = self.piece_of(target);
        for (out, &(inside, last)) in out.iter_mut().zip(&self.words) {
            *out = inside * self.table.values[(last, later, self.own)];
        }
    }
}

impl FormWeights for PieceWeights<'_> {
    fn cell(&self, times: CellTimes) -> Result<Box<dyn CellWeights + '_>> {
        Ok(Box::new(PieceCell::new(self, times)))
    }

    /// The numbers are the values, in their order.
    fn pull(&self, times: CellTimes, bars: &mut dyn Iterator<Item = CellBar<'_>>) -> FormBar {
        let cell = PieceCell::new(self, times);
        // Targets in one piece have equal weights.
        let mut by_piece = BTreeMap::new();
        for CellBar { target, bar, .. } in bars {
            let sums = by_piece.entry(cell.piece_of(target));
            add_scaled(
                sums.or_insert_with(|| vec![0.0; cell.words.len()]),
                1.0,
                bar,
            );
        }
        let (components, pieces, _) = self.table.values.dim();
        let index = |p: usize, later: usize| (p * pieces + later) * pieces + cell.own;
        let mut out = FormBar::default();
        for (later, bars) in by_piece {
            for ((counts, last), bar) in self.setup.indices.words().zip(bars) {
                out.add_at(index(last, later), bar * cell.inside(counts, None));
                let inside_bar = bar * self.table.values[(last, later, cell.own)];
                for p in 0..components {
                    let slope = cell.inside(counts, Some(p));
                    out.add_at(index(p, cell.own), inside_bar * slope);
                }
            }
        }
        out
    }

    fn finish(&self, bar: &FormBar, out: &mut ParameterBars) {
        PieceTable::pull(bar.iter(), out);
    }
}
