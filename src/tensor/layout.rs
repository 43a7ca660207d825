//! Where each word lies in a truncated tensor.

use std::ops::Range;

/// Levels `0..=depth` over an alphabet, one after the other, each in lexicographic order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub letters: usize,
    pub depth: usize,
}

impl Layout {
    /// The number of words, as a float so that it cannot overflow. Check it before the rest.
    pub fn size(&self) -> f64 {
        let levels = self.depth as f64 + 1.0;
        if self.letters == 1 {
            return levels;
        }
        let letters = self.letters as f64;
        (letters.powf(levels) - 1.0) / (letters - 1.0)
    }

    /// The number of words of one level.
    pub fn words(&self, level: usize) -> usize {
        self.letters.pow(level as u32)
    }

    /// The position of a level's first word.
    pub fn start(&self, level: usize) -> usize {
        (0..level).map(|lower| self.words(lower)).sum()
    }

    pub fn level(&self, level: usize) -> Range<usize> {
        self.start(level)..self.start(level + 1)
    }

    /// The number of words of all levels.
    pub fn width(&self) -> usize {
        self.start(self.depth + 1)
    }

    /// `None` if the word is too long or has a letter outside the alphabet.
    pub fn position(&self, word: &[usize]) -> Option<usize> {
        if word.len() > self.depth || word.iter().any(|&letter| letter >= self.letters) {
            return None;
        }
        let append = |index: usize, letter: &usize| index * self.letters + letter;
        Some(self.start(word.len()) + word.iter().fold(0, append))
    }

    /// The letters of the word that has this index within its level.
    pub fn spelling(&self, level: usize, index: usize) -> impl Iterator<Item = usize> {
        let letter = move |place: usize| index / self.words(place) % self.letters;
        (0..level).rev().map(letter)
    }
}
