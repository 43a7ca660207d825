//! Plans truncated signatures: the method, and its refinement or its sum of exponentials.

pub(crate) mod ladder;
mod pick;
pub(super) mod planner;
pub(super) mod probe;
mod rivals;
