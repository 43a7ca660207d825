//! What one cell's sources weigh at a later time, for each family of kernels.
//!
//! On a cell scaled to `[0, 1]`, a signal `u^exponent` passes through the components of a word
//! but the last, inside the cell. The last component carries it to the target.

pub(super) mod cotangent;
mod custom;
mod piecewise_constant;
mod power_law;

use std::collections::HashMap;

use rayon::prelude::*;

use super::ConvolutionSolver;
use super::grid::{Grid, Target};
use crate::error::Result;
use crate::numeric::add_scaled;
use crate::volterra;

/// Fills the first weights, `[word of components][node]`, for a target that lies `gap` after the cell.
type Cell<'a> = Box<dyn Fn(f64, &Target, &mut [f64]) + Send + Sync + 'a>;

/// The cotangent of such weights, after their gap and their target.
type WeightsBar<'a> = (f64, &'a Target, &'a [f64]);

/// What all cells of a plan share.
pub(super) enum Family {
    PowerLaw(power_law::PowerLaw),
    StateSpace(crate::volterra::segment_weights::SegmentWeights),
    Custom(custom::Custom),
    PiecewiseConstant,
}

impl Family {
    pub fn new(plan: &ConvolutionSolver<'_>) -> Self {
        if let Some(law) = plan.kernel.power_law() {
            Self::PowerLaw(power_law::PowerLaw::new(plan, law))
        } else if let Some(system) = plan.system.clone() {
            // Smooth kernels have the exponents 0, 1 and 2, in this order.
            Self::StateSpace(crate::volterra::segment_weights::SegmentWeights::new(
                system,
                plan.layout.depth,
                plan.nodes(),
            ))
        } else if let volterra::family::KernelForm::Function(custom) = plan.kernel.form() {
            Self::Custom(custom::Custom::new(plan, custom))
        } else {
            Self::PiecewiseConstant
        }
    }

    fn cell<'a>(
        &'a self,
        plan: &'a ConvolutionSolver<'a>,
        start: f64,
        width: f64,
    ) -> Result<Cell<'a>> {
        match self {
            Self::PowerLaw(law) => law.cell(plan, width),
            Self::StateSpace(weights) => Ok(state_space_cell(plan, weights, width)),
            Self::Custom(custom) => custom.cell(plan, start, width),
            Self::PiecewiseConstant => {
                Ok(piecewise_constant::Piece::new(plan, start + width / 2.0).into_cell())
            }
        }
    }
}

/// `[state][source]`: what each source has added to each state at the cell's end.
fn by_state(
    plan: &ConvolutionSolver<'_>,
    weights: &crate::volterra::segment_weights::SegmentWeights,
    width: f64,
) -> Vec<f64> {
    let (states, count) = (weights.system.states(), plan.sources(plan.layout.depth));
    let mut by_state = vec![0.0; states * count];
    for (row, entries) in weights
        .at(width)
        .chunks_exact(weights.columns())
        .enumerate()
    {
        by_state[row % states * count + row / states * plan.nodes()..][..plan.nodes()]
            .copy_from_slice(&entries[states..]);
    }
    plan.interpolation.fold(&mut by_state);
    by_state
}

fn state_space_cell<'a>(
    plan: &ConvolutionSolver<'_>,
    weights: &'a crate::volterra::segment_weights::SegmentWeights,
    width: f64,
) -> Cell<'a> {
    let (by_state, count) = (
        by_state(plan, weights, width),
        plan.sources(plan.layout.depth),
    );
    Box::new(move |gap, _, out| {
        out.fill(0.0);
        weights
            .system
            .readout_after(gap)
            .iter()
            .zip(by_state.chunks_exact(count))
            .for_each(|(&read, own)| add_scaled(out, read, own));
    })
}

/// The weights of every cell of a grid. They are formed when asked for, never stored for all pairs.
pub(super) struct Weights<'a> {
    pub grid: &'a Grid,
    plan: &'a ConvolutionSolver<'a>,
    family: &'a Family,
    distinct: Vec<Cell<'a>>,
    numbers: Vec<usize>,
}

impl<'a> Weights<'a> {
    pub fn new(
        plan: &'a ConvolutionSolver<'a>,
        family: &'a Family,
        grid: &'a Grid,
    ) -> Result<Self> {
        let (mut firsts, mut known) = (Vec::new(), HashMap::new());
        let number = |cell: usize| {
            let key = if plan.kernel.is_convolution() {
                grid.widths[cell].to_bits()
            } else {
                cell as u64
            };
            *known.entry(key).or_insert_with(|| {
                firsts.push(cell);
                firsts.len() - 1
            })
        };
        let numbers = (0..grid.cells()).map(number).collect();
        let distinct = firsts
            .into_par_iter()
            .map(|cell| family.cell(plan, grid.origin + grid.edges[cell], grid.widths[cell]))
            .collect::<Result<_>>()?;
        Ok(Self {
            grid,
            plan,
            family,
            distinct,
            numbers,
        })
    }

    /// The first weights of a cell at a target, or zeros if the target comes before its end.
    pub fn fill(&self, cell: usize, target: &Target, out: &mut [f64]) {
        if target.cells <= cell {
            return out.fill(0.0);
        }
        self.distinct[self.numbers[cell]](self.gap(cell, target), target, out);
    }

    fn gap(&self, cell: usize, target: &Target) -> f64 {
        (self.grid.edges[target.cells] - self.grid.edges[cell + 1]) + target.offset
    }
}
