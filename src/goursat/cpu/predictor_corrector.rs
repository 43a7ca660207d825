//! The paper's predictor-corrector cell, twin of `shaders/goursat/predictor_corrector.wgsl`.
//!
//! It carries the differences of K along the cell's edges, not K at its corners, which gives the
//! same scheme without the four-point stencil's cancellation.

use fearless_simd::prelude::*;

use super::{Band, Sweeper};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::solver::CellShape;

const ROWS: usize = 2;

pub(super) fn sweeper<T: Real, S: Simd>() -> Sweeper<S, Vector<T, S>> {
    Sweeper {
        rows: ROWS,
        sweep: sweep::<T, S>,
        read_row: read_row::<T, S>,
    }
}

fn sweep<T: Real, S: Simd>(simd: S, band: Band<'_, Vector<T, S>>) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let (shape, square) = (band.shape, band.shape.components.pow(2));
            let table_stride = if band.column_tables.len() > shape.table() {
                shape.table()
            } else {
                0
            };
            for (fine, row_state) in band
                .row_state
                .chunks_exact_mut(shape.row_state())
                .enumerate()
            {
                let row = fine >> band.refine;
                for (fine, column_state) in band
                    .column_state
                    .chunks_exact_mut(shape.column_state())
                    .enumerate()
                {
                    let column = fine >> band.refine;
                    let g = &band.products[(column * ROWS + row) * square..];
                    let cell = Cell::<T, S> {
                        simd,
                        shape,
                        g,
                        x: &band.row_tables[row * shape.table()..],
                        y: &band.column_tables[column * table_stride..],
                    };
                    cell.advance(row_state, column_state);
                }
            }
        },
    );
}

/// The tables `x` and `y` are laid out by `tables::predictor_corrector`.
struct Cell<'a, T: Real, S: Simd> {
    simd: S,
    shape: CellShape,
    g: &'a [Vector<T, S>],
    x: &'a [Vector<T, S>],
    y: &'a [Vector<T, S>],
}

impl<T: Real, S: Simd> Cell<'_, T, S> {
    #[inline(always)]
    fn advance(&self, row_state: &mut [Vector<T, S>], column_state: &mut [Vector<T, S>]) {
        let CellShape {
            components: q,
            states: n,
            block,
            ..
        } = self.shape;
        let (decay, lambda) = (0, n * (block + 1));
        let [b, phi1, phi2] = [0, 1, 2].map(|k| lambda + n * block + k * q * n);
        let (corner, rest) = row_state.split_at_mut(n * n);
        let (down, rest) = rest.split_at_mut(n * n);
        let (phi, rest) = rest.split_at_mut(n * n);
        let (scratch, mixed) = rest.split_at_mut(n * n);
        let (along, psi) = column_state.split_at_mut(n * n);
        let (half, quarter) = (
            splat::<T, S>(self.simd, 0.5),
            splat::<T, S>(self.simd, 0.25),
        );
        macro_rules! entries {
            (|$i:ident, $j:ident, $at:ident| $body:expr) => {
                for $i in 0..n {
                    for $j in 0..n {
                        let $at = $i * n + $j;
                        $body;
                    }
                }
            };
        }

        let eta =
            splat::<T, S>(self.simd, 1.0) + total::<T, S>(self.simd, self.shape, self.x, corner);
        let (rise_down, rise_along) = (
            total::<T, S>(self.simd, self.shape, self.x, down),
            total::<T, S>(self.simd, self.shape, self.x, along),
        );
        let (mean_down, mean_along) = (eta + half * rise_down, eta + half * rise_along);

        entries!(|i, j, at| mixed[at] = corner[at] + half * (down[at] + along[at]));
        entries!(|i, j, at| scratch[at] = self.left(lambda, mixed, i, j));
        entries!(|i, j, at| mixed[at] = self.right(lambda, scratch, i, j)
            - self.source(b, b, i, j) * (mean_down + half * rise_along));
        entries!(|i, j, at| scratch[at] =
            self.left(decay, psi, i, j) + self.source(phi1, b, i, j) * mean_along);
        entries!(|i, j, at| (psi[at], mixed[at]) = (psi[at] + scratch[at], mixed[at] + scratch[at]));
        entries!(|i, j, at| scratch[at] =
            self.right(decay, phi, i, j) + self.source(b, phi1, i, j) * mean_down);
        entries!(|i, j, at| (phi[at], mixed[at]) = (phi[at] + scratch[at], mixed[at] + scratch[at]));

        let predicted = total::<T, S>(self.simd, self.shape, self.x, mixed);
        entries!(|i, j, at| scratch[at] = self.left(lambda, mixed, i, j));
        entries!(|i, j, at| {
            let more_psi = self.source(phi2, b, i, j) * (rise_down + half * predicted);
            let more_phi = self.source(b, phi2, i, j) * (rise_along + half * predicted);
            let change = mixed[at]
                + quarter
                    * (self.right(lambda, scratch, i, j) - self.source(b, b, i, j) * predicted)
                + more_psi
                + more_phi;
            psi[at] += more_psi;
            phi[at] += more_phi;
            corner[at] += along[at];
            along[at] += change;
            down[at] += change;
        });
    }

    /// An entry of `blocks * matrix`, for the blocks at this offset of the row's table.
    #[inline(always)]
    fn left(&self, blocks: usize, matrix: &[Vector<T, S>], i: usize, j: usize) -> Vector<T, S> {
        let CellShape { states, block, .. } = self.shape;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for k in 0..block {
            sum = self.x[blocks + i * block + k]
                .mul_add(matrix[(i - i % block + k) * states + j], sum);
        }
        sum
    }

    /// An entry of `matrix * blocks'`, for the blocks at this offset of the column's table.
    #[inline(always)]
    fn right(&self, blocks: usize, matrix: &[Vector<T, S>], i: usize, j: usize) -> Vector<T, S> {
        let CellShape { states, block, .. } = self.shape;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for k in 0..block {
            sum =
                self.y[blocks + j * block + k].mul_add(matrix[i * states + j - j % block + k], sum);
        }
        sum
    }

    /// An entry of `sum_p,r G[p][r] u[p] v[r]'`, for the vectors at these offsets of the two tables.
    #[inline(always)]
    fn source(&self, u: usize, v: usize, i: usize, j: usize) -> Vector<T, S> {
        let CellShape {
            components: q,
            states,
            ..
        } = self.shape;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for p in 0..q {
            for r in 0..q {
                sum = (self.g[p * q + r] * self.x[u + p * states + i])
                    .mul_add(self.y[v + r * states + j], sum);
            }
        }
        sum
    }
}

/// `c' matrix c`.
#[inline(always)]
fn total<T: Real, S: Simd>(
    simd: S,
    shape: CellShape,
    table: &[Vector<T, S>],
    matrix: &[Vector<T, S>],
) -> Vector<T, S> {
    let readout = &table[shape.states * shape.block..][..shape.states];
    let mut sum = splat::<T, S>(simd, 0.0);
    for (&left, row) in readout.iter().zip(matrix.chunks_exact(shape.states)) {
        for (&right, &entry) in readout.iter().zip(row) {
            sum = (left * right).mul_add(entry, sum);
        }
    }
    sum
}

fn read_row<T: Real, S: Simd>(
    simd: S,
    shape: CellShape,
    table: &[Vector<T, S>],
    row_state: &[Vector<T, S>],
    sum: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || sum[0] += total::<T, S>(simd, shape, table, &row_state[shape.states.pow(2)..]),
    );
}
