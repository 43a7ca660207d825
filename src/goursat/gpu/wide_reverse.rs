//! The reverse of a [wide](super::wide) cell.
//!
//! It needs no more room than the forward cell. The squares of `H` hold its cotangent, and once
//! the series has ended, the halves of its terms make way for `H` itself, which the cotangents of
//! the row's table need.

pub(super) const SHADER: &str = include_str!("../../../shaders/goursat/wide_reverse.wgsl");
