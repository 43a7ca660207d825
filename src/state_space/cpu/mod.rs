//! The recursion on the CPU, with a task in each lane.
//!
//! Paths with the same steps form a *bundle*, so that a table entry is one number for all lanes.
//! A path with steps of its own fills the lanes with its prefixes.
//!
//! From the outside in: a [`bundle`] takes turns, a [`pack`] takes runs, a [`walk`] visits the
//! words, and [`horner`] and [`recursion`] do the arithmetic. Each has its reverse beside it.
//! Where only the last state is read, an [`outlook`] spares the [`top`] level its states.

mod bundle;
mod horner;
mod horner_reverse;
mod outlook;
mod pack;
mod pack_reverse;
mod readout;
mod recursion;
mod recursion_reverse;
mod routines;
mod run;
mod top;
mod top_reverse;
mod tree;
mod walk;
mod walk_reverse;

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::cotangent::StepTableBars;
use super::model::StateModel;
use super::track::{StateReadout, Track};
use crate::device::simd::{Real, SimdJob, Vector, dispatch};
use crate::error::Result;
use crate::numeric::merge_in_order;
use crate::progress::Monitor;
use bundle::{BundleDriver, WORTH_A_THREAD};

/// The numbers in the states of a bundle of several paths: 64 MiB in f64.
const BUNDLE_NUMBERS: usize = 1 << 23;
/// The same in reverse, where many states are saved.
const REVERSE_BUNDLE_NUMBERS: usize = 1 << 18;
/// In reverse the split decides the order of the sums, so it is made for this many threads on
/// every machine.
const REVERSE_THREADS: usize = 4;

/// Moves the tracks and fills their rows. With `bars`, their cotangents are pulled back too.
pub(super) fn run<T: Real>(
    model: &StateModel,
    tracks: Vec<Track<'_>>,
    readout: &StateReadout,
    bars: Option<&mut StepTableBars>,
    monitor: &Monitor,
) -> Result<()> {
    dispatch(TrackJob::<T> {
        model,
        tracks,
        readout,
        bars,
        monitor,
        real: PhantomData,
    })
}

/// The arguments of [`run()`].
struct TrackJob<'a, 'b, T> {
    model: &'a StateModel,
    tracks: Vec<Track<'b>>,
    readout: &'a StateReadout,
    bars: Option<&'a mut StepTableBars>,
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

impl<T: Real> SimdJob for TrackJob<'_, '_, T> {
    type Output = Result<()>;

    fn run<S: Simd>(mut self, simd: S) -> Result<()> {
        let model = self.model;
        let driver = BundleDriver::<T, S>::new(simd, model, self.readout, self.monitor);
        let segments: usize = self.tracks.iter().map(|track| track.steps.len()).sum();
        let room = match self.bars {
            Some(_) => REVERSE_BUNDLE_NUMBERS,
            None => BUNDLE_NUMBERS,
        };
        let paths = (room / model.state_size()).clamp(1, Vector::<T, S>::LEN);
        let bundles = bundles(&mut self.tracks, paths);
        // The limit on memory covers one state. So large ones take turns, each with all threads.
        let is_large = model.state_size() > BUNDLE_NUMBERS;
        let side_by_side = if is_large { 1 } else { bundles.len().max(1) };

        if let Some(bars) = self.bars {
            let threads = REVERSE_THREADS.div_ceil(side_by_side);
            let reverse = |bundle| driver.reverse(bundle, threads);
            let mut merge = |own| bars.merge(&model.tables, own);
            if !is_large {
                return merge_in_order(bundles, reverse, merge);
            }
            for bundle in bundles {
                merge(reverse(bundle)?);
            }
            return Ok(());
        }

        let is_small = model.work() * (segments as f64) < WORTH_A_THREAD;
        let threads = if is_small {
            1
        } else {
            rayon::current_num_threads().div_ceil(side_by_side)
        };
        let forward = |bundle| driver.forward(bundle, threads);
        if is_small || is_large {
            return bundles.into_iter().try_for_each(forward);
        }
        let bundles = bundles.into_par_iter().with_max_len(1);
        bundles.try_for_each(forward)
    }
}

/// Groups of at most `paths` tracks with equal steps, the longest first.
fn bundles<'a, 'b>(tracks: &'a mut [Track<'b>], paths: usize) -> Vec<&'a mut [Track<'b>]> {
    tracks.sort_by(Track::compare_steps);
    tracks
        .chunk_by_mut(|a, b| a.compare_steps(b).is_eq())
        .flat_map(|same| same.chunks_mut(paths))
        .collect()
}
