//! Sweeps a band by collocation, compiled for the common sizes of a cell.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

mod cell;
mod reverse;
mod solve;
mod square;

use fearless_simd::prelude::*;

use super::{Band, Sweeper};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::solver::CellShape;
use cell::{Cell, Table};
pub(super) use reverse::{BandBars, ReverseSweep};

type BothWays<S, V> = (Sweeper<S, V>, ReverseSweep<S, V>);

/// The most vectors of row state that a band keeps out of memory.
const HELD: usize = 16;

pub(super) fn sweeper<T: Real, S: Simd>(shape: CellShape) -> BothWays<S, Vector<T, S>> {
    macro_rules! compiled {
        ($nodes:literal, $rows:literal, $q:literal, $states:literal, $block:literal) => {
            (
                Sweeper {
                    rows: $rows,
                    sweep: sweep::<T, S, $nodes, $rows, $q, $states, $block>,
                    read_row: read_row::<T, S>,
                },
                reverse::sweep::<T, S, $nodes, $rows, $q, $states, $block>,
            )
        };
    }
    // Processors without AVX2 are too rare to be worth the compile time of these.
    if const { cfg!(not(target_arch = "x86_64")) || size_of::<Vector<T, S>>() > 16 } {
        match (shape.nodes(), shape.components, shape.states, shape.block) {
            (1, 1, 1, 1) => return compiled!(1, 4, 1, 1, 1),
            (1, 1, 2, 1) => return compiled!(1, 4, 1, 2, 1),
            (1, 1, 2, 2) => return compiled!(1, 4, 1, 2, 2),
            (1, 1, ..) => return compiled!(1, 4, 1, 0, 0),
            (1, 2, ..) => return compiled!(1, 4, 2, 0, 0),
            (2, 1, 1, 1) => return compiled!(2, 4, 1, 1, 1),
            (2, 1, 2, 1) => return compiled!(2, 4, 1, 2, 1),
            (2, 1, 2, 2) => return compiled!(2, 4, 1, 2, 2),
            (2, 1, ..) => return compiled!(2, 2, 1, 0, 0),
            (3, 1, 1, 1) => return compiled!(3, 2, 1, 1, 1),
            (3, 1, ..) => return compiled!(3, 2, 1, 0, 0),
            _ => {}
        }
    }
    match shape.nodes() {
        1 => compiled!(1, 4, 0, 0, 0),
        2 => compiled!(2, 2, 0, 0, 0),
        3 => compiled!(3, 2, 0, 0, 0),
        4 => compiled!(4, 2, 0, 0, 0),
        5 => compiled!(5, 2, 0, 0, 0),
        6 => compiled!(6, 2, 0, 0, 0),
        7 => compiled!(7, 2, 0, 0, 0),
        _ => compiled!(8, 2, 0, 0, 0),
    }
}

/// A size of 0 is known only at run time.
fn sweep<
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
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let shape = band.shape.fixed::<P, Q, STATES, BLOCK>();
            let (q, block, zero, mut tape) = (
                shape.components,
                shape.block,
                splat::<T, S>(simd, 0.0),
                band.tape,
            );
            // Arrays of a known size become registers.
            let (mut fixed_squares, mut fixed_block) = ([[[zero; P]; P]; 4], [[zero; P]; 2]);
            let mut free_squares = vec![[[zero; P]; P]; if Q == 0 { 2 * q } else { 0 }];
            let mut free_block = vec![[zero; P]; if BLOCK == 0 && block > 1 { block } else { 0 }];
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
            let table_stride = if band.column_tables.len() > shape.table() {
                shape.table()
            } else {
                0
            };

            for (pass, stored) in band
                .row_state
                .chunks_exact_mut(ROWS * shape.row_state())
                .enumerate()
            {
                // A closure here would take the shape's address, and its sizes would no longer be constants.
                let (mut rows, mut row_tables) = ([0; ROWS], [band.row_tables; ROWS]);
                for row in 0..ROWS {
                    rows[row] = ((pass * ROWS + row) >> band.refine) % ROWS;
                    row_tables[row] =
                        &band.row_tables[rows[row] * shape.table()..][..shape.table()];
                }
                macro_rules! cell {
                    ($row:expr, $fine:expr) => {{
                        let (column, row) = ($fine >> band.refine, $row);
                        let y = Table::new(
                            shape,
                            &band.column_tables[column * table_stride..][..shape.table()],
                        );
                        let products = &band.products[column * ROWS * q * q..][..ROWS * q * q];
                        let x = Table::new(shape, &row_tables[row][..shape.table()]);
                        Cell::<T, S, P> {
                            simd,
                            shape,
                            g: &products[rows[row] * q * q..][..q * q],
                            x,
                            y,
                        }
                    }};
                }
                macro_rules! advance {
                    ($states:expr, $row:expr, ($fine:expr, $column_state:expr), $taped:expr) => {
                        let row_state =
                            &mut $states[$row * shape.row_state()..][..shape.row_state()];
                        if $taped && band.taped_states {
                            record(&mut tape, row_state);
                            record(&mut tape, $column_state);
                        }
                        let eta =
                            cell!($row, $fine).advance(row_state, $column_state, squares, changes);
                        if $taped {
                            record(&mut tape, eta.as_flattened());
                        }
                    };
                }
                let columns = band
                    .column_state
                    .chunks_exact_mut(shape.column_state())
                    .enumerate();
                // Small cells are written out, so that the rows' dependency chains overlap.
                macro_rules! written_out {
                    ($taped:literal, $($row:literal),+) => {{
                        let mut held = [zero; HELD];
                        held[..stored.len()].copy_from_slice(stored);
                        for (fine, column_state) in columns {
                            $(advance!(held, $row % ROWS, (fine, column_state), $taped);)+
                        }
                        stored.copy_from_slice(&held[..stored.len()]);
                    }};
                }
                if const { ROWS == 4 && STATES != 0 } && tape.is_empty() {
                    written_out!(false, 0, 1, 2, 3)
                } else if const { P == 1 && STATES != 0 } {
                    written_out!(true, 0, 1, 2, 3)
                } else {
                    for (fine, column_state) in columns {
                        for row in 0..ROWS {
                            advance!(stored, row, (fine, column_state), true);
                        }
                    }
                }
            }
        },
    );
}

/// Appends to a tape that has room. A plain sweep has an empty one.
#[inline(always)]
fn record<V: Copy>(tape: &mut &mut [V], values: &[V]) {
    if let Some(place) = tape.split_off_mut(..values.len()) {
        place.copy_from_slice(values);
    }
}

/// `z <- E z + sum_p,a w[p][a] (c' F[p][a])`. The second half of `z` is scratch.
fn read_row<T: Real, S: Simd>(
    simd: S,
    shape: CellShape,
    table: &[Vector<T, S>],
    f: &[Vector<T, S>],
    z: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let CellShape {
                components: q,
                states,
                block,
                ..
            } = shape;
            let nodes = shape.nodes();
            let (readout, at_end) = (&table[states * block..], &table[shape.table() - f.len()..]);
            let (z, change) = z.split_at_mut(states);
            let zero = splat::<T, S>(simd, 0.0);
            for first in (0..states).step_by(block) {
                for r in first..first + block {
                    change[r] = zero;
                    for j in 0..block {
                        change[r] = table[r * block + j].mul_add(z[first + j], change[r]);
                    }
                }
            }
            for p in 0..q {
                for a in 0..nodes {
                    let mut read = zero;
                    for r in 0..states {
                        read = readout[r].mul_add(f[(p * states + r) * nodes + a], read);
                    }
                    for r in 0..states {
                        change[r] = at_end[(p * states + r) * nodes + a].mul_add(read, change[r]);
                    }
                }
            }
            for r in 0..states {
                z[r] += change[r];
            }
        },
    );
}
