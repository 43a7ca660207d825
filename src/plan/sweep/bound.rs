//! A bound on the error of collocation without memory, which spares a small job its probe.
//!
//! With `P` nodes the sweep gives the exact kernel of other signatures: those in which each
//! increment's exponential is replaced by its Pade approximant of order `(P, P)`. Take as a
//! tensor's norm the sum of its levels' lengths, under which the norm of a product is at most the
//! product of the norms. For an increment of length `a <= 1` the approximant is then off by at
//! most `e c_P a^(2P + 1) exp(a)`, with the Gauss constant `c_P`. So the signature of a path of
//! length `L` is off by at most `exp(L) (exp(e c_P sum a^(2P + 1)) - 1)`. Cauchy-Schwarz takes
//! that to the entries, since no signature is shorter than 1.

use std::f64::consts::E;

use super::ladder::gauss_constant;
use super::planner::{Choice, SweepPlanner};
use super::probe::rounding_bound;
use crate::goursat::shape::CellShape;
use crate::numeric::largest;
use crate::plan::cost;
use crate::plan::planned::Found;
use crate::plan::scheme::Grain;
use crate::precision::Precision;

/// A fourth node costs three times as much, which larger jobs would pay if they followed the plan.
const MOST_BOUNDED: usize = 3;
/// Beyond this length the bound's exponential leaves nothing of it.
const LONGEST_PATH: f64 = 30.0;
/// A cell that goes by modes rounds at most this much worse than a usual cell.
const MODAL_ROUNDING: f64 = 100.0;
/// A normalised entry has the errors of two diagonals as well, each halved by its root.
const NORMALIZED_ERRORS: f64 = 3.0;

/// What a search usually confirms, as a share of the sum of the local errors. It only weighs costs.
const USUAL_SHARE: f64 = 0.1;
/// A usual probe has this many pairs, until it has so many cells that its paths are sketched.
const PROBED_PAIRS: f64 = 16.0;
const PROBED_CELLS: f64 = 1e5;

/// For each number of nodes, from 1 on.
type ByNodes = [f64; MOST_BOUNDED];

impl SweepPlanner<'_> {
    /// A grain that is sure to meet the tolerance, if it costs less than a search and its result.
    pub fn bounded(&self, tolerance: f64) -> Option<Choice> {
        if !self.has_bound() {
            return None;
        }
        let allowed = tolerance / self.goal.amplification();
        let local: Vec<ByNodes> = (0..self.input.lifted.len())
            .map(|path| self.local_errors(path))
            .collect();
        let bound = |nodes: usize| self.bound(local.iter().map(|own| own[nodes - 1]));
        let nodes = (1..=MOST_BOUNDED).find(|&nodes| bound(nodes) <= allowed)?;

        let usual = |nodes: usize| USUAL_SHARE * largest(local.iter().map(|own| own[nodes - 1]));
        let likely = (1..nodes).find(|&fewer| usual(fewer) <= allowed);
        let search = self.search_cost(likely.unwrap_or(nodes));
        (self.cells * self.cell_cost(nodes) <= search).then(|| Choice {
            grain: Grain { nodes, refine: 0 },
            estimate: bound(nodes),
            found: Found::Nothing,
        })
    }

    /// The rounding of f32 has no useful bound, and levels are measured against their own sizes.
    fn has_bound(&self) -> bool {
        let stencil = Grain {
            nodes: 1,
            refine: 0,
        }
        .stencil();
        CellShape::new(stencil, &self.input.system).classical
            && self.goal.depth.is_none()
            && self.request.precision == Precision::F64
            && self.request.options.refine.is_none()
            && self.survey.most(|path| path.jump) <= 1.0
            && self.survey.most(|path| path.length) <= LONGEST_PATH
    }

    /// `c_P sum a^(2P + 1)` over the lengths of a path's increments.
    fn local_errors(&self, path: usize) -> ByNodes {
        let mut sums = ByNodes::default();
        for (_, size) in self.input.lifted.sizes(path) {
            let mut power = size;
            for sum in &mut sums {
                power *= size * size;
                *sum += power;
            }
        }
        std::array::from_fn(|index| sums[index] * gauss_constant(index + 1).exp())
    }

    /// On the error of any entry, from each path's sum of local errors.
    fn bound(&self, local_errors: impl Iterator<Item = f64>) -> f64 {
        let paths = self.survey.traits.iter().zip(local_errors);
        let of_signature =
            largest(paths.map(|(path, local)| path.length.exp() * (E * local).exp_m1()));
        let rounding = rounding_bound(&self.input.system, &self.input.lifted, &self.survey);
        let of_entry = of_signature * (2.0 + of_signature) + MODAL_ROUNDING * rounding;
        if self.goal.normalize {
            NORMALIZED_ERRORS * of_entry
        } else {
            of_entry
        }
    }

    fn cell_cost(&self, nodes: usize) -> f64 {
        let grain = Grain { nodes, refine: 0 };
        cost::cell(&self.input.system, &self.input.lifted, grain)
    }

    /// Of a search that ends at these nodes, with the job that follows it.
    fn search_cost(&self, nodes: usize) -> f64 {
        let share = PROBED_PAIRS / self.goal.pairing.count();
        let probed = (self.cells * share.min(1.0)).min(PROBED_CELLS);
        // One node needs two as its judge.
        let trials =
            (1..=nodes.max(2)).map(|tried| probed * self.cell_cost(tried) + 2.0 * cost::SWEEP);
        // A job that is its own probe does not run again.
        let job = if probed < self.cells {
            self.cells * self.cell_cost(nodes)
        } else {
            0.0
        };
        trials.sum::<f64>() + job
    }
}
