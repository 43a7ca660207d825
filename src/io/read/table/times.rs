//! The column of times, or the columns that make up a time together.

use std::borrow::Cow;

use super::columns::ColumnNames;
use super::survey::TableSurvey;
use super::words;
use crate::error::{Result, require};
use crate::io::read::cells::split::CellRow;
use crate::io::read::choices::{DateOrder, Decimal};
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::clock::{Clock, TimeHint};
use crate::io::read::values::profile::ColumnProfile;

/// Year, month and day.
const MOST_DATE_PARTS: usize = 3;
const HOUR_WORDS: [&str; 7] = ["hour", "hr", "h", "hh", "time", "hhmm", "hhmmss"];

/// How the columns after the date spell the time of day.
#[derive(Clone, Copy)]
enum DayTimeForm {
    /// `09:30`, or `09.30.00`.
    Written,
    /// Hours, and perhaps minutes and seconds, in a column each.
    Parts,
    /// `930` or `93000`, which stand for so many digits.
    Packed(usize),
}

/// How several cells become one stamp.
struct StampRecipe {
    /// How many of the columns make the date.
    date_parts: usize,
    /// What goes before the second part: `Q` for a quarter, `W` for a week.
    period_letter: &'static str,
    form: DayTimeForm,
}

/// Where a row's time stands.
pub struct TimeColumns {
    pub columns: Vec<usize>,
    recipe: Option<StampRecipe>,
    hint: TimeHint,
}

impl TimeColumns {
    pub fn single(column: usize, hint: TimeHint) -> Self {
        Self {
            columns: vec![column],
            recipe: None,
            hint,
        }
    }

    /// One column, or a date in one to three columns and then a time of day in up to three.
    pub fn new(mut columns: Vec<usize>, names: &ColumnNames, survey: &TableSurvey) -> Result<Self> {
        if let [column] = columns[..] {
            let is_date = words::is_date_name(names.name(column));
            let hint = if is_date {
                TimeHint::Dates
            } else {
                TimeHint::Unknown
            };
            return Ok(Self::single(column, hint));
        }
        if holds_day_times(&survey.profiles[columns[0]]) {
            columns.rotate_left(1);
        }
        let recipe = StampRecipe::find(&columns, names, &survey.profiles);
        require!(
            recipe.is_some() || survey.rows == 0,
            Input,
            format!(
                "the columns {} do not make up a time",
                names.list(columns.into_iter())
            ),
            knobs::TIME_COLUMN.advise("name a date and a time of day, or year, month and day")
        );
        Ok(Self {
            columns,
            recipe,
            hint: TimeHint::Dates,
        })
    }

    pub fn clock(&self, reader: &Reader, survey: &TableSurvey, decimal: Decimal) -> Result<Clock> {
        let first = self.columns[0];
        let profile = &survey.profiles[first];
        if self.recipe.is_none() {
            return Clock::new(reader, profile, self.hint, decimal);
        }
        match Clock::of_stamps(reader, profile) {
            // If no path passes midnight, the order of day and month changes nothing.
            Err(_) if survey.is_steady(first) => {
                Clock::of_stamps(&reader.clone().date_order(DateOrder::DayFirst), profile)
            }
            clock => clock,
        }
    }

    /// A row's time as one text.
    pub fn text<'a>(&self, row: &'a CellRow) -> Cow<'a, str> {
        let Some(recipe) = &self.recipe else {
            return row.cell(self.columns[0]).into();
        };
        let cells = Vec::from_iter(self.columns.iter().map(|&column| row.cell(column)));
        if cells.contains(&"") {
            "".into()
        } else {
            recipe.join(&cells).into()
        }
    }
}

/// Whether the column holds dates, with or without a time of day.
pub fn holds_dates(profile: &ColumnProfile) -> bool {
    profile
        .first_stamp
        .is_some_and(|stamp| stamp.date.is_some())
        || profile.compact_digits() == Some("20240131".len())
}

/// Whether the column holds times of day without a date.
pub fn holds_day_times(profile: &ColumnProfile) -> bool {
    profile
        .first_stamp
        .is_some_and(|stamp| stamp.date.is_none())
}

/// Whether the column holds years of four digits.
pub fn holds_years(profile: &ColumnProfile) -> bool {
    profile.is_whole() && profile.least >= 1000.0 && profile.greatest <= 9999.0
}

impl StampRecipe {
    fn find(columns: &[usize], names: &ColumnNames, profiles: &[ColumnProfile]) -> Option<Self> {
        // A number means what its column's name says. Without a header, its place says it.
        let may_be = |column: usize, wanted: &[&str]| {
            !names.has_header()
                || !profiles[column].is_numeric()
                || words::has_word(names.name(column), wanted)
        };
        let mut recipe = Self {
            date_parts: 1,
            period_letter: "",
            form: DayTimeForm::Written,
        };
        if holds_years(&profiles[columns[0]]) {
            recipe.date_parts = columns.len().min(MOST_DATE_PARTS);
            recipe.period_letter = match columns[1] {
                own if may_be(own, &["month", "mon", "mo", "mm", "m", "mnth"]) => "",
                own if may_be(own, &["quarter", "qtr", "q"]) => "Q",
                own if may_be(own, &["week", "wk"]) => "W",
                _ => return None,
            };
        } else if !holds_dates(&profiles[columns[0]]) {
            return None;
        }
        if let [first, rest @ ..] = &columns[recipe.date_parts..]
            && profiles[*first].is_numeric()
        {
            if !may_be(*first, &HOUR_WORDS) || profiles[*first].has_marks {
                return None;
            }
            recipe.form = match profiles[*first].longest {
                _ if !rest.is_empty() => DayTimeForm::Parts,
                ..=2 => DayTimeForm::Parts,
                3 | 4 => DayTimeForm::Packed("hhmm".len()),
                _ => DayTimeForm::Packed("hhmmss".len()),
            };
        }
        Some(recipe)
    }

    fn join(&self, cells: &[&str]) -> String {
        let (date, time) = cells.split_at(self.date_parts);
        // A spreadsheet adds midnight to its dates.
        let mut text = date[0].trim_end_matches(" 00:00:00").to_owned();
        if date.len() > 1 {
            text += &format!("-{}{}", self.period_letter, date[1..].join("-"));
        }
        let time = match (self.form, time) {
            (_, []) => return text,
            (DayTimeForm::Written, [dotted]) if !dotted.contains(':') => {
                dotted.replacen('.', ":", 2)
            }
            (DayTimeForm::Written, parts) => parts.join(" "),
            (DayTimeForm::Parts, [hours]) => format!("{hours}:00"),
            (DayTimeForm::Parts, parts) => parts.join(":"),
            (DayTimeForm::Packed(digits), [packed, ..]) => {
                let padded = format!("{packed:0>digits$}");
                let pairs = padded.as_bytes().chunks(2).map(String::from_utf8_lossy);
                Vec::from_iter(pairs).join(":")
            }
        };
        format!("{text} {time}")
    }
}
