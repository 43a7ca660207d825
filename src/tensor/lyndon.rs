//! Lyndon words: those that come before all their proper suffixes.
//!
//! They are listed by Duval's successor rule, at a constant cost a word on average. About one word
//! in `n` of length `n` is such a word.

use std::ops::Range;

use super::layout::Layout;
use crate::error::Result;
use crate::limits::zeros;

/// The Lyndon words up to a depth, by length and then in lexicographic order. Each is a *column*.
#[derive(Debug, PartialEq)]
pub(super) struct LyndonWords {
    pub layout: Layout,
    /// Each word's index among all words of its level.
    indices: Vec<usize>,
    /// The first column of each level, and the end.
    starts: Vec<usize>,
}

impl LyndonWords {
    /// How many there are of each length from 0 on, as floats so that they cannot overflow.
    ///
    /// Each word is a power of a rotation of just one Lyndon word, whose length divides its own.
    pub fn counts(layout: Layout) -> Vec<f64> {
        let mut counts = vec![0.0];
        let mut words = 1.0;
        for level in 1..=layout.depth {
            words *= layout.letters as f64;
            let divisors = (1..level).filter(|length| level % length == 0);
            let periodic: f64 = divisors.map(|length| length as f64 * counts[length]).sum();
            counts.push((words - periodic) / level as f64);
        }
        counts
    }

    /// The caller has checked the layout's size.
    pub fn new(layout: Layout) -> Result<Self> {
        let mut starts = vec![0];
        for (level, count) in Self::counts(layout).into_iter().enumerate() {
            starts.push(starts[level] + count as usize);
        }
        let mut indices = zeros(starts[layout.depth + 1])?;
        let mut next_columns = starts.clone();
        let mut word = if indices.is_empty() { vec![] } else { vec![0] };
        while !word.is_empty() {
            let period = word.len();
            let append = |index: usize, letter: &usize| index * layout.letters + letter;
            indices[next_columns[period]] = word.iter().fold(0, append);
            next_columns[period] += 1;

            // The successor: repeat the word to the depth, and raise the last letter that can rise.
            for place in period..layout.depth {
                word.push(word[place - period]);
            }
            while word.last() == Some(&(layout.letters - 1)) {
                word.pop();
            }
            if let Some(last) = word.last_mut() {
                *last += 1;
            }
        }
        Ok(Self {
            layout,
            indices,
            starts,
        })
    }

    pub fn len(&self) -> usize {
        self.indices.len()
    }

    /// The columns of one level.
    pub fn level(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    /// Each column's word.
    pub fn iter(&self) -> impl Iterator<Item = Word> {
        (1..=self.layout.depth).flat_map(move |level| {
            let indices = self.indices[self.level(level)].iter();
            indices.map(move |&index| Word { level, index })
        })
    }

    /// `None` if the word is no Lyndon word.
    pub fn column(&self, word: Word) -> Option<usize> {
        let columns = self.level(word.level);
        let place = self.indices[columns.clone()].binary_search(&word.index);
        Some(columns.start + place.ok()?)
    }

    /// The word without its last so many letters, and those letters.
    pub fn cut(&self, word: Word, tail_length: usize) -> [Word; 2] {
        let tails = self.layout.words(tail_length);
        let head = Word {
            level: word.level - tail_length,
            index: word.index / tails,
        };
        let tail = Word {
            level: tail_length,
            index: word.index % tails,
        };
        [head, tail]
    }

    /// The standard factorisation, whose second factor is the longest proper suffix that is a
    /// Lyndon word. The first is one too. A letter has none.
    pub fn factors(&self, word: Word) -> Option<[Word; 2]> {
        let mut cuts = (1..word.level).rev().map(|length| self.cut(word, length));
        cuts.find(|&[_, tail]| self.column(tail).is_some())
    }
}

/// A word, by its length and its index among all words of that length.
#[derive(Clone, Copy)]
pub(super) struct Word {
    pub level: usize,
    pub index: usize,
}
