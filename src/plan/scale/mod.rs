//! The automatic scale: one factor that gives a typical path a signature kernel of about 10.
//!
//! It depends on the first batch, the kernels and the other transforms alone. A few paths are
//! solved roughly at several scales, and the result is rounded to two digits.

mod gauge;
pub(crate) mod scaling;

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::Plan;
use crate::error::Result;
use crate::numeric::{largest, largest_magnitude};
use crate::options::Options;
use crate::paths::Paths;
use crate::paths::path::Path;
use crate::static_kernel::lift::Lift;
use gauge::{Gauge, Growth};
use scaling::Scaling;

/// The median `k(x, x)` to aim for.
const TYPICAL: RangeInclusive<f64> = 5.0..=16.0;
/// The same in a batch whose largest paths have far larger kernels.
const TYPICAL_OF_UNEQUAL: RangeInclusive<f64> = 2.5..=3.5;
/// Where time alone gives a large kernel, the paths multiply it by this much.
const ABOVE_TIME: RangeInclusive<f64> = 1.5..=3.0;
/// A batch is unequal if the logarithm of its largest kernel is above this.
const UNEQUAL_GROWTH: f64 = 14.0;
/// No kernel's logarithm may pass this, which is well within f32.
const MOST_GROWTH: f64 = 60.0;
/// Nor may that of a prefix pass its path's by more than this: the difference is lost to rounding.
const MOST_CANCELLATION: f64 = 9.0;
/// The paths from which the median is taken, and the largest ones that are watched.
const TYPICAL_PATHS: usize = 15;
const LARGEST_PATHS: usize = 4;
/// The most scales that one search tries.
const MOST_TRIES: usize = 24;

impl<'a> Scaling<'a> {
    /// The options with a number in place of an automatic scale. A given plan has chosen it before.
    pub fn settle(self, x: &Paths, given: Option<&Plan>) -> Result<Cow<'a, Options>> {
        if !self.options.auto_scale {
            return Ok(Cow::Borrowed(self.options));
        }
        let mut options = self.options.clone();
        options.transforms.scale = match given {
            Some(plan) => plan.scale,
            None => two_digits(self.choose(&*options.transforms.based(x)?)?),
        };
        Ok(Cow::Owned(options))
    }

    fn choose(self, x: &Paths) -> Result<f64> {
        let lift = self.static_kernel.lift();
        let mut by_size = Vec::from_iter(x.iter().map(|path| (lifted_size(path, lift), path)));
        by_size.retain(|(size, _)| size.is_normal());
        by_size.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some(&(median_size, _)) = by_size.get(by_size.len() / 2) else {
            return Ok(1.0);
        };
        let count = TYPICAL_PATHS.min(by_size.len());
        let quantiles =
            (0..count).map(|rank| by_size[(2 * rank + 1) * by_size.len() / (2 * count)].1);
        let typical = Gauge::new(self, Paths::collect(x.channels(), quantiles));
        let largest_paths = by_size
            .iter()
            .rev()
            .take(LARGEST_PATHS)
            .map(|&(_, path)| path);
        let with_prefixes = largest_paths.flat_map(|path| [path, way_out(path)]);
        let watched = Gauge::new(self, Paths::collect(x.channels(), with_prefixes));

        let median = |scale: f64| typical.at(scale).map(median_logarithm);
        let of_time = if self.options.transforms.add_time {
            median(0.0)?
        } else {
            0.0
        };
        if !of_time.is_finite() {
            // No scale helps, and the call will say what does.
            return Ok(1.0 / median_size);
        }
        let aim_for = |wanted: RangeInclusive<f64>, start: f64| {
            let above_time = |wanted: &f64, least: &f64| (wanted.ln() - of_time).max(least.ln());
            let window = above_time(wanted.start(), ABOVE_TIME.start())
                ..=above_time(wanted.end(), ABOVE_TIME.end());
            solve(|scale| Ok(median(scale)? - of_time), window, start)
        };

        let mut scale = aim_for(TYPICAL, 1.0 / median_size)?;
        if largest(watched.at(scale)?.iter().map(|growth| growth.bound)) > UNEQUAL_GROWTH + of_time
        {
            scale = aim_for(TYPICAL_OF_UNEQUAL, scale)?;
        }
        // That every path can be computed matters more than the typical one's size.
        let danger = |scale: f64| watched.at(scale).map(|growths| danger(&growths, of_time));
        if danger(scale)? > 1.0 {
            const NEARLY: RangeInclusive<f64> = 0.7..=1.0;
            scale = solve(danger, NEARLY, scale)?.min(scale);
        }
        Ok(scale)
    }
}

/// A scale at which an increasing function lies in the window, or else the nearest that was found.
fn solve(
    function: impl Fn(f64) -> Result<f64>,
    window: RangeInclusive<f64>,
    start: f64,
) -> Result<f64> {
    /// The logarithm of a kernel grows like the square of a small scale, and like a large one.
    const POWER: f64 = 1.5;
    const LARGEST_STEP: f64 = 16.0;
    /// A function that gains less than this in a step has levelled off, as under an RBF.
    const LEVELLED: f64 = 1.02;
    let middle = (window.start() * window.end()).sqrt();
    let mut below: Option<(f64, f64)> = None;
    let mut above: Option<f64> = None;
    let mut scale = start;
    for _ in 0..MOST_TRIES {
        let value = largest([function(scale)?]);
        if window.contains(&value) {
            return Ok(scale);
        }
        if value > middle {
            above = Some(scale);
        } else if let Some((before, _)) =
            below.filter(|&(_, then)| above.is_none() && value < LEVELLED * then)
        {
            return Ok(before);
        } else {
            below = Some((scale, value));
        }
        scale = match (below, above) {
            (Some((below, _)), Some(above)) => below.sqrt() * above.sqrt(),
            _ => {
                scale
                    * (middle / value)
                        .powf(1.0 / POWER)
                        .clamp(1.0 / LARGEST_STEP, LARGEST_STEP)
            }
        };
    }
    // A function that stays at 0 belongs to paths without a signature, which no scale changes.
    Ok(match below {
        Some((_, 0.0)) if above.is_none() => start,
        Some((below, _)) => below,
        None => scale,
    })
}

fn median_logarithm(mut growths: Vec<Growth>) -> f64 {
    growths.sort_by(|a, b| a.logarithm.total_cmp(&b.logarithm));
    growths[growths.len() / 2].logarithm
}

/// Above 1 if some path, each followed by its way out, would overflow or cancel too much.
fn danger(growths: &[Growth], of_time: f64) -> f64 {
    let of_path = |[path, way_out]: &[Growth; 2]| {
        let overflow = (path.bound - of_time) / MOST_GROWTH;
        largest([overflow, (way_out.bound - path.bound) / MOST_CANCELLATION])
    };
    largest(growths.as_chunks().0.iter().map(of_path))
}

/// The largest change of a channel from the first point to another. Nothing is squared, so that
/// it neither overflows nor underflows.
fn distance_from_start(path: Path<'_>, point: usize) -> f64 {
    let changes = path
        .point(point)
        .iter()
        .zip(path.point(0))
        .map(|(now, then)| (now - then).abs());
    largest(changes)
}

/// The larger of how far a path gets and the root of its quadratic variation.
fn size(path: Path<'_>) -> f64 {
    let reach = largest((0..path.len()).map(|point| distance_from_start(path, point)));
    let variation: f64 = path
        .increments()
        .map(|increment| (increment / reach).powi(2))
        .sum();
    reach * variation.sqrt().max(1.0)
}

/// A size in the units of the points, by which paths are ranked under a lift.
fn lifted_size(path: Path<'_>, lift: Lift) -> f64 {
    match lift {
        Lift::Linear | Lift::Radial(_) => size(path),
        // A power stretches a move by the distance from the origin, once for each other factor.
        Lift::Polynomial(polynomial) => {
            let share = 1.0 / f64::from(polynomial.degree);
            size(path).powf(share) * largest_magnitude(path.values).powf(1.0 - share)
        }
    }
}

/// A path up to the point that is farthest from its start.
fn way_out(path: Path<'_>) -> Path<'_> {
    let farther = |a: &usize, b: &usize| {
        distance_from_start(path, *a).total_cmp(&distance_from_start(path, *b))
    };
    let points = 1 + (0..path.len()).max_by(farther).unwrap_or(0);
    Path {
        values: &path.values[..points * path.channels],
        times: &path.times[..points],
        ..path
    }
}

/// A number that is short to print, and the same on machines that round differently.
fn two_digits(scale: f64) -> f64 {
    format!("{scale:.1e}").parse().unwrap_or(scale)
}
