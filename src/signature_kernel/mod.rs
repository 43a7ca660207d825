//! Inner products of signatures: Gram matrices, paired values and the MMD.

mod gradients;
pub(crate) mod prepared;
mod setup;
pub(crate) mod tiling;

use ndarray::{Array1, Array2};

use crate::device::Device;
use crate::error::{Result, ensure};
use crate::goursat::Pair;
use crate::goursat::solver::MOST_NODES;
use crate::options::{Method, Options, option_setters};
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::static_kernel::StaticKernel;
use crate::volterra::VolterraKernel;
use prepared::Prepared;
use setup::Setup;
use tiling::Tiling;

/// The inner product of two Volterra signatures, over all levels or up to a depth.
///
/// Errors are measured against `sqrt(k(x, x) k(y, y))`, and for the MMD against the mean `k(x, x)`.
/// One setting serves a whole call, which keeps a Gram matrix positive semi-definite.
///
/// ```
/// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
/// let lines = Paths::from_array(array![[[0.0], [1.0]], [[0.0], [-1.0]]].view())?;
/// let gram = SignatureKernel::new(&VolterraKernel::classical()).tolerance(1e-9).gram(&Device::cpu(), &lines)?;
/// // The Bessel values I0(2) and J0(2).
/// assert!((gram.values()[(0, 0)] - 2.279585302).abs() < 1e-8);
/// assert!((gram.values()[(0, 1)] - 0.223890779).abs() < 1e-8);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SignatureKernel {
    pub(crate) kernel: VolterraKernel,
    pub(crate) static_kernel: StaticKernel,
    pub(crate) normalize: bool,
    pub(crate) nodes: Option<usize>,
    pub(crate) depth: Option<usize>,
    pub(crate) options: Options,
}

impl SignatureKernel {
    /// The untruncated kernel with a linear lift, by collocation to the default tolerance.
    pub fn new(kernel: &VolterraKernel) -> Self {
        Self {
            kernel: kernel.clone(),
            static_kernel: StaticKernel::Linear,
            normalize: false,
            nodes: None,
            depth: None,
            options: Options::default(),
        }
    }

    /// The lift of the points.
    #[must_use]
    pub fn static_kernel(self, static_kernel: StaticKernel) -> Self {
        Self {
            static_kernel,
            ..self
        }
    }

    /// Divides each value by `sqrt(k(x, x) k(y, y))`. Default: off.
    #[must_use]
    pub fn normalize(self, normalize: bool) -> Self {
        Self { normalize, ..self }
    }

    /// Fixes the collocation nodes on each side of a cell, 1 to 8. No tolerance applies then.
    #[must_use]
    pub fn nodes(self, nodes: usize) -> Self {
        Self {
            nodes: Some(nodes),
            ..self
        }
    }

    /// Cuts the signatures at this level. That opens every kernel and the methods of
    /// [`Signature`](crate::Signature), but not the RBF.
    #[must_use]
    pub fn depth(self, depth: usize) -> Self {
        Self {
            depth: Some(depth),
            ..self
        }
    }

    option_setters!();

    /// The Gram matrix of a batch. One triangle is computed, so it is exactly symmetric.
    pub fn gram(&self, device: &Device, paths: &Paths) -> Result<Computed<Array2<f64>>> {
        self.matrix(device, paths, None)
    }

    /// The kernel of each path of `x`, in rows, with each path of `y`, in columns.
    pub fn cross_gram(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
    ) -> Result<Computed<Array2<f64>>> {
        self.matrix(device, x, Some(y))
    }

    /// `k(x[i], y[i])` for each `i`.
    pub fn paired(&self, device: &Device, x: &Paths, y: &Paths) -> Result<Computed<Array1<f64>>> {
        let pairs = paired_indices(x, y)?;
        self.run(device, x, Some(y), |setup, monitor| {
            let (prepared, monitor) = setup.prepare_pairs(&pairs, monitor)?;
            Ok(Computed {
                values: prepared.pairs(&pairs, &monitor)?.into(),
                report: prepared.report,
            })
        })
    }

    /// The unbiased estimate of the squared maximum mean discrepancy, which can be negative.
    pub fn mmd(&self, device: &Device, x: &Paths, y: &Paths) -> Result<Computed<f64>> {
        let (n, m, shares) = (x.len(), y.len(), mmd_shares(x, y)?);
        self.run(device, x, Some(y), |setup, monitor| {
            let tiling = Tiling::symmetric(n + m);
            let (prepared, monitor) = setup.prepare_tiles(&tiling, monitor)?;
            // Within X, between the two, and within Y. Leaving out the common 1 saves digits.
            let mut sums = [0.0; 3];
            prepared.for_each_tile(&tiling, &monitor, |tile, values| {
                for (row, values) in tile.rows.clone().zip(values.rows()) {
                    let mut own = [0.0; 3];
                    tile.columns
                        .clone()
                        .zip(values)
                        .filter(|&(column, _)| column > row)
                        .for_each(|(column, value)| {
                            own[usize::from(row >= n) + usize::from(column >= n)] += value - 1.0
                        });
                    crate::numeric::add_scaled(&mut sums, 1.0, &own);
                }
                Ok(())
            })?;
            let values = crate::numeric::dot(&sums, &shares);
            ensure!(
                values.is_finite(),
                Overflow,
                "the MMD overflows f64; make the paths smaller (--scale)"
            );
            Ok(Computed {
                values,
                report: prepared.report,
            })
        })
    }

    /// The settings that [`gram`](Self::gram) would pick for these paths, without computing the matrix.
    /// Parts of a matrix that are computed apart agree if all fix those.
    pub fn settings(&self, device: &Device, paths: &Paths) -> Result<Report> {
        let prepare = |setup: Setup<'_>, monitor: &Monitor| {
            let (prepared, _) = setup.prepare((paths.len() as f64).powi(2), |_| 0.0, monitor)?;
            Ok(Computed {
                values: (),
                report: prepared.report,
            })
        };
        self.clone()
            .normalize(false)
            .run(device, paths, None, prepare)
            .map(|computed| computed.report)
    }

    pub(crate) fn matrix(
        &self,
        device: &Device,
        x: &Paths,
        y: Option<&Paths>,
    ) -> Result<Computed<Array2<f64>>> {
        let tiling = Tiling::of(x, y);
        tiling.check_fits(&self.options.limits)?;
        self.run(device, x, y, |setup, monitor| {
            let mut values = crate::limits::zero_matrix(tiling.rows, tiling.columns)?;
            let (prepared, monitor): (Prepared, _) = setup.prepare_tiles(&tiling, monitor)?;
            prepared.for_each_tile(&tiling, &monitor, |tile, block| {
                tiling.place(&mut values, tile, block);
                Ok(())
            })?;
            Ok(Computed {
                values,
                report: prepared.report,
            })
        })
    }

    /// Checks and transforms the input, and gives it to `compute` with the paths of `y` after those of `x`.
    pub(crate) fn run<T>(
        &self,
        device: &Device,
        x: &Paths,
        y: Option<&Paths>,
        compute: impl Fn(Setup<'_>, &Monitor) -> Result<Computed<T>>,
    ) -> Result<Computed<T>> {
        self.check()?;
        if let Some(y) = y.filter(|y| !x.is_empty() && !y.is_empty()) {
            ensure!(
                x.channels() == y.channels(),
                Input,
                "the paths of X have {} channels and those of Y have {}; both need the same channels",
                x.channels(),
                y.channels()
            );
        }
        Computed::timed(device, || {
            let joined = y.map(|y| {
                Paths::collect(
                    if x.is_empty() { y } else { x }.channels(),
                    x.iter().chain(y.iter()),
                )
            });
            let paths = self
                .options
                .transforms
                .applied(joined.as_ref().unwrap_or(x))?;
            let monitor = Monitor::new(self.options.progress.as_ref());
            let computed = device.execute(self.options.precision, |executor| {
                compute(
                    Setup {
                        request: self,
                        executor,
                        paths: &paths,
                        resumed: None,
                        varies_beta: false,
                    },
                    &monitor,
                )
            })?;
            monitor.finish().map(|()| computed)
        })
    }

    fn check(&self) -> Result<()> {
        let options = &self.options;
        options.check()?;
        self.kernel.check_size(&options.limits)?;
        if let StaticKernel::Rbf { gamma } = self.static_kernel {
            ensure!(
                gamma > 0.0 && gamma.is_finite(),
                Usage,
                "the RBF's gamma (--rbf-gamma) is {gamma}; give a positive number"
            );
            ensure!(
                self.depth.is_none(),
                Usage,
                "an RBF lifts the points to infinitely many channels, so its signatures cannot be cut at a depth; leave out --depth or --rbf-gamma"
            );
        }
        if let Some(nodes) = self.nodes {
            ensure!(
                (1..=MOST_NODES).contains(&nodes),
                Usage,
                "the number of nodes is {nodes}; give 1 to {MOST_NODES}"
            );
            ensure!(
                self.depth.is_none()
                    && options
                        .method
                        .is_none_or(|method| method == Method::Collocation),
                Usage,
                "nodes (--nodes) belong to collocation, which takes no other --method and no --depth; leave out one of them"
            );
            options.check_no_tolerance("a number of nodes (--nodes)")?;
        }
        if options.method == Some(Method::PredictorCorrector) {
            options.check_no_tolerance("the predictor-corrector method")?;
        }
        let whole = options.order.is_none()
            && matches!(
                options.method,
                None | Some(Method::Collocation | Method::PredictorCorrector)
            );
        ensure!(
            whole || self.depth.is_some(),
            Usage,
            "this method or order computes truncated signatures; give a depth (--depth), or use collocation or predictor-corrector"
        );
        Ok(())
    }
}

fn paired_indices(x: &Paths, y: &Paths) -> Result<Vec<Pair>> {
    let (n, m) = (x.len(), y.len());
    ensure!(
        n == m,
        Input,
        "paired values need as many paths in X as in Y, but there are {n} and {m}; for all pairs use a Gram matrix"
    );
    Ok((0..n).map(|index| (index, n + index)).collect())
}

/// The weight in the MMD of two different paths: both of X, one of each, and both of Y.
fn mmd_shares(x: &Paths, y: &Paths) -> Result<[f64; 3]> {
    let (n, m) = (x.len() as f64, y.len() as f64);
    ensure!(
        n >= 2.0 && m >= 2.0,
        Input,
        "the unbiased MMD needs at least two paths in each sample, but there are {n} and {m}"
    );
    Ok([2.0 / (n * (n - 1.0)), -2.0 / (n * m), 2.0 / (m * (m - 1.0))])
}
