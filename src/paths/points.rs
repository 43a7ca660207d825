//! Where a batch's points are kept.
//!
//! Points in f32 and transformed points are laid out in f64 only when a solver asks for them so.
//! The classical signature and the sweep never do: they take some points or increments at a time.

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use super::shared::{PointSlice, SharedPoints};

/// Points that are not the batch's own.
pub(super) trait PointSource: Send + Sync + RefUnwindSafe {
    /// A path's numbers, if they are stored anywhere.
    fn stored(&self, path: usize) -> Option<PointSlice<'_>>;

    /// Appends the numbers of some points.
    fn append_points(&self, path: usize, points: Range<usize>, out: &mut Vec<f64>);

    /// Writes the increments of some steps, `[step][channel]`, to all of `out`.
    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]);
}

impl<P: SharedPoints> PointSource for P {
    fn stored(&self, path: usize) -> Option<PointSlice<'_>> {
        Some(self.points(path))
    }

    fn append_points(&self, path: usize, points: Range<usize>, out: &mut Vec<f64>) {
        (self.points(path)).append_points(self.channels(), points, out);
    }

    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]) {
        (self.points(path)).fill_increments(self.channels(), steps, out);
    }
}

/// Clones share the numbers.
#[derive(Clone)]
pub(super) enum PointStore {
    /// `[point][channel]`, of all paths.
    Own(Arc<Vec<f64>>),
    Derived {
        source: Arc<dyn PointSource>,
        /// What `Own` would hold, once it is needed.
        laid_out: Arc<OnceLock<Vec<f64>>>,
    },
}

impl PointStore {
    pub fn derived(source: impl PointSource + 'static) -> Self {
        Self::Derived {
            source: Arc::new(source),
            laid_out: Arc::default(),
        }
    }

    /// The numbers of all paths. Path `i` has the points `starts[i]..starts[i + 1]`.
    pub fn all(&self, starts: &[usize], channels: usize) -> &[f64] {
        match self {
            Self::Own(values) => values,
            Self::Derived { source, laid_out } => laid_out.get_or_init(|| {
                let mut values = Vec::with_capacity(starts[starts.len() - 1] * channels);
                for (path, ends) in starts.windows(2).enumerate() {
                    source.append_points(path, 0..ends[1] - ends[0], &mut values);
                }
                values
            }),
        }
    }

    /// The numbers of a path that has this place among all, if they are stored anywhere.
    pub fn stored(&self, path: usize, place: Range<usize>) -> Option<PointSlice<'_>> {
        match self {
            Self::Own(values) => Some(PointSlice::F64(&values[place])),
            Self::Derived { source, .. } => source.stored(path),
        }
    }
}
