//! A cell's linear system, twin of `shaders/goursat/solve_*.wgsl`.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::cell::Cell;
use super::square::{Square, add_scaled, plus_dot, plus_product, rows};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::solver::MOST_PASSES;

impl<T: Real, S: Simd, const P: usize> Cell<'_, T, S, P> {
    /// Solves `eta = known + sum_p within[p] eta coupling[p]` to rounding.
    #[inline(always)]
    pub fn solve(
        &self,
        known: Square<Vector<T, S>, P>,
        within: &[Square<Vector<T, S>, P>],
        coupling: &[Square<Vector<T, S>, P>],
    ) -> Square<Vector<T, S>, P> {
        let (q, one) = (self.shape.components, splat::<T, S>(self.simd, 1.0));
        if P == 1 {
            let mut rest = one;
            for p in 0..q {
                rest = (-within[p][0][0]).mul_add(coupling[p][0][0], rest);
            }
            // The division then waits for no other cell.
            return [[known[0][0] * (one / rest); P]; P];
        }
        if P == 2 && q == 1 {
            return self.solve_two(known, &within[0], &coupling[0]);
        }
        if P == 3 && q == 1 {
            return self.solve_three(known, &within[0], &coupling[0]);
        }
        let (zero, nothing) = (splat::<T, S>(self.simd, 0.0), [[self.nothing(); P]; P]);
        let negligible = self.size(&known) * splat::<T, S>(self.simd, T::PRECISION.epsilon());
        let (mut eta, mut term, mut live) = (known, known, one);
        for _ in 0..MOST_PASSES {
            let mut next = nothing;
            for p in 0..q {
                next = plus_product(
                    next,
                    &within[p],
                    &plus_product(nothing, &term, &coupling[p]),
                );
            }
            term = next;
            // A lane that has converged takes no more terms, so its neighbours cannot change it.
            add_scaled(&mut eta, live, &term);
            let open = (self.size(&term) * live).simd_gt(negligible);
            if !open.any_true() {
                return eta;
            }
            live = open.select(one, zero);
        }
        eta[0][0] = live
            .simd_gt(zero)
            .select(splat::<T, S>(self.simd, f64::NAN), eta[0][0]);
        eta
    }

    /// By Cayley-Hamilton, `eta (I - tr(W) M + det(W) M^2) = known - adj(W) known M`.
    #[inline(always)]
    fn solve_two(
        &self,
        known: Square<Vector<T, S>, P>,
        w: &Square<Vector<T, S>, P>,
        m: &Square<Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        let (one, nothing, z) = (
            splat::<T, S>(self.simd, 1.0),
            [[self.nothing(); P]; P],
            P - 1,
        );
        let (trace_w, det_w) = (
            w[0][0] + w[z][z],
            w[0][0].mul_sub(w[z][z], w[0][z] * w[z][0]),
        );
        let (trace_m, det_m) = (
            m[0][0] + m[z][z],
            m[0][0].mul_sub(m[z][z], m[0][z] * m[z][0]),
        );
        // The bracket is `alpha I + beta M`.
        let (alpha, beta) = (
            (-det_w).mul_add(det_m, one),
            det_w.mul_sub(trace_m, trace_w),
        );
        let gamma = beta.mul_add(trace_m, alpha);
        let scale = one / alpha.mul_add(gamma, beta * beta * det_m);
        let (diagonal, slope) = (gamma * scale, -beta * scale);
        let (mut inverse, mut minus_adjugate) = (nothing, *w);
        for a in 0..P {
            inverse[a][a] = slope.mul_add(m[a][a], diagonal);
            inverse[a][z - a] = slope * m[a][z - a];
            minus_adjugate[a][a] = -w[z - a][z - a];
        }
        plus_product(
            nothing,
            &plus_product(known, &minus_adjugate, &plus_product(nothing, &known, m)),
            &inverse,
        )
    }

    /// With `e1`, `e2` and `e3` the invariants of W, by Cayley-Hamilton
    /// `eta (I - e1 M + e2 M^2 - e3 M^3) = known + (W - e1) known M + adj(W) known M^2`.
    #[inline(always)]
    fn solve_three(
        &self,
        known: Square<Vector<T, S>, P>,
        w: &Square<Vector<T, S>, P>,
        m: &Square<Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        let (one, nothing) = (splat::<T, S>(self.simd, 1.0), [[self.nothing(); P]; P]);
        let ((adjugate, e3), mut shifted, mut e1, mut e2) =
            (self.adjugate(w), *w, self.nothing(), self.nothing());
        for a in 0..P {
            (e1, e2) = (e1 + w[a][a], e2 + adjugate[a][a]);
        }
        let mut bracket = nothing;
        add_scaled(&mut bracket, -e3, m);
        for a in 0..P {
            (shifted[a][a], bracket[a][a]) = (shifted[a][a] - e1, bracket[a][a] + e2);
        }
        for constant in [-e1, one] {
            bracket = plus_product(nothing, &bracket, m);
            for a in 0..P {
                bracket[a][a] += constant;
            }
        }
        let ((cofactors, determinant), mut inverse) = (self.adjugate(&bracket), nothing);
        add_scaled(&mut inverse, one / determinant, &cofactors);
        let once = plus_product(nothing, &known, m);
        let right = plus_product(
            plus_product(known, &shifted, &once),
            &adjugate,
            &plus_product(nothing, &once, m),
        );
        plus_product(nothing, &right, &inverse)
    }

    /// The adjugate and the determinant, for three nodes.
    #[inline(always)]
    fn adjugate(&self, m: &Square<Vector<T, S>, P>) -> (Square<Vector<T, S>, P>, Vector<T, S>) {
        let (mut adjugate, mut column) = (*m, m[0]);
        for a in 0..P {
            column[a] = m[a][0];
            for b in 0..P {
                let [i, j, k, l] = [(b + 1) % P, (b + 2) % P, (a + 1) % P, (a + 2) % P];
                adjugate[a][b] = m[i][k].mul_sub(m[j][l], m[i][l] * m[j][k]);
            }
        }
        (adjugate, plus_dot(self.nothing(), &adjugate[0], &column))
    }

    #[inline(always)]
    fn size(&self, square: &Square<Vector<T, S>, P>) -> Vector<T, S> {
        let mut sums = [self.nothing(); P];
        for a in rows::<P>() {
            for b in 0..P {
                sums[b] += square[a][b].abs();
            }
        }
        for b in 1..P {
            let sum = sums[b];
            sums[0] += sum;
        }
        sums[0]
    }
}
