//! Plans signature kernels that are cut at a depth: as products of signatures, or by the sweep.

pub(super) mod errors;
pub(crate) mod mix;
pub(super) mod rivalry;
