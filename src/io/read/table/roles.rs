//! Which columns are the id, the time and the channels.

use super::Table;
use crate::error::{Result, ensure, error};
use crate::io::read::{DateOrder, Reader, dates, numbers, quoted};

/// Names of channels that are more likely meant as something else.
const LIKE_TIME: [&str; 9] = [
    "t",
    "times",
    "timestamp",
    "date",
    "datetime",
    "seconds",
    "time_s",
    "epoch",
    "step",
];
const LIKE_ID: [&str; 10] = [
    "ids",
    "path",
    "path_id",
    "series",
    "series_id",
    "subject",
    "instance",
    "label",
    "class",
    "index",
];

pub(super) struct Roles {
    pub id: Option<usize>,
    pub time: Option<usize>,
    pub channels: Vec<usize>,
}

impl Table {
    fn named(&self, name: &str) -> Result<Option<usize>> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.width)
                .filter(|&column| same(self.name(column)))
                .collect::<Vec<_>>()
        };
        let (exact, loose) = (
            matching(&|own| own == name),
            matching(&|own| own.to_lowercase() == name.to_lowercase()),
        );
        let found = if exact.is_empty() { loose } else { exact };
        ensure!(
            found.len() < 2,
            Input,
            "columns {} and {} are both named {}; rename one, or choose by number",
            found[0] + 1,
            found[1] + 1,
            quoted(name)
        );
        Ok(found.first().copied())
    }

    /// By name, or else by its number from 1.
    fn chosen(&self, name: &str) -> Result<usize> {
        let numbered = name
            .trim()
            .parse::<usize>()
            .ok()
            .filter(|number| (1..=self.width).contains(number))
            .map(|number| number - 1);
        self.named(name.trim())?.or(numbered).ok_or_else(|| {
            error!(
                Input,
                "there is no column {}; the columns are {}",
                quoted(name),
                self.list(0..self.width)
            )
        })
    }

    fn list(&self, columns: impl ExactSizeIterator<Item = usize>) -> String {
        let more = columns.len().saturating_sub(12);
        columns
            .take(12)
            .map(|column| self.label(column))
            .chain((more > 0).then(|| format!("{more} more")))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Whether the column is the row index that pandas or R wrote.
    fn is_index(&self, column: usize) -> Result<bool> {
        let name = self.name(column);
        if name.eq_ignore_ascii_case("index") {
            return Ok(self
                .column(column)
                .zip(0..)
                .all(|((_, field), row)| field.parse() == Ok(row)));
        }
        if self.names.is_none() || !name.is_empty() && !name.starts_with("Unnamed: ") {
            return Ok(false);
        }
        let whole = self
            .column(column)
            .all(|(_, field)| field.parse::<u32>().is_ok());
        let empty = self.column(column).all(|(_, field)| field.is_empty());
        ensure!(
            empty || whole && (column == 0 || !name.is_empty()),
            Input,
            "column {0} has no name, and is no row count; say what it is with --time-column {0}, --id-column {0}, --ignore-columns {0} or --columns",
            column + 1
        );
        Ok(true)
    }
}

impl Roles {
    pub fn assign(reader: &Reader, table: &Table, notices: &mut Vec<String>) -> Result<Self> {
        let all = |names: &[String]| {
            names
                .iter()
                .map(|name| table.chosen(name))
                .collect::<Result<Vec<_>>>()
        };
        let (ignored, chosen) = (
            all(&reader.ignore_columns)?,
            reader.columns.as_deref().map(all).transpose()?,
        );
        let [given_id, given_time] = [&reader.id_column, &reader.time_column]
            .map(|name| name.as_deref().map(|name| table.chosen(name)).transpose());
        let (given_id, given_time) = (given_id?, given_time?);
        let free = |column: &usize| {
            !ignored.contains(column) && ![given_id, given_time].contains(&Some(*column))
        };
        let role = |given: Option<usize>, name: &str| {
            given.map_or_else(
                || Ok(table.named(name)?.filter(free)),
                |column| Ok::<_, crate::error::Error>(Some(column)),
            )
        };
        let (id, mut time) = (role(given_id, "id")?, role(given_time, "time")?);
        ensure!(
            id.is_none() || id != time,
            Usage,
            "one column cannot be both the id and the time"
        );
        if time.is_none() && reader.date_order != Some(DateOrder::NoDates) {
            let holds_dates = |&column: &usize| {
                table
                    .column(column)
                    .find(|(_, field)| !numbers::is_missing(field))
                    .is_some_and(|(_, field)| dates::is_date(field))
            };
            let dated: Vec<usize> = (0..table.width)
                .filter(|column| free(column) && Some(*column) != id)
                .filter(holds_dates)
                .collect();
            ensure!(
                dated.len() < 2,
                Input,
                "the columns {} all hold dates; name the time with --time-column",
                table.list(dated.into_iter())
            );
            time = dated.first().copied();
        }
        let mut channels = chosen.clone().unwrap_or_default();
        for column in (0..table.width).filter(|column| {
            chosen.is_none() && free(column) && ![id, time].contains(&Some(*column))
        }) {
            if table.is_index(column)? {
                continue;
            }
            channels.push(column);
            let name = table.name(column).to_lowercase();
            let hint = match () {
                () if time.is_none()
                    && (LIKE_TIME.contains(&&*name) || name.starts_with("time ")) =>
                {
                    "--time-column"
                }
                () if LIKE_ID.contains(&&*name) => "--id-column or --ignore-columns",
                () => continue,
            };
            notices.push(format!(
                "the column {} was read as a channel; if it is none, name it with {hint}",
                table.label(column)
            ));
        }
        ensure!(
            !channels.is_empty(),
            Input,
            "no column is left for the channels; the columns are {}",
            table.list(0..table.width)
        );
        Ok(Self { id, time, channels })
    }

    /// What became of each column.
    pub fn describe(&self, table: &Table, kind_of_time: &str) -> Vec<String> {
        let one =
            |column: Option<usize>| column.map_or("none".into(), |column| table.label(column));
        let used: std::collections::HashSet<usize> = self
            .channels
            .iter()
            .chain(&self.id)
            .chain(&self.time)
            .copied()
            .collect();
        let others: Vec<usize> = (0..table.width)
            .filter(|column| !used.contains(column))
            .collect();
        let mut roles = vec![
            format!("id: {}", one(self.id)),
            format!("time: {}{kind_of_time}", one(self.time)),
            format!("channels: {}", table.list(self.channels.iter().copied())),
        ];
        roles.extend(
            (!others.is_empty()).then(|| format!("left out: {}", table.list(others.into_iter()))),
        );
        roles
    }
}
