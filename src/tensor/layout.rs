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
        let (letters, levels) = (self.letters as f64, self.depth as f64 + 1.0);
        if self.letters == 1 {
            levels
        } else {
            (letters.powf(levels) - 1.0) / (letters - 1.0)
        }
    }

    pub fn words(&self, level: usize) -> usize {
        self.letters.pow(level as u32)
    }

    pub fn start(&self, level: usize) -> usize {
        (0..level).map(|lower| self.words(lower)).sum()
    }

    pub fn level(&self, level: usize) -> Range<usize> {
        self.start(level)..self.start(level + 1)
    }

    pub fn width(&self) -> usize {
        self.start(self.depth + 1)
    }
}
