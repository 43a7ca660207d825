//! Finds the depth that meets the tolerance, as long as that is cheaper than the sweep.

use super::tails::{LONGEST_SOLVED, Tails, diagonal_cells};
use crate::error::{Error, Result, fault};
use crate::numeric::largest;
use crate::options::Method;
use crate::plan::cost;
use crate::plan::planned::Found;
use crate::plan::scheme::Grain;
use crate::plan::sweep::advice;
use crate::plan::sweep::planner::SweepPlanner;
use crate::precision::Precision;
use crate::remedy::knobs;
use crate::tensor::features::Features;

/// A sweep with less work than this is over before features could pay for their search.
const LEAST_SWEEP: f64 = 5e7;
/// Unasked, features must be this much cheaper, since their depth is not known until the end.
const LEAST_GAIN: f64 = 2.0;
/// The same where sketches must stand in for paths, and predict the depth less well.
const LEAST_GAIN_OF_SKETCHES: f64 = 5.0;
/// The share of the tolerance that the tail may take. The rest is for rounding in f64.
const TAIL_SHARE: f64 = 0.9;
/// Other paths and other devices round differently.
const ROUNDING_MARGIN: f64 = 3.0;
/// The search starts here. A lower depth would save next to nothing.
const LEAST_DEPTH: usize = 2;
/// All paths are screened this many levels below the likely depth, for a ninth of its work in three
/// letters.
const SCREENED_BELOW: usize = 2;
/// Screening pays if the paths are this many times those that go on from it.
const SCREENED_SHARE: usize = 3;

/// A depth that meets the tolerance.
pub(in crate::plan) struct Certificate {
    pub depth: usize,
    pub estimate: f64,
    pub found: Found,
}

/// Whether the user has named this method, or has left the choice open for a job that is not tiny.
pub(in crate::plan) fn is_candidate(planner: &SweepPlanner<'_>) -> bool {
    /// A job with fewer cells is tiny at any grain that is at all likely.
    const LEAST_CELLS: f64 = 1e5;
    let options = planner.request.options;
    let is_free = options.method.is_none() && options.refine.is_none();
    options.method == Some(Method::Features)
        || is_free && planner.goal.is_linear() && planner.cells >= LEAST_CELLS
}

/// `None` if the sweep with this `grain` should run. If the user has named the method, that is an
/// error.
pub(in crate::plan) fn choose(
    planner: &SweepPlanner<'_>,
    grain: Grain,
    tolerance: f64,
) -> Result<Option<Certificate>> {
    let options = planner.request.options;
    let search = |budget| {
        DepthSearch {
            planner,
            grain,
            tolerance,
            budget,
        }
        .run()
    };
    if options.method == Some(Method::Features) {
        let certificate = search(f64::INFINITY)?;
        return certificate
            .map(Some)
            .ok_or_else(|| out_of_reach(planner, tolerance));
    }
    // A GPU sweeps by itself, but the host must compute all signatures to certify their depth.
    let cell = cost::cell(&planner.input.system, &planner.input.lifted, grain);
    let sweep = planner.cells * cell / planner.request.speed;
    if sweep < LEAST_SWEEP {
        return Ok(None);
    }
    let is_sketched = planner.input.lifted.longest() > LONGEST_SOLVED;
    search(
        sweep
            / if is_sketched {
                LEAST_GAIN_OF_SKETCHES
            } else {
                LEAST_GAIN
            },
    )
}

/// The error of a given depth on this request, and the signatures that showed it.
pub(in crate::plan) fn measure(
    planner: &SweepPlanner<'_>,
    grain: Grain,
    depth: usize,
    tolerance: f64,
) -> Result<(f64, Found)> {
    let search = DepthSearch {
        planner,
        grain,
        tolerance,
        budget: f64::INFINITY,
    };
    Features::check_size(
        planner.request.truncation(depth)?.layout,
        2,
        &planner.request.options.limits,
    )?;
    let all: Vec<usize> = (0..planner.request.paths.len()).collect();
    let solved = search.tails(&all)?;
    let (tails, features) = solved.at(depth, &all)?;
    let tail = if planner.goal.is_mean() {
        solved.weighted_mean(&tails)
    } else {
        largest(tails)
    };
    let rounding = search.rounding(&search.tails(&planner.largest_paths())?, depth)?;
    let estimate = tail * search.spread() + rounding;
    Ok((estimate, features.map_or(Found::Nothing, Found::Signatures)))
}

struct DepthSearch<'a> {
    planner: &'a SweepPlanner<'a>,
    /// The sweep that meets the tolerance.
    grain: Grain,
    tolerance: f64,
    /// The most that the job may cost through features.
    budget: f64,
}

impl<'a> DepthSearch<'a> {
    /// The most error of the result, over the largest tail.
    fn spread(&self) -> f64 {
        let goal = self.planner.goal;
        // Normalising divides by a diagonal that misses its tail too.
        goal.amplification() * if goal.normalize { 2.0 } else { 1.0 }
    }

    fn allowed_tail(&self, rounding: f64) -> f64 {
        (TAIL_SHARE * self.tolerance - ROUNDING_MARGIN * rounding) / self.spread()
    }

    fn tails(&self, paths: &[usize]) -> Result<Tails<'a>> {
        Tails::new(self.planner, paths, self.grain, self.allowed_tail(0.0))
    }

    fn rounding(&self, sample: &Tails<'_>, depth: usize) -> Result<f64> {
        match self.planner.request.precision {
            Precision::F32 => sample.narrow_rounding(depth),
            Precision::F64 => Ok(0.0),
        }
    }

    /// The work of certifying a depth: the diagonal, by the sweep's grain and by a finer one.
    fn diagonal_work(&self) -> f64 {
        if self.planner.has_one_letter() {
            return 0.0;
        }
        let input = self.planner.input;
        let cells: f64 = input.lengths().into_iter().map(diagonal_cells).sum();
        let finer = self
            .planner
            .judge_of(self.grain, self.tolerance)
            .map_or(self.grain, |(finer, _)| finer);
        let grains =
            [self.grain, finer].map(|grain| cost::cell(&input.system, &input.lifted, grain));
        cells * grains.iter().sum::<f64>()
    }

    /// Whether this depth is within the limits, and its work within the `budget`.
    fn is_affordable(&self, depth: usize, budget: f64) -> Result<bool> {
        let request = self.planner.request;
        let limits = &request.options.limits;
        let layout = request.truncation(depth)?.layout;
        let system = &self.planner.input.system;
        // The solver's state is one signature for each of the system's states.
        let fits =
            Features::check_size(layout, cost::HELD_BLOCKS * system.states(), limits).is_ok();
        if !fits {
            return Ok(false);
        }
        let work = cost::features(request, self.planner.goal.pairing, system, layout);
        let is_allowed = limits.check_work(work.total()).is_ok();
        Ok(is_allowed && work.with_products_at(request.speed) <= budget)
    }

    /// The least depth from `first` on that is predicted to serve `which` of these paths, unless it
    /// passes the `budget`.
    fn predicted_depth(
        &self,
        (tails, which): (&Tails<'_>, &[usize]),
        first: usize,
        allowed: f64,
        budget: f64,
    ) -> Result<Option<usize>> {
        let mut depth = first;
        while largest(tails.predicted(depth, which)?) > allowed {
            depth += 1;
            if tails.floor() >= allowed || !self.is_affordable(depth, budget)? {
                return Ok(None);
            }
        }
        Ok(Some(depth))
    }

    /// Once the diagonal is paid for, less gain is enough.
    fn late_budget(&self) -> f64 {
        self.budget * LEAST_GAIN
    }

    fn run(&self) -> Result<Option<Certificate>> {
        let budget = self.budget - self.diagonal_work();
        if !self.is_affordable(LEAST_DEPTH + 1, budget)? {
            return Ok(None);
        }
        // A few large paths tell early if the depth will be too dear.
        let sample = self.tails(&self.planner.largest_paths())?;
        let whole_sample = (&sample, &Vec::from_iter(0..sample.len())[..]);
        let most_tail = self.allowed_tail(0.0);
        let Some(likely) = self.predicted_depth(whole_sample, LEAST_DEPTH, most_tail, budget)?
        else {
            return Ok(None);
        };
        let rounding = self.rounding(&sample, likely)?;
        let allowed = self.allowed_tail(rounding);

        let all = self.tails(&Vec::from_iter(0..self.planner.request.paths.len()))?;
        if all.floor() >= allowed {
            return Ok(None);
        }
        // The largest paths need not have the longest tails. If that shows only at the likely
        // depth, all signatures are computed twice.
        let depth = if all.len() >= SCREENED_SHARE * sample.len() {
            let shallow = likely.saturating_sub(SCREENED_BELOW).max(LEAST_DEPTH);
            let hardest = all.hardest(shallow, sample.len())?;
            self.predicted_depth((&all, &hardest), likely, allowed, self.late_budget())?
        } else {
            Some(likely)
        };
        depth.map_or(Ok(None), |depth| self.certify(&all, depth, rounding))
    }

    /// Goes up from this depth until the tail of every path is small enough.
    fn certify(
        &self,
        all: &Tails<'_>,
        mut depth: usize,
        rounding: f64,
    ) -> Result<Option<Certificate>> {
        let allowed = self.allowed_tail(rounding);
        let mut open = Vec::from_iter(0..all.len());
        let mut worst = 0.0;
        loop {
            let is_everything = open.len() == all.len();
            let (tails, features) = all.at(depth, &open)?;
            let (met, missed): (Vec<_>, Vec<_>) = open
                .into_iter()
                .zip(tails)
                .partition(|&(_, tail)| tail <= allowed);
            worst = largest(met.into_iter().map(|(_, tail)| tail).chain([worst]));
            if missed.is_empty() {
                let found = features
                    .filter(|_| is_everything)
                    .map_or(Found::Nothing, Found::Signatures);
                let estimate = worst * self.spread() + rounding;
                return Ok(Some(Certificate {
                    depth,
                    estimate,
                    found,
                }));
            }
            open = missed.into_iter().map(|(path, _)| path).collect();
            depth += 1;
            if !self.is_affordable(depth, self.late_budget())? {
                return Ok(None);
            }
        }
    }
}

fn out_of_reach(planner: &SweepPlanner<'_>, tolerance: f64) -> Error {
    let request = planner.request;
    let error = fault!(
        Tolerance,
        "the tolerance {tolerance:.0e} is out of reach through features: no depth within the \
         limits holds enough of these paths' signatures",
        knobs::METHOD.advise("leave the method out"),
        knobs::TOLERANCE.advise("raise the tolerance")
    );
    error
        .or(advice::smaller_paths(planner.input, request.options))
        .or(request.precision.wider())
}
