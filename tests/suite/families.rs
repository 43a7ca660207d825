//! The state spaces of betas above 1 and of the shifted power law.

use vsig::ndarray::{Array2, array};
use vsig::{
    Device, ErrorKind, Features, Method, Paths, Precision, Signature, SignatureKernel,
    VolterraKernel,
};

use crate::common::*;

const TWO_BETAS: &str = "fractional:beta=0.7,2.2:maps=[[[1,0.2],[0,1]],[[0.1,-0.7],[0.5,0.4]]]";
const WHOLE_BETAS: &str = "fractional:beta=3,1:maps=[[[1,0.2],[0,1]],[[0.1,-0.7],[0.5,0.4]]]";
const POWER_LAW: &str = "power_law:exponent=0.7:shift=0.1:scale=0.3";

fn on_cpu(signature: &Signature, paths: &Paths) -> Features {
    let computed = signature.compute(&Device::cpu(), paths);
    computed.unwrap().into_values()
}

/// The same power law as a function, whose weights come from quadrature.
fn as_function(exponent: f64, shift: f64, scale: f64) -> VolterraKernel {
    VolterraKernel::custom_convolution(1.0, move |u| scale * (u + shift).powf(-exponent)).unwrap()
}

/// Named kernels, each with a twin for the quadratic method that uses no sum of exponentials.
fn twins() -> Vec<(VolterraKernel, VolterraKernel)> {
    let betas = [
        "fractional:beta=1.3",
        "gamma:beta=2.6:rate=4:scale=-3",
        "gamma:beta=2:rate=-1",
        WHOLE_BETAS,
    ];
    let mut all = Vec::from(betas.map(|text| (kernel(text), kernel(text))));
    for (exponent, shift, scale) in [(0.7, 0.1, 0.3), (2.5, 0.4, 0.2), (1e-3, 1e4, 1.0)] {
        let named = VolterraKernel::power_law(exponent, shift, scale).unwrap();
        all.push((named, as_function(exponent, shift, scale)));
    }
    all
}

fn by_quadratic(memory: &VolterraKernel, depth: usize) -> Signature {
    let signature = Signature::new(memory, depth).method(Method::Quadratic);
    signature.order(2).refine(4)
}

#[test]
fn a_line_has_its_closed_form_at_any_beta_and_horizon() {
    for beta in [1.0 + 1e-12, 1.001, 1.999_999, 2.0, 2.000_001, 4.5] {
        for (horizon, points) in [(1.0, 2), (1e7, 33), (1e-6, 5)] {
            let line = lines(&[1.0], points).with_dt(horizon / (points - 1) as f64);
            let expected = Array2::from_shape_fn((1, 5), |(_, level)| {
                let level = level as f64;
                f64::powf(horizon, level * (beta - 1.0)) / gamma(level * beta + 1.0)
            });
            let signature = Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), 4);
            let signature = signature.method(Method::ExponentialSum).tolerance(1e-8);
            let error = level_error(&on_cpu(&signature, &line.unwrap()), expected.view());
            assert_below!(error, 1e-8, "for beta {beta} over {horizon}");
        }
    }
}

#[test]
fn every_method_and_a_stream_agree_with_the_quadratic_method() {
    let paths = ragged(1, &[7, 1, 4], 2);
    let two_betas = (kernel(TWO_BETAS), kernel(TWO_BETAS));
    for (named, twin) in twins().into_iter().chain([two_betas]) {
        let expected = on_cpu(&by_quadratic(&twin, 3).lag(0.2), &paths);
        let asked = Signature::new(&named, 3).lag(0.2).tolerance(1e-4);
        for method in [Method::ExponentialSum, Method::Quadratic, Method::Fft] {
            let found = on_cpu(&asked.clone().method(method), &paths);
            assert_below!(level_error(&found, expected.flat()), 1e-4, "{named:?}");
        }
        let ranged = asked.stream_range(0.1, 2.0);
        let mut stream = ranged.stream(&Device::cpu(), paths.len(), 2).unwrap();
        stream.push(&paths).unwrap();
        let error = level_error(&stream.signature().unwrap(), expected.flat());
        assert_below!(error, 1e-4, "in a stream of {named:?}");
    }
}

#[test]
fn the_untruncated_kernel_is_that_of_deep_signatures() {
    let paths = uneven(2, ragged(2, &[5, 3], 2));
    for (named, twin) in twins() {
        let deep = on_cpu(&by_quadratic(&twin, 8).refine(3), &paths).into_flat();
        let expected = deep.dot(&deep.t());
        for method in [Method::Collocation, Method::Features] {
            let asked = SignatureKernel::new(&named).method(method).tolerance(1e-5);
            let found = asked.gram(&Device::cpu(), &paths).unwrap().into_values();
            assert_below!(kernel_error(&found, &expected), 1e-5, "{named:?}");
        }
    }
}

#[test]
fn a_fine_tolerance_holds_on_a_single_step() {
    for beta in [1.02, 1.1, 1.5] {
        let level = |n: i32| 2.25f64.powi(n) / gamma(f64::from(n) * beta + 1.0).powi(2);
        let expected = array![[(0..40).map(level).sum()]];
        for tolerance in [1e-6, 1e-9] {
            let asked = SignatureKernel::new(&VolterraKernel::fractional(&[beta]).unwrap());
            let found = asked
                .tolerance(tolerance)
                .gram(&Device::cpu(), &lines(&[1.5], 2));
            let error = kernel_error(found.unwrap().values(), &expected);
            assert_below!(error, tolerance, "for beta {beta}");
        }
    }
}

#[test]
fn both_devices_agree() {
    let paths = uneven(3, ragged(3, &[6, 3], 2));
    for text in ["fractional:beta=1.4", POWER_LAW] {
        let signature = Signature::new(&kernel(text), 2).method(Method::ExponentialSum);
        let sweep = SignatureKernel::new(&kernel(text)).nodes(1);
        let signatures = on_cpu(&signature, &paths);
        let gram = sweep.gram(&Device::cpu(), &paths).unwrap().into_values();
        let narrow = signature.precision(Precision::F32).compute(&GPU, &paths);
        assert_below!(
            level_error(narrow.unwrap().values(), signatures.flat()),
            1e-4
        );
        let narrow = sweep.precision(Precision::F32).gram(&GPU, &paths);
        assert_below!(kernel_error(narrow.unwrap().values(), &gram), 2e-5);
    }
}

#[test]
fn a_jump_has_the_weight_of_the_kernel_at_zero() {
    let times = [0.0, 0.0, 0.4, 0.4, 1.0, 1.0];
    let paths = walks(4, 1, 6, 2).with_jumps().with_times(&times).unwrap();
    // After a jump, the quadratic method converges too slowly for the first beta to judge by.
    for (named, twin) in twins().into_iter().skip(1) {
        let expected = on_cpu(&by_quadratic(&twin, 2).refine(6), &paths);
        let found = on_cpu(
            &Signature::new(&named, 2).method(Method::ExponentialSum),
            &paths,
        );
        assert_below!(level_error(&found, expected.flat()), 1e-5, "{named:?}");
    }
    // The shift is far below the steps, and level 1 is the last move times `k(0)`.
    let last = single(array![[0.0], [0.0], [2.0]].view()).with_jumps();
    let last = last.with_times(&[0.0, 1.0, 1.0]).unwrap();
    let sharp = Signature::new(&kernel("power_law:exponent=0.5:shift=1e-8"), 1);
    assert_below!(
        level_error(&on_cpu(&sharp, &last), array![[1.0, 2e4]].view()),
        1e-6
    );
}

#[test]
fn levels_beyond_the_range_of_f32_go_by_the_general_scheme() {
    let signature = Signature::new(&kernel("fractional:beta=10"), 6);
    let expected = Array2::from_shape_fn((1, 7), |(_, n)| 1.0 / gamma(10.0 * n as f64 + 1.0));
    for (precision, method) in [
        (Precision::F64, Method::StateSpace),
        (Precision::F32, Method::Quadratic),
    ] {
        let signature = signature.clone().precision(precision);
        let found = signature
            .compute(&Device::cpu(), &lines(&[1.0], 9))
            .unwrap();
        assert_eq!(found.report().method(), method);
        assert_below!(level_error(found.values(), expected.view()), 1e-4);
    }
}

#[test]
fn a_power_law_is_stored_and_bad_ones_name_their_fault() {
    let stored = kernel(POWER_LAW).to_json().unwrap();
    assert_eq!(kernel(&stored).to_json().unwrap(), stored);
    for (fields, word) in [
        ("exponent=0:shift=1", "`exponent`"),
        ("exponent=-1:shift=1", "fractional"),
        ("exponent=1:shift=0", "`shift`"),
        ("exponent=1", "`shift`"),
        ("exponent=1:shift=1:rate=2", "`rate`"),
    ] {
        let parsed = format!("power_law:{fields}").parse::<VolterraKernel>();
        assert_refused(parsed, ErrorKind::Kernel, &[word]);
    }
    let far = Signature::new(&kernel(POWER_LAW), 2).order(2).lag(1e300);
    let result = far.compute(&Device::cpu(), &lines(&[1.0], 3));
    assert_refused(result, ErrorKind::Limit, &["orders of magnitude"]);
}
