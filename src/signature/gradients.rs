//! Vector-Jacobian products of truncated signatures.

use ndarray::ArrayView2;

use super::{Signature, route_of};
use crate::device::Device;
use crate::error::Result;
use crate::gradients::{GradientSums, Gradients, check_cotangent};
use crate::paths::Paths;
use crate::plan::choose;
use crate::plan::request::Request;
use crate::report::{Computed, Report};
use crate::static_kernel::StaticKernel;
use crate::tensor::features::Features;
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
            let transformed = request.paths;
            let mut sums =
                GradientSums::new(&self.kernel, StaticKernel::Linear, transformed, parameters)?;
            let planned = choose::plan(&Request {
                purpose: sums.purpose(),
                ..request
            })?;
            let truncation = request.truncation(self.depth)?;
            let shape = [truncation.rows(transformed), truncation.layout.width()];
            check_cotangent(cotangent.into_dyn(), &shape)?;

            let mut solver = sums.solver(route_of(&planned), truncation)?;
            let values =
                sums.add_signatures(&mut solver, executor, (0, transformed), cotangent, monitor)?;
            check_finite(&values, request.options, executor.precision)?;
            let gradients = sums.finish(request.options, paths, None, executor.precision)?;
            let report = Report::new(
                executor,
                &planned,
                planned.plan.scheme.states(&self.kernel)?,
            );
            Ok(Computed {
                values: (values, gradients),
                report,
            })
        })
    }
}
