//! The sums of [`products`](super::products) for paths with many letters, in f64.
//!
//! Here each lane's tile is [a matrix product](super::line_sums) of its own, so nothing is gathered
//! and no lane is idle.
//!
//! f32 never comes here, since its rounding on the CPU must be like that on a GPU.

use fearless_simd::prelude::*;
use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::lane_lines::PathLines;
use super::line_sums::fill_sums;
use super::side::TileSide;
use super::tile::Reused;
use crate::device::simd::{Real, Vector, splat};
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Lifted;
use crate::numeric::add_scaled;
use crate::static_kernel::lift::Lift;

/// From this many letters on, moving the sums into lanes costs less than gathering the letters.
const LEAST_LETTERS: usize = 32;

/// Whether these paths take this route.
pub(super) fn suits(paths: &Lifted) -> bool {
    let has_one_sum = !matches!(paths.lift, Lift::Polynomial(_));
    has_one_sum && paths.letters >= LEAST_LETTERS
}

const WHOLE_LINES: &str = "the numbers are whole lines";

/// One lane's tile at a time, without its padding.
#[derive(Default)]
pub(super) struct LaneProducts {
    /// `[row][column]`.
    matrix: Reused<f64>,
}

impl LaneProducts {
    /// Writes the sums of the first `tiles` lanes, as a matrix over the sides' lines. The other
    /// lanes get zeros. `scale` multiplies each vector.
    pub fn fill<T: Real, S: Simd>(
        &mut self,
        simd: S,
        paths: &Lifted,
        (sides, tiles): ([&TileSide<Vector<T, S>>; 2], usize),
        scale: f64,
        out: &mut [Vector<T, S>],
    ) -> Result<()> {
        let scaled = |sum: f64| T::narrow(sum * (scale * scale));
        simd.vectorize(
            #[inline(always)]
            || out.fill(splat::<T, S>(simd, 0.0)),
        );
        for lane in 0..tiles.min(Vector::<T, S>::LEN) {
            let rows = sides[0].lines_of_lane(paths, lane);
            let columns = sides[1].lines_of_lane(paths, lane);
            if rows.own.lines.is_empty() || columns.own.lines.is_empty() {
                continue;
            }
            let (sums, stride) = self.sums(simd, paths, [&rows.own, &columns.own])?;
            for (row, out) in out.chunks_exact_mut(columns.count).enumerate() {
                let Some(row) = rows.place(row) else {
                    continue;
                };
                let sums = &sums[row * stride..];
                for (out, &sum) in out[columns.straight.clone()].iter_mut().zip(sums) {
                    out[lane] = scaled(sum);
                }
                for (column, place) in columns.repeats() {
                    out[column][lane] = scaled(sums[place]);
                }
            }
        }
        Ok(())
    }

    /// The sums of some lines from their first on, and the distance between two rows.
    fn sums<'a, S: Simd>(
        &'a mut self,
        simd: S,
        paths: &'a Lifted,
        [x, y]: [&PathLines; 2],
    ) -> Result<(&'a [f64], usize)> {
        if let Some(held) = paths.held_sums.get(&(x.path, y.path)) {
            let stride = PathLines::all(paths, y.path).as_columns::<S>().len();
            return Ok((&held[x.lines.start * stride + y.lines.start..], stride));
        }
        let columns = y.as_columns::<S>();
        let sums = self.matrix.sized(x.lines.len() * columns.len(), 0.0)?;
        fill_sums(simd, paths, [x, y], sums)?;
        Ok((&sums[y.lines.start - columns.start..], columns.len()))
    }

    /// The reverse of [`fill`](Self::fill), with the `slopes` of
    /// [`pull_letters`](super::products_reverse::pull_letters). Each lane in use has a weight,
    /// which includes one factor of the `scale`.
    pub fn pull<T: Real, S: Simd>(
        &mut self,
        paths: &Lifted,
        sides: [&TileSide<Vector<T, S>>; 2],
        slopes: &[Vector<T, S>],
        (weights, scale): (&[f64], f64),
        bars: &mut GridBars,
    ) -> Result<()> {
        for (lane, weight) in weights.iter().enumerate() {
            let [rows, columns] = sides.map(|side| side.lines_of_lane(paths, lane));
            let [x, y] = [&rows.own, &columns.own];
            let shape = (x.lines.len(), y.lines.len());
            // A point that also serves as padding gets the slopes of all its copies.
            let sums = self.matrix.zeroed(shape.0 * shape.1, 0.0)?;
            let slope_rows = slopes.chunks_exact(columns.count).take(rows.count);
            for (row, slopes) in slope_rows.enumerate() {
                let Some(row) = rows.place(row) else {
                    continue;
                };
                let sums = &mut sums[row * shape.1..][..shape.1];
                for (sum, slope) in sums.iter_mut().zip(&slopes[columns.straight.clone()]) {
                    *sum += slope[lane].into();
                }
                for (column, place) in columns.repeats() {
                    sums[place] += slopes[column][lane].into();
                }
            }
            let sums = ArrayView2::from_shape(shape, &*sums).expect(WHOLE_LINES);
            pull_side(paths, [x, y], sums, weight * scale, bars)?;
            pull_side(paths, [y, x], sums.t(), weight * scale, bars)?;
        }
        Ok(())
    }
}

/// Adds to the cotangents of the `own` lines, which have a row of `slopes` each.
fn pull_side(
    paths: &Lifted,
    [own, other]: [&PathLines; 2],
    slopes: ArrayView2<'_, f64>,
    weight: f64,
    bars: &mut GridBars,
) -> Result<()> {
    let letters = paths.letters;
    let of_path = bars.of_path(paths, own.path)?;
    let out = &mut of_path[own.lines.start * letters..own.lines.end * letters];
    let mut factor = weight;
    if paths.lift != Lift::Linear {
        // The slopes multiply differences. Expanding those loses no more than centring has lost.
        let lines = own.numbers(paths).chunks_exact(letters);
        for ((out, line), slopes) in out.chunks_exact_mut(letters).zip(lines).zip(slopes.rows()) {
            add_scaled(out, weight * slopes.sum(), line);
        }
        factor = -weight;
    }
    let mut out = ArrayViewMut2::from_shape((own.lines.len(), letters), out).expect(WHOLE_LINES);
    let shape = (other.lines.len(), letters);
    let others = ArrayView2::from_shape(shape, other.numbers(paths)).expect(WHOLE_LINES);
    general_mat_mul(factor, &slopes, &others, 1.0, &mut out);
    Ok(())
}
