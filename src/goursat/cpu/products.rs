//! `G[p][r]` of each cell of a band: inner products of increments, or the RBF's mixed differences.
//! And the reverse.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::Solver;
use crate::device::simd::{Real, Vector, WithBar, exp_of_negative, splat};

pub(super) fn fill<T: Real, S: Simd>(
    solver: &Solver<'_, T, S>,
    rows: &[Vector<T, S>],
    columns: &[Vector<T, S>],
    differences: &mut [Vector<T, S>],
    out: &mut [Vector<T, S>],
) {
    let fill = match (
        solver.sweeper.rows,
        solver.paths.components,
        solver.paths.letters,
    ) {
        (2, ..) => fill_band::<T, S, 2, 0, 0>,
        (_, 1, 1) => fill_band::<T, S, 4, 1, 1>,
        (_, 1, 2) => fill_band::<T, S, 4, 1, 2>,
        (_, 1, 3) => fill_band::<T, S, 4, 1, 3>,
        (_, 1, 4) => fill_band::<T, S, 4, 1, 4>,
        _ => fill_band::<T, S, 4, 0, 0>,
    };
    fill(solver, rows, columns, differences, out);
}

/// A `Q` or `M` of 0 is known only at run time.
fn fill_band<T: Real, S: Simd, const ROWS: usize, const Q: usize, const M: usize>(
    solver: &Solver<'_, T, S>,
    rows: &[Vector<T, S>],
    columns: &[Vector<T, S>],
    differences: &mut [Vector<T, S>],
    out: &mut [Vector<T, S>],
) {
    let simd = solver.simd;
    simd.vectorize(
        #[inline(always)]
        move || {
            let (q, m) = if Q == 0 {
                (solver.paths.components, solver.paths.letters)
            } else {
                (Q, M)
            };
            let share = splat::<T, S>(simd, (solver.plan.split() as f64).powi(-2));
            for pair in 0..q * q {
                let (p, r, mut x) = (pair / q, pair % q, [&rows[..m]; ROWS]);
                for row in 0..ROWS {
                    x[row] = &rows[(row * q + p) * m..][..m];
                }
                let (mut columns, cells) = (
                    columns.chunks_exact(q * m),
                    out.chunks_exact_mut(ROWS * q * q),
                );
                if !solver.paths.rbf {
                    for (y, cells) in columns.zip(cells) {
                        let sums = inner_products::<T, S, ROWS>(&x, &y[r * m..][..m]);
                        for row in 0..ROWS {
                            cells[(row * q + p) * q + r] = sums[row];
                        }
                    }
                    continue;
                }
                let Some(first) = columns.next() else {
                    continue;
                };
                let mut left = gaussians::<T, S, ROWS>(simd, &x, &first[r * m..][..m]);
                for ((y, cells), above) in
                    columns.zip(cells).zip(differences.chunks_exact_mut(q * q))
                {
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

/// The reverse of [`fill`]. With an RBF, `rows` starts with the point before the band.
pub(super) fn pull<T: Real, S: Simd>(
    solver: &Solver<'_, T, S>,
    rows: WithBar<'_, Vector<T, S>>,
    columns: WithBar<'_, Vector<T, S>>,
    products_bar: &[Vector<T, S>],
) {
    let pull = match (solver.paths.rbf, solver.sweeper.rows) {
        (false, 2) => pull_inner_products::<T, S, 2>,
        (false, _) => pull_inner_products::<T, S, 4>,
        (true, 2) => pull_gaussians::<T, S, 3>,
        (true, _) => pull_gaussians::<T, S, 5>,
    };
    pull(solver, rows, columns, products_bar);
}

fn pull_inner_products<T: Real, S: Simd, const ROWS: usize>(
    solver: &Solver<'_, T, S>,
    (rows, rows_bar): WithBar<'_, Vector<T, S>>,
    (columns, columns_bar): WithBar<'_, Vector<T, S>>,
    products_bar: &[Vector<T, S>],
) {
    solver.simd.vectorize(
        #[inline(always)]
        move || {
            let (q, m) = (solver.paths.components, solver.paths.letters);
            let count = products_bar.len() / (ROWS * q * q);
            for (pair, letter) in
                (0..q * q).flat_map(|pair| (0..m).map(move |letter| (pair, letter)))
            {
                let (own, other) = (pair / q * m + letter, pair % q * m + letter);
                let (mut x, mut x_bar) = ([rows[0]; ROWS], [rows[0]; ROWS]);
                for row in 0..ROWS {
                    (x[row], x_bar[row]) = (rows[row * q * m + own], rows_bar[row * q * m + own]);
                }
                for column in 0..count {
                    let (at, cells) = (
                        column * q * m + other,
                        &products_bar[column * ROWS * q * q..][..ROWS * q * q],
                    );
                    let (y, mut y_bar) = (columns[at], columns_bar[at]);
                    for row in 0..ROWS {
                        x_bar[row] = cells[row * q * q + pair].mul_add(y, x_bar[row]);
                        y_bar = cells[row * q * q + pair].mul_add(x[row], y_bar);
                    }
                    columns_bar[at] = y_bar;
                }
                for row in 0..ROWS {
                    rows_bar[row * q * m + own] = x_bar[row];
                }
            }
        },
    );
}

fn pull_gaussians<T: Real, S: Simd, const POINTS: usize>(
    solver: &Solver<'_, T, S>,
    (rows, rows_bar): WithBar<'_, Vector<T, S>>,
    (columns, columns_bar): WithBar<'_, Vector<T, S>>,
    products_bar: &[Vector<T, S>],
) {
    let simd = solver.simd;
    simd.vectorize(
        #[inline(always)]
        move || {
            let (q, m, zero) = (
                solver.paths.components,
                solver.paths.letters,
                splat::<T, S>(simd, 0.0),
            );
            let factor = splat::<T, S>(simd, -2.0 * (solver.plan.split() as f64).powi(-2));
            for pair in 0..q * q {
                let (p, r, mut x, mut left) =
                    (pair / q, pair % q, [&rows[..m]; POINTS], [zero; POINTS]);
                for point in 0..POINTS {
                    x[point] = &rows[(point * q + p) * m..][..m];
                }
                for column in 0..columns.len() / (q * m) {
                    // The cotangents of the differences down a column of cells, then across.
                    let (mut right, y) = ([zero; POINTS], &columns[(column * q + r) * m..][..m]);
                    for row in 0..POINTS - 1 {
                        let bar = products_bar
                            .get((column * (POINTS - 1) + row) * q * q + pair)
                            .copied()
                            .unwrap_or(zero);
                        (right[row], right[row + 1]) = (right[row] - bar, bar);
                    }
                    let mut slopes = gaussians::<T, S, POINTS>(simd, &x, y);
                    for point in 0..POINTS {
                        slopes[point] *= factor * (left[point] - right[point]);
                    }
                    for letter in 0..m {
                        let mut y_bar = columns_bar[(column * q + r) * m + letter];
                        for point in 0..POINTS {
                            let change = slopes[point] * (x[point][letter] - y[letter]);
                            rows_bar[(point * q + p) * m + letter] += change;
                            y_bar -= change;
                        }
                        columns_bar[(column * q + r) * m + letter] = y_bar;
                    }
                    left = right;
                }
            }
        },
    );
}
