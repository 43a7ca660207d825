//! One path, put in order and mended where it lies.

use std::ops::Range;

/// The points of a path and their times. It can only shrink.
pub struct DraftPath<'a> {
    pub channels: usize,
    pub values: &'a mut [f64],
    pub times: &'a mut [f64],
}

impl DraftPath<'_> {
    pub fn len(&self) -> usize {
        self.times.len()
    }

    fn span(&self, point: usize) -> Range<usize> {
        point * self.channels..(point + 1) * self.channels
    }

    pub fn has_gap(&self, point: usize) -> bool {
        self.values[self.span(point)]
            .iter()
            .any(|value| value.is_nan())
    }

    /// Whether the next point has the same time.
    pub fn is_tied(&self, point: usize) -> bool {
        self.times.get(point + 1) == Some(&self.times[point])
    }

    pub fn is_unmeasured(&self, channel: usize) -> bool {
        let mut own = self.values.iter().skip(channel).step_by(self.channels);
        own.all(|value| value.is_nan())
    }

    /// The number of points at the end that have no value at all.
    pub fn padding(&self) -> usize {
        let points = self.values.rchunks_exact(self.channels);
        points
            .take_while(|point| point.iter().all(|value| value.is_nan()))
            .count()
    }

    pub fn reverse(&mut self) {
        self.times.reverse();
        self.values.reverse();
        self.values
            .chunks_exact_mut(self.channels)
            .for_each(<[f64]>::reverse);
    }

    pub fn truncate(&mut self, points: usize) {
        self.values = &mut std::mem::take(&mut self.values)[..points * self.channels];
        self.times = &mut std::mem::take(&mut self.times)[..points];
    }

    /// Makes all values of a point missing.
    pub fn blank(&mut self, point: usize) {
        let span = self.span(point);
        self.values[span].fill(f64::NAN);
    }

    pub fn fill(&mut self, channel: usize, constant: f64) {
        let own = self.values.iter_mut().skip(channel).step_by(self.channels);
        own.for_each(|value| *value = constant);
    }

    /// Removes points, and returns how many. The test may look at its point and at later ones.
    pub fn remove(&mut self, is_unwanted: impl Fn(&Self, usize) -> bool) -> usize {
        let points = self.len();
        let mut kept = 0;
        for point in 0..points {
            if !is_unwanted(self, point) {
                let span = self.span(point);
                self.values.copy_within(span, kept * self.channels);
                self.times[kept] = self.times[point];
                kept += 1;
            }
        }
        self.truncate(kept);
        points - kept
    }

    /// Fills the gaps of a channel that has a value, and returns how many values that took.
    pub fn interpolate(&mut self, channel: usize) -> usize {
        let channels = self.channels;
        let at = |point: usize| point * channels + channel;
        let mut filled = 0;
        let mut start = 0;
        while start < self.len() {
            let known = (start..self.len()).find(|&point| !self.values[at(point)].is_nan());
            let end = known.unwrap_or(self.len());
            // At a path's ends, the one neighbour stands on both sides.
            let before = start.checked_sub(1).unwrap_or(end);
            let after = known.unwrap_or(before);
            for point in start..end {
                let duration = self.times[after] - self.times[before];
                let elapsed = self.times[point] - self.times[before];
                let share = if duration > 0.0 {
                    elapsed / duration
                } else {
                    0.0
                };
                self.values[at(point)] =
                    (1.0 - share) * self.values[at(before)] + share * self.values[at(after)];
            }
            filled += end - start;
            start = end + 1;
        }
        filled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_are_linear_in_time_and_flat_at_the_ends() {
        let gap = f64::NAN;
        let mut path = DraftPath {
            channels: 1,
            values: &mut [gap, 2.0, gap, gap, 10.0, gap],
            times: &mut [0.0, 1.0, 2.0, 4.0, 5.0, 9.0],
        };
        assert_eq!(path.interpolate(0), 4);
        assert_eq!(path.values, [2.0, 2.0, 4.0, 8.0, 10.0, 10.0]);
    }
}
