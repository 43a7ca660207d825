//! A cell's linear system with two nodes and one component, twin of
//! `shaders/goursat/solve_two.wgsl`.

use fearless_simd::prelude::*;

use super::square::{Square, plus_product, product};

/// `P` is 2. By Cayley-Hamilton, `eta (I - tr(W) M + det(W) M^2) = known - adj(W) known M`.
#[inline(always)]
pub(super) fn solve<S: Simd, V: SimdFloat<S>, const P: usize>(
    one: V,
    known: Square<V, P>,
    w: &Square<V, P>,
    m: &Square<V, P>,
) -> Square<V, P> {
    let last = P - 1;
    let trace_w = w[0][0] + w[last][last];
    let trace_m = m[0][0] + m[last][last];
    let det_w = w[0][0].mul_sub(w[last][last], w[0][last] * w[last][0]);
    let det_m = m[0][0].mul_sub(m[last][last], m[0][last] * m[last][0]);
    // The bracket is `alpha I + beta M`.
    let alpha = (-det_w).mul_add(det_m, one);
    let beta = det_w.mul_sub(trace_m, trace_w);
    // Its inverse is `gamma I - beta M` over its determinant.
    let gamma = beta.mul_add(trace_m, alpha);
    let scale = one / alpha.mul_add(gamma, beta * beta * det_m);
    let diagonal = gamma * scale;
    let slope = -beta * scale;
    let mut inverse = *m;
    let mut minus_adjugate = *w;
    for a in 0..P {
        let other = last - a;
        inverse[a][a] = slope.mul_add(m[a][a], diagonal);
        inverse[a][other] = slope * m[a][other];
        minus_adjugate[a][a] = -w[other][other];
    }
    let right = plus_product(known, &minus_adjugate, &product(&known, m));
    product(&right, &inverse)
}
