//! Gradients of truncated signatures, by each method.

use vsig::ndarray::array;
use vsig::{Device, Method, Precision, Signature, VolterraKernel};

use super::differences::Inputs;
use super::samples::*;
use crate::common::*;

#[test]
fn state_space_signatures() {
    for (index, description) in STATE_SPACE_KERNELS.into_iter().enumerate() {
        let inputs = Inputs::new(description, &[awkward(10)]);
        let targets = if description == STIFF {
            targets()
        } else {
            wide()
        };
        // Every second kernel has its lag with prefixes.
        let lags = if index % 2 == 0 {
            [0.0, 0.3]
        } else {
            [0.3, 0.0]
        };
        for (prefixes, lag) in [false, true].into_iter().zip(lags) {
            let settings = |signature: Signature| signature.prefixes(prefixes).lag(lag);
            inputs.check_signature(&inputs.names(), &targets, settings);
        }
    }
}

#[test]
fn classical_signatures_for_each_small_alphabet() {
    for channels in 1..=5 {
        let inputs = Inputs::new(r#"{"type": "classical"}"#, &[walks(19, 8, 3, channels)]);
        inputs.check_signature(&[], &targets()[..2], |signature| signature);
    }
}

#[test]
fn sums_of_exponentials() {
    // The targets are compared at the default tolerance of f64.
    let mut targets = wide();
    targets.retain(|&(_, precision)| precision == Precision::F64);
    for description in [
        r#"{"type": "fractional", "beta": 0.1}"#,
        &format!(r#"{{"type": "fractional", "beta": [0.6, 0.6], "maps": {MAPS}}}"#),
        r#"{"type": "gamma", "beta": 0.95, "rate": 3, "scale": 0.7}"#,
    ] {
        let inputs = Inputs::new(description, &[uneven(11, ragged(11, &[4, 2], 2))]);
        let settings = |signature: Signature| signature.lag(0.2).prefixes(true);
        inputs.check_signature(&inputs.names(), &targets, settings);
    }
}

#[test]
fn the_slope_at_a_beta_of_one_is_that_of_the_closed_form() {
    const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
    // Level 1 of a unit line on [0, 2] is 2^(beta - 1) / Gamma(beta + 1).
    let expected = 2f64.ln() + EULER_GAMMA - 1.0;
    let line = lines(&[1.0], 5).with_dt(0.5).unwrap();
    let signature = Signature::new(&kernel("fractional:beta=1"), 1);
    let pulled = signature.gradients(&Device::cpu(), &line, array![[0.0, 1.0]].view(), &["beta"]);
    let (_, gradients) = pulled.unwrap().into_values();
    let found = gradients.parameter("beta").unwrap().sum();
    assert_below!((found - expected).abs(), 1e-6);
}

#[test]
fn the_general_scheme() {
    let rate_zero = r#"{"type": "gamma", "beta": 0.4, "rate": 0, "scale": 0.7}"#;
    let smooth = r#"{"type": "gamma", "beta": 1.3, "rate": 6, "scale": 1.5}"#;
    let two_betas = format!(r#"{{"type": "fractional", "beta": [0.6, 1.2], "maps": {MAPS}}}"#);
    // The kernel, order, refinement, lag, and the method that reads every prefix.
    let cases = [
        (rate_zero, 1, 0, 0.0, Method::Fft),
        (smooth, 2, 1, 0.0, Method::Quadratic),
        (&two_betas, 0, 0, 0.25, Method::Fft),
        (DENSE, 1, 1, 0.25, Method::Quadratic),
        (PRONY, 2, 0, 0.0, Method::Fft),
    ];
    for (description, order, refine, lag, with_prefixes) in cases {
        for (method, paths) in [
            (Method::Quadratic, awkward(12)),
            (Method::Fft, ragged(13, &[5, 1, 2, 5], 2)),
        ] {
            let inputs = Inputs::new(description, &[paths]);
            let mut names = inputs.names();
            names.retain(|name| name != "beta");
            inputs.check_signature(&names, &wide(), |signature| {
                let signature = signature.method(method).order(order).refine(refine);
                signature.prefixes(method == with_prefixes).lag(lag)
            });
        }
    }
}

#[test]
fn piecewise_constant_kernels() {
    let description = format!(
        r#"{{"type": "piecewise_constant", "breaks": [0, 0.45, 3], "maps": {MAPS},
            "values": [[[0.9, 0], [0.4, 0]], [[0.3, 0], [-0.5, 1.1]]]}}"#
    );
    let inputs = Inputs::new(&description, &[awkward(14)]);
    let settings = |signature: Signature| signature.prefixes(true).lag(0.1);
    inputs.check_signature(&inputs.names(), &targets(), settings);
}

#[test]
fn custom_kernels_on_every_target() {
    let of_both_times = VolterraKernel::custom(0.7, |t, s| (1.0 + t * s) * (t - s).powf(-0.3));
    let of_the_span = VolterraKernel::custom_convolution(1.0, |u| 1.0 / (1.0 + 3.0 * u));
    let map = array![[[1.0, 0.2], [-0.3, 0.8], [0.5, 0.5]]];
    let mapped = of_the_span.unwrap().with_maps(map.view());
    let cases = [
        (of_both_times, Method::Quadratic, awkward(20)),
        (mapped, Method::Fft, ragged(21, &[6, 2, 6], 2)),
    ];
    for (memory, method, paths) in cases {
        let inputs = Inputs::custom(memory.unwrap(), paths);
        for prefixes in [false, true] {
            let settings =
                |signature: Signature| signature.method(method).order(1).prefixes(prefixes);
            inputs.check_signature(&[], &targets(), settings);
        }
    }
}
