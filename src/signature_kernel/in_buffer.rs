//! Gram matrices of paths that lie on the GPU, and that stay there.

use super::builder::SignatureKernel;
use super::call::Inputs;
use crate::device::buffer_paths::BufferPaths;
use crate::device::increments::MappedIncrements;
use crate::device::scatter::BufferMatrix;
use crate::device::simd::Real;
use crate::device::{Device, with_real};
use crate::error::{Result, require};
use crate::goursat::gpu::in_buffer::{BufferSide, matrix};
use crate::goursat::solver::GoursatSolver;
use crate::in_buffer::{fixed_options, hardest_dummy, map_rows, overflow, unplanned, unsupported};
use crate::options::Method;
use crate::plan::Plan;
use crate::plan::request::Purpose;
use crate::plan::scheme::Scheme;
use crate::remedy::knobs;
use crate::report::{Computed, Report};

impl SignatureKernel {
    /// As [`gram`](Self::gram), but neither the paths nor the result leave the GPU.
    ///
    /// The new buffer holds the matrix row by row, in the paths' precision, and nothing else. It
    /// has the usages `STORAGE`, `COPY_SRC` and `COPY_DST`, and is complete when the call returns.
    ///
    /// The settings must be fixed, by [`nodes`](Self::nodes) or by a plan from a sample of the
    /// paths. No error is estimated, but the report warns if a step is far too large for them.
    /// A depth, a lift, normalisation and lead-lag are refused.
    pub fn gram_in_buffer(
        &self,
        device: &Device,
        paths: &BufferPaths,
    ) -> Result<Computed<wgpu::Buffer>> {
        self.fixed_for(paths)?.matrix_in_buffer(device, paths, None)
    }

    /// As [`gram_in_buffer`](Self::gram_in_buffer), with a row for each path of `x` and a column
    /// for each of `y`.
    pub fn cross_gram_in_buffer(
        &self,
        device: &Device,
        x: &BufferPaths,
        y: &BufferPaths,
    ) -> Result<Computed<wgpu::Buffer>> {
        require!(
            x.precision == y.precision,
            Input,
            format!(
                "the paths of X are in {} and those of Y in {}",
                x.precision, y.precision
            ),
            "both need the same precision",
        );
        self.fixed_for(x)?.matrix_in_buffer(device, x, Some(y))
    }

    /// The same request, with a sweep that claims nothing about its error.
    fn fixed_for(&self, paths: &BufferPaths) -> Result<Self> {
        self.check()?;
        if !self.static_kernel.is_linear() {
            return Err(unsupported("an RBF or another static kernel"));
        }
        if self.depth.is_some() {
            return Err(unsupported("a depth"));
        }
        if self.normalize {
            return Err(unsupported("a normalised kernel"));
        }
        let mut fixed = self.clone();
        fixed.options = fixed_options(&self.options, self.plan.as_ref(), paths)?;
        if let Some(plan) = &mut fixed.plan {
            // A plan for features also names the collocation that meets its tolerance.
            if let Scheme::Features { grain, sum, .. } = plan.scheme {
                plan.scheme = Scheme::Collocation { grain, sum };
                fixed.options.method = None;
            }
            *plan = Plan::fixed(plan.scheme, plan.precision, plan.scale);
        } else if self.nodes.is_none() && self.options.method != Some(Method::PredictorCorrector) {
            return Err(unplanned("the number of nodes").or([knobs::NODES.advise("give it")]));
        }
        Ok(fixed)
    }

    fn matrix_in_buffer(
        &self,
        device: &Device,
        x: &BufferPaths,
        y: Option<&BufferPaths>,
    ) -> Result<Computed<wgpu::Buffer>> {
        Computed::timed(
            device,
            || with_real!(x.precision, T => self.fill::<T>(device, x, y)),
        )
    }

    fn fill<T: Real>(
        &self,
        device: &Device,
        x: &BufferPaths,
        y: Option<&BufferPaths>,
    ) -> Result<Computed<wgpu::Buffer>> {
        let gpu = device.chosen_gpu(T::PRECISION)?;
        let dummy_of = |paths: &BufferPaths| {
            paths.check::<T>(gpu)?;
            hardest_dummy::<T>(gpu, &self.kernel, &self.options, paths)
        };
        let x_dummy = dummy_of(x)?;
        let y_dummy = y.map(dummy_of).transpose()?;
        let mirrored = y.is_none();
        let y = y.unwrap_or(x);
        self.run(device, Inputs::matrix(&x_dummy, y_dummy.as_ref()), |call| {
            let planned = call.plan(Purpose::Values)?;
            let scheme = planned.plan.scheme;
            let (Some(input), Some(stencil)) = (&planned.sweep, scheme.stencil()) else {
                return Err(unsupported("a depth"));
            };
            let limits = &call.options.limits;
            let solver = GoursatSolver::new(
                &input.system,
                &input.lifted,
                stencil,
                scheme.refine(),
                limits,
            )?;
            let columns = if mirrored {
                (y.paths + 1) as f64 / 2.0
            } else {
                y.paths as f64
            };
            let cells = (x.paths * x.segments()) as f64 * columns * y.segments() as f64;
            limits.check_work(cells * solver.work(&input.lifted))?;

            let mapped = |paths| {
                let rows = map_rows(&self.kernel, call.options.transforms, paths)?;
                MappedIncrements::new::<T>(gpu, paths, &rows)
            };
            let filled = gpu.guarded(|| {
                let mut out = BufferMatrix::new::<T>(gpu, x.paths, y.paths)?;
                out.mirrored = mirrored;
                // Each path gets a copy of its side's dummy. The copies share their numbers.
                let first_column = if mirrored { 0 } else { x.paths };
                let mut originals = vec![0; x.paths];
                originals.resize(first_column + y.paths, 1);
                let dummies = input.lifted.select(&originals);
                let sides = [
                    BufferSide {
                        increments: &mapped(x)?,
                        first: 0,
                    },
                    BufferSide {
                        increments: &mapped(y)?,
                        first: first_column,
                    },
                ];
                matrix::<T>(
                    gpu,
                    &solver,
                    &dummies,
                    sides,
                    &out,
                    &call.monitor.split(cells),
                )?;
                out.into_finite::<T>()
            })?;
            Ok(Computed {
                values: filled.ok_or_else(|| overflow(call.options, x))?,
                report: Report::new(&call.executor, &planned, Some(input.system.states())),
            })
        })
    }
}
