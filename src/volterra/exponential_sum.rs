//! Fractional and Gamma kernels with beta up to 1, as short sums of exponentials. The paper has no
//! such method: it lets the state-space solvers serve these kernels in linear time.
//!
//! `u^(beta - 1) / Gamma(beta)` is the integral over r of
//! `exp(-r u) r^(-beta) / (Gamma(beta) Gamma(1 - beta))`. The trapezoid rule in `log r` converges
//! geometrically, so a sum has about `log(1 / accuracy) log(horizon / shortest) / pi^2` terms. The
//! rule's two endless tails carry much of the mass near beta = 1 and beta = 0, so each becomes a
//! few Gauss nodes.

use std::f64::consts::PI;

use super::block::StateBlock;
use super::cotangent::SystemBar;
use super::power_law::{PowerLaw, PowerLawBar};
use super::realization::{Origin, Realization, SumRange};
use crate::numeric::quadrature::{Rule, lagrange};

const FINEST_ACCURACY: f64 = 1e-15;
const COARSEST_ACCURACY: f64 = 1e-2;
/// The slow tail starts at this rate times the horizon, where `exp(-r u)` is near a polynomial.
const SLOW_START: f64 = 2.0;
/// The fast tail starts where the shortest span decays by this many e-folds beyond the accuracy.
const FAST_MARGIN: f64 = 8.0;
/// The e-folds of accuracy that one Gauss node of each tail gives. The test below holds them.
const SLOW_NODE_GAIN: f64 = 4.5;
const FAST_NODE_GAIN: f64 = 7.0;
/// The e-folds in the whole range of f64.
const FLOAT_RANGE: f64 = 1500.0;
/// After this many e-folds a tail's points are 0 to rounding.
const TAIL_RANGE: f64 = 40.0;

/// What a sum is for. Slopes need terms that the values can do without.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SumUse {
    Values,
    /// Equal betas stay equal.
    Slopes,
    /// Equal betas may move apart, so they share no tails.
    SlopeOfEachBeta,
}

/// A number with its derivative in a beta or a power.
#[derive(Clone, Copy, Default)]
struct Sloped {
    value: f64,
    slope: f64,
}

impl Sloped {
    fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }
}

/// One exponential of the fractional kernel.
struct SumTerm {
    rate: Sloped,
    /// The component on whose beta the rate depends.
    owner: usize,
    /// For each component, with the slope in its own beta.
    weights: Vec<Sloped>,
}

/// One exponential of a tail, for one beta.
struct TailTerm {
    rate: Sloped,
    weight: Sloped,
}

/// The trapezoid rule in `log r`. Rate 0 starts the slow tail, and rate `fast_start` the fast one.
struct Trapezoid {
    /// The accuracy, in e-folds.
    digits: f64,
    spacing: f64,
    slowest: f64,
    fast_start: usize,
}

impl Trapezoid {
    fn new(range: SumRange, law_rate: f64) -> Self {
        let digits = -(range.accuracy.clamp(FINEST_ACCURACY, COARSEST_ACCURACY)).ln();
        // The integrand is analytic in a strip, which gives an error of `exp(-pi^2 / spacing)`.
        let spacing = PI * PI / digits;
        // A fast Gamma kernel lives on spans shorter than a step.
        let shortest = range.shortest.min(1.0 / law_rate.abs());
        let slowest = SLOW_START / range.horizon.max(shortest);
        let log_span = (digits + FAST_MARGIN).ln() - shortest.ln() - slowest.ln();
        Self {
            digits,
            spacing,
            slowest,
            fast_start: (log_span.min(FLOAT_RANGE) / spacing).ceil() as usize,
        }
    }

    fn rate(&self, index: usize) -> f64 {
        self.slowest * (index as f64 * self.spacing).exp()
    }

    fn weight(&self, beta: f64, rate: f64) -> Sloped {
        let power = self.spacing * rate.powf(1.0 - beta);
        // The sine is taken from the nearer end, where it is accurate.
        let density = (PI * beta.min(1.0 - beta)).sin() / PI;
        let slope = (PI * beta).cos() - density * rate.ln();
        Sloped::new(power * density, power * slope)
    }

    fn slow_nodes(&self) -> usize {
        (self.digits / SLOW_NODE_GAIN).ceil() as usize
    }

    /// For a beta below 1.
    fn slow_tail(&self, beta: f64) -> Vec<TailTerm> {
        let front = self.weight(beta, self.slowest);
        // The power is `1 - beta`, which turns the signs of the rule's slopes.
        let term = |(node, mass): (Sloped, Sloped)| TailTerm {
            rate: Sloped::new(self.slowest * node.value, -self.slowest * node.slope),
            weight: Sloped::new(
                front.value * mass.value,
                front.slope * mass.value - front.value * mass.slope,
            ),
        };
        let rule = tail_rule(self.spacing, 1.0 - beta, self.slow_nodes());
        rule.into_iter().map(term).collect()
    }

    /// At a beta of 1 all mass is at rate 0, but lowering beta moves some to other rates at once.
    fn slow_tail_at_one(&self, purpose: SumUse) -> Vec<TailTerm> {
        let front = self.weight(1.0, self.slowest);
        let mut terms = Vec::new();
        let mut slope_at_zero = -(self.slowest.ln() + self.spacing / 2.0);
        if purpose != SumUse::Values {
            for (node, mass) in tail_rule(self.spacing, 1.0, self.slow_nodes()) {
                let moved = front.slope * mass.value / node.value;
                terms.push(TailTerm {
                    rate: Sloped::new(self.slowest * node.value, 0.0),
                    weight: Sloped::new(0.0, moved),
                });
                slope_at_zero -= moved;
            }
        }
        terms.push(TailTerm {
            rate: Sloped::default(),
            weight: Sloped::new(1.0, slope_at_zero),
        });
        terms
    }

    /// Fast modes act through `weight / rate`, so their Gauss rule is in `1 / rate`.
    fn fast_tail(&self, beta: f64) -> Vec<TailTerm> {
        let start = self.rate(self.fast_start);
        let front = self.weight(beta, start);
        let term = |(node, mass): (Sloped, Sloped)| {
            let x = node.value.max(f64::EPSILON);
            let mass_slope = mass.slope - mass.value * node.slope / x;
            TailTerm {
                rate: Sloped::new(start / x, -start * node.slope / x / x),
                weight: Sloped::new(
                    front.value * mass.value / x,
                    (front.slope * mass.value + front.value * mass_slope) / x,
                ),
            }
        };
        let nodes = (self.digits / FAST_NODE_GAIN).ceil() as usize;
        let rule = tail_rule(self.spacing, beta, nodes);
        rule.into_iter().map(term).collect()
    }

    fn tails(&self, beta: f64, purpose: SumUse) -> Vec<TailTerm> {
        let mut terms = if beta < 1.0 {
            self.slow_tail(beta)
        } else {
            self.slow_tail_at_one(purpose)
        };
        if beta < 1.0 || purpose != SumUse::Values {
            terms.extend(self.fast_tail(beta));
        }
        terms
    }
}

impl PowerLaw {
    /// A sum whose signature weights have about this relative `accuracy`, for time spans from
    /// `shortest` to `horizon`.
    pub fn exponential_sum(&self, shortest: f64, horizon: f64, accuracy: f64) -> Realization {
        let range = SumRange {
            shortest,
            horizon,
            accuracy,
        };
        self.sum(range, SumUse::Values)
    }

    pub(super) fn sum(&self, range: SumRange, purpose: SumUse) -> Realization {
        let block = |term: &SumTerm| {
            let weights = term.weights.iter().map(|weight| self.scale * weight.value);
            StateBlock::scalar(term.rate.value + self.rate, &Vec::from_iter(weights))
        };
        let blocks: Vec<_> = self.terms(range, purpose).iter().map(block).collect();
        Realization {
            origin: Origin::Sum(range),
            ..Realization::from_blocks(&blocks)
        }
    }

    /// The reverse of [`sum`](Self::sum).
    pub(super) fn pull_sum(
        &self,
        range: SumRange,
        purpose: SumUse,
        bar: &SystemBar,
    ) -> PowerLawBar {
        let terms = self.terms(range, purpose);
        let mut beta_bar = vec![0.0; self.beta.len()];
        let mut scale_bar = 0.0;
        for (state, term) in terms.iter().enumerate() {
            beta_bar[term.owner] += bar.lambda[state] * term.rate.slope;
            for (p, weight) in term.weights.iter().enumerate() {
                let input_bar = bar.inputs[p * terms.len() + state];
                beta_bar[p] += input_bar * self.scale * weight.slope;
                scale_bar += input_bar * weight.value;
            }
        }
        PowerLawBar {
            beta: Some(beta_bar),
            rate: bar.lambda.iter().sum(),
            scale: scale_bar,
        }
    }

    /// The rates between the tails, which all components share, and then the tails of each beta.
    fn terms(&self, range: SumRange, purpose: SumUse) -> Vec<SumTerm> {
        let rule = Trapezoid::new(range, self.rate);
        let mut terms = Vec::new();
        for rate in (1..rule.fast_start).map(|index| rule.rate(index)) {
            let weights = self.beta.iter().map(|&beta| rule.weight(beta, rate));
            terms.push(SumTerm {
                rate: Sloped::new(rate, 0.0),
                owner: 0,
                weights: weights.collect(),
            });
        }
        let share_tails = |p: usize, other: usize| {
            p == other || (purpose != SumUse::SlopeOfEachBeta && self.beta[p] == self.beta[other])
        };
        for (owner, &beta) in self.beta.iter().enumerate() {
            if (0..owner).any(|earlier| share_tails(owner, earlier)) {
                continue;
            }
            for TailTerm { rate, weight } in rule.tails(beta, purpose) {
                let weight_in = |p| match share_tails(p, owner) {
                    true => weight,
                    false => Sloped::default(),
                };
                terms.push(SumTerm {
                    rate,
                    owner,
                    weights: (0..self.beta.len()).map(weight_in).collect(),
                });
            }
        }
        terms
    }
}

/// The Gauss nodes and masses for masses `x^power` at `x = exp(-k spacing)`, k = 0, 1, ..., with
/// their derivatives in `power`. The rule is exact for its Hermite basis, which gives those.
fn tail_rule(spacing: f64, power: f64, nodes: usize) -> Vec<(Sloped, Sloped)> {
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
    let rule = measure.compressed(nodes);
    let with_slopes = |(j, (node, mass)): (usize, (f64, f64))| {
        // The slope of the node's Lagrange polynomial at the node.
        let others = rule.nodes.iter().enumerate().filter(|&(i, _)| i != j);
        let steepness: f64 = others.map(|(_, other)| 1.0 / (node - other)).sum();
        let mut level = 0.0;
        let mut moment = 0.0;
        for (&x, slope) in measure.nodes.iter().zip(&slopes) {
            let part = slope * lagrange(&rule.nodes, j, x).powi(2);
            level += part;
            moment += part * (x - node);
        }
        (
            Sloped::new(node, moment / mass),
            Sloped::new(mass, level - 2.0 * steepness * moment),
        )
    };
    rule.iter().enumerate().map(with_slopes).collect()
}

#[cfg(test)]
mod tests {
    use special::Gamma;

    use super::*;

    #[test]
    fn the_integrated_kernel_has_the_accuracy_asked() {
        for beta in [0.01, 0.05, 0.3, 0.6, 0.9, 0.999, 1.0 - 1e-9] {
            let law = PowerLaw {
                beta: vec![beta],
                rate: 0.0,
                scale: 1.0,
            };
            for accuracy in [1e-3, 1e-6, 1e-9, 1e-12] {
                let sum = law.exponential_sum(1e-3, 5.0, accuracy);
                for k in 0..=100 {
                    let u = 1e-3 * 5e3f64.powf(f64::from(k) / 100.0);
                    let terms = sum.lambda.iter().zip(&sum.inputs);
                    let found: f64 = terms
                        .map(|(rate, weight)| -weight * (-rate * u).exp_m1() / rate)
                        .sum();
                    let error = (found * Gamma::gamma(beta + 1.0) / u.powf(beta) - 1.0).abs();
                    assert!(
                        error < accuracy,
                        "beta {beta}, accuracy {accuracy}, u {u}: {error:e}"
                    );
                }
            }
        }
    }
}
