//! Vector-Jacobian products of Gram matrices, paired values and the MMD.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::builder::SignatureKernel;
use super::call::Inputs;
use super::mmd::MmdSums;
use super::prepared::Engine;
use super::reduction::{MatrixReduction, MmdReduction, PairedReduction, Reduction};
use super::tiling::Tiling;
use super::{products_reverse, sweep_reverse};
use crate::device::Device;
use crate::error::{Result, require};
use crate::gradients::{GradientSums, Gradients, check_cotangent, check_gradients};
use crate::limits::zero_matrix;
use crate::options::Method;
use crate::paths::Paths;
use crate::remedy::knobs;
use crate::report::Computed;

/// The name of the parameter that a kernel has once it is cut at a depth.
const LEVEL_WEIGHTS: &str = "level_weights";

type WithGradients<T> = (T, Gradients);

/// Each of these returns what the method of the same name without `_gradients` does, and the
/// gradients of its sum with `cotangent` as weights.
///
/// The paths always get gradients. So do the listed `parameters`, which are
/// [the kernel's](crate::VolterraKernel::parameter_names) and the static kernel's, such as
/// `static_kernel.length` or `rbf_gamma`. With a depth there is also
/// `level_weights`. An empty list costs least.
impl SignatureKernel {
    /// For [`gram`](Self::gram). The cotangent need not be symmetric.
    pub fn gram_gradients(
        &self,
        device: &Device,
        paths: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        self.matrix_gradients(device, Inputs::matrix(paths, None), cotangent, parameters)
    }

    /// For [`cross_gram`](Self::cross_gram).
    pub fn cross_gram_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        self.matrix_gradients(device, Inputs::matrix(x, Some(y)), cotangent, parameters)
    }

    /// For [`paired`](Self::paired).
    pub fn paired_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        cotangent: ArrayView1<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array1<f64>, Gradients)>> {
        let inputs = Inputs::paired(x, y)?;
        check_cotangent(cotangent.into_dyn(), &[x.len()])?;
        let start = || {
            Ok(PairedReduction {
                cotangent,
                values: Array1::default(0),
            })
        };
        self.gradients(device, inputs, parameters, start)
    }

    /// For [`mmd`](Self::mmd). A cotangent of 1 gives its plain gradients.
    pub fn mmd_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        cotangent: f64,
        parameters: &[&str],
    ) -> Result<Computed<(f64, Gradients)>> {
        let sums = MmdSums::new(x, y)?;
        check_cotangent(ndarray::aview0(&cotangent).into_dyn(), &[])?;
        let tiling = Tiling::symmetric(x.len() + y.len());
        let start = || {
            Ok(MmdReduction {
                tiling,
                cotangent,
                sums,
            })
        };
        self.gradients(device, Inputs::mmd(x, y), parameters, start)
    }
}

impl SignatureKernel {
    fn matrix_gradients(
        &self,
        device: &Device,
        inputs: Inputs<'_>,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        let tiling = Tiling::of(inputs.x, inputs.y);
        check_cotangent(cotangent.into_dyn(), &[tiling.rows, tiling.columns])?;
        let start = || {
            let values = zero_matrix(tiling.rows, tiling.columns)?;
            Ok(MatrixReduction {
                tiling,
                cotangent,
                values,
            })
        };
        self.gradients(device, inputs, parameters, start)
    }

    /// `start` makes an empty result, once for each device that is tried.
    pub(super) fn gradients<R: Reduction>(
        &self,
        device: &Device,
        inputs: Inputs<'_>,
        parameters: &[&str],
        start: impl Fn() -> Result<R>,
    ) -> Result<Computed<(R::Output, Gradients)>> {
        let computed =
            self.gradients_in_parts(device, inputs, parameters, || Ok(vec![start()?]))?;
        let (mut parts, gradients) = computed.values;
        Ok(Computed {
            values: (parts.swap_remove(0), gradients),
            report: computed.report,
        })
    }

    /// The same with a reduction for each part of the result: one, or one for each level.
    pub(super) fn gradients_in_parts<R: Reduction>(
        &self,
        device: &Device,
        inputs: Inputs<'_>,
        parameters: &[&str],
        start: impl Fn() -> Result<Vec<R>>,
    ) -> Result<Computed<WithGradients<Vec<R::Output>>>> {
        let planned_method = self.plan.as_ref().map(|plan| plan.scheme.method());
        require!(
            self.options.method.or(planned_method) != Some(Method::PredictorCorrector),
            Unsupported,
            "the predictor-corrector method has no gradients",
            knobs::METHOD.advise("use collocation")
        );
        let wants_weights = parameters.contains(&LEVEL_WEIGHTS);
        require!(
            !wants_weights || self.depth.is_some(),
            Usage,
            "only a kernel that is cut at a depth has the parameter `{LEVEL_WEIGHTS}`",
            knobs::DEPTH.advise("give a depth")
        );
        let mut others = parameters.to_vec();
        others.retain(|&name| name != LEVEL_WEIGHTS);
        self.run(device, inputs, |call| {
            let mut sums =
                GradientSums::new(&self.kernel, self.static_kernel, call.paths, &others)?;
            let prepared = call.prepare(sums.purpose())?;
            let mut parts = start()?;
            let weights_bar = match &prepared.engine {
                Engine::Sweep(sweep) => {
                    sweep_reverse::pull(&prepared, sweep, &mut parts, &mut sums)?
                }
                Engine::Products(products) => products_reverse::pull(
                    &prepared,
                    products,
                    &mut parts,
                    &mut sums,
                    wants_weights,
                )?,
            };
            let precision = call.executor.precision;
            let mut gradients = sums.finish(call.options, inputs.x, inputs.y, precision)?;
            if wants_weights {
                check_gradients(weights_bar.iter().all(|bar| bar.is_finite()), precision)?;
                gradients.insert(LEVEL_WEIGHTS, Array1::from(weights_bar).into_dyn());
            }
            let values = parts.into_iter().map(R::finish).collect::<Result<_>>()?;
            Ok(Computed {
                values: (values, gradients),
                report: prepared.report,
            })
        })
    }
}
