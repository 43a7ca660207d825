//! The exponents and nodes by which the past is interpolated on a cell: the paper's section 3.1.
//!
//! Order 0 has the exponent 0. Order 1 adds 1 and each beta, and order 2 adds 2 and each
//! `1 + beta`. The paper gives no nodes for order 2. Every order here has Chebyshev-Lobatto points.

use nalgebra::{DMatrix, DVectorViewMut, Dyn, LU};

use crate::numeric::quadrature::lobatto_points;
use crate::volterra::VolterraKernel;
use crate::volterra::family::KernelForm;

/// Close or many exponents make the interpolation singular to rounding, and add nothing.
const WORST_CONDITION: f64 = 1e8;
/// Beyond this beta, `u^beta` is about 0 at every node but the last, and interpolating with it
/// magnifies errors. Such a kernel is smooth, so the next whole power stands in.
const GREATEST_BETA: f64 = 10.0;
const STAND_IN: f64 = 3.0;

pub(super) struct Interpolation {
    pub exponents: Vec<f64>,
    pub nodes: Vec<f64>,
    /// Of the nodes' powers. An inverse would lose the digits that their condition threatens.
    factors: LU<f64, Dyn, Dyn>,
    transposed: LU<f64, Dyn, Dyn>,
}

/// `[exponent][node]`.
fn powers(exponents: &[f64]) -> DMatrix<f64> {
    let nodes = lobatto_points(exponents.len());
    DMatrix::from_fn(nodes.len(), nodes.len(), |exponent, node| {
        nodes[node].powf(exponents[exponent])
    })
}

impl Interpolation {
    pub fn new(kernel: &VolterraKernel, order: u32) -> Self {
        // The whole exponent goes first, so that it is the one that stays beside a beta near it.
        let first_order = match kernel.form() {
            KernelForm::StateSpace(_) | KernelForm::Shifted(_) => vec![1.0],
            KernelForm::PowerLaw(family) => {
                [vec![1.0], family.law(kernel.components()).beta].concat()
            }
            // The past is constant on a cell, so order 0 is exact.
            KernelForm::Pieces(_) => Vec::new(),
            KernelForm::Function(function) => vec![1.0, function.beta],
        };
        let mut exponents = vec![0.0];
        for whole in (0..order).map(f64::from) {
            for &exponent in &first_order {
                let exponent = if exponent > GREATEST_BETA {
                    STAND_IN
                } else {
                    exponent
                };
                exponents.push(whole + exponent);
                let stretches = powers(&exponents).singular_values();
                if stretches.max() > WORST_CONDITION * stretches.min() {
                    exponents.pop();
                }
            }
        }
        Self {
            nodes: lobatto_points(exponents.len()),
            factors: powers(&exponents).lu(),
            transposed: powers(&exponents).transpose().lu(),
            exponents,
        }
    }

    /// Turns each run of weights of the powers `u^exponent` into weights of the node values.
    pub fn fold(&self, weights: &mut [f64]) {
        solve_each(&self.factors, weights, self.nodes.len());
    }

    /// The reverse of [`fold`](Self::fold).
    pub fn pull_fold(&self, bars: &mut [f64]) {
        solve_each(&self.transposed, bars, self.nodes.len());
    }
}

fn solve_each(factors: &LU<f64, Dyn, Dyn>, runs: &mut [f64], length: usize) {
    for run in runs.chunks_exact_mut(length) {
        factors.solve_mut(&mut DVectorViewMut::from_slice(run, length));
    }
}
