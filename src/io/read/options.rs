//! The [`Reader`] and its options.

use super::choices::{DateOrder, Decimal, Missing, TableLayout, Ties, TimeUnit};
use super::knobs;
use crate::error::{Result, require};
use crate::remedy::knobs::TIME_SCALE;

/// Reads paths from `.npy`, CSV, TSV, `.ts` and ARFF data, which it tells apart by their content.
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
    pub(super) layout: Option<TableLayout>,
    pub(super) id_column: Option<String>,
    pub(super) time_column: Option<String>,
    pub(super) label_column: Option<String>,
    pub(super) columns: Option<Vec<String>>,
    pub(super) ignore_columns: Vec<String>,
    pub(super) header: Option<bool>,
    pub(super) delimiter: Option<u8>,
    pub(super) decimal: Option<Decimal>,
    pub(super) encoding: Option<String>,
    pub(super) date_order: Option<DateOrder>,
    pub(super) time_unit: Option<TimeUnit>,
    pub(super) time_scale: Option<f64>,
    pub(super) dt: Option<f64>,
    pub(super) channels_first: bool,
    pub(super) missing: Missing,
    pub(super) unmeasured: Option<f64>,
    pub(super) ties: Ties,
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
        /// What a row of a table holds. Default: a point, or in ARFF what its attributes suggest.
        layout: TableLayout;
        /// The column that says which path a row belongs to, by name or by its number from 1.
        /// Default: `id`.
        id_column: &str;
        /// The column of times, or with commas between them the columns that make up a date and a
        /// time of day. Default: `time`, or else the one column of dates.
        time_column: &str;
        /// The column of class labels. Default: `label`, `class` or `target`, unless it could be a
        /// channel.
        label_column: &str;
        /// Whether a table has a header. Default: told from its content.
        header: bool;
        /// The ASCII character between a table's cells. A space stands for any run of blanks.
        delimiter: u8;
        /// The decimal mark. Default: told from the numbers.
        decimal: Decimal;
        /// The encoding, by its WHATWG label. Default: by byte-order mark, else UTF-8, else
        /// windows-1252.
        encoding: &str;
        /// The order of day and month. Default: told from a day above 12, and else an error.
        date_order: DateOrder;
        /// The unit in which dates become times, counted from each path's first point. Default:
        /// days.
        time_unit: TimeUnit;
        /// Multiplies the file's times.
        time_scale: f64;
        /// The time step of a file without times. Default: each path spans `[0, 1]`.
        dt: f64;
        /// The constant for a channel in which a path has no value at all. Default: an error.
        unmeasured: f64;
    }

    /// The columns that are channels, in this order. Default: all that have no other role.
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

    /// What becomes of points that share a time. Default: they are refused.
    #[must_use]
    pub fn ties(self, ties: Ties) -> Self {
        Self { ties, ..self }
    }

    /// Refuses options that are wrong for any file.
    pub(super) fn check(&self) -> Result<()> {
        let steps = [
            ("time step", knobs::DT, self.dt),
            ("time scale", TIME_SCALE, self.time_scale),
        ];
        for (name, knob, value) in steps {
            require!(
                value.is_none_or(|value| value > 0.0 && value.is_finite()),
                Usage,
                "the {name} must be a positive number",
                knob.advise("give one")
            );
        }
        require!(
            self.unmeasured.is_none_or(f64::is_finite),
            Usage,
            "the constant for unmeasured channels must be finite",
            knobs::UNMEASURED.set(0, "give a number")
        );
        require!(
            self.delimiter
                .is_none_or(|mark| mark.is_ascii() && !b"\"\n".contains(&mark)),
            Usage,
            "the delimiter must be an ASCII character other than a quote or a line end",
            knobs::DELIMITER.advise("give another")
        );
        require!(
            self.columns.as_ref().is_none_or(|names| !names.is_empty()),
            Input,
            "no column is left for the channels",
            knobs::COLUMNS.advise("name at least one")
        );
        Ok(())
    }

    /// Refuses the options that name columns, for a format that has none.
    pub(super) fn check_no_columns(&self) -> Result<()> {
        let names_columns = self.columns.is_some()
            || self.id_column.is_some()
            || self.time_column.is_some()
            || self.label_column.is_some()
            || !self.ignore_columns.is_empty();
        require!(
            !names_columns,
            Usage,
            "columns can be chosen only in a table, such as a CSV or TSV file",
            "leave out the options that name them"
        );
        Ok(())
    }

    /// Whether an option names a column so.
    pub(super) fn asks_for(&self, name: &str) -> bool {
        let single = [&self.id_column, &self.time_column, &self.label_column];
        let lists = self.columns.iter().flatten().chain(&self.ignore_columns);
        let mut asked = single.into_iter().flatten().chain(lists);
        asked.any(|own| {
            own.split(',')
                .any(|part| part.trim().eq_ignore_ascii_case(name))
        })
    }

    /// The reader for formats in which only padding can make a path shorter than the others.
    pub(super) fn trimming(&self) -> Self {
        match self.missing {
            Missing::Refuse => self.clone().missing(Missing::Trim),
            _ => self.clone(),
        }
    }
}
