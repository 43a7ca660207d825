//! From the cotangents of `G` to those of the lines, twin of
//! `shaders/goursat/products_reverse.wgsl`.

use fearless_simd::prelude::*;

use super::products::{CellCorners, HALF};
use super::side::{LINES, LineLayout, SideLines};
use crate::device::simd::{Real, Vector, splat};

/// The reverse of [`sum_over_letters`](super::products::sum_over_letters). With `RADIAL`, `slopes`
/// are -2 times the cotangents of the sums.
pub(super) fn pull_letters<T: Real, S: Simd, const RADIAL: bool>(
    simd: S,
    [rows, columns]: [SideLines<'_, Vector<T, S>>; 2],
    slopes: &[Vector<T, S>],
    [rows_bar, columns_bar]: [&mut [Vector<T, S>]; 2],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let LineLayout { groups, letters } = columns.layout;
            let stride = columns.layout.stride();
            let strips = slopes.as_chunks::<LINES>().0.chunks_exact(LINES * groups);
            let rows_bar = rows_bar.as_chunks_mut::<LINES>().0.chunks_exact_mut(stride);
            let columns_bar = columns_bar.as_chunks_mut::<LINES>().0;
            for ((x, x_bar), strip) in rows.groups().zip(rows_bar).zip(strips) {
                let x = &x[..letters];
                let x_bar = &mut x_bar[..letters];
                for (half, strip) in strip.chunks_exact(HALF * groups).enumerate() {
                    let (upper, lower) = strip.split_at(groups);
                    let ys = columns.groups().zip(columns_bar.chunks_exact_mut(stride));
                    for ((y, y_bar), (upper, lower)) in ys.zip(upper.iter().zip(lower)) {
                        let block = [*upper, *lower];
                        let y = &y[..letters];
                        let y_bar = &mut y_bar[..letters];
                        for letter in 0..letters {
                            let x = x[letter].as_chunks().0[half % 2];
                            let x_bar = &mut x_bar[letter].as_chunks_mut().0[half % 2];
                            let y_bar = &mut y_bar[letter];
                            pull_letter::<S, _, RADIAL>(&block, (x, x_bar), (&y[letter], y_bar));
                        }
                    }
                }
            }
        },
    );
}

#[inline(always)]
fn pull_letter<S: Simd, V: SimdFloat<S>, const RADIAL: bool>(
    block: &[[V; LINES]; HALF],
    (x, x_bar): ([V; HALF], &mut [V; HALF]),
    (y, y_bar): (&[V; LINES], &mut [V; LINES]),
) {
    let mut of_rows = *x_bar;
    for j in 0..LINES {
        let y = y[j];
        let mut of_column = y_bar[j];
        for i in 0..HALF {
            if RADIAL {
                let difference = x[i] - y;
                of_rows[i] = block[i][j].mul_add(difference, of_rows[i]);
                of_column = (-block[i][j]).mul_add(difference, of_column);
            } else {
                of_rows[i] = block[i][j].mul_add(y, of_rows[i]);
                of_column = block[i][j].mul_add(x[i], of_column);
            }
        }
        y_bar[j] = of_column;
    }
    *x_bar = of_rows;
}

/// The reverse of [`mixed_differences`](super::products::mixed_differences), which turns the
/// Gaussians into the slopes of [`pull_letters`].
///
/// `products_bar` starts with `corners.opposite()` zeros, and is zero wherever there is no cell.
/// So every point can be taken as the corner of four cells.
pub(super) fn pull_gaussians<T: Real, S: Simd>(
    simd: S,
    gaussians: &mut [Vector<T, S>],
    corners: CellCorners,
    factor: f64,
    products_bar: &[Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let factor = splat::<T, S>(simd, factor);
            let [first, right, below, opposite] = corners.views(products_bar);
            let gaussians = &mut gaussians[..first.len()];
            for k in 0..first.len() {
                gaussians[k] *= ((opposite[k] - below[k]) - (right[k] - first[k])) * factor;
            }
        },
    );
}
