//! Gradients on a GPU.
//!
//! A panel is as large as its tape allows. A first sweep saves the states on the panels' edges.
//! Then each panel, from the last on, is swept again with a tape and reversed. The device sums
//! the cotangents along each strip and column of a pair, and the host sums over the pairs.

use std::ops::Range;

use super::Sweep;
use super::batch::Batch;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::Pullback;
use crate::goursat::cotangent::{GridBars, Stretch};
use crate::numeric::pieces;

pub(in crate::goursat) fn pull<T: Real>(
    gpu: &Gpu,
    request: Pullback<'_>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    let (sweep, mut values) = (
        Sweep::new::<T>(gpu, request.plan, request.paths, true)?,
        Vec::new(),
    );
    for batch in sweep.batches(
        request.pairs,
        gpu.capacity::<T>().min((64 << 20) / size_of::<T>()),
    ) {
        let own = Pullback {
            pairs: batch.pairs,
            values_bar: &request.values_bar[values.len()..],
            ..request
        };
        values.extend(sweep.pull_batch::<T>(&batch, own, bars)?);
    }
    Ok(values)
}

impl Sweep<'_> {
    fn pull_batch<T: Real>(
        &self,
        batch: &Batch<'_>,
        request: Pullback<'_>,
        bars: &mut GridBars,
    ) -> Result<Vec<f64>> {
        let (gpu, shape, pairs) = (self.gpu, self.plan.shape, batch.pairs.len());
        let (down, across) = (
            pieces(batch.rows, batch.panel),
            pieces(batch.columns, batch.panel),
        );
        request.check_edges(
            (down.len() * across.len() * pairs) as f64,
            (batch.panel.min(batch.rows), batch.panel.min(batch.columns)),
        )?;
        let (row_numbers, column_numbers) = (batch.row_numbers(shape), batch.column_numbers(shape));
        let taped = gpu.zeros::<T>(column_numbers + batch.tape_numbers(self))?;
        let zeros = || {
            across
                .clone()
                .map(|_| gpu.zeros::<T>(column_numbers))
                .collect::<Result<Vec<_>>>()
        };

        let (mut recorder, mut columns_now, mut panels) = (
            Recorder::<T>::new(gpu, request.monitor),
            zeros()?,
            Vec::new(),
        );
        for rows in down {
            let row_state = gpu.zeros::<T>(row_numbers)?;
            for (index, columns) in across.clone().enumerate() {
                let before = (
                    recorder.saved(&row_state, 0..row_numbers)?,
                    columns_now[index].clone(),
                );
                if (rows.end, columns.end) != (batch.rows, batch.columns) {
                    let (input, job) = self.upload::<T>(batch, &rows, &columns)?;
                    recorder.copy(&before.1, 0..column_numbers, &taped, 0)?;
                    self.record_panel(
                        job,
                        [&input, &row_state, &taped],
                        false,
                        0.0,
                        &mut recorder,
                    )?;
                    columns_now[index] = recorder.saved(&taped, 0..column_numbers)?;
                }
                panels.push((rows.clone(), columns, before));
            }
        }
        recorder.finish()?;

        let (mut columns_bar, mut rows_bar, mut values) = (zeros()?, None, Vec::new());
        let (cell_share, [x_bars, _, end]) = (
            self.paths.cells(batch.pairs) / (batch.rows as f64 * batch.columns as f64),
            batch.bar_places(self),
        );
        for (rows, columns, (row_state, column_state)) in panels.into_iter().rev() {
            let (mut recorder, (input, job)) = (
                Recorder::<T>::new(gpu, request.monitor),
                self.upload::<T>(batch, &rows, &columns)?,
            );
            let column_bar = &mut columns_bar[columns.start / batch.panel];
            recorder.copy(&column_state, 0..column_numbers, &taped, 0)?;
            self.record_panel(job, [&input, &row_state, &taped], false, 0.0, &mut recorder)?;
            // Between two states of the last column, at its first node.
            let stride = shape.nodes() * batch.column_stride();
            if values.is_empty() {
                let (last, mut seeds) = (columns.len() - 1, vec![T::zero(); column_numbers]);
                let first = last % batch.tile.1 * shape.column_state() * batch.column_stride()
                    + last / batch.tile.1 * pairs;
                recorder.read(&taped, first..first + (shape.states - 1) * stride + pairs)?;
                (0..).zip(&self.plan.readout).for_each(|(r, &weight)| {
                    seeds[first + r * stride..][..pairs].fill(T::narrow(weight))
                });
                *column_bar = gpu.upload(&seeds)?;
            }
            let sums = gpu.zeros::<T>(end)?;
            if let Some(beside) = rows_bar
                .replace(sums.clone())
                .filter(|_| columns.end < batch.columns)
            {
                recorder.copy(&beside, 0..row_numbers, &sums, 0)?;
            }
            recorder.copy(column_bar, 0..column_numbers, &taped, 0)?;
            self.record_panel(
                job,
                [&input, &sums, &taped],
                true,
                cell_share,
                &mut recorder,
            )?;
            recorder.copy(&taped, 0..column_numbers, column_bar, 0)?;
            recorder.read(&sums, x_bars..end)?;
            let mut arrived = recorder.finish()?;
            self.collect(
                batch,
                request,
                [rows, columns],
                &arrived.pop().unwrap_or_default(),
                bars,
            );
            for state in arrived {
                values.extend((0..pairs).map(|pair| {
                    self.plan.value(
                        state[pair..]
                            .iter()
                            .step_by(stride)
                            .map(|&number| number.into()),
                    )
                }));
            }
        }
        Ok(values)
    }

    /// Adds what `shaders/goursat/reverse_sweep.wgsl` has summed on a panel.
    fn collect<T: Real>(
        &self,
        batch: &Batch<'_>,
        request: Pullback<'_>,
        [rows, columns]: [Range<usize>; 2],
        sums: &[T],
        bars: &mut GridBars,
    ) {
        let Self {
            plan,
            paths,
            tuning,
            ..
        } = *self;
        let ([x_bars, y_bars, _], [of_strip, of_column]) = (batch.bar_places(self), tuning.bars());
        let (pairs, width, lead) = (batch.pairs.len(), paths.width(), usize::from(paths.rbf));
        let strips = rows
            .step_by(tuning.rows)
            .zip(sums.chunks_exact(of_strip * pairs))
            .map(|own| (own, false, tuning.coarse_rows()));
        let columns = columns
            .zip(sums[y_bars - x_bars..].chunks_exact(of_column * pairs))
            .map(|own| (own, true, 1));
        for ((fine, sums), is_column, count) in strips.chain(columns) {
            for (pair, (&(x, y), &weight)) in batch.pairs.iter().zip(request.values_bar).enumerate()
            {
                let path = if is_column { y } else { x };
                let first =
                    batch.first_segment(self, path, is_column) + (fine >> plan.refine) as isize;
                let (at, bar) = (
                    Stretch {
                        plan,
                        paths,
                        path,
                        first,
                        weight,
                    },
                    |k: usize| sums[k * pairs + pair].into(),
                );
                bars.add_vectors(
                    Stretch {
                        first: first - lead as isize,
                        ..at
                    },
                    lead + count,
                    |index, k| bar(index * width + k),
                );
                if plan.differentiated {
                    bars.add_tables(at, count, |index, k| {
                        bar((lead + count) * width + index * plan.shape.table() + k)
                    });
                }
            }
        }
    }
}
