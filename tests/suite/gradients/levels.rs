//! Gradients of kernels that are cut at a depth.

use vsig::ndarray::{Array3, Ix1};
use vsig::{Device, ErrorKind, Method, Precision, SignatureKernel};

use super::differences::Inputs;
use super::samples::*;
use crate::common::*;

const WEIGHTS: [f64; 4] = [0.5, 2.0, 0.0, 7.0];

/// The sweep, and the products.
const ROUTES: [fn(SignatureKernel) -> SignatureKernel; 2] = [
    |kernel| kernel.depth(3).nodes(2),
    |kernel| kernel.depth(3).method(Method::StateSpace),
];

fn stacked_cotangent(rows: usize, columns: usize) -> Array3<f64> {
    let flat = cotangent((WEIGHTS.len(), rows * columns));
    flat.into_shape_with_order((WEIGHTS.len(), rows, columns))
        .unwrap()
}

#[test]
fn the_sweep_for_paths_memory_and_lift() {
    let both = [awkward(1), awkward(2)];
    let lifted = Inputs::new(DENSE, &both[..1]).with_rbf(Some(0.8));
    lifted.check_matrix(&wide(), |kernel| {
        kernel
            .depth(3)
            .level_weights(&WEIGHTS)
            .nodes(2)
            .normalize(true)
    });
    let classical = Inputs::new(CLASSICAL, &both);
    classical.check_matrix(&targets()[..3], |kernel| kernel.depth(4).nodes(2).refine(1));
    let inputs = Inputs::new(DIAGONAL, &both[..1]);
    for (nodes, depth) in [(1, 0), (1, 1), (3, 5), (8, 2)] {
        inputs.check_matrix(&targets()[..2], |kernel| kernel.depth(depth).nodes(nodes));
    }
}

#[test]
fn singular_memory_in_wide_cells() {
    let description = r#"{"type": "fractional", "beta": 0.8}"#;
    let inputs = Inputs::new(description, &[uneven(9, ragged(9, &[4, 3], 1))]);
    let targets = [
        (Device::cpu(), Precision::F64),
        (GPU.clone(), Precision::F32),
    ];
    inputs.check_matrix(&targets, |kernel| kernel.depth(3).nodes(5));
}

#[test]
fn levels_apart_by_both_routes() {
    let [x, y] = [awkward(3), awkward(4)];
    let inputs = Inputs::new(DIAGONAL, &[x.clone(), y.clone()]);
    let own = Inputs::new(DIAGONAL, std::slice::from_ref(&x));
    let of_matrix = stacked_cotangent(4, 4);
    let of_pairs = cotangent((4, 4));
    let cpu = Device::cpu();
    for (route, normalize) in [(0, false), (0, true), (1, false), (1, true)] {
        let kernel = |inputs: &Inputs| {
            let cut = ROUTES[route](inputs.signature_kernel());
            cut.level_weights(&WEIGHTS).normalize(normalize)
        };
        // Shaders take long to compile, and the long paths below try those of the sweep.
        let targets = &wide()[..1 + route];
        for inputs in [&own, &inputs] {
            let loss = |moved: &Inputs| {
                let levels =
                    kernel(moved).gram_levels(&cpu, &moved.batches[0], moved.batches.get(1));
                (levels.unwrap().values() * &of_matrix).sum()
            };
            inputs.check(
                &inputs.names(),
                targets,
                loss,
                |device, precision, names| {
                    let kernel = kernel(inputs).precision(precision);
                    let y = inputs.batches.get(1);
                    let pulled =
                        kernel.gram_levels_gradients(device, &x, y, of_matrix.view(), names);
                    let (levels, gradients) = pulled.unwrap().into_values();
                    ((levels * &of_matrix).sum(), gradients)
                },
            );
        }
        let loss = |moved: &Inputs| {
            let levels = kernel(moved).paired_levels(&cpu, &moved.batches[0], &moved.batches[1]);
            (levels.unwrap().values() * &of_pairs).sum()
        };
        inputs.check(
            &inputs.names(),
            targets,
            loss,
            |device, precision, names| {
                let kernel = kernel(&inputs).precision(precision);
                let pulled = kernel.paired_levels_gradients(device, &x, &y, of_pairs.view(), names);
                let (levels, gradients) = pulled.unwrap().into_values();
                ((levels * &of_pairs).sum(), gradients)
            },
        );
    }
}

#[test]
fn the_level_weights_by_both_routes() {
    const STEP: f64 = 1e-6;
    let paths = awkward(5);
    let memory = SignatureKernel::new(&kernel(DIAGONAL));
    let cpu = Device::cpu();
    let weights = WEIGHTS.map(|weight| weight + 0.25);
    let of_sum = cotangent((4, 4));
    let of_levels = stacked_cotangent(4, 4);
    for (route, normalize) in [(0, false), (0, true), (1, false), (1, true)] {
        let cut = ROUTES[route](memory.clone()).normalize(normalize);
        let losses = |level: usize, change: f64| {
            let mut moved = weights;
            moved[level] += change;
            let kernel = cut.clone().level_weights(&moved);
            let sum = kernel.gram(&cpu, &paths).unwrap().into_values() * &of_sum;
            let levels = kernel
                .gram_levels(&cpu, &paths, None)
                .unwrap()
                .into_values()
                * &of_levels;
            [sum.sum(), levels.sum()]
        };
        let kernel = cut.clone().level_weights(&weights);
        let names = ["level_weights"];
        let summed = kernel.gram_gradients(&cpu, &paths, of_sum.view(), &names);
        let apart = kernel.gram_levels_gradients(&cpu, &paths, None, of_levels.view(), &names);
        let both = [
            summed.unwrap().into_values().1,
            apart.unwrap().into_values().1,
        ];
        for (kind, gradients) in both.iter().enumerate() {
            let found = gradients.parameter("level_weights").unwrap();
            let found = found.into_dimensionality::<Ix1>().unwrap();
            assert_eq!(found.len(), weights.len());
            for (level, found) in found.iter().enumerate() {
                let slope = (losses(level, STEP)[kind] - losses(level, -STEP)[kind]) / (2.0 * STEP);
                assert_below!((found - slope).abs(), 1e-7, "level {level}, route {route}");
            }
        }
    }
    let whole = memory.gram_gradients(&cpu, &paths, of_sum.view(), &["level_weights"]);
    assert_refused(whole, ErrorKind::Usage, &["`level_weights`", "--depth"]);
}

#[test]
fn long_paths_in_many_tiles_and_panels_agree_with_the_products() {
    let paths = ragged(6, &[200, 90, 5], 2);
    let weights = stacked_cotangent(3, 3);
    let memory = SignatureKernel::new(&kernel(CLASSICAL));
    let pull = |route: usize, device: &Device| {
        let cut = ROUTES[route](memory.clone());
        let pulled = cut.gram_levels_gradients(device, &paths, None, weights.view(), &[]);
        pulled.unwrap().into_values().1
    };
    let expected = pull(1, &Device::cpu());
    for (device, bound) in [(&Device::cpu(), 1e-11), (&SMALL_GPU, 1e-4)] {
        for (found, expected) in pull(0, device).x().iter().zip(expected.x()) {
            assert_below!(distance(found, expected), bound, "on {device}");
        }
    }
}
