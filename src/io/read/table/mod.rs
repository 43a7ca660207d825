//! CSV and its kin, from rows of cells to columns with roles and their numbers.
//!
//! `header` finds the [`Outline`](outline::Outline) in the first rows. In the long layout,
//! `survey` then profiles every column, `roles` and `suspects` judge the profiles, and `long`
//! reads the numbers. `rows` does all that for a table with a path in each row.

pub(super) mod body;
pub(super) mod columns;
mod header;
mod ids;
pub(super) mod kinds;
mod layout;
mod levels;
pub(super) mod long;
pub(super) mod outline;
mod roles;
pub(super) mod rows;
mod survey;
mod suspects;
mod times;
pub(super) mod words;

use super::cells::delimiter::find_dialect;
use super::cells::text::TextFile;
use super::choices::TableLayout;
use super::dataset::{Dataset, Findings};
use super::options::Reader;
use crate::error::{ErrorKind, Result, require};

pub(super) fn read(
    reader: &Reader,
    text: &TextFile<'_>,
    mut findings: Findings,
) -> Result<Dataset> {
    let dialect = find_dialect(reader, text)?;
    let head = body::first_rows(text, dialect)?;
    require!(
        !head.is_empty(),
        Input,
        "the file is empty",
        "give it a row for each point"
    );
    if reader.layout == Some(TableLayout::Rows) {
        let outline = rows::find_outline(reader, text, dialect, head, &mut findings)?;
        return rows::read(reader, outline, findings);
    }
    // A path in each row fails in many ways when it is read as points, and each needs this hint.
    let hint = layout::hint_for_faults(reader, &head);
    header::find_outline(reader, text, dialect, head, &mut findings)
        .and_then(|outline| long::read(reader, outline, findings))
        .map_err(|error| {
            let is_said = error
                .remedies()
                .iter()
                .any(|own| own.option() == Some("layout"));
            let is_apt = error.kind() == ErrorKind::Input && !is_said;
            error.or(hint.filter(|_| is_apt))
        })
}
