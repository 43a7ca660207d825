//! The sums of [`products`](super::products) for paths with many letters, in f64.
//!
//! Here a vector holds neighbouring letters of one line, so each lane's tile is one matrix product
//! that reads the paths where they lie. Nothing is gathered and no lane is idle. An entry is summed
//! in the same order wherever it lies in a tile.
//!
//! f32 never comes here, since its rounding on the CPU must be like that on a GPU.

use std::ops::Range;

use fearless_simd::prelude::*;
use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::products::plus_term;
use super::side::TileSide;
use super::tile::Reused;
use crate::device::simd::{Real, Vector};
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Lifted;
use crate::numeric::{add_scaled, pieces};
use crate::static_kernel::lift::{Lift, Profile};

/// From this many vectors of letters on, adding up a vector's lanes costs less than gathering.
const LEAST_VECTORS: usize = 12;
/// The rows of a block. With their columns they fill the registers.
const ROWS: usize = 4;
/// The letters that are taken at once, so that a block's rows stay in the first cache.
const CACHED_LETTERS: usize = 384;
/// The columns whose letters then stay in the second.
const CACHED_COLUMNS: usize = 96;
/// Up to this squared distance from the centre, expanding a squared distance costs the Gaussian
/// about one digit.
const MOST_EXPANDED_SQUARE: f64 = 4.0;

/// Whether these paths take this route.
pub(super) fn suits<S: Simd>(paths: &Lifted) -> bool {
    let has_one_sum = !matches!(paths.lift, Lift::Polynomial(_));
    has_one_sum && paths.letters >= LEAST_VECTORS * Vector::<f64, S>::LEN
}

/// Some lines of a path.
#[derive(Clone, Default, PartialEq)]
pub(super) struct PathLines {
    pub path: usize,
    pub lines: Range<usize>,
}

impl PathLines {
    /// `[line][letter]`.
    fn numbers<'a>(&self, paths: &'a Lifted) -> &'a [f64] {
        let Range { start, end } = self.lines;
        &paths.vectors(self.path)[start * paths.letters..end * paths.letters]
    }

    fn matrix<'a>(&self, paths: &'a Lifted) -> ArrayView2<'a, f64> {
        let shape = (self.lines.len(), paths.letters);
        ArrayView2::from_shape(shape, self.numbers(paths)).expect(WHOLE_LINES)
    }

    /// Whether distances may come from inner products, at half the work of differences. That is
    /// decided for the whole path, so that no sum depends on its tile.
    fn may_expand(&self, paths: &Lifted) -> bool {
        // The other profiles take a root, or the distance itself, and need all its digits.
        paths.lift == Lift::Radial(Profile::Gaussian)
            && paths.squares(self.path).largest <= MOST_EXPANDED_SQUARE
    }
}

/// Turns zeros, `[row][column]`, into the inner products of the lines, or under a radial lift into
/// minus their squared distances.
pub(super) fn fill_sums<S: Simd>(
    simd: S,
    paths: &Lifted,
    sides: [&PathLines; 2],
    sums: &mut [f64],
) {
    let numbers = sides.map(|side| side.numbers(paths));
    let is_radial = paths.lift != Lift::Linear;
    if is_radial && !sides.iter().all(|side| side.may_expand(paths)) {
        return add_in_blocks::<S, true, 2>(simd, paths.letters, numbers, sums);
    }
    add_in_blocks::<S, false, 3>(simd, paths.letters, numbers, sums);
    if is_radial {
        let [of_rows, of_columns] =
            sides.map(|side| &paths.squares(side.path).each[side.lines.clone()]);
        for (sums, of_row) in sums.chunks_exact_mut(of_columns.len()).zip(of_rows) {
            for (sum, of_column) in sums.iter_mut().zip(of_columns) {
                *sum = (2.0 * *sum - (of_row + of_column)).min(0.0);
            }
        }
    }
}

fn add_in_blocks<S: Simd, const RADIAL: bool, const COLUMNS: usize>(
    simd: S,
    letters: usize,
    [rows, columns]: [&[f64]; 2],
    sums: &mut [f64],
) {
    let height = rows.len() / letters;
    let width = columns.len() / letters;
    let even_piece = letters.div_ceil(letters.div_ceil(CACHED_LETTERS));
    let piece = even_piece.next_multiple_of(Vector::<f64, S>::LEN);
    simd.vectorize(
        #[inline(always)]
        move || {
            for cached in pieces(width, CACHED_COLUMNS) {
                for own in pieces(letters, piece) {
                    for down in pieces(height, ROWS) {
                        let x = block_lines::<ROWS>(rows, letters, &down);
                        for first in cached.clone().step_by(COLUMNS) {
                            let across = first..cached.end.min(first + COLUMNS);
                            let y = block_lines::<COLUMNS>(columns, letters, &across);
                            let block = block_sums::<S, RADIAL, COLUMNS>(simd, x, y, own.clone());
                            for (row, of_row) in down.clone().zip(block) {
                                let out = &mut sums[row * width..][across.clone()];
                                out.iter_mut()
                                    .zip(of_row)
                                    .for_each(|(out, sum)| *out += sum);
                            }
                        }
                    }
                }
            }
        },
    );
}

/// The last of some lines fills up their block.
#[inline(always)]
fn block_lines<'a, const N: usize>(
    all: &'a [f64],
    letters: usize,
    lines: &Range<usize>,
) -> [&'a [f64]; N] {
    let mut block = [all; N];
    for (index, line) in block.iter_mut().enumerate() {
        *line = &all[(lines.start + index).min(lines.end - 1) * letters..][..letters];
    }
    block
}

/// The sums of a block over some letters.
#[inline(always)]
fn block_sums<S: Simd, const RADIAL: bool, const COLUMNS: usize>(
    simd: S,
    rows: [&[f64]; ROWS],
    columns: [&[f64]; COLUMNS],
    letters: Range<usize>,
) -> [[f64; COLUMNS]; ROWS] {
    let lanes = Vector::<f64, S>::LEN;
    let mut sums = [[Vector::<f64, S>::splat(simd, 0.0); COLUMNS]; ROWS];
    for vector in 0..letters.len() / lanes {
        let first = letters.start + vector * lanes;
        let x = block_vectors(simd, rows, first, None);
        let y = block_vectors(simd, columns, first, None);
        add_terms::<S, RADIAL, COLUMNS>(&mut sums, x, y);
    }
    let rest = letters.len() % lanes;
    if rest > 0 {
        // The last vector overlaps letters that are done.
        const MASKS: [[f64; 8]; 2] = [[0.0; 8], [1.0; 8]];
        let mask = &MASKS.as_flattened()[MASKS[0].len() + rest - lanes..][..lanes];
        let mask = Some(Vector::<f64, S>::from_slice(simd, mask));
        let x = block_vectors(simd, rows, letters.end - lanes, mask);
        let y = block_vectors(simd, columns, letters.end - lanes, mask);
        add_terms::<S, RADIAL, COLUMNS>(&mut sums, x, y);
    }
    let mut totals = [[0.0; COLUMNS]; ROWS];
    for i in 0..ROWS {
        for j in 0..COLUMNS {
            totals[i][j] = sums[i][j].reduce_sum();
        }
    }
    totals
}

/// A vector of each line, from this letter on.
#[inline(always)]
fn block_vectors<S: Simd, const N: usize>(
    simd: S,
    lines: [&[f64]; N],
    first: usize,
    mask: Option<Vector<f64, S>>,
) -> [Vector<f64, S>; N] {
    let mut vectors = [Vector::<f64, S>::splat(simd, 0.0); N];
    for k in 0..N {
        let letters = &lines[k][first..first + Vector::<f64, S>::LEN];
        vectors[k] = Vector::<f64, S>::from_slice(simd, letters);
        if let Some(mask) = mask {
            vectors[k] *= mask;
        }
    }
    vectors
}

#[inline(always)]
fn add_terms<S: Simd, const RADIAL: bool, const COLUMNS: usize>(
    sums: &mut [[Vector<f64, S>; COLUMNS]; ROWS],
    x: [Vector<f64, S>; ROWS],
    y: [Vector<f64, S>; COLUMNS],
) {
    for i in 0..ROWS {
        for j in 0..COLUMNS {
            sums[i][j] = plus_term::<S, _, RADIAL>(sums[i][j], x[i], y[j]);
        }
    }
}

/// Which lines of its path the side of one lane's tile has.
#[derive(Default, PartialEq)]
struct LaneLines {
    own: PathLines,
    /// For each line of the side, its place among those, unless it is all zeros.
    places: Vec<Option<usize>>,
}

impl LaneLines {
    fn of<V: Copy>(side: &TileSide<V>, paths: &Lifted, lane: usize) -> Self {
        let (path, mut places) = side.lines_of_lane(paths, lane);
        let first = places.iter().flatten().next().copied().unwrap_or(0);
        let end = places.iter().flatten().last().map_or(0, |last| last + 1);
        places.iter_mut().flatten().for_each(|line| *line -= first);
        Self {
            own: PathLines {
                path,
                lines: first..end,
            },
            places,
        }
    }
}

const WHOLE_LINES: &str = "the numbers are whole lines";

/// One lane's tile at a time, without its padding.
#[derive(Default)]
pub(super) struct LaneProducts {
    /// `[row][column]`.
    matrix: Reused<f64>,
}

impl LaneProducts {
    /// Writes the sums of all lanes, as a matrix over the sides' lines. `scale` multiplies each
    /// vector.
    pub fn fill<T: Real, S: Simd>(
        &mut self,
        simd: S,
        paths: &Lifted,
        sides: [&TileSide<Vector<T, S>>; 2],
        scale: f64,
        out: &mut [Vector<T, S>],
    ) -> Result<()> {
        let mut last_sides = None;
        for lane in 0..Vector::<T, S>::LEN {
            let of_lane = sides.map(|side| LaneLines::of(side, paths, lane));
            let [rows, columns] = &of_lane;
            let [x, y] = [&rows.own, &columns.own];
            let (sums, stride) = match paths.held_sums.get(&(x.path, y.path)) {
                Some(held) => {
                    let stride = paths.vectors(y.path).len() / paths.letters;
                    let first = x.lines.start * stride + y.lines.start;
                    (&held[first.min(held.len())..], stride)
                }
                None => {
                    // Spare lanes repeat the last tile.
                    if last_sides.as_ref() != Some(&of_lane) {
                        let area = x.lines.len() * y.lines.len();
                        fill_sums(simd, paths, [x, y], self.matrix.zeroed(area, 0.0)?);
                    }
                    (&self.matrix[..], y.lines.len())
                }
            };
            let out_rows = out.chunks_exact_mut(columns.places.len());
            for (out, row) in out_rows.zip(&rows.places) {
                for (out, column) in out.iter_mut().zip(&columns.places) {
                    let sum = row.zip(*column).map_or(0.0, |(i, j)| sums[i * stride + j]);
                    out[lane] = T::narrow(sum * (scale * scale));
                }
            }
            last_sides = Some(of_lane);
        }
        Ok(())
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
            let [rows, columns] = sides.map(|side| LaneLines::of(side, paths, lane));
            let [x, y] = [&rows.own, &columns.own];
            let shape = (x.lines.len(), y.lines.len());
            // A point that also serves as padding gets the slopes of all its copies.
            let sums = self.matrix.zeroed(shape.0 * shape.1, 0.0)?;
            let slope_rows = slopes.chunks_exact(columns.places.len());
            for (slopes, row) in slope_rows.zip(&rows.places) {
                for (slope, column) in slopes.iter().zip(&columns.places) {
                    if let Some((i, j)) = row.zip(*column) {
                        sums[i * shape.1 + j] += slope[lane].into();
                    }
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
    general_mat_mul(factor, &slopes, &other.matrix(paths), 1.0, &mut out);
    Ok(())
}
