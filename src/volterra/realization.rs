//! State-space kernels in the one form that solvers use.

use nalgebra::DMatrix;
use ndarray::ArrayView2;

use super::exponential_sum::SumRange;
use super::{Family, PronyTerm, VolterraKernel, structure};
use crate::error::Result;
use crate::limits::Limits;
use crate::numeric::{add_product, add_scaled, halvings, largest, largest_magnitude};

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
    /// It stands in for a fractional or Gamma kernel.
    Sum(SumRange),
}

/// An independent part of a state space.
#[derive(Clone)]
pub(super) struct Block {
    pub lambda: DMatrix<f64>,
    /// Shape (components, size).
    pub inputs: DMatrix<f64>,
    pub readout: Vec<f64>,
}

impl Block {
    pub fn scalar(rate: f64, weights: &[f64]) -> Self {
        Self {
            lambda: DMatrix::from_element(1, 1, rate),
            inputs: DMatrix::from_column_slice(weights.len(), 1, weights),
            readout: vec![1.0],
        }
    }

    /// Some states of a `state_space` kernel.
    pub fn dense(lambda: ArrayView2<'_, f64>, b: ArrayView2<'_, f64>, states: &[usize]) -> Self {
        Self {
            lambda: DMatrix::from_fn(states.len(), states.len(), |i, j| {
                lambda[(states[i], states[j])]
            }),
            inputs: DMatrix::from_fn(b.nrows(), states.len(), |p, i| b[(p, states[i])]),
            readout: vec![1.0; states.len()],
        }
    }

    /// The real Jordan block whose first row of `exp(-lambda u)` holds the term's basis functions.
    pub fn prony(term: &PronyTerm, keep_sines: bool) -> Self {
        let width = if term.frequency == 0.0 && !keep_sines {
            1
        } else {
            2
        };
        let size = width * term.cos.ncols();
        let lambda = DMatrix::from_fn(size, size, |i, j| match () {
            () if i == j => term.rate,
            () if j == i + width => -1.0,
            () if i / width == j / width => term.frequency * (i as f64 - j as f64),
            () => 0.0,
        });
        let inputs = DMatrix::from_fn(term.cos.nrows(), size, |p, i| {
            [&term.cos, &term.sin][i % width][(p, i / width)]
        });
        Self {
            lambda,
            inputs,
            readout: (0..size).map(|i| f64::from(i == 0)).collect(),
        }
    }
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

impl VolterraKernel {
    /// Refuses a kernel whose realization is too large to build.
    pub(crate) fn check_size(&self, limits: &Limits) -> Result<()> {
        let (blocks, block) = match &self.family {
            Family::Prony(terms) => (
                terms.len(),
                largest(terms.iter().map(|term| 2.0 * term.cos.ncols() as f64)),
            ),
            Family::StateSpace { lambda, .. } => (1, lambda.nrows() as f64),
            _ => return Ok(()),
        };
        limits.check_numbers(
            "the kernel's matrices",
            64.0 * blocks as f64 * block * block,
            "use a smaller kernel",
        )
    }

    /// The exact state-space form, if there is one.
    pub(crate) fn realization(&self) -> Option<Realization> {
        let components = self.components();
        let blocks = match &self.family {
            Family::Classical => vec![Block::scalar(0.0, &vec![1.0; components])],
            Family::Exponential { rates, weights } => rates
                .iter()
                .zip(weights.columns())
                .map(|(&rate, weights)| Block::scalar(rate, &weights.to_vec()))
                .collect(),
            Family::StateSpace { lambda, b } => structure::blocks(lambda.view(), b.view()),
            Family::Prony(terms) => terms.iter().map(|term| Block::prony(term, false)).collect(),
            _ => {
                let law = self
                    .power_law()
                    .filter(|law| law.beta.iter().all(|&beta| beta == 1.0))?;
                vec![Block::scalar(law.rate, &vec![law.scale; components])]
            }
        };
        Some(Realization::from_blocks(blocks))
    }
}

/// The first state of each block, when they are packed into bins of the largest one's size.
pub(super) fn places(blocks: &[Block]) -> Vec<usize> {
    let size = |index: usize| blocks[index].readout.len();
    let mut order: Vec<usize> = (0..blocks.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(size(index)));
    let (bin, mut next, mut starts) = (size(order[0]), 0usize, vec![0; blocks.len()]);
    for index in order {
        starts[index] = if next % bin + size(index) > bin {
            next.next_multiple_of(bin)
        } else {
            next
        };
        next = starts[index] + size(index);
    }
    starts
}

impl Realization {
    /// Spare states in the last bins stay at zero.
    pub(super) fn from_blocks(blocks: Vec<Block>) -> Self {
        let (starts, components) = (places(&blocks), blocks[0].inputs.nrows());
        let block = blocks
            .iter()
            .map(|part| part.readout.len())
            .fold(1, usize::max);
        let states = (starts.iter().copied().fold(0, usize::max) + 1).next_multiple_of(block);
        let mut whole = Self {
            block,
            lambda: vec![0.0; states * block],
            inputs: vec![0.0; components * states],
            readout: vec![0.0; states],
            ..Self::default()
        };
        for (part, start) in blocks.iter().zip(starts) {
            for (i, &readout) in part.readout.iter().enumerate() {
                whole.readout[start + i] = readout;
                (0..components)
                    .for_each(|p| whole.inputs[p * states + start + i] = part.inputs[(p, i)]);
                (0..part.readout.len()).for_each(|j| {
                    whole.lambda[(start + i) * block + start % block + j] = part.lambda[(i, j)]
                });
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

    /// `out += factor * blocks * values`, for blocks shaped like `lambda` and values of shape (states, columns).
    pub fn add_block_product(&self, out: &mut [f64], factor: f64, blocks: &[f64], values: &[f64]) {
        let chunk = values.len() / self.states() * self.block;
        if self.block == 1 {
            let rows = out.chunks_exact_mut(chunk).zip(values.chunks_exact(chunk));
            return rows
                .zip(blocks)
                .for_each(|((out, values), entry)| add_scaled(out, factor * entry, values));
        }
        for ((out, block), values) in out
            .chunks_exact_mut(chunk)
            .zip(blocks.chunks_exact(self.block * self.block))
            .zip(values.chunks_exact(chunk))
        {
            add_product(out, factor, block, values, self.block);
        }
    }

    /// `exp(-lambda time)`.
    pub fn transition(&self, time: f64) -> Transition {
        let mut whole = Transition {
            keep: Vec::with_capacity(self.states()),
            change: Vec::with_capacity(self.lambda.len()),
        };
        for lambda in self.blocks() {
            let keep = block_transition(lambda, self.block, time, &mut whole.change);
            whole
                .keep
                .extend(std::iter::repeat_n(f64::from(keep), self.block));
        }
        whole
    }

    /// `readout' exp(-lambda lag)`.
    pub fn readout_after(&self, lag: f64) -> Vec<f64> {
        self.read_through(&self.transition(lag).whole(self.block))
    }

    /// `readout' blocks`.
    pub fn read_through(&self, blocks: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.states()];
        for (r, (&weight, entries)) in self
            .readout
            .iter()
            .zip(blocks.chunks_exact(self.block))
            .enumerate()
        {
            add_scaled(&mut row[r - r % self.block..], weight, entries);
        }
        row
    }

    pub fn modes(&self) -> Vec<Mode> {
        let (size, states) = (self.block, self.states());
        let of_block = |(index, lambda): (usize, &[f64])| {
            let own = index * size..(index + 1) * size;
            let input = largest(
                self.inputs
                    .chunks_exact(states)
                    .map(|inputs| largest_magnitude(&inputs[own.clone()])),
            );
            let weight = input
                * self.readout[own]
                    .iter()
                    .map(|entry| entry.abs())
                    .sum::<f64>();
            // Without eigenvalues, the norm bounds the speed and nothing is known to decay.
            let values = structure::eigenvalues(&DMatrix::from_row_slice(size, size, lambda))
                .unwrap_or_else(|| vec![num_complex::Complex64::new(0.0, row_norm(lambda, size))]);
            values.into_iter().map(move |value| Mode {
                rate: value.re,
                frequency: value.im.abs(),
                weight,
            })
        };
        self.blocks()
            .enumerate()
            .flat_map(of_block)
            .filter(|mode| mode.weight > 0.0)
            .collect()
    }
}

pub(crate) fn row_norm(matrix: &[f64], columns: usize) -> f64 {
    largest(
        matrix
            .chunks_exact(columns)
            .map(|row| row.iter().map(|entry| entry.abs()).sum()),
    )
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
        self.keep
            .iter()
            .enumerate()
            .for_each(|(r, keep)| blocks[r * block + r % block] += keep - shift);
        blocks
    }

    pub fn whole(&self, block: usize) -> Vec<f64> {
        self.minus(0.0, block)
    }
}

/// Appends one block's `change`, by Taylor's series with scaling and squaring, and returns its `keep`.
pub(super) fn block_transition(lambda: &[f64], size: usize, time: f64, out: &mut Vec<f64>) -> bool {
    if let [rate] = lambda {
        let keep = rate * time < std::f64::consts::LN_2;
        out.push(if keep {
            (-rate * time).exp_m1()
        } else {
            (-rate * time).exp()
        });
        return keep;
    }
    let squarings = halvings(row_norm(lambda, size) * time);
    let step = time * 0.5f64.powi(squarings);
    let mut change: Vec<f64> = lambda.iter().map(|entry| -step * entry).collect();
    let (mut term, mut next) = (change.clone(), change.clone());
    // The far corner of a Jordan block appears only with the power `size - 1`.
    for power in 2..size + 18 {
        next.fill(0.0);
        add_product(&mut next, -step / power as f64, lambda, &term, size);
        std::mem::swap(&mut term, &mut next);
        add_scaled(&mut change, 1.0, &term);
        if term
            .iter()
            .zip(&change)
            .all(|(term, sum)| term.abs() <= 1e-18 * sum.abs())
        {
            break;
        }
    }
    let mut keep = true;
    for _ in 0..squarings {
        if keep && (0..size).all(|i| change[i * size + i] < -0.5) {
            (0..size).for_each(|i| change[i * size + i] += 1.0);
            keep = false;
        }
        next.iter_mut()
            .zip(&change)
            .for_each(|(next, change)| *next = if keep { 2.0 * change } else { 0.0 });
        add_product(&mut next, 1.0, &change, &change, size);
        std::mem::swap(&mut change, &mut next);
    }
    out.extend(change);
    keep
}
