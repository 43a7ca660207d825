//! Matrices with a row and a column for each node.

use fearless_simd::prelude::*;

pub(super) type Square<V, const P: usize> = [[V; P]; P];

/// Larger squares fit no registers, and unrolling them would take minutes to compile.
const MOST_UNROLLED: usize = 4;

/// A square's rows, in a loop that is unrolled only if they are few.
#[inline(always)]
pub(super) fn rows<const P: usize>() -> std::ops::Range<usize> {
    0..if P <= MOST_UNROLLED {
        P
    } else {
        std::hint::black_box(P).min(P)
    }
}

/// `sum + left * right`.
#[inline(always)]
pub(super) fn plus_product<S: Simd, V: SimdFloat<S>, const P: usize>(
    mut sum: Square<V, P>,
    left: &Square<V, P>,
    right: &Square<V, P>,
) -> Square<V, P> {
    for a in rows::<P>() {
        let mut row = sum[a];
        add_row_product(&mut row, &left[a], right);
        sum[a] = row;
    }
    sum
}

/// `sum += left right'`.
#[inline(always)]
pub(super) fn add_outer<S: Simd, V: SimdFloat<S>, const P: usize>(
    sum: &mut Square<V, P>,
    left: &[V; P],
    right: &[V; P],
) {
    for a in rows::<P>() {
        for b in 0..P {
            sum[a][b] = left[a].mul_add(right[b], sum[a][b]);
        }
    }
}

#[inline(always)]
pub(super) fn transposed<V: Copy, const P: usize>(square: &Square<V, P>) -> Square<V, P> {
    let mut out = *square;
    for a in rows::<P>() {
        for b in 0..P {
            out[a][b] = square[b][a];
        }
    }
    out
}

/// `sum += factor * values`.
#[inline(always)]
pub(super) fn add_scaled<S: Simd, V: SimdFloat<S>, const P: usize>(
    sum: &mut Square<V, P>,
    factor: V,
    values: &Square<V, P>,
) {
    for a in rows::<P>() {
        for b in 0..P {
            sum[a][b] = factor.mul_add(values[a][b], sum[a][b]);
        }
    }
}

/// `sum + left' right`.
#[inline(always)]
pub(super) fn plus_dot<S: Simd, V: SimdFloat<S>>(mut sum: V, left: &[V], right: &[V]) -> V {
    for k in 0..left.len() {
        sum = left[k].mul_add(right[k], sum);
    }
    sum
}

/// `sum += values' square`.
#[inline(always)]
pub(super) fn add_row_product<S: Simd, V: SimdFloat<S>, const P: usize>(
    sum: &mut [V; P],
    values: &[V; P],
    square: &Square<V, P>,
) {
    for a in rows::<P>() {
        for b in 0..P {
            sum[b] = values[a].mul_add(square[a][b], sum[b]);
        }
    }
}

/// `left * right`.
#[inline(always)]
pub(super) fn product<S: Simd, V: SimdFloat<S>, const P: usize>(
    left: &Square<V, P>,
    right: &Square<V, P>,
) -> Square<V, P> {
    let mut out = *left;
    for a in rows::<P>() {
        let mut row = right[0];
        for b in 0..P {
            row[b] *= left[a][0];
        }
        for k in 1..P {
            for b in 0..P {
                row[b] = left[a][k].mul_add(right[k][b], row[b]);
            }
        }
        out[a] = row;
    }
    out
}

#[inline(always)]
pub(super) fn scaled<S: Simd, V: SimdFloat<S>, const P: usize>(
    square: &Square<V, P>,
    factor: V,
) -> Square<V, P> {
    let mut out = *square;
    for a in rows::<P>() {
        for b in 0..P {
            out[a][b] *= factor;
        }
    }
    out
}
