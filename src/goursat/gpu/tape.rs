//! The buffer of a sweep for gradients, twin of `shaders/goursat/tape.wgsl`.

use std::ops::Range;

use super::tuning::SweepTuning;
use crate::goursat::shape::CellShape;

/// The numbers that are loaded or stored at once.
pub(super) const QUAD: usize = 4;

/// What a strip records in one column.
pub(super) fn quads_of_a_strip(tuning: &SweepTuning) -> usize {
    (tuning.rows * tuning.taped()).div_ceil(QUAD)
}

/// The states at the bottom of a batch's last column, at its first node, which hold the values.
#[derive(Clone, Copy)]
pub(super) struct TapedReadout {
    pub shape: CellShape,
    pub pairs: usize,
    /// The first pair's first quad, and the distance to its next.
    pub first_quad: usize,
    pub stride: usize,
}

impl TapedReadout {
    /// The part of the buffer that holds them all.
    pub fn numbers(self) -> Range<usize> {
        let last = self.place(
            self.pairs - 1,
            self.shape.layers() - 1,
            self.shape.states - 1,
        );
        QUAD * self.first_quad..QUAD * self.first_quad + last + 1
    }

    /// Where one lies in that part.
    pub fn place(self, pair: usize, layer: usize, state: usize) -> usize {
        let number = (layer * self.shape.states + state) * self.shape.nodes();
        (number / QUAD * self.stride + pair) * QUAD + number % QUAD
    }
}
