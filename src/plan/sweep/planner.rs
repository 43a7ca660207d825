//! From a request for a sweep to a grain, and the error of a given grain.

use super::advice;
use super::hardness::Hardness;
use super::ladder::ErrorModel;
use super::overflow::will_overflow;
use super::probe::PairProbe;
use super::sketch::Sitter;
use super::stiffness::Stiffness;
use super::subject::SweepInput;
use super::survey::Survey;
use crate::error::{Error, Result, fault};
use crate::plan::pairing::Pairing;
use crate::plan::planned::Found;
use crate::plan::request::{KernelGoal, Request};
use crate::plan::scheme::Grain;
use crate::plan::search::{Finding, Probe, Rung, Trial, Verdict, Widening, climb, judge_closely};
use crate::precision::Precision;
use crate::remedy::{Remedy, knobs};

/// The share of the tolerance that modes may take which are too fast to resolve.
const HIDDEN_SHARE: f64 = 1.0 / 20.0;
/// Other pairs and other devices round differently from the probe.
const ROUNDING_MARGIN: f64 = 3.0;
/// If rounding takes more than this share of the tolerance, no grain is sought for the rest.
const MOST_ROUNDING: f64 = 0.9;
/// Below this estimate, it is the rounding of f64 that stops the search.
const ROUNDING_FLOOR: f64 = 1e-12;
/// A probe with up to this share of the job's cells may try the dearest cell.
const USUAL_PROBE: f64 = 1.0 / 12.0;

/// A request with what the sweep would run on.
pub(in crate::plan) struct SweepPlanner<'a> {
    pub request: &'a Request<'a>,
    pub goal: KernelGoal,
    pub input: &'a SweepInput,
    /// The smallest beta of a singular kernel, for which the input's system stands in.
    singularity: Option<f64>,
    pub(super) survey: Survey,
    /// Of the whole job, before refinement.
    pub cells: f64,
    /// The search tries no grain whose cell, before refinement, has more multiply-adds. A probe
    /// that is much of the job stops sooner, since the search may be in vain.
    pub dearest_cell: f64,
}

/// The grain that meets a tolerance.
pub(in crate::plan) struct Choice {
    pub grain: Grain,
    pub estimate: f64,
    pub found: Found,
}

impl<'a> SweepPlanner<'a> {
    pub fn new(
        request: &'a Request<'a>,
        goal: KernelGoal,
        input: &'a SweepInput,
        singularity: Option<f64>,
    ) -> Self {
        let survey = Survey::new(&input.system, &input.lifted);
        let cells = goal.pairing.weigh(&input.lengths());
        Self {
            request,
            goal,
            input,
            singularity,
            survey,
            cells,
            dearest_cell: f64::INFINITY,
        }
    }

    pub(super) fn sitter(&self) -> Sitter<'_> {
        Sitter {
            request: self.request,
            static_kernel: self.goal.static_kernel,
            system: &self.input.system,
            lifted: &self.input.lifted,
            survey: &self.survey,
        }
    }

    /// In proportion to a job of these `cells`.
    fn probe_for(&self, cells: f64) -> Result<PairProbe<'_>> {
        PairProbe::new(&self.sitter(), self.goal, cells, self.singularity.is_some())
    }

    /// Whether the levels have no weights and are not kept apart.
    fn is_plain_sum(&self) -> bool {
        let is_plain = |depth| self.request.level_mix(depth).is_plain();
        self.goal.depth.is_none_or(is_plain)
    }

    /// The advice for a job that is too hard. A level by itself errs alike at any scale.
    fn easier_job(&self) -> Vec<Remedy> {
        if self.is_plain_sum() {
            advice::smaller_paths(self.input, self.request.options)
        } else {
            vec![knobs::DEPTH.advise("lower the depth")]
        }
    }

    fn stiffness(&self, paths: &[usize], tolerance: f64) -> Stiffness {
        // A singular kernel has modes at every speed, and its order accounts for them.
        if self.singularity.is_some() {
            return Stiffness::default();
        }
        let SweepInput { system, lifted } = self.input;
        let longest_step = self.survey.most(|path| path.gap);
        // The bound on what a mode hides is for the plain sum of the levels.
        let negligible = if self.is_plain_sum() {
            HIDDEN_SHARE * tolerance
        } else {
            0.0
        };
        Stiffness::new(system, lifted, paths, longest_step, negligible)
    }

    fn model(&self, stiffness: Stiffness) -> ErrorModel<'_> {
        ErrorModel {
            system: &self.input.system,
            survey: &self.survey,
            speed: stiffness.speed,
            singularity: self.singularity,
            depth: self.goal.depth,
        }
    }

    pub fn hardness(&self) -> Option<Hardness> {
        Hardness::of(
            &self.input.system,
            &self.survey,
            self.input.lifted.longest(),
        )
    }

    /// The hardness to store in a plan. Only a symmetric job pairs its hardest paths with each
    /// other, as a later one may. It says nothing about the errors of levels.
    pub fn covered_hardness(&self) -> Option<Hardness> {
        let is_symmetric = matches!(self.goal.pairing, Pairing::Symmetric { .. });
        self.hardness()
            .filter(|_| is_symmetric && self.singularity.is_none() && self.goal.depth.is_none())
    }

    /// The probe for a search, unless the job is seen to overflow.
    pub fn probe(&self) -> Result<PairProbe<'_>> {
        let Request {
            options, precision, ..
        } = *self.request;
        let probe = self.probe_for(self.cells)?;
        // A sweep that is cut does not grow exponentially.
        if self.goal.depth.is_none()
            && will_overflow(&self.sitter(), self.range(), probe.largest_pair_cells())?
        {
            return Err(advice::overflow(self.input, options, precision));
        }
        Ok(probe)
    }

    pub fn has_one_letter(&self) -> bool {
        self.input.lifted.letters == 1
    }

    /// A bound on the rounding of a signature's squared norm in f64, as a share of it.
    pub fn signature_rounding(&self) -> f64 {
        // What a path builds up on its way out cancels on its way back.
        let excursion = self.survey.most(|path| path.excursion());
        let cancellation = (2.0 * self.survey.strength(&self.input.system) * excursion).exp();
        f64::EPSILON * (self.input.lifted.longest() as f64).sqrt() * cancellation
    }

    /// A grain that meets the tolerance, to weigh features against. It need not be the cheapest.
    pub fn glance<'p>(&'p self, probe: &mut PairProbe<'p>, tolerance: f64) -> Result<Grain> {
        /// Features of one letter need no sweep at all, so a larger pair is not worth trying.
        const MOST_CELLS: f64 = 2e5;
        /// The model is for the worst cell, and knows nothing of how errors add up.
        const MODEL_MARGIN: f64 = 100.0;
        /// From this size of a pair on, even the fewest pairs cost more than features often do.
        const LONG_PAIR_CELLS: f64 = 1e6;
        /// The probe of such a job is that of one with these cells: sketches of about 256 segments.
        const GLANCED_CELLS: f64 = 1.6e7;
        let is_dear = probe.largest_pair_cells() > MOST_CELLS;
        if is_dear && self.has_one_letter() && self.singularity.is_none() {
            let model = self.model(self.stiffness(&probe.paths(), tolerance));
            let is_ample = |rung: &Rung<Grain>| {
                rung.trusted && rung.predicted <= (tolerance / MODEL_MARGIN).ln()
            };
            if let Some(rung) = model
                .ladder(self.request.options, 0.0)
                .into_iter()
                .find(is_ample)
            {
                return Ok(rung.scheme);
            }
        }
        let mut smaller;
        let probe = if probe.largest_pair_cells() >= LONG_PAIR_CELLS {
            smaller = self.probe_for(self.cells.min(GLANCED_CELLS))?;
            &mut smaller
        } else {
            probe
        };
        Ok(self.search(probe, tolerance, Widening::Never)?.grain)
    }

    /// The cheapest grain that the probe shows to meet the tolerance.
    pub fn search(
        &self,
        probe: &mut PairProbe<'_>,
        tolerance: f64,
        widening: Widening,
    ) -> Result<Choice> {
        let Request {
            options, precision, ..
        } = *self.request;
        let stiffness = self.stiffness(&probe.paths(), tolerance / self.goal.amplification());
        let model = self.model(stiffness);
        let mut ladder = model.ladder(options, probe.largest_pair_cells());
        let excess = (probe.cells() / (USUAL_PROBE * self.cells.max(1.0))).max(1.0);
        ladder.retain(|rung| excess * model.work(rung.scheme) <= self.dearest_cell);
        let climb_to = |probe: &mut PairProbe<'_>, allowed: f64| {
            let of_entries = allowed / self.goal.amplification() - stiffness.hidden;
            match climb_fully(probe, &ladder, of_entries, widening)? {
                Verdict::Met(finding) => Ok(finding),
                Verdict::Overflow => Err(advice::overflow(self.input, options, precision)),
                Verdict::OutOfReach(best) => Err(self.out_of_reach(tolerance, best, stiffness)),
            }
        };

        let mut finding = climb_to(probe, tolerance)?;
        let mut rounding = 0.0;
        if precision == Precision::F32 {
            rounding = self.narrow_rounding(probe, finding.scheme)?;
            let reserved = ROUNDING_MARGIN * rounding;
            if reserved > MOST_ROUNDING * tolerance {
                return Err(self.drowned(tolerance, rounding));
            }
            if finding.estimate * probe.margin() + reserved > tolerance {
                finding = climb_to(probe, tolerance - reserved)?;
            }
        }

        // A job that was its own probe has the finer result already.
        let keeps_finer =
            probe.is_the_job() && precision == Precision::F64 && options.refine.is_none();
        let grain = match finding.judge {
            Some((finer, _)) if keeps_finer => finer,
            _ => finding.scheme,
        };
        let found = probe.job_values(grain)?;
        Ok(Choice {
            grain,
            estimate: finding.estimate + stiffness.hidden + rounding,
            found,
        })
    }

    /// The largest value that the job can hold.
    fn range(&self) -> f64 {
        // The sweep keeps an exponent beside its values, and the host normalises in f64.
        if self.goal.normalize {
            f64::MAX
        } else {
            self.request.precision.largest()
        }
    }

    fn narrow_rounding(&self, probe: &mut PairProbe<'_>, grain: Grain) -> Result<f64> {
        let overflow = || advice::overflow(self.input, self.request.options, Precision::F32);
        // A pair's rounding is in proportion to its paths' kernels with themselves.
        if probe.is_the_job() {
            probe.add_missing_diagonals();
        }
        let rounding = probe.narrow_rounding(grain)?.ok_or_else(overflow)?;
        Ok(rounding.max(Precision::F32.epsilon() / 2.0))
    }

    /// The error of a grain that was chosen elsewhere. It is infinite if nothing can judge it.
    pub fn measure(&self, grain: Grain, tolerance: f64) -> Result<f64> {
        let mut probe = self.probe_for(self.cells)?;
        probe.complete();
        let stiffness = self.stiffness(&probe.paths(), tolerance);
        let cells = probe.largest_pair_cells();
        let Some([own, finer]) =
            self.model(stiffness)
                .with_judge(grain, self.request.options, cells)
        else {
            return Ok(f64::INFINITY);
        };
        for rung in [own, finer] {
            if !matches!(probe.run(rung.scheme)?, Trial::Finite) {
                return Ok(f64::INFINITY);
            }
        }
        let mut estimate = judge_closely(&mut probe, &own, &finer, tolerance)?.estimate;
        if estimate > tolerance && probe.add_missing_diagonals() {
            estimate = judge_closely(&mut probe, &own, &finer, tolerance)?.estimate;
        }
        if self.request.precision == Precision::F32 {
            estimate += self.narrow_rounding(&mut probe, grain)?;
        }
        Ok(estimate + stiffness.hidden)
    }

    /// A finer grain that can judge this one on all paths, and its error as a share of this one's.
    pub fn judge_of(&self, grain: Grain, tolerance: f64) -> Option<(Grain, f64)> {
        let stiffness = self.stiffness(&self.largest_paths(), tolerance);
        let [own, finer] = self
            .model(stiffness)
            .with_judge(grain, self.request.options, 0.0)?;
        Some((finer.scheme, (finer.predicted - own.predicted).exp()))
    }

    /// A few paths whose kernels with themselves are likely to be the largest.
    pub fn largest_paths(&self) -> Vec<usize> {
        const COUNT: usize = 8;
        super::pick::largest_paths(&self.survey, COUNT)
    }

    /// The error for a tolerance that the rounding of f32 takes up.
    fn drowned(&self, tolerance: f64, rounding: f64) -> Error {
        const AMPLE: f64 = 2.0 * ROUNDING_MARGIN;
        let enough = AMPLE * rounding;
        let error = fault!(
            Tolerance,
            "the tolerance {tolerance:.0e} is out of reach in f32: rounding alone costs about \
             {rounding:.1e} on these paths"
        );
        error
            .or(Precision::F32.wider())
            .or([knobs::TOLERANCE.advise(format!("give a tolerance above {enough:.0e}"))])
            .or(self.easier_job())
    }

    fn out_of_reach(
        &self,
        tolerance: f64,
        best: Option<Finding<Grain>>,
        stiffness: Stiffness,
    ) -> Error {
        let best = best.map(|best| best.estimate * self.goal.amplification());
        let found = match best {
            Some(estimate) => format!("the best error estimate is {estimate:.1e}"),
            None => "the cells are too coarse for an error estimate at any refinement within the \
                     limits"
                .into(),
        };
        let error = fault!(
            Tolerance,
            "the tolerance {tolerance:.0e} is out of reach: {found}"
        );
        let raise = knobs::TOLERANCE.advise("raise the tolerance");
        if best.is_some_and(|estimate| estimate < ROUNDING_FLOOR) {
            return error
                .or([knobs::TOLERANCE.advise("that is the rounding of f64, so ask for less")]);
        }
        let remedies = if stiffness.speed > self.survey.cell_growth(&self.input.system, 0) {
            let units = "the kernel's rates are fast for these time steps: if the rates are per \
                         day and the times in seconds, divide the times by 86400";
            vec![
                knobs::TIME_SCALE.set("1/86400", units),
                Remedy::plain("drop the fastest rate"),
            ]
        } else {
            self.easier_job()
        };
        let truncate = self
            .singularity
            .filter(|_| self.goal.depth.is_none())
            .map(|_| knobs::DEPTH.advise("truncate the signatures"));
        error
            .or(truncate)
            .or(remedies)
            .or([raise])
            .or(self.request.longer_search())
    }
}

fn climb_fully(
    probe: &mut PairProbe<'_>,
    ladder: &[Rung<Grain>],
    allowed: f64,
    widening: Widening,
) -> Result<Verdict<Grain>> {
    let verdict = climb(probe, ladder, allowed, widening)?;
    // Without the diagonals, errors were measured against less than they may be.
    if matches!(verdict, Verdict::OutOfReach(Some(_))) && probe.add_missing_diagonals() {
        return climb(probe, ladder, allowed, widening);
    }
    Ok(verdict)
}
