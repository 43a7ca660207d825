//! Scale, lead-lag and time as a channel.

use std::borrow::Cow;

use super::Paths;
use super::path::Path;
use crate::error::{Result, require};
use crate::numeric::add_scaled;
use crate::remedy::knobs;

/// What is done to the paths before anything else: scale, then lead-lag, then time as a channel.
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
    pub(crate) lead_lag: bool,
    pub(crate) add_time: bool,
}

impl Default for Transforms {
    fn default() -> Self {
        Self {
            scale: 1.0,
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
    fn copies(&self) -> usize {
        if self.lead_lag { 2 } else { 1 }
    }

    /// The transformed paths, which are the given ones if there is nothing to do.
    pub(crate) fn applied<'a>(&self, paths: &'a Paths) -> Result<Cow<'a, Paths>> {
        if *self == Self::default() {
            return Ok(Cow::Borrowed(paths));
        }
        let mut out = Paths::empty(self.channels(paths.channels));
        out.allows_jumps = paths.allows_jumps;
        let segments = paths.total_points() - paths.len();
        out.reserve(paths.len(), paths.len() + segments * self.copies())?;
        for path in paths.iter() {
            for point in 0..path.len() {
                if self.lead_lag && point > 0 {
                    self.append_point(&mut out, path, point - 1, point);
                }
                self.append_point(&mut out, path, point, point);
            }
            out.starts.push(out.times.len());
        }
        // A scale can overflow, and a mid time can round to one of its neighbours.
        let checked = out.check_values().and_then(|()| out.check_times());
        checked.map_err(|error| error.at("after the transforms"))?;
        Ok(Cow::Owned(out))
    }

    /// Appends the point whose lag and lead are these points of `path`.
    fn append_point(&self, out: &mut Paths, path: Path<'_>, lag: usize, lead: usize) {
        let scaled = |point| path.point(point).iter().map(|value| value * self.scale);
        let time = path.times[lag] + (path.times[lead] - path.times[lag]) / 2.0;
        out.values.extend(scaled(lag));
        if self.lead_lag {
            out.values.extend(scaled(lead));
        }
        if self.add_time {
            out.values.push(time - path.times[0]);
        }
        out.times.push(time);
    }

    /// The cotangent of a path's points, from that of its transformed points.
    pub(crate) fn pull(&self, channels: usize, transformed_bar: &[f64]) -> Vec<f64> {
        let rows = transformed_bar.chunks_exact(self.channels(channels));
        let mut points_bar = vec![0.0; rows.len().div_ceil(self.copies()) * channels];
        for (index, row) in rows.enumerate() {
            let mut add = |point: usize, part: &[f64]| {
                add_scaled(&mut points_bar[point * channels..], self.scale, part);
            };
            add(index / self.copies(), &row[..channels]);
            if self.lead_lag {
                add(index.div_ceil(2), &row[channels..2 * channels]);
            }
        }
        points_bar
    }
}
