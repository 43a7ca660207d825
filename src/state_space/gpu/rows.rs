//! Moves readouts from the device into the tracks' rows.

use std::ops::Range;

use super::fitted::FittedModel;
use crate::device::simd::Real;
use crate::state_space::track::Track;

/// Readouts on their way to the host: of which tasks, and for which rows.
pub(super) struct AwaitedRows {
    pub tasks: Range<usize>,
    pub rows: Range<usize>,
}

impl AwaitedRows {
    /// Moves the readouts, `[row][entry]`, into the tracks' rows.
    pub fn deliver<T: Real>(
        self,
        fitted: &FittedModel<'_>,
        values: &[T],
        tracks: &mut [Track<'_>],
    ) {
        let width = fitted.model.layout.width();
        let entries = values.len() / self.rows.len();
        fitted.for_each_span(&self.tasks, |span| {
            let outs = tracks[span.path].out.chunks_exact_mut(width);
            for (out, row) in outs.skip(self.rows.start).zip(values.chunks_exact(entries)) {
                let out = &mut out[span.share.first_word..];
                for (out, &value) in out.iter_mut().zip(&row[span.entries.clone()]) {
                    *out = value.into();
                }
            }
        });
    }
}
