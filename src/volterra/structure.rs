//! Finds the independent blocks of a dense state matrix.

use nalgebra::{DMatrix, DVector, Schur};
use ndarray::ArrayView2;
use num_complex::Complex64;

use super::realization::Block;

/// A change of basis may cost this factor in accuracy, which f32 can still bear.
const WORST_CONDITION: f64 = 30.0;
/// Inverse iteration costs the fourth power of the size.
const LARGEST_DIAGONALIZED: usize = 96;

/// Splits by the pattern of zeros, and then by eigenvectors where that is well conditioned.
pub(super) fn blocks(lambda: ArrayView2<'_, f64>, b: ArrayView2<'_, f64>) -> Vec<Block> {
    let mut unplaced: Vec<usize> = (0..lambda.nrows()).rev().collect();
    let mut blocks = Vec::new();
    while let Some(first) = unplaced.pop() {
        let (mut states, mut visited) = (vec![first], 0);
        while let Some(&i) = states.get(visited) {
            states.extend(
                unplaced.extract_if(.., |&mut j| lambda[(i, j)] != 0.0 || lambda[(j, i)] != 0.0),
            );
            visited += 1;
        }
        states.sort_unstable();
        let size = states.len();
        let block = Block::dense(lambda, b, &states);
        let split = (3..=LARGEST_DIAGONALIZED)
            .contains(&size)
            .then(|| diagonalized(&block))
            .flatten();
        blocks.extend(split.unwrap_or_else(|| vec![block]));
    }
    blocks
}

pub(super) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex64>> {
    if matrix.lower_triangle() == *matrix || matrix.upper_triangle() == *matrix {
        return Some(
            matrix
                .diagonal()
                .iter()
                .map(|&value| value.into())
                .collect(),
        );
    }
    let values =
        Schur::try_new(matrix.clone(), f64::EPSILON, 100 * matrix.nrows())?.complex_eigenvalues();
    values
        .iter()
        .all(|value| value.is_finite())
        .then(|| values.iter().copied().collect())
}

/// Blocks of one real eigenvalue or one complex pair each.
fn diagonalized(block: &Block) -> Option<Vec<Block>> {
    let size = block.readout.len();
    let norm = block.lambda.norm();
    let mut columns = Vec::new();
    let mut spans = Vec::new();
    for value in eigenvalues(&block.lambda)?
        .into_iter()
        .filter(|value| value.im >= 0.0)
    {
        let vector = eigenvector(&block.lambda, value + 1e-13 * norm)?;
        let start = columns.len();
        columns.push(vector.map(|entry| entry.re));
        if value.im > 0.0 {
            columns.push(vector.map(|entry| entry.im));
        }
        spans.push((start, columns.len() - start));
    }
    let basis = (columns.len() == size).then(|| DMatrix::from_columns(&columns))?;
    let inverse = basis.clone().try_inverse()?;
    let stretch = basis
        .clone()
        .try_svd(false, false, f64::EPSILON, 100 * size)?
        .singular_values;
    let mut rest = &inverse * &block.lambda * &basis;
    let (inputs, readout) = (&block.inputs * inverse.transpose(), basis.row_sum());
    let mut take = |&(start, width): &(usize, usize)| {
        let lambda = rest.view((start, start), (width, width)).into_owned();
        rest.view_mut((start, start), (width, width)).fill(0.0);
        Block {
            lambda,
            inputs: inputs.columns(start, width).into_owned(),
            readout: readout.columns(start, width).iter().copied().collect(),
        }
    };
    let blocks = spans.iter().map(&mut take).collect();
    (stretch.max() <= WORST_CONDITION * stretch.min() && rest.amax() <= 16.0 * f64::EPSILON * norm)
        .then_some(blocks)
}

/// The unit eigenvector whose eigenvalue is next to `shift`, by inverse iteration.
fn eigenvector(matrix: &DMatrix<f64>, shift: Complex64) -> Option<DVector<Complex64>> {
    let size = matrix.nrows();
    let factors =
        (matrix.map(Complex64::from) - DMatrix::from_diagonal_element(size, size, shift)).lu();
    let mut vector = DVector::from_fn(size, |i, _| Complex64::from((1.0 + i as f64).sin()));
    for _ in 0..3 {
        vector = factors.solve(&vector)?.normalize();
    }
    vector
        .iter()
        .all(|entry| entry.is_finite())
        .then_some(vector)
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use crate::volterra::VolterraKernel;

    fn block_size(lambda: Array2<f64>) -> usize {
        let b = Array2::ones((1, lambda.nrows()));
        VolterraKernel::state_space(lambda.view(), b.view())
            .unwrap()
            .realization()
            .unwrap()
            .block
    }

    #[test]
    fn structure_is_used_only_where_it_is_well_conditioned() {
        assert_eq!(block_size(Array2::from_diag(&array![1.0, 1.0, 3.0])), 1);
        assert_eq!(
            block_size(array![[1.0, 0.0, 2.0], [0.0, 5.0, 0.0], [0.0, 0.0, 1.0]]),
            2
        );
        assert_eq!(
            block_size(array![[1.0, 0.1, 0.2], [0.1, 2.0, 0.3], [0.2, 0.3, 4.0]]),
            1
        );
        assert_eq!(
            block_size(array![[1.0, -3.0, 0.2], [3.0, 1.0, 0.3], [0.1, 0.3, 4.0]]),
            2
        );
        assert_eq!(
            block_size(array![[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1e-9, 0.0, 1.0]]),
            3
        );
    }
}
