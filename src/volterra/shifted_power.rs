//! The shifted power law as a short sum of exponentials. The paper has no such family.
//!
//! `(u + shift)^-a` is the integral over r of `exp(-r (u + shift)) r^(a - 1) / Gamma(a)`. The
//! trapezoid rule in `log r` has the same relative error at every `u`, which falls geometrically
//! with its spacing. A sum has about `log(1 / accuracy) log(horizon / s) / 8` terms, where `s` is
//! the larger of the shift and the shortest span, and more for a large exponent.

use std::f64::consts::TAU;

use super::block::StateBlock;
use super::cotangent::SystemBar;
use super::parameters::ParameterBars;
use super::realization::{Origin, Realization, SumRange};
use super::tails::{
    FAST_MARGIN, FAST_NODE_GAIN, FLOAT_RANGE, SLOW_NODE_GAIN, SLOW_START, Sloped, SlopedTerm,
    TAIL_RANGE, digits_of, gauss_rule,
};
use crate::numeric::quadrature::Rule;

/// The rule, its two ends and its two tails all err. Each gets this many e-folds more.
const SPARE_DIGITS: f64 = 1.5;
/// Newton's method on a convex function, from above, needs fewer steps than this.
const NEWTON_STEPS: usize = 40;

/// `k(u) = scale (u + shift)^-exponent`, the same for every component.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShiftedPower {
    pub exponent: f64,
    pub shift: f64,
    pub scale: f64,
}

/// The parameter in which a sum's slopes are taken.
#[derive(Clone, Copy)]
enum Varied {
    Exponent,
    Shift,
}

/// One point of the trapezoid rule. Its weight may lie outside the range of f64.
#[derive(Clone, Copy)]
struct RatePoint {
    log_rate: f64,
    log_weight: Sloped,
}

impl ShiftedPower {
    /// The span of time in which the kernel first falls by about a factor of e.
    pub fn first_fall(&self) -> f64 {
        self.shift / self.exponent.max(1.0)
    }

    pub fn sum(&self, range: SumRange, components: usize) -> Realization {
        let block = |term: &SlopedTerm| {
            let weights = vec![self.scale * term.weight.value; components];
            StateBlock::scalar(term.rate.value, &weights)
        };
        let terms = self.terms(range, Varied::Exponent);
        Realization {
            origin: Origin::Sum(range),
            ..Realization::from_blocks(&Vec::from_iter(terms.iter().map(block)))
        }
    }

    /// The reverse of [`sum`](Self::sum).
    pub(super) fn pull_sum(&self, range: SumRange, bar: &SystemBar, out: &mut ParameterBars) {
        let states = bar.lambda.len();
        let weight_bar = |state: usize| bar.inputs[state..].iter().step_by(states).sum::<f64>();
        for (name, varied) in [("exponent", Varied::Exponent), ("shift", Varied::Shift)] {
            for (state, term) in self.terms(range, varied).iter().enumerate() {
                let of_rate = bar.lambda[state] * term.rate.slope;
                let of_weight = weight_bar(state) * self.scale * term.weight.slope;
                out.add(name, [of_rate + of_weight]);
            }
        }
        for (state, term) in self.terms(range, Varied::Exponent).iter().enumerate() {
            out.add("scale", [weight_bar(state) * term.weight.value]);
        }
    }

    /// The slow tail, the rates between, and the fast tail.
    fn terms(&self, range: SumRange, varied: Varied) -> Vec<SlopedTerm> {
        let digits = digits_of(range.accuracy) + SPARE_DIGITS;
        let horizon = range.horizon.max(range.shortest);
        let points = self.points(digits, horizon, varied);
        // What a span `u` feels lies at rates around `exponent / u`, or below.
        let decays = 2.0 * self.exponent + digits + FAST_MARGIN;
        let slow_end = SLOW_START.ln() - horizon.ln();
        let fast_start = decays.ln() - range.shortest.ln();
        let (slow, rest) = points.split_at(points.partition_point(|own| own.log_rate < slow_end));
        let (middle, fast) = rest.split_at(rest.partition_point(|own| own.log_rate < fast_start));

        // The error is relative to what is left at the horizon, which takes more digits.
        let slow_nodes = ((digits + SLOW_START) / SLOW_NODE_GAIN).ceil() as usize;
        let mut terms = slow_tail(slow, slow_nodes);
        terms.extend(middle.iter().map(RatePoint::term));
        terms.extend(fast_tail(fast, digits));
        terms
    }

    /// The spacing at which `|Gamma(a + 2 pi i / spacing)| / Gamma(a)`, which is the rule's error,
    /// is below `exp(-digits)`. The product formula bounds its logarithm by an integral.
    fn spacing(&self, digits: f64) -> f64 {
        // A smaller exponent only has a smaller error.
        let a = self.exponent.max(f64::EPSILON);
        let mut frequency = digits + (2.0 * a * digits).sqrt();
        for _ in 0..NEWTON_STEPS {
            let angle = (frequency / a).atan();
            let gained = frequency * angle - a / 2.0 * (frequency / a).powi(2).ln_1p();
            frequency -= (gained - digits) / angle;
        }
        TAU / frequency
    }

    /// The points that count at some `u` up to the horizon, from slow to fast.
    fn points(&self, digits: f64, horizon: f64, varied: Varied) -> Vec<RatePoint> {
        let a = self.exponent;
        let spacing = self.spacing(digits);
        // A place is the logarithm of a rate, from `peak / shift`. Around there the masses are
        // largest, and in this form a large exponent does not cancel.
        let peak = a.max(1.0);
        let log_mass = |place: f64| a * place - peak * place.exp_m1();
        let place_of = |index: i32| f64::from(index) * spacing;
        // At the horizon, the same masses lie this much lower.
        let log_ratio = horizon.ln() - self.shift.ln();
        let drift = log_ratio.max(0.0) + (-log_ratio.abs()).exp().ln_1p();
        let counts_above = |index: &i32| log_mass(place_of(*index)) > -digits;
        let counts_below = |index: &i32| {
            let place = place_of(*index);
            let is_past_the_peak = place + drift < 0.0 && log_mass(place + drift) < -digits;
            let is_flat = place + drift < -TAIL_RANGE;
            !(is_past_the_peak || is_flat || log_mass(place) < -FLOAT_RANGE)
        };
        let above = (0..).take_while(counts_above).count() as i32;
        let below = (0..).map(|index| -index).take_while(counts_below).count() as i32;
        let places: Vec<f64> = (-below..=above).map(place_of).collect();

        // Slopes in the exponent are taken less the first, which is huge for a tiny exponent.
        let rest_slope = spacing / (spacing * a).exp_m1();
        let with_slope =
            |&place: &f64| Sloped::new(log_mass(place), place - places[0] + rest_slope);
        let mut log_masses: Vec<Sloped> = places.iter().map(with_slope).collect();
        // The first point takes the masses of all below it, which form a geometric series.
        let first = log_masses[0].value - (-(-spacing * a).exp_m1()).ln();
        log_masses[0] = Sloped::new(first, 0.0);

        // The weights add up to `shift^-a`, which saves the Gamma function.
        let total: f64 = log_masses.iter().map(|own| own.value.exp()).sum();
        let weighed = |own: &Sloped| own.value.exp() / total * own.slope;
        let mean_slope: f64 = log_masses.iter().map(weighed).sum();
        let point = |(place, log_mass): (&f64, Sloped)| {
            let log_rate = place + peak.ln() - self.shift.ln();
            let slope = match varied {
                Varied::Exponent => log_mass.slope - mean_slope - self.shift.ln(),
                Varied::Shift => -log_rate.exp(),
            };
            let log_weight = log_mass.value - total.ln() - a * self.shift.ln();
            RatePoint {
                log_rate,
                log_weight: Sloped::new(log_weight, slope),
            }
        };
        places.iter().zip(log_masses).map(point).collect()
    }
}

impl RatePoint {
    fn term(&self) -> SlopedTerm {
        let weight = self.log_weight.value.exp();
        SlopedTerm {
            rate: Sloped::new(self.log_rate.exp(), 0.0),
            weight: Sloped::new(weight, weight * self.log_weight.slope),
        }
    }
}

/// The Gauss rule of some points, each given as its node and its mass's logarithm. The masses of
/// the rule are shares of the second result.
fn rule_of(points: &[(f64, Sloped)], nodes: usize) -> (Vec<(Sloped, Sloped)>, f64) {
    let log_masses = points.iter().map(|(_, log_mass)| log_mass.value);
    let top = log_masses.clone().fold(f64::NEG_INFINITY, f64::max);
    let measure = Rule {
        nodes: points.iter().map(|&(node, _)| node).collect(),
        weights: log_masses.map(|own| (own - top).exp()).collect(),
    };
    let masses = measure.weights.iter().zip(points);
    let slopes = Vec::from_iter(masses.map(|(mass, (_, log_mass))| mass * log_mass.slope));
    (gauss_rule(&measure, &slopes, nodes), top.exp())
}

fn slow_tail(points: &[RatePoint], nodes: usize) -> Vec<SlopedTerm> {
    if points.len() <= nodes {
        return points.iter().map(RatePoint::term).collect();
    }
    let log_end = points[points.len() - 1].log_rate;
    let of_point = |own: &RatePoint| ((own.log_rate - log_end).exp(), own.log_weight);
    let (rule, front) = rule_of(&Vec::from_iter(points.iter().map(of_point)), nodes);
    let end = log_end.exp();
    let term = |(node, mass): (Sloped, Sloped)| SlopedTerm {
        rate: Sloped::new(end * node.value.max(0.0), end * node.slope),
        weight: Sloped::new(front * mass.value, front * mass.slope),
    };
    rule.into_iter().map(term).collect()
}

fn fast_tail(points: &[RatePoint], digits: f64) -> Vec<SlopedTerm> {
    // For an exponent above 1 the fastest points outweigh the others, whose masses would be noise.
    let log_mass = |own: &RatePoint| own.log_weight.value - own.log_rate;
    let top = (points.iter().map(log_mass)).fold(f64::NEG_INFINITY, f64::max);
    let is_outweighed = |own: &&RatePoint| log_mass(own) < top - digits;
    let points = &points[points.iter().take_while(is_outweighed).count()..];
    let nodes = (digits / FAST_NODE_GAIN).ceil() as usize;
    if points.len() <= nodes {
        return points.iter().map(RatePoint::term).collect();
    }
    let log_start = points[0].log_rate;
    let of_point = |own: &RatePoint| {
        let log_x = log_start - own.log_rate;
        let log_mass = Sloped::new(own.log_weight.value + log_x, own.log_weight.slope);
        (log_x.exp(), log_mass)
    };
    let (rule, front) = rule_of(&Vec::from_iter(points.iter().map(of_point)), nodes);
    let term = |node| SlopedTerm::fast(log_start.exp(), Sloped::new(front, 0.0), 1, node);
    rule.into_iter().map(term).collect()
}
