//! Which path each row belongs to.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_64;

use super::words;
use crate::error::{Result, require};
use crate::io::read::cells::split::CellRow;
use crate::io::read::dataset::Findings;
use crate::io::read::excerpt::quoted;

const SUMS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// Numbers the paths in the order of their first rows, and counts their points.
#[derive(Default)]
pub struct PathIndex {
    /// Without one, all rows are one path.
    column: Option<usize>,
    paths: HashMap<Box<str>, usize>,
    points: Vec<usize>,
    /// The id and the path of the last row. Most rows repeat them, and need no look-up.
    last_id: String,
    last_path: Option<usize>,
    /// Whether some path's rows are not all together.
    pub is_interleaved: bool,
}

impl PathIndex {
    pub fn new(column: Option<usize>) -> Self {
        Self {
            column,
            ..Self::default()
        }
    }

    pub fn id<'a>(&self, row: &'a CellRow) -> &'a str {
        self.column.map_or("", |column| row.cell(column))
    }

    /// Counts a row, and returns whether its path differs from the last row's.
    pub fn add(&mut self, row: &CellRow) -> Result<bool> {
        require!(
            self.column.is_none() || !self.id(row).is_empty(),
            Input,
            format!("line {} has no id", row.line),
            "give every row the id of its path"
        );
        let before = self.last_path;
        let path = match self.find(row) {
            Some(path) => {
                self.is_interleaved |= before != Some(path);
                path
            }
            None => {
                let path = self.points.len();
                self.paths.insert(self.id(row).into(), path);
                self.points.push(0);
                self.last_path = Some(path);
                path
            }
        };
        self.points[path] += 1;
        Ok(before != Some(path))
    }

    /// The path of a row, if it has been counted.
    pub fn find(&mut self, row: &CellRow) -> Option<usize> {
        let id = self.id(row);
        if self.last_path.is_none() || self.last_id != id {
            id.clone_into(&mut self.last_id);
            self.last_path = self.paths.get(id).copied();
        }
        self.last_path
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Where each path starts among all points, and where the last ends.
    pub fn starts(&self) -> Vec<usize> {
        let mut starts = vec![0];
        for (path, points) in self.points.iter().enumerate() {
            starts.push(starts[path] + points);
        }
        starts
    }

    /// Refuses a last row that sums up the others.
    pub fn check_no_sums(&self) -> Result<()> {
        let is_lone = self.last_path.is_some_and(|path| self.points[path] == 1);
        if is_lone {
            check_not_sums(&self.last_id)?;
        }
        Ok(())
    }

    /// Each path's id, or nothing if the table has none.
    pub fn into_ids(self) -> Vec<String> {
        if self.column.is_none() {
            return Vec::new();
        }
        let mut ids = vec![String::new(); self.len()];
        for (id, path) in self.paths {
            ids[path] = id.into();
        }
        ids
    }
}

/// Refuses the name of a table's last row, if no other row has it and it is that of sums.
pub fn check_not_sums(name: &str) -> Result<()> {
    require!(
        !words::is_one_of(name, &SUMS),
        Input,
        format!(
            "the last row, {}, looks like a spreadsheet's sums and not like a path",
            quoted(name)
        ),
        "delete it"
    );
    Ok(())
}

/// Warns of ids that are probably one id in two spellings. They may not be, so they stay apart.
pub fn note_lookalikes(findings: &mut Findings) {
    let ids = &findings.ids;
    // Hashes, since a second copy of many ids would take more memory than their numbers.
    let hashes = ids.iter().map(|id| xxh3_64(folded(id).as_bytes()));
    let mut keys = Vec::from_iter(hashes.zip(0..ids.len()));
    keys.sort_unstable();
    let alike = keys.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    if let Some([first, second]) = alike.map(|pair| [pair[0].1, pair[1].1]).min() {
        findings.note(format!(
            "the ids {} and {} differ only in spelling, and were read as two paths; if they are \
             one, spell them alike",
            quoted(&ids[first]),
            quoted(&ids[second])
        ));
    }
}

/// An id without its case, blanks, final stop and idle zeros, and with one form of each accent.
fn folded(id: &str) -> String {
    let whole = id.strip_suffix(".0").unwrap_or(id);
    if let Ok(number) = whole.parse::<i128>() {
        return number.to_string();
    }
    let letters = id
        .trim_end_matches('.')
        .nfkc()
        .filter(|letter| !letter.is_whitespace());
    letters.flat_map(char::to_lowercase).collect()
}
