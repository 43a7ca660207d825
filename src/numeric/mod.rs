//! Small f64 building blocks for tables and plans, and two ways to cut work into parts.
//!
//! Matrices here are row-major slices, and small. The large product is `device::matmul`.

pub(crate) mod quadrature;

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;

/// `out += factor * left * right`. `left` has `inner` columns.
#[inline]
pub(crate) fn add_product(out: &mut [f64], factor: f64, left: &[f64], right: &[f64], inner: usize) {
    let columns = right.len() / inner;
    for (out, left) in out.chunks_exact_mut(columns).zip(left.chunks_exact(inner)) {
        for (&weight, right) in left.iter().zip(right.chunks_exact(columns)) {
            add_scaled(out, factor * weight, right);
        }
    }
}

/// What [`add_product`] gives `left`, from the cotangent of `out`.
#[inline]
pub(crate) fn pull_left(
    left_bar: &mut [f64],
    factor: f64,
    out_bar: &[f64],
    right: &[f64],
    inner: usize,
) {
    let columns = right.len() / inner;
    let rows = left_bar.chunks_exact_mut(inner);
    for (left_bar, out_bar) in rows.zip(out_bar.chunks_exact(columns)) {
        for (entry, right) in left_bar.iter_mut().zip(right.chunks_exact(columns)) {
            *entry += factor * dot(out_bar, right);
        }
    }
}

/// What [`add_product`] gives `right`, from the cotangent of `out`.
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

/// `out += factor * values`, as far as both reach.
#[inline]
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    for (out, value) in out.iter_mut().zip(values) {
        *out += factor * value;
    }
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline]
pub(crate) fn norm_squared(vector: &[f64]) -> f64 {
    sum_of_terms(vector, vector, |a, _| a * a)
}

#[inline]
pub(crate) fn distance_squared(one: &[f64], other: &[f64]) -> f64 {
    sum_of_terms(one, other, |a, b| (a - b) * (a - b))
}

/// Keeps several sums side by side. With one, each of many terms would wait for the last.
#[inline]
fn sum_of_terms(one: &[f64], other: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const SUMS: usize = 8;
    let (one_chunks, one_rest) = one.as_chunks::<SUMS>();
    let (other_chunks, other_rest) = other.as_chunks::<SUMS>();
    let rest = one_rest.iter().zip(other_rest).map(|(&a, &b)| term(a, b));
    if one_chunks.is_empty() {
        return rest.sum();
    }
    let mut sums = [0.0; SUMS];
    for (a, b) in one_chunks.iter().zip(other_chunks) {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += term(a[k], b[k]);
        }
    }
    sums.iter().sum::<f64>() + rest.sum::<f64>()
}

/// The largest of some non-negative numbers, or 0. NaN counts as infinite.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    // `f64::max` would skip a NaN, and a broken result would pass for a small one.
    let ordered = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
    values.into_iter().map(ordered).fold(0.0, f64::max)
}

/// The largest absolute value, or 0. NaN counts as infinite.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    /// Maxima that run side by side compile to vector instructions.
    const SIDE_BY_SIDE: usize = 8;
    let (blocks, rest) = values.as_chunks::<SIDE_BY_SIDE>();
    let mut most = [0.0; SIDE_BY_SIDE];
    // These stay 0 while all values are finite.
    let mut faults = [0.0; SIDE_BY_SIDE];
    for block in blocks {
        for (k, value) in block.iter().enumerate() {
            let size = value.abs();
            most[k] = if size > most[k] { size } else { most[k] };
            faults[k] += size * 0.0;
        }
    }
    let of_rest = rest.iter().map(|value| value.abs());
    largest(most.into_iter().chain(faults).chain(of_rest))
}

/// How often `size` must be halved to be at most 1/2, where a Taylor series converges fast.
pub(crate) fn halvings(size: f64) -> i32 {
    /// Two to this power is still finite.
    const MOST_HALVINGS: f64 = 1000.0;
    (2.0 * size).log2().ceil().clamp(0.0, MOST_HALVINGS) as i32
}

/// `0..length` in pieces of at most `size`, or of 1 if that is 0.
pub(crate) fn pieces(
    length: usize,
    size: usize,
) -> impl ExactSizeIterator<Item = Range<usize>> + DoubleEndedIterator + Clone {
    let size = size.max(1);
    let starts = (0..length).step_by(size);
    starts.map(move |start| start..length.min(start.saturating_add(size)))
}

/// Maps the items in parallel, a few at a time, and merges the results in their order.
/// Sums that are built this way do not depend on the number of threads.
pub(crate) fn merge_in_order<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    map: impl Fn(I) -> Result<R> + Sync,
    mut merge: impl FnMut(R),
) -> Result<()> {
    /// Enough to even out the threads' loads, and few enough to keep their results in memory.
    const ITEMS_PER_THREAD: usize = 16;
    let at_once = ITEMS_PER_THREAD * rayon::current_num_threads();
    let mut items = items.into_iter();
    loop {
        let some: Vec<I> = items.by_ref().take(at_once).collect();
        if some.is_empty() {
            return Ok(());
        }
        // An item is much work, so any idle thread should be able to take one.
        let singly = some.into_par_iter().with_max_len(1);
        let results: Vec<R> = singly.map(&map).collect::<Result<_>>()?;
        results.into_iter().for_each(&mut merge);
    }
}
