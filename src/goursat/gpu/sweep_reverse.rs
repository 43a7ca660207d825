//! Gradients on a GPU, twin of `shaders/goursat/sweep_reverse.wgsl`.
//!
//! A panel is as large as its tape allows. A first sweep saves the states on the panels' edges.
//! Then each panel, from the last on, is swept again with a tape and reversed. The device sums
//! the cotangents along each strip and column of a pair, and the host sums over the pairs.

use super::batch::{PairBatch, Panel, batches};
use super::grid::PanelInput;
use super::stages::SweepStages;
use super::sweep::{PanelWaves, values_of, zero_column_states};
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::cotangent::{GridBars, Stretch};
use crate::goursat::pullback::Pullback;

/// Several buffers of this size are alive at once, and one is read back for each panel.
const MOST_BYTES: usize = 64 << 20;

pub(in crate::goursat) fn pull<T: Real>(
    gpu: &Gpu,
    request: Pullback<'_>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    let solver = request.plan;
    let stages = SweepStages::new::<T>(gpu, solver, request.paths, Some(solver.taping()))?;
    let capacity = gpu.capacity::<T>().min(MOST_BYTES / size_of::<T>());
    let mut values = Vec::new();
    for batch in batches(&stages, request.pairs, capacity) {
        let panels = batch.panel_counts().area() * batch.pairs.len();
        request.check_edges(panels as f64, batch.panel())?;
        let reverse = BatchReverse {
            batch: &batch,
            request: Pullback {
                pairs: batch.pairs,
                values_bar: &request.values_bar[values.len()..],
                ..request
            },
            taped: gpu.zeros::<T>(batch.taped_numbers())?,
        };
        values.extend(reverse.run::<T>(bars)?);
    }
    Ok(values)
}

/// A panel with the states on its left and upper edges.
struct SavedPanel {
    panel: Panel,
    row_states: Buffer,
    column_states: Buffer,
}

/// The cotangents of the states on the edges of the panels that have been reversed.
struct PanelEdgeBars {
    /// Of the last such panel. The sums of its strips and columns follow them.
    rows: Option<Buffer>,
    /// For each column of panels.
    columns: Vec<Buffer>,
}

/// The gradients of one batch.
struct BatchReverse<'a> {
    batch: &'a PairBatch<'a>,
    request: Pullback<'a>,
    /// The column states of the panel at hand, and its tape.
    taped: Buffer,
}

impl BatchReverse<'_> {
    fn run<T: Real>(&self, bars: &mut GridBars) -> Result<Vec<f64>> {
        let batch = self.batch;
        let solver = batch.stages.solver;
        let panels = self.save_edges::<T>()?;
        let mut edge_bars = PanelEdgeBars {
            rows: None,
            columns: zero_column_states::<T>(batch)?,
        };
        let mut values = Vec::new();
        for saved in panels.into_iter().rev() {
            let mut arrived = self.reverse_panel::<T>(&saved, &mut edge_bars)?;
            let sums = arrived.pop().unwrap_or_default();
            self.collect(&saved.panel, &sums, bars)?;
            if let Some(readout) = arrived.pop() {
                values = values_of(solver, &readout, batch.pairs.len(), self.readout_stride());
            }
        }
        Ok(values)
    }

    fn is_last(&self, panel: &Panel) -> bool {
        panel.rows.end == self.batch.x.length && panel.columns.end == self.batch.y.length
    }

    /// Between two states of the last column, at its first node.
    fn readout_stride(&self) -> usize {
        self.batch.stages.solver.shape.nodes() * self.batch.column_stride()
    }

    /// Sweeps all panels but the last, and returns all with what they start from.
    fn save_edges<T: Real>(&self) -> Result<Vec<SavedPanel>> {
        let batch = self.batch;
        let gpu = batch.stages.gpu;
        let mut recorder = Recorder::<T>::new(gpu, self.request.monitor);
        let mut all_column_states = zero_column_states::<T>(batch)?;
        let mut panels = Vec::new();
        for rows in batch.panel_rows() {
            let row_states = gpu.zeros::<T>(batch.row_numbers())?;
            for (panel, column_states) in batch.panels(rows).zip(&mut all_column_states) {
                let saved = SavedPanel {
                    panel,
                    row_states: recorder.saved(&row_states, 0..batch.row_numbers())?,
                    column_states: column_states.clone(),
                };
                if !self.is_last(&saved.panel) {
                    let input = PanelInput::upload::<T>(batch, &saved.panel)?;
                    self.sweep(&input, &row_states, column_states, &mut recorder)?;
                    *column_states = recorder.saved(&self.taped, 0..batch.column_numbers())?;
                }
                panels.push(saved);
            }
        }
        recorder.finish()?;
        Ok(panels)
    }

    /// Sweeps a panel with a tape, which counts as no progress.
    fn sweep<T: Real>(
        &self,
        input: &PanelInput,
        row_states: &Buffer,
        column_states: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let columns = 0..self.batch.column_numbers();
        recorder.copy(column_states, columns, &self.taped, 0)?;
        let waves = PanelWaves {
            batch: self.batch,
            input,
            row_states,
            column_states: &self.taped,
            cell_share: 0.0,
        };
        waves.record_forward(recorder)
    }

    /// Returns the readout states if the panel is the last, and then the sums of its cotangents.
    fn reverse_panel<T: Real>(
        &self,
        saved: &SavedPanel,
        edge_bars: &mut PanelEdgeBars,
    ) -> Result<Vec<Vec<T>>> {
        let batch = self.batch;
        let gpu = batch.stages.gpu;
        let panel = &saved.panel;
        let mut recorder = Recorder::<T>::new(gpu, self.request.monitor);
        let input = PanelInput::upload::<T>(batch, panel)?;
        self.sweep(
            &input,
            &saved.row_states,
            &saved.column_states,
            &mut recorder,
        )?;

        let column_bars = &mut edge_bars.columns[panel.columns.start / batch.panel_side];
        if self.is_last(panel) {
            *column_bars = self.read_and_seed(panel, &mut recorder)?;
        }
        let row_bars = gpu.zeros::<T>(batch.y_bars().end)?;
        let has_right_neighbour = panel.columns.end < batch.y.length;
        if has_right_neighbour && let Some(neighbour) = &edge_bars.rows {
            recorder.copy(neighbour, 0..batch.row_numbers(), &row_bars, 0)?;
        }
        recorder.copy(column_bars, 0..batch.column_numbers(), &self.taped, 0)?;
        let waves = PanelWaves {
            batch,
            input: &input,
            row_states: &row_bars,
            column_states: &self.taped,
            cell_share: batch.cell_share(),
        };
        waves.record_reverse(&mut recorder)?;
        recorder.copy(&self.taped, 0..batch.column_numbers(), column_bars, 0)?;
        recorder.read(&row_bars, batch.x_bars().start..batch.y_bars().end)?;
        edge_bars.rows = Some(row_bars);
        recorder.finish()
    }

    /// Asks for the readout states at the bottom of the last column, and returns their cotangents.
    fn read_and_seed<T: Real>(
        &self,
        panel: &Panel,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Buffer> {
        let batch = self.batch;
        let solver = batch.stages.solver;
        let pairs = batch.pairs.len();
        let stride = self.readout_stride();
        let last = panel.columns.len() - 1;
        let within_patch = last % batch.patch.columns * solver.shape.column_state();
        let first = within_patch * batch.column_stride() + last / batch.patch.columns * pairs;
        let end = first + (solver.shape.states - 1) * stride + pairs;
        recorder.read(&self.taped, first..end)?;

        let mut seeds = vec![T::zero(); batch.column_numbers()];
        for (r, &weight) in solver.readout.iter().enumerate() {
            seeds[first + r * stride..][..pairs].fill(T::narrow(weight));
        }
        batch.stages.gpu.upload(&seeds)
    }

    /// Adds what the shader has summed on a panel.
    fn collect<T: Real>(&self, panel: &Panel, sums: &[T], bars: &mut GridBars) -> Result<()> {
        let batch = self.batch;
        let stages = batch.stages;
        let tuning = &stages.tuning;
        let pairs = batch.pairs.len();
        let stretch = |pair: usize, path: usize, padding: usize, fine: usize, count| Stretch {
            solver: stages.solver,
            paths: stages.paths,
            path,
            first: (fine >> tuning.refine) as isize - padding as isize,
            count,
            weight: self.request.values_bar[pair],
        };
        let (of_strips, of_columns) = sums.split_at(batch.x_bars().len());

        let strips = panel.rows.clone().step_by(tuning.rows);
        for (row, sums) in strips.zip(of_strips.chunks_exact(tuning.strip_bars() * pairs)) {
            for (pair, &(x, _)) in batch.pairs.iter().enumerate() {
                let padding = batch.x.padding(stages, x);
                let rows = stretch(pair, x, padding, row, tuning.coarse_rows());
                add_sums(bars, rows, |k| sums[k * pairs + pair].into())?;
            }
        }
        let columns = panel.columns.clone();
        for (column, sums) in columns.zip(of_columns.chunks_exact(tuning.column_bars() * pairs)) {
            for (pair, &(_, y)) in batch.pairs.iter().enumerate() {
                let column = stretch(pair, y, batch.y.padding(stages, y), column, 1);
                add_sums(bars, column, |k| sums[k * pairs + pair].into())?;
            }
        }
        Ok(())
    }
}

/// Adds the sums of one strip or column of one pair: those of its vectors, then of its tables.
fn add_sums(bars: &mut GridBars, stretch: Stretch<'_>, sum: impl Fn(usize) -> f64) -> Result<()> {
    let width = stretch.paths.width();
    let vectors = stretch.with_lead();
    bars.add_vectors(vectors, |index| {
        (index * width..(index + 1) * width).map(&sum)
    })?;
    if stretch.solver.differentiated {
        let start = vectors.count * width;
        let table = stretch.solver.shape.table();
        bars.add_tables(stretch, |index, k| sum(start + index * table + k))?;
    }
    Ok(())
}
