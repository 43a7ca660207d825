//! Matrices whose rows are worked on one by one, on all threads.

use ndarray::{Array2, ArrayView2, CowArray, Ix2};
use rayon::prelude::*;

use crate::error::Result;
use crate::limits::{zero_matrix, zeros};
use crate::progress::Monitor;

/// The words of the rows that a thread takes at a time. Fewer are done before another thread wakes.
const WORDS_OF_A_TASK: usize = 1 << 15;

/// A matrix whose rows are slices.
pub(super) struct RowMatrix<'a>(CowArray<'a, f64, Ix2>);

impl<'a> RowMatrix<'a> {
    /// Copies a view with other strides, which may be larger than any memory.
    pub fn new(view: ArrayView2<'a, f64>) -> Result<Self> {
        if view.is_standard_layout() {
            return Ok(Self(view.into()));
        }
        let mut copy = zero_matrix(view.nrows(), view.ncols())?;
        copy.assign(&view);
        Ok(Self(copy.into()))
    }

    pub fn len(&self) -> usize {
        self.0.nrows()
    }

    pub fn numbers(&self) -> &[f64] {
        self.0.as_slice().unwrap_or_default()
    }

    pub fn row(&self, index: usize) -> &[f64] {
        let width = self.0.ncols();
        &self.numbers()[index * width..][..width]
    }
}

/// It gets a row's index, the row, which holds zeros, and dirty scratch.
pub(super) type RowFill<'a> = dyn Fn(usize, &mut [f64], &mut [f64]) + Sync + 'a;

/// The work that makes a matrix.
pub(super) struct RowWork<'a> {
    pub shape: [usize; 2],
    /// The width of the tensors that a row is made from.
    pub words: usize,
    /// The numbers that a row needs for what lies between.
    pub scratch: usize,
    /// It counts nothing, and only cancels.
    pub monitor: &'a Monitor,
}

impl RowWork<'_> {
    pub fn run(&self, fill: &RowFill<'_>) -> Result<Array2<f64>> {
        let [rows, width] = self.shape;
        let mut matrix = zero_matrix(rows, width)?;
        let numbers = matrix.as_slice_mut().unwrap_or_default();
        if numbers.is_empty() {
            return Ok(matrix);
        }
        let rows_of_a_task = (WORDS_OF_A_TASK / self.words).max(1);
        let run_task = |scratch: &mut Vec<f64>, (task, out): (usize, &mut [f64])| {
            if scratch.is_empty() {
                *scratch = zeros(self.scratch)?;
            }
            for (index, row) in (task * rows_of_a_task..).zip(out.chunks_exact_mut(width)) {
                fill(index, row, scratch);
            }
            self.monitor.advance(0.0)
        };
        if rows <= rows_of_a_task {
            run_task(&mut Vec::new(), (0, numbers))?;
        } else {
            let tasks = numbers.par_chunks_mut(rows_of_a_task * width).enumerate();
            tasks.try_for_each_init(Vec::new, run_task)?;
        }
        Ok(matrix)
    }
}
