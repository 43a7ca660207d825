//! What the general scheme fixes before it sees a path: the nodes, and the sources of a cell.
//!
//! A word has one *source* in each cell for each node and each word of components. The source of
//! k components is the node value of the word's ancestor k levels down, times the cell's
//! increments of its last k letters. A word's *signals* are its node values and, for each
//! multi-index, the sum of its sources that spell it. A child's source is a signal of its parent
//! times the child's last letter. This is the paper's section 3.2.1, "Symmetric weights".

use std::ops::Range;

use super::interpolation::Interpolation;
use crate::numeric::pieces;
use crate::tensor::batch::Reading;
use crate::tensor::layout::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::VolterraKernel;

pub(super) struct Discretization<'a> {
    pub kernel: &'a VolterraKernel,
    pub layout: Layout,
    pub refine: u32,
    pub reading: Reading,
    pub indices: MultiIndices,
    pub interpolation: Interpolation,
    /// For each word of components of a parent, the signal that it is a term of.
    pub signal_of: Vec<usize>,
    /// For each signal, the words of components that spell it. Signal 0, the node values, has none.
    pub spellings: Vec<Vec<usize>>,
}

impl<'a> Discretization<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        layout: Layout,
        order: u32,
        refine: u32,
        reading: Reading,
    ) -> Self {
        let indices = MultiIndices::new(kernel.components(), layout.depth);
        let signal_of = indices.all_raised();
        let mut spellings = vec![Vec::new(); indices.before(layout.depth)];
        for (word, &signal) in signal_of.iter().enumerate() {
            spellings[signal].push(word);
        }
        Self {
            kernel,
            layout,
            refine,
            reading,
            indices,
            interpolation: Interpolation::new(kernel, order),
            signal_of,
            spellings,
        }
    }

    pub fn nodes(&self) -> usize {
        self.interpolation.nodes.len()
    }

    pub fn components(&self) -> usize {
        self.indices.components
    }

    /// The numbers of a mapped increment, `[component][letter]`.
    pub fn width(&self) -> usize {
        self.components() * self.layout.letters
    }

    /// The signals that the sources of this level are made from.
    pub fn signals(&self, level: usize) -> usize {
        self.indices.before(level)
    }

    /// The sources of a word of this level in one cell, `[signal][component][node]`.
    pub fn sources(&self, level: usize) -> usize {
        self.signals(level) * self.components() * self.nodes()
    }

    /// The node values of a word of this level in one cell. Nothing reads those of the top level.
    pub fn nodes_of(&self, level: usize) -> usize {
        if level < self.layout.depth {
            self.nodes()
        } else {
            0
        }
    }

    /// How many results of a word of this level run along the whole grid.
    pub fn series(&self, level: usize) -> usize {
        self.nodes_of(level) + usize::from(self.reading.prefixes)
    }
}

/// Some words of one level. They count through all paths of a cohort: word `w` has the parent
/// `w / letters` and the last letter `w % letters`, and the words of level 0 are the paths.
#[derive(Clone)]
pub(super) struct WordGroup {
    pub level: usize,
    pub words: Range<usize>,
}

impl WordGroup {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// All its children, in groups of at most this size.
    pub fn children(&self, letters: usize, size: usize) -> Vec<Self> {
        let first = self.words.start * letters;
        let group = |some: Range<usize>| Self {
            level: self.level + 1,
            words: first + some.start..first + some.end,
        };
        pieces(self.len() * letters, size).map(group).collect()
    }
}
