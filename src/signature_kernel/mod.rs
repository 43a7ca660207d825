//! Inner products of signatures: Gram matrices, paired values and the MMD.
//!
//! A call is checked (`checks`), gets its device and its plan (`call`), and is then `prepared` to
//! give any of its entries, by a `sweep` or as `products` of signatures.

pub(crate) mod builder;
pub(crate) mod call;
mod checks;
mod gradients;
mod in_buffer;
mod mmd;
pub(crate) mod prepared;
mod products;
mod products_reverse;
mod reduction;
mod sweep;
mod sweep_reverse;
pub(crate) mod tiling;
mod values;
