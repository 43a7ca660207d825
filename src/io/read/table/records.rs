//! Text to trimmed fields, with the delimiter found from the content.

use std::collections::HashMap;

use crate::error::{Result, ensure, error};
use crate::io::read::{Decimal, Reader, dates, numbers};

/// The records that are not blank.
#[derive(Default)]
pub(super) struct Records {
    text: String,
    field_ends: Vec<usize>,
    /// Each record's line and its fields.
    records: Vec<(usize, std::ops::Range<usize>)>,
    pub delimiter: u8,
    /// The lines of records of nothing but delimiters.
    pub empty_lines: Vec<usize>,
}

impl Records {
    pub fn split(reader: &Reader, text: &str) -> Result<Self> {
        ensure!(
            reader
                .delimiter
                .is_none_or(|mark| mark.is_ascii() && !b"\"\n".contains(&mark)),
            Usage,
            "the delimiter must be an ASCII character other than a quote or a line end"
        );
        // Excel's way of naming the delimiter.
        let (hint, text) = match text.as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', mark, b'\n', ..] => {
                (Some(*mark), &text[5..])
            }
            _ => (None, text),
        };
        let delimiter = reader.delimiter.or(hint).unwrap_or_else(|| {
            let sample = &text[..text
                .match_indices('\n')
                .nth(200)
                .map_or(text.len(), |(end, _)| end)];
            // Commas come late, since in a file with another delimiter they are decimal marks.
            let candidates = b"\t;|, ".iter().copied().filter(|&mark| {
                sample.as_bytes().contains(&mark)
                    && (mark != b','
                        || reader.decimal != Some(Decimal::Comma)
                        || sample.contains('"'))
            });
            let splits =
                |&mark: &u8| Self::parse(sample, mark).is_ok_and(|records| records.is_table());
            candidates
                .clone()
                .find(splits)
                .unwrap_or(if reader.decimal == Some(Decimal::Comma) {
                    b';'
                } else {
                    b','
                })
        });
        Self::parse(text, delimiter)
    }

    /// Whether most records have the same several fields. Blanks count only between numbers, and
    /// not where they may group the digits of one.
    fn is_table(&self) -> bool {
        let last = self.len().saturating_sub(1);
        let filled = |record: usize| {
            self.fields(record)
                .filter(|field| !field.is_empty())
                .count()
        };
        let holds_data = (0..self.len()).any(|record| {
            filled(record) > 1
                && self
                    .fields(record)
                    .any(|field| numbers::is_number(field) || dates::is_date(field))
        });
        let plain = || {
            self.fields(last).any(numbers::is_number)
                && !dates::is_date(&self.fields(last).collect::<Vec<_>>().join(" "))
        };
        self.usual_width() > 1
            && (holds_data || self.len() == 1 || self.delimiter == b',')
            && (self.delimiter != b' ' || plain())
    }

    fn parse(text: &str, delimiter: u8) -> Result<Self> {
        let tidy = tidied(text, delimiter)?;
        let mut all = Self {
            delimiter,
            ..Self::default()
        };
        let mut parser = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter)
            .from_reader(tidy.as_bytes());
        let mut record = csv::StringRecord::new();
        while parser
            .read_record(&mut record)
            .map_err(|cause| error!(Input, "the table cannot be read: {cause}"))?
        {
            // The text ends with a line end, so the parser has just passed the record's own.
            let line = parser.position().line() as usize - 1;
            if record.len() > 1 && record.iter().all(|field| field.trim().is_empty()) {
                all.empty_lines.push(line);
                continue;
            }
            let first = all.field_ends.len();
            for field in &record {
                all.text.push_str(field.trim());
                all.field_ends.push(all.text.len());
            }
            all.records.push((line, first..all.field_ends.len()));
        }
        Ok(all)
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn line(&self, record: usize) -> usize {
        self.records[record].0
    }

    pub fn width(&self, record: usize) -> usize {
        self.records[record].1.len()
    }

    /// Empty past the record's end.
    pub fn field(&self, record: usize, column: usize) -> &str {
        let Some(field) = self.records[record].1.clone().nth(column) else {
            return "";
        };
        &self.text[field
            .checked_sub(1)
            .map_or(0, |before| self.field_ends[before])..self.field_ends[field]]
    }

    pub fn fields(&self, record: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(record)).map(move |column| self.field(record, column))
    }

    pub fn is_comment(&self, record: usize) -> bool {
        self.field(record, 0).starts_with('#') && !numbers::is_missing(self.field(record, 0))
    }

    /// The most common width of the records that hold a digit, or of all if none does.
    pub fn usual_width(&self) -> usize {
        let mut counts = HashMap::new();
        for record in 0..self.len() {
            let numeric = self.fields(record).any(|field| {
                field.starts_with(|letter: char| {
                    letter.is_ascii_digit() || "+-.\u{2212}".contains(letter)
                })
            });
            let (with_digits, all, last) = counts.entry(self.width(record)).or_insert((0, 0, 0));
            (*with_digits, *all, *last) = (
                *with_digits + usize::from(numeric && !self.is_comment(record)),
                *all + 1,
                record,
            );
        }
        counts
            .into_iter()
            .max_by_key(|&(_, count)| count)
            .map_or(0, |(width, _)| width)
    }
}

/// Drops the blanks that start a field, which would hide its opening quote from the parser, and
/// merges runs of blanks where they are the delimiter.
fn tidied(text: &str, delimiter: u8) -> Result<String> {
    let delimiter = char::from(delimiter);
    let (mut out, mut line, mut opened) = (String::with_capacity(text.len() + 1), 1, None);
    let (mut at_start, mut just_closed) = (true, false);
    for letter in text.chars().chain(['\n']) {
        let letter = if delimiter == ' ' && letter == '\t' {
            ' '
        } else {
            letter
        };
        let quote = letter == '"' && (at_start || just_closed || opened.is_some());
        just_closed = quote && opened.is_some();
        if quote {
            opened = opened.xor(Some(line));
        } else if opened.is_none() {
            if at_start
                && letter != '\n'
                && letter.is_whitespace()
                && (letter != delimiter || letter == ' ')
            {
                continue;
            }
            if letter == '\n' && delimiter == ' ' && out.ends_with(' ') {
                out.pop();
            }
        }
        at_start = opened.is_none() && (letter == delimiter || letter == '\n');
        line += usize::from(letter == '\n');
        out.push(letter);
    }
    opened.map_or(Ok(out), |line| {
        Err(error!(
            Input,
            "line {line} opens a quote that is never closed; close or remove it"
        ))
    })
}
