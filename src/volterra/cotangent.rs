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
    /// The reverse of [`add_block_product`](Self::add_block_product). Each factor comes with its cotangent.
    pub fn pull_block_product(
        &self,
        out_bar: &[f64],
        factor: f64,
        (blocks, blocks_bar): (&[f64], &mut [f64]),
        (values, values_bar): (&[f64], &mut [f64]),
    ) {
        let (chunk, square) = (
            values.len() / self.states() * self.block,
            self.block * self.block,
        );
        for (index, out_bar) in out_bar.chunks_exact(chunk).enumerate() {
            let (rows, own) = (
                index * chunk..(index + 1) * chunk,
                index * square..(index + 1) * square,
            );
            pull_left(
                &mut blocks_bar[own.clone()],
                factor,
                out_bar,
                &values[rows.clone()],
                self.block,
            );
            pull_right(
                &mut values_bar[rows],
                factor,
                out_bar,
                &blocks[own],
                self.block,
            );
        }
    }

    /// The reverse of [`transition`](Self::transition). For a block it is the corner of the
    /// exponential of `[[lambda', bar], [0, lambda']]`, which holds for equal rates too.
    pub fn pull_transition(&self, time: f64, transition_bar: &[f64], out: &mut SystemBar) {
        let (size, mut corner) = (self.block, Vec::new());
        let parts = transition_bar
            .chunks_exact(size * size)
            .zip(out.lambda.chunks_exact_mut(size * size));
        for (lambda, (bar, out)) in self.blocks().zip(parts) {
            if let [rate] = lambda {
                out[0] -= time * (-rate * time).exp() * bar[0];
                continue;
            }
            let scale = 4.0 * time * row_norm(bar, size);
            if scale == 0.0 {
                continue;
            }
            let mut doubled = vec![0.0; 4 * size * size];
            for (i, j) in (0..size * size).map(|at| (at / size, at % size)) {
                doubled[i * 2 * size + j] = lambda[j * size + i];
                doubled[(size + i) * 2 * size + size + j] = lambda[j * size + i];
                doubled[i * 2 * size + size + j] = bar[i * size + j] / scale;
            }
            corner.clear();
            block_transition(&doubled, 2 * size, time, &mut corner);
            for (out, row) in out
                .chunks_exact_mut(size)
                .zip(corner.chunks_exact(2 * size))
            {
                add_scaled(out, scale, &row[size..]);
            }
        }
    }

    /// The reverse of [`readout_after`](Self::readout_after).
    pub fn pull_readout(&self, lag: f64, row_bar: &[f64], out: &mut SystemBar) {
        let mut transition_bar = vec![0.0; self.lambda.len()];
        for (r, (&weight, entries)) in self
            .readout
            .iter()
            .zip(transition_bar.chunks_exact_mut(self.block))
            .enumerate()
        {
            add_scaled(entries, weight, &row_bar[r - r % self.block..]);
        }
        self.pull_transition(lag, &transition_bar, out);
    }
}
