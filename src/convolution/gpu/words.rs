//! What the shaders that go between parents and children share. The twin of
//! `shaders/convolution/words.wgsl`, which describes the job's fields.

use std::ops::Range;

use super::session::GpuSession;
use super::slabs::{SlabArray, pitch_of};
use crate::convolution::cohort::Cohort;
use crate::convolution::discretization::{Discretization, WordGroup};
use crate::convolution::grid::TargetKind;
use crate::device::shader::{Variant, job_struct};
use crate::device::simd::Real;
use crate::error::Result;
use crate::precision::Precision;

job_struct!(WordsJob {
    children,
    pitch,
    sources,
    parent_pitch,
    parent_values,
    first_parent,
    first_letter,
    first_term,
    end_term,
    columns_start,
    increments_start,
    columns,
});

/// Loops over more components than this stay loops, to keep the shaders short.
const MOST_UNROLLED_COMPONENTS: usize = 8;

/// What the children of some words need of them, or its cotangent.
pub(super) struct DeviceWords {
    pub group: WordGroup,
    /// `[cell][node][word]`. The top level has none.
    pub nodes: Option<SlabArray>,
    /// `[cell][source][word]`.
    pub sources: SlabArray,
}

impl DeviceWords {
    pub fn zeros<T: Real>(session: &GpuSession<'_, T>, group: &WordGroup) -> Result<Self> {
        let zeros = |rows| SlabArray::new(rows, group.len(), |size| session.gpu.zeros::<T>(size));
        let has_nodes = session.cohort.setup.nodes_of(group.level) > 0;
        let nodes = has_nodes.then(|| zeros(session.slabs.target_rows(TargetKind::Nodes)));
        Ok(Self {
            group: group.clone(),
            nodes: nodes.transpose()?,
            sources: zeros(session.slabs.source_rows(group.level))?,
        })
    }
}

/// The sizes that these shaders are compiled for.
#[derive(Clone, Copy)]
pub(super) struct WordSizes {
    pub components: usize,
    pub letters: usize,
    pub nodes: usize,
}

impl WordSizes {
    pub fn of(setup: &Discretization<'_>) -> Self {
        Self {
            components: setup.components(),
            letters: setup.layout.letters,
            nodes: setup.nodes(),
        }
    }

    pub fn variant(self, precision: Precision, shader: &'static str) -> Variant {
        let shared = include_str!("../../../shaders/convolution/words.wgsl");
        let is_short = self.components <= MOST_UNROLLED_COMPONENTS;
        Variant::new(precision, &[shared, shader])
            .bound("COMPONENTS", self.components, is_short)
            .bound("NODES", self.nodes, true)
            .size("LETTERS", self.letters)
    }
}

/// One of the two dispatches for a group of children.
pub(super) struct ParentPart<'a> {
    /// The parents' node values or their sources. `None` is level 0.
    pub values: Option<&'a SlabArray>,
    /// The children's signals that those give.
    pub signals: Range<usize>,
    /// The words of components of those values, among [`fed_signals`].
    pub words: Range<usize>,
    /// With nothing yet about the terms or the increments.
    job: WordsJob,
}

impl<'a> ParentPart<'a> {
    pub fn all(
        setup: &Discretization<'_>,
        parents: Option<&'a DeviceWords>,
        children: &WordGroup,
    ) -> Vec<Self> {
        let letters = setup.layout.letters;
        let job = WordsJob {
            children: children.len() as u32,
            pitch: pitch_of(children.len()) as u32,
            sources: setup.sources(children.level) as u32,
            first_letter: (children.words.start % letters) as u32,
            ..WordsJob::default()
        };
        let of_roots = Self {
            values: None,
            signals: 0..1,
            words: 0..1,
            job,
        };
        let Some(parents) = parents else {
            return vec![of_roots];
        };
        let with_values = |count: usize| WordsJob {
            parent_pitch: parents.sources.pitch() as u32,
            parent_values: count as u32,
            first_parent: (children.words.start / letters - parents.group.words.start) as u32,
            ..job
        };
        let sources = setup.sources(parents.group.level);
        let of_nodes = Self {
            values: parents.nodes.as_ref(),
            job: with_values(setup.nodes()),
            ..of_roots
        };
        let of_sources = Self {
            values: Some(&parents.sources),
            signals: 1..setup.signals(children.level),
            words: 1..1 + sources / setup.nodes(),
            job: with_values(sources),
        };
        vec![of_nodes, of_sources]
    }

    /// The job for these terms of a list, and for what lies where in the input.
    pub fn job(&self, terms: &Range<usize>, places: InputPlaces) -> WordsJob {
        WordsJob {
            first_term: terms.start as u32,
            end_term: terms.end as u32,
            columns_start: places.columns_start as u32,
            increments_start: places.increments_start as u32,
            columns: places.columns as u32,
            ..self.job
        }
    }
}

/// A list of terms: the signal that a parent's node values feed, and then that of each of its
/// words of components.
pub(super) fn fed_signals<T: Real>(setup: &Discretization<'_>) -> Vec<T> {
    let signals = [&0].into_iter().chain(&setup.signal_of);
    signals.map(|&signal| T::of_index(signal)).collect()
}

#[derive(Clone, Copy, Default)]
pub(super) struct InputPlaces {
    pub columns_start: usize,
    pub increments_start: usize,
    pub columns: usize,
}

/// A list of terms, then each child's column, then the increments of the children's paths in some
/// cells. A column is a letter of a path.
pub(super) fn input_of<T: Real>(
    cohort: &Cohort<'_, T>,
    terms: &[T],
    children: &WordGroup,
    cells: &Range<usize>,
) -> (Vec<T>, InputPlaces) {
    let setup = cohort.setup;
    let letters = setup.layout.letters;
    let path_of = |word: usize| cohort.locate(children.level, word).0;
    let paths = path_of(children.words.start)..path_of(children.words.end - 1) + 1;
    let column = |child: usize| (path_of(child) - paths.start) * letters + child % letters;

    let mut input = terms.to_vec();
    input.extend((children.words.clone()).map(|child| T::of_index(column(child))));
    let places = InputPlaces {
        columns_start: terms.len(),
        increments_start: input.len(),
        columns: paths.len() * letters,
    };
    for row in cells.start * setup.components()..cells.end * setup.components() {
        for increments in &cohort.increments[paths.clone()] {
            input.extend_from_slice(&increments[row * letters..][..letters]);
        }
    }
    (input, places)
}

/// Checks a shader of this family for every backend.
#[cfg(test)]
pub(super) fn check_shader(shader: &'static str) {
    for precision in [Precision::F32, Precision::F64] {
        for components in [1, 3, MOST_UNROLLED_COMPONENTS + 1] {
            let sizes = WordSizes {
                components,
                letters: 2,
                nodes: 5,
            };
            crate::device::shader::check(&sizes.variant(precision, shader), WordsJob::LAYOUT);
        }
    }
}
