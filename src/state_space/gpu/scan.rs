//! Cuts a run in time for a level with too few entries to fill the device, as
//! `shaders/state_space/scan.wgsl` takes it.
//!
//! This is not from the paper. It doubles the recursion's arithmetic, and shortens its chain of `J`
//! steps to `3 sqrt(J)`.

use std::ops::Range;

use crate::device::simd::Real;
use crate::numeric::pieces;
use crate::state_space::model::StateModel;
use crate::state_space::track::Track;

/// A shorter run gains less than the second dispatch costs.
const SHORTEST_RUN: usize = 256;
/// A run of that length or more needs at most one slot of carries for this many steps.
const STEPS_OF_A_SLOT: usize = 8;
/// The invocations below which a recursion leaves an adapter idle.
const BUSY_IN_SOFTWARE: usize = 64;
const BUSY_IN_HARDWARE: usize = 1 << 13;

/// Whether a recursion with so many invocations is worth cutting.
pub(super) fn is_starved(software: bool, invocations: usize) -> bool {
    let busy = if software {
        BUSY_IN_SOFTWARE
    } else {
        BUSY_IN_HARDWARE
    };
    invocations < busy
}

/// A bound on the carries for each step of a run, if no level has more than so many entries.
pub(super) fn carries_of_step(states: usize, entries: usize) -> usize {
    (states * entries.min(BUSY_IN_HARDWARE)).div_ceil(STEPS_OF_A_SLOT)
}

/// The steps of a chunk, unless the run is too short to be cut.
pub(super) fn chunk_length(steps: usize) -> Option<usize> {
    (steps >= SHORTEST_RUN).then(|| steps.isqrt())
}

/// A bound on the numbers of [`chunk_tables`].
pub(super) fn size(model: &StateModel, paths: usize, steps: usize) -> usize {
    let chunks = chunk_length(steps).map_or(0, |length| steps.div_ceil(length));
    chunks * paths * model.tables.head()
}

/// `[chunk][path]`: the `keep` and `change` of each chunk as one step. There are none if the run
/// is too short, or if a kernel grows beyond the range of `T` within a chunk, since its states may
/// still be 0 there.
pub(super) fn chunk_tables<T: Real>(
    model: &StateModel,
    tracks: &[Track<'_>],
    steps: &Range<usize>,
) -> Option<Vec<T>> {
    let head = model.tables.head();
    let mut tables = Vec::new();
    let mut previous = None;
    for chunk in pieces(steps.len(), chunk_length(steps.len())?) {
        let chunk = steps.start + chunk.start..steps.start + chunk.end;
        for track in tracks {
            let time: f64 = track.steps[track.own_steps(&chunk)].iter().sum();
            if previous.replace(time) == Some(time) {
                tables.extend_from_within(tables.len() - head..);
                continue;
            }
            let transition = model.system().transition(time);
            let numbers = transition.keep.iter().chain(&transition.change);
            tables.extend(numbers.map(|&number| T::narrow(number)));
        }
    }
    let is_finite = tables.iter().all(|&number| number.into().is_finite());
    is_finite.then_some(tables)
}
