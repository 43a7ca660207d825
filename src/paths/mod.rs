//! Batches of piecewise linear paths with their times, validated once.

mod basepoint;
mod build;
mod checks;
mod joined;
pub(crate) mod path;
mod points;
mod room;
pub(crate) mod shared;
pub(crate) mod times;
pub(crate) mod transforms;

use std::fmt;
use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2};

use crate::error::Result;
use crate::limits::zeros;
use path::Path;
use points::PointStore;
use room::make_room;
use shared::PointSlice;
use times::{TimeStore, Timing};

/// A batch of paths that share their channels and may differ in length and in times.
///
/// Each path is linear between its points. Without times, each path spans `[0, 1]` evenly.
///
/// ```
/// use vsig::{Paths, ndarray::array};
/// let (a, b) = (array![[0.0], [1.0], [0.5]], array![[2.0], [3.0]]);
/// let paths = Paths::from_ragged([a.view(), b.view()])?
///     .with_ragged_times([&[0.0, 0.1, 1.0][..], &[5.0, 7.0]])?;
/// assert_eq!((paths.len(), paths.channels()), (2, 1));
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone)]
pub struct Paths {
    channels: usize,
    /// Path `i` has the points `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    points: PointStore,
    times: TimeStore,
    timing: Timing,
    /// Whether neighbouring points may share a time.
    allows_jumps: bool,
}

impl fmt::Debug for Paths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl PartialEq for Paths {
    fn eq(&self, other: &Self) -> bool {
        self.channels == other.channels && self.iter().eq(other.iter())
    }
}

impl Paths {
    /// The number of paths.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there are no paths.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The points of a path, with shape (points, channels), or `None` past the last path.
    pub fn points(&self, path: usize) -> Option<ArrayView2<'_, f64>> {
        let values = (path < self.len()).then(|| self.values_of(path))?;
        ArrayView2::from_shape((self.points_of(path), self.channels), values).ok()
    }

    /// The times of a path, or `None` past the last path.
    pub fn times(&self, path: usize) -> Option<ArrayView1<'_, f64>> {
        (path < self.len()).then(|| self.times_of(path).into())
    }

    pub(crate) fn path(&self, index: usize) -> Path<'_> {
        Path {
            channels: self.channels,
            values: self.values_of(index),
            times: self.times_of(index),
        }
    }

    /// The number of points of a path. Unlike [`path`](Self::path), it lays nothing out.
    pub(crate) fn points_of(&self, index: usize) -> usize {
        self.starts[index + 1] - self.starts[index]
    }

    pub(crate) fn segments_of(&self, index: usize) -> usize {
        self.points_of(index) - 1
    }

    /// Writes the increments of some steps of a path, `[step][channel]`, to all of `out`.
    pub(crate) fn fill_increments(&self, index: usize, steps: Range<usize>, out: &mut [f64]) {
        match &self.points {
            PointStore::Own(values) => {
                let own = PointSlice::F64(&values[self.place(index)]);
                own.fill_increments(self.channels, steps, out);
            }
            PointStore::Derived { source, .. } => source.fill_increments(index, steps, out),
        }
    }

    /// Appends the numbers of some points of a path. It lays nothing out.
    pub(crate) fn append_points(&self, index: usize, points: Range<usize>, out: &mut Vec<f64>) {
        match &self.points {
            PointStore::Own(values) => {
                let own = PointSlice::F64(&values[self.place(index)]);
                own.append_points(self.channels, points, out);
            }
            PointStore::Derived { source, .. } => source.append_points(index, points, out),
        }
    }

    /// A copy of a path's points, `[point][channel]`. It lays nothing out.
    pub(crate) fn copied_points(&self, index: usize) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        make_room(&mut values, self.points_of(index), self.channels)?;
        self.append_points(index, 0..self.points_of(index), &mut values);
        Ok(values)
    }

    /// A path's increments, `[step][channel]`. It lays nothing out.
    pub(crate) fn increments_of(&self, index: usize) -> Result<Vec<f64>> {
        let steps = self.segments_of(index);
        let mut increments = zeros(steps * self.channels)?;
        self.fill_increments(index, 0..steps, &mut increments);
        Ok(increments)
    }

    /// Where a path's numbers lie among all.
    fn place(&self, index: usize) -> Range<usize> {
        self.starts[index] * self.channels..self.starts[index + 1] * self.channels
    }

    /// A path's numbers, if they are stored anywhere.
    pub(crate) fn stored(&self, index: usize) -> Option<PointSlice<'_>> {
        self.points.stored(index, self.place(index))
    }

    fn values_of(&self, index: usize) -> &[f64] {
        if let Some(PointSlice::F64(values)) = self.stored(index) {
            return values;
        }
        &self.points.all(&self.starts, self.channels)[self.place(index)]
    }

    pub(crate) fn times_of(&self, index: usize) -> &[f64] {
        self.times.of(&self.starts, index)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Path<'_>> + Clone {
        (0..self.len()).map(|index| self.path(index))
    }

    pub(crate) fn total_points(&self) -> usize {
        self.starts[self.len()]
    }

    pub(crate) fn total_segments(&self) -> usize {
        self.total_points() - self.len()
    }

    /// The number of each path's segments, as the cost of a job counts them.
    pub(crate) fn lengths(&self) -> Vec<f64> {
        let segments = |index| self.segments_of(index) as f64;
        (0..self.len()).map(segments).collect()
    }

    /// The segments of the longest path.
    pub(crate) fn longest(&self) -> usize {
        let segments = (0..self.len()).map(|index| self.segments_of(index));
        segments.max().unwrap_or(0)
    }

    pub(crate) fn allows_jumps(&self) -> bool {
        self.allows_jumps
    }

    /// Whether some step takes no time.
    pub(crate) fn has_jumps(&self) -> bool {
        self.allows_jumps && self.all_steps().any(|step| step == 0.0)
    }

    /// The shortest positive step and the longest horizon, if there is such a step.
    pub(crate) fn time_scales(&self) -> Option<(f64, f64)> {
        let positive = self.all_steps().filter(|&step| step > 0.0);
        let shortest = positive.reduce(f64::min)?;
        let horizon = |times: &[f64]| times[times.len() - 1] - times[0];
        let longest = self.time_lists().map(horizon).fold(0.0, f64::max);
        Some((shortest, longest))
    }

    fn all_steps(&self) -> impl Iterator<Item = f64> {
        let pairs = self.time_lists().flat_map(|times| times.windows(2));
        pairs.map(|pair| pair[1] - pair[0])
    }

    /// The paths' times, without the repeats of a list that neighbours share.
    fn time_lists(&self) -> impl Iterator<Item = &[f64]> {
        let repeats = |index: usize| {
            index > 0 && std::ptr::eq(self.times_of(index - 1), self.times_of(index))
        };
        let firsts = (0..self.len()).filter(move |&index| !repeats(index));
        firsts.map(|index| self.times_of(index))
    }
}
