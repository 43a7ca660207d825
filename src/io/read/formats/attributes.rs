//! The attributes that the top of an ARFF file declares.

use super::tags::split_tag;
use crate::error::{Result, fault, require};
use crate::io::read::cells::text::TextFile;

/// Tags of the `.tsf` format, which has attributes too but other rows.
const TSF_TAGS: [&str; 4] = ["frequency", "horizon", "missing", "equallength"];

#[derive(PartialEq)]
pub enum AttributeKind {
    Numeric,
    /// One of a list of classes.
    Nominal,
    Text,
    Date,
    /// A table in a cell, with these columns.
    Relational(Vec<String>),
}

pub struct Attribute {
    pub name: String,
    pub kind: AttributeKind,
}

/// The attributes, and the number of the `@data` line.
pub fn read_attributes(text: &TextFile<'_>) -> Result<(Vec<Attribute>, usize)> {
    let mut lines = text.lines()?;
    let mut attributes: Vec<Attribute> = Vec::new();
    let mut is_nested = false;
    while let Some((line, content)) = lines.next_line()? {
        let Some((tag, rest)) = split_tag(content) else {
            continue;
        };
        require!(
            !TSF_TAGS.contains(&tag.as_str()),
            Input,
            "line {line} has @{tag}, so this is a .tsf file and not ARFF",
            "convert it to .ts or CSV"
        );
        match tag.as_str() {
            "data" if !attributes.is_empty() => return Ok((attributes, line)),
            "end" => is_nested = false,
            "attribute" => {
                let attribute = parse(rest).ok_or_else(|| {
                    fault!(
                        Input,
                        "line {line}: the ARFF attribute lacks a name or a known type",
                        "declare it numeric, string, date, relational or as a list in braces"
                    )
                })?;
                match attributes.last_mut().map(|outer| &mut outer.kind) {
                    Some(AttributeKind::Relational(inner)) if is_nested => {
                        inner.push(attribute.name);
                    }
                    _ => {
                        is_nested = matches!(attribute.kind, AttributeKind::Relational(_));
                        attributes.push(attribute);
                    }
                }
            }
            _ => {}
        }
    }
    Err(fault!(
        Input,
        "the ARFF file has no @data line",
        "put one before the rows"
    ))
}

/// A name, which may be quoted, and a type.
fn parse(declaration: &str) -> Option<Attribute> {
    let (name, kind) = match declaration.chars().next()? {
        quote @ ('\'' | '"') => {
            let inside = &declaration[1..];
            let mut quotes = inside.match_indices(quote);
            let (end, _) = quotes.find(|&(at, _)| !inside[..at].ends_with('\\'))?;
            (&inside[..end], &inside[end + 1..])
        }
        _ => {
            let end = declaration.find(|letter: char| letter.is_whitespace() || letter == '{')?;
            declaration.split_at(end)
        }
    };
    let kind = kind.trim().to_ascii_lowercase();
    let kind = match kind
        .split(|letter: char| !letter.is_ascii_alphabetic())
        .next()?
    {
        "numeric" | "real" | "integer" => AttributeKind::Numeric,
        "string" => AttributeKind::Text,
        "date" => AttributeKind::Date,
        "relational" => AttributeKind::Relational(Vec::new()),
        _ if kind.starts_with('{') => AttributeKind::Nominal,
        _ => return None,
    };
    Some(Attribute {
        name: name.replace('\\', ""),
        kind,
    })
}
