//! The pipelines of one call, and how much work a dispatch of them may have.

use wgpu::ComputePipeline;

use super::relay;
use super::tuning::{StripBudget, SweepPurpose, SweepTuning};
use super::wide::NearMemory;
use crate::device::gpu::{Gpu, TRIPS};
use crate::device::simd::Real;
use crate::error::Result;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::Extent;
use crate::goursat::solver::GoursatSolver;

/// A narrower patch spends too long on loading its strips.
const NARROWEST_PATCH: usize = 8;
/// Entering and leaving a strip takes at most the trips of this many columns.
const STRIP_OVERHEAD: usize = 3;
/// A patch that must shrink keeps about this many columns for each row.
const ASPECT: usize = 4;

/// What differs between software and hardware.
#[derive(Clone, Copy)]
pub(super) struct AdapterBudget {
    /// The invocations that keep the adapter busy.
    in_flight: usize,
    /// The multiply-adds of a dispatch that no watchdog ends.
    most_work: f64,
    /// The multiply-adds that an invocation does in the time that a dispatch takes to start. In
    /// software that time is the host's, and no reason for larger patches.
    start_work: Option<f64>,
    strip: StripBudget,
    /// Barriers are slow in software, whose few threads are busy without them.
    has_relays: bool,
}

impl AdapterBudget {
    const SOFTWARE: Self = Self {
        in_flight: 512,
        most_work: 2e9,
        start_work: None,
        strip: StripBudget::SOFTWARE,
        has_relays: false,
    };
    pub const HARDWARE: Self = Self {
        in_flight: 1 << 16,
        most_work: 2e10,
        start_work: Some(6400.0),
        strip: StripBudget::HARDWARE,
        has_relays: true,
    };

    pub fn of(gpu: &Gpu) -> Self {
        if gpu.software {
            Self::SOFTWARE
        } else {
            Self::HARDWARE
        }
    }
}

/// What all pairs of a call share.
pub(super) struct SweepStages<'a> {
    pub gpu: &'a Gpu,
    pub solver: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub tuning: SweepTuning,
    /// The most passes of a cell's series. A level takes one.
    pub passes: usize,
    pub sweep: ComputePipeline,
    /// What follows a sweep: the last column, or for gradients the reverse sweep.
    pub sequel: ComputePipeline,
    budget: AdapterBudget,
}

impl<'a> SweepStages<'a> {
    pub fn new<T: Real>(
        gpu: &'a Gpu,
        solver: &'a GoursatSolver,
        paths: &'a Lifted,
        purpose: SweepPurpose,
        budget: AdapterBudget,
    ) -> Result<Self> {
        let near = NearMemory {
            bytes: gpu.workgroup_bytes(),
            number_bytes: size_of::<T>(),
        };
        let passes = match solver.shape.depth {
            Some(_) => 1,
            None => solver.most_passes(paths, T::PRECISION),
        };
        let mut tuning = SweepTuning::new(solver, paths, purpose, budget.strip, near);
        if budget.has_relays && relay::are_few_and_long(paths, solver.refine, budget.in_flight) {
            tuning = tuning.relayed(near, passes).unwrap_or(tuning);
        }
        let sequel = match purpose {
            SweepPurpose::Values(_) => tuning.last_column(T::PRECISION),
            SweepPurpose::Gradients => tuning.sweep_reverse(T::PRECISION),
        };
        Ok(Self {
            gpu,
            solver,
            paths,
            tuning,
            passes,
            sweep: gpu.pipeline(&tuning.sweep(T::PRECISION))?,
            sequel: gpu.pipeline(&sequel)?,
            budget,
        })
    }

    /// More pairs in a batch would keep the adapter no busier.
    pub fn most_pairs(&self) -> usize {
        2 * self.budget.in_flight
    }

    /// Multiply-adds for a fine cell.
    pub fn cell_work(&self) -> f64 {
        let products = (self.paths.components * self.paths.width()) as f64;
        self.solver.shape.nodal_work() + products / (self.solver.split() as f64).powi(2)
    }

    /// The cells of a patch: as many as the bounds on a dispatch allow, but so few that few pairs
    /// still give many invocations.
    pub fn patch(&self, pairs: usize, panel: Extent) -> Extent {
        let strip = self.tuning.rows;
        if self.tuning.is_relayed {
            return Extent {
                rows: strip,
                columns: relay::COLUMNS.min(panel.columns),
            };
        }
        let per_side = self.budget.in_flight.div_ceil(pairs);
        let least = self.least_patch();
        let side = |length: usize, least: usize| length.div_ceil(per_side).max(least.min(length));
        let mut patch = Extent {
            rows: side(panel.rows, least.rows).next_multiple_of(strip),
            columns: side(panel.columns, least.columns),
        };
        while patch.area() > strip && !self.fits_a_dispatch(pairs, panel, patch) {
            let is_tall = patch.rows > strip && patch.rows * ASPECT > patch.columns;
            if is_tall || patch.columns == 1 {
                patch.rows = (patch.rows / strip).div_ceil(2) * strip;
            } else {
                patch.columns = patch.columns.div_ceil(2);
            }
        }
        patch
    }

    /// Smaller patches would give more invocations, but the dispatches would take longer to start
    /// than to run.
    fn least_patch(&self) -> Extent {
        let Some(start_work) = self.budget.start_work else {
            return Extent {
                rows: 1,
                columns: NARROWEST_PATCH,
            };
        };
        let balanced = (start_work / self.cell_work()).sqrt().round() as usize;
        let side = match self.tuning.taping {
            None => balanced.clamp(1, NARROWEST_PATCH),
            // The tape keeps batches small, so that there are many, and each is swept both ways.
            Some(_) => 2 * balanced.clamp(1, NARROWEST_PATCH),
        };
        Extent {
            rows: side,
            columns: side,
        }
    }

    fn fits_a_dispatch(&self, pairs: usize, panel: Extent, patch: Extent) -> bool {
        let strips = patch.rows / self.tuning.rows;
        let columns = strips * (patch.columns + STRIP_OVERHEAD);
        let patches = panel.div_ceil(patch);
        let invocations = pairs * patches.rows.min(patches.columns);
        let work = (invocations * patch.area()) as f64 * self.cell_work();
        columns * self.tuning.column_trips(self.passes) <= TRIPS && work <= self.budget.most_work
    }
}
