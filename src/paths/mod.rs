//! Batches of piecewise linear paths with their times, validated once.

pub(crate) mod transforms;

use ndarray::{ArrayView1, ArrayView2, ArrayView3};

use crate::error::{Result, ensure};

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
#[derive(Clone, Debug, PartialEq)]
pub struct Paths {
    channels: usize,
    /// Path `i` has the points `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    values: Vec<f64>,
    times: Vec<f64>,
}

impl Paths {
    /// Paths of equal length, from an array of shape (paths, points, channels) with any strides.
    pub fn from_array<A: Copy + Into<f64>>(array: ArrayView3<'_, A>) -> Result<Self> {
        let paths = Self::from_ragged(array.outer_iter())?;
        Ok(Self {
            channels: array.dim().2,
            ..paths
        })
    }

    /// Paths of any lengths, each from an array of shape (points, channels).
    pub fn from_ragged<'a, A: Copy + Into<f64> + 'a>(
        arrays: impl IntoIterator<Item = ArrayView2<'a, A>>,
    ) -> Result<Self> {
        let mut paths = Self::empty(0);
        for (index, array) in arrays.into_iter().enumerate() {
            let (points, channels) = array.dim();
            ensure!(
                points > 0,
                Input,
                "path {index} has no points; give it at least one, or leave it out"
            );
            ensure!(
                channels > 0,
                Input,
                "path {index} has no channels; give it at least one"
            );
            if index == 0 {
                paths.channels = channels;
            }
            ensure!(
                channels == paths.channels,
                Input,
                "path {index} has {channels} channels but path 0 has {}; all paths need the same channels",
                paths.channels
            );
            match array.as_slice() {
                Some(values) => paths
                    .values
                    .extend(values.iter().map(|&value| value.into())),
                None => paths.values.extend(array.iter().map(|&value| value.into())),
            }
            paths
                .times
                .extend((0..points).map(|point| point as f64 / (points - 1).max(1) as f64));
            paths.starts.push(paths.times.len());
        }
        paths.check_values()?;
        Ok(paths)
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
        let times: Vec<T> = times.into_iter().take(self.len() + 1).collect();
        ensure!(
            times.len() == self.len(),
            Input,
            "the number of lists of times differs from the number of paths, {}; give one list a path",
            self.len()
        );
        for (index, times) in times.iter().enumerate() {
            let (times, own) = (
                times.as_ref(),
                &mut self.times[self.starts[index]..self.starts[index + 1]],
            );
            ensure!(
                times.len() == own.len(),
                Input,
                "path {index} has {} points but {} times; give one time a point",
                own.len(),
                times.len()
            );
            own.copy_from_slice(times);
        }
        self.check_times()?;
        Ok(self)
    }

    /// Gives every path the times `0, dt, 2 dt, ...`.
    pub fn with_dt(self, dt: f64) -> Result<Self> {
        ensure!(
            dt > 0.0 && dt.is_finite(),
            Usage,
            "the time step (--dt) is {dt}; give a positive number"
        );
        let times: Vec<Vec<f64>> = self
            .iter()
            .map(|path| (0..path.len()).map(|point| point as f64 * dt).collect())
            .collect();
        self.with_ragged_times(times)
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
        Self {
            channels,
            starts: vec![0],
            values: Vec::new(),
            times: Vec::new(),
        }
    }

    /// Appends a path that the caller has made from valid ones.
    pub(crate) fn push(&mut self, values: &[f64], times: &[f64]) {
        self.values.extend_from_slice(values);
        self.times.extend_from_slice(times);
        self.starts.push(self.times.len());
    }

    pub(crate) fn collect<'a>(channels: usize, paths: impl IntoIterator<Item = Path<'a>>) -> Self {
        let mut all = Self::empty(channels);
        paths
            .into_iter()
            .for_each(|path| all.push(path.values, path.times));
        all
    }

    pub(crate) fn path(&self, index: usize) -> Path<'_> {
        let (start, end) = (self.starts[index], self.starts[index + 1]);
        Path {
            channels: self.channels,
            values: &self.values[start * self.channels..end * self.channels],
            times: &self.times[start..end],
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Path<'_>> + Clone {
        (0..self.len()).map(|index| self.path(index))
    }

    pub(crate) fn total_points(&self) -> usize {
        self.times.len()
    }

    /// The segments of the longest path.
    pub(crate) fn longest(&self) -> usize {
        self.iter().map(|path| path.segments()).max().unwrap_or(0)
    }

    /// The shortest step and the longest horizon, if there is a step.
    pub(crate) fn time_scales(&self) -> Option<(f64, f64)> {
        let shortest = self
            .iter()
            .flat_map(|path| path.times.windows(2))
            .map(|pair| pair[1] - pair[0])
            .reduce(f64::min)?;
        Some((
            shortest,
            self.iter().map(|path| path.horizon()).fold(0.0, f64::max),
        ))
    }

    fn check_values(&self) -> Result<()> {
        for (index, path) in self.iter().enumerate() {
            if let Some(at) = path.values.iter().position(|value| !value.is_finite()) {
                let (point, channel, value) =
                    (at / self.channels, at % self.channels, path.values[at]);
                ensure!(
                    false,
                    Input,
                    "path {index}, point {point}, channel {channel} is {value}; remove or replace values that are not finite"
                );
            }
        }
        Ok(())
    }

    pub(crate) fn check_times(&self) -> Result<()> {
        for (index, path) in self.iter().enumerate() {
            for (point, &time) in path.times.iter().enumerate() {
                ensure!(
                    (time - path.times[0]).is_finite(),
                    Input,
                    "path {index}, point {point} has the time {time}; times and their differences must be finite"
                );
                ensure!(
                    point == 0 || time > path.times[point - 1],
                    Input,
                    "path {index}, point {point}: the time {time} does not come after {}; times must increase, so sort the points and merge those that share a time",
                    path.times[point - 1]
                );
            }
        }
        Ok(())
    }
}

/// One path of a batch. It has at least one point.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a> {
    pub channels: usize,
    pub values: &'a [f64],
    pub times: &'a [f64],
}

impl<'a> Path<'a> {
    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn segments(&self) -> usize {
        self.len() - 1
    }

    pub fn point(&self, index: usize) -> &'a [f64] {
        &self.values[index * self.channels..][..self.channels]
    }

    pub fn horizon(&self) -> f64 {
        self.times[self.segments()] - self.times[0]
    }

    /// The increments, segment after segment.
    pub fn increments(&self) -> impl Iterator<Item = f64> + use<'a> {
        self.values[self.channels..]
            .iter()
            .zip(self.values)
            .map(|(next, value)| next - value)
    }

    /// The common step, if no time is further than `slack` from the even grid.
    pub fn even_step(&self, slack: f64) -> Option<f64> {
        let step = self.horizon() / self.segments().max(1) as f64;
        let on_grid = |(index, time): (usize, &f64)| {
            (time - self.times[0] - index as f64 * step).abs() <= slack
        };
        self.times.iter().enumerate().all(on_grid).then_some(step)
    }

    /// The step lengths. Steps that differ only by rounding are equal here, so they share tables.
    pub fn steps(&self) -> Vec<f64> {
        match self.even_step(4.0 * f64::EPSILON * self.horizon()) {
            Some(step) => vec![step; self.segments()],
            None => self
                .times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .collect(),
        }
    }
}
