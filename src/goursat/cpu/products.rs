//! `G[p][r]` of each cell of a band: inner products of increments, or the RBF's mixed differences.

#![allow(clippy::needless_range_loop, reason = "the loops index several arrays and must unroll")]

use fearless_simd::prelude::*;

use super::Pack;
use crate::device::simd::{Real, Vector, exp_of_negative, splat};

pub(super) fn fill<T: Real, S: Simd>(
    pack: &Pack<'_, T, S>,
    rows: &[Vector<T, S>],
    columns: &[Vector<T, S>],
    differences: &mut [Vector<T, S>],
    out: &mut [Vector<T, S>],
) {
    let fill = match (pack.sweeper.rows, pack.paths.components, pack.paths.letters) {
        (2, ..) => fill_band::<T, S, 2, 0, 0>,
        (_, 1, 1) => fill_band::<T, S, 4, 1, 1>,
        (_, 1, 2) => fill_band::<T, S, 4, 1, 2>,
        (_, 1, 3) => fill_band::<T, S, 4, 1, 3>,
        (_, 1, 4) => fill_band::<T, S, 4, 1, 4>,
        _ => fill_band::<T, S, 4, 0, 0>,
    };
    fill(pack, rows, columns, differences, out);
}

/// A `Q` or `M` of 0 is known only at run time.
fn fill_band<T: Real, S: Simd, const ROWS: usize, const Q: usize, const M: usize>(
    pack: &Pack<'_, T, S>,
    rows: &[Vector<T, S>],
    columns: &[Vector<T, S>],
    differences: &mut [Vector<T, S>],
    out: &mut [Vector<T, S>],
) {
    let simd = pack.simd;
    simd.vectorize(
        #[inline(always)]
        move || {
            let (q, m) = if Q == 0 { (pack.paths.components, pack.paths.letters) } else { (Q, M) };
            let share = splat::<T, S>(simd, (pack.plan.split() as f64).powi(-2));
            for pair in 0..q * q {
                let (p, r, mut x) = (pair / q, pair % q, [&rows[..m]; ROWS]);
                for row in 0..ROWS {
                    x[row] = &rows[(row * q + p) * m..][..m];
                }
                let (mut columns, cells) = (columns.chunks_exact(q * m), out.chunks_exact_mut(ROWS * q * q));
                if !pack.paths.rbf {
                    for (y, cells) in columns.zip(cells) {
                        let sums = inner_products::<T, S, ROWS>(&x, &y[r * m..][..m]);
                        for row in 0..ROWS {
                            cells[(row * q + p) * q + r] = sums[row];
                        }
                    }
                    continue;
                }
                let Some(first) = columns.next() else { continue };
                let mut left = gaussians::<T, S, ROWS>(simd, &x, &first[r * m..][..m]);
                for ((y, cells), above) in columns.zip(cells).zip(differences.chunks_exact_mut(q * q)) {
                    let right = gaussians::<T, S, ROWS>(simd, &x, &y[r * m..][..m]);
                    for row in 0..ROWS {
                        let along = right[row] - left[row];
                        cells[(row * q + p) * q + r] = (along - above[p * q + r]) * share;
                        above[p * q + r] = along;
                    }
                    left = right;
                }
            }
        },
    );
}

#[inline(always)]
fn inner_products<T: Real, S: Simd, const ROWS: usize>(
    x: &[&[Vector<T, S>]; ROWS],
    y: &[Vector<T, S>],
) -> [Vector<T, S>; ROWS] {
    let mut sums = [y[0]; ROWS];
    for row in 0..ROWS {
        sums[row] *= x[row][0];
    }
    for letter in 1..y.len() {
        for row in 0..ROWS {
            sums[row] = x[row][letter].mul_add(y[letter], sums[row]);
        }
    }
    sums
}

#[inline(always)]
fn gaussians<T: Real, S: Simd, const ROWS: usize>(
    simd: S,
    x: &[&[Vector<T, S>]; ROWS],
    y: &[Vector<T, S>],
) -> [Vector<T, S>; ROWS] {
    let mut sums = [splat::<T, S>(simd, 0.0); ROWS];
    for letter in 0..y.len() {
        for row in 0..ROWS {
            let difference = x[row][letter] - y[letter];
            sums[row] = (-difference).mul_add(difference, sums[row]);
        }
    }
    for row in 0..ROWS {
        sums[row] = exp_of_negative::<T, S>(simd, sums[row]);
    }
    sums
}
