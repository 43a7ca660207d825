//! Flat numbers seen as a matrix, row after row.

use ndarray::{ArrayView2, ArrayViewMut2};

const WHOLE_ROWS: &str = "the shape is cut from the length";

pub(super) fn as_rows<T>(values: &[T], rows: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((rows, values.len() / rows), values).expect(WHOLE_ROWS)
}

pub(super) fn as_rows_mut<T>(values: &mut [T], rows: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((rows, values.len() / rows), values).expect(WHOLE_ROWS)
}
