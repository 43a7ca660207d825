//! Vector-Jacobian products of Gram matrices, paired values and the MMD.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::prepared::{Engine, Prepared};
use super::setup::Setup;
use super::tiling::Tiling;
use super::{SignatureKernel, mmd_shares, paired_indices};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::goursat::cotangent::GridBars;
use crate::goursat::solver::GoursatSolver;
use crate::goursat::{Pair, Pullback};
use crate::gradients::{GradientSums, Gradients, check_cotangent};
use crate::limits::zero_matrix;
use crate::numeric::dot;
use crate::options::Method;
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::Computed;
use crate::signature::{self, Measure};
use crate::static_kernel::StaticKernel;

/// The pairs of a call.
enum Pairs {
    Tiles(Tiling),
    Listed(Vec<Pair>),
}

/// Each of these returns what the method of the same name without `_gradients` does, and the
/// gradients of its sum with `cotangent` as weights.
///
/// The paths always get gradients. So do the listed `parameters`, which are
/// [the kernel's](crate::VolterraKernel::parameter_names) and `rbf_gamma`. An empty list costs least.
impl SignatureKernel {
    /// For [`gram`](Self::gram). The cotangent need not be symmetric.
    pub fn gram_gradients(
        &self,
        device: &Device,
        paths: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        self.matrix_gradients(device, (paths, None), cotangent, parameters)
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
        self.matrix_gradients(device, (x, Some(y)), cotangent, parameters)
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
        let pairs = Pairs::Listed(paired_indices(x, y)?);
        check_cotangent(cotangent.into_dyn(), &[x.len()])?;
        let (start, store) = (
            || Ok(Array1::zeros(x.len())),
            |values: &mut Array1<f64>, (x, _): Pair, value| values[x] = value,
        );
        self.gradients(
            device,
            (x, Some(y)),
            &pairs,
            parameters,
            |(x, _)| cotangent[x],
            (start, store),
        )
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
        let (shares, pairs) = (
            mmd_shares(x, y)?,
            Pairs::Tiles(Tiling::symmetric(x.len() + y.len())),
        );
        check_cotangent(ndarray::aview0(&cotangent).into_dyn(), &[])?;
        let share = |(a, b): Pair| {
            if a == b {
                0.0
            } else {
                shares[usize::from(a >= x.len()) + usize::from(b >= x.len())]
            }
        };
        let store = |sum: &mut f64, pair, value: f64| *sum += share(pair) * (value - 1.0);
        self.gradients(
            device,
            (x, Some(y)),
            &pairs,
            parameters,
            |pair| cotangent * share(pair),
            (|| Ok(0.0), store),
        )
    }
}

impl SignatureKernel {
    fn matrix_gradients(
        &self,
        device: &Device,
        (x, y): (&Paths, Option<&Paths>),
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        let tiling = Tiling::of(x, y);
        check_cotangent(cotangent.into_dyn(), &[tiling.rows, tiling.columns])?;
        let entries = |(row, path): Pair| {
            let column = path - tiling.path_of(0);
            std::iter::once((row, column))
                .chain((tiling.symmetric && row != column).then_some((column, row)))
        };
        let store = |values: &mut Array2<f64>, pair, value| {
            entries(pair).for_each(|entry| values[entry] = value)
        };
        let value_bar = |pair| entries(pair).map(|entry| cotangent[entry]).sum();
        self.gradients(
            device,
            (x, y),
            &Pairs::Tiles(tiling),
            parameters,
            value_bar,
            (|| zero_matrix(tiling.rows, tiling.columns), store),
        )
    }

    /// The result is made by `start`, and `store` enters each pair's value in it.
    fn gradients<T>(
        &self,
        device: &Device,
        (x, y): (&Paths, Option<&Paths>),
        pairs: &Pairs,
        parameters: &[&str],
        value_bar: impl Fn(Pair) -> f64,
        (start, store): (impl Fn() -> Result<T>, impl Fn(&mut T, Pair, f64)),
    ) -> Result<Computed<(T, Gradients)>> {
        ensure!(
            self.options.method != Some(Method::PredictorCorrector),
            Unsupported,
            "the predictor-corrector method has no gradients; use collocation"
        );
        self.run(device, x, y, |setup, monitor| {
            let sums = GradientSums::new(
                &self.kernel,
                self.static_kernel != StaticKernel::Linear,
                setup.paths,
                parameters,
            )?;
            let mut request = self.clone();
            request.options.method = self
                .depth
                .map_or(self.options.method, |_| sums.needed_method(&self.options));
            let setup = Setup {
                request: &request,
                varies_beta: sums.parameters.wants("beta"),
                ..setup
            };
            let (prepared, monitor) = match pairs {
                Pairs::Tiles(tiling) => setup.prepare_tiles(tiling, monitor),
                Pairs::Listed(pairs) => setup.prepare_pairs(pairs, monitor),
            }?;
            let (mut reverse, mut result) =
                (Reverse::new(&setup, prepared, sums, monitor)?, start()?);
            let mut add = |pairs: &[Pair]| {
                let values =
                    reverse.add(pairs, pairs.iter().map(|&pair| value_bar(pair)).collect())?;
                pairs
                    .iter()
                    .zip(values)
                    .for_each(|(&pair, value)| store(&mut result, pair, value));
                Ok(())
            };
            match pairs {
                Pairs::Listed(pairs) => add(pairs),
                Pairs::Tiles(tiling) => tiling
                    .tiles()
                    .try_for_each(|tile| add(&Vec::from_iter(tiling.pairs(&tile)))),
            }?;
            let report = reverse.prepared.report.clone();
            let gradients =
                reverse
                    .finish(&setup)?
                    .finish(self.options.transforms, x, y, report.precision)?;
            Ok(Computed {
                values: (result, gradients),
                report,
            })
        })
    }
}

/// The cotangents that the pairs so far have given.
struct Reverse<'a> {
    prepared: Prepared,
    sums: GradientSums<'a>,
    monitor: Monitor,
    grid: GridBars,
    /// With a depth, of the signatures.
    features: Array2<f64>,
    /// With normalisation, of each path's kernel with itself.
    diagonal: Vec<f64>,
}

impl<'a> Reverse<'a> {
    fn new(
        setup: &Setup<'_>,
        mut prepared: Prepared,
        sums: GradientSums<'a>,
        monitor: Monitor,
    ) -> Result<Self> {
        let mut features = Array2::zeros((0, 0));
        match &mut prepared.engine {
            // The settings stay those that the plain system was given.
            Engine::Goursat {
                system,
                paths,
                plan,
            } if sums.parameters.wants_tables() => {
                *system = setup
                    .request
                    .kernel
                    .differentiable(system, &sums.parameters);
                *paths = setup.lifted(system)?;
                *plan = GoursatSolver::new(
                    system,
                    paths,
                    plan.shape.stencil,
                    plan.refine,
                    &prepared.options.limits,
                )?;
            }
            Engine::Goursat { .. } => {}
            Engine::Truncated(values) => features = zero_matrix(values.nrows(), values.ncols())?,
        }
        Ok(Self {
            diagonal: vec![0.0; prepared.sizes.len()],
            prepared,
            sums,
            monitor,
            grid: GridBars::default(),
            features,
        })
    }

    /// Returns the pairs' values.
    fn add(&mut self, pairs: &[Pair], mut values_bar: Vec<f64>) -> Result<Vec<f64>> {
        if let Some(norms) = &self.prepared.norms {
            pairs
                .iter()
                .zip(&mut values_bar)
                .for_each(|(&(x, y), bar)| {
                    *bar = if x == y {
                        0.0
                    } else {
                        *bar / norms[x] / norms[y]
                    }
                });
        }
        let values = self.add_plain(pairs, &values_bar)?;
        if let Some(norms) = &self.prepared.norms {
            for ((&(x, y), bar), value) in pairs.iter().zip(values_bar).zip(&values) {
                [x, y].into_iter().for_each(|path| {
                    self.diagonal[path] -= 0.5 * bar * value / norms[path] / norms[path]
                });
            }
        }
        self.prepared.finish(pairs, values)
    }

    /// The same before normalisation.
    fn add_plain(&mut self, pairs: &[Pair], values_bar: &[f64]) -> Result<Vec<f64>> {
        let (limits, monitor) = (&self.prepared.options.limits, &self.monitor);
        match &self.prepared.engine {
            Engine::Goursat { paths, plan, .. } => Pullback {
                plan,
                paths,
                pairs,
                values_bar,
                limits,
                monitor,
            }
            .run(&self.prepared.executor, &mut self.grid),
            Engine::Truncated(features) => {
                let of_pair = |(&(x, y), &bar): (&Pair, &f64)| {
                    self.features.row_mut(x).scaled_add(bar, &features.row(y));
                    self.features.row_mut(y).scaled_add(bar, &features.row(x));
                    features.row(x).dot(&features.row(y))
                };
                let values = pairs.iter().zip(values_bar).map(of_pair).collect();
                monitor.advance(pairs.len() as f64).map(|()| values)
            }
        }
    }

    fn finish(mut self, setup: &Setup<'_>) -> Result<GradientSums<'a>> {
        if self.prepared.norms.is_some() {
            let diagonal = std::mem::take(&mut self.diagonal);
            self.add_plain(
                &Vec::from_iter((0..diagonal.len()).map(|path| (path, path))),
                &diagonal,
            )?;
        }
        let Self {
            mut sums,
            prepared,
            grid,
            ..
        } = self;
        let Engine::Goursat {
            system,
            paths,
            plan,
        } = &prepared.engine
        else {
            let request = setup.truncated(setup.request.depth.unwrap_or(0));
            signature::pull_back(
                &request,
                &setup.executor,
                Measure::InnerProduct,
                self.features.view(),
                &mut sums,
                &self.monitor.uncounted(),
            )?;
            return Ok(sums);
        };
        if plan.differentiated {
            setup.request.kernel.pull_system(
                system,
                &grid.of_system(system, plan, paths)?,
                &mut sums.parameters,
            );
        }
        for (path, mut bar) in grid.vectors {
            let StaticKernel::Rbf { gamma } = setup.request.static_kernel else {
                sums.add_increments(path, &bar);
                continue;
            };
            // The vectors are the mapped points, less a centre that changes no value, times the root of gamma.
            if let Some(gamma_bar) = &mut sums.rbf_gamma {
                *gamma_bar += dot(&bar, paths.vectors(path)) / (2.0 * gamma);
            }
            bar.iter_mut().for_each(|bar| *bar *= gamma.sqrt());
            sums.add_points(path, &bar);
        }
        Ok(sums)
    }
}
