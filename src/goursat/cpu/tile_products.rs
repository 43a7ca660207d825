//! Takes the sides of some tiles to their `G` under any lift, and the cotangents back.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::along_letters::{self, LaneProducts};
use super::polynomial::{StepProducts, pull_powers};
use super::products::{CellCorners, mixed_differences, sum_over_letters};
use super::products_reverse::{pull_gaussians, pull_letters};
use super::radial::{fill_values, pull_values, take_gaussians};
use super::side::{LINES, MOST_LETTERS, TileSide};
use super::tile::Reused;
use crate::device::simd::{Real, Vector, splat};
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::Extent;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::static_kernel::lift::{Lift, Profile};

/// The rows and the columns.
type Sides<'a, T, S> = [&'a mut TileSide<Vector<T, S>>; 2];

/// A squared distance has twice a difference as its slope, and the sums are its negative.
const SUM_BY_DIFFERENCE: f64 = -2.0;

/// `G` of the tiles at hand, with what its reverse needs. All are matrices over lines.
pub(super) struct TileProducts<'a, T: Real, S: Simd> {
    simd: S,
    solver: &'a GoursatSolver,
    paths: &'a Lifted,
    lines: Extent,
    /// The points' sums over letters. The RBF keeps their Gaussians here.
    sums: Reused<Vector<T, S>>,
    /// The static kernel at each pair of points. On the way back, the slopes.
    values: Reused<Vector<T, S>>,
    steps: StepProducts<T, S>,
    products: Reused<Vector<T, S>>,
    /// Only for many letters.
    by_lanes: Option<LaneProducts>,
}

impl<'a, T: Real, S: Simd> TileProducts<'a, T, S> {
    pub fn new(simd: S, solver: &'a GoursatSolver, paths: &'a Lifted) -> Self {
        let is_by_lanes = T::PRECISION == Precision::F64 && along_letters::suits(paths);
        Self {
            simd,
            solver,
            paths,
            lines: Extent::default(),
            sums: Reused::default(),
            values: Reused::default(),
            steps: StepProducts::new(),
            products: Reused::default(),
            by_lanes: is_by_lanes.then(LaneProducts::default),
        }
    }

    /// `G` of the fine cells, as `[row][p]` by `[column][r]` before refinement.
    #[inline(always)]
    pub fn matrix(&self) -> &[Vector<T, S>] {
        &self.products
    }

    /// The distance between two rows of the matrix.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.lines.columns
    }

    /// The zeros that [`pull`](Self::pull) needs before the matrix's cotangent.
    #[inline(always)]
    pub fn margin(&self) -> usize {
        self.paths.lift.lead() * self.corners().opposite()
    }

    /// Computes the matrix, for sides that have entered so many tiles.
    pub fn fill(&mut self, mut sides: Sides<'_, T, S>, tiles: usize) -> Result<()> {
        let Self { simd, paths, .. } = *self;
        self.lines = Extent {
            rows: sides[0].layout(paths, 0).groups * LINES,
            columns: sides[1].layout(paths, 0).groups * LINES,
        };
        let area = self.lines.area();
        let zero = splat::<T, S>(simd, 0.0);
        self.products.sized(area, zero)?;
        self.sums.sized(paths.lift.lead() * area, zero)?;
        if let Some(by_lanes) = &mut self.by_lanes {
            let out = match paths.lift {
                Lift::Linear => &mut self.products,
                Lift::Radial(_) | Lift::Polynomial(_) => &mut self.sums,
            };
            let scale = self.solver.vector_scale(paths);
            by_lanes.fill::<T, S>(simd, paths, ([sides[0], sides[1]], tiles), scale, out)?;
        } else {
            self.sum_across_lanes(&mut sides)?;
        }

        let corners = self.corners();
        let share = self.fine_share();
        let products = &mut self.products;
        match paths.lift {
            Lift::Linear => {}
            Lift::Radial(Profile::Gaussian) => {
                take_gaussians::<T, S>(simd, &mut self.sums);
                mixed_differences::<T, S>(simd, &self.sums, corners, share, products);
            }
            Lift::Radial(profile) => {
                let values = self.values.sized(area, zero)?;
                fill_values::<T, S>(simd, profile, &self.sums, values);
                mixed_differences::<T, S>(simd, values, corners, share, products);
            }
            Lift::Polynomial(polynomial) => {
                (self.steps).fill_products(simd, polynomial, &self.sums, share, products);
            }
        }
        Ok(())
    }

    /// The sums over letters of all lanes at once, from gathered lines.
    fn sum_across_lanes(&mut self, sides: &mut Sides<'_, T, S>) -> Result<()> {
        let Self { simd, paths, .. } = *self;
        for letters in pieces(paths.letters, MOST_LETTERS) {
            self.gather_lines(sides, letters.clone())?;
            let lines = [0, 1].map(|side| sides[side].lines(paths, letters.len()));
            let first = letters.start == 0;
            match paths.lift {
                Lift::Linear => {
                    sum_over_letters::<T, S, false>(simd, lines, first, &mut self.products);
                }
                Lift::Radial(_) => {
                    sum_over_letters::<T, S, true>(simd, lines, first, &mut self.sums);
                }
                Lift::Polynomial(_) => {
                    sum_over_letters::<T, S, false>(simd, lines, first, &mut self.sums);
                    (self.steps).add_letters(simd, lines, paths.components, first)?;
                }
            }
        }
        Ok(())
    }

    /// Adds what the matrix's cotangent gives the paths and the lift to `bars`, once after each
    /// [`fill`](Self::fill). It follows a [`margin`](Self::margin), and is zero wherever there is
    /// no cell. Each lane has a weight, which includes the solver's scale of the vectors.
    #[inline(always)]
    pub fn pull(
        &mut self,
        mut sides: Sides<'_, T, S>,
        products_bar: &[Vector<T, S>],
        weights: &[f64],
        bars: &mut GridBars,
    ) -> Result<()> {
        let Self { simd, paths, .. } = *self;
        let zero = splat::<T, S>(simd, 0.0);
        bars.lift_parameter += self.fill_slopes(products_bar, weights)?;
        if let Some(by_lanes) = &mut self.by_lanes {
            let slopes = match paths.lift {
                Lift::Linear => products_bar,
                Lift::Radial(_) | Lift::Polynomial(_) => &self.values,
            };
            let weights = (weights, self.solver.vector_scale(paths));
            return by_lanes.pull::<T, S>(paths, [sides[0], sides[1]], slopes, weights, bars);
        }
        // From the last letters on, which are still gathered.
        for letters in pieces(paths.letters, MOST_LETTERS).rev() {
            if letters.end < paths.letters {
                self.gather_lines(&mut sides, letters.clone())?;
            }
            let [rows, columns] = &mut sides;
            let (rows, rows_bar) = rows.lines_and_bar(paths, letters.len(), zero)?;
            let (columns, columns_bar) = columns.lines_and_bar(paths, letters.len(), zero)?;
            let lines = [rows, columns];
            let sums = [rows_bar, columns_bar];
            match paths.lift {
                Lift::Linear => pull_letters::<T, S, false>(simd, lines, products_bar, sums),
                Lift::Radial(_) => pull_letters::<T, S, true>(simd, lines, &self.values, sums),
                Lift::Polynomial(_) => pull_letters::<T, S, false>(simd, lines, &self.values, sums),
            }
            for side in &sides {
                side.scatter_lines::<T, S>(paths, letters.clone(), weights, bars)?;
            }
        }
        Ok(())
    }

    /// Sets `values` to the slopes of [`pull_letters`]. Returns the cotangent of the lift's
    /// parameter.
    fn fill_slopes(&mut self, products_bar: &[Vector<T, S>], weights: &[f64]) -> Result<f64> {
        let simd = self.simd;
        let zero = splat::<T, S>(simd, 0.0);
        let corners = self.corners();
        let share = self.fine_share();
        let weighed = |bar: Vector<T, S>| -> f64 {
            let lanes = weights.iter().zip(bar.as_slice());
            lanes.map(|(weight, &lane)| weight * lane.into()).sum()
        };
        // Every point is a corner of four cells, so the reverse is a mixed difference too.
        Ok(match self.paths.lift {
            Lift::Linear => 0.0,
            Lift::Radial(Profile::Gaussian) => {
                let factor = SUM_BY_DIFFERENCE * share;
                pull_gaussians::<T, S>(simd, &mut self.sums, corners, factor, products_bar);
                std::mem::swap(&mut self.sums, &mut self.values);
                0.0
            }
            Lift::Radial(profile) => {
                let factor = SUM_BY_DIFFERENCE * share;
                let slopes = &mut self.values;
                mixed_differences::<T, S>(simd, products_bar, corners, factor, slopes);
                weighed(pull_values::<T, S>(simd, profile, &self.sums, slopes)) / SUM_BY_DIFFERENCE
            }
            Lift::Polynomial(polynomial) => {
                let slopes = self.values.sized(self.lines.area(), zero)?;
                mixed_differences::<T, S>(simd, products_bar, corners, share, slopes);
                weighed(pull_powers::<T, S>(simd, polynomial, &self.sums, slopes))
            }
        })
    }

    fn gather_lines(&self, sides: &mut Sides<'_, T, S>, letters: Range<usize>) -> Result<()> {
        let Self { simd, paths, .. } = *self;
        let scale = self.solver.vector_scale(paths);
        for side in sides {
            simd.vectorize(
                #[inline(always)]
                || side.gather_lines::<T, S>(simd, paths, letters.clone(), scale),
            )?;
        }
        Ok(())
    }

    #[inline(always)]
    fn corners(&self) -> CellCorners {
        let components = self.paths.components;
        CellCorners {
            right: components,
            below: components * self.lines.columns,
        }
    }

    /// A fine cell's part of its cell.
    fn fine_share(&self) -> f64 {
        let split = self.solver.split() as f64;
        1.0 / (split * split)
    }
}
