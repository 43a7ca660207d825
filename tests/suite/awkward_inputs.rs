//! Sizes and values at the edges, on both devices.

use vsig::ndarray::{Array2, Array3, Axis, array, s};
use vsig::{
    Device, ErrorKind, Limits, Method, Paths, Signature, SignatureKernel, StaticKernel, Transforms,
};

use crate::common::*;

#[test]
fn no_paths_and_paths_that_do_not_move() {
    let none = Paths::from_array(Array3::<f64>::zeros((0, 5, 2)).view()).unwrap();
    let (point, still, moving) = (
        array![[3.0, 4.0]],
        Array2::from_elem((6, 2), 7.0),
        walk(1, 2, 2),
    );
    let paths = Paths::from_ragged([point.view(), still.view(), moving.view()]).unwrap();
    for (device, _) in defaults() {
        for memory in ["classical", "exponential:rates=2", "fractional:beta=0.8"].map(kernel) {
            let whole = SignatureKernel::new(&memory);
            for kernel in [
                whole.clone(),
                whole.clone().depth(2),
                whole.clone().depth(0),
                whole
                    .static_kernel(StaticKernel::Rbf { gamma: 1.0 })
                    .normalize(false),
            ] {
                assert_eq!(kernel.gram(&device, &none).unwrap().values().dim(), (0, 0));
                assert_eq!(
                    kernel
                        .cross_gram(&device, &paths, &none)
                        .unwrap()
                        .values()
                        .dim(),
                    (3, 0)
                );
                assert_eq!(
                    kernel.paired(&device, &none, &none).unwrap().values().len(),
                    0
                );
                assert_eq!(
                    kernel
                        .gram(&device, &paths)
                        .unwrap()
                        .values()
                        .slice(s![..2, ..]),
                    Array2::<f64>::ones((2, 3))
                );
                assert_eq!(
                    kernel
                        .gram(&device, &single(point.view()))
                        .unwrap()
                        .values(),
                    array![[1.0]]
                );
            }
            for signature in [
                Signature::new(&memory, 2),
                Signature::new(&memory, 2).order(1),
                Signature::new(&memory, 2).method(Method::Fft),
            ] {
                assert_eq!(
                    signature
                        .compute(&device, &none)
                        .unwrap()
                        .values()
                        .flat()
                        .dim(),
                    (0, 7)
                );
                assert_eq!(
                    signature
                        .compute(
                            &device,
                            &Paths::from_ragged(Vec::<vsig::ndarray::ArrayView2<f64>>::new())
                                .unwrap()
                        )
                        .unwrap()
                        .values()
                        .flat()
                        .nrows(),
                    0
                );
                let features = signature.compute(&device, &paths).unwrap().into_values();
                assert_eq!(
                    features.flat().slice(s![..2, ..]),
                    Array2::from_shape_fn((2, 7), |(_, word)| f64::from(word == 0))
                );
            }
            assert_eq!(
                Signature::new(&memory, 0)
                    .order(2)
                    .compute(&device, &paths)
                    .unwrap()
                    .values()
                    .flat(),
                Array2::<f64>::ones((3, 1))
            );
        }
    }
}

#[test]
fn repeated_points_change_nothing_without_memory() {
    let path = walk(2, 6, 2);
    let both = Paths::from_ragged([
        path.view(),
        path.select(Axis(0), &[0, 0, 1, 2, 2, 2, 3, 4, 5, 5]).view(),
    ])
    .unwrap();
    for (device, precision) in defaults() {
        let gram = SignatureKernel::new(&kernel("classical"))
            .gram(&device, &both)
            .unwrap()
            .into_values();
        assert_below!(
            distance(&gram, &Array2::from_elem((2, 2), gram[(0, 0)])),
            rounding(precision)
        );
    }
}

#[test]
fn many_channels() {
    for (paths, points, channels) in [(16, 127, 98), (2, 5, 1345)] {
        let paths = walks(3, paths, points, channels);
        let level_two = |path: usize| {
            let points = paths.points(path).unwrap();
            let (before, after) = (points.slice(s![..-1, ..]), points.slice(s![1.., ..]));
            ((&before + &after) / 2.0 - points.row(0))
                .t()
                .dot(&(&after - &before))
                .into_flat()
                .insert_axis(Axis(0))
        };
        // The kernel sees only inner products, so a basis of the points' span gives the same.
        let all = vsig::ndarray::concatenate(
            Axis(0),
            &[paths.points(0).unwrap(), paths.points(1).unwrap()],
        )
        .unwrap();
        let basis = nalgebra::DMatrix::from_fn(channels, all.nrows(), |i, j| all[(j, i)])
            .qr()
            .r();
        let few = Paths::from_array(
            Array3::from_shape_fn((2, points, basis.nrows()), |(path, point, channel)| {
                basis[(channel, path * points + point)]
            })
            .view(),
        )
        .unwrap();
        let collocation = SignatureKernel::new(&kernel("exponential:rates=1")).nodes(2);
        for (device, precision) in defaults() {
            let features = Signature::new(&kernel("classical"), 2)
                .compute(&device, &paths)
                .unwrap()
                .into_values();
            assert_below!(
                distance(
                    &features.level(2).unwrap().slice(s![1..2, ..]).to_owned(),
                    &level_two(1)
                ),
                rounding(precision) / 100.0
            );
            let gram = collocation.gram(&device, &paths).unwrap().into_values();
            assert_below!(
                distance(
                    &gram.slice(s![..2, ..2]).to_owned(),
                    collocation.gram(&Device::cpu(), &few).unwrap().values()
                ),
                rounding(precision)
            );
        }
    }
}

#[test]
fn a_pair_of_five_thousand_steps() {
    let (x, y, kernel) = (
        walks(4, 1, 5001, 2),
        walks(5, 1, 5001, 2),
        SignatureKernel::new(&kernel("exponential:rates=1")),
    );
    let expected = kernel
        .clone()
        .depth(12)
        .cross_gram(&Device::cpu(), &x, &y)
        .unwrap()
        .into_values();
    for (device, _) in defaults() {
        let found = kernel.cross_gram(&device, &x, &y).unwrap();
        assert_below!(
            distance(found.values(), &expected),
            found.report().tolerance().unwrap()
        );
    }
}

#[test]
fn views_give_what_their_copies_give() {
    let array = Array3::from_shape_fn((4, 6, 5), |(i, j, k)| (i * 30 + j * 5 + k) as f32);
    for view in [
        array.t(),
        array.slice(s![..;2, 1.., ..;-1]),
        array.slice(s![..;-1, ..;-2, ..]).permuted_axes([1, 0, 2]),
    ] {
        let paths = Paths::from_array(view).unwrap();
        assert_eq!(
            paths,
            Paths::from_array(Array3::from_shape_fn(view.dim(), |at| f64::from(view[at])).view())
                .unwrap()
        );
        assert_eq!(paths.points(1).unwrap()[(2, 1)], f64::from(view[(1, 2, 1)]));
    }
}

#[test]
fn an_rbf_gram_matrix_of_random_points_factors() {
    let mut random = fastrand::Rng::with_seed(6);
    let paths =
        Paths::from_array(Array3::from_shape_fn((100, 10, 2), |_| random.f64()).view()).unwrap();
    for (device, precision) in targets() {
        let gram = SignatureKernel::new(&kernel("classical"))
            .static_kernel(StaticKernel::Rbf { gamma: 1.0 })
            .precision(precision)
            .gram(&device, &paths)
            .unwrap()
            .into_values();
        assert_eq!(gram, gram.t());
        assert!(is_positive(&gram, 1e-10), "on {device} in {precision}");
    }
}

#[test]
fn a_strong_slow_kernel_has_no_diagonal_entry_below_one() {
    let memory = SignatureKernel::new(&kernel(
        r#"{"type": "state_space", "lambda": [[0.078, 0.018], [-0.018, 0.010]],
            "b": [3.77, 3.98]}"#,
    ));
    for (device, scale) in [(Device::cpu(), 1.0), (GPU.clone(), 0.2)] {
        let gram = memory
            .clone()
            .transforms(Transforms::new().scale(scale))
            .gram(&device, &walks(7, 6, 30, 2))
            .unwrap()
            .into_values();
        assert!(gram.diag().iter().all(|&value| value >= 1.0));
    }
}

#[test]
fn unscaled_data_is_refused_with_a_scale_that_works() {
    let paths = walks(8, 5, 40, 3);
    for ((device, _), scale) in defaults()
        .into_iter()
        .flat_map(|target| [300.0, 1e6, 1e200].map(|scale| (target.clone(), scale)))
    {
        let scaled = |scale: f64| {
            SignatureKernel::new(&kernel("exponential:rates=1"))
                .transforms(Transforms::new().scale(scale))
                .gram(&device, &paths)
        };
        let error = scaled(scale).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Overflow | ErrorKind::Tolerance),
            "{error}"
        );
        let message = error.to_string();
        let suggested = message
            .split("--scale ")
            .nth(1)
            .and_then(|rest| rest.split([')', ',']).next()?.parse().ok());
        assert!(
            scaled(suggested.unwrap_or_else(|| panic!("{message}")))
                .unwrap()
                .values()[(0, 0)]
                > 1.0
        );
    }
    assert_refused(
        Signature::new(&kernel("classical"), 8).compute(&GPU, &lines(&[1e7], 2)),
        ErrorKind::Overflow,
        &["level 6", "f32", "--scale"],
    );
}

#[test]
fn seconds_with_rates_per_day_give_the_right_answer_or_name_the_unit() {
    let kernel = SignatureKernel::new(&kernel("exponential:rates=1,5"));
    for dt in [60.0, 3600.0, 86_400.0] {
        let paths = walks(9, 3, 400, 1).with_dt(dt).unwrap();
        match kernel.gram(&Device::cpu(), &paths) {
            Ok(found) => assert_below!(
                distance(
                    found.values(),
                    kernel
                        .clone()
                        .depth(6)
                        .gram(&Device::cpu(), &paths)
                        .unwrap()
                        .values()
                ),
                1e-6
            ),
            refused => drop(assert_refused(
                refused,
                ErrorKind::Tolerance,
                &["--time-scale"],
            )),
        }
    }
}

#[test]
fn bad_paths_are_refused_with_their_place() {
    for bad in [f64::NAN, f64::INFINITY] {
        assert_refused(
            Paths::from_array(array![[[0.0, 0.0], [0.0, 0.0]], [[0.0, 0.0], [bad, 0.0]]].view()),
            ErrorKind::Input,
            &["path 1, point 1, channel 0"],
        );
        assert_refused(
            walks(1, 1, 2, 1).with_times(&[0.0, bad]),
            ErrorKind::Input,
            &["path 0, point 1"],
        );
    }
    assert_refused(
        walks(1, 2, 3, 1).with_ragged_times([[0.0, 1.0, 2.0], [0.0, 1.0, 1.0]]),
        ErrorKind::Input,
        &["path 1, point 2", "increase"],
    );
    assert_refused(
        Paths::from_ragged([walk(1, 3, 2).view(), walk(1, 3, 1).view()]),
        ErrorKind::Input,
        &["path 1 has 1 channels"],
    );
    let classical = SignatureKernel::new(&kernel("classical"));
    assert_refused(
        classical.cross_gram(&Device::cpu(), &walks(1, 1, 3, 2), &walks(1, 1, 3, 3)),
        ErrorKind::Input,
        &["2 channels", "3"],
    );
    assert_refused(
        classical.paired(&Device::cpu(), &walks(1, 1, 3, 2), &walks(1, 2, 3, 2)),
        ErrorKind::Input,
        &["as many"],
    );
    assert_refused(
        classical.mmd(&Device::cpu(), &walks(1, 1, 3, 2), &walks(1, 2, 3, 2)),
        ErrorKind::Input,
        &["two paths"],
    );
}

#[test]
fn limits_refuse_before_the_work() {
    let (classical, paths) = (
        SignatureKernel::new(&kernel("classical")),
        walks(1, 40, 9, 2),
    );
    let gram = |kernel: SignatureKernel| kernel.gram(&Device::cpu(), &paths);
    assert_refused(
        gram(classical.clone().nodes(1).refine(40)),
        ErrorKind::Limit,
        &["--max-refine"],
    );
    let hopeless = classical
        .clone()
        .nodes(8)
        .refine(12)
        .gram(&Device::cpu(), &walks(1, 400, 9, 2));
    assert_refused(hopeless, ErrorKind::Limit, &["--max-work"]);
    assert_refused(
        gram(classical.clone().limits(Limits::new().memory(10_000))),
        ErrorKind::Limit,
        &["40 x 40", "12.5 KiB"],
    );
    assert_refused(
        gram(classical.limits(Limits::new().work(1e3))),
        ErrorKind::Limit,
        &["--max-work"],
    );
}

#[test]
fn extreme_numbers_give_finite_values_or_errors() {
    let mut random = fastrand::Rng::with_seed(10);
    let sizes = [
        0.0,
        5e-324,
        1e-300,
        1e-20,
        1e-3,
        0.7,
        1.0,
        3.0,
        1e3,
        1e20,
        1e300,
        f64::MAX,
    ];
    let (mut computed, limits) = (0, Limits::new().search_work(1e6).work(1e9).memory(1 << 28));
    for _ in 0..1500 {
        let mut any =
            || sizes[random.usize(..sizes.len())] * if random.usize(..4) == 0 { -1.0 } else { 1.0 };
        let [a, b, c, scale, dt, lag] = [(); 6].map(|()| any());
        let descriptions = [
            format!("exponential:rates={a:e},{b:e}:weights={c:e},1"),
            format!("fractional:beta={a:e}"),
            format!("gamma:beta={a:e}:rate={b:e}:scale={c:e}"),
            format!("state_space:lambda=[[{a:e},{b:e},0],[{c:e},1,1],[1,0,2]]:b=1,2,3"),
            format!(
                r#"{{"type": "prony", "terms":
                    [{{"rate": {a:e}, "frequency": {b:e}, "cos": [1, {c:e}]}}]}}"#
            ),
        ];
        let description = &descriptions[random.usize(..5)];
        let (Ok(memory), Ok(paths)) = (description.parse(), ragged(1, &[1, 4], 2).with_dt(dt))
        else {
            continue;
        };
        let transforms = Transforms::new().scale(scale).lead_lag(random.bool());
        let (gram, signature) = (
            SignatureKernel::new(&memory)
                .transforms(transforms)
                .limits(limits),
            Signature::new(&memory, 2)
                .lag(lag.abs())
                .transforms(transforms)
                .limits(limits),
        );
        let result = match random.usize(..5) {
            0 => gram
                .gram(&Device::cpu(), &paths)
                .map(|gram| gram.into_values()),
            1 => gram
                .nodes(3)
                .gram(&Device::cpu(), &paths)
                .map(|gram| gram.into_values()),
            2 => signature
                .order(2)
                .compute(&Device::cpu(), &paths)
                .map(|features| features.into_values().into_flat()),
            _ => signature
                .compute(&Device::cpu(), &paths)
                .map(|features| features.into_values().into_flat()),
        };
        computed += usize::from(result.is_ok());
        assert!(
            result.iter().flatten().all(|value| value.is_finite()),
            "{description}"
        );
    }
    assert!(computed > 100);
}
