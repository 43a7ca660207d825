//! A point at the origin before each path.

use std::ops::Range;
use std::sync::Arc;

use super::Paths;
use super::points::{PointSource, PointStore};
use super::shared::PointSlice;
use super::times::{TimeStore, Timing};
use crate::error::Result;

/// The step from the basepoint to a lone point whose time was given.
const LONE_STEP: f64 = 1.0;

impl Paths {
    /// The same paths, each after a point at the origin.
    pub(super) fn with_basepoints(&self) -> Result<Self> {
        let with_earlier_ones = |(index, start): (usize, &usize)| start + index;
        let starts = self.starts.iter().enumerate().map(with_earlier_ones);
        let mut based = Self {
            starts: starts.collect(),
            points: PointStore::derived(BasedPoints(self.clone())),
            ..self.clone()
        };
        based.check_room()?;
        based.times = self.based_times();
        // The new time can overflow.
        let checked = based.check_times();
        checked.map_err(|error| error.at("with the basepoint"))?;
        Ok(based)
    }

    /// The time from a basepoint to this point, if a path or a window starts there: the step after
    /// the point, or the one before it at the path's end.
    pub(crate) fn step_from_basepoint(&self, path: usize, point: usize) -> f64 {
        let times = self.times_of(path);
        if times.len() == 1 {
            return match self.timing {
                Timing::Given => LONE_STEP,
                Timing::Stepped { dt } => dt,
                Timing::Spread { horizon } => horizon,
            };
        }
        let before = point.min(times.len() - 2);
        times[before + 1] - times[before]
    }

    fn based_times(&self) -> TimeStore {
        let of_path = |path| self.based_times_of(path);
        match self.times {
            TimeStore::Unit { .. } => TimeStore::unit(),
            TimeStore::Common(_) => {
                let longest = (0..self.len()).max_by_key(|&path| self.points_of(path));
                TimeStore::Common(Arc::new(longest.into_iter().flat_map(of_path).collect()))
            }
            TimeStore::Own(_) => {
                TimeStore::Own(Arc::new((0..self.len()).flat_map(of_path).collect()))
            }
        }
    }

    fn based_times_of(&self, path: usize) -> impl Iterator<Item = f64> {
        let times = self.times_of(path);
        let first = times[0] - self.step_from_basepoint(path, 0);
        let longer_horizon = times[times.len() - 1] - first;
        let place = move |time: f64| match self.timing {
            Timing::Given | Timing::Stepped { .. } => time,
            Timing::Spread { horizon } => (time - first) / longer_horizon * horizon,
        };
        let based = std::iter::once(first).chain(times.iter().copied());
        based.map(place)
    }
}

/// The points of some paths with their basepoints, formed when they are needed.
struct BasedPoints(Paths);

impl PointSource for BasedPoints {
    fn stored(&self, _: usize) -> Option<PointSlice<'_>> {
        None
    }

    fn append_points(&self, path: usize, points: Range<usize>, out: &mut Vec<f64>) {
        let Self(paths) = self;
        if points.contains(&0) {
            out.resize(out.len() + paths.channels, 0.0);
        }
        let given = points.start.saturating_sub(1)..points.end.saturating_sub(1);
        paths.append_points(path, given, out);
    }

    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]) {
        let Self(paths) = self;
        if steps.is_empty() {
            return;
        }
        if steps.start > 0 {
            return paths.fill_increments(path, steps.start - 1..steps.end - 1, out);
        }
        let (from_origin, later) = out.split_at_mut(paths.channels);
        let mut first_point = Vec::with_capacity(paths.channels);
        paths.append_points(path, 0..1, &mut first_point);
        from_origin.copy_from_slice(&first_point);
        paths.fill_increments(path, 0..steps.end - 1, later);
    }
}
