//! Which columns hold values, and so whether a row looks like data.

use crate::io::read::cells::split::CellRow;
use crate::io::read::values::{numbers, stamps};

/// The rows that vote on a column's kind, spread over those at hand.
const VOTERS: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum CellKind {
    Number,
    Stamp,
    Text,
    Missing,
}

impl CellKind {
    pub fn of(text: &str) -> Self {
        if numbers::is_missing(text) {
            Self::Missing
        } else if numbers::is_number(text) {
            Self::Number
        } else if stamps::is_stamp(text) {
            Self::Stamp
        } else {
            Self::Text
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number | Self::Stamp)
    }
}

pub fn has_values(row: &CellRow) -> bool {
    row.cells().any(|cell| CellKind::of(cell).is_value())
}

/// Whether text is more likely a mistyped number or date than a word.
pub fn is_mistyped(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let letters = text.chars().filter(|letter| letter.is_alphabetic()).count();
    numbers::is_error_mark(text) || numbers::starts_like_number(text) && digits > letters
}

/// How a row's cells fit the columns that hold values.
#[derive(Default)]
pub struct RowFit {
    pub values: usize,
    pub misfits: usize,
    /// The misfits that look like mistyped values.
    pub mistyped: usize,
}

/// The usual kind of each column's cells.
pub struct ColumnKinds(Vec<CellKind>);

impl ColumnKinds {
    /// Rows without any value have no vote: they are titles, headers and notes.
    pub fn of<'a>(rows: impl IntoIterator<Item = &'a CellRow>, width: usize) -> Self {
        let rows = Vec::from_iter(rows.into_iter().filter(|row| has_values(row)));
        let voters = rows.iter().rev().step_by(rows.len() / VOTERS + 1);
        let usual = |column: usize| {
            let votes = Vec::from_iter(voters.clone().map(|row| CellKind::of(row.cell(column))));
            let count = |kind: CellKind| votes.iter().filter(|&&own| own == kind).count();
            match [CellKind::Number, CellKind::Stamp, CellKind::Text].map(count) {
                [0, 0, 0] => CellKind::Missing,
                [numbers, stamps, texts] if texts > numbers + stamps => CellKind::Text,
                [numbers, stamps, _] if stamps > numbers => CellKind::Stamp,
                _ => CellKind::Number,
            }
        };
        Self((0..width).map(usual).collect())
    }

    pub fn width(&self) -> usize {
        self.0.len()
    }

    pub fn kind(&self, column: usize) -> CellKind {
        self.0.get(column).copied().unwrap_or(CellKind::Missing)
    }

    pub fn value_columns(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.width()).filter(|&column| self.0[column].is_value())
    }

    pub fn fit(&self, row: &CellRow) -> RowFit {
        let mut fit = RowFit::default();
        for column in self.value_columns() {
            let cell = row.cell(column);
            match CellKind::of(cell) {
                CellKind::Missing => {}
                CellKind::Number => fit.values += 1,
                CellKind::Stamp if self.0[column] == CellKind::Stamp => fit.values += 1,
                // Above numbers, a date is the name of a column, as that of a futures contract.
                CellKind::Stamp => fit.misfits += 1,
                CellKind::Text => {
                    fit.misfits += 1;
                    fit.mistyped += usize::from(is_mistyped(cell));
                }
            }
        }
        fit
    }

    /// Whether the row has values where the others do, and no text there.
    pub fn is_data(&self, row: &CellRow) -> bool {
        let fit = self.fit(row);
        // In a file of one column, a missing value may come before the first number.
        let is_blank = row.cells().all(numbers::is_surely_missing);
        fit.misfits == 0 && (fit.values > 0 || is_blank && self.value_columns().next().is_some())
    }
}
