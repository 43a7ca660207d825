//! Paths that cross the solvers' tiles, buffers and saved states. Differences for every point would
//! take too long, so one seeded direction and one rate stand for all.

use vsig::ndarray::Array2;
use vsig::{Device, Gradients, Method, Precision, Signature};

use super::differences::{Inputs, changed};
use super::samples::cotangent;
use crate::common::*;

const MEMORY: &str = r#"{"type": "exponential", "rates": [40, 1.5], "weights": [0.5, 0.7]}"#;
const STEP: f64 = 1e-5;

/// `values` computes on the CPU. `pulled` gets the cotangent, and is asked on each target.
fn check_direction(
    inputs: &Inputs,
    values: impl Fn(&Inputs) -> Array2<f64>,
    pulled: impl Fn(&Device, Precision, &Array2<f64>) -> Gradients,
) {
    let paths = &inputs.batches[0];
    let direction = |path: usize| {
        let (points, channels) = paths.points(path).unwrap().dim();
        walk(77 + path as u64, points, channels)
    };
    let along_direction = |change: f64| {
        let mut moved = inputs.clone();
        moved.batches[0] = changed(paths, |path, own| own.scaled_add(change, &direction(path)));
        moved
    };
    let weights = cotangent(values(inputs).dim());
    let slope = |moved: &dyn Fn(f64) -> Inputs| {
        let difference = values(&moved(STEP)) - values(&moved(-STEP));
        (difference * &weights).sum() / (2.0 * STEP)
    };
    let of_paths = slope(&along_direction);
    let of_rate = slope(&|change| inputs.with_parameter("rates", &[1], change));

    for (device, precision, bound) in [
        (&Device::cpu(), Precision::F64, 1e-6),
        (&*GPU, Precision::F32, 2e-3),
        (&*SMALL_GPU, Precision::F32, 2e-3),
    ] {
        let gradients = pulled(device, precision, &weights);
        let along = |(path, found): (usize, &Array2<f64>)| (found * direction(path)).sum();
        let found: f64 = gradients.x().iter().enumerate().map(along).sum();
        assert_below!((found / of_paths - 1.0).abs(), bound, "for the paths");
        let found = gradients.parameter("rates").unwrap()[[1]];
        assert_below!((found / of_rate - 1.0).abs(), bound, "for the rate");
    }
}

#[test]
fn gram_matrices() {
    let cases = [
        (&[150, 70][..], None),
        (&[9; 11], Some(0.6)),
        (&[140], Some(0.6)),
    ];
    for (lengths, rbf_gamma) in cases {
        let paths = uneven(15, ragged(15, lengths, 2));
        let inputs = Inputs::new(MEMORY, &[paths]).with_rbf(rbf_gamma);
        let kernel = |inputs: &Inputs| inputs.signature_kernel().nodes(1);
        let values = |moved: &Inputs| {
            let gram = kernel(moved).gram(&Device::cpu(), &moved.batches[0]);
            gram.unwrap().into_values()
        };
        check_direction(&inputs, values, |device, precision, weights| {
            let kernel = kernel(&inputs).precision(precision);
            let pulled =
                kernel.gram_gradients(device, &inputs.batches[0], weights.view(), &["rates"]);
            pulled.unwrap().into_values().1
        });
    }
}

fn check_signature(inputs: &Inputs, depth: usize, settings: impl Fn(Signature) -> Signature) {
    let signature = |inputs: &Inputs| settings(Signature::new(&inputs.memory(), depth));
    let values = |moved: &Inputs| {
        let features = signature(moved).compute(&Device::cpu(), &moved.batches[0]);
        features.unwrap().into_values().into_flat()
    };
    check_direction(inputs, values, |device, precision, weights| {
        let signature = signature(inputs).precision(precision);
        let pulled = signature.gradients(device, &inputs.batches[0], weights.view(), &["rates"]);
        pulled.unwrap().into_values().1
    });
}

#[test]
fn state_space_signatures() {
    for (lengths, channels, depth, prefixes) in [
        (&[5000, 33][..], 2, 2, false),
        (&[70, 40], 5, 4, true),
        (&[20; 19], 3, 4, false),
    ] {
        let inputs = Inputs::new(MEMORY, &[uneven(16, ragged(16, lengths, channels))]);
        check_signature(&inputs, depth, |signature| signature.prefixes(prefixes));
    }
}

#[test]
fn the_general_scheme() {
    // With three letters, a group of eight words ends in the middle of a parent's children.
    let inputs = Inputs::new(MEMORY, &[walks(22, 2, 200, 3)]);
    for method in [Method::Quadratic, Method::Fft] {
        for prefixes in [false, true] {
            let settings =
                |signature: Signature| signature.method(method).order(1).prefixes(prefixes);
            check_signature(&inputs, 3, settings);
        }
    }
}
