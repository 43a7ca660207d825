//! A cell's linear system with three nodes and one component.

use fearless_simd::prelude::*;

use super::square::{Square, plus_product, product, scaled};

/// `P` is 3. With `e1`, `e2` and `e3` the invariants of `W`, by Cayley-Hamilton
/// `eta (I - e1 M + e2 M^2 - e3 M^3) = known + (W - e1) known M + adj(W) known M^2`.
#[inline(always)]
pub(super) fn solve<S: Simd, V: SimdFloat<S>, const P: usize>(
    one: V,
    known: Square<V, P>,
    w: &Square<V, P>,
    m: &Square<V, P>,
) -> Square<V, P> {
    let (adjugate_w, e3) = adjugate_and_determinant(w);
    let e1 = trace(w);
    let e2 = trace(&adjugate_w);

    // The bracket by Horner's rule.
    let mut bracket = plus_diagonal(scaled(m, -e3), e2);
    bracket = plus_diagonal(product(&bracket, m), -e1);
    bracket = plus_diagonal(product(&bracket, m), one);
    let (cofactors, determinant) = adjugate_and_determinant(&bracket);
    let inverse = scaled(&cofactors, one / determinant);

    let once = product(&known, m);
    let twice = product(&once, m);
    let right = plus_product(known, &plus_diagonal(*w, -e1), &once);
    product(&plus_product(right, &adjugate_w, &twice), &inverse)
}

#[inline(always)]
fn trace<S: Simd, V: SimdFloat<S>, const P: usize>(square: &Square<V, P>) -> V {
    let mut sum = square[0][0];
    for a in 1..P {
        sum += square[a][a];
    }
    sum
}

#[inline(always)]
fn plus_diagonal<S: Simd, V: SimdFloat<S>, const P: usize>(
    mut square: Square<V, P>,
    shift: V,
) -> Square<V, P> {
    for a in 0..P {
        square[a][a] += shift;
    }
    square
}

#[inline(always)]
fn adjugate_and_determinant<S: Simd, V: SimdFloat<S>, const P: usize>(
    m: &Square<V, P>,
) -> (Square<V, P>, V) {
    let mut adjugate = *m;
    for a in 0..P {
        for b in 0..P {
            // Taking the other rows and columns in cyclic order gives each cofactor its sign.
            let [i, j] = [(b + 1) % P, (b + 2) % P];
            let [k, l] = [(a + 1) % P, (a + 2) % P];
            adjugate[a][b] = m[i][k].mul_sub(m[j][l], m[i][l] * m[j][k]);
        }
    }
    let mut determinant = adjugate[0][0] * m[0][0];
    for a in 1..P {
        determinant = adjugate[0][a].mul_add(m[a][0], determinant);
    }
    (adjugate, determinant)
}
