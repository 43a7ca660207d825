//! The paper's general scheme, for any kernel.
//!
//! On each cell, the signature of the past as a function of the readout time is interpolated at a
//! few nodes. Level by level, each word's node values and increments give *sources*, and the next
//! level is their product with a triangular matrix of weights: directly, or by FFT on an even grid.
//! Words are visited depth first in bounded groups, so memory is linear in the path length.

mod fft;
pub(crate) mod grid;
mod interpolation;
mod quadratic;
mod sources;
mod weights;

use std::sync::{Mutex, PoisonError};

use ndarray::Array2;
use rayon::prelude::*;

use crate::device::simd::Real;
use crate::device::{Executor, with_real};
use crate::numeric::pieces;
use crate::paths::Path;
use crate::progress::Monitor;
use crate::tensor::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::{Limits, Result, VolterraKernel};
use grid::Grid;
use interpolation::Interpolation;
use sources::{Expansion, Parent};
use weights::{Family, Weights};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheme {
    pub fft: bool,
    pub order: u32,
    pub refine: u32,
}

pub(crate) struct Plan<'a> {
    kernel: &'a VolterraKernel,
    layout: Layout,
    scheme: Scheme,
    lag: f64,
    every: bool,
    indices: MultiIndices,
    interpolation: Interpolation,
}

/// What a level's sources give for some words.
struct Convolved<T> {
    /// `[word][cell][node]`, or nothing at the top level.
    nodes: Vec<T>,
    /// `[word][readout]`.
    readouts: Array2<T>,
}

trait Convolver<T>: Sync {
    /// How many words of this level to take at a time, and whether such groups may run side by side.
    fn group(&self, level: usize) -> (usize, bool);

    /// `sources` is `[word][cell][source]`.
    fn apply(&self, level: usize, sources: &[T], monitor: &Monitor) -> Result<Convolved<T>>;
}

impl<'a> Plan<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        layout: Layout,
        scheme: Scheme,
        lag: f64,
        every: bool,
        limits: &Limits,
    ) -> Result<Self> {
        limits.check_numbers(
            "the weights of one cell",
            4096.0 * MultiIndices::total(kernel.components(), layout.depth) * kernel.components() as f64,
            "lower the depth",
        )?;
        let (indices, interpolation) =
            (MultiIndices::new(kernel.components(), layout.depth), Interpolation::new(kernel, scheme.order));
        Ok(Self { kernel, layout, scheme, lag, every, indices, interpolation })
    }

    fn nodes(&self) -> usize {
        self.interpolation.nodes.len()
    }

    /// The sources of a cell for a word of this level: one for each word of components and node.
    fn sources(&self, level: usize) -> usize {
        self.indices.before(level) * self.indices.components * self.nodes()
    }

    /// The multiply-adds of a path, with those of its weights.
    pub fn work(&self, segments: usize) -> f64 {
        let cells = segments as f64 * f64::from(1u32 << self.scheme.refine);
        let of_level = |level: usize| {
            let series = if level < self.layout.depth { self.nodes() } else { 0 } + usize::from(self.every);
            let words = (self.layout.letters as f64).powi(level as i32);
            let per_source = match self.scheme.fft {
                true => words * (8.0 * series as f64 + if series > 0 { 10.0 * (cells + 1.0).log2() } else { 0.0 }),
                false => (words + 50.0) * series as f64 * cells / 2.0,
            };
            (per_source + 8.0 * words) * cells * self.sources(level) as f64
        };
        (1..=self.layout.depth).map(of_level).sum()
    }

    pub fn check_memory(&self, segments: usize, limits: &Limits) -> Result<()> {
        let cells = segments as f64 * f64::from(1u32 << self.scheme.refine);
        let per_source = 2 * self.nodes()
            + self.layout.depth
            + if self.kernel.power_law().is_some_and(|law| law.rate == 0.0) || self.scheme.fft { 2 } else { 32 };
        limits.check_numbers(
            "the tables of the longest path",
            cells * (self.sources(self.layout.depth) * per_source) as f64,
            "lower the depth, the order or the refinement",
        )
    }

    /// Fills each path's rows, but for level 0. With `every`, the rows are those after each segment.
    /// `monitor` counts what [`work`](Self::work) does.
    pub fn run(&self, executor: &Executor, mut paths: Vec<(Path<'_>, &mut [f64])>, monitor: &Monitor) -> Result<()> {
        paths.retain(|(path, _)| path.segments() > 0 && self.layout.depth > 0);
        paths.sort_by(|a, b| a.0.times.partial_cmp(b.0.times).unwrap_or(std::cmp::Ordering::Equal));
        let family = Family::new(self);
        let run = |same: &mut [(Path<'_>, &mut [f64])]| {
            let monitor = monitor.part(self.work(same[0].0.segments()) * same.len() as f64);
            with_real!(executor.precision, T => self.run_on_one_grid::<T>(executor, &family, same, &monitor))
        };
        let groups: Vec<_> = paths.chunk_by_mut(|a, b| a.0.times == b.0.times).collect();
        if executor.gpu.is_some() {
            groups.into_iter().try_for_each(run)
        } else {
            groups.into_par_iter().try_for_each(run)
        }
    }

    fn run_on_one_grid<T: Real>(
        &self,
        executor: &Executor,
        family: &Family,
        paths: &mut [(Path<'_>, &mut [f64])],
        monitor: &Monitor,
    ) -> Result<()> {
        let grid = Grid::new(self, paths[0].0);
        let weights = Weights::new(self, family, &grid)?;
        let gpu = executor.gpu.as_deref();
        let convolver: Box<dyn Convolver<T>> = match self.scheme.fft {
            true => Box::new(fft::Fft::new(self, &weights)),
            false => Box::new(quadratic::Quadratic::new(self, &weights, gpu)),
        };
        let increments: Vec<Vec<T>> =
            paths.iter().map(|(path, _)| grid.share_out(&self.kernel.increments(*path))).collect();
        let roots: Vec<Parent<T>> =
            (0..paths.len()).map(|path| Parent { path, word: 0, nodes: &[], sources: &[] }).collect();
        let count = paths.len() as f64;
        let descent = Descent {
            plan: self,
            expansion: Expansion::new(self, gpu, grid.cells(), &increments),
            convolver: &*convolver,
            rows: paths.iter_mut().map(|(_, rows)| Mutex::new(&mut **rows)).collect(),
            monitor: &monitor.split(count * self.layout.depth as f64),
        };
        descent.visit_children(1, &roots)
    }
}

/// The walk over the words of the paths on one grid.
struct Descent<'a, T> {
    plan: &'a Plan<'a>,
    expansion: Expansion<'a, T>,
    convolver: &'a dyn Convolver<T>,
    rows: Vec<Mutex<&'a mut [f64]>>,
    /// Counts one for each level of each path.
    monitor: &'a Monitor,
}

impl<T: Real> Descent<'_, T> {
    fn visit_children(&self, level: usize, parents: &[Parent<'_, T>]) -> Result<()> {
        let layout = self.plan.layout;
        let visit = |children: std::ops::Range<usize>| {
            let monitor = self.monitor.part(children.len() as f64 / layout.words(level) as f64);
            let sources = self.expansion.sources(level, parents, children.clone(), &monitor)?;
            let Convolved { nodes, readouts } = self.convolver.apply(level, &sources, &monitor)?;
            let (nodes_each, sources_each) = (nodes.len() / children.len(), sources.len() / children.len());
            let describe = |(index, child): (usize, usize)| {
                let parent = &parents[child / layout.letters];
                let word = parent.word * layout.letters + child % layout.letters;
                Parent {
                    path: parent.path,
                    word,
                    nodes: &nodes[index * nodes_each..][..nodes_each],
                    sources: &sources[index * sources_each..][..sources_each],
                }
            };
            let children: Vec<_> = children.enumerate().map(describe).collect();
            let (start, width) = (layout.start(level), layout.width());
            for (child, values) in children.iter().zip(readouts.rows()) {
                let mut rows = self.rows[child.path].lock().unwrap_or_else(PoisonError::into_inner);
                rows[start + child.word..]
                    .iter_mut()
                    .step_by(width)
                    .zip(values)
                    .for_each(|(out, &value)| *out = value.into());
            }
            if level < layout.depth { self.visit_children(level + 1, &children) } else { Ok(()) }
        };
        let (size, side_by_side) = self.convolver.group(level);
        let groups: Vec<_> = pieces(parents.len() * layout.letters, size).collect();
        if side_by_side { groups.into_par_iter().try_for_each(visit) } else { groups.into_iter().try_for_each(visit) }
    }
}
