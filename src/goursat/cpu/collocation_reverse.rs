//! Sweeps a tile by collocation in reverse, twin of `shaders/goursat/collocation_reverse.wgsl`.

use fearless_simd::prelude::*;

use super::cell_reverse::{CellRecord, NodalTableBar};
use super::collocation::{FixedScratch, FreeScratch, KnownSizes, RowPass, layer_of};
use super::tile::{TileBars, TileInput, TileStates};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::shape::Taping;

/// The largest table of one node whose sizes are known.
const HELD_TABLE: usize = 12;

pub(super) fn sweep<T: Real, S: Simd, K: KnownSizes, const P: usize, const ROWS: usize>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    tape: &[Vector<T, S>],
    bars: TileBars<'_, Vector<T, S>>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let shape = K::fix(input.shape, P);
            let input = TileInput { shape, ..input };
            let zero = splat::<T, S>(simd, 0.0);
            let mut free = FreeScratch::new::<K>(shape, zero);
            let mut fixed = FixedScratch::new(zero);
            let mut scratch = fixed.or::<K>(&mut free);
            let pulls_tables = input.taping == Taping::StatesAndSolutions;
            // A small column's sums stay in registers over the rows.
            let holds_sums = const { P == 1 && K::STATES.is_some() };
            let mut tape = tape;

            let passes = states.rows.chunks_exact_mut(ROWS * shape.row_state());
            for (index, f_bars) in passes.enumerate().rev() {
                let pass = RowPass::<T, S, P, ROWS>::new(simd, input, index);
                let columns = states.columns.chunks_exact_mut(shape.column_state());
                for (fine, y_bar) in columns.enumerate().rev() {
                    let column = fine >> input.refine;
                    let table = input.column_tables.of(column, shape);
                    let start = input.column_tables.starts[column];
                    let column_sums = &mut bars.column_tables[start..][..shape.table()];
                    let mut held = [zero; HELD_TABLE];
                    for row in (0..ROWS).rev() {
                        let fine_row = index * ROWS + row;
                        let cell = pass.cell(row, column, table);
                        let f_bar = &mut f_bars[row * shape.row_state()..][..shape.row_state()];
                        let first = input.row_start(fine_row) + column * shape.components;
                        // Nothing reads the solution of the last level.
                        scratch.handed = [[zero; P]; P];
                        for layer in (0..shape.layers()).rev() {
                            let f_bar = layer_of(f_bar, layer, shape.row_layer());
                            let y_bar = layer_of(y_bar, layer, shape.column_layer());
                            let f_bar = f_bar.as_chunks_mut().0;
                            let y_bar = y_bar.as_chunks_mut().0;
                            let taped = take_last(&mut tape, shape.taped_layer(input.taping));
                            let (states, eta) = taped.split_at(taped.len() - P * P);
                            let eta = eta.as_chunks().0.as_chunks().0[0];
                            let g_bar = &mut bars.products[first..];
                            let mu = cell.solve_reverse(&eta, [f_bar, y_bar], g_bar, &mut scratch);
                            if pulls_tables {
                                let states = &states[..shape.row_layer() + shape.column_layer()];
                                let record = CellRecord {
                                    eta: &eta,
                                    mu: &mu,
                                    states: states.as_chunks().0,
                                    squares: scratch.squares,
                                };
                                let start = input.row_tables.starts[fine_row >> input.refine];
                                let of_row = &mut bars.row_tables[start..][..shape.table()];
                                let of_column = if holds_sums {
                                    &mut held[..shape.table()]
                                } else {
                                    &mut *column_sums
                                };
                                let of_row = NodalTableBar::new(shape, of_row);
                                let of_column = NodalTableBar::new(shape, of_column);
                                cell.pull_tables(record, [f_bar, y_bar], of_row, of_column);
                            }
                            cell.retreat(&mu, f_bar, y_bar, &mut scratch);
                        }
                    }
                    if holds_sums && pulls_tables {
                        for k in 0..shape.table() {
                            column_sums[k] += held[k];
                        }
                    }
                }
            }
        },
    );
}

/// Reads the end of a tape, and moves back.
#[inline(always)]
fn take_last<'a, V>(tape: &mut &'a [V], count: usize) -> &'a [V] {
    let (rest, last) = tape.split_at(tape.len() - count);
    *tape = rest;
    last
}
