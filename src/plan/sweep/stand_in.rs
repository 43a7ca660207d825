//! The sum of exponentials that stands in for a fractional, Gamma or power-law kernel in the sweep.

use crate::error::{Result, fault, require};
use crate::numeric::largest;
use crate::options::Method;
use crate::plan::request::{Purpose, Request};
use crate::plan::scheme::SumSpan;
use crate::remedy::knobs;
use crate::volterra::family::KernelForm;
use crate::volterra::power_law::GREATEST_REALIZED_BETA;

/// Below this beta, collocation converges too slowly for a tolerance or an error estimate to hold.
pub(in crate::plan) const SMALLEST_BETA: f64 = 0.5;
/// The default tolerance for singular kernels.
pub(in crate::plan) const SINGULAR_TOLERANCE: f64 = 1e-3;
/// The sum's error as a share of the tolerance. No probe sees it, and the signature kernel
/// amplifies it by about its own logarithm.
const SUM_SHARE: f64 = 1000.0;
/// To a step that is this many times as long as its first fall, a shifted power law looks singular.
const SINGULAR_STEP: f64 = 4.0;

/// A kernel without a state space of its own, as the sweep takes it.
#[derive(Clone, Copy)]
pub(in crate::plan) struct StandIn {
    pub span: SumSpan,
    /// The beta that sets the order of the sweep. `None` if the kernel is smooth on these steps.
    pub singularity: Option<f64>,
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
    if !kernel.has_sum() {
        require!(
            !is_cut,
            Unsupported,
            "a static kernel or collocation needs memory with a state space, also at a depth, and \
             this is {described}",
            "leave out the static kernel, the nodes and the method"
        );
        return Err(fault!(
            Unsupported,
            "the untruncated signature kernel needs a state-space kernel, a power law or a beta up \
             to {GREATEST_REALIZED_BETA}, and this is {described}",
            truncate()
        ));
    }
    let beta = kernel.least_beta();
    require!(
        beta >= SMALLEST_BETA || is_cut,
        Unsupported,
        "the untruncated signature kernel can be computed only for beta from {SMALLEST_BETA} on, \
         and this is {described}",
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
    let mut span = SumSpan::of(kernel, paths, 0.0, accuracy);
    span.shortest *= finest_share(request, tolerance);
    Ok(Some(StandIn {
        span,
        singularity: singularity(request),
    }))
}

/// The share of a step down to which the sum must follow the kernel. Below its range a sum is
/// bumpy, so a sweep that resolves the bumps has errors that change sign and fool the search.
fn finest_share(request: &Request<'_>, tolerance: f64) -> f64 {
    /// A sum stays smooth this many times below its shortest span.
    const SMOOTH_BELOW: f64 = 5.0;
    /// No affordable grain resolves less.
    const LEAST_SHARE: f64 = 1e-3;
    let kernel = request.kernel;
    let beta = match kernel.form() {
        KernelForm::PowerLaw(_) if kernel.has_powers() => kernel.least_beta(),
        KernelForm::Shifted(law) => (1.0 - law.exponent).max(SMALLEST_BETA),
        // Up to a beta of 1 the sweep's own error hides the bumps.
        KernelForm::PowerLaw(_)
        | KernelForm::StateSpace(_)
        | KernelForm::Pieces(_)
        | KernelForm::Function(_) => return 1.0,
    };
    let resolved = tolerance.powf(1.0 / (2.0 * beta));
    (SMOOTH_BELOW * resolved).clamp(LEAST_SHARE, 1.0)
}

fn singularity(request: &Request<'_>) -> Option<f64> {
    match request.kernel.form() {
        // Above 1 the order is higher, but a fast Gamma kernel does not show that on coarse cells.
        KernelForm::PowerLaw(_) => Some(request.kernel.least_beta().min(1.0)),
        KernelForm::Shifted(law) => {
            let times = request.paths.iter().flat_map(|path| path.times.windows(2));
            let longest_step = largest(times.map(|pair| pair[1] - pair[0]));
            let is_singular = longest_step > SINGULAR_STEP * law.first_fall();
            is_singular.then(|| (1.0 - law.exponent).max(SMALLEST_BETA))
        }
        KernelForm::StateSpace(_) | KernelForm::Pieces(_) | KernelForm::Function(_) => None,
    }
}
