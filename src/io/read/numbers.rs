//! Numbers as people write them.

use super::{Decimal, quoted};
use crate::error::{Result, ensure};

pub(super) fn is_missing(text: &str) -> bool {
    [
        "", "?", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none",
    ]
    .iter()
    .any(|mark| text.eq_ignore_ascii_case(mark))
}

/// NaN for a missing value, and `None` for text.
pub(super) fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point || !text.contains('.') {
        if let Ok(number) = text.parse() {
            return Some(number);
        }
        if is_missing(text) {
            return Some(f64::NAN);
        }
    }
    let (mark, grouping) = if decimal == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let text = text.replace('\u{2212}', "-");
    let (sign, digits) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole
        .split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'])
        .collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
        && (!(1..=3).contains(&first.len())
            || first.starts_with('0')
            || rest.iter().any(|group| group.len() != 3)
            || !groups.concat().bytes().all(|byte| byte.is_ascii_digit()))
    {
        return None;
    }
    format!(
        "{sign}{}{}{fraction}",
        groups.concat(),
        if digits.contains(mark) { "." } else { "" }
    )
    .parse()
    .ok()
}

pub(super) fn is_number(text: &str) -> bool {
    !is_missing(text)
        && [Decimal::Point, Decimal::Comma]
            .into_iter()
            .any(|decimal| parse(text, decimal).is_some())
}

/// The decimal mark that these fields, each with its line, prove.
pub(super) fn detect_decimal<'a>(
    fields: impl Iterator<Item = (usize, &'a str)> + Clone,
) -> Result<Decimal> {
    let Some(with_comma) = fields
        .clone()
        .find(|(_, text)| text.contains(',') && is_number(text))
    else {
        return Ok(Decimal::Point);
    };
    let proof = |own: Decimal, other: Decimal| {
        fields
            .clone()
            .find(|(_, text)| parse(text, own).is_some() && parse(text, other).is_none())
    };
    match (
        proof(Decimal::Point, Decimal::Comma),
        proof(Decimal::Comma, Decimal::Point),
    ) {
        (Some(_), None) => Ok(Decimal::Point),
        (None, Some(_)) => Ok(Decimal::Comma),
        (point, comma) => {
            if let Some((point, comma)) = point.zip(comma) {
                ensure!(
                    false,
                    Input,
                    "line {} has {} with a decimal point, and line {} has {} with a decimal comma; use one mark throughout",
                    point.0,
                    quoted(point.1),
                    comma.0,
                    quoted(comma.1)
                );
            }
            Err(crate::error::error!(
                Input,
                "line {}: the comma in {} could mark decimals or thousands; say which with --decimal comma or --decimal point",
                with_comma.0,
                quoted(with_comma.1)
            ))
        }
    }
}
