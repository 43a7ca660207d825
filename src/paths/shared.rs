//! Points that stay in the caller's memory.

use std::ops::Range;
use std::panic::RefUnwindSafe;

use rayon::prelude::*;

/// The sums that run side by side in a scan, so that it compiles to vector instructions.
const SCAN_LANES: usize = 16;
/// A scan of fewer numbers ends before another thread starts.
pub(super) const SCANNED_BY_A_THREAD: usize = 1 << 19;

/// The points of a batch, which [`Paths::from_shared`](crate::Paths::from_shared) reads in place.
///
/// Every call must give the same answer. If the numbers change, results mean nothing.
pub trait SharedPoints: Send + Sync + RefUnwindSafe {
    /// The number of paths.
    fn paths(&self) -> usize;

    /// The number of channels.
    fn channels(&self) -> usize;

    /// The points of one path, one after the other. `path` is below [`paths`](Self::paths).
    fn points(&self, path: usize) -> PointSlice<'_>;
}

/// The numbers of one path of [`SharedPoints`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum PointSlice<'a> {
    /// They are widened before any arithmetic.
    F32(&'a [f32]),
    /// They are used as they are.
    F64(&'a [f64]),
}

impl PointSlice<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::F32(numbers) => numbers.len(),
            Self::F64(numbers) => numbers.len(),
        }
    }

    /// Appends the numbers of some points.
    pub(super) fn append_points(self, channels: usize, points: Range<usize>, out: &mut Vec<f64>) {
        let own = points.start * channels..points.end * channels;
        match self {
            Self::F32(numbers) => out.extend(numbers[own].iter().copied().map(f64::from)),
            Self::F64(numbers) => out.extend_from_slice(&numbers[own]),
        }
    }

    /// Writes the increments of some steps, `[step][channel]`.
    #[inline]
    pub(super) fn fill_increments(self, channels: usize, steps: Range<usize>, out: &mut [f64]) {
        let own = steps.start * channels..(steps.end + 1) * channels;
        match self {
            Self::F32(numbers) => fill_differences(&numbers[own], channels, out),
            Self::F64(numbers) => fill_differences(&numbers[own], channels, out),
        }
    }

    /// `true` proves that all numbers are finite when multiplied by `scale`.
    pub(super) fn stays_finite(self, scale: f64) -> bool {
        match self {
            Self::F32(numbers) => {
                (f64::from(f32::MAX) * scale).is_finite() && is_zero_sum(numbers, |x| x * 0.0)
            }
            Self::F64(numbers) => is_zero_sum(numbers, |x| x * scale * 0.0),
        }
    }
}

/// Faster than a scan that stops at the first fault.
pub(crate) fn all_finite(numbers: &[f64]) -> bool {
    let scan = |part| is_zero_sum(part, |x| x * 0.0);
    if numbers.len() <= SCANNED_BY_A_THREAD {
        return scan(numbers);
    }
    let shares = numbers.len().div_ceil(SCANNED_BY_A_THREAD);
    numbers.par_chunks(numbers.len().div_ceil(shares)).all(scan)
}

#[inline]
fn fill_differences<A: Copy + Into<f64>>(numbers: &[A], distance: usize, out: &mut [f64]) {
    for ((out, &after), &before) in out.iter_mut().zip(&numbers[distance..]).zip(numbers) {
        *out = after.into() - before.into();
    }
}

/// Whether the terms, each of them 0 or NaN, are all 0.
fn is_zero_sum<A>(numbers: &[A], term: impl Fn(A) -> A) -> bool
where
    A: Copy + Default + PartialEq + std::ops::Add<Output = A>,
{
    let zero = A::default();
    let (blocks, rest) = numbers.as_chunks::<SCAN_LANES>();
    let mut sums = [zero; SCAN_LANES];
    for block in blocks {
        sums = std::array::from_fn(|lane| sums[lane] + term(block[lane]));
    }
    let is_zero = |all: bool, sum: A| all & (sum == zero);
    sums.into_iter().fold(true, is_zero) & rest.iter().map(|&x| term(x)).fold(true, is_zero)
}
