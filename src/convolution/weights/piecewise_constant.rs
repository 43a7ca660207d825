//! Weights of piecewise constant kernels. The grid has an edge at every break.

use ndarray::Array3;

use super::{Cell, WeightsBar};
use crate::convolution::ConvolutionSolver;
use crate::convolution::grid::{Target, break_slack};
use crate::volterra::family::{KernelForm, PieceTable};

/// The piece of the kernel that a cell lies in.
pub(super) struct Piece<'a> {
    plan: &'a ConvolutionSolver<'a>,
    breaks: &'a [f64],
    values: &'a Array3<f64>,
    own: usize,
}

fn piece_at(breaks: &[f64], time: f64) -> usize {
    breaks[1..breaks.len() - 1].partition_point(|&edge| edge < time)
}

impl<'a> Piece<'a> {
    pub fn new(plan: &'a ConvolutionSolver<'a>, middle: f64) -> Self {
        let KernelForm::Pieces(PieceTable { breaks, values }) = plan.kernel.form() else {
            unreachable!("every other family has weights of its own")
        };
        Self {
            plan,
            breaks,
            values,
            own: piece_at(breaks, middle),
        }
    }

    fn later(&self, target: &Target) -> usize {
        piece_at(self.breaks, target.piece_time - break_slack(self.breaks)).max(self.own)
    }

    /// What a word's components but the last give inside the cell, or its slope in one of them.
    fn inside(&self, counts: &[u32], varied: Option<usize>) -> f64 {
        let factor = |(p, &count): (usize, &u32)| match self.values[(p, self.own, self.own)] {
            value if varied == Some(p) => {
                f64::from(count) * value.powi(count.saturating_sub(1) as i32)
            }
            value => value.powi(count as i32),
        };
        (1..=counts.iter().sum::<u32>() + 1).fold(
            counts.iter().enumerate().map(factor).product(),
            |product: f64, k| product / f64::from(k),
        )
    }

    pub fn into_cell(self) -> Cell<'a> {
        let inside: Vec<(f64, usize)> = self
            .plan
            .indices
            .words()
            .map(|(counts, last)| (self.inside(counts, None), last))
            .collect();
        Box::new(move |_, target, out| {
            let later = self.later(target);
            out.iter_mut()
                .zip(&inside)
                .for_each(|(out, &(inside, last))| {
                    *out = inside * self.values[(last, later, self.own)]
                });
        })
    }

    /// The cotangents of the kernel's values, each with its flat index.
    pub fn pull<'b>(&self, bars: impl Iterator<Item = WeightsBar<'b>>) -> Vec<(usize, f64)> {
        let ((components, pieces, _), words) =
            (self.values.dim(), self.plan.sources(self.plan.layout.depth));
        let mut by_piece = std::collections::BTreeMap::new();
        bars.for_each(|(_, target, bar)| {
            crate::numeric::add_scaled(
                by_piece
                    .entry(self.later(target))
                    .or_insert_with(|| vec![0.0; words]),
                1.0,
                bar,
            )
        });
        let (index, mut out) = (
            |p: usize, later: usize| (p * pieces + later) * pieces + self.own,
            Vec::new(),
        );
        for (later, bars) in by_piece {
            for ((counts, last), bar) in self.plan.indices.words().zip(bars) {
                let carried = bar * self.values[(last, later, self.own)];
                out.push((index(last, later), bar * self.inside(counts, None)));
                out.extend(
                    (0..components)
                        .map(|p| (index(p, self.own), carried * self.inside(counts, Some(p)))),
                );
            }
        }
        out
    }
}
