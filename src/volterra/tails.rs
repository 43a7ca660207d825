//! Gauss rules that stand in for the many slowest or fastest terms of a sum of exponentials.
//!
//! Slow terms are near polynomials in their rate. Fast ones act through `weight / rate`, and are
//! near polynomials in `1 / rate`. So a few nodes that keep the low moments serve for any number.

use crate::numeric::quadrature::{Rule, lagrange};

const FINEST_ACCURACY: f64 = 1e-15;
const COARSEST_ACCURACY: f64 = 1e-2;
/// The slow tail starts at this rate times the horizon, where `exp(-r u)` is near a polynomial.
pub(super) const SLOW_START: f64 = 2.0;
/// The fast tail starts where the shortest span decays by this many e-folds beyond the accuracy.
pub(super) const FAST_MARGIN: f64 = 8.0;
/// The e-folds of accuracy that one Gauss node of each tail gives. The sums' tests hold them.
pub(super) const SLOW_NODE_GAIN: f64 = 4.5;
pub(super) const FAST_NODE_GAIN: f64 = 7.0;
/// The e-folds in the whole range of f64.
pub(super) const FLOAT_RANGE: f64 = 1500.0;
/// After this many e-folds a tail's points are 0 to rounding.
pub(super) const TAIL_RANGE: f64 = 40.0;

/// An accuracy in e-folds.
pub(super) fn digits_of(accuracy: f64) -> f64 {
    -accuracy.clamp(FINEST_ACCURACY, COARSEST_ACCURACY).ln()
}

/// A number with its derivative in one parameter.
#[derive(Clone, Copy, Default)]
pub(super) struct Sloped {
    pub value: f64,
    pub slope: f64,
}

impl Sloped {
    pub fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }
}

/// One exponential of one component.
#[derive(Clone, Copy)]
pub(super) struct SlopedTerm {
    pub rate: Sloped,
    pub weight: Sloped,
}

impl SlopedTerm {
    /// From a Gauss node in `x = start / rate`, whose mass is `weight x^power / front`.
    pub fn fast(start: f64, front: Sloped, power: i32, (node, mass): (Sloped, Sloped)) -> Self {
        let x = node.value.max(f64::EPSILON);
        let mass_slope = mass.slope - f64::from(power) * mass.value * node.slope / x;
        Self {
            rate: Sloped::new(start / x, -start * node.slope / x / x),
            weight: Sloped::new(
                front.value * mass.value / x.powi(power),
                (front.slope * mass.value + front.value * mass_slope) / x.powi(power),
            ),
        }
    }
}

/// The Gauss nodes and masses for masses `x^power` at `x = exp(-k spacing)`, k = 0, 1, ..., with
/// their derivatives in `power`.
pub(super) fn geometric_rule(spacing: f64, power: f64, nodes: usize) -> Vec<(Sloped, Sloped)> {
    let last = (TAIL_RANGE / spacing) as usize;
    let points: Vec<f64> = (0..=last).map(|k| (-spacing * k as f64).exp()).collect();
    let mut masses: Vec<f64> = points.iter().map(|x| x.powf(power)).collect();
    // The last point takes the masses of all beyond it, which form a geometric series.
    masses[last] /= -(-spacing * power).exp_m1();
    let mut slopes: Vec<f64> = (0..=last).map(|k| masses[k] * points[k].ln()).collect();
    slopes[last] -= masses[last] * spacing / (spacing * power).exp_m1();
    let measure = Rule {
        nodes: points,
        weights: masses,
    };
    gauss_rule(&measure, &slopes, nodes)
}

/// The Gauss nodes and masses of a measure, with their derivatives, given those of its masses. The
/// rule is exact for its Hermite basis, which gives them.
pub(super) fn gauss_rule(measure: &Rule, slopes: &[f64], nodes: usize) -> Vec<(Sloped, Sloped)> {
    let rule = measure.compressed(nodes);
    let with_slopes = |(j, (node, mass)): (usize, (f64, f64))| {
        // The slope of the node's Lagrange polynomial at the node.
        let others = rule.nodes.iter().enumerate().filter(|&(i, _)| i != j);
        let steepness: f64 = others.map(|(_, other)| 1.0 / (node - other)).sum();
        let mut level = 0.0;
        let mut moment = 0.0;
        for (&x, slope) in measure.nodes.iter().zip(slopes) {
            let part = slope * lagrange(&rule.nodes, j, x).powi(2);
            level += part;
            moment += part * (x - node);
        }
        // A node without mass may be anywhere.
        let node_slope = if mass > 0.0 { moment / mass } else { 0.0 };
        (
            Sloped::new(node, node_slope),
            Sloped::new(mass, level - 2.0 * steepness * moment),
        )
    };
    rule.iter().enumerate().map(with_slopes).collect()
}
