//! What every call does first: it checks and transforms its paths, and gets a device and a plan.

use std::borrow::Cow;

use super::Signature;
use super::windows::list::WindowList;
use super::windows::{job, sample};
use crate::device::Device;
use crate::device::executor::Executor;
use crate::error::{Error, ErrorKind, Result};
use crate::paths::Paths;
use crate::plan::choose;
use crate::plan::planned::Found;
use crate::plan::request::{Goal, Purpose, Request};
use crate::plan::scale::scaling::Scaling;
use crate::plan::scheme::Route;
use crate::plan::truncated::ladder::leans_on_fft;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::static_kernel::StaticKernel;
use crate::tensor::batch::Reading;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::truncated::Truncation;
use crate::truncated::overflow::check_finite;

/// A checked request on one device.
#[derive(Clone, Copy)]
pub(super) struct SignatureCall<'a> {
    pub signature: &'a Signature,
    /// With windows, its paths are a sample of them, whose basepoints count as points.
    pub request: Request<'a>,
    /// As the report names it.
    pub executor: &'a Executor,
    /// The same, but the CPU sums in f64 what a logarithm is taken of, whose terms cancel.
    pub solving: &'a Executor,
    pub monitor: &'a Monitor,
    /// Before the transforms.
    pub paths: &'a Paths,
    pub windows: Option<&'a WindowList<'a>>,
}

/// How a call will run.
pub(super) struct Course<'a> {
    pub route: Route,
    pub truncation: Truncation<'a>,
    pub report: Report,
    /// The signatures, if the search came upon them.
    pub found: Option<Features>,
}

impl Signature {
    /// Checks and transforms the input, and calls `compute` for each device that is tried.
    pub(super) fn run<T>(
        &self,
        device: &Device,
        paths: &Paths,
        compute: impl Fn(SignatureCall<'_>) -> Result<Computed<T>>,
    ) -> Result<Computed<T>> {
        Computed::timed(device, || {
            self.check()?;
            let monitor = Monitor::new(self.options.progress.as_ref());
            let uncounted = monitor.uncounted();
            let given = self.plan.as_ref();
            let windows = self.window_list(paths)?;
            let mut options = Cow::Borrowed(&self.options);
            let mut planned_paths = Cow::Borrowed(paths);
            if let Some(windows) = &windows {
                planned_paths = Cow::Owned(sample::sample(windows)?);
                options.to_mut().transforms.basepoint = false;
            }
            let scaling = Scaling {
                kernel: &self.kernel,
                static_kernel: StaticKernel::Linear,
                options: &options,
                monitor: &uncounted,
            };
            let options = scaling.settle(&planned_paths, given)?;
            let transformed = options.transforms.applied(&planned_paths)?;

            let layout = Layout {
                letters: self.kernel.letters_of(&transformed)?,
                depth: self.depth,
            };
            let points = match &windows {
                _ if leans_on_fft(&self.kernel, &options, &transformed) => 0.0,
                Some(windows) => job::points_for_gpu(windows, &self.kernel, options.transforms),
                None => transformed.total_points() as f64,
            };
            let device = device.for_work(layout.size() * points);
            let precision = options.precision.or(given.map(|plan| plan.precision));
            let computed = device.execute(precision, |executor| {
                let request = Request {
                    kernel: &self.kernel,
                    options: &options,
                    goal: self.goal(),
                    paths: &transformed,
                    precision: executor.precision,
                    can_widen: executor.can_widen,
                    speed: executor.speed(),
                    purpose: Purpose::Values,
                    given,
                    monitor: &uncounted,
                };
                let wide = Executor::cpu(Precision::F64);
                let widens = self.log.is_some() && executor.gpu.is_none();
                compute(SignatureCall {
                    signature: self,
                    request,
                    executor: &executor,
                    solving: if widens { &wide } else { &executor },
                    monitor: &monitor,
                    paths,
                    windows: windows.as_ref(),
                })
            })?;
            monitor.finish()?;
            Ok(computed)
        })
    }

    fn goal(&self) -> Goal {
        let reading = Reading {
            lag: self.lag,
            prefixes: self.prefixes,
        };
        Goal::Signatures {
            depth: self.depth,
            reading,
        }
    }
}

impl<'a> SignatureCall<'a> {
    pub fn plan(&self, purpose: Purpose) -> Result<Course<'a>> {
        let Signature { kernel, depth, .. } = self.signature;
        let request = Request {
            purpose,
            ..self.request
        };
        let planned = choose::plan(&request).map_err(|error| self.placed(error))?;
        let report = Report::new(self.executor, &planned, planned.plan.scheme.states(kernel)?);
        let route = super::route_of(&planned);
        let found = match planned.found.reusable_on(self.solving) {
            Found::Signatures(values) => self.windows.is_none().then_some(values),
            Found::Nothing | Found::Values(_) => None,
        };
        Ok(Course {
            route,
            truncation: request.truncation(*depth)?,
            report,
            found,
        })
    }

    /// An error that names a path names one of the planner's, which may be a window.
    fn placed(&self, error: Error) -> Error {
        let may_name_a_path = matches!(error.kind(), ErrorKind::Input | ErrorKind::Unsupported);
        if self.windows.is_some() && may_name_a_path {
            return error.at("with some of the windows as the paths");
        }
        error
    }

    /// The rows of the result.
    pub fn rows(&self, course: &Course<'_>) -> usize {
        let of_paths = || course.truncation.rows(self.request.paths);
        self.windows.map_or_else(of_paths, WindowList::len)
    }

    /// The signatures, before any logarithm.
    pub fn signatures(&self, course: &mut Course<'_>) -> Result<Features> {
        let values = match course.found.take() {
            Some(values) => values,
            None => {
                let mut solver = course.route.solver(course.truncation)?;
                match self.windows {
                    Some(windows) => self.window_job(windows, course).run(&mut solver, None)?,
                    None => solver.run(self.solving, self.request.paths, self.monitor)?,
                }
            }
        };
        check_finite(&values, self.request.options, self.solving.precision)?;
        Ok(values)
    }

    pub fn window_job<'j>(
        &'j self,
        windows: &'j WindowList<'j>,
        course: &'j mut Course<'_>,
    ) -> job::WindowJob<'j> {
        job::WindowJob {
            windows,
            options: self.request.options,
            executor: self.solving,
            route: course.route,
            report: &mut course.report,
            monitor: self.monitor,
        }
    }
}
