//! A cell's linear system by its Neumann series, twin of `shaders/goursat/solve_passes.wgsl`.

use fearless_simd::prelude::*;

use super::square::{Square, add_scaled, plus_product, product, rows};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::shape::MOST_PASSES;

/// Sums the series to rounding. A lane in which it does not converge gets NaN.
#[inline(always)]
pub(super) fn solve<T: Real, S: Simd, const P: usize>(
    simd: S,
    known: Square<Vector<T, S>, P>,
    within: &[Square<Vector<T, S>, P>],
    coupling: &[Square<Vector<T, S>, P>],
) -> Square<Vector<T, S>, P> {
    let zero = splat::<T, S>(simd, 0.0);
    let one = splat::<T, S>(simd, 1.0);
    let negligible = size(&known, zero) * splat::<T, S>(simd, T::PRECISION.epsilon());
    let mut eta = known;
    let mut term = known;
    // 1 in the lanes that have not converged. The others take no more terms, so that their
    // neighbours cannot change them.
    let mut live = one;
    for _ in 0..MOST_PASSES {
        let mut next = [[zero; P]; P];
        for p in 0..within.len() {
            next = plus_product(next, &within[p], &product(&term, &coupling[p]));
        }
        term = next;
        add_scaled(&mut eta, live, &term);
        let open = (size(&term, zero) * live).simd_gt(negligible);
        if !open.any_true() {
            return eta;
        }
        live = open.select(one, zero);
    }
    let failed = splat::<T, S>(simd, f64::NAN);
    eta[0][0] = live.simd_gt(zero).select(failed, eta[0][0]);
    eta
}

/// The sum of the magnitudes.
#[inline(always)]
fn size<S: Simd, V: SimdFloat<S>, const P: usize>(square: &Square<V, P>, zero: V) -> V {
    let mut sums = [zero; P];
    for a in rows::<P>() {
        for b in 0..P {
            sums[b] += square[a][b].abs();
        }
    }
    let mut total = sums[0];
    for b in 1..P {
        total += sums[b];
    }
    total
}
