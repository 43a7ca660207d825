//! The sources of some words, from the signals of their parents. The twin of
//! `shaders/convolution/sources.wgsl`.

use rayon::prelude::*;

use crate::convolution::cohort::Cohort;
use crate::convolution::discretization::{Discretization, WordGroup};
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;

/// The sources in a share of one thread.
pub(super) const SOURCES_PER_TASK: usize = 1 << 17;

/// What the children of some words need of them, or its cotangent.
pub(super) struct WordValues<T> {
    pub group: WordGroup,
    /// `[word][cell][node]`.
    pub nodes: Vec<T>,
    /// `[word][cell][word of components][node]`.
    pub sources: Vec<T>,
}

impl<T: Real> WordValues<T> {
    /// For level 0, which has no sources and is 1 at every node.
    pub fn empty(group: WordGroup) -> Self {
        Self {
            group,
            nodes: Vec::new(),
            sources: Vec::new(),
        }
    }

    /// The node values and the sources of one word, cell by cell. Level 0 has `ones`.
    pub fn cells<'a>(
        &'a self,
        cohort: &Cohort<'_, T>,
        word: usize,
        ones: &'a [T],
    ) -> impl Iterator<Item = (&'a [T], &'a [T])> + use<'a, T> {
        let cells = cohort.triangle.cells();
        let sources = cohort.setup.sources(self.group.level);
        let first = (word - self.group.words.start) * cells;
        (first..first + cells).map(move |cell| match self.group.level {
            0 => (ones, &[][..]),
            _ => (
                &self.nodes[cell * ones.len()..][..ones.len()],
                &self.sources[cell * sources..][..sources],
            ),
        })
    }
}

/// `[child][cell][source]`.
pub(super) fn of_children<T: Real>(
    cohort: &Cohort<'_, T>,
    parents: &WordValues<T>,
    children: &WordGroup,
) -> Result<Vec<T>> {
    let setup = cohort.setup;
    let letters = setup.layout.letters;
    let of_cell = setup.sources(children.level);
    let of_word = cohort.triangle.cells() * of_cell;
    let ones = vec![T::one(); setup.nodes()];
    let fill = |signals: &mut Vec<T>, (out, child): (&mut [T], usize)| {
        let (path, _) = cohort.locate(children.level, child);
        let increments = cohort.increments[path].chunks_exact(setup.width());
        let cells = parents
            .cells(cohort, child / letters, &ones)
            .zip(increments);
        for (out, (parent, increment)) in out.chunks_exact_mut(of_cell).zip(cells) {
            let from_letter = &increment[child % letters..];
            if setup.components() == 1 {
                of_one_component(parent, from_letter[0], out);
            } else {
                form_signals(setup, parent, signals);
                multiply(setup, signals, from_letter, out);
            }
        }
    };
    let mut out = zeros(children.len() * of_word)?;
    (out.par_chunks_exact_mut(of_word)
        .zip(children.words.clone()))
    .with_min_len(SOURCES_PER_TASK.div_ceil(of_word))
    .for_each_init(|| vec![T::zero(); of_cell / setup.components()], fill);
    Ok(out)
}

/// Each multi-index has one spelling, so the signals are the node values and then the sources.
#[inline]
fn of_one_component<T: Real>((nodes, sources): (&[T], &[T]), increment: T, out: &mut [T]) {
    let (from_nodes, from_sources) = out.split_at_mut(nodes.len());
    for (out, &signal) in from_nodes.iter_mut().zip(nodes) {
        *out = signal * increment;
    }
    for (out, &signal) in from_sources.iter_mut().zip(sources) {
        *out = signal * increment;
    }
}

/// `[signal][node]`.
pub(super) fn form_signals<T: Real>(
    setup: &Discretization<'_>,
    (nodes, sources): (&[T], &[T]),
    out: &mut [T],
) {
    out[..nodes.len()].copy_from_slice(nodes);
    let signals = out.chunks_exact_mut(nodes.len()).zip(&setup.spellings);
    for (signal, words) in signals.skip(1) {
        for (node, out) in signal.iter_mut().enumerate() {
            let terms = words.iter().map(|word| sources[word * nodes.len() + node]);
            *out = terms.fold(T::zero(), |sum, term| sum + term);
        }
    }
}

/// `from_letter` is the cell's increment, from the child's letter on.
fn multiply<T: Real>(setup: &Discretization<'_>, signals: &[T], from_letter: &[T], out: &mut [T]) {
    let nodes = setup.nodes();
    let of_signals = out.chunks_exact_mut(setup.components() * nodes);
    for (out, signal) in of_signals.zip(signals.chunks_exact(nodes)) {
        let increments = from_letter.iter().step_by(setup.layout.letters);
        for (out, &increment) in out.chunks_exact_mut(nodes).zip(increments) {
            for (out, &value) in out.iter_mut().zip(signal) {
                *out = value * increment;
            }
        }
    }
}
