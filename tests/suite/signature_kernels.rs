//! The signature kernel against closed forms and against inner products of signatures.

use vsig::ndarray::{Array2, Axis, array};
use vsig::{
    Device, ErrorKind, Method, Paths, Precision, SignatureKernel, StaticKernel, Transforms,
};

use crate::baselines::{StateSpace, sample_paths, slope};
use crate::common::*;

/// The sum of `g^n / Gamma(n beta + 1)^2`, which for beta = 1 is Bessel's `I0(2 sqrt(g))`.
fn line_kernel(g: f64, beta: f64) -> f64 {
    (0..150)
        .map(|n| g.powi(n) / gamma(f64::from(n) * beta + 1.0).powi(2))
        .sum()
}

#[test]
fn straight_lines_give_the_bessel_function() {
    let ends = [0.0, 0.3, -1.0, 1.7];
    let expected = Array2::from_shape_fn((4, 4), |(i, j)| line_kernel(ends[i] * ends[j], 1.0));
    for (device, precision) in targets() {
        for points in [2, 7] {
            let tolerance = if precision == Precision::F32 {
                1e-5
            } else {
                1e-12
            };
            let gram = SignatureKernel::new(&kernel("classical"))
                .precision(precision)
                .tolerance(tolerance)
                .gram(&device, &lines(&ends, points))
                .unwrap();
            assert_below!(distance(gram.values(), &expected), tolerance);
            assert_below!(gram.report().error_estimate().unwrap(), tolerance);
        }
    }
}

#[test]
fn fractional_kernels_of_lines_meet_their_tolerance_over_the_whole_range() {
    let ends = [0.4, -0.8, 1.0];
    for beta in [0.5, 0.6, 0.75, 0.9, 0.999, 1.0, 1.001, 1.5, 2.0, 3.7] {
        let expected = Array2::from_shape_fn((3, 3), |(i, j)| line_kernel(ends[i] * ends[j], beta));
        for (tolerance, points) in [(1e-2, 2), (1e-3, 2), (1e-3, 12), (1e-4, 5)] {
            let gram = SignatureKernel::new(&kernel(&format!("fractional:beta={beta}")))
                .tolerance(tolerance)
                .gram(&Device::cpu(), &lines(&ends, points))
                .unwrap();
            assert_below!(
                distance(gram.values(), &expected),
                tolerance,
                "for beta {beta} and {points} points"
            );
        }
    }
    for refused in [
        "fractional:beta=0.3",
        "fractional:beta=64.5",
        r#"{"type": "piecewise_constant", "breaks": [0, 1], "values": [[1]]}"#,
    ] {
        assert_refused(
            SignatureKernel::new(&kernel(refused)).gram(&Device::cpu(), &lines(&ends, 2)),
            ErrorKind::Unsupported,
            &["--depth"],
        );
    }
}

#[test]
fn each_method_has_its_order() {
    let (paths, memory) = (
        lines(&[2.5], 2),
        kernel("exponential:rates=1,2:weights=0.7,0.3"),
    );
    let value = |kernel: SignatureKernel, device: &Device| {
        kernel.gram(device, &paths).unwrap().values()[(0, 0)]
    };
    let exact = value(SignatureKernel::new(&memory).depth(30), &Device::cpu());
    for (device, precision) in targets()
        .into_iter()
        .filter(|(_, precision)| *precision == Precision::F64)
    {
        let order = |kernel: SignatureKernel, first: u32| {
            slope(&[first, first + 1].map(|refine| {
                (value(kernel.clone().precision(precision).refine(refine), &device) - exact).abs()
            }))
        };
        for (nodes, first) in [(1, 4), (2, 3), (3, 2), (4, 2)] {
            assert_below!(
                (order(SignatureKernel::new(&memory).nodes(nodes), first) - 2.0 * nodes as f64)
                    .abs(),
                0.25,
                "with {nodes} nodes"
            );
        }
        // On the longer line its second- and third-order errors cancel at these refinements.
        let (short, corrected) = (
            Transforms::new().scale(0.4),
            SignatureKernel::new(&memory).precision(precision),
        );
        let exact_short = value(corrected.clone().transforms(short).depth(30), &device);
        let corrected = corrected
            .transforms(short)
            .method(Method::PredictorCorrector);
        let errors = [6, 7]
            .map(|refine| (value(corrected.clone().refine(refine), &device) - exact_short).abs());
        assert_below!((slope(&errors) - 2.0).abs(), 0.25);
        for (nodes, bound) in [(5, 1e-10), (6, 1e-12), (7, 1e-13), (8, 1e-13)] {
            assert_below!(
                (value(
                    SignatureKernel::new(&memory)
                        .precision(precision)
                        .nodes(nodes)
                        .refine(1),
                    &device
                ) / exact
                    - 1.0)
                    .abs(),
                bound,
                "with {nodes} nodes"
            );
        }
    }
}

#[test]
fn the_papers_simpler_stencils_are_of_first_order() {
    let (paths, system) = (sample_paths(16, 32), StateSpace::sample(2, 2));
    let cut = SignatureKernel::new(&system.kernel()).depth(8);
    let exact = cut
        .gram(&Device::cpu(), &Paths::from_array(paths.view()).unwrap())
        .unwrap()
        .into_values();
    for exponential in [false, true] {
        // As in the paper, the worst of some pairs: for one pair the first-order term can vanish.
        let error = |refine: u32, x: usize| {
            (system.stencil(
                paths.index_axis(Axis(0), x),
                paths.index_axis(Axis(0), 8 + x),
                refine,
                exponential,
            ) - exact[(x, 8 + x)])
                .abs()
        };
        let errors = [2, 3].map(|refine| (0..8).map(|x| error(refine, x)).fold(0.0, f64::max));
        assert_below!((slope(&errors) - 1.0).abs(), 0.25);
    }
}

#[test]
fn the_inner_product_at_depth_ten_is_the_signature_kernel() {
    let (x, y) = (
        uneven(1, ragged(1, &[9, 14, 5], 2)),
        ragged(2, &[12, 3, 8], 2),
    );
    let memory = SignatureKernel::new(&kernel(
        r#"{"type": "prony", "terms": [{"rate": 1, "cos": [0.4, 0.2]},
            {"rate": 0.5, "frequency": 3, "cos": [0.3]}]}"#,
    ));
    let whole = memory.clone().tolerance(1e-12);
    let expected = whole
        .cross_gram(&Device::cpu(), &x, &y)
        .unwrap()
        .into_values();
    let expected_mmd = whole
        .normalize(true)
        .mmd(&Device::cpu(), &x, &y)
        .unwrap()
        .into_values();
    for (device, precision) in targets() {
        let cut = memory.clone().depth(10).precision(precision);
        let bound = rounding(precision).max(1e-11);
        assert_below!(
            distance(cut.cross_gram(&device, &x, &y).unwrap().values(), &expected),
            bound
        );
        assert_below!(
            distance(
                &cut.paired(&device, &x, &y)
                    .unwrap()
                    .into_values()
                    .insert_axis(Axis(0)),
                &expected.diag().to_owned().insert_axis(Axis(0))
            ),
            bound
        );
        assert_below!(
            (cut.normalize(true)
                .mmd(&device, &x, &y)
                .unwrap()
                .into_values()
                - expected_mmd)
                .abs(),
            bound
        );
    }
    assert_refused(
        memory
            .depth(3)
            .static_kernel(StaticKernel::Rbf { gamma: 1.0 })
            .method(Method::StateSpace)
            .gram(&Device::cpu(), &x),
        ErrorKind::Usage,
        &["--method", "lift"],
    );
}

#[test]
fn lengths_and_batches_around_every_lane_and_tile_boundary() {
    let memory = SignatureKernel::new(&kernel("exponential:rates=0.5,2:weights=0.3,0.2"));
    let lengths = [
        1, 2, 3, 4, 5, 6, 8, 9, 10, 16, 17, 18, 32, 33, 34, 64, 65, 66, 129, 256, 257, 258, 514,
    ];
    let mut batches = vec![
        ragged(3, &lengths, 1),
        uneven(4, ragged(4, &lengths[..18], 1)),
    ];
    batches.extend(
        [1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 63, 65].map(|paths| walks(paths as u64, paths, 14, 1)),
    );
    for paths in &batches {
        let expected = memory
            .clone()
            .depth(20)
            .gram(&Device::cpu(), paths)
            .unwrap()
            .into_values();
        for (device, precision) in targets() {
            let found = memory
                .clone()
                .nodes(5)
                .precision(precision)
                .gram(&device, paths)
                .unwrap()
                .into_values();
            assert_below!(
                distance(&found, &expected),
                rounding(precision).max(1e-10),
                "for {} paths on {device}",
                paths.len()
            );
            assert_eq!(found, found.t());
        }
    }
}

#[test]
fn a_pairs_value_depends_on_neither_its_batch_nor_the_threads() {
    let paths = uneven(5, ragged(5, &[700, 3, 90, 41, 1, 350], 2));
    let alone = |path: usize| {
        single(paths.points(path).unwrap())
            .with_times(&paths.times(path).unwrap().to_vec())
            .unwrap()
    };
    for (nodes, refine, precision) in [
        (1, 2, Precision::F64),
        (2, 0, Precision::F32),
        (3, 1, Precision::F64),
    ] {
        let kernel = SignatureKernel::new(&kernel("exponential:rates=1,3"))
            .nodes(nodes)
            .refine(refine)
            .precision(precision);
        let with = |threads: usize| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| kernel.gram(&Device::cpu(), &paths).unwrap().into_values())
        };
        let gram = with(1);
        assert_eq!([with(2), with(7)], [gram.clone(), gram.clone()]);
        for (x, y) in [(0, 0), (0, 5), (1, 2), (2, 4)] {
            assert_eq!(
                kernel
                    .paired(&Device::cpu(), &alone(x), &alone(y))
                    .unwrap()
                    .values()[0],
                gram[(x, y)]
            );
        }
    }
}

#[test]
fn gram_matrices_of_rough_paths_are_positive_semi_definite() {
    let paths = uneven(
        6,
        ragged(6, &(0..40).map(|path| 3 + path % 7).collect::<Vec<_>>(), 1),
    );
    for (device, precision) in targets() {
        for nodes in [1, 2, 3] {
            let gram = SignatureKernel::new(&kernel("exponential:rates=1,6:weights=0.5,0.5"))
                .nodes(nodes)
                .precision(precision)
                .gram(&device, &paths)
                .unwrap();
            assert!(is_positive(
                gram.values(),
                if precision == Precision::F32 {
                    1e-5
                } else {
                    1e-13
                }
            ));
        }
    }
}

#[test]
fn the_mmd_sums_over_several_tiles() {
    let (x, y) = (walks(7, 400, 3, 1), walks(8, 300, 4, 1));
    let kernel = SignatureKernel::new(&kernel("classical")).nodes(2);
    let within = |paths: &Paths| {
        let gram = kernel.gram(&Device::cpu(), paths).unwrap().into_values();
        (gram.sum() - gram.diag().sum()) / (paths.len() * (paths.len() - 1)) as f64
    };
    let expected = within(&x) + within(&y)
        - 2.0
            * kernel
                .cross_gram(&Device::cpu(), &x, &y)
                .unwrap()
                .values()
                .mean()
                .unwrap();
    assert_below!(
        (kernel.mmd(&Device::cpu(), &x, &y).unwrap().values() - expected).abs(),
        1e-12
    );
}

#[test]
fn fixed_schemes_warn_where_they_are_unsafe() {
    let warnings = |kernel: SignatureKernel, paths: &Paths| {
        kernel
            .gram(&Device::cpu(), paths)
            .unwrap()
            .report()
            .warnings()
            .join(" ")
    };
    let corrector = |rate: f64| {
        SignatureKernel::new(&kernel(&format!("exponential:rates={rate}")))
            .method(Method::PredictorCorrector)
    };
    assert_eq!(warnings(corrector(1.0), &walks(1, 2, 65, 2)), "");
    assert!(warnings(corrector(8.0), &walks(1, 2, 65, 2)).contains("unstable"));
    let jump = single(array![[0.0], [4.0]].view());
    // With up to three nodes the CPU solves a cell by a formula, which always gives a number.
    for nodes in [2, 3] {
        assert!(
            warnings(
                SignatureKernel::new(&kernel("classical")).nodes(nodes),
                &jump
            )
            .contains("too large")
        );
    }
    for (device, precision) in defaults() {
        let diverging = SignatureKernel::new(&kernel("classical"))
            .nodes(4)
            .precision(precision)
            .gram(&device, &lines(&[8.0], 2));
        assert_refused(diverging, ErrorKind::Overflow, &["breaks down", "--refine"]);
    }
}
