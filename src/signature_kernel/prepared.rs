//! A kernel whose scheme is settled, ready to give any of its entries.

use ndarray::{Array2, ArrayView2, s};

use super::tiling::{Tile, Tiling};
use crate::device::simd::Real;
use crate::device::{Executor, matmul, with_real};
use crate::error::{Result, ensure, error};
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::GoursatSolver;
use crate::goursat::{self, Pair};
use crate::options::{Method, Options};
use crate::plan::sweep_search as planner;
use crate::progress::Monitor;
use crate::report::Report;
use crate::volterra::realization::Realization;

#[allow(clippy::large_enum_variant, reason = "a call has only one")]
pub(crate) enum Engine {
    Goursat {
        system: Realization,
        paths: Lifted,
        plan: GoursatSolver,
    },
    /// The signatures, a row each.
    Truncated(Array2<f64>),
}

/// An entry's value does not depend on the tile that it is computed in.
pub(crate) struct Prepared {
    pub executor: Executor,
    pub options: Options,
    pub engine: Engine,
    /// A pair is `sizes[x] * sizes[y]` units of work.
    pub sizes: Vec<f64>,
    pub norms: Option<Vec<f64>>,
    pub report: Report,
}

impl Prepared {
    /// The multiply-adds of a unit of work.
    pub fn unit_work(&self) -> f64 {
        match &self.engine {
            Engine::Goursat { paths, plan, .. } => plan.work(paths),
            Engine::Truncated(features) => features.ncols() as f64,
        }
    }

    pub fn normalize(&mut self, monitor: &Monitor) -> Result<()> {
        let diagonal = self.pairs(
            &(0..self.sizes.len())
                .map(|path| (path, path))
                .collect::<Vec<_>>(),
            monitor,
        )?;
        ensure!(
            diagonal.iter().all(|&value| value > 0.0),
            Tolerance,
            "with these settings a path's kernel with itself is not positive, so it cannot normalise; use collocation with a tolerance"
        );
        self.norms = Some(diagonal.into_iter().map(f64::sqrt).collect());
        Ok(())
    }

    pub fn pairs(&self, pairs: &[Pair], monitor: &Monitor) -> Result<Vec<f64>> {
        let values = match &self.engine {
            Engine::Goursat { paths, plan, .. } => {
                goursat::solve(&self.executor, plan, paths, pairs, monitor)?
            }
            Engine::Truncated(features) => pairs
                .iter()
                .map(|&(x, y)| features.row(x).dot(&features.row(y)))
                .collect(),
        };
        self.finish(pairs, values)
    }

    /// Checks and normalises the values of some pairs.
    pub fn finish(&self, pairs: &[Pair], mut values: Vec<f64>) -> Result<Vec<f64>> {
        if !values.iter().all(|value| value.is_finite()) {
            let precision = self.executor.precision;
            return Err(match &self.engine {
                Engine::Truncated(_) => error!(
                    Overflow,
                    "the inner product of the signatures overflows {precision}; make the paths smaller (--scale), or lower the depth"
                ),
                Engine::Goursat { system, paths, .. } => {
                    let overflow = planner::overflow(system, paths, &self.options, precision);
                    match self.report.method {
                        _ if self.report.warnings.is_empty() => overflow,
                        Method::Collocation => error!(
                            Overflow,
                            "collocation breaks down on increments this large; refine (--refine), or give a tolerance instead. If that fails too, {overflow}"
                        ),
                        _ => error!(
                            Overflow,
                            "the predictor-corrector method is unstable here; use collocation. If that fails too, {overflow}"
                        ),
                    }
                }
            });
        }
        if let Some(norms) = &self.norms {
            values.iter_mut().zip(pairs).for_each(|(value, &(x, y))| {
                *value = if x == y {
                    1.0
                } else {
                    *value / norms[x] / norms[y]
                }
            });
        }
        Ok(values)
    }

    pub fn for_each_tile(
        &self,
        tiling: &Tiling,
        monitor: &Monitor,
        visit: impl FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let mut visit = visit;
        tiling
            .tiles()
            .try_for_each(|tile| self.tiles(tiling, &[tile], monitor, &mut visit))
    }

    /// Computes some tiles in one go. Those on the diagonal come back whole.
    pub fn tiles(
        &self,
        tiling: &Tiling,
        tiles: &[Tile],
        monitor: &Monitor,
        mut visit: impl FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let pairs: Vec<Pair> = tiles.iter().flat_map(|tile| tiling.pairs(tile)).collect();
        let values = match &self.engine {
            Engine::Goursat { .. } => self.pairs(&pairs, monitor)?,
            Engine::Truncated(features) => {
                let products = |tile| with_real!(self.executor.precision, T => self.products::<T>(features, tiling, tile, monitor));
                self.finish(
                    &pairs,
                    tiles
                        .iter()
                        .map(products)
                        .collect::<Result<Vec<_>>>()?
                        .concat(),
                )?
            }
        };
        let mut values = values.into_iter();
        for tile in tiles {
            let mut block = Array2::zeros((tile.rows.len(), tile.columns.len()));
            for ((row, column), value) in tiling.entries(tile).zip(&mut values) {
                let (i, j) = (row - tile.rows.start, column - tile.columns.start);
                block[(i, j)] = value;
                if tiling.on_diagonal(tile) {
                    block[(j, i)] = value;
                }
            }
            visit(tile, block.view())?;
        }
        Ok(())
    }

    fn products<T: Real>(
        &self,
        features: &Array2<f64>,
        tiling: &Tiling,
        tile: &Tile,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let mut sums = Array2::<f64>::zeros((tile.rows.len(), tile.columns.len()));
        let columns = tiling.path_of(tile.columns.start)..tiling.path_of(tile.columns.end);
        // The leading 1 is added here, so that f32 does not drown the rest in it.
        for words in crate::numeric::pieces(features.ncols() - 1, 1 << 13) {
            let part = |paths: &std::ops::Range<usize>| {
                features
                    .slice(s![paths.clone(), 1 + words.start..1 + words.end])
                    .mapv(T::narrow)
            };
            let mut products = Array2::<T>::zeros(sums.dim());
            matmul::add_products(
                self.executor.gpu.as_deref(),
                products.view_mut(),
                part(&tile.rows).view(),
                part(&columns).view(),
                &monitor.uncounted(),
            )?;
            sums.zip_mut_with(&products, |sum, &product| *sum += product.into());
        }
        monitor.advance(tiling.weigh(tile, &self.sizes))?;
        Ok(tiling
            .entries(tile)
            .map(|(row, column)| 1.0 + sums[(row - tile.rows.start, column - tile.columns.start)])
            .collect())
    }
}
