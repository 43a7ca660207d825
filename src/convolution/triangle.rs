//! The triangular matrix of weights, from the sources of a level to its targets, block by block.
//! This is the paper's algorithm for the higher-order scheme (section 3.2), taken level by level.

use std::ops::Range;

use rayon::prelude::*;

use super::discretization::Discretization;
use super::grid::{CellTarget, TargetKind};
use super::scales::LevelScales;
use super::weights::GridWeights;
use super::weights::cotangent::GridWeightBars;
use crate::device::simd::Real;
use crate::error::Result;

/// The weights in a share of one thread.
const WEIGHTS_PER_TASK: usize = 1 << 12;

/// A part of the matrix. Its entries are `[target][cell][source]`.
#[derive(Clone)]
pub(super) struct TriangleBlock {
    pub level: usize,
    pub kind: TargetKind,
    pub targets: Range<usize>,
    pub cells: Range<usize>,
}

pub(super) struct Triangle<'a> {
    pub setup: &'a Discretization<'a>,
    pub weights: &'a GridWeights<'a>,
    pub scales: Option<&'a LevelScales>,
}

impl<'a> Triangle<'a> {
    pub fn new(weights: &'a GridWeights<'a>, scales: Option<&'a LevelScales>) -> Self {
        Self {
            setup: weights.setup,
            weights,
            scales,
        }
    }

    pub fn cells(&self) -> usize {
        self.weights.grid.cells()
    }

    /// How many targets there are of a kind. They are in the order of their times.
    pub fn targets(&self, kind: TargetKind) -> usize {
        match kind {
            TargetKind::Nodes => self.cells() * self.setup.nodes(),
            TargetKind::Readouts => self.weights.grid.readouts().len(),
        }
    }

    /// The first target that reads this cell.
    pub fn first_reading(&self, kind: TargetKind, cell: usize) -> usize {
        match kind {
            TargetKind::Nodes => (cell + 1) * self.setup.nodes(),
            TargetKind::Readouts => {
                (self.weights.grid.readouts()).partition_point(|&cells| cells <= cell)
            }
        }
    }

    /// A target, with the index of its row among the stored ones.
    fn target(&self, kind: TargetKind, index: usize) -> (CellTarget, usize) {
        let grid = self.weights.grid;
        let nodes = &self.setup.interpolation.nodes;
        match kind {
            TargetKind::Nodes => {
                let node = index % nodes.len();
                (grid.at_node(index / nodes.len(), nodes[node]), node)
            }
            TargetKind::Readouts => {
                let cells = grid.readouts()[index];
                (grid.after(cells, self.setup.reading.lag), nodes.len())
            }
        }
    }

    /// The scale of a level's results at a target.
    pub fn target_scale(&self, level: usize, kind: TargetKind, index: usize) -> f64 {
        self.scales.map_or(1.0, |scales| {
            scales.of_target(level, kind, self.target(kind, index).0.cells)
        })
    }

    /// The columns of a block, among the sources of all cells.
    pub fn columns(&self, block: &TriangleBlock) -> Range<usize> {
        let sources = self.setup.sources(block.level);
        block.cells.start * sources..block.cells.end * sources
    }

    /// `[cell][source]`, or `None` without scales.
    fn source_scales(&self, block: &TriangleBlock) -> Option<Vec<f64>> {
        let scales = self.scales?;
        let nodes = self.setup.nodes();
        let sources = self.setup.sources(block.level);
        let of_cell = |cell: usize| {
            (0..sources).map(move |source| scales.of_source(block.level, cell, source / nodes))
        };
        Some(block.cells.clone().flat_map(of_cell).collect())
    }

    /// The weights of a block, between scaled sources and scaled results.
    pub fn fill<T: Real>(&self, block: &TriangleBlock, out: &mut Vec<T>) {
        let sources = self.setup.sources(block.level);
        let length = block.cells.len() * sources;
        let source_scales = self.source_scales(block);
        let fill_row = |exact: &mut Vec<f64>, (out, index): (&mut [T], usize)| {
            let (target, row) = self.target(block.kind, index);
            (self.weights).fill_cells(block.cells.clone(), &target, row, exact);
            let entries = out.iter_mut().zip(&*exact);
            let Some(source_scales) = &source_scales else {
                return entries.for_each(|(out, &weight)| *out = T::narrow(weight));
            };
            let inverse = self.target_scale(block.level, block.kind, index).recip();
            for ((out, weight), scale) in entries.zip(source_scales) {
                *out = T::narrow(weight * scale * inverse);
            }
        };
        out.resize(block.targets.len() * length, T::zero());
        (out.par_chunks_exact_mut(length).zip(block.targets.clone()))
            .with_min_len(WEIGHTS_PER_TASK.div_ceil(length))
            .for_each_init(|| vec![0.0; length], fill_row);
    }

    /// The reverse of [`fill`](Self::fill).
    pub fn pull<T: Real>(
        &self,
        block: &TriangleBlock,
        block_bar: &[T],
        out: &mut GridWeightBars,
    ) -> Result<()> {
        let mut bars: Vec<f64> = block_bar.iter().map(|&bar| bar.into()).collect();
        if let Some(source_scales) = self.source_scales(block) {
            let rows = bars.chunks_exact_mut(source_scales.len());
            for (row, index) in rows.zip(block.targets.clone()) {
                let inverse = self.target_scale(block.level, block.kind, index).recip();
                for (bar, scale) in row.iter_mut().zip(&source_scales) {
                    *bar = *bar * scale * inverse;
                }
            }
        }
        let targets = block.targets.clone();
        let targets: Vec<_> = (targets.map(|index| self.target(block.kind, index))).collect();
        (self.weights).pull(block.cells.clone(), &targets, &bars, out)
    }

    /// The one row of a level that is read at the end alone.
    pub fn last_row(&self, level: usize, cells: Range<usize>) -> TriangleBlock {
        TriangleBlock {
            level,
            kind: TargetKind::Readouts,
            targets: 0..1,
            cells,
        }
    }
}
