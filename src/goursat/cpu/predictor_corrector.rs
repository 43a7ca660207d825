//! The predictor-corrector cell (section 5.2, Algorithm 11 of the paper), twin of
//! `shaders/goursat/predictor_corrector.wgsl`. It is of order 2.
//!
//! It carries the differences of `K` along the cell's edges, not `K` at its corners, which gives
//! the same scheme without the four-point stencil's cancellation.

use fearless_simd::prelude::*;

use super::tile::{TileInput, TileStates};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::shape::CellShape;

/// There is no reverse, and so no tape.
pub(super) fn sweep<T: Real, S: Simd>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    _: Option<&mut [Vector<T, S>]>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let shape = input.shape;
            for (row, row_state) in states.rows.chunks_exact_mut(shape.row_state()).enumerate() {
                let products = &input.products[input.row_start(row)..];
                let x = CorrectorTable::new(shape, input.row_tables.of(row >> input.refine, shape));
                let columns = states.columns.chunks_exact_mut(shape.column_state());
                for (fine, column_state) in columns.enumerate() {
                    let column = fine >> input.refine;
                    let cell = CorrectorCell::<T, S> {
                        simd,
                        shape,
                        products: &products[column * shape.components..],
                        stride: input.stride,
                        x,
                        y: CorrectorTable::new(shape, input.column_tables.of(column, shape)),
                    };
                    cell.advance(
                        EdgeMatrices::new(shape, row_state, column_state),
                        input.unit,
                    );
                }
            }
        },
    );
}

/// The weights that read `K` at the far corner off the last row's state: `corner` plus `down`.
pub(super) fn value_weights(shape: CellShape, table: &[f64]) -> Vec<f64> {
    let readout = CorrectorTable::new(shape, table).readout;
    let row = |left| readout.iter().map(move |right| left * right);
    Vec::from_iter(readout.iter().flat_map(row)).repeat(2)
}

/// One step's table, as [`tables`](crate::goursat::tables) lays it out.
#[derive(Clone, Copy)]
struct CorrectorTable<'a, V> {
    decay: &'a [V],
    readout: &'a [V],
    lambda: &'a [V],
    b: &'a [V],
    phi1: &'a [V],
    phi2: &'a [V],
}

impl<'a, V> CorrectorTable<'a, V> {
    #[inline(always)]
    fn new(shape: CellShape, table: &'a [V]) -> Self {
        let (decay, rest) = table.split_at(shape.states * shape.block);
        let (readout, rest) = rest.split_at(shape.states);
        let (lambda, rest) = rest.split_at(decay.len());
        let (b, rest) = rest.split_at(shape.components * shape.states);
        let (phi1, phi2) = rest.split_at(b.len());
        Self {
            decay,
            readout,
            lambda,
            b,
            phi1,
            phi2,
        }
    }
}

/// The matrices of a row's and of a column's state.
struct EdgeMatrices<'a, V> {
    /// `K` at the cell's first corner, and its differences down and along the edges from there.
    corner: &'a mut [V],
    down: &'a mut [V],
    along: &'a mut [V],
    phi: &'a mut [V],
    psi: &'a mut [V],
    /// The mixed difference of `K` over the cell.
    mixed: &'a mut [V],
    scratch: &'a mut [V],
}

impl<'a, V> EdgeMatrices<'a, V> {
    #[inline(always)]
    fn new(shape: CellShape, row_state: &'a mut [V], column_state: &'a mut [V]) -> Self {
        let entries = shape.states * shape.states;
        let (corner, rest) = row_state.split_at_mut(entries);
        let (down, rest) = rest.split_at_mut(entries);
        let (phi, rest) = rest.split_at_mut(entries);
        let (scratch, mixed) = rest.split_at_mut(entries);
        let (along, psi) = column_state.split_at_mut(entries);
        Self {
            corner,
            down,
            along,
            phi,
            psi,
            mixed,
            scratch,
        }
    }
}

struct CorrectorCell<'a, T: Real, S: Simd> {
    simd: S,
    shape: CellShape,
    /// From the cell's first product on, in rows that lie `stride` apart.
    products: &'a [Vector<T, S>],
    stride: usize,
    x: CorrectorTable<'a, Vector<T, S>>,
    y: CorrectorTable<'a, Vector<T, S>>,
}

/// Runs a body for each entry `[i][j]` of a matrix over the states, which lies at `at`.
macro_rules! for_entries {
    ($cell:expr, |$i:ident, $j:ident, $at:ident| $body:expr) => {
        for $i in 0..$cell.shape.states {
            for $j in 0..$cell.shape.states {
                let $at = $i * $cell.shape.states + $j;
                $body;
            }
        }
    };
}

impl<T: Real, S: Simd> CorrectorCell<'_, T, S> {
    #[inline(always)]
    fn advance(&self, mut edges: EdgeMatrices<'_, Vector<T, S>>, unit: Vector<T, S>) {
        let eta = unit + self.total(edges.corner);
        let rises = [self.total(edges.down), self.total(edges.along)];
        self.predict(&mut edges, eta, rises);
        self.correct(&mut edges, rises);
    }

    /// Leaves in `mixed` the mixed difference of `K` that the known corners give.
    #[inline(always)]
    fn predict(
        &self,
        m: &mut EdgeMatrices<'_, Vector<T, S>>,
        eta: Vector<T, S>,
        [rise_down, rise_along]: [Vector<T, S>; 2],
    ) {
        let Self { x, y, .. } = self;
        let half = splat::<T, S>(self.simd, 0.5);
        let mean_down = eta + half * rise_down;
        let mean_along = eta + half * rise_along;
        let centre = mean_down + half * rise_along;

        for at in 0..m.mixed.len() {
            m.mixed[at] = m.corner[at] + half * (m.down[at] + m.along[at]);
        }
        for_entries!(self, |i, j, at| m.scratch[at] =
            self.left(x.lambda, m.mixed, i, j));
        for_entries!(self, |i, j, at| {
            let source = self.source(x.b, y.b, i, j);
            m.mixed[at] = self.right(y.lambda, m.scratch, i, j) - source * centre;
        });
        for_entries!(self, |i, j, at| {
            let source = self.source(x.phi1, y.b, i, j);
            m.scratch[at] = self.left(x.decay, m.psi, i, j) + source * mean_along;
        });
        for at in 0..m.mixed.len() {
            m.psi[at] += m.scratch[at];
            m.mixed[at] += m.scratch[at];
        }
        for_entries!(self, |i, j, at| {
            let source = self.source(x.b, y.phi1, i, j);
            m.scratch[at] = self.right(y.decay, m.phi, i, j) + source * mean_down;
        });
        for at in 0..m.mixed.len() {
            m.phi[at] += m.scratch[at];
            m.mixed[at] += m.scratch[at];
        }
    }

    /// Adds what the predicted corner changes, and moves on to the next cells' edges.
    #[inline(always)]
    fn correct(
        &self,
        m: &mut EdgeMatrices<'_, Vector<T, S>>,
        [rise_down, rise_along]: [Vector<T, S>; 2],
    ) {
        let Self { x, y, .. } = self;
        let half = splat::<T, S>(self.simd, 0.5);
        let quarter = splat::<T, S>(self.simd, 0.25);
        let predicted = self.total(m.mixed);
        for_entries!(self, |i, j, at| m.scratch[at] =
            self.left(x.lambda, m.mixed, i, j));
        for_entries!(self, |i, j, at| {
            let more_psi = self.source(x.phi2, y.b, i, j) * (rise_down + half * predicted);
            let more_phi = self.source(x.b, y.phi2, i, j) * (rise_along + half * predicted);
            let source = self.source(x.b, y.b, i, j);
            let at_corner = self.right(y.lambda, m.scratch, i, j) - source * predicted;
            let change = m.mixed[at] + quarter * at_corner + more_psi + more_phi;
            m.psi[at] += more_psi;
            m.phi[at] += more_phi;
            m.corner[at] += m.along[at];
            m.along[at] += change;
            m.down[at] += change;
        });
    }

    /// An entry of `blocks * matrix`.
    #[inline(always)]
    fn left(
        &self,
        blocks: &[Vector<T, S>],
        matrix: &[Vector<T, S>],
        i: usize,
        j: usize,
    ) -> Vector<T, S> {
        let CellShape { states, block, .. } = self.shape;
        let first = i - i % block;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for k in 0..block {
            sum = blocks[i * block + k].mul_add(matrix[(first + k) * states + j], sum);
        }
        sum
    }

    /// An entry of `matrix * blocks'`.
    #[inline(always)]
    fn right(
        &self,
        blocks: &[Vector<T, S>],
        matrix: &[Vector<T, S>],
        i: usize,
        j: usize,
    ) -> Vector<T, S> {
        let CellShape { states, block, .. } = self.shape;
        let first = j - j % block;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for k in 0..block {
            sum = blocks[j * block + k].mul_add(matrix[i * states + first + k], sum);
        }
        sum
    }

    /// An entry of the sum of `G[p][r] u[p] v[r]'`.
    #[inline(always)]
    fn source(&self, u: &[Vector<T, S>], v: &[Vector<T, S>], i: usize, j: usize) -> Vector<T, S> {
        let states = self.shape.states;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for p in 0..self.shape.components {
            for r in 0..self.shape.components {
                let of_row = self.products[p * self.stride + r] * u[p * states + i];
                sum = of_row.mul_add(v[r * states + j], sum);
            }
        }
        sum
    }

    /// `c' matrix c`.
    #[inline(always)]
    fn total(&self, matrix: &[Vector<T, S>]) -> Vector<T, S> {
        let readout = self.x.readout;
        let mut sum = splat::<T, S>(self.simd, 0.0);
        for_entries!(self, |i, j, at| sum =
            (readout[i] * readout[j]).mul_add(matrix[at], sum));
        sum
    }
}
