//! The final readout of the top level, without its sources. The twin of
//! `shaders/convolution/last_row.wgsl`, which has the sources at hand.
//!
//! All children of a word have its signals, so those meet the row of weights once, and each child
//! only adds its letter. Most words are on the top level.

use rayon::prelude::*;

use super::sources::{SOURCES_PER_TASK, WordValues, form_signals};
use crate::convolution::cohort::Cohort;
use crate::convolution::discretization::WordGroup;
use crate::convolution::matrix::as_rows;
use crate::device::simd::Real;

fn short_dot<T: Real>(left: &[T], right: &[T]) -> T {
    let products = left.iter().zip(right).map(|(&left, &right)| left * right);
    products.fold(T::zero(), |sum, product| sum + product)
}

/// Writes the readouts of all children of some words, and returns their group. `row` is
/// `[cell][source]`.
pub(super) fn read_out_children<T: Real>(
    cohort: &Cohort<'_, T>,
    parents: &WordValues<T>,
    row: &[T],
) -> WordGroup {
    let setup = cohort.setup;
    let letters = setup.layout.letters;
    let nodes = setup.nodes();
    let of_cell = setup.sources(setup.layout.depth);
    let ones = vec![T::one(); nodes];
    let of_parent = |signals: &mut Vec<T>, (sums, parent): (&mut [f64], usize)| {
        let (path, _) = cohort.locate(parents.group.level, parent);
        let increments = cohort.increments[path].chunks_exact(setup.width());
        let cells = parents.cells(cohort, parent, &ones).zip(increments);
        for ((values, increment), weights) in cells.zip(row.chunks_exact(of_cell)) {
            let mut add = |weighed: T, of_letters: &[T]| {
                for (sum, &letter) in sums.iter_mut().zip(of_letters) {
                    *sum += (weighed * letter).into();
                }
            };
            if setup.components() == 1 {
                // The signals are the node values and then the sources.
                let (own, sources) = values;
                let weighed = short_dot(own, weights) + short_dot(sources, &weights[nodes..]);
                add(weighed, increment);
                continue;
            }
            form_signals(setup, values, signals);
            for (p, of_letters) in increment.chunks_exact(letters).enumerate() {
                let own = weights[p * nodes..].chunks(setup.components() * nodes);
                let terms = signals.chunks_exact(nodes).zip(own);
                let terms = terms.map(|(signal, weights)| short_dot(signal, weights));
                add(terms.fold(T::zero(), |sum, term| sum + term), of_letters);
            }
        }
    };
    let words = parents.group.words.clone();
    let children = WordGroup {
        level: setup.layout.depth,
        words: words.start * letters..words.end * letters,
    };
    let mut sums = vec![0.0; children.len()];
    (sums.par_chunks_exact_mut(letters).zip(words))
        .with_min_len(SOURCES_PER_TASK.div_ceil(row.len()))
        .for_each_init(|| vec![T::zero(); of_cell / setup.components()], of_parent);
    cohort.write(&children, 0, as_rows(&sums, children.len()));
    children
}
