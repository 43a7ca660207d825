//! The options that say how to read a file.

use clap::Args;
use vsig::io::{DateOrder, Decimal, Missing, Reader, TableLayout, Ties, TimeUnit};

use crate::given::with_given;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputOptions {
    /// The time step of a file without times [default: each path spans 0 to 1]
    #[arg(long, value_name = "H", value_parser = fraction, allow_negative_numbers = true)]
    dt: Option<f64>,
    /// Multiply the times, as in 1/86400 for seconds to days
    #[arg(long, value_name = "F", value_parser = fraction)]
    time_scale: Option<f64>,
    /// For dates: millisecond, second, minute, hour, day, week or year. Rates are per this unit
    /// [default: day]
    #[arg(long, value_name = "U", value_parser = time_unit)]
    time_unit: Option<TimeUnit>,
    /// dmy, mdy, ymd, or none for times that only look like dates
    #[arg(long, value_name = "O")]
    date_order: Option<DateOrder>,
    /// refuse, trim (padding at a path's end), drop or interpolate
    #[arg(long, value_name = "RULE", default_value = "refuse")]
    missing: Missing,
    /// The constant for a channel in which a path has no value at all
    #[arg(long, value_name = "V", allow_negative_numbers = true)]
    unmeasured: Option<f64>,
    /// For points that share a time: refuse, last (keep the last) or jump (keep all)
    #[arg(long, value_name = "RULE", default_value = "refuse")]
    ties: Ties,
    /// long (a point in each row) or rows (a path of one channel in each row) [default: long]
    #[arg(long, value_name = "L")]
    layout: Option<TableLayout>,
    /// The column that tells paths apart, by name or by number from 1 [default: id]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// The column of times, or DATE,TIME for two [default: time, or the one column of dates]
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// The column of class labels
    #[arg(long, value_name = "NAME")]
    label_column: Option<String>,
    /// The channels, in this order [default: all other columns]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub columns: Option<Vec<String>>,
    /// Columns to leave out
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    ignore_columns: Vec<String>,
    /// Whether the table has a header [default: told from the content]
    #[arg(long, value_name = "BOOL")]
    header: Option<bool>,
    /// One character, tab or space [default: told from the content]
    #[arg(long, value_name = "C", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// point or comma [default: told from the content]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The text's encoding, such as windows-1250
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// Read .npy arrays as (paths, channels, points)
    #[arg(long)]
    channels_first: bool,
}

impl InputOptions {
    pub fn build(&self) -> Reader {
        let reader = Reader::new()
            .missing(self.missing)
            .ties(self.ties)
            .channels_first(self.channels_first)
            .ignore_columns(&self.ignore_columns);
        with_given!(
            reader,
            self,
            dt,
            time_scale,
            time_unit,
            date_order,
            unmeasured,
            layout,
            header,
            delimiter,
            decimal,
            id_column.as_deref(),
            time_column.as_deref(),
            label_column.as_deref(),
            encoding.as_deref(),
            columns.as_deref()
        )
    }
}

fn fraction(text: &str) -> Result<f64, std::num::ParseFloatError> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Ok(above.parse::<f64>()? / below.parse::<f64>()?)
}

/// Takes the plural too.
fn time_unit(text: &str) -> vsig::Result<TimeUnit> {
    text.trim_end_matches('s').parse()
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[mark] => Ok(mark),
        _ => Err("give one ASCII character, tab or space"),
    }
}
