//! The states that the tiles of a pack hand to each other.

use std::ops::Range;

use super::pack::{PairPack, TileGroup};
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::exponents::StateForm;
use crate::goursat::shape::CellShape;
use crate::limits::zeros;

/// What concerns the rows of some tiles, and the same for their columns.
#[derive(Clone, Copy)]
pub(super) struct BothEdges<E> {
    pub rows: E,
    pub columns: E,
}

/// A group of tiles with its states, tile after tile.
pub(super) type GroupEdges<'a, T> = (TileGroup<'a>, BothEdges<&'a mut [T]>);

/// A state for each fine row and column of a pack, which each tile replaces as it passes.
///
/// The rows of tiles are stored from the top and their columns from the right. The states of a
/// wave's tiles then lie side by side in both.
pub(super) struct PackEdges<'a, T> {
    pack: &'a PairPack<'a>,
    numbers: BothEdges<Vec<T>>,
    /// The numbers of one tile. If they have an exponent, it is the last.
    sizes: BothEdges<usize>,
}

impl<'a, T: Real> PackEdges<'a, T> {
    /// Zeros, or `None` if a grid is one tile.
    pub fn new(pack: &'a PairPack<'a>, shape: CellShape, form: StateForm) -> Result<Option<Self>> {
        if pack.last_wave() == 0 {
            return Ok(None);
        }
        let sizes = BothEdges {
            rows: pack.cells.rows * shape.row_state() + form.extra(),
            columns: pack.cells.columns * shape.column_state() + form.extra(),
        };
        let of_tiles =
            |count: usize, size: usize| zeros(count.saturating_mul(size * pack.pairs.len()));
        let numbers = BothEdges {
            rows: of_tiles(pack.counts.rows, sizes.rows)?,
            columns: of_tiles(pack.counts.columns, sizes.columns)?,
        };
        Ok(Some(Self {
            pack,
            numbers,
            sizes,
        }))
    }

    pub fn of_wave(&mut self, wave: usize) -> BothEdges<&mut [T]> {
        let rows = self.pack.counts.rows_of_wave(wave);
        let first_from_right = self.pack.counts.columns - 1 - (wave - rows.start);
        let numbers = |first: usize, size: usize| {
            let of_pairs = size * self.pack.pairs.len();
            first * of_pairs..(first + rows.len()) * of_pairs
        };
        BothEdges {
            rows: &mut self.numbers.rows[numbers(rows.start, self.sizes.rows)],
            columns: &mut self.numbers.columns[numbers(first_from_right, self.sizes.columns)],
        }
    }

    /// A copy of the states that the tiles of a wave have now.
    pub fn saved(&mut self, wave: usize) -> Result<BothEdges<Vec<T>>> {
        let copy = |numbers: &[T]| {
            let mut copy = zeros(numbers.len())?;
            copy.copy_from_slice(numbers);
            Result::Ok(copy)
        };
        let edges = self.of_wave(wave);
        Ok(BothEdges {
            rows: copy(edges.rows)?,
            columns: copy(edges.columns)?,
        })
    }

    /// The tiles of a wave, a vector's worth at a time.
    pub fn groups(&mut self, wave: usize, lanes: usize) -> Vec<GroupEdges<'_, T>> {
        let Self { pack, sizes, .. } = *self;
        let edges = self.of_wave(wave);
        let rows = edges.rows.chunks_mut(lanes * sizes.rows);
        let columns = edges.columns.chunks_mut(lanes * sizes.columns);
        let group = |(index, (rows, columns)): (usize, (_, _))| {
            let edges = BothEdges::<&mut [T]> { rows, columns };
            let first = index * lanes;
            let tiles = first..first + edges.rows.len() / sizes.rows;
            (TileGroup { pack, wave, tiles }, edges)
        };
        rows.zip(columns).enumerate().map(group).collect()
    }

    /// Zeros the states of all tiles but those of the last wave.
    pub fn clear_all_but_last(&mut self) {
        let pairs = self.pack.pairs.len();
        let last_rows = self.numbers.rows.len() - pairs * self.sizes.rows;
        self.numbers.rows[..last_rows].fill(T::zero());
        self.numbers.columns[pairs * self.sizes.columns..].fill(T::zero());
    }

    pub fn sizes(&self) -> BothEdges<usize> {
        self.sizes
    }
}

impl<T> BothEdges<Vec<T>> {
    /// The states of some tiles of the wave that was saved.
    pub fn of_tiles(&self, tiles: Range<usize>, sizes: BothEdges<usize>) -> BothEdges<&[T]> {
        BothEdges {
            rows: &self.rows[tiles.start * sizes.rows..tiles.end * sizes.rows],
            columns: &self.columns[tiles.start * sizes.columns..tiles.end * sizes.columns],
        }
    }
}

impl<T> BothEdges<&mut [T]> {
    pub fn shared(&self) -> BothEdges<&[T]> {
        BothEdges {
            rows: self.rows,
            columns: self.columns,
        }
    }
}
