//! Where a scheme that the user has fixed is unsafe.

use super::subject::SweepInput;
use crate::error::Result;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::Stencil;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::largest;
use crate::plan::request::{Goal, Request};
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
    // Large steps do no harm to the levels that the nodes hold exactly.
    let holds_all_levels = (scheme.named_depth().zip(scheme.grain()))
        .is_some_and(|(depth, grain)| depth <= 2 * grain.nodes);
    if !holds_all_levels && contraction(request, input, scheme)? > UNSAFE_CONTRACTION {
        let problem =
            "the increments are too large for these settings, so the values may be far off";
        let warning = Message::new(problem).or(knobs::REFINE.advise("refine"));
        warnings.push(warning.or(knobs::TOLERANCE.advise("give a tolerance instead")));
    }
    Ok(warnings)
}

/// A bound on the spectral radius of the system of any cell that the job has.
fn contraction(request: &Request<'_>, input: &SweepInput, scheme: Scheme) -> Result<f64> {
    // One node is of the order of the paper's stencil, and breaks down on the same increments.
    let nodes = scheme.grain().map_or(1, |grain| grain.nodes);
    let stencil = Stencil::Collocation { nodes };
    let among = |lifted: &Lifted| -> Result<f64> {
        let limits = &request.options.limits;
        let solver = GoursatSolver::new(&input.system, lifted, stencil, scheme.refine(), limits)?;
        Ok(solver.contraction(lifted))
    };
    let of_all = among(&input.lifted)?;
    match request.goal {
        // Large steps of X that meet only small ones of Y are harmless.
        Goal::Kernel(goal) if of_all > UNSAFE_CONTRACTION && !goal.normalize => {
            let sides = goal
                .pairing
                .sides()
                .map(|side| input.lifted.select(&Vec::from_iter(side)));
            Ok((among(&sides[0])? * among(&sides[1])?).sqrt())
        }
        Goal::Kernel(_) | Goal::Signatures { .. } => Ok(of_all),
    }
}
