//! Where a scheme that the user has fixed is unsafe.

use super::subject::SweepInput;
use crate::error::Result;
use crate::goursat::shape::Stencil;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::largest;
use crate::plan::request::Request;
use crate::plan::scheme::Scheme;
use crate::remedy::{Message, knobs};

/// Above this rate times horizon, the spurious mode of the paper's stencil starts to show.
const UNSTABLE_EXPONENT: f64 = 2.5;
/// Above this spectral radius of a cell's system the error is of the order of the value. At 1 the
/// scheme breaks down.
const UNSAFE_CONTRACTION: f64 = 0.4;

pub(in crate::plan) fn warnings(
    request: &Request<'_>,
    input: &SweepInput,
    scheme: Scheme,
) -> Result<Vec<Message>> {
    let mut warnings = Vec::new();
    if let Scheme::PredictorCorrector { .. } = scheme {
        let fastest = largest(input.system.modes().iter().map(|mode| mode.speed()));
        let exponent = fastest * largest(request.paths.iter().map(|path| path.horizon()));
        if exponent > UNSTABLE_EXPONENT {
            let problem = format!(
                "the predictor-corrector method is unstable here: rate times horizon is \
                 {exponent:.1}, and its error grows like exp(2 x that) at any refinement"
            );
            warnings.push(Message::new(problem).or(knobs::METHOD.advise("use collocation")));
        }
    }
    // One node is of the order of the paper's stencil, and breaks down on the same increments.
    let nodes = scheme.grain().map_or(1, |grain| grain.nodes);
    let SweepInput { system, lifted } = input;
    let stencil = Stencil::Collocation { nodes };
    let solver = GoursatSolver::new(
        system,
        lifted,
        stencil,
        scheme.refine(),
        &request.options.limits,
    )?;
    if solver.contraction(lifted) > UNSAFE_CONTRACTION {
        let problem =
            "the increments are too large for these settings, so the values may be far off";
        let warning = Message::new(problem).or(knobs::REFINE.advise("refine"));
        warnings.push(warning.or(knobs::TOLERANCE.advise("give a tolerance instead")));
    }
    Ok(warnings)
}
