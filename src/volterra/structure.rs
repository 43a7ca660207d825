//! Finds the independent blocks of a dense state matrix.

use std::ops::{Range, RangeInclusive};

use nalgebra::{DMatrix, DVector, Schur};
use ndarray::ArrayView2;
use num_complex::Complex64;

use super::block::StateBlock;

/// A change of basis may cost this factor in accuracy, which f32 can still bear.
const WORST_CONDITION: f64 = 30.0;
/// A block of two costs a solver little, and inverse iteration costs the fourth power of the size.
const DIAGONALIZED_SIZES: RangeInclusive<usize> = 3..=96;
/// What may be left outside the blocks after a change of basis, relative to the matrix.
const NEGLIGIBLE_COUPLING: f64 = 16.0 * f64::EPSILON;
/// Inverse iteration shifts this far from an eigenvalue, relative to the matrix, to stay solvable.
const SHIFT_OFFSET: f64 = 1e-13;
/// So near an eigenvalue, each step of inverse iteration gains about 13 digits.
const INVERSE_ITERATIONS: usize = 3;
/// After this many iterations for each row, a decomposition is given up.
const ITERATIONS_PER_ROW: usize = 100;

/// The groups of states that the non-zero entries connect, each in increasing order.
pub(super) fn coupled_states(lambda: ArrayView2<'_, f64>) -> Vec<Vec<usize>> {
    let mut unplaced: Vec<usize> = (0..lambda.nrows()).rev().collect();
    let mut groups = Vec::new();
    while let Some(first) = unplaced.pop() {
        let mut states = vec![first];
        let mut visited = 0;
        while let Some(&i) = states.get(visited) {
            let is_coupled = |&mut j: &mut usize| lambda[(i, j)] != 0.0 || lambda[(j, i)] != 0.0;
            states.extend(unplaced.extract_if(.., is_coupled));
            visited += 1;
        }
        states.sort_unstable();
        groups.push(states);
    }
    groups
}

/// `None` if the iteration fails.
pub(super) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex64>> {
    // The iteration would spread a Jordan block's one eigenvalue over a circle.
    if matrix.lower_triangle() == *matrix || matrix.upper_triangle() == *matrix {
        return Some(matrix.diagonal().iter().map(Complex64::from).collect());
    }
    let iterations = ITERATIONS_PER_ROW * matrix.nrows();
    let values = Schur::try_new(matrix.clone(), f64::EPSILON, iterations)?.complex_eigenvalues();
    let are_finite = values.iter().all(|value| value.is_finite());
    are_finite.then(|| values.iter().copied().collect())
}

/// Blocks of one real eigenvalue or one complex pair each, if that pays and loses few digits.
pub(super) fn diagonalized(block: &StateBlock) -> Option<Vec<StateBlock>> {
    if !DIAGONALIZED_SIZES.contains(&block.size()) {
        return None;
    }
    let (basis, spans) = real_eigenbasis(&block.lambda)?;
    let iterations = ITERATIONS_PER_ROW * block.size();
    let decomposition = (basis.clone()).try_svd(false, false, f64::EPSILON, iterations)?;
    let stretches = decomposition.singular_values;
    let inverse = basis.clone().try_inverse()?;
    let inputs = &block.inputs * inverse.transpose();
    let readout = basis.row_sum();

    // Each block is taken out of the transformed matrix, so that only their coupling is left.
    let mut coupling = &inverse * &block.lambda * &basis;
    let mut blocks = Vec::new();
    for span in spans {
        let mut own = coupling.view_range_mut(span.clone(), span.clone());
        blocks.push(StateBlock {
            lambda: own.clone_owned(),
            inputs: inputs.columns_range(span.clone()).into_owned(),
            readout: readout.as_slice()[span].to_vec(),
        });
        own.fill(0.0);
    }
    let is_well_conditioned = stretches.max() <= WORST_CONDITION * stretches.min();
    let is_split = coupling.amax() <= NEGLIGIBLE_COUPLING * block.lambda.norm();
    (is_well_conditioned && is_split).then_some(blocks)
}

/// Real columns, and which of them belong to each real eigenvalue or complex pair.
fn real_eigenbasis(matrix: &DMatrix<f64>) -> Option<(DMatrix<f64>, Vec<Range<usize>>)> {
    let offset = SHIFT_OFFSET * matrix.norm();
    let mut columns = Vec::new();
    let mut spans = Vec::new();
    for value in eigenvalues(matrix)? {
        // Its conjugate stands for both.
        if value.im < 0.0 {
            continue;
        }
        let vector = eigenvector(matrix, value + offset)?;
        let start = columns.len();
        columns.push(vector.map(|entry| entry.re));
        if value.im > 0.0 {
            columns.push(vector.map(|entry| entry.im));
        }
        spans.push(start..columns.len());
    }
    (columns.len() == matrix.nrows()).then(|| (DMatrix::from_columns(&columns), spans))
}

/// The unit eigenvector whose eigenvalue is next to `shift`, by inverse iteration.
fn eigenvector(matrix: &DMatrix<f64>, shift: Complex64) -> Option<DVector<Complex64>> {
    let size = matrix.nrows();
    let shifted = matrix.map(Complex64::from) - DMatrix::from_diagonal_element(size, size, shift);
    let factors = shifted.lu();
    // A start without a pattern is orthogonal to no eigenvector that a user would write down.
    let mut vector = DVector::from_fn(size, |i, _| Complex64::from((1.0 + i as f64).sin()));
    for _ in 0..INVERSE_ITERATIONS {
        vector = factors.solve(&vector)?.normalize();
    }
    let is_finite = vector.iter().all(|entry| entry.is_finite());
    is_finite.then_some(vector)
}
