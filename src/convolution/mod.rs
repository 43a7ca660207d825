//! The paper's general scheme, for any kernel.
//!
//! On each cell, the signature of the past as a function of the readout time is interpolated at a
//! few nodes. Level by level, each word's node values and increments give *sources*, and the next
//! level is their product with a triangular matrix of weights: directly, or by FFT on an even grid.
//! Words are visited depth first in bounded groups, so memory is linear in the path length.

mod descent;
mod fft;
pub(crate) mod grid;
mod growth;
mod interpolation;
mod quadratic;
mod sources;
mod sources_reverse;
mod weights;

use std::sync::Mutex;

use ndarray::Array2;

use crate::device::simd::Real;
use crate::device::{Executor, with_real};
use crate::error::Result;
use crate::limits::Limits;
use crate::numeric::merge_in_order;
use crate::paths::Path;
use crate::progress::Monitor;
use crate::tensor::layout::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;
use descent::Descent;
use grid::Grid;
use interpolation::Interpolation;
use sources::{Expansion, Parent};
use weights::cotangent::FamilyBar;
use weights::{Family, Weights};

#[derive(Clone, Copy, Debug)]
pub(crate) struct ConvolutionScheme {
    pub fft: bool,
    pub order: u32,
    pub refine: u32,
}

/// A bound on the relative error of a level that the FFT's rounding can cause, whatever the path,
/// on an even grid of `cells` cells. It may be infinite. Its cost is that of a few hundred values
/// of the kernel, which must depend on `t - s` alone.
pub(crate) fn fft_rounding(
    kernel: &VolterraKernel,
    depth: usize,
    horizon: f64,
    cells: usize,
    reading: crate::tensor::batch::Reading,
) -> f64 {
    let mut lags = Vec::new();
    lags.extend((depth > 1).then_some(0.0));
    lags.extend(reading.prefixes.then_some(reading.lag));
    let envelopes = growth::Envelope::all(kernel, horizon / cells as f64, cells, &lags);
    let loss = |envelope: &growth::Envelope| {
        let (least, greatest) = envelope.extremes(&(0..=cells), 0.0);
        (greatest - least).max(0.0).exp()
    };
    depth as f64 * f64::EPSILON * crate::numeric::largest(envelopes.iter().map(loss))
}

pub(crate) struct ConvolutionSolver<'a> {
    kernel: &'a VolterraKernel,
    layout: Layout,
    scheme: ConvolutionScheme,
    lag: f64,
    every: bool,
    indices: MultiIndices,
    interpolation: Interpolation,
    /// The kernel's realization, if it has one.
    system: Option<Realization>,
    /// Whether the weights' cotangents are wanted.
    differentiated: bool,
}

/// A path of at least one segment, and where its results go.
struct Member<'a> {
    pub path: Path<'a>,
    /// One row, or one after each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
    /// For gradients: the cotangent of `out`, and the sum that receives that of the mapped increments.
    pub out_bar: &'a [f64],
    pub increments_bar: &'a mut [f64],
}

/// What a level's sources give for some words.
struct Convolved<T> {
    /// `[word][cell][node]`, or nothing at the top level.
    nodes: Vec<T>,
    /// `[word][readout]`.
    readouts: Array2<T>,
}

/// The sums that receive the cotangents of a level's sources and of the kernel's parameters.
struct ConvolvedBars<'a, T> {
    sources: &'a mut [T],
    family: &'a mut FamilyBar,
}

trait Convolver<T>: Sync {
    /// How many words of this level to take at a time, and whether such groups may run side by side.
    fn group(&self, level: usize) -> (usize, bool);

    /// `sources` is `[word][cell][source]`.
    fn apply(&self, level: usize, sources: &[T], monitor: &Monitor) -> Result<Convolved<T>>;

    /// The reverse of [`apply`](Self::apply), given the cotangent of its result.
    fn pull(
        &self,
        level: usize,
        sources: &[T],
        given: &Convolved<T>,
        out: ConvolvedBars<'_, T>,
        monitor: &Monitor,
    ) -> Result<()>;
}

impl<'a> ConvolutionSolver<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        layout: Layout,
        scheme: ConvolutionScheme,
        lag: f64,
        every: bool,
        limits: &Limits,
    ) -> Result<Self> {
        limits.check_numbers(
            "the weights of one cell",
            4096.0
                * MultiIndices::total(kernel.components(), layout.depth)
                * kernel.components() as f64,
            "lower the depth",
        )?;
        let (indices, interpolation) = (
            MultiIndices::new(kernel.components(), layout.depth),
            Interpolation::new(kernel, scheme.order),
        );
        Ok(Self {
            kernel,
            layout,
            scheme,
            lag,
            every,
            indices,
            interpolation,
            system: kernel.realization(),
            differentiated: false,
        })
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
            let series = if level < self.layout.depth {
                self.nodes()
            } else {
                0
            } + usize::from(self.every);
            let words = (self.layout.letters as f64).powi(level as i32);
            let per_source = match self.scheme.fft {
                true => {
                    words
                        * (8.0 * series as f64
                            + if series > 0 {
                                10.0 * (cells + 1.0).log2()
                            } else {
                                0.0
                            })
                }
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
            + if self.kernel.power_law().is_some_and(|law| law.rate == 0.0) || self.scheme.fft {
                2
            } else {
                32
            };
        limits.check_numbers(
            "the tables of the longest path",
            cells * (self.sources(self.layout.depth) * per_source) as f64,
            "lower the depth, the order or the refinement",
        )
    }

    /// Fills the members' rows. With `bars`, their cotangents are pulled back too.
    /// `monitor` counts what [`work`](Self::work) does.
    pub fn signatures(
        &mut self,
        executor: &Executor,
        members: Vec<crate::tensor::batch::Member<'_>>,
        bars: Option<&mut ParameterBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.layout.depth == 0 {
            return Ok(());
        }
        let members = members.into_iter().map(|member| {
            let (out_bar, increments_bar) = member
                .bars
                .map(|bars| (bars.out, bars.increments))
                .unwrap_or_default();
            Member {
                path: member.path,
                out: member.out,
                out_bar,
                increments_bar,
            }
        });
        let mut members: Vec<_> = members.collect();
        members.sort_by(|a, b| {
            a.path
                .times
                .partial_cmp(b.path.times)
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        if let Some(bars) = &bars {
            self.differentiated = bars.wants_tables();
            self.system = self
                .system
                .as_ref()
                .map(|system| self.kernel.differentiable(system, bars));
        }
        let family = Family::new(self);
        let run = |same: &mut [Member<'_>]| {
            let monitor = monitor.part(self.work(same[0].path.segments()) * same.len() as f64);
            with_real!(executor.precision, T => self.run_on_one_grid::<T>(executor, &family, same, &monitor))
        };
        // Paths on one grid share their weights, as far as their refined increments fit the memory.
        let width = self.indices.components * self.layout.letters.max(1);
        let mut groups = members
            .chunk_by_mut(|a, b| a.path.times == b.path.times)
            .flat_map(|same| {
                let together =
                    (1 << 23) / ((same[0].path.segments() * width) << self.scheme.refine);
                same.chunks_mut(together.max(1))
            });
        let mut sum = FamilyBar::default();
        if executor.gpu.is_some() {
            groups.try_for_each(|same| run(same).map(|own| sum.add(own)))?;
        } else {
            merge_in_order(groups, run, |own| sum.add(own))?;
        }
        bars.into_iter()
            .for_each(|bars| family.finish(self, &sum, bars));
        Ok(())
    }

    fn run_on_one_grid<T: Real>(
        &self,
        executor: &Executor,
        family: &Family,
        members: &mut [Member<'_>],
        monitor: &Monitor,
    ) -> Result<FamilyBar> {
        let grid = Grid::new(self, members[0].path);
        let weights = Weights::new(self, family, &grid)?;
        let gpu = executor.gpu.as_deref();
        let convolver: Box<dyn Convolver<T>> = match self.scheme.fft {
            true => Box::new(fft::Fft::new(self, &weights)),
            false => Box::new(quadratic::Quadratic::new(self, &weights, gpu)),
        };
        let increments: Vec<Vec<T>> = members
            .iter()
            .map(|member| grid.share_out(&self.kernel.increments(member.path)))
            .collect();
        let roots: Vec<Parent<T>> = (0..members.len())
            .map(|path| Parent {
                path,
                word: 0,
                nodes: &[],
                sources: &[],
            })
            .collect();
        let descent = Descent {
            plan: self,
            expansion: Expansion::new(self, gpu, grid.cells(), &increments),
            convolver: &*convolver,
            monitor: &monitor.split((members.len() * self.layout.depth) as f64),
            rows_bar: members.iter().map(|member| member.out_bar).collect(),
            rows: members
                .iter_mut()
                .map(|member| Mutex::new(&mut *member.out))
                .collect(),
        };
        if descent.rows_bar[0].is_empty() {
            return descent
                .visit_children(1, &roots)
                .map(|()| FamilyBar::default());
        }
        let mut sums = (
            increments
                .iter()
                .map(|own| vec![0.0; own.len()])
                .collect::<Vec<_>>(),
            FamilyBar::default(),
        );
        descent.pull_children(1, &roots, &mut sums)?;
        members
            .iter_mut()
            .zip(&sums.0)
            .for_each(|(member, bar)| grid.pull_shares(bar, member.increments_bar));
        Ok(sums.1)
    }
}
