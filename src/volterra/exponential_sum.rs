//! Fractional and Gamma kernels with beta up to 1, as short sums of exponentials.
//!
//! `u^(beta - 1) / Gamma(beta)` is the integral of `exp(-r u) r^(-beta) / (Gamma(beta) Gamma(1 - beta))`
//! over r. The trapezoid rule in `log r` converges geometrically. Its two endless tails carry
//! much of the mass near beta = 1 and beta = 0, so each becomes a few Gauss nodes.

use std::f64::consts::PI;

use super::PowerLaw;
use super::cotangent::SystemBar;
use super::realization::{Block, Origin, Realization};
use crate::numeric::quadrature::{Rule, lagrange};

/// The time spans that a sum covers, and the relative accuracy of its signature weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SumRange {
    shortest: f64,
    horizon: f64,
    accuracy: f64,
}

/// A number with its derivative in beta.
type Sloped = (f64, f64);

/// One exponential of the fractional kernel.
struct Term {
    rate: Sloped,
    /// The component on whose beta the rate depends.
    owner: usize,
    weights: Vec<Sloped>,
}

impl PowerLaw {
    /// A sum whose signature weights have about this relative `accuracy`, for time spans from
    /// `shortest` to `horizon`.
    pub fn exponential_sum(&self, shortest: f64, horizon: f64, accuracy: f64) -> Realization {
        self.sum(
            SumRange {
                shortest,
                horizon,
                accuracy,
            },
            None,
        )
    }

    /// `apart` asks for a sum that can be differentiated, and says whether equal betas can move apart.
    pub(super) fn sum(&self, range: SumRange, apart: Option<bool>) -> Realization {
        let block = |term: Term| {
            let weights: Vec<f64> = term
                .weights
                .iter()
                .map(|weight| self.scale * weight.0)
                .collect();
            Block::scalar(term.rate.0 + self.rate, &weights)
        };
        let blocks = self.terms(range, apart).into_iter().map(block).collect();
        Realization {
            origin: Origin::Sum(range),
            ..Realization::from_blocks(blocks)
        }
    }

    /// The cotangents of each beta and of the scale.
    pub(super) fn pull_sum(
        &self,
        range: SumRange,
        apart: bool,
        bar: &SystemBar,
    ) -> (Vec<f64>, f64) {
        let (terms, mut beta_bar, mut scale_bar) = (
            self.terms(range, Some(apart)),
            vec![0.0; self.beta.len()],
            0.0,
        );
        for (state, term) in terms.iter().enumerate() {
            beta_bar[term.owner] += bar.lambda[state] * term.rate.1;
            for (p, (weight, slope)) in term.weights.iter().enumerate() {
                beta_bar[p] += bar.inputs[p * terms.len() + state] * self.scale * slope;
                scale_bar += bar.inputs[p * terms.len() + state] * weight;
            }
        }
        (beta_bar, scale_bar)
    }

    fn terms(
        &self,
        SumRange {
            shortest,
            horizon,
            accuracy,
        }: SumRange,
        apart: Option<bool>,
    ) -> Vec<Term> {
        let digits = -accuracy.clamp(1e-15, 1e-2).ln();
        let spacing = PI * PI / digits;
        // A fast Gamma kernel lives on spans shorter than a step.
        let shortest = shortest.min(1.0 / self.rate.abs());
        let slowest = 2.0 / horizon.max(shortest);
        // The bound is the whole range of f64.
        let count = (((digits + 8.0).ln() - shortest.ln() - slowest.ln()).min(1500.0) / spacing)
            .ceil() as usize;
        let rate_at = |k: usize| slowest * (k as f64 * spacing).exp();
        // The trapezoid rule's weight of a rate. The sine is taken from the nearer end, where it is accurate.
        let weight = |beta: f64, rate: f64| -> Sloped {
            let (power, density) = (
                spacing * rate.powf(1.0 - beta),
                (PI * beta.min(1.0 - beta)).sin() / PI,
            );
            (
                power * density,
                power * ((PI * beta).cos() - density * rate.ln()),
            )
        };
        let shared = |rate: f64| Term {
            rate: (rate, 0.0),
            owner: 0,
            weights: self.beta.iter().map(|&beta| weight(beta, rate)).collect(),
        };
        let mut terms: Vec<Term> = (1..count).map(rate_at).map(shared).collect();
        let (slow_nodes, fast_nodes) = (
            (digits / 4.5).ceil() as usize,
            (digits / 7.0).ceil() as usize,
        );
        let together = |p: usize, other: usize| {
            p == other || apart != Some(true) && self.beta[p] == self.beta[other]
        };
        for (owner, &beta) in self
            .beta
            .iter()
            .enumerate()
            .filter(|&(p, _)| !(0..p).any(|other| together(p, other)))
        {
            let mut add = |rate: Sloped, weight: Sloped| {
                let weights = (0..self.beta.len()).map(|p| {
                    if together(p, owner) {
                        weight
                    } else {
                        (0.0, 0.0)
                    }
                });
                terms.push(Term {
                    rate,
                    owner,
                    weights: weights.collect(),
                });
            };
            let (front, front_slope) = weight(beta, slowest);
            if beta < 1.0 {
                for ((node, node_slope), (mass, mass_slope)) in
                    tail(spacing, 1.0 - beta, slow_nodes)
                {
                    add(
                        (slowest * node, -slowest * node_slope),
                        (front * mass, front_slope * mass - front * mass_slope),
                    );
                }
            } else {
                // All mass is at rate 0, but lowering beta moves some to the other rates at once.
                let mut total_slope = -(slowest.ln() + spacing / 2.0);
                for ((node, _), (mass, _)) in tail(spacing, 1.0, slow_nodes)
                    .into_iter()
                    .filter(|_| apart.is_some())
                {
                    add((slowest * node, 0.0), (0.0, front_slope * mass / node));
                    total_slope -= front_slope * mass / node;
                }
                add((0.0, 0.0), (1.0, total_slope));
            }
            // Fast modes act through weight / rate, so their Gauss rule is in 1 / rate.
            let (fastest, (front, front_slope)) = (rate_at(count), weight(beta, rate_at(count)));
            for ((node, node_slope), (mass, mass_slope)) in tail(spacing, beta, fast_nodes)
                .into_iter()
                .filter(|_| beta < 1.0 || apart.is_some())
            {
                let node = node.max(f64::EPSILON);
                let slope =
                    (front_slope * mass + front * (mass_slope - mass * node_slope / node)) / node;
                add(
                    (fastest / node, -fastest * node_slope / node / node),
                    (front * mass / node, slope),
                );
            }
        }
        terms
    }
}

/// The Gauss nodes and masses for masses `x^power` at `x = exp(-k spacing)`, k = 0, 1, ..., with
/// their derivatives in `power`. The rule is exact for its Hermite basis, which gives those.
fn tail(spacing: f64, power: f64, nodes: usize) -> Vec<(Sloped, Sloped)> {
    let points: Vec<f64> = (0..=(40.0 / spacing) as usize)
        .map(|k| (-spacing * k as f64).exp())
        .collect();
    let mut weights: Vec<f64> = points.iter().map(|x| x.powf(power)).collect();
    // Beyond the last point every x is 0 to rounding, and the masses form a geometric series.
    let last = points.len() - 1;
    weights[last] /= -(-spacing * power).exp_m1();
    let mut slopes: Vec<f64> = points
        .iter()
        .zip(&weights)
        .map(|(x, weight)| weight * x.ln())
        .collect();
    slopes[last] -= weights[last] * spacing / (spacing * power).exp_m1();
    let rule = Rule {
        nodes: points.clone(),
        weights,
    }
    .compressed(nodes);
    let with_slopes = |(j, (node, mass)): (usize, (f64, f64))| {
        let others = rule.nodes.iter().enumerate().filter(|&(i, _)| i != j);
        let steepness: f64 = others.map(|(_, other)| 1.0 / (node - other)).sum();
        let (mut level, mut moment) = (0.0, 0.0);
        for (&x, slope) in points.iter().zip(&slopes) {
            let part = slope * lagrange(&rule.nodes, j, x).powi(2);
            (level, moment) = (level + part, moment + part * (x - node));
        }
        (
            (node, moment / mass),
            (mass, level - 2.0 * steepness * moment),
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
            for accuracy in [1e-3, 1e-6, 1e-9, 1e-12] {
                let sum = PowerLaw {
                    beta: vec![beta],
                    rate: 0.0,
                    scale: 1.0,
                }
                .exponential_sum(1e-3, 5.0, accuracy);
                for k in 0..=100 {
                    let u = 1e-3 * 5e3f64.powf(f64::from(k) / 100.0);
                    let found: f64 = sum
                        .lambda
                        .iter()
                        .zip(&sum.inputs)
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
