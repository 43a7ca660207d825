//! The collocation cell, twin of `shaders/goursat/cell.wgsl` and the forms that build on it.
//!
//! It takes `Y[r][b]` from above and `F[p][r][a]` from the left, for state `r`, component `p`,
//! node `a` of the row and node `b` of the column. A table has the decay `E`, the readout at the
//! nodes `c`, the response `W` within the step and the response `w` at its end. A star marks the
//! column's table.
//!
//! ```text
//! H[p][a][b] = c*[b] . F[p][a] + sum over o, k of G[p][o] W*[o][b][k] eta[a][k]
//! eta[a][b]  = 1 + c[a] . Y[b] + sum over p, k of W[p][a][k] H[p][k][b]
//! Y[b]      <- E Y[b] + sum over p, a of w[p][a] H[p][a][b]
//! F[p][a]   <- E* F[p][a] + sum over o, b of G[p][o] w*[o][b] eta[a][b]
//! ```

use fearless_simd::prelude::*;

use super::square::{Square, add_outer, add_row_product, add_scaled, plus_product, transposed};
use super::{solve_level, solve_one, solve_passes, solve_three, solve_two};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::shape::CellShape;

/// One step's table, as [`tables`](crate::goursat::tables) lays it out.
#[derive(Clone, Copy)]
pub(super) struct NodalTable<'a, V, const P: usize> {
    /// `E - I`.
    pub decay: &'a [V],
    pub at_nodes: &'a [[V; P]],
    pub within: &'a [Square<V, P>],
    pub at_end: &'a [[V; P]],
}

impl<'a, V, const P: usize> NodalTable<'a, V, P> {
    #[inline(always)]
    pub fn new(shape: CellShape, table: &'a [V]) -> Self {
        let q = shape.components;
        let states = shape.states;
        let rows = table[shape.table_head()..].as_chunks().0;
        Self {
            decay: &table[..states * shape.block],
            at_nodes: &rows[..states],
            within: &rows[states..].as_chunks().0[..q],
            at_end: &rows[states + q * P..][..q * states],
        }
    }
}

/// What a cell computes in.
pub(super) struct CellScratch<'a, V, const P: usize> {
    /// Some for each component.
    pub squares: &'a mut [Square<V, P>],
    /// One for each state of a block.
    pub changes: &'a mut [[V; P]],
    /// In a sweep that is cut, the solution of the level below. In reverse, the cotangent of the
    /// layer's own solution.
    pub handed: Square<V, P>,
}

pub(super) struct NodalCell<'a, T: Real, S: Simd, const P: usize> {
    pub simd: S,
    pub shape: CellShape,
    pub unit: Vector<T, S>,
    /// From the cell's first product on, in rows that lie `stride` apart.
    pub products: &'a [Vector<T, S>],
    pub stride: usize,
    pub x: NodalTable<'a, Vector<T, S>, P>,
    pub y: NodalTable<'a, Vector<T, S>, P>,
}

/// How the decay acts on a state.
#[derive(Clone, Copy)]
pub(super) enum Decay<'a, V> {
    Plain(&'a [V]),
    Transposed(&'a [V]),
}

impl<T: Real, S: Simd, const P: usize> NodalCell<'_, T, S, P> {
    /// Adding to -0 changes nothing, so the compiler turns the first multiply-add into a product.
    #[inline(always)]
    pub fn nothing(&self) -> Vector<T, S> {
        splat::<T, S>(self.simd, -0.0)
    }

    #[inline(always)]
    pub fn g(&self, p: usize, other: usize) -> Vector<T, S> {
        self.products[p * self.stride + other]
    }

    /// `[k][b]`: how the solution feeds `H[p]` within the cell.
    #[inline(always)]
    pub fn coupling(&self, p: usize) -> Square<Vector<T, S>, P> {
        let mut mixed = [[self.nothing(); P]; P];
        for other in 0..self.shape.components {
            add_scaled(
                &mut mixed,
                self.g(p, other),
                &transposed(&self.y.within[other]),
            );
        }
        mixed
    }

    /// Solves `eta = known + sum over p of within[p] eta coupling[p]` to rounding. In a sweep that
    /// is cut, the `eta` on the right is the one that is `handed` from layer to layer.
    #[inline(always)]
    pub fn solve(
        &self,
        known: Square<Vector<T, S>, P>,
        within: &[Square<Vector<T, S>, P>],
        coupling: &[Square<Vector<T, S>, P>],
        handed: &mut Square<Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        if self.shape.depth.is_some() {
            return solve_level::solve(handed, known, within, coupling);
        }
        let one = splat::<T, S>(self.simd, 1.0);
        let has_one_component = self.shape.components == 1;
        // Constant conditions keep the other formulas from being compiled at all.
        if const { P == 1 } {
            return solve_one::solve(one, known, within, coupling);
        }
        if const { P == 2 } && has_one_component {
            return solve_two::solve(one, known, &within[0], &coupling[0]);
        }
        if const { P == 3 } && has_one_component {
            return solve_three::solve(one, known, &within[0], &coupling[0]);
        }
        solve_passes::solve::<T, S, P>(self.simd, known, within, coupling)
    }

    /// Advances a layer's `F` along the row and its `Y` down the column, and returns the `eta` that
    /// `G` multiplies.
    #[inline(always)]
    pub fn advance(
        &self,
        f: &mut [Vector<T, S>],
        y: &mut [Vector<T, S>],
        scratch: &mut CellScratch<'_, Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        let q = self.shape.components;
        let states = self.shape.states;
        let (h, coupling) = scratch.squares[..2 * q].split_at_mut(q);
        let f = f.as_chunks_mut::<P>().0;
        let y = &mut y.as_chunks_mut::<P>().0[..states];

        let mut known = [[self.unit; P]; P];
        for r in 0..states {
            add_outer(&mut known, &self.x.at_nodes[r], &y[r]);
        }
        for p in 0..q {
            let mut from_left = [[self.nothing(); P]; P];
            let f = &f[p * states..][..states];
            for r in 0..states {
                add_outer(&mut from_left, &f[r], &self.y.at_nodes[r]);
            }
            known = plus_product(known, &self.x.within[p], &from_left);
            h[p] = from_left;
            coupling[p] = self.coupling(p);
        }
        let eta = self.solve(known, self.x.within, coupling, &mut scratch.handed);
        for p in 0..q {
            h[p] = plus_product(h[p], &eta, &coupling[p]);
        }

        self.update(
            y,
            Decay::Plain(self.x.decay),
            scratch.changes,
            #[inline(always)]
            |r, change| {
                for p in 0..q {
                    add_row_product(change, &self.x.at_end[p * states + r], &h[p]);
                }
            },
        );
        let by_columns = transposed(&eta);
        for p in 0..q {
            self.update(
                &mut f[p * states..][..states],
                Decay::Plain(self.y.decay),
                scratch.changes,
                #[inline(always)]
                |r, change| add_row_product(change, &self.fed(p, r), &by_columns),
            );
        }
        eta
    }

    /// `[b]`: how the solution feeds state `r` of `F[p]`.
    #[inline(always)]
    fn fed(&self, p: usize, r: usize) -> [Vector<T, S>; P] {
        let mut fed = [self.nothing(); P];
        for other in 0..self.shape.components {
            let at_end = &self.y.at_end[other * self.shape.states + r];
            for b in 0..P {
                fed[b] = self.g(p, other).mul_add(at_end[b], fed[b]);
            }
        }
        fed
    }

    /// `state[r] += (decay state)[r] + drive`, where `add_drive` adds the drive of `r` to a sum.
    /// The change is summed first and added once, which is what keeps f32 accurate.
    #[inline(always)]
    pub fn update(
        &self,
        state: &mut [[Vector<T, S>; P]],
        decay: Decay<'_, Vector<T, S>>,
        changes: &mut [[Vector<T, S>; P]],
        add_drive: impl Fn(usize, &mut [Vector<T, S>; P]),
    ) {
        let CellShape { states, block, .. } = self.shape;
        let (Decay::Plain(entries) | Decay::Transposed(entries)) = decay;
        if block == 1 {
            for r in 0..states {
                let mut change = state[r];
                for a in 0..P {
                    change[a] *= entries[r];
                }
                add_drive(r, &mut change);
                for a in 0..P {
                    state[r][a] += change[a];
                }
            }
            return;
        }
        let mut first = 0;
        while first < states {
            let own = &mut state[first..][..block];
            let entries = &entries[first * block..][..block * block];
            for i in 0..block {
                let mut change = [self.nothing(); P];
                for j in 0..block {
                    let entry = match decay {
                        Decay::Plain(_) => entries[i * block + j],
                        Decay::Transposed(_) => entries[j * block + i],
                    };
                    for a in 0..P {
                        change[a] = entry.mul_add(own[j][a], change[a]);
                    }
                }
                add_drive(first + i, &mut change);
                changes[i] = change;
            }
            // Only now, since each change needs all old states of the block.
            for i in 0..block {
                for a in 0..P {
                    own[i][a] += changes[i][a];
                }
            }
            first += block;
        }
    }
}
