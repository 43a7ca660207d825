//! Fits a model to an adapter: how paths are split, and which tasks share a buffer.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;

use wgpu::ComputePipeline;

use super::dots;
use super::levels::{LevelShaders, LevelStage};
use super::scratch::{RunDemand, RunScratch};
use crate::device::gpu::Gpu;
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::state_space::model::StateModel;
use crate::state_space::split::{LevelShare, PrefixSplit};

/// The entries that keep an adapter busy. In software more would only leave the cache.
const BUSY_IN_SOFTWARE: usize = 1 << 15;
const BUSY_IN_HARDWARE: usize = 1 << 19;
/// The scratch buffer must hold a run of at least this many steps.
const SHORTEST_RUN: usize = 4;

/// A model on one adapter, in one precision.
pub(super) struct FittedModel<'a> {
    pub gpu: &'a Gpu,
    pub model: &'a StateModel,
    pub shaders: LevelShaders,
    pub split: PrefixSplit,
    /// The most numbers in a buffer.
    pub capacity: usize,
    /// The numbers for one of the state: 2 where it also holds what rounding has dropped.
    pub parts: usize,
    /// The steps of the longest path, if cotangents are pulled back.
    reverse_steps: Option<usize>,
    /// Building a variant and finding it in the device's cache costs more than a dispatch.
    pipelines: RefCell<HashMap<ShaderChoice, ComputePipeline>>,
}

/// One of the recursion's shaders.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum ShaderChoice {
    Level(LevelStage),
    Dots,
}

/// One task's entries of one level.
pub(super) struct EntrySpan {
    /// Their places among the squad's entries.
    pub entries: Range<usize>,
    pub path: usize,
    pub share: LevelShare,
}

impl<'a> FittedModel<'a> {
    /// Takes the shortest prefixes whose tasks fit a buffer.
    pub fn new<T: Real>(gpu: &'a Gpu, model: &'a StateModel, reverse_steps: Option<usize>) -> Self {
        let layout = model.layout;
        let mut fitted = Self {
            gpu,
            model,
            shaders: LevelShaders::new(model.system(), layout.letters, T::PRECISION),
            split: PrefixSplit { layout, length: 0 },
            capacity: gpu.capacity::<T>(),
            parts: match T::PRECISION {
                Precision::F32 => 2,
                Precision::F64 => 1,
            },
            reverse_steps,
            pipelines: RefCell::default(),
        };
        for split in PrefixSplit::all(layout) {
            fitted.split = split;
            if fitted.tasks_that_fit() > 0 {
                break;
            }
        }
        fitted
    }

    pub fn is_reverse(&self) -> bool {
        self.reverse_steps.is_some()
    }

    pub fn pipeline(&self, shader: ShaderChoice) -> Result<ComputePipeline> {
        if let Some(known) = self.pipelines.borrow().get(&shader) {
            return Ok(known.clone());
        }
        let pipeline = self.gpu.pipeline(&match shader {
            ShaderChoice::Level(stage) => self.shaders.variant(stage),
            ShaderChoice::Dots => dots::variant(self.shaders.precision),
        })?;
        self.pipelines.borrow_mut().insert(shader, pipeline.clone());
        Ok(pipeline)
    }

    /// The numbers in the states of so many tasks, which fill half of their buffer.
    pub fn half_size(&self, tasks: usize) -> usize {
        self.parts * self.model.system().states() * tasks * self.split.width()
    }

    /// The tasks whose state, and whose scratch for a few steps, fit a buffer.
    fn tasks_that_fit(&self) -> usize {
        // In reverse a state is saved for each run, so runs must be longer.
        let steps = self.reverse_steps.map_or(0, usize::isqrt).max(SHORTEST_RUN);
        let hungriest = RunDemand {
            tasks: 1,
            top: self.model.layout.depth,
            every: true,
            reverse: self.is_reverse(),
        };
        let scratch = RunScratch::new(self.model, self.split, hungriest, steps);
        self.capacity / scratch.size.max(2 * self.half_size(1))
    }

    /// Cuts the tasks of these paths into squads that keep the adapter busy.
    pub fn cut(&self, paths: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let busy_entries = if self.gpu.software {
            BUSY_IN_SOFTWARE
        } else {
            BUSY_IN_HARDWARE
        };
        // One step of all paths must fit half an input buffer, each with a table of its own. A
        // squad may also hold a part of a path at either end.
        let input_of_path = self.model.tables.len() + self.model.increment_size() + 1;
        let whole_paths = (self.capacity / 2 / input_of_path).saturating_sub(2);
        let most = (self.tasks_that_fit())
            .min(busy_entries / self.split.width())
            .min(whole_paths * self.split.tasks());
        let first = paths.start * self.split.tasks();
        pieces(paths.len() * self.split.tasks(), most)
            .map(move |tasks| first + tasks.start..first + tasks.end)
    }

    /// Goes through the entries of a squad of these tasks, which lie as `[level][task][word]`.
    pub fn for_each_span(&self, tasks: &Range<usize>, mut visit: impl FnMut(EntrySpan)) {
        let prefixes = self.split.tasks();
        let mut end = 0;
        for level in 1..=self.model.layout.depth {
            for task in tasks.clone() {
                let share = self.split.share(task % prefixes, level);
                let entries = end..end + share.words;
                end = entries.end;
                visit(EntrySpan {
                    entries,
                    path: task / prefixes,
                    share,
                });
            }
        }
    }
}
