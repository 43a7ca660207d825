//! The standard bracketings of the Lyndon words, which are a basis of the free Lie algebra.
//!
//! A word's bracketing expands to the word itself plus later anagrams of it. So a Lie element's
//! entries at the Lyndon words are its coordinates times a sparse triangular matrix with a unit
//! diagonal, and substitution inverts that. A bracketing of length `n` has up to `2^(n-1)` terms.

use super::lyndon::{LyndonWords, Word};
use super::product::Grading;
use crate::error::{Result, fault};
use crate::limits::{Limits, zeros};
use crate::progress::Monitor;

/// The terms that are expanded between two chances to cancel.
const TERMS_BETWEEN_REPORTS: usize = 1 << 20;

/// A word's index within its level, and its coefficient.
type BracketTerm = (usize, f64);

/// What one column's bracketing holds of a later column's word.
struct Overlap {
    bracket: u32,
    word: u32,
    coefficient: f64,
}

/// A bracketing's length, and the columns of its two factors unless it is a letter.
struct Bracket {
    level: usize,
    factors: Option<[usize; 2]>,
}

pub(super) struct Bracketings {
    grading: Grading,
    /// For each column.
    brackets: Vec<Bracket>,
    /// For the columns below the top level, which alone can be factors.
    expansions: Vec<Vec<BracketTerm>>,
    /// In the order of their brackets.
    overlaps: Vec<Overlap>,
}

impl Bracketings {
    /// The columns can be counted in 32 bits.
    pub fn new(words: &LyndonWords, limits: &Limits, monitor: &Monitor) -> Result<Self> {
        let layout = words.layout;
        let mut all = Self {
            grading: Grading::new(layout),
            brackets: Vec::new(),
            expansions: Vec::new(),
            overlaps: Vec::new(),
        };
        reserve(&mut all.brackets, words.len())?;
        let mut sums = BracketSums::new(layout.words(layout.depth))?;
        let mut unreported = 0;
        let mut stored = 0;
        for (column, word) in words.iter().enumerate() {
            let columns = |[head, tail]: [_; 2]| Some([words.column(head)?, words.column(tail)?]);
            all.brackets.push(Bracket {
                level: word.level,
                factors: words.factors(word).and_then(columns),
            });
            all.for_each_term(column, |index, coefficient| sums.add(index, coefficient));
            let terms = sums.take();

            reserve(&mut all.overlaps, terms.len())?;
            for &(index, coefficient) in &terms {
                let other = words.column(Word { index, ..word });
                all.overlaps
                    .extend(other.filter(|&other| other != column).map(|other| Overlap {
                        bracket: column as u32,
                        word: other as u32,
                        coefficient,
                    }));
            }
            unreported += terms.len();
            if word.level < layout.depth {
                stored += terms.len();
                reserve(&mut all.expansions, 1)?;
                all.expansions.push(terms);
            }
            if unreported > TERMS_BETWEEN_REPORTS {
                unreported = 0;
                monitor.advance(0.0)?;
                let numbers = 2.0 * (stored + all.overlaps.len()) as f64;
                limits.check_numbers("the table of brackets", numbers, "lower the depth")?;
            }
        }
        Ok(all)
    }

    /// The numbers of 8 bytes that it holds, roughly.
    pub fn size(&self) -> usize {
        let terms: usize = self.expansions.iter().map(Vec::len).sum();
        2 * (terms + self.overlaps.len()) + 4 * self.brackets.len()
    }

    /// Turns a Lie element's entries at the Lyndon words into its coordinates.
    pub fn solve(&self, row: &mut [f64]) {
        for overlap in &self.overlaps {
            row[overlap.word as usize] -= overlap.coefficient * row[overlap.bracket as usize];
        }
    }

    /// The reverse of [`solve`](Self::solve).
    pub fn pull_solve(&self, bar: &mut [f64]) {
        for overlap in self.overlaps.iter().rev() {
            bar[overlap.bracket as usize] -= overlap.coefficient * bar[overlap.word as usize];
        }
    }

    /// Writes the Lie element with these coordinates, in all words.
    pub fn expand(&self, coordinates: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (column, coordinate) in coordinates.iter().enumerate() {
            let level = &mut out[self.grading.level(self.brackets[column].level)];
            self.for_each_term(column, |index, coefficient| {
                level[index] += coefficient * coordinate;
            });
        }
    }

    /// The reverse of [`expand`](Self::expand). It adds to the coordinates' cotangent.
    pub fn pull_expand(&self, out_bar: &[f64], coordinates_bar: &mut [f64]) {
        for (column, bar) in coordinates_bar.iter_mut().enumerate() {
            let level = &out_bar[self.grading.level(self.brackets[column].level)];
            self.for_each_term(column, |index, coefficient| {
                *bar += coefficient * level[index];
            });
        }
    }

    /// Visits the terms of `[u, v] = uv - vu`. A word may come twice.
    fn for_each_term(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        let Some([first, second]) = self.brackets[column].factors else {
            // The letters are the first columns.
            return visit(column, 1.0);
        };
        for (head, tail, sign) in [(first, second, 1.0), (second, first, -1.0)] {
            let tails = self.grading.level(self.brackets[tail].level).len();
            for &(head_index, head_coefficient) in &self.expansions[head] {
                for &(tail_index, tail_coefficient) in &self.expansions[tail] {
                    let coefficient = sign * head_coefficient * tail_coefficient;
                    visit(head_index * tails + tail_index, coefficient);
                }
            }
        }
    }
}

/// Collects the terms of one bracketing, at a cost that does not depend on the size of its level.
struct BracketSums {
    by_index: Vec<f64>,
    touched: Vec<usize>,
}

impl BracketSums {
    fn new(words: usize) -> Result<Self> {
        Ok(Self {
            by_index: zeros(words)?,
            touched: Vec::new(),
        })
    }

    fn add(&mut self, index: usize, coefficient: f64) {
        self.by_index[index] += coefficient;
        self.touched.push(index);
    }

    /// The terms that have not cancelled. It leaves zeros behind.
    fn take(&mut self) -> Vec<BracketTerm> {
        let take = |index: usize| (index, std::mem::take(&mut self.by_index[index]));
        let terms = self.touched.drain(..).map(take);
        terms.filter(|&(_, sum)| sum != 0.0).collect()
    }
}

fn reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<()> {
    items.try_reserve(additional).map_err(|_| {
        fault!(
            Limit,
            "the system refused the memory for the table of brackets",
            "lower the depth"
        )
    })
}
