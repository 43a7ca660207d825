//! From the cotangents of the weights to those of the kernel's parameters.

use std::collections::BTreeMap;
use std::ops::Range;

use super::piecewise_constant::Piece;
use super::{Family, Weights, WeightsBar, by_state};
use crate::convolution::ConvolutionSolver;
use crate::convolution::grid::Target;
use crate::error::Result;
use crate::numeric::{merge_in_order, pull_left, pull_right};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::parameters::ParameterBars;

/// Cotangents by the index of a family's number: the rate and the scale, the values, or `lambda` and the inputs.
#[derive(Default)]
pub(in crate::convolution) struct FamilyBar(BTreeMap<usize, f64>);

impl FamilyBar {
    pub fn add(&mut self, other: Self) {
        self.extend(other.0);
    }

    fn extend(&mut self, bars: impl IntoIterator<Item = (usize, f64)>) {
        bars.into_iter()
            .for_each(|(index, bar)| *self.0.entry(index).or_default() += bar);
    }

    fn from(&self, first: usize) -> impl Iterator<Item = f64> {
        (first..).map(|index| self.0.get(&index).copied().unwrap_or(0.0))
    }
}

impl Family {
    pub fn finish(&self, plan: &ConvolutionSolver<'_>, bar: &FamilyBar, out: &mut ParameterBars) {
        match self {
            Self::PowerLaw(_) => {
                out.add("rate", bar.from(0));
                out.add("scale", bar.from(1));
            }
            Self::StateSpace(weights) if plan.differentiated => {
                let (lambda, inputs) = (weights.system.lambda.len(), weights.system.inputs.len());
                let bar = SystemBar {
                    lambda: bar.from(0).take(lambda).collect(),
                    inputs: bar.from(lambda).take(inputs).collect(),
                };
                plan.kernel.pull_system(&weights.system, &bar, out);
            }
            Self::PiecewiseConstant => crate::volterra::family::PieceTable::pull(bar.from(0), out),
            Self::StateSpace(_) | Self::Custom(_) => {}
        }
    }
}

fn pull_state_space<'b>(
    plan: &ConvolutionSolver<'_>,
    weights: &crate::volterra::segment_weights::SegmentWeights,
    width: f64,
    bars: impl Iterator<Item = WeightsBar<'b>>,
) -> SystemBar {
    let (system, count, by_state) = (
        &weights.system,
        plan.sources(plan.layout.depth),
        by_state(plan, weights, width),
    );
    let (states, mut out, mut by_state_bar) = (
        system.states(),
        SystemBar::zero(system),
        vec![0.0; by_state.len()],
    );
    let mut whole = vec![0.0; count];
    for (gap, _, bar) in bars {
        let mut readout_bar = vec![0.0; states];
        whole[..bar.len()].copy_from_slice(bar);
        pull_left(&mut readout_bar, 1.0, &whole, &by_state, states);
        pull_right(
            &mut by_state_bar,
            1.0,
            &whole,
            &system.readout_after(gap),
            states,
        );
        system.pull_readout(gap, &readout_bar, &mut out);
    }
    plan.interpolation.pull_fold(&mut by_state_bar);
    let mut table_bar = vec![0.0; weights.len()];
    for (row, entries) in table_bar.chunks_exact_mut(weights.columns()).enumerate() {
        entries[states..].copy_from_slice(
            &by_state_bar[row % states * count + row / states * plan.nodes()..][..plan.nodes()],
        );
    }
    weights.pull(width, &table_bar, &mut out);
    out
}

impl Weights<'_> {
    /// The reverse of [`fill`](Self::fill), for `bars` of shape `[target][cell][source]`.
    pub fn pull(
        &self,
        cells: Range<usize>,
        targets: &[Target],
        bars: &[f64],
        out: &mut FamilyBar,
    ) -> Result<()> {
        let (first, each, all) = (
            cells.start,
            bars.len() / targets.len() / cells.len(),
            Vec::from_iter(cells.clone()),
        );
        let of_equal_cells = |same: &[usize]| -> Result<Vec<(usize, f64)>> {
            let bars = targets
                .iter()
                .zip(bars.chunks_exact(cells.len() * each))
                .flat_map(|(target, row)| {
                    let earlier = same.iter().filter(|&&cell| cell < target.cells);
                    earlier.map(move |&cell| {
                        (
                            self.gap(cell, target),
                            target,
                            &row[(cell - first) * each..][..each],
                        )
                    })
                });
            let (width, start) = (
                self.grid.widths[same[0]],
                self.grid.origin + self.grid.edges[same[0]],
            );
            Ok(match self.family {
                Family::PowerLaw(law) => law
                    .pull(self.plan, width, bars)
                    .into_iter()
                    .enumerate()
                    .collect(),
                Family::StateSpace(weights) => {
                    let bar = pull_state_space(self.plan, weights, width, bars);
                    bar.lambda
                        .into_iter()
                        .chain(bar.inputs)
                        .enumerate()
                        .collect()
                }
                Family::PiecewiseConstant => Piece::new(self.plan, start + width / 2.0).pull(bars),
                Family::Custom(_) => Vec::new(),
            })
        };
        merge_in_order(
            all.chunk_by(|&a, &b| self.numbers[a] == self.numbers[b]),
            of_equal_cells,
            |own| out.extend(own),
        )
    }
}
