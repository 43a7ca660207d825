//! What both devices need besides the paths: the words, the tables, and their sizes.

use super::memory::check_available;
use super::tables::StepTables;
use crate::error::Result;
use crate::limits::Limits;
use crate::tensor::layout::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::realization::Realization;
use crate::volterra::segment_weights::SegmentWeights;

/// The numbers that the CPU holds for one partial sum: a run of 32 steps in 8 lanes.
const NUMBERS_OF_A_SUM: f64 = 256.0;

/// The tables that exist at once while an octave is fitted: its nodes, its coefficients, and
/// those on their way.
const TABLES_OF_A_FIT: f64 = 64.0;

/// A [`Track`](super::track::Track) without its steps, in numbers of 8 bytes.
const NUMBERS_OF_A_TRACK: f64 = 24.0;

/// A realization with an alphabet and a depth.
pub(crate) struct StateModel {
    pub layout: Layout,
    pub(super) tables: StepTables,
}

impl StateModel {
    pub(super) fn new(system: Realization, layout: Layout, limits: &Limits) -> Result<Self> {
        let components = system.components();
        let multi_indices: f64 = (1..=layout.depth)
            .map(|degrees| MultiIndices::total(components, degrees))
            .sum();
        let partial_sums = NUMBERS_OF_A_SUM * components as f64 * multi_indices;
        let state = system.states() as f64 * (layout.size() + partial_sums);
        limits.check_numbers("the state of one path", state, "lower the depth")?;

        let tables = TABLES_OF_A_FIT * SegmentWeights::size(&system, layout.depth);
        limits.check_numbers(
            "the tables of the time steps",
            tables,
            "lower the depth or use a smaller kernel",
        )?;
        check_available(tables)?;
        let weights = SegmentWeights::new(system, layout.depth, 1);
        Ok(Self {
            layout,
            tables: StepTables::new(weights),
        })
    }

    pub fn system(&self) -> &Realization {
        &self.tables.weights.system
    }

    /// The numbers in one path's state, `[word][state]`.
    pub fn state_size(&self) -> usize {
        self.layout.width() * self.system().states()
    }

    /// The numbers in one segment's mapped increments, `[component][letter]`.
    pub fn increment_size(&self) -> usize {
        self.system().components() * self.layout.letters
    }

    /// Asks the system for the memory of so many tracks with so many segments in all.
    pub fn check_tracks(&self, tracks: usize, segments: usize) -> Result<()> {
        let of_segments = segments as f64 * (1.0 + self.increment_size() as f64);
        check_available(tracks as f64 * NUMBERS_OF_A_TRACK + of_segments)
    }

    /// The words of components by which a word of this level reaches the higher levels. It has
    /// a partial sum for each, made with the first so many matrices of a table.
    pub(super) fn matrices(&self, level: usize) -> usize {
        let indices = &self.tables.weights.indices;
        indices.before(self.layout.depth - level) * self.system().components()
    }

    /// The multiply-adds of one step of one path.
    pub(super) fn work(&self) -> f64 {
        self.work_with(|level| self.layout.words(level) as f64)
    }

    /// The multiply-adds of a step, if each level holds this many words.
    pub(super) fn work_with(&self, words: impl Fn(usize) -> f64) -> f64 {
        let system = self.system();
        let states = system.states() as f64;
        let components = system.components() as f64;
        let of_recursion = system.block as f64 + components;
        let of_level = |level| {
            let of_sums = self.matrices(level) as f64 * (states + components);
            words(level) * (of_sums + of_recursion)
        };
        states * (1..=self.layout.depth).map(of_level).sum::<f64>()
    }
}
