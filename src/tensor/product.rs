//! The product of truncated tensors, one row at a time.
//!
//! In `m` letters to depth `N` it costs about `N m^N` multiply-adds.

use std::ops::Range;

use super::lanes::{self, LANES};
use super::layout::Layout;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;

/// The sums that run side by side in an inner product, so that it compiles to vector instructions.
const DOT_LANES: usize = 4;

/// A [`Layout`] with the starts of its levels at hand, for loops over many rows.
///
/// [`in_lanes`](Self::in_lanes), it is that of several tensors whose entries alternate.
#[derive(Clone, Debug)]
pub(crate) struct Grading {
    pub letters: usize,
    pub depth: usize,
    lanes: usize,
    starts: Vec<usize>,
}

impl Grading {
    pub fn new(layout: Layout) -> Self {
        let starts = (0..=layout.depth + 1).map(|level| layout.start(level));
        Self {
            letters: layout.letters,
            depth: layout.depth,
            lanes: 1,
            starts: starts.collect(),
        }
    }

    /// For [`LANES`] tensors of this grading.
    pub fn in_lanes(&self) -> Self {
        Self {
            lanes: LANES,
            starts: self.starts.iter().map(|start| start * LANES).collect(),
            ..*self
        }
    }

    /// The numbers below this level, which may be one above the depth.
    #[inline]
    pub fn start(&self, level: usize) -> usize {
        self.starts[level]
    }

    #[inline]
    pub fn level(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    pub fn width(&self) -> usize {
        self.start(self.depth + 1)
    }

    /// For each word up to this level, the position of the word that it spells backward.
    pub fn reverses(&self, last_level: usize) -> Result<Vec<usize>> {
        let mut reverses: Vec<usize> = zeros(self.start(last_level + 1))?;
        for level in 1..=last_level {
            let shorter = self.level(level - 1);
            for (index, word) in self.level(level).enumerate() {
                let rest = reverses[shorter.start + index / self.letters] - shorter.start;
                reverses[word] = shorter.end + index % self.letters * shorter.len() + rest;
            }
        }
        Ok(reverses)
    }

    /// [`add_outer`] in each lane.
    #[inline]
    pub fn add_outer(&self, out: &mut [f64], left: &[f64], right: &[f64]) {
        match self.lanes {
            1 => add_outer(out, left, right),
            _ => lanes::add_outer(out, left, right),
        }
    }

    /// [`pull_outer`] in each lane.
    #[inline]
    pub fn pull_outer(
        &self,
        out_bar: &[f64],
        left: (&[f64], &mut [f64]),
        right: (&[f64], &mut [f64]),
    ) {
        match self.lanes {
            1 => pull_outer(out_bar, left, right),
            _ => lanes::pull_outer(out_bar, left, right),
        }
    }

    /// `out = left (x) right`, for factors whose level 0 counts as 1.
    pub fn join(&self, [left, right]: [&[f64]; 2], out: &mut [f64]) {
        for (out, (left, right)) in out.iter_mut().zip(left.iter().zip(right)) {
            *out = left + right;
        }
        out[self.level(0)].fill(1.0);
        for level in 2..=self.depth {
            let out = &mut out[self.level(level)];
            for cut in 1..level {
                self.add_outer(out, &left[self.level(cut)], &right[self.level(level - cut)]);
            }
        }
    }

    /// The reverse of [`join`](Self::join). It adds to the factors' cotangents above level 0.
    pub fn pull_join(
        &self,
        out_bar: &[f64],
        (left, left_bar): (&[f64], &mut [f64]),
        (right, right_bar): (&[f64], &mut [f64]),
    ) {
        let first = self.start(1);
        add_scaled(&mut left_bar[first..], 1.0, &out_bar[first..]);
        add_scaled(&mut right_bar[first..], 1.0, &out_bar[first..]);
        for level in 2..=self.depth {
            for cut in 1..level {
                let head = self.level(cut);
                let tail = self.level(level - cut);
                self.pull_outer(
                    &out_bar[self.level(level)],
                    (&left[head.clone()], &mut left_bar[head]),
                    (&right[tail.clone()], &mut right_bar[tail]),
                );
            }
        }
    }
}

/// `out[i][j] += left[i] right[j]`.
#[inline]
pub(crate) fn add_outer(out: &mut [f64], left: &[f64], right: &[f64]) {
    // A short loop of unknown length would spend most of its time on setting up.
    match *right {
        [a] => add_scaled(out, a, left),
        [a, b] => add_short_outer(out, left, [a, b]),
        [a, b, c] => add_short_outer(out, left, [a, b, c]),
        [a, b, c, d] => add_short_outer(out, left, [a, b, c, d]),
        [a, b, c, d, e] => add_short_outer(out, left, [a, b, c, d, e]),
        _ => {
            for (out, &factor) in out.chunks_exact_mut(right.len()).zip(left) {
                add_scaled(out, factor, right);
            }
        }
    }
}

#[inline]
fn add_short_outer<const LENGTH: usize>(out: &mut [f64], left: &[f64], right: [f64; LENGTH]) {
    for (out, factor) in out.as_chunks_mut::<LENGTH>().0.iter_mut().zip(left) {
        *out = std::array::from_fn(|column| out[column] + factor * right[column]);
    }
}

/// The reverse of [`add_outer`]. Each factor comes with the sum that receives its cotangent.
pub(crate) fn pull_outer(
    out_bar: &[f64],
    (left, left_bar): (&[f64], &mut [f64]),
    (right, right_bar): (&[f64], &mut [f64]),
) {
    let rows = out_bar.chunks_exact(right.len());
    for (out_bar, (&factor, factor_bar)) in rows.zip(left.iter().zip(left_bar)) {
        *factor_bar += wide_dot(out_bar, right);
        add_scaled(right_bar, factor, out_bar);
    }
}

/// The inner product of two slices of one length.
#[inline]
pub(crate) fn wide_dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<DOT_LANES>();
    let (b_blocks, b_rest) = b.as_chunks::<DOT_LANES>();
    let mut sums = [0.0; DOT_LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}
