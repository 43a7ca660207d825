//! Which columns are the id, the time, the label and the channels.

use super::columns::{AskedColumns, ColumnNames};
use super::survey::TableSurvey;
use super::times::{TimeColumns, holds_dates, holds_day_times};
use super::words;
use crate::error::{Result, fault, require};
use crate::io::read::choices::DateOrder;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::clock::TimeHint;

/// What becomes of each column of a table with a row for each point.
pub struct ColumnRoles {
    pub id: Option<usize>,
    pub time: Option<TimeColumns>,
    pub label: Option<usize>,
    pub channels: Vec<usize>,
    /// The columns that are left out as the row index of pandas or R.
    pub indices: Vec<usize>,
}

/// What the roles are told from.
pub struct RoleEvidence<'a> {
    pub reader: &'a Reader,
    pub asked: &'a AskedColumns,
    pub names: &'a ColumnNames,
    pub survey: &'a TableSurvey,
}

impl RoleEvidence<'_> {
    pub fn assign(&self) -> Result<ColumnRoles> {
        let mut roles = ColumnRoles {
            id: self.asked.id,
            time: self.find_time()?,
            label: self.asked.label,
            channels: self.asked.channels.clone().unwrap_or_default(),
            indices: Vec::new(),
        };
        for column in self.free_columns() {
            if roles.time_columns().contains(&column) || self.is_asked_channel(column) {
                continue;
            }
            if roles.label.is_none() && self.is_label(column) {
                roles.label = Some(column);
            } else if self.asked.channels.is_some() || self.holds_remarks(column) {
                continue;
            } else if self.is_index(column)? {
                roles.indices.push(column);
            } else {
                roles.channels.push(column);
            }
        }
        require!(
            !roles.channels.is_empty(),
            Input,
            "no column is left for the channels",
            format!("the columns are {}", self.names.list(0..self.names.width))
        );
        Ok(roles)
    }

    fn free_columns(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.names.width).filter(|&column| self.asked.is_free(column))
    }

    fn is_asked_channel(&self, column: usize) -> bool {
        self.asked
            .channels
            .as_ref()
            .is_some_and(|channels| channels.contains(&column))
    }

    fn find_time(&self) -> Result<Option<TimeColumns>> {
        let takes_dates = self.reader.date_order != Some(DateOrder::NoDates);
        let profiles = &self.survey.profiles;
        let columns = if !self.asked.time.is_empty() {
            self.asked.time.clone()
        } else if let Some(time) = self
            .names
            .named("time")?
            .filter(|&own| self.asked.is_free(own))
        {
            let is_date = |&own: &usize| {
                let name = self.names.name(own);
                words::has_word(name, &["date"]) && holds_dates(&profiles[own])
            };
            // A time such as 18.00.00 is no stamp by itself.
            let lacks_date = holds_day_times(&profiles[time])
                || profiles[time].first_stamp.is_none() && profiles[time].numbers == 0;
            let dates = Vec::from_iter(self.free_columns().filter(is_date));
            match dates[..] {
                [date] if takes_dates && lacks_date && self.is_own_date(date) => vec![date, time],
                _ => vec![time],
            }
        } else if takes_dates {
            self.stamp_columns()?
        } else {
            Vec::new()
        };
        if columns.is_empty() {
            return Ok(self.compact_dates().filter(|_| takes_dates));
        }
        TimeColumns::new(columns, self.names, self.survey).map(Some)
    }

    /// Whether the name is `Date` or `Date (UTC)`, and not that of a birth or an expiry.
    fn is_own_date(&self, column: usize) -> bool {
        let name = self.names.name(column);
        words::is_time_name(name) && !words::has_word(name, &["of"])
    }

    /// The one column of stamps, or a date and its time of day, or none.
    fn stamp_columns(&self) -> Result<Vec<usize>> {
        let stamp = |column: usize| self.survey.profiles[column].first_stamp;
        let mut columns = Vec::from_iter(self.free_columns().filter(|&own| stamp(own).is_some()));
        // Beside full dates, `2024Q1` or `Mar-24` describes the row and is not its time.
        let is_vague = |&column: &usize| {
            let date = stamp(column).and_then(|stamp| stamp.date);
            date.is_some_and(|date| date.is_period)
        };
        if !columns.iter().all(is_vague) {
            columns.retain(|column| !is_vague(column));
        }
        let all = self.names.list(columns.iter().copied());
        match columns[..] {
            [] | [_] => Ok(columns),
            [date, time]
                if holds_dates(&self.survey.profiles[date])
                    && holds_day_times(&self.survey.profiles[time]) =>
            {
                let is_headless_pair = !self.names.has_header() && time == date + 1;
                let is_named_pair =
                    self.is_own_date(date) && words::is_time_name(self.names.name(time));
                require!(
                    is_headless_pair || is_named_pair,
                    Input,
                    "the columns {all} hold dates and times of day",
                    knobs::TIME_COLUMN.set(self.names.spelt_all(&columns), "join them"),
                    knobs::TIME_COLUMN.advise("name the one that is the time")
                );
                Ok(columns)
            }
            _ => Err(fault!(
                Input,
                "the columns {all} all hold dates",
                knobs::TIME_COLUMN.advise("name the time")
            )),
        }
    }

    /// Numbers such as 20240131 in a column that is called a date, or that is first and nameless.
    fn compact_dates(&self) -> Option<TimeColumns> {
        let mut candidates = self.free_columns().filter(|&column| {
            let profile = &self.survey.profiles[column];
            profile.compact_digits().is_some() && !self.is_asked_channel(column)
        });
        let column = candidates.next()?;
        let name = self.names.name(column);
        let is_index = column == 0 && self.names.is_unnamed(column);
        let is_said =
            self.reader.date_order.is_some() && (column == 0 || words::mentions_time(name));
        let has_days = holds_dates(&self.survey.profiles[column]);
        if words::is_date_name(name) && has_days {
            Some(TimeColumns::single(column, TimeHint::Dates))
        } else {
            (is_said || is_index && has_days)
                .then(|| TimeColumns::single(column, TimeHint::Inferred))
        }
    }

    /// Text under such a name can be no channel. Numbers can, so they need the option.
    fn is_label(&self, column: usize) -> bool {
        let is_text =
            self.survey.profiles[column].numbers == 0 && self.survey.profiles[column].texts > 0;
        // Where channels are chosen, a column that was not must never cause a fault.
        let is_safe = self.asked.channels.is_none()
            || self.survey.is_steady(column) && self.survey.profiles[column].missing == 0;
        words::is_label_name(self.names.name(column)) && is_text && is_safe
    }

    /// Any other column of text may be an id, and leaving that out would merge paths.
    fn holds_remarks(&self, column: usize) -> bool {
        let profile = &self.survey.profiles[column];
        words::is_remark_name(self.names.name(column)) && profile.numbers == 0 && profile.texts > 0
    }

    /// Whether the column is the row index that pandas or R wrote, or is empty and nameless.
    fn is_index(&self, column: usize) -> Result<bool> {
        let name = self.names.name(column);
        let profile = &self.survey.profiles[column];
        if name.eq_ignore_ascii_case("index") {
            return Ok(self.survey.rows == 0 || profile.counts_rows() && !profile.has_marks);
        }
        if !self.names.is_unnamed(column) {
            return Ok(false);
        }
        let is_count = profile.is_whole()
            && !profile.has_marks
            && profile.least >= 0.0
            && profile.greatest <= f64::from(u32::MAX);
        let number = column + 1;
        require!(
            !profile.is_filled || is_count && (column == 0 || !name.is_empty()),
            Input,
            "column {number} has no name, and is no row count",
            knobs::TIME_COLUMN.set(number, "say that it is the time"),
            knobs::ID_COLUMN.set(number, "the id"),
            knobs::IGNORE_COLUMNS.set(number, "leave it out"),
            knobs::COLUMNS.advise("name the channels")
        );
        Ok(true)
    }
}

impl ColumnRoles {
    pub fn time_columns(&self) -> &[usize] {
        self.time.as_ref().map_or(&[], |time| &time.columns)
    }

    /// What became of each column. `kind_of_time` follows the time's name.
    pub fn describe(&self, names: &ColumnNames, kind_of_time: &str) -> Vec<String> {
        let mut parts = names.describe(&[
            ("id:", self.id.as_slice()),
            ("time:", self.time_columns()),
            ("label:", self.label.as_slice()),
            ("channels:", &self.channels),
        ]);
        // That there is no id or no time is worth saying too.
        if self.id.is_none() {
            parts.insert(0, "id: none".into());
        }
        match self.time {
            Some(_) => parts[1] += kind_of_time,
            None => parts.insert(1, "time: none".into()),
        }
        parts
    }
}
