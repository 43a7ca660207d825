//! Vector-Jacobian products of truncated signatures.

use ndarray::{Array2, ArrayView2, CowArray, Ix2};
use rayon::prelude::*;

use super::Signature;
use super::call::{Course, SignatureCall};
use super::windows::job::WindowBars;
use crate::device::Device;
use crate::error::Result;
use crate::gradients::{
    GradientSums, Gradients, check_cotangent, check_gradients, check_saved_states,
};
use crate::limits::{zero_matrix, zeros};
use crate::options::Method;
use crate::paths::Paths;
use crate::paths::shared::all_finite;
use crate::paths::transforms::Transforms;
use crate::plan::request::{Purpose, Request};
use crate::progress::Monitor;
use crate::report::Computed;
use crate::state_space::is_classical;
use crate::static_kernel::StaticKernel;
use crate::tensor::features::Features;
use crate::truncated::overflow::check_finite;

/// The share of a gradient's work that the signatures take, which a logarithm needs first.
const FORWARD_SHARE: f64 = 0.25;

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
        self.run(device, paths, |call| {
            if !(parameters.is_empty() && call.is_direct()) {
                return call.through_sums(cotangent, parameters);
            }
            let mut x = zero_gradients(paths)?;
            let points_bar = x.iter_mut().filter_map(|own| own.as_slice_mut()).collect();
            let Computed { values, report } = call.directly(cotangent, true, points_bar)?;
            let values = values.expect("they were asked for");
            Ok(Computed {
                values: (values, Gradients::of_paths(x)),
                report,
            })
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
        self.run(device, paths, |call| {
            let mut values = zero_matrix(paths.total_points(), paths.channels())?;
            let points_bar = by_path(paths, values.as_slice_mut().unwrap_or_default());
            if call.is_direct() {
                let report = call.directly(cotangent, false, points_bar)?.report;
                return Ok(Computed { values, report });
            }
            let Computed {
                values: (_, gradients),
                report,
            } = call.through_sums(cotangent, &[])?;
            for (out, own) in points_bar.into_iter().zip(gradients.x()) {
                out.iter_mut().zip(own).for_each(|(out, bar)| *out = *bar);
            }
            Ok(Computed { values, report })
        })
    }
}

/// What is pulled back through the signatures.
struct SignatureBars<'a> {
    /// Their cotangent.
    rows: CowArray<'a, f64, Ix2>,
    /// The call's result, if that is their logarithms.
    logarithms: Option<Features>,
    /// For the work that is left.
    monitor: Monitor,
}

impl SignatureCall<'_> {
    /// Checks the cotangent of the result, and takes it back through the logarithm if there is one.
    fn signature_bars<'c>(
        &self,
        course: &mut Course<'_>,
        cotangent: ArrayView2<'c, f64>,
    ) -> Result<SignatureBars<'c>> {
        let rows = self.rows(course);
        let Some(basis) = self.signature.log else {
            let width = course.truncation.layout.width();
            check_cotangent(cotangent.into_dyn(), &[rows, width])?;
            return Ok(SignatureBars {
                rows: cotangent.into(),
                logarithms: None,
                monitor: self.monitor.clone(),
            });
        };
        let logarithm = self.logarithm(basis, course)?;
        check_cotangent(cotangent.into_dyn(), &[rows, logarithm.width()])?;
        let forward = SignatureCall {
            monitor: &self.monitor.part(FORWARD_SHARE),
            ..*self
        };
        let signatures = forward.signatures(course)?;
        let logarithms = self.logarithms(&logarithm, &signatures, &mut course.report)?;
        let rows = logarithm.pull(signatures.flat(), cotangent)?;
        let are_finite = rows.as_slice().is_some_and(all_finite);
        check_gradients(are_finite, self.executor.precision)?;
        Ok(SignatureBars {
            rows: rows.into(),
            logarithms: Some(logarithms),
            monitor: self.monitor.part(1.0 - FORWARD_SHARE),
        })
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
        let is_classical = |system| is_classical(&system, self.solving, reading);
        let is_plain = is_exact && self.windows.is_none() && !kernel.has_maps();
        is_plain && kernel.realization().is_some_and(is_classical)
    }

    /// Writes each path's gradients over its zeros. The result is sure to come only `with_values`.
    fn directly(
        &self,
        cotangent: ArrayView2<'_, f64>,
        with_values: bool,
        mut points_bar: Vec<&mut [f64]>,
    ) -> Result<Computed<Option<Features>>> {
        let request = self.request;
        let mut course = self.plan(Purpose::Gradients)?;
        let bars = self.signature_bars(&mut course, cotangent)?;
        check_saved_states(course.truncation, request.paths, 1)?;
        let solver = course.route.solver(course.truncation)?;
        let solver = solver
            .classical(self.solving)
            .expect("a direct request has the classical route");
        let mut values = (with_values && bars.logarithms.is_none())
            .then(|| solver.units(request.paths))
            .transpose()?;
        let rows_bar = bars.rows.as_standard_layout();
        let rows_bar = rows_bar.as_slice().unwrap_or_default();
        let mut pull = |points_bar: &mut [&mut [f64]]| {
            let sums = (rows_bar, points_bar);
            solver.pull_points(request.paths, values.as_mut(), sums, &bars.monitor)
        };

        let transforms = request.options.transforms;
        let of_a_thread = request.paths.paths_of_a_thread();
        if transforms == Transforms::new() {
            pull(&mut points_bar)?;
        } else {
            let mut all = zeros(request.paths.total_points() * request.paths.channels())?;
            let mut transformed_bar = by_path(request.paths, &mut all);
            pull(&mut transformed_bar)?;
            let channels = self.paths.channels();
            let each_path = points_bar.par_iter_mut().zip(transformed_bar);
            (each_path.with_min_len(of_a_thread))
                .for_each(|(out, own)| transforms.add_pulled(channels, own, out));
        }
        let precision = self.executor.precision;
        if let Some(values) = &values {
            check_finite(values, request.options, precision)?;
        }
        let each_path = points_bar.par_iter().with_min_len(of_a_thread);
        check_gradients(each_path.all(|own| all_finite(own)), precision)?;
        Ok(Computed {
            values: bars.logarithms.or(values),
            report: course.report,
        })
    }

    /// For any method and any parameters.
    fn through_sums(
        &self,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Features, Gradients)>> {
        let Request {
            kernel,
            options,
            paths,
            ..
        } = self.request;
        let precision = self.solving.precision;
        let mut sums = GradientSums::new(kernel, StaticKernel::Linear, paths, parameters)?;
        let mut course = self.plan(sums.purpose())?;
        let bars = self.signature_bars(&mut course, cotangent)?;
        let mut solver = sums.solver(course.route, course.truncation)?;
        let (values, gradients) = match self.windows {
            Some(windows) => {
                let rest = SignatureCall {
                    monitor: &bars.monitor,
                    ..*self
                };
                let rows = bars.rows.as_standard_layout();
                let mut sums = WindowBars {
                    rows: rows.view(),
                    wanted: parameters,
                    points: zero_gradients(self.paths)?,
                    // The sample has added nothing, and no path of it is kept.
                    gradients: sums.finish(options, &Paths::empty(0), None, precision)?,
                };
                let job = rest.window_job(windows, &mut course);
                let values = job.run(&mut solver, Some(&mut sums))?;
                check_finite(&values, options, precision)?;
                (values, sums.gradients.with_x(sums.points, precision)?)
            }
            None => {
                let rows = bars.rows.view();
                let values = sums.add_signatures(
                    &mut solver,
                    self.solving,
                    (0, paths),
                    rows,
                    &bars.monitor,
                )?;
                check_finite(&values, options, precision)?;
                (values, sums.finish(options, self.paths, None, precision)?)
            }
        };
        Ok(Computed {
            values: (bars.logarithms.unwrap_or(values), gradients),
            report: course.report,
        })
    }
}

/// An array of zeros for the points of each path.
fn zero_gradients(paths: &Paths) -> Result<Vec<Array2<f64>>> {
    let zeros = |path| zero_matrix(paths.points_of(path), paths.channels());
    (0..paths.len()).map(zeros).collect()
}

/// Cuts the numbers of all points into those of each path.
fn by_path<'a>(paths: &Paths, mut numbers: &'a mut [f64]) -> Vec<&'a mut [f64]> {
    let lengths = (0..paths.len()).map(|path| paths.points_of(path) * paths.channels());
    lengths
        .filter_map(|length| numbers.split_off_mut(..length))
        .collect()
}
