//! From the text of a column to times.
//!
//! Dates and long counts stay whole numbers until their path's first is subtracted, so no digit is
//! lost: nanoseconds since 1970 do not fit a float.

use jiff::civil::Date;

use super::dates::first_part;
use super::numbers;
use super::profile::ColumnProfile;
use super::stamps::{DAY, NANOSECONDS, Stamp};
use crate::error::{Result, fault, require};
use crate::io::read::choices::{DateOrder, Decimal, TimeUnit};
use crate::io::read::dataset::Findings;
use crate::io::read::excerpt::{Excerpt, quoted};
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::remedy::knobs::TIME_SCALE;

/// Above this, not every whole number is a float.
const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
const DIGITS_OF_A_DAY: usize = "20240131".len();
const EPOCH: Date = Date::constant(1970, 1, 1);

/// What is known of a column of times beside its cells.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeHint {
    /// Its name, or the columns that it is joined with, say that it holds dates.
    Dates,
    /// Nothing but its numbers says that it is the time.
    Inferred,
    Unknown,
}

/// How the text of a time becomes a number.
#[derive(Clone, Copy)]
enum TimeRule {
    /// Numbers, as they are.
    Plain(Decimal),
    /// Numbers, counted from each path's start and divided by this.
    Relative(Decimal, f64),
    /// The same for whole numbers.
    Counts(f64),
    /// Stamps, counted from each path's start and divided by these nanoseconds.
    Stamps(DateOrder, f64),
}

/// Gathers the times of a file's rows.
pub struct Clock {
    rule: TimeRule,
    /// What the summary says after the column's name.
    pub description: String,
    /// A whole number for each row, or the bits of a float.
    ticks: Vec<i64>,
    /// The nanoseconds of a stamp's tick: as many as divide all the stamps so far.
    tick: i128,
    /// The first stamp, from which ticks count.
    origin: Option<StampOrigin>,
    has_short_years: bool,
}

struct StampOrigin {
    cell: Excerpt,
    stamp: Stamp,
    nanoseconds: i128,
}

impl Clock {
    pub fn new(
        reader: &Reader,
        profile: &ColumnProfile,
        hint: TimeHint,
        decimal: Decimal,
    ) -> Result<Self> {
        if holds_stamps(reader, profile, hint)? {
            return Self::of_stamps(reader, profile);
        }
        let is_long = profile.least.abs().max(profile.greatest.abs()) >= LARGEST_EXACT;
        let Some(unit) = reader.time_unit.filter(|_| profile.first.is_some()) else {
            if is_long && !profile.has_marks {
                return Ok(Self::with(
                    TimeRule::Counts(1.0),
                    ", counted from each path's start",
                ));
            }
            let description = match profile.epoch_unit() {
                Some((own, _)) => format!(", as {own} since 1970, so rates are per one of those"),
                None => String::new(),
            };
            return Ok(Self::with(TimeRule::Plain(decimal), description));
        };
        let (own, per_second) = unit_of_numbers(profile, hint)?;
        let divisor = unit.seconds() * per_second;
        let rule = if profile.has_marks {
            TimeRule::Relative(decimal, divisor)
        } else {
            TimeRule::Counts(divisor)
        };
        Ok(Self::with(rule, in_unit(&own, unit)))
    }

    /// The clock for stamps, whose dates are like those of this column.
    pub fn of_stamps(reader: &Reader, profile: &ColumnProfile) -> Result<Self> {
        let unit = reader.time_unit.unwrap_or_default();
        let order = profile.order.settle(reader.date_order)?;
        let has_dates = profile.first_stamp.is_none_or(|stamp| stamp.date.is_some());
        let what = if has_dates {
            "dates"
        } else {
            "hours and minutes"
        };
        let rule = TimeRule::Stamps(order, unit.seconds() * NANOSECONDS as f64);
        Ok(Self::with(rule, in_unit(what, unit)))
    }

    fn with(rule: TimeRule, description: impl Into<String>) -> Self {
        Self {
            rule,
            description: description.into(),
            ticks: Vec::new(),
            tick: NANOSECONDS,
            origin: None,
            has_short_years: false,
        }
    }

    /// Makes room for so many points at once.
    pub fn reserve(&mut self, points: usize) {
        self.ticks.reserve_exact(points);
    }

    /// Reads the time of a point. Points may come in any order.
    pub fn set(&mut self, point: usize, line: usize, text: &str) -> Result<()> {
        let tick = match self.rule {
            TimeRule::Plain(decimal) | TimeRule::Relative(decimal, _) => {
                let time = numbers::parse(text, decimal).filter(|time| time.is_finite());
                time.map(|time| time.to_bits().cast_signed())
            }
            TimeRule::Counts(_) => text.parse().ok(),
            TimeRule::Stamps(order, _) => match Stamp::parse(text) {
                Some(stamp) => Some(self.tick_of(line, text, stamp, order)?),
                None => None,
            },
        };
        if let Some(tick) = tick {
            self.ticks.resize(self.ticks.len().max(point + 1), 0);
            self.ticks[point] = tick;
            return Ok(());
        }
        require!(
            !numbers::is_missing(text),
            Input,
            "line {line} has no time",
            "give it one",
            "remove the line"
        );
        let time = quoted(text);
        Err(match self.rule {
            TimeRule::Stamps(..) => fault!(
                Input,
                "line {line}: the time {time} is not a date that can be read",
                "write it like 2024-01-31 or 2024-01-31 13:45:00, with a year of four digits"
            ),
            _ => fault!(
                Input,
                "line {line}: the time {time} is not a finite number",
                "correct it"
            ),
        })
    }

    fn tick_of(&mut self, line: usize, text: &str, stamp: Stamp, order: DateOrder) -> Result<i64> {
        let mut nanoseconds = stamp.nanoseconds - stamp.offset.unwrap_or(0);
        if let Some(written) = stamp.date {
            let Some(date) = written.in_order(order) else {
                let problem = format!(
                    "line {line}: {} is no date with the {} first, as the other lines or the date \
                     order have it",
                    quoted(text),
                    first_part(order)
                );
                return Err(fault!(Input, problem, "use one order throughout"));
            };
            nanoseconds += i128::from(date.duration_since(EPOCH).as_hours() / 24) * DAY;
            self.has_short_years |= written.has_short_year;
        }
        let origin = self.origin.get_or_insert_with(|| StampOrigin {
            cell: Excerpt::new(line, text),
            stamp,
            nanoseconds,
        });
        require!(
            stamp.offset.is_some() == origin.stamp.offset.is_some()
                && stamp.date.is_some() == origin.stamp.date.is_some(),
            Input,
            format!(
                "line {line} has the time {} and line {} has {}",
                quoted(text),
                origin.cell.line,
                origin.cell.quoted()
            ),
            "give every time a date and a time zone, or none"
        );
        let since_origin = nanoseconds - origin.nanoseconds;
        self.count_ticks(since_origin).ok_or_else(|| {
            fault!(
                Input,
                "line {line}: the times have nanoseconds and span centuries",
                "round them, or correct the year"
            )
        })
    }

    /// Makes the tick as fine as this time needs. `None` if a count then overflows.
    fn count_ticks(&mut self, nanoseconds: i128) -> Option<i64> {
        const FINER: i64 = 1000;
        while nanoseconds % self.tick != 0 {
            self.tick /= i128::from(FINER);
            for tick in &mut self.ticks {
                *tick = tick.checked_mul(FINER)?;
            }
        }
        i64::try_from(nanoseconds / self.tick).ok()
    }

    /// The times of paths that have the rows `starts[i]..starts[i + 1]`, in the ticks' memory.
    pub fn into_times(self, starts: &[usize], findings: &mut Findings) -> Vec<f64> {
        if self.has_short_years {
            findings.note("years of two digits were read as 1969 to 2068");
        }
        let mut times: Vec<f64> = bytemuck::cast_vec(self.ticks);
        for bounds in starts.windows(2) {
            let own = &mut times[bounds[0]..bounds[1]];
            match self.rule {
                TimeRule::Plain(_) => {}
                TimeRule::Relative(_, divisor) => {
                    let start = own.iter().copied().fold(f64::INFINITY, f64::min);
                    own.iter_mut()
                        .for_each(|time| *time = (*time - start) / divisor);
                }
                TimeRule::Counts(divisor) => count_from_start(own, 1, divisor),
                TimeRule::Stamps(_, divisor) => count_from_start(own, self.tick, divisor),
            }
        }
        times
    }
}

/// Replaces the bits of whole numbers by their distances from the least.
fn count_from_start(slots: &mut [f64], tick: i128, divisor: f64) {
    let count = |slot: &f64| i128::from(slot.to_bits().cast_signed());
    let start = slots.iter().map(count).min().unwrap_or(0);
    for slot in slots {
        *slot = ((count(slot) - start) * tick) as f64 / divisor;
    }
}

fn in_unit(what: &str, unit: TimeUnit) -> String {
    format!(", {what} in {unit}s, so rates are per {unit}")
}

/// Whether the column holds stamps. Numbers that look like dates need a name or an option.
fn holds_stamps(reader: &Reader, profile: &ColumnProfile, hint: TimeHint) -> Result<bool> {
    let Some(first) = &profile.first else {
        return Ok(false);
    };
    if reader.date_order == Some(DateOrder::NoDates) {
        return Ok(false);
    }
    let Some(digits) = profile.compact_digits() else {
        // Text above numbers is a bad cell, and no sign of dates.
        return Ok(profile.first_stamp.is_some() || profile.numbers == 0);
    };
    let has_day = digits >= DIGITS_OF_A_DAY;
    let is_said = match reader.date_order {
        Some(order) => order == DateOrder::YearFirst || digits == DIGITS_OF_A_DAY,
        None => has_day && hint == TimeHint::Dates,
    };
    if is_said {
        return Ok(true);
    }
    // While only the last two digits change, the numbers have the steps of the dates.
    let carries = (profile.least / 100.0).floor() < (profile.greatest / 100.0).floor();
    require!(
        digits != DIGITS_OF_A_DAY && !carries && hint != TimeHint::Inferred,
        Input,
        format!(
            "line {}: the time {} could be a date or a number",
            first.line, first.text
        ),
        knobs::DATE_ORDER.set("ymd", "say that it is a date"),
        knobs::DATE_ORDER.set("none", "a number")
    );
    Ok(false)
}

/// What the numbers count, and how many of it make a second.
fn unit_of_numbers(profile: &ColumnProfile, hint: TimeHint) -> Result<(String, f64)> {
    if let Some((unit, per_second)) = profile.epoch_unit() {
        return Ok((format!("{unit} since 1970"), per_second));
    }
    require!(
        hint == TimeHint::Dates && profile.fits_serial_dates(),
        Usage,
        "the times are numbers, whose unit is unknown",
        knobs::TIME_UNIT.advise("leave out the unit"),
        TIME_SCALE.set(
            "1/86400",
            "convert them by a factor, as from seconds to days"
        )
    );
    Ok((
        "a spreadsheet's dates".into(),
        1.0 / TimeUnit::Day.seconds(),
    ))
}
