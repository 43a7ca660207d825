//! Stamps: a date, a time of day, both, or an elapsed time.

use std::ops::RangeInclusive;

use super::dates::WrittenDate;
use super::numbers;

pub const NANOSECONDS: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * NANOSECONDS;
const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;
/// No stamp is longer, and longer text is not worth parsing.
const LONGEST: usize = 64;
/// The years in which a number such as 20240131 is suspected of being a date.
const COMPACT_YEARS: RangeInclusive<u32> = 1900..=2099;

/// A cell that says when.
#[derive(Clone, Copy)]
pub struct Stamp {
    pub date: Option<WrittenDate>,
    /// Since the date's midnight, or else since the start.
    pub nanoseconds: i128,
    /// Nanoseconds east of UTC.
    pub offset: Option<i128>,
}

/// Whether the text is a stamp, and could be no number.
pub fn is_stamp(text: &str) -> bool {
    Stamp::parse(text).is_some() && !numbers::is_number(text)
}

/// Whether the text is a number such as 202401, 20240131 or 20240131235959.
pub fn is_compact_date(text: &str) -> bool {
    let year = text.get(..4).and_then(|year| digits::<u32>(year, 4..=4));
    year.is_some_and(|year| COMPACT_YEARS.contains(&year))
        && is_digits(text)
        && Stamp::parse(text).is_some()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn digits<T: std::str::FromStr>(text: &str, lengths: RangeInclusive<usize>) -> Option<T> {
    if lengths.contains(&text.len()) && is_digits(text) {
        text.parse().ok()
    } else {
        None
    }
}

/// A few digits, ready to be multiplied by a unit.
fn count(text: &str, lengths: RangeInclusive<usize>) -> Option<i128> {
    digits::<u32>(text, lengths).map(i128::from)
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > LONGEST {
            return None;
        }
        // PhysioNet writes '[10:00:00.000 01/01/2000]'.
        let text = text.trim_matches(['\'', '[', ']']);
        match text.find(':') {
            Some(colon) => Self::with_colons(text, colon),
            None => Self::without_colons(text),
        }
    }

    fn elapsed(nanoseconds: i128) -> Self {
        Self {
            date: None,
            nanoseconds,
            offset: None,
        }
    }

    fn on(self, date: &str) -> Option<Self> {
        // 24:00 is the day's end, and a leap second may follow 23:59:59.
        if self.nanoseconds > DAY + NANOSECONDS {
            return None;
        }
        Some(Self {
            date: Some(WrittenDate::parse(date)?),
            ..self
        })
    }

    /// A date alone, whole days, or a date and a time in digits, as in 20240131T235959Z.
    fn without_colons(text: &str) -> Option<Self> {
        if let Some(midnight) = Self::elapsed(0).on(text) {
            return Some(midnight);
        }
        if let Some(days) = parse_days(text) {
            return Some(Self::elapsed(days));
        }
        let (date, rest) = text.split_at_checked("20240131".len())?;
        let rest = rest.strip_prefix(['T', 't', ' ', '_', '-']).unwrap_or(rest);
        let (clock, zone) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        if !is_digits(date) || ![2, 4, 6].contains(&clock.len()) {
            return None;
        }
        let part = |at: usize| {
            clock
                .get(at..at + 2)
                .map_or(Some(0), |two| count(two, 2..=2))
        };
        let [hours, minutes, seconds] = [part(0)?, part(2)?, part(4)?];
        if minutes >= 60 || seconds >= 60 {
            return None;
        }
        let mut time = Self::elapsed(hours * HOUR + minutes * MINUTE + seconds * NANOSECONDS);
        if !zone.is_empty() {
            time.offset = Some(parse_offset(zone)?);
        }
        time.on(date)
    }

    fn with_colons(text: &str, colon: usize) -> Option<Self> {
        let before = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
        let rest = &text[before.len()..];
        let is_clock = |byte: &u8| byte.is_ascii_digit() || b":.,".contains(byte);
        let (clock, after) = rest.split_at(rest.bytes().take_while(is_clock).count());
        let (nanoseconds, after) = apply_half_day(parse_clock(clock)?, after.trim())?;
        let mut time = Self::elapsed(nanoseconds);
        time.offset = parse_offset(after);
        let before = before.trim();
        if time.offset.is_none() && !after.is_empty() {
            // The date comes last, or its year does, as in "Mon Feb 5 10:00:00 2024".
            return time.on(format!("{before} {after}").trim());
        }
        if before.is_empty() {
            return Some(time);
        }
        if before == "-" {
            return Some(Self::elapsed(-nanoseconds));
        }
        // pandas and Python write "-1 days +23:00:00" and "2 days, 4:00:00".
        if let Some(days) = parse_days(before.trim_end_matches([',', '+', ' '])) {
            return Some(Self::elapsed(days + nanoseconds));
        }
        let without_t = before.strip_suffix(['T', 't', '_']);
        without_t
            .and_then(|date| time.on(date))
            .or_else(|| time.on(before))
    }
}

/// "3 days" in nanoseconds.
fn parse_days(text: &str) -> Option<i128> {
    let number = text
        .strip_suffix("days")
        .or_else(|| text.strip_suffix("day"))?;
    let days: i32 = number.trim().parse().ok()?;
    Some(i128::from(days) * DAY)
}

/// `h:mm`, `h:mm:ss`, `h:mm:ss.f` or `m:ss.f` in nanoseconds. The first number may pass 24.
fn parse_clock(text: &str) -> Option<i128> {
    let (clock, fraction) = match text.split_once(['.', ',']) {
        Some((clock, fraction)) => (clock, Some(fraction)),
        None => (text, None),
    };
    let mut parts = clock.split(':');
    let first = count(parts.next()?, 1..=9)?;
    let second = count(parts.next()?, 1..=2).filter(|&number| number < 60)?;
    let whole = match (parts.next(), fraction) {
        (Some(third), _) => {
            let seconds = count(third, 1..=2).filter(|&number| number <= 60)?;
            first * HOUR + second * MINUTE + seconds * NANOSECONDS
        }
        (None, Some(_)) => first * MINUTE + second * NANOSECONDS,
        (None, None) => first * HOUR + second * MINUTE,
    };
    if parts.next().is_some() {
        return None;
    }
    let Some(fraction) = fraction else {
        return Some(whole);
    };
    Some(whole + count(fraction, 1..=9)? * 10i128.pow(9 - fraction.len() as u32))
}

/// Takes an "am" or a "pm" off the text that follows a time.
fn apply_half_day(time: i128, after: &str) -> Option<(i128, &str)> {
    const HALF_DAY: i128 = 12 * HOUR;
    for (mark, start) in [("am", 0), ("a.m.", 0), ("pm", HALF_DAY), ("p.m.", HALF_DAY)] {
        if let Some(rest) = strip_word(after, mark) {
            let is_on_dial = (1..=12).contains(&(time / HOUR));
            return is_on_dial.then_some((start + time % HALF_DAY, rest.trim()));
        }
    }
    Some((time, after))
}

/// `Z`, `UTC`, `+01:30`, `GMT-0500` and the like, in nanoseconds.
fn parse_offset(text: &str) -> Option<i128> {
    let named = ["utc", "gmt", "z"]
        .iter()
        .find_map(|name| strip_word(text, name));
    if named == Some("") {
        return Some(0);
    }
    let signed = named.unwrap_or(text);
    let size = signed.strip_prefix(['+', '-'])?;
    let (hours, minutes) = size.split_once(':').or(size.split_at_checked(2))?;
    let minutes = if minutes.is_empty() {
        0
    } else {
        count(minutes, 2..=2)?
    };
    let east = count(hours, 1..=2)? * HOUR + minutes * MINUTE;
    Some(if signed.starts_with('-') { -east } else { east })
}
