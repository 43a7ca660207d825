//! From a request to a stream without points.

use super::running::Stream;
use super::states::RunningStates;
use crate::device::Device;
use crate::error::{Result, fault, require};
use crate::limits::zeros;
use crate::options::Method;
use crate::plan;
use crate::plan::request::check_reachable;
use crate::plan::scheme::system_of;
use crate::remedy::knobs;
use crate::signature::Signature;
use crate::state_space::StateSpaceSolver;
use crate::state_space::memory::filled;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::power_law::GREATEST_REALIZED_BETA;
use crate::volterra::realization::Realization;

/// What a stream holds for a path besides its state and its last point, in numbers of 8 bytes.
const NUMBERS_OF_AN_END: f64 = 8.0;

impl Signature {
    /// A stream of this many paths, none of which has a point yet. `channels` counts before the
    /// transforms.
    ///
    /// State-space kernels and whole betas stream exactly. Other fractional, Gamma and power-law
    /// kernels stream to the tolerance, within their [`stream_range`](Self::stream_range).
    /// A [plan](Self::with_plan) supplies that range, the precision, the tolerance and an automatic
    /// scale.
    pub fn stream(&self, device: &Device, paths: usize, channels: usize) -> Result<Stream> {
        self.check()?;
        require!(channels > 0, Usage, "a stream needs at least one channel");
        require!(
            !self.prefixes,
            Usage,
            "a stream gives the signature of the points so far, not of every prefix",
            "read it after each push"
        );
        require!(
            !self.windows.is_on(),
            Unsupported,
            "a stream keeps no points, so it cannot tell the signature of a window",
            knobs::WINDOW.advise("leave out the windows"),
            "compute whole paths"
        );
        require!(
            self.log.is_none(),
            Unsupported,
            "a stream gives signatures, not their logarithms",
            knobs::LOG.advise("leave it out, and pass the stream's signatures to `log`")
        );
        require!(
            !self.options.transforms.basepoint,
            Unsupported,
            "a stream cannot add a basepoint, whose time depends on a step that is yet to come",
            knobs::BASEPOINT.advise("leave it out, and push the origin as each path's first point")
        );
        let mut settled = self.settled_by_plan()?;
        settled.stream_range = if is_exact(&settled)? {
            None
        } else {
            Some(checked_range(&settled)?)
        };
        device.execute(settled.options.precision, |executor| {
            let precision = executor.precision;
            check_reachable(&settled.options, precision)?;
            let mut request = settled.clone();
            let plan = plan::stream::plan(
                &request.options,
                self.depth,
                request.stream_range,
                precision,
            );
            request.options.tolerance = plan.tolerance;
            let system = system_of(&self.kernel, plan.scheme.sum())?;
            let solver = solver_for(&request, system, paths, channels)?;
            let states = zeros(paths * solver.model.state_size())?;
            Ok(Stream {
                channels,
                ends: filled(None, paths)?,
                states: RunningStates::new(request, executor, solver, states)?,
            })
        })
    }

    /// The same request, with what it leaves open taken from its plan.
    fn settled_by_plan(&self) -> Result<Self> {
        let mut settled = Self {
            plan: None,
            ..self.clone()
        };
        let options = &mut settled.options;
        let Some(given) = &self.plan else {
            require!(
                !options.auto_scale,
                Usage,
                "a stream has no paths yet from which to choose a scale",
                knobs::SCALE.advise("give a number"),
                knobs::PLAN.advise("give a plan that was made on paths like them")
            );
            return Ok(settled);
        };
        let depth = self.depth;
        require!(
            given.scheme.named_depth() == Some(depth) && given.scheme.order().is_none(),
            Usage,
            "the plan is not for a recursion of depth {depth}, which is what a stream runs",
            knobs::PLAN.advise("plan again with this stream's options"),
            knobs::METHOD.advise("above a beta of 1, plan with exponential-sum")
        );
        options.precision = options.precision.or(Some(given.precision));
        options.tolerance = options.tolerance.or(given.tolerance);
        if std::mem::take(&mut options.auto_scale) {
            options.transforms.scale = given.scale;
        }
        settled.stream_range = self.stream_range.or(plan::stream::range_of(given, options));
        Ok(settled)
    }
}

/// Whether the kernel has a realization, and the request does not ask for a sum of exponentials.
fn is_exact(request: &Signature) -> Result<bool> {
    let options = &request.options;
    let is_exact =
        options.method != Some(Method::ExponentialSum) && request.kernel.realization().is_some();
    let method = if is_exact {
        Method::StateSpace
    } else {
        Method::ExponentialSum
    };
    require!(
        options.order.is_none() && options.method.is_none_or(|asked| asked == method),
        Usage,
        "a stream of this kernel runs by the {method} method",
        knobs::METHOD.advise("leave out the method and the order")
    );
    Ok(is_exact)
}

/// The range on which a sum of exponentials must stand in for the kernel.
fn checked_range(request: &Signature) -> Result<(f64, f64)> {
    let kernel = request.kernel.describe();
    require!(
        request.kernel.has_sum(),
        Unsupported,
        "{kernel} has no state of a fixed size, so it cannot stream",
        "compute whole paths",
        format!("use a state-space kernel, a power law or a beta up to {GREATEST_REALIZED_BETA}")
    );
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
    Ok((step, horizon))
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
