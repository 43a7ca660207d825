//! Picks the compiled sweeps for a solver's cell.

use fearless_simd::prelude::*;

use super::collocation::{ANY, CutSizes, Sizes};
use super::tile::{ForwardSweep, ReverseSweep};
use super::{collocation, collocation_reverse, modal, predictor_corrector};
use crate::device::simd::{Real, Vector};
use crate::goursat::shape::{CellShape, Stencil};
use crate::goursat::solver::GoursatSolver;
use crate::precision::Precision;

/// How the cells of a tile are swept.
pub(super) struct CellSweeps<S, V> {
    /// The fine rows that cross a tile together, a power of two.
    pub rows_together: usize,
    pub forward: ForwardSweep<S, V>,
    /// The predictor-corrector has none.
    pub reverse: Option<ReverseSweep<S, V>>,
}

/// The weights that turn a layer of the last tile's state into the value, less 1.
pub(super) enum FinalState {
    /// The column past the end. `seed` is the cotangent of that state.
    LastColumn {
        weights: Vec<f64>,
        seed: Vec<f64>,
    },
    LastRow {
        weights: Vec<f64>,
    },
}

impl FinalState {
    pub fn new(solver: &GoursatSolver, precision: Precision) -> Self {
        let shape = solver.shape;
        match shape.stencil {
            // Where nothing moves, every mode is the value.
            Stencil::Collocation { nodes } if shape.is_modal(precision) => Self::LastColumn {
                weights: vec![1.0],
                seed: modal::seed(nodes),
            },
            // Likewise every node, so the first is taken.
            Stencil::Collocation { nodes } => {
                let mut weights = vec![0.0; shape.column_layer()];
                for (r, &weight) in solver.readout.iter().enumerate() {
                    weights[r * nodes] = weight;
                }
                Self::LastColumn {
                    seed: weights.clone(),
                    weights,
                }
            }
            Stencil::PredictorCorrector => Self::LastRow {
                weights: predictor_corrector::value_weights(shape, solver.table(0)),
            },
        }
    }
}

pub(super) fn cell_sweeps<T: Real, S: Simd>(shape: CellShape) -> CellSweeps<S, Vector<T, S>> {
    match shape.stencil {
        Stencil::Collocation { nodes } if shape.is_modal(T::PRECISION) => match nodes {
            1 => by_modes::<T, S, 1>(),
            2 => by_modes::<T, S, 2>(),
            3 => by_modes::<T, S, 3>(),
            // The constant spares f32 the compile time.
            _ if const { size_of::<T>() == size_of::<f64>() } => by_modes::<T, S, 4>(),
            _ => unreachable!("f32 has at most three modes"),
        },
        Stencil::Collocation { .. } => {
            small_cell::<T, S>(shape).unwrap_or_else(|| any_cell::<T, S>(shape.nodes()))
        }
        Stencil::PredictorCorrector => CellSweeps {
            rows_together: 1,
            forward: predictor_corrector::sweep::<T, S>,
            reverse: None,
        },
    }
}

fn by_modes<T: Real, S: Simd, const P: usize>() -> CellSweeps<S, Vector<T, S>> {
    CellSweeps {
        rows_together: modal::ROWS,
        forward: modal::sweep::<T, S, P>,
        reverse: Some(modal::reverse::<T, S, P>),
    }
}

/// The sweeps for `nodes`, `rows` together, and `[components, states, block]`.
macro_rules! compiled {
    (nodes $nodes:literal, rows $rows:literal, [$($size:tt),+]) => {
        compiled!(nodes $nodes, rows $rows, Sizes<$($size),+>)
    };
    (nodes $nodes:literal, rows $rows:literal, $sizes:ty) => {
        CellSweeps {
            rows_together: $rows,
            forward: collocation::sweep::<T, S, $sizes, $nodes, $rows>,
            reverse: Some(collocation_reverse::sweep::<T, S, $sizes, $nodes, $rows>),
        }
    };
}

/// Cells so small that loops over their sizes would cost as much as their arithmetic.
fn small_cell<T: Real, S: Simd>(shape: CellShape) -> Option<CellSweeps<S, Vector<T, S>>> {
    /// Processors without AVX2 are too rare to be worth the compile time.
    const SSE_BYTES: usize = 16;
    if const { cfg!(not(target_arch = "x86_64")) || size_of::<Vector<T, S>>() > SSE_BYTES } {
        let is_cut = shape.depth.is_some();
        match (shape.nodes(), [shape.components, shape.states, shape.block]) {
            (1, [1, ..]) if is_cut => Some(compiled!(nodes 1, rows 2, CutSizes<1, ANY, ANY>)),
            (2, [1, 1, 1]) if is_cut => Some(compiled!(nodes 2, rows 1, CutSizes<1, 1, 1>)),
            (3, [1, 1, 1]) if is_cut => Some(compiled!(nodes 3, rows 1, CutSizes<1, 1, 1>)),
            (2, [1, ..]) if is_cut => Some(compiled!(nodes 2, rows 1, CutSizes<1, ANY, ANY>)),
            _ if is_cut => None,
            (1, [1, 1, 1]) => Some(compiled!(nodes 1, rows 4, [1, 1, 1])),
            (1, [1, 2, 1]) => Some(compiled!(nodes 1, rows 4, [1, 2, 1])),
            (1, [1, 2, 2]) => Some(compiled!(nodes 1, rows 4, [1, 2, 2])),
            (1, [1, ..]) => Some(compiled!(nodes 1, rows 4, [1, ANY, ANY])),
            (1, [2, ..]) => Some(compiled!(nodes 1, rows 4, [2, ANY, ANY])),
            (2, [1, 1, 1]) => Some(compiled!(nodes 2, rows 4, [1, 1, 1])),
            (2, [1, 2, 1]) => Some(compiled!(nodes 2, rows 4, [1, 2, 1])),
            (2, [1, 2, 2]) => Some(compiled!(nodes 2, rows 4, [1, 2, 2])),
            (2, [1, ..]) => Some(compiled!(nodes 2, rows 2, [1, ANY, ANY])),
            (3, [1, 1, 1]) => Some(compiled!(nodes 3, rows 2, [1, 1, 1])),
            (3, [1, ..]) => Some(compiled!(nodes 3, rows 2, [1, ANY, ANY])),
            _ => None,
        }
    } else {
        None
    }
}

fn any_cell<T: Real, S: Simd>(nodes: usize) -> CellSweeps<S, Vector<T, S>> {
    match nodes {
        1 => compiled!(nodes 1, rows 4, [ANY, ANY, ANY]),
        2 => compiled!(nodes 2, rows 2, [ANY, ANY, ANY]),
        3 => compiled!(nodes 3, rows 2, [ANY, ANY, ANY]),
        4 => compiled!(nodes 4, rows 1, [ANY, ANY, ANY]),
        5 => compiled!(nodes 5, rows 1, [ANY, ANY, ANY]),
        6 => compiled!(nodes 6, rows 1, [ANY, ANY, ANY]),
        7 => compiled!(nodes 7, rows 1, [ANY, ANY, ANY]),
        _ => compiled!(nodes 8, rows 1, [ANY, ANY, ANY]),
    }
}
