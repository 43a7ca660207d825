//! A call whose plan is settled, ready to give any of its entries.

use ndarray::{Array2, ArrayView2};

use super::products::Products;
use super::reduction::RawWeights;
use super::sweep::Sweep;
use super::tiling::{Tile, Tiling};
use crate::device::executor::Executor;
use crate::error::{Error, Result, fault, require};
use crate::goursat::lifted::Pair;
use crate::goursat::shape::layers_at;
use crate::numeric::dot;
use crate::paths::shared::all_finite;
use crate::plan::levels::mix::LevelMix;
use crate::plan::planned::{Found, Planned};
use crate::plan::request::{KernelGoal, Request};
use crate::progress::Monitor;
use crate::remedy::knobs;
use crate::report::Report;

#[allow(clippy::large_enum_variant, reason = "a call has only one")]
pub(super) enum Engine<'a> {
    Sweep(Sweep),
    Products(Products<'a>),
}

/// An entry's value does not depend on the tile that it is computed in.
pub(crate) struct Prepared<'a> {
    pub(super) request: Request<'a>,
    pub(super) goal: KernelGoal,
    pub(super) executor: &'a Executor,
    pub(super) engine: Engine<'a>,
    /// A pair is `sizes[x] * sizes[y]` units of work.
    pub sizes: Vec<f64>,
    /// With normalisation, the root of each path's kernel with itself.
    pub(super) norms: Option<Vec<f64>>,
    /// It counts units of work.
    pub monitor: Monitor,
    pub report: Report,
}

impl<'a> Prepared<'a> {
    /// `monitor` counts the whole call as one unit.
    pub(super) fn new(
        request: Request<'a>,
        goal: KernelGoal,
        mut planned: Planned,
        executor: &'a Executor,
        monitor: &Monitor,
    ) -> Result<Self> {
        let scheme = planned.plan.scheme;
        let limits = &request.options.limits;
        let found = std::mem::replace(&mut planned.found, Found::Nothing).reusable_on(executor);
        let mut monitor = monitor.clone();
        let (engine, sizes, states) = match (
            planned.sweep.take().zip(scheme.stencil()),
            scheme.signatures(),
        ) {
            (Some((input, stencil)), _) => {
                let sizes = input.lengths();
                let states = Some(input.system.states());
                let mut sweep = Sweep::new(input, stencil, scheme, found, limits)?;
                sweep.expect(goal.pairing, executor, request.monitor)?;
                (Engine::Sweep(sweep), sizes, states)
            }
            (None, Some(signatures)) => {
                let products = Products::new(&request, signatures, goal.depth.is_some(), executor)?;
                let states = products.states();
                monitor = load(&products, found, &monitor)?;
                (
                    Engine::Products(products),
                    vec![1.0; request.paths.len()],
                    states,
                )
            }
            (None, None) => unreachable!("a plan that sweeps comes with the sweep's input"),
        };

        let units = goal.pairing.weigh(&sizes);
        let of_diagonal = if goal.normalize {
            dot(&sizes, &sizes)
        } else {
            0.0
        };
        let mut prepared = Self {
            request,
            goal,
            executor,
            engine,
            sizes,
            norms: None,
            monitor: monitor.split(units + of_diagonal),
            report: Report::new(executor, &planned, states),
        };
        limits.check_work(units * prepared.unit_work())?;
        if goal.normalize {
            prepared.norms = Some(prepared.solve_norms()?);
        }
        Ok(prepared)
    }

    /// The multiply-adds of a unit of work.
    pub fn unit_work(&self) -> f64 {
        match &self.engine {
            Engine::Sweep(sweep) => sweep.solver.work(&sweep.input.lifted),
            Engine::Products(products) => products.width() as f64,
        }
    }

    /// The side that tiles must have for the work not to grow, if any.
    pub fn needed_side(&self) -> Option<usize> {
        match &self.engine {
            Engine::Products(products) if !products.is_whole() => Some(products.block),
            Engine::Products(_) | Engine::Sweep(_) => None,
        }
    }

    /// The same matrix in tiles that suit this call.
    pub fn suited(&self, tiling: Tiling) -> Tiling {
        Tiling {
            side: self.needed_side().unwrap_or(tiling.side),
            ..tiling
        }
    }

    /// What becomes of the levels, if the user has named a depth.
    pub(super) fn mix(&self) -> Option<LevelMix<'a>> {
        self.goal.depth.map(|depth| self.request.level_mix(depth))
    }

    /// The values of a pair: one, or one for each level.
    pub(super) fn parts(&self) -> usize {
        self.mix().map_or(1, LevelMix::parts)
    }

    pub(super) fn raw_weights(&self) -> RawWeights<'_> {
        RawWeights::new(self.norms.as_deref(), self.goal.levels_apart)
    }

    fn solve_norms(&self) -> Result<Vec<f64>> {
        let diagonal: Vec<Pair> = (0..self.sizes.len()).map(|path| (path, path)).collect();
        let parts = self.pairs(&diagonal)?;
        let of_paths = parts.chunks_exact(self.parts());
        let values: Vec<f64> = of_paths.map(|parts| parts.iter().sum()).collect();
        let are_positive = values.iter().all(|&value| value > 0.0);
        require!(
            are_positive || self.mix().is_none_or(|mix| mix.weight(0) > 0.0),
            Input,
            "with these level weights a path's kernel with itself is 0, so it cannot normalise",
            knobs::LEVEL_WEIGHTS.advise("give level 0 a positive weight"),
            "leave out the paths that do not move"
        );
        require!(
            are_positive,
            Tolerance,
            "with these settings a path's kernel with itself is not positive, so it cannot \
             normalise",
            knobs::TOLERANCE.advise("use collocation with a tolerance")
        );
        if !values.iter().all(|value| value.is_finite()) {
            return Err(self.overflow());
        }
        Ok(values.into_iter().map(f64::sqrt).collect())
    }

    /// `[pair][part]`.
    pub(super) fn pairs(&self, pairs: &[Pair]) -> Result<Vec<f64>> {
        let values = match &self.engine {
            Engine::Sweep(sweep) => self.mixed(sweep.values(
                self.executor,
                pairs,
                self.goal.normalize,
                &self.monitor,
            )?),
            Engine::Products(products) => products.values(pairs, &self.monitor)?,
        };
        self.finish(pairs, values)
    }

    /// The final values of some pairs, from `solve`. The MMD and the score read no path's kernel
    /// with itself, so a sweep leaves those out, and 1 stands in their place.
    pub(super) fn counted_pairs(
        &self,
        pairs: &[Pair],
        solve: impl FnOnce(&[Pair]) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        match &self.engine {
            Engine::Sweep(sweep) if self.goal.is_mean() => {
                let unread = |(x, y): Pair| (x == y).then_some(&[1.0][..]);
                sweep.with_known(pairs, unread, solve, &self.monitor)
            }
            Engine::Sweep(_) | Engine::Products(_) => solve(pairs),
        }
    }

    /// `[pair][part]`, from the `[pair][layer]` of a sweep.
    pub(super) fn mixed(&self, layers: Vec<f64>) -> Vec<f64> {
        let Some(mix) = self.mix() else {
            return layers;
        };
        let mut parts = Vec::new();
        for of_pair in layers.chunks_exact(layers_at(self.goal.depth)) {
            mix.push_parts(of_pair, &mut parts);
        }
        parts
    }

    /// Checks and normalises the parts of some pairs.
    pub(super) fn finish(&self, pairs: &[Pair], mut values: Vec<f64>) -> Result<Vec<f64>> {
        if !all_finite(&values) {
            return Err(self.overflow());
        }
        if self.norms.is_some() {
            for (parts, &pair) in values.chunks_exact_mut(self.parts()).zip(pairs) {
                for value in parts {
                    *value = self.normalized(pair, *value);
                }
            }
        }
        Ok(values)
    }

    fn normalized(&self, (x, y): Pair, value: f64) -> f64 {
        match &self.norms {
            Some(_) if x == y && !self.goal.levels_apart => 1.0,
            Some(norms) => value / norms[x] / norms[y],
            None => value,
        }
    }

    fn overflow(&self) -> Error {
        let Request {
            options, precision, ..
        } = self.request;
        match &self.engine {
            Engine::Sweep(sweep) => {
                let is_unsafe =
                    self.report.tolerance().is_none() && !self.report.warnings().is_empty();
                sweep.overflow(options, precision, is_unsafe)
            }
            Engine::Products(_) => fault!(
                Overflow,
                "the inner product of the signatures overflows {precision}"
            )
            .or(options.smaller_scale(None))
            .or(self
                .goal
                .depth
                .map(|_| knobs::DEPTH.advise("lower the depth")))
            .or(precision.wider()),
        }
    }

    pub fn for_each_tile(
        &self,
        tiling: &Tiling,
        mut visit: impl FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        tiling
            .tiles()
            .try_for_each(|tile| self.tiles(tiling, &[tile], &mut visit))
    }

    /// Computes some tiles in one go. Those on the diagonal come back whole.
    pub fn tiles(
        &self,
        tiling: &Tiling,
        tiles: &[Tile],
        mut visit: impl FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        if let Engine::Products(products) = &self.engine {
            return tiles.iter().try_for_each(|tile| {
                visit(tile, self.multiplied(products, tiling, tile, 0)?.view())
            });
        }
        let pairs = tiling.pairs(tiles);
        let mut values = (self.counted_pairs(&pairs, |pairs| self.pairs(pairs))?).into_iter();
        tiles
            .iter()
            .try_for_each(|tile| visit(tile, tiling.block(tile, &mut values).view()))
    }

    /// One block for each part.
    pub(super) fn parts_of_tile(&self, tiling: &Tiling, tile: &Tile) -> Result<Vec<Array2<f64>>> {
        let parts = self.parts();
        if let Engine::Products(products) = &self.engine {
            let of_part = |part| self.multiplied(products, tiling, tile, part);
            return (0..parts).map(of_part).collect();
        }
        let values = self.pairs(&tiling.pairs(std::slice::from_ref(tile)))?;
        let of_part =
            |part| tiling.block(tile, &mut values.iter().copied().skip(part).step_by(parts));
        Ok((0..parts).map(of_part).collect())
    }

    fn multiplied(
        &self,
        products: &Products<'_>,
        tiling: &Tiling,
        tile: &Tile,
        part: usize,
    ) -> Result<Array2<f64>> {
        let columns = tiling.paths_of(&tile.columns);
        let mut block = products.matrix(tile.rows.clone(), columns.clone(), part, &self.monitor)?;
        if !block.iter().all(|value| value.is_finite()) {
            return Err(self.overflow());
        }
        if self.norms.is_some() {
            for ((row, column), value) in block.indexed_iter_mut() {
                *value = self.normalized((tile.rows.start + row, columns.start + column), *value);
            }
        }
        tiling.mirror(tile, &mut block);
        self.monitor
            .advance(tiling.weigh(tile, &self.sizes) / self.parts() as f64)?;
        Ok(block)
    }
}

/// Computes the signatures now, if all can be held. Returns the monitor of the work that is left.
fn load(products: &Products<'_>, found: Found, monitor: &Monitor) -> Result<Monitor> {
    /// The share of the progress that stands for the signatures.
    const SHARE: f64 = 0.5;
    if !products.is_whole() {
        return Ok(monitor.clone());
    }
    if let Found::Signatures(features) = found {
        products.hold(features)?;
        return Ok(monitor.clone());
    }
    products.signatures(0, &monitor.part(SHARE))?;
    Ok(monitor.part(1.0 - SHARE))
}
