//! The untruncated kernel through features.

use vsig::ndarray::{Array1, Array2, Axis, array, concatenate, s};
use vsig::{
    Device, ErrorKind, Gradients, Limits, Method, Paths, Precision, SignatureKernel, StaticKernel,
};

use crate::common::*;

fn by_features(memory: &str) -> SignatureKernel {
    SignatureKernel::new(&kernel(memory)).method(Method::Features)
}

fn by_sweep(memory: &str) -> SignatureKernel {
    SignatureKernel::new(&kernel(memory)).nodes(6)
}

#[test]
fn every_entry_meets_the_tolerance_on_both_devices() {
    let paths = uneven(1, ragged(1, &[1, 2, 9, 30, 17, 25, 12, 40, 8], 2));
    for memory in ["classical", "exponential:rates=0.5,4"] {
        for normalize in [false, true] {
            let exact = by_sweep(memory)
                .normalize(normalize)
                .gram(&Device::cpu(), &paths)
                .unwrap();
            for (device, precision) in targets() {
                let tolerance = if precision == Precision::F32 {
                    1e-4
                } else {
                    1e-7
                };
                let asked = by_features(memory)
                    .normalize(normalize)
                    .precision(precision);
                let found = asked.tolerance(tolerance).gram(&device, &paths).unwrap();
                assert_eq!(found.report().method(), Method::Features);
                let error = kernel_error(found.values(), exact.values());
                assert_below!(error, tolerance, "{memory} on {device} in {precision}");
                assert_below!(error, found.report().error_estimate().unwrap() * 1.01);
                assert_eq!(found.values(), found.values().t());
                assert!(is_positive(found.values(), rounding(precision)));
            }
        }
    }
}

/// `a b a^-1 b^-1`, for paths given by their increments.
fn commutator(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    let inverse = |path: &Array2<f64>| -&path.slice(s![..;-1, ..]);
    concatenate![Axis(0), *a, *b, inverse(a), inverse(b)]
}

#[test]
fn a_loop_whose_low_levels_vanish_gets_its_depth() {
    let a = array![[0.6, 0.0]];
    let b = array![[0.0, 0.6]];
    let increments = commutator(&commutator(&commutator(&a, &b), &a), &b);
    // The second is so long that its diagonal is not solved.
    for parts in [1, 100] {
        let step = |(point, channel): (usize, usize)| match point {
            0 => 0.0,
            _ => increments[((point - 1) / parts, channel)] / parts as f64,
        };
        let mut points = Array2::from_shape_fn((increments.nrows() * parts + 1, 2), step);
        points.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
        let corners = single(points.slice(s![..;parts, ..]));
        let exact = by_sweep("classical")
            .gram(&Device::cpu(), &corners)
            .unwrap();
        let found = by_features("classical")
            .gram(&Device::cpu(), &single(points.view()))
            .unwrap();
        assert!(exact.values()[(0, 0)] > 1.1);
        assert_below!(kernel_error(found.values(), exact.values()), 1e-6);
    }
}

#[test]
fn long_walks_meet_the_tolerance_without_their_diagonal() {
    let paths = walks(2, 3, 2500, 2);
    for memory in ["classical", "exponential:rates=2"] {
        let exact = SignatureKernel::new(&kernel(memory))
            .nodes(2)
            .gram(&Device::cpu(), &paths)
            .unwrap();
        for tolerance in [1e-2, 1e-4, 1e-6] {
            let found = by_features(memory)
                .tolerance(tolerance)
                .gram(&Device::cpu(), &paths);
            assert_below!(
                kernel_error(found.unwrap().values(), exact.values()),
                tolerance
            );
        }
    }
}

#[test]
fn long_paths_of_one_channel_need_no_sweep() {
    let spike = |seed| {
        let mut path = 0.05 * walk(seed, 700, 1);
        path[(100 + 90 * seed as usize, 0)] += 0.8 * seed as f64;
        path
    };
    let points: Vec<_> = (0..3).map(spike).collect();
    let paths = Paths::from_ragged(points.iter().map(|path| path.view())).unwrap();
    let asked = SignatureKernel::new(&kernel("exponential:rates=0.5,4"));
    let found = asked.gram(&Device::cpu(), &paths).unwrap();
    assert_eq!(found.report().method(), Method::Features);
    let exact = asked.nodes(6).gram(&Device::cpu(), &paths).unwrap();
    assert_below!(kernel_error(found.values(), exact.values()), 1e-6);
}

fn gradient_distance(found: &Gradients, expected: &Gradients) -> f64 {
    let flat = |gradients: &Gradients| {
        let of_paths = gradients.x().iter().chain(gradients.y()).flatten().copied();
        let all: Vec<f64> = of_paths
            .chain(gradients.parameter("rates").unwrap().iter().copied())
            .collect();
        Array1::from(all).insert_axis(Axis(0))
    };
    distance(&flat(found), &flat(expected))
}

/// The gradients of each kind of call, with the values as a matrix.
fn all_gradients(
    asked: &SignatureKernel,
    device: &Device,
    x: &Paths,
    y: &Paths,
) -> Vec<(Array2<f64>, Gradients)> {
    let wanted = &["rates"];
    let bar = walk(9, x.len(), x.len());
    let paired = asked
        .paired_gradients(device, x, y, bar.row(0), wanted)
        .unwrap()
        .into_values();
    let mmd = asked
        .mmd_gradients(device, x, y, 1.5, wanted)
        .unwrap()
        .into_values();
    vec![
        asked
            .gram_gradients(device, x, bar.view(), wanted)
            .unwrap()
            .into_values(),
        asked
            .cross_gram_gradients(device, x, y, bar.view(), wanted)
            .unwrap()
            .into_values(),
        (paired.0.insert_axis(Axis(0)), paired.1),
        (array![[mmd.0]], mmd.1),
    ]
}

#[test]
fn gradients_are_those_of_the_sweep_also_in_blocks() {
    const MEMORY: &str = "exponential:rates=0.5,4";
    let small = vsig::Transforms::new().scale(0.4);
    let x = small.apply(&walks(3, 45, 5, 2)).unwrap();
    let y = small.apply(&walks(4, 45, 4, 2)).unwrap();
    // The 90 signatures do not all fit, so each batch is several blocks.
    let tight = Limits::new().memory(140 << 10);
    for normalize in [false, true] {
        let exact = all_gradients(
            &by_sweep(MEMORY).normalize(normalize),
            &Device::cpu(),
            &x,
            &y,
        );
        for (device, limits, tolerance) in [
            (Device::cpu(), Limits::new(), 1e-6),
            (Device::cpu(), tight, 1e-4),
            (GPU.clone(), Limits::new(), 1e-4),
        ] {
            let asked = by_features(MEMORY)
                .normalize(normalize)
                .limits(limits)
                .tolerance(tolerance);
            for (found, exact) in all_gradients(&asked, &device, &x, &y).iter().zip(&exact) {
                assert_below!(distance(&found.0, &exact.0), tolerance);
                assert_below!(
                    gradient_distance(&found.1, &exact.1),
                    10.0 * tolerance,
                    "on {device}"
                );
            }
        }
    }
}

#[test]
fn blocks_give_the_numbers_of_the_whole() {
    let x = walks(5, 70, 6, 2);
    let y = walks(6, 33, 9, 2);
    let asked = SignatureKernel::new(&kernel("exponential:rates=1"))
        .depth(7)
        .normalize(true);
    let whole = asked.cross_gram(&Device::cpu(), &x, &y).unwrap();
    let in_blocks = asked
        .limits(Limits::new().memory(64 << 10))
        .cross_gram(&Device::cpu(), &x, &y);
    assert_below!(distance(in_blocks.unwrap().values(), whole.values()), 1e-14);
}

#[test]
fn what_features_cannot_do_is_refused() {
    let device = Device::cpu();
    let paths = walks(7, 3, 10, 2);
    let asked = by_features("classical");
    let with_rbf = asked
        .clone()
        .static_kernel(StaticKernel::Rbf { gamma: 1.0 });
    for wrong in [
        with_rbf,
        asked.clone().depth(3),
        asked.clone().refine(1),
        asked.clone().nodes(2),
    ] {
        assert_refused(wrong.gram(&device, &paths), ErrorKind::Usage, &["--method"]);
    }
    let shallow = asked.limits(Limits::new().depth(4));
    assert_refused(
        shallow.gram(&device, &paths),
        ErrorKind::Tolerance,
        &["features", "--method", "--scale"],
    );
}
