//! Plans the untruncated kernel as a product of signatures.
//!
//! With the linear lift, `t(x) = k(x, x) - |S(x)|^2` is what the levels above the depth hold. By
//! Cauchy-Schwarz no entry misses more than `sqrt(t(x) t(y))`. So the `n` entries of the diagonal
//! certify a depth for all `n^2`, and the matrix is one matrix product.

pub(super) mod gradients;
pub(super) mod planner;
mod tails;
