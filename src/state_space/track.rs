//! One path as the recursion sees it.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::model::StateModel;
use super::tables::narrow_into;
use crate::device::simd::Real;
use crate::paths::path::Path;
use crate::tensor::batch::{MemberBars, Reading};
use crate::volterra::VolterraKernel;
use crate::volterra::realization::Realization;

/// The segments that one path moves by, and where its results go.
pub(crate) struct Track<'a> {
    /// Tracks with the same times share them.
    pub steps: Arc<[f64]>,
    pub increments: TrackIncrements<'a>,
    /// `[word][state]`, before and after. A path that starts here and ends here has none.
    pub state: Option<&'a mut [f64]>,
    /// One row, or with [`StateReadout::every`] one for each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
    /// Only for gradients.
    pub bars: Option<MemberBars<'a>>,
}

/// A track's mapped increments, `[segment][component][letter]`.
pub(crate) enum TrackIncrements<'a> {
    Mapped(Vec<f64>),
    /// Without maps they are read from the path.
    OfPath(Path<'a>),
}

impl TrackIncrements<'_> {
    #[inline]
    pub fn at(&self, index: usize) -> f64 {
        match self {
            Self::Mapped(increments) => increments[index],
            Self::OfPath(path) => path.values[index + path.channels] - path.values[index],
        }
    }

    /// Writes those from the `first` number on to all of `out`.
    #[inline]
    pub fn fill<T: Real>(&self, first: usize, out: &mut [T]) {
        match self {
            Self::Mapped(increments) => narrow_into(out, &increments[first..]),
            Self::OfPath(path) => {
                let befores = &path.values[first..];
                let afters = &befores[path.channels..];
                for (out, (after, before)) in out.iter_mut().zip(afters.iter().zip(befores)) {
                    *out = T::narrow(after - before);
                }
            }
        }
    }
}

/// Neighbours that have the same times, and so the same tables.
pub(super) fn kindred<'a, 'b>(tracks: &'a [Track<'b>]) -> impl Iterator<Item = &'a [Track<'b>]> {
    tracks.chunk_by(|a, b| Arc::ptr_eq(&a.steps, &b.steps))
}

/// Gives tracks their paths, one after another.
pub(crate) struct TrackMaker<'a> {
    kernel: &'a VolterraKernel,
    is_constant: bool,
    /// The times of the last path, and its steps.
    times: &'a [f64],
    steps: Arc<[f64]>,
}

impl<'a> TrackMaker<'a> {
    pub fn new(model: &StateModel, kernel: &'a VolterraKernel) -> Self {
        Self {
            kernel,
            is_constant: model.system().is_constant(),
            times: &[],
            steps: Arc::default(),
        }
    }

    /// A track with the segments of this path.
    pub fn track<'b: 'a>(&mut self, path: Path<'b>, out: &'b mut [f64]) -> Track<'b> {
        if self.is_constant {
            // A constant kernel's tables do not depend on the step, so one serves all.
            if self.steps.len() != path.segments() {
                self.steps = std::iter::repeat_n(1.0, path.segments()).collect();
            }
        } else if !std::ptr::eq(self.times, path.times) && self.times != path.times {
            self.times = path.times;
            self.steps = path.steps().into();
        }
        let increments = if self.kernel.has_maps() {
            TrackIncrements::Mapped(self.kernel.increments(path))
        } else {
            TrackIncrements::OfPath(path)
        };
        Track {
            steps: self.steps.clone(),
            increments,
            state: None,
            out,
            bars: None,
        }
    }
}

impl<'a> Track<'a> {
    /// A path that does not move, and is only read.
    pub fn at_rest(out: &'a mut [f64]) -> Self {
        Self {
            steps: Arc::default(),
            increments: TrackIncrements::Mapped(Vec::new()),
            state: None,
            out,
            bars: None,
        }
    }

    /// Orders the longest tracks first, and those with equal steps together.
    pub(super) fn compare_steps(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.steps, &other.steps) {
            return Ordering::Equal;
        }
        let by_steps = || {
            other
                .steps
                .partial_cmp(&self.steps)
                .unwrap_or(Ordering::Equal)
        };
        other.steps.len().cmp(&self.steps.len()).then_with(by_steps)
    }

    /// The part of these steps that the track has.
    pub(super) fn own_steps(&self, steps: &Range<usize>) -> Range<usize> {
        let end = self.steps.len();
        steps.start.min(end)..steps.end.min(end)
    }
}

/// When and how the state is read: Algorithm 7 of the paper.
pub(crate) struct StateReadout {
    /// One for each state.
    pub weights: Vec<f64>,
    /// After every step, or only after the last.
    pub every: bool,
}

impl StateReadout {
    pub fn new(system: &Realization, reading: Reading) -> Self {
        Self {
            weights: system.readout_after(reading.lag),
            every: reading.prefixes,
        }
    }
}
