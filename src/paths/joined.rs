//! Two batches as one, without a copy of their points.

use std::ops::Range;
use std::sync::Arc;

use super::Paths;
use super::points::{PointSource, PointStore};
use super::room::make_room;
use super::shared::PointSlice;
use super::times::{TimeStore, Timing};
use crate::error::Result;

impl Paths {
    /// These paths and then the `later` ones, which have the same channels. The result has
    /// forgotten where its times come from.
    pub(crate) fn followed_by(&self, later: &Self) -> Result<Self> {
        let mut starts = Vec::new();
        make_room(&mut starts, self.starts.len() + later.len(), 1)?;
        starts.extend_from_slice(&self.starts);
        let shifted = |start: &usize| self.total_points() + start;
        starts.extend(later.starts[1..].iter().map(shifted));
        let joined = Self {
            channels: self.channels,
            starts,
            points: PointStore::derived(JoinedPoints([self.clone(), later.clone()])),
            times: joined_times([self, later])?,
            timing: Timing::Given,
            allows_jumps: self.allows_jumps || later.allows_jumps,
        };
        joined.check_room()?;
        Ok(joined)
    }
}

fn joined_times(batches: [&Paths; 2]) -> Result<TimeStore> {
    if batches.iter().all(|batch| batch.times.is_plain_unit()) {
        return Ok(TimeStore::unit());
    }
    let mut times = Vec::new();
    for batch in batches {
        make_room(&mut times, batch.total_points(), 1)?;
        (0..batch.len()).for_each(|path| times.extend_from_slice(batch.times_of(path)));
    }
    Ok(TimeStore::Own(Arc::new(times)))
}

struct JoinedPoints([Paths; 2]);

impl JoinedPoints {
    /// A path's batch, and its number there.
    fn origin(&self, path: usize) -> (&Paths, usize) {
        let Self([first, later]) = self;
        match path.checked_sub(first.len()) {
            Some(own) => (later, own),
            None => (first, path),
        }
    }
}

impl PointSource for JoinedPoints {
    fn stored(&self, path: usize) -> Option<PointSlice<'_>> {
        let (batch, path) = self.origin(path);
        batch.stored(path)
    }

    fn append_points(&self, path: usize, points: Range<usize>, out: &mut Vec<f64>) {
        let (batch, path) = self.origin(path);
        batch.append_points(path, points, out);
    }

    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]) {
        let (batch, path) = self.origin(path);
        batch.fill_increments(path, steps, out);
    }
}
