//! The triangular product with the weights, block by block, on any grid.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::grid::Target;
use super::weights::Weights;
use super::{ConvolutionSolver, Convolved, ConvolvedBars, Convolver};
use crate::device::gpu::Gpu;
use crate::device::matmul::add_products;
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;

/// The sources in memory for one level. Each group of words forms the weights anew.
const SOURCES: usize = 1 << 24;
/// The weights in memory.
const WEIGHTS: usize = 1 << 21;

pub(super) struct Quadratic<'a, T> {
    plan: &'a ConvolutionSolver<'a>,
    weights: &'a Weights<'a>,
    gpu: Option<&'a Gpu>,
    nodes: Vec<Target>,
    readouts: Vec<Target>,
    /// The top level's weights, if it has one readout: its many small groups share them.
    last_row: Option<Vec<T>>,
}

impl<'a, T: Real> Quadratic<'a, T> {
    pub fn new(
        plan: &'a ConvolutionSolver<'a>,
        weights: &'a Weights<'a>,
        gpu: Option<&'a Gpu>,
    ) -> Self {
        let (nodes, readouts) = (
            weights.grid.node_targets(&plan.interpolation.nodes),
            weights.grid.readout_targets(plan.lag),
        );
        let last_row = (gpu.is_none() && !plan.every)
            .then(|| row(weights, &readouts[0], plan.sources(plan.layout.depth)));
        Self {
            plan,
            weights,
            gpu,
            nodes,
            readouts,
            last_row,
        }
    }

    /// Calls `visit` with the weights, block by block, for targets in the order of their times.
    /// It gets the block's targets and its cells.
    fn for_each_block(
        &self,
        targets: &[Target],
        each: usize,
        monitor: &Monitor,
        mut visit: impl FnMut(Range<usize>, Range<usize>, ArrayView2<'_, T>) -> Result<()>,
    ) -> Result<()> {
        let cells = self.weights.grid.cells();
        // Blocks on the diagonal are half zeros, so they are small unless each costs a round trip.
        let blocks = pieces(
            cells,
            if self.gpu.is_some() {
                (1024 / each).max(cells / 16).min(4096 / each)
            } else {
                256 / each
            },
        );
        let later = |cell: usize| targets.partition_point(|target| target.cells <= cell);
        let monitor = monitor.split(
            blocks
                .clone()
                .map(|block| (targets.len() - later(block.start)) as f64)
                .sum(),
        );
        let mut weights = Vec::new();
        for block in blocks {
            let (first, inner) = (later(block.start), block.len() * each);
            for rows in pieces(targets.len() - first, WEIGHTS / inner)
                .map(|rows| first + rows.start..first + rows.end)
            {
                weights.resize(rows.len() * inner, T::zero());
                weights
                    .par_chunks_exact_mut(inner)
                    .zip(&targets[rows.clone()])
                    .for_each_init(
                        || vec![0.0; each],
                        |exact, (row, target)| {
                            for (out, cell) in row.chunks_exact_mut(each).zip(block.clone()) {
                                self.weights.fill(cell, target, exact);
                                out.iter_mut()
                                    .zip(&*exact)
                                    .for_each(|(out, &weight)| *out = T::narrow(weight));
                            }
                        },
                    );
                visit(rows.clone(), block.clone(), matrix(&weights, rows.len()))?;
                monitor.advance(rows.len() as f64)?;
            }
        }
        Ok(())
    }

    /// `[target][word]`.
    fn product(
        &self,
        targets: &[Target],
        sources: ArrayView2<'_, T>,
        monitor: &Monitor,
    ) -> Result<Array2<T>> {
        let (each, mut out) = (
            sources.ncols() / self.weights.grid.cells(),
            Array2::zeros((targets.len(), sources.nrows())),
        );
        self.for_each_block(targets, each, monitor, |rows, cells, weights| {
            let own = sources.slice(s![.., cells.start * each..cells.end * each]);
            add_products(
                self.gpu,
                out.slice_mut(s![rows, ..]),
                weights,
                own,
                &monitor.uncounted(),
            )
        })?;
        Ok(out)
    }
}

/// `[cell][source]`: the weights of all cells at one target.
pub(super) fn row<T: Real>(weights: &Weights<'_>, target: &Target, each: usize) -> Vec<T> {
    let mut row = vec![0.0; weights.grid.cells() * each];
    row.par_chunks_exact_mut(each.max(1))
        .enumerate()
        .with_min_len(64)
        .for_each(|(cell, out)| weights.fill(cell, target, out));
    crate::device::simd::narrowed(&row)
}

fn matrix<T>(values: &[T], rows: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((rows, values.len() / rows), values)
        .unwrap_or_else(|_| unreachable!("the rows are of equal length"))
}

impl<T: Real> Convolver<T> for Quadratic<'_, T> {
    fn group(&self, level: usize) -> (usize, bool) {
        let cached = level == self.plan.layout.depth && self.last_row.is_some();
        (
            if cached { 1 << 16 } else { SOURCES }
                / (self.weights.grid.cells() * self.plan.sources(level)),
            cached,
        )
    }

    fn apply(&self, level: usize, sources: &[T], monitor: &Monitor) -> Result<Convolved<T>> {
        let sources = matrix(
            sources,
            sources.len() / (self.weights.grid.cells() * self.plan.sources(level)),
        );
        if level < self.plan.layout.depth {
            let nodes = self
                .product(&self.nodes, sources, monitor)?
                .t()
                .iter()
                .copied()
                .collect();
            return Ok(Convolved {
                nodes,
                readouts: self
                    .product(&self.readouts, sources, &monitor.uncounted())?
                    .reversed_axes(),
            });
        }
        let readouts = match &self.last_row {
            Some(row) => monitor
                .advance(1.0)
                .map(|()| sources.dot(&ndarray::aview1(row)).insert_axis(Axis(1)))?,
            None => self
                .product(&self.readouts, sources, monitor)?
                .reversed_axes(),
        };
        Ok(Convolved {
            nodes: Vec::new(),
            readouts,
        })
    }

    fn pull(
        &self,
        level: usize,
        sources: &[T],
        given: &Convolved<T>,
        out: ConvolvedBars<'_, T>,
        monitor: &Monitor,
    ) -> Result<()> {
        let (words, each) = (given.readouts.nrows(), self.plan.sources(level));
        let (sources, mut sources_bar) = (
            matrix(sources, words),
            Array2::<T>::zeros((words, sources.len() / words)),
        );
        let nodes = (!given.nodes.is_empty()).then(|| (&self.nodes, matrix(&given.nodes, words)));
        for (targets, given) in nodes
            .into_iter()
            .chain([(&self.readouts, given.readouts.view())])
        {
            self.for_each_block(targets, each, monitor, |rows, cells, weights| {
                let (given, own) = (
                    given.slice(s![.., rows.clone()]),
                    s![.., cells.start * each..cells.end * each],
                );
                add_products(
                    self.gpu,
                    sources_bar.slice_mut(own),
                    given,
                    weights.t(),
                    monitor,
                )?;
                if self.plan.differentiated {
                    let mut weights_bar = Array2::<T>::zeros(weights.dim());
                    add_products(
                        self.gpu,
                        weights_bar.view_mut(),
                        given.t(),
                        sources.slice(own).t(),
                        monitor,
                    )?;
                    let weights_bar: Vec<f64> = weights_bar.iter().map(|&bar| bar.into()).collect();
                    self.weights
                        .pull(cells, &targets[rows], &weights_bar, out.family)?;
                }
                Ok(())
            })?;
        }
        out.sources
            .iter_mut()
            .zip(sources_bar)
            .for_each(|(sum, bar)| *sum += bar);
        Ok(())
    }
}
