//! The values of the reader's options.

use crate::named::named;

/// What becomes of missing values: empty cells, `NaN`, `NA`, `null`, `?`, `.` and the like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// An error that names the place.
    #[default]
    Refuse,
    /// Points at a path's end that have no value at all are padding, and are cut off. Other
    /// missing values are refused.
    Trim,
    /// As `Trim`, and every other point with a missing value is left out. The rest keep their
    /// times.
    Drop,
    /// As `Trim`, and other gaps are filled linearly in time, or at a path's ends with the nearest
    /// value.
    Interpolate,
}

/// How to read dates such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    DayFirst,
    /// Month, day, year.
    MonthFirst,
    /// Year, month, day. Times of eight digits, such as `20240201`, are then dates too.
    YearFirst,
    /// Times are numbers, however much they look like dates.
    NoDates,
}

/// The mark before a number's fraction. The other mark may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The unit in which dates become times. A kernel's rates are per this unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// A thousandth of a second.
    Millisecond,
    /// A second.
    Second,
    /// 60 seconds.
    Minute,
    /// 3600 seconds.
    Hour,
    /// 24 hours.
    #[default]
    Day,
    /// 7 days.
    Week,
    /// 365.25 days.
    Year,
}

impl TimeUnit {
    pub(super) fn seconds(self) -> f64 {
        match self {
            Self::Millisecond => 1e-3,
            Self::Second => 1.0,
            Self::Minute => 60.0,
            Self::Hour => 3600.0,
            Self::Day => 86_400.0,
            Self::Week => 604_800.0,
            Self::Year => 31_557_600.0,
        }
    }
}

/// What a row of a table holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableLayout {
    /// One point, with a column for each channel.
    Long,
    /// A whole path of one channel, as in the UCR archive.
    Rows,
}

/// What becomes of points of a path that share a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// An error that names the place.
    #[default]
    Refuse,
    /// Only the last of them is kept.
    Last,
    /// All are kept, as moves that take no time. The Volterra kernel must be finite at 0.
    Jump,
}

named!(TableLayout, "layout", Long = "long", Rows = "rows");
named!(
    Ties,
    "rule for ties",
    Refuse = "refuse",
    Last = "last",
    Jump = "jump"
);
named!(
    Missing,
    "rule for missing values",
    Refuse = "refuse",
    Trim = "trim",
    Drop = "drop",
    Interpolate = "interpolate"
);
named!(
    DateOrder,
    "date order",
    DayFirst = "dmy",
    MonthFirst = "mdy",
    YearFirst = "ymd",
    NoDates = "none"
);
named!(Decimal, "decimal mark", Point = "point", Comma = "comma");
named!(
    TimeUnit,
    "time unit",
    Millisecond = "millisecond",
    Second = "second",
    Minute = "minute",
    Hour = "hour",
    Day = "day",
    Week = "week",
    Year = "year"
);
