//! The collocation cell in reverse. The states hold the cotangents of `F` and `Y`, and the cell's
//! transposed system gives `mu`, the cotangent of its known part.

use fearless_simd::prelude::*;

use super::cell::{CellScratch, Decay, NodalCell};
use super::square::{
    Square, add_outer, add_row_product, add_scaled, plus_dot, plus_product, product, transposed,
};
use crate::device::simd::{Real, Vector};
use crate::goursat::shape::CellShape;

/// The sums that receive the cotangent of a [`NodalTable`](super::cell::NodalTable).
pub(super) struct NodalTableBar<'a, V, const P: usize> {
    decay: &'a mut [V],
    at_nodes: &'a mut [[V; P]],
    within: &'a mut [Square<V, P>],
    at_end: &'a mut [[V; P]],
}

impl<'a, V, const P: usize> NodalTableBar<'a, V, P> {
    #[inline(always)]
    pub fn new(shape: CellShape, table: &'a mut [V]) -> Self {
        let q = shape.components;
        let states = shape.states;
        let (head, rest) = table.split_at_mut(shape.table_head());
        let (at_nodes, rest) = rest.as_chunks_mut().0.split_at_mut(states);
        let (within, at_end) = rest.split_at_mut(q * P);
        Self {
            decay: &mut head[..states * shape.block],
            at_nodes,
            within: &mut within.as_chunks_mut().0[..q],
            at_end: &mut at_end[..q * states],
        }
    }
}

/// What the cotangents of the tables need of a cell.
pub(super) struct CellRecord<'a, V, const P: usize> {
    pub eta: &'a Square<V, P>,
    pub mu: &'a Square<V, P>,
    /// `F` and then `Y`, before the cell.
    pub states: &'a [[V; P]],
    /// As [`NodalCell::solve_reverse`] has left them.
    pub squares: &'a [Square<V, P>],
}

impl<T: Real, S: Simd, const P: usize> NodalCell<'_, T, S, P> {
    /// Returns `mu`, and adds to the cotangent of `G`, which is laid out like the products. It
    /// leaves in the squares the cotangents of `H`, then the transposes of `within` and `coupling`.
    #[inline(always)]
    pub fn solve_reverse(
        &self,
        eta: &Square<Vector<T, S>, P>,
        [f_bar, y_bar]: [&[[Vector<T, S>; P]]; 2],
        g_bar: &mut [Vector<T, S>],
        scratch: &mut CellScratch<'_, Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        let q = self.shape.components;
        let states = self.shape.states;
        let nothing = [[self.nothing(); P]; P];
        let (h_bar, rest) = scratch.squares[..3 * q].split_at_mut(q);
        let (within, coupling) = rest.split_at_mut(q);

        let mut known = nothing;
        for p in 0..q {
            let mut from_below = nothing;
            for r in 0..states {
                add_outer(&mut from_below, &self.x.at_end[p * states + r], &y_bar[r]);
            }
            h_bar[p] = from_below;
            within[p] = transposed(&self.x.within[p]);
            coupling[p] = transposed(&self.coupling(p));
            known = plus_product(known, &from_below, &coupling[p]);
            for other in 0..q {
                // The cotangent of `G[p][other] eta`.
                let mut from_right = nothing;
                for r in 0..states {
                    let at_end = &self.y.at_end[other * states + r];
                    add_outer(&mut from_right, &f_bar[p * states + r], at_end);
                }
                add_scaled(&mut known, self.g(p, other), &from_right);
                let sum = &mut g_bar[p * self.stride + other];
                *sum = plus_dot(*sum, from_right.as_flattened(), eta.as_flattened());
            }
        }
        let mu = self.solve(known, within, coupling, &mut scratch.handed);
        for p in 0..q {
            h_bar[p] = plus_product(h_bar[p], &within[p], &mu);
            let coupling_bar = product(&transposed(&h_bar[p]), eta);
            for other in 0..q {
                let within = self.y.within[other].as_flattened();
                let sum = &mut g_bar[p * self.stride + other];
                *sum = plus_dot(*sum, coupling_bar.as_flattened(), within);
            }
        }
        mu
    }

    /// Adds to the cotangents of the row's and the column's table, from those of the states after
    /// the cell.
    #[inline(always)]
    pub fn pull_tables(
        &self,
        record: CellRecord<'_, Vector<T, S>, P>,
        [f_bar, y_bar]: [&[[Vector<T, S>; P]]; 2],
        x: NodalTableBar<'_, Vector<T, S>, P>,
        y: NodalTableBar<'_, Vector<T, S>, P>,
    ) {
        let CellRecord { eta, mu, .. } = record;
        let CellShape { states, block, .. } = self.shape;
        let q = self.shape.components;
        let (old_f, old_y) = record.states.split_at(q * states);

        // The first state of the block that `r` lies in, without a division.
        let mut first = 0;
        for r in 0..states {
            add_row_product(&mut x.at_nodes[r], &old_y[r], &transposed(mu));
            if r == first + block {
                first = r;
            }
            for j in 0..block {
                let at = r * block + j;
                x.decay[at] = plus_dot(x.decay[at], &y_bar[r], &old_y[first + j]);
                for p in 0..q {
                    let old = &old_f[p * states + first + j];
                    y.decay[at] = plus_dot(y.decay[at], &f_bar[p * states + r], old);
                }
            }
        }
        for p in 0..q {
            let h_bar = &record.squares[p];
            // `H[p]` is cheaper to compute again than to tape.
            let mut h = product(eta, &transposed(&record.squares[2 * q + p]));
            for r in 0..states {
                add_outer(&mut h, &old_f[p * states + r], &self.y.at_nodes[r]);
            }
            let h = transposed(&h);
            x.within[p] = plus_product(x.within[p], mu, &h);
            let coupling_bar = product(&transposed(h_bar), eta);
            for other in 0..q {
                add_scaled(&mut y.within[other], self.g(p, other), &coupling_bar);
            }
            for r in 0..states {
                add_row_product(&mut x.at_end[p * states + r], &y_bar[r], &h);
                add_row_product(&mut y.at_nodes[r], &old_f[p * states + r], h_bar);
                let mut fed_bar = [self.nothing(); P];
                add_row_product(&mut fed_bar, &f_bar[p * states + r], eta);
                for other in 0..q {
                    let sums = &mut y.at_end[other * states + r];
                    for b in 0..P {
                        sums[b] = self.g(p, other).mul_add(fed_bar[b], sums[b]);
                    }
                }
            }
        }
    }

    /// Takes the cotangents of the states to before the cell.
    #[inline(always)]
    pub fn retreat(
        &self,
        mu: &Square<Vector<T, S>, P>,
        f_bar: &mut [[Vector<T, S>; P]],
        y_bar: &mut [[Vector<T, S>; P]],
        scratch: &mut CellScratch<'_, Vector<T, S>, P>,
    ) {
        let states = self.shape.states;
        self.update(
            y_bar,
            Decay::Transposed(self.x.decay),
            scratch.changes,
            #[inline(always)]
            |r, change| add_row_product(change, &self.x.at_nodes[r], mu),
        );
        for p in 0..self.shape.components {
            let h_bar = transposed(&scratch.squares[p]);
            self.update(
                &mut f_bar[p * states..][..states],
                Decay::Transposed(self.y.decay),
                scratch.changes,
                #[inline(always)]
                |r, change| add_row_product(change, &self.y.at_nodes[r], &h_bar),
            );
        }
    }
}
