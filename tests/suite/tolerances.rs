//! The ways in which a search for settings can be fooled.

use vsig::ndarray::{Array2, Array3, s};
use vsig::{Device, ErrorKind, Paths, Precision, Signature, SignatureKernel, Transforms};

use crate::common::*;

/// The worst error of any entry against `sqrt(k(x, x) k(y, y))`.
fn normalized_error(found: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    exact
        .indexed_iter()
        .map(|((i, j), value)| {
            (found[(i, j)] - value).abs() / (exact[(i, i)] * exact[(j, j)]).sqrt()
        })
        .fold(0.0, f64::max)
}

/// In one channel a deep truncation is cheap, and exact for any rates.
fn assert_meets(description: &str, paths: &Paths, tolerance: f64) {
    let kernel = SignatureKernel::new(&kernel(description));
    let exact = kernel
        .clone()
        .depth(32)
        .tolerance((tolerance / 1e3).max(1e-12))
        .gram(&Device::cpu(), paths)
        .unwrap()
        .into_values();
    let found = kernel
        .tolerance(tolerance)
        .gram(&Device::cpu(), paths)
        .unwrap_or_else(|error| panic!("{description}: {error}"));
    assert_below!(
        normalized_error(found.values(), &exact),
        tolerance,
        "for {description}: {}",
        found.report()
    );
}

fn with_outlier(outlier: impl Fn(f64) -> f64) -> Paths {
    let mut points = Array3::zeros((60, 33, 1));
    points
        .outer_iter_mut()
        .zip(0..)
        .for_each(|(mut path, seed)| path.assign(&walk(seed, 33, 1)));
    points
        .slice_mut(s![41, .., 0])
        .indexed_iter_mut()
        .for_each(|(point, value)| *value = outlier(point as f64 / 32.0));
    Paths::from_array(points.view()).unwrap()
}

#[test]
fn the_worst_path_of_a_batch_is_found() {
    assert_meets(
        "classical",
        &with_outlier(|t| if t > 0.5 { 3.0 } else { 0.0 }),
        1e-6,
    );
    assert_meets(
        "classical",
        &with_outlier(|t| 3.0 * (std::f64::consts::PI * t).sin()),
        1e-6,
    );
    let gap = |path: usize| {
        (0..33)
            .map(|point| f64::from(point) / 32.0 + f64::from(path == 17 && point > 30))
            .collect::<Vec<_>>()
    };
    assert_meets(
        "exponential:rates=0.2,12",
        &with_outlier(|t| t)
            .with_ragged_times((0..60).map(gap))
            .unwrap(),
        1e-7,
    );
}

#[test]
fn a_fast_mode_is_resolved_unless_it_cannot_matter() {
    for rate in [30.0, 300.0, 1000.0, 1e5, 1e9] {
        for tolerance in [1e-3, 1e-6] {
            assert_meets(
                &format!("exponential:rates=1,{rate}:weights=0.5,0.5"),
                &walks(2, 3, 9, 1),
                tolerance,
            );
        }
    }
    assert_meets(
        "exponential:rates=1,200:weights=0.5,10",
        &walks(2, 3, 9, 1),
        1e-5,
    );
    assert_meets(
        r#"{"type": "prony", "terms": [{"rate": 0, "frequency": 200, "cos": [1]},
            {"rate": 1, "cos": [1]}]}"#,
        &walks(2, 3, 9, 1),
        1e-6,
    );
    assert_meets(
        "exponential:rates=1,1.001:weights=1000,-1000",
        &walks(2, 3, 9, 1),
        1e-6,
    );
}

#[test]
fn seeded_kernels_and_batches_meet_their_tolerance() {
    let mut random = fastrand::Rng::with_seed(3);
    for seed in 0..40 {
        let mut spread = |low: f64, high: f64| low * (high / low).powf(random.f64());
        let (fast, frequency, tolerance) =
            (spread(0.1, 100.0), spread(0.1, 30.0), spread(1e-10, 1e-2));
        let description = format!(
            r#"{{"type": "prony", "terms": [{{"rate": {fast}, "cos": [0.7]}},
                {{"rate": {}, "frequency": {frequency}, "cos": [0.5, -0.4]}}]}}"#,
            spread(0.1, 3.0) - 0.5
        );
        let lengths: Vec<usize> = (0..random.usize(1..25))
            .map(|_| random.usize(2..30))
            .collect();
        assert_meets(
            &description,
            &uneven(seed, ragged(seed, &lengths, 1)),
            tolerance,
        );
    }
}

#[test]
fn singular_kernels_meet_their_tolerance_on_rough_paths() {
    for (seed, description) in (0..).zip([
        "fractional:beta=0.6",
        "fractional:beta=0.7",
        "fractional:beta=0.9",
        "gamma:beta=0.6:rate=3",
    ]) {
        let paths = Transforms::new()
            .scale(0.5)
            .apply(&uneven(seed, ragged(seed, &[4, 9, 17, 12], 1)))
            .unwrap();
        assert_meets(description, &paths, 1e-3);
    }
}

#[test]
fn cancellation_in_f32_is_noticed() {
    let paths = with_outlier(|t| 5.0 * (std::f64::consts::PI * t).sin());
    for device in [Device::cpu(), GPU.clone()] {
        assert_refused(
            SignatureKernel::new(&kernel("classical"))
                .precision(Precision::F32)
                .gram(&device, &paths),
            ErrorKind::Tolerance,
            &["f32", "--precision f64"],
        );
    }
    let far = single(
        Array2::from_shape_fn((33, 1), |(point, _)| 5.0 * (point as f64 / 10.5).sin()).view(),
    );
    let signature = Signature::new(&kernel("classical"), 8).precision(Precision::F32);
    assert!(
        signature
            .compute(&Device::cpu(), &far)
            .unwrap()
            .report()
            .warnings()[0]
            .contains("f32")
    );
    assert_refused(
        signature.tolerance(1e-4).compute(&Device::cpu(), &far),
        ErrorKind::Tolerance,
        &["--precision f64"],
    );
}

#[test]
fn a_tolerance_out_of_reach_is_an_error_with_the_best_estimate() {
    let (classical, paths) = (
        SignatureKernel::new(&kernel("classical")),
        walks(1, 3, 9, 2),
    );
    assert_refused(
        classical.clone().tolerance(1e-9).gram(&GPU, &paths),
        ErrorKind::Tolerance,
        &["f32", "--precision f64"],
    );
    assert_refused(
        classical
            .clone()
            .tolerance(1e-17)
            .gram(&Device::cpu(), &paths),
        ErrorKind::Tolerance,
        &["estimate"],
    );
    assert_refused(
        classical
            .tolerance(1e-9)
            .refine(0)
            .gram(&Device::cpu(), &lines(&[12.0], 2)),
        ErrorKind::Tolerance,
        &["best error estimate", "--refine"],
    );
    let rough = Signature::new(&kernel("fractional:beta=0.2"), 3)
        .method(vsig::Method::Quadratic)
        .tolerance(1e-12)
        .limits(vsig::Limits::new().refine(3));
    assert_refused(
        rough.compute(&Device::cpu(), &paths),
        ErrorKind::Tolerance,
        &["best error estimate", "--method"],
    );
}

#[test]
fn the_reported_settings_repeat_the_result() {
    let (memory, paths) = (
        SignatureKernel::new(&kernel("exponential:rates=1,40")),
        walks(4, 5, 9, 2),
    );
    let planned = memory.gram(&Device::cpu(), &paths).unwrap();
    let fixed = memory
        .nodes(planned.report().nodes().unwrap())
        .refine(planned.report().refine())
        .gram(&Device::cpu(), &paths)
        .unwrap();
    assert_eq!(planned.values(), fixed.values());
    assert_eq!(
        (fixed.report().error_estimate(), fixed.report().tolerance()),
        (None, None)
    );
}
