//! Tells titles, the header and the data apart, in a table with a row for each point.

use super::body::TableBody;
use super::columns::ColumnNames;
use super::kinds::{CellKind, ColumnKinds, has_values};
use super::levels::{HeaderMerit, has_role, join_levels};
use super::outline::Outline;
use crate::error::{Result, require};
use crate::io::read::cells::delimiter::{has_digits, is_comment, usual_width};
use crate::io::read::cells::split::{CellRow, Dialect};
use crate::io::read::cells::text::TextFile;
use crate::io::read::dataset::Findings;
use crate::io::read::excerpt::quoted;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::numbers;
use crate::remedy::Message;

/// The rows below `0,1,2` in which a fraction makes that line look like a header.
const COMPARED_ROWS: usize = 50;

pub fn find_outline<'a>(
    reader: &Reader,
    text: &'a TextFile<'_>,
    dialect: Dialect,
    mut head: Vec<CellRow>,
    findings: &mut Findings,
) -> Result<Outline<'a>> {
    let top = TableTop::new(reader, &head, dialect.delimiter);
    let (names, split) = match top.find_levels() {
        Some(found) => found,
        None => top.find_header()?,
    };
    top.check_titles(&split, findings)?;
    let kinds = top.kinds;
    let header = split.header.map(|row| head[row].clone());
    let first_line = head
        .get(split.first)
        .map_or(head[head.len() - 1].line + 1, |row| row.line);
    head.drain(..split.first);
    Ok(Outline {
        names,
        body: TableBody::new(text, dialect, kinds, first_line, header),
        head,
    })
}

/// Where the parts of a table begin, as indices of its rows.
struct TopSplit {
    header: Option<usize>,
    /// Whether all rows from the header to the data are its levels.
    has_levels: bool,
    first: usize,
}

/// The first rows of a table, and what is usual among them.
struct TableTop<'a> {
    reader: &'a Reader,
    rows: &'a [CellRow],
    delimiter: u8,
    width: usize,
    kinds: ColumnKinds,
    /// A row of data, with which a header's shape is compared.
    typical: &'a CellRow,
}

impl<'a> TableTop<'a> {
    fn new(reader: &'a Reader, rows: &'a [CellRow], delimiter: u8) -> Self {
        let width = usual_width(rows);
        let full = rows.iter().filter(|row| row.width() == width);
        let kinds = ColumnKinds::of(full.clone(), width);
        let typical = full
            .clone()
            .rfind(|row| has_digits(row) && kinds.is_data(row));
        Self {
            reader,
            rows,
            delimiter,
            width,
            kinds,
            typical: typical.unwrap_or(&rows[rows.len() - 1]),
        }
    }

    /// The names in a row, if it has the shape of a header.
    fn names(&self, row: usize) -> Option<Vec<String>> {
        let mut names = Vec::from_iter(self.rows[row].cells().map(str::to_owned));
        // numpy.savetxt writes its header as a comment.
        if let Some(name) = names[0]
            .strip_prefix('#')
            .map(|name| name.trim().to_owned())
        {
            let is_a_name = !name.is_empty() || self.delimiter != b' ';
            names.splice(..1, is_a_name.then_some(name));
        }
        let given = names.iter().filter(|name| !name.is_empty()).count();
        let needed = self
            .typical
            .cells()
            .filter(|cell| !cell.is_empty())
            .count()
            .min(2);
        if given < needed && names.first().is_none_or(|name| !name.is_empty()) {
            return None;
        }
        // R leaves out the name of its row names, and some tools end each row with a delimiter.
        if names.len() + 1 == self.width && !self.typical.cell(self.width - 1).is_empty() {
            names.insert(0, String::new());
        }
        (names.len() + 1 >= self.width).then_some(names)
    }

    fn has_role(&self, row: usize) -> bool {
        self.names(row).is_some_and(|names| has_role(&names))
    }

    /// Whether nothing but a header would look like this row, whatever numbers it has.
    fn is_surely_header(&self, row: usize) -> bool {
        self.reader.header == Some(true) || self.has_role(row) || self.rows[row].cell(0).is_empty()
    }

    /// A header with levels, which ends in a row that names only the index.
    fn find_levels(&self) -> Option<(ColumnNames, TopSplit)> {
        let first = self.rows.iter().position(|row| self.kinds.is_data(row))?;
        let index = first.checked_sub(1)?;
        let is_full = |row: &&CellRow| row.filled_width() == self.width && !is_comment(row);
        let levels = self.rows[..index].iter().rev().take_while(is_full).count();
        let start = index - levels;
        let row = &self.rows[index];
        let names_index = row.width() == self.width
            && row.filled_width() < self.width
            && row
                .cells()
                .take(row.filled_width())
                .all(|own| CellKind::of(own) == CellKind::Text)
            && row.cell(0) != self.rows[first].cell(0);
        let is_other_header = (0..index).any(|row| self.has_role(row));
        if !names_index || levels < 2 || is_other_header || self.reader.header == Some(false) {
            return None;
        }
        let split = TopSplit {
            header: Some(start),
            has_levels: true,
            first,
        };
        Some((join_levels(&self.rows[start..index], row), split))
    }

    fn find_header(&self) -> Result<(ColumnNames, TopSplit)> {
        let mut first = self.first_sound_row();
        while let Some(row) = self.damaged_row_above(first) {
            first = row;
        }
        let nearest = first
            .checked_sub(1)
            .filter(|&row| self.names(row).is_some());
        let mut header = (0..first).rfind(|&row| self.has_role(row)).or(nearest);
        if header.is_none() && first < self.rows.len() && self.is_header_of_numbers(first)? {
            header = Some(first);
            first += 1;
        }
        if self.reader.header == Some(false) {
            first = header.take().unwrap_or(first);
        }
        if header.is_none() && first > 0 {
            self.check_decimal_commas(first)?;
        }
        let is_header_alone =
            header.is_some_and(|row| row + 1 == first && (self.width > 1 || row == 0));
        require!(
            first < self.rows.len() || is_header_alone,
            Input,
            "no row of numbers was found",
            "give the file a row for each point",
            knobs::DELIMITER.advise("if it has them, name its delimiter")
        );
        let header = header.map(|row| self.best_header(row));
        let names = header.map_or(ColumnNames::headless(self.width), |row| {
            let cells = || self.rows[row].cells().map(str::to_owned).collect();
            ColumnNames::of_header(self.names(row).unwrap_or_else(cells), self.width)
        });
        let split = TopSplit {
            header,
            has_levels: false,
            first,
        };
        Ok((names, split))
    }

    /// The first row of data that has no bad cell, or the number of rows.
    fn first_sound_row(&self) -> usize {
        let all = 0..self.rows.len();
        let is_data = |row: usize| self.kinds.is_data(&self.rows[row]);
        // A title may be a number or a date alone in its line, if a header follows it.
        let is_alone = |row: usize| self.width > 1 && self.rows[row].filled_width() <= 1;
        let opening = all
            .clone()
            .take_while(|&row| is_alone(row) || !is_data(row));
        let heading = opening
            .filter(|&row| !is_alone(row) && self.names(row).is_some())
            .last();
        (heading.unwrap_or(0)..all.end)
            .find(|&row| is_data(row))
            .unwrap_or(all.end)
    }

    /// The row above the data, if it is data with a bad cell. It must not pass for a header or a
    /// row of units, or a point would be lost.
    fn damaged_row_above(&self, first: usize) -> Option<usize> {
        let index = (0..first).rfind(|&row| !is_comment(&self.rows[row]))?;
        let row = &self.rows[index];
        if row.width() != self.width || self.has_role(index) {
            return None;
        }
        if row.cells().any(numbers::is_error_mark) {
            return Some(index);
        }
        let fit = self.kinds.fit(row);
        let is_below_role = (0..index).any(|above| self.has_role(above));
        let is_wordy = |above: usize| self.names(above).is_some() && !has_values(&self.rows[above]);
        let is_below_header =
            is_below_role || !self.is_surely_header(index) && (0..index).any(is_wordy);
        let has_same_id = self.kinds.kind(0) == CellKind::Text
            && self
                .rows
                .get(first)
                .is_some_and(|next| next.cell(0) == row.cell(0));
        // Without a known header above it, a row of names such as 10Y could look mistyped.
        let like_values = fit.values + if is_below_role { fit.mistyped } else { 0 };
        let is_mostly_values = like_values > 0 && 2 * like_values >= fit.values + fit.misfits;
        (is_below_header && (has_same_id || is_mostly_values)).then_some(index)
    }

    /// Whether a first row that would do as data is the header.
    fn is_header_of_numbers(&self, first: usize) -> Result<bool> {
        if let Some(has_header) = self.reader.header {
            return Ok(has_header);
        }
        let row = &self.rows[first];
        // pandas names columns 0, 1, 2 and so on, after an unnamed index or with none.
        let counts_from = |skipped: usize| {
            let mut cells = row.cells().skip(skipped).enumerate();
            row.width() > skipped && cells.all(|(number, cell)| cell == number.to_string())
        };
        if row.cell(0).is_empty() && counts_from(1) || row.cell(0).eq_ignore_ascii_case("id") {
            return Ok(true);
        }
        let below = self.rows[first + 1..].iter().take(COMPARED_ROWS);
        let has_fractions = below
            .flat_map(CellRow::cells)
            .any(|cell| cell.contains(['.', ',']));
        require!(
            self.width == 1 || !counts_from(0) || !has_fractions,
            Input,
            format!(
                "line {} is 0, 1, ..., which could be a point or the header that pandas writes",
                row.line
            ),
            knobs::HEADER.set(false, "say that it is a point"),
            knobs::HEADER.set(true, "the header")
        );
        Ok(false)
    }

    /// Of this row and the rows of words right above it, the one with the names.
    fn best_header(&self, lowest: usize) -> usize {
        let is_rival = |&row: &usize| {
            let own = &self.rows[row];
            let touches_next = self.rows[row + 1].line == own.line + 1;
            touches_next
                && own.width() == self.rows[lowest].width()
                && !is_comment(own)
                && !has_values(own)
        };
        let highest = (0..lowest)
            .rev()
            .take_while(is_rival)
            .last()
            .unwrap_or(lowest);
        let merit = |&row: &usize| {
            self.names(row)
                .map(|names| HeaderMerit::of(self.reader, &names))
        };
        // Of equals this takes the last, which is the nearest to the data.
        (highest..=lowest).max_by_key(merit).unwrap_or(lowest)
    }

    /// One name above `1,5` is a header if the comma marks decimals, and else a title.
    fn check_decimal_commas(&self, first: usize) -> Result<()> {
        let is_open = self.reader.decimal.is_none() && self.reader.delimiter.is_none();
        let mut cells = self.rows[first..].iter().flat_map(CellRow::cells);
        let could_be_decimals = self.width == 2
            && self.delimiter == b','
            && first < self.rows.len()
            && cells.all(|cell| cell.parse::<i64>().is_ok());
        require!(
            !(is_open && could_be_decimals),
            Input,
            format!(
                "line {} could hold two numbers or one with a decimal comma",
                self.rows[first].line
            ),
            knobs::DECIMAL.set("point", "say that they are two"),
            knobs::DECIMAL.set("comma", "one")
        );
        Ok(())
    }

    /// Says which rows above the data are skipped, and refuses those that may be data.
    fn check_titles(&self, split: &TopSplit, findings: &mut Findings) -> Result<()> {
        let end = split
            .header
            .filter(|_| split.has_levels)
            .unwrap_or(split.first);
        for (index, row) in self.rows[..end].iter().enumerate() {
            if is_comment(row) {
                continue;
            }
            let line = row.line;
            let fit = self.kinds.fit(row);
            let is_header = split.header == Some(index);
            let is_excused = if is_header {
                self.is_surely_header(index)
            } else {
                2 * fit.values < self.width || split.header > Some(index)
            };
            let stray = row
                .cells()
                .find(|cell| CellKind::of(cell) == CellKind::Text);
            let stray = quoted(stray.unwrap_or(row.cell(0)));
            require!(
                fit.values == 0 || is_excused,
                Input,
                "line {line} has numbers and also the text {stray}",
                "correct it",
                knobs::HEADER.set(true, "say that it is the header")
            );
            if !is_header {
                let is_below = split.header.is_some_and(|header| header < index);
                let what = if is_below {
                    "a further row of the header"
                } else {
                    "a title"
                };
                findings.note(format!("line {line} was skipped as {what}: {stray}"));
            } else if !is_excused && fit.mistyped > 0 && fit.mistyped == fit.misfits {
                let notice = Message::new(format!(
                    "line {line} was taken for the header, though {stray} looks like a value"
                ));
                let confirm = knobs::HEADER.set(true, "say that it is the header");
                findings.notices.push(notice.or("correct it").or(confirm));
            }
        }
        Ok(())
    }
}
