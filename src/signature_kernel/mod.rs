//! Inner products of signatures: Gram matrices, paired values, the MMD, scores and tests.
//!
//! A call is checked (`checks`), gets its device and its plan (`call`), and is then `prepared` to
//! give any of its entries, by a `sweep` or as `products` of signatures.

pub(crate) mod builder;
pub(crate) mod call;
mod checks;
mod gradients;
mod in_buffer;
mod levels;
mod mmd;
pub(crate) mod prepared;
mod products;
mod products_reverse;
mod reduction;
mod score;
mod sweep;
mod sweep_reverse;
pub(crate) mod tiling;
pub(crate) mod two_sample;
mod values;
