//! The two ways to signatures under a beta above 1, in the order in which they are tried.
//!
//! The recursion is linear in the length, but its state space grows with beta, and in f32 it has
//! only f32's range. The general scheme is cheap for short paths, and by FFT for long even ones.

use std::collections::HashSet;

use super::ladder::Ladders;
use crate::error::Result;
use crate::numeric::halvings;
use crate::options::Method;
use crate::paths::Paths;
use crate::plan::scheme::{Route, system_of};
use crate::volterra::segment_weights::SegmentWeights;

/// The order at which the general scheme's error falls in practice, for a beta above 1.
const GENERAL_ORDER: f64 = 3.0;
/// The search runs this many paths, and judges by a refinement that is about this much dearer.
const PROBED_PATHS: f64 = 4.0;
const JUDGE_WEIGHT: f64 = 4.0;
/// The search builds the tables of two sums, and the job those of one.
const SUMS_BUILT: f64 = 3.0;
/// Beyond this many distinct steps, tables are interpolated from half as many.
const MOST_EXACT_TABLES: usize = 34;

/// The method to try first, and the one to try if that one fails.
pub(super) fn methods(ladders: Ladders<'_>) -> (Method, Option<Method>) {
    let method = ladders.method();
    if !ladders.has_rivals() {
        return (method, None);
    }
    if method == Method::StateSpace || is_sum_cheaper(ladders) {
        (method, Some(Method::Quadratic))
    } else {
        (Method::Quadratic, Some(method))
    }
}

fn is_sum_cheaper(ladders: Ladders<'_>) -> bool {
    // What cannot even be set up within the limits loses.
    let [recursion, general] = [recursion_cost(ladders), general_cost(ladders)];
    recursion.unwrap_or(f64::INFINITY) < general.unwrap_or(f64::INFINITY)
}

/// The share of the paths that the search runs too.
fn probed_share(paths: &Paths) -> f64 {
    (PROBED_PATHS / paths.len() as f64).min(1.0)
}

fn recursion_cost(ladders: Ladders<'_>) -> Result<f64> {
    let Ladders { request, depth, .. } = ladders;
    let span = ladders.first_sum();
    let solver = Route::Recursion { sum: Some(span) }.solver(request.truncation(depth)?)?;
    let steps = solver.batch_work(request.paths);

    let system = system_of(request.kernel, Some(span))?;
    let table = SegmentWeights::size(&system, depth);
    // A doubling cuts each word in every way, and each cut is a product of two matrices.
    let doubling = table * system.states() as f64 * depth as f64 / 2.0;
    let doublings = f64::from(halvings(system.norm() * span.shortest));
    let distinct = distinct_steps(request.paths);
    let mut tables = SUMS_BUILT * distinct as f64 * doublings * doubling;
    if distinct == MOST_EXACT_TABLES {
        let segments = request.paths.total_segments();
        tables += segments as f64 * table * MOST_EXACT_TABLES as f64 / 2.0;
    }
    Ok(steps * (1.0 + probed_share(request.paths)) + tables)
}

/// It stops counting at [`MOST_EXACT_TABLES`].
fn distinct_steps(paths: &Paths) -> usize {
    let mut seen = HashSet::new();
    for path in paths.iter() {
        for equal in path.steps().chunk_by(|one, next| one == next) {
            seen.insert(equal[0].to_bits());
            if seen.len() == MOST_EXACT_TABLES {
                return MOST_EXACT_TABLES;
            }
        }
    }
    seen.len()
}

fn general_cost(ladders: Ladders<'_>) -> Result<f64> {
    let Ladders { request, depth, .. } = ladders;
    let cells = ladders.tolerance.powf(-1.0 / GENERAL_ORDER);
    let halved = (cells / request.paths.longest().max(1) as f64)
        .log2()
        .round();
    let route = ladders.general_route(halved.max(0.0) as u32);
    let solver = route.solver(request.truncation(depth)?)?;
    let judged = 1.0 + JUDGE_WEIGHT * probed_share(request.paths);
    Ok(judged * solver.batch_work(request.paths))
}
