//! The scheme of a stream, whose paths have not arrived yet.

use super::Plan;
use super::scheme::{Route, Scheme, SumSpan};
use super::truncated::ladder::sum_accuracy;
use crate::options::Options;
use crate::precision::Precision;

/// Nothing can be tried on paths that have not arrived, so a stream's sum of exponentials is this
/// many times finer than a batch's.
const SUM_MARGIN: f64 = 10.0;

/// `range` is the smallest step before the transforms and the horizon, if a sum is needed.
pub(crate) fn plan(
    options: &Options,
    depth: usize,
    range: Option<(f64, f64)>,
    precision: Precision,
) -> Plan {
    let tolerance = options.tolerance_in(precision);
    let sum = range.map(|(step, horizon)| SumSpan {
        shortest: step / parts_of_a_step(options),
        horizon,
        accuracy: sum_accuracy(tolerance, depth) / SUM_MARGIN,
    });
    let scheme = Scheme::Truncated {
        depth,
        route: Route::Recursion { sum },
    };
    Plan {
        tolerance: Some(tolerance),
        ..Plan::fixed(scheme, precision, options.transforms.scale)
    }
}

/// The range that a given plan covers, if it has a sum.
pub(crate) fn range_of(given: &Plan, options: &Options) -> Option<(f64, f64)> {
    let span = given.scheme.sum()?;
    Some((span.shortest * parts_of_a_step(options), span.horizon))
}

fn parts_of_a_step(options: &Options) -> f64 {
    if options.transforms.lead_lag {
        2.0
    } else {
        1.0
    }
}
