//! Where a batch's points are kept.
//!
//! Points in f32 and transformed points are laid out in f64 only when a solver asks for them so.
//! The classical signature never does: it takes a few increments at a time.

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use super::shared::{PointSlice, SharedPoints};

/// Points that are not the batch's own.
pub(super) trait PointSource: Send + Sync + RefUnwindSafe {
    /// A path's numbers, if they are stored anywhere.
    fn stored(&self, path: usize) -> Option<PointSlice<'_>>;

    fn append_points(&self, path: usize, out: &mut Vec<f64>);

    /// Writes the increments of some steps, `[step][channel]`, to all of `out`.
    fn fill_increments(&self, path: usize, steps: Range<usize>, out: &mut [f64]);
}

impl<P: SharedPoints> PointSource for P {
    fn stored(&self, path: usize) -> Option<PointSlice<'_>> {
        Some(self.points(path))
    }

    fn append_points(&self, path: usize, out: &mut Vec<f64>) {
        self.points(path).append_to(out);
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

    /// The numbers of all paths, of which there are so many of each.
    pub fn all(&self, paths: usize, numbers: usize) -> &[f64] {
        match self {
            Self::Own(values) => values,
            Self::Derived { source, laid_out } => laid_out.get_or_init(|| {
                let mut values = Vec::with_capacity(numbers);
                (0..paths).for_each(|path| source.append_points(path, &mut values));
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
