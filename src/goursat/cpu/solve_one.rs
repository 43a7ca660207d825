//! A cell's linear system with one node, twin of `shaders/goursat/solve_one.wgsl`.

use fearless_simd::prelude::*;

use super::square::Square;

/// `P` is 1.
#[inline(always)]
pub(super) fn solve<S: Simd, V: SimdFloat<S>, const P: usize>(
    one: V,
    known: Square<V, P>,
    within: &[Square<V, P>],
    coupling: &[Square<V, P>],
) -> Square<V, P> {
    let mut rest = one;
    for p in 0..within.len() {
        rest = (-within[p][0][0]).mul_add(coupling[p][0][0], rest);
    }
    // This division waits for no other cell, as one of `known` would.
    [[known[0][0] * (one / rest); P]; P]
}
