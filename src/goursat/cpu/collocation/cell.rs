//! The collocation cell, twin of `shaders/goursat/collocation.wgsl`. `docs/architecture.md` has its equations.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::square::{Square, add_outer, add_row_product, add_scaled, plus_product, transposed};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::solver::CellShape;

/// One step's table, as `tables::collocation` lays it out.
#[derive(Clone, Copy)]
pub(super) struct Table<'a, V, const P: usize> {
    pub decay: &'a [V],
    pub at_nodes: &'a [[V; P]],
    pub within: &'a [Square<V, P>],
    pub at_end: &'a [[V; P]],
}

impl<'a, V, const P: usize> Table<'a, V, P> {
    #[inline(always)]
    pub fn new(shape: CellShape, table: &'a [V]) -> Self {
        let CellShape {
            components: q,
            states,
            block,
            ..
        } = shape;
        let rows = table[states * (block + 1)..].as_chunks().0;
        Self {
            decay: &table[..states * block],
            at_nodes: &rows[..states],
            within: &rows[states..].as_chunks().0[..q],
            at_end: &rows[states + q * P..][..q * states],
        }
    }
}

pub(super) struct Cell<'a, T: Real, S: Simd, const P: usize> {
    pub simd: S,
    pub shape: CellShape,
    pub g: &'a [Vector<T, S>],
    pub x: Table<'a, Vector<T, S>, P>,
    pub y: Table<'a, Vector<T, S>, P>,
}

/// `state += decay state + drive`, where `decay` may be transposed. The change is summed first and
/// added once, which is what keeps f32 accurate.
macro_rules! update {
    ($cell:expr, $state:expr, $decay:expr, $transposed:literal, $changes:expr, |$r:ident, $change:ident| $drive:block) => {
        let CellShape { states, block, .. } = $cell.shape;
        if block == 1 {
            for $r in 0..states {
                let mut $change = $state[$r];
                for a in 0..P {
                    $change[a] *= $decay[$r];
                }
                $drive
                for a in 0..P {
                    $state[$r][a] += $change[a];
                }
            }
        } else {
            let mut first = 0;
            while first < states {
                let (own, decay) = (&mut $state[first..][..block], &$decay[first * block..][..block * block]);
                for i in 0..block {
                    let ($r, mut $change) = (first + i, [$cell.nothing(); P]);
                    for j in 0..block {
                        let decay = decay[if $transposed { j * block + i } else { i * block + j }];
                        for a in 0..P {
                            $change[a] = decay.mul_add(own[j][a], $change[a]);
                        }
                    }
                    $drive
                    $changes[i] = $change;
                }
                for i in 0..block {
                    for a in 0..P {
                        own[i][a] += $changes[i][a];
                    }
                }
                first += block;
            }
        }
    };
}
pub(super) use update;

impl<T: Real, S: Simd, const P: usize> Cell<'_, T, S, P> {
    /// Adding to -0 changes nothing, so the compiler turns the first multiply-add into a product.
    #[inline(always)]
    pub fn nothing(&self) -> Vector<T, S> {
        splat::<T, S>(self.simd, -0.0)
    }

    /// `[k][b]`: how the solution feeds `H[p]` within the cell.
    #[inline(always)]
    pub fn coupling(&self, p: usize) -> Square<Vector<T, S>, P> {
        let (q, mut mixed) = (self.shape.components, [[self.nothing(); P]; P]);
        for other in 0..q {
            add_scaled(
                &mut mixed,
                self.g[p * q + other],
                &transposed(&self.y.within[other]),
            );
        }
        mixed
    }

    /// Advances `F[p][r][a]` along the row and `Y[r][b]` down the column, and returns the solution at the nodes.
    #[inline(always)]
    pub fn advance(
        &self,
        f: &mut [Vector<T, S>],
        y: &mut [Vector<T, S>],
        squares: &mut [Square<Vector<T, S>, P>],
        changes: &mut [[Vector<T, S>; P]],
    ) -> Square<Vector<T, S>, P> {
        let CellShape {
            components: q,
            states,
            ..
        } = self.shape;
        let nothing = self.nothing();
        let (h, coupling) = squares[..2 * q].split_at_mut(q);
        let (f, y) = (
            f.as_chunks_mut::<P>().0,
            &mut y.as_chunks_mut::<P>().0[..states],
        );

        let mut known = [[splat::<T, S>(self.simd, 1.0); P]; P];
        for r in 0..states {
            add_outer(&mut known, &self.x.at_nodes[r], &y[r]);
        }
        for p in 0..q {
            let mut start = [[nothing; P]; P];
            let f = &f[p * states..][..states];
            for r in 0..states {
                add_outer(&mut start, &f[r], &self.y.at_nodes[r]);
            }
            known = plus_product(known, &self.x.within[p], &start);
            (h[p], coupling[p]) = (start, self.coupling(p));
        }
        let eta = self.solve(known, self.x.within, coupling);
        for p in 0..q {
            h[p] = plus_product(h[p], &eta, &coupling[p]);
        }

        update!(self, y, self.x.decay, false, changes, |r, change| {
            for p in 0..q {
                add_row_product(&mut change, &self.x.at_end[p * states + r], &h[p]);
            }
        });
        for p in 0..q {
            let f = &mut f[p * states..][..states];
            update!(self, f, self.y.decay, false, changes, |r, change| {
                let mut fed = [nothing; P];
                for other in 0..q {
                    for b in 0..P {
                        fed[b] = self.g[p * q + other]
                            .mul_add(self.y.at_end[other * states + r][b], fed[b]);
                    }
                }
                add_row_product(&mut change, &fed, &transposed(&eta));
            });
        }
        eta
    }
}
