//! Gradients on a GPU, twin of `shaders/goursat/sweep_reverse.wgsl`.
//!
//! A panel is as large as its tape allows. A first sweep saves the states on the panels' edges.
//! Then each panel, from the last on, is swept again with a tape and reversed. The device sums
//! the cotangents along each strip and column of a pair, and the host sums over the pairs.

use std::collections::VecDeque;
use std::rc::Rc;

use super::batch::{PairBatch, Panel, batches};
use super::columns;
use super::grid::PanelInput;
use super::stages::{AdapterBudget, SweepStages};
use super::sums::PanelSums;
use super::sweep::{PanelWaves, zero_column_states};
use super::tape::{QUAD, TapedReadout};
use super::tuning::SweepPurpose;
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::exponents::value_of;
use crate::goursat::pullback::Pullback;
use crate::goursat::solver::GoursatSolver;

pub(in crate::goursat) fn pull<T: Real>(
    gpu: &Gpu,
    request: Pullback<'_>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    let Pullback { plan, paths, .. } = request;
    let budget = AdapterBudget::of(gpu);
    let stages = SweepStages::new::<T>(gpu, plan, paths, SweepPurpose::Gradients, budget)?;
    pull_in::<T>(&stages, request, bars)
}

pub(super) fn pull_in<'a, T: Real>(
    stages: &'a SweepStages<'a>,
    request: Pullback<'a>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    let gpu = stages.gpu;
    let capacity = gpu.capacity::<T>();
    let mut recorder = Recorder::<T>::new(gpu, request.monitor);
    let mut inbox = ReadInbox {
        awaited: VecDeque::new(),
        values: Vec::new(),
        bars,
    };
    let mut first_pair = 0;
    for batch in batches(stages, request.pairs, capacity) {
        let panels = batch.panel_counts().area() * batch.pairs.len();
        request.check_edges(panels as f64, batch.panel())?;
        let count = batch.pairs.len();
        let reverse = BatchReverse {
            taped: gpu.scratch::<T>(batch.taped_numbers())?,
            batch: Rc::new(batch),
            request,
            first_pair,
        };
        first_pair += count;
        reverse.record(&mut recorder, &mut inbox)?;
    }
    inbox.take(recorder.finish()?)?;
    Ok(inbox.values)
}

/// What a read that is on its way will bring.
enum PanelRead<'a> {
    Readout(TapedReadout, &'a GoursatSolver),
    Sums(PanelSums<'a>),
}

/// Takes reads as they arrive, so that the host sums one panel while the device sweeps the next.
struct ReadInbox<'a, 'b> {
    awaited: VecDeque<PanelRead<'a>>,
    values: Vec<f64>,
    bars: &'b mut GridBars,
}

impl ReadInbox<'_, '_> {
    fn take<T: Real>(&mut self, reads: Vec<Vec<T>>) -> Result<()> {
        for (awaited, read) in self.awaited.drain(..reads.len()).zip(reads) {
            match awaited {
                PanelRead::Readout(readout, solver) => {
                    for pair in 0..readout.pairs {
                        for layer in 0..solver.shape.layers() {
                            let state = |r| read[readout.place(pair, layer, r)].into();
                            let weights = solver.readout.iter().enumerate();
                            let sum = weights.map(|(r, weight)| weight * state(r)).sum();
                            self.values.push(value_of(solver.shape, sum, 0.0));
                        }
                    }
                }
                PanelRead::Sums(sums) => sums.add_to(&read, self.bars)?,
            }
        }
        Ok(())
    }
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
    batch: Rc<PairBatch<'a>>,
    request: Pullback<'a>,
    /// The place of the batch among the request's pairs.
    first_pair: usize,
    /// The column states of the panel at hand, and its tape.
    taped: Buffer,
}

impl<'a> BatchReverse<'a> {
    fn record<T: Real>(
        &self,
        recorder: &mut Recorder<'_, T>,
        inbox: &mut ReadInbox<'a, '_>,
    ) -> Result<()> {
        let panels = self.save_edges(recorder)?;
        let mut edge_bars = PanelEdgeBars {
            rows: None,
            columns: zero_column_states::<T>(&self.batch)?,
        };
        let readout = PanelRead::Readout(self.readout(), self.batch.stages.solver);
        inbox.awaited.push_back(readout);
        for saved in panels.into_iter().rev() {
            self.reverse_panel(&saved, &mut edge_bars, recorder)?;
            inbox.awaited.push_back(PanelRead::Sums(PanelSums {
                batch: self.batch.clone(),
                panel: saved.panel,
                values_bar: &self.request.values_bar[self.first_pair..][..self.batch.pairs.len()],
            }));
            inbox.take(recorder.arrived()?)?;
        }
        Ok(())
    }

    fn is_last(&self, panel: &Panel) -> bool {
        panel.rows.end == self.batch.x.length && panel.columns.end == self.batch.y.length
    }

    fn readout(&self) -> TapedReadout {
        let batch = &*self.batch;
        let tuning = &batch.stages.tuning;
        let pairs = batch.pairs.len();
        let stride = batch.column_stride();
        let last = (batch.y.length - 1) % batch.panel_side;
        let earlier_quads = last % batch.patch.columns * columns::room(tuning) / QUAD;
        TapedReadout {
            shape: tuning.shape,
            pairs,
            first_quad: earlier_quads * stride + last / batch.patch.columns * pairs,
            stride,
        }
    }

    /// Sweeps all panels but the last, and returns all with what they start from.
    fn save_edges<T: Real>(&self, recorder: &mut Recorder<'_, T>) -> Result<Vec<SavedPanel>> {
        let batch = &*self.batch;
        let gpu = batch.stages.gpu;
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
                    self.sweep(&input, &row_states, column_states, recorder)?;
                    *column_states = recorder.saved(&self.taped, 0..batch.column_numbers())?;
                }
                panels.push(saved);
            }
        }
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
            batch: &self.batch,
            input,
            row_states,
            column_states: &self.taped,
            cell_share: 0.0,
        };
        waves.record_forward(recorder)
    }

    /// Asks for the readout states if the panel is the last, and then the sums of its cotangents.
    fn reverse_panel<T: Real>(
        &self,
        saved: &SavedPanel,
        edge_bars: &mut PanelEdgeBars,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let batch = &*self.batch;
        let gpu = batch.stages.gpu;
        let panel = &saved.panel;
        let input = PanelInput::upload::<T>(batch, panel)?;
        self.sweep(&input, &saved.row_states, &saved.column_states, recorder)?;

        let column_bars = &mut edge_bars.columns[panel.columns.start / batch.panel_side];
        if self.is_last(panel) {
            *column_bars = self.read_and_seed(recorder)?;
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
        waves.record_reverse(recorder)?;
        recorder.copy(&self.taped, 0..batch.column_numbers(), column_bars, 0)?;
        recorder.read(&row_bars, batch.x_bars().start..batch.y_bars().end)?;
        edge_bars.rows = Some(row_bars);
        Ok(())
    }

    /// Asks for the readout states at the bottom of the last column, and returns their cotangents.
    fn read_and_seed<T: Real>(&self, recorder: &mut Recorder<'_, T>) -> Result<Buffer> {
        let SweepStages { gpu, solver, .. } = *self.batch.stages;
        let readout = self.readout();
        recorder.read(&self.taped, readout.numbers())?;

        let mut seeds = vec![T::zero(); self.batch.column_numbers()];
        let of_readout = &mut seeds[readout.numbers()];
        for pair in 0..readout.pairs {
            for layer in 0..solver.shape.layers() {
                let share = self.request.share(self.first_pair + pair, layer);
                for (state, weight) in solver.readout.iter().enumerate() {
                    of_readout[readout.place(pair, layer, state)] = T::narrow(weight * share);
                }
            }
        }
        gpu.upload(&seeds)
    }
}
