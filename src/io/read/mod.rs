//! Paths from `.npy`, CSV and `.ts` files.

mod assemble;
mod dates;
mod npy;
mod numbers;
mod table;
mod text;
mod ts;

use std::fmt;

use crate::error::{Error, Result, ensure};
use crate::named::named;
use crate::paths::Paths;

/// What becomes of missing values: empty fields, `NaN`, `NA`, `null` and `?`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// An error that names the place.
    #[default]
    Refuse,
    /// Points at a path's end that have no value at all are padding, and are cut off. Others are refused.
    Trim,
    /// As `Trim`, and every other point with a missing value is left out. The rest keep their times.
    Drop,
    /// As `Trim`, and other gaps are filled linearly in time, or at a path's ends with the nearest value.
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

/// Reads paths from `.npy`, CSV, TSV and `.ts` data, which it tells apart by their content.
///
/// Where a file is ambiguous it does not guess: the error names the option that settles it.
///
/// ```
/// let csv = "ID;Time;Price\nA;2024-01-30;1,5\nA;2024-02-01;1,75\n";
/// let data = vsig::io::Reader::new().read_bytes(csv.as_bytes())?;
/// assert_eq!(data.paths().times(0).unwrap().to_vec(), [0.0, 2.0]);
/// assert_eq!(data.paths().points(0).unwrap()[(1, 0)], 1.75);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    id_column: Option<String>,
    time_column: Option<String>,
    columns: Option<Vec<String>>,
    ignore_columns: Vec<String>,
    header: Option<bool>,
    delimiter: Option<u8>,
    decimal: Option<Decimal>,
    encoding: Option<String>,
    date_order: Option<DateOrder>,
    time_unit: Option<TimeUnit>,
    time_scale: Option<f64>,
    dt: Option<f64>,
    channels_first: bool,
    missing: Missing,
}

/// Builder methods that each set one optional field.
macro_rules! optional_setters {
    ($($(#[$doc:meta])+ $name:ident: $type:ty;)+) => {$(
        $(#[$doc])+
        #[must_use]
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: Some($name.into()), ..self }
        }
    )+};
}

impl Reader {
    /// A reader that takes everything from the file.
    pub fn new() -> Self {
        Self::default()
    }

    optional_setters! {
        /// The column that says which path a row belongs to, by name or by its number from 1. Default: `id`.
        id_column: &str;
        /// The column of times. Default: `time`, or else the one column of dates.
        time_column: &str;
        /// Whether a table has a header. Default: told from its content.
        header: bool;
        /// The ASCII character between a table's fields. A space stands for any run of blanks.
        delimiter: u8;
        /// The decimal mark. Default: told from the numbers.
        decimal: Decimal;
        /// The encoding, by its WHATWG label. Default: by byte-order mark, else UTF-8, else windows-1252.
        encoding: &str;
        /// The order of day and month. Default: told from a day above 12, and else an error.
        date_order: DateOrder;
        /// The unit in which dates become times, counted from each path's first point. Default: days.
        time_unit: TimeUnit;
        /// Multiplies the file's times.
        time_scale: f64;
        /// The time step of a file without times. Default: each path spans `[0, 1]`.
        dt: f64;
    }

    /// The columns that are channels, in this order. Default: all but the id and the time.
    #[must_use]
    pub fn columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            columns: Some(names.into_iter().map(Into::into).collect()),
            ..self
        }
    }

    /// Columns to leave out.
    #[must_use]
    pub fn ignore_columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            ignore_columns: names.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Reads `.npy` arrays as (paths, channels, points), which is sktime's layout.
    #[must_use]
    pub fn channels_first(self, channels_first: bool) -> Self {
        Self {
            channels_first,
            ..self
        }
    }

    /// What becomes of missing values. Default: they are refused.
    #[must_use]
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// Reads a file. Errors start with its name.
    pub fn read_file(&self, path: impl AsRef<std::path::Path>) -> Result<Dataset> {
        let path = path.as_ref();
        let bytes = std::fs::read(path)
            .map_err(|cause| Error::io(format_args!("read {}", path.display()), cause))?;
        self.read_bytes(&bytes)
            .map_err(|error| error.at(path.display()))
    }

    /// Reads the content of a file.
    pub fn read_bytes(&self, bytes: &[u8]) -> Result<Dataset> {
        for (name, value) in [
            ("time step (--dt)", self.dt),
            ("time scale (--time-scale)", self.time_scale),
        ] {
            ensure!(
                value.is_none_or(|value| value > 0.0 && value.is_finite()),
                Usage,
                "the {name} must be a positive number"
            );
        }
        let mut data = Dataset {
            paths: Paths::empty(0),
            ids: Vec::new(),
            labels: Vec::new(),
            channel_names: Vec::new(),
            roles: Vec::new(),
            notices: Vec::new(),
        };
        let is_table = if bytes.starts_with(npy::MAGIC) {
            npy::read(self, bytes, &mut data).map(|()| false)?
        } else {
            let text = text::decode(bytes, self.encoding.as_deref(), &mut data.notices)?;
            if ts::recognizes(&text) {
                ts::read(self, &text, &mut data).map(|()| false)?
            } else {
                table::read(self, &text, &mut data).map(|()| true)?
            }
        };
        let names_columns = self.columns.is_some()
            || self.id_column.is_some()
            || self.time_column.is_some()
            || !self.ignore_columns.is_empty();
        ensure!(
            is_table || !names_columns,
            Usage,
            "columns can be chosen only in a CSV or TSV file; leave out the options that name them"
        );
        Ok(data)
    }
}

/// The paths of a file, and what else it said. Its `Display` form is a summary in one line.
#[derive(Clone, Debug)]
pub struct Dataset {
    paths: Paths,
    ids: Vec<String>,
    labels: Vec<String>,
    channel_names: Vec<String>,
    /// What became of each column, for the summary.
    roles: Vec<String>,
    notices: Vec<String>,
}

impl Dataset {
    /// The paths, in the order of their first rows.
    pub fn paths(&self) -> &Paths {
        &self.paths
    }

    /// The paths alone.
    pub fn into_paths(self) -> Paths {
        self.paths
    }

    /// Each path's id, or nothing if the file has no id column.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// Each path's class label or regression target, or nothing if the file has none.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// Each channel's name, or nothing if the file has no header.
    pub fn channel_names(&self) -> &[String] {
        &self.channel_names
    }

    /// What was skipped, reordered or filled in, and what looks suspicious. Show them to the user.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lengths = self.paths.iter().map(|path| path.len());
        let (shortest, longest) = (
            lengths.clone().min().unwrap_or(0),
            lengths.max().unwrap_or(0),
        );
        let points = if shortest == longest {
            longest.to_string()
        } else {
            format!("{shortest}..{longest}")
        };
        write!(
            f,
            "{} paths x {points} points x {} channels",
            self.paths.len(),
            self.paths.channels()
        )?;
        if self.roles.is_empty() {
            Ok(())
        } else {
            write!(f, " ({})", self.roles.join("; "))
        }
    }
}

/// A user's text for a message: quoted, with control characters escaped, and not too long.
fn quoted(text: &str) -> String {
    let head: String = text.chars().take(40).collect();
    format!(
        "{head:?}{}",
        if head.len() < text.len() { "..." } else { "" }
    )
}

/// Reads a kernel from a file that holds its JSON description or its short form.
pub fn read_kernel(path: impl AsRef<std::path::Path>) -> Result<crate::volterra::VolterraKernel> {
    let path = path.as_ref();
    let bytes = std::fs::read(path)
        .map_err(|cause| Error::io(format_args!("read the kernel {}", path.display()), cause))?;
    text::decode(&bytes, None, &mut Vec::new())
        .and_then(|text| text.parse())
        .map_err(|error| error.at(path.display()))
}
