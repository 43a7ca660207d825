//! Tiles of equal size, one in each lane, swept with a tape and then in reverse.

use fearless_simd::prelude::*;

use super::collocation::{BandBars, ReverseSweep};
use super::cursor::Cursor;
use super::{Band, Solver, products};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::cotangent::{GridBars, Stretch};

/// A tile's rows, or its columns.
pub(super) struct Side<V> {
    cursor: Cursor,
    /// The vectors that come before the first row or column, for an RBF.
    lead: usize,
    vectors: Vec<V>,
    tables: Vec<V>,
    /// On the way back, the cotangents.
    pub states: Vec<V>,
    vectors_bar: Vec<V>,
    tables_bar: Vec<V>,
}

impl<V: Copy> Side<V> {
    /// For `fine` rows or columns that hand on `state` numbers each, and come `together` at a time.
    #[inline(always)]
    fn new<T: Real<Native<S> = V>, S: Simd>(
        solver: &Solver<'_, T, S>,
        cursor: Cursor,
        fine: usize,
        state: usize,
        together: usize,
    ) -> Self {
        let (count, zero) = (
            fine.div_ceil(solver.plan.split())
                .next_multiple_of(together),
            splat::<T, S>(solver.simd, 0.0),
        );
        let (lead, width) = (
            if solver.paths.rbf { together } else { 0 },
            solver.paths.width(),
        );
        let (mut vectors, mut tables) = (
            vec![zero; (lead + count) * width],
            vec![zero; count * solver.plan.shape.table()],
        );
        for (offset, out) in (-(lead as isize)..).zip(vectors.chunks_exact_mut(width)) {
            cursor.vectors(solver, offset, out);
        }
        cursor.tables(solver, 0, &mut tables);
        Self {
            cursor,
            lead,
            vectors,
            tables,
            states: vec![zero; fine * state],
            vectors_bar: Vec::new(),
            tables_bar: Vec::new(),
        }
    }

    /// Adds one lane's cotangents, with a weight.
    pub fn scatter<T: Real<Native<S> = V>, S: Simd>(
        &self,
        solver: &Solver<'_, T, S>,
        lane: usize,
        weight: f64,
        bars: &mut GridBars,
    ) where
        V: std::ops::Index<usize, Output = T>,
    {
        let ((path, first), width, table) = (
            self.cursor.place(lane),
            solver.paths.width(),
            solver.plan.shape.table(),
        );
        let at = Stretch {
            plan: solver.plan,
            paths: solver.paths,
            path,
            first,
            weight,
        };
        bars.add_tables(at, self.tables_bar.len() / table, |index, k| {
            self.tables_bar[index * table + k][lane].into()
        });
        let at = Stretch {
            first: first - self.lead as isize,
            ..at
        };
        bars.add_vectors(at, self.vectors_bar.len() / width, |index, k| {
            self.vectors_bar[index * width + k][lane].into()
        });
    }
}

pub(super) struct Tiles<V> {
    pub rows: Side<V>,
    pub columns: Side<V>,
}

/// G and the tape of each band. Its memory serves one tile after another.
pub(super) struct Record<V> {
    pub products: Vec<V>,
    pub tape: Vec<V>,
}

impl<T: Real, S: Simd> Solver<'_, T, S> {
    /// Tiles of this many rows and columns after refinement, which start at these places.
    pub fn tiles(
        &self,
        (rows, columns): (usize, usize),
        x: Cursor,
        y: Cursor,
    ) -> Tiles<Vector<T, S>> {
        self.simd.vectorize(
            #[inline(always)]
            || Tiles {
                rows: Side::new(
                    self,
                    x,
                    rows,
                    self.plan.shape.row_state(),
                    self.sweeper.rows,
                ),
                columns: Side::new(self, y, columns, self.plan.shape.column_state(), 1),
            },
        )
    }

    /// The numbers of one band: in G, in the row states and on the tape.
    fn band_sizes(&self, tiles: &Tiles<Vector<T, S>>) -> [usize; 3] {
        let (shape, height) = (self.plan.shape, self.sweeper.rows);
        let (rows, columns) = (
            tiles.rows.states.len() / shape.row_state(),
            tiles.columns.states.len() / shape.column_state(),
        );
        let fine = rows.min(height * self.plan.split());
        let products = columns.div_ceil(self.plan.split()) * height * shape.components.pow(2);
        [
            products,
            fine * shape.row_state(),
            fine * columns * shape.taped(self.plan.differentiated),
        ]
    }

    fn band<'a>(
        &self,
        tiles: &'a mut Tiles<Vector<T, S>>,
        index: usize,
        record: &'a mut Record<Vector<T, S>>,
        taped: bool,
    ) -> Band<'a, Vector<T, S>> {
        let ([products, states, tape], shape) = (self.band_sizes(tiles), self.plan.shape);
        let own = index * states..tiles.rows.states.len().min((index + 1) * states);
        Band {
            shape,
            refine: self.plan.refine,
            products: &record.products[if taped { index * products } else { 0 }..][..products],
            row_tables: &tiles.rows.tables[index * self.sweeper.rows * shape.table()..],
            column_tables: &tiles.columns.tables,
            tape: if taped {
                &mut record.tape[index * tape..][..tape * own.len() / states]
            } else {
                &mut []
            },
            taped_states: taped && self.plan.differentiated,
            row_state: &mut tiles.rows.states[own],
            column_state: &mut tiles.columns.states,
        }
    }

    pub fn sweep_tiles(
        &self,
        tiles: &mut Tiles<Vector<T, S>>,
        record: &mut Record<Vector<T, S>>,
        taped: bool,
    ) {
        let ([size, states, tape], zero) = (self.band_sizes(tiles), splat::<T, S>(self.simd, 0.0));
        let (bands, vectors) = (
            tiles.rows.states.len().div_ceil(states),
            self.sweeper.rows * self.paths.width(),
        );
        record
            .products
            .resize(record.products.len().max(bands * size), zero);
        record
            .tape
            .resize(record.tape.len().max(bands * tape), zero);
        let (mut differences, lead) = (
            vec![zero; if self.paths.rbf { size } else { 0 }],
            usize::from(self.paths.rbf),
        );
        // With an RBF, the band before the tile leaves the differences along its first point.
        for index in 0..lead + bands {
            let out = &mut record.products[if taped {
                index.saturating_sub(lead) * size
            } else {
                0
            }..][..size];
            products::fill(
                self,
                &tiles.rows.vectors[index * vectors..][..vectors],
                &tiles.columns.vectors,
                &mut differences,
                out,
            );
            if index >= lead {
                (self.sweeper.sweep)(self.simd, self.band(tiles, index - lead, record, taped));
            }
        }
    }

    /// After a taped sweep, and with the states replaced by their cotangents.
    pub fn reverse_tiles(
        &self,
        sweep: ReverseSweep<S, Vector<T, S>>,
        tiles: &mut Tiles<Vector<T, S>>,
        record: &mut Record<Vector<T, S>>,
    ) {
        let ([size, states, _], zero) = (self.band_sizes(tiles), splat::<T, S>(self.simd, 0.0));
        let (height, width, table) = (
            self.sweeper.rows,
            self.paths.width(),
            self.plan.shape.table(),
        );
        let [mut rows_bar, mut columns_bar] = [&tiles.rows, &tiles.columns].map(|side| {
            (
                vec![zero; side.vectors.len()],
                vec![
                    zero;
                    if self.plan.differentiated {
                        side.tables.len()
                    } else {
                        0
                    }
                ],
            )
        });
        let mut products_bar = vec![zero; size];
        for index in (0..tiles.rows.states.len().div_ceil(states)).rev() {
            self.simd.vectorize(
                #[inline(always)]
                || products_bar.fill(zero),
            );
            let row_tables = rows_bar
                .1
                .get_mut(index * height * table..)
                .unwrap_or_default();
            let bars = BandBars {
                products: &mut products_bar,
                row_tables,
                column_tables: &mut columns_bar.1,
            };
            sweep(self.simd, self.band(tiles, index, record, true), bars);
            let first = (index * height + tiles.rows.lead.saturating_sub(1)) * width;
            let rows = (&tiles.rows.vectors[first..], &mut rows_bar.0[first..]);
            products::pull(
                self,
                rows,
                (&tiles.columns.vectors, &mut columns_bar.0),
                &products_bar,
            );
        }
        for (side, bars) in [
            (&mut tiles.rows, rows_bar),
            (&mut tiles.columns, columns_bar),
        ] {
            (side.vectors_bar, side.tables_bar, side.vectors, side.tables) =
                (bars.0, bars.1, Vec::new(), Vec::new());
        }
    }
}
