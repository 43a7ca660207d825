//! The first pass over a table with a row for each point.

use std::collections::BTreeMap;

use super::body::TableBody;
use super::columns::ColumnNames;
use super::ids::PathIndex;
use crate::error::{Error, Result, fault};
use crate::io::read::dataset::Findings;
use crate::io::read::values::profile::ColumnProfile;

/// All that is known of a table before its columns have roles.
pub struct TableSurvey {
    pub profiles: Vec<ColumnProfile>,
    pub paths: PathIndex,
    pub rows: usize,
}

impl TableSurvey {
    /// Also narrows the table to the columns that have a name or a cell.
    pub fn take(
        body: &mut TableBody<'_>,
        names: &mut ColumnNames,
        id: Option<usize>,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut survey = Self {
            profiles: vec![ColumnProfile::default(); names.width],
            paths: PathIndex::new(id),
            rows: 0,
        };
        let mut used = names.named_width();
        // The first line of each width. Which are too short is known only at the end.
        let mut short_rows = BTreeMap::new();
        body.explore(findings, |row| {
            let filled = row.filled_width();
            if filled > names.width {
                return Err(wrong_width(row.line, row.width(), names.width));
            }
            used = used.max(filled);
            if row.width() < used {
                return Err(wrong_width(row.line, row.width(), used));
            }
            if row.width() < names.width {
                short_rows.entry(row.width()).or_insert(row.line);
            }
            if survey.paths.add(row)? {
                survey
                    .profiles
                    .iter_mut()
                    .for_each(ColumnProfile::start_path);
            }
            for (column, profile) in survey.profiles.iter_mut().enumerate() {
                profile.add(row.line, row.cell(column));
            }
            survey.rows += 1;
            Ok(())
        })?;
        if let Some((&width, &line)) = short_rows.range(..used).min_by_key(|&(_, line)| line) {
            return Err(wrong_width(line, width, used));
        }
        survey.paths.check_no_sums()?;
        names.width = used;
        Ok(survey)
    }

    /// Whether the column is known to have one value in each path.
    pub fn is_steady(&self, column: usize) -> bool {
        !self.paths.is_interleaved && self.profiles[column].is_steady()
    }
}

fn wrong_width(line: usize, own: usize, usual: usize) -> Error {
    fault!(
        Input,
        "line {line} has {own} field(s), and the table has {usual}",
        "give all rows the same columns"
    )
}
