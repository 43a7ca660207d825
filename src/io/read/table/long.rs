//! A table with a row for each point.

use super::body::TableBody;
use super::columns::{AskedColumns, ColumnNames};
use super::ids::{PathIndex, note_lookalikes};
use super::outline::Outline;
use super::roles::{ColumnRoles, RoleEvidence};
use super::survey::TableSurvey;
use super::times::TimeColumns;
use super::{layout, suspects};
use crate::error::{Error, Result, fault, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::cells::split::CellRow;
use crate::io::read::choices::Decimal;
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::excerpt::{Excerpt, quoted};
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::clock::Clock;
use crate::io::read::values::numbers::{self, DecimalEvidence};
use crate::io::read::values::profile::ColumnProfile;

pub fn read(reader: &Reader, outline: Outline<'_>, mut findings: Findings) -> Result<Dataset> {
    let Outline {
        mut names,
        mut body,
        head,
    } = outline;
    let asked = AskedColumns::find(reader, &names)?;
    let mut survey = TableSurvey::take(&mut body, &mut names, asked.id, &mut findings)?;
    let evidence = RoleEvidence {
        reader,
        asked: &asked,
        names: &names,
        survey: &survey,
    };
    let roles = evidence.assign()?;
    check_numbers(&names, &survey.profiles, &roles)?;
    if let Some(suspicion) = layout::examine(&evidence, &roles, &head) {
        suspicion.raise(&mut findings)?;
    }
    drop(head);
    suspects::examine(&evidence, &roles, &mut findings)?;

    let numeric = roles.channels.iter().chain(roles.time_columns());
    let decimal = match reader.decimal {
        Some(decimal) => decimal,
        None => DecimalEvidence::settle(numeric.map(|&column| &survey.profiles[column].decimal))?,
    };
    let clock = roles
        .time
        .as_ref()
        .map(|time| time.clock(reader, &survey, decimal))
        .transpose()?;
    findings.roles = roles.describe(&names, clock.as_ref().map_or("", |own| &own.description));
    if names.has_header() {
        let name = |&column: &usize| names.name(column).to_owned();
        findings.channel_names = roles.channels.iter().map(name).collect();
    }

    let table = LongTable {
        body: &body,
        names: &names,
        roles: &roles,
        decimal,
    };
    let raw = table.gather(&mut survey.paths, clock, &mut findings)?;
    findings.ids = survey.paths.into_ids();
    note_lookalikes(&mut findings);
    let find_row = |path: usize, point: usize| table.find_row(path, point);
    assemble(reader, raw, &Provenance::Rows(&find_row), findings)
}

/// Refuses the first text in a channel.
fn check_numbers(
    names: &ColumnNames,
    profiles: &[ColumnProfile],
    roles: &ColumnRoles,
) -> Result<()> {
    let first_text = |&column: &usize| Some((profiles[column].first_text.as_ref()?, column));
    let texts = roles.channels.iter().filter_map(first_text);
    let Some((cell, column)) = texts.min_by_key(|(cell, _)| cell.line) else {
        return Ok(());
    };
    let error = not_a_number(names, column, cell, profiles[column].numbers > 0);
    // A date beside a time that is a number.
    let join = match roles.time_columns() {
        &[time] if profiles[column].first_stamp.is_some() && profiles[time].is_numeric() => {
            Some(knobs::TIME_COLUMN.set(names.spelt_all(&[column, time]), "join it to the time"))
        }
        _ => None,
    };
    Err(error.or(join))
}

/// The error for text among numbers, or for a whole column of text.
pub fn not_a_number(
    names: &ColumnNames,
    column: usize,
    cell: &Excerpt,
    has_numbers: bool,
) -> Error {
    let shown = names.shown(column);
    let problem = format!(
        "line {}, column {shown}: {} is not a number",
        cell.line,
        cell.quoted()
    );
    if has_numbers || numbers::is_error_mark(&cell.text) {
        let leave_empty = knobs::MISSING.advise("leave it empty and give a rule for such gaps");
        return fault!(Input, problem, "correct it", leave_empty);
    }
    let spelt = names.spelt(column);
    fault!(
        Input,
        problem,
        knobs::ID_COLUMN.set(&spelt, "say that the column tells paths apart"),
        knobs::LABEL_COLUMN.set(&spelt, "that it labels them"),
        knobs::IGNORE_COLUMNS.set(&spelt, "leave it out"),
        knobs::COLUMNS.advise("name the channels")
    )
}

/// The error for a second pass that does not meet the rows of the first.
fn changed() -> Error {
    fault!(
        Input,
        "the file changed while it was read",
        "read it again once it is complete"
    )
}

/// A table whose roles are settled.
struct LongTable<'a> {
    body: &'a TableBody<'a>,
    names: &'a ColumnNames,
    roles: &'a ColumnRoles,
    decimal: Decimal,
}

impl LongTable<'_> {
    /// The second pass. The first has counted each path's rows, so each goes straight to its place.
    fn gather(
        &self,
        paths: &mut PathIndex,
        mut clock: Option<Clock>,
        findings: &mut Findings,
    ) -> Result<RawPaths> {
        let channels = self.roles.channels.len();
        let starts = paths.starts();
        let points = starts[paths.len()];
        let mut values = vec![0.0; points * channels];
        let mut next_points = starts[..paths.len()].to_vec();
        if let Some(clock) = &mut clock {
            clock.reserve(points);
        }
        if self.roles.label.is_some() {
            findings.labels = vec![String::new(); paths.len()];
        }
        self.body.for_each(|row| {
            let path = paths
                .find(row)
                .filter(|&path| next_points[path] < starts[path + 1]);
            let path = path.ok_or_else(changed)?;
            let point = next_points[path];
            next_points[path] += 1;
            if let Some((clock, time)) = clock.as_mut().zip(self.roles.time.as_ref()) {
                clock.set(point, row.line, &time.text(row))?;
            }
            if let Some(column) = self.roles.label {
                self.keep_label(row, column, &mut findings.labels[path])?;
            }
            for (value, &column) in values[point * channels..]
                .iter_mut()
                .zip(&self.roles.channels)
            {
                let text = row.cell(column);
                *value = numbers::parse(text, self.decimal).ok_or_else(|| {
                    not_a_number(self.names, column, &Excerpt::new(row.line, text), true)
                })?;
            }
            Ok(())
        })?;
        if next_points != starts[1..] {
            return Err(changed());
        }
        Ok(RawPaths {
            channels,
            times: clock.map(|clock| clock.into_times(&starts, findings)),
            starts,
            values,
        })
    }

    /// A path's label may stand in one of its rows or in all.
    fn keep_label(&self, row: &CellRow, column: usize, label: &mut String) -> Result<()> {
        let own = row.cell(column);
        if label.is_empty() {
            own.clone_into(label);
        }
        require!(
            own.is_empty() || own == label,
            Input,
            format!(
                "line {}, column {}: the label {} follows {} in the same path",
                row.line,
                self.names.shown(column),
                quoted(own),
                quoted(label)
            ),
            knobs::ID_COLUMN.advise("name the column that tells paths apart"),
            knobs::IGNORE_COLUMNS.set(self.names.spelt(column), "leave this one out")
        );
        Ok(())
    }

    /// The line and the written time of a point, for a message. This reads the file once more.
    fn find_row(&self, path: usize, point: usize) -> Option<Excerpt> {
        let mut paths = PathIndex::new(self.roles.id);
        let mut seen = 0;
        let mut found = None;
        let visit = |row: &CellRow| {
            paths.add(row)?;
            if paths.find(row) == Some(path) {
                if seen == point {
                    let time = self
                        .roles
                        .time
                        .as_ref()
                        .map(|own: &TimeColumns| own.text(row));
                    found = Some(Excerpt::new(row.line, &time.unwrap_or_default()));
                }
                seen += 1;
            }
            Ok(())
        };
        self.body.for_each(visit).ok()?;
        found
    }
}
