//! Cells whose squares do not fit the registers, twin of `shaders/goursat/wide.wgsl`.

use crate::device::control::WORKGROUP;
use crate::goursat::shape::CellShape;

/// The numbers that the squares of a cell may take in registers, beside its states and tables.
const MOST_HELD_SQUARES: usize = 110;
/// More workgroup memory would leave a processor too few workgroups to hide its waits.
const MOST_NEAR_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WideCell {
    /// Whether the halves of the series' terms lie in workgroup memory.
    pub near_terms: bool,
}

impl WideCell {
    /// A cell in registers holds three squares for each component, and three for its series. It is
    /// wide if those are too many.
    pub fn of(shape: CellShape, near: NearMemory) -> Option<Self> {
        let square = shape.nodes().pow(2);
        let is_wide = shape.iterates() && 3 * (shape.components + 1) * square > MOST_HELD_SQUARES;
        let bytes = shape.components * square * WORKGROUP * near.number_bytes;
        is_wide.then_some(Self {
            near_terms: bytes <= near.bytes.min(MOST_NEAR_BYTES),
        })
    }

    /// The numbers that an invocation keeps in storage.
    pub fn scratch(self, shape: CellShape) -> usize {
        let squares = if self.near_terms { 1 } else { 2 };
        squares * shape.components * shape.nodes().pow(2)
    }
}

/// The memory of a workgroup.
#[derive(Clone, Copy)]
pub(super) struct NearMemory {
    pub bytes: usize,
    pub number_bytes: usize,
}
