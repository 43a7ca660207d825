//! Small f64 building blocks for the plans.

pub(crate) mod quadrature;

use rayon::prelude::*;

use crate::error::Result;

/// `out += factor * left * right` for row-major matrices. `left` has `inner` columns.
#[inline]
pub(crate) fn add_product(out: &mut [f64], factor: f64, left: &[f64], right: &[f64], inner: usize) {
    let columns = right.len() / inner;
    for (out, left) in out.chunks_exact_mut(columns).zip(left.chunks_exact(inner)) {
        for (&weight, right) in left.iter().zip(right.chunks_exact(columns)) {
            add_scaled(out, factor * weight, right);
        }
    }
}

/// `out += factor * values`.
#[inline]
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    out.iter_mut()
        .zip(values)
        .for_each(|(out, value)| *out += factor * value);
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn distance_squared(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// The largest of some non-negative numbers, or 0. NaN counts as infinite.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| {
        if value.is_nan() {
            f64::INFINITY
        } else {
            value.max(most)
        }
    })
}

pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    largest(values.iter().map(|value| value.abs()))
}

/// `0..length` in pieces of at most `size`.
pub(crate) fn pieces(
    length: usize,
    size: usize,
) -> impl ExactSizeIterator<Item = std::ops::Range<usize>> + DoubleEndedIterator + Clone {
    let size = size.max(1);
    (0..length)
        .step_by(size)
        .map(move |start| start..length.min(start.saturating_add(size)))
}

/// How often `size` must be halved to be at most 1/2, where a Taylor series converges fast.
pub(crate) fn halvings(size: f64) -> i32 {
    (2.0 * size).log2().ceil().clamp(0.0, 1000.0) as i32
}

/// What `out += factor * left * right` gives `left`, from the cotangent of `out`.
#[inline]
pub(crate) fn pull_left(
    left_bar: &mut [f64],
    factor: f64,
    out_bar: &[f64],
    right: &[f64],
    inner: usize,
) {
    let columns = right.len() / inner;
    for (left_bar, out_bar) in left_bar
        .chunks_exact_mut(inner)
        .zip(out_bar.chunks_exact(columns))
    {
        for (entry, right) in left_bar.iter_mut().zip(right.chunks_exact(columns)) {
            *entry += factor * dot(out_bar, right);
        }
    }
}

/// What `out += factor * left * right` gives `right`, from the cotangent of `out`.
#[inline]
pub(crate) fn pull_right(
    right_bar: &mut [f64],
    factor: f64,
    out_bar: &[f64],
    left: &[f64],
    inner: usize,
) {
    let columns = right_bar.len() / inner;
    for (out_bar, left) in out_bar.chunks_exact(columns).zip(left.chunks_exact(inner)) {
        for (&weight, right_bar) in left.iter().zip(right_bar.chunks_exact_mut(columns)) {
            add_scaled(right_bar, factor * weight, out_bar);
        }
    }
}

/// Maps the items in parallel, a few at a time, and merges the results in their order.
/// Sums that are built this way do not depend on the number of threads.
pub(crate) fn merge_in_order<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    map: impl Fn(I) -> Result<R> + Sync,
    mut merge: impl FnMut(R),
) -> Result<()> {
    let mut items = items.into_iter();
    loop {
        let round: Vec<I> = items
            .by_ref()
            .take(16 * rayon::current_num_threads())
            .collect();
        if round.is_empty() {
            return Ok(());
        }
        round
            .into_par_iter()
            .with_max_len(1)
            .map(&map)
            .collect::<Result<Vec<R>>>()?
            .into_iter()
            .for_each(&mut merge);
    }
}
