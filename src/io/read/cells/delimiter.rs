//! The delimiter and the width of a table, told from its first rows.

use std::collections::HashMap;

use super::split::{CellReader, CellRow, Dialect};
use super::text::TextFile;
use crate::error::Result;
use crate::io::read::choices::Decimal;
use crate::io::read::options::Reader;
use crate::io::read::values::{numbers, stamps};

/// Enough to outvote titles and headers.
const SAMPLE_LINES: usize = 201;
const SAMPLE_BYTES: usize = 1 << 21;
/// Commas come late, since in a file with another delimiter they are decimal marks.
const CANDIDATES: &[u8] = b"\t;|, ";

/// The reader's delimiter, or else the file's own.
pub fn find_dialect(reader: &Reader, text: &TextFile<'_>) -> Result<Dialect> {
    let sample = text.head(SAMPLE_LINES, SAMPLE_BYTES)?;
    // Excel's way of naming the delimiter.
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', mark, b'\n', ..] = *sample.as_bytes() {
        return Ok(Dialect {
            skipped_lines: 1,
            ..Dialect::csv(reader.delimiter.unwrap_or(mark))
        });
    }
    let delimiter = reader
        .delimiter
        .unwrap_or_else(|| detect(&sample, reader.decimal));
    Ok(Dialect::csv(delimiter))
}

fn detect(sample: &str, decimal: Option<Decimal>) -> u8 {
    let commas_are_decimal = decimal == Some(Decimal::Comma);
    for &mark in CANDIDATES {
        // Only quotes let one mark serve for decimals and between cells.
        let is_taken = mark == b',' && commas_are_decimal && !sample.contains('"');
        if is_taken || !sample.as_bytes().contains(&mark) {
            continue;
        }
        if split_all(sample, mark).is_ok_and(|rows| is_table(&rows, mark)) {
            return mark;
        }
    }
    if commas_are_decimal { b';' } else { b',' }
}

fn split_all(sample: &str, delimiter: u8) -> Result<Vec<CellRow>> {
    let text = TextFile::of_str(sample);
    let mut reader = CellReader::new(&text, Dialect::csv(delimiter))?;
    let mut rows = Vec::new();
    while let Some(row) = reader.next_row()? {
        rows.push(row.clone());
    }
    Ok(rows)
}

/// Whether most rows have the same several cells, and some hold values.
fn is_table(rows: &[CellRow], delimiter: u8) -> bool {
    let width = usual_width(rows);
    if width < 2 {
        return false;
    }
    if delimiter == b' ' {
        // Blanks count only between numbers, and not where they are part of one date.
        let typical = rows
            .iter()
            .rfind(|row| row.width() == width && has_digits(row));
        // The last row counts too: where every id starts with `#`, all rows look like comments.
        return typical.into_iter().chain(rows.last()).any(|row| {
            let joined = Vec::from_iter(row.cells()).join(" ");
            row.cells().any(numbers::is_number) && !stamps::is_stamp(&joined)
        });
    }
    let holds_data = |row: &CellRow| {
        let filled = row.cells().filter(|cell| !cell.is_empty()).count();
        filled > 1
            && row
                .cells()
                .any(|cell| numbers::is_number(cell) || stamps::is_stamp(cell))
    };
    delimiter == b',' || rows.len() == 1 || rows.iter().any(holds_data)
}

/// Whether the row starts with `#`, other than in a spreadsheet's `#N/A` or `#DIV/0!`.
pub fn is_comment(row: &CellRow) -> bool {
    let first = row.cell(0);
    first.starts_with('#') && !numbers::is_missing(first) && !numbers::is_error_mark(first)
}

/// Whether a row that is no comment has a cell that starts like a number.
pub fn has_digits(row: &CellRow) -> bool {
    !is_comment(row) && row.cells().any(numbers::starts_like_number)
}

/// The most common width of the rows that hold a digit, or of all if none does.
pub fn usual_width(rows: &[CellRow]) -> usize {
    /// Compared field by field.
    #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
    struct WidthVotes {
        with_digits: usize,
        all: usize,
        last_line: usize,
    }

    let mut votes = HashMap::<usize, WidthVotes>::new();
    for row in rows {
        let own = votes.entry(row.width()).or_default();
        own.with_digits += usize::from(has_digits(row));
        own.all += 1;
        own.last_line = row.line;
    }
    let winner = votes.into_iter().max_by_key(|&(_, votes)| votes);
    winner.map_or(0, |(width, _)| width)
}
