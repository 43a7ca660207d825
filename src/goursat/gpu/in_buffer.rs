//! The sweep for paths that lie on the GPU, with a result that stays there.

use std::ops::Range;

use super::batch::{BatchSide, PairBatch, batches};
use super::stages::{AdapterBudget, SweepStages};
use super::sweep::record_panels;
use super::tuning::SweepPurpose;
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::increments::{IncrementPlaces, MappedIncrements};
use crate::device::recorder::Recorder;
use crate::device::scatter::{BufferMatrix, Scattering, Streak};
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::solver::GoursatSolver;
use crate::progress::Monitor;

/// The pairs that the host lists at once.
const LISTED_PAIRS: usize = 1 << 20;

/// The paths of a matrix's rows or columns.
pub(crate) struct BufferSide<'a> {
    pub increments: &'a MappedIncrements<'a>,
    /// Where their dummies start among the lifted paths.
    pub first: usize,
}

/// Fills `out`. `dummies` has a path with the right times for each one. `monitor` counts cells.
pub(crate) fn matrix<T: Real>(
    gpu: &Gpu,
    solver: &GoursatSolver,
    dummies: &Lifted,
    [x, y]: [BufferSide<'_>; 2],
    out: &BufferMatrix<'_>,
    monitor: &Monitor,
) -> Result<()> {
    let purpose = SweepPurpose::Values(StateForm::Plain);
    let stages = SweepStages::new::<T>(gpu, solver, dummies, purpose, AdapterBudget::of(gpu))?;
    let mut recorder = Recorder::<T>::new(gpu, monitor);
    let columns_end = y.first + y.increments.paths.paths;
    let mut all_pairs = (0..x.increments.paths.paths).flat_map(|row| {
        let start = if out.mirrored { row } else { y.first };
        (start..columns_end).map(move |column| (row, column))
    });
    loop {
        let pairs: Vec<Pair> = all_pairs.by_ref().take(LISTED_PAIRS).collect();
        if pairs.is_empty() {
            return recorder.finish().map(drop);
        }
        for batch in batches(&stages, &pairs, gpu.capacity::<T>()) {
            let readout = record_panels(&batch, &mut recorder, |panel, input, recorder| {
                let rows = x.places(&batch, &batch.x, &panel.rows, input.job.x_start);
                x.write(&input.buffer, rows, recorder)?;
                let columns = y.places(&batch, &batch.y, &panel.columns, input.job.y_start);
                y.write(&input.buffer, columns, recorder)
            })?;
            scatter_values(&batch, &readout, y.first, out, &mut recorder)?;
            recorder.submit()?;
        }
    }
}

impl BufferSide<'_> {
    /// Where a panel's input holds this side's increments, for each run of neighbouring paths.
    fn places(
        &self,
        batch: &PairBatch<'_>,
        side: &BatchSide,
        fine: &Range<usize>,
        side_start: u32,
    ) -> Vec<IncrementPlaces> {
        let split = batch.stages.solver.split();
        let padding = side.padding(batch.stages, side.paths[0]);
        let padded = (fine.start / split).max(padding)..fine.end.div_ceil(split).max(padding);
        // The input also has the segment before the panel. Each ends with the place of its table.
        let skipped = 1 + padded.start - fine.start / split;
        let segment_stride = (batch.stages.paths.width() + 1) * side.paths.len();
        let mut start = side_start as usize + skipped * segment_stride;
        let mut all = Vec::new();
        for neighbours in side.paths.chunk_by(|a, b| a + 1 == *b) {
            let first = neighbours[0] - self.first;
            all.push(IncrementPlaces {
                paths: first..first + neighbours.len(),
                segments: padded.start - padding..padded.end - padding,
                parts: split,
                start,
                path_stride: 1,
                segment_stride,
                number_stride: side.paths.len(),
            });
            start += neighbours.len();
        }
        all
    }

    fn write<T: Real>(
        &self,
        input: &Buffer,
        places: Vec<IncrementPlaces>,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let write = |own| self.increments.write(input, own, recorder);
        places.into_iter().try_for_each(write)
    }
}

/// Turns a batch's readout states into values, at their places in the matrix.
fn scatter_values<T: Real>(
    batch: &PairBatch<'_>,
    readout: &Buffer,
    first_column: usize,
    out: &BufferMatrix<'_>,
    recorder: &mut Recorder<'_, T>,
) -> Result<()> {
    let mut streaks = Vec::new();
    let mut first_entry = 0;
    for in_row in batch.pairs.chunk_by(|a, b| a.0 == b.0) {
        let (row, column) = in_row[0];
        streaks.push(Streak {
            first_entry,
            row,
            column: column - first_column,
        });
        first_entry += in_row.len();
    }
    let values = Scattering {
        source: readout,
        start: 0,
        lines: 1,
        entries: batch.pairs.len(),
        constant: 1.0,
        weights: &batch.stages.solver.readout,
        statuses: Some(batch.result_numbers() - batch.pairs.len()),
        streaks: &streaks,
    };
    out.scatter(values, recorder)
}
