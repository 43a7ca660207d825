//! From tiles to the output: a matrix, or a shard.

use ndarray::ArrayView2;

use super::head::Head;
use super::log::{Visit, write_tile};
use crate::error::Result;
use crate::io::output::Output;
use crate::limits::{Limits, zero_matrix};
use crate::signature_kernel::tiling::Tiling;

/// What sees each block of a matrix, after the block's first row and column.
pub(super) type Observe<'a> = dyn Fn(usize, usize, ArrayView2<'_, f64>) + 'a;

pub(super) struct Delivery<'a> {
    pub output: &'a Output,
    pub observe: &'a Observe<'a>,
    pub limits: &'a Limits,
}

impl Delivery<'_> {
    /// `source` gives every tile to the function that it gets.
    pub fn matrix(
        &self,
        tiling: &Tiling,
        source: impl FnOnce(&mut Visit<'_>) -> Result<()>,
    ) -> Result<()> {
        if self.output.takes_blocks() {
            return self.blocks(tiling, source);
        }
        tiling.check_fits(self.limits)?;
        let mut matrix = zero_matrix(tiling.rows, tiling.columns)?;
        source(&mut |tile, values| {
            tiling.place(&mut matrix, tile, values);
            Ok(())
        })?;
        self.whole(matrix.view())
    }

    pub fn whole(&self, matrix: ArrayView2<'_, f64>) -> Result<()> {
        (self.observe)(0, 0, matrix);
        self.output.write_array(matrix.into_dyn())
    }

    fn blocks(
        &self,
        tiling: &Tiling,
        source: impl FnOnce(&mut Visit<'_>) -> Result<()>,
    ) -> Result<()> {
        self.output
            .write_blocks([tiling.rows, tiling.columns], |put| {
                let mut put_and_show = |row, column, values: ArrayView2<'_, f64>| {
                    (self.observe)(row, column, values);
                    put(row, column, values)
                };
                source(&mut |tile, values| {
                    put_and_show(tile.rows.start, tile.columns.start, values)?;
                    if tiling.symmetric && !tiling.on_diagonal(tile) {
                        put_and_show(tile.columns.start, tile.rows.start, values.t())?;
                    }
                    Ok(())
                })
            })
    }

    pub fn shard(
        &self,
        head: &Head,
        source: impl FnOnce(&mut Visit<'_>) -> Result<()>,
    ) -> Result<()> {
        let failed = |cause| self.output.failure(cause);
        self.output.stream(|writer| {
            head.write(writer).map_err(failed)?;
            source(&mut |tile, values| write_tile(writer, tile, values).map_err(failed))
        })
    }
}
