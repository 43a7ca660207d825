//! The sweep's routes against each other: modes and nodes, few and many channels, CPU and GPU.

use vsig::ndarray::{Array2, array};
use vsig::{Device, ErrorKind, Gradients, Method, Paths, Precision, SignatureKernel, StaticKernel};

use crate::common::*;

const LIFTS: [StaticKernel; 2] = [StaticKernel::Linear, StaticKernel::Rbf { gamma: 0.6 }];

/// A Gram matrix, and the gradients of a weighted sum of its entries.
fn pulled(
    request: &SignatureKernel,
    device: &Device,
    paths: &Paths,
    names: &[&str],
) -> (Array2<f64>, Gradients) {
    let weight = |(row, column): (usize, usize)| ((3 * row + 7 * column) as f64).cos();
    let cotangent = Array2::from_shape_fn((paths.len(), paths.len()), weight);
    let found = request.gram_gradients(device, paths, cotangent.view(), names);
    found.unwrap().into_values()
}

#[track_caller]
fn assert_same_paths(found: &[Array2<f64>], expected: &[Array2<f64>], bound: f64, case: &str) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert_below!(distance(found, expected), bound, "in a gradient of {case}");
    }
}

#[test]
fn the_classical_kernels_modes_agree_with_the_general_cell() {
    let cpu = Device::cpu();
    // The longest path has several tiles each way.
    let paths = ragged(1, &[150, 2, 9, 1, 40], 3);
    // This is the constant 1 too, since the weights sum to it and the rates do not count.
    let in_disguise = kernel("exponential:rates=1e-18,2e-18:weights=0.25,0.75");
    for nodes in 1..=4 {
        for (lift, refine) in LIFTS
            .into_iter()
            .zip([nodes as u32 % 2, 1 - nodes as u32 % 2])
        {
            let with =
                |request: SignatureKernel| request.static_kernel(lift).nodes(nodes).refine(refine);
            let general = with(SignatureKernel::new(&in_disguise));
            let (expected, slopes) = pulled(&general, &cpu, &paths, &[]);
            for precision in [Precision::F64, Precision::F32] {
                let case = format!("{nodes} nodes, {lift:?}, {precision}");
                let bound = rounding(precision);
                let modal = with(SignatureKernel::new(&kernel("classical"))).precision(precision);
                let alone = modal.gram(&cpu, &paths).unwrap().into_values();
                assert_below!(distance(&alone, &expected), bound, "with {case}");
                let (values, gradients) = pulled(&modal, &cpu, &paths, &[]);
                assert_below!(distance(&values, &expected), bound, "with {case}");
                assert_same_paths(gradients.x(), slopes.x(), bound, &case);
            }
        }
    }
}

/// From the plane. A cosine and a sine over a whole period are orthogonal.
fn isometry(channels: usize) -> Array2<f64> {
    Array2::from_shape_fn((2, channels), |(row, channel)| {
        let turns = channel as f64 / channels as f64 + row as f64 / 4.0;
        (std::f64::consts::TAU * turns).cos() * (2.0 / channels as f64).sqrt()
    })
}

#[test]
fn an_isometry_into_more_channels_changes_nothing() {
    let cpu = Device::cpu();
    let plane = ragged(2, &[14, 3, 37], 2);
    for lift in LIFTS {
        let classical = SignatureKernel::new(&kernel("classical"));
        let request = classical.static_kernel(lift).nodes(2);
        let (expected, slopes) = pulled(&request, &cpu, &plane, &[]);
        // From 32 on, a lane's tile is a matrix product of its own.
        for channels in [3, 4, 16, 31, 32, 47, 48, 95, 200] {
            let isometry = isometry(channels);
            let embed = |path: usize| plane.points(path).unwrap().dot(&isometry);
            let points: Vec<_> = (0..plane.len()).map(embed).collect();
            let paths = Paths::from_ragged(points.iter().map(|own| own.view())).unwrap();

            let case = format!("{channels} channels, {lift:?}");
            let (values, gradients) = pulled(&request, &cpu, &paths, &[]);
            assert_below!(distance(&values, &expected), 1e-12, "with {case}");
            let embedded: Vec<_> = slopes.x().iter().map(|own| own.dot(&isometry)).collect();
            assert_same_paths(gradients.x(), &embedded, 1e-12, &case);
        }
    }
}

#[test]
fn nor_does_one_after_the_maps_of_two_components() {
    let cpu = Device::cpu();
    // The longest path has several tiles each way.
    let paths = uneven(4, ragged(4, &[90, 1, 12, 2], 2));
    let with_maps = |after: &Array2<f64>| {
        let maps = [
            array![[1.0, 0.2], [-0.3, 0.8]],
            array![[0.1, -0.7], [0.5, 0.4]],
        ];
        let rows = |map: Array2<f64>| Vec::from_iter(map.outer_iter().map(|row| row.to_vec()));
        let description = serde_json::json!({
            "type": "state_space",
            "lambda": [[0.5, -3], [2, 0.1]],
            "b": [[0.6, 0.5], [-0.2, 0.4]],
            "maps": maps.map(|map| rows(after.t().dot(&map))),
        });
        SignatureKernel::new(&kernel(&description.to_string()))
    };
    let matern = "matern32:length=1.5".parse().unwrap();
    for lift in LIFTS.into_iter().chain([matern]) {
        let [plane, wide] = [Array2::eye(2), isometry(403)].map(|after| with_maps(&after));
        let fixed = |request: &SignatureKernel| request.clone().nodes(2).refine(1);
        let (expected, slopes) = pulled(&fixed(&plane).static_kernel(lift), &cpu, &paths, &[]);
        let (values, gradients) = pulled(&fixed(&wide).static_kernel(lift), &cpu, &paths, &[]);
        assert_below!(distance(&values, &expected), 1e-12, "with {lift:?}");
        assert_same_paths(gradients.x(), slopes.x(), 1e-12, &format!("{lift:?}"));

        // A search keeps its sums over letters from one sweep to the next.
        let searched = wide.static_kernel(lift).gram(&cpu, &paths).unwrap();
        let planned = plane
            .static_kernel(lift)
            .with_plan(searched.report().plan());
        let expected = planned.gram(&cpu, &paths).unwrap().into_values();
        assert_below!(
            distance(searched.values(), &expected),
            1e-12,
            "with {lift:?}"
        );
    }
}

#[test]
fn a_pair_in_many_channels_has_one_value_alone_and_in_a_matrix() {
    let cpu = Device::cpu();
    // Their lines end at every place in a vector and in a block of rows.
    let lengths = [1, 2, 8, 9, 12, 19, 53, 150];
    let plane = ragged(5, &lengths, 2);
    let embed = |path: usize| plane.points(path).unwrap().dot(&isometry(41));
    let points: Vec<_> = (0..plane.len()).map(embed).collect();
    let wide = Paths::from_ragged(points.iter().map(|own| own.view())).unwrap();
    let matern = "matern32:length=1.5".parse().unwrap();
    for lift in LIFTS.into_iter().chain([matern]) {
        let request = SignatureKernel::new(&kernel("classical")).static_kernel(lift);
        let request = request.nodes(2);
        let expected = request.gram(&cpu, &plane).unwrap().into_values();
        let matrix = request
            .cross_gram(&cpu, &wide, &wide)
            .unwrap()
            .into_values();
        assert_below!(distance(&matrix, &expected), 1e-12, "with {lift:?}");
        for ((x, y), entry) in matrix.indexed_iter() {
            let [x, y] = [x, y].map(|path| single(points[path].view()));
            let alone = request.cross_gram(&cpu, &x, &y).unwrap().into_values();
            assert_below!((alone[(0, 0)] - entry).abs(), 1e-12, "with {lift:?}");
        }
    }
}

#[test]
fn paths_far_from_the_others_keep_their_digits_in_many_channels() {
    let rbf = SignatureKernel::new(&kernel("classical")).static_kernel(LIFTS[1]);
    let gram = |arrays: &[Array2<f64>]| {
        let paths = Paths::from_ragged(arrays.iter().map(|own| own.view())).unwrap();
        let found = rbf.clone().nodes(2).gram(&Device::cpu(), &paths);
        found.unwrap().into_values()
    };
    // Two paths lie at the centre, and two far from it on each side.
    let shifted = |(seed, shift): (u64, f64)| walk(seed, 12, 2) + shift;
    let plane = Vec::from_iter((0..).zip([0.0, 0.0, 1e3, 1e3, -1e3, -1e3]).map(shifted));
    let wide = Vec::from_iter(plane.iter().map(|own| own.dot(&isometry(130))));
    assert_below!(distance(&gram(&wide), &gram(&plane)), 1e-11);
}

/// The CPU's gradients are checked against differences, at every number of nodes too.
#[test]
fn gradients_on_a_gpu_at_every_number_of_nodes() {
    let one_component = kernel("exponential:rates=0.5,6:weights=0.7,0.4");
    let two_components = kernel(
        r#"{"type": "state_space", "lambda": [[0.5, -3], [2, 0.1]], "b": [[0.6, 0.5], [-0.2, 0.4]],
            "maps": [[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]}"#,
    );
    let even = walks(3, 3, 6, 2);
    let awkward = uneven(3, ragged(3, &[7, 2, 4], 2));
    for nodes in 1..=8 {
        // Each number of nodes has other sizes, since every shader takes seconds to compile.
        let (memory, names): (_, &[&str]) = match nodes {
            1 => (&two_components, &["lambda", "b"]),
            4 => (&two_components, &[]),
            2 | 5 => (&one_component, &["rates", "weights"]),
            _ => (&one_component, &[]),
        };
        let paths = [&even, &awkward][nodes % 2];
        let lift = LIFTS[nodes / 2 % 2];
        let request = SignatureKernel::new(memory)
            .static_kernel(lift)
            .nodes(nodes);
        let (expected, slopes) = pulled(&request, &Device::cpu(), paths, names);

        let case = format!("{nodes} nodes");
        let bound = rounding(Precision::F32);
        let (values, gradients) = pulled(&request.precision(Precision::F32), &GPU, paths, names);
        assert_below!(distance(&values, &expected), bound, "with {case}");
        assert_same_paths(gradients.x(), slopes.x(), bound, &case);
        for name in names {
            let [found, expected] = [&gradients, &slopes].map(|own| {
                let numbers = own.parameter(name).unwrap();
                numbers.to_shape((1, numbers.len())).unwrap().into_owned()
            });
            assert_below!(distance(&found, &expected), bound, "in {name} with {case}");
        }
    }
}

/// The classical signature kernel of two parallel lines, by its series.
fn bessel(product: f64) -> f64 {
    let terms = (1..1000).scan(1.0, |term, n| {
        *term *= product / f64::from(n * n);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

#[test]
fn normalised_lines_survive_raw_values_beyond_f32() {
    let request = SignatureKernel::new(&kernel("classical")).precision(Precision::F32);
    // The second reach 1e128, so that no one scale serves a whole grid.
    for (ends, points) in [([50.0, 48.75, 0.5], 2), ([150.0, 148.0, 0.01], 301)] {
        let paths = lines(&ends, points);
        let norm = |path: usize| bessel(ends[path] * ends[path]).sqrt();
        let entry = |(x, y): (usize, usize)| bessel(ends[x] * ends[y]) / norm(x) / norm(y);
        let expected = Array2::from_shape_fn((3, 3), entry);
        for (device, _) in defaults() {
            let normalised = request.clone().normalize(true).tolerance(1e-3);
            let found = normalised.gram(&device, &paths).unwrap().into_values();
            assert_below!(distance(&found, &expected), 1e-3, "on {device}");
            assert_refused(request.gram(&device, &paths), ErrorKind::Overflow, &["f32"]);
        }
    }
}

#[test]
fn exponents_serve_kernels_with_memory_and_both_stencils() {
    let paths = lines(&[40.0, 39.0, 0.5], 161);
    let plain = SignatureKernel::new(&kernel("exponential:rates=0.5,4")).refine(0);
    for request in [
        plain.clone().nodes(1),
        plain.method(Method::PredictorCorrector),
    ] {
        let raw = request.gram(&Device::cpu(), &paths).unwrap().into_values();
        assert!(raw[(0, 1)] > 1e45);
        let narrow = request.normalize(true).precision(Precision::F32);
        for (device, _) in defaults() {
            let found = narrow.gram(&device, &paths).unwrap().into_values();
            for ((x, y), value) in found.indexed_iter() {
                let expected = raw[(x, y)] / raw[(x, x)].sqrt() / raw[(y, y)].sqrt();
                assert_below!((value / expected - 1.0).abs(), 1e-4, "on {device}");
            }
        }
    }
}
