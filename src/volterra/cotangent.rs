//! Cotangents of a realization, and the reverse of its matrix functions. A name that ends in
//! `_bar` is the cotangent of what it is named after.

use super::realization::{Realization, block_transition, row_norm};
use crate::numeric::{add_scaled, pull_left, pull_right};

/// Shaped like a [`Realization`], whose readout is no parameter.
#[derive(Clone, Debug)]
pub(crate) struct SystemBar {
    pub lambda: Vec<f64>,
    pub inputs: Vec<f64>,
}

impl SystemBar {
    pub fn zero(system: &Realization) -> Self {
        Self {
            lambda: vec![0.0; system.lambda.len()],
            inputs: vec![0.0; system.inputs.len()],
        }
    }

    pub fn add(&mut self, other: &Self) {
        add_scaled(&mut self.lambda, 1.0, &other.lambda);
        add_scaled(&mut self.inputs, 1.0, &other.inputs);
    }
}

impl Realization {
    /// The reverse of [`add_block_product`](Self::add_block_product). Each factor comes with its
    /// cotangent.
    pub fn pull_block_product(
        &self,
        out_bar: &[f64],
        factor: f64,
        (blocks, blocks_bar): (&[f64], &mut [f64]),
        (values, values_bar): (&[f64], &mut [f64]),
    ) {
        let size = self.block;
        let of_block = values.len() / self.states() * size;
        for (index, bar) in out_bar.chunks_exact(of_block).enumerate() {
            let rows = index * of_block..(index + 1) * of_block;
            let square = index * size * size..(index + 1) * size * size;
            let block_bar = &mut blocks_bar[square.clone()];
            pull_left(block_bar, factor, bar, &values[rows.clone()], size);
            pull_right(&mut values_bar[rows], factor, bar, &blocks[square], size);
        }
    }

    /// The reverse of [`transition`](Self::transition).
    pub fn pull_transition(&self, time: f64, transition_bar: &[f64], out: &mut SystemBar) {
        let square = self.block * self.block;
        let bars = transition_bar.chunks_exact(square);
        let sums = out.lambda.chunks_exact_mut(square);
        for ((lambda, bar), sum) in self.blocks().zip(bars).zip(sums) {
            match lambda {
                [rate] => sum[0] -= time * (-rate * time).exp() * bar[0],
                _ => pull_block_transition(lambda, self.block, time, bar, sum),
            }
        }
    }

    /// The reverse of [`readout_after`](Self::readout_after).
    pub fn pull_readout(&self, lag: f64, row_bar: &[f64], out: &mut SystemBar) {
        let mut transition_bar = vec![0.0; self.lambda.len()];
        for (state, entries) in transition_bar.chunks_exact_mut(self.block).enumerate() {
            let first = state - state % self.block;
            add_scaled(entries, self.readout[state], &row_bar[first..]);
        }
        self.pull_transition(lag, &transition_bar, out);
    }
}

/// The cotangent of a block is the upper right corner of the exponential of
/// `[[lambda', bar], [0, lambda']]`. Unlike a formula in eigenvalues, it holds for equal rates too.
fn pull_block_transition(lambda: &[f64], size: usize, time: f64, bar: &[f64], out: &mut [f64]) {
    // The corner is linear in `bar`. A small one adds no squarings.
    let scale = 4.0 * time * row_norm(bar, size);
    if scale == 0.0 {
        return;
    }
    let width = 2 * size;
    let mut doubled = vec![0.0; width * width];
    for i in 0..size {
        for j in 0..size {
            doubled[i * width + j] = lambda[j * size + i];
            doubled[(size + i) * width + size + j] = lambda[j * size + i];
            doubled[i * width + size + j] = bar[i * size + j] / scale;
        }
    }
    let mut change = Vec::with_capacity(doubled.len());
    block_transition(&doubled, width, time, &mut change);
    for (out, row) in out.chunks_exact_mut(size).zip(change.chunks_exact(width)) {
        add_scaled(out, scale, &row[size..]);
    }
}
