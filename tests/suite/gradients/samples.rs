//! The kernels, paths and targets that the tests of gradients share.

use vsig::ndarray::Array2;
use vsig::{Device, Paths, Precision};

use crate::common::*;

/// Two components on two channels.
pub const MAPS: &str = "[[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]";

// Stiff and oscillating kernels, and each point at which a shortcut has no derivative.
pub const CLASSICAL: &str = r#"{"type": "classical", "maps": [[1, 0.5]]}"#;
pub const RATE_ZERO: &str = r#"{"type": "exponential", "rates": [0], "weights": [0.9]}"#;
pub const STIFF: &str =
    r#"{"type": "exponential", "rates": [2, 2, 300], "weights": [0.5, 0.3, 4]}"#;
pub const DIAGONAL: &str =
    r#"{"type": "state_space", "lambda": [[1, 0], [0, 3]], "b": [0.6, 0.5]}"#;
pub const DENSE: &str = r#"{"type": "state_space", "lambda": [[0.5, -9], [7, 0.1]],
    "b": [[0.6, 0.5], [-0.2, 0.4]], "maps": [[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]}"#;
pub const PRONY: &str = r#"{"type": "prony", "terms": [
    {"rate": 1, "frequency": 0, "cos": [0.5], "sin": [0.3]},
    {"rate": -0.3, "frequency": 25, "cos": [0.4, 0.2], "sin": [0.1, -0.6]}]}"#;
pub const STATE_SPACE_KERNELS: [&str; 6] = [CLASSICAL, RATE_ZERO, STIFF, DIAGONAL, DENSE, PRONY];

/// One- and two-point paths, a repeated point, and uneven times.
pub fn awkward(seed: u64) -> Paths {
    let mut walks: Vec<_> = (100 * seed..)
        .zip([5, 1, 2, 7])
        .map(|(seed, points)| 0.7 * walk(seed, points, 2))
        .collect();
    let repeated = walks[3].row(2).to_owned();
    walks[3].row_mut(3).assign(&repeated);
    uneven(
        seed,
        Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap(),
    )
}

/// Seeded weights of either sign.
pub fn cotangent(shape: (usize, usize)) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(5);
    Array2::from_shape_fn(shape, |_| random.f64() - 0.3)
}

/// Both devices in their widest precision.
pub fn wide() -> Vec<(Device, Precision)> {
    vec![
        (Device::cpu(), Precision::F64),
        (GPU.clone(), gpu_precision()),
    ]
}
