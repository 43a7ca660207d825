//! The sum of exponentials that stands in for a fractional or Gamma kernel in the sweep.

use crate::error::{Result, fault, require};
use crate::options::Method;
use crate::plan::request::{Purpose, Request};
use crate::plan::scheme::SumSpan;
use crate::remedy::knobs;

/// Below this beta, collocation converges too slowly for a tolerance or an error estimate to hold.
pub(in crate::plan) const SMALLEST_BETA: f64 = 0.5;
/// The default tolerance for singular kernels.
pub(in crate::plan) const SINGULAR_TOLERANCE: f64 = 1e-3;
/// The sum's error as a share of the tolerance. No probe sees it, and the signature kernel
/// amplifies it by about its own logarithm.
const SUM_SHARE: f64 = 1000.0;

/// A singular kernel, as the sweep takes it.
#[derive(Clone, Copy)]
pub(in crate::plan) struct StandIn {
    pub span: SumSpan,
    /// The smallest beta.
    pub beta: f64,
}

/// The user's tolerance, or the default for this kind of kernel.
pub(in crate::plan) fn tolerance_for(request: &Request<'_>, stand_in: Option<StandIn>) -> f64 {
    match stand_in {
        Some(_) => request.options.tolerance.unwrap_or(SINGULAR_TOLERANCE),
        None => request.options.tolerance_in(request.precision),
    }
}

/// `None` if the kernel's own state space serves.
pub(in crate::plan) fn stand_in(request: &Request<'_>) -> Result<Option<StandIn>> {
    let Request {
        kernel,
        options,
        paths,
        purpose,
        ..
    } = *request;
    if purpose != Purpose::BetaGradients && kernel.realization().is_some() {
        return Ok(None);
    }
    let described = kernel.describe();
    let truncate = || knobs::DEPTH.advise("cut the signatures at a depth");
    let is_cut = request.goal.depth().is_some();
    let Some(law) = kernel.completely_monotone() else {
        require!(
            !is_cut,
            Unsupported,
            "a static kernel or collocation needs memory with a state space, also at a depth, and \
             this is {described}",
            "leave out the static kernel, the nodes and the method"
        );
        return Err(fault!(
            Unsupported,
            "the untruncated signature kernel needs a state-space kernel or a beta up to 1, and \
             this is {described}",
            truncate()
        ));
    };
    let beta = law.beta.iter().copied().fold(1.0, f64::min);
    require!(
        !paths.allows_jumps() || !paths.has_jumps(),
        Unsupported,
        "some points share a time, and collocation cannot take such jumps under {described}",
        "keep only the last of the points that share a time"
    );
    require!(
        beta >= SMALLEST_BETA || is_cut,
        Unsupported,
        "the untruncated signature kernel can be computed only for beta from {SMALLEST_BETA} to \
         1, and this is {described}",
        truncate()
    );
    require!(
        options.method != Some(Method::PredictorCorrector),
        Unsupported,
        "the predictor-corrector method is unstable for the fast rates of {described}",
        knobs::METHOD.advise("use collocation")
    );
    let tolerance = options.tolerance.unwrap_or(SINGULAR_TOLERANCE);
    let accuracy = tolerance.min(SINGULAR_TOLERANCE) / SUM_SHARE;
    Ok(Some(StandIn {
        span: SumSpan::of(paths, 0.0, accuracy),
        beta,
    }))
}
