//! A small part of a request, on which routes are tried: a few paths, and two of the letters.

use std::borrow::Cow;

use ndarray::{ArrayView1, ArrayView2};

use super::pick;
use crate::device::executor::Executor;
use crate::error::{ErrorKind, Result};
use crate::numeric::largest;
use crate::paths::Paths;
use crate::plan::request::{Goal, Request};
use crate::plan::scheme::Route;
use crate::plan::search::{Probe, Trial};
use crate::precision::Precision;
use crate::tensor::batch::Reading;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::truncated::Truncation;
use crate::truncated::overflow::check_finite;
use crate::volterra::VolterraKernel;

/// Points times words up to which the probe keeps all letters.
const SMALL: f64 = 2e4;
/// The probe may miss the worst path or word, so it must do this much better than asked.
const MARGIN: f64 = 4.0;
/// What is left of a level that cancels, in units of rounding of its terms.
const NOISE: f64 = 64.0;
/// The shares of a path after which its prefixes are read, to see how large its levels get on the
/// way. They are irregular, so that a periodic path does not close at all of them.
const PREFIX_SHARES: [f64; 3] = [0.236, 0.528, 0.854];

pub(in crate::plan) struct PathProbe<'a> {
    request: &'a Request<'a>,
    kernel: Cow<'a, VolterraKernel>,
    layout: Layout,
    paths: Paths,
    tolerance: f64,
    /// The signatures in f64, by each route so far.
    tried: Vec<(Route, Features)>,
    /// How many routes were asked for, skipped ones included.
    asked: u32,
    /// For each level, the size of the terms that it sums. It is computed only if needed.
    terms: Option<Vec<f64>>,
}

impl<'a> PathProbe<'a> {
    pub fn new(request: &'a Request<'a>, mut layout: Layout, tolerance: f64) -> Result<Self> {
        let paths = pick::hardest_paths(request.paths);
        let mut kernel = Cow::Borrowed(request.kernel);
        if layout.letters > 2 && layout.size() * paths.total_points() as f64 > SMALL {
            kernel = Cow::Owned(pick::with_two_letters(&kernel, layout.letters, &paths)?);
            layout.letters = 2;
        }
        Ok(Self {
            request,
            kernel,
            layout,
            paths,
            tolerance,
            tried: Vec::new(),
            asked: 0,
            terms: None,
        })
    }

    /// Whether the probe computes the very signatures that the job wants.
    pub fn is_the_job(&self) -> bool {
        self.paths.len() == self.request.paths.len() && matches!(self.kernel, Cow::Borrowed(_))
    }

    /// The signatures by a route that has run, if they are the job's.
    pub fn into_job_values(self, route: Route) -> Option<Features> {
        let is_the_job = self.is_the_job();
        let found = self
            .tried
            .into_iter()
            .find(|(tried, _)| is_the_job && *tried == route);
        found.map(|(_, features)| features)
    }

    fn truncation(&self) -> Truncation<'_> {
        Truncation {
            kernel: &self.kernel,
            layout: self.layout,
            reading: self.request.goal.reading(),
            limits: &self.request.options.limits,
        }
    }

    fn solve(&self, route: Route, precision: Precision) -> Result<Features> {
        let mut solver = route.solver(self.truncation())?;
        let features = solver.run_rounded(precision, &self.paths, self.request.monitor)?;
        check_finite(&features, self.request.options, precision)?;
        Ok(features)
    }

    fn values(&mut self, route: Route) -> Result<Features> {
        if let Some((_, features)) = self.tried.iter().find(|(tried, _)| *tried == route) {
            return Ok(features.clone());
        }
        let features = self.solve(route, Precision::F64)?;
        self.tried.push((route, features.clone()));
        Ok(features)
    }

    /// What f32 loses against f64.
    pub fn narrow_rounding(&mut self, route: Route) -> Result<f64> {
        let reference = self.values(route)?;
        let narrow = self.solve(route, Precision::F32)?;
        // A level that even f64 cannot tell from 0 is as right as its terms are.
        let scale = |size: f64, terms: f64| {
            if size <= NOISE * f64::EPSILON * terms {
                terms
            } else {
                size
            }
        };
        self.error(route, &narrow, &reference, scale)
    }

    /// The largest error in the measure of the tolerance. `scale` says what a level is measured
    /// against, given its largest entry and the size of its terms.
    fn error(
        &mut self,
        route: Route,
        values: &Features,
        reference: &Features,
        scale: impl Fn(f64, f64) -> f64,
    ) -> Result<f64> {
        let difference = &values.flat() - &reference.flat();
        let mix = self.request.level_mix(self.layout.depth);
        // Both factors of an inner product err.
        let factors = match self.request.goal {
            Goal::Kernel(_) => 2.0,
            Goal::Signatures { .. } => 1.0,
        };
        if matches!(self.request.goal, Goal::Kernel(_)) && !mix.apart {
            let squared = |row: ArrayView1<'_, f64>| -> f64 {
                let of_level = |level| {
                    let words = row.slice(ndarray::s![self.layout.level(level)]);
                    mix.weight(level).abs() * words.dot(&words)
                };
                (0..=mix.depth).map(of_level).sum()
            };
            let rows = difference
                .rows()
                .into_iter()
                .zip(reference.flat().into_outer_iter());
            return Ok(largest(rows.map(|(error, row)| {
                factors * ratio(squared(error), squared(row)).sqrt()
            })));
        }
        let errors = level_sizes(self.layout, (factors * difference).view());
        let sizes = level_sizes(self.layout, reference.flat());
        let plain = largest(
            errors
                .iter()
                .zip(&sizes)
                .map(|(&error, &size)| ratio(error, size)),
        );
        if plain * MARGIN <= self.tolerance {
            return Ok(plain);
        }
        let terms = self.terms(route)?;
        let of_level = |level: usize| ratio(errors[level], scale(sizes[level], terms[level]));
        Ok(largest((0..errors.len()).map(of_level)))
    }

    /// Two bounds on the terms, of which the smaller holds. The signature of a path that never
    /// turns back has no cancellation, but is far too large for a rough path. Prefixes show how
    /// large a level gets before it cancels, but also what a kernel has merely forgotten since.
    fn terms(&mut self, route: Route) -> Result<Vec<f64>> {
        if let Some(terms) = &self.terms {
            return Ok(terms.clone());
        }
        let reading = Reading {
            prefixes: false,
            ..self.request.goal.reading()
        };
        let mut solver = route.solver(Truncation {
            reading,
            ..self.truncation()
        })?;
        let mut sizes = |paths: Paths| -> Result<Vec<f64>> {
            let features =
                solver.run(&Executor::cpu(Precision::F64), &paths, self.request.monitor)?;
            Ok(level_sizes(self.layout, features.flat()))
        };
        let unfolded = sizes(unfolded(&self.paths))?;
        let on_the_way = sizes(prefixes(&self.paths))?;
        let bounds = unfolded.into_iter().zip(on_the_way).map(|(a, b)| a.min(b));
        // Terms that overflow excuse nothing.
        let terms: Vec<f64> = bounds
            .map(|bound| if bound.is_finite() { bound } else { 0.0 })
            .collect();
        drop(solver);
        Ok(self.terms.insert(terms).clone())
    }
}

impl Probe for PathProbe<'_> {
    type Scheme = Route;

    fn run(&mut self, route: Route) -> Result<Trial> {
        let steps = self.asked;
        self.asked += 1;
        if let Route::Convolution { .. } = route {
            let work = route
                .solver(self.truncation())?
                .work(self.request.paths.longest());
            if !self.request.options.limits.allows_search(steps, work) {
                return Ok(Trial::TooDear);
            }
        }
        let has_estimate = self.tried.len() >= 2;
        match self.values(route) {
            Ok(_) => Ok(Trial::Finite),
            // The cells are too wide for the kernel.
            Err(error) if error.kind() == ErrorKind::Tolerance => Ok(Trial::Skipped),
            Err(error) if error.kind() == ErrorKind::Limit && has_estimate => Ok(Trial::TooDear),
            Err(error) => Err(error),
        }
    }

    fn difference(&mut self, coarse: Route, fine: Route) -> Result<f64> {
        let values = self.values(coarse)?;
        let reference = self.values(fine)?;
        // A level that cancels has no relative accuracy, and what rounding leaves of it is allowed.
        let noise = MARGIN * NOISE * f64::EPSILON / self.tolerance;
        self.error(coarse, &values, &reference, |size, terms| {
            size.max(noise * terms)
        })
    }

    fn margin(&self) -> f64 {
        MARGIN
    }

    fn can_stall(&self, _: f64) -> bool {
        false
    }
}

/// No error is no error, also against a size of 0.
fn ratio(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// The largest entry of each level, from level 0 on.
fn level_sizes(layout: Layout, rows: ArrayView2<'_, f64>) -> Vec<f64> {
    let of_level = |level| {
        let entries = rows.slice(ndarray::s![.., layout.level(level)]);
        largest(entries.iter().map(|value| value.abs()))
    };
    (0..=layout.depth).map(of_level).collect()
}

/// The paths with the sizes of their increments in place of the increments.
fn unfolded(paths: &Paths) -> Paths {
    let channels = paths.channels();
    let mut unfolded = Paths::empty(channels);
    for path in paths.iter() {
        let mut values = vec![0.0; channels];
        for (index, increment) in path.increments().enumerate() {
            values.push(values[index] + increment.abs());
        }
        unfolded.push(&values, path.times);
    }
    unfolded
}

fn prefixes(paths: &Paths) -> Paths {
    let mut prefixes = Paths::empty(paths.channels());
    for path in paths.iter() {
        for share in PREFIX_SHARES {
            let points = 1 + (share * path.segments() as f64).ceil() as usize;
            prefixes.push(
                &path.values[..points * paths.channels()],
                &path.times[..points],
            );
        }
    }
    prefixes
}
