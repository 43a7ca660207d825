//! Some columns of a pack, with the state that the bands leave in them.

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::cursor::Cursor;
use super::{Band, Pack, products};
use crate::device::simd::{Real, Vector, splat};

pub(super) struct Panel<T: Real, S: Simd> {
    /// At time `t`, the lanes of chunk `c` sweep band `t - c`.
    pub time: usize,
    /// Row states from the panel before, and for the panel after.
    pub inbox: VecDeque<Vector<T, S>>,
    pub outbox: Vec<Vector<T, S>>,
    /// The last panel's recursion over the finished rows.
    pub readout: Vec<Vector<T, S>>,
    columns: Range<usize>,
    rows: Cursor,
    even_rows: bool,
    row_vectors: Vec<Vector<T, S>>,
    row_tables: Vec<Vector<T, S>>,
    row_state: Vec<Vector<T, S>>,
    column_vectors: Vec<Vector<T, S>>,
    column_tables: Vec<Vector<T, S>>,
    column_state: Vec<Vector<T, S>>,
    products: Vec<Vector<T, S>>,
    /// The RBF's differences along the last row of points.
    differences: Vec<Vector<T, S>>,
}

impl<T: Real, S: Simd> Panel<T, S> {
    pub fn new(pack: &Pack<'_, T, S>, columns: Range<usize>) -> Self {
        pack.solver.simd.vectorize(
            #[inline(always)]
            || Self::build(pack, columns),
        )
    }

    #[inline(always)]
    fn build(pack: &Pack<'_, T, S>, columns: Range<usize>) -> Self {
        let (paths, shape, height, count) = (
            pack.solver.paths,
            pack.solver.plan.shape,
            pack.solver.sweeper.rows,
            columns.len(),
        );
        let lanes = Vector::<T, S>::LEN;
        let zero = splat::<T, S>(pack.solver.simd, 0.0);
        let rows = Cursor::new(lanes, |lane| {
            let x = pack.pair(lane).0;
            (
                x,
                paths.segments(x) as isize - ((pack.bands + lane % pack.chunks) * height) as isize,
            )
        });
        let cursor = Cursor::new(lanes, |lane| {
            let y = pack.pair(lane).1;
            (
                y,
                (paths.segments(y) + columns.start * pack.chunks + lane % pack.chunks * count)
                    as isize
                    - (pack.columns * pack.chunks) as isize,
            )
        });
        let even_columns = pack.pairs.iter().all(|&(_, y)| paths.is_even(y));
        let (points, square) = (usize::from(paths.rbf), shape.components.pow(2));
        let mut panel = Self {
            time: 0,
            inbox: VecDeque::new(),
            outbox: Vec::new(),
            readout: vec![zero; 2 * shape.states],
            columns,
            rows,
            even_rows: pack.pairs.iter().all(|&(x, _)| paths.is_even(x)),
            row_vectors: vec![zero; height * paths.width()],
            row_tables: vec![zero; height * shape.table()],
            row_state: vec![zero; height * pack.solver.plan.split() * shape.row_state()],
            column_vectors: vec![zero; (count + points) * paths.width()],
            column_tables: vec![zero; if even_columns { 1 } else { count } * shape.table()],
            column_state: vec![zero; count * pack.solver.plan.split() * shape.column_state()],
            products: vec![zero; count * height * square],
            differences: vec![zero; points * count * square],
        };
        for (offset, out) in
            (-(points as isize)..).zip(panel.column_vectors.chunks_exact_mut(paths.width()))
        {
            cursor.vectors(pack.solver, offset, out);
        }
        cursor.tables(pack.solver, 0, &mut panel.column_tables);
        if paths.rbf {
            // A band of padding leaves the differences along the first point.
            panel.fill_products(pack, -(height as isize));
        }
        panel
    }

    /// Sweeps up to `most` bands, as far as the inbox allows, and returns how many.
    pub fn advance(&mut self, pack: &Pack<'_, T, S>, most: usize) -> usize {
        let ready = |panel: &Self| {
            panel.columns.start == 0 || panel.time >= pack.bands || !panel.inbox.is_empty()
        };
        let (start, end) = (
            self.time,
            (self.time + most).min(pack.bands + pack.chunks - 1),
        );
        while self.time < end && ready(self) {
            pack.solver.simd.vectorize(
                #[inline(always)]
                || self.sweep_band(pack),
            );
            self.time += 1;
        }
        self.time - start
    }

    #[inline(always)]
    fn fill_products(&mut self, pack: &Pack<'_, T, S>, first_row: isize) {
        for (offset, out) in
            (first_row..).zip(self.row_vectors.chunks_exact_mut(pack.solver.paths.width()))
        {
            self.rows.vectors(pack.solver, offset, out);
        }
        products::fill(
            pack.solver,
            &self.row_vectors,
            &self.column_vectors,
            &mut self.differences,
            &mut self.products,
        );
    }

    #[inline(always)]
    fn sweep_band(&mut self, pack: &Pack<'_, T, S>) {
        let (shape, refine, first_row) = (
            pack.solver.plan.shape,
            pack.solver.plan.refine,
            self.time * pack.solver.sweeper.rows,
        );
        self.take_row_state(pack);
        self.fill_products(pack, first_row as isize);
        if self.time == 0 || !self.even_rows {
            self.rows
                .tables(pack.solver, first_row, &mut self.row_tables);
        }
        let band = Band {
            shape,
            refine,
            products: &self.products,
            row_tables: &self.row_tables,
            column_tables: &self.column_tables,
            row_state: &mut self.row_state,
            column_state: &mut self.column_state,
            tape: &mut [],
            taped_states: false,
        };
        (pack.solver.sweeper.sweep)(pack.solver.simd, band);
        if self.columns.end == pack.columns {
            for (row, state) in self.row_state.chunks_exact(shape.row_state()).enumerate() {
                (pack.solver.sweeper.read_row)(
                    pack.solver.simd,
                    shape,
                    &self.row_tables[(row >> refine) * shape.table()..],
                    state,
                    &mut self.readout,
                );
            }
        } else if self.time + 1 >= pack.chunks {
            self.outbox.extend_from_slice(&self.row_state);
        }
    }

    /// Each lane takes over from the lane before it, and a pair's first from the panel before.
    #[inline(always)]
    fn take_row_state(&mut self, pack: &Pack<'_, T, S>) {
        for state in &mut self.row_state {
            let (before, handed) = (
                *state,
                self.inbox
                    .pop_front()
                    .unwrap_or(splat::<T, S>(pack.solver.simd, 0.0)),
            );
            *state = handed;
            if pack.chunks > 1 {
                *state = before.rotate_elements_right::<1>();
                for first in (0..pack.pairs.len()).map(|pair| pair * pack.chunks) {
                    state[first] = handed[first + pack.chunks - 1];
                }
            }
        }
    }
}
