//! Decides whether a kernel that is cut at a depth is swept, or multiplied from signatures.
//!
//! On a state space the products are exact to rounding. So where they fit the limits, the sweep
//! replaces them only if it is about as accurate, whatever the tolerance.

use crate::error::{ErrorKind, Result};
use crate::goursat::shape::{CellShape, MOST_NODES};
use crate::options::Method;
use crate::plan::planned::Planned;
use crate::plan::request::{KernelGoal, Request};
use crate::plan::scheme::{Grain, Route, Scheme, system_of};
use crate::plan::search::Widening;
use crate::plan::sweep::planner::SweepPlanner;
use crate::plan::sweep::stand_in::{SINGULAR_TOLERANCE, StandIn, stand_in};
use crate::plan::sweep::subject::SweepInput;
use crate::plan::truncated::planner::checked_layout;
use crate::plan::{Plan, cost};
use crate::precision::Precision;

/// Signatures with fewer words are too cheap for a sweep to be worth a thought.
const FEW_WORDS: f64 = 1024.0;
/// What a search for the sweep's grain costs at least: some milliseconds.
const SEARCH_COST: f64 = 5e7;
/// The search is started only if the sweep promises to be this many times cheaper.
const PROMISED_GAIN: f64 = 2.0;
/// The search ends at the grain with which the job would cost this many times the products.
const DEAREST_JUDGE: f64 = 3.0;
/// With memory, fewer nodes hardly ever come close to rounding.
const NODES_FOR_MEMORY: usize = 3;
/// The tolerances at which a sweep counts as exact. The search's margins come on top.
const NEAR_ROUNDING_F32: f64 = 1e-5;
const NEAR_ROUNDING_F64: f64 = 1e-12;

/// How a kernel that is cut at a depth is computed.
pub(in crate::plan) enum CutRoute {
    Products,
    /// To the tolerance, or by a fixed grain.
    Sweep,
    /// A sweep that is as accurate as the products.
    Rival(Box<Planned>),
}

pub(in crate::plan) fn route(
    request: &Request<'_>,
    goal: KernelGoal,
    depth: usize,
) -> Result<CutRoute> {
    let options = request.options;
    if !goal.is_linear() || goal.nodes.is_some() || options.method == Some(Method::Collocation) {
        return Ok(CutRoute::Sweep);
    }
    // Above a beta of 1, a refinement belongs to the general scheme.
    let refines_products = options.refine.is_some() && request.kernel.has_powers();
    if options.method.is_some() || options.order.is_some() || refines_products {
        return Ok(CutRoute::Products);
    }
    let layout = checked_layout(request, depth).ok();
    if options.refine.is_none() && layout.is_some_and(|layout| layout.size() < FEW_WORDS) {
        return Ok(CutRoute::Products);
    }
    // The products take more kinds of memory, and say why if they cannot run either.
    let Ok(stand_in) = stand_in(request) else {
        return Ok(CutRoute::Products);
    };
    let Some(layout) = layout else {
        return Ok(CutRoute::Sweep);
    };
    let sum = stand_in.map(|stand_in| stand_in.span);
    let solver = Route::Recursion { sum }.solver(request.truncation(depth)?);
    let work = solver.map(|solver| solver.batch_work(request.paths));
    let work = work.map(|work| work.max(goal.pairing.count() * layout.size()));
    if work
        .and_then(|work| options.limits.check_work(work))
        .is_err()
    {
        // Above a beta of 1, the general scheme may fit where the recursion does not.
        let has_other = request.kernel.has_powers();
        return Ok(if has_other {
            CutRoute::Products
        } else {
            CutRoute::Sweep
        });
    }

    let system = system_of(request.kernel, sum)?;
    let lengths = request.paths.lengths();
    let cost_of = |grain: Grain| {
        let shape = CellShape::new(grain.stencil(), &system).cut_at(Some(depth));
        let cell = cost::shaped_cell(shape, layout.letters, grain);
        goal.pairing.weigh(&lengths) * cell + goal.pairing.count() * cost::PAIR
    };
    // A refinement asks for the sweep at any cost.
    let to_beat = match options.refine {
        Some(_) => f64::INFINITY,
        None => cost::features(request, goal.pairing, &system, layout).total(),
    };
    let nodes = match stand_in {
        Some(_) => MOST_NODES,
        None if system.is_constant() => depth.div_ceil(2).clamp(1, MOST_NODES),
        None => NODES_FOR_MEMORY,
    };
    if PROMISED_GAIN * cost_of(Grain { nodes, refine: 0 }) + SEARCH_COST > to_beat {
        return Ok(CutRoute::Products);
    }
    let is_cheaper = |planned: &Planned| {
        let grain = planned.plan.scheme.grain();
        grain.is_some_and(|grain| cost_of(grain) < to_beat)
    };
    match as_accurate(request, goal, stand_in, to_beat) {
        Ok(Some(planned)) if is_cheaper(&planned) => Ok(CutRoute::Rival(Box::new(planned))),
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        // What stops the sweep need not stop the products.
        Ok(_) | Err(_) => Ok(CutRoute::Products),
    }
}

/// A sweep with the accuracy that the products would have. `None` if there is no hope of one.
fn as_accurate(
    request: &Request<'_>,
    goal: KernelGoal,
    stand_in: Option<StandIn>,
    to_beat: f64,
) -> Result<Option<Planned>> {
    let tolerance = request.options.tolerance_in(request.precision);
    let accuracy = match (stand_in, request.precision) {
        (Some(_), _) if tolerance < SINGULAR_TOLERANCE => return Ok(None),
        // A sum of exponentials only meets the tolerance.
        (Some(_), _) => tolerance,
        (None, Precision::F32) => tolerance.min(NEAR_ROUNDING_F32),
        (None, Precision::F64) => tolerance.min(NEAR_ROUNDING_F64),
    };
    let sum = stand_in.map(|stand_in| stand_in.span);
    let input = SweepInput::of(request, goal, sum)?;
    let beta = stand_in.and_then(|stand_in| stand_in.singularity);
    let mut planner = SweepPlanner::new(request, goal, &input, beta);
    planner.dearest_cell = DEAREST_JUDGE * to_beat / planner.cells.max(1.0);
    let mut probe = planner.probe()?;
    probe.complete();
    let choice = planner.search(&mut probe, accuracy, Widening::Allowed)?;
    let scheme = Scheme::swept(choice.grain, sum, goal.depth);
    let plan = Plan {
        tolerance: Some(tolerance),
        error_estimate: Some(choice.estimate),
        ..Plan::fixed(scheme, request.precision, request.scale())
    };
    Ok(Some(Planned {
        found: choice.found,
        sweep: Some(input),
        ..Planned::new(plan)
    }))
}
