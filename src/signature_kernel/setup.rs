//! Settles the scheme for a call: from the options, or from the tolerance.

use super::SignatureKernel;
use super::prepared::{Engine, Prepared};
use super::tiling::Tiling;
use crate::device::Executor;
use crate::error::{Result, ensure, error};
use crate::goursat::Pair;
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::{CellShape, GoursatSolver, Stencil};
use crate::numeric::largest;
use crate::options::Method;
use crate::paths::Paths;
use crate::plan::sweep_search::Planner;
use crate::progress::Monitor;
use crate::report::Report;
use crate::signature::{self, Measure, Signature};
use crate::volterra::realization::Realization;

/// Below this beta, collocation converges too slowly for a tolerance or an error estimate to hold.
const SMALLEST_BETA: f64 = 0.5;
/// The default tolerance for singular kernels.
const SINGULAR_TOLERANCE: f64 = 1e-3;

/// A checked request, with its transformed paths and its device.
pub(crate) struct Setup<'a> {
    pub request: &'a SignatureKernel,
    pub executor: Executor,
    pub paths: &'a Paths,
    /// The nodes, refinement and error estimate that an earlier run of the same request chose.
    pub resumed: Option<(usize, u32, Option<f64>)>,
    /// Whether beta is differentiated, so that a beta of 1 needs a sum of exponentials too.
    pub varies_beta: bool,
}

impl Setup<'_> {
    /// What the work of a pair is in proportion to, for each of its paths.
    pub fn sizes(&self) -> Vec<f64> {
        self.paths
            .iter()
            .map(|path| {
                if self.request.depth.is_some() {
                    1.0
                } else {
                    path.segments() as f64
                }
            })
            .collect()
    }

    pub fn prepare_tiles(&self, tiling: &Tiling, monitor: &Monitor) -> Result<(Prepared, Monitor)> {
        self.prepare(
            tiling.rows as f64 * tiling.columns as f64,
            |sizes| tiling.weigh(&tiling.whole(), sizes),
            monitor,
        )
    }

    pub fn prepare_pairs(&self, pairs: &[Pair], monitor: &Monitor) -> Result<(Prepared, Monitor)> {
        self.prepare(
            pairs.len() as f64,
            |sizes| pairs.iter().map(|&(x, y)| sizes[x] * sizes[y]).sum(),
            monitor,
        )
    }

    /// The request for the signatures that a kernel with a depth multiplies.
    pub fn truncated(&self, depth: usize) -> Signature {
        Signature {
            options: self.request.options.clone(),
            ..Signature::new(&self.request.kernel, depth)
        }
    }

    /// The paths as the cells of this system see them.
    pub fn lifted(&self, system: &Realization) -> Result<Lifted> {
        let (kernel, paths) = (&self.request.kernel, self.paths.iter().collect::<Vec<_>>());
        Ok(Lifted::new(
            kernel,
            self.request.static_kernel,
            kernel.letters_of(self.paths)?.max(1),
            system.is_constant(),
            &paths,
        ))
    }

    /// Prepares a run of this many pairs, whose work `weigh` sums up from the paths' [`sizes`](Self::sizes).
    /// The monitor that comes back counts in those units.
    pub fn prepare(
        &self,
        pairs: f64,
        weigh: impl Fn(&[f64]) -> f64,
        monitor: &Monitor,
    ) -> Result<(Prepared, Monitor)> {
        let (request, sizes) = (self.request, self.sizes());
        let units = weigh(&sizes);
        let (engine, report, share) = match request.depth {
            Some(depth) => {
                let features = signature::compute(
                    &self.truncated(depth),
                    &self.executor,
                    self.paths,
                    Measure::InnerProduct,
                    &monitor.part(0.5),
                )?;
                (
                    Engine::Truncated(features.values.into_flat()),
                    features.report,
                    0.5,
                )
            }
            None => self
                .solver(pairs, units, &monitor.uncounted())
                .map(|(engine, report)| (engine, report, 1.0))?,
        };
        let mut prepared = Prepared {
            executor: self.executor.clone(),
            options: request.options.clone(),
            engine,
            sizes,
            norms: None,
            report,
        };
        request
            .options
            .limits
            .check_work(units * prepared.unit_work())?;
        let diagonal = if request.normalize {
            crate::numeric::dot(&prepared.sizes, &prepared.sizes)
        } else {
            0.0
        };
        let monitor = monitor.part(share).split(units + diagonal);
        if request.normalize {
            prepared.normalize(&monitor)?;
        }
        Ok((prepared, monitor))
    }

    /// The kernel's realization, or a sum of exponentials with the smallest beta that it stands for.
    fn system(&self) -> Result<(Realization, Option<f64>)> {
        let (kernel, options) = (&self.request.kernel, &self.request.options);
        if let Some(exact) = kernel.realization().filter(|_| !self.varies_beta) {
            return Ok((exact, None));
        }
        let refuse = |why: &str| {
            error!(
                Unsupported,
                "the untruncated signature kernel {why}, and this is {}; cut the signatures at a depth (--depth)",
                kernel.describe()
            )
        };
        let law = kernel
            .completely_monotone()
            .ok_or_else(|| refuse("needs a state-space kernel or a beta up to 1"))?;
        let beta = law.beta.iter().copied().fold(1.0, f64::min);
        if beta < SMALLEST_BETA {
            return Err(refuse(&format!(
                "can be computed only for beta from {SMALLEST_BETA} to 1"
            )));
        }
        ensure!(
            options.method != Some(Method::PredictorCorrector),
            Unsupported,
            "the predictor-corrector method is unstable for the fast rates of {}; use collocation",
            kernel.describe()
        );
        let (step, horizon) = self.paths.time_scales().unwrap_or((1.0, 1.0));
        // The probe cannot see this error, and the kernel amplifies it by about its logarithm.
        let accuracy = options
            .tolerance
            .unwrap_or(SINGULAR_TOLERANCE)
            .min(SINGULAR_TOLERANCE)
            / 1000.0;
        Ok((law.exponential_sum(step, horizon, accuracy), Some(beta)))
    }

    fn solver(&self, pairs: f64, cells: f64, monitor: &Monitor) -> Result<(Engine, Report)> {
        let (request, options, precision) =
            (self.request, &self.request.options, self.executor.precision);
        request.kernel.letters_of(self.paths)?;
        let (system, singularity) = self.system()?;
        options.limits.check_work(
            cells * CellShape::new(Stencil::Collocation { nodes: 1 }, &system).work(),
        )?;
        let paths = self.lifted(&system)?;
        let method = options.method.unwrap_or(Method::Collocation);
        let mut report = Report {
            nodes: request.nodes,
            refine: options.refine.unwrap_or(0),
            states: Some(system.states()),
            ..Report::new(&self.executor, method)
        };
        if method == Method::Collocation && request.nodes.is_none() {
            signature::check_reachable(options, precision)?;
            let tolerance = options
                .tolerance
                .or(singularity.map(|_| SINGULAR_TOLERANCE))
                .unwrap_or(options.tolerance_in(precision));
            let choose = || {
                Planner {
                    system: &system,
                    paths: &paths,
                    options,
                    precision,
                    tolerance,
                    singularity,
                }
                .choose(pairs, monitor)
            };
            let (nodes, refine, error_estimate) = self.resumed.map_or_else(
                || choose().map(|choice| (choice.nodes, choice.refine, Some(choice.estimate))),
                Ok,
            )?;
            report = Report {
                nodes: Some(nodes),
                refine,
                tolerance: Some(tolerance),
                error_estimate,
                ..report
            };
        }
        let stencil =
            report
                .nodes
                .map_or(Stencil::PredictorCorrector, |nodes| Stencil::Collocation {
                    nodes,
                });
        let plan = GoursatSolver::new(&system, &paths, stencil, report.refine, &options.limits)?;
        if report.tolerance.is_none() {
            report
                .warnings
                .extend(self.warnings(&system, &paths, &plan)?);
        }
        Ok((
            Engine::Goursat {
                system,
                paths,
                plan,
            },
            report,
        ))
    }

    /// Where a fixed scheme is unsafe.
    fn warnings(
        &self,
        system: &Realization,
        paths: &Lifted,
        plan: &GoursatSolver,
    ) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let mut contraction = plan.contraction(paths);
        if plan.shape.stencil == Stencil::PredictorCorrector {
            // One node is of the same order, and breaks down on the same increments.
            contraction = GoursatSolver::new(
                system,
                paths,
                Stencil::Collocation { nodes: 1 },
                plan.refine,
                &self.request.options.limits,
            )?
            .contraction(paths);
            let exponent = largest(system.modes().iter().map(|mode| mode.speed()))
                * largest(self.paths.iter().map(|path| path.horizon()));
            if exponent > 2.5 {
                warnings.push(format!(
                    "the predictor-corrector method is unstable here: rate times horizon is {exponent:.1}, and its error grows like exp(2 x that) at any refinement; use collocation"
                ));
            }
        }
        if contraction > 0.4 {
            warnings.push("the increments are too large for these settings, so the values may be far off; refine (--refine), or give a tolerance instead".into());
        }
        Ok(warnings)
    }
}
