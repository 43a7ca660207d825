//! Sweeps a tile for the classical kernel, forward and in reverse. It needs no tables.

use fearless_simd::prelude::*;

use super::modal_cell::ModalCell;
use super::modes::Modes;
use super::square::Square;
use super::tile::{TileBars, TileInput, TileStates};
use crate::device::simd::{Real, Vector};

/// The rows that cross the tile together, so that their chains of dependencies overlap.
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
            let mut tape = squares.as_chunks_mut::<ROWS>().0.iter_mut();
            for (pass, stored) in passes.iter_mut().enumerate() {
                let [mut upper, mut lower] = *stored;
                let upper_g = &input.products[input.row_start(ROWS * pass)..][..input.stride];
                let lower_g = &input.products[input.row_start(ROWS * pass + 1)..][..input.stride];
                for fine in 0..columns.len() {
                    let column = fine >> input.refine;
                    let mut down = columns[fine];
                    let terms = [
                        cell.advance::<T, true>(upper_g[column], &mut upper, &mut down),
                        cell.advance::<T, true>(lower_g[column], &mut lower, &mut down),
                    ];
                    columns[fine] = down;
                    if TAPED && let Some(place) = tape.next() {
                        *place = terms;
                    }
                }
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
            let tape = squares.as_chunks::<ROWS>().0;
            let g_bar = &mut bars.products[..input.products.len()];
            for (pass, stored) in passes.iter_mut().enumerate().rev() {
                let [mut upper, mut lower] = *stored;
                let upper_start = input.row_start(ROWS * pass);
                let lower_start = input.row_start(ROWS * pass + 1);
                let tape = &tape[pass * columns.len()..][..columns.len()];
                for fine in (0..columns.len()).rev() {
                    let mut up = columns[fine];
                    // Here the column drives the row.
                    let at = lower_start + (fine >> input.refine);
                    let terms = cell.advance::<T, false>(input.products[at], &mut up, &mut lower);
                    g_bar[at] = cell.plus_slope::<T>(g_bar[at], &tape[fine][1], &terms);
                    let at = upper_start + (fine >> input.refine);
                    let terms = cell.advance::<T, false>(input.products[at], &mut up, &mut upper);
                    g_bar[at] = cell.plus_slope::<T>(g_bar[at], &tape[fine][0], &terms);
                    columns[fine] = up;
                }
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
