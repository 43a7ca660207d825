//! The words of a task as a tree, with the sizes that a walk over them needs.

use std::ops::Range;

use super::horner::SumGroup;
use super::recursion::SIBLINGS;
use super::run::KernelSizes;
use crate::state_space::model::StateModel;
use crate::state_space::split::PrefixSplit;

/// The bytes of a run that should stay in the first cache, which has 32 KiB or more.
const CACHED_BYTES: usize = 24 << 10;
/// Shorter runs spend their time on loading states, and longer ones gain nothing.
const SHORTEST_RUN: usize = 8;
const LONGEST_RUN: usize = 32;

/// What the runs of a bundle's tasks have in common.
pub(super) struct WordTree<'a> {
    pub model: &'a StateModel,
    pub split: PrefixSplit,
    pub sizes: KernelSizes,
    /// The most steps in a run.
    pub run: usize,
    /// `[multi-index][p]`: the multi-index with one more of component `p`.
    pub raised: Vec<usize>,
    /// Whether the top level is read by [outlooks](super::outlook), and has one number a word.
    pub has_outlooks: bool,
    /// The partial sums of the empty word that are whole. The others have been read.
    pub whole_root_rows: usize,
    /// From level 1 on.
    pub levels: Vec<TreeLevel>,
}

/// The words of one length.
pub(super) struct TreeLevel {
    /// The position of the first in a task's state.
    pub first: usize,
    /// The slots of the letters that extend a word of the level below.
    pub slots: Range<usize>,
    /// A word's whole partial sums, and those that an outlook has read.
    pub whole: SumGroup,
    pub read: SumGroup,
    /// The vectors in one step's partial sums of a word of the level below.
    pub parent_rows: usize,
}

impl TreeLevel {
    /// Only the top level has no partial sums.
    pub fn is_top(&self) -> bool {
        self.whole.rows == 0
    }
}

impl<'a> WordTree<'a> {
    pub fn new(
        model: &'a StateModel,
        split: PrefixSplit,
        has_outlooks: bool,
        vector_bytes: usize,
    ) -> Self {
        let system = model.system();
        let letters = model.layout.letters;
        let q = system.components();
        let states = system.states();
        let depth = model.layout.depth;
        let all = |level: usize| model.matrices(level) / q;
        // The multi-indices of the highest degree lead to the top level.
        let whole = |level: usize| all(depth.min(level + usize::from(has_outlooks)));
        let shift = |level| whole(level) * q * (states - 1);
        let rows = |level| all(level) * q + shift(level);
        let level = |level: usize| TreeLevel {
            first: split.start(level),
            // Within the prefix a lane has one letter, which has a slot after the alphabet.
            slots: if level > split.length {
                0..letters
            } else {
                letters + level - 1..letters + level
            },
            whole: SumGroup {
                indices: 0..whole(level),
                shift: 0,
                parent_shift: 0,
                rows: rows(level),
            },
            read: SumGroup {
                indices: whole(level)..all(level),
                shift: shift(level),
                parent_shift: shift(level - 1),
                rows: rows(level),
            },
            parent_rows: rows(level - 1),
        };
        // Most time is spent on the last levels: on their partial sums, histories and increments.
        let busy_vectors = states * (q * (2 + q) + SIBLINGS) + letters * q;
        let run = CACHED_BYTES / (busy_vectors * vector_bytes);
        Self {
            model,
            split,
            sizes: KernelSizes {
                q,
                states,
                block: system.block,
            },
            run: run.clamp(SHORTEST_RUN, LONGEST_RUN),
            raised: model.tables.weights.indices.all_raised(),
            has_outlooks,
            whole_root_rows: whole(0) * q * states,
            levels: (1..=depth).map(level).collect(),
        }
    }

    /// The vectors that a walk in one direction needs for itself.
    pub fn stack(&self) -> usize {
        let of_level = |level: &TreeLevel| level.parent_rows + SIBLINGS * self.sizes.states;
        (self.run + 1) * self.levels.iter().map(of_level).sum::<usize>()
    }

    /// The vectors of one step's increments, `[slot][component]`.
    pub fn step_width(&self) -> usize {
        (self.model.layout.letters + self.split.length) * self.sizes.q
    }

    /// For each vector of a step, which number of a track's segment a lane with this prefix takes.
    pub fn sources(&self, prefix: usize) -> impl Iterator<Item = usize> + use<> {
        let split = self.split;
        let letters = split.layout.letters;
        let q = self.sizes.q;
        let own = (1..=split.length).map(move |level| split.letter(prefix, level));
        let of_letter = move |letter| (0..q).map(move |p| p * letters + letter);
        (0..letters).chain(own).flat_map(of_letter)
    }

    /// The words below the top level.
    pub fn inner_words(&self) -> usize {
        self.levels.last().map_or(0, |top| top.first)
    }

    /// The words that have all their states, and come first in a task's state.
    pub fn whole_words(&self) -> usize {
        if self.has_outlooks {
            self.inner_words()
        } else {
            self.split.width()
        }
    }

    /// Where the numbers of some words of one level lie in a task's state.
    #[inline]
    pub fn numbers(&self, positions: &Range<usize>) -> Range<usize> {
        let states = self.sizes.states;
        let inner = self.inner_words();
        if self.has_outlooks && positions.start >= inner {
            let shift = inner * (states - 1);
            return shift + positions.start..shift + positions.end;
        }
        positions.start * states..positions.end * states
    }

    /// The numbers in a task's state.
    pub fn state_length(&self) -> usize {
        self.numbers(&(self.inner_words()..self.split.width())).end
    }

    /// Calls `visit` with each position of a task's state, its word's place in the signature,
    /// and whether the task is the word's owner.
    #[inline]
    pub fn for_each_word(&self, prefix: usize, mut visit: impl FnMut(usize, usize, bool)) {
        for (level, own) in (1..).zip(&self.levels) {
            let share = self.split.share(prefix, level);
            for word in 0..share.words {
                visit(own.first + word, share.first_word + word, share.is_owner);
            }
        }
    }
}
