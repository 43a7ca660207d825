//! Numbers and missing values as people write them.

use crate::error::{Result, fault};
use crate::io::read::choices::Decimal;
use crate::io::read::excerpt::Excerpt;
use crate::io::read::knobs;

/// These mean a missing value wherever they stand.
const MISSING: [&str; 12] = [
    "", "?", ".", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none",
];
/// These mean one among numbers, but above them they may be a name or a unit.
const MISSING_AMONG_NUMBERS: [&str; 14] = [
    "-", "--", "\u{2013}", "\u{2014}", "..", "...", "nd", "n.a.", "n.a", "#na", "#n/a n/a", "\\n",
    "missing", "(null)",
];
const SPREADSHEET_ERRORS: [&str; 8] = [
    "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!",
];
/// What may group digits with either decimal mark: three kinds of space, and two of apostrophe.
const GROUPING: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];
const MINUS_SIGN: char = '\u{2212}';

fn is_among(marks: &[&str], text: &str) -> bool {
    marks.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

/// Whether the text marks a missing value, and could be no name.
pub fn is_surely_missing(text: &str) -> bool {
    is_among(&MISSING, text)
}

pub fn is_missing(text: &str) -> bool {
    is_surely_missing(text) || is_among(&MISSING_AMONG_NUMBERS, text)
}

/// Whether the text is what a spreadsheet writes for a formula that failed.
pub fn is_error_mark(text: &str) -> bool {
    is_among(&SPREADSHEET_ERRORS, text)
}

pub fn starts_like_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit() || "+-.\u{2212}".contains(first))
}

/// NaN for a missing value, and `None` for text.
pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let is_plain = decimal == Decimal::Point || !text.contains('.');
    if is_plain && let Ok(number) = text.parse() {
        return Some(number);
    }
    if is_missing(text) {
        return Some(f64::NAN);
    }
    parse_dressed(text, decimal)
}

/// A number with a decimal comma, groups of thousands or a typographic minus.
fn parse_dressed(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other_mark) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let is_grouping = |letter: char| letter == other_mark || GROUPING.contains(&letter);
    let unsigned = text.strip_prefix(['-', '+', MINUS_SIGN]).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
    let is_misgrouped = whole.contains(is_grouping) && !are_thousands(whole.split(is_grouping));
    if is_misgrouped || fraction.contains(is_grouping) {
        return None;
    }
    let mut plain = String::with_capacity(text.len());
    for letter in text.chars().filter(|&letter| !is_grouping(letter)) {
        plain.push(match letter {
            MINUS_SIGN => '-',
            ',' => '.',
            other => other,
        });
    }
    plain.parse().ok()
}

/// Whether these are groups of three digits, after a first that may be shorter.
fn are_thousands<'a>(mut groups: impl Iterator<Item = &'a str>) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Whether the text is a number with either decimal mark.
pub fn is_number(text: &str) -> bool {
    !is_missing(text)
        && (parse(text, Decimal::Point).is_some() || parse(text, Decimal::Comma).is_some())
}

/// What some cells say about the decimal mark.
#[derive(Clone, Default)]
pub struct DecimalEvidence {
    /// The first number with a comma.
    with_comma: Option<Excerpt>,
    /// The first cell that is a number only with a decimal point.
    proves_point: Option<Excerpt>,
    /// The first cell that is a number only with a decimal comma.
    proves_comma: Option<Excerpt>,
}

impl DecimalEvidence {
    /// Takes in a cell, and returns its value with the likelier mark, as [`parse`] would.
    pub fn add(&mut self, line: usize, text: &str) -> Option<f64> {
        // Most cells tell nothing new, and those must be quick.
        if let Ok(number) = text.parse()
            && (self.proves_point.is_some() || !text.contains('.'))
        {
            return Some(number);
        }
        if self.proves_comma.is_some()
            && let Some(number) = parse(text, Decimal::Comma)
        {
            return Some(number);
        }
        let with_point = parse(text, Decimal::Point);
        let with_comma = parse(text, Decimal::Comma);
        match (with_point, with_comma) {
            (None, None) => return None,
            (Some(_), None) => Excerpt::keep_first(&mut self.proves_point, line, text),
            (None, Some(_)) => Excerpt::keep_first(&mut self.proves_comma, line, text),
            (Some(_), Some(_)) => {}
        }
        if text.contains(',') {
            Excerpt::keep_first(&mut self.with_comma, line, text);
        }
        with_point.or(with_comma)
    }

    /// The mark that these columns prove together.
    pub fn settle<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Result<Decimal> {
        let Some(with_comma) = all.clone().find_map(|own| own.with_comma.as_ref()) else {
            return Ok(Decimal::Point);
        };
        let point = all.clone().find_map(|own| own.proves_point.as_ref());
        let comma = all.clone().find_map(|own| own.proves_comma.as_ref());
        match (point, comma) {
            (Some(_), None) => Ok(Decimal::Point),
            (None, Some(_)) => Ok(Decimal::Comma),
            (Some(point), Some(comma)) => Err(fault!(
                Input,
                format!(
                    "line {} has {} with a decimal point, and line {} has {} with a decimal comma",
                    point.line,
                    point.quoted(),
                    comma.line,
                    comma.quoted()
                ),
                "use one mark throughout"
            )),
            (None, None) => Err(fault!(
                Input,
                format!(
                    "line {}: the comma in {} could mark decimals or thousands",
                    with_comma.line,
                    with_comma.quoted()
                ),
                knobs::DECIMAL.set("comma", "say that it marks decimals"),
                knobs::DECIMAL.set("point", "thousands")
            )),
        }
    }
}
