//! Scale, basepoint, lead-lag and time as a channel.

use std::borrow::Cow;
use std::ops::Range;

use super::Paths;
use super::points::{PointSource, PointStore};
use super::shared::PointSlice;
use super::times::TimeStore;
use crate::error::{Error, Result, require};
use crate::numeric::add_scaled;
use crate::remedy::knobs;

/// What is done to the paths before anything else: scale, then the basepoint, then lead-lag, then
/// time as a channel.
///
/// ```
/// use vsig::{Paths, Transforms, ndarray::array};
/// let paths = Paths::from_array(array![[[1.0], [3.0]]].view())?;
/// let lifted = Transforms::new().scale(0.5).lead_lag(true).add_time(true).apply(&paths)?;
/// let expected = array![[0.5, 0.5, 0.0], [0.5, 1.5, 0.5], [1.5, 1.5, 1.0]];
/// assert_eq!(lifted.points(0).unwrap(), expected);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transforms {
    pub(crate) scale: f64,
    pub(crate) basepoint: bool,
    pub(crate) lead_lag: bool,
    pub(crate) add_time: bool,
}

impl Default for Transforms {
    fn default() -> Self {
        Self {
            scale: 1.0,
            basepoint: false,
            lead_lag: false,
            add_time: false,
        }
    }
}

impl Transforms {
    /// No transform.
    pub fn new() -> Self {
        Self::default()
    }

    /// Multiplies the points by `scale`.
    #[must_use]
    pub fn scale(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    /// Starts each path at the origin, so that its signature also tells where it lies.
    ///
    /// The new point comes one first step before the path's first time. A path without times spans
    /// `[0, 1]` with that point included. A lone point with a time of its own has a step of 1.
    ///
    /// ```
    /// use vsig::{Paths, Transforms, ndarray::array};
    /// let paths = Paths::from_array(array![[[5.0], [3.0]]].view())?;
    /// let based = Transforms::new().basepoint(true).apply(&paths)?;
    /// assert_eq!(based.points(0).unwrap(), array![[0.0], [5.0], [3.0]]);
    /// assert_eq!(based.times(0).unwrap(), array![0.0, 0.5, 1.0]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    #[must_use]
    pub fn basepoint(self, basepoint: bool) -> Self {
        Self { basepoint, ..self }
    }

    /// Turns `L` points into `2L - 1` with channels (lag, lead). The lead moves first, and the
    /// new points lie at the segments' mid times.
    #[must_use]
    pub fn lead_lag(self, lead_lag: bool) -> Self {
        Self { lead_lag, ..self }
    }

    /// Appends the time since the path's start, unscaled, as the last channel.
    #[must_use]
    pub fn add_time(self, add_time: bool) -> Self {
        Self { add_time, ..self }
    }

    /// The paths as the solvers see them.
    pub fn apply(&self, paths: &Paths) -> Result<Paths> {
        self.check()?;
        self.applied(paths).map(Cow::into_owned)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let scale = self.scale;
        require!(
            scale.is_finite(),
            Usage,
            "the scale is {scale}",
            knobs::SCALE.advise("give a finite number")
        );
        Ok(())
    }

    /// The channels after the transforms.
    pub(crate) fn channels(&self, before: usize) -> usize {
        let moving = before.saturating_mul(self.copies());
        moving.saturating_add(usize::from(self.add_time))
    }

    /// How often each channel, and each segment, appears after the transforms.
    pub(crate) fn copies(&self) -> usize {
        if self.lead_lag { 2 } else { 1 }
    }

    /// The paths with the basepoint alone, which commutes with the scale. A copy of a path forgets
    /// where its times come from, so this must come before any copy.
    pub(crate) fn based<'a>(&self, paths: &'a Paths) -> Result<Cow<'a, Paths>> {
        if !self.basepoint {
            return Ok(Cow::Borrowed(paths));
        }
        paths.with_basepoints().map(Cow::Owned)
    }

    /// The transformed paths, which are the given ones if there is nothing to do.
    pub(crate) fn applied<'a>(&self, given: &'a Paths) -> Result<Cow<'a, Paths>> {
        let paths = self.based(given)?;
        if self.basepoint(false) == Self::default() {
            return Ok(paths);
        }
        let paths: &Paths = &paths;
        let points_before = |(index, &start): (usize, &usize)| {
            // Each path has one point more than segments.
            index + (start - index) * self.copies()
        };
        let mut out = Paths {
            channels: self.channels(paths.channels),
            starts: paths.starts.iter().enumerate().map(points_before).collect(),
            ..paths.clone()
        };
        out.check_room()?;
        if self.lead_lag {
            out.times = paths.times.halved(&paths.starts);
        }
        out.points = PointStore::derived(TransformedPoints {
            paths: paths.clone(),
            transforms: *self,
            starts: out.starts.clone(),
            times: out.times.clone(),
        });

        // A scale can overflow, and a mid time can round to one of its neighbours.
        let after = |error: Error| error.at("after the transforms");
        if self.scale.abs() > 1.0 && !given.stays_finite(self.scale) {
            out.check_values().map_err(after)?;
        }
        if self.lead_lag {
            out.check_times().map_err(after)?;
        }
        Ok(Cow::Owned(out))
    }

    /// The cotangent of a path's points, from that of its transformed points.
    pub(crate) fn pull(&self, channels: usize, transformed_bar: &[f64]) -> Vec<f64> {
        let rows = transformed_bar.len() / self.channels(channels);
        let points = rows.div_ceil(self.copies()) - usize::from(self.basepoint);
        let mut points_bar = vec![0.0; points * channels];
        self.add_pulled(channels, transformed_bar, &mut points_bar);
        points_bar
    }

    /// Adds what [`pull`](Self::pull) gives to `points_bar`.
    pub(crate) fn add_pulled(
        &self,
        channels: usize,
        transformed_bar: &[f64],
        points_bar: &mut [f64],
    ) {
        let rows = transformed_bar.chunks_exact(self.channels(channels));
        let mut add = |point: usize, part: &[f64]| {
            // The basepoint is a constant.
            if let Some(given) = point.checked_sub(usize::from(self.basepoint)) {
                add_scaled(&mut points_bar[given * channels..], self.scale, part);
            }
        };
        for (index, row) in rows.enumerate() {
            if self.lead_lag {
                add(index / 2, &row[..channels]);
                add(index.div_ceil(2), &row[channels..2 * channels]);
            } else {
                add(index, &row[..channels]);
            }
        }
    }
}

/// The points of some paths after the transforms, formed when they are needed.
struct TransformedPoints {
    /// With their basepoints, if any.
    paths: Paths,
    transforms: Transforms,
    /// Those of the transformed paths.
    starts: Vec<usize>,
    times: TimeStore,
}

impl TransformedPoints {
    /// The times of a transformed path, if they are a channel.
    fn time_channel(&self, path: usize) -> Option<&[f64]> {
        (self.transforms.add_time).then(|| self.times.of(&self.starts, path))
    }
}

impl PointSource for TransformedPoints {
    fn stored(&self, _: usize) -> Option<PointSlice<'_>> {
        None
    }

    fn append_points(&self, path: usize, points: Range<usize>, out: &mut Vec<f64>) {
        if points.is_empty() {
            return;
        }
        let Transforms {
            scale, lead_lag, ..
        } = self.transforms;
        let channels = self.paths.channels;
        let copies = self.transforms.copies();
        let first = points.start / copies;
        let last = (points.end - 1).div_ceil(copies);
        let mut values = Vec::new();
        (self.paths).append_points(path, first..last + 1, &mut values);
        let scaled = |point: usize| {
            let own = &values[(point - first) * channels..][..channels];
            own.iter().map(|x| x * scale)
        };
        let times = self.time_channel(path);
        for point in points {
            out.extend(scaled(point / copies));
            if lead_lag {
                out.extend(scaled(point.div_ceil(2)));
            }
            out.extend(times.map(|times| times[point] - times[0]));
        }
    }

    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]) {
        let Transforms {
            scale, lead_lag, ..
        } = self.transforms;
        let channels = self.paths.channels;
        let width = self.transforms.channels(channels);
        if width == channels {
            self.paths.fill_increments(path, steps, out);
            return out.iter_mut().for_each(|increment| *increment *= scale);
        }
        let halvings = usize::from(lead_lag);
        let segments = steps.start >> halvings..(steps.end + halvings) >> halvings;
        let mut increments = vec![0.0; segments.len() * channels];
        (self.paths).fill_increments(path, segments.clone(), &mut increments);

        out.fill(0.0);
        let times = self.time_channel(path);
        for (step, out) in steps.zip(out.chunks_exact_mut(width)) {
            // The lead moves first, and its channels follow those of the lag.
            let first = if lead_lag && step % 2 == 0 {
                channels
            } else {
                0
            };
            let own = &increments[((step >> halvings) - segments.start) * channels..][..channels];
            for (out, increment) in out[first..].iter_mut().zip(own) {
                *out = increment * scale;
            }
            if let Some(times) = times {
                out[width - 1] = times[step + 1] - times[step];
            }
        }
    }
}
