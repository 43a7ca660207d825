//! Exact truncated signatures for state-space kernels.
//!
//! The state is one tensor for each of the kernel's states:
//! `dZ = -lambda Z dt + (1 + readout' Z) (x) sum_p b_p A_p dx`. Words with different first letters
//! never interact, so a *task* is one path with one prefix, and tasks run independently.

mod cpu;
pub(crate) mod gpu;
pub(crate) mod tables;
pub(crate) mod weights;

use crate::device::{Executor, with_real};
use crate::progress::Monitor;
use crate::tensor::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::realization::Realization;
use crate::{Limits, Result};
use tables::Tables;
use weights::Weights;

/// What the executors need besides the paths.
pub(crate) struct Plan {
    pub layout: Layout,
    pub tables: Tables,
}

/// The segments that one path moves by, and where its results go.
pub(crate) struct Track<'a> {
    pub steps: Vec<f64>,
    /// `[segment][component][letter]`.
    pub increments: Vec<f64>,
    /// `[word][state]`, before and after. Empty for a path that starts here and ends here.
    pub state: &'a mut [f64],
    /// One row, or with [`Readout::every`] one for each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
}

/// When and how the state is read.
pub(crate) struct Readout {
    pub weights: Vec<f64>,
    pub every: bool,
}

impl Plan {
    pub fn new(system: Realization, layout: Layout, limits: &Limits) -> Result<Self> {
        let (states, components) = (system.states() as f64, system.components() as f64);
        let partial_sums = (1..=layout.depth).map(|level| {
            MultiIndices::total(system.components(), layout.depth + 1 - level)
                * (layout.letters as f64).powi(level as i32 - 1)
        });
        limits.check_numbers(
            "the state of one path",
            states * (layout.size() + components * crate::numeric::largest(partial_sums)),
            "lower the depth",
        )?;
        limits.check_numbers(
            "the tables of the time steps",
            64.0 * Weights::size(&system, layout.depth),
            "lower the depth or use a smaller kernel",
        )?;
        Ok(Self { layout, tables: Tables::new(Weights::new(system, layout.depth, 1)) })
    }

    pub fn system(&self) -> &Realization {
        &self.tables.weights.system
    }

    /// The matrices of the Horner scheme that meet this level on the way to the target level.
    fn matrices(&self, target: usize, level: usize) -> std::ops::Range<usize> {
        let (indices, degree) = (&self.tables.weights.indices, target - 1 - level);
        indices.before(degree) * indices.components..indices.before(degree + 1) * indices.components
    }

    /// The multiply-adds of a step, if each level holds this many words.
    fn work_with(&self, words: impl Fn(usize) -> f64) -> f64 {
        let system = self.system();
        let (states, components) = (system.states() as f64, system.components() as f64);
        let horner = |target| {
            (1..target).map(|level| self.matrices(target, level).len() as f64 * words(level)).sum::<f64>()
                * (states + components)
        };
        states
            * (1..=self.layout.depth)
                .map(|target| horner(target) + words(target) * (system.block as f64 + components))
                .sum::<f64>()
    }

    /// The multiply-adds of one step of one path.
    pub fn work(&self) -> f64 {
        self.work_with(|level| self.layout.words(level) as f64)
    }

    /// Moves the tracks, which must have no state on a GPU. `monitor` counts segments.
    pub fn advance(
        &mut self,
        executor: &Executor,
        tracks: Vec<Track<'_>>,
        readout: &Readout,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.layout.depth == 0 {
            return Ok(());
        }
        self.prepare(&tracks);
        with_real!(executor.precision, T => match &executor.gpu {
            Some(gpu) => gpu.guarded(|| gpu::run_batch::<T>(gpu, self, tracks, readout, monitor)),
            None => cpu::advance::<T>(self, tracks, readout, monitor),
        })
    }

    pub fn prepare(&mut self, tracks: &[Track<'_>]) {
        self.tables.prepare(tracks.iter().flat_map(|track| track.steps.iter().copied()));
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
        (1..=self.layout.depth).map(|level| self.words(level)).sum()
    }

    /// Where in the signature a task's words of this level start.
    fn first_word(&self, prefix: usize, level: usize) -> usize {
        self.layout.start(level) + prefix / self.layout.words(self.length.saturating_sub(level)) * self.words(level)
    }
}
