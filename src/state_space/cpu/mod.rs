//! The recursion on the CPU, with a task in each lane.
//!
//! Paths with the same steps form a bundle, so that a table entry is one number for all lanes.
//! A path with steps of its own fills the lanes with its prefixes.

mod horner;
mod pack;

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::{Plan, Readout, Split, Track};
use crate::Result;
use crate::device::simd::{Real, SimdJob, Vector, dispatch};
use crate::numeric::pieces;
use crate::progress::Monitor;
use pack::Pack;

/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_A_THREAD: f64 = 2e5;

struct Advance<'a, 'b, T> {
    plan: &'a Plan,
    tracks: Vec<Track<'b>>,
    readout: &'a Readout,
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

pub(super) fn advance<T: Real>(
    plan: &Plan,
    tracks: Vec<Track<'_>>,
    readout: &Readout,
    monitor: &Monitor,
) -> Result<()> {
    dispatch(Advance::<T> { plan, tracks, readout, monitor, real: PhantomData })
}

impl<T: Real> SimdJob for Advance<'_, '_, T> {
    type Output = Result<()>;

    fn run<S: Simd>(mut self, simd: S) -> Result<()> {
        let mut tracks = std::mem::take(&mut self.tracks);
        let work = self.plan.work() * tracks.iter().map(|track| track.steps.len() as f64).sum::<f64>();
        tracks.sort_by(|a, b| {
            (b.steps.len(), &b.steps).partial_cmp(&(a.steps.len(), &a.steps)).unwrap_or(std::cmp::Ordering::Equal)
        });
        // Bundles of large signatures are smaller, to bound the memory of their states.
        let paths =
            ((1 << 23) / (self.plan.layout.width() * self.plan.system().states())).clamp(1, Vector::<T, S>::LEN);
        let bundles: Vec<_> =
            tracks.chunk_by_mut(|a, b| a.steps == b.steps).flat_map(|same| same.chunks_mut(paths)).collect();
        if work < WORTH_A_THREAD {
            return bundles.into_iter().try_for_each(|bundle| self.run_bundle(simd, bundle, 1));
        }
        let threads = rayon::current_num_threads().div_ceil(bundles.len());
        bundles.into_par_iter().with_max_len(1).try_for_each(|bundle| self.run_bundle(simd, bundle, threads))
    }
}

impl<T: Real> Advance<'_, '_, T> {
    /// Longer prefixes fill lanes, threads and the cache better, but repeat the low levels.
    fn split(&self, paths: usize, lanes: usize, threads: usize) -> Split {
        let layout = self.plan.layout;
        let bytes = size_of::<f64>() * lanes * self.plan.system().states();
        let time = |split: &Split| {
            let rounds = (paths * split.tasks()).div_ceil(lanes).div_ceil(threads);
            let cache = [32 << 10, 512 << 10].iter().filter(|&&size| split.width() * bytes > size).count();
            rounds as f64
                * (100.0 + self.plan.work_with(|level| split.words(level) as f64 + 3.0))
                * [1.0, 1.6, 4.0][cache]
        };
        let splits = (0..=if layout.letters == 1 { 0 } else { layout.depth }).map(|length| Split { layout, length });
        splits.min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(Split { layout, length: 0 })
    }

    fn run_bundle<S: Simd>(&self, simd: S, bundle: &mut [Track<'_>], threads: usize) -> Result<()> {
        let (plan, lanes) = (self.plan, Vector::<T, S>::LEN);
        let split = self.split(bundle.len(), lanes, threads);
        let shape = horner::Shape::new(plan, split);
        let tasks = bundle.len() * split.tasks();
        let mut packs: Vec<_> =
            pieces(tasks, lanes).map(|tasks| Pack::<T, S>::new(simd, &shape, bundle, tasks)).collect();

        let step_work = plan.work() * bundle.len() as f64;
        let steps = &bundle[0].steps;
        let tables = if steps.iter().all(|&step| step == steps[0]) { 1 } else { plan.tables.len() };
        let outputs = if self.readout.every { packs.len() * lanes * split.width() } else { 1 };
        // Enough steps at a time to use a pack while it is in the cache, and to wake threads rarely.
        let turn = ((2e7 / step_work) as usize).clamp(256, 4096).min((1 << 19) / tables.max(outputs)).max(1);
        let mut tables = Vec::new();
        for steps in pieces(steps.len(), turn) {
            let numbers = plan.tables.fill_all::<T>(bundle[0].steps[steps.clone()].iter().copied(), &mut tables);
            let advance = |pack: &mut Pack<T, S>| pack.advance(bundle, steps.start, &numbers, &tables, self.readout);
            if packs.len() > 1 && step_work * steps.len() as f64 > WORTH_A_THREAD && (threads > 1 || step_work > 1e6) {
                packs.par_iter_mut().for_each(advance);
            } else {
                packs.iter_mut().for_each(advance);
            }
            packs.iter_mut().for_each(|pack| pack.write_rows(bundle, steps.start));
            self.monitor.advance((steps.len() * bundle.len()) as f64)?;
        }
        packs.iter_mut().for_each(|pack| pack.finish(bundle, self.readout));
        Ok(())
    }
}
