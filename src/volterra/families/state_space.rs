//! Any finite state space, given by its matrices.

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2};
use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::{Result, require};
use crate::volterra::VolterraKernel;
use crate::volterra::block::StateBlock;
use crate::volterra::cotangent::SystemBar;
use crate::volterra::family::{Family, KernelForm, RealizedFamily};
use crate::volterra::fields::{KernelFields, check_numbers, nested};
use crate::volterra::parameters::{Parameter, ParameterBars};
use crate::volterra::structure::{coupled_states, diagonalized};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "state_space",
    fields: &["lambda", "b"],
    read,
};

#[derive(Debug)]
struct StateSpaceFamily {
    lambda: Array2<f64>,
    /// `[component][state]`.
    b: Array2<f64>,
}

impl VolterraKernel {
    /// `k_p = 1' exp(-lambda u) b[p]`, with `lambda` of shape (R, R) and `b` of shape (q, R).
    pub fn state_space(lambda: ArrayView2<'_, f64>, b: ArrayView2<'_, f64>) -> Result<Self> {
        check_numbers("lambda", lambda)?;
        check_numbers("b", b)?;
        let (rows, columns) = lambda.dim();
        require!(
            rows == columns,
            Kernel,
            "the kernel's `lambda` has shape ({rows}, {columns}); it must be square"
        );
        let states = b.ncols();
        require!(
            states == rows,
            Kernel,
            "the kernel's `b` has {states} numbers in a row, and `lambda` has {rows} rows; they \
             must agree"
        );
        Ok(Self::of(StateSpaceFamily {
            lambda: lambda.to_owned(),
            b: b.to_owned(),
        }))
    }
}

fn read(fields: &KernelFields<'_>, _: usize) -> Result<VolterraKernel> {
    let lambda = fields.required("lambda")?;
    let b = fields.required("b")?;
    VolterraKernel::state_space(lambda.view(), b.view())
}

impl StateSpaceFamily {
    fn block_of(&self, states: &[usize]) -> StateBlock {
        let size = states.len();
        StateBlock {
            lambda: DMatrix::from_fn(size, size, |i, j| self.lambda[(states[i], states[j])]),
            inputs: DMatrix::from_fn(self.b.nrows(), size, |p, i| self.b[(p, states[i])]),
            readout: vec![1.0; size],
        }
    }
}

impl Family for StateSpaceFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("b", self.b.nrows()))
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "lambda": nested(self.lambda.view()), "b": nested(self.b.view()) }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("lambda", self.lambda.shape()),
            Parameter::new("b", self.b.shape()),
        ]
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::StateSpace(self)
    }
}

impl RealizedFamily for StateSpaceFamily {
    fn matrix_entries(&self) -> f64 {
        self.lambda.len() as f64
    }

    /// Splits by the pattern of zeros, and then by eigenvectors where that is well conditioned.
    fn blocks(&self, _: usize) -> Vec<StateBlock> {
        let mut blocks = Vec::new();
        for states in coupled_states(self.lambda.view()) {
            let block = self.block_of(&states);
            blocks.extend(diagonalized(&block).unwrap_or_else(|| vec![block]));
        }
        blocks
    }

    /// One block, because a zero of `lambda` has a gradient too.
    fn differentiable_blocks(&self, _: usize, _: &ParameterBars) -> Vec<StateBlock> {
        let all: Vec<usize> = (0..self.lambda.nrows()).collect();
        vec![self.block_of(&all)]
    }

    fn pull(&self, bar: &SystemBar, out: &mut ParameterBars) {
        out.add("lambda", bar.lambda.iter().copied());
        out.add("b", bar.inputs.iter().copied());
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    fn block_size(lambda: Array2<f64>) -> usize {
        let b = Array2::ones((1, lambda.nrows()));
        let kernel = VolterraKernel::state_space(lambda.view(), b.view()).unwrap();
        kernel.realization().unwrap().block
    }

    #[test]
    fn structure_is_used_only_where_it_is_well_conditioned() {
        let diagonal = Array2::from_diag(&array![1.0, 1.0, 3.0]);
        assert_eq!(block_size(diagonal), 1);
        let permuted_jordan = array![[1.0, 0.0, 2.0], [0.0, 5.0, 0.0], [0.0, 0.0, 1.0]];
        assert_eq!(block_size(permuted_jordan), 2);
        let symmetric = array![[1.0, 0.1, 0.2], [0.1, 2.0, 0.3], [0.2, 0.3, 4.0]];
        assert_eq!(block_size(symmetric), 1);
        let oscillating = array![[1.0, -3.0, 0.2], [3.0, 1.0, 0.3], [0.1, 0.3, 4.0]];
        assert_eq!(block_size(oscillating), 2);
        let nearly_jordan = array![[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1e-9, 0.0, 1.0]];
        assert_eq!(block_size(nearly_jordan), 3);
    }
}
