//! Fits a given plan to a request, and says where it does not cover it.

use super::planned::Planned;
use super::request::{Goal, KernelGoal, Purpose, Request};
use super::scheme::{Grain, Route, Scheme, SumSpan};
use super::sweep::planner::SweepPlanner;
use super::sweep::stand_in::stand_in;
use super::sweep::subject::SweepInput;
use super::truncated::ladder::Ladders;
use super::{Plan, features, sweep, truncated};
use crate::error::{Error, ErrorKind, Result, fault, require};
use crate::remedy::{Knob, Message, knobs};

/// Up to this many times the tolerance, a plan that misses it runs with a warning. Training should
/// not stop for one hard batch.
const TOLERATED_MISS: f64 = 100.0;
/// By how much the error on other paths of the same hardness may exceed a plan's estimate.
const OTHER_PATHS_MARGIN: f64 = 10.0;

pub(super) fn adopt(request: &Request<'_>, given: &Plan) -> Result<Planned> {
    check_agreement(request, given)?;
    request.kernel.letters_of(request.paths)?;
    request.options.limits.check_refine(given.scheme.refine())?;
    let plan = Plan {
        scale: request.scale(),
        unchecked: false,
        ..given.clone()
    };
    let mut planned = Planned::new(plan);
    match request.goal {
        Goal::Kernel(goal) if goal.depth.is_none() || given.scheme.stencil().is_some() => {
            return swept(request, goal, planned, given.unchecked);
        }
        Goal::Kernel(_) | Goal::Signatures { .. } => {
            truncated(request, &mut planned, given.unchecked)?
        }
    }
    Ok(planned)
}

/// Refuses a plan for another kind of result, and options that contradict it.
fn check_agreement(request: &Request<'_>, plan: &Plan) -> Result<()> {
    let describe = |depth: Option<usize>| match depth {
        Some(depth) => format!("signatures of depth {depth}"),
        None => "the untruncated signature kernel".to_owned(),
    };
    let planned_depth = plan.scheme.named_depth();
    require!(
        planned_depth == request.goal.depth(),
        Usage,
        format!(
            "the plan is for {}, and this call is for {}",
            describe(planned_depth),
            describe(request.goal.depth())
        ),
        knobs::PLAN.advise("plan again with this call's options")
    );
    let options = request.options;
    let scheme = plan.scheme;
    require!(
        matches!(request.goal, Goal::Kernel(_)) || scheme.signatures().is_some(),
        Usage,
        "the plan is for a signature kernel that forms no signatures",
        knobs::PLAN.advise("plan again with this call's options")
    );
    agree(
        "precision",
        knobs::PRECISION,
        Some(request.precision),
        Some(plan.precision),
    )?;
    agree(
        "tolerance",
        knobs::TOLERANCE,
        options.tolerance,
        plan.tolerance,
    )?;
    agree("order", knobs::ORDER, options.order, scheme.order())?;
    // The recursion has no cells, and serves any refinement.
    let is_recursion = matches!(
        scheme,
        Scheme::Truncated {
            route: Route::Recursion { .. },
            ..
        }
    );
    agree(
        "refinement",
        knobs::REFINE,
        options.refine.filter(|_| !is_recursion),
        Some(scheme.refine()),
    )?;
    agree(
        "method",
        knobs::METHOD,
        options.method,
        Some(scheme.method()),
    )?;
    if let Goal::Kernel(goal) = request.goal {
        agree(
            "number of nodes",
            knobs::NODES,
            goal.nodes,
            scheme.grain().map(|grain| grain.nodes),
        )?;
        require!(
            goal.is_linear() || scheme.signatures().is_none(),
            Usage,
            "the plan multiplies signatures, which a lift of the points does not have",
            knobs::PLAN.advise("plan again with this static kernel")
        );
    }
    Ok(())
}

fn agree<T: PartialEq + std::fmt::Display>(
    name: &str,
    knob: Knob,
    asked: Option<T>,
    planned: Option<T>,
) -> Result<()> {
    let Some(asked) = asked.filter(|asked| Some(asked) != planned.as_ref()) else {
        return Ok(());
    };
    let planned = planned.map_or("none".to_owned(), |planned| planned.to_string());
    Err(fault!(
        Usage,
        "the {name} is {asked}, but the plan has {planned}",
        knob.advise("leave it out"),
        knobs::PLAN.advise("plan again with it")
    ))
}

fn truncated(request: &Request<'_>, planned: &mut Planned, is_unchecked: bool) -> Result<()> {
    let Planned { plan, warnings, .. } = planned;
    let depth = request.goal.depth().unwrap_or_default();
    let tolerance = plan
        .tolerance
        .unwrap_or(request.options.tolerance_in(plan.precision));
    let ladders = Ladders {
        request,
        depth,
        tolerance,
    };
    // A beta that was whole may have been learned since, or be about to.
    let needs_sum =
        request.purpose == Purpose::BetaGradients || request.kernel.realization().is_none();
    let needed = (needs_sum && request.kernel.has_sum()).then(|| ladders.first_sum());
    fit_sum(request, &mut plan.scheme, needed)?;

    let Some((_, route)) = plan.scheme.signatures() else {
        return Ok(());
    };
    truncated::planner::check_route(ladders, route, warnings)?;
    if plan.tolerance.is_some()
        && !is_unchecked
        && let Some(estimate) = truncated::planner::measure(ladders, route, warnings)?
    {
        note_estimate(planned, estimate, tolerance)?;
    }
    Ok(())
}

/// For a sweep, or for features that stand in for one.
fn swept(
    request: &Request<'_>,
    goal: KernelGoal,
    mut planned: Planned,
    is_unchecked: bool,
) -> Result<Planned> {
    let stand_in = stand_in(request)?;
    fit_sum(
        request,
        &mut planned.plan.scheme,
        stand_in.map(|stand_in| stand_in.span),
    )?;
    let scheme = planned.plan.scheme;
    let input = SweepInput::of(request, goal, scheme.sum())?;
    match (planned.plan.tolerance, scheme.grain()) {
        (Some(_), Some(_)) if is_unchecked => {}
        (Some(tolerance), Some(grain)) => {
            let planner = SweepPlanner::new(
                request,
                goal,
                &input,
                stand_in.and_then(|stand_in| stand_in.singularity),
            );
            measure(&planner, &mut planned, grain, tolerance)?;
        }
        _ => planned.warnings = sweep::fixed::warnings(request, &input, scheme)?,
    }
    if let Scheme::Features { .. } = scheme {
        return features::gradients::suit_purpose(request, goal, planned, input);
    }
    Ok(Planned {
        sweep: Some(input),
        ..planned
    })
}

/// Measures the error of the plan on this request, unless its hardness vouches for it.
fn measure(
    planner: &SweepPlanner<'_>,
    planned: &mut Planned,
    grain: Grain,
    tolerance: f64,
) -> Result<()> {
    if let Scheme::Features { depth, .. } = planned.plan.scheme {
        let (estimate, found) = features::planner::measure(planner, grain, depth, tolerance)?;
        planned.found = found;
        return note_estimate(planned, estimate, tolerance);
    }
    // The MMD adds the mean errors of its blocks, which are well below the worst entry's.
    let spread = planner.goal.amplification().sqrt();
    if is_vouched_for(planner, &planned.plan, grain, tolerance / spread) {
        return Ok(());
    }
    // What is measured is about these paths only.
    planned.plan.hardness = None;
    note_estimate(
        planned,
        spread * planner.measure(grain, tolerance / spread)?,
        tolerance,
    )
}

fn is_vouched_for(planner: &SweepPlanner<'_>, plan: &Plan, grain: Grain, tolerance: f64) -> bool {
    let (Some(then), Some(now), Some(estimate)) =
        (plan.hardness, planner.hardness(), plan.error_estimate)
    else {
        return false;
    };
    // Equal to the last digit, they are the planned paths, on which the search kept its margin.
    let is_same_job = now == then && !planner.goal.normalize && !planner.goal.is_mean();
    is_same_job || estimate * now.error_ratio(&then, grain.nodes) * OTHER_PATHS_MARGIN <= tolerance
}

/// Gives the scheme the sum of exponentials that is `needed`, unless its own covers the times.
fn fit_sum(request: &Request<'_>, scheme: &mut Scheme, needed: Option<SumSpan>) -> Result<()> {
    let Some(place) = scheme.sum_mut() else {
        return Ok(());
    };
    let Some(planned) = *place else {
        *place = needed;
        return Ok(());
    };
    if request.paths.time_scales().is_none() {
        return Ok(());
    }
    let wanted = SumSpan::of(
        request.kernel,
        request.paths,
        request.goal.reading().lag,
        planned.accuracy,
    );
    require!(
        planned.covers(&wanted),
        Tolerance,
        format!(
            "the plan does not cover these paths: it is for steps from {:.3e} and a horizon up \
             to {:.3e}, and they have {:.3e} and {:.3e}",
            planned.shortest, planned.horizon, wanted.shortest, wanted.horizon
        ),
        knobs::PLAN
            .advise("plan again, on paths that have the shortest step and the longest horizon")
    );
    Ok(())
}

/// Puts a measured error into the plan, and says so if it misses the tolerance.
fn note_estimate(planned: &mut Planned, estimate: f64, tolerance: f64) -> Result<()> {
    planned.plan.error_estimate = Some(estimate);
    if estimate <= tolerance {
        return Ok(());
    }
    let finding = if estimate.is_finite() {
        format!("its error on them is about {estimate:.1e}, above the tolerance {tolerance:.1e}")
    } else {
        "their steps are far too large for it".to_owned()
    };
    let message = Message::new(format!("the plan does not cover these paths: {finding}"));
    let message = message.or(knobs::PLAN.advise("plan again, on paths as hard as these"));
    if estimate > TOLERATED_MISS * tolerance {
        return Err(Error::new(ErrorKind::Tolerance, message));
    }
    planned.warnings.push(message);
    Ok(())
}
