//! The routes that the search tries, each finer than the one before.

use std::collections::BTreeMap;

use crate::convolution::{fft_rounding, grid};
use crate::error::{Error, Result, fault, require};
use crate::options::{HIGHEST_ORDER, Method, Options};
use crate::paths::Paths;
use crate::plan::request::{Purpose, Request};
use crate::plan::scheme::{Route, SumSpan};
use crate::plan::search::Rung;
use crate::remedy::{Message, knobs};
use crate::volterra::VolterraKernel;
use crate::volterra::power_law::GREATEST_REALIZED_BETA;

/// From this many cells on, the FFT is faster than the triangular product.
const FFT_CELLS: usize = 128;
/// Unasked, the FFT moves no time by more than this share of a step.
const EVEN_ENOUGH: f64 = 1e-9;
/// The share of the tolerance that is left for the FFT's rounding, and for its moving the times.
const FFT_SHARE: f64 = 0.1;
/// The range of a first sum's accuracy.
const SUM_ACCURACIES: (f64, f64) = (1e-13, 1e-3);
/// Each sum is this much more accurate than the one before.
const SUM_GAIN: f64 = 30.0;
/// No sum in f64 is more accurate.
const FINEST_SUM: f64 = 1e-15;
/// Refining the general scheme divides its error at least by this.
const REFINEMENT_GAIN: f64 = 2.0;

/// The accuracy of a sum of exponentials that meets a tolerance. Each letter adds its error.
pub(crate) fn sum_accuracy(tolerance: f64, depth: usize) -> f64 {
    const MARGIN: f64 = 8.0;
    tolerance / (MARGIN * depth.max(2) as f64)
}

/// Whether signatures are likely to go by the FFT. Its stages run on the CPU and take most of the
/// time, so a GPU only adds transfers.
pub(crate) fn leans_on_fft(kernel: &VolterraKernel, options: &Options, paths: &Paths) -> bool {
    if let Some(method) = options.method {
        return method == Method::Fft;
    }
    // A sum for a beta above 1 seldom beats the FFT.
    let has_recursion =
        || kernel.has_sum() && !kernel.has_powers() || kernel.realization().is_some();
    paths.longest() >= FFT_CELLS
        && (options.order.is_some() || !has_recursion())
        && kernel.is_convolution()
        && grid::unevenness(paths).is_ok_and(|unevenness| unevenness <= EVEN_ENOUGH)
}

/// A request for truncated signatures, with what it takes for granted filled in.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Ladders<'a> {
    pub request: &'a Request<'a>,
    pub depth: usize,
    pub tolerance: f64,
}

impl Ladders<'_> {
    /// An exact or fixed method has a single rung.
    pub fn ladder(&self, method: Method, warnings: &mut Vec<Message>) -> Result<Vec<Rung<Route>>> {
        let kernel = self.request.kernel;
        let is_convolution = matches!(method, Method::Quadratic | Method::Fft);
        require!(
            self.request.options.order.is_none() || is_convolution,
            Usage,
            "an order belongs to the methods quadratic and fft, not to {method}",
            knobs::ORDER.advise("leave out the order"),
            knobs::METHOD.advise("leave out the method")
        );
        match method {
            Method::StateSpace if kernel.realization().is_none() => Err(self.unsuited(
                method,
                "a classical, exponential, state_space or prony kernel, or whole betas",
            )),
            Method::ExponentialSum if !kernel.has_sum() => Err(self.unsuited(
                method,
                &format!(
                    "a power_law kernel, or a fractional or Gamma kernel with beta up to \
                     {GREATEST_REALIZED_BETA}"
                ),
            )),
            Method::Fft if !kernel.is_convolution() => {
                Err(self.unsuited(method, "a kernel that depends on t - s alone"))
            }
            Method::StateSpace => Ok(vec![rung(Route::Recursion { sum: None })]),
            Method::ExponentialSum => Ok(self.sums()),
            Method::Quadratic | Method::Fft => self.refinements(warnings),
            Method::Collocation | Method::PredictorCorrector | Method::Features => Err(fault!(
                Usage,
                "the {method} method computes whole signature kernels",
                knobs::METHOD.advise(
                    "for truncated signatures use state-space, quadratic, fft or exponential-sum"
                )
            )),
        }
    }

    /// The user's method, or the family that serves the kernel in the least order of time.
    pub fn method(&self) -> Method {
        let Request {
            kernel,
            options,
            purpose,
            ..
        } = *self.request;
        match options.method {
            Some(method) => method,
            None if options.order.is_some() => Method::Quadratic,
            None if purpose == Purpose::BetaGradients && kernel.has_sum() => Method::ExponentialSum,
            // Only the general scheme has something to refine.
            None if kernel.has_powers() && options.refine.is_some() => Method::Quadratic,
            None if kernel.realization().is_some() => Method::StateSpace,
            None if kernel.has_sum() => Method::ExponentialSum,
            None => Method::Quadratic,
        }
    }

    /// Whether the planner is free to take the general scheme in place of [`Self::method`], and
    /// may gain by it.
    pub fn has_rivals(&self) -> bool {
        let request = self.request;
        let is_free = request.options.method.is_none() && request.purpose != Purpose::BetaGradients;
        is_free && request.kernel.has_powers() && self.method() != Method::Quadratic
    }

    fn unsuited(&self, method: Method, needs: &str) -> Error {
        let kernel = self.request.kernel.describe();
        fault!(
            Unsupported,
            "the {method} method needs {needs}, and this is {kernel}",
            knobs::METHOD.advise("leave the method out")
        )
    }

    /// The sum that is expected to meet the tolerance.
    pub fn first_sum(&self) -> SumSpan {
        let accuracy =
            sum_accuracy(self.tolerance, self.depth).clamp(SUM_ACCURACIES.0, SUM_ACCURACIES.1);
        let Request {
            kernel,
            paths,
            goal,
            ..
        } = *self.request;
        SumSpan::of(kernel, paths, goal.reading().lag, accuracy)
    }

    fn sums(&self) -> Vec<Rung<Route>> {
        let finer = |span: &SumSpan| {
            let accuracy = span.accuracy / SUM_GAIN;
            (span.accuracy > FINEST_SUM).then_some(SumSpan { accuracy, ..*span })
        };
        let spans = std::iter::successors(Some(self.first_sum()), finer);
        spans
            .map(|span| rung(Route::Recursion { sum: Some(span) }))
            .collect()
    }

    fn refinements(&self, warnings: &mut Vec<Message>) -> Result<Vec<Rung<Route>>> {
        let Request {
            kernel,
            options,
            paths,
            goal,
            ..
        } = *self.request;
        let first = options.refine.unwrap_or(0);
        if let Some(breaks) = kernel.breaks() {
            // The cells end at the breaks, so the lowest order is exact.
            grid::check_inside_breaks(paths, breaks, goal.reading().lag)?;
            return Ok(vec![rung(Route::Convolution {
                fft: false,
                order: 0,
                refine: first,
            })]);
        }
        let last = match (options.order, options.refine) {
            (Some(_), _) => first,
            (None, Some(_)) => first + 1,
            (None, None) => options.limits.finest_refinement().max(1),
        };
        let is_fft_named = options.method == Some(Method::Fft);
        if is_fft_named {
            self.check_fft(first, warnings)?;
        }
        let may_take_fft = self.may_take_fft();
        let mut rungs = Vec::new();
        for refine in first..=last {
            let route = self.route_at(refine, may_take_fft);
            if is_fft_named && route.method() != Method::Fft {
                break;
            }
            rungs.push(Rung {
                eligible: options.refine.is_none_or(|asked| asked == refine),
                ..rung(route)
            });
        }
        Ok(rungs)
    }

    /// The general scheme at this refinement.
    pub(super) fn general_route(&self, refine: u32) -> Route {
        self.route_at(refine, self.may_take_fft())
    }

    /// Whether the planner may choose the FFT unasked.
    fn may_take_fft(&self) -> bool {
        let request = self.request;
        request.options.method.is_none() && request.kernel.is_convolution() && self.is_even()
    }

    fn route_at(&self, refine: u32, may_take_fft: bool) -> Route {
        let Request { options, paths, .. } = *self.request;
        let mean_segments = paths.total_segments() / paths.len().max(1);
        let is_faster = may_take_fft && mean_segments << refine >= FFT_CELLS;
        let is_named = options.method == Some(Method::Fft);
        Route::Convolution {
            fft: (is_named || is_faster) && self.is_fft_accurate(refine),
            order: options.order.unwrap_or(HIGHEST_ORDER),
            refine,
        }
    }

    fn is_even(&self) -> bool {
        let allowed = EVEN_ENOUGH.min(FFT_SHARE * self.tolerance);
        grid::unevenness(self.request.paths).is_ok_and(|unevenness| unevenness <= allowed)
    }

    /// Refuses an FFT that the user or a plan has named, where it would be wrong.
    pub fn check_fft(&self, refine: u32, warnings: &mut Vec<Message>) -> Result<()> {
        let unevenness = grid::unevenness(self.request.paths)?;
        if unevenness > self.tolerance {
            warnings.push(Message::new(format!(
                "the times were taken as an even grid, which moved them by up to \
                 {unevenness:.0e} of a step"
            )));
        }
        require!(
            self.is_fft_accurate(refine),
            Tolerance,
            "the kernel grows so much over these times that the FFT's rounding would drown the \
             early values",
            knobs::METHOD.set(Method::Quadratic, "use the quadratic method")
        );
        Ok(())
    }

    /// An FFT's rounding is absolute, so two refinements can agree while both are noise.
    fn is_fft_accurate(&self, refine: u32) -> bool {
        let Request {
            kernel,
            paths,
            goal,
            ..
        } = *self.request;
        // Growth is worst over the longest horizon, and over the most cells.
        let mut horizons = BTreeMap::new();
        for path in paths.iter().filter(|path| path.segments() > 0) {
            let cells = path.segments().next_power_of_two() << refine;
            let horizon = horizons.entry(cells).or_insert(0.0);
            *horizon = path.horizon().max(*horizon);
        }
        // What rounding costs any method is no reason to avoid this one.
        let unavoidable = self.depth as f64 * f64::EPSILON / FFT_SHARE;
        let allowed = unavoidable.max(FFT_SHARE * self.tolerance);
        let is_accurate_for = |moving_share: f64| {
            horizons.iter().all(|(&cells, &horizon)| {
                let reading = goal.reading();
                fft_rounding(kernel, self.depth, horizon, cells, reading, moving_share) <= allowed
            })
        };
        // Most kernels suit any path, which saves a pass over the points.
        is_accurate_for(0.0)
            || is_accurate_for(paths.iter().map(grid::moving_share).fold(1.0, f64::min))
    }

    /// The route that judges a given one. An exact one needs none, nor does a sum within its range.
    pub fn judge_of(&self, route: Route) -> Option<Route> {
        match route {
            Route::Convolution { fft, order, refine } if self.request.kernel.breaks().is_none() => {
                let refine = refine + 1;
                Some(Route::Convolution {
                    fft: fft && self.is_fft_accurate(refine),
                    order,
                    refine,
                })
            }
            Route::Convolution { .. } | Route::Recursion { .. } => None,
        }
    }
}

pub(in crate::plan) fn rung(route: Route) -> Rung<Route> {
    let predicted = match route {
        Route::Recursion { sum } => sum.map_or(0.0, |span| span.accuracy.ln()),
        Route::Convolution { refine, .. } => -f64::from(refine) * REFINEMENT_GAIN.ln(),
    };
    Rung {
        scheme: route,
        predicted,
        trusted: true,
        eligible: true,
    }
}
