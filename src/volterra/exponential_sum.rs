//! Fractional and Gamma kernels as short sums of exponentials. The paper has no such method: it
//! lets the state-space solvers serve these kernels in linear time.
//!
//! Let n be the whole powers of a beta, and `a = n + 1 - beta`, from 0 to 1. Then `u^(beta - 1)` is
//! `u^n` times the integral over r of `exp(-r u) r^(a - 1) / Gamma(a)`. The trapezoid rule in
//! `log r` converges geometrically, so a sum has about
//! `log(1 / accuracy) log(horizon / shortest) / pi^2` terms, each a Jordan block of `n + 1` states.
//! The rule's two endless tails carry much of the mass near whole betas, so each becomes a few
//! Gauss nodes.

use std::f64::consts::PI;

use special::Gamma;

use super::block::{BlockPacking, StateBlock};
use super::cotangent::SystemBar;
use super::power_law::{PowerLaw, PowerLawBar, is_whole, whole_powers};
use super::realization::{Origin, Realization, SumRange};
use super::tails::{
    FAST_MARGIN, FAST_NODE_GAIN, FLOAT_RANGE, SLOW_NODE_GAIN, SLOW_START, Sloped, SlopedTerm,
    digits_of, geometric_rule,
};
use crate::numeric::largest;

/// An integral over `u^n` averages less of the rule's error out. These e-folds make up for it.
const DIGITS_FOR_POWERS: f64 = 3.2;
/// Above a beta of 1, the letters of a word on one step lie at even distances. So the kernel counts
/// at a share of the shortest span: about one over beta, but no less than one over this.
const MOST_PARTS_OF_A_SPAN: f64 = 3.0;
/// The e-folds by which the masses of a tail's nodes may differ. Smaller ones would be noise.
const MASS_RANGE: f64 = 30.0;
/// Closer than this below a whole beta, the slow tail's slopes cancel more than they change.
const NEARLY_WHOLE: f64 = 1e-8;

/// What a sum is for. Slopes need terms that the values can do without.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SumUse {
    Values,
    /// Equal betas stay equal.
    Slopes,
    /// Equal betas may move apart, so they share no tails.
    SlopeOfEachBeta,
}

/// One exponential of the fractional kernel, times `u^n / n!` with each component's own n.
struct SumTerm {
    rate: Sloped,
    /// The component on whose beta the rate depends.
    owner: usize,
    /// For each component, with the slope in its own beta. `None` if it has no part in the term.
    weights: Vec<Option<Sloped>>,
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
    fn new(range: SumRange, law: &PowerLaw) -> Self {
        let mut digits = digits_of(range.accuracy);
        if law.has_powers() {
            digits += DIGITS_FOR_POWERS;
        }
        // The integrand is analytic in a strip, which gives an error of `exp(-pi^2 / spacing)`.
        let spacing = PI * PI / digits;
        // A fast Gamma kernel lives on spans shorter than a step.
        let shortest = range.shortest.min(1.0 / law.rate.abs());
        let slowest = SLOW_START / range.horizon.max(shortest);
        let parts = largest(law.beta.iter().copied()).clamp(1.0, MOST_PARTS_OF_A_SPAN);
        let log_span = (parts * (digits + FAST_MARGIN)).ln() - shortest.ln() - slowest.ln();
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
        let power = self.spacing * rate.powf(beta.ceil() - beta);
        let density = density(beta);
        let slope = density.slope - density.value * rate.ln();
        Sloped::new(power * density.value, power * slope)
    }

    fn slow_nodes(&self) -> usize {
        (self.digits / SLOW_NODE_GAIN).ceil() as usize
    }

    /// For a beta that is not whole.
    fn slow_tail(&self, beta: f64) -> Vec<SlopedTerm> {
        let mut terms = self.slow_rule(beta);
        let steady = beta.ceil() - NEARLY_WHOLE;
        if beta > steady {
            for (term, nearby) in terms.iter_mut().zip(self.slow_rule(steady)) {
                term.rate.slope = nearby.rate.slope;
                term.weight.slope = nearby.weight.slope;
            }
        }
        terms
    }

    fn slow_rule(&self, beta: f64) -> Vec<SlopedTerm> {
        let front = self.weight(beta, self.slowest);
        // The power falls with beta, which turns the signs of the rule's slopes.
        let term = |(node, mass): (Sloped, Sloped)| SlopedTerm {
            rate: Sloped::new(self.slowest * node.value, -self.slowest * node.slope),
            weight: Sloped::new(
                front.value * mass.value,
                front.slope * mass.value - front.value * mass.slope,
            ),
        };
        let rule = geometric_rule(self.spacing, beta.ceil() - beta, self.slow_nodes());
        rule.into_iter().map(term).collect()
    }

    /// At a whole beta all mass is at rate 0, but lowering beta moves some to other rates at once.
    fn whole_slow_tail(&self, beta: f64, purpose: SumUse) -> Vec<SlopedTerm> {
        let front = self.weight(beta, self.slowest);
        let mut terms = Vec::new();
        let of_gammas = Gamma::digamma(1.0) - beta.digamma();
        let mut slope_at_zero = of_gammas - (self.slowest.ln() + self.spacing / 2.0);
        if purpose != SumUse::Values {
            for (node, mass) in geometric_rule(self.spacing, 1.0, self.slow_nodes()) {
                let moved = front.slope * mass.value / node.value;
                terms.push(SlopedTerm {
                    rate: Sloped::new(self.slowest * node.value, 0.0),
                    weight: Sloped::new(0.0, moved),
                });
                slope_at_zero -= moved;
            }
        }
        terms.push(SlopedTerm {
            rate: Sloped::default(),
            weight: Sloped::new(1.0, slope_at_zero),
        });
        terms
    }

    /// Fast modes act through `weight / rate^(n + 1)`, so their Gauss rule is in `1 / rate`.
    fn fast_tail(&self, beta: f64) -> Vec<SlopedTerm> {
        let start = self.rate(self.fast_start);
        let front = self.weight(beta, start);
        let term = |node| SlopedTerm::fast(start, front, whole_powers(beta) as i32 + 1, node);
        let mut nodes = (self.digits / FAST_NODE_GAIN).ceil() as usize;
        nodes = nodes.min((MASS_RANGE / (self.spacing * beta)).ceil() as usize);
        let rule = geometric_rule(self.spacing, beta, nodes);
        rule.into_iter().map(term).collect()
    }

    fn tails(&self, beta: f64, purpose: SumUse) -> Vec<SlopedTerm> {
        let mut terms = if is_whole(beta) {
            self.whole_slow_tail(beta, purpose)
        } else {
            self.slow_tail(beta)
        };
        if !is_whole(beta) || purpose != SumUse::Values {
            terms.extend(self.fast_tail(beta));
        }
        terms
    }
}

/// `n! / (Gamma(a) Gamma(beta))`, with its slope in beta.
fn density(beta: f64) -> Sloped {
    if beta <= 1.0 {
        // The sine is taken from the nearer end, where it is accurate.
        return Sloped::new((PI * beta.min(1.0 - beta)).sin() / PI, (PI * beta).cos());
    }
    let a = beta.ceil() - beta;
    // `1 / Gamma(a)` is `a / Gamma(1 + a)`, which has no pole to cancel at 0.
    let front = Gamma::gamma(beta.ceil()) / (Gamma::gamma(beta) * Gamma::gamma(1.0 + a));
    let slope = a * ((1.0 + a).digamma() - beta.digamma()) - 1.0;
    Sloped::new(front * a, front * slope)
}

impl PowerLaw {
    /// A sum whose signature weights have about the range's relative accuracy.
    pub(super) fn sum(&self, range: SumRange, purpose: SumUse) -> Realization {
        let terms = self.terms(range, purpose);
        Realization {
            origin: Origin::Sum(range),
            ..Realization::from_blocks(&self.blocks(range, &terms))
        }
    }

    /// What joins the states of a term's block. This choice gives them all the same size, in any
    /// unit of time. No choice changes the kernel, so it is a constant to the slopes.
    fn coupling(&self, range: SumRange, term: &SumTerm) -> f64 {
        let horizon = range.horizon.max(range.shortest);
        (term.rate.value + self.rate).abs().max(1.0 / horizon)
    }

    /// Each component that has a part in a term, with its whole powers and its weight.
    fn parts<'a>(&'a self, term: &'a SumTerm) -> impl Iterator<Item = (usize, usize, Sloped)> {
        let weights = term.weights.iter().enumerate();
        weights.filter_map(|(p, weight)| Some((p, whole_powers(self.beta[p]), (*weight)?)))
    }

    fn blocks(&self, range: SumRange, terms: &[SumTerm]) -> Vec<StateBlock> {
        let block = |term: &SumTerm| {
            let coupling = self.coupling(range, term);
            let size = 1 + self.parts(term).map(|(_, n, _)| n).max().unwrap_or(0);
            let rate = term.rate.value + self.rate;
            let mut block = StateBlock::jordan(rate, coupling, size, self.beta.len());
            for (p, n, weight) in self.parts(term) {
                block.inputs[(p, n)] = self.scale * weight.value / coupling.powi(n as i32);
            }
            block
        };
        terms.iter().map(block).collect()
    }

    /// The reverse of [`sum`](Self::sum).
    pub(super) fn pull_sum(
        &self,
        range: SumRange,
        purpose: SumUse,
        bar: &SystemBar,
    ) -> PowerLawBar {
        let terms = self.terms(range, purpose);
        let blocks = self.blocks(range, &terms);
        let packing = BlockPacking::new(&blocks);
        let mut beta_bar = vec![0.0; self.beta.len()];
        let mut rate_bar = 0.0;
        let mut scale_bar = 0.0;
        for (index, (term, block)) in terms.iter().zip(&blocks).enumerate() {
            let diagonal = (0..block.size()).map(|row| bar.lambda[packing.entry(index, row, row)]);
            let trace: f64 = diagonal.sum();
            rate_bar += trace;
            beta_bar[term.owner] += trace * term.rate.slope;
            for (p, n, weight) in self.parts(term) {
                let input_bar = bar.inputs[p * packing.states + packing.starts[index] + n];
                let weight_bar = input_bar / self.coupling(range, term).powi(n as i32);
                beta_bar[p] += weight_bar * self.scale * weight.slope;
                scale_bar += weight_bar * weight.value;
            }
        }
        PowerLawBar {
            beta: Some(beta_bar),
            rate: rate_bar,
            scale: scale_bar,
        }
    }

    /// The rates between the tails, which all components share, and then the tails of each beta.
    fn terms(&self, range: SumRange, purpose: SumUse) -> Vec<SumTerm> {
        let rule = Trapezoid::new(range, self);
        // A whole beta has no weight between the tails. Stored jobs with a beta of 1 count those
        // states all the same.
        let has_part = |beta: f64| !is_whole(beta) || purpose != SumUse::Values || beta == 1.0;
        let mut terms = Vec::new();
        for rate in (1..rule.fast_start).map(|index| rule.rate(index)) {
            let weight = |&beta: &f64| has_part(beta).then(|| rule.weight(beta, rate));
            terms.push(SumTerm {
                rate: Sloped::new(rate, 0.0),
                owner: 0,
                weights: self.beta.iter().map(weight).collect(),
            });
        }
        terms.retain(|term| term.weights.iter().any(Option::is_some));
        let share_tails = |p: usize, other: usize| {
            p == other || (purpose != SumUse::SlopeOfEachBeta && self.beta[p] == self.beta[other])
        };
        for (owner, &beta) in self.beta.iter().enumerate() {
            if (0..owner).any(|earlier| share_tails(owner, earlier)) {
                continue;
            }
            for SlopedTerm { rate, weight } in rule.tails(beta, purpose) {
                let weight_in = |p| share_tails(p, owner).then_some(weight);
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

#[cfg(test)]
mod tests {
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
                let range = SumRange {
                    shortest: 1e-3,
                    horizon: 5.0,
                    accuracy,
                };
                let sum = law.sum(range, SumUse::Values);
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
