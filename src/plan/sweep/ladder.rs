//! The grains that the search tries, with a model of their errors.

use super::survey::{PathTraits, Survey};
use crate::goursat::shape::{CellShape, MOST_NODES};
use crate::options::Options;
use crate::plan::scheme::Grain;
use crate::plan::search::Rung;
use crate::volterra::realization::Realization;

/// A rung is worth its run only if it is predicted to be this much better than the one below.
const GAIN: f64 = 8.0;
/// The same for singular kernels, which converge slowly.
const SINGULAR_GAIN: f64 = 1.7;
/// Above this growth across a cell, the series that solves the cell cancels.
const LARGEST_GROWTH: f64 = 5.0;
/// A grain that another one judges may have this much more growth than a stable one. Its cells'
/// systems are then still at less than half of what would make them singular.
const CANDIDATE_SLACK: f64 = 1.2;
/// Paths that hardly move are ranked as if they had this growth, which keeps logarithms finite.
const SMALLEST_GROWTH: f64 = 1e-3;
/// No finer rung can matter once the logarithm of the predicted error is below this.
const EXHAUSTED: f64 = -70.0;
/// Refinements that are tried past the first at which a single node is stable, unless the model
/// wants more. It bounds the work of building a ladder whose top is hardly ever reached.
const SPARE_REFINEMENTS: u32 = 4;

/// What the error of collocation depends on.
pub(super) struct ErrorModel<'a> {
    pub system: &'a Realization,
    pub survey: &'a Survey,
    /// The largest rate times step that must be resolved.
    pub speed: f64,
    /// The smallest beta of a singular kernel, for which `system` stands in.
    pub singularity: Option<f64>,
    /// The last level, if the sweep is cut.
    pub depth: Option<usize>,
}

impl ErrorModel<'_> {
    /// The growth across the worst cell. A level's relative error does not depend on the size of
    /// the paths, but on the share of a path that one step is, and on the level.
    fn growth(&self, refine: u32) -> f64 {
        /// The levels up to twice the nodes are exact in `G`, so only a part of the depth counts.
        const LEVEL_SHARE: f64 = 0.25;
        let Some(depth) = self.depth else {
            return self.survey.cell_growth(self.system, refine);
        };
        let coarseness = self.survey.most(PathTraits::coarseness);
        LEVEL_SHARE * depth as f64 * coarseness / f64::from(refine).exp2()
    }

    /// `growth` is that across the worst cell, after refinement.
    fn rung(&self, grain: Grain, growth: f64) -> Rung<Grain> {
        let nodes = grain.nodes as f64;
        let speed = self.speed / grain.split();
        let predicted = match self.singularity {
            Some(beta) => -singular_order(beta) * (nodes * nodes * grain.split()).ln(),
            None => {
                let rate = growth.max(speed).max(SMALLEST_GROWTH / grain.split());
                gauss_constant(grain.nodes) + 2.0 * nodes * rate.ln()
            }
        };
        let trusted = is_stable(grain.nodes, growth) && speed <= 1.0 + nodes;
        Rung {
            scheme: grain,
            predicted,
            trusted,
            eligible: true,
        }
    }

    /// The multiply-adds of a cell before refinement.
    pub fn work(&self, grain: Grain) -> f64 {
        let shape = CellShape::new(grain.stencil(), self.system).cut_at(self.depth);
        grain.split().powi(2) * shape.work()
    }

    /// The rungs within the limits, each dearer and clearly better than the one before.
    /// `cells` are those of the probe's largest pair.
    pub fn ladder(&self, options: &Options, cells: f64) -> Vec<Rung<Grain>> {
        let first = options.refine.unwrap_or(0);
        let mut rungs = Vec::new();
        let mut settled = 0;
        for refine in first..=options.limits.finest_refinement() {
            let growth = self.growth(refine);
            for nodes in 1..=MOST_NODES {
                let mut rung = self.rung(Grain { nodes, refine }, growth);
                let is_asked = options.refine == Some(refine);
                rung.eligible = is_asked || options.refine.is_none();
                // A grain that misses a fast mode, or is barely stable in the worst cell, cannot
                // judge. It may still be good enough.
                let is_candidate = refine == 0 && is_stable(nodes, growth / CANDIDATE_SLACK);
                let is_useful = rung.trusted || is_candidate;
                let work = self.work(rung.scheme);
                let is_allowed = options.limits.allows_search(refine - first, work * cells);
                if is_asked || is_useful && is_allowed {
                    rungs.push((rung, work));
                }
                settled += u32::from(nodes == 1 && rung.trusted && self.singularity.is_none());
            }
            let is_exhausted = rungs
                .last()
                .is_some_and(|(top, _)| top.trusted && top.predicted < EXHAUSTED);
            if is_exhausted || settled > SPARE_REFINEMENTS {
                break;
            }
        }
        // Those that the user's refinement allows come first, since only later rungs judge them.
        rungs.sort_by(|(a, a_work), (b, b_work)| {
            b.eligible.cmp(&a.eligible).then(a_work.total_cmp(b_work))
        });
        self.thinned(rungs.into_iter().map(|(rung, _)| rung))
    }

    /// Drops the rungs that gain too little over a cheaper one.
    fn thinned(&self, rungs: impl Iterator<Item = Rung<Grain>>) -> Vec<Rung<Grain>> {
        let gain = if self.singularity.is_some() {
            SINGULAR_GAIN
        } else {
            GAIN
        };
        let mut kept = Vec::new();
        let mut best = f64::INFINITY;
        for rung in rungs {
            if rung.predicted <= best - gain.ln() && rung.trusted {
                best = rung.predicted;
                kept.push(rung);
            } else if !rung.trusted && rung.predicted < best {
                kept.push(rung);
            }
        }
        kept
    }

    /// The rung of a given grain, and the cheapest within the limits that can judge it.
    pub fn with_judge(
        &self,
        grain: Grain,
        options: &Options,
        cells: f64,
    ) -> Option<[Rung<Grain>; 2]> {
        let growth = self.growth(grain.refine);
        if !is_stable(grain.nodes, growth / 2.0) {
            return None;
        }
        let own = self.rung(grain, growth);
        let options = Options {
            refine: Some(grain.refine),
            ..options.clone()
        };
        let judges = |rung: &Rung<Grain>| {
            rung.trusted
                && rung.scheme != grain
                && rung.predicted < own.predicted - SINGULAR_GAIN.ln()
        };
        Some([own, self.ladder(&options, cells).into_iter().find(judges)?])
    }
}

/// Whether a cell's system is far from singular, and its series keeps its digits.
pub(in crate::plan) fn is_stable(nodes: usize, growth: f64) -> bool {
    growth <= LARGEST_GROWTH.min(1.0 + nodes as f64)
}

/// The logarithm of the error constant of Gauss collocation, `(P!)^2 / ((2P)! (2P + 1)!)`.
pub(super) fn gauss_constant(nodes: usize) -> f64 {
    let factor = |p: usize| 4.0 * (4.0 * (p * p) as f64 - 1.0);
    -(1..=nodes).map(|p| factor(p).ln()).sum::<f64>()
}

/// The order in the distance from a cell's corner to its first node, which goes like `1 / P^2`.
///
/// The solution is singular after each corner, which gives the order `2 beta` in theory. These two
/// lines lie just below the orders that were measured on random walks for beta from 0.5 to 1. A low
/// guess only enlarges the estimate.
fn singular_order(beta: f64) -> f64 {
    (2.0 * beta - 0.2).max(beta.min(0.2)).min(1.0 + beta / 2.0)
}
