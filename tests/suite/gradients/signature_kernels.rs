//! Gradients of Gram matrices, paired values and the MMD.

use vsig::ndarray::array;
use vsig::{Device, Precision, SignatureKernel, Transforms};

use super::differences::Inputs;
use super::samples::*;
use crate::common::*;

#[test]
fn gram_matrices_for_every_state_space_family() {
    let both = [awkward(1), awkward(2)];
    // The kernel, the batches, the RBF's gamma, nodes, refinement, and whether to normalise.
    let cases = [
        (CLASSICAL, 1, None, 1, 0, false),
        (RATE_ZERO, 2, Some(0.8), 2, 1, false),
        (STIFF, 1, None, 3, 0, false),
        (DIAGONAL, 2, None, 1, 3, true),
        (DENSE, 1, Some(0.8), 2, 0, true),
        (PRONY, 2, None, 2, 0, true),
    ];
    for (description, batches, rbf_gamma, nodes, refine, normalize) in cases {
        let inputs = Inputs::new(description, &both[..batches]).with_rbf(rbf_gamma);
        inputs.check_matrix(&wide(), |kernel| {
            kernel.nodes(nodes).refine(refine).normalize(normalize)
        });
    }
}

#[test]
fn every_number_of_nodes_and_deep_refinement() {
    let inputs = Inputs::new(DIAGONAL, &[awkward(3)]);
    for nodes in 1..=8 {
        inputs.check_matrix(&targets()[..2], |kernel| kernel.nodes(nodes));
    }
    let short = Inputs::new(RATE_ZERO, &[ragged(4, &[3], 1), ragged(5, &[2], 1)]);
    let targets = [
        (Device::cpu(), Precision::F64),
        (SMALL_GPU.clone(), Precision::F32),
    ];
    (short.with_rbf(Some(0.5))).check_matrix(&targets, |kernel| kernel.nodes(1).refine(7));
}

#[test]
fn transforms_even_times_and_the_same_batch_on_both_sides() {
    let paths = walks(6, 2, 4, 1);
    let lifted = Transforms::new().scale(0.6).lead_lag(true).add_time(true);
    let inputs = Inputs::new(
        r#"{"type": "exponential", "rates": [0.5, 3], "weights": [[0.7, 0.3]]}"#,
        &[paths.clone(), paths],
    );
    inputs.check_matrix(&targets(), |kernel| {
        kernel.nodes(2).transforms(lifted).normalize(true)
    });
    inputs.check_matrix(&wide(), |kernel| {
        kernel.depth(3).transforms(lifted).normalize(true)
    });
}

fn refined_once(inputs: &Inputs, normalize: bool) -> SignatureKernel {
    let kernel = inputs.signature_kernel();
    kernel.nodes(1).refine(1).normalize(normalize)
}

#[test]
fn paired_values() {
    let [x, y] = [awkward(7), awkward(8)];
    let inputs = Inputs::new(DIAGONAL, &[x.clone(), y.clone()]);
    let weights = array![0.3, -1.0, 2.0, 0.7];
    for normalize in [false, true] {
        let loss = |moved: &Inputs| {
            let kernel = refined_once(moved, normalize);
            let paired = kernel.paired(&Device::cpu(), &moved.batches[0], &moved.batches[1]);
            paired.unwrap().values().dot(&weights)
        };
        inputs.check(
            &inputs.names(),
            &wide(),
            loss,
            |device, precision, names| {
                let kernel = refined_once(&inputs, normalize).precision(precision);
                let pulled = kernel.paired_gradients(device, &x, &y, weights.view(), names);
                let (values, gradients) = pulled.unwrap().into_values();
                (values.dot(&weights), gradients)
            },
        );
    }
}

#[test]
fn the_mmd() {
    let [x, y] = [awkward(7), awkward(8)];
    let inputs = Inputs::new(DIAGONAL, &[x.clone(), y.clone()]);
    let weight = -3.0;
    for normalize in [false, true] {
        let loss = |moved: &Inputs| {
            let kernel = refined_once(moved, normalize);
            let mmd = kernel.mmd(&Device::cpu(), &moved.batches[0], &moved.batches[1]);
            weight * mmd.unwrap().values()
        };
        inputs.check(
            &inputs.names(),
            &wide(),
            loss,
            |device, precision, names| {
                let kernel = refined_once(&inputs, normalize).precision(precision);
                let pulled = kernel.mmd_gradients(device, &x, &y, weight, names);
                let (value, gradients) = pulled.unwrap().into_values();
                (weight * value, gradients)
            },
        );
    }
}

#[test]
fn kernels_of_singular_memory() {
    for description in [
        r#"{"type": "fractional", "beta": 0.8}"#,
        r#"{"type": "gamma", "beta": 0.7, "rate": 2, "scale": 0.8}"#,
    ] {
        let inputs = Inputs::new(description, &[uneven(9, ragged(9, &[4, 3], 1))]);
        inputs.check_matrix(&wide(), |kernel| kernel.nodes(2));
    }
}
