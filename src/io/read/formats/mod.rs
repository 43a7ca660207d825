//! Tells the formats apart by their content, and reads those that are no plain table.

mod arff;
pub(super) mod arrays;
mod attributes;
mod npy;
mod tags;
mod ts;

use super::cells::source::ByteSource;
use super::cells::text::TextFile;
use super::dataset::{Dataset, Findings};
use super::options::Reader;
use super::table;
use crate::error::Result;

/// A format that has tags shows one within so many lines, comments aside.
const TAGGED_WITHIN: usize = 100;

enum TextFormat {
    Table,
    Ts,
    Arff,
}

pub(super) fn read(reader: &Reader, source: ByteSource<'_>) -> Result<Dataset> {
    reader.check()?;
    if source.head(npy::MAGIC.len() as u64)? == npy::MAGIC {
        reader.check_no_columns()?;
        return npy::read(reader, &source.whole()?);
    }
    let mut findings = Findings::default();
    let text = TextFile::new(source, reader.encoding.as_deref(), &mut findings.notices)?;
    match recognize(&text)? {
        TextFormat::Table => table::read(reader, &text, findings),
        TextFormat::Arff => arff::read(reader, &text, findings),
        TextFormat::Ts => {
            reader.check_no_columns()?;
            ts::read(reader, &text, findings)
        }
    }
}

fn recognize(text: &TextFile<'_>) -> Result<TextFormat> {
    let mut lines = text.lines()?;
    let mut format = TextFormat::Table;
    let mut seen = 0;
    while seen < TAGGED_WITHIN
        && let Some((_, line)) = lines.next_line()?
    {
        seen += usize::from(!tags::is_remark(line));
        match tags::split_tag(line) {
            Some((tag, _)) if tag == "attribute" => return Ok(TextFormat::Arff),
            Some((tag, "")) if tag == "data" => return Ok(TextFormat::Ts),
            Some((tag, _)) if tag.starts_with("problemname") => format = TextFormat::Ts,
            _ => {}
        }
    }
    Ok(format)
}
