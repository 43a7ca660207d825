//! Exact truncated signatures for state-space kernels.
//!
//! The state is one tensor for each of the kernel's states:
//! `dZ = -lambda Z dt + (1 + readout' Z) (x) sum_p b_p A_p dx`. Words with different first letters
//! never interact, so a *task* is one path with one prefix, and tasks run independently.

pub(crate) mod cotangent;
mod cpu;
pub(crate) mod gpu;
pub(crate) mod tables;

use crate::device::{Executor, with_real};
use crate::error::Result;
use crate::limits::Limits;
use crate::progress::Monitor;
use crate::tensor::layout::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::realization::Realization;
use crate::volterra::segment_weights::SegmentWeights;
use cotangent::TableBars;
use tables::Tables;

/// What the executors need besides the paths.
pub(crate) struct StateSpaceSolver {
    pub layout: Layout,
    pub tables: Tables,
}

/// The segments that one path moves by, and where its results go.
#[derive(Default)]
pub(crate) struct Track<'a> {
    pub steps: Vec<f64>,
    /// `[segment][component][letter]`.
    pub increments: Vec<f64>,
    /// `[word][state]`, before and after. Empty for a path that starts here and ends here.
    pub state: &'a mut [f64],
    /// One row, or with [`Readout::every`] one for each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
    /// For gradients: the cotangent of `out`, and the sum that receives that of `increments`.
    pub out_bar: &'a [f64],
    pub increments_bar: &'a mut [f64],
}

/// When and how the state is read.
pub(crate) struct Readout {
    pub weights: Vec<f64>,
    pub every: bool,
}

impl StateSpaceSolver {
    pub fn new(system: Realization, layout: Layout, limits: &Limits) -> Result<Self> {
        let (states, components) = (system.states() as f64, system.components() as f64);
        let partial_sums =
            (1..=layout.depth).map(|degrees| MultiIndices::total(system.components(), degrees));
        limits.check_numbers(
            "the state of one path",
            states * (layout.size() + 256.0 * components * partial_sums.sum::<f64>()),
            "lower the depth",
        )?;
        limits.check_numbers(
            "the tables of the time steps",
            64.0 * SegmentWeights::size(&system, layout.depth),
            "lower the depth or use a smaller kernel",
        )?;
        Ok(Self {
            layout,
            tables: Tables::new(SegmentWeights::new(system, layout.depth, 1)),
        })
    }

    pub fn system(&self) -> &Realization {
        &self.tables.weights.system
    }

    /// The words of components by which a word of this level reaches the higher levels. It has
    /// a partial sum for each, made with the first so many matrices of a table.
    fn matrices(&self, level: usize) -> usize {
        let indices = &self.tables.weights.indices;
        indices.before(self.layout.depth - level) * indices.components
    }

    /// The multiply-adds of a step, if each level holds this many words.
    fn work_with(&self, words: impl Fn(usize) -> f64) -> f64 {
        let system = self.system();
        let (states, components) = (system.states() as f64, system.components() as f64);
        let of_word = |level| {
            self.matrices(level) as f64 * (states + components) + system.block as f64 + components
        };
        states
            * (1..=self.layout.depth)
                .map(|level| words(level) * of_word(level))
                .sum::<f64>()
    }

    /// The multiply-adds of one step of one path.
    pub fn work(&self) -> f64 {
        self.work_with(|level| self.layout.words(level) as f64)
    }

    /// Fills the members' rows. With `parameters`, their cotangents are pulled back too.
    /// `monitor` counts segments.
    pub fn signatures(
        &mut self,
        executor: &Executor,
        kernel: &crate::volterra::VolterraKernel,
        members: Vec<crate::tensor::batch::Member<'_>>,
        reading: crate::tensor::batch::Reading,
        parameters: Option<&mut crate::volterra::parameters::ParameterBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        let mut tracks = Vec::with_capacity(members.len());
        for member in members {
            let (out_bar, increments_bar) = member
                .bars
                .map(|bars| (bars.out, bars.increments))
                .unwrap_or_default();
            tracks.push(Track {
                steps: self.tables.steps(member.path),
                increments: kernel.increments(member.path),
                state: &mut [],
                out: member.out,
                out_bar,
                increments_bar,
            });
        }
        let mut bars = parameters.is_some().then(|| TableBars::new(self));
        let readout = Readout {
            weights: self.system().readout_after(reading.lag),
            every: reading.prefixes,
        };
        self.advance(executor, tracks, &readout, bars.as_mut(), monitor)?;
        if let (Some(bars), Some(parameters)) = (bars, parameters)
            && self.system().differentiated
        {
            kernel.pull_system(self.system(), &bars.finish(self, reading.lag)?, parameters);
        }
        Ok(())
    }

    /// Moves the tracks, which must have no state on a GPU. With `bars`, their cotangents are
    /// pulled back too. `monitor` counts segments.
    pub fn advance(
        &mut self,
        executor: &Executor,
        tracks: Vec<Track<'_>>,
        readout: &Readout,
        bars: Option<&mut TableBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.layout.depth == 0 {
            return Ok(());
        }
        self.prepare(&tracks);
        with_real!(executor.precision, T => match &executor.gpu {
            Some(gpu) => gpu.guarded(|| gpu::run_batch::<T>(gpu, self, tracks, readout, bars, monitor)),
            None => cpu::advance::<T>(self, tracks, readout, bars, monitor),
        })
    }

    pub fn prepare(&mut self, tracks: &[Track<'_>]) {
        self.tables
            .prepare(tracks.iter().flat_map(|track| track.steps.iter().copied()));
    }
}

/// How a path's words are shared among its tasks.
#[derive(Clone, Copy)]
struct Split {
    layout: Layout,
    /// The length of the prefixes.
    length: usize,
}

impl Split {
    fn tasks(&self) -> usize {
        self.layout.words(self.length)
    }

    /// The words of a level that one task holds. Up to the prefix's length that is one.
    fn words(&self, level: usize) -> usize {
        self.layout.words(level.saturating_sub(self.length))
    }

    /// The words of all levels from 1 on that one task holds.
    fn width(&self) -> usize {
        self.start(self.layout.depth + 1)
    }

    /// The position of a level's first word among those.
    fn start(&self, level: usize) -> usize {
        (1..level).map(|lower| self.words(lower)).sum()
    }

    /// Whether a task is the first of those that hold its words of this level.
    fn owns(&self, prefix: usize, level: usize) -> bool {
        prefix.is_multiple_of(self.layout.words(self.length.saturating_sub(level)))
    }

    /// Where in the signature a task's words of this level start.
    fn first_word(&self, prefix: usize, level: usize) -> usize {
        self.layout.start(level)
            + prefix / self.layout.words(self.length.saturating_sub(level)) * self.words(level)
    }
}
