//! Gradients on the CPU.
//!
//! A first sweep saves the states that each tile starts from. Then each tile, from the last on, is
//! swept again with a tape and reversed. So a grid of one tile is swept only once each way.

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::edges::{BothEdges, GroupEdges, PackEdges};
use super::pack::PairPack;
use super::sweeper::{TileSweeper, near_threads};
use super::workspace::TileRules;
use crate::device::simd::{Real, SimdJob, dispatch};
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::exponents::StateForm;
use crate::goursat::pullback::Pullback;
use crate::numeric::merge_in_order;

/// The pairs are sorted by size.
pub(in crate::goursat) fn pull<T: Real>(
    request: Pullback<'_>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    dispatch(GradientsJob::<T> {
        request,
        bars,
        real: PhantomData,
    })
}

struct GradientsJob<'a, T> {
    request: Pullback<'a>,
    bars: &'a mut GridBars,
    real: PhantomData<T>,
}

impl<T: Real> SimdJob for GradientsJob<'_, T> {
    type Output = Result<Vec<f64>>;

    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let request = self.request;
        let rules = TileRules::<T, S>::new(simd, request.plan, request.paths, StateForm::Plain);
        let sweeper = &TileSweeper::new(&rules);
        let reverser = TileReverser { sweeper, request };
        let packs = rules.packs(request.pairs, Some(request.plan.taping()));
        let errands = packs.errands(TileSweeper::<T, S>::LANES);
        let mut values = Vec::with_capacity(request.pairs.len());
        let merge = |found: ErrandSums| {
            values.extend(found.values);
            self.bars.merge(found.bars);
        };
        merge_in_order(errands, |packs| reverser.pull_errand(packs), merge)?;
        Ok(values)
    }
}

/// What the packs of an errand have given so far.
#[derive(Default)]
struct ErrandSums {
    values: Vec<f64>,
    bars: GridBars,
}

struct TileReverser<'a, 'r, T: Real, S: Simd> {
    sweeper: &'a TileSweeper<'r, T, S>,
    request: Pullback<'a>,
}

impl<T: Real, S: Simd> TileReverser<'_, '_, T, S> {
    fn pull_errand(&self, packs: &[PairPack<'_>]) -> Result<ErrandSums> {
        let Pullback { plan, paths, .. } = self.request;
        let mut sums = ErrandSums::default();
        // The last tiles are reported together, since short paths have no others and take no time.
        let mut progress = 0.0;
        for pack in packs {
            let tiles = pack.counts.rows as f64 * pack.counts.columns as f64;
            self.request
                .check_edges(tiles * pack.pairs.len() as f64, pack.cells)?;
            match PackEdges::<T>::new(pack, plan.shape, StateForm::Plain)? {
                Some(edges) => near_threads(pack, || self.pull_tiles(pack, edges, &mut sums))?,
                None => self.pull_last_tiles(pack, None, &mut sums)?,
            }
            progress += pack.tile_share(paths) * pack.pairs.len() as f64;
        }
        self.request.monitor.advance(progress)?;
        Ok(sums)
    }

    /// `edges` holds the states of the last wave, and gets the cotangents that it hands on.
    fn pull_last_tiles(
        &self,
        pack: &PairPack<'_>,
        edges: Option<BothEdges<&mut [T]>>,
        sums: &mut ErrandSums,
    ) -> Result<()> {
        self.sweeper.with_workspace(|workspace| {
            workspace.enter(&pack.last_group())?;
            workspace.load(edges.as_ref().map(|edges| edges.shared()))?;
            workspace.sweep_with_tape()?;
            sums.values.extend(workspace.values());
            workspace.seed(|pair, layer| self.request.share(pack.first + pair, layer))?;
            workspace.reverse(&self.request.values_bar[pack.first..], &mut sums.bars)?;
            if let Some(edges) = edges {
                workspace.store(edges);
            }
            Ok(())
        })
    }

    /// The gradients of a pack whose grids have several tiles.
    fn pull_tiles(
        &self,
        pack: &PairPack<'_>,
        mut edges: PackEdges<'_, T>,
        sums: &mut ErrandSums,
    ) -> Result<()> {
        let uncounted = self.request.monitor.uncounted();
        let mut saved = Vec::new();
        for wave in 0..pack.last_wave() {
            saved.push(edges.saved(wave)?);
            self.sweeper
                .sweep_wave(pack, wave, &mut edges, &uncounted)?;
        }
        // From here on `edges` holds cotangents.
        edges.clear_all_but_last();
        self.pull_last_tiles(pack, Some(edges.of_wave(pack.last_wave())), sums)?;

        // Each share of a wave has sums of its own, so that their order is fixed.
        let mut other_bars = Vec::from_iter((1..pack.shares).map(|_| GridBars::default()));
        while let Some(states) = saved.pop() {
            let sizes = edges.sizes();
            let pull_share = |(groups, bars): (&mut [GroupEdges<'_, T>], &mut GridBars)| {
                groups.iter_mut().try_for_each(|group| {
                    let states = states.of_tiles(group.0.tiles.clone(), sizes);
                    self.pull_group(group, states, bars)
                })
            };
            let mut groups = edges.groups(saved.len(), TileSweeper::<T, S>::LANES);
            if other_bars.is_empty() {
                pull_share((&mut groups, &mut sums.bars))?;
            } else {
                let share = groups.len().div_ceil(pack.shares);
                let bars = rayon::iter::once(&mut sums.bars).chain(&mut other_bars);
                groups
                    .par_chunks_mut(share)
                    .zip(bars)
                    .try_for_each(pull_share)?;
            }
        }
        for bars in other_bars {
            sums.bars.merge(bars);
        }
        Ok(())
    }

    fn pull_group(
        &self,
        (group, edge_bars): &mut GroupEdges<'_, T>,
        states: BothEdges<&[T]>,
        bars: &mut GridBars,
    ) -> Result<()> {
        self.sweeper.with_workspace(|workspace| {
            workspace.enter(group)?;
            workspace.load(Some(states))?;
            workspace.sweep_with_tape()?;
            workspace.load(Some(edge_bars.shared()))?;
            workspace.reverse(&self.request.values_bar[group.pack.first..], bars)?;
            workspace.store(BothEdges {
                rows: edge_bars.rows,
                columns: edge_bars.columns,
            });
            Result::Ok(())
        })?;
        let progress = group.pack.tile_share(self.request.paths) * group.tiles.len() as f64;
        self.request.monitor.advance(progress)
    }
}
