//! Dates and date-times, as nanoseconds.

use jiff::civil::{Date, DateTime, Time};

use super::{DateOrder, quoted};
use crate::error::{Result, ensure, error};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A field that is a date, a time of day or both, before day and month are told apart.
struct Stamp {
    /// With the month first, and with the day first.
    dates: Option<[Option<Date>; 2]>,
    time: Time,
    /// Seconds east of UTC.
    offset: Option<i32>,
}

fn digits<T: std::str::FromStr>(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<T> {
    (lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())
        .flatten()
}

fn parse_date(text: &str) -> Option<[Option<Date>; 2]> {
    let parts: Vec<&str> = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|part| !part.is_empty())
        .collect();
    let named = |name: &str| {
        (1..)
            .zip(MONTHS)
            .find(|(_, month)| name.len() >= 3 && month.starts_with(name))
            .map(|(number, _)| number)
    };
    let small = |text: &str| digits::<i8>(text, 1..=2);
    let date = |year: &str, month: Option<i8>, day: &str| {
        Date::new(digits(year, 4..=4)?, month?, small(day)?).ok()
    };
    let dates = match parts[..] {
        [compact] if compact.len() == 8 && compact.len() == text.len() && compact.is_ascii() => {
            [date(&compact[..4], small(&compact[4..6]), &compact[6..]); 2]
        }
        [year, month] if text.len() == 7 && text.as_bytes()[4] == b'-' => {
            [date(year, small(month), "1"); 2]
        }
        [year, month, day] if digits::<i16>(year, 4..=4).is_some() => {
            [date(year, small(month).or(named(month)), day); 2]
        }
        [month, day, year] | [day, month, year] if named(month).is_some() => {
            [date(year, named(month), day); 2]
        }
        [first, second, year] => [
            date(year, small(first), second),
            date(year, small(second), first),
        ],
        _ => return None,
    };
    dates.iter().any(Option::is_some).then_some(dates)
}

fn parse_offset(text: &str) -> Option<i32> {
    let text = text
        .strip_prefix("utc")
        .or(text.strip_prefix("gmt"))
        .or(text.strip_prefix('z'))
        .unwrap_or(text);
    let Some(size) = text.strip_prefix(['+', '-']) else {
        return text.is_empty().then_some(0);
    };
    let (hours, minutes) = size.split_once(':').or(size.split_at_checked(2))?;
    let seconds = 3600 * digits::<i32>(hours, 1..=2)?
        + 60 * if minutes.is_empty() {
            0
        } else {
            digits::<i32>(minutes, 2..=2)?
        };
    Some(if text.starts_with('-') {
        -seconds
    } else {
        seconds
    })
}

fn parse_time(text: &str) -> Option<(Time, Option<i32>)> {
    let (clock, rest) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter))
            .unwrap_or(text.len()),
    );
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, "0"));
    let parts = clock
        .split(':')
        .map(|part| digits::<i8>(part, 1..=2))
        .collect::<Option<Vec<_>>>()?;
    let (mut hour, minute, second) = match parts[..] {
        [hour, minute] if fraction == "0" => (hour, minute, 0),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    let mut rest = rest.trim();
    for (mark, base) in [("am", 0), ("pm", 12)] {
        if let Some(after) = rest.strip_prefix(mark) {
            (hour, rest) = (
                (1..=12).contains(&hour).then_some(hour % 12 + base)?,
                after.trim(),
            );
        }
    }
    let nanoseconds = digits::<i32>(fraction, 1..=9)? * 10i32.pow(9 - fraction.len() as u32);
    Some((
        Time::new(hour, minute, second, nanoseconds).ok()?,
        if rest.is_empty() {
            None
        } else {
            Some(parse_offset(rest)?)
        },
    ))
}

fn parse_stamp(text: &str) -> Option<Stamp> {
    let text = text.to_ascii_lowercase();
    let Some(colon) = text.find(':') else {
        return Some(Stamp {
            dates: Some(parse_date(&text)?),
            time: Time::midnight(),
            offset: None,
        });
    };
    let date = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (time, offset) = parse_time(&text[date.len()..])?;
    let date = date.strip_suffix('t').unwrap_or(date).trim();
    Some(Stamp {
        dates: if date.is_empty() {
            None
        } else {
            Some(parse_date(date)?)
        },
        time,
        offset,
    })
}

/// Whether the text is a date or a time of day, and could be no number.
pub(super) fn is_date(text: &str) -> bool {
    text.len() <= 64 && !super::numbers::is_number(text) && parse_stamp(text).is_some()
}

/// Whether the text is a number such as 20240131.
pub(super) fn is_compact_date(text: &str) -> bool {
    digits::<u32>(text, 8..=8).is_some_and(|number| (1900_0000..2100_0000).contains(&number))
        && parse_date(text).is_some()
}

/// Nanoseconds since 1970 for fields that are all dates, each with its line.
pub(super) fn read<'a>(
    fields: impl Iterator<Item = (usize, &'a str)>,
    order: Option<DateOrder>,
) -> Result<Vec<i128>> {
    let unreadable = |line: usize, text: &str| {
        error!(
            Input,
            "line {line}: the time {} is not a date that can be read; write it like 2024-01-31 or 2024-01-31 13:45:00, with a year of four digits",
            quoted(text)
        )
    };
    let stamps = fields
        .map(|(line, text)| {
            Ok((
                line,
                text,
                parse_stamp(text).ok_or_else(|| unreadable(line, text))?,
            ))
        })
        .collect::<Result<Vec<_>>>()?;
    let dates = || {
        stamps
            .iter()
            .filter_map(|(line, text, stamp)| Some((line, text, stamp.dates?)))
    };
    let day_first = match (
        order,
        dates().find(|(.., dates)| dates.contains(&None)),
        dates().find(|(.., dates)| dates[0] != dates[1]),
    ) {
        (Some(DateOrder::DayFirst), ..) => true,
        (Some(DateOrder::MonthFirst), ..) | (_, _, None) => false,
        (_, Some((.., proof)), _) => proof[0].is_none(),
        (_, None, Some((line, text, _))) => {
            return Err(error!(
                Input,
                "line {line}: in {} the day or the month could come first; say which with --date-order dmy or --date-order mdy",
                quoted(text)
            ));
        }
    };
    let epoch = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
    let nanoseconds = |(line, text, stamp): &(usize, &str, Stamp)| {
        let (first_line, first_text, first) = &stamps[0];
        ensure!(
            (stamp.offset.is_some(), stamp.dates.is_some())
                == (first.offset.is_some(), first.dates.is_some()),
            Input,
            "line {line} has the time {} and line {first_line} has {}; give every time a date and a time zone, or none",
            quoted(text),
            quoted(first_text)
        );
        let date = stamp
            .dates
            .map_or(Some(epoch.date()), |dates| dates[usize::from(day_first)]);
        let date = date.ok_or_else(|| error!(Input, "line {line}: {} is no date with the {} first, as the other lines or --date-order have it; use one order throughout", quoted(text), if day_first { "day" } else { "month" }))?;
        Ok(date
            .to_datetime(stamp.time)
            .duration_since(epoch)
            .as_nanos()
            - i128::from(stamp.offset.unwrap_or(0)) * 1_000_000_000)
    };
    stamps.iter().map(nanoseconds).collect()
}
