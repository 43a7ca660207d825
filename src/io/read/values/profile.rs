//! What one pass learns about a column, in memory that does not grow with its length.

use std::ops::RangeInclusive;

use super::dates::OrderEvidence;
use super::numbers::DecimalEvidence;
use super::stamps::{self, Stamp};
use crate::io::read::excerpt::Excerpt;

/// Seconds since 1970 from 1985 to 2065. Smaller numbers are too common to suspect.
const EPOCH_SECONDS: RangeInclusive<f64> = 4.8e8..=3e9;
/// The units in which such times are counted, and how many make a second.
const EPOCH_UNITS: [(&str, f64); 4] = [
    ("seconds", 1.0),
    ("milliseconds", 1e3),
    ("microseconds", 1e6),
    ("nanoseconds", 1e9),
];
/// A spreadsheet's days since 1900, from 1950 to 2050.
const SERIAL_DAYS: RangeInclusive<f64> = 18_264.0..=54_789.0;

/// How a column's numbers move from one row of a path to the next.
#[derive(Clone, Copy, Default)]
pub struct Moves {
    pub rises: usize,
    pub falls: usize,
    pub repeats: usize,
    /// The rises by exactly 1.
    pub counts: usize,
}

/// The kinds of cells in a column, and how its numbers behave.
#[derive(Clone, Default)]
pub struct ColumnProfile {
    /// The first cell that is not missing.
    pub first: Option<Excerpt>,
    /// The first cell that is neither a number nor missing.
    pub first_text: Option<Excerpt>,
    pub numbers: usize,
    pub texts: usize,
    pub missing: usize,
    /// Whether any cell is not empty.
    pub is_filled: bool,
    /// How often a text differs from the one before it in its path.
    pub text_changes: usize,
    last_text: String,

    pub least: f64,
    pub greatest: f64,
    pub has_fractions: bool,
    /// Whether some number is written as more than a sign and digits.
    pub has_marks: bool,
    /// The length of the longest number.
    pub longest: usize,
    /// Whether some number differs in length from the first.
    pub length_varies: bool,
    /// How many numbers, from the first on, look like 20240131.
    compact_dates: usize,
    /// How many numbers equal the count of those before them.
    row_numbers: usize,
    pub moves: Moves,
    last: Option<f64>,
    pub decimal: DecimalEvidence,

    /// The first cell, if it is a stamp.
    pub first_stamp: Option<Stamp>,
    pub order: OrderEvidence,
}

impl ColumnProfile {
    /// Says that the next cell is not of the same path as the last.
    pub fn start_path(&mut self) {
        self.last = None;
        self.last_text.clear();
    }

    pub fn add(&mut self, line: usize, text: &str) {
        self.is_filled |= !text.is_empty();
        if self.first_stamp.is_some()
            && let Some(stamp) = Stamp::parse(text)
        {
            self.add_stamp(line, text, &stamp);
            return;
        }
        match self.decimal.add(line, text) {
            Some(number) if number.is_nan() => self.missing += 1,
            Some(number) => self.add_number(line, text, number),
            None => match self.first.is_none().then(|| Stamp::parse(text)).flatten() {
                Some(stamp) => self.add_stamp(line, text, &stamp),
                None => self.add_text(line, text),
            },
        }
    }

    fn add_stamp(&mut self, line: usize, text: &str, stamp: &Stamp) {
        self.first_stamp.get_or_insert(*stamp);
        if let Some(date) = &stamp.date {
            self.order.add(line, text, date);
        }
        self.add_text(line, text);
    }

    fn add_text(&mut self, line: usize, text: &str) {
        Excerpt::keep_first(&mut self.first, line, text);
        Excerpt::keep_first(&mut self.first_text, line, text);
        self.texts += 1;
        if self.last_text != text {
            self.text_changes += usize::from(!self.last_text.is_empty());
            text.clone_into(&mut self.last_text);
        }
    }

    fn add_number(&mut self, line: usize, text: &str, number: f64) {
        if self.numbers == 0 {
            Excerpt::keep_first(&mut self.first, line, text);
            self.least = number;
            self.greatest = number;
            self.longest = text.len();
        }
        self.least = self.least.min(number);
        self.greatest = self.greatest.max(number);
        self.has_fractions = self.has_fractions || number.fract() != 0.0;
        self.has_marks = self.has_marks || text.parse::<i64>().is_err();
        self.length_varies |= text.len() != self.longest;
        self.longest = self.longest.max(text.len());
        if self.compact_dates == self.numbers && stamps::is_compact_date(text) {
            self.compact_dates += 1;
        }
        self.row_numbers += usize::from(number == self.numbers as f64);
        self.numbers += 1;
        if let Some(last) = self.last.replace(number) {
            self.moves.rises += usize::from(number > last);
            self.moves.falls += usize::from(number < last);
            self.moves.repeats += usize::from(number == last);
            self.moves.counts += usize::from(number == last + 1.0);
        }
    }

    /// Whether it has numbers, and nothing else but missing values.
    pub fn is_numeric(&self) -> bool {
        self.numbers > 0 && self.texts == 0
    }

    /// Whether every cell is a number.
    pub fn is_complete(&self) -> bool {
        self.is_numeric() && self.missing == 0
    }

    /// Whether every cell is a whole number.
    pub fn is_whole(&self) -> bool {
        self.is_complete() && !self.has_fractions
    }

    /// Whether its numbers move, and within a path only one way.
    pub fn is_ordered(&self) -> bool {
        self.is_complete() && (self.moves.rises == 0) != (self.moves.falls == 0)
    }

    pub fn is_strictly_ordered(&self) -> bool {
        self.is_ordered() && self.moves.repeats == 0
    }

    /// Whether its numbers turn round more often than times do where a new path starts.
    pub fn is_erratic(&self) -> bool {
        const STEPS_A_TURN: usize = 2;
        let Moves { rises, falls, .. } = self.moves;
        STEPS_A_TURN * rises.min(falls) > rises.max(falls)
    }

    /// Whether it is 0, 1, 2 and so on through the whole file.
    pub fn counts_rows(&self) -> bool {
        self.is_complete() && self.row_numbers == self.numbers
    }

    /// Whether no cell differs from the one before it in its path.
    pub fn is_steady(&self) -> bool {
        self.moves.rises + self.moves.falls + self.text_changes == 0
    }

    /// The average step, were its numbers sorted.
    pub fn mean_step(&self) -> f64 {
        (self.greatest - self.least) / self.numbers.saturating_sub(1).max(1) as f64
    }

    /// The number of digits, if all its numbers look like 202401, 20240131 or 20240131235959.
    pub fn compact_digits(&self) -> Option<usize> {
        let is_compact = self.is_numeric() && self.compact_dates == self.numbers;
        (is_compact && !self.length_varies).then_some(self.longest)
    }

    /// The unit in which its numbers could be times since 1970, and how many make a second.
    pub fn epoch_unit(&self) -> Option<(&'static str, f64)> {
        let fits = |&(_, per_second): &(&str, f64)| self.lies_in(&EPOCH_SECONDS, per_second);
        EPOCH_UNITS.into_iter().find(fits)
    }

    /// Whether its numbers could be a spreadsheet's dates.
    pub fn fits_serial_dates(&self) -> bool {
        self.lies_in(&SERIAL_DAYS, 1.0)
    }

    fn lies_in(&self, range: &RangeInclusive<f64>, unit: f64) -> bool {
        self.is_numeric()
            && range.contains(&(self.least / unit))
            && range.contains(&(self.greatest / unit))
    }
}
