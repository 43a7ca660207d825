//! The tasks that share a state buffer.

use std::ops::Range;

use super::fitted::FittedModel;
use crate::device::buffer::Buffer;
use crate::device::simd::Real;
use crate::error::Result;

/// Its buffer has two halves, so that the old state survives until the new one is accepted.
#[derive(Clone)]
pub(super) struct Squad {
    /// They are numbered `[path][prefix]`.
    pub tasks: Range<usize>,
    /// `[half][part][state][entry]`.
    pub state: Buffer,
    /// The half that holds the state: 0 or 1.
    pub half: usize,
}

impl Squad {
    /// Tasks that have not moved.
    pub fn new<T: Real>(fitted: &FittedModel<'_>, tasks: Range<usize>) -> Result<Self> {
        Ok(Self {
            state: fitted.gpu.zeros::<T>(2 * fitted.half_size(tasks.len()))?,
            tasks,
            half: 0,
        })
    }

    /// Where the state lies in the buffer.
    pub fn numbers(&self, fitted: &FittedModel<'_>) -> Range<usize> {
        let size = fitted.half_size(self.tasks.len());
        self.half * size..(self.half + 1) * size
    }
}
