//! Batches of piecewise linear paths with their times, validated once.

pub(crate) mod path;
pub(crate) mod transforms;

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, ArrayView3};

use crate::error::{Result, fault, require};
use crate::remedy::{Knob, knobs};
pub(crate) use path::Path; // ALIAS

const TIES: Knob = Knob::new("ties", "Paths::with_jumps");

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
#[derive(Clone, Debug)]
pub struct Paths {
    channels: usize,
    /// Path `i` has the points `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    values: Vec<f64>,
    times: Vec<f64>,
    /// Whether neighbouring points may share a time.
    allows_jumps: bool,
}

impl PartialEq for Paths {
    fn eq(&self, other: &Self) -> bool {
        self.channels == other.channels && self.iter().eq(other.iter())
    }
}

impl Paths {
    /// Paths of equal length, from an array of shape (paths, points, channels) with any strides.
    pub fn from_array<A: Copy + Into<f64>>(array: ArrayView3<'_, A>) -> Result<Self> {
        let (count, points, channels) = array.dim();
        let mut paths = Self::empty(channels);
        if !array.is_empty() {
            // A broadcast view can be larger than any memory, and is refused before the first copy.
            paths.reserve(count, count * points)?;
        }
        paths.append_arrays(array.outer_iter())
    }

    /// Paths of any lengths, each from an array of shape (points, channels).
    pub fn from_ragged<'a, A: Copy + Into<f64> + 'a>(
        arrays: impl IntoIterator<Item = ArrayView2<'a, A>>,
    ) -> Result<Self> {
        let mut arrays = arrays.into_iter().peekable();
        let channels = arrays.peek().map_or(0, ArrayView2::ncols);
        Self::empty(channels).append_arrays(arrays)
    }

    /// Lets the times that are given after this call repeat. Between two points of one time a
    /// path jumps: it moves along a line, and no time passes.
    #[must_use]
    pub fn with_jumps(self) -> Self {
        Self {
            allows_jumps: true,
            ..self
        }
    }

    /// Gives every path these times. They must be finite and increase.
    pub fn with_times(self, times: &[f64]) -> Result<Self> {
        let count = self.len();
        self.with_ragged_times(std::iter::repeat_n(times, count))
    }

    /// Gives each path its own times. They must be finite and increase.
    pub fn with_ragged_times<T: AsRef<[f64]>>(
        mut self,
        times: impl IntoIterator<Item = T>,
    ) -> Result<Self> {
        let count = self.len();
        // One more than needed shows a surplus, even in an endless iterator.
        let lists: Vec<T> = times.into_iter().take(count + 1).collect();
        require!(
            lists.len() == count,
            Input,
            "the number of lists of times differs from the number of paths, {count}",
            "give one list a path"
        );
        for (index, list) in lists.iter().enumerate() {
            let given = list.as_ref();
            let points = self.range(index);
            require!(
                given.len() == points.len(),
                Input,
                format!(
                    "path {index} has {} points but {} times",
                    points.len(),
                    given.len()
                ),
                "give one time a point"
            );
            self.times[points].copy_from_slice(given);
        }
        self.check_times()?;
        Ok(self)
    }

    /// Gives every path the times `0, dt, 2 dt, ...`.
    pub fn with_dt(mut self, dt: f64) -> Result<Self> {
        require!(
            dt > 0.0 && dt.is_finite(),
            Usage,
            "the time step is {dt}",
            knobs::DT.advise("give a positive number")
        );
        for index in 0..self.len() {
            let points = self.range(index);
            for (point, time) in self.times[points].iter_mut().enumerate() {
                *time = point as f64 * dt;
            }
        }
        self.check_times()?;
        Ok(self)
    }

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
        let path = (path < self.len()).then(|| self.path(path))?;
        ArrayView2::from_shape((path.len(), self.channels), path.values).ok()
    }

    /// The times of a path, or `None` past the last path.
    pub fn times(&self, path: usize) -> Option<ArrayView1<'_, f64>> {
        (path < self.len()).then(|| self.path(path).times.into())
    }

    pub(crate) fn empty(channels: usize) -> Self {
        Self::from_parts(channels, vec![0], Vec::new(), None)
    }

    /// Takes the vectors as they are, unchecked. Path `i` has the points
    /// `starts[i]..starts[i + 1]`, at least one. Without times, each path spans `[0, 1]`.
    pub(crate) fn from_parts(
        channels: usize,
        starts: Vec<usize>,
        values: Vec<f64>,
        times: Option<Vec<f64>>,
    ) -> Self {
        let lengths = starts.windows(2).map(|pair| pair[1] - pair[0]);
        Self {
            channels,
            times: times.unwrap_or_else(|| lengths.flat_map(unit_times).collect()),
            starts,
            values,
            allows_jumps: false,
        }
    }

    /// Makes room for more paths, with so many points in all.
    pub(crate) fn reserve(&mut self, paths: usize, points: usize) -> Result<()> {
        let channels = self.channels;
        let values = self.values.try_reserve(points.saturating_mul(channels));
        let granted = values.is_ok()
            && self.times.try_reserve(points).is_ok()
            && self.starts.try_reserve(paths).is_ok();
        require!(
            granted,
            Limit,
            "the system refused the memory for {points} points of {channels} channel(s)",
            "take fewer or shorter paths at a time"
        );
        Ok(())
    }

    /// Appends a path that the caller has made from valid ones.
    pub(crate) fn push(&mut self, values: &[f64], times: &[f64]) {
        self.values.extend_from_slice(values);
        self.times.extend_from_slice(times);
        self.starts.push(self.times.len());
        // Such a path has a jump only if its source allowed it.
        self.allows_jumps |= times.windows(2).any(|pair| pair[0] == pair[1]);
    }

    /// A copy of some paths of other batches.
    pub(crate) fn collect<'a>(channels: usize, paths: impl IntoIterator<Item = Path<'a>>) -> Self {
        let mut all = Self::empty(channels);
        for path in paths {
            all.push(path.values, path.times);
        }
        all
    }

    /// Where a path's points lie among all.
    fn range(&self, index: usize) -> Range<usize> {
        self.starts[index]..self.starts[index + 1]
    }

    pub(crate) fn path(&self, index: usize) -> Path<'_> {
        let points = self.range(index);
        Path {
            channels: self.channels,
            values: &self.values[points.start * self.channels..points.end * self.channels],
            times: &self.times[points],
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Path<'_>> + Clone {
        (0..self.len()).map(|index| self.path(index))
    }

    pub(crate) fn total_points(&self) -> usize {
        self.starts[self.len()]
    }

    /// The segments of the longest path.
    pub(crate) fn longest(&self) -> usize {
        let segments = (0..self.len()).map(|index| self.range(index).len() - 1);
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
        let longest = self.iter().map(|path| path.horizon()).fold(0.0, f64::max);
        Some((shortest, longest))
    }

    fn all_steps(&self) -> impl Iterator<Item = f64> {
        let pairs = self.iter().flat_map(|path| path.times.windows(2));
        pairs.map(|pair| pair[1] - pair[0])
    }

    fn append_arrays<'a, A: Copy + Into<f64> + 'a>(
        mut self,
        arrays: impl Iterator<Item = ArrayView2<'a, A>>,
    ) -> Result<Self> {
        for (index, array) in arrays.enumerate() {
            let (points, channels) = array.dim();
            self.check_shape(index, points, channels)?;
            self.reserve(1, points)?;
            let widen = |&value: &A| value.into();
            match array.as_slice() {
                Some(values) => self.values.extend(values.iter().map(widen)),
                None => self.values.extend(array.iter().map(widen)),
            }
            self.times.extend(unit_times(points));
            self.starts.push(self.times.len());
        }
        self.check_values()?;
        Ok(self)
    }

    fn check_shape(&self, index: usize, points: usize, channels: usize) -> Result<()> {
        require!(
            points > 0,
            Input,
            "path {index} has no points",
            "give it at least one",
            "leave it out"
        );
        require!(
            channels > 0,
            Input,
            "path {index} has no channels",
            "give it at least one"
        );
        let first = self.channels;
        require!(
            channels == first,
            Input,
            "path {index} has {channels} channels but path 0 has {first}",
            "all paths need the same channels"
        );
        Ok(())
    }

    fn check_values(&self) -> Result<()> {
        for (index, path) in self.iter().enumerate() {
            if let Some(at) = path.values.iter().position(|value| !value.is_finite()) {
                let point = at / self.channels;
                let channel = at % self.channels;
                let value = path.values[at];
                return Err(fault!(
                    Input,
                    "path {index}, point {point}, channel {channel} is {value}",
                    "remove or replace values that are not finite"
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn check_times(&self) -> Result<()> {
        for (index, path) in self.iter().enumerate() {
            let mut before = f64::NEG_INFINITY;
            for (point, &time) in path.times.iter().enumerate() {
                require!(
                    (time - path.times[0]).is_finite(),
                    Input,
                    "path {index}, point {point} has the time {time}",
                    "times and their differences must be finite"
                );
                let is_tie = time == before;
                if time < before || (is_tie && !self.allows_jumps) {
                    let error = fault!(
                        Input,
                        "path {index}, point {point}: the time {time} does not come after {before}",
                        "times must increase, so sort the points and merge those that share a time"
                    );
                    let jump = TIES.set("jump", "keep them as moves that take no time");
                    return Err(error.or(is_tie.then_some(jump)));
                }
                before = time;
            }
        }
        Ok(())
    }
}

/// So many even times on `[0, 1]`.
fn unit_times(points: usize) -> impl Iterator<Item = f64> {
    let segments = (points - 1).max(1) as f64;
    (0..points).map(move |point| point as f64 / segments)
}
