//! The signatures of windows.
//!
//! A [`list`] of windows is planned on a [`sample`] of them. Those that overlap enough form
//! [`groups`], and a [`job`] runs these as fans and the others one by one, a batch at a time.

pub(crate) mod choice;
mod groups;
pub(super) mod job;
pub(super) mod list;
pub(super) mod sample;
