//! Adds the cotangents that the reverse sweep has summed on a panel to those of the paths.

use std::ops::Range;
use std::rc::Rc;

use super::batch::{BatchSide, PairBatch, Panel};
use super::stages::SweepStages;
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::cotangent::GridBars;

/// A panel whose sums are read back.
pub(super) struct PanelSums<'a> {
    pub batch: Rc<PairBatch<'a>>,
    pub panel: Panel,
    /// For each pair of the batch.
    pub values_bar: &'a [f64],
}

/// The sums of a panel's strips or of its columns, as `[stretch][number][pair]`. A stretch has the
/// cotangents of its vectors, and then those of its tables.
struct SideSums<'a, T> {
    side: &'a BatchSide,
    fine: Range<usize>,
    /// The fine rows or columns of a stretch, and the segments that they lie in.
    length: usize,
    segments: usize,
    sums: &'a [T],
}

impl PanelSums<'_> {
    pub fn add_to<T: Real>(&self, sums: &[T], bars: &mut GridBars) -> Result<()> {
        let tuning = &self.batch.stages.tuning;
        let pairs = self.batch.pairs.len();
        let (of_strips, of_columns) = sums.split_at(self.batch.x_bars().len());
        let strips = self.panel.rows.len() / tuning.rows;
        let rows = SideSums {
            side: &self.batch.x,
            fine: self.panel.rows.clone(),
            length: tuning.rows,
            segments: tuning.coarse_rows(),
            sums: &of_strips[..strips * tuning.strip_bars() * pairs],
        };
        let columns = SideSums {
            side: &self.batch.y,
            fine: self.panel.columns.clone(),
            length: 1,
            segments: 1,
            sums: &of_columns[..self.panel.columns.len() * tuning.column_bars() * pairs],
        };
        if tuning.lift.parameter().is_some() {
            for strip in rows.sums.chunks_exact(tuning.strip_bars() * pairs) {
                let of_pairs = strip[strip.len() - pairs..].iter().zip(self.values_bar);
                let weighed = of_pairs.map(|(&sum, weight)| weight * sum.into());
                bars.lift_parameter += weighed.sum::<f64>();
            }
        }
        for side in [rows, columns] {
            side.add_vectors(self.batch.stages, self.values_bar, bars)?;
            if self.batch.stages.solver.differentiated {
                side.add_tables(self.batch.stages, self.values_bar, bars)?;
            }
        }
        Ok(())
    }
}

impl<T: Real> SideSums<'_, T> {
    /// The first segment and the sums of each stretch, for a path. It is negative in the padding.
    fn stretches(
        &self,
        stages: &SweepStages<'_>,
        path: usize,
    ) -> impl Iterator<Item = (isize, &[T])> {
        let padding = self.side.padding(stages, path) as isize;
        let refine = stages.solver.refine;
        let starts = self.fine.clone().step_by(self.length);
        let sums = self.sums.chunks_exact(self.sums.len() / starts.len());
        starts
            .map(move |fine| (fine >> refine) as isize - padding)
            .zip(sums)
    }

    fn add_vectors(
        &self,
        stages: &SweepStages<'_>,
        weights: &[f64],
        bars: &mut GridBars,
    ) -> Result<()> {
        let SweepStages { solver, paths, .. } = *stages;
        let lead = paths.lift.lead();
        let pairs = weights.len();
        for (pair, (&slot, weight)) in self.side.slots.iter().zip(weights).enumerate() {
            let path = self.side.paths[slot as usize];
            let weight = weight * solver.vector_scale(paths);
            let of_path = bars.of_path(paths, path)?;
            for (first, sums) in self.stretches(stages, path) {
                for index in 0..lead + self.segments {
                    let place = paths.place(path, first + index as isize - lead as isize);
                    for (k, sum) in (index * paths.width()..).zip(&mut of_path[place]) {
                        *sum += weight * sums[k * pairs + pair].into();
                    }
                }
            }
        }
        Ok(())
    }

    fn add_tables(
        &self,
        stages: &SweepStages<'_>,
        weights: &[f64],
        bars: &mut GridBars,
    ) -> Result<()> {
        let SweepStages { solver, paths, .. } = *stages;
        let vectors = (paths.lift.lead() + self.segments) * paths.width();
        let pairs = weights.len();
        for (pair, (&slot, weight)) in self.side.slots.iter().zip(weights).enumerate() {
            let path = self.side.paths[slot as usize];
            for (first, sums) in self.stretches(stages, path) {
                for (index, segment) in (0..self.segments).zip(first..) {
                    if !(0..paths.segments(path) as isize).contains(&segment) {
                        continue;
                    }
                    let of_step = bars.of_step(solver, paths.step_index(path, segment))?;
                    for (k, sum) in (vectors + index * solver.shape.table()..).zip(of_step) {
                        *sum += weight * sums[k * pairs + pair].into();
                    }
                }
            }
        }
        Ok(())
    }
}
