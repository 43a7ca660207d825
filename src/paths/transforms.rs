//! Scale, lead-lag and time as a channel.

use std::borrow::Cow;

use super::Paths;
use crate::error::{Result, ensure};
use crate::numeric::add_scaled;

/// What is done to the paths before anything else: scale, then lead-lag, then time as a channel.
///
/// ```
/// use vsig::{Paths, Transforms, ndarray::array};
/// let paths = Paths::from_array(array![[[1.0], [3.0]]].view())?;
/// let lifted = Transforms::new().scale(0.5).lead_lag(true).add_time(true).apply(&paths)?;
/// assert_eq!(lifted.points(0).unwrap(), array![[0.5, 0.5, 0.0], [0.5, 1.5, 0.5], [1.5, 1.5, 1.0]]);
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
        ensure!(
            self.scale.is_finite(),
            Usage,
            "the scale is {}; give a finite number",
            self.scale
        );
        Ok(())
    }

    pub(crate) fn channels(&self, before: usize) -> usize {
        before
            .saturating_mul(1 + usize::from(self.lead_lag))
            .saturating_add(usize::from(self.add_time))
    }

    /// The cotangent of a path's points, from that of its transformed points.
    pub(crate) fn pull(&self, channels: usize, transformed_bar: &[f64]) -> Vec<f64> {
        let (rows, stride) = (
            transformed_bar.chunks_exact(self.channels(channels)),
            1 + usize::from(self.lead_lag),
        );
        let mut points_bar = vec![0.0; rows.len().div_ceil(stride) * channels];
        for (index, row) in rows.enumerate() {
            for (point, part) in [index / stride, index.div_ceil(stride)]
                .into_iter()
                .zip(row.chunks_exact(channels))
                .take(stride)
            {
                add_scaled(&mut points_bar[point * channels..], self.scale, part);
            }
        }
        points_bar
    }

    pub(crate) fn applied<'a>(&self, paths: &'a Paths) -> Result<Cow<'a, Paths>> {
        if *self == Self::default() {
            return Ok(Cow::Borrowed(paths));
        }
        let mut out = Paths::empty(self.channels(paths.channels));
        for path in paths.iter() {
            let mut append = |lag: usize, lead: usize| {
                let time = path.times[lag] + (path.times[lead] - path.times[lag]) / 2.0;
                let lead = if self.lead_lag { path.point(lead) } else { &[] };
                out.values.extend(
                    path.point(lag)
                        .iter()
                        .chain(lead)
                        .map(|value| value * self.scale),
                );
                out.values
                    .extend(self.add_time.then_some(time - path.times[0]));
                out.times.push(time);
            };
            for point in 0..path.len() {
                if self.lead_lag && point > 0 {
                    append(point - 1, point);
                }
                append(point, point);
            }
            out.starts.push(out.times.len());
        }
        out.check_values()
            .and_then(|()| out.check_times())
            .map_err(|error| error.at("after the transforms"))?;
        Ok(Cow::Owned(out))
    }
}
