//! State-space kernels in the one form that solvers use, and its matrix exponential.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::block::{BlockPacking, StateBlock};
use super::structure::eigenvalues;
use crate::numeric::{add_product, add_scaled, halvings, largest, largest_magnitude};

/// Taylor's series of a matrix of norm 1/2 is exact to rounding after this many terms.
const TAYLOR_TERMS: usize = 18;
/// A term of this share of its sum changes nothing.
const NEGLIGIBLE_TERM: f64 = 1e-18;

/// `k_p(u) = readout' exp(-lambda u) inputs[p]`, with `lambda` made of equal diagonal blocks.
///
/// Equal blocks give every executor one loop: 1 is diagonal, 2 oscillates, and `states` is dense.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Realization {
    pub block: usize,
    /// Shape (states, block): the blocks, one below the other.
    pub lambda: Vec<f64>,
    /// Shape (components, states).
    pub inputs: Vec<f64>,
    pub readout: Vec<f64>,
    pub origin: Origin,
    /// Whether the tables will be differentiated, so that they may not rely on `lambda` being 0.
    pub differentiated: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Origin {
    #[default]
    Exact,
    /// It stands in for a fractional, Gamma or power-law kernel.
    Sum(SumRange),
}

/// The time spans that a sum of exponentials covers, and the relative accuracy of its weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SumRange {
    pub shortest: f64,
    pub horizon: f64,
    pub accuracy: f64,
}

/// An eigenvalue of `lambda`, with a bound on its weight in the kernel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mode {
    pub rate: f64,
    pub frequency: f64,
    pub weight: f64,
}

impl Mode {
    pub fn speed(&self) -> f64 {
        self.rate.hypot(self.frequency)
    }
}

impl Realization {
    /// Spare states in the bins stay at zero.
    pub(super) fn from_blocks(blocks: &[StateBlock]) -> Self {
        let packing = BlockPacking::new(blocks);
        let states = packing.states;
        let components = blocks[0].inputs.nrows();
        let mut whole = Self {
            block: packing.bin,
            lambda: vec![0.0; states * packing.bin],
            inputs: vec![0.0; components * states],
            readout: vec![0.0; states],
            ..Self::default()
        };
        for (index, block) in blocks.iter().enumerate() {
            for row in 0..block.size() {
                let state = packing.starts[index] + row;
                whole.readout[state] = block.readout[row];
                for p in 0..components {
                    whole.inputs[p * states + state] = block.inputs[(p, row)];
                }
                for column in 0..block.size() {
                    whole.lambda[packing.entry(index, row, column)] = block.lambda[(row, column)];
                }
            }
        }
        whole
    }

    pub fn states(&self) -> usize {
        self.readout.len()
    }

    pub fn components(&self) -> usize {
        self.inputs.len() / self.states()
    }

    pub fn blocks(&self) -> std::slice::ChunksExact<'_, f64> {
        self.lambda.chunks_exact(self.block * self.block)
    }

    /// Whether nothing decays, so that no table depends on the step.
    pub fn is_constant(&self) -> bool {
        !self.differentiated && self.lambda.iter().all(|&entry| entry == 0.0)
    }

    /// The largest row sum of `|lambda|`.
    pub fn norm(&self) -> f64 {
        row_norm(&self.lambda, self.block)
    }

    /// `out += factor * blocks * values`, for blocks shaped like `lambda` and values of shape
    /// (states, columns).
    pub fn add_block_product(&self, out: &mut [f64], factor: f64, blocks: &[f64], values: &[f64]) {
        let of_block = values.len() / self.states() * self.block;
        let parts = (out.chunks_exact_mut(of_block)).zip(values.chunks_exact(of_block));
        if self.block == 1 {
            // The general product would spend most of its time on setting up.
            for ((out, values), entry) in parts.zip(blocks) {
                add_scaled(out, factor * entry, values);
            }
        } else {
            for ((out, values), block) in parts.zip(blocks.chunks_exact(self.block * self.block)) {
                add_product(out, factor, block, values, self.block);
            }
        }
    }

    /// `exp(-lambda time)`.
    pub fn transition(&self, time: f64) -> Transition {
        let mut keep = Vec::with_capacity(self.states());
        let mut change = Vec::with_capacity(self.lambda.len());
        for lambda in self.blocks() {
            let keeps = block_transition(lambda, self.block, time, &mut change);
            keep.extend(std::iter::repeat_n(f64::from(keeps), self.block));
        }
        Transition { keep, change }
    }

    /// `readout' exp(-lambda lag)`.
    pub fn readout_after(&self, lag: f64) -> Vec<f64> {
        self.read_through(&self.transition(lag).whole(self.block))
    }

    /// `readout' blocks`.
    pub fn read_through(&self, blocks: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.states()];
        for (state, entries) in blocks.chunks_exact(self.block).enumerate() {
            let first = state - state % self.block;
            add_scaled(&mut row[first..], self.readout[state], entries);
        }
        row
    }

    /// The eigenvalues that the kernel shows.
    pub fn modes(&self) -> Vec<Mode> {
        let size = self.block;
        let mut modes = Vec::new();
        for (index, lambda) in self.blocks().enumerate() {
            let own = index * size..(index + 1) * size;
            let inputs = self.inputs.chunks_exact(self.states());
            let input = largest(inputs.map(|row| largest_magnitude(&row[own.clone()])));
            let weight = input * row_norm(&self.readout[own], size);
            if weight > 0.0 {
                // Without eigenvalues, the norm bounds the speed and nothing is known to decay.
                let values = eigenvalues(&DMatrix::from_row_slice(size, size, lambda))
                    .unwrap_or_else(|| vec![Complex64::new(0.0, row_norm(lambda, size))]);
                modes.extend(values.iter().map(|value| Mode {
                    rate: value.re,
                    frequency: value.im.abs(),
                    weight,
                }));
            }
        }
        modes
    }
}

/// The largest sum of the magnitudes in a row.
pub(crate) fn row_norm(matrix: &[f64], columns: usize) -> f64 {
    let rows = matrix.chunks_exact(columns);
    largest(rows.map(|row| row.iter().map(|entry| entry.abs()).sum()))
}

/// `exp(-lambda time) = diag(keep) + change`.
///
/// A block near the identity has `keep` 1, so that short steps lose no digits. One that has
/// decayed has `keep` 0, so that what is left of the state is accurate relative to its own size.
#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub keep: Vec<f64>,
    /// Shaped like `lambda`.
    pub change: Vec<f64>,
}

impl Transition {
    /// The blocks of `exp(-lambda time) - shift I`.
    pub fn minus(&self, shift: f64, block: usize) -> Vec<f64> {
        let mut blocks = self.change.clone();
        for (state, keep) in self.keep.iter().enumerate() {
            blocks[state * block + state % block] += keep - shift;
        }
        blocks
    }

    pub fn whole(&self, block: usize) -> Vec<f64> {
        self.minus(0.0, block)
    }
}

/// Appends one block's `change`, by scaling and squaring, and returns its `keep`.
pub(super) fn block_transition(lambda: &[f64], size: usize, time: f64, out: &mut Vec<f64>) -> bool {
    if let [rate] = lambda {
        let exponent = -rate * time;
        let keep = exponent > -std::f64::consts::LN_2;
        out.push(if keep {
            exponent.exp_m1()
        } else {
            exponent.exp()
        });
        return keep;
    }
    let squarings = halvings(row_norm(lambda, size) * time);
    let mut change = short_change(lambda, size, time * 0.5f64.powi(squarings));
    let mut squared = vec![0.0; change.len()];
    let mut keep = true;
    let diagonal = (0..change.len()).step_by(size + 1);
    for _ in 0..squarings {
        if keep && diagonal.clone().all(|entry| change[entry] < -0.5) {
            keep = false;
            diagonal.clone().for_each(|entry| change[entry] += 1.0);
        }
        // `(I + C)^2` is `I + 2 C + C^2`.
        for (squared, change) in squared.iter_mut().zip(&change) {
            *squared = if keep { 2.0 * change } else { 0.0 };
        }
        add_product(&mut squared, 1.0, &change, &change, size);
        std::mem::swap(&mut change, &mut squared);
        // A huge rate takes a thousand squarings, most of them after all has faded or overflowed.
        if change.iter().any(|entry| !entry.is_finite()) {
            change.fill(f64::NAN);
            break;
        }
        if change.iter().all(|&entry| entry == 0.0) {
            break;
        }
    }
    out.extend(change);
    keep
}

/// `exp(-lambda step) - I` by Taylor's series, for `|lambda step|` at most 1/2.
fn short_change(lambda: &[f64], size: usize, step: f64) -> Vec<f64> {
    let mut sum: Vec<f64> = lambda.iter().map(|entry| -step * entry).collect();
    let mut term = sum.clone();
    let mut next = vec![0.0; sum.len()];
    // The far corner of a Jordan block appears only with the power `size - 1`.
    for power in 2..size + TAYLOR_TERMS {
        next.fill(0.0);
        add_product(&mut next, -step / power as f64, lambda, &term, size);
        std::mem::swap(&mut term, &mut next);
        add_scaled(&mut sum, 1.0, &term);
        let mut entries = term.iter().zip(&sum);
        if entries.all(|(term, sum)| term.abs() <= NEGLIGIBLE_TERM * sum.abs()) {
            break;
        }
    }
    sum
}
