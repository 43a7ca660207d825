//! Signatures of paths that lie on the GPU, and that stay there.

use super::call::SignatureCall;
use super::{Signature, route_of};
use crate::device::buffer_paths::BufferPaths;
use crate::device::gpu::Gpu;
use crate::device::increments::MappedIncrements;
use crate::device::scatter::BufferMatrix;
use crate::device::simd::Real;
use crate::device::{Device, with_real};
use crate::error::Result;
use crate::in_buffer::{dummy, fixed_options, map_rows, overflow, unplanned, unsupported};
use crate::plan::request::Request;
use crate::plan::scheme::{Route, Scheme, system_of};
use crate::plan::{Plan, choose};
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::state_space::StateSpaceSolver;
use crate::state_space::gpu::in_buffer::signatures;

impl Signature {
    /// As [`compute`](Self::compute), but neither the paths nor the result leave the GPU.
    ///
    /// The new buffer holds [`Features::flat`](crate::Features::flat) row by row, in the paths'
    /// precision, and nothing else. It has the usages `STORAGE`, `COPY_SRC` and `COPY_DST`, and is
    /// complete when the call returns.
    ///
    /// No error is estimated. A state-space kernel is exact to rounding, and any other
    /// kernel needs a plan from a sample of the paths. A basepoint, lead-lag, windows, logarithms,
    /// and the quadratic and FFT methods are refused.
    pub fn compute_in_buffer(
        &self,
        device: &Device,
        paths: &BufferPaths,
    ) -> Result<Computed<wgpu::Buffer>> {
        let gpu = device.chosen_gpu(paths.precision)?;
        let fixed = self.fixed_for(paths)?;
        fixed.run(device, &dummy(paths, 0, 0.0)?, |call| {
            let SignatureCall {
                request,
                executor,
                monitor,
                ..
            } = call;
            let planned = choose::plan(&request)?;
            let Route::Recursion { sum } = route_of(&planned) else {
                return Err(unsupported("the quadratic or the FFT method"));
            };
            let system = system_of(&self.kernel, sum)?;
            let report = Report::new(executor, &planned, Some(system.states()));
            let layout = request.truncation(self.depth)?.layout;
            let solver = StateSpaceSolver::new(system, layout, &request.options.limits)?;
            let values = with_real!(paths.precision, T => {
                self.fill::<T>(gpu, solver, &request, paths, monitor)
            })?;
            Ok(Computed { values, report })
        })
    }

    /// The same request, with a plan that claims nothing about its error.
    fn fixed_for(&self, paths: &BufferPaths) -> Result<Self> {
        if self.log.is_some() {
            return Err(unsupported("a logarithm"));
        }
        if self.windows.is_on() {
            return Err(unsupported("windows"));
        }
        let options = fixed_options(&self.options, self.plan.as_ref(), paths)?;
        let plan = match &self.plan {
            Some(given) => Plan::fixed(given.scheme, given.precision, given.scale),
            None if options.order.is_some() => return Err(unsupported("an order")),
            None if self.kernel.realization().is_none() => {
                return Err(unplanned("the sum of exponentials for this kernel"));
            }
            None => {
                let route = Route::Recursion { sum: None };
                let scheme = Scheme::Truncated {
                    depth: self.depth,
                    route,
                };
                Plan::fixed(scheme, paths.precision, options.transforms.scale)
            }
        };
        Ok(Self {
            options,
            plan: Some(plan),
            ..self.clone()
        })
    }

    fn fill<T: Real>(
        &self,
        gpu: &Gpu,
        mut solver: StateSpaceSolver,
        request: &Request<'_>,
        paths: &BufferPaths,
        monitor: &Monitor,
    ) -> Result<wgpu::Buffer> {
        paths.check::<T>(gpu)?;
        let segments = (paths.paths * paths.segments()) as f64;
        request
            .options
            .limits
            .check_work(solver.work() * segments)?;
        let map = map_rows(&self.kernel, request.options.transforms, paths)?;
        let rows = paths.paths * if self.prefixes { paths.points } else { 1 };
        let filled = gpu.guarded(|| {
            let increments = MappedIncrements::new::<T>(gpu, paths, &map)?;
            let out = BufferMatrix::new::<T>(gpu, rows, solver.model.layout.width())?;
            let reading = request.goal.reading();
            signatures::<T>(
                gpu,
                &mut solver,
                &increments,
                reading,
                &out,
                &monitor.split(segments),
            )?;
            out.into_finite::<T>()
        })?;
        filled.ok_or_else(|| overflow(request.options, paths))
    }
}
