//! Vector-Jacobian products of truncated signatures.

use ndarray::{Array2, ArrayView2};

use super::{Signature, route_of};
use crate::device::Device;
use crate::device::executor::Executor;
use crate::error::Result;
use crate::gradients::{
    GradientSums, Gradients, check_cotangent, check_gradients, check_saved_states,
};
use crate::limits::{zero_matrix, zeros};
use crate::options::Method;
use crate::paths::Paths;
use crate::paths::shared::all_finite;
use crate::paths::transforms::Transforms;
use crate::plan::choose;
use crate::plan::request::{Purpose, Request};
use crate::plan::scheme::Route;
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::state_space::is_classical;
use crate::static_kernel::StaticKernel;
use crate::tensor::features::Features;
use crate::truncated::Truncation;
use crate::truncated::overflow::check_finite;

impl Signature {
    /// What [`compute`](Self::compute) gives, and the gradients of its sum with `cotangent` as
    /// weights.
    ///
    /// `cotangent` has the shape of [`Features::flat`]. The paths always get gradients. So do the
    /// listed [`parameters`](crate::VolterraKernel::parameter_names), and an empty list costs
    /// least. Only [`Method::ExponentialSum`](crate::Method::ExponentialSum) gives the gradient
    /// for `beta`.
    pub fn gradients(
        &self,
        device: &Device,
        paths: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Features, Gradients)>> {
        self.run(device, paths, |request, executor, monitor| {
            let pull = SignaturePull {
                signature: self,
                request,
                executor,
                monitor,
                paths,
                cotangent,
            };
            if parameters.is_empty() && pull.is_direct() {
                let zeros = |path| zero_matrix(paths.points_of(path), paths.channels());
                let mut x: Vec<_> = (0..paths.len()).map(zeros).collect::<Result<_>>()?;
                let points_bar = x.iter_mut().filter_map(|own| own.as_slice_mut()).collect();
                let Computed { values, report } = pull.directly(true, points_bar)?;
                let values = values.expect("they were asked for");
                return Ok(Computed {
                    values: (values, Gradients::of_paths(x)),
                    report,
                });
            }
            pull.through_sums(parameters)
        })
    }

    /// The gradients of [`gradients`](Self::gradients) for the paths alone, as one array of shape
    /// (points, channels) with the paths one below the other.
    ///
    /// For a backward pass that has the signatures already: without memory, the CPU does not form
    /// them again.
    ///
    /// ```
    /// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
    /// let line = Paths::from_array(array![[[0.0], [3.0]]].view())?;
    /// let signature = Signature::new(&VolterraKernel::classical(), 2);
    /// let level_two = array![[0.0, 0.0, 1.0]];
    /// let found = signature.path_gradients(&Device::cpu(), &line, level_two.view())?;
    /// assert_eq!(found.into_values(), array![[-3.0], [3.0]]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn path_gradients(
        &self,
        device: &Device,
        paths: &Paths,
        cotangent: ArrayView2<'_, f64>,
    ) -> Result<Computed<Array2<f64>>> {
        self.run(device, paths, |request, executor, monitor| {
            let pull = SignaturePull {
                signature: self,
                request,
                executor,
                monitor,
                paths,
                cotangent,
            };
            let mut values = zero_matrix(paths.total_points(), paths.channels())?;
            let points_bar = by_path(paths, values.as_slice_mut().unwrap_or_default());
            if pull.is_direct() {
                let report = pull.directly(false, points_bar)?.report;
                return Ok(Computed { values, report });
            }
            let Computed {
                values: (_, gradients),
                report,
            } = pull.through_sums(&[])?;
            for (out, own) in points_bar.into_iter().zip(gradients.x()) {
                out.iter_mut().zip(own).for_each(|(out, bar)| *out = *bar);
            }
            Ok(Computed { values, report })
        })
    }
}

/// One attempt at the gradients.
struct SignaturePull<'a> {
    signature: &'a Signature,
    request: Request<'a>,
    executor: &'a Executor,
    monitor: &'a Monitor,
    /// Before the transforms.
    paths: &'a Paths,
    cotangent: ArrayView2<'a, f64>,
}

impl<'a> SignaturePull<'a> {
    /// Plans the request, and checks the cotangent against it.
    fn plan(&self, purpose: Purpose) -> Result<(Route, Truncation<'a>, Report)> {
        let Signature { kernel, depth, .. } = self.signature;
        let planned = choose::plan(&Request {
            purpose,
            ..self.request
        })?;
        let truncation = self.request.truncation(*depth)?;
        let shape = [
            truncation.rows(self.request.paths),
            truncation.layout.width(),
        ];
        check_cotangent(self.cotangent.into_dyn(), &shape)?;
        let report = Report::new(self.executor, &planned, planned.plan.scheme.states(kernel)?);
        Ok((route_of(&planned), truncation, report))
    }

    /// Whether the classical route can write the gradients where they belong, with no sums between.
    fn is_direct(&self) -> bool {
        let Request {
            kernel,
            options,
            given,
            ..
        } = self.request;
        let method = given.map(|plan| plan.scheme.method()).or(options.method);
        let is_exact =
            options.order.is_none() && method.is_none_or(|own| own == Method::StateSpace);
        let reading = self.request.goal.reading();
        let is_classical = |system| is_classical(&system, self.executor, reading);
        is_exact && !kernel.has_maps() && kernel.realization().is_some_and(is_classical)
    }

    /// Writes each path's gradients over its zeros. The signatures come only `with_values`.
    fn directly(
        &self,
        with_values: bool,
        mut points_bar: Vec<&mut [f64]>,
    ) -> Result<Computed<Option<Features>>> {
        let Self {
            request,
            executor,
            monitor,
            ..
        } = *self;
        let (route, truncation, report) = self.plan(Purpose::Gradients)?;
        check_saved_states(truncation, request.paths, 1)?;
        let solver = route.solver(truncation)?;
        let solver = solver
            .classical(executor)
            .expect("a direct request has the classical route");
        let mut values = with_values
            .then(|| solver.units(request.paths))
            .transpose()?;
        let rows_bar = self.cotangent.as_standard_layout();
        let rows_bar = rows_bar.as_slice().unwrap_or_default();

        let transforms = request.options.transforms;
        if transforms == Transforms::new() {
            solver.pull_points(
                request.paths,
                values.as_mut(),
                (rows_bar, &mut points_bar),
                monitor,
            )?;
        } else {
            let mut all = zeros(request.paths.total_points() * request.paths.channels())?;
            let mut transformed_bar = by_path(request.paths, &mut all);
            let bars = (rows_bar, &mut transformed_bar[..]);
            solver.pull_points(request.paths, values.as_mut(), bars, monitor)?;
            for (out, own) in points_bar.iter_mut().zip(transformed_bar) {
                transforms.add_pulled(self.paths.channels(), own, out);
            }
        }
        if let Some(values) = &values {
            check_finite(values, request.options, executor.precision)?;
        }
        check_gradients(
            points_bar.iter().all(|own| all_finite(own)),
            executor.precision,
        )?;
        Ok(Computed { values, report })
    }

    /// For any method and any parameters.
    fn through_sums(&self, parameters: &[&str]) -> Result<Computed<(Features, Gradients)>> {
        let Self {
            request, executor, ..
        } = *self;
        let kernel = request.kernel;
        let mut sums = GradientSums::new(kernel, StaticKernel::Linear, request.paths, parameters)?;
        let (route, truncation, report) = self.plan(sums.purpose())?;
        let mut solver = sums.solver(route, truncation)?;
        let batch = (0, request.paths);
        let values =
            sums.add_signatures(&mut solver, executor, batch, self.cotangent, self.monitor)?;
        check_finite(&values, request.options, executor.precision)?;
        let gradients = sums.finish(request.options, self.paths, None, executor.precision)?;
        Ok(Computed {
            values: (values, gradients),
            report,
        })
    }
}

/// Cuts the numbers of all points into those of each path.
fn by_path<'a>(paths: &Paths, mut numbers: &'a mut [f64]) -> Vec<&'a mut [f64]> {
    let lengths = (0..paths.len()).map(|path| paths.points_of(path) * paths.channels());
    lengths
        .filter_map(|length| numbers.split_off_mut(..length))
        .collect()
}
