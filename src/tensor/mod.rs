//! Truncated tensors with their algebra, and multi-indices over a kernel's components.

pub(crate) mod algebra;
pub(crate) mod basis;
pub(crate) mod batch;
mod brackets;
pub(crate) mod features;
pub(crate) mod lanes;
pub(crate) mod layout;
pub(crate) mod logarithm;
mod lyndon;
mod lyndon_tables;
pub(crate) mod multi_index;
pub(crate) mod names;
pub(crate) mod product;
mod rows;
mod series;
mod shapes;
