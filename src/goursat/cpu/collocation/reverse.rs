//! A band in reverse, twin of `shaders/goursat/reverse_collocation.wgsl`. Its states hold cotangents.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::cell::{Cell, Table, update};
use super::square::{
    Square, add_outer, add_row_product, add_scaled, plus_dot, plus_product, transposed,
};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::cpu::Band;
use crate::goursat::solver::CellShape;

/// The sums that receive the cotangents of a band's inputs. The tables' are used if its states are taped.
pub(in crate::goursat::cpu) struct BandBars<'a, V> {
    pub products: &'a mut [V],
    pub row_tables: &'a mut [V],
    pub column_tables: &'a mut [V],
}

/// The band must have a table for each column.
pub(in crate::goursat::cpu) type ReverseSweep<S, V> = fn(S, Band<'_, V>, BandBars<'_, V>);

pub(super) fn sweep<
    T: Real,
    S: Simd,
    const P: usize,
    const ROWS: usize,
    const Q: usize,
    const STATES: usize,
    const BLOCK: usize,
>(
    simd: S,
    band: Band<'_, Vector<T, S>>,
    bars: BandBars<'_, Vector<T, S>>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let shape = band.shape.fixed::<P, Q, STATES, BLOCK>();
            let (q, table, zero) = (shape.components, shape.table(), splat::<T, S>(simd, 0.0));
            let (mut fixed_squares, mut fixed_block) = ([[[zero; P]; P]; 6], [[zero; P]; 2]);
            let mut free_squares = vec![[[zero; P]; P]; if Q == 0 { 3 * q } else { 0 }];
            let mut free_block = vec![
                [zero; P];
                if BLOCK == 0 && shape.block > 1 {
                    shape.block
                } else {
                    0
                }
            ];
            let squares = if Q == 0 {
                &mut free_squares[..]
            } else {
                &mut fixed_squares[..]
            };
            let changes = if BLOCK == 0 {
                &mut free_block[..]
            } else {
                &mut fixed_block[..]
            };
            let (taped, mut end) = (shape.taped(band.taped_states), band.tape.len());
            for (pass, row_states) in band
                .row_state
                .chunks_exact_mut(ROWS * shape.row_state())
                .enumerate()
                .rev()
            {
                for (fine, y_bar) in band
                    .column_state
                    .chunks_exact_mut(shape.column_state())
                    .enumerate()
                    .rev()
                {
                    let column = fine >> band.refine;
                    let y =
                        Table::<_, P>::new(shape, &band.column_tables[column * table..][..table]);
                    let products = &band.products[column * ROWS * q * q..][..ROWS * q * q];
                    let products_bar = &mut bars.products[column * ROWS * q * q..][..ROWS * q * q];
                    let (row_tables, y_bar) =
                        (&band.row_tables[..ROWS * table], y_bar.as_chunks_mut().0);
                    // A small column's sums stay in registers over the rows.
                    let (mut held, small) = ([zero; 12], const { P == 1 && STATES != 0 });
                    for index in (0..ROWS).rev() {
                        let row = ((pass * ROWS + index) >> band.refine) % ROWS;
                        let x = Table::new(shape, &row_tables[row * table..][..table]);
                        let cell = Cell::<T, S, P> {
                            simd,
                            shape,
                            g: &products[row * q * q..][..q * q],
                            x,
                            y,
                        };
                        let f_bar = row_states[index * shape.row_state()..][..shape.row_state()]
                            .as_chunks_mut()
                            .0;
                        let eta = band.tape[end - P * P..end].as_chunks().0.as_chunks().0[0];
                        end -= taped;
                        let mu = cell.solve_reverse(
                            &eta,
                            f_bar,
                            y_bar,
                            &mut products_bar[row * q * q..][..q * q],
                            squares,
                        );
                        if band.taped_states {
                            let states = band.tape[end..]
                                [..shape.row_state() + shape.column_state()]
                                .as_chunks()
                                .0;
                            let tables = [
                                &mut bars.row_tables[row * table..][..table],
                                if small {
                                    &mut held[..table]
                                } else {
                                    &mut bars.column_tables[column * table..][..table]
                                },
                            ];
                            cell.pull_tables([&eta, &mu], states, [f_bar, y_bar], squares, tables);
                        }
                        cell.retreat(&mu, f_bar, y_bar, squares, changes);
                    }
                    if small && band.taped_states {
                        let sums = &mut bars.column_tables[column * table..][..table];
                        for k in 0..table {
                            sums[k] += held[k];
                        }
                    }
                }
            }
        },
    );
}

impl<T: Real, S: Simd, const P: usize> Cell<'_, T, S, P> {
    /// Returns the cotangent of the system's known part, and adds to that of G. It leaves in
    /// `squares` the cotangents of H, then the transposes of `within` and of `coupling`.
    #[inline(always)]
    fn solve_reverse(
        &self,
        eta: &Square<Vector<T, S>, P>,
        f_bar: &[[Vector<T, S>; P]],
        y_bar: &[[Vector<T, S>; P]],
        g_bar: &mut [Vector<T, S>],
        squares: &mut [Square<Vector<T, S>, P>],
    ) -> Square<Vector<T, S>, P> {
        let (
            CellShape {
                components: q,
                states,
                ..
            },
            nothing,
        ) = (self.shape, [[self.nothing(); P]; P]);
        let (h_bar, rest) = squares[..3 * q].split_at_mut(q);
        let ((within, coupling), mut known) = (rest.split_at_mut(q), nothing);
        for p in 0..q {
            let mut start = nothing;
            for r in 0..states {
                add_outer(&mut start, &self.x.at_end[p * states + r], &y_bar[r]);
            }
            (h_bar[p], within[p], coupling[p]) = (
                start,
                transposed(&self.x.within[p]),
                transposed(&self.coupling(p)),
            );
            known = plus_product(known, &start, &coupling[p]);
            for other in 0..q {
                let mut fed = nothing;
                for r in 0..states {
                    add_outer(
                        &mut fed,
                        &f_bar[p * states + r],
                        &self.y.at_end[other * states + r],
                    );
                }
                add_scaled(&mut known, self.g[p * q + other], &fed);
                g_bar[p * q + other] =
                    plus_dot(g_bar[p * q + other], fed.as_flattened(), eta.as_flattened());
            }
        }
        let mu = self.solve(known, within, coupling);
        for p in 0..q {
            h_bar[p] = plus_product(h_bar[p], &within[p], &mu);
            let coupling_bar = plus_product(nothing, &transposed(&h_bar[p]), eta);
            for other in 0..q {
                g_bar[p * q + other] = plus_dot(
                    g_bar[p * q + other],
                    coupling_bar.as_flattened(),
                    self.y.within[other].as_flattened(),
                );
            }
        }
        mu
    }

    /// `taped` is F and Y before the cell, and their cotangents are those after it.
    #[inline(always)]
    fn pull_tables(
        &self,
        [eta, mu]: [&Square<Vector<T, S>, P>; 2],
        taped: &[[Vector<T, S>; P]],
        [f_bar, y_bar]: [&[[Vector<T, S>; P]]; 2],
        squares: &[Square<Vector<T, S>, P>],
        [x_bars, y_bars]: [&mut [Vector<T, S>]; 2],
    ) {
        let (
            CellShape {
                components: q,
                states,
                block,
                ..
            },
            nothing,
        ) = (self.shape, [[self.nothing(); P]; P]);
        let (x, y) = (
            TableBar::<_, P>::new(self.shape, x_bars),
            TableBar::<_, P>::new(self.shape, y_bars),
        );
        let (old_f, old_y) = taped.split_at(q * states);
        for r in 0..states {
            add_row_product(&mut x.at_nodes[r], &old_y[r], &transposed(mu));
        }
        let mut first = 0;
        for r in 0..states {
            first = if r == first + block { r } else { first };
            for j in 0..block {
                x.decay[r * block + j] =
                    plus_dot(x.decay[r * block + j], &y_bar[r], &old_y[first + j]);
                for p in 0..q {
                    y.decay[r * block + j] = plus_dot(
                        y.decay[r * block + j],
                        &f_bar[p * states + r],
                        &old_f[p * states + first + j],
                    );
                }
            }
        }
        for p in 0..q {
            let (h_bar, mut h) = (
                &squares[p],
                plus_product(nothing, eta, &transposed(&squares[2 * q + p])),
            );
            for r in 0..states {
                add_outer(&mut h, &old_f[p * states + r], &self.y.at_nodes[r]);
            }
            x.within[p] = plus_product(x.within[p], mu, &transposed(&h));
            let coupling_bar = plus_product(nothing, &transposed(h_bar), eta);
            for other in 0..q {
                add_scaled(&mut y.within[other], self.g[p * q + other], &coupling_bar);
            }
            for r in 0..states {
                let mut fed_bar = nothing[0];
                add_row_product(&mut fed_bar, &f_bar[p * states + r], eta);
                add_row_product(&mut x.at_end[p * states + r], &y_bar[r], &transposed(&h));
                add_row_product(&mut y.at_nodes[r], &old_f[p * states + r], h_bar);
                for other in 0..q {
                    for b in 0..P {
                        y.at_end[other * states + r][b] = self.g[p * q + other]
                            .mul_add(fed_bar[b], y.at_end[other * states + r][b]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn retreat(
        &self,
        mu: &Square<Vector<T, S>, P>,
        f_bar: &mut [[Vector<T, S>; P]],
        y_bar: &mut [[Vector<T, S>; P]],
        h_bar: &[Square<Vector<T, S>, P>],
        changes: &mut [[Vector<T, S>; P]],
    ) {
        update!(self, y_bar, self.x.decay, true, changes, |r, change| {
            add_row_product(&mut change, &self.x.at_nodes[r], mu);
        });
        for p in 0..self.shape.components {
            let f_bar = &mut f_bar[p * self.shape.states..][..self.shape.states];
            update!(self, f_bar, self.y.decay, true, changes, |r, change| {
                add_row_product(&mut change, &self.y.at_nodes[r], &transposed(&h_bar[p]));
            });
        }
    }
}

/// Laid out like a [`Table`].
struct TableBar<'a, V, const P: usize> {
    decay: &'a mut [V],
    at_nodes: &'a mut [[V; P]],
    within: &'a mut [Square<V, P>],
    at_end: &'a mut [[V; P]],
}

impl<'a, V, const P: usize> TableBar<'a, V, P> {
    #[inline(always)]
    fn new(
        CellShape {
            components: q,
            states,
            block,
            ..
        }: CellShape,
        table: &'a mut [V],
    ) -> Self {
        let (decay, rest) = table.split_at_mut(states * block);
        let (at_nodes, rest) = rest[states..].as_chunks_mut().0.split_at_mut(states);
        let (within, at_end) = rest.split_at_mut(q * P);
        Self {
            decay,
            at_nodes,
            within: &mut within.as_chunks_mut().0[..q],
            at_end: &mut at_end[..q * states],
        }
    }
}
