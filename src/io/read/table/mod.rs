//! CSV and its kin: a row for each point.

mod header;
mod records;
mod roles;

use std::collections::HashMap;

use super::assemble::{Clock, RawPath, assemble};
use super::{Dataset, Reader, numbers, quoted};
use crate::error::{Result, ensure, error};
use records::Records;
use roles::Roles;

/// The rows of data, all of one width, and the header's names if there is one.
struct Table {
    records: Records,
    rows: Vec<usize>,
    width: usize,
    names: Option<Vec<String>>,
}

impl Table {
    /// A column's fields, each with its line.
    fn column(&self, column: usize) -> impl Iterator<Item = (usize, &str)> + Clone {
        self.rows
            .iter()
            .map(move |&row| (self.records.line(row), self.records.field(row, column)))
    }

    /// The header's name for a column, which may be empty.
    fn name(&self, column: usize) -> &str {
        self.names
            .as_ref()
            .and_then(|names| names.get(column))
            .map_or("", String::as_str)
    }

    /// A column as messages name it, and as options take it.
    fn label(&self, column: usize) -> String {
        if self.name(column).is_empty() {
            (column + 1).to_string()
        } else {
            quoted(self.name(column))
        }
    }
}

pub(super) fn read(reader: &Reader, text: &str, data: &mut Dataset) -> Result<()> {
    let table = header::find(reader, Records::split(reader, text)?, &mut data.notices)?;
    let roles = Roles::assign(reader, &table, &mut data.notices)?;
    let numeric = roles
        .channels
        .iter()
        .chain(&roles.time)
        .flat_map(|&column| table.column(column));
    let decimal = reader
        .decimal
        .map_or_else(|| numbers::detect_decimal(numeric), Ok)?;
    let clock = roles
        .time
        .map(|column| Clock::read(reader, table.column(column), decimal))
        .transpose()?;
    data.roles = roles.describe(&table, clock.as_ref().map_or("", |(_, kind)| kind));
    if table.names.is_some() {
        data.channel_names = roles
            .channels
            .iter()
            .map(|&column| table.name(column).to_owned())
            .collect();
    }

    let mut members: Vec<Vec<usize>> = Vec::new();
    if let Some(column) = roles.id {
        let mut known = HashMap::new();
        for (row, (line, id)) in table.column(column).enumerate() {
            ensure!(
                !id.is_empty(),
                Input,
                "line {line} has no id; give every row the id of its path"
            );
            let path = *known.entry(id).or_insert(members.len());
            if path == members.len() {
                members.push(Vec::new());
                data.ids.push(id.to_owned());
            }
            members[path].push(row);
        }
        let is_total =
            |id: &&String| ["total", "totals", "grand total", "sum"].contains(&&*id.to_lowercase());
        if let Some(id) = data
            .ids
            .last()
            .filter(is_total)
            .filter(|_| members.last() == Some(&vec![table.rows.len() - 1]))
        {
            return Err(error!(
                Input,
                "the last row, {}, looks like a spreadsheet's sums and not like a path; delete it",
                quoted(id)
            ));
        }
    } else if !table.rows.is_empty() {
        members.push((0..table.rows.len()).collect());
    }

    let value = |record: usize, column: usize| {
        let (text, label) = (table.records.field(record, column), || table.label(column));
        numbers::parse(text, decimal).ok_or_else(|| {
            let remedy = match table.column(column).any(|(_, text)| numbers::is_number(text)) {
                true => "correct it, or leave it empty and use --missing".to_owned(),
                false => format!(
                    "if the column tells paths apart use --id-column {0}, and else --ignore-columns {0} or --columns",
                    label()
                ),
            };
            error!(
                Input,
                "line {}, column {}: {} is not a number; {remedy}",
                table.records.line(record),
                label(),
                quoted(text)
            )
        })
    };
    let path = |rows: &Vec<usize>| {
        let records = rows.iter().map(|&row| table.rows[row]);
        Ok(RawPath {
            values: records
                .clone()
                .flat_map(|record| roles.channels.iter().map(move |&column| (record, column)))
                .map(|(record, column)| value(record, column))
                .collect::<Result<_>>()?,
            times: clock
                .as_ref()
                .map(|(clock, _)| clock.times(rows.iter().copied())),
            lines: records.map(|record| table.records.line(record)).collect(),
        })
    };
    let paths = members.iter().map(path).collect::<Result<Vec<_>>>()?;
    assemble(reader, roles.channels.len(), paths.into_iter(), data)
}
