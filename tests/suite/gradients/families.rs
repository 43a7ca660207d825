//! Gradients under betas above 1 and under the shifted power law.

use vsig::ndarray::array;
use vsig::{Device, Gradients, Method, Precision, Signature, SignatureKernel};

use super::differences::Inputs;
use super::samples::{MAPS, cotangent};
use crate::common::*;

const POWER_LAW: &str = r#"{"type": "power_law", "exponent": 0.7, "shift": 0.1, "scale": 0.3}"#;

fn on_cpu() -> [(Device, Precision); 1] {
    [(Device::cpu(), Precision::F64)]
}

#[test]
fn signatures_have_the_slopes_of_every_parameter() {
    let paths = [ragged(1, &[3], 2)];
    for description in [
        r#"{"type": "fractional", "beta": 2}"#,
        r#"{"type": "gamma", "beta": 1.6, "rate": 3, "scale": 0.7}"#,
        &format!(r#"{{"type": "fractional", "beta": [0.6, 1.2], "maps": {MAPS}}}"#),
        POWER_LAW,
    ] {
        let inputs = Inputs::new(description, &paths);
        let mut names = inputs.names();
        names.retain(|name| name != "maps");
        inputs.check_signature(&names, &on_cpu(), |signature| {
            signature.method(Method::ExponentialSum).tolerance(1e-9)
        });
    }
    let general = Inputs::new(POWER_LAW, &paths);
    general.check_signature(&general.names(), &on_cpu(), |signature| signature.order(1));
    // Without beta, a whole one keeps its exact state space.
    let whole = r#"{"type": "gamma", "beta": 3, "rate": 2, "scale": 4}"#;
    let names = ["rate".to_owned(), "scale".to_owned()];
    Inputs::new(whole, &paths).check_signature(&names, &targets()[..2], |signature| signature);
}

#[test]
fn so_do_untruncated_kernels() {
    for description in [
        r#"{"type": "fractional", "beta": 1.4}"#,
        r#"{"type": "gamma", "beta": 2.3, "rate": 1, "scale": 2}"#,
        POWER_LAW,
    ] {
        let inputs = Inputs::new(description, &[uneven(9, ragged(9, &[4, 3], 1))]);
        inputs.check_matrix(&on_cpu(), |kernel| kernel.nodes(2));
    }
}

/// The tests above check the CPU's.
#[test]
fn a_gpu_gives_the_same_slopes() {
    let paths = uneven(9, ragged(9, &[4, 3], 2));
    let assert_same = |[found, expected]: [Gradients; 2], names: &[&str]| {
        for (found, expected) in found.x().iter().zip(expected.x()) {
            assert_below!(distance(found, expected), 1e-4);
        }
        for name in names {
            let [found, expected] = [&found, &expected].map(|own| own.parameter(name).unwrap());
            let size = expected.sum().abs().max(1.0);
            assert_below!((found.sum() - expected.sum()).abs() / size, 1e-4, "{name}");
        }
    };
    let devices = [(&*GPU, Precision::F32), (&Device::cpu(), Precision::F64)];
    for (description, names) in [
        ("gamma:beta=1.6:rate=3:scale=0.7", ["beta", "rate"]),
        (POWER_LAW, ["exponent", "shift"]),
    ] {
        let memory = kernel(description);
        let of_signatures = devices.map(|(device, precision)| {
            let asked = Signature::new(&memory, 3).method(Method::ExponentialSum);
            let asked = asked.tolerance(1e-4).precision(precision);
            let pulled = asked.gradients(device, &paths, cotangent((2, 15)).view(), &names);
            pulled.unwrap().into_values().1
        });
        assert_same(of_signatures, &names);
        let of_matrix = devices.map(|(device, precision)| {
            let asked = SignatureKernel::new(&memory).nodes(2).precision(precision);
            let pulled = asked.gram_gradients(device, &paths, cotangent((2, 2)).view(), &names);
            pulled.unwrap().into_values().1
        });
        assert_same(of_matrix, &names);
    }
}

/// Differences would see the sum of exponentials change its form there.
#[test]
fn the_slope_of_a_kernel_at_a_whole_beta_is_that_of_the_closed_form() {
    let of_level = |n: f64| {
        let argument = 2.0 * n + 1.0;
        -2.0 * n * special::Gamma::digamma(argument) / gamma(argument).powi(2)
    };
    let expected: f64 = (1..20).map(f64::from).map(of_level).sum();
    let asked = SignatureKernel::new(&kernel("fractional:beta=2")).tolerance(1e-7);
    let line = lines(&[1.0], 4);
    let pulled = asked.gram_gradients(&Device::cpu(), &line, array![[1.0]].view(), &["beta"]);
    let found = pulled
        .unwrap()
        .into_values()
        .1
        .parameter("beta")
        .unwrap()
        .sum();
    assert_below!((found / expected - 1.0).abs(), 1e-5);
}
