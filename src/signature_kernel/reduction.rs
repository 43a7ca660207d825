//! What each call with gradients makes of its pairs' values, and what weight each has in its sum.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::mmd::MmdSums;
use super::tiling::{Tile, Tiling};
use crate::error::Result;
use crate::goursat::lifted::Pair;

/// The result of a call while it is put together.
pub(super) trait Reduction {
    type Output;

    /// The matrix whose entries are the pairs. `None` for paired values, which come as one column.
    fn tiling(&self) -> Option<Tiling>;

    /// The cotangent of a pair's value.
    fn weight(&self, pair: Pair) -> f64;

    fn enter(&mut self, tile: &Tile, values: ArrayView2<'_, f64>);

    fn finish(self) -> Result<Self::Output>;
}

pub(super) struct MatrixReduction<'a> {
    pub tiling: Tiling,
    pub cotangent: ArrayView2<'a, f64>,
    pub values: Array2<f64>,
}

impl Reduction for MatrixReduction<'_> {
    type Output = Array2<f64>;

    fn tiling(&self) -> Option<Tiling> {
        Some(self.tiling)
    }

    fn weight(&self, (row, path): Pair) -> f64 {
        let column = path - self.tiling.path_of(0);
        let is_mirrored = self.tiling.symmetric && row != column;
        let of_mirror = if is_mirrored {
            self.cotangent[(column, row)]
        } else {
            0.0
        };
        self.cotangent[(row, column)] + of_mirror
    }

    fn enter(&mut self, tile: &Tile, values: ArrayView2<'_, f64>) {
        self.tiling.place(&mut self.values, tile, values);
    }

    fn finish(self) -> Result<Self::Output> {
        Ok(self.values)
    }
}

pub(super) struct PairedReduction<'a> {
    pub cotangent: ArrayView1<'a, f64>,
    pub values: Array1<f64>,
}

impl Reduction for PairedReduction<'_> {
    type Output = Array1<f64>;

    fn tiling(&self) -> Option<Tiling> {
        None
    }

    fn weight(&self, (x, _): Pair) -> f64 {
        self.cotangent[x]
    }

    fn enter(&mut self, _: &Tile, values: ArrayView2<'_, f64>) {
        self.values = values.column(0).to_owned();
    }

    fn finish(self) -> Result<Self::Output> {
        Ok(self.values)
    }
}

pub(super) struct MmdReduction {
    pub tiling: Tiling,
    pub cotangent: f64,
    pub sums: MmdSums,
}

impl Reduction for MmdReduction {
    type Output = f64;

    fn tiling(&self) -> Option<Tiling> {
        Some(self.tiling)
    }

    fn weight(&self, pair: Pair) -> f64 {
        self.cotangent * self.sums.weight(pair)
    }

    fn enter(&mut self, tile: &Tile, values: ArrayView2<'_, f64>) {
        self.sums.add_tile(tile, values);
    }

    fn finish(self) -> Result<f64> {
        self.sums.finish()
    }
}

/// The cotangents of the values before normalisation.
pub(super) struct RawWeights<'a> {
    norms: Option<&'a [f64]>,
    /// A normalised diagonal is 1, but its levels are not constant.
    has_constant_diagonal: bool,
    /// With normalisation, of each path's kernel with itself, from the pairs so far.
    pub diagonal: Vec<f64>,
}

impl<'a> RawWeights<'a> {
    pub fn new(norms: Option<&'a [f64]>, levels_apart: bool) -> Self {
        Self {
            norms,
            has_constant_diagonal: !levels_apart,
            diagonal: vec![0.0; norms.map_or(0, <[f64]>::len)],
        }
    }

    /// Of a pair whose final value has this weight.
    pub fn of_pair(&self, (x, y): Pair, weight: f64) -> f64 {
        match self.norms {
            Some(_) if x == y && self.has_constant_diagonal => 0.0,
            Some(norms) => weight / norms[x] / norms[y],
            None => weight,
        }
    }

    /// Notes how a pair's final `value` depends on its paths' kernels with themselves.
    pub fn add_to_diagonal(&mut self, (x, y): Pair, weight: f64, value: f64) {
        let Some(norms) = self.norms.filter(|_| x != y || !self.has_constant_diagonal) else {
            return;
        };
        for path in [x, y] {
            self.diagonal[path] -= 0.5 * weight * value / norms[path] / norms[path];
        }
    }

    /// The same for the `[pair][part]` of some pairs.
    pub fn add_pairs(&mut self, parts: &[impl Reduction], pairs: &[Pair], values: &[f64]) {
        for (&pair, values) in pairs.iter().zip(values.chunks_exact(parts.len())) {
            for (part, &value) in parts.iter().zip(values) {
                self.add_to_diagonal(pair, part.weight(pair), value);
            }
        }
    }
}

/// Gives `values_of` the pairs of a call in groups, and enters the `[pair][part]` that it returns.
/// Each part of the result has a reduction of its own.
pub(super) fn reduce<R: Reduction>(
    parts: &mut [R],
    all_pairs: impl Iterator<Item = Pair>,
    mut values_of: impl FnMut(&[R], &[Pair]) -> Result<Vec<f64>>,
) -> Result<()> {
    let count = parts.len();
    let Some(tiling) = parts[0].tiling() else {
        let pairs: Vec<Pair> = all_pairs.collect();
        let values = values_of(parts, &pairs)?;
        let column = Tile {
            number: 0,
            rows: 0..pairs.len(),
            columns: 0..1,
        };
        for (part, reduction) in parts.iter_mut().enumerate() {
            let own =
                Array2::from_shape_fn((pairs.len(), 1), |(pair, _)| values[pair * count + part]);
            reduction.enter(&column, own.view());
        }
        return Ok(());
    };
    for tile in tiling.tiles() {
        let pairs = tiling.pairs(std::slice::from_ref(&tile));
        let values = values_of(parts, &pairs)?;
        for (part, reduction) in parts.iter_mut().enumerate() {
            let mut own = values.iter().copied().skip(part).step_by(count);
            reduction.enter(&tile, tiling.block(&tile, &mut own).view());
        }
    }
    Ok(())
}
