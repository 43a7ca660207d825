//! `G` of each cell of a tile, twin of `shaders/goursat/products.wgsl`: inner products of
//! increments, or a static kernel's mixed differences.
//!
//! Either is a sum over letters for each line of the rows and each line of the columns. That is a
//! matrix product in every lane, in blocks of two lines by four, which fill the registers.

use fearless_simd::prelude::*;

use super::side::{LINES, LineLayout, SideLines};
use crate::device::simd::{Real, Vector, splat};

/// The lines of the rows in a block: half a group.
pub(super) const HALF: usize = LINES / 2;

/// Sets `sums` to the inner products of the lines, or with `RADIAL` to minus their squared
/// distances. Letters that are not the `first` add to it.
pub(super) fn sum_over_letters<T: Real, S: Simd, const RADIAL: bool>(
    simd: S,
    [rows, columns]: [SideLines<'_, Vector<T, S>>; 2],
    first: bool,
    sums: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let LineLayout { groups, letters } = columns.layout;
            let zeros = [splat::<T, S>(simd, 0.0); LINES];
            let strips = sums
                .as_chunks_mut::<LINES>()
                .0
                .chunks_exact_mut(LINES * groups);
            for (x, strip) in rows.groups().zip(strips) {
                let x = &x[..letters];
                for (half, strip) in strip.chunks_exact_mut(HALF * groups).enumerate() {
                    let (upper, lower) = strip.split_at_mut(groups);
                    for (y, (upper, lower)) in columns.groups().zip(upper.iter_mut().zip(lower)) {
                        let mut block = if first {
                            [zeros; HALF]
                        } else {
                            [*upper, *lower]
                        };
                        let y = &y[..letters];
                        for letter in 0..letters {
                            let x = &x[letter].as_chunks().0[half % 2];
                            add_letter::<S, _, RADIAL>(&mut block, x, &y[letter]);
                        }
                        [*upper, *lower] = block;
                    }
                }
            }
        },
    );
}

#[inline(always)]
fn add_letter<S: Simd, V: SimdFloat<S>, const RADIAL: bool>(
    block: &mut [[V; LINES]; HALF],
    x: &[V; HALF],
    y: &[V; LINES],
) {
    for j in 0..LINES {
        for i in 0..HALF {
            block[i][j] = plus_term::<S, V, RADIAL>(block[i][j], x[i], y[j]);
        }
    }
}

/// Adds one letter's part of an inner product, or with `RADIAL` of minus a squared distance.
#[inline(always)]
pub(super) fn plus_term<S: Simd, V: SimdFloat<S>, const RADIAL: bool>(sum: V, x: V, y: V) -> V {
    if RADIAL {
        // The expanded square would cancel where the points are far from their centre.
        let difference = x - y;
        (-difference).mul_add(difference, sum)
    } else {
        x.mul_add(y, sum)
    }
}

/// The distances within a matrix over lines from a cell's first corner to its others.
#[derive(Clone, Copy)]
pub(super) struct CellCorners {
    pub right: usize,
    pub below: usize,
}

impl CellCorners {
    #[inline(always)]
    pub fn opposite(self) -> usize {
        self.right + self.below
    }

    /// The matrix as each of the four corners sees it, for as many places as have all four.
    #[inline(always)]
    pub fn views<V>(self, matrix: &[V]) -> [&[V]; 4] {
        let count = matrix.len() - self.opposite();
        [
            &matrix[..count],
            &matrix[self.right..][..count],
            &matrix[self.below..][..count],
            &matrix[self.opposite()..][..count],
        ]
    }
}

/// Gives each cell its `share` of the mixed difference of the values at its corners.
/// The places that wrap round the end of a row belong to no cell.
pub(super) fn mixed_differences<T: Real, S: Simd>(
    simd: S,
    values: &[Vector<T, S>],
    corners: CellCorners,
    share: f64,
    products: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let share = splat::<T, S>(simd, share);
            let [first, right, below, opposite] = corners.views(values);
            let products = &mut products[..first.len()];
            for k in 0..first.len() {
                products[k] = ((opposite[k] - below[k]) - (right[k] - first[k])) * share;
            }
        },
    );
}
