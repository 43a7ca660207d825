//! The recursion that reads the value off the row states after the last column, twin of
//! `shaders/goursat/last_column.wgsl`.

use super::batch::PairBatch;
use super::grid::{GridJob, PanelInput};
use crate::device::buffer::Buffer;
use crate::device::gpu::TRIPS;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;

/// Advances `readout` by the rows of a panel.
pub(super) fn record<T: Real>(
    batch: &PairBatch<'_>,
    input: &PanelInput,
    row_states: &Buffer,
    readout: &Buffer,
    recorder: &mut Recorder<'_, T>,
) -> Result<()> {
    let stages = batch.stages;
    let pairs = batch.pairs.len();
    let most_rows = TRIPS / stages.tuning.row_trips();
    for rows in pieces(input.job.rows as usize, most_rows) {
        recorder.dispatch(Dispatch {
            pipeline: &stages.sequel,
            job: GridJob {
                first_row: rows.start as u32,
                rows: rows.end as u32,
                column_stride: batch.values() as u32,
                ..input.job
            },
            buffers: [&input.buffer, row_states, readout],
            invocations: batch.values(),
            multiply_adds: (pairs * rows.len() * stages.solver.shape.row_state()) as f64,
        })?;
    }
    Ok(())
}
