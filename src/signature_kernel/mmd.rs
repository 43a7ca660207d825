//! The unbiased MMD, as a weighted sum over the pairs of two joined samples.

use ndarray::ArrayView2;

use super::tiling::Tile;
use crate::error::{Result, require};
use crate::goursat::lifted::Pair;
use crate::numeric::{add_scaled, dot};
use crate::paths::Paths;
use crate::remedy::knobs;

/// One number for each kind of pair: both of X, one of each, and both of Y.
type ByKind = [f64; 3];

#[derive(Clone, Copy)]
pub(super) struct MmdSums {
    /// The paths of X, which come first.
    first_sample: usize,
    weights: ByKind,
    /// Of the values less 1. The weights sum to 0, so that changes nothing and saves digits.
    sums: ByKind,
}

impl MmdSums {
    pub fn new(x: &Paths, y: &Paths) -> Result<Self> {
        let n = x.len() as f64;
        let m = y.len() as f64;
        require!(
            n >= 2.0 && m >= 2.0,
            Input,
            "the unbiased MMD needs at least two paths in each sample, but there are {n} and {m}"
        );
        let weights = [2.0 / (n * (n - 1.0)), -2.0 / (n * m), 2.0 / (m * (m - 1.0))];
        Ok(Self {
            first_sample: x.len(),
            weights,
            sums: [0.0; 3],
        })
    }

    pub fn weights(&self) -> ByKind {
        self.weights
    }

    fn kind(&self, (a, b): Pair) -> usize {
        usize::from(a >= self.first_sample) + usize::from(b >= self.first_sample)
    }

    /// The weight of a pair, which counts in one order only.
    pub fn weight(&self, (a, b): Pair) -> f64 {
        if a == b {
            0.0
        } else {
            self.weights[self.kind((a, b))]
        }
    }

    /// Adds a tile of the symmetric matrix of both samples.
    pub fn add_tile(&mut self, tile: &Tile, values: ArrayView2<'_, f64>) {
        for (row, values) in tile.rows.clone().zip(values.rows()) {
            // Summing row by row keeps the rounding of a large matrix small.
            let mut of_row = [0.0; 3];
            for (column, value) in tile.columns.clone().zip(values) {
                if column > row {
                    of_row[self.kind((row, column))] += value - 1.0;
                }
            }
            add_scaled(&mut self.sums, 1.0, &of_row);
        }
    }

    pub fn finish(self) -> Result<f64> {
        let mmd = dot(&self.sums, &self.weights);
        require!(
            mmd.is_finite(),
            Overflow,
            "the MMD overflows f64",
            knobs::SCALE.advise("make the paths smaller")
        );
        Ok(mmd)
    }
}
