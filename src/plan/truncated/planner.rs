//! From a request for truncated signatures to a plan, and the error of a given plan.

use super::ladder::{Ladders, rung};
use super::probe::PathProbe;
use super::rivals;
use crate::convolution::grid;
use crate::error::{Error, ErrorKind, Result, fault, require};
use crate::options::Method;
use crate::plan::Plan;
use crate::plan::planned::{Found, Planned};
use crate::plan::request::{Goal, Purpose, Request, check_reachable};
use crate::plan::scheme::{Route, Scheme};
use crate::plan::search::{Finding, Probe, Rung, Trial, Verdict, Widening, climb, judge};
use crate::precision::Precision;
use crate::remedy::{Message, knobs};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;

/// Other paths and other devices round differently.
const ROUNDING_MARGIN: f64 = 2.0;

/// The layout of the request's signatures, if they can fit.
pub(in crate::plan) fn checked_layout(request: &Request<'_>, depth: usize) -> Result<Layout> {
    let truncation = request.truncation(depth)?;
    let rows = match request.goal {
        Goal::Signatures { .. } => truncation.rows(request.paths),
        // A kernel goes through its signatures in blocks, and needs two at least.
        Goal::Kernel(_) => request.paths.len().min(2),
    };
    Features::check_size(truncation.layout, rows, truncation.limits)?;
    Ok(truncation.layout)
}

pub(in crate::plan) fn plan(request: &Request<'_>, depth: usize) -> Result<Planned> {
    checked_layout(request, depth)?;
    check_reachable(request.options, request.precision)?;
    let ladders = Ladders {
        request,
        depth,
        tolerance: request.options.tolerance_in(request.precision),
    };
    let (method, rival) = rivals::methods(ladders);
    let planned = plan_by(ladders, method);
    let is_final = |planned: &Result<Planned>| match planned {
        Ok(planned) => planned.warnings.is_empty(),
        Err(error) => error.kind() == ErrorKind::Cancelled,
    };
    let Some(rival) = rival.filter(|_| !is_final(&planned)) else {
        return planned;
    };
    let other = plan_by(ladders, rival);
    let is_better = is_final(&other) || other.is_ok() && planned.is_err();
    if is_better { other } else { planned }
}

fn plan_by(ladders: Ladders<'_>, method: Method) -> Result<Planned> {
    let Ladders {
        request,
        depth,
        tolerance,
    } = ladders;
    let Request {
        options, precision, ..
    } = *request;
    let layout = checked_layout(request, depth)?;
    let mut warnings = Vec::new();
    let ladder = ladders.ladder(method, &mut warnings)?;
    let mut route = ladder[0].scheme;
    check_beta(request, route)?;

    let is_fixed = options.order.is_some();
    let is_exact = ladder.len() == 1 && route.method() != Method::Fft;
    let mut error_estimate = None;
    let mut found = Found::Nothing;
    if !(is_fixed || is_exact && precision == Precision::F64) {
        let mut probe = PathProbe::new(request, layout, tolerance)?;
        let mut estimate = 0.0;
        if !is_exact {
            (route, estimate) = search(request, &mut probe, &ladder, tolerance)?;
        }
        if precision == Precision::F32 {
            estimate += narrow_rounding(request, &mut probe, route, tolerance, &mut warnings)?;
        }
        error_estimate = Some(estimate);
        found = probe
            .into_job_values(route)
            .map_or(Found::Nothing, Found::Signatures);
    }
    let plan = Plan {
        tolerance: (!is_fixed).then_some(tolerance),
        error_estimate,
        ..Plan::fixed(
            Scheme::Truncated { depth, route },
            precision,
            request.scale(),
        )
    };
    Ok(Planned {
        warnings,
        found,
        ..Planned::new(plan)
    })
}

/// The route that meets the tolerance, with its estimated error.
fn search(
    request: &Request<'_>,
    probe: &mut PathProbe<'_>,
    ladder: &[Rung<Route>],
    tolerance: f64,
) -> Result<(Route, f64)> {
    let is_eligible = |route: &Route| {
        ladder
            .iter()
            .any(|rung| rung.eligible && rung.scheme == *route)
    };
    // The finer of two routes is no worse than their difference.
    let finer = |finding: &Finding<Route>| {
        let (route, estimate) = finding.judge.filter(|(route, _)| is_eligible(route))?;
        Some((route, finding.estimate - estimate))
    };
    let own = |finding: &Finding<Route>| (finding.scheme, finding.estimate);
    let best = match climb(probe, ladder, tolerance, Widening::Never)? {
        Verdict::Met(finding) => {
            // A job that was its own probe has the finer result already.
            let has_finer = probe.is_the_job() && request.precision == Precision::F64;
            return Ok(finer(&finding)
                .filter(|_| has_finer)
                .unwrap_or(own(&finding)));
        }
        Verdict::OutOfReach(best) => best.map(|best| finer(&best).unwrap_or(own(&best))),
        Verdict::Overflow => None,
    };
    let estimate = best.map(|(_, estimate)| estimate);
    best.filter(|&(_, estimate)| estimate <= tolerance)
        .ok_or_else(|| out_of_reach(request, tolerance, estimate))
}

fn out_of_reach(request: &Request<'_>, tolerance: f64, best: Option<f64>) -> Error {
    let options = request.options;
    let found = match best {
        Some(estimate) => format!("the best error estimate is {estimate:.1e}"),
        None => "no refinement within the limits resolves the kernel".into(),
    };
    let error = fault!(
        Tolerance,
        "the tolerance {tolerance:.0e} is out of reach: {found}",
        knobs::TOLERANCE.advise("raise the tolerance")
    );
    let is_method_named = matches!(options.method, Some(Method::Quadratic | Method::Fft));
    let method = is_method_named.then(|| knobs::METHOD.advise("leave out the method"));
    error.or(method).or(request.longer_search())
}

/// What f32 loses on the probe. A level that nearly cancels has little relative accuracy in any
/// precision, so this is an error only where the user named a tolerance or f64 is at hand.
fn narrow_rounding(
    request: &Request<'_>,
    probe: &mut PathProbe<'_>,
    route: Route,
    tolerance: f64,
    warnings: &mut Vec<Message>,
) -> Result<f64> {
    let rounding = probe.narrow_rounding(route)?;
    if ROUNDING_MARGIN * rounding <= tolerance {
        return Ok(rounding);
    }
    let mut message = Message::new(format!(
        "the tolerance {tolerance:.0e} is out of reach in f32: rounding alone costs about \
         {rounding:.1e} on these paths"
    ));
    message.remedies.extend(Precision::F32.wider());
    let is_binding = request.options.tolerance.is_some() || matches!(request.goal, Goal::Kernel(_));
    if is_binding || request.can_widen {
        return Err(Error::new(ErrorKind::Tolerance, message));
    }
    warnings.push(message);
    Ok(rounding)
}

fn check_beta(request: &Request<'_>, route: Route) -> Result<()> {
    let method = route.method();
    require!(
        request.purpose != Purpose::BetaGradients || method == Method::ExponentialSum,
        Unsupported,
        "the {method} method gives no gradient for `beta`",
        knobs::METHOD.set(Method::ExponentialSum, "use the method that does"),
        "leave `beta` out"
    );
    Ok(())
}

/// Refuses a given route that cannot run on this request at all.
pub(in crate::plan) fn check_route(
    ladders: Ladders<'_>,
    route: Route,
    warnings: &mut Vec<Message>,
) -> Result<()> {
    let Request {
        kernel,
        paths,
        goal,
        ..
    } = *ladders.request;
    checked_layout(ladders.request, ladders.depth)?;
    check_beta(ladders.request, route)?;
    let Route::Convolution { fft, order, refine } = route else {
        return Ok(());
    };
    let described = kernel.describe();
    require!(
        (!fft || kernel.is_convolution()) && (order == 0 || kernel.breaks().is_none()),
        Usage,
        "the plan was made for another kind of kernel than {described}",
        knobs::PLAN.advise("plan again with this kernel")
    );
    if let Some(breaks) = kernel.breaks() {
        grid::check_inside_breaks(paths, breaks, goal.reading().lag)?;
    }
    if fft {
        let again = knobs::PLAN.advise("plan again with these paths");
        ladders
            .check_fft(refine, warnings)
            .map_err(|error| error.or([again]))?;
    }
    Ok(())
}

/// The error of a given route on this request. `None` if it needs no measuring.
pub(in crate::plan) fn measure(
    ladders: Ladders<'_>,
    route: Route,
    warnings: &mut Vec<Message>,
) -> Result<Option<f64>> {
    let Ladders {
        request,
        depth,
        tolerance,
    } = ladders;
    let finer = ladders.judge_of(route);
    if finer.is_none() && request.precision == Precision::F64 {
        return Ok(None);
    }
    let mut probe = PathProbe::new(request, checked_layout(request, depth)?, tolerance)?;
    let mut estimate = None;
    if let Some(finer) = finer {
        if !matches!(probe.run(route)?, Trial::Finite) {
            return Ok(Some(f64::INFINITY));
        }
        estimate = Some(judge(&mut probe, &rung(route), &rung(finer))?.estimate);
    }
    if request.precision == Precision::F32 {
        // This has its own warning, since a new plan would not help.
        narrow_rounding(request, &mut probe, route, tolerance, warnings)?;
    }
    Ok(estimate)
}
