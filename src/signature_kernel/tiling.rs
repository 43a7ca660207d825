//! A Gram matrix as square tiles, numbered row by row.

use std::iter::repeat;
use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayView2, s};

use crate::error::Result;
use crate::goursat::lifted::Pair;
use crate::limits::Limits;
use crate::paths::Paths;
use crate::plan::pairing::below_diagonal;
use crate::remedy::knobs;

/// The side of a tile, unless a job needs smaller ones. Its pairs keep any device busy.
const SIDE: usize = 512;

/// The names of its fields are stored in checkpoints.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tiling {
    pub rows: usize,
    pub columns: usize,
    /// A symmetric matrix has only the tiles on and above its diagonal. With fewer rows than
    /// columns, it is the first rows of one.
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
        Self::leading(paths, paths)
    }

    /// The first `rows` of a symmetric matrix, which are summed and never placed.
    pub fn leading(rows: usize, paths: usize) -> Self {
        Self {
            rows,
            columns: paths,
            symmetric: true,
            side: SIDE,
        }
    }

    pub fn of(x: &Paths, y: Option<&Paths>) -> Self {
        Self {
            rows: x.len(),
            columns: y.unwrap_or(x).len(),
            symmetric: y.is_none(),
            side: SIDE,
        }
    }

    pub fn check_fits(&self, limits: &Limits) -> Result<()> {
        let Self { rows, columns, .. } = self;
        limits.check_numbers(
            format_args!("a Gram matrix of {rows} x {columns}"),
            *rows as f64 * *columns as f64,
            knobs::OUTPUT.advise("write it to a .npy file, tile by tile"),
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

    pub fn paths_of(&self, columns: &Range<usize>) -> Range<usize> {
        self.path_of(columns.start)..self.path_of(columns.end)
    }

    fn tiles_down(&self) -> usize {
        self.rows.div_ceil(self.side)
    }

    fn tiles_across(&self) -> usize {
        self.columns.div_ceil(self.side)
    }

    pub fn count(&self) -> u128 {
        let down = self.tiles_down() as u128;
        let all = down * self.tiles_across() as u128;
        if self.symmetric {
            all - down * down.saturating_sub(1) / 2
        } else {
            all
        }
    }

    /// `None` for a number past the last tile, or below the diagonal of a symmetric matrix.
    pub fn tile(&self, number: u64) -> Option<Tile> {
        let number = usize::try_from(number).ok()?;
        let row = number.checked_div(self.tiles_across())?;
        let column = number % self.tiles_across();
        let exists = row < self.tiles_down() && (!self.symmetric || row <= column);
        let span = |index: usize, end: usize| index * self.side..end.min((index + 1) * self.side);
        exists.then(|| Tile {
            number,
            rows: span(row, self.rows),
            columns: span(column, self.columns),
        })
    }

    pub fn tiles(&self) -> impl Iterator<Item = Tile> + use<> {
        let tiling = *self;
        let numbers = self.tiles_down() as u64 * self.tiles_across() as u64;
        (0..numbers).filter_map(move |number| tiling.tile(number))
    }

    pub fn on_diagonal(&self, tile: &Tile) -> bool {
        self.symmetric && tile.rows.start == tile.columns.start
    }

    /// Each row of a tile, with its columns that are computed.
    fn lines(&self, tile: &Tile) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let columns = tile.columns.clone();
        let is_triangle = self.on_diagonal(tile);
        tile.rows.clone().map(move |row| {
            let first = if is_triangle { row } else { columns.start };
            (row, first..columns.end)
        })
    }

    /// The entries of a tile that are computed, row by row.
    pub fn entries(&self, tile: &Tile) -> impl Iterator<Item = (usize, usize)> + use<> {
        let of_line = |(row, columns): (usize, Range<usize>)| repeat(row).zip(columns);
        self.lines(tile).flat_map(of_line)
    }

    /// The same for some tiles, as pairs of paths.
    pub fn pairs(&self, tiles: &[Tile]) -> Vec<Pair> {
        let lines = || tiles.iter().flat_map(|tile| self.lines(tile));
        let mut pairs = Vec::with_capacity(lines().map(|(_, columns)| columns.len()).sum());
        for (row, columns) in lines() {
            pairs.extend(self.paths_of(&columns).map(|path| (row, path)));
        }
        pairs
    }

    /// The sum of `sizes[x] * sizes[y]` over the computed entries of a tile.
    pub fn weigh(&self, tile: &Tile, sizes: &[f64]) -> f64 {
        let rows = &sizes[tile.rows.clone()];
        let columns = &sizes[self.paths_of(&tile.columns)];
        let all = rows.iter().sum::<f64>() * columns.iter().sum::<f64>();
        if self.on_diagonal(tile) {
            all - below_diagonal(rows)
        } else {
            all
        }
    }

    /// A whole tile, from the values of its [`entries`](Self::entries).
    pub fn block(&self, tile: &Tile, values: &mut impl Iterator<Item = f64>) -> Array2<f64> {
        let mut block = Array2::zeros((tile.rows.len(), tile.columns.len()));
        for (line, (_, columns)) in block.rows_mut().into_iter().zip(self.lines(tile)) {
            let line = line.into_slice().unwrap_or_default();
            let computed = &mut line[columns.start - tile.columns.start..];
            for (entry, value) in computed.iter_mut().zip(&mut *values) {
                *entry = value;
            }
        }
        self.mirror(tile, &mut block);
        block
    }

    /// Copies the upper triangle of a tile on the diagonal to the lower one.
    pub fn mirror(&self, tile: &Tile, block: &mut Array2<f64>) {
        if !self.on_diagonal(tile) {
            return;
        }
        for row in 0..block.nrows() {
            for column in 0..row {
                block[(row, column)] = block[(column, row)];
            }
        }
    }

    pub fn place(&self, matrix: &mut ArrayRef2<f64>, tile: &Tile, values: ArrayView2<'_, f64>) {
        matrix
            .slice_mut(s![tile.rows.clone(), tile.columns.clone()])
            .assign(&values);
        if self.symmetric && !self.on_diagonal(tile) {
            matrix
                .slice_mut(s![tile.columns.clone(), tile.rows.clone()])
                .assign(&values.t());
        }
    }
}
