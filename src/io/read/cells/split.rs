//! Lines to rows of trimmed cells.
//!
//! This is RFC 4180 with what people's files need beyond it, and the `csv` crate lacks: blanks
//! before an opening quote, runs of blanks as one delimiter, and a quote left open as an error.

use std::ops::Range;

use super::text::{LineReader, TextFile};
use crate::error::{Result, fault};

/// How a file marks its cells.
#[derive(Clone, Copy)]
pub struct Dialect {
    /// An ASCII character. A space stands for any run of blanks.
    pub delimiter: u8,
    pub quoting: Quoting,
    /// The lines at the top that are no part of the table.
    pub skipped_lines: usize,
}

/// The rules for quotes and comments.
#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    /// Double quotes, which are doubled inside.
    Csv,
    /// Either quote, with backslashes inside. `%` starts a line of comment.
    Arff,
}

impl Dialect {
    pub fn csv(delimiter: u8) -> Self {
        Self {
            delimiter,
            quoting: Quoting::Csv,
            skipped_lines: 0,
        }
    }

    fn is_quote(self, letter: char) -> bool {
        letter == '"' || letter == '\'' && self.quoting == Quoting::Arff
    }

    fn is_delimiter(self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\t' && self.delimiter == b' '
    }

    /// Whether a character before a cell means nothing.
    fn is_padding(self, letter: char) -> bool {
        letter.is_whitespace() && (letter != char::from(self.delimiter) || letter == ' ')
    }
}

/// The cells of one line, or of several if a quote spans them.
#[derive(Clone, Default)]
pub struct CellRow {
    pub line: usize,
    /// The blank lines just above it.
    pub blank_lines: usize,
    /// The lines of nothing but delimiters just above it.
    pub empty_rows: usize,
    text: String,
    cells: Vec<Range<usize>>,
}

impl CellRow {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells
            .get(column)
            .map_or("", |range| &self.text[range.clone()])
    }

    pub fn cells(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.cells.iter().map(|range| &self.text[range.clone()])
    }

    /// The width without the empty cells at the end.
    pub fn filled_width(&self) -> usize {
        let last = self.cells.iter().rposition(|range| !range.is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.cells[..])
    }

    /// Makes a cell of this part of the text, without its blanks.
    fn push_trimmed(&mut self, part: Range<usize>) {
        let text = &self.text[part.clone()];
        let is_solid = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
        if is_solid(text.as_bytes().first()) && is_solid(text.as_bytes().last()) {
            self.cells.push(part);
            return;
        }
        let start = part.end - text.trim_start().len();
        self.cells.push(start..start + text.trim().len());
    }

    /// Splits a line without quotes at a delimiter other than blanks. Nearly all lines are such.
    fn split_plain(&mut self, line: &str, delimiter: u8) {
        self.text.push_str(line);
        let mut start = 0;
        for (at, byte) in line.bytes().enumerate() {
            if byte == delimiter {
                self.push_trimmed(start..at);
                start = at + 1;
            }
        }
        self.push_trimmed(start..line.len());
    }

    /// Splits any line. Takes and returns the cell whose quote is open at the line's ends.
    fn split(&mut self, line: &str, dialect: Dialect, open: Option<OpenCell>) -> Option<OpenCell> {
        let mut rest = line;
        let mut open = open;
        loop {
            let start = open.map_or(self.text.len(), |cell| cell.start);
            if open.is_none() {
                rest = rest.trim_start_matches(|letter| dialect.is_padding(letter));
                if rest.is_empty() && dialect.delimiter == b' ' {
                    return None;
                }
                if let Some(quote) = rest.chars().next().filter(|&own| dialect.is_quote(own)) {
                    open = Some(OpenCell { start, quote });
                    rest = &rest[1..];
                }
            }
            if let Some(cell) = open.take() {
                match unquote(rest, cell.quote, dialect.quoting, &mut self.text) {
                    Some(after) => rest = after,
                    None => return Some(cell),
                }
            }
            let end = rest.bytes().position(|byte| dialect.is_delimiter(byte));
            self.text.push_str(&rest[..end.unwrap_or(rest.len())]);
            self.push_trimmed(start..self.text.len());
            rest = &rest[end? + 1..];
        }
    }
}

/// A cell whose closing quote has not come yet.
#[derive(Clone, Copy)]
struct OpenCell {
    /// Where it starts in the row's text.
    start: usize,
    quote: char,
}

/// Appends what is inside a quote, and returns what follows it, or `None` if the line ends first.
fn unquote<'a>(line: &'a str, quote: char, quoting: Quoting, out: &mut String) -> Option<&'a str> {
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        if letter == '\\' && quoting == Quoting::Arff {
            let escaped = letters
                .next()
                .map(|own| if own == 'n' { '\n' } else { own });
            out.extend(escaped);
        } else if letter != quote {
            out.push(letter);
        } else if letters.as_str().starts_with(quote) {
            out.extend(letters.next());
        } else {
            return Some(letters.as_str());
        }
    }
    out.push('\n');
    None
}

/// Lends the rows that are not empty, one at a time.
pub struct CellReader<'a> {
    lines: LineReader<'a>,
    dialect: Dialect,
    row: CellRow,
}

impl<'a> CellReader<'a> {
    pub fn new(text: &'a TextFile<'_>, dialect: Dialect) -> Result<Self> {
        let mut lines = text.lines()?;
        for _ in 0..dialect.skipped_lines {
            lines.next_line()?;
        }
        Ok(Self {
            lines,
            dialect,
            row: CellRow::default(),
        })
    }

    pub fn next_row(&mut self) -> Result<Option<&CellRow>> {
        self.row.blank_lines = 0;
        self.row.empty_rows = 0;
        while self.split_line()? {
            match (self.row.width(), self.row.filled_width()) {
                (0, _) => self.row.blank_lines += 1,
                (2.., 0) => self.row.empty_rows += 1,
                // A lone `""` is a row: that is how pandas writes a missing value in one column.
                _ => return Ok(Some(&self.row)),
            }
        }
        Ok(None)
    }

    /// Fills the row from the next line, or returns `false` at the end. A blank line has no cells.
    fn split_line(&mut self) -> Result<bool> {
        let Some((number, line)) = self.lines.next_line()? else {
            return Ok(false);
        };
        let dialect = self.dialect;
        let row = &mut self.row;
        row.line = number;
        row.text.clear();
        row.cells.clear();
        let is_arff = dialect.quoting == Quoting::Arff;
        let content = line.trim_start_matches(|letter| dialect.is_padding(letter));
        if content.is_empty() || is_arff && content.starts_with('%') {
            return Ok(true);
        }
        let has_quotes = line.contains('"') || is_arff && line.contains('\'');
        if !has_quotes && dialect.delimiter != b' ' {
            row.split_plain(line, dialect.delimiter);
            return Ok(true);
        }
        let mut open = row.split(line, dialect, None);
        while open.is_some() {
            let Some((_, line)) = self.lines.next_line()? else {
                return Err(fault!(
                    Input,
                    "line {number} opens a quote that is never closed",
                    "close or remove it"
                ));
            };
            open = row.split(line, dialect, open);
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str, dialect: Dialect) -> Vec<(usize, String)> {
        let text = TextFile::of_str(text);
        let mut reader = CellReader::new(&text, dialect).unwrap();
        let mut rows = Vec::new();
        while let Some(row) = reader.next_row().unwrap() {
            rows.push((row.line, Vec::from_iter(row.cells()).join("|")));
        }
        rows
    }

    #[test]
    fn quotes_hide_delimiters_and_line_ends() {
        let found = rows(
            "a , \"b,\"\"c\"\"\nd\",\n\n,,\n5\" nail,\u{a0}x",
            Dialect::csv(b','),
        );
        assert_eq!(
            found,
            [(1, "a|b,\"c\"\nd|".into()), (5, "5\" nail|x".into())]
        );
    }

    #[test]
    fn a_run_of_blanks_is_one_delimiter() {
        let found = rows("  1 \t 2  \"a b\" \n", Dialect::csv(b' '));
        assert_eq!(found, [(1, "1|2|a b".into())]);
    }

    #[test]
    fn arff_has_single_quotes_escapes_and_comments() {
        let dialect = Dialect {
            quoting: Quoting::Arff,
            ..Dialect::csv(b',')
        };
        let found = rows("% it's\n'1,2\\n3,4','it\\'s'", dialect);
        assert_eq!(found, [(2, "1,2\n3,4|it's".into())]);
    }
}
