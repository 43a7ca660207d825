//! Tells titles, the header and the data apart.

use super::Table;
use super::records::Records;
use crate::error::{Result, ensure};
use crate::io::read::{Reader, dates, numbers, quoted};

fn is_value(field: &str) -> bool {
    numbers::is_number(field) || dates::is_date(field)
}

pub(super) fn find(reader: &Reader, records: Records, notices: &mut Vec<String>) -> Result<Table> {
    ensure!(
        records.len() > 0,
        Input,
        "the file is empty; it needs a row for each point"
    );
    let width = records.usual_width();
    let full: Vec<usize> = (0..records.len())
        .filter(|&record| records.width(record) == width)
        .collect();
    let sample = full.iter().rev().step_by(full.len() / 50 + 1);
    let holds_values = |column: usize| {
        sample
            .clone()
            .any(|&record| is_value(records.field(record, column)))
    };
    let typed: Vec<usize> = (0..width).filter(|&column| holds_values(column)).collect();
    let fits = |record: usize| {
        typed
            .iter()
            .map(|&column| records.field(record, column))
            .all(|field| is_value(field) || numbers::is_missing(field))
    };
    // In a file of one column, a missing value may come before the first number.
    let is_data = |&record: &usize| {
        fits(record)
            && (typed
                .iter()
                .any(|&column| is_value(records.field(record, column)))
                || !typed.is_empty() && records.fields(record).all(numbers::is_missing))
    };
    // A title may be a number or a date alone in its line, if a header follows it.
    let is_alone = |record: usize| width > 1 && records.fields(record).skip(1).all(str::is_empty);
    let opening = (0..records.len()).take_while(|&record| is_alone(record) || !is_data(&record));
    let heading = opening
        .filter(|&record| !is_alone(record) && names(&records, record, width).is_some())
        .last();
    let mut first = (heading.unwrap_or(0)..records.len())
        .find(is_data)
        .unwrap_or(records.len());

    let has_role = |&record: &usize| {
        names(&records, record, width).is_some_and(|names| {
            names.iter().any(|name| {
                ["id", "time"]
                    .iter()
                    .any(|role| name.eq_ignore_ascii_case(role))
            })
        })
    };
    let mut header = (0..first).rev().find(has_role).or((0..first)
        .next_back()
        .filter(|&record| names(&records, record, width).is_some()));
    if header.is_none() && first < records.len() && reader.header != Some(false) {
        // pandas names columns 0, 1, 2 and so on, after an unnamed index or with none.
        let counts = |skipped: usize| {
            records.width(first) > skipped
                && records
                    .fields(first)
                    .skip(skipped)
                    .zip(0..)
                    .all(|(field, number)| field == number.to_string())
        };
        let has_fractions = || {
            (first + 1..records.len()).take(50).any(|record| {
                records
                    .fields(record)
                    .any(|field| field.contains(['.', ',']))
            })
        };
        if reader.header == Some(true) || records.field(first, 0).is_empty() && counts(1) {
            (header, first) = (Some(first), first + 1);
        } else {
            ensure!(
                width == 1 || !counts(0) || !has_fractions(),
                Input,
                "line {} is 0, 1, ..., which could be a point or the header that pandas writes; say which with --header false or --header true",
                records.line(first)
            );
        }
    }
    if let Some(record) = header.filter(|_| reader.header == Some(false)) {
        (header, first) = (None, record);
    }

    for record in (0..first).filter(|&record| !records.is_comment(record)) {
        let (line, values) = (
            records.line(record),
            records
                .fields(record)
                .filter(|field| is_value(field))
                .count(),
        );
        let named = header == Some(record)
            && (reader.header == Some(true)
                || has_role(&record)
                || records.field(record, 0).is_empty());
        let stray = records
            .fields(record)
            .find(|field| !is_value(field) && !numbers::is_missing(field))
            .unwrap_or_default();
        ensure!(
            named
                || values == 0
                || header != Some(record) && (2 * values < width || header > Some(record)),
            Input,
            "line {line} has numbers and also the text {}; correct it, or if it is the header use --header true",
            quoted(stray)
        );
        if header != Some(record) {
            notices.push(format!(
                "line {line} was skipped as a title: {}",
                quoted(records.field(record, 0))
            ));
        }
    }
    if header.is_none()
        && first > 0
        && width == 2
        && records.delimiter == b','
        && reader.decimal.is_none()
        && reader.delimiter.is_none()
    {
        let whole = |record: usize| {
            records
                .fields(record)
                .all(|field| field.parse::<i64>().is_ok())
        };
        ensure!(
            !(first..records.len()).all(whole),
            Input,
            "line {} could hold two numbers or one with a decimal comma; say which with --decimal point or --decimal comma",
            records.line(first.min(records.len() - 1))
        );
    }
    ensure!(
        first < records.len()
            || header
                .is_some_and(|header| header + 1 == records.len() && (width > 1 || header == 0)),
        Input,
        "no row of numbers was found; the file needs a row for each point. If it has one, name its delimiter (--delimiter)"
    );

    let names = header.map(|record| {
        names(&records, record, width)
            .unwrap_or_else(|| records.fields(record).map(str::to_owned).collect())
    });
    let is_repeat = |record: usize| {
        header.is_some_and(|header| {
            records.fields(header).eq(records.fields(record)) && !fits(record)
        })
    };
    let rows: Vec<usize> = (first..records.len())
        .filter(|&record| {
            !(is_repeat(record)
                || records.is_comment(record)
                    && !(records.width(record) == width
                        && is_data(&record)
                        && typed.first() != Some(&0)))
        })
        .collect();
    let width = names.as_ref().map_or(width, |names| names.len().max(width));
    let used = names.as_ref().map_or(0, |names| {
        names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1)
    });
    let used = rows
        .iter()
        .filter_map(|&row| {
            (0..records.width(row).min(width))
                .rfind(|&column| !records.field(row, column).is_empty())
        })
        .fold(used, |used, last| used.max(last + 1));
    for &row in &rows {
        let fits = records.width(row) >= used && records.fields(row).skip(width).all(str::is_empty);
        ensure!(
            fits,
            Input,
            "line {} has {} field(s), and the table has {used}; all rows need the same channels",
            records.line(row),
            records.width(row)
        );
    }
    if let (Some(&top), Some(&bottom)) = (rows.first(), rows.last()) {
        let inside = records
            .empty_lines
            .iter()
            .filter(|line| (records.line(top)..records.line(bottom)).contains(line))
            .count();
        let skipped = inside + records.len() - first - rows.len();
        notices.extend(
            (skipped > 0).then(|| {
                format!("{skipped} empty row(s), comment(s) or repeated header(s) among the data were skipped")
            }),
        );
    }
    Ok(Table {
        records,
        rows,
        width: used,
        names,
    })
}

/// The names in a record, if it has the shape of a header.
fn names(records: &Records, record: usize, width: usize) -> Option<Vec<String>> {
    let mut names: Vec<String> = records.fields(record).map(str::to_owned).collect();
    // numpy.savetxt writes its header as a comment.
    if let Some(name) = names[0]
        .strip_prefix('#')
        .map(|name| name.trim().to_owned())
    {
        names.splice(
            ..1,
            (!name.is_empty() || records.delimiter != b' ').then_some(name),
        );
    }
    let given = names.iter().filter(|name| !name.is_empty()).count();
    let last = records.len() - 1;
    let needed = records
        .fields(last)
        .filter(|field| !field.is_empty())
        .count()
        .min(2);
    if given < needed && names.first().is_none_or(|name| !name.is_empty()) {
        return None;
    }
    // R leaves out the name of its column of row names, and some tools end each row with a delimiter.
    if names.len() + 1 == width && !records.field(last, width - 1).is_empty() {
        names.insert(0, String::new());
    }
    (names.len() + 1 >= width).then_some(names)
}
