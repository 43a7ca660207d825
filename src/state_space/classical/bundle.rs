//! Shares legs among lanes and threads. A *bundle* is one vector's worth of legs of like length.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::leg::{IncrementSource, Leg, LegBars};
use super::pack::LegPack;
use super::tree::BlockTree;
use crate::device::simd::{SimdJob, dispatch};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::{add_scaled, merge_in_order, pieces};
use crate::progress::Monitor;
use crate::tensor::layout::Layout;

/// The multiply-adds of a lane that are worth handing to another thread, some tens of microseconds.
const WORTH_A_JOB: usize = 1 << 18;
/// The jobs that a call is cut into if its bundles are fewer. They decide the order of the sums, so
/// their number is the same on every machine.
const WANTED_JOBS: usize = 16;
/// Jobs for each thread, so that none waits long at the end.
const JOBS_OF_A_THREAD: usize = 16;
/// What a leg costs besides its steps, in steps.
const LEG_COST: usize = 8;

/// What the legs of one call share.
#[derive(Clone, Copy)]
pub(super) struct LegDriver<'a> {
    pub layout: Layout,
    pub source: &'a dyn IncrementSource,
    /// Whether the top level may leave out the words that a [mirror](super::mirror) gives.
    pub is_mirrored: bool,
    /// It counts steps.
    pub monitor: &'a Monitor,
}

struct LegJob<'a, 'b>(LegDriver<'a>, &'a mut [Leg<'b>]);

impl SimdJob for LegJob<'_, '_> {
    type Output = Result<()>;

    fn run<S: Simd>(self, simd: S) -> Result<()> {
        self.0.run_with(simd, self.1)
    }
}

impl LegDriver<'_> {
    /// Fills the legs' rows and pulls their cotangents back. All have a row or none has, and the
    /// same holds for cotangents.
    pub fn run(self, legs: &mut [Leg<'_>]) -> Result<()> {
        legs.sort_unstable_by_key(|leg| Reverse(leg.steps.len()));
        dispatch(LegJob(self, legs))
    }

    fn run_with<S: Simd>(self, simd: S, legs: &mut [Leg<'_>]) -> Result<()> {
        let lanes = LegPack::<S>::LANES;
        let tree = |legs| BlockTree::new(self.layout, legs, lanes, self.is_mirrored);
        let full = (legs.len() >= lanes).then(|| tree(lanes));
        let last = (!legs.len().is_multiple_of(lanes)).then(|| tree(legs.len() % lanes));
        let Some(usual) = full.as_ref().or(last.as_ref()) else {
            return Ok(());
        };

        let bundles = legs.len().div_ceil(lanes);
        let steps: usize = legs.iter().map(|leg| leg.steps.len() + LEG_COST).sum();
        let work = (steps * usual.tasks / lanes).saturating_mul(usual.step_cost);
        let worthwhile_jobs = (work / WORTH_A_JOB).max(1);
        let shares = worthwhile_jobs.min(WANTED_JOBS).div_ceil(bundles);
        let run_bundles = |legs: &mut [Leg<'_>]| {
            let mut pack = LegPack::new(simd, self.source, self.monitor);
            for bundle in legs.chunks_mut(lanes) {
                let tree = last.as_ref().filter(|_| bundle.len() < lanes);
                let tree = tree.unwrap_or(usual);
                let tasks = bundle.len() * tree.tasks;
                if shares > 1 && tasks > lanes {
                    self.run_shared(simd, tree, bundle, shares)?;
                    continue;
                }
                let with_top = bundle[0].row.is_some();
                pack.fit(tree, bundle)?;
                for own in pieces(tasks, lanes) {
                    pack.start(bundle.len(), own.clone());
                    pack.advance(tree, bundle, with_top)?;
                    pack.write_rows(tree, bundle);
                    pack.retreat(tree, bundle, own.end == tasks)?;
                }
            }
            pack.report()
        };
        if worthwhile_jobs == 1 || bundles == 1 {
            return run_bundles(legs);
        }
        let jobs = worthwhile_jobs.min(JOBS_OF_A_THREAD * rayon::current_num_threads());
        let jobs = legs.par_chunks_mut(lanes * bundles.div_ceil(jobs));
        jobs.with_max_len(1).try_for_each(run_bundles)
    }

    /// Cuts one bundle's packs into shares that run side by side, each with sums of its own.
    fn run_shared<S: Simd>(
        self,
        simd: S,
        tree: &BlockTree,
        bundle: &mut [Leg<'_>],
        shares: usize,
    ) -> Result<()> {
        let lanes = LegPack::<S>::LANES;
        let with_top = bundle[0].row.is_some();
        let tasks = bundle.len() * tree.tasks;
        let describe = |leg: &mut Leg<'_>| (leg.path, leg.steps.clone());
        let described: Vec<_> = bundle.iter_mut().map(describe).collect();
        let mut bars: Vec<_> = (bundle.iter_mut())
            .filter_map(|leg| leg.bars.take())
            .collect();
        let rows_bar: Vec<_> = bars.iter().map(|bars| bars.row).collect();
        let lengths: Vec<_> = bars.iter().map(|bars| bars.increments.len()).collect();
        let rows = Mutex::new(bundle);

        let run_share = |share: Range<usize>| {
            let sums = lengths.iter().map(|&length| zeros(length));
            let mut sums: Vec<Vec<f64>> = sums.collect::<Result<_>>()?;
            let mut own_bars = rows_bar.iter().zip(&mut sums);
            let copy = |(path, steps): &(usize, Range<usize>)| Leg {
                path: *path,
                steps: steps.clone(),
                row: None,
                bars: (own_bars.next()).map(|(row, increments)| LegBars { row, increments }),
            };
            let mut legs: Vec<_> = described.iter().map(copy).collect();
            let mut pack = LegPack::new(simd, self.source, self.monitor);
            pack.fit(tree, &legs)?;
            for own in pieces(share.len(), lanes) {
                pack.start(legs.len(), share.start + own.start..share.start + own.end);
                pack.advance(tree, &legs, with_top)?;
                pack.write_rows(
                    tree,
                    &mut rows.lock().unwrap_or_else(PoisonError::into_inner),
                );
                pack.retreat(tree, &mut legs, own.end == share.len())?;
            }
            pack.report().map(|()| sums)
        };
        for bars in &mut bars {
            bars.increments.fill(0.0);
        }
        let shares = pieces(tasks, tasks.div_ceil(shares).next_multiple_of(lanes));
        merge_in_order(shares, run_share, |sums| {
            for (bars, own) in bars.iter_mut().zip(sums) {
                add_scaled(bars.increments, 1.0, &own);
            }
        })
    }
}
