//! What every call does first: it checks and transforms its paths, and gets a device and a plan.

use std::borrow::Cow;

use super::builder::SignatureKernel;
use super::prepared::Prepared;
use crate::device::Device;
use crate::device::executor::Executor;
use crate::error::{Result, require};
use crate::options::Options;
use crate::paths::Paths;
use crate::plan::pairing::Pairing;
use crate::plan::planned::Planned;
use crate::plan::request::{Goal, KernelGoal, Purpose, Request, Statistic};
use crate::plan::scale::scaling::Scaling;
use crate::plan::truncated::ladder::leans_on_fft;
use crate::plan::{Plan, choose};
use crate::progress::Monitor;
use crate::report::Computed;

/// The multiply-adds of a typical cell, by which a device is chosen before there is a plan.
const TYPICAL_CELL: f64 = 50.0;

/// The batches of a call, and which of their pairs it computes.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub x: &'a Paths,
    pub y: Option<&'a Paths>,
    pairing: Pairing,
    statistic: Statistic,
    levels_apart: bool,
}

impl<'a> Inputs<'a> {
    pub fn matrix(x: &'a Paths, y: Option<&'a Paths>) -> Self {
        let pairing = match y {
            Some(y) => Pairing::Crossed {
                rows: x.len(),
                columns: y.len(),
            },
            None => Pairing::Symmetric { paths: x.len() },
        };
        Self {
            x,
            y,
            pairing,
            statistic: Statistic::Entries,
            levels_apart: false,
        }
    }

    pub fn paired(x: &'a Paths, y: &'a Paths) -> Result<Self> {
        let pairs = x.len();
        let others = y.len();
        require!(
            pairs == others,
            Input,
            "paired values need as many paths in X as in Y, but there are {pairs} and {others}",
            "for all pairs use a Gram matrix"
        );
        Ok(Self {
            pairing: Pairing::Paired { pairs },
            ..Self::matrix(x, Some(y))
        })
    }

    pub fn mmd(x: &'a Paths, y: &'a Paths) -> Self {
        let pairing = Pairing::Symmetric {
            paths: x.len() + y.len(),
        };
        Self {
            pairing,
            statistic: Statistic::Mmd,
            ..Self::matrix(x, Some(y))
        }
    }

    pub fn score(x: &'a Paths, y: &'a Paths) -> Self {
        let pairing = Pairing::Leading {
            rows: x.len(),
            paths: x.len() + y.len(),
        };
        Self {
            pairing,
            statistic: Statistic::Score,
            ..Self::matrix(x, Some(y))
        }
    }

    /// The same pairs, with each level as a result of its own.
    pub fn levels_apart(self) -> Self {
        Self {
            levels_apart: true,
            ..self
        }
    }

    /// The paths of X, then those of Y.
    fn joined(self) -> Result<Cow<'a, Paths>> {
        let Self { x, y: Some(y), .. } = self else {
            return Ok(Cow::Borrowed(self.x));
        };
        if x.is_empty() || y.is_empty() {
            return Ok(Cow::Borrowed(if x.is_empty() { y } else { x }));
        }
        require!(
            x.channels() == y.channels(),
            Input,
            format!(
                "the paths of X have {} channels and those of Y have {}",
                x.channels(),
                y.channels()
            ),
            "both need the same channels"
        );
        x.followed_by(y).map(Cow::Owned)
    }
}

/// A checked request on one device.
pub(crate) struct Call<'a> {
    builder: &'a SignatureKernel,
    /// Their scale is a number, also if it was automatic.
    pub options: &'a Options,
    pub goal: KernelGoal,
    /// After the transforms, those of Y after those of X.
    pub paths: &'a Paths,
    pub executor: Executor,
    /// How many times as fast as the CPU the plan takes the executor to be.
    pub speed: f64,
    /// A plan to run from, in place of a search.
    given: Option<&'a Plan>,
    pub monitor: &'a Monitor,
    uncounted: &'a Monitor,
}

impl<'a> Call<'a> {
    /// The same call, which runs from this plan unless the user has given one.
    pub fn or_from(self, plan: Option<&'a Plan>) -> Self {
        Self {
            given: self.given.or(plan),
            ..self
        }
    }

    pub fn request(&self, purpose: Purpose) -> Request<'_> {
        Request {
            kernel: &self.builder.kernel,
            options: self.options,
            goal: Goal::Kernel(self.goal),
            paths: self.paths,
            precision: self.executor.precision,
            can_widen: self.executor.can_widen,
            speed: self.speed,
            purpose,
            given: self.given,
            monitor: self.uncounted,
        }
    }

    pub fn plan(&self, purpose: Purpose) -> Result<Planned> {
        choose::plan(&self.request(purpose))
    }

    pub fn prepare(&self, purpose: Purpose) -> Result<Prepared<'_>> {
        let request = self.request(purpose);
        Prepared::new(
            request,
            self.goal,
            choose::plan(&request)?,
            &self.executor,
            self.monitor,
        )
    }
}

impl SignatureKernel {
    /// Checks and transforms the input, and calls `compute` for each device that is tried.
    pub(crate) fn run<T>(
        &self,
        device: &Device,
        inputs: Inputs<'_>,
        compute: impl Fn(Call<'_>) -> Result<Computed<T>>,
    ) -> Result<Computed<T>> {
        self.check()?;
        Computed::timed(device, || {
            // Joining forgets which batch had times, so each gets its basepoints first.
            let based = |paths| self.options.transforms.based(paths);
            let x = based(inputs.x)?;
            let y = inputs.y.map(based).transpose()?;
            let based_inputs = Inputs {
                x: &x,
                y: y.as_deref(),
                ..inputs
            };
            let joined = based_inputs.joined()?;
            let monitor = Monitor::new(self.options.progress.as_ref());
            let uncounted = monitor.uncounted();
            let given = self.plan.as_ref();
            let scaling = Scaling {
                kernel: &self.kernel,
                static_kernel: self.static_kernel,
                options: &self.options,
                monitor: &uncounted,
            };
            let options = scaling.settle(inputs.x, given)?;
            let paths = options.transforms.basepoint(false).applied(&joined)?;
            let goal = KernelGoal {
                static_kernel: self.static_kernel,
                normalize: self.normalize,
                nodes: self.nodes,
                depth: self.depth,
                levels_apart: inputs.levels_apart,
                pairing: inputs.pairing,
                statistic: inputs.statistic,
            };

            let work = TYPICAL_CELL * goal.pairing.weigh(&paths.lengths());
            let may_multiply = self.depth.is_some() && goal.is_linear() && self.nodes.is_none();
            let is_on_host = may_multiply && leans_on_fft(&self.kernel, &options, &paths);
            let device = device.for_work(if is_on_host { 0.0 } else { work });
            let precision = options.precision.or(given.map(|plan| plan.precision));
            let computed = device.execute(precision, |executor| {
                compute(Call {
                    builder: self,
                    options: &options,
                    goal,
                    paths: &paths,
                    speed: executor.speed(),
                    executor,
                    given,
                    monitor: &monitor,
                    uncounted: &uncounted,
                })
            })?;
            monitor.finish()?;
            Ok(computed)
        })
    }
}
