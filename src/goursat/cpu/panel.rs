//! Some columns of a pack, with the state that the bands leave in them.

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::{Band, Pack, products};
use crate::device::simd::{Real, Vector, splat};

const MOST_LANES: usize = 16;

/// Where each lane stands in its path. Lanes outside the path see padding.
#[derive(Clone, Copy)]
struct Cursor {
    paths: [usize; MOST_LANES],
    segments: [isize; MOST_LANES],
    /// Whether all lanes stand at the same place, as they mostly do in a Gram matrix.
    together: bool,
}

impl Cursor {
    fn new(lanes: usize, place: impl Fn(usize) -> (usize, isize)) -> Self {
        let mut cursor = Self { paths: [0; MOST_LANES], segments: [0; MOST_LANES], together: true };
        for lane in 0..lanes {
            (cursor.paths[lane], cursor.segments[lane]) = place(lane);
            cursor.together &= (cursor.paths[lane], cursor.segments[lane]) == (cursor.paths[0], cursor.segments[0]);
        }
        cursor
    }

    /// Fills each lane of `out` with `scale` times its numbers, or with zeros if it has none.
    #[inline(always)]
    fn gather<'a, T: Real, S: Simd>(
        &self,
        simd: S,
        out: &mut [Vector<T, S>],
        scale: f64,
        numbers: impl Fn(usize, isize) -> &'a [f64],
    ) {
        if self.together {
            let numbers = numbers(self.paths[0], self.segments[0]);
            for (index, out) in out.iter_mut().enumerate() {
                *out = splat::<T, S>(simd, numbers.get(index).map_or(0.0, |number| scale * number));
            }
            return;
        }
        for lane in 0..Vector::<T, S>::LEN {
            let numbers = numbers(self.paths[lane], self.segments[lane]);
            for (index, out) in out.iter_mut().enumerate() {
                out[lane] = T::narrow(numbers.get(index).map_or(0.0, |number| scale * number));
            }
        }
    }

    #[inline(always)]
    fn vectors<T: Real, S: Simd>(&self, pack: &Pack<'_, T, S>, offset: isize, out: &mut [Vector<T, S>]) {
        let scale = if pack.paths.rbf { 1.0 } else { 1.0 / pack.plan.split() as f64 };
        self.gather::<T, S>(pack.simd, out, scale, |path, segment| pack.paths.vector(path, segment + offset));
    }

    #[inline(always)]
    fn tables<T: Real, S: Simd>(&self, pack: &Pack<'_, T, S>, first: usize, out: &mut [Vector<T, S>]) {
        for (offset, out) in (first as isize..).zip(out.chunks_exact_mut(pack.plan.shape.table())) {
            self.gather::<T, S>(pack.simd, out, 1.0, |path, segment| {
                pack.plan.table(pack.paths.step_index(path, segment + offset))
            });
        }
    }
}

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
        pack.simd.vectorize(
            #[inline(always)]
            || Self::build(pack, columns),
        )
    }

    #[inline(always)]
    fn build(pack: &Pack<'_, T, S>, columns: Range<usize>) -> Self {
        let (paths, shape, height, count) = (pack.paths, pack.plan.shape, pack.sweeper.rows, columns.len());
        let lanes = Vector::<T, S>::LEN;
        let zero = splat::<T, S>(pack.simd, 0.0);
        let rows = Cursor::new(lanes, |lane| {
            let x = pack.pair(lane).0;
            (x, paths.segments(x) as isize - ((pack.bands + lane % pack.chunks) * height) as isize)
        });
        let cursor = Cursor::new(lanes, |lane| {
            let y = pack.pair(lane).1;
            (
                y,
                (paths.segments(y) + columns.start * pack.chunks + lane % pack.chunks * count) as isize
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
            row_state: vec![zero; height * pack.plan.split() * shape.row_state()],
            column_vectors: vec![zero; (count + points) * paths.width()],
            column_tables: vec![zero; if even_columns { 1 } else { count } * shape.table()],
            column_state: vec![zero; count * pack.plan.split() * shape.column_state()],
            products: vec![zero; count * height * square],
            differences: vec![zero; points * count * square],
        };
        for (offset, out) in (-(points as isize)..).zip(panel.column_vectors.chunks_exact_mut(paths.width())) {
            cursor.vectors(pack, offset, out);
        }
        cursor.tables(pack, 0, &mut panel.column_tables);
        if paths.rbf {
            // A band of padding leaves the differences along the first point.
            panel.fill_products(pack, -(height as isize));
        }
        panel
    }

    /// Sweeps up to `most` bands, as far as the inbox allows, and returns how many.
    pub fn advance(&mut self, pack: &Pack<'_, T, S>, most: usize) -> usize {
        let ready = |panel: &Self| panel.columns.start == 0 || panel.time >= pack.bands || !panel.inbox.is_empty();
        let (start, end) = (self.time, (self.time + most).min(pack.bands + pack.chunks - 1));
        while self.time < end && ready(self) {
            pack.simd.vectorize(
                #[inline(always)]
                || self.sweep_band(pack),
            );
            self.time += 1;
        }
        self.time - start
    }

    #[inline(always)]
    fn fill_products(&mut self, pack: &Pack<'_, T, S>, first_row: isize) {
        for (offset, out) in (first_row..).zip(self.row_vectors.chunks_exact_mut(pack.paths.width())) {
            self.rows.vectors(pack, offset, out);
        }
        products::fill(pack, &self.row_vectors, &self.column_vectors, &mut self.differences, &mut self.products);
    }

    #[inline(always)]
    fn sweep_band(&mut self, pack: &Pack<'_, T, S>) {
        let (shape, refine, first_row) = (pack.plan.shape, pack.plan.refine, self.time * pack.sweeper.rows);
        self.take_row_state(pack);
        self.fill_products(pack, first_row as isize);
        if self.time == 0 || !self.even_rows {
            self.rows.tables(pack, first_row, &mut self.row_tables);
        }
        let band = Band {
            shape,
            refine,
            products: &self.products,
            row_tables: &self.row_tables,
            column_tables: &self.column_tables,
            row_state: &mut self.row_state,
            column_state: &mut self.column_state,
        };
        (pack.sweeper.sweep)(pack.simd, band);
        if self.columns.end == pack.columns {
            for (row, state) in self.row_state.chunks_exact(shape.row_state()).enumerate() {
                (pack.sweeper.read_row)(
                    pack.simd,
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
            let (before, handed) = (*state, self.inbox.pop_front().unwrap_or(splat::<T, S>(pack.simd, 0.0)));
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
