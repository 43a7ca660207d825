//! Values beyond the range of f32, twin of `shaders/goursat/exponents.wgsl`.
//!
//! A cell is linear in its states and in the 1 that its solution starts from. So all three may
//! count in a power of two, which rounds nothing. No one power serves a whole grid, whose early
//! values would underflow: the shaders choose one for each cell, and the CPU for each small tile.

use super::shape::CellShape;

/// No finite f32 has an exponent beyond this, either way.
const FINITE: f64 = 150.0;

/// How a sweep stores its states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StateForm {
    Plain,
    /// States end with an exponent of two. Rescaling them all the time is slow.
    WithExponent,
}

impl StateForm {
    /// The numbers that it adds to a state.
    pub(super) fn extra(self) -> usize {
        match self {
            Self::Plain => 0,
            Self::WithExponent => 1,
        }
    }
}

/// The exponent in which some numbers, and 1, are all below 2. Each part is given by its largest
/// magnitude and the exponent that it counts in.
pub(super) fn common_exponent(parts: [(f64, i32); 2]) -> i32 {
    // What has overflowed stays so in any exponent.
    let own = |magnitude: f64| magnitude.log2().floor().clamp(-FINITE, FINITE) as i32;
    let exponents = parts.map(|(magnitude, exponent)| exponent.saturating_add(own(magnitude)));
    exponents.into_iter().fold(0, i32::max)
}

/// The value that a layer's readout state stands for, given the sum of its weighted numbers.
pub(super) fn value_of(shape: CellShape, sum: f64, exponent: f64) -> f64 {
    // The 1 is level 0.
    if shape.depth.is_some() {
        return sum;
    }
    if exponent == 0.0 {
        return 1.0 + sum;
    }
    // The power alone may pass f64's range where the product does not.
    let half = (exponent / 2.0) as i32;
    1.0 + sum * 2f64.powi(half) * 2f64.powi(exponent as i32 - half)
}
