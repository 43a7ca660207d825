//! What the cells of a tile read and write. Each lane of a vector `V` has a tile of its own.

use crate::error::{Result, fault};
use crate::goursat::shape::{CellShape, Taping};

/// What a sweep of a tile only reads.
#[derive(Clone, Copy)]
pub(super) struct TileInput<'a, V> {
    pub shape: CellShape,
    pub refine: u32,
    /// What the tape holds, if there is one.
    pub taping: Taping,
    /// The 1 in the solution, in the power of two that the states count in.
    pub unit: V,
    /// `G`, as a matrix `[row][p]` by `[column][r]`, before refinement.
    pub products: &'a [V],
    /// The distance between two rows of that matrix.
    pub stride: usize,
    pub row_tables: SideTables<'a, V>,
    pub column_tables: SideTables<'a, V>,
}

impl<V> TileInput<'_, V> {
    /// Where the products of a fine row start.
    #[inline(always)]
    pub fn row_start(&self, fine: usize) -> usize {
        (fine >> self.refine) * self.shape.components * self.stride
    }
}

/// The tables of a tile's rows or columns. Neighbours with the same step share one.
#[derive(Clone, Copy)]
pub(super) struct SideTables<'a, V> {
    pub numbers: &'a [V],
    /// For each segment, where its table starts.
    pub starts: &'a [usize],
}

impl<'a, V> SideTables<'a, V> {
    #[inline(always)]
    pub fn of(&self, segment: usize, shape: CellShape) -> &'a [V] {
        &self.numbers[self.starts[segment]..][..shape.table()]
    }
}

/// The states of a tile's fine rows and columns, or in reverse their cotangents.
pub(super) struct TileStates<'a, V> {
    pub rows: &'a mut [V],
    pub columns: &'a mut [V],
}

/// The sums that receive the cotangents of a [`TileInput`], laid out like it.
pub(super) struct TileBars<'a, V> {
    pub products: &'a mut [V],
    /// These two are added to only if the states are taped.
    pub row_tables: &'a mut [V],
    pub column_tables: &'a mut [V],
}

/// Takes the states across a tile, and fills the tape if there is one.
pub(super) type ForwardSweep<S, V> = fn(S, TileInput<'_, V>, TileStates<'_, V>, Option<&mut [V]>);

/// Takes the states' cotangents back across a tile, given its tape.
pub(super) type ReverseSweep<S, V> =
    fn(S, TileInput<'_, V>, TileStates<'_, V>, &[V], TileBars<'_, V>);

/// Memory that serves one tile after another, and only grows.
pub(super) struct Reused<V> {
    vectors: Vec<V>,
    length: usize,
}

impl<V> Default for Reused<V> {
    fn default() -> Self {
        Self {
            vectors: Vec::new(),
            length: 0,
        }
    }
}

impl<V: Copy> Reused<V> {
    /// Sets the length. What was there stays, and `zero` fills what is new.
    #[inline(always)]
    pub fn sized(&mut self, length: usize, zero: V) -> Result<&mut [V]> {
        if length > self.vectors.len() {
            self.grow(length, zero)?;
        }
        self.length = length;
        Ok(self)
    }

    #[inline(always)]
    pub fn zeroed(&mut self, length: usize, zero: V) -> Result<&mut [V]> {
        let vectors = self.sized(length, zero)?;
        vectors.fill(zero);
        Ok(vectors)
    }

    #[cold]
    fn grow(&mut self, length: usize, zero: V) -> Result<()> {
        if self
            .vectors
            .try_reserve(length - self.vectors.len())
            .is_err()
        {
            let bytes = length as f64 * size_of::<V>() as f64;
            return Err(fault!(
                Limit,
                "the system refused {bytes:.1e} bytes of memory for a part of the grid",
                "use a kernel with fewer components or states"
            ));
        }
        self.vectors.resize(length, zero);
        Ok(())
    }
}

impl<V> std::ops::Deref for Reused<V> {
    type Target = [V];

    #[inline(always)]
    fn deref(&self) -> &[V] {
        &self.vectors[..self.length]
    }
}

impl<V> std::ops::DerefMut for Reused<V> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [V] {
        &mut self.vectors[..self.length]
    }
}
