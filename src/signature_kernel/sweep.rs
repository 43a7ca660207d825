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
use crate::plan::planned::Found;
use crate::plan::scheme::Scheme;
use crate::plan::sweep::advice;
use crate::plan::sweep::subject::SweepInput;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::remedy::knobs;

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
        if pairs.iter().all(|pair| self.known.contains_key(pair)) {
            monitor.advance(lifted.cells(pairs))?;
            let values = pairs.iter().flat_map(|pair| &self.known[pair]);
            return Ok(values.copied().collect());
        }
        if normalize {
            goursat::solve_with_exponents(executor, &self.solver, lifted, pairs, monitor)
        } else {
            goursat::solve(executor, &self.solver, lifted, pairs, monitor)
        }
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
