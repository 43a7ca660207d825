//! Chooses the method and its settings, and runs it.

use super::Signature;
use super::probe::Probe;
use super::solver::{Setting, Solver, check_finite};
use crate::convolution::{Scheme, grid};
use crate::device::Executor;
use crate::error::{ErrorKind, Result, ensure, error};
use crate::options::{Method, Options};
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;

/// From this many cells on, the FFT is faster than the triangular product.
const FFT_CELLS: usize = 128;

/// What the tolerance applies to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Measure {
    EachLevel,
    InnerProduct,
}

/// The accuracy of a sum of exponentials that meets a tolerance. Each letter adds its error.
pub(crate) fn sum_accuracy(tolerance: f64, depth: usize) -> f64 {
    tolerance / (8.0 * depth.max(2) as f64)
}

pub(crate) fn check_reachable(options: &Options, precision: Precision) -> Result<()> {
    let (tolerance, floor) = (options.tolerance_in(precision), 4.0 * precision.epsilon());
    let wider = if precision == Precision::F32 {
        "use --precision f64 or "
    } else {
        ""
    };
    ensure!(
        tolerance >= floor,
        Tolerance,
        "the tolerance {tolerance:.0e} is out of reach in {precision}, where the best estimate is {floor:.0e} from rounding alone; {wider}raise the tolerance"
    );
    Ok(())
}

/// The signatures of paths that have been transformed.
pub(crate) fn compute(
    request: &Signature,
    executor: &Executor,
    paths: &Paths,
    measure: Measure,
    monitor: &Monitor,
) -> Result<Computed<Features>> {
    let (setting, layout, report) = choose(request, executor, paths, measure, monitor)?;
    let values = Solver::new(request, &setting, layout)?
        .run(request, layout, executor, paths, None, monitor)?;
    check_finite(
        &values,
        request.options.transforms.scale,
        executor.precision,
    )?;
    Ok(Computed { values, report })
}

pub(super) fn choose(
    request: &Signature,
    executor: &Executor,
    paths: &Paths,
    measure: Measure,
    monitor: &Monitor,
) -> Result<(Setting, Layout, Report)> {
    let layout = Layout {
        letters: request.kernel.letters_of(paths)?,
        depth: request.depth,
    };
    Features::check_size(
        layout,
        if request.prefixes {
            paths.total_points()
        } else {
            paths.len()
        },
        &request.options.limits,
    )?;
    check_reachable(&request.options, executor.precision)?;
    let planner = Planner {
        request,
        executor,
        paths,
        layout,
        measure,
        tolerance: request.options.tolerance_in(executor.precision),
        monitor: monitor.uncounted(),
    };
    planner
        .choose()
        .map(|(setting, report)| (setting, layout, report))
}

struct Planner<'a> {
    request: &'a Signature,
    executor: &'a Executor,
    paths: &'a Paths,
    layout: Layout,
    measure: Measure,
    tolerance: f64,
    monitor: Monitor,
}

impl Planner<'_> {
    fn choose(&self) -> Result<(Setting, Report)> {
        let options = &self.request.options;
        let mut warnings = Vec::new();
        let (ladder, method) = self.ladder(&mut warnings)?;
        let fixed = options.order.is_some();
        let mut chosen = (ladder[0].clone(), None);
        if !fixed && (ladder.len() > 1 || self.executor.precision == Precision::F32) {
            let probe = Probe::new(self.request, self.layout, self.paths, self.measure)?;
            let (setting, values, mut estimate) = self.climb(&probe, ladder)?;
            if self.executor.precision == Precision::F32 {
                estimate += self.rounding(&probe, &setting, &values, &mut warnings)?;
            }
            chosen = (setting, Some(estimate));
        }
        let (setting, error_estimate) = chosen;
        let report = match &setting {
            Setting::Recursion(system) => Report {
                states: Some(system.states()),
                ..Report::new(self.executor, method)
            },
            Setting::General(scheme) => {
                let method = if scheme.fft {
                    Method::Fft
                } else {
                    Method::Quadratic
                };
                Report {
                    order: Some(scheme.order),
                    refine: scheme.refine,
                    ..Report::new(self.executor, method)
                }
            }
        };
        Ok((
            setting,
            Report {
                depth: Some(self.layout.depth),
                tolerance: (!fixed).then_some(self.tolerance),
                error_estimate,
                warnings,
                ..report
            },
        ))
    }

    /// The settings to try, each finer than the one before. An exact or fixed method has one.
    fn ladder(&self, warnings: &mut Vec<String>) -> Result<(Vec<Setting>, Method)> {
        let (kernel, options) = (&self.request.kernel, &self.request.options);
        let (exact, law) = (kernel.realization(), kernel.completely_monotone());
        let method = options
            .method
            .unwrap_or(match (options.order, &exact, &law) {
                (None, Some(_), _) => Method::StateSpace,
                (None, _, Some(_)) => Method::ExponentialSum,
                _ => Method::Quadratic,
            });
        let refuse = |needs: &str| {
            error!(
                Unsupported,
                "the {method} method needs {needs}, and this is {}; leave the method out",
                kernel.describe()
            )
        };
        ensure!(
            options.order.is_none() || matches!(method, Method::Quadratic | Method::Fft),
            Usage,
            "an order (--order) belongs to the methods quadratic and fft, not to {method}; leave out one of the two"
        );
        let ladder = match method {
            Method::StateSpace => {
                vec![Setting::Recursion(exact.ok_or_else(|| {
                    refuse("a classical, exponential, state_space or prony kernel")
                })?)]
            }
            Method::ExponentialSum => {
                let law =
                    law.ok_or_else(|| refuse("a fractional or Gamma kernel with beta up to 1"))?;
                let lag = self.request.lag;
                let (step, horizon) = self.paths.time_scales().unwrap_or((1.0, 1.0));
                let shortest = if lag > 0.0 { step.min(lag) } else { step };
                let accuracies = std::iter::successors(
                    Some(sum_accuracy(self.tolerance, self.layout.depth).clamp(1e-13, 1e-3)),
                    |&last| (last > 1e-15).then_some(last / 30.0),
                );
                accuracies
                    .map(|accuracy| {
                        Setting::Recursion(law.exponential_sum(shortest, horizon + lag, accuracy))
                    })
                    .collect()
            }
            Method::Fft if !kernel.is_convolution() => {
                return Err(refuse("a kernel that depends on t - s alone"));
            }
            Method::Quadratic | Method::Fft => self.general_ladder(warnings)?,
            _ => {
                return Err(error!(
                    Usage,
                    "the {method} method computes whole signature kernels; for truncated signatures use state-space, quadratic, fft or exponential-sum"
                ));
            }
        };
        Ok((ladder, method))
    }

    fn general_ladder(&self, warnings: &mut Vec<String>) -> Result<Vec<Setting>> {
        let (kernel, options) = (&self.request.kernel, &self.request.options);
        let first = options.refine.unwrap_or(0);
        if let Some(breaks) = kernel.breaks() {
            grid::check_inside_breaks(self.paths, breaks, self.request.lag)?;
            return Ok(vec![Setting::General(Scheme {
                fft: false,
                order: 0,
                refine: first,
            })]);
        }
        let may_transform = match (options.method, grid::unevenness(self.paths)) {
            (Some(Method::Fft), unevenness) => {
                let unevenness = unevenness?;
                if unevenness > self.tolerance {
                    warnings.push(format!(
                        "the times were taken as an even grid, which moved them by up to {unevenness:.0e} of a step"
                    ));
                }
                true
            }
            (None, Ok(unevenness)) => {
                kernel.is_convolution() && unevenness <= 1e-9f64.min(self.tolerance / 10.0)
            }
            _ => false,
        };
        let segments = (self.paths.total_points() - self.paths.len()) / self.paths.len().max(1);
        let scheme = |refine: u32| Scheme {
            fft: may_transform && (options.method.is_some() || segments << refine >= FFT_CELLS),
            order: options.order.unwrap_or(2),
            refine,
        };
        let last = match (options.order, options.refine) {
            (Some(_), _) => first,
            (None, Some(_)) => first + 1,
            (None, None) => options.limits.finest_refinement().max(1),
        };
        Ok((first..=last)
            .map(|refine| Setting::General(scheme(refine)))
            .collect())
    }

    /// The first setting that the next one confirms, with its values and its error.
    fn climb(&self, probe: &Probe, ladder: Vec<Setting>) -> Result<(Setting, Features, f64)> {
        let (options, only) = (&self.request.options, ladder.len() == 1);
        let longest = self.paths.longest();
        let mut coarser: Option<(Setting, Features)> = None;
        let mut best: Option<(Setting, Features, f64)> = None;
        for (rung, setting) in (0..).zip(ladder) {
            let is_sum = matches!(setting, Setting::Recursion(_));
            if !is_sum
                && !options.limits.allows_search(
                    rung,
                    Solver::new(&probe.request, &setting, probe.layout)?.work(longest),
                )
            {
                break;
            }
            let values = match probe.run(&setting, Precision::F64, &self.monitor) {
                Err(error) if error.kind() == ErrorKind::Tolerance => continue,
                Err(error) if error.kind() == ErrorKind::Limit && best.is_some() => break,
                values => values?,
            };
            check_finite(&values, options.transforms.scale, Precision::F64)?;
            if only {
                return Ok((setting, values, 0.0));
            }
            if let Some((coarse, coarse_values)) = coarser.take() {
                // Refining the general scheme at least halves its error.
                let estimate =
                    probe.error(&coarse_values, &values) * if is_sum { 1.1 } else { 2.0 };
                // The probe may miss the worst path, so it must do better than asked.
                if 4.0 * estimate <= self.tolerance {
                    return Ok((coarse, coarse_values, estimate));
                }
                // The finer of the two is no worse than their difference, unless the user fixed the other.
                let candidate = if options.refine.is_some() && !is_sum {
                    (coarse, coarse_values, estimate)
                } else {
                    (setting.clone(), values.clone(), estimate / 2.0)
                };
                best = best
                    .filter(|best| best.2 <= candidate.2)
                    .or(Some(candidate));
            }
            coarser = Some((setting, values));
        }
        let found = best.as_ref().map_or(
            "no refinement within the limits resolves the kernel".into(),
            |best| format!("the best error estimate is {:.1e}", best.2),
        );
        let other = match options.method {
            _ if options.refine.is_some() => "leave out --refine",
            Some(Method::Quadratic | Method::Fft) => {
                "leave out --method, or allow a longer search (--max-search-work, --max-refine)"
            }
            _ => "allow a longer search (--max-search-work, --max-refine)",
        };
        best.filter(|best| best.2 <= self.tolerance).ok_or_else(|| {
            error!(
                Tolerance,
                "the tolerance {:.0e} is out of reach: {found}; raise the tolerance, or {other}",
                self.tolerance
            )
        })
    }

    /// What f32 loses on the probe. A level that cancels to nothing has no relative accuracy in any
    /// precision, so this is an error only where the user named a tolerance or f64 is at hand.
    fn rounding(
        &self,
        probe: &Probe,
        setting: &Setting,
        values: &Features,
        warnings: &mut Vec<String>,
    ) -> Result<f64> {
        let narrow = probe.run(setting, Precision::F32, &self.monitor)?;
        check_finite(
            &narrow,
            self.request.options.transforms.scale,
            Precision::F32,
        )?;
        let rounding = probe.error(&narrow, values);
        if 2.0 * rounding > self.tolerance {
            let message = format!(
                "the tolerance {:.0e} is out of reach in f32: rounding alone costs about {rounding:.1e} on these paths; use --precision f64",
                self.tolerance
            );
            ensure!(
                self.request.options.tolerance.is_none()
                    && !self.executor.can_widen
                    && self.measure == Measure::EachLevel,
                Tolerance,
                "{message}"
            );
            warnings.push(message);
        }
        Ok(rounding)
    }
}
