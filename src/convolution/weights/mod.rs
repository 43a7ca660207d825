//! What one cell's sources weigh at a later time: the paper's section 3.4, "Kernel Computations".
//!
//! On a cell scaled to `[0, 1]`, a signal `u^exponent` passes through the components of a word
//! but the last, inside the cell. The last component carries it to the target. Weights are never
//! stored for all pairs of cells: they are formed when asked for, or taken from a few stored rows.

pub(super) mod cotangent;
pub(super) mod form;
mod function;
mod incomplete_beta;
mod pieces;
mod power_law;
mod state_space;

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::discretization::Discretization;
use super::grid::{CellGrid, CellTarget};
use crate::error::{Result, fault, require};
use crate::limits::zeros;
use crate::remedy::knobs;
use crate::tensor::batch::Member;
use crate::volterra::VolterraKernel;
use crate::volterra::family::KernelForm;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::SumRange;
use form::{CellTimes, CellWeights, FormWeights};

/// The cells of a stored row in a share of one thread.
const CELLS_PER_TASK: usize = 64;
/// A shifted power law has no weights in closed form. They are those of a sum of exponentials that
/// is exact to rounding, and has at most this many states: enough for spans 1e12 apart.
const SUM_ACCURACY: f64 = 1e-14;
const MOST_STATES_OF_A_SUM: usize = 160;
/// No node but the first is closer to its cell's start than this share of the width.
const FIRST_NODE: f64 = 0.5;

/// `wanted` has the parameters that the weights will be differentiated for.
pub(super) fn of_form<'a>(
    setup: &'a Discretization<'a>,
    members: &[Member<'_>],
    wanted: Option<&ParameterBars>,
) -> Result<Box<dyn FormWeights + 'a>> {
    Ok(match setup.kernel.form() {
        KernelForm::StateSpace(family) => {
            let system = family.realization(setup.components());
            Box::new(state_space::StateSpaceWeights::new(setup, system, wanted))
        }
        KernelForm::Shifted(law) => {
            let system = law.sum(sum_range(setup, members), setup.components());
            require!(
                system.states() <= MOST_STATES_OF_A_SUM,
                Limit,
                "the shift, the steps and the horizon lie too many orders of magnitude apart for \
                 the general scheme",
                knobs::METHOD.advise("leave out the method and the order")
            );
            Box::new(state_space::StateSpaceWeights::new(setup, system, wanted))
        }
        KernelForm::PowerLaw(family) => Box::new(power_law::PowerLawWeights::new(setup, family)),
        KernelForm::Pieces(table) => Box::new(pieces::PieceWeights { setup, table }),
        KernelForm::Function(user) => Box::new(function::FunctionWeights::new(setup, user)),
    })
}

/// The spans at which the weights of these paths are read.
fn sum_range(setup: &Discretization<'_>, members: &[Member<'_>]) -> SumRange {
    let lag = setup.reading.lag;
    let mut shortest = if lag > 0.0 { lag } else { f64::INFINITY };
    let mut horizon = 0.0f64;
    for path in members.iter().map(|member| member.path) {
        horizon = horizon.max(path.horizon() + lag);
        for pair in path.times.windows(2) {
            let gap = FIRST_NODE * (pair[1] - pair[0]) / f64::from(setup.refine).exp2();
            let span = if gap > 0.0 {
                gap
            } else {
                setup.kernel.span_of_a_jump()
            };
            shortest = shortest.min(span);
        }
    }
    SumRange {
        // Paths without steps read no weights.
        shortest: if shortest.is_finite() { shortest } else { 1.0 },
        horizon,
        accuracy: SUM_ACCURACY,
    }
}

/// The numbers that a cell keeps for each of its sources.
pub(super) fn numbers_per_source(kernel: &VolterraKernel) -> usize {
    match kernel.form() {
        KernelForm::StateSpace(family) => family.realization(kernel.components()).states(),
        KernelForm::PowerLaw(family) => {
            power_law::numbers_per_source(&family.law(kernel.components()))
        }
        KernelForm::Shifted(_) => MOST_STATES_OF_A_SUM,
        KernelForm::Pieces(_) => 2,
        KernelForm::Function(_) => function::NUMBERS_PER_SOURCE,
    }
}

/// The weights of all cells at one target after the last.
pub(super) struct StoredRow {
    target: CellTarget,
    pub sources: usize,
    /// `[cell][source]`.
    pub weights: Vec<f64>,
}

/// The weights of every cell of a grid.
pub(super) struct GridWeights<'a> {
    pub setup: &'a Discretization<'a>,
    pub grid: &'a CellGrid,
    form: &'a dyn FormWeights,
    /// Cells of equal width have equal weights, if the kernel depends on `t - s` alone.
    distinct: Vec<Box<dyn CellWeights + 'a>>,
    /// For each cell, its place among those.
    kinds: Vec<usize>,
    /// For each node, and then for the readouts, a row if one serves all those targets. On an even
    /// grid the weights of such a kernel depend on the distance alone, so a row is only shifted.
    rows: Vec<Option<StoredRow>>,
}

fn times_of(grid: &CellGrid, cell: usize) -> CellTimes {
    CellTimes {
        start: grid.start(cell),
        width: grid.widths[cell],
    }
}

impl<'a> GridWeights<'a> {
    pub fn new(
        setup: &'a Discretization<'a>,
        form: &'a dyn FormWeights,
        grid: &'a CellGrid,
    ) -> Result<Self> {
        let is_convolution = setup.kernel.is_convolution();
        let mut first_cells = Vec::new();
        let mut kind_of = HashMap::new();
        let mut kinds = Vec::with_capacity(grid.cells());
        for (cell, width) in grid.widths.iter().enumerate() {
            let key = match is_convolution {
                true => width.to_bits(),
                false => cell as u64,
            };
            let kind = *kind_of.entry(key).or_insert(first_cells.len());
            if kind == first_cells.len() {
                first_cells.push(cell);
            }
            kinds.push(kind);
        }
        let distinct = (first_cells.into_par_iter()).map(|cell| form.cell(times_of(grid, cell)));
        let mut weights = Self {
            setup,
            grid,
            form,
            distinct: distinct.collect::<Result<_>>()?,
            kinds,
            rows: Vec::new(),
        };

        let can_shift = is_convolution && grid.is_even();
        let depth = setup.layout.depth;
        for node in &setup.interpolation.nodes {
            let row = can_shift.then(|| weights.row(node * grid.widths[0], depth - 1));
            weights.rows.push(row.transpose()?);
        }
        let has_one_row = can_shift || !setup.reading.prefixes;
        let row = has_one_row.then(|| weights.row(setup.reading.lag, depth));
        weights.rows.push(row.transpose()?);
        Ok(weights)
    }

    /// For the levels up to this one, read `offset` after the last cell.
    fn row(&self, offset: f64, level: usize) -> Result<StoredRow> {
        let target = self.grid.after(self.grid.cells(), offset);
        // A row for no level at all still has a shape.
        let sources = self.setup.sources(level.max(1));
        let mut weights = zeros(self.grid.cells() * sources)?;
        (weights.par_chunks_exact_mut(sources).enumerate())
            .with_min_len(CELLS_PER_TASK)
            .for_each(|(cell, out)| self.fill(cell, &target, out));
        Ok(StoredRow {
            target,
            sources,
            weights,
        })
    }

    /// The row of a node or of the readouts, for the FFT.
    pub fn stored_row(&self, row: usize) -> Result<&StoredRow> {
        self.rows[row].as_ref().ok_or_else(|| {
            fault!(
                Unsupported,
                "the fft method needs a kernel that depends on t - s alone",
                "leave the method out"
            )
        })
    }

    /// The first weights of a cell at a target after its end.
    pub fn fill(&self, cell: usize, target: &CellTarget, out: &mut [f64]) {
        self.distinct[self.kinds[cell]].fill(self.grid.gap(cell, target), target, out);
    }

    /// `[cell][source]`: the first weights of some cells at a target, which belongs to this row.
    /// Cells that the target does not read get zeros.
    pub fn fill_cells(
        &self,
        cells: Range<usize>,
        target: &CellTarget,
        row: usize,
        out: &mut [f64],
    ) {
        let sources = out.len() / cells.len();
        let count = target.cells.saturating_sub(cells.start).min(cells.len());
        let (read, unread) = out.split_at_mut(count * sources);
        unread.fill(0.0);
        let parts = cells.zip(read.chunks_exact_mut(sources));
        match &self.rows[row] {
            Some(stored) => {
                let shift = stored.target.cells - target.cells;
                for (cell, out) in parts {
                    let start = (cell + shift) * stored.sources;
                    out.copy_from_slice(&stored.weights[start..][..sources]);
                }
            }
            None => parts.for_each(|(cell, out)| self.fill(cell, target, out)),
        }
    }
}
