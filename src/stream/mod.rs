//! Signatures that are updated as points arrive.
//!
//! A stream keeps the state of the [recursion](crate::state_space) between calls.

mod end;
mod format;
pub(crate) mod running;
mod start;
mod states;
