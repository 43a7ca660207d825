//! A scheme with its tables: all that the executors need besides the paths.

use rayon::prelude::*;

use super::lifted::Lifted;
use super::tables;
use crate::error::Result;
use crate::limits::Limits;
use crate::numeric::{add_product, dot, largest};
use crate::precision::Precision;
use crate::volterra::realization::{Realization, row_norm};

pub(crate) const MOST_NODES: usize = tables::MOST_NODES;
/// A cell whose iteration has not converged after this many passes gives NaN.
pub(super) const MOST_PASSES: usize = 200;

/// The rule of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stencil {
    Collocation { nodes: usize },
    PredictorCorrector,
}

/// The sizes of a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellShape {
    pub stencil: Stencil,
    pub components: usize,
    pub states: usize,
    pub block: usize,
}

impl CellShape {
    pub fn new(stencil: Stencil, system: &Realization) -> Self {
        Self {
            stencil,
            components: system.components(),
            states: system.states(),
            block: system.block,
        }
    }

    /// The same shape for collocation, with constant sizes where those are not 0.
    #[inline(always)]
    pub fn fixed<const P: usize, const Q: usize, const STATES: usize, const BLOCK: usize>(
        self,
    ) -> Self {
        Self {
            stencil: Stencil::Collocation { nodes: P },
            components: if Q == 0 { self.components } else { Q },
            states: if STATES == 0 { self.states } else { STATES },
            block: if BLOCK == 0 { self.block } else { BLOCK },
        }
    }

    /// Collocation nodes on a cell's side.
    #[inline(always)]
    pub fn nodes(&self) -> usize {
        if let Stencil::Collocation { nodes } = self.stencil {
            nodes
        } else {
            1
        }
    }

    /// What the reverse sweep must know of a cell: its solution and, for the tables, its states.
    #[inline(always)]
    pub fn taped(&self, states: bool) -> usize {
        self.nodes().pow(2)
            + if states {
                self.row_state() + self.column_state()
            } else {
                0
            }
    }

    /// What a cell hands to the next in its row.
    #[inline(always)]
    pub fn row_state(&self) -> usize {
        match self.stencil {
            Stencil::Collocation { nodes } => self.components * self.states * nodes,
            Stencil::PredictorCorrector => 5 * self.states * self.states,
        }
    }

    /// What a cell hands to the next in its column.
    #[inline(always)]
    pub fn column_state(&self) -> usize {
        match self.stencil {
            Stencil::Collocation { nodes } => self.states * nodes,
            Stencil::PredictorCorrector => 2 * self.states * self.states,
        }
    }

    #[inline(always)]
    pub fn table(&self) -> usize {
        let Self {
            components: q,
            states: r,
            block,
            ..
        } = *self;
        r * (block + 1)
            + match self.stencil {
                Stencil::Collocation { nodes } => nodes * (r + q * nodes + q * r),
                Stencil::PredictorCorrector => r * (block + 3 * q),
            }
    }

    /// Whether the shaders solve the cell's linear system by passes, not by a formula.
    pub fn iterates(&self) -> bool {
        matches!(self.stencil, Stencil::Collocation { nodes } if nodes > 2 || nodes == 2 && self.components > 1)
    }

    /// Multiply-adds in a typical cell, without the products of the increments.
    pub fn work(&self) -> f64 {
        let [q, r, block] = [self.components, self.states, self.block].map(|size| size as f64);
        match self.stencil {
            Stencil::Collocation { nodes } => {
                let p = nodes as f64;
                let solve = if self.iterates() {
                    8.0 * (2.0 * q * p + 3.0) * p * p
                } else {
                    5.0 * p * p * p
                };
                p * p * r * (3.0 * q + 1.0)
                    + (q + 1.0) * p * r * (block + 1.0)
                    + q * q * p * (p + r)
                    + 2.0 * q * p * p * p
                    + solve
            }
            Stencil::PredictorCorrector => r * r * (6.0 * block + 12.0 * q * q + 20.0),
        }
    }
}

pub(crate) struct GoursatSolver {
    pub shape: CellShape,
    pub refine: u32,
    /// Whether the tables' cotangents are wanted.
    pub differentiated: bool,
    /// One for each of the paths' distinct steps, and one for a column past the end.
    tables: Vec<f64>,
    /// Turns the state after the last row into the kernel, less 1.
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
        limits.check_numbers(
            "the tables of the distinct time steps",
            paths.steps.len() as f64 * shape.table() as f64,
            "use fewer paths at a time or a smaller kernel",
        )?;
        let edge = paths.longest() as f64
            * f64::from(1u32 << refine)
            * (shape.row_state() + shape.column_state()) as f64;
        limits.check_numbers(
            "the state of the longest pair",
            8.0 * edge,
            "lower the refinement or use a smaller kernel",
        )?;
        let build = |(table, step): (&mut [f64], &f64)| {
            let step = step / f64::from(1u32 << refine);
            table.copy_from_slice(&match stencil {
                Stencil::Collocation { nodes } => tables::collocation(system, nodes, step),
                Stencil::PredictorCorrector => tables::predictor_corrector(system, step),
            });
        };
        let mut tables = crate::limits::zeros((paths.steps.len() + 1) * shape.table())?;
        if let Stencil::Collocation { nodes } = stencil {
            tables::past_the_end(
                system,
                nodes,
                &mut tables[paths.steps.len() * shape.table()..],
            );
        }
        if paths.steps.len() < 32 {
            tables
                .chunks_exact_mut(shape.table())
                .zip(&paths.steps)
                .for_each(build);
        } else {
            tables
                .par_chunks_exact_mut(shape.table())
                .zip(&paths.steps)
                .for_each(build);
        }
        let readout = if stencil == Stencil::PredictorCorrector {
            vec![1.0]
        } else {
            system.readout.clone()
        };
        Ok(Self {
            shape,
            refine,
            differentiated: system.differentiated,
            tables,
            readout,
        })
    }

    pub fn table(&self, step_index: usize) -> &[f64] {
        &self.tables[step_index * self.shape.table()..][..self.shape.table()]
    }

    /// Refined cells on each side of a cell.
    pub fn split(&self) -> usize {
        1 << self.refine
    }

    /// Turns the paths' vectors into those of a refined cell.
    pub fn vector_scale(&self, paths: &Lifted) -> f64 {
        if paths.rbf {
            1.0
        } else {
            1.0 / self.split() as f64
        }
    }

    /// Multiply-adds for one cell before refinement.
    pub fn work(&self, paths: &Lifted) -> f64 {
        self.shape.work() * (self.split() as f64).powi(2)
            + (paths.components * paths.width()) as f64
    }

    /// The kernel, from the `states` numbers that the readout recursion leaves.
    pub fn value(&self, state: impl Iterator<Item = f64>) -> f64 {
        1.0 + self
            .readout
            .iter()
            .zip(state)
            .map(|(weight, state)| weight * state)
            .sum::<f64>()
    }

    /// An estimate from above of the spectral radius of any cell's linear system. At 1 the
    /// scheme breaks down.
    pub fn contraction(&self, paths: &Lifted) -> f64 {
        let Stencil::Collocation { nodes } = self.shape.stencil else {
            return 0.0;
        };
        let start = self.shape.states * (self.shape.block + 1 + nodes);
        let radius = |matrix: &[f64]| {
            let scale = row_norm(matrix, nodes).max(f64::MIN_POSITIVE);
            let mut power: Vec<f64> = matrix.iter().map(|entry| entry / scale).collect();
            for _ in 0..5 {
                let factor = std::mem::replace(&mut power, vec![0.0; matrix.len()]);
                add_product(&mut power, 1.0, &factor, &factor, nodes);
            }
            scale * row_norm(&power, nodes).powf(1.0 / 32.0)
        };
        let of_table = |index: usize| {
            let radii: Vec<f64> = self.table(index)[start..]
                .chunks_exact(nodes * nodes)
                .take(self.shape.components)
                .map(radius)
                .collect();
            dot(&radii, &radii).sqrt()
        };
        let radii: Vec<f64> = (0..paths.steps.len()).map(of_table).collect();
        let of_path =
            |path: usize| {
                largest(paths.sizes(path).enumerate().map(|(segment, (_, size))| {
                    size * radii[paths.step_index(path, segment as isize)]
                }))
            };
        (largest((0..paths.len()).map(of_path)) / self.split() as f64).powi(2)
    }

    /// A bound on the passes of any cell, by which a dispatch is sized.
    pub fn most_passes(&self, paths: &Lifted, precision: Precision) -> usize {
        if !self.shape.iterates() {
            return 0;
        }
        match self.contraction(paths) {
            radius if radius < 1.0 => MOST_PASSES
                .min(12 + (2.0 * precision.epsilon().ln() / radius.ln()).min(1e3) as usize),
            _ => MOST_PASSES,
        }
    }
}
