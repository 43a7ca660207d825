//! A matrix of a step's table, applied across the states.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};

use crate::numeric::add_scaled;
use crate::tensor::product::wide_dot;

/// From this many rows and columns on, a packed matrix product is faster than plain loops.
const PACKED_SIZE: usize = 6;

/// Where a matrix lies in a table.
#[derive(Clone, Copy)]
pub(super) struct Mixing {
    pub start: usize,
    pub shape: (usize, usize),
    pub strides: (usize, usize),
}

impl Mixing {
    pub fn transposed(self) -> Self {
        Self {
            shape: (self.shape.1, self.shape.0),
            strides: (self.strides.1, self.strides.0),
            ..self
        }
    }

    pub fn place(&self, row: usize, column: usize) -> usize {
        self.start + row * self.strides.0 + column * self.strides.1
    }

    fn is_large(&self) -> bool {
        self.shape.0.min(self.shape.1) >= PACKED_SIZE
    }

    /// `out += matrix * values`.
    pub fn add(&self, out: &mut [f64], table: &[f64], values: &[f64]) {
        let (rows, columns) = self.shape;
        let length = values.len() / columns;
        if self.is_large()
            && let Ok(matrix) =
                ArrayView2::from_shape(self.shape.strides(self.strides), &table[self.start..])
            && let Ok(values) = ArrayView2::from_shape((columns, length), values)
            && let Ok(mut out) = ArrayViewMut2::from_shape((rows, length), &mut *out)
        {
            return general_mat_mul(1.0, &matrix, &values, 1.0, &mut out);
        }
        for row in 0..rows {
            let out = &mut out[row * length..][..length];
            for column in 0..columns {
                add_scaled(
                    out,
                    table[self.place(row, column)],
                    &values[column * length..],
                );
            }
        }
    }

    /// What [`add`](Self::add) gives the table, from the cotangent of `out`.
    pub fn pull_table(&self, table_bar: &mut [f64], out_bar: &[f64], values: &[f64]) {
        let (rows, columns) = self.shape;
        let length = values.len() / columns;
        if self.is_large()
            && let Ok(mut matrix_bar) = ArrayViewMut2::from_shape(
                self.shape.strides(self.strides),
                &mut table_bar[self.start..],
            )
            && let Ok(values) = ArrayView2::from_shape((columns, length), values)
            && let Ok(out_bar) = ArrayView2::from_shape((rows, length), out_bar)
        {
            return general_mat_mul(1.0, &out_bar, &values.t(), 1.0, &mut matrix_bar);
        }
        for (row, out_bar) in out_bar.chunks_exact(length).enumerate() {
            for (column, values) in values.chunks_exact(length).enumerate() {
                table_bar[self.place(row, column)] += wide_dot(out_bar, values);
            }
        }
    }
}
