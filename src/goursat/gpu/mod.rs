//! The sweep on a GPU.
//!
//! Pairs of a size form a batch, whose grid is cut into panels that fit a buffer, and each panel
//! into patches. A dispatch sweeps one wave of patches for all pairs of the batch. An invocation
//! takes one patch, a strip of rows at a time. Edges pass through storage, so there are no
//! barriers. Only a few long pairs need more invocations than that gives, and run as a [`relay`].

mod batch;
mod columns;
mod grid;
pub(crate) mod in_buffer;
mod last_column;
mod relay;
mod stages;
mod sums;
pub(super) mod sweep;
pub(super) mod sweep_reverse;
mod tape;
#[cfg(test)]
mod tests;
mod tuning;
mod variants;
mod wide;
mod wide_reverse;
