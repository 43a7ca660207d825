//! The way in: a new plan, or a given one fitted to the request.

use super::features::planner::Certificate;
use super::levels::rivalry::{self, CutRoute};
use super::planned::Planned;
use super::request::{Goal, KernelGoal, Purpose, Request, check_reachable};
use super::scheme::{Grain, Scheme, SumSpan};
use super::search::Widening;
use super::sweep::planner::{Choice, SweepPlanner};
use super::sweep::stand_in::{stand_in, tolerance_for};
use super::sweep::subject::SweepInput;
use super::{Plan, adopt, features, sweep, truncated};
use crate::error::{Result, require};
use crate::options::Method;
use crate::remedy::knobs;

pub(crate) fn plan(request: &Request<'_>) -> Result<Planned> {
    check_jumps(request)?;
    if let Some(given) = request.given {
        return adopt::adopt(request, given);
    }
    match request.goal {
        Goal::Signatures { depth, .. } => truncated::planner::plan(request, depth),
        Goal::Kernel(goal) => match goal.depth {
            Some(depth) => cut(request, goal, depth),
            None => swept(request, goal),
        },
    }
}

fn cut(request: &Request<'_>, goal: KernelGoal, depth: usize) -> Result<Planned> {
    match rivalry::route(request, goal, depth)? {
        CutRoute::Products => truncated::planner::plan(request, depth),
        CutRoute::Sweep => swept(request, goal),
        CutRoute::Rival(planned) => Ok(*planned),
    }
}

/// A move that takes no time has the weight `K(t, t)`. A state space gives it, and so do a sum of
/// exponentials and the quadratic method.
fn check_jumps(request: &Request<'_>) -> Result<()> {
    let Request {
        kernel,
        options,
        paths,
        purpose,
        given,
        goal,
        ..
    } = *request;
    if !paths.allows_jumps() || !paths.has_jumps() {
        return Ok(());
    }
    let described = kernel.describe();
    let without_ties = "keep only the last of the points that share a time";
    require!(
        kernel.is_finite_at_zero() && purpose != Purpose::BetaGradients,
        Unsupported,
        "some points share a time, and such jumps need a kernel that is finite at 0, with its beta \
         held fixed; this is {described}",
        without_ties
    );
    require!(
        kernel.realization().is_some() || kernel.has_sum() || goal.depth().is_some(),
        Unsupported,
        "some points share a time, and without a depth such jumps need a kernel with a state \
         space; this is {described}",
        knobs::DEPTH.advise("give a depth"),
        without_ties
    );
    let method = options.method.or(given.map(|plan| plan.scheme.method()));
    require!(
        method != Some(Method::Fft),
        Unsupported,
        "some points share a time, and this method cannot take such jumps",
        knobs::METHOD.advise("leave out the method"),
        without_ties
    );
    Ok(())
}

/// A sweep, or without a depth the features that beat it.
fn swept(request: &Request<'_>, goal: KernelGoal) -> Result<Planned> {
    let Request {
        options, precision, ..
    } = *request;
    request.kernel.letters_of(request.paths)?;
    let stand_in = stand_in(request)?;
    let sum = stand_in.map(|stand_in| stand_in.span);
    let input = SweepInput::of(request, goal, sum)?;
    if let Some(scheme) = fixed_scheme(request, goal, sum) {
        let warnings = sweep::fixed::warnings(request, &input, scheme)?;
        let plan = Plan::fixed(scheme, precision, request.scale());
        return Ok(Planned {
            warnings,
            sweep: Some(input),
            ..Planned::new(plan)
        });
    }

    check_reachable(options, precision)?;
    let tolerance = tolerance_for(request, stand_in);
    let planner = SweepPlanner::new(
        request,
        goal,
        &input,
        stand_in.and_then(|stand_in| stand_in.singularity),
    );
    let plan_of = |scheme, estimate| Plan {
        tolerance: Some(tolerance),
        error_estimate: Some(estimate),
        ..Plan::fixed(scheme, precision, request.scale())
    };
    match sweep_or_features(&planner, tolerance)? {
        Winner::Features(grain, certificate) => {
            let depth = certificate.depth;
            let plan = plan_of(Scheme::Features { depth, sum, grain }, certificate.estimate);
            let planned = Planned {
                found: certificate.found,
                ..Planned::new(plan)
            };
            features::gradients::suit_purpose(request, goal, planned, input)
        }
        Winner::Sweep(choice) => {
            let scheme = Scheme::swept(choice.grain, sum, goal.depth);
            let plan = Plan {
                hardness: planner.covered_hardness(),
                ..plan_of(scheme, choice.estimate)
            };
            Ok(Planned {
                found: choice.found,
                sweep: Some(input),
                ..Planned::new(plan)
            })
        }
    }
}

/// The cheaper way to meet a tolerance.
enum Winner {
    Sweep(Choice),
    /// With the grain that they have beaten.
    Features(Grain, Certificate),
}

fn sweep_or_features(planner: &SweepPlanner<'_>, tolerance: f64) -> Result<Winner> {
    let has_rival = planner.goal.depth.is_none() && features::planner::is_candidate(planner);
    let features_against = |grain| {
        let certificate = features::planner::choose(planner, grain, tolerance)?;
        Result::Ok(certificate.map(|certificate| Winner::Features(grain, certificate)))
    };
    if let Some(choice) = planner.bounded(tolerance) {
        if has_rival && let Some(winner) = features_against(choice.grain)? {
            return Ok(winner);
        }
        return Ok(Winner::Sweep(choice));
    }
    let mut probe = planner.probe()?;
    // A probe in proportion to the sweep could cost more than the whole job through features.
    if has_rival && let Some(winner) = features_against(planner.glance(&mut probe, tolerance)?)? {
        return Ok(winner);
    }
    probe.complete();
    let choice = planner.search(&mut probe, tolerance, Widening::Allowed)?;
    Ok(Winner::Sweep(choice))
}

/// The scheme of a user who has left nothing to choose.
fn fixed_scheme(request: &Request<'_>, goal: KernelGoal, sum: Option<SumSpan>) -> Option<Scheme> {
    let refine = request.options.refine.unwrap_or(0);
    if request.options.method == Some(Method::PredictorCorrector) {
        return Some(Scheme::PredictorCorrector { refine });
    }
    goal.nodes
        .map(|nodes| Scheme::swept(Grain { nodes, refine }, sum, goal.depth))
}
