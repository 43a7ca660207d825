//! What the classical route reads and writes.

use std::ops::Range;

use crate::paths::shared::PointSlice;

/// The increments of a batch's paths, formed when they are needed.
pub(crate) trait IncrementSource: Sync {
    /// Writes those of some steps of a path, `[step][letter]`, to all of `out`.
    fn fill(&self, path: usize, steps: Range<usize>, out: &mut [f64]);

    /// A path's points, if they are stored and the increments are just their differences.
    fn points(&self, path: usize) -> Option<PointSlice<'_>>;
}

/// Some steps of one path, and where their results go.
pub(crate) struct Leg<'a> {
    pub path: usize,
    pub steps: Range<usize>,
    /// Their signature, if it is wanted. Level 0 is left alone.
    pub row: Option<&'a mut [f64]>,
    /// Only for gradients.
    pub bars: Option<LegBars<'a>>,
}

/// The cotangents of a leg.
pub(crate) struct LegBars<'a> {
    /// Of its signature.
    pub row: &'a [f64],
    /// Of its increments, `[step][letter]`. It is overwritten.
    pub increments: &'a mut [f64],
}

impl Leg<'_> {
    /// The part of these steps, counted from its first, that it has.
    pub(super) fn own_steps(&self, steps: &Range<usize>) -> Range<usize> {
        let end = self.steps.len();
        steps.start.min(end)..steps.end.min(end)
    }
}
