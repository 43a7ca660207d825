//! Exact signatures against identities, closed forms and brute force.

use vsig::ndarray::{Array1, Array2, Axis, array, s};
use vsig::{Device, ErrorKind, Features, Paths, Precision, Signature, Transforms};

use crate::baselines::{StateSpace, each_path, factorial_error, sample_paths, slope};
use crate::common::*;

pub fn features(signature: &Signature, device: &Device, paths: &Paths) -> Features {
    signature.compute(device, paths).unwrap().into_values()
}

/// Sums Taylor's series of the state's equation on many short pieces. Rows are all prefixes.
fn brute_force(system: &StateSpace, paths: &Paths, depth: u32, lag: f64) -> Array2<f64> {
    let (states, letters) = (system.lambda.nrows(), system.maps.dim().1);
    let width = (0..=depth).map(|level| letters.pow(level)).sum::<usize>();
    let flow = |mut state: Array2<f64>, step: f64, drive: Array2<f64>| {
        let pieces = (4.0
            * step
            * system
                .lambda
                .iter()
                .fold(0.0f64, |most, entry| most.max(entry.abs())))
        .ceil()
        .max(1.0);
        for _ in 0..pieces as usize {
            let mut term = state.clone();
            for n in 1..25 + 2 * depth {
                let mut signal = term.sum_axis(Axis(0));
                signal[0] = f64::from(n == 1);
                let fed = Array2::from_shape_fn((states, width), |(r, word)| {
                    word.checked_sub(1).map_or(0.0, |rest| {
                        signal[rest / letters] * drive[(r, rest % letters)]
                    })
                });
                term = (fed - system.lambda.dot(&term) * step) / (pieces * f64::from(n));
                state += &term;
            }
        }
        state
    };
    let mut rows = Array2::zeros((0, width));
    for path in 0..paths.len() {
        let (points, times, mut state) = (
            paths.points(path).unwrap(),
            paths.times(path).unwrap(),
            Array2::zeros((states, width)),
        );
        for point in 0..times.len() {
            if point > 0 {
                let increment = &points.row(point) - &points.row(point - 1);
                let mapped = Array2::from_shape_fn((system.b.nrows(), letters), |(p, letter)| {
                    system.maps.slice(s![p, letter, ..]).dot(&increment)
                });
                state = flow(
                    state,
                    times[point] - times[point - 1],
                    system.b.t().dot(&mapped),
                );
            }
            let mut row =
                flow(state.clone(), lag, Array2::zeros((states, letters))).sum_axis(Axis(0));
            row[0] = 1.0;
            rows.push_row(row.view()).unwrap();
        }
    }
    rows
}

fn scalar(lambda: Array2<f64>, b: Array1<f64>, channels: usize) -> StateSpace {
    StateSpace {
        lambda,
        b: b.insert_axis(Axis(0)),
        maps: Array2::eye(channels).insert_axis(Axis(0)),
    }
}

#[test]
fn a_line_has_its_closed_form_at_every_level() {
    // Level n of a line of slope 1 is the integral of `exp(-rate u) u^(n - 1) / (n - 1)!`.
    for rate in [-8.0f64, 1e-9, 0.7, 30.0, 1000.0, 1e8] {
        let level = |n: i32| match rate {
            100.0.. => rate.powi(-n),
            _ if rate < 0.0 => {
                (0..80)
                    .map(|k| (-rate).powi(k) / gamma(f64::from(k + 1)) / f64::from(n + k))
                    .sum::<f64>()
                    / gamma(f64::from(n))
            }
            _ => {
                (0..130)
                    .map(|k| rate.powi(k) / gamma(f64::from(n + k + 1)))
                    .sum::<f64>()
                    * (-rate).exp()
            }
        };
        let expected =
            Array2::from_shape_fn((1, 11), |(_, n)| if n == 0 { 1.0 } else { level(n as i32) });
        for points in [2, 8] {
            assert_below!(
                level_error(
                    &features(
                        &Signature::new(&kernel(&format!("exponential:rates={rate}")), 10),
                        &Device::cpu(),
                        &lines(&[1.0], points)
                    ),
                    expected.view()
                ),
                1e-12,
                "at rate {rate}"
            );
        }
    }
    // `k(u) = u^2 / 2` vanishes at 0, and gives `1 / (3n)!`.
    let expected = Array2::from_shape_fn((1, 11), |(_, n)| 1.0 / gamma(3.0 * n as f64 + 1.0));
    let square = kernel(r#"{"type": "prony", "terms": [{"rate": 0, "cos": [0, 0, 1]}]}"#);
    assert_below!(
        level_error(
            &features(
                &Signature::new(&square, 10),
                &Device::cpu(),
                &lines(&[1.0], 2)
            ),
            expected.view()
        ),
        1e-12
    );
}

#[test]
fn hard_kernels_match_brute_force() {
    let systems = [
        (
            "stiff",
            scalar(array![[1.0, 0.0], [0.0, 4000.0]], array![0.5, 50.0], 1),
        ),
        (
            "oscillating",
            scalar(array![[0.5, -160.0], [160.0, 0.5]], array![1.0, 0.3], 1),
        ),
        (
            "growing",
            scalar(array![[-6.0, 1.0], [0.0, 1.0]], array![0.5, 0.5], 1),
        ),
        (
            "defective",
            scalar(
                array![[2.0, -1.0, 0.0], [0.0, 2.0, -1.0], [0.0, 0.0, 2.0]],
                array![0.2, 0.3, 0.9],
                1,
            ),
        ),
        (
            "nearly equal",
            scalar(
                array![
                    [1.0, 1.0, 0.0],
                    [0.0, 1.0 + 1e-9, 1.0],
                    [0.0, 0.0, 1.0 - 1e-9]
                ],
                array![0.2, 0.3, 0.9],
                1,
            ),
        ),
        (
            "zero and tiny",
            scalar(array![[0.0, 0.0], [0.0, 1e-14]], array![0.5, 0.5], 1),
        ),
    ];
    let paths = Paths::from_array(array![[[0.0], [0.6], [0.9], [0.8], [1.5]]].view())
        .unwrap()
        .with_times(&[0.0, 0.25, 0.3, 0.55, 0.8])
        .unwrap();
    for (name, system) in &systems {
        let expected = brute_force(system, &paths, 10, 0.0);
        for (device, precision) in targets() {
            let found = features(
                &Signature::new(&system.kernel(), 10)
                    .prefixes(true)
                    .precision(precision),
                &device,
                &paths,
            );
            assert_below!(
                level_error(&found, expected.view()),
                10.0 * rounding(precision),
                "for the {name} kernel on {device}"
            );
        }
    }
}

#[test]
fn what_is_left_after_a_long_rest_is_accurate_relative_to_itself() {
    let (moving, resting) = (
        lines(&[1.0], 2),
        single(array![[0.0], [1.0], [1.0]].view())
            .with_times(&[0.0, 1.0, 31.0])
            .unwrap(),
    );
    let signature = Signature::new(&kernel("exponential:rates=1"), 4);
    let mut expected = features(&signature, &Device::cpu(), &moving).into_flat() * f64::exp(-30.0);
    expected[(0, 0)] = 1.0;
    for (device, precision) in targets() {
        assert_below!(
            level_error(
                &features(&signature.clone().precision(precision), &device, &resting),
                expected.view()
            ),
            rounding(precision)
        );
    }
}

#[test]
fn seeded_shapes_match_brute_force() {
    let mut random = fastrand::Rng::with_seed(5);
    for seed in 0..14 {
        let (q, states, letters, depth) = (
            random.usize(1..4),
            random.usize(1..7),
            random.usize(1..4),
            random.usize(0..5),
        );
        let mut system = StateSpace::sample(q, states);
        system.maps = system.maps.slice(s![.., ..letters, ..]).to_owned();
        if seed % 2 == 0 {
            system.lambda = Array2::from_diag(&system.lambda.diag());
        }
        let lengths: Vec<usize> = (0..random.usize(1..20))
            .map(|_| [1, 2, 5, 5, 5, 9][random.usize(..6)])
            .collect();
        let paths = if seed % 3 == 0 {
            uneven(seed, ragged(seed, &lengths, 3))
        } else {
            ragged(seed, &lengths, 3)
        };
        let lag = [0.0, 0.3][seed as usize % 2];
        let every = brute_force(&system, &paths, depth as u32, lag);
        for (device, precision) in defaults() {
            let signature = Signature::new(&system.kernel(), depth)
                .lag(lag)
                .precision(precision);
            let prefixes = features(&signature.clone().prefixes(true), &device, &paths);
            assert_below!(
                level_error(&prefixes, every.view()),
                rounding(precision),
                "for seed {seed} on {device}"
            );
            let last: Vec<usize> = (0..paths.len())
                .map(|path| prefixes.rows_of(path).unwrap().end - 1)
                .collect();
            assert_below!(
                level_error(
                    &features(&signature, &device, &paths),
                    every.select(Axis(0), &last).view()
                ),
                rounding(precision)
            );
        }
    }
}

#[test]
fn interpolated_tables_of_many_uneven_steps_match_brute_force() {
    let mut random = fastrand::Rng::with_seed(6);
    let times: Vec<f64> = (0..150)
        .scan(0.0, |time, _| {
            Some(std::mem::replace(
                time,
                *time + 0.1 * 1e-4f64.powf(random.f64()),
            ))
        })
        .collect();
    let paths = walks(6, 1, 150, 2).with_times(&times).unwrap();
    for lambda in [
        array![[0.5, 0.0], [0.0, 900.0]],
        array![[1.0, -300.0], [300.0, 1.0]],
        array![[-2.0, 1.0], [0.0, 0.1]],
        array![[400.0, 0.0], [0.0, 500.0]],
    ] {
        let system = scalar(lambda, array![0.7, 0.4], 2);
        assert_below!(
            level_error(
                &features(
                    &Signature::new(&system.kernel(), 4).prefixes(true),
                    &Device::cpu(),
                    &paths
                ),
                brute_force(&system, &paths, 4, 0.0).view()
            ),
            1e-11
        );
    }
}

#[test]
fn a_point_on_a_segment_changes_nothing() {
    let coarse = single(array![[0.0, 1.0], [1.0, -1.0], [0.5, 0.0]].view())
        .with_times(&[0.0, 1.0, 1.5])
        .unwrap();
    let fine = single(array![[0.0, 1.0], [0.25, 0.5], [1.0, -1.0], [0.5, 0.0]].view())
        .with_times(&[0.0, 0.25, 1.0, 1.5])
        .unwrap();
    let signature = Signature::new(
        &kernel(
            r#"{"type": "prony", "terms": [
                {"rate": 2, "frequency": 9, "cos": [1, 2], "sin": [0.5, -1]},
                {"rate": 300, "cos": [3]}]}"#,
        ),
        6,
    );
    for (device, precision) in targets() {
        assert_below!(
            level_error(
                &features(&signature.clone().precision(precision), &device, &fine),
                features(&signature, &Device::cpu(), &coarse).flat()
            ),
            rounding(precision)
        );
    }
}

#[test]
fn eulers_scheme_converges_to_our_result_at_first_order() {
    let paths = sample_paths(2, 16);
    for system in [StateSpace::sample(1, 1), StateSpace::sample(4, 3)] {
        let exact = features(
            &Signature::new(&system.kernel(), 4),
            &Device::cpu(),
            &Paths::from_array(paths.view()).unwrap(),
        );
        let errors = [3, 4, 5].map(|refine| {
            factorial_error(
                each_path(&paths, |path| system.euler(path, 4, refine)).view(),
                exact.flat(),
                3,
            )
        });
        assert_below!((slope(&errors) - 1.0).abs(), 0.05);
    }
}

#[test]
fn a_million_steps_in_f32_lose_little() {
    let (paths, signature) = (
        walks(7, 1, 1_000_001, 1),
        Signature::new(&kernel("exponential:rates=0.5,3"), 3)
            .transforms(Transforms::new().add_time(true)),
    );
    let exact = features(&signature, &Device::cpu(), &paths);
    for device in [Device::cpu(), GPU.clone()] {
        assert_below!(
            level_error(
                &features(
                    &signature.clone().precision(Precision::F32),
                    &device,
                    &paths
                ),
                exact.flat()
            ),
            1e-5,
            "on {device}"
        );
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let (paths, signature) = (
        uneven(8, ragged(8, &[60, 300, 7], 3)),
        Signature::new(&StateSpace::sample(2, 3).kernel(), 6),
    );
    let with = |threads: usize| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| features(&signature, &Device::cpu(), &paths))
    };
    assert_eq!(with(1), with(5));
}

#[test]
fn batches_large_enough_for_the_gpus_fused_levels() {
    let memories = [
        kernel("classical"),
        StateSpace::sample(1, 2).kernel(),
        StateSpace::sample(2, 3).kernel(),
    ];
    for (memory, depth) in memories
        .iter()
        .flat_map(|memory| [(memory, 3), (memory, 5)])
    {
        let lengths: Vec<usize> = (0..if depth == 3 { 100 } else { 8 })
            .map(|path| 45 + path % 9)
            .collect();
        let (paths, signature) = (
            uneven(9, ragged(9, &lengths, 3)),
            Signature::new(memory, depth),
        );
        let expected = signature
            .compute(&Device::cpu(), &paths)
            .unwrap()
            .into_values();
        for precision in [Precision::F32, gpu_precision()] {
            let found = signature
                .clone()
                .precision(precision)
                .compute(&GPU, &paths)
                .unwrap()
                .into_values();
            assert_below!(level_error(&found, expected.flat()), rounding(precision));
        }
    }
}

#[test]
fn a_jump_matches_brute_force() {
    let system = StateSpace::sample(2, 3);
    // Enough distinct steps for the tables to be interpolated, and every third one is 0.
    let times: Vec<f64> = (0..120)
        .map(|k| f64::from(2 * k / 3).powf(1.3) / 300.0)
        .collect();
    let paths = walks(10, 2, 120, 3);
    assert_refused(
        paths.clone().with_times(&times),
        ErrorKind::Input,
        &["with_jumps"],
    );
    let paths = paths.with_jumps().with_times(&times).unwrap();
    let expected = brute_force(&system, &paths, 3, 0.0);
    let signature = Signature::new(&system.kernel(), 3).prefixes(true);
    for (device, precision) in defaults() {
        let found = features(&signature, &device, &paths);
        assert_below!(level_error(&found, expected.view()), rounding(precision));
    }
}
