//! The quadratic and FFT methods and the sum of exponentials, against closed forms and each other.

use vsig::ndarray::{Array2, Array3, array};
use vsig::{Device, ErrorKind, Features, Method, Paths, Signature, VolterraKernel};

use crate::baselines::{StateSpace, adams, each_path, factorial_error, sample_paths, slope};
use crate::common::*;

fn on_cpu(signature: Signature, paths: &Paths) -> Features {
    signature
        .compute(&Device::cpu(), paths)
        .unwrap()
        .into_values()
}

fn two_betas() -> VolterraKernel {
    VolterraKernel::fractional(&[0.3, 0.8])
        .unwrap()
        .with_maps(
            Array3::from_shape_fn((2, 2, 2), |(p, i, j)| {
                ((3 * p + 2 * i + j + 1) as f64).sin()
            })
            .view(),
        )
        .unwrap()
}

#[test]
fn a_line_has_its_closed_form_for_any_beta() {
    for beta in [0.05, 0.1, 0.5, 0.9, 0.999, 1.0, 1.0 + 1e-9, 1.5, 2.0, 4.5] {
        let expected = Array2::from_shape_fn((1, 6), |(_, n)| 1.0 / gamma(n as f64 * beta + 1.0));
        let signature = Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), 5);
        for (points, tolerance) in [
            (2, 1e-3),
            (9, 1e-6),
            (40, if beta <= 1.0 { 1e-11 } else { 1e-8 }),
        ] {
            assert_below!(
                level_error(
                    &on_cpu(
                        signature.clone().tolerance(tolerance),
                        &lines(&[1.0], points)
                    ),
                    expected.view()
                ),
                tolerance,
                "for beta {beta}"
            );
        }
        assert_below!(
            level_error(
                &on_cpu(signature.order(0), &lines(&[1.0], 2)),
                expected.view()
            ),
            1e-13,
            "on one segment for beta {beta}"
        );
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
        let orders = [0, 1, 2].map(|order| {
            rate(&|refine| {
                on_cpu(signature.clone().order(order).refine(refine), &paths).into_flat()
            })
        });
        let found = [
            orders[0],
            orders[1],
            orders[2],
            rate(&|refine| each_path(&points, |path| adams(path, beta, 3, refine))),
        ];
        // The paper proves beta for order 0 and 1 + beta for order 1. The path's corners hold order 2 to that too.
        for (found, proven) in found
            .into_iter()
            .zip([beta, 1.0 + beta, 1.0 + beta, 1.0 + beta])
        {
            assert_below!(
                (found - proven).abs(),
                0.25,
                "for beta {beta} and order {proven}"
            );
        }
    }
}

#[test]
fn fft_equals_quadratic_to_rounding() {
    let kernels = [
        kernel("fractional:beta=0.1"),
        two_betas(),
        kernel("gamma:beta=1.7:rate=3"),
        kernel("exponential:rates=1,9"),
    ];
    for (index, memory) in kernels.iter().enumerate() {
        let paths = ragged(index as u64, &[1, 2, 3, 25, 25, 50, 66], 2);
        for (order, refine, prefixes, lag) in
            [(0, 0, true, 0.0), (1, 1, false, 0.2), (2, 0, true, 0.01)]
        {
            let signature = Signature::new(memory, 3)
                .order(order)
                .refine(refine)
                .prefixes(prefixes)
                .lag(lag);
            let expected = on_cpu(signature.clone().method(Method::Quadratic), &paths);
            for ((device, precision), method) in targets().into_iter().flat_map(|target| {
                [Method::Fft, Method::Quadratic].map(|method| (target.clone(), method))
            }) {
                let found = signature
                    .clone()
                    .method(method)
                    .precision(precision)
                    .compute(&device, &paths)
                    .unwrap();
                // The interpolation matrix has a condition number of up to 1e8.
                assert_below!(
                    level_error(found.values(), expected.flat()),
                    rounding(precision).max(1e-10),
                    "for kernel {index}, order {order}, {}",
                    found.report()
                );
                assert_eq!(
                    found.report().device().contains("FFT stages on the cpu"),
                    method == Method::Fft && device.to_string() != "cpu"
                );
            }
        }
    }
}

#[test]
fn the_general_scheme_agrees_with_the_recursion_at_every_prefix_and_lag() {
    let paths = uneven(1, ragged(1, &[1, 7, 12], 2));
    let dense = StateSpace::sample(2, 3);
    let dense = dense
        .kernel()
        .with_maps(dense.maps.slice(vsig::ndarray::s![.., .., ..2]))
        .unwrap();
    for memory in [
        kernel("fractional:beta=0.4"),
        two_betas(),
        kernel("gamma:beta=0.6:rate=25:scale=-2"),
        kernel("gamma:beta=0.8:rate=-2"),
        dense,
    ] {
        for lag in [0.0, 1e-5, 2.0] {
            let signature = Signature::new(&memory, 3).prefixes(true).lag(lag);
            let (general, exact) = (
                on_cpu(
                    signature.clone().method(Method::Quadratic).tolerance(1e-5),
                    &paths,
                ),
                on_cpu(signature.tolerance(1e-10), &paths),
            );
            assert_below!(
                level_error(&general, exact.flat()),
                1e-5,
                "for {memory:?} at lag {lag}"
            );
        }
    }
}

#[test]
fn a_custom_kernel_gives_the_weights_of_its_closed_form() {
    let paths = uneven(2, ragged(2, &[2, 9], 2));
    for (beta, rate) in [(0.15, 0.0), (0.7, 2.0), (1.0, 1.0), (1.6, 0.5)] {
        let function = move |u: f64| (-rate * u).exp() * u.powf(beta - 1.0) / gamma(beta);
        let scheme = |memory: VolterraKernel, lag| {
            on_cpu(
                Signature::new(&memory, 4).order(2).prefixes(true).lag(lag),
                &paths,
            )
        };
        for lag in [0.0, 1e-6] {
            let expected = scheme(VolterraKernel::gamma(beta, rate, 1.0).unwrap(), lag);
            assert_below!(
                level_error(
                    &scheme(
                        VolterraKernel::custom_convolution(beta, function).unwrap(),
                        lag
                    ),
                    expected.flat()
                ),
                1e-10,
                "for beta {beta}"
            );
            assert_below!(
                level_error(
                    &scheme(
                        VolterraKernel::custom(beta, move |t, s| function(t - s)).unwrap(),
                        lag
                    ),
                    expected.flat()
                ),
                1e-10
            );
        }
    }
}

#[test]
fn a_custom_kernel_may_depend_on_both_times() {
    // For `k = t s` and the line x = t on [1, 2], both integrals are of polynomials.
    let memory = VolterraKernel::custom(1.0, |t, s| t * s).unwrap();
    let paths = lines(&[1.0], 4)
        .with_times(&[1.0, 4.0 / 3.0, 5.0 / 3.0, 2.0])
        .unwrap();
    let expected = array![[1.0, 3.0, 2.0 * (31.0 / 10.0 - 7.0 / 6.0)]];
    for (device, precision) in defaults() {
        let found = Signature::new(&memory, 2)
            .tolerance(1e-5)
            .precision(precision)
            .compute(&device, &paths)
            .unwrap();
        assert_below!(level_error(found.values(), expected.view()), 1e-5);
    }
    assert_refused(
        Signature::new(&memory, 2)
            .method(Method::Fft)
            .compute(&Device::cpu(), &paths),
        ErrorKind::Unsupported,
        &["t - s"],
    );
    let broken = VolterraKernel::custom_convolution(1.0, |_| f64::NAN).unwrap();
    assert_refused(
        Signature::new(&broken, 2).compute(&Device::cpu(), &paths),
        ErrorKind::Kernel,
        &["not finite"],
    );
}

#[test]
fn a_piecewise_constant_kernel_is_exact_between_its_breaks() {
    let memory = VolterraKernel::piecewise_constant(
        &[0.0, 0.3, 2.0],
        array![[[2.0, 0.0], [5.0, 3.0]]].view(),
    )
    .unwrap();
    let (early, late) = (0.3, 0.7);
    let expected = array![[
        1.0,
        5.0 * early + 3.0 * late,
        5.0 * early * early + 15.0 * early * late + 4.5 * late * late
    ]];
    assert_below!(
        level_error(
            &on_cpu(Signature::new(&memory, 2), &lines(&[1.0], 2)),
            expected.view()
        ),
        1e-14
    );
    // 0.1 + 0.2 is one step of rounding past the break, and still reads the first cell.
    let on_break = lines(&[1.0], 2).with_times(&[0.0, 0.1 + 0.2]).unwrap();
    assert_below!(
        level_error(
            &on_cpu(Signature::new(&memory, 2), &on_break),
            array![[1.0, 2.0, 2.0]].view()
        ),
        1e-14
    );
    assert_below!(
        level_error(
            &on_cpu(Signature::new(&memory, 2).lag(0.1), &on_break),
            array![[1.0, 5.0, 5.0]].view()
        ),
        1e-14
    );
    assert_refused(
        Signature::new(&memory, 2)
            .lag(1.5)
            .compute(&Device::cpu(), &lines(&[1.0], 2)),
        ErrorKind::Input,
        &["path 0", "breaks"],
    );
}

#[test]
fn a_grid_that_is_even_up_to_rounding_is_even() {
    let (paths, signature) = (
        walks(3, 1, 499, 1),
        Signature::new(&kernel("fractional:beta=0.6"), 2)
            .method(Method::Fft)
            .order(1),
    );
    let printed: Vec<f64> = (0..499)
        .map(|point| format!("{:.6}", f64::from(point) / 498.0).parse().unwrap())
        .collect();
    assert_eq!(
        on_cpu(
            signature.clone(),
            &paths.clone().with_times(&printed).unwrap()
        ),
        on_cpu(signature.clone(), &paths)
    );
    assert_refused(
        signature.compute(&Device::cpu(), &uneven(3, paths)),
        ErrorKind::Unsupported,
        &["fft", "uneven", "path 0"],
    );
}

#[test]
fn the_planner_picks_the_method() {
    let method = |description: &str, paths: &Paths| {
        Signature::new(&kernel(description), 2)
            .tolerance(1e-4)
            .compute(&Device::cpu(), paths)
            .unwrap()
            .report()
            .method()
    };
    let (long, short) = (walks(4, 1, 600, 2), walks(4, 1, 9, 2));
    assert_eq!(method("exponential:rates=1", &long), Method::StateSpace);
    assert_eq!(method("fractional:beta=1", &long), Method::StateSpace);
    assert_eq!(
        method("gamma:beta=0.3:rate=1", &long),
        Method::ExponentialSum
    );
    assert_eq!(method("fractional:beta=1.4", &long), Method::Fft);
    assert_eq!(method("fractional:beta=1.4", &short), Method::Quadratic);
    assert_eq!(
        method("fractional:beta=1.4", &uneven(4, long)),
        Method::Quadratic
    );
    assert_refused(
        Signature::new(&kernel("fractional:beta=1.4"), 2)
            .method(Method::ExponentialSum)
            .compute(&Device::cpu(), &short),
        ErrorKind::Unsupported,
        &["beta up to 1"],
    );
}
