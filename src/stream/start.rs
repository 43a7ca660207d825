//! From a request to a stream without points.

use super::running::Stream;
use super::states::RunningStates;
use crate::device::Device;
use crate::error::{Result, fault, require};
use crate::limits::zeros;
use crate::options::Method;
use crate::remedy::knobs;
use crate::signature::{Signature, check_reachable, sum_accuracy};
use crate::state_space::StateSpaceSolver;
use crate::state_space::memory::filled;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::realization::Realization;

/// Nothing can be tried on paths that have not arrived, so a stream's sum of exponentials is this
/// many times finer than a batch's.
const SUM_MARGIN: f64 = 10.0;

/// What a stream holds for a path besides its state and its last point, in numbers of 8 bytes.
const NUMBERS_OF_AN_END: f64 = 8.0;

impl Signature {
    /// A stream of this many paths, none of which has a point yet. `channels` counts before the
    /// transforms.
    ///
    /// State-space kernels stream exactly. Fractional and Gamma kernels with beta up to 1 stream
    /// to the tolerance, within their [`stream_range`](Self::stream_range).
    pub fn stream(&self, device: &Device, paths: usize, channels: usize) -> Result<Stream> {
        self.check()?;
        require!(channels > 0, Usage, "a stream needs at least one channel");
        require!(
            !self.prefixes,
            Usage,
            "a stream gives the signature of the points so far, not of every prefix",
            "read it after each push"
        );
        let exact = exact_system(self)?;
        device.execute(self.options.precision, |executor| {
            check_reachable(&self.options, executor.precision)?;
            let mut request = self.clone();
            let tolerance = self.options.tolerance_in(executor.precision);
            request.options.tolerance = Some(tolerance);
            let system = match &exact {
                Some(system) => {
                    request.stream_range = None;
                    system.clone()
                }
                None => sum_of_exponentials(self, tolerance)?,
            };
            let solver = solver_for(&request, system, paths, channels)?;
            let states = zeros(paths * solver.model.state_size())?;
            Ok(Stream {
                channels,
                ends: filled(None, paths)?,
                states: RunningStates::new(request, executor, solver, states)?,
            })
        })
    }
}

/// The kernel's own realization, unless it has none or the request asks for a sum of exponentials.
fn exact_system(request: &Signature) -> Result<Option<Realization>> {
    let options = &request.options;
    let exact = match options.method {
        Some(Method::ExponentialSum) => None,
        _ => request.kernel.realization(),
    };
    let method = match exact {
        Some(_) => Method::StateSpace,
        None => Method::ExponentialSum,
    };
    require!(
        options.order.is_none() && options.method.is_none_or(|asked| asked == method),
        Usage,
        "a stream of this kernel runs by the {method} method",
        knobs::METHOD.advise("leave out the method and the order")
    );
    Ok(exact)
}

/// The sum that stands in for the kernel on the stream's range.
fn sum_of_exponentials(request: &Signature, tolerance: f64) -> Result<Realization> {
    let kernel = request.kernel.describe();
    let Some(law) = request.kernel.completely_monotone() else {
        return Err(fault!(
            Unsupported,
            "{kernel} has no state of a fixed size, so it cannot stream",
            "compute whole paths",
            "use a state-space kernel or a beta up to 1"
        ));
    };
    let Some((step, horizon)) = request.stream_range else {
        return Err(fault!(
            Usage,
            "a stream of {kernel} needs its smallest step and its horizon",
            knobs::STREAM_RANGE.advise("set them")
        ));
    };
    require!(
        step > 0.0 && step <= horizon && horizon.is_finite(),
        Usage,
        "the stream's smallest step is {step} and its horizon {horizon}",
        knobs::STREAM_RANGE.advise("give finite numbers with 0 < step <= horizon")
    );
    let halves_steps = request.options.transforms.lead_lag;
    let shortest = if halves_steps { step / 2.0 } else { step };
    let accuracy = sum_accuracy(tolerance, request.depth) / SUM_MARGIN;
    Ok(law.exponential_sum(shortest, horizon, accuracy))
}

/// The solver of a stream of this size, if that is within the limits.
pub(super) fn solver_for(
    request: &Signature,
    system: Realization,
    paths: usize,
    channels: usize,
) -> Result<StateSpaceSolver> {
    let limits = &request.options.limits;
    let transformed = request.options.transforms.channels(channels);
    let layout = Layout {
        letters: request.kernel.letters(transformed)?,
        depth: request.depth,
    };
    Features::check_size(layout, paths, limits)?;
    let of_path = layout.size() * system.states() as f64 + NUMBERS_OF_AN_END;
    limits.check_numbers(
        "the stream's state",
        paths as f64 * of_path,
        "lower the depth or take fewer paths",
    )?;
    StateSpaceSolver::new(system, layout, limits)
}
