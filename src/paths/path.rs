//! One path of a batch.

/// Times within this many roundings of the horizon from an even grid were meant to be on it.
const GRID_ROUNDINGS: f64 = 4.0;

/// It has at least one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Path<'a> {
    pub channels: usize,
    /// `[point][channel]`.
    pub values: &'a [f64],
    pub times: &'a [f64],
}

impl<'a> Path<'a> {
    /// The number of points.
    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn segments(&self) -> usize {
        self.len() - 1
    }

    pub fn point(&self, index: usize) -> &'a [f64] {
        &self.values[index * self.channels..][..self.channels]
    }

    /// The time from the first point to the last.
    pub fn horizon(&self) -> f64 {
        horizon(self.times)
    }

    /// The increments, segment after segment.
    pub fn increments(&self) -> impl Iterator<Item = f64> + use<'a> {
        let later = self.values[self.channels..].iter();
        later.zip(self.values).map(|(next, value)| next - value)
    }

    /// The common step, if the steps differ only by rounding.
    pub fn grid_step(&self) -> Option<f64> {
        grid_step(self.times)
    }

    /// The [steps between](steps_between) its times.
    pub fn steps(&self) -> Vec<f64> {
        steps_between(self.times)
    }
}

/// The step lengths. Steps that differ only by rounding are equal here, so they share tables.
pub(crate) fn steps_between(times: &[f64]) -> Vec<f64> {
    if let Some(step) = grid_step(times) {
        return vec![step; times.len() - 1];
    }
    times.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn horizon(times: &[f64]) -> f64 {
    times[times.len() - 1] - times[0]
}

/// The common step, if no time is further than `slack` from the even grid.
fn even_step(times: &[f64], slack: f64) -> Option<f64> {
    let step = horizon(times) / (times.len() - 1).max(1) as f64;
    let on_grid =
        |(index, time): (usize, &f64)| (time - times[0] - index as f64 * step).abs() <= slack;
    times.iter().enumerate().all(on_grid).then_some(step)
}

fn grid_step(times: &[f64]) -> Option<f64> {
    even_step(times, GRID_ROUNDINGS * f64::EPSILON * horizon(times))
}
