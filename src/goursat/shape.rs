//! The sizes of a cell, and what it costs.

use std::ops::Range;

use crate::precision::Precision;
use crate::volterra::realization::Realization;

pub(crate) const MOST_NODES: usize = 8;
/// With more nodes, the classical kernel's modes cancel each other too much.
pub(crate) const MOST_MODES: usize = 4;
/// Four lose almost two digits, which f32 cannot spare.
const MOST_NARROW_MODES: usize = 3;
/// A cell whose series has not converged after this many passes has failed.
pub(super) const MOST_PASSES: usize = 200;
/// The passes that the series takes in a cell of a usual size.
const TYPICAL_PASSES: f64 = 8.0;

/// The predictor-corrector hands on this many matrices along a row, two of them for scratch.
const ROW_MATRICES: usize = 5;
/// And this many down a column.
const COLUMN_MATRICES: usize = 2;

/// The rule of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stencil {
    Collocation { nodes: usize },
    PredictorCorrector,
}

/// What a sweep records of each cell for the reverse sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Taping {
    /// Enough for the cotangents of the paths.
    Solutions,
    /// The cotangents of the tables need the states before the cell too.
    StatesAndSolutions,
}

/// The size of a rectangle, in cells or in smaller rectangles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Extent {
    pub rows: usize,
    pub columns: usize,
}

impl Extent {
    pub fn area(self) -> usize {
        self.rows * self.columns
    }

    /// How many rectangles of the size `part` cover this one.
    pub fn div_ceil(self, part: Self) -> Self {
        Self {
            rows: self.rows.div_ceil(part.rows),
            columns: self.columns.div_ceil(part.columns),
        }
    }

    /// The number of anti-diagonals.
    pub fn waves(self) -> usize {
        self.rows + self.columns - 1
    }

    /// The rows that an anti-diagonal crosses.
    pub fn rows_of_wave(self, wave: usize) -> Range<usize> {
        (wave + 1).saturating_sub(self.columns)..self.rows.min(wave + 1)
    }
}

/// The parts of a cell's states, and the values of a pair: one for each level from 1 on, or one for
/// the whole kernel. Depth 0 has a layer that nothing reads.
#[inline(always)]
pub(crate) fn layers_at(depth: Option<usize>) -> usize {
    depth.map_or(1, |depth| depth.max(1))
}

/// The sizes of a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellShape {
    pub stencil: Stencil,
    pub components: usize,
    pub states: usize,
    /// The side of the diagonal blocks of `lambda`.
    pub block: usize,
    /// Whether the Volterra kernel is the constant 1.
    pub classical: bool,
    /// The last level, if collocation is [cut](super::levels) there.
    pub depth: Option<usize>,
}

impl CellShape {
    pub fn new(stencil: Stencil, system: &Realization) -> Self {
        Self {
            stencil,
            components: system.components(),
            states: system.states(),
            block: system.block,
            classical: system.is_constant() && system.inputs == [1.0] && system.readout == [1.0],
            depth: None,
        }
    }

    /// Collocation nodes on a cell's side.
    #[inline(always)]
    pub fn nodes(&self) -> usize {
        match self.stencil {
            Stencil::Collocation { nodes } => nodes,
            Stencil::PredictorCorrector => 1,
        }
    }

    #[inline(always)]
    pub fn layers(&self) -> usize {
        layers_at(self.depth)
    }

    /// The numbers that a cell hands to the next in its row.
    #[inline(always)]
    pub fn row_state(&self) -> usize {
        self.layers() * self.row_layer()
    }

    #[inline(always)]
    pub(super) fn row_layer(&self) -> usize {
        match self.stencil {
            Stencil::Collocation { nodes } => self.components * self.states * nodes,
            Stencil::PredictorCorrector => ROW_MATRICES * self.states * self.states,
        }
    }

    /// The numbers that a cell hands to the next in its column.
    #[inline(always)]
    pub fn column_state(&self) -> usize {
        self.layers() * self.column_layer()
    }

    #[inline(always)]
    pub(super) fn column_layer(&self) -> usize {
        match self.stencil {
            Stencil::Collocation { nodes } => self.states * nodes,
            Stencil::PredictorCorrector => COLUMN_MATRICES * self.states * self.states,
        }
    }

    /// The numbers of a cell on the tape.
    #[inline(always)]
    pub(super) fn taped(&self, taping: Taping) -> usize {
        self.layers() * self.taped_layer(taping)
    }

    #[inline(always)]
    pub(super) fn taped_layer(&self, taping: Taping) -> usize {
        let solution = self.nodes().pow(2);
        match taping {
            Taping::Solutions => solution,
            Taping::StatesAndSolutions => self.row_layer() + self.column_layer() + solution,
        }
    }

    /// The numbers that every table starts with: the decay's blocks, then the readout.
    #[inline(always)]
    pub(super) fn table_head(&self) -> usize {
        self.states * (self.block + 1)
    }

    /// The numbers in the table of one step, which [`tables`](super::tables) lays out.
    #[inline(always)]
    pub fn table(&self) -> usize {
        let q = self.components;
        let body = match self.stencil {
            Stencil::Collocation { nodes } => nodes * (self.states + q * nodes + q * self.states),
            Stencil::PredictorCorrector => self.states * (self.block + 3 * q),
        };
        self.table_head() + body
    }

    /// Whether the cell's linear system is solved by passes, not by a formula.
    pub(super) fn iterates(&self) -> bool {
        match self.stencil {
            Stencil::Collocation { nodes } => nodes > 3 || nodes > 1 && self.components > 1,
            Stencil::PredictorCorrector => false,
        }
    }

    /// Whether the CPU advances the cell mode by mode, with no system to solve.
    pub(super) fn is_modal(&self, precision: Precision) -> bool {
        let most = match precision {
            Precision::F32 => MOST_NARROW_MODES,
            Precision::F64 => MOST_MODES,
        };
        match self.stencil {
            Stencil::Collocation { nodes } => {
                self.classical && nodes <= most && self.depth.is_none()
            }
            Stencil::PredictorCorrector => false,
        }
    }

    /// Multiply-adds in a typical cell on the CPU, without the products of the increments.
    pub fn work(&self) -> f64 {
        /// For 1 to 4 modes: their times with AVX2, in those of the general cell's multiply-adds.
        const MODAL: [f64; MOST_MODES] = [9.0, 28.0, 56.0, 150.0];
        if self.is_modal(Precision::F64) {
            return MODAL[self.nodes() - 1];
        }
        self.nodal_work()
    }

    /// The same for a cell that makes no use of modes, as in a shader.
    pub fn nodal_work(&self) -> f64 {
        let q = self.components as f64;
        let r = self.states as f64;
        let block = self.block as f64;
        match self.stencil {
            Stencil::Collocation { nodes } => {
                let p = nodes as f64;
                let at_nodes = p * p * r * (3.0 * q + 1.0);
                let decays = (q + 1.0) * p * r * (block + 1.0);
                let couplings = q * q * p * (p + r);
                let within = 2.0 * q * p * p * p;
                let system = if self.depth.is_some() {
                    2.0 * q * p * p * p
                } else if self.iterates() {
                    TYPICAL_PASSES * (2.0 * q * p + 3.0) * p * p
                } else {
                    5.0 * p * p * p
                };
                self.layers() as f64 * (at_nodes + decays + couplings + within + system)
            }
            // For each entry of a matrix: six products with blocks, six sources, and the sums.
            Stencil::PredictorCorrector => r * r * (6.0 * block + 12.0 * q * q + 20.0),
        }
    }
}
