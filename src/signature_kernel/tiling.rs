//! A Gram matrix as square tiles, numbered row by row.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use crate::error::Result;
use crate::limits::Limits;
use crate::paths::Paths;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tiling {
    pub rows: usize,
    pub columns: usize,
    /// A symmetric matrix has only the tiles on and above its diagonal.
    pub symmetric: bool,
    pub side: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Tile {
    pub number: usize,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

impl Tiling {
    pub fn symmetric(paths: usize) -> Self {
        Self {
            rows: paths,
            columns: paths,
            symmetric: true,
            side: 512,
        }
    }

    pub fn of(x: &Paths, y: Option<&Paths>) -> Self {
        Self {
            columns: y.unwrap_or(x).len(),
            symmetric: y.is_none(),
            ..Self::symmetric(x.len())
        }
    }

    pub fn check_fits(&self, limits: &Limits) -> Result<()> {
        limits.check_numbers(
            &format!("a Gram matrix of {} x {}", self.rows, self.columns),
            self.rows as f64 * self.columns as f64,
            "write it to a .npy file (-o), tile by tile",
        )
    }

    /// The path of a column, in the batch that holds X and then Y.
    pub fn path_of(&self, column: usize) -> usize {
        if self.symmetric {
            column
        } else {
            self.rows + column
        }
    }

    /// The tiles down and across.
    fn grid(&self) -> (usize, usize) {
        (
            self.rows.div_ceil(self.side),
            self.columns.div_ceil(self.side),
        )
    }

    pub fn count(&self) -> u128 {
        let (down, across) = (self.grid().0 as u128, self.grid().1 as u128);
        if self.symmetric {
            down * (down + 1) / 2
        } else {
            down * across
        }
    }

    pub fn tile(&self, number: u64) -> Option<Tile> {
        let ((down, across), number) = (self.grid(), usize::try_from(number).ok()?);
        let (row, column) = (number.checked_div(across)?, number % across);
        let span = |index: usize, end: usize| index * self.side..end.min((index + 1) * self.side);
        (row < down && (!self.symmetric || row <= column)).then(|| Tile {
            number,
            rows: span(row, self.rows),
            columns: span(column, self.columns),
        })
    }

    pub fn tiles(&self) -> impl Iterator<Item = Tile> + use<> {
        let tiling = *self;
        (0..self.grid().0 as u64 * self.grid().1 as u64)
            .filter_map(move |number| tiling.tile(number))
    }

    pub fn whole(&self) -> Tile {
        Tile {
            number: 0,
            rows: 0..self.rows,
            columns: 0..self.columns,
        }
    }

    pub fn on_diagonal(&self, tile: &Tile) -> bool {
        self.symmetric && tile.rows == tile.columns
    }

    /// The entries of a tile that are computed, row by row.
    pub fn entries(&self, tile: &Tile) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (columns, triangle) = (tile.columns.clone(), self.on_diagonal(tile));
        tile.rows.clone().flat_map(move |row| {
            (if triangle { row } else { columns.start }..columns.end)
                .map(move |column| (row, column))
        })
    }

    /// The same as pairs of paths.
    pub fn pairs(&self, tile: &Tile) -> impl Iterator<Item = (usize, usize)> {
        self.entries(tile)
            .map(|(row, column)| (row, self.path_of(column)))
    }

    /// The sum of `sizes[x] * sizes[y]` over the computed entries of a tile.
    pub fn weigh(&self, tile: &Tile, sizes: &[f64]) -> f64 {
        let (rows, columns) = (
            &sizes[tile.rows.clone()],
            &sizes[self.path_of(tile.columns.start)..self.path_of(tile.columns.end)],
        );
        let all = rows.iter().sum::<f64>() * columns.iter().sum::<f64>();
        if self.on_diagonal(tile) {
            (all + crate::numeric::dot(rows, rows)) / 2.0
        } else {
            all
        }
    }

    pub fn place(&self, matrix: &mut Array2<f64>, tile: &Tile, values: ArrayView2<'_, f64>) {
        matrix
            .slice_mut(s![tile.rows.clone(), tile.columns.clone()])
            .assign(&values);
        if self.symmetric {
            matrix
                .slice_mut(s![tile.columns.clone(), tile.rows.clone()])
                .assign(&values.t());
        }
    }
}
