//! Weka's ARFF format, in which the UEA and UCR archives also come.
//!
//! Without a relational attribute it is a table whose header is declared. With one, each row is a
//! path, and that attribute's cell holds its numbers as a small table.

use super::attributes::{Attribute, AttributeKind, read_attributes};
use crate::error::{Result, fault, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::cells::split::{CellRow, Dialect, Quoting};
use crate::io::read::cells::text::TextFile;
use crate::io::read::choices::{Decimal, TableLayout};
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::excerpt::quoted;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::table::body::{TableBody, first_rows};
use crate::io::read::table::columns::{AskedColumns, ColumnNames};
use crate::io::read::table::kinds::ColumnKinds;
use crate::io::read::table::outline::Outline;
use crate::io::read::table::{long, rows, words};
use crate::io::read::values::numbers;

pub fn read(reader: &Reader, text: &TextFile<'_>, findings: Findings) -> Result<Dataset> {
    let (attributes, data_line) = read_attributes(text)?;
    let outline = outline(text, &attributes, data_line)?;
    let is_relational = |own: &Attribute| matches!(own.kind, AttributeKind::Relational(_));
    let has_relations = attributes.iter().any(is_relational);
    let layout = reader
        .layout
        .unwrap_or_else(|| likely_layout(reader, &attributes));
    let mut reader = reader.clone().decimal(Decimal::Point).layout(layout);
    if layout == TableLayout::Long && !has_relations {
        return long::read(&reader, outline, findings);
    }
    // By Weka's custom the class comes last.
    let last = &attributes[attributes.len() - 1];
    let is_class = last.kind == AttributeKind::Nominal || words::is_label_name(&last.name);
    if is_class && AskedColumns::find(&reader, &outline.names)?.is_free(attributes.len() - 1) {
        reader.label_column.get_or_insert_with(|| last.name.clone());
    }
    if has_relations {
        read_relations(&reader, &attributes, outline, findings)
    } else {
        rows::read(&reader, outline, findings)
    }
}

fn outline<'a>(
    text: &'a TextFile<'_>,
    attributes: &[Attribute],
    data_line: usize,
) -> Result<Outline<'a>> {
    let mut dialect = Dialect {
        delimiter: b',',
        quoting: Quoting::Arff,
        skipped_lines: data_line,
    };
    let mut head = first_rows(text, dialect)?;
    if attributes.len() > 1 && head.first().is_some_and(|row| row.width() == 1) {
        // Weka takes blanks and tabs for commas.
        dialect.delimiter = b' ';
        head = first_rows(text, dialect)?;
    }
    if let Some(row) = head.iter().find(|row| row.cell(0).starts_with('{')) {
        let problem = format!("line {} is a row of sparse ARFF", row.line);
        return Err(fault!(
            Input,
            problem,
            "save the file with every value written out"
        ));
    }
    let names = attributes.iter().map(|attribute| attribute.name.clone());
    let kinds = ColumnKinds::of(&head, attributes.len());
    Ok(Outline {
        names: ColumnNames::of_header(names.collect(), attributes.len()),
        body: TableBody::new(text, dialect, kinds, data_line + 1, None),
        head,
    })
}

/// Attributes such as `att1`, `att2` and so on are the points of a series. Others are channels.
fn likely_layout(reader: &Reader, attributes: &[Attribute]) -> TableLayout {
    let mut names = Vec::new();
    let mut has_times = reader.time_column.is_some();
    for attribute in attributes {
        let name = attribute.name.as_str();
        match &attribute.kind {
            AttributeKind::Relational(inner) => names.extend(inner.iter().map(String::as_str)),
            AttributeKind::Numeric if words::is_role_name(name) => {
                has_times |= name.eq_ignore_ascii_case("time");
            }
            AttributeKind::Numeric => names.push(name),
            AttributeKind::Date => has_times = true,
            AttributeKind::Nominal | AttributeKind::Text => {}
        }
    }
    if !has_times && names.len() > 1 && names.iter().all(|name| words::is_point_name(name)) {
        TableLayout::Rows
    } else {
        TableLayout::Long
    }
}

fn read_relations(
    reader: &Reader,
    attributes: &[Attribute],
    outline: Outline<'_>,
    mut findings: Findings,
) -> Result<Dataset> {
    let Outline { names, body, .. } = outline;
    let asked = AskedColumns::find(reader, &names)?;
    require!(
        asked.time.is_empty() && asked.channels.is_none(),
        Usage,
        "times and channels cannot be chosen inside a relational attribute of ARFF",
        "leave out the options that name them"
    );
    let mut relations = Vec::new();
    for (column, attribute) in attributes.iter().enumerate() {
        if let AttributeKind::Relational(inner) = &attribute.kind
            && asked.is_free(column)
        {
            relations.push((column, inner));
        }
    }
    let holds_points = reader.layout == Some(TableLayout::Long);
    if holds_points {
        let inner = relations.iter().flat_map(|(_, inner)| inner.iter());
        findings.channel_names = inner.cloned().collect();
    }

    let mut raw = RawPaths::new(0);
    let mut lines = Vec::new();
    body.for_each(|row| {
        body.check_declared(row)?;
        let mut channels = Vec::new();
        for (column, inner) in &relations {
            let table = inner_table(row, *column, inner.len())?;
            channels.extend(if holds_points {
                transposed(&table)
            } else {
                table
            });
        }
        if lines.is_empty() {
            raw.channels = channels.len();
        }
        require!(
            channels.len() == raw.channels && !channels.is_empty(),
            Input,
            format!(
                "line {} has {} channel(s), and the first path has {}",
                row.line,
                channels.len(),
                raw.channels
            ),
            "give all paths the same channels",
            knobs::LAYOUT.set(
                "long",
                "read the rows of the relational attribute as points"
            )
        );
        raw.push_channels(&channels);
        lines.push(row.line);
        findings
            .ids
            .extend(asked.id.map(|id| row.cell(id).to_owned()));
        findings
            .labels
            .extend(asked.label.map(|label| row.cell(label).to_owned()));
        Ok(())
    })?;

    let columns = Vec::from_iter(relations.iter().map(|&(column, _)| column));
    let role = if holds_points {
        "channels: the attributes of"
    } else {
        "channels: the rows of"
    };
    findings.roles = names.describe(&[
        ("id:", asked.id.as_slice()),
        ("label:", asked.label.as_slice()),
        (role, &columns),
    ]);
    assemble(
        &reader.trimming(),
        raw,
        &Provenance::Lines(&lines),
        findings,
    )
}

/// The rows of numbers in a relational cell.
fn inner_table(row: &CellRow, column: usize, width: usize) -> Result<Vec<Vec<f64>>> {
    let line = row.line;
    let number = |text: &str| {
        numbers::parse(text.trim(), Decimal::Point).ok_or_else(|| {
            fault!(
                Input,
                format!("line {line}: {} is not a number", quoted(text)),
                "correct it"
            )
        })
    };
    let mut table = Vec::new();
    for inner in row
        .cell(column)
        .lines()
        .filter(|inner| !inner.trim().is_empty())
    {
        let values: Vec<f64> = inner.split(',').map(number).collect::<Result<_>>()?;
        require!(
            values.len() == width,
            Input,
            format!(
                "line {line}: a row of the relational attribute has {} value(s), and the ARFF \
                 header declares {width}",
                values.len()
            ),
            "complete it, with ? for what is missing"
        );
        table.push(values);
    }
    Ok(table)
}

fn transposed(table: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let width = table.first().map_or(0, Vec::len);
    let column = |column: usize| table.iter().map(|row| row[column]).collect();
    (0..width).map(column).collect()
}
