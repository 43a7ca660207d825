//! Truncated signatures: the public builder.

mod gradients;
mod in_buffer;

use crate::device::Device;
use crate::device::executor::Executor;
use crate::error::{Result, require};
use crate::options::{Options, option_setters};
use crate::paths::Paths;
use crate::plan::planned::{Found, Planned};
use crate::plan::request::{Goal, Purpose, Request};
use crate::plan::scale::scaling::Scaling;
use crate::plan::scheme::Route;
use crate::plan::truncated::ladder::leans_on_fft;
use crate::plan::{Plan, choose};
use crate::progress::Monitor;
use crate::remedy::knobs;
use crate::report::{Computed, Report};
use crate::static_kernel::StaticKernel;
use crate::tensor::batch::Reading;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::truncated::overflow::check_finite;
use crate::volterra::VolterraKernel;

/// The Volterra signature up to a depth.
///
/// Errors are measured against each level's largest entry.
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let line = Paths::from_array(array![[[0.0], [3.0]]].view())?;
/// let memory = VolterraKernel::exponential(&[2.0], &[1.0])?;
/// let features = Signature::new(&memory, 4).compute(&Device::cpu(), &line)?.into_values();
/// let level_one = 3.0 * (1.0 - f64::exp(-2.0)) / 2.0;
/// assert!((features.word(&[0]).unwrap()[0] - level_one).abs() < 1e-14);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Signature {
    pub(crate) kernel: VolterraKernel,
    pub(crate) depth: usize,
    pub(crate) lag: f64,
    pub(crate) prefixes: bool,
    pub(crate) stream_range: Option<(f64, f64)>,
    pub(crate) options: Options,
    pub(crate) plan: Option<Plan>,
}

impl Signature {
    /// Levels 0 to `depth`, read at each path's last point.
    pub fn new(kernel: &VolterraKernel, depth: usize) -> Self {
        Self {
            kernel: kernel.clone(),
            depth,
            lag: 0.0,
            prefixes: false,
            stream_range: None,
            options: Options::default(),
            plan: None,
        }
    }

    /// Reads the signature this long after each time. Default: 0.
    #[must_use]
    pub fn lag(self, lag: f64) -> Self {
        Self { lag, ..self }
    }

    /// Gives a row for every point after the transforms, the first included. Default: off.
    #[must_use]
    pub fn prefixes(self, prefixes: bool) -> Self {
        Self { prefixes, ..self }
    }

    /// The time scales that a [`stream`](Self::stream) of a fractional or Gamma kernel must cover:
    /// its smallest step or positive lag, and its longest span, any lag included.
    #[must_use]
    pub fn stream_range(self, smallest_step: f64, horizon: f64) -> Self {
        Self {
            stream_range: Some((smallest_step, horizon)),
            ..self
        }
    }

    option_setters!();

    /// Runs from this plan, in place of a search.
    #[must_use]
    pub fn with_plan(self, plan: &Plan) -> Self {
        Self {
            plan: Some(plan.clone()),
            ..self
        }
    }

    /// The plan that [`compute`](Self::compute) would follow for these paths, without the result.
    pub fn plan(&self, device: &Device, paths: &Paths) -> Result<Computed<Plan>> {
        self.run(device, paths, |request, executor, _| {
            let planned = choose::plan(&request)?;
            let report = Report::new(
                executor,
                &planned,
                planned.plan.scheme.states(&self.kernel)?,
            );
            Ok(Computed {
                values: planned.plan,
                report,
            })
        })
    }

    /// The signatures of all paths.
    pub fn compute(&self, device: &Device, paths: &Paths) -> Result<Computed<Features>> {
        self.run(device, paths, |request, executor, monitor| {
            let planned = choose::plan(&request)?;
            let mut solver = route_of(&planned).solver(request.truncation(self.depth)?)?;
            let report = Report::new(executor, &planned, solver.states());
            let values = match planned.found.reusable_on(executor) {
                Found::Signatures(values) => values,
                Found::Nothing | Found::Values(_) => {
                    solver.run(executor, request.paths, monitor)?
                }
            };
            check_finite(&values, request.options, executor.precision)?;
            Ok(Computed { values, report })
        })
    }

    /// Checks and transforms the input, and calls `compute` for each device that is tried.
    fn run<T>(
        &self,
        device: &Device,
        paths: &Paths,
        compute: impl Fn(Request<'_>, &Executor, &Monitor) -> Result<Computed<T>>,
    ) -> Result<Computed<T>> {
        Computed::timed(device, || {
            self.check()?;
            let monitor = Monitor::new(self.options.progress.as_ref());
            let uncounted = monitor.uncounted();
            let given = self.plan.as_ref();
            let scaling = Scaling {
                kernel: &self.kernel,
                static_kernel: StaticKernel::Linear,
                options: &self.options,
                monitor: &uncounted,
            };
            let options = scaling.settle(paths, given)?;
            let paths = options.transforms.applied(paths)?;

            let layout = Layout {
                letters: self.kernel.letters_of(&paths)?,
                depth: self.depth,
            };
            let work = layout.size() * paths.total_points() as f64;
            let gains_from_gpu = !leans_on_fft(&self.kernel, &options, &paths);
            let device = device.for_work(if gains_from_gpu { work } else { 0.0 });
            let precision = options.precision.or(given.map(|plan| plan.precision));
            let computed = device.execute(precision, |executor| {
                let reading = Reading {
                    lag: self.lag,
                    prefixes: self.prefixes,
                };
                let request = Request {
                    kernel: &self.kernel,
                    options: &options,
                    goal: Goal::Signatures {
                        depth: self.depth,
                        reading,
                    },
                    paths: &paths,
                    precision: executor.precision,
                    can_widen: executor.can_widen,
                    purpose: Purpose::Values,
                    given,
                    monitor: &uncounted,
                };
                compute(request, &executor, &monitor)
            })?;
            monitor.finish()?;
            Ok(computed)
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_lag(self.lag)?;
        self.options.check()?;
        self.kernel.check_size(&self.options.limits)
    }
}

fn route_of(planned: &Planned) -> Route {
    let (_, route) = planned
        .plan
        .scheme
        .signatures()
        .expect("a request for signatures gets a plan for them");
    route
}

pub(crate) fn check_lag(lag: f64) -> Result<()> {
    require!(
        lag >= 0.0 && lag.is_finite(),
        Usage,
        "the lag is {lag}",
        knobs::LAG.advise("give a finite number that is 0 or more")
    );
    Ok(())
}
