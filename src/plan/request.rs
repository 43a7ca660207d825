//! What a call asks for, as the planner sees it.

use super::Plan;
use super::levels::mix::LevelMix;
use super::pairing::Pairing;
use crate::error::{Result, fault};
use crate::options::Options;
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::remedy::{Remedy, knobs};
use crate::static_kernel::StaticKernel;
use crate::tensor::batch::Reading;
use crate::tensor::layout::Layout;
use crate::truncated::Truncation;
use crate::volterra::VolterraKernel;

/// No estimate is better than this many units of rounding.
const ROUNDING_UNITS: f64 = 4.0;

/// A checked request with its paths.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub kernel: &'a VolterraKernel,
    /// Their scale is the one that was applied, also if it was automatic.
    pub options: &'a Options,
    pub goal: Goal,
    /// After the transforms.
    pub paths: &'a Paths,
    pub precision: Precision,
    /// Whether an error about accuracy leads to a second attempt in f64.
    pub can_widen: bool,
    /// How many times as fast as the planner the job will run.
    pub speed: f64,
    pub purpose: Purpose,
    /// A plan to run from, in place of a search.
    pub given: Option<&'a Plan>,
    /// Planning can be cancelled, but is not counted as progress.
    pub monitor: &'a Monitor,
}

/// The result that is wanted.
#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Signatures { depth: usize, reading: Reading },
    Kernel(KernelGoal),
}

/// Values of a signature kernel.
#[derive(Clone, Copy)]
pub(crate) struct KernelGoal {
    pub static_kernel: StaticKernel,
    pub normalize: bool,
    pub nodes: Option<usize>,
    pub depth: Option<usize>,
    /// Whether each level up to the depth is a result of its own.
    pub levels_apart: bool,
    pub pairing: Pairing,
    pub statistic: Statistic,
}

/// What a call makes of its pairs' values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Statistic {
    /// They are the result.
    Entries,
    /// Two means of them, less twice a third.
    Mmd,
    /// One mean, less twice another.
    Score,
}

/// What the plan will be used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Values,
    Gradients,
    /// Those for beta too, for which even a beta of 1 needs a sum of exponentials.
    BetaGradients,
}

impl Goal {
    /// The last level, if the user has named one.
    pub fn depth(self) -> Option<usize> {
        match self {
            Self::Signatures { depth, .. } => Some(depth),
            Self::Kernel(goal) => goal.depth,
        }
    }

    pub fn reading(self) -> Reading {
        match self {
            Self::Signatures { reading, .. } => reading,
            Self::Kernel(_) => Reading::default(),
        }
    }
}

impl KernelGoal {
    /// Whether the static kernel leaves the points as they are, so that signatures exist.
    pub fn is_linear(self) -> bool {
        self.static_kernel.is_linear()
    }

    /// Whether the result is made of means over pairs of different paths: the MMD, or scores.
    pub fn is_mean(self) -> bool {
        self.statistic != Statistic::Entries
    }

    /// How often the errors of single values can add up in the result.
    pub fn amplification(self) -> f64 {
        match self.statistic {
            Statistic::Entries => 1.0,
            Statistic::Mmd => 4.0,
            Statistic::Score => 3.0,
        }
    }
}

impl<'a> Request<'a> {
    /// The signatures of the request's paths up to this depth.
    pub fn truncation(&self, depth: usize) -> Result<Truncation<'a>> {
        Ok(Truncation {
            kernel: self.kernel,
            layout: Layout {
                letters: self.kernel.letters_of(self.paths)?,
                depth,
            },
            reading: self.goal.reading(),
            limits: &self.options.limits,
        })
    }

    /// What the request makes of the levels up to this depth.
    pub fn level_mix(&self, depth: usize) -> LevelMix<'a> {
        LevelMix {
            depth,
            weights: self.options.level_weights.as_deref(),
            apart: matches!(self.goal, Goal::Kernel(goal) if goal.levels_apart),
        }
    }

    /// The advice for a search that has run out of schemes.
    pub fn longer_search(&self) -> Vec<Remedy> {
        if self.options.refine.is_some() {
            return vec![knobs::REFINE.advise("leave out the refinement")];
        }
        vec![
            knobs::MAX_SEARCH_WORK.advise("allow a longer search"),
            knobs::MAX_REFINE.advise("allow a finer one"),
        ]
    }

    pub fn scale(&self) -> f64 {
        self.options.transforms.scale
    }
}

/// Refuses a tolerance that rounding alone would miss.
pub(crate) fn check_reachable(options: &Options, precision: Precision) -> Result<()> {
    let tolerance = options.tolerance_in(precision);
    let floor = ROUNDING_UNITS * precision.epsilon();
    if tolerance >= floor {
        return Ok(());
    }
    let error = fault!(
        Tolerance,
        "the tolerance {tolerance:.0e} is out of reach in {precision}, where the best estimate is \
         {floor:.0e} from rounding alone"
    );
    Err(error
        .or(precision.wider())
        .or([knobs::TOLERANCE.advise("raise the tolerance")]))
}
