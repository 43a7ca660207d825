//! Sums of exponentials against the closed forms of their kernels, over extreme parameters.

use special::Gamma;

use super::VolterraKernel;
use super::cotangent::SystemBar;
use super::parameters::ParameterBars;
use super::realization::{Realization, SumRange};
use super::segment_weights::SegmentWeights;
use crate::numeric::{add_scaled, dot};

const SHORTEST: f64 = 1e-3;
const HORIZON: f64 = 5.0;
const ACCURACIES: [f64; 4] = [1e-3, 1e-6, 1e-9, 1e-12];

fn sum_of(kernel: &VolterraKernel, accuracy: f64) -> Realization {
    let range = SumRange {
        shortest: SHORTEST,
        horizon: HORIZON,
        accuracy,
    };
    kernel.exponential_sum(range).unwrap()
}

fn spans() -> impl Iterator<Item = f64> {
    (0..=40).map(|k| SHORTEST * (HORIZON / SHORTEST).powf(f64::from(k) / 40.0))
}

fn value_at(sum: &Realization, u: f64) -> f64 {
    dot(&sum.readout_after(u), &sum.inputs)
}

/// The gradient of [`value_at`].
fn slope_at(kernel: &VolterraKernel, name: &str, u: f64) -> f64 {
    let mut wanted = ParameterBars([(name.to_owned(), vec![0.0])].into());
    let sum = kernel.differentiable(&sum_of(kernel, 1e-10), &wanted);
    let mut bar = SystemBar::zero(&sum);
    add_scaled(&mut bar.inputs, 1.0, &sum.readout_after(u));
    sum.pull_readout(u, &sum.inputs, &mut bar);
    kernel.pull_system(&sum, &bar, &mut wanted);
    wanted.0[name][0]
}

#[track_caller]
fn assert_close(found: f64, expected: f64, bound: f64, case: std::fmt::Arguments<'_>) {
    let error = (found / expected - 1.0).abs();
    assert!(error <= bound, "{case}: {error:.1e} exceeds {bound:.1e}");
}

const BETAS: [f64; 9] = [
    1.0 + 1e-12,
    1.001,
    1.3,
    1.7,
    2.0 - 1e-12,
    2.0,
    2.01,
    3.5,
    6.0,
];

#[test]
fn a_beta_above_one_has_the_accuracy_asked_and_its_slope() {
    for beta in BETAS.into_iter().chain([9.0 + 1e-9, 20.5]) {
        let kernel = VolterraKernel::fractional(&[beta]).unwrap();
        let exact = |u: f64| u.powf(beta - 1.0) / Gamma::gamma(beta);
        for accuracy in ACCURACIES {
            let sum = sum_of(&kernel, accuracy);
            for u in spans() {
                let case = format_args!("beta {beta} at {u}");
                assert_close(value_at(&sum, u), exact(u), accuracy, case);
            }
        }
        for u in [SHORTEST, 0.1] {
            let slope = exact(u) * (u.ln() - beta.digamma());
            let case = format_args!("the slope in beta {beta} at {u}");
            assert_close(slope_at(&kernel, "beta", u), slope, 1e-7, case);
        }
    }
}

/// The letters of a word on one step are much closer than the step is long.
#[test]
fn a_deep_level_of_the_shortest_step_is_accurate() {
    const DEPTH: usize = 6;
    for beta in BETAS {
        for accuracy in [1e-4, 1e-8] {
            let sum = sum_of(&VolterraKernel::fractional(&[beta]).unwrap(), accuracy);
            let weights = SegmentWeights::new(sum.clone(), DEPTH, 1);
            let table = weights.at(SHORTEST);
            for (level, matrix) in (1..).map(f64::from).zip(table.chunks(weights.matrix())) {
                let sources = matrix[sum.states()..].iter().step_by(weights.columns());
                let found: f64 = sources.zip(&sum.readout).map(|(a, b)| a * b).sum();
                let exact = SHORTEST.powf(level * (beta - 1.0)) / Gamma::gamma(level * beta + 1.0);
                let case = format_args!("level {level} for beta {beta}");
                assert_close(found, exact, level * accuracy, case);
            }
        }
    }
}

#[test]
fn a_shifted_power_has_the_accuracy_asked_and_its_slopes() {
    /// Smaller or larger values lose digits to the range of f64.
    const LOG_RANGE: f64 = 500.0;
    for exponent in [1e-30, 1e-9, 0.05, 0.7, 1.0, 1.7, 3.0, 12.0, 300.0, 1e6] {
        for shift in [1e-100, 1e-12, 1e-4, 0.1, 1.0, 30.0, 1e15f64] {
            let kernel = VolterraKernel::power_law(exponent, shift, 1.0).unwrap();
            let log_at = |u: f64| -exponent * (shift.ln() + (u / shift).ln_1p());
            if log_at(0.0).abs() > LOG_RANGE {
                continue;
            }
            // The integral from 0 to u, and that of a sum.
            let integral = |u: f64| {
                let log_ratio = (u / shift).ln_1p();
                let growth = (1.0 - exponent) * log_ratio;
                let share = if growth == 0.0 {
                    1.0
                } else {
                    growth.exp_m1() / growth
                };
                shift.powf(1.0 - exponent) * log_ratio * share
            };
            let mean_decay = |x: f64| if x == 0.0 { 1.0 } else { -(-x).exp_m1() / x };
            for accuracy in ACCURACIES {
                let sum = sum_of(&kernel, accuracy);
                assert!(sum.states() < 250, "{exponent}, {shift}: {}", sum.states());
                for u in spans() {
                    let case = format_args!("exponent {exponent} and shift {shift} at {u}");
                    let terms = sum.lambda.iter().zip(&sum.inputs);
                    let found = terms.map(|(rate, weight)| weight * u * mean_decay(rate * u));
                    assert_close(found.sum(), integral(u), accuracy, case);
                    if log_at(u) > -LOG_RANGE {
                        assert_close(value_at(&sum, u), log_at(u).exp(), accuracy, case);
                    }
                }
            }
            let u = 0.3;
            let by_exponent = log_at(u) / exponent;
            for (name, share) in [
                ("exponent", by_exponent),
                ("shift", -exponent / (u + shift)),
            ] {
                if log_at(u) > -LOG_RANGE {
                    // A slope that is far below the value has the value's error.
                    let size = share.abs().max(1e-3 / (u + shift));
                    let found = slope_at(&kernel, name, u) / log_at(u).exp();
                    let error = (found - share).abs() / size;
                    assert!(error < 1e-6, "{name} of {exponent}, {shift}: {error:.1e}");
                }
            }
        }
    }
}
