//! Truncated tensors, and multi-indices over a kernel's components.

pub(crate) mod batch;
pub(crate) mod features;
pub(crate) mod layout;
pub(crate) mod multi_index;
