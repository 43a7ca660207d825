//! The ways to make a batch.

use std::sync::Arc;

use ndarray::{ArrayView2, ArrayView3};

use super::Paths;
use super::path::Path;
use super::points::PointStore;
use super::room::make_room;
use super::shared::SharedPoints;
use super::times::{TimeStore, Timing};
use crate::error::{Result, require};
use crate::remedy::knobs;

impl Paths {
    /// Paths of equal length, from an array of shape (paths, points, channels) with any strides.
    pub fn from_array<A: Copy + Into<f64>>(array: ArrayView3<'_, A>) -> Result<Self> {
        let (count, points, channels) = array.dim();
        let mut starts = vec![0];
        let mut values = Vec::new();
        if !array.is_empty() {
            // A broadcast view can be larger than any memory, and is refused before the first copy.
            make_room(&mut values, count * points, channels)?;
            make_room(&mut starts, count, 1)?;
        }
        Self::from_arrays(channels, starts, values, array.outer_iter())
    }

    /// Paths of any lengths, each from an array of shape (points, channels).
    pub fn from_ragged<'a, A: Copy + Into<f64> + 'a>(
        arrays: impl IntoIterator<Item = ArrayView2<'a, A>>,
    ) -> Result<Self> {
        let mut arrays = arrays.into_iter().peekable();
        let channels = arrays.peek().map_or(0, ArrayView2::ncols);
        Self::from_arrays(channels, vec![0], Vec::new(), arrays)
    }

    /// Paths of any lengths that keep `points` and read them in place.
    ///
    /// Points in f64 are never copied. Nor are those in f32 for a classical signature on the CPU.
    ///
    /// ```
    /// use vsig::{Paths, PointSlice, SharedPoints};
    /// struct Series(Vec<Vec<f32>>);
    /// impl SharedPoints for Series {
    ///     fn paths(&self) -> usize { self.0.len() }
    ///     fn channels(&self) -> usize { 2 }
    ///     fn points(&self, path: usize) -> PointSlice<'_> { PointSlice::F32(&self.0[path]) }
    /// }
    /// let paths = Paths::from_shared(Series(vec![vec![0.0, 0.0, 1.0, 0.5]]))?;
    /// assert_eq!(paths.points(0).unwrap()[(1, 1)], 0.5);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn from_shared(points: impl SharedPoints + 'static) -> Result<Self> {
        let channels = points.channels();
        let mut paths = Self::from_parts(channels, vec![0], Vec::new(), None);
        make_room(&mut paths.starts, points.paths(), 1)?;
        let mut total = 0usize;
        for index in 0..points.paths() {
            let numbers = points.points(index).len();
            let count = numbers.checked_div(channels).unwrap_or(1);
            paths.check_shape(index, count, channels)?;
            require!(
                count * channels == numbers,
                Input,
                "path {index} has {numbers} numbers, which make no points of {channels} channels",
                "give each point all its channels"
            );
            total = total.saturating_add(count);
            paths.starts.push(total);
        }
        paths.points = PointStore::derived(points);
        paths.check_room()?;
        paths.check_values_in_parallel()?;
        Ok(paths)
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
    pub fn with_times(mut self, times: &[f64]) -> Result<Self> {
        (0..self.len()).try_for_each(|index| self.check_count(index, times))?;
        let mut common = Vec::new();
        make_room(&mut common, times.len(), 1)?;
        common.extend_from_slice(times);
        self.timing = Timing::Given;
        self.times = TimeStore::Common(Arc::new(common));
        self.check_times()?;
        Ok(self)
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
            self.check_count(index, list.as_ref())?;
        }
        if let Some(first) = lists.first().map(T::as_ref)
            && lists.iter().all(|list| list.as_ref() == first)
        {
            return self.with_times(first);
        }
        let mut all = Vec::new();
        make_room(&mut all, self.total_points(), 1)?;
        for list in &lists {
            all.extend_from_slice(list.as_ref());
        }
        self.timing = Timing::Given;
        self.times = TimeStore::Own(Arc::new(all));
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
        let points = self.longest() + 1;
        let mut common = Vec::new();
        make_room(&mut common, points, 1)?;
        common.extend((0..points).map(|point| point as f64 * dt));
        self.timing = Timing::Stepped { dt };
        self.times = TimeStore::Common(Arc::new(common));
        self.check_times()?;
        Ok(self)
    }

    pub(crate) fn empty(channels: usize) -> Self {
        Self::from_parts(channels, vec![0], Vec::new(), Some(Vec::new()))
    }

    /// Takes the vectors as they are, unchecked. Path `i` has the points
    /// `starts[i]..starts[i + 1]`, at least one. Without times, each path spans `[0, 1]`.
    pub(crate) fn from_parts(
        channels: usize,
        starts: Vec<usize>,
        values: Vec<f64>,
        times: Option<Vec<f64>>,
    ) -> Self {
        Self {
            channels,
            starts,
            points: PointStore::Own(Arc::new(values)),
            timing: match times {
                Some(_) => Timing::Given,
                None => Timing::Spread { horizon: 1.0 },
            },
            times: times.map_or_else(TimeStore::unit, |times| TimeStore::Own(Arc::new(times))),
            allows_jumps: false,
        }
    }

    /// Says where the times come from, for a caller that has made them.
    pub(crate) fn with_timing(self, timing: Timing) -> Self {
        Self { timing, ..self }
    }

    /// Makes room for more paths, with so many points in all.
    pub(crate) fn reserve(&mut self, paths: usize, points: usize) -> Result<()> {
        let channels = self.channels;
        let [values, times] = self.own_vectors();
        make_room(values, points, channels)?;
        make_room(times, points, 1)?;
        make_room(&mut self.starts, paths, 1)
    }

    /// Appends a path that the caller has made from valid ones.
    pub(crate) fn push(&mut self, values: &[f64], times: &[f64]) {
        let [all_values, all_times] = self.own_vectors();
        all_values.extend_from_slice(values);
        all_times.extend_from_slice(times);
        self.starts.push(self.total_points() + times.len());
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

    /// Asks the system now for the memory that laying out the points and times may take later.
    pub(super) fn check_room(&self) -> Result<()> {
        let mut room = Vec::<f64>::new();
        make_room(
            &mut room,
            self.total_points(),
            self.channels.saturating_add(1),
        )?;
        // Without `black_box` the compiler drops an allocation that is never used.
        std::hint::black_box(room);
        Ok(())
    }

    /// The values and the times, after a copy if the batch does not have them to itself.
    fn own_vectors(&mut self) -> [&mut Vec<f64>; 2] {
        if !matches!(
            (&self.points, &self.times),
            (PointStore::Own(_), TimeStore::Own(_))
        ) {
            let allows_jumps = self.allows_jumps;
            *self = Self::collect(self.channels, self.iter());
            self.allows_jumps = allows_jumps;
        }
        match (&mut self.points, &mut self.times) {
            (PointStore::Own(values), TimeStore::Own(times)) => [values, times].map(Arc::make_mut),
            _ => unreachable!("a copy has vectors of its own"),
        }
    }

    /// Copies the arrays into these vectors, which hold no path yet.
    fn from_arrays<'a, A: Copy + Into<f64> + 'a>(
        channels: usize,
        starts: Vec<usize>,
        mut values: Vec<f64>,
        arrays: impl Iterator<Item = ArrayView2<'a, A>>,
    ) -> Result<Self> {
        let mut paths = Self::from_parts(channels, starts, Vec::new(), None);
        for (index, array) in arrays.enumerate() {
            paths.check_shape(index, array.nrows(), array.ncols())?;
            make_room(&mut values, array.nrows(), channels)?;
            make_room(&mut paths.starts, 1, 1)?;
            let widen = |&value: &A| value.into();
            match array.as_slice() {
                Some(own) => values.extend(own.iter().map(widen)),
                None => values.extend(array.iter().map(widen)),
            }
            paths.starts.push(paths.total_points() + array.nrows());
        }
        paths.points = PointStore::Own(Arc::new(values));
        paths.check_values()?;
        Ok(paths)
    }

    fn check_count(&self, index: usize, times: &[f64]) -> Result<()> {
        let points = self.points_of(index);
        let given = times.len();
        require!(
            given == points,
            Input,
            "path {index} has {points} points but {given} times",
            "give one time a point"
        );
        Ok(())
    }
}
