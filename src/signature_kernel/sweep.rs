//! Entries by the sweep.

use std::collections::HashMap;

use crate::device::executor::Executor;
use crate::error::{Error, Result, fault};
use crate::goursat;
use crate::goursat::lifted::Pair;
use crate::goursat::shape::Stencil;
use crate::goursat::solver::GoursatSolver;
use crate::limits::Limits;
use crate::options::Options;
use crate::plan::pairing::Pairing;
use crate::plan::planned::Found;
use crate::plan::scheme::Scheme;
use crate::plan::sweep::advice;
use crate::plan::sweep::subject::SweepInput;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::remedy::knobs;

/// So many pairs fill half of the widest vector.
const FEW_PAIRS: f64 = 4.0;

pub(super) struct Sweep {
    pub input: SweepInput,
    pub solver: GoursatSolver,
    /// The values that the search has computed already.
    known: HashMap<Pair, Vec<f64>>,
}

impl Sweep {
    pub fn new(
        input: SweepInput,
        stencil: Stencil,
        scheme: Scheme,
        found: Found,
        limits: &Limits,
    ) -> Result<Self> {
        let SweepInput { system, lifted } = &input;
        let whole = GoursatSolver::new(system, lifted, stencil, scheme.refine(), limits)?;
        let solver = whole.cut_at(scheme.named_depth(), lifted, limits)?;
        let known = match found {
            Found::Values(values) => values.into_iter().collect(),
            Found::Nothing | Found::Signatures(_) => HashMap::new(),
        };
        Ok(Self {
            input,
            solver,
            known,
        })
    }

    /// Few pairs are cut into small tiles, to fill the lanes. Their inner products are better
    /// computed in one piece, before that.
    pub fn expect(
        &mut self,
        pairing: Pairing,
        executor: &Executor,
        monitor: &Monitor,
    ) -> Result<()> {
        let is_wide_cpu = executor.gpu.is_none() && executor.precision == Precision::F64;
        if !is_wide_cpu || pairing.count() > FEW_PAIRS {
            return Ok(());
        }
        let lifted = &mut self.input.lifted;
        let is_open = |pair: &Pair| !self.known.contains_key(pair);
        let pairs = Vec::from_iter(pairing.pairs().filter(is_open));
        if !goursat::can_hold(lifted, lifted.cells(&pairs)) {
            return Ok(());
        }
        goursat::expect_sweeps(lifted, &pairs, monitor)
    }

    /// `[pair][layer]`. They may be infinite. Those that will be normalised may pass the range of
    /// f32. `monitor` counts cells.
    pub fn values(
        &self,
        executor: &Executor,
        pairs: &[Pair],
        normalize: bool,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let lifted = &self.input.lifted;
        let solve = |pairs: &[Pair]| {
            if normalize {
                goursat::solve_with_exponents(executor, &self.solver, lifted, pairs, monitor)
            } else {
                goursat::solve(executor, &self.solver, lifted, pairs, monitor)
            }
        };
        if self.known.is_empty() {
            return solve(pairs);
        }
        let known = |pair| self.known.get(&pair).map(Vec::as_slice);
        self.with_known(pairs, known, solve, monitor)
    }

    /// The values of the pairs, in their order. `solve` gets only those that are not `known`, and
    /// the others count as done.
    pub fn with_known<'k>(
        &self,
        pairs: &[Pair],
        known: impl Fn(Pair) -> Option<&'k [f64]>,
        solve: impl FnOnce(&[Pair]) -> Result<Vec<f64>>,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let (spared, missing): (Vec<Pair>, Vec<Pair>) =
            pairs.iter().partition(|&&pair| known(pair).is_some());
        monitor.advance(self.input.lifted.cells(&spared))?;
        let solved = solve(&missing)?;
        if spared.is_empty() {
            return Ok(solved);
        }
        let of_a_pair = solved.len() / missing.len().max(1);
        let mut rest = &solved[..];
        let mut values = Vec::new();
        for &pair in pairs {
            let own = known(pair).or_else(|| rest.split_off(..of_a_pair));
            values.extend_from_slice(own.unwrap_or_default());
        }
        Ok(values)
    }

    /// The error for values that are not finite. `is_unsafe` if the planner has warned.
    pub fn overflow(&self, options: &Options, precision: Precision, is_unsafe: bool) -> Error {
        let overflow = advice::overflow(&self.input, options, precision);
        if self.solver.shape.depth.is_some() {
            return overflow.or([knobs::DEPTH.advise("lower the depth")]);
        }
        if !is_unsafe {
            return overflow;
        }
        let breakdown = match self.solver.shape.stencil {
            Stencil::Collocation { .. } => fault!(
                Overflow,
                "collocation breaks down on increments this large, or the signature kernel \
                 overflows {precision}",
                knobs::REFINE.advise("refine"),
                knobs::TOLERANCE.advise("give a tolerance instead")
            ),
            Stencil::PredictorCorrector => fault!(
                Overflow,
                "the predictor-corrector method is unstable here, or the signature kernel \
                 overflows {precision}",
                knobs::METHOD.advise("use collocation")
            ),
        };
        breakdown.or(overflow.remedies().iter().cloned())
    }
}
