//! Fractional and Gamma kernels with beta up to 1, as short sums of exponentials.
//!
//! `u^(beta - 1) / Gamma(beta)` is the integral of `exp(-r u) r^(-beta) / (Gamma(beta) Gamma(1 - beta))`
//! over r. The trapezoid rule in `log r` converges geometrically. Its two endless tails carry
//! much of the mass near beta = 1 and beta = 0, so each becomes a few Gauss nodes.

use std::f64::consts::PI;

use super::PowerLaw;
use super::realization::{Block, Realization};
use crate::numeric::quadrature::Rule;

impl PowerLaw {
    /// A sum whose signature weights have about this relative `accuracy`, for time spans from
    /// `shortest` to `horizon`.
    pub fn exponential_sum(&self, shortest: f64, horizon: f64, accuracy: f64) -> Realization {
        let digits = -accuracy.clamp(1e-15, 1e-2).ln();
        let spacing = PI * PI / digits;
        // A fast Gamma kernel lives on spans shorter than a step.
        let shortest = shortest.min(1.0 / self.rate.abs());
        let slowest = 2.0 / horizon.max(shortest);
        let count = (((digits + 8.0) / shortest / slowest).ln() / spacing).ceil() as usize;
        let rate_at = |k: usize| slowest * (k as f64 * spacing).exp();
        // `sin(pi beta) / pi`, from the nearer end, where it is accurate.
        let density = |beta: f64| spacing * (PI * beta.min(1.0 - beta)).sin() / PI;
        let mut blocks = Vec::new();
        let mut add = |rate: f64, weight: &dyn Fn(f64) -> f64| {
            let weights: Vec<f64> = self.beta.iter().map(|&beta| self.scale * weight(beta)).collect();
            blocks.push(Block::scalar(rate + self.rate, &weights));
        };
        for rate in (1..count).map(rate_at) {
            add(rate, &|beta| density(beta) * rate.powf(1.0 - beta));
        }
        let mut distinct = self.beta.clone();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        for own in distinct {
            let only_own = |weight: f64| move |beta: f64| if beta == own { weight } else { 0.0 };
            if own == 1.0 {
                add(0.0, &only_own(1.0));
                continue;
            }
            for (node, mass) in tail(spacing, 1.0 - own, (digits / 4.5).ceil() as usize).iter() {
                add(slowest * node, &only_own(density(own) * slowest.powf(1.0 - own) * mass));
            }
            // Fast modes act through weight / rate, so their Gauss rule is in 1 / rate.
            let fastest = rate_at(count);
            for (node, mass) in tail(spacing, own, (digits / 7.0).ceil() as usize).iter() {
                let rate = fastest / node.max(f64::EPSILON);
                add(rate, &only_own(density(own) * fastest.powf(-own) * mass * rate));
            }
        }
        Realization::from_blocks(blocks)
    }
}

/// The Gauss rule for masses `x^power` at `x = exp(-k spacing)`, k = 0, 1, ...
fn tail(spacing: f64, power: f64, nodes: usize) -> Rule {
    let points: Vec<f64> = (0..=(40.0 / spacing) as usize).map(|k| (-spacing * k as f64).exp()).collect();
    let mut weights: Vec<f64> = points.iter().map(|x| x.powf(power)).collect();
    // Beyond the last point every x is 0 to rounding, and the masses form a geometric series.
    weights[points.len() - 1] /= -(-spacing * power).exp_m1();
    Rule { nodes: points, weights }.compressed(nodes)
}

#[cfg(test)]
mod tests {
    use special::Gamma;

    use super::*;

    #[test]
    fn the_integrated_kernel_has_the_accuracy_asked() {
        for beta in [0.01, 0.05, 0.3, 0.6, 0.9, 0.999, 1.0 - 1e-9] {
            for accuracy in [1e-3, 1e-6, 1e-9, 1e-12] {
                let sum = PowerLaw { beta: vec![beta], rate: 0.0, scale: 1.0 }.exponential_sum(1e-3, 5.0, accuracy);
                for k in 0..=100 {
                    let u = 1e-3 * 5e3f64.powf(f64::from(k) / 100.0);
                    let found: f64 = sum
                        .lambda
                        .iter()
                        .zip(&sum.inputs)
                        .map(|(rate, weight)| -weight * (-rate * u).exp_m1() / rate)
                        .sum();
                    let error = (found * Gamma::gamma(beta + 1.0) / u.powf(beta) - 1.0).abs();
                    assert!(error < accuracy, "beta {beta}, accuracy {accuracy}, u {u}: {error:e}");
                }
            }
        }
    }
}
