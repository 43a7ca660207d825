//! Where the column states lie, twin of `shaders/goursat/columns.wgsl`.
//!
//! For values each number of a state has a place of its own. Gradients have them in the quads of
//! the [`tape`](super::tape).

use super::tape::QUAD;
use super::tuning::SweepTuning;

/// The numbers that a column's state takes in its buffer.
pub(super) fn room(tuning: &SweepTuning) -> usize {
    match tuning.taping {
        None => tuning.column_state(),
        Some(_) => tuning.column_state().next_multiple_of(QUAD),
    }
}
