//! A word's value from its states, twin of `shaders/state_space/readout.wgsl`, and its reverse.

use fearless_simd::prelude::*;

use crate::device::simd::{Real, Vector, splat};

#[inline(always)]
pub(super) fn read_state<T: Real, S: Simd>(
    simd: S,
    state: &[Vector<T, S>],
    weights: &[f64],
) -> Vector<T, S> {
    let mut sum = splat::<T, S>(simd, 0.0);
    for (&state, &weight) in state.iter().zip(weights) {
        sum = state.mul_add(splat::<T, S>(simd, weight), sum);
    }
    sum
}

/// What [`read_state`] gives the states, from the cotangent of its result.
#[inline(always)]
pub(super) fn pull_state<T: Real, S: Simd>(
    simd: S,
    read_bar: Vector<T, S>,
    weights: &[f64],
    state_bar: &mut [Vector<T, S>],
) {
    for (sum, &weight) in state_bar.iter_mut().zip(weights) {
        *sum = read_bar.mul_add(splat::<T, S>(simd, weight), *sum);
    }
}

/// What it gives the weights.
#[inline(always)]
pub(super) fn pull_readout<T: Real, S: Simd>(
    read_bar: Vector<T, S>,
    state: &[Vector<T, S>],
    weights_bar: &mut [Vector<T, S>],
) {
    for (sum, &state) in weights_bar.iter_mut().zip(state) {
        *sum = read_bar.mul_add(state, *sum);
    }
}
