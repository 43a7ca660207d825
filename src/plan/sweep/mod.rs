//! Plans the sweep, whole or cut at a depth: nodes and refinement from a tolerance.

pub(crate) mod advice;
mod bound;
pub(super) mod fixed;
pub(crate) mod hardness;
pub(super) mod ladder;
mod overflow;
mod pick;
pub(super) mod planner;
pub(super) mod probe;
pub(super) mod sketch;
pub(super) mod stand_in;
mod stiffness;
pub(crate) mod subject;
pub(super) mod survey;
mod trials;
