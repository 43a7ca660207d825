//! Days, weeks, months and quarters as people write them. A period stands for its first day.

use jiff::civil::{Date, ISOWeekDate, Weekday};

use crate::error::{Result, fault};
use crate::io::read::choices::DateOrder;
use crate::io::read::excerpt::Excerpt;
use crate::io::read::knobs;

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
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
/// The ends of "1st", "2nd", "3rd" and "4th".
const ORDINALS: [&str; 4] = ["st", "nd", "rd", "th"];
/// What may stand between a date's parts, with year, month and day in Chinese and Korean.
const SEPARATORS: &str = "-/., '年月日년월일";
/// As in POSIX, years of two digits run from 1969 to 2068.
const FIRST_SHORT_YEAR: i16 = 1969;
/// The most parts that a date has.
const MOST_PARTS: usize = 3;
/// The orders in which numbers can make a date.
const ORDERS: [DateOrder; 3] = [
    DateOrder::MonthFirst,
    DateOrder::DayFirst,
    DateOrder::YearFirst,
];

/// A run of digits or of letters.
#[derive(Clone, Copy, PartialEq)]
enum DatePart {
    /// One or two digits.
    Small(i8),
    /// Four digits.
    Year(i16),
    /// Six or eight digits, and how many.
    Compact(u32, usize),
    Month(i8),
    /// A lower-case letter: `q` for a quarter, `m` for a month, `w` for a week.
    Letter(u8),
}

/// A date before its file has said in which order its numbers come.
#[derive(Clone, Copy)]
pub struct WrittenDate {
    /// Its meaning in each of [`ORDERS`].
    readings: [Option<Date>; 3],
    /// Whether it names a week, a month or a quarter.
    pub is_period: bool,
    /// Whether its century was assumed.
    pub has_short_year: bool,
}

impl WrittenDate {
    /// A date that is the same in every order.
    fn day(date: Option<Date>) -> Self {
        Self::by_order([date; 3])
    }

    fn by_order(readings: [Option<Date>; 3]) -> Self {
        Self {
            readings,
            is_period: false,
            has_short_year: false,
        }
    }

    fn period(start: Option<Date>) -> Self {
        Self {
            is_period: true,
            ..Self::day(start)
        }
    }

    fn with_short_year(self) -> Self {
        Self {
            has_short_year: true,
            ..self
        }
    }

    pub fn in_order(&self, order: DateOrder) -> Option<Date> {
        self.readings[ORDERS.iter().position(|&own| own == order)?]
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (parts, count) = split(text)?;
        let parts = &parts[..count];
        let date = match count {
            1 if text.bytes().all(|byte| byte.is_ascii_digit()) => compact(parts[0])?,
            2 | 3 => day(parts, text).or_else(|| period(parts, text))?,
            _ => return None,
        };
        date.readings.iter().any(Option::is_some).then_some(date)
    }
}

fn date(year: i16, month: i8, day: i8) -> Option<Date> {
    Date::new(year, month, day).ok()
}

fn full_year(short: i8) -> i16 {
    FIRST_SHORT_YEAR + (i16::from(short) - FIRST_SHORT_YEAR).rem_euclid(100)
}

/// `20240131`, or the month `202401`.
fn compact(part: DatePart) -> Option<WrittenDate> {
    let two_digits = |number: u32| (number % 100) as i8;
    match part {
        DatePart::Compact(number, 8) => {
            let year = (number / 10_000) as i16;
            Some(WrittenDate::day(date(
                year,
                two_digits(number / 100),
                two_digits(number),
            )))
        }
        DatePart::Compact(number, _) => Some(WrittenDate::period(date(
            (number / 100) as i16,
            two_digits(number),
            1,
        ))),
        _ => None,
    }
}

fn day(parts: &[DatePart], text: &str) -> Option<WrittenDate> {
    use DatePart::{Month, Small, Year};
    Some(match *parts {
        [Year(year), Small(month) | Month(month), Small(day)]
        | [Month(month), Small(day), Year(year)]
        | [Small(day), Month(month), Year(year)] => WrittenDate::day(date(year, month, day)),
        [Small(first), Small(second), Year(year)] => {
            WrittenDate::by_order([date(year, first, second), date(year, second, first), None])
        }
        [Month(month), Small(day), Small(year)] => {
            WrittenDate::day(date(full_year(year), month, day)).with_short_year()
        }
        // Spreadsheets and databases write 31-Jan-24. Only an option turns that round.
        [Small(first), Month(month), Small(last)] => {
            let usual = date(full_year(last), month, first);
            let turned = date(full_year(first), month, last);
            WrittenDate::by_order([usual, usual, turned]).with_short_year()
        }
        // With blanks between them, three small numbers are three numbers.
        [Small(first), Small(second), Small(last)] if !text.contains([' ', ',']) => {
            WrittenDate::by_order([
                date(full_year(last), first, second),
                date(full_year(last), second, first),
                date(full_year(first), second, last),
            ])
            .with_short_year()
        }
        _ => return None,
    })
}

fn period(parts: &[DatePart], text: &str) -> Option<WrittenDate> {
    use DatePart::{Letter, Month, Small, Year};
    let start = match *parts {
        [Year(year), Month(month)]
        | [Month(month), Year(year)]
        | [Year(year), Letter(b'm'), Small(month)] => date(year, month, 1),
        [Year(year), Small(month)] | [Small(month), Year(year)]
            if text.contains(['-', '/', '年', '년']) && !text.starts_with('-') =>
        {
            date(year, month, 1)
        }
        [Year(year), Letter(b'q'), Small(quarter @ 1..=4)]
        | [Letter(b'q'), Small(quarter @ 1..=4), Year(year)]
        | [Small(quarter @ 1..=4), Letter(b'q'), Year(year)] => date(year, 3 * quarter - 2, 1),
        [Year(year), Letter(b'w'), Small(week)] => {
            let monday = ISOWeekDate::new(year, week, Weekday::Monday);
            monday.ok().map(ISOWeekDate::date)
        }
        // A spreadsheet's Jan-24. "Jan 24" is more likely a day without its year.
        [Month(month), Small(year)] if text.contains(['-', '\'']) => {
            return Some(WrittenDate::period(date(full_year(year), month, 1)).with_short_year());
        }
        _ => return None,
    };
    Some(WrittenDate::period(start))
}

/// The parts that matter, and their number.
fn split(text: &str) -> Option<([DatePart; MOST_PARTS], usize)> {
    let mut parts = [DatePart::Small(0); MOST_PARTS];
    let mut count = 0;
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|letter: char| {
            !letter.is_ascii_alphanumeric() && SEPARATORS.contains(letter)
        });
        let Some(first) = rest.bytes().next() else {
            return Some((parts, count));
        };
        let is_same_kind = if first.is_ascii_digit() {
            u8::is_ascii_digit
        } else {
            u8::is_ascii_alphabetic
        };
        let (run, after) = rest.split_at(rest.bytes().take_while(is_same_kind).count());
        rest = after;
        let part = if first.is_ascii_digit() {
            number_part(run)?
        } else if is_filler(run) {
            continue;
        } else {
            word_part(run)?
        };
        *parts.get_mut(count)? = part;
        count += 1;
    }
}

fn number_part(digits: &str) -> Option<DatePart> {
    match digits.len() {
        1 | 2 => digits.parse().ok().map(DatePart::Small),
        4 => digits.parse().ok().map(DatePart::Year),
        length @ (6 | 8) => Some(DatePart::Compact(digits.parse().ok()?, length)),
        _ => None,
    }
}

fn word_part(word: &str) -> Option<DatePart> {
    if let [letter] = word.as_bytes() {
        return Some(DatePart::Letter(letter.to_ascii_lowercase()));
    }
    let month = MONTHS.iter().position(|name| abbreviates(word, name))?;
    Some(DatePart::Month(month as i8 + 1))
}

/// Whether a word adds nothing to a date.
fn is_filler(word: &str) -> bool {
    ORDINALS.iter().any(|end| word.eq_ignore_ascii_case(end))
        || WEEKDAYS.iter().any(|name| abbreviates(word, name))
}

fn abbreviates(word: &str, name: &str) -> bool {
    word.len() >= 3
        && name
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// What a column's dates say about the order of their numbers.
#[derive(Clone, Default)]
pub struct OrderEvidence {
    /// Which of [`ORDERS`] some date has ruled out.
    ruled_out: [bool; 3],
    /// The first date whose meaning depends on the order.
    ambiguous: Option<Excerpt>,
}

impl OrderEvidence {
    pub fn add(&mut self, line: usize, text: &str, date: &WrittenDate) {
        let [month_first, day_first, _] = date.readings;
        let ruled_out: [bool; 3] =
            std::array::from_fn(|order| self.ruled_out[order] || date.readings[order].is_none());
        // A date that fits no order that is left is the wrong one. It is named when it is read.
        if ruled_out.contains(&false) {
            self.ruled_out = ruled_out;
        }
        if month_first != day_first {
            Excerpt::keep_first(&mut self.ambiguous, line, text);
        }
    }

    /// The order to read the dates in.
    pub fn settle(&self, given: Option<DateOrder>) -> Result<DateOrder> {
        let open: Vec<DateOrder> = (ORDERS.into_iter().zip(self.ruled_out))
            .filter_map(|(order, is_out)| (!is_out).then_some(order))
            .collect();
        match given {
            Some(order @ (DateOrder::DayFirst | DateOrder::MonthFirst)) => return Ok(order),
            Some(order) if open.contains(&order) => return Ok(order),
            _ => {}
        }
        let Some(date) = self.ambiguous.as_ref().filter(|_| open.len() > 1) else {
            return Ok(open[0]);
        };
        let parts: Vec<&str> = open.iter().map(|&order| first_part(order)).collect();
        let problem = format!(
            "line {}: in {} the {} could come first",
            date.line,
            date.quoted(),
            parts.join(" or the ")
        );
        let remedy = |&order: &DateOrder| {
            knobs::DATE_ORDER.set(order, format!("say that the {} does", first_part(order)))
        };
        Err(fault!(Input, problem).or(open.iter().map(remedy)))
    }
}

/// What comes first in this order.
pub fn first_part(order: DateOrder) -> &'static str {
    match order {
        DateOrder::DayFirst => "day",
        DateOrder::MonthFirst => "month",
        DateOrder::YearFirst | DateOrder::NoDates => "year",
    }
}
