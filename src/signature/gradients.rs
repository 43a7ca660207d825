//! Vector-Jacobian products of truncated signatures.

use ndarray::ArrayView2;

use super::Signature;
use super::planner::{Measure, choose};
use super::solver::{Reverse, Setting, Solver, check_finite};
use crate::device::{Device, Executor};
use crate::error::{Result, ensure};
use crate::gradients::{GradientSums, Gradients, check_cotangent};
use crate::numeric::largest;
use crate::options::Method;
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::Computed;
use crate::tensor::features::Features;

impl Signature {
    /// What [`compute`](Self::compute) gives, and the gradients of its sum with `cotangent` as weights.
    ///
    /// `cotangent` has the shape of [`Features::flat`]. The paths always get gradients. So do the
    /// listed [`parameters`](crate::VolterraKernel::parameter_names), and an empty list costs
    /// least. Only [`Method::ExponentialSum`] gives the gradient for `beta`.
    pub fn gradients(
        &self,
        device: &Device,
        paths: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Features, Gradients)>> {
        Computed::timed(device, || {
            self.check()?;
            let (transforms, monitor) = (
                self.options.transforms,
                Monitor::new(self.options.progress.as_ref()),
            );
            let transformed = transforms.applied(paths)?;
            let computed = device.execute(self.options.precision, |executor| {
                let mut sums = GradientSums::new(&self.kernel, false, &transformed, parameters)?;
                let Computed { values, report } = pull_back(
                    self,
                    &executor,
                    Measure::EachLevel,
                    cotangent,
                    &mut sums,
                    &monitor,
                )?;
                Ok(Computed {
                    values: (
                        values,
                        sums.finish(transforms, paths, None, executor.precision)?,
                    ),
                    report,
                })
            })?;
            monitor.finish().map(|()| computed)
        })
    }
}

/// The signatures of the paths of `sums`, to which it adds the gradients.
pub(crate) fn pull_back(
    request: &Signature,
    executor: &Executor,
    measure: Measure,
    cotangent: ArrayView2<'_, f64>,
    sums: &mut GradientSums<'_>,
    monitor: &Monitor,
) -> Result<Computed<Features>> {
    let (mut request, paths) = (request.clone(), sums.paths);
    request.options.method = sums.needed_method(&request.options);
    let (mut setting, layout, report) = choose(&request, executor, paths, measure, monitor)?;
    check_cotangent(
        cotangent.into_dyn(),
        &[
            if request.prefixes {
                paths.total_points()
            } else {
                paths.len()
            },
            layout.width(),
        ],
    )?;
    ensure!(
        !sums.parameters.wants("beta") || report.method == Method::ExponentialSum,
        Unsupported,
        "the {} method gives no gradient for `beta`; use exponential-sum, which takes a beta up to 1, or leave `beta` out",
        report.method
    );
    if let Setting::Recursion(system) = &mut setting {
        *system = request.kernel.differentiable(system, &sums.parameters);
        let longest = paths.longest() as f64;
        let saved = layout.size() * system.states() as f64 * (1.0 + longest.sqrt());
        request.options.limits.check_numbers(
            "the saved states of one path's gradient",
            saved,
            "lower the depth",
        )?;
    }
    // f32 could hold neither a tiny cotangent nor a huge one.
    let size = largest(cotangent.iter().map(|value| value.abs()))
        .max(f64::MIN_POSITIVE)
        .log2()
        .floor()
        .exp2();
    let rows: Vec<f64> = cotangent.iter().map(|value| value / size).collect();
    let increments = paths
        .iter()
        .map(|path| vec![0.0; path.segments() * request.kernel.components() * layout.letters])
        .collect();
    let mut reverse = Reverse {
        rows: &rows,
        increments,
        parameters: &mut sums.parameters,
    };
    let values = Solver::new(&request, &setting, layout)?.run(
        &request,
        layout,
        executor,
        paths,
        Some(&mut reverse),
        monitor,
    )?;
    check_finite(
        &values,
        request.options.transforms.scale,
        executor.precision,
    )?;
    reverse
        .parameters
        .0
        .values_mut()
        .flatten()
        .chain(reverse.increments.iter_mut().flatten())
        .for_each(|bar| *bar *= size);
    (0..)
        .zip(reverse.increments)
        .for_each(|(path, bar)| sums.add_increments(path, &bar));
    Ok(Computed { values, report })
}
