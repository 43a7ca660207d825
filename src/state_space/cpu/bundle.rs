//! Takes one bundle through its steps, and back.
//!
//! A *turn* is some steps whose tables are formed together. All packs take it before any goes on.

use std::marker::PhantomData;
use std::ops::Range;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::outlook::{Outlooks, read_table_length};
use super::pack::{TaskPack, Turn};
use super::pack_reverse::ReverseTaskPack;
use super::tree::WordTree;
use crate::device::simd::{Real, Vector};
use crate::error::Result;
use crate::numeric::{add_scaled, pieces};
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::state_space::cotangent::StepTableBars;
use crate::state_space::memory::check_available;
use crate::state_space::model::StateModel;
use crate::state_space::split::PrefixSplit;
use crate::state_space::track::{StateReadout, Track};

/// Multiply-adds below which starting other threads costs more than it saves.
pub(super) const WORTH_A_THREAD: f64 = 2e5;
/// A turn of more multiply-adds is shared out even if every thread has a bundle, so that none
/// waits long at the end.
const ALWAYS_SHARED: f64 = 2e8;
/// The multiply-adds of a turn, some milliseconds: threads are woken rarely, and progress is
/// reported often.
const TURN_WORK: f64 = 2e7;
/// The steps of a turn where memory allows it.
const USUAL_TURN: usize = 256;
const LONGEST_TURN: usize = 4096;
/// The shortest run of a [`WordTree`].
const SHORTEST_TURN: usize = 8;
/// The numbers in a turn's tables or readouts, and the vectors that a pack saves during one.
const TURN_NUMBERS: usize = 1 << 19;
/// With fewer words in the top level, forming the read tables costs more than they save.
const WORTH_OUTLOOKS: usize = 64;
/// What a step costs a pack besides arithmetic, and what a level costs in words.
const STEP_OVERHEAD: f64 = 60.0;
const LEVEL_OVERHEAD: f64 = 3.0;
/// The share of a pack's cost that threads do not divide: moving its numbers in and out.
const SHARED_COST: f64 = 0.25;

/// What the bundles of one call share.
pub(super) struct BundleDriver<'a, T, S> {
    simd: S,
    model: &'a StateModel,
    readout: &'a StateReadout,
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

impl<'a, T: Real, S: Simd> BundleDriver<'a, T, S> {
    const LANES: usize = Vector::<T, S>::LEN;

    pub fn new(
        simd: S,
        model: &'a StateModel,
        readout: &'a StateReadout,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            simd,
            model,
            readout,
            monitor,
            real: PhantomData,
        }
    }

    /// Fills the rows and the states of a bundle that has this many threads to itself.
    pub fn forward(&self, bundle: &mut [Track<'_>], threads: usize) -> Result<()> {
        let outlooks = self.outlooks(bundle)?;
        let outlooks = outlooks.as_ref();
        let tree = &self.tree(bundle.len(), threads, outlooks.is_some());
        let count = bundle[0].steps.len();
        let affordable = (TURN_WORK / self.model.work() / bundle.len() as f64) as usize;
        let length = self.turn_length(tree, bundle, affordable.max(USUAL_TURN));
        let rows = self.rows_of_turn(length.min(count));
        self.check_memory(tree, bundle, self.model.system().states() + rows)?;

        let mut packs = self.packs(tree, bundle)?;
        for steps in pieces(count, length) {
            let segments = steps.len() * bundle.len();
            let turn = self.turn(bundle, &steps, outlooks);
            let every = self.readout.every.then_some(&self.readout.weights[..]);
            self.for_each_pack(&mut packs, segments, threads, |pack| {
                pack.advance(bundle, &turn, every, |_| ())
            })?;
            for pack in &mut packs {
                pack.write_rows(bundle, steps.start);
            }
            self.monitor.advance(segments as f64)?;
        }
        let mut finish = |pack: &mut TaskPack<'_, T, S>| pack.finish(bundle, self.readout);
        packs.iter_mut().try_for_each(&mut finish)
    }

    /// Fills the rows and pulls their cotangents back, to the increments and to the tables.
    pub fn reverse(&self, bundle: &mut [Track<'_>], threads: usize) -> Result<StepTableBars> {
        let outlooks = self.outlooks(bundle)?;
        let outlooks = outlooks.as_ref();
        let tree = &self.tree(bundle.len(), threads, outlooks.is_some());
        let count = bundle[0].steps.len();
        let states = self.model.system().states();
        let affordable = TURN_NUMBERS / (tree.split.width() * states) * tree.run;
        // The fewest states are saved when there are as many turns as a turn has runs.
        let balanced = (count * tree.run).isqrt();
        let length = self.turn_length(tree, bundle, affordable).max(balanced);
        // The state, its cotangent, and one for each turn before the last.
        let held = states * (1 + count.div_ceil(length));
        self.check_memory(tree, bundle, held + self.rows_of_turn(length.min(count)))?;

        let packs = self.packs(tree, bundle)?.into_iter();
        let mut packs: Vec<_> = packs.map(ReverseTaskPack::new).collect();
        for steps in pieces(count, length).filter(|steps| steps.end < count) {
            let turn = self.turn(bundle, &steps, outlooks);
            self.for_each_pack(&mut packs, steps.len() * bundle.len(), threads, |pack| {
                pack.save_and_advance(bundle, &turn)
            })?;
            self.monitor.advance(0.0)?;
        }

        let mut bars = StepTableBars::new(self.model.system());
        let differentiated = outlooks.filter(|_| self.model.system().differentiated);
        let mut outlooks_bar = differentiated.map(Outlooks::zeros).transpose()?;
        for steps in pieces(count, length).rev() {
            let segments = steps.len() * bundle.len();
            let turn = self.turn(bundle, &steps, outlooks);
            self.for_each_pack(&mut packs, segments, threads, |pack| {
                pack.retreat(bundle, &turn, self.readout)
            })?;
            for own in &mut packs {
                own.pack.write_rows(bundle, steps.start);
                if steps.end == count {
                    own.pack.finish(bundle, self.readout)?;
                }
                own.write_increments(bundle, steps.start);
            }
            let with_bar = outlooks.zip(outlooks_bar.as_deref_mut());
            self.collect_tables(&mut packs, &turn, with_bar, &mut bars);
            self.monitor.advance(segments as f64)?;
        }
        if let Some((outlooks, bar)) = outlooks.zip(outlooks_bar) {
            outlooks.pull(&bundle[0].steps, &bar, &mut bars);
        }
        for pack in &packs {
            add_scaled(&mut bars.readout, 1.0, &pack.readout_bar);
        }
        Ok(bars)
    }

    /// Moves the packs' cotangents of a turn's tables into `bars`.
    fn collect_tables(
        &self,
        packs: &mut [ReverseTaskPack<'_, T, S>],
        turn: &Turn<T>,
        outlooks: Option<(&Outlooks<'_>, &mut [f64])>,
        bars: &mut StepTableBars,
    ) {
        let total = |all: &mut dyn Iterator<Item = Vec<f64>>| {
            all.reduce(|mut sums, own| {
                add_scaled(&mut sums, 1.0, &own);
                sums
            })
        };
        let Some(mut sums) = total(&mut packs.iter_mut().filter_map(|own| own.tables_bar.take()))
        else {
            return;
        };
        let read_bar = total(
            &mut packs
                .iter_mut()
                .filter_map(|own| own.read_tables_bar.take()),
        );
        if let Some(((outlooks, outlooks_bar), read_bar)) = outlooks.zip(read_bar) {
            let out = [&mut sums[..], outlooks_bar];
            outlooks.pull_read_tables(turn.first, &turn.tables, &read_bar, out);
        }
        let tables = &self.model.tables;
        for (&step, sum) in turn.tables.steps.iter().zip(sums.chunks(tables.len())) {
            bars.add(tables, step, sum);
        }
    }

    /// Longer prefixes fill lanes and threads better, but repeat the low levels.
    fn tree(&self, paths: usize, threads: usize, has_outlooks: bool) -> WordTree<'a> {
        let time = |split: &PrefixSplit| {
            let packs = (paths * split.tasks()).div_ceil(Self::LANES);
            let words = |level| split.words(level) as f64 + LEVEL_OVERHEAD;
            let rounds = packs.div_ceil(threads) as f64 + SHARED_COST * packs as f64;
            rounds * (STEP_OVERHEAD + self.model.work_with(words))
        };
        let layout = self.model.layout;
        let fastest = PrefixSplit::all(layout).min_by(|a, b| time(a).total_cmp(&time(b)));
        let split = fastest.unwrap_or(PrefixSplit { layout, length: 0 });
        WordTree::new(self.model, split, has_outlooks, size_of::<Vector<T, S>>())
    }

    /// The lanes of all packs, idle ones included, times the words of a task.
    fn entries(tree: &WordTree<'_>, bundle: &[Track<'_>]) -> usize {
        let tasks = bundle.len() * tree.split.tasks();
        tasks.next_multiple_of(Self::LANES) * tree.split.width()
    }

    /// The rows that wait in the packs after a turn of this many steps.
    fn rows_of_turn(&self, steps: usize) -> usize {
        if self.readout.every { steps } else { 1 }
    }

    /// Asks for so many numbers for each word of each lane, so that a refusal comes at once.
    fn check_memory(&self, tree: &WordTree<'_>, bundle: &[Track<'_>], each: usize) -> Result<()> {
        check_available(Self::entries(tree, bundle) as f64 * each as f64)
    }

    /// The `wanted` steps, as far as their tables and readouts fit.
    fn turn_length(&self, tree: &WordTree<'_>, bundle: &[Track<'_>], wanted: usize) -> usize {
        let steps = &bundle[0].steps;
        let mut numbers_of_step = 1;
        if steps.iter().any(|&step| step != steps[0]) {
            numbers_of_step = self.model.tables.len();
        }
        if tree.has_outlooks {
            numbers_of_step += read_table_length(self.model);
        }
        if self.readout.every {
            numbers_of_step = numbers_of_step.max(Self::entries(tree, bundle));
        }
        let fitting = TURN_NUMBERS / numbers_of_step;
        wanted.min(fitting).clamp(SHORTEST_TURN, LONGEST_TURN)
    }

    /// The outlooks of a bundle whose top level is only read once, if they pay.
    fn outlooks(&self, bundle: &[Track<'_>]) -> Result<Option<Outlooks<'a>>> {
        let layout = self.model.layout;
        let is_read_once = !self.readout.every && bundle.iter().all(|track| track.state.is_none());
        let pays = layout.words(layout.depth) >= WORTH_OUTLOOKS;
        if !is_read_once || !pays || T::PRECISION != Precision::F64 {
            return Ok(None);
        }
        Outlooks::new(self.model, &bundle[0].steps, &self.readout.weights)
    }

    fn turn(
        &self,
        bundle: &[Track<'_>],
        steps: &Range<usize>,
        outlooks: Option<&Outlooks<'_>>,
    ) -> Turn<T> {
        let lengths = bundle[0].steps[steps.clone()].iter().copied();
        let tables = self.model.tables.fill_all(lengths);
        Turn {
            first: steps.start,
            read_tables: outlooks.map(|own| own.read_tables(steps.start, &tables)),
            tables,
        }
    }

    fn packs<'t>(
        &self,
        tree: &'t WordTree<'t>,
        bundle: &[Track<'_>],
    ) -> Result<Vec<TaskPack<'t, T, S>>> {
        pieces(bundle.len() * tree.split.tasks(), Self::LANES)
            .map(|tasks| TaskPack::new(self.simd, tree, bundle, tasks))
            .collect()
    }

    /// Lets each pack take a turn of this many segments in all.
    fn for_each_pack<P: Send>(
        &self,
        packs: &mut [P],
        segments: usize,
        threads: usize,
        take: impl Fn(&mut P) -> Result<()> + Sync,
    ) -> Result<()> {
        let worth_sharing = match threads {
            1 => ALWAYS_SHARED,
            _ => WORTH_A_THREAD,
        };
        if packs.len() > 1 && self.model.work() * segments as f64 > worth_sharing {
            packs.par_iter_mut().try_for_each(&take)
        } else {
            packs.iter_mut().try_for_each(take)
        }
    }
}
