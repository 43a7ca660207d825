//! The quadratic and FFT methods and the sum of exponentials, against closed forms and each other.

use proptest::prelude::*;
use vsig::ndarray::{Array2, Array3, array, s};
use vsig::{Device, ErrorKind, Features, Method, Paths, Signature, VolterraKernel};

use crate::baselines::{StateSpace, adams, each_path, factorial_error, sample_paths, slope};
use crate::common::*;

fn on_cpu(signature: Signature, paths: &Paths) -> Features {
    let computed = signature.compute(&Device::cpu(), paths);
    computed.unwrap().into_values()
}

fn two_betas() -> VolterraKernel {
    let maps = Array3::from_shape_fn((2, 2, 2), |(p, i, j)| {
        ((3 * p + 2 * i + j + 1) as f64).sin()
    });
    let memory = VolterraKernel::fractional(&[0.3, 0.8]).unwrap();
    memory.with_maps(maps.view()).unwrap()
}

#[test]
fn a_line_has_its_closed_form_for_any_beta() {
    for beta in [0.05, 0.1, 0.5, 0.9, 0.999, 1.0, 1.0 + 1e-9, 1.5, 2.0, 4.5] {
        let expected = Array2::from_shape_fn((1, 6), |(_, n)| 1.0 / gamma(n as f64 * beta + 1.0));
        let signature = Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), 5);
        let finest = if beta <= 1.0 { 1e-11 } else { 1e-8 };
        for (points, tolerance) in [(2, 1e-3), (9, 1e-6), (40, finest)] {
            let found = on_cpu(
                signature.clone().tolerance(tolerance),
                &lines(&[1.0], points),
            );
            let error = level_error(&found, expected.view());
            assert_below!(error, tolerance, "for beta {beta}");
        }
        // One segment has no past to interpolate.
        let found = on_cpu(signature.order(0), &lines(&[1.0], 2));
        let error = level_error(&found, expected.view());
        assert_below!(error, 1e-13, "on one segment for beta {beta}");
    }
}

#[test]
fn the_orders_converge_as_in_the_paper() {
    let points = sample_paths(4, 16);
    let paths = Paths::from_array(points.view()).unwrap();
    for beta in [0.6, 0.1] {
        let signature = Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), 3);
        let exact = on_cpu(signature.clone().tolerance(1e-12), &paths);
        let rate = |scheme: &dyn Fn(u32) -> Array2<f64>| {
            slope(&[2, 3, 4].map(|refine| factorial_error(scheme(refine).view(), exact.flat(), 3)))
        };
        // The paper proves the first two rates. The path's corners hold order 2 to that of order 1.
        for (order, proven) in [(0, beta), (1, 1.0 + beta), (2, 1.0 + beta)] {
            let fixed = signature.clone().order(order);
            let found = rate(&|refine| on_cpu(fixed.clone().refine(refine), &paths).into_flat());
            assert_below!((found - proven).abs(), 0.25, "for {beta}, order {order}");
        }
        let found = rate(&|refine| each_path(&points, |path| adams(path, beta, 3, refine)));
        assert_below!((found - 1.0 - beta).abs(), 0.25, "for Adams at {beta}");
    }
}

fn convolution_kernels() -> impl Strategy<Value = VolterraKernel> {
    prop_oneof![
        Just(kernel("fractional:beta=0.1")),
        Just(two_betas()),
        (0.2..1.9, -4.0..9.0)
            .prop_map(|(beta, rate)| VolterraKernel::gamma(beta, rate, 1.0).unwrap()),
        Just(kernel("exponential:rates=1,9")),
    ]
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn both_methods_agree_to_rounding_on_every_target(
        memory in convolution_kernels(),
        lengths in prop::collection::vec(1usize..70, 1..4),
        order in 0u32..=2,
        refine in 0u32..=1,
        prefixes: bool,
        lag in prop::sample::select(&[0.0, 0.01, 0.2][..]),
    ) {
        // The shortest paths there are, and two on one grid.
        let paths = ragged(0, &[&lengths[..], &[1, 2, 3, lengths[0]]].concat(), 2);
        let signature = Signature::new(&memory, 3).order(order).refine(refine);
        let signature = signature.prefixes(prefixes).lag(lag);
        let expected = on_cpu(signature.clone().method(Method::Quadratic), &paths);
        for (device, precision) in targets() {
            for method in [Method::Fft, Method::Quadratic] {
                let signature = signature.clone().method(method).precision(precision);
                let found = signature.compute(&device, &paths).unwrap();
                let error = level_error(found.values(), expected.flat());
                // The interpolation matrix has a condition number of up to 1e8.
                let bound = rounding(precision).max(1e-10);
                prop_assert!(error <= bound, "{:.1e} for {}", error, found.report());
                let is_shared = found.report().device().contains("FFT stages on the cpu");
                prop_assert_eq!(is_shared, method == Method::Fft && device.to_string() != "cpu");
            }
        }
    }
}

#[test]
fn the_general_scheme_agrees_with_the_recursion_at_every_prefix_and_lag() {
    let paths = uneven(1, ragged(1, &[1, 7, 12], 2));
    let dense = StateSpace::sample(2, 3);
    let two_channels = dense.maps.slice(s![.., .., ..2]);
    for memory in [
        kernel("fractional:beta=0.4"),
        two_betas(),
        kernel("gamma:beta=0.6:rate=25:scale=-2"),
        kernel("gamma:beta=0.8:rate=-2"),
        dense.kernel().with_maps(two_channels).unwrap(),
    ] {
        for lag in [0.0, 1e-5, 2.0] {
            let signature = Signature::new(&memory, 3).prefixes(true).lag(lag);
            let exact = on_cpu(signature.clone().tolerance(1e-10), &paths);
            let general = on_cpu(signature.method(Method::Quadratic).tolerance(1e-5), &paths);
            let error = level_error(&general, exact.flat());
            assert_below!(error, 1e-5, "for {memory:?} at lag {lag}");
        }
    }
}

#[test]
fn a_custom_kernel_gives_the_weights_of_its_closed_form() {
    let paths = uneven(2, ragged(2, &[2, 9], 2));
    for (beta, rate) in [(0.15, 0.0), (0.7, 2.0), (1.0, 1.0), (1.6, 0.5)] {
        let function = move |u: f64| (-rate * u).exp() * u.powf(beta - 1.0) / gamma(beta);
        for lag in [0.0, 1e-6] {
            let scheme = |memory: vsig::Result<VolterraKernel>| {
                let signature = Signature::new(&memory.unwrap(), 4).order(2);
                on_cpu(signature.prefixes(true).lag(lag), &paths)
            };
            let expected = scheme(VolterraKernel::gamma(beta, rate, 1.0));
            for memory in [
                VolterraKernel::custom_convolution(beta, function),
                VolterraKernel::custom(beta, move |t, s| function(t - s)),
            ] {
                let error = level_error(&scheme(memory), expected.flat());
                assert_below!(error, 1e-10, "for beta {beta}");
            }
        }
    }
}

#[test]
fn a_custom_kernel_may_depend_on_both_times() {
    // For `k = t s` and the line x = t on [1, 2], both integrals are of polynomials.
    let expected = array![[1.0, 3.0, 2.0 * (31.0 / 10.0 - 7.0 / 6.0)]];
    let signature = Signature::new(&VolterraKernel::custom(1.0, |t, s| t * s).unwrap(), 2);
    let times = [1.0, 4.0 / 3.0, 5.0 / 3.0, 2.0];
    let paths = lines(&[1.0], 4).with_times(&times).unwrap();
    for (device, precision) in defaults() {
        let signature = signature.clone().tolerance(1e-5).precision(precision);
        let found = signature.compute(&device, &paths).unwrap();
        assert_below!(level_error(found.values(), expected.view()), 1e-5);
    }
    let by_fft = signature
        .method(Method::Fft)
        .compute(&Device::cpu(), &paths);
    assert_refused(by_fft, ErrorKind::Unsupported, &["t - s"]);
    let broken = VolterraKernel::custom_convolution(1.0, |_| f64::NAN).unwrap();
    let result = Signature::new(&broken, 2).compute(&Device::cpu(), &paths);
    assert_refused(result, ErrorKind::Kernel, &["not finite"]);
}

fn two_pieces() -> VolterraKernel {
    let values = array![[[2.0, 0.0], [5.0, 3.0]]];
    VolterraKernel::piecewise_constant(&[0.0, 0.3, 2.0], values.view()).unwrap()
}

#[test]
fn a_piecewise_constant_kernel_is_exact_between_its_breaks() {
    let signature = Signature::new(&two_pieces(), 2);
    let check = |lag: f64, paths: &Paths, [first, second]: [f64; 2]| {
        let found = on_cpu(signature.clone().lag(lag), paths);
        let expected = array![[1.0, first, second]];
        assert_below!(level_error(&found, expected.view()), 1e-14);
    };
    let line = lines(&[1.0], 2);
    let [early, late] = [0.3, 0.7];
    let second = 5.0 * early * early + 15.0 * early * late + 4.5 * late * late;
    check(0.0, &line, [5.0 * early + 3.0 * late, second]);
    // 0.1 + 0.2 is one step of rounding past the break, and still reads the first piece.
    let on_break = line.clone().with_times(&[0.0, 0.1 + 0.2]).unwrap();
    check(0.0, &on_break, [2.0, 2.0]);
    check(0.1, &on_break, [5.0, 5.0]);
    let too_late = signature.clone().lag(1.5).compute(&Device::cpu(), &line);
    assert_refused(too_late, ErrorKind::Input, &["path 0", "breaks"]);
}

#[test]
fn a_jump_is_the_limit_of_a_short_step() {
    // Jumps at the start, twice in a row, and at the end.
    let with_steps = |short: f64| {
        let times = [
            0.0,
            short,
            0.2,
            0.5,
            0.5 + short,
            0.5 + 2.0 * short,
            1.0,
            1.0 + short,
        ];
        walks(5, 1, 8, 2).with_jumps().with_times(&times).unwrap()
    };
    for memory in [
        kernel("fractional:beta=2"),
        kernel("gamma:beta=1:rate=3"),
        kernel("exponential:rates=1,9"),
        two_pieces(),
        VolterraKernel::custom(1.0, |t, s| 1.0 + t * s).unwrap(),
        VolterraKernel::custom_convolution(2.0, f64::sin).unwrap(),
    ] {
        let signature = Signature::new(&memory, 3).method(Method::Quadratic);
        let signature = signature.order(2).refine(1).prefixes(true);
        let expected = on_cpu(signature.clone(), &with_steps(1e-10));
        for (device, precision) in defaults() {
            let signature = signature.clone().precision(precision);
            let found = signature.compute(&device, &with_steps(0.0)).unwrap();
            let error = level_error(found.values(), expected.flat());
            assert_below!(error, rounding(precision).max(1e-7), "for {memory:?}");
        }
    }
    let singular = Signature::new(&kernel("fractional:beta=0.7"), 2).order(1);
    let result = singular.compute(&Device::cpu(), &with_steps(0.0));
    assert_refused(result, ErrorKind::Unsupported, &["jump"]);
}

#[test]
fn a_grid_that_is_even_up_to_rounding_is_even() {
    let paths = walks(3, 1, 499, 1);
    let signature = Signature::new(&kernel("fractional:beta=0.6"), 2);
    let signature = signature.method(Method::Fft).order(1);
    let printed = |point: i32| format!("{:.6}", f64::from(point) / 498.0).parse().unwrap();
    let times: Vec<f64> = (0..499).map(printed).collect();
    assert_eq!(
        on_cpu(
            signature.clone(),
            &paths.clone().with_times(&times).unwrap()
        ),
        on_cpu(signature.clone(), &paths)
    );
    let result = signature.compute(&Device::cpu(), &uneven(3, paths));
    assert_refused(result, ErrorKind::Unsupported, &["fft", "uneven", "path 0"]);
}

#[test]
fn the_planner_picks_the_method() {
    let long = walks(4, 1, 600, 2);
    let short = walks(4, 1, 9, 2);
    let long_uneven = uneven(4, long.clone());
    for (description, paths, method) in [
        ("exponential:rates=1", &long, Method::StateSpace),
        ("fractional:beta=1", &long, Method::StateSpace),
        ("gamma:beta=0.3:rate=1", &long, Method::ExponentialSum),
        ("fractional:beta=1.4", &long, Method::Fft),
        ("fractional:beta=1.4", &short, Method::Quadratic),
        ("fractional:beta=1.4", &long_uneven, Method::ExponentialSum),
        ("fractional:beta=3", &long, Method::StateSpace),
        (
            "power_law:exponent=2:shift=1",
            &long,
            Method::ExponentialSum,
        ),
    ] {
        let signature = Signature::new(&kernel(description), 2).tolerance(1e-4);
        let computed = signature.compute(&Device::cpu(), paths).unwrap();
        assert_eq!(computed.report().method(), method, "for {description}");
    }
    let by_sum = Signature::new(&kernel("fractional:beta=70"), 2).method(Method::ExponentialSum);
    let result = by_sum.compute(&Device::cpu(), &short);
    assert_refused(result, ErrorKind::Unsupported, &["beta up to 64"]);
}
