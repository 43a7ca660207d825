//! The general scheme on kernels that grow, and on levels that leave the range of f32.

use vsig::ndarray::{Array2, ArrayViewD, s};
use vsig::{
    Device, ErrorKind, Features, Gradients, Method, Paths, Precision, Signature, VolterraKernel,
};

use crate::common::*;

/// The signature of a line of length 1 over this horizon, for a Gamma kernel with a rate up to 0.
/// Level n integrates the n-th convolution power of the kernel, which is a Gamma kernel again.
fn of_a_line(beta: f64, rate: f64, horizon: f64, depth: usize) -> Array2<f64> {
    let ln_gamma = |x: f64| special::Gamma::ln_gamma(x).0;
    Array2::from_shape_fn((1, depth + 1), |(_, level)| {
        if level == 0 {
            return 1.0;
        }
        let power = level as f64 * beta;
        let mut term = ((power - level as f64) * horizon.ln() - ln_gamma(power)).exp();
        let mut sum = 0.0;
        for k in (0..2000).map(f64::from) {
            sum += term / (power + k);
            term *= -rate * horizon / (k + 1.0);
        }
        sum
    })
}

fn line(segments: usize, horizon: f64) -> Paths {
    let paths = lines(&[1.0], segments + 1);
    paths.with_dt(horizon / segments as f64).unwrap()
}

fn compute(
    signature: &Signature,
    (device, precision): &(Device, Precision),
    x: &Paths,
) -> Features {
    let signature = signature.clone().precision(*precision);
    signature.compute(device, x).unwrap().into_values()
}

#[test]
fn a_line_has_its_closed_form_far_outside_the_range_of_f32() {
    // Beta, rate, horizon, depth, segments.
    let cases = [
        (10.0, 0.0, 1.0, 6, 256),
        (10.0, 0.0, 1.0, 6, 1),
        (9.5, 0.0, 1e4, 5, 150),
        (3.0, 0.0, 1e-9, 4, 70),
        (150.0, 0.0, 1.0, 1, 256),
        (60.0, 0.0, 50.0, 2, 600),
        (1.5, -50.0, 1.0, 2, 256),
        (0.7, -3.0, 50.0, 3, 700),
    ];
    for (beta, rate, horizon, depth, segments) in cases {
        let memory = VolterraKernel::gamma(beta, rate, 1.0).unwrap();
        let signature = Signature::new(&memory, depth).order(2);
        let signature = signature.method(Method::Quadratic);
        let expected = of_a_line(beta, rate, horizon, depth);
        for target in targets() {
            let found = compute(&signature, &target, &line(segments, horizon));
            assert_below!(
                level_error(&found, expected.view()),
                1e-3,
                "for beta {beta} and rate {rate} on {} in {}",
                target.0,
                target.1
            );
        }
    }
}

#[test]
fn the_fft_follows_exponential_growth() {
    for (beta, rate) in [(1.5, -50.0), (0.7, -150.0), (1.0, -300.0)] {
        let memory = VolterraKernel::gamma(beta, rate, 1.0).unwrap();
        let signature = Signature::new(&memory, 3).order(2).method(Method::Fft);
        let expected = of_a_line(beta, rate, 1.0, 3);
        for target in targets() {
            let found = compute(&signature, &target, &line(4096, 1.0));
            assert_below!(level_error(&found, expected.view()), 1e-4, "at rate {rate}");
        }
    }
}

fn relative_error(found: ArrayViewD<'_, f64>, expected: ArrayViewD<'_, f64>) -> f64 {
    let largest = |values: ArrayViewD<'_, f64>| {
        assert!(values.iter().all(|value| value.is_finite()));
        values.fold(0.0f64, |most, value| most.max(value.abs()))
    };
    largest((&found - &expected).view()) / largest(expected)
}

fn assert_same_gradients(found: &Gradients, expected: &Gradients, names: &[&str], bound: f64) {
    for (found, expected) in found.x().iter().zip(expected.x()) {
        let error = relative_error(found.view().into_dyn(), expected.view().into_dyn());
        assert_below!(error, bound, "in a path's gradient");
    }
    for name in names {
        let [found, expected] = [found, expected].map(|own| own.parameter(name).unwrap());
        assert_below!(relative_error(found, expected), bound, "in {name}");
    }
}

#[test]
fn values_and_gradients_keep_their_digits_at_any_size() {
    let unequal_maps = "maps=[[[1e9,2e9],[0,1e9]],[[1,0],[3,1]]]";
    let unequal = format!("exponential:rates=-2,9:weights=[[1e-9,0],[1,2]]:{unequal_maps}");
    let cases: [(&str, Method, f64, &[&str]); 5] = [
        ("gamma:beta=9:rate=0", Method::Quadratic, 1.0, &["scale"]),
        ("gamma:beta=1.5:rate=-120", Method::Fft, 1.0, &["rate"]),
        ("gamma:beta=0.4:rate=2", Method::Fft, 1e-15, &[]),
        (
            "exponential:rates=-110",
            Method::Quadratic,
            1e14,
            &["rates"],
        ),
        (&unequal, Method::Quadratic, 1.0, &["rates"]),
    ];
    for (index, (description, method, size, names)) in cases.into_iter().enumerate() {
        // Paths of very different sizes share the weights.
        let walks = [size * walk(1, 101, 2), 1e-9 * size * walk(2, 101, 2)];
        let paths = Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap();
        let prefixes = index % 2 == 1;
        let signature = Signature::new(&kernel(description), 4).order(1);
        let signature = signature.prefixes(prefixes).lag(0.1 * index as f64);
        let rows = if prefixes { 202 } else { 2 };
        let cotangent = Array2::from_shape_fn((rows, 31), |(i, j)| ((3 * i + j) as f64).cos());
        let pulled = |method: Method, (device, precision): &(Device, Precision)| {
            let signature = signature.clone().method(method).precision(*precision);
            let computed = signature.gradients(device, &paths, cotangent.view(), names);
            computed.unwrap().into_values()
        };
        let (values, gradients) = pulled(Method::Quadratic, &(Device::cpu(), Precision::F64));
        for target in targets() {
            let bound = 10.0 * rounding(target.1).max(1e-11);
            let (found, found_gradients) = pulled(method, &target);
            for (path, level) in (0..2).flat_map(|path| (1..=4).map(move |level| (path, level))) {
                let rows = values.rows_of(path).unwrap();
                let [found, expected] = [&found, &values].map(|all| {
                    let own = all.level(level).unwrap().slice_move(s![rows.clone(), ..]);
                    own.into_dyn()
                });
                let error = relative_error(found, expected);
                assert_below!(error, bound, "in level {level} for {description}");
            }
            assert_same_gradients(&found_gradients, &gradients, names, bound);
        }
    }
}

#[test]
fn a_level_that_f32_loses_is_refused() {
    // The path rests until the kernel has no time left to grow.
    let points = Array2::from_shape_fn((101, 1), |(point, _)| point.saturating_sub(95) as f64);
    let signature = Signature::new(&kernel("fractional:beta=10"), 5).order(1);
    let signature = signature.precision(Precision::F32);
    let result = signature.compute(&Device::cpu(), &single(points.view()));
    assert_refused(result, ErrorKind::Tolerance, &["underflows", "f64"]);
}
