//! The independent parts of a state space, and where each lies in a realization.

use std::cmp::Reverse;

use nalgebra::DMatrix;

/// `k_p(u) = readout' exp(-lambda u) inputs[p]`, for some states that no other state touches.
#[derive(Clone)]
pub(crate) struct StateBlock {
    pub lambda: DMatrix<f64>,
    /// Shape (components, size).
    pub inputs: DMatrix<f64>,
    pub readout: Vec<f64>,
}

impl StateBlock {
    /// One exponential, with its weight in each component.
    pub fn scalar(rate: f64, weights: &[f64]) -> Self {
        Self {
            lambda: DMatrix::from_element(1, 1, rate),
            inputs: DMatrix::from_column_slice(weights.len(), 1, weights),
            readout: vec![1.0],
        }
    }

    /// A block without inputs yet. One at state `n` gives `exp(-rate u) (coupling u)^n / n!`.
    pub fn jordan(rate: f64, coupling: f64, size: usize, components: usize) -> Self {
        let mut lambda = DMatrix::from_diagonal_element(size, size, rate);
        for row in 1..size {
            lambda[(row - 1, row)] = -coupling;
        }
        Self {
            lambda,
            inputs: DMatrix::zeros(components, size),
            readout: (0..size).map(|state| f64::from(state == 0)).collect(),
        }
    }

    pub fn size(&self) -> usize {
        self.readout.len()
    }
}

/// Blocks of any sizes, packed into bins of the largest one's size.
pub(super) struct BlockPacking {
    /// The size of a bin.
    pub bin: usize,
    /// The states of all bins, spare ones included.
    pub states: usize,
    /// The first state of each block.
    pub starts: Vec<usize>,
}

impl BlockPacking {
    /// Large blocks go first. Equal ones keep their order.
    pub fn new(blocks: &[StateBlock]) -> Self {
        let bin = blocks.iter().map(StateBlock::size).fold(1, usize::max);
        let mut order: Vec<usize> = (0..blocks.len()).collect();
        order.sort_by_key(|&index| Reverse(blocks[index].size()));

        let mut starts = vec![0; blocks.len()];
        let mut next = 0usize;
        for index in order {
            let size = blocks[index].size();
            if next % bin + size > bin {
                next = next.next_multiple_of(bin);
            }
            starts[index] = next;
            next += size;
        }
        Self {
            bin,
            states: next.next_multiple_of(bin),
            starts,
        }
    }

    /// Where an entry of one block's `lambda` lies among the bins, stored one below the other.
    pub fn entry(&self, block: usize, row: usize, column: usize) -> usize {
        let start = self.starts[block];
        (start + row) * self.bin + start % self.bin + column
    }
}
