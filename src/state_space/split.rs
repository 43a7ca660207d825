//! How a path's words are shared among tasks.
//!
//! Words with different first letters never interact. So a *task* is one path with one prefix,
//! and tasks run independently. Each repeats the few words that lead up to its prefix.

use crate::tensor::layout::Layout;

/// All prefixes of one length.
#[derive(Clone, Copy)]
pub(super) struct PrefixSplit {
    pub layout: Layout,
    /// The length of the prefixes.
    pub length: usize,
}

/// A task's words of one level, which are neighbours in the task and in the signature.
pub(super) struct LevelShare {
    pub words: usize,
    /// The place of the first in the signature.
    pub first_word: usize,
    /// Whether the task is the first of those that hold these words. It alone takes their
    /// cotangents.
    pub is_owner: bool,
}

impl PrefixSplit {
    /// The splits worth trying, from none to one word a task.
    pub fn all(layout: Layout) -> impl Iterator<Item = Self> {
        let longest = if layout.letters == 1 { 0 } else { layout.depth };
        (0..=longest).map(move |length| Self { layout, length })
    }

    /// The tasks of one path.
    pub fn tasks(&self) -> usize {
        self.layout.words(self.length)
    }

    /// The words of a level that one task holds. Up to the prefix's length that is one.
    pub fn words(&self, level: usize) -> usize {
        self.layout.words(level.saturating_sub(self.length))
    }

    /// The words of all levels from 1 on that one task holds.
    pub fn width(&self) -> usize {
        self.start(self.layout.depth + 1)
    }

    /// The position of a level's first word among those.
    pub fn start(&self, level: usize) -> usize {
        (1..level).map(|lower| self.words(lower)).sum()
    }

    /// The neighbouring tasks that hold the same words of this level.
    pub fn sharers(&self, level: usize) -> usize {
        self.layout.words(self.length.saturating_sub(level))
    }

    /// The letter of a prefix at a level from 1 to its length.
    pub fn letter(&self, prefix: usize, level: usize) -> usize {
        prefix / self.sharers(level) % self.layout.letters
    }

    pub fn share(&self, prefix: usize, level: usize) -> LevelShare {
        let words = self.words(level);
        let sharers = self.sharers(level);
        LevelShare {
            words,
            first_word: self.layout.start(level) + prefix / sharers * words,
            is_owner: prefix.is_multiple_of(sharers),
        }
    }
}
