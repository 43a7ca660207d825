//! Signs that a table which is read as points has a path in each row.

use super::kinds::has_values;
use super::roles::{ColumnRoles, RoleEvidence};
use super::suspects::Suspicion;
use super::words;
use crate::io::read::cells::split::CellRow;
use crate::io::read::choices::Decimal;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::numbers;
use crate::io::read::values::profile::ColumnProfile;
use crate::remedy::{Message, Remedy};

/// Fewer numbers in a row are more likely channels than a series.
const SHORTEST_SERIES: usize = 6;
/// The largest data sets of the UCR archive have 60 classes.
const MOST_CLASSES: f64 = 100.0;
/// Steps along a series are at most this share of the steps from one series to the next.
const SMOOTHER: f64 = 0.7;

fn read_as_rows() -> Remedy {
    knobs::LAYOUT.set("rows", "if each row is a path, say so")
}

/// A remedy to add to any fault, if the rows are long or differ in length.
pub fn hint_for_faults(reader: &Reader, head: &[CellRow]) -> Option<Remedy> {
    let names_time = |row: &CellRow| {
        row.cells()
            .any(|cell| words::is_one_of(cell, &["time", "date"]))
    };
    if reader.layout.is_some() || reader.time_column.is_some() || names_time(&head[0]) {
        return None;
    }
    let widths = head
        .iter()
        .filter(|row| has_values(row))
        .map(CellRow::filled_width);
    let widest = widths.clone().max()?;
    let is_ragged = widths.min() < Some(widest) && has_values(&head[0]);
    (widest >= SHORTEST_SERIES || is_ragged).then(read_as_rows)
}

/// Whether the column has a few whole numbers, and the one beside it has measurements.
pub fn is_like_labels(own: &ColumnProfile, neighbour: &ColumnProfile) -> bool {
    let is_few = |profile: &ColumnProfile| {
        !profile.has_fractions && profile.greatest - profile.least <= MOST_CLASSES
    };
    own.is_whole() && is_few(own) && !is_few(neighbour)
}

/// Whether the numbers change less along the rows than down the columns.
fn is_smooth_along_rows(head: &[CellRow], columns: &[usize]) -> bool {
    let number = |row: &CellRow, column: usize| {
        let parse = |decimal| numbers::parse(row.cell(column), decimal);
        parse(Decimal::Point)
            .or_else(|| parse(Decimal::Comma))
            .unwrap_or(f64::NAN)
    };
    let mut along = 0.0;
    let mut down = 0.0;
    for rows in head.windows(2) {
        for pair in columns.windows(2) {
            let here = number(&rows[0], pair[1]);
            let left = number(&rows[0], pair[0]);
            let below = number(&rows[1], pair[1]);
            if (here + left + below).is_finite() {
                along += (here - left).abs();
                down += (here - below).abs();
            }
        }
    }
    along < SMOOTHER * down
}

pub fn examine(
    evidence: &RoleEvidence<'_>,
    roles: &ColumnRoles,
    head: &[CellRow],
) -> Option<Suspicion> {
    let RoleEvidence {
        reader,
        names,
        survey,
        ..
    } = evidence;
    let channels = &roles.channels[..];
    let is_settled = reader.layout.is_some() || reader.columns.is_some() || roles.time.is_some();
    if is_settled || survey.rows == 0 || channels.len() < 2 {
        return None;
    }
    let count = channels.len();
    let is_long = count >= SHORTEST_SERIES;
    let are_numbered = channels[1..]
        .iter()
        .all(|&own| words::is_point_name(names.name(own)));
    let suspicion = |problem: String, label: Option<usize>, is_strong: bool| {
        let mut message = Message::new(problem).or(read_as_rows());
        if let Some(label) = label {
            message = message.or(knobs::LABEL_COLUMN.set(names.spelt(label), "with its label"));
        }
        message = message.or(knobs::LAYOUT.set("long", "say that it is a point"));
        Some(Suspicion { message, is_strong })
    };
    if roles.id.is_some() {
        if survey.paths.len() < survey.rows {
            return None;
        }
        let problem =
            format!("each id has one row, which makes a single point of {count} channels");
        return suspicion(problem, None, is_long && are_numbered && survey.rows > 1);
    }
    if !is_long || names.has_header() && !are_numbered {
        return None;
    }
    let profile = |index: usize| &survey.profiles[channels[index]];
    let label = [(0, 1), (count - 1, count - 2)]
        .into_iter()
        .find(|&(own, neighbour)| is_like_labels(profile(own), profile(neighbour)))
        .map(|(own, _)| channels[own]);
    let is_wide = count > survey.rows;
    let is_smooth = is_smooth_along_rows(head, &channels[1..count - 1]);
    if !is_wide && !is_smooth && label.is_none() {
        return None;
    }
    let problem = format!(
        "the table reads as one path of {} points and {count} channels, but its rows look like \
         series",
        survey.rows
    );
    let has_classes =
        label.is_some_and(|own| survey.profiles[own].least < survey.profiles[own].greatest);
    suspicion(problem, label, has_classes && is_smooth && survey.rows > 2)
}
