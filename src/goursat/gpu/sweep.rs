//! Values on a GPU, twin of `shaders/goursat/sweep.wgsl`.

use super::batch::{PairBatch, Panel, batches};
use super::grid::{GridJob, PanelInput};
use super::last_column;
use super::stages::{AdapterBudget, SweepStages};
use super::tuning::SweepPurpose;
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::exponents::{StateForm, value_of};
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::shape::Extent;
use crate::goursat::solver::GoursatSolver;
use crate::progress::Monitor;

pub(in crate::goursat) fn solve<T: Real>(
    gpu: &Gpu,
    solver: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    form: StateForm,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let purpose = SweepPurpose::Values(form);
    let stages = SweepStages::new::<T>(gpu, solver, paths, purpose, AdapterBudget::of(gpu))?;
    solve_in::<T>(&stages, pairs, monitor)
}

pub(super) fn solve_in<T: Real>(
    stages: &SweepStages<'_>,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let mut recorder = Recorder::<T>::new(stages.gpu, monitor);
    let mut values = Vec::with_capacity(pairs.len());
    let mut take = |result: &[T]| push_values(stages.solver, result, &mut values);
    for batch in batches(stages, pairs, stages.gpu.capacity::<T>()) {
        let readout = record_panels(&batch, &mut recorder, |_, _, _| Ok(()))?;
        recorder.read(&readout, 0..batch.result_numbers())?;
        recorder.for_each_arrived(&mut take)?;
    }
    recorder.wait()?;
    recorder.for_each_arrived(take)?;
    Ok(values)
}

/// Appends the values that the last column has left for a batch. A series that diverged gives NaN.
fn push_values<T: Real>(solver: &GoursatSolver, result: &[T], values: &mut Vec<f64>) {
    let shape = solver.shape;
    let count = result.len() / (shape.states + 2);
    let pairs = count / shape.layers();
    let (states, rest) = result.split_at(shape.states * count);
    let (exponents, statuses) = rest.split_at(count);
    let first = values.len();
    values.resize(first + count, 0.0);
    let sums = &mut values[first..];
    for (weight, of_state) in solver.readout.iter().zip(states.chunks_exact(count)) {
        for (sum, &state) in sums.iter_mut().zip(of_state) {
            *sum += weight * state.into();
        }
    }
    for ((sum, &exponent), &status) in sums.iter_mut().zip(exponents).zip(statuses) {
        let value = value_of(shape, *sum, exponent.into());
        *sum = if status == T::zero() { value } else { f64::NAN };
    }
    if shape.layers() > 1 {
        // The device has the pair as its fastest index.
        let by_layer = values.split_off(first);
        for pair in 0..pairs {
            values.extend(by_layer[pair..].iter().step_by(pairs));
        }
    }
}

/// Sweeps a batch, a row of panels at a time. Returns the buffer of its readout states.
/// `amend` may record changes to each panel's input.
pub(super) fn record_panels<T: Real>(
    batch: &PairBatch<'_>,
    recorder: &mut Recorder<'_, T>,
    amend: impl Fn(&Panel, &PanelInput, &mut Recorder<'_, T>) -> Result<()>,
) -> Result<Buffer> {
    let gpu = batch.stages.gpu;
    let readout = gpu.zeros::<T>(batch.readout_numbers())?;
    let all_column_states = zero_column_states::<T>(batch)?;
    for rows in batch.panel_rows() {
        let row_states = gpu.zeros::<T>(batch.row_numbers())?;
        for (panel, column_states) in batch.panels(rows).zip(&all_column_states) {
            let input = PanelInput::upload::<T>(batch, &panel)?;
            amend(&panel, &input, recorder)?;
            let waves = PanelWaves {
                batch,
                input: &input,
                row_states: &row_states,
                column_states,
                cell_share: batch.cell_share(),
            };
            waves.record_forward(recorder)?;
            if panel.columns.end == batch.y.length {
                last_column::record(batch, &input, &row_states, &readout, recorder)?;
            }
            // Else the inputs of all panels would wait in memory.
            if batch.panel_counts().area() > 1 {
                recorder.submit()?;
            }
        }
    }
    Ok(readout)
}

/// A buffer for each column of panels.
pub(super) fn zero_column_states<T: Real>(batch: &PairBatch<'_>) -> Result<Vec<Buffer>> {
    let zeros = |_| batch.stages.gpu.zeros::<T>(batch.column_numbers());
    (0..batch.panel_counts().columns).map(zeros).collect()
}

/// The dispatches that take the states, or their cotangents, across one panel.
pub(super) struct PanelWaves<'a> {
    pub batch: &'a PairBatch<'a>,
    pub input: &'a PanelInput,
    pub row_states: &'a Buffer,
    pub column_states: &'a Buffer,
    /// The progress that each cell counts for.
    pub cell_share: f64,
}

impl PanelWaves<'_> {
    pub fn record_forward<T: Real>(&self, recorder: &mut Recorder<'_, T>) -> Result<()> {
        for wave in 0..self.team_counts().waves() {
            self.record_wave(&self.batch.stages.sweep, wave, recorder)?;
        }
        Ok(())
    }

    pub fn record_reverse<T: Real>(&self, recorder: &mut Recorder<'_, T>) -> Result<()> {
        for wave in (0..self.team_counts().waves()).rev() {
            self.record_wave(&self.batch.stages.sequel, wave, recorder)?;
        }
        Ok(())
    }

    fn cells(&self) -> Extent {
        Extent {
            rows: self.input.job.rows as usize,
            columns: self.input.job.columns as usize,
        }
    }

    /// The teams down and across the panel. Outside a relay each is one patch.
    fn team_counts(&self) -> Extent {
        let patch = self.batch.patch;
        self.cells().div_ceil(Extent {
            rows: patch.rows * self.batch.stages.tuning.team(),
            ..patch
        })
    }

    fn record_wave<T: Real>(
        &self,
        pipeline: &wgpu::ComputePipeline,
        wave: usize,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let pairs = self.batch.pairs.len();
        let rows = self.team_counts().rows_of_wave(wave);
        let share_of_panel = rows.len() as f64 / self.team_counts().area() as f64;
        let cells = self.cells().area() as f64 * share_of_panel;
        recorder.count(cells * self.cell_share);
        recorder.dispatch(Dispatch {
            pipeline,
            job: GridJob {
                wave: wave as u32,
                first_row: rows.start as u32,
                ..self.input.job
            },
            buffers: [&self.input.buffer, self.row_states, self.column_states],
            invocations: rows.len() * pairs * self.batch.stages.tuning.team(),
            multiply_adds: cells * pairs as f64 * self.batch.stages.cell_work(),
        })
    }
}
