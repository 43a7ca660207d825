//! What takes the place of a cell's system in a sweep that is cut at a depth, twin of
//! `shaders/goursat/solve_level.wgsl`.

use fearless_simd::prelude::*;

use super::square::{Square, plus_product, product};

/// Returns the solution that the last layer has `handed` on, and hands on this layer's:
/// `known + sum over p of within[p] handed coupling[p]`.
#[inline(always)]
pub(super) fn solve<S: Simd, V: SimdFloat<S>, const P: usize>(
    handed: &mut Square<V, P>,
    mut known: Square<V, P>,
    within: &[Square<V, P>],
    coupling: &[Square<V, P>],
) -> Square<V, P> {
    for p in 0..within.len() {
        known = plus_product(known, &within[p], &product(handed, &coupling[p]));
    }
    std::mem::replace(handed, known)
}
