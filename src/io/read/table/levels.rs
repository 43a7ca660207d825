//! Headers of several rows.

use std::collections::HashSet;

use super::columns::ColumnNames;
use super::words;
use crate::io::read::cells::split::CellRow;
use crate::io::read::options::Reader;

/// Enough of the usual units to tell a row of them from a row of names.
const UNITS: [&str; 18] = [
    "s", "ms", "sec", "min", "m", "mm", "cm", "km", "kg", "hz", "pa", "hpa", "mv", "deg", "usd",
    "eur", "%", "-",
];

/// The names that pandas writes for columns with several levels: a row for each level, and then a
/// row that names only the index. A download of stock prices has `Price`, `Ticker` and `Date`.
pub fn join_levels(levels: &[CellRow], index: &CellRow) -> ColumnNames {
    let width = index.width();
    let first = index.filled_width();
    // A level that is the same throughout, as the ticker of a single stock, tells nothing apart.
    let varies = |level: &&CellRow| {
        level
            .cells()
            .skip(first)
            .any(|own| own != level.cell(first))
    };
    let mut telling = Vec::from_iter(levels.iter().filter(varies));
    if telling.is_empty() {
        telling.push(&levels[0]);
    }
    let name = |column: usize| {
        if column < first {
            return index.cell(column).to_owned();
        }
        Vec::from_iter(telling.iter().map(|level| level.cell(column))).join(" ")
    };
    let mut names = ColumnNames::of_header((0..width).map(name).collect(), width);
    for level in levels {
        let group = |column| {
            if column < first {
                ""
            } else {
                level.cell(column)
            }
        };
        names
            .levels
            .push((0..width).map(group).map(str::to_owned).collect());
    }
    names
}

/// How much a row looks like the one with the names, and not like units or a title. It is
/// compared field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct HeaderMerit {
    asked_names: usize,
    has_role: bool,
    is_not_units: bool,
    distinct_names: usize,
    names_a_time: bool,
}

impl HeaderMerit {
    pub fn of(reader: &Reader, names: &[String]) -> Self {
        let is_unit = |name: &&String| {
            name.starts_with(['[', '(', '°'])
                || name.contains("/s")
                || UNITS.contains(&&*name.to_lowercase())
        };
        let distinct: HashSet<&String> = names.iter().filter(|name| !name.is_empty()).collect();
        Self {
            asked_names: names.iter().filter(|name| reader.asks_for(name)).count(),
            has_role: has_role(names),
            is_not_units: 2 * names.iter().filter(is_unit).count() < distinct.len(),
            distinct_names: distinct.len(),
            names_a_time: names.iter().any(|name| words::is_time_name(name)),
        }
    }
}

/// Whether one of the names is `id` or `time`.
pub fn has_role(names: &[String]) -> bool {
    names
        .iter()
        .any(|name| words::is_one_of(name, &["id", "time"]))
}
