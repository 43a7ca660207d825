//! Moves readouts from the device into the tracks' rows.

use std::collections::VecDeque;
use std::ops::Range;

use super::fitted::FittedModel;
use crate::device::simd::Real;
use crate::state_space::track::Track;

/// Readouts on their way to the host: of which tasks, and for which rows.
pub(super) struct AwaitedRows {
    pub tasks: Range<usize>,
    pub rows: Range<usize>,
}

/// Moves the readouts that have arrived, each `[row][entry]`, into the tracks' rows.
pub(super) fn deliver<T: Real>(
    fitted: &FittedModel<'_>,
    arrived: Vec<Vec<T>>,
    awaited: &mut VecDeque<AwaitedRows>,
    tracks: &mut [Track<'_>],
) {
    let width = fitted.model.layout.width();
    let answered = awaited.drain(..arrived.len());
    for (values, AwaitedRows { tasks, rows }) in arrived.iter().zip(answered) {
        fitted.for_each_span(&tasks, |span| {
            let outs = tracks[span.path].out.chunks_exact_mut(width);
            let given = values.chunks_exact(values.len() / rows.len());
            for (out, row) in outs.skip(rows.start).zip(given) {
                let out = &mut out[span.share.first_word..];
                for (out, &value) in out.iter_mut().zip(&row[span.entries.clone()]) {
                    *out = value.into();
                }
            }
        });
    }
}
