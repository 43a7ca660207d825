//! The names of a table's columns, and the columns that options ask for.

use super::words;
use crate::error::{Error, Result, fault, require};
use crate::io::read::excerpt::quoted;
use crate::io::read::options::Reader;

/// The columns that a message lists before it counts the rest.
const LISTED: usize = 12;

/// The header's names, if there is one, and the table's width.
pub struct ColumnNames {
    names: Option<Vec<String>>,
    /// The rows of a header that has several, each of which names groups of columns.
    pub levels: Vec<Vec<String>>,
    pub width: usize,
}

impl ColumnNames {
    pub fn of_header(names: Vec<String>, width: usize) -> Self {
        Self {
            width: width.max(names.len()),
            names: Some(names),
            levels: Vec::new(),
        }
    }

    pub fn headless(width: usize) -> Self {
        Self {
            names: None,
            levels: Vec::new(),
            width,
        }
    }

    pub fn has_header(&self) -> bool {
        self.names.is_some()
    }

    /// The header's name for a column, which may be empty.
    pub fn name(&self, column: usize) -> &str {
        let name = self.names.as_ref().and_then(|names| names.get(column));
        name.map_or("", String::as_str)
    }

    /// The width up to the last name.
    pub fn named_width(&self) -> usize {
        let last = (0..self.width).rfind(|&column| !self.name(column).is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// Whether a header leaves this column without a name, as it does with a row index.
    pub fn is_unnamed(&self, column: usize) -> bool {
        self.has_header() && words::is_unnamed(self.name(column))
    }

    /// A column as messages name it.
    pub fn shown(&self, column: usize) -> String {
        match self.name(column) {
            "" => (column + 1).to_string(),
            name => quoted(name),
        }
    }

    /// A column as the value of an option: its name, or its number if a shell would need quotes.
    pub fn spelt(&self, column: usize) -> String {
        let name = self.name(column);
        let is_plain = name
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_');
        if is_plain && !name.is_empty() {
            name.to_owned()
        } else {
            (column + 1).to_string()
        }
    }

    pub fn spelt_all(&self, columns: &[usize]) -> String {
        Vec::from_iter(columns.iter().map(|&column| self.spelt(column))).join(",")
    }

    pub fn list(&self, columns: impl ExactSizeIterator<Item = usize>) -> String {
        let more = columns.len().saturating_sub(LISTED);
        let mut shown = Vec::from_iter(columns.take(LISTED).map(|column| self.shown(column)));
        shown.extend((more > 0).then(|| format!("{more} more")));
        shown.join(", ")
    }

    /// For the summary: each role that has columns, and then the columns that have no role.
    pub fn describe(&self, roles: &[(&str, &[usize])]) -> Vec<String> {
        let mut is_used = vec![false; self.width];
        let mut parts = Vec::new();
        for &(role, columns) in roles.iter().filter(|(_, columns)| !columns.is_empty()) {
            parts.push(format!("{role} {}", self.list(columns.iter().copied())));
            for &column in columns.iter().filter(|&&column| column < self.width) {
                is_used[column] = true;
            }
        }
        let others = Vec::from_iter((0..self.width).filter(|&column| !is_used[column]));
        if !others.is_empty() {
            parts.push(format!("left out: {}", self.list(others.into_iter())));
        }
        parts
    }

    /// The column of exactly this name, or else of this name in any case.
    pub fn named(&self, name: &str) -> Result<Option<usize>> {
        let mut found = Vec::from_iter((0..self.width).filter(|&own| self.name(own) == name));
        if found.is_empty() {
            let lower = name.to_lowercase();
            found.extend((0..self.width).filter(|&own| self.name(own).to_lowercase() == lower));
        }
        require!(
            found.len() < 2,
            Input,
            format!(
                "columns {} and {} are both named {}",
                found[0] + 1,
                found[1] + 1,
                quoted(name)
            ),
            "rename one",
            "choose by number"
        );
        Ok(found.first().copied())
    }

    /// By name, or else by its number from 1.
    fn find(&self, name: &str) -> Result<Option<usize>> {
        let number = name
            .trim()
            .parse()
            .ok()
            .filter(|number| (1..=self.width).contains(number));
        Ok(self
            .named(name.trim())?
            .or(number.map(|number: usize| number - 1)))
    }

    fn absent(&self, name: &str) -> Error {
        let problem = format!("there is no column {}", quoted(name));
        fault!(
            Input,
            problem,
            format!("the columns are {}", self.list(0..self.width))
        )
    }

    fn chosen(&self, name: &str) -> Result<usize> {
        self.find(name)?.ok_or_else(|| self.absent(name))
    }

    /// Each name's column, or all the columns that a level of the header groups under it.
    fn chosen_groups(&self, names: &[String]) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for name in names {
            let before = columns.len();
            columns.extend(self.find(name)?);
            if columns.len() == before {
                let is_it = |own: &String| own.eq_ignore_ascii_case(name.trim());
                let is_member = |&own: &usize| {
                    self.levels
                        .iter()
                        .any(|level| level.get(own).is_some_and(is_it))
                };
                columns.extend((0..self.width).filter(is_member));
            }
            if columns.len() == before {
                return Err(self.absent(name));
            }
        }
        Ok(columns)
    }
}

/// The columns that the reader's options name, and the column called `id`.
pub struct AskedColumns {
    pub id: Option<usize>,
    pub time: Vec<usize>,
    pub label: Option<usize>,
    pub channels: Option<Vec<usize>>,
    ignored: Vec<usize>,
}

impl AskedColumns {
    pub fn find(reader: &Reader, names: &ColumnNames) -> Result<Self> {
        let one = |name: &Option<String>| name.as_deref().map(|own| names.chosen(own)).transpose();
        let time = match reader.time_column.as_deref() {
            None => Vec::new(),
            // A comma may be part of one column's name.
            Some(name) if names.find(name)?.is_some() => vec![names.chosen(name)?],
            Some(list) => list
                .split(',')
                .map(|name| names.chosen(name))
                .collect::<Result<_>>()?,
        };
        let mut asked = Self {
            ignored: names.chosen_groups(&reader.ignore_columns)?,
            channels: reader
                .columns
                .as_deref()
                .map(|own| names.chosen_groups(own))
                .transpose()?,
            id: one(&reader.id_column)?,
            label: one(&reader.label_column)?,
            time,
        };
        if asked.id.is_none() {
            asked.id = names.named("id")?.filter(|&column| asked.is_free(column));
        }
        require!(
            asked.id.is_none_or(|id| !asked.time.contains(&id)),
            Usage,
            "one column cannot be both the id and the time",
            "name another for one of them"
        );
        Ok(asked)
    }

    /// Whether the column is neither ignored nor the id, the time or the label.
    pub fn is_free(&self, column: usize) -> bool {
        !self.ignored.contains(&column)
            && !self.time.contains(&column)
            && ![self.id, self.label].contains(&Some(column))
    }
}
