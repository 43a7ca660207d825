//! The pairs on which grains are tried, in proportion to the job.
//!
//! A tiny job is its own probe. Any other starts with a few of its hardest pairs. Where those leave
//! the matter open, it is widened.

mod comparing;
mod widening;

use super::pick;
use super::sketch::{Sitter, Sketches};
use super::survey::Survey;
use super::trials::Trials;
use crate::error::Result;
use crate::goursat;
use crate::goursat::lifted::{Lifted, Pair};
use crate::numeric::largest;
use crate::plan::cost;
use crate::plan::pairing::Pairing;
use crate::plan::planned::Found;
use crate::plan::request::KernelGoal;
use crate::plan::scheme::Grain;
use crate::plan::search::{Probe, Trial};
use crate::precision::Precision;
use crate::volterra::realization::Realization;

/// A job of up to this many pairs is probed whole: fewer would not even fill the lanes.
const TINY_JOB: f64 = 16.0;
/// A job of this many pairs has a pair for each of the first probe's.
const PAIRS_PER_PROBED: f64 = 64.0;
/// The least and the most paths of each kind in the first probe.
const SIDES: (usize, usize) = (2, 8);
/// The first probe's cells as a share of the job's, above which long paths are sketched.
const FIRST_SHARE: f64 = 1.0 / 24.0;
/// The most segments of a sketch for a job of few pairs, so that planning takes under a second.
const LONGEST_SKETCH: f64 = 1024.0;
/// Sketches of a tiny job are drawn this often, since one pair's error can vanish by chance.
const DRAWS: usize = 3;
/// A path's kernel with itself is probed if it has at most this many times a probed pair's cells.
const DIAGONAL_CELLS: f64 = 4.0;
/// A job takes the values of a probe that has this share of its pairs. It must look up each pair.
const KEPT_SHARE: f64 = 1.0 / 16.0;

/// How much of the job a probe has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Breadth {
    /// A few hard pairs.
    Thin,
    /// Lines through the hardest paths.
    Partial,
    /// Whole lines, until they showed nothing new.
    Wide,
    Everything,
}

impl Breadth {
    /// The worst error of a job over that of such a probe. `tests/suite/planning.rs` checks these.
    fn margin(self) -> f64 {
        match self {
            Self::Thin => 10.0,
            Self::Partial => 3.0,
            Self::Wide => 1.5,
            Self::Everything => 1.2,
        }
    }
}

/// The errors of single pairs tell little about each other, so paired values need more.
const PAIRED_MARGIN: f64 = 3.0;
/// A sketch's error is only a sample of its path's.
const SKETCH_MARGIN: f64 = 4.0;
/// The credit for a sketch assumes that local errors add up, and those of a rough path cancel.
const SKETCH_PESSIMISM: f64 = 3.0;
/// Sketches that have more than this share of the job's cells save too little.
const SKETCHED_SHARE: f64 = 0.25;
/// Singular kernels converge slowly and alike on all pairs, and only their order is uncertain.
const SINGULAR_MARGIN: f64 = 2.0;
/// What the model of the error may be off by, beyond the probe's margin.
const MODEL_MARGIN: f64 = 5.0;
/// Above this estimate a high level may be wrong in its judge too, so that it need not fall.
const RESOLVED_LEVELS: f64 = 1e-3;

pub(in crate::plan) struct PairProbe<'a> {
    trials: Trials<'a>,
    /// The rest of the first probe, which a glance goes without.
    postponed: Vec<Pair>,
    goal: KernelGoal,
    system: &'a Realization,
    lifted: &'a Lifted,
    survey: &'a Survey,
    is_singular: bool,
    /// Before refinement.
    job_cells: f64,
    breadth: Breadth,
    has_widened: bool,
    /// What whole pairs have shown of two grains' difference, in place of their sketches.
    unsketched: Option<([Grain; 2], f64)>,
    /// A bound on what rounding costs in f64, below which no prediction is believed.
    rounding: f64,
}

impl<'a> PairProbe<'a> {
    /// It has only its hardest few pairs, until it is [completed](Self::complete).
    pub(super) fn new(
        sitter: &Sitter<'a>,
        goal: KernelGoal,
        job_cells: f64,
        is_singular: bool,
    ) -> Result<Self> {
        let Sitter {
            request,
            system,
            lifted,
            survey,
            ..
        } = *sitter;
        let count = goal.pairing.count();
        let (pairs, breadth) = if count <= TINY_JOB {
            (goal.pairing.pairs().collect(), Breadth::Everything)
        } else {
            let side = ((count / PAIRS_PER_PROBED).sqrt() as usize).clamp(SIDES.0, SIDES.1);
            (pick::first_pairs(survey, goal.pairing, side), Breadth::Thin)
        };
        // A singular kernel depends on each corner of a path.
        let is_dear = !is_singular && lifted.cells(&pairs) > FIRST_SHARE * job_cells;
        let stays_whole = breadth == Breadth::Everything && repeats_cheaply(sitter, job_cells);
        let sketches = if is_dear && !stays_whole {
            sketches_for(sitter, &pairs, count, job_cells)?
        } else {
            None
        };
        let mut probe = Self {
            trials: Trials::new(request, system, lifted, sketches),
            postponed: Vec::new(),
            goal,
            system,
            lifted,
            survey,
            is_singular,
            job_cells,
            breadth,
            has_widened: false,
            unsketched: None,
            rounding: rounding_bound(system, lifted, survey),
        };
        if breadth == Breadth::Everything {
            probe.add_with_diagonals(&pairs);
        } else {
            probe.add_with_diagonals(&pick::first_pairs(survey, goal.pairing, SIDES.0));
            probe.postponed = pairs;
            if goal.depth.is_some() {
                probe
                    .postponed
                    .extend(pick::shapely_pairs(survey, goal.pairing));
            }
        }
        Ok(probe)
    }

    /// Gives it the size that the job can afford.
    pub fn complete(&mut self) {
        let postponed = std::mem::take(&mut self.postponed);
        self.add_with_diagonals(&postponed);
    }

    /// Errors are measured against the paths' kernels with themselves, where those are affordable.
    fn add_with_diagonals(&mut self, pairs: &[Pair]) {
        let affordable =
            DIAGONAL_CELLS * largest(pairs.iter().map(|&pair| self.trials.cells(pair)));
        // A job that is its own probe would pay for them three times over.
        let is_plain_job = self.is_the_job() && !self.goal.normalize;
        for &(x, y) in pairs {
            self.trials.add((x, y));
            for path in [x, y] {
                let is_cheap = !is_plain_job && self.trials.cells((path, path)) <= affordable;
                if is_cheap || self.goal.normalize {
                    self.trials.add((path, path));
                }
            }
        }
    }

    /// Whether the probe computes the very values that the job wants.
    pub fn is_the_job(&self) -> bool {
        self.breadth == Breadth::Everything && !self.trials.is_sketched()
    }

    /// Adds the diagonals that a tiny job has gone without. Says whether there were any.
    pub fn add_missing_diagonals(&mut self) -> bool {
        let before = self.trials.pairs().len();
        for path in self.paths() {
            self.trials.add((path, path));
        }
        self.trials.pairs().len() > before
    }

    /// The paths that the probe has.
    pub fn paths(&self) -> Vec<usize> {
        let mut paths: Vec<usize> = self
            .trials
            .pairs()
            .iter()
            .flat_map(|&(x, y)| [x, y])
            .collect();
        paths.sort_unstable();
        paths.dedup();
        paths
    }

    /// Of all its pairs, before refinement.
    pub fn cells(&self) -> f64 {
        let pairs = self.trials.pairs().iter();
        pairs.map(|&pair| self.trials.cells(pair)).sum()
    }

    pub fn largest_pair_cells(&self) -> f64 {
        largest(
            self.trials
                .pairs()
                .iter()
                .map(|&pair| self.trials.cells(pair)),
        )
    }

    /// Each pair with its values, if those spare the job enough.
    pub fn job_values(&mut self, grain: Grain) -> Result<Found> {
        let share = self.trials.pairs().len() as f64 / self.goal.pairing.count();
        if self.trials.is_sketched() || share < KEPT_SHARE {
            return Ok(Found::Nothing);
        }
        let values = self.trials.values(grain)?;
        let of_pairs = values
            .chunks_exact(self.trials.layers())
            .map(<[f64]>::to_vec);
        Ok(Found::Values(
            self.trials.pairs().iter().copied().zip(of_pairs).collect(),
        ))
    }

    /// What f32 loses against f64. `None` if it overflows.
    pub fn narrow_rounding(&mut self, grain: Grain) -> Result<Option<f64>> {
        let narrow = self.trials.narrow_values(grain, self.goal.normalize)?;
        if !narrow.iter().all(|value| value.is_finite()) {
            return Ok(None);
        }
        let reference = self.trials.values(grain)?;
        Ok(Some(self.worst(&self.compare(&narrow, &reference))))
    }

    fn errors(&mut self, coarse: Grain, fine: Grain) -> Result<Vec<f64>> {
        let values = self.trials.values(coarse)?;
        let reference = self.trials.values(fine)?;
        let mut errors = self.compare(&values, &reference);
        for (error, &pair) in errors.iter_mut().zip(self.trials.pairs()) {
            *error *= self.trials.credit(pair, coarse);
        }
        Ok(errors)
    }

    /// The largest of the pairs' errors that says something about the job.
    fn worst(&self, errors: &[f64]) -> f64 {
        let [rows, _] = self.goal.pairing.sides();
        let mut of_job = 0.0;
        let mut of_diagonals = [0.0; 2];
        for (&(x, y), &error) in self.trials.pairs().iter().zip(errors) {
            let slot = if self.goal.pairing.partners(x).contains(&y) {
                &mut of_job
            } else {
                &mut of_diagonals[usize::from(!rows.contains(&x))]
            };
            *slot = largest([*slot, error]);
        }
        let [of_x, of_y] = of_diagonals;
        if self.is_the_job() {
            of_job
        } else if self.trials.is_sketched() {
            largest([of_job, of_x, of_y])
        } else {
            // X and Y may share a path that no ranking finds, whose entry errs like a diagonal.
            largest([of_job, of_x.min(of_y)])
        }
    }
}

impl Probe for PairProbe<'_> {
    type Scheme = Grain;

    fn run(&mut self, grain: Grain) -> Result<Trial> {
        let is_finite = self
            .trials
            .values(grain)?
            .iter()
            .all(|value| value.is_finite());
        Ok(if is_finite {
            Trial::Finite
        } else {
            Trial::Overflowed
        })
    }

    fn difference(&mut self, coarse: Grain, fine: Grain) -> Result<f64> {
        if let Some((_, difference)) = self
            .unsketched
            .filter(|(grains, _)| *grains == [coarse, fine])
        {
            return Ok(difference);
        }
        let errors = self.errors(coarse, fine)?;
        Ok(self.worst(&errors))
    }

    fn pessimism(&self) -> f64 {
        if self.trials.is_sketched() {
            SKETCH_PESSIMISM
        } else {
            1.0
        }
    }

    fn margin(&self) -> f64 {
        let margin = self.breadth.margin();
        if self.is_singular {
            SINGULAR_MARGIN
        } else if self.trials.is_sketched() {
            margin.max(SKETCH_MARGIN)
        } else if matches!(self.goal.pairing, Pairing::Paired { .. }) && !self.is_the_job() {
            margin * PAIRED_MARGIN
        } else if self.is_the_job() && self.goal.depth.is_some() {
            // One level of one pair can decide, and two grains can agree on that by chance.
            Breadth::Thin.margin()
        } else {
            margin
        }
    }

    fn can_stall(&self, estimate: f64) -> bool {
        self.goal.depth.is_none() || estimate < RESOLVED_LEVELS
    }

    fn widen(&mut self, coarse: Grain, fine: Grain, ceiling: f64) -> Result<()> {
        self.look_further(coarse, fine, ceiling)
    }

    fn extrapolated(&self, predicted: f64) -> Option<f64> {
        // The error of a few pairs can be small by chance, even if they are the whole job.
        let chance = if self.breadth == Breadth::Everything {
            Breadth::Thin.margin()
        } else {
            1.0
        };
        let bound = predicted * MODEL_MARGIN * self.margin().max(chance) + self.rounding;
        (!self.is_singular && self.goal.depth.is_none()).then_some(bound)
    }
}

/// Whether a job is mostly inner products that its trials can share, and then runs as the last of
/// them.
fn repeats_cheaply(sitter: &Sitter<'_>, cells: f64) -> bool {
    let Sitter {
        request,
        system,
        lifted,
        ..
    } = *sitter;
    let runs_as_probed = request.precision == Precision::F64 && request.speed == 1.0;
    runs_as_probed && goursat::can_hold(lifted, cells) && cost::is_mostly_products(system, lifted)
}

/// Sketches for a probe of these pairs, out of `count`, if any are faithful and cheap.
fn sketches_for(
    sitter: &Sitter<'_>,
    pairs: &[Pair],
    count: f64,
    job_cells: f64,
) -> Result<Option<Sketches>> {
    let draws = if count <= TINY_JOB / 2.0 { DRAWS } else { 1 };
    // The kernels of the paths with themselves come on top of the pairs.
    let solved = (draws * (pairs.len() + 2)) as f64;
    let segments = (FIRST_SHARE * job_cells / solved)
        .sqrt()
        .min(LONGEST_SKETCH);
    sitter.sketches(segments as usize, draws, |kept| {
        let of_pair = |&(x, y): &Pair| kept(x) as f64 * kept(y) as f64;
        let cells = pairs.iter().map(of_pair).sum::<f64>() / pairs.len() as f64 * solved;
        // A larger job has no other way to make its probe cheaper.
        count > TINY_JOB || cells <= SKETCHED_SHARE * job_cells
    })
}

/// A bound on the rounding of a sweep in f64, against `sqrt(k(x, x) k(y, y))`.
pub(super) fn rounding_bound(system: &Realization, lifted: &Lifted, survey: &Survey) -> f64 {
    /// Units of rounding in one step of a well-behaved pair.
    const UNITS: f64 = 16.0;
    let strength = survey.strength(system);
    // What both paths build up on their way out cancels on their way back.
    let cancellation = (4.0 * strength * survey.most(|path| path.excursion())).exp();
    // So do modes whose weights are far larger than their sum.
    let weights: f64 = system.modes().iter().map(|mode| mode.weight).sum();
    let opposition = (weights / strength).max(1.0).powi(2);
    let offset = 1.0 + survey.most(|path| path.offset).sqrt();
    UNITS * f64::EPSILON * lifted.longest() as f64 * cancellation * opposition * offset
}
