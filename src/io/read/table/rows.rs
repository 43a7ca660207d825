//! A table with a path of one channel in each row, as in the UCR archive.

use std::collections::HashSet;

use super::body::TableBody;
use super::columns::{AskedColumns, ColumnNames};
use super::ids::check_not_sums;
use super::kinds::{CellKind, ColumnKinds, has_values};
use super::layout::is_like_labels;
use super::long::not_a_number;
use super::outline::Outline;
use super::words;
use crate::error::{Result, fault, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::cells::delimiter::is_comment;
use crate::io::read::cells::split::{CellRow, Dialect};
use crate::io::read::cells::text::TextFile;
use crate::io::read::choices::{DateOrder, Decimal};
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::excerpt::{Excerpt, quoted};
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::clock::Clock;
use crate::io::read::values::numbers::{self, DecimalEvidence};
use crate::io::read::values::profile::ColumnProfile;
use crate::remedy::Message;

/// Fewer numbers than this may count up by chance.
const SHORTEST_COUNT: usize = 3;

/// Finds the header. Rows differ in length here, so their width says nothing about it.
pub fn find_outline<'a>(
    reader: &Reader,
    text: &'a TextFile<'_>,
    dialect: Dialect,
    mut head: Vec<CellRow>,
    findings: &mut Findings,
) -> Result<Outline<'a>> {
    let has_numbers = |row: &CellRow| row.cells().any(numbers::is_number) && !is_comment(row);
    let is_series = |row: &CellRow| has_numbers(row) && row.filled_width() > 1;
    let first_series = head.iter().position(is_series);
    let mut first = first_series
        .or(head.iter().position(has_numbers))
        .unwrap_or(head.len());
    // A header has a name for each point of the first series. A title is shorter.
    let needed = head.get(first).map_or(1, CellRow::filled_width);
    let candidates = (0..first).filter(|&row| head[row].filled_width() >= needed);
    // A row of units may follow the names.
    let is_name = |cell: &&str| {
        words::is_role_name(cell) || words::is_point_name(cell) || reader.asks_for(cell)
    };
    let mut header = candidates.max_by_key(|&row| head[row].cells().filter(is_name).count());
    if header.is_none() && first < head.len() && is_header_of_numbers(reader, &head[first..])? {
        header = Some(first);
        first += 1;
    }
    if reader.header == Some(false) {
        first = header.take().unwrap_or(first);
    }
    for (index, row) in head[..first].iter().enumerate() {
        if Some(index) != header && !is_comment(row) {
            let title = quoted(row.cell(0));
            findings.note(format!("line {} was skipped as a title: {title}", row.line));
        }
    }
    let header = header.map(|row| head[row].clone());
    let first_line = head
        .get(first)
        .map_or(head[head.len() - 1].line + 1, |row| row.line);
    head.drain(..first);
    head.retain(|row| has_values(row) && !is_comment(row));
    let width = head.iter().map(CellRow::filled_width).max().unwrap_or(0);
    let names = header.as_ref().map_or(ColumnNames::headless(width), |row| {
        let names = row.cells().take(row.filled_width());
        ColumnNames::of_header(names.map(str::to_owned).collect(), 0)
    });
    let kinds = ColumnKinds::of(&head, names.width);
    Ok(Outline {
        names,
        body: TableBody::new(text, dialect, kinds, first_line, header),
        head,
    })
}

/// Whether the first of these rows, which has numbers, names the points.
fn is_header_of_numbers(reader: &Reader, rows: &[CellRow]) -> Result<bool> {
    if let Some(has_header) = reader.header {
        return Ok(has_header);
    }
    let row = &rows[0];
    let is_name = |cell: &str| {
        CellKind::of(cell) == CellKind::Text && (words::is_role_name(cell) || reader.asks_for(cell))
    };
    if row.cells().any(is_name) {
        return Ok(true);
    }
    let numbers = row.cells().filter(|cell| numbers::is_number(cell));
    let whole: Vec<i64> = numbers
        .map(str::parse)
        .collect::<std::result::Result<_, _>>()
        .unwrap_or_default();
    let counts = whole.len() >= SHORTEST_COUNT
        && whole
            .windows(2)
            .all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    if counts && row.cell(0).is_empty() {
        return Ok(true);
    }
    let has_fractions = || {
        rows[1..]
            .iter()
            .flat_map(CellRow::cells)
            .any(|cell| cell.contains(['.', ',']))
    };
    let are_years = whole
        .first()
        .is_some_and(|first| (1800..2100).contains(first));
    require!(
        !(counts && (are_years || has_fractions())),
        Input,
        format!(
            "line {} counts up, so it could be a path or the header",
            row.line
        ),
        knobs::HEADER.set(false, "say that it is a path"),
        knobs::HEADER.set(true, "the header")
    );
    Ok(false)
}

/// What becomes of each cell of a row.
struct RowRoles {
    id: Option<usize>,
    label: Option<usize>,
    points: Vec<usize>,
    /// The column from which on every cell is a point, in rows that are longer than the first ones.
    rest: Option<usize>,
}

impl RowRoles {
    fn assign(reader: &Reader, outline: &Outline<'_>) -> Result<Self> {
        let names = &outline.names;
        let asked = AskedColumns::find(reader, names)?;
        require!(
            asked.time.is_empty(),
            Usage,
            "a table with a path in each row has no column of times",
            knobs::DT.advise("give the time step instead")
        );
        let mut roles = Self {
            id: asked.id,
            label: asked.label,
            points: Vec::new(),
            rest: (!names.has_header() && asked.channels.is_none()).then_some(names.width),
        };
        for column in (0..names.width).filter(|&column| asked.is_free(column)) {
            let name = names.name(column);
            let is_text = outline.body.kinds.kind(column) == CellKind::Text;
            let is_outer = column == 0 || column + 1 == names.width;
            let cells: HashSet<&str> = if is_text {
                outline.head.iter().map(|row| row.cell(column)).collect()
            } else {
                HashSet::new()
            };
            // Text at a row's end can be no point: it is the label if it recurs, and else the id.
            let recurs = is_text && cells.len() < outline.head.len();
            if roles.label.is_none() && (words::is_label_name(name) || is_outer && recurs) {
                roles.label = Some(column);
            } else if roles.id.is_none() && (words::is_id_name(name) || is_outer && is_text) {
                roles.id = Some(column);
            } else if !(column == 0 && names.is_unnamed(column)) {
                roles.points.push(column);
            }
        }
        match asked.channels {
            Some(chosen) => roles.points = chosen,
            None => roles.check_names(names)?,
        }
        Ok(roles)
    }

    /// Among columns that are numbered or dated, one with another name is no point.
    fn check_names(&self, names: &ColumnNames) -> Result<()> {
        let is_odd = |&column: &usize| !words::is_point_name(names.name(column));
        let odd = Vec::from_iter(self.points.iter().copied().filter(is_odd));
        require!(
            odd.is_empty() || 2 * odd.len() >= self.points.len(),
            Input,
            format!(
                "the column(s) {} are not named like points",
                names.list(odd.iter().copied())
            ),
            knobs::IGNORE_COLUMNS.set(names.spelt_all(&odd), "leave them out"),
            knobs::LABEL_COLUMN.advise("name the label"),
            knobs::COLUMNS.advise("name the points")
        );
        Ok(())
    }

    /// The columns of a row's points, without the empty cells at its end.
    fn columns(&self, row: &CellRow) -> impl Iterator<Item = usize> {
        let last = self
            .points
            .iter()
            .rposition(|&column| !row.cell(column).is_empty());
        let rest = self.rest.map_or(0..0, |start| start..row.filled_width());
        let own = if rest.is_empty() {
            last.map_or(0, |last| last + 1)
        } else {
            self.points.len()
        };
        self.points[..own].iter().copied().chain(rest)
    }

    /// Warns of a label that was taken for a path's first or last point.
    fn note_label(&self, outline: &Outline<'_>, findings: &mut Findings) {
        let ([first, second, ..], [.., before_last, last]) = (&self.points[..], &self.points[..])
        else {
            return;
        };
        let profile = |column: usize| {
            let mut profile = ColumnProfile::default();
            outline
                .head
                .iter()
                .for_each(|row| profile.add(row.line, row.cell(column)));
            profile
        };
        for (&column, &neighbour) in [(first, second), (last, before_last)] {
            let own = profile(column);
            // Paths that all start at 0 have no classes.
            let varies = own.least < own.greatest;
            if self.label.is_none() && varies && is_like_labels(&own, &profile(neighbour)) {
                let shown = outline.names.shown(column);
                let problem = format!("column {shown} was read as a point, but may be the label");
                let remedy = knobs::LABEL_COLUMN.set(outline.names.spelt(column), "make it that");
                findings.notices.push(Message::new(problem).or(remedy));
            }
        }
    }
}

pub fn read(reader: &Reader, mut outline: Outline<'_>, mut findings: Findings) -> Result<Dataset> {
    let roles = RowRoles::assign(reader, &outline)?;
    roles.note_label(&outline, &mut findings);
    let Outline { names, body, .. } = &mut outline;
    let mut evidence = DecimalEvidence::default();
    let mut points = 0;
    body.explore(&mut findings, |row| {
        check_length(row, names, &roles)?;
        for column in roles.columns(row) {
            evidence.add(row.line, row.cell(column));
            points += 1;
        }
        Ok(())
    })?;
    let decimal = match reader.decimal {
        Some(decimal) => decimal,
        None => DecimalEvidence::settle([&evidence].into_iter())?,
    };

    let mut raw = RawPaths::new(1);
    raw.values.reserve_exact(points);
    let mut lines = Vec::new();
    body.for_each(|row| {
        for column in roles.columns(row) {
            let text = row.cell(column);
            raw.values
                .push(numbers::parse(text, decimal).ok_or_else(|| {
                    let has_numbers = body.kinds.kind(column) != CellKind::Text;
                    not_a_number(names, column, &Excerpt::new(row.line, text), has_numbers)
                })?);
        }
        raw.end_path();
        lines.push(row.line);
        findings
            .ids
            .extend(roles.id.map(|id| row.cell(id).to_owned()));
        findings
            .labels
            .extend(roles.label.map(|label| plain_label(row.cell(label))));
        Ok(())
    })?;
    for row_names in [&findings.ids, &findings.labels] {
        if let Some((last, others)) = row_names.split_last()
            && !others.contains(last)
        {
            check_not_sums(last)?;
        }
    }

    findings.roles = names.describe(&[
        ("id:", roles.id.as_slice()),
        ("label:", roles.label.as_slice()),
        ("points:", &roles.points),
    ]);
    findings.roles.insert(0, "a path in each row".into());
    if let Some(times) = header_times(reader, names, body.header_line(), &roles, &mut findings)? {
        let own = |bounds: &[usize]| times.iter().take(bounds[1] - bounds[0]);
        raw.times = Some(raw.starts.windows(2).flat_map(own).copied().collect());
    }
    assemble(
        &reader.trimming(),
        raw,
        &Provenance::Lines(&lines),
        findings,
    )
}

fn check_length(row: &CellRow, names: &ColumnNames, roles: &RowRoles) -> Result<()> {
    let line = row.line;
    let cells = row.filled_width();
    if names.has_header() && cells > names.width {
        let problem = format!(
            "line {line} has {cells} field(s), and the header {}",
            names.width
        );
        return Err(fault!(Input, problem, "name every column"));
    }
    require!(
        roles.columns(row).next().is_some(),
        Input,
        "line {line} has no point",
        "remove the line"
    );
    require!(
        roles.label.is_none_or(|label| label < row.width()),
        Input,
        "line {line} ends before its label",
        "pad it",
        "put the labels first"
    );
    Ok(())
}

/// The UCR archive once wrote the class 1 as `1.0000000e+00`.
fn plain_label(text: &str) -> String {
    match numbers::parse(text, Decimal::Point) {
        Some(number) if text.contains("e+") && number.fract() == 0.0 => number.to_string(),
        _ => text.to_owned(),
    }
}

/// The times of the points, if the header names each by a date.
fn header_times(
    reader: &Reader,
    names: &ColumnNames,
    line: usize,
    roles: &RowRoles,
    findings: &mut Findings,
) -> Result<Option<Vec<f64>>> {
    let stamps = roles.points.iter().map(|&column| names.name(column));
    let are_stamps = stamps
        .clone()
        .all(|name| CellKind::of(name) == CellKind::Stamp);
    if roles.points.is_empty() || !are_stamps || reader.date_order == Some(DateOrder::NoDates) {
        return Ok(None);
    }
    let mut profile = ColumnProfile::default();
    stamps.clone().for_each(|name| profile.add(line, name));
    let mut clock = Clock::of_stamps(reader, &profile)?;
    for (point, name) in stamps.enumerate() {
        clock.set(point, line, name)?;
    }
    findings
        .roles
        .push(format!("time: the header{}", clock.description));
    Ok(Some(clock.into_times(&[0, roles.points.len()], findings)))
}
