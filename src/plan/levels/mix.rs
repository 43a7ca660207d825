//! What a call makes of the levels of a signature kernel.

use std::ops::Range;

/// The levels up to a depth, each times its weight. They go into the *parts* of a result: all into
/// one, or each into its own.
#[derive(Clone, Copy)]
pub(crate) struct LevelMix<'a> {
    pub depth: usize,
    /// One for each level from 0 on. `None` stands for ones.
    pub weights: Option<&'a [f64]>,
    pub apart: bool,
}

impl LevelMix<'_> {
    /// Whether the levels are just added up.
    pub fn is_plain(self) -> bool {
        self.weights.is_none() && !self.apart
    }

    pub fn weight(self, level: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[level])
    }

    pub fn parts(self) -> usize {
        if self.apart { self.depth + 1 } else { 1 }
    }

    pub fn part_of(self, level: usize) -> usize {
        if self.apart { level } else { 0 }
    }

    pub fn levels_of(self, part: usize) -> Range<usize> {
        if self.apart {
            part..part + 1
        } else {
            0..self.depth + 1
        }
    }

    /// Each level from 0 on with its value, given a pair's values from level 1 on.
    pub fn levels(self, from_one: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        (0..=self.depth).zip(std::iter::once(1.0).chain(from_one.iter().copied()))
    }

    /// Appends the parts of a pair, given its values from level 1 on.
    pub fn push_parts(self, from_one: &[f64], parts: &mut Vec<f64>) {
        let terms = self.levels(from_one);
        let terms = terms.map(|(level, value)| self.weight(level) * value);
        if self.apart {
            parts.extend(terms);
        } else {
            parts.push(terms.sum());
        }
    }
}
