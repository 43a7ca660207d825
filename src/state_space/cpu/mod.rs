//! The recursion on the CPU, with a task in each lane.
//!
//! Paths with the same steps form a bundle, so that a table entry is one number for all lanes.
//! A path with steps of its own fills the lanes with its prefixes.

mod crown;
mod horner;
mod pack;
mod recursion;
mod reverse;
mod run;
mod walk;

use std::marker::PhantomData;
use std::ops::Range;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::cotangent::TableBars;
use super::{Readout, Split, StateSpaceSolver, Track};
use crate::device::simd::{Real, SimdJob, Vector, dispatch};
use crate::error::Result;
use crate::numeric::{add_scaled, merge_in_order, pieces};
use crate::progress::Monitor;
use pack::{Pack, Turn};
use reverse::ReversePack;
use walk::Shape;

/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_A_THREAD: f64 = 2e5;

struct Advance<'a, 'b, T> {
    plan: &'a StateSpaceSolver,
    tracks: Vec<Track<'b>>,
    readout: &'a Readout,
    bars: Option<&'a mut TableBars>,
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

/// With `bars`, the tracks' cotangents are pulled back too.
pub(super) fn advance<T: Real>(
    plan: &StateSpaceSolver,
    tracks: Vec<Track<'_>>,
    readout: &Readout,
    bars: Option<&mut TableBars>,
    monitor: &Monitor,
) -> Result<()> {
    dispatch(Advance::<T> {
        plan,
        tracks,
        readout,
        bars,
        monitor,
        real: PhantomData,
    })
}

impl<T: Real> SimdJob for Advance<'_, '_, T> {
    type Output = Result<()>;

    fn run<S: Simd>(mut self, simd: S) -> Result<()> {
        let mut tracks = std::mem::take(&mut self.tracks);
        let work = self.plan.work()
            * tracks
                .iter()
                .map(|track| track.steps.len() as f64)
                .sum::<f64>();
        tracks.sort_by(|a, b| {
            (b.steps.len(), &b.steps)
                .partial_cmp(&(a.steps.len(), &a.steps))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        // Bundles of large signatures are smaller, to bound the memory of their states.
        let room = if self.bars.is_some() {
            1 << 18
        } else {
            1 << 23
        };
        let paths = (room / (self.plan.layout.width() * self.plan.system().states()))
            .clamp(1, Vector::<T, S>::LEN);
        let bundles: Vec<_> = tracks
            .chunk_by_mut(|a, b| a.steps == b.steps)
            .flat_map(|same| same.chunks_mut(paths))
            .collect();
        if let Some(bars) = self.bars.take() {
            // The split decides the order of the sums, so it may not depend on the machine's threads.
            let threads = 4usize.div_ceil(bundles.len().max(1));
            return merge_in_order(
                bundles,
                |bundle| self.reverse_bundle(simd, bundle, threads),
                |own| bars.merge(self.plan, own),
            );
        }
        if work < WORTH_A_THREAD {
            return bundles
                .into_iter()
                .try_for_each(|bundle| self.run_bundle(simd, bundle, 1));
        }
        let threads = rayon::current_num_threads().div_ceil(bundles.len());
        bundles
            .into_par_iter()
            .with_max_len(1)
            .try_for_each(|bundle| self.run_bundle(simd, bundle, threads))
    }
}

impl<T: Real> Advance<'_, '_, T> {
    /// Longer prefixes fill lanes and threads better, but repeat the low levels.
    fn shape<S: Simd>(&self, paths: usize, threads: usize) -> Shape<'_> {
        let layout = self.plan.layout;
        let time = |split: &Split| {
            let rounds = (paths * split.tasks())
                .div_ceil(Vector::<T, S>::LEN)
                .div_ceil(threads);
            rounds as f64 * (60.0 + self.plan.work_with(|level| split.words(level) as f64 + 3.0))
        };
        let splits = (0..=if layout.letters == 1 { 0 } else { layout.depth })
            .map(|length| Split { layout, length });
        let split = splits
            .min_by(|a, b| time(a).total_cmp(&time(b)))
            .unwrap_or(Split { layout, length: 0 });
        Shape::new(self.plan, split, size_of::<Vector<T, S>>())
    }

    /// Enough steps at a time to wake threads rarely, as far as their tables and readouts fit.
    fn turn_length<S: Simd>(
        &self,
        shape: &Shape<'_>,
        bundle: &[Track<'_>],
        wanted: usize,
    ) -> usize {
        let steps = &bundle[0].steps;
        let tables = if steps.iter().all(|&step| step == steps[0]) {
            1
        } else {
            self.plan.tables.len()
        };
        let lanes = (bundle.len() * shape.split.tasks()).next_multiple_of(Vector::<T, S>::LEN);
        let outputs = if self.readout.every {
            lanes * shape.split.width()
        } else {
            1
        };
        wanted.min((1 << 19) / tables.max(outputs)).max(8)
    }

    fn turn(&self, bundle: &[Track<'_>], steps: Range<usize>) -> Turn<T> {
        let mut tables = Vec::new();
        let numbers = self
            .plan
            .tables
            .fill_all::<T>(bundle[0].steps[steps.clone()].iter().copied(), &mut tables);
        Turn {
            first: steps.start,
            places: numbers
                .into_iter()
                .map(|number| number * self.plan.tables.len())
                .collect(),
            tables,
        }
    }

    fn for_each_pack<P: Send>(
        &self,
        packs: &mut [P],
        segments: usize,
        threads: usize,
        take: impl Fn(&mut P) + Sync,
    ) {
        let work = self.plan.work() * segments as f64;
        if packs.len() > 1 && work > WORTH_A_THREAD && (threads > 1 || work > 2e8) {
            packs.par_iter_mut().for_each(&take);
        } else {
            packs.iter_mut().for_each(take);
        }
    }

    fn run_bundle<S: Simd>(&self, simd: S, bundle: &mut [Track<'_>], threads: usize) -> Result<()> {
        let shape = &self.shape::<S>(bundle.len(), threads);
        let tasks = pieces(bundle.len() * shape.split.tasks(), Vector::<T, S>::LEN);
        let mut packs: Vec<_> = tasks
            .map(|tasks| Pack::<T, S>::new(simd, shape, bundle, tasks))
            .collect();
        let wanted = ((2e7 / self.plan.work() / bundle.len() as f64) as usize).clamp(256, 4096);
        for steps in pieces(
            bundle[0].steps.len(),
            self.turn_length::<S>(shape, bundle, wanted),
        ) {
            let (turn, segments) = (self.turn(bundle, steps.clone()), steps.len() * bundle.len());
            self.for_each_pack(&mut packs, segments, threads, |pack| {
                pack.advance(bundle, &turn, self.readout, |_| ())
            });
            packs
                .iter_mut()
                .for_each(|pack| pack.write_rows(bundle, steps.start));
            self.monitor.advance(segments as f64)?;
        }
        packs
            .iter_mut()
            .for_each(|pack| pack.finish(bundle, self.readout));
        Ok(())
    }

    fn reverse_bundle<S: Simd>(
        &self,
        simd: S,
        bundle: &mut [Track<'_>],
        threads: usize,
    ) -> Result<TableBars> {
        let (shape, count) = (
            &self.shape::<S>(bundle.len(), threads),
            bundle[0].steps.len(),
        );
        let tasks = pieces(bundle.len() * shape.split.tasks(), Vector::<T, S>::LEN);
        let mut packs: Vec<_> = tasks
            .map(|tasks| ReversePack::new(Pack::<T, S>::new(simd, shape, bundle, tasks)))
            .collect();
        // The fewest states are saved when there are as many turns as a turn has runs.
        let affordable = (1 << 19) / (shape.split.width() * shape.sizes.states) * shape.run;
        let length = self
            .turn_length::<S>(shape, bundle, affordable.min(4096))
            .max((count * shape.run).isqrt());
        let unread = Readout {
            weights: Vec::new(),
            every: false,
        };
        for steps in pieces(count, length).filter(|steps| steps.end < count) {
            let (turn, segments) = (self.turn(bundle, steps.clone()), steps.len() * bundle.len());
            self.for_each_pack(&mut packs, segments, threads, |own| {
                own.starts.push(own.pack.state.clone());
                own.pack.advance(bundle, &turn, &unread, |_| ());
            });
            self.monitor.advance(0.0)?;
        }
        let mut bars = TableBars::new(self.plan);
        for steps in pieces(count, length).rev() {
            let (turn, segments) = (self.turn(bundle, steps.clone()), steps.len() * bundle.len());
            self.for_each_pack(&mut packs, segments, threads, |own| {
                own.retreat(bundle, &turn, self.readout)
            });
            let mut tables_bar = vec![0.0; packs[0].tables_bar.len()];
            for own in &mut packs {
                own.pack.write_rows(bundle, steps.start);
                if steps.end == count {
                    own.pack.finish(bundle, self.readout);
                }
                own.write_increments(bundle, steps.start);
                add_scaled(&mut tables_bar, 1.0, &std::mem::take(&mut own.tables_bar));
            }
            // The tables lie in the order of their first use.
            let mut next = 0;
            for (&step, &place) in bundle[0].steps[steps].iter().zip(&turn.places) {
                if place == next && next < tables_bar.len() {
                    next += self.plan.tables.len();
                    bars.add(self.plan, step, &tables_bar[place..next]);
                }
            }
            self.monitor.advance(segments as f64)?;
        }
        packs
            .iter()
            .for_each(|own| add_scaled(&mut bars.readout, 1.0, &own.readout_bar));
        Ok(bars)
    }
}
