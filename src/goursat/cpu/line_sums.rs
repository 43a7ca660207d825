//! The sums over letters for some lines of two paths, as one matrix product in f64.
//!
//! A vector holds one letter of neighbouring columns, and a row's letter is spread over its lanes.
//! An entry is summed letter by letter, wherever it lies.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lane_lines::PathLines;
use super::products::plus_term;
use crate::device::simd::Vector;
use crate::error::Result;
use crate::goursat::lifted::Lifted;
use crate::goursat::turned::TurnedLines;
use crate::numeric::pieces;
use crate::static_kernel::lift::{Lift, Profile};

/// The rows of a block. With two vectors of columns they fill the registers of AVX2.
const ROWS: usize = 6;
/// Up to this squared distance from the centre, expanding a squared distance costs the Gaussian
/// about one digit.
const MOST_EXPANDED_SQUARE: f64 = 4.0;

/// Whether distances may come from inner products, at half the work of differences. That is
/// decided for the whole path, so that no sum depends on its tile.
fn may_expand(paths: &Lifted, path: usize) -> bool {
    // The other profiles take a root, or the distance itself, and need all its digits.
    paths.lift == Lift::Radial(Profile::Gaussian)
        && paths.squares(path).largest <= MOST_EXPANDED_SQUARE
}

/// Writes the inner products of the lines, or under a radial lift minus their squared distances.
/// `sums` is `[row][column]`, with the columns of [`PathLines::as_columns`]. No side is empty.
pub(super) fn fill_sums<S: Simd>(
    simd: S,
    paths: &Lifted,
    [x, y]: [&PathLines; 2],
    sums: &mut [f64],
) -> Result<()> {
    let product = LineProduct {
        simd,
        letters: paths.letters,
        rows: x.numbers(paths),
        turned: paths.turned(y.path)?,
        columns: y.as_columns::<S>(),
    };
    let is_radial = paths.lift != Lift::Linear;
    if is_radial && !(may_expand(paths, x.path) && may_expand(paths, y.path)) {
        product.fill::<true>(sums);
        return Ok(());
    }
    product.fill::<false>(sums);
    if is_radial {
        let [of_rows, of_columns] =
            [x, y].map(|side| &paths.squares(side.path).each[side.lines.clone()]);
        let skipped = y.lines.start - product.columns.start;
        for (sums, of_row) in sums.chunks_exact_mut(product.columns.len()).zip(of_rows) {
            for (sum, of_column) in sums[skipped..].iter_mut().zip(of_columns) {
                *sum = (2.0 * *sum - (of_row + of_column)).min(0.0);
            }
        }
    }
    Ok(())
}

struct LineProduct<'a, S> {
    simd: S,
    letters: usize,
    /// `[row][letter]`.
    rows: &'a [f64],
    turned: &'a TurnedLines,
    /// Whole vectors of its lines.
    columns: Range<usize>,
}

impl<S: Simd> LineProduct<'_, S> {
    fn fill<const RADIAL: bool>(&self, sums: &mut [f64]) {
        let lanes = Vector::<f64, S>::LEN;
        self.simd.vectorize(
            #[inline(always)]
            move || {
                for across in pieces(self.columns.len(), 2 * lanes) {
                    for down in pieces(self.rows.len() / self.letters, ROWS) {
                        if across.len() > lanes {
                            self.fill_block::<RADIAL, 2>(down, across.start, sums);
                        } else {
                            self.fill_block::<RADIAL, 1>(down, across.start, sums);
                        }
                    }
                }
            },
        );
    }

    /// Some rows, by so many `VECTORS` of columns from the `first` on.
    #[inline(always)]
    fn fill_block<const RADIAL: bool, const VECTORS: usize>(
        &self,
        down: Range<usize>,
        first: usize,
        sums: &mut [f64],
    ) {
        let Self { simd, letters, .. } = *self;
        let lanes = Vector::<f64, S>::LEN;
        let mut x = [self.rows; ROWS];
        for i in 0..ROWS {
            // The last row fills up the block.
            let row = (down.start + i).min(down.end - 1);
            x[i] = &self.rows[row * letters..][..letters];
        }
        let mut y = [self.turned.starting_at(0, letters); VECTORS];
        for j in 0..VECTORS {
            y[j] = (self.turned).starting_at(self.columns.start + first + j * lanes, letters);
        }

        let zero = Vector::<f64, S>::splat(simd, 0.0);
        let mut block = [[zero; VECTORS]; ROWS];
        for letter in 0..letters {
            let mut of_columns = [zero; VECTORS];
            for j in 0..VECTORS {
                of_columns[j] = Vector::<f64, S>::from_slice(simd, y[j].letter(letter, lanes));
            }
            for i in 0..ROWS {
                let of_row = Vector::<f64, S>::splat(simd, x[i][letter]);
                for j in 0..VECTORS {
                    block[i][j] = plus_term::<S, _, RADIAL>(block[i][j], of_row, of_columns[j]);
                }
            }
        }
        for i in 0..ROWS {
            let row = (down.start + i).min(down.end - 1);
            let out = &mut sums[row * self.columns.len() + first..][..VECTORS * lanes];
            for j in 0..VECTORS {
                out[j * lanes..][..lanes].copy_from_slice(block[i][j].as_slice());
            }
        }
    }
}
