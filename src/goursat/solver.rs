//! A stencil with its tables: all that the executors need besides the paths.

use rayon::prelude::*;

use super::lifted::Lifted;
use super::shape::{CellShape, MOST_PASSES, Stencil, Taping};
use super::tables;
use crate::error::Result;
use crate::limits::{Limits, zeros};
use crate::numeric::{add_product, dot, largest};
use crate::precision::Precision;
use crate::static_kernel::lift::Lift;
use crate::volterra::realization::{Realization, row_norm};

/// Fewer tables are built sooner than other threads start.
const TABLES_WORTH_THREADS: usize = 32;
/// The pairs whose states are in memory at once, as a rule.
const PAIRS_AT_ONCE: f64 = 8.0;
/// A spectral radius is estimated from the norm of a matrix that is squared this often.
const SQUARINGS: i32 = 5;
/// Passes for the first terms of a cell's series, which may grow before they fall.
const SPARE_PASSES: usize = 12;

/// A stencil and a refinement, with the tables for the steps of some paths.
pub(crate) struct GoursatSolver {
    pub shape: CellShape,
    /// Each side of a cell is halved this often.
    pub refine: u32,
    /// Whether the tables' cotangents are wanted.
    pub differentiated: bool,
    /// One for each of the paths' distinct steps, and one for a column past the end.
    tables: Vec<f64>,
    /// Turns the state after the last row into the signature kernel, less 1.
    pub readout: Vec<f64>,
}

impl GoursatSolver {
    pub fn new(
        system: &Realization,
        paths: &Lifted,
        stencil: Stencil,
        refine: u32,
        limits: &Limits,
    ) -> Result<Self> {
        let shape = CellShape::new(stencil, system);
        let split = f64::from(1u32 << refine);
        limits.check_numbers(
            "the tables of the distinct time steps",
            paths.steps.len() as f64 * shape.table() as f64,
            "use fewer paths at a time or a smaller kernel",
        )?;
        let states = (shape.row_state() + shape.column_state()) as f64;
        limits.check_numbers(
            "the state of the longest pair",
            PAIRS_AT_ONCE * paths.longest() as f64 * split * states,
            "lower the refinement or use a smaller kernel",
        )?;

        let mut tables = zeros((paths.steps.len() + 1) * shape.table())?;
        let (of_steps, last) = tables.split_at_mut(paths.steps.len() * shape.table());
        let build = |(table, step): (&mut [f64], &f64)| {
            table.copy_from_slice(&tables::of_step(system, stencil, step / split));
        };
        if paths.steps.len() < TABLES_WORTH_THREADS {
            let places = of_steps.chunks_exact_mut(shape.table());
            places.zip(&paths.steps).for_each(build);
        } else {
            let places = of_steps.par_chunks_exact_mut(shape.table());
            places.zip(&paths.steps).for_each(build);
        }
        let readout = match stencil {
            Stencil::Collocation { nodes } => {
                tables::past_the_end(system, nodes, last);
                system.readout.clone()
            }
            Stencil::PredictorCorrector => vec![1.0],
        };
        Ok(Self {
            shape,
            refine,
            differentiated: system.differentiated,
            tables,
            readout,
        })
    }

    pub(super) fn table(&self, step_index: usize) -> &[f64] {
        &self.tables[step_index * self.shape.table()..][..self.shape.table()]
    }

    /// Fine cells on each side of a cell.
    pub fn split(&self) -> usize {
        1 << self.refine
    }

    /// What the reverse sweep needs on its tape.
    pub(super) fn taping(&self) -> Taping {
        if self.differentiated {
            Taping::StatesAndSolutions
        } else {
            Taping::Solutions
        }
    }

    /// Turns the paths' vectors into those of a fine cell.
    pub(super) fn vector_scale(&self, paths: &Lifted) -> f64 {
        match paths.lift {
            Lift::Linear => 1.0 / self.split() as f64,
            // Points stay as they are, and the fine cells share the mixed difference.
            Lift::Radial(_) | Lift::Polynomial(_) => 1.0,
        }
    }

    /// Multiply-adds on the CPU for one cell before refinement.
    pub fn work(&self, paths: &Lifted) -> f64 {
        let product = paths.lift.work(paths.letters);
        let products = paths.components.pow(2) as f64 * product as f64;
        self.shape.work() * (self.split() as f64).powi(2) + products
    }

    /// An estimate from above of the spectral radius of any cell's linear system. At 1 the
    /// scheme breaks down.
    pub fn contraction(&self, paths: &Lifted) -> f64 {
        let Stencil::Collocation { nodes } = self.shape.stencil else {
            return 0.0;
        };
        let radii: Vec<f64> = (0..paths.steps.len())
            .map(|step_index| self.radius_within(step_index, nodes))
            .collect();
        // A cell's system is a product of one factor for its row and one for its column.
        let factor = |path: usize| {
            let radius = |segment: isize| radii[paths.step_index(path, segment)];
            if paths.is_even(path) && paths.segments(path) > 0 {
                return paths.jump(path) * radius(0);
            }
            let sizes = (0..).zip(paths.sizes(path));
            largest(sizes.map(|(segment, (_, size))| size * radius(segment)))
        };
        let factors = (0..paths.len()).map(factor);
        (largest(factors) / self.split() as f64).powi(2)
    }

    /// The Euclidean norm, over the components, of the spectral radii of a table's `within`.
    fn radius_within(&self, step_index: usize, nodes: usize) -> f64 {
        let start = self.shape.table_head() + self.shape.states * nodes;
        let radii: Vec<f64> = self.table(step_index)[start..]
            .chunks_exact(nodes * nodes)
            .take(self.shape.components)
            .map(|within| spectral_radius(within, nodes))
            .collect();
        dot(&radii, &radii).sqrt()
    }

    /// A bound on the passes of any cell, by which a dispatch is sized.
    pub(super) fn most_passes(&self, paths: &Lifted, precision: Precision) -> usize {
        if !self.shape.iterates() {
            return 0;
        }
        let radius = self.contraction(paths);
        if radius < 1.0 {
            // Twice what a geometric series takes, since the system is far from normal.
            let passes = 2.0 * precision.epsilon().ln() / radius.ln();
            SPARE_PASSES + (passes as usize).min(MOST_PASSES - SPARE_PASSES)
        } else {
            MOST_PASSES
        }
    }
}

/// An estimate from above, by Gelfand's formula.
fn spectral_radius(matrix: &[f64], side: usize) -> f64 {
    let scale = row_norm(matrix, side).max(f64::MIN_POSITIVE);
    let mut power: Vec<f64> = matrix.iter().map(|entry| entry / scale).collect();
    let mut factor = power.clone();
    for _ in 0..SQUARINGS {
        std::mem::swap(&mut power, &mut factor);
        power.fill(0.0);
        add_product(&mut power, 1.0, &factor, &factor, side);
    }
    scale * row_norm(&power, side).powf(0.5f64.powi(SQUARINGS))
}
