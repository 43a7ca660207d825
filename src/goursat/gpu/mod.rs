//! The sweep on a GPU.
//!
//! Pairs of a size form a batch, whose grid is cut into panels that fit a buffer, and each panel
//! into tiles. A dispatch sweeps one anti-diagonal of tiles for all pairs of the batch.

mod batch;
pub(super) mod reverse;
mod shaders;

use std::ops::Range;

use wgpu::ComputePipeline;

use super::Pair;
use super::lifted::Lifted;
use super::solver::GoursatSolver;
use crate::device::buffer::Buffer;
use crate::device::gpu::{Gpu, TRIPS};
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;
use batch::Batch;
use shaders::{Job, Tuning};

struct Sweep<'a> {
    gpu: &'a Gpu,
    plan: &'a GoursatSolver,
    paths: &'a Lifted,
    tuning: Tuning,
    passes: usize,
    sweep: ComputePipeline,
    /// What follows a sweep: the last column, or for gradients the reverse sweep.
    sequel: ComputePipeline,
}

pub(super) fn solve<T: Real>(
    gpu: &Gpu,
    plan: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let sweep = Sweep::new::<T>(gpu, plan, paths, false)?;
    let mut recorder = Recorder::<T>::new(gpu, monitor);
    let mut values = Vec::with_capacity(pairs.len());
    let mut collect = |states: Vec<Vec<T>>| {
        for state in states {
            let count = state.len() / plan.shape.states;
            values.extend((0..count).map(|pair| {
                plan.value(
                    state[pair..]
                        .iter()
                        .step_by(count)
                        .map(|&number| number.into()),
                )
            }));
        }
    };
    for batch in sweep.batches(pairs, gpu.capacity::<T>()) {
        sweep.record(&batch, &mut recorder)?;
        collect(recorder.arrived());
    }
    collect(recorder.finish()?);
    Ok(values)
}

impl<'a> Sweep<'a> {
    fn new<T: Real>(
        gpu: &'a Gpu,
        plan: &'a GoursatSolver,
        paths: &'a Lifted,
        reverse: bool,
    ) -> Result<Self> {
        let tuning = Tuning::new(
            plan.shape,
            plan.refine,
            paths,
            gpu.software,
            reverse.then_some(plan.differentiated),
        );
        let sequel = if reverse {
            tuning.reverse_sweep(T::PRECISION)
        } else {
            tuning.last_column(T::PRECISION)
        };
        let (sweep, sequel) = (
            gpu.pipeline(&tuning.sweep(T::PRECISION))?,
            gpu.pipeline(&sequel)?,
        );
        Ok(Self {
            gpu,
            plan,
            paths,
            tuning,
            passes: plan.most_passes(paths, T::PRECISION),
            sweep,
            sequel,
        })
    }

    fn batches<'p>(&self, pairs: &'p [Pair], capacity: usize) -> impl Iterator<Item = Batch<'p>> {
        pairs
            .chunk_by(|&a, &b| self.paths.size_class(a) == self.paths.size_class(b))
            .flat_map(move |mut rest| {
                std::iter::from_fn(move || {
                    let batch = (!rest.is_empty()).then(|| Batch::largest(self, rest, capacity))?;
                    rest = &rest[batch.pairs.len()..];
                    Some(batch)
                })
            })
    }

    /// The columns after the last, before refinement. Gradients take the readout as one.
    fn past_the_end(&self) -> usize {
        usize::from(self.tuning.taped_states.is_some())
    }

    /// Sweeps a panel, anti-diagonal by anti-diagonal. Each cell counts this much progress.
    fn record_panel<T: Real>(
        &self,
        job: Job,
        buffers: [&Buffer; 3],
        reverse: bool,
        cell_share: f64,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let (down, across) = (
            job.rows.div_ceil(job.tile_rows),
            job.columns.div_ceil(job.tile_columns),
        );
        for count in 0..down + across - 1 {
            let diagonal = if reverse {
                down + across - 2 - count
            } else {
                count
            };
            let first_tile = (diagonal + 1).saturating_sub(across);
            let tiles = down.min(diagonal + 1) - first_tile;
            let cells = f64::from(job.rows) * f64::from(job.columns) * f64::from(tiles)
                / f64::from(down)
                / f64::from(across);
            recorder.count(cells * cell_share);
            recorder.dispatch(Dispatch {
                pipeline: if reverse { &self.sequel } else { &self.sweep },
                job: Job {
                    diagonal,
                    first_tile,
                    ..job
                },
                buffers,
                invocations: (tiles * job.pairs) as usize,
                multiply_adds: cells * f64::from(job.pairs) * self.cell_work(),
            })?;
        }
        Ok(())
    }

    /// The input buffer of a panel, and the job that describes it.
    fn upload<T: Real>(
        &self,
        batch: &Batch<'_>,
        rows: &Range<usize>,
        columns: &Range<usize>,
    ) -> Result<(Buffer, Job)> {
        let (input, job) = batch.input::<T>(self, rows, columns);
        Ok((self.gpu.upload(&input)?, job))
    }

    /// The invocations that keep the adapter busy.
    fn in_flight(&self) -> usize {
        if self.gpu.software { 512 } else { 1 << 16 }
    }

    /// The rows and columns of a tile: as large as the bounds on a dispatch allow, but small
    /// enough that few pairs still give many invocations.
    fn tile(&self, pairs: usize, rows: usize, columns: usize) -> (usize, usize) {
        let across = self.in_flight().div_ceil(pairs);
        let (mut strips, mut width) = (
            rows.div_ceil(across).div_ceil(self.tuning.rows),
            columns.div_ceil(across).max(columns.min(8)),
        );
        let trips = self.tuning.column_trips(self.passes);
        let most_work = if self.gpu.software { 2e9 } else { 2e10 };
        let too_large = |strips: usize, width: usize| {
            let height = strips * self.tuning.rows;
            let invocations = pairs * rows.div_ceil(height).min(columns.div_ceil(width));
            strips * (width + 3) * trips > TRIPS
                || (invocations * height * width) as f64 * self.cell_work() > most_work
        };
        while (strips, width) != (1, 1) && too_large(strips, width) {
            if strips > 1 && strips * self.tuning.rows * 4 > width || width == 1 {
                strips = strips.div_ceil(2)
            } else {
                width = width.div_ceil(2)
            }
        }
        (strips * self.tuning.rows, width)
    }

    fn cell_work(&self) -> f64 {
        self.plan.work(self.paths) / (self.plan.split() as f64).powi(2)
    }

    fn record<T: Real>(&self, batch: &Batch<'_>, recorder: &mut Recorder<'_, T>) -> Result<()> {
        let (gpu, shape, pairs) = (self.gpu, self.plan.shape, batch.pairs.len());
        let cell_share = self.paths.cells(batch.pairs) / (batch.rows as f64 * batch.columns as f64);
        let readout = gpu.zeros::<T>(2 * shape.states * pairs)?;
        let column_states: Vec<Buffer> = pieces(batch.columns, batch.panel)
            .map(|_| gpu.zeros::<T>(batch.column_numbers(shape)))
            .collect::<Result<_>>()?;
        for rows in pieces(batch.rows, batch.panel) {
            let row_state = gpu.zeros::<T>(batch.row_numbers(shape))?;
            for (columns, column_state) in pieces(batch.columns, batch.panel).zip(&column_states) {
                let (input, job) = self.upload::<T>(batch, &rows, &columns)?;
                self.record_panel(
                    job,
                    [&input, &row_state, column_state],
                    false,
                    cell_share,
                    recorder,
                )?;
                if columns.end == batch.columns {
                    for rows in pieces(rows.len(), TRIPS / self.tuning.row_trips()) {
                        recorder.dispatch(Dispatch {
                            pipeline: &self.sequel,
                            job: Job {
                                first_tile: rows.start as u32,
                                rows: rows.end as u32,
                                column_stride: pairs as u32,
                                ..job
                            },
                            buffers: [&input, &row_state, &readout],
                            invocations: pairs,
                            multiply_adds: (pairs * rows.len() * shape.row_state()) as f64,
                        })?;
                    }
                }
                if batch.panel < batch.rows.max(batch.columns) {
                    recorder.submit()?;
                }
            }
        }
        recorder.read(&readout, 0..shape.states * pairs)
    }
}
