//! Sweeps a tile for the classical kernel, forward and in reverse. It needs no tables.

use fearless_simd::prelude::*;

use super::modal_cell::ModalCell;
use super::modes::Modes;
use super::square::Square;
use super::tile::{TileBars, TileInput, TileStates};
use crate::device::simd::{Real, Vector};

/// The rows that cross the tile together. The second is a column behind the first, so that two
/// cells which do not wait for each other are always at hand.
pub(super) const ROWS: usize = 2;

pub(super) fn sweep<T: Real, S: Simd, const P: usize>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    tape: Option<&mut [Vector<T, S>]>,
) {
    match tape {
        Some(tape) => forward::<T, S, P, true>(simd, input, states, tape),
        None => forward::<T, S, P, false>(simd, input, states, &mut []),
    }
}

fn forward<T: Real, S: Simd, const P: usize, const TAPED: bool>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    tape: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let modes = *Modes::of(P);
            let cell = ModalCell::<S, P> { simd, modes };
            let passes = states.rows.as_chunks_mut::<P>().0.as_chunks_mut::<ROWS>().0;
            let columns = states.columns.as_chunks_mut::<P>().0;
            let squares = tape.as_chunks_mut::<P>().0.as_chunks_mut::<P>().0;
            let count = columns.len();
            for (pass, stored) in passes.iter_mut().enumerate() {
                let [mut upper, mut lower] = *stored;
                let upper_g = &input.products[input.row_start(ROWS * pass)..][..input.stride];
                let lower_g = &input.products[input.row_start(ROWS * pass + 1)..][..input.stride];
                let tape = if TAPED {
                    &mut squares[ROWS * pass * count..][..ROWS * count]
                } else {
                    &mut []
                };
                let (upper_tape, lower_tape) = tape.split_at_mut(tape.len() / ROWS);
                macro_rules! advance {
                    ($row:ident, $g:ident, $tape:ident, $fine:expr, $down:expr) => {{
                        let mut down = $down;
                        let g = $g[$fine >> input.refine];
                        let terms = cell.advance::<T>(g, Some(input.unit), &mut $row, &mut down);
                        if TAPED {
                            $tape[$fine] = terms;
                        }
                        down
                    }};
                }
                let mut between = advance!(upper, upper_g, upper_tape, 0, columns[0]);
                for fine in 1..count {
                    columns[fine - 1] = advance!(lower, lower_g, lower_tape, fine - 1, between);
                    between = advance!(upper, upper_g, upper_tape, fine, columns[fine]);
                }
                columns[count - 1] = advance!(lower, lower_g, lower_tape, count - 1, between);
                *stored = [upper, lower];
            }
        },
    );
}

pub(super) fn reverse<T: Real, S: Simd, const P: usize>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    tape: &[Vector<T, S>],
    bars: TileBars<'_, Vector<T, S>>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let modes = *Modes::of(P);
            let cell = ModalCell::<S, P> { simd, modes };
            let passes = states.rows.as_chunks_mut::<P>().0.as_chunks_mut::<ROWS>().0;
            let columns = states.columns.as_chunks_mut::<P>().0;
            let squares: &[Square<_, P>] = tape.as_chunks().0.as_chunks().0;
            let g_bar = &mut bars.products[..input.products.len()];
            let count = columns.len();
            for (pass, stored) in passes.iter_mut().enumerate().rev() {
                let [mut upper, mut lower] = *stored;
                let upper_start = input.row_start(ROWS * pass);
                let lower_start = input.row_start(ROWS * pass + 1);
                let upper_tape = &squares[ROWS * pass * count..][..count];
                let lower_tape = &squares[(ROWS * pass + 1) * count..][..count];
                macro_rules! retreat {
                    ($row:ident, $start:ident, $tape:ident, $fine:expr, $up:expr) => {{
                        let mut up = $up;
                        let at = $start + ($fine >> input.refine);
                        let g = input.products[at];
                        // Here the column drives the row.
                        let terms = cell.advance::<T>(g, None, &mut up, &mut $row);
                        g_bar[at] = cell.plus_slope::<T>(g_bar[at], &$tape[$fine], &terms);
                        up
                    }};
                }
                let last = count - 1;
                let mut between = retreat!(lower, lower_start, lower_tape, last, columns[last]);
                for fine in (0..last).rev() {
                    columns[fine + 1] = retreat!(upper, upper_start, upper_tape, fine + 1, between);
                    between = retreat!(lower, lower_start, lower_tape, fine, columns[fine]);
                }
                columns[0] = retreat!(upper, upper_start, upper_tape, 0, between);
                *stored = [upper, lower];
            }
        },
    );
}

/// What the reverse starts from in the column past the end. The value is `1 + sum_j w_j Y_j`
/// there, and the cotangents are kept times `l / w`.
pub(super) fn seed(nodes: usize) -> Vec<f64> {
    let modes = Modes::of(nodes).stored.iter();
    let parts = modes.flat_map(|mode| [mode.eigenvalue.re, mode.eigenvalue.im]);
    parts.take(nodes).collect()
}
