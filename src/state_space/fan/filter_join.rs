//! Joins the two parts of a blade with memory, for the walks of either device.
//!
//! A *suffix* is `[state][word]`. The *readings* are `[column][word]`, spelt forward: the readout
//! of the state of the walk ahead at the blade's last point.

use std::ops::Range;

use super::rule::WithBar;
use super::terms::FilterTerms;
use crate::numeric::add_scaled;
use crate::tensor::product::{add_outer, pull_outer};

impl FilterTerms {
    pub fn join(&self, suffix: &[f64], readings: &[f64], row: &mut [f64]) {
        row.fill(0.0);
        row[0] = 1.0;
        self.for_each_crossing(|words, heads, tails| {
            add_outer(&mut row[words], &suffix[heads], &readings[tails]);
        });
        self.for_each_late(|words, tails| add_scaled(&mut row[words], 1.0, &readings[tails]));
    }

    /// The reverse of [`join`](Self::join).
    pub fn pull_join(
        &self,
        row_bar: &[f64],
        (suffix, suffix_bar): WithBar<'_>,
        (readings, readings_bar): WithBar<'_>,
    ) {
        self.for_each_crossing(|words, heads, tails| {
            let heads = (&suffix[heads.clone()], &mut suffix_bar[heads]);
            let tails = (&readings[tails.clone()], &mut readings_bar[tails]);
            pull_outer(&row_bar[words], heads, tails);
        });
        self.for_each_late(|words, tails| {
            add_scaled(&mut readings_bar[tails], 1.0, &row_bar[words]);
        });
    }

    /// Visits the words that begin before the cut, for each state and each place of the cut, with
    /// their parts in the suffix and in the readings.
    fn for_each_crossing(&self, mut visit: impl FnMut(Range<usize>, Range<usize>, Range<usize>)) {
        let grading = &self.grading;
        for state in 0..self.states {
            for head in 1..=grading.depth {
                for tail in 0..=grading.depth - head {
                    let heads = shifted(grading.level(head), state * grading.width());
                    let tails = shifted(grading.level(tail), state * self.lower_words());
                    visit(grading.level(head + tail), heads, tails);
                }
            }
        }
    }

    /// Visits the words that begin after the cut, for each first letter and each length, with
    /// their place in the readings.
    fn for_each_late(&self, mut visit: impl FnMut(Range<usize>, Range<usize>)) {
        let grading = &self.grading;
        for letter in 0..grading.letters {
            for tail in 0..grading.depth {
                let column = self.states + letter;
                let tails = shifted(grading.level(tail), column * self.lower_words());
                let first = grading.start(tail + 1) + letter * tails.len();
                visit(first..first + tails.len(), tails);
            }
        }
    }
}

fn shifted(range: Range<usize>, offset: usize) -> Range<usize> {
    range.start + offset..range.end + offset
}
