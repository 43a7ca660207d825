//! The exponents and nodes by which the past is interpolated on a cell.

use nalgebra::{DMatrix, DVectorViewMut, Dyn, LU};

use crate::numeric::quadrature::lobatto_points;
use crate::volterra::VolterraKernel;
use crate::volterra::family::KernelForm;

/// Close or many exponents make the interpolation singular to rounding, and add nothing.
const WORST_CONDITION: f64 = 1e8;

pub(super) struct Interpolation {
    pub exponents: Vec<f64>,
    pub nodes: Vec<f64>,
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
        let (betas, order) = match kernel.form() {
            // The past is constant on a cell, so order 0 is exact.
            KernelForm::Pieces(_) => (Vec::new(), 0),
            KernelForm::Function(custom) => (vec![custom.beta], order),
            _ => (kernel.power_law().map_or(Vec::new(), |law| law.beta), order),
        };
        let mut exponents = vec![0.0];
        for whole in (0..order).map(f64::from) {
            for candidate in std::iter::once(&1.0).chain(&betas).map(|beta| whole + beta) {
                exponents.push(candidate);
                let stretch = powers(&exponents).singular_values();
                if stretch.max() > WORST_CONDITION * stretch.min() {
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

    /// The reverse of [`fold`](Self::fold).
    pub fn pull_fold(&self, bars: &mut [f64]) {
        for bars in bars.chunks_exact_mut(self.nodes.len()) {
            self.transposed
                .solve_mut(&mut DVectorViewMut::from_slice(bars, self.nodes.len()));
        }
    }

    /// Turns each run of weights of the powers `u^exponent` into weights of the values at the nodes.
    pub fn fold(&self, weights: &mut [f64]) {
        for weights in weights.chunks_exact_mut(self.nodes.len()) {
            self.factors
                .solve_mut(&mut DVectorViewMut::from_slice(weights, self.nodes.len()));
        }
    }
}
