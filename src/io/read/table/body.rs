//! The rows of data: what lies below the header, without comments and without the footer.

use std::ops::Range;

use super::kinds::{CellKind, ColumnKinds, is_mistyped};
use crate::error::{Result, require};
use crate::io::read::cells::delimiter::is_comment;
use crate::io::read::cells::split::{CellReader, CellRow, Dialect, Quoting};
use crate::io::read::cells::text::TextFile;
use crate::io::read::dataset::Findings;
use crate::io::read::excerpt::quoted;
use crate::io::read::values::numbers;

/// The rows in which the header is sought: so many, or fewer once they take so much memory.
const HEAD_ROWS: usize = 2000;
const HEAD_BYTES: usize = 1 << 22;
/// However long rows are, a header must be compared with some data.
const FEWEST_HEAD_ROWS: usize = 4;

/// The rows from which the outline of a table is told.
pub fn first_rows(text: &TextFile<'_>, dialect: Dialect) -> Result<Vec<CellRow>> {
    let mut reader = CellReader::new(text, dialect)?;
    let mut rows = Vec::new();
    let mut bytes = 0;
    while (rows.len() < FEWEST_HEAD_ROWS || rows.len() < HEAD_ROWS && bytes < HEAD_BYTES)
        && let Some(row) = reader.next_row()?
    {
        bytes += row.bytes();
        rows.push(row.clone());
    }
    Ok(rows)
}

/// Reads the rows of data, as often as it is asked to.
pub struct TableBody<'a> {
    text: &'a TextFile<'a>,
    dialect: Dialect,
    pub kinds: ColumnKinds,
    /// Its end is known after [`Self::explore`].
    lines: Range<usize>,
    /// Files that were joined repeat it.
    header: Option<CellRow>,
    /// The last column of values. A digit there is the quick sign of a row of data.
    telltale: usize,
}

impl<'a> TableBody<'a> {
    pub fn new(
        text: &'a TextFile<'a>,
        dialect: Dialect,
        kinds: ColumnKinds,
        first_line: usize,
        header: Option<CellRow>,
    ) -> Self {
        let telltale = kinds.value_columns().next_back().unwrap_or(0);
        Self {
            text,
            dialect,
            kinds,
            lines: first_line..usize::MAX,
            header,
            telltale,
        }
    }

    /// The first pass, which also finds where the data end.
    pub fn explore(
        &mut self,
        findings: &mut Findings,
        mut visit: impl FnMut(&CellRow) -> Result<()>,
    ) -> Result<()> {
        let mut reader = CellReader::new(self.text, self.dialect)?;
        // Rows that are the footer if no data follow them.
        let mut notes: Vec<CellRow> = Vec::new();
        let mut is_second_table = false;
        let mut skipped = 0;
        while let Some(row) = reader.next_row()? {
            if row.line < self.lines.start {
                continue;
            }
            is_second_table |= notes.first().is_some_and(is_set_apart) && self.is_heading(row);
            if self.is_skipped(row) {
                skipped += 1;
            } else if self.is_note(row, !notes.is_empty()) {
                notes.push(row.clone());
            } else if is_second_table {
                self.lines.end = notes[0].line;
                findings.note(format!(
                    "a second table starts at line {} with {}, and was left out; to read it, put \
                     it in a file of its own",
                    notes[0].line,
                    quoted(notes[0].cell(0))
                ));
                notes.clear();
                break;
            } else {
                notes.drain(..).try_for_each(|note| visit(&note))?;
                skipped += if row.line > self.lines.start {
                    row.empty_rows
                } else {
                    0
                };
                self.check_declared(row)?;
                visit(row)?;
            }
        }
        if skipped > 0 {
            findings.note(format!(
                "{skipped} empty row(s), comment(s) or repeated header(s) among the data were \
                 skipped"
            ));
        }
        if let Some(first) = notes.first() {
            self.lines.end = first.line;
            findings.note(format!(
                "{} row(s) from line {} on were skipped as notes below the data: {}",
                notes.len(),
                first.line,
                quoted(first.cell(0))
            ));
        }
        Ok(())
    }

    /// The line of the header, or else the one above the data.
    pub fn header_line(&self) -> usize {
        self.header
            .as_ref()
            .map_or(self.lines.start - 1, |header| header.line)
    }

    /// A later pass.
    pub fn for_each(&self, mut visit: impl FnMut(&CellRow) -> Result<()>) -> Result<()> {
        let mut reader = CellReader::new(self.text, self.dialect)?;
        while let Some(row) = reader.next_row()?
            && row.line < self.lines.end
        {
            if row.line >= self.lines.start && !self.is_skipped(row) {
                visit(row)?;
            }
        }
        Ok(())
    }

    /// ARFF declares its columns and marks its comments, so every row is data and has them all.
    fn is_declared(&self) -> bool {
        self.dialect.quoting == Quoting::Arff
    }

    pub fn check_declared(&self, row: &CellRow) -> Result<()> {
        let width = self.kinds.width();
        require!(
            !self.is_declared() || (row.filled_width()..=row.width()).contains(&width),
            Input,
            format!(
                "line {} has {} value(s), and the ARFF header declares {width}",
                row.line,
                row.width()
            ),
            "give it one for each attribute, with ? for what is missing"
        );
        Ok(())
    }

    fn is_skipped(&self, row: &CellRow) -> bool {
        if self.is_declared() {
            return false;
        }
        if is_comment(row) {
            // An id may start with `#` too.
            let has_id_first = !self.kinds.kind(0).is_value() && row.width() == self.kinds.width();
            return !(has_id_first && self.kinds.is_data(row));
        }
        let is_repeat = self
            .header
            .as_ref()
            .is_some_and(|header| header.cells().eq(row.cells()));
        is_repeat && self.kinds.fit(row).misfits > 0
    }

    /// Whether the row has words above the values, as a header does.
    fn is_heading(&self, row: &CellRow) -> bool {
        let fit = self.kinds.fit(row);
        let is_wide = row.filled_width() > 1 && row.width() >= self.kinds.width();
        is_wide && fit.values == 0 && fit.misfits > 0 && !is_comment(row)
    }

    /// Whether the row could be part of a footer. A row of data with a bad cell must not pass.
    fn is_note(&self, row: &CellRow, follows_note: bool) -> bool {
        let is_apart = follows_note || is_set_apart(row);
        let is_misshapen = row.width() <= self.telltale || row.filled_width() > self.kinds.width();
        let has_digit = numbers::starts_like_number(row.cell(self.telltale));
        if self.is_declared() || has_digit && !is_apart && !is_misshapen {
            return false;
        }
        let opening = row
            .cells()
            .find(|cell| !cell.is_empty())
            .unwrap_or_default();
        if CellKind::of(opening) != CellKind::Text || is_mistyped(opening) {
            return false;
        }
        let fit = self.kinds.fit(row);
        if fit.values + fit.mistyped > 0 {
            // Such as "Source: the bank, 2022". Only among dates can its first cell be no id.
            let is_series = fit.values > 1 && fit.misfits <= 1;
            let is_prose = fit.misfits > 1 || opening.contains(": ");
            return match self.kinds.kind(0) {
                CellKind::Stamp => is_apart || is_misshapen,
                CellKind::Number => is_misshapen && !is_series || is_apart && is_prose,
                CellKind::Text | CellKind::Missing => is_apart && is_misshapen && !is_series,
            };
        }
        // In a table of one column, only a sentence can be told from a bad cell.
        let is_alone = row.filled_width() == 1 && (row.width() > 1 || opening.contains(' '));
        is_apart || is_misshapen || is_alone
    }
}

fn is_set_apart(row: &CellRow) -> bool {
    row.blank_lines + row.empty_rows > 0
}
