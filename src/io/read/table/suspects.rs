//! Numbers that would pass for a channel, but look like a time, an id or a label.
//!
//! Nothing here changes a role. Where both the name and the numbers speak against a channel, or
//! the numbers leave no doubt, reading stops. Weaker signs get a warning.

use super::roles::{ColumnRoles, RoleEvidence};
use super::times::{holds_dates, holds_years};
use super::words;
use crate::error::{Error, ErrorKind, Result};
use crate::io::read::choices::DateOrder;
use crate::io::read::dataset::Findings;
use crate::io::read::knobs;
use crate::io::read::values::profile::ColumnProfile;
use crate::remedy::{Message, Remedy};

/// Numbers that are a time move by at most about a month from row to row.
const LONGEST_STEP_IN_DAYS: f64 = 32.0;
const SECONDS_A_DAY: f64 = 86_400.0;
/// From so many rows on, numbers are unlikely to be in order by chance.
const TELLING_ROWS: usize = 8;
/// The names of columns that make up a time, in their order.
const CALENDAR: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];

/// A reason to think that the table is misread.
pub struct Suspicion {
    pub message: Message,
    pub is_strong: bool,
}

impl Suspicion {
    /// An error if it is strong, and else a warning.
    pub fn raise(self, findings: &mut Findings) -> Result<()> {
        if self.is_strong {
            return Err(Error::new(ErrorKind::Input, self.message));
        }
        findings.notices.push(self.message);
        Ok(())
    }
}

/// Examines the channels and the row index, unless the user has named the channels.
pub fn examine(
    evidence: &RoleEvidence<'_>,
    roles: &ColumnRoles,
    findings: &mut Findings,
) -> Result<()> {
    if evidence.asked.channels.is_some() {
        return Ok(());
    }
    let suspect = |&column: &usize| SuspectColumn {
        evidence,
        roles,
        column,
        name: evidence.names.name(column),
        profile: &evidence.survey.profiles[column],
    };
    let mut suspicions = Vec::from_iter(calendar(evidence, roles));
    for own in roles
        .channels
        .iter()
        .map(suspect)
        .filter(|own| own.profile.is_numeric())
    {
        suspicions.extend(
            own.as_label()
                .or_else(|| own.as_id())
                .or_else(|| own.as_time()),
        );
    }
    suspicions.extend(
        roles
            .indices
            .iter()
            .filter_map(|column| suspect(column).index_as_time()),
    );
    suspicions
        .into_iter()
        .try_for_each(|suspicion| suspicion.raise(findings))
}

/// Channels that are called year, month and so on, in a table without a time.
fn calendar(evidence: &RoleEvidence<'_>, roles: &ColumnRoles) -> Option<Suspicion> {
    let names = evidence.names;
    let named = |&part: &&str| {
        let mut channels = roles.channels.iter().copied();
        channels.find(|&own| names.name(own).eq_ignore_ascii_case(part))
    };
    let parts = Vec::from_iter(CALENDAR.iter().map_while(named));
    if roles.time.is_some() || parts.len() < 2 || !holds_years(&evidence.survey.profiles[parts[0]])
    {
        return None;
    }
    let problem = format!(
        "the columns {} look like a date",
        names.list(parts.iter().copied())
    );
    let message = Message::new(problem)
        .or(knobs::TIME_COLUMN.set(names.spelt_all(&parts), "make them the time"))
        .or(knobs::COLUMNS.advise("name the channels"));
    Some(Suspicion {
        message,
        is_strong: true,
    })
}

struct SuspectColumn<'a> {
    evidence: &'a RoleEvidence<'a>,
    roles: &'a ColumnRoles,
    column: usize,
    name: &'a str,
    profile: &'a ColumnProfile,
}

impl SuspectColumn<'_> {
    fn spelt(&self) -> String {
        self.evidence.names.spelt(self.column)
    }

    fn accuse(&self, likeness: &str, remedy: Remedy, is_strong: bool) -> Suspicion {
        let shown = self.evidence.names.shown(self.column);
        let problem = if is_strong {
            format!("the column {shown} looks like {likeness}, not like a channel")
        } else {
            format!("the column {shown} was read as a channel, but may be {likeness}")
        };
        let message = Message::new(problem)
            .or(remedy)
            .or(knobs::IGNORE_COLUMNS.set(self.spelt(), "leave it out"))
            .or(knobs::COLUMNS.advise("name it among the channels"));
        Suspicion { message, is_strong }
    }

    fn as_label(&self) -> Option<Suspicion> {
        // A target that moves is a series to forecast.
        let is_target = self.name.eq_ignore_ascii_case("target");
        let is_label = words::is_label_name(self.name) && (!is_target || self.profile.is_steady());
        let remedy = match self.roles.id {
            Some(_) => knobs::LABEL_COLUMN.set(self.spelt(), "make it the label"),
            None => knobs::ID_COLUMN.set(self.spelt(), "make it the id"),
        };
        is_label.then(|| self.accuse("a label", remedy, false))
    }

    fn as_id(&self) -> Option<Suspicion> {
        let profile = self.profile;
        let moves = profile.moves;
        let is_named = words::is_id_name(self.name) || self.name.eq_ignore_ascii_case("index");
        let is_open =
            self.roles.id.is_none() && profile.is_whole() && profile.least < profile.greatest;
        // An id stays for a while, or comes round again where paths take turns.
        let has_runs = moves.repeats >= moves.rises + moves.falls;
        let recurs = profile.greatest - profile.least + 1.0 < profile.numbers as f64;
        // Where it changes, and only there, a column that counts the time starts again.
        let restarts = |other: &ColumnProfile| {
            other.moves.falls == moves.rises + moves.falls && other.moves.rises == moves.repeats
        };
        let splits_time = || has_runs && self.evidence.survey.profiles.iter().any(restarts);
        let leads = self.column == 0 && has_runs && moves.falls == 0;
        let lacks_time = self.roles.time.is_none();
        let is_long = profile.numbers >= TELLING_ROWS;
        if !is_named {
            let is_likely =
                is_open && lacks_time && leads && (self.name.is_empty() || splits_time());
            return is_likely.then(|| self.accuse_as_id(is_long && splits_time()));
        }
        let is_strong = is_open && (has_runs || recurs && (!lacks_time || self.column == 0));
        profile.is_whole().then(|| self.accuse_as_id(is_strong))
    }

    fn accuse_as_id(&self, is_strong: bool) -> Suspicion {
        let remedy = knobs::ID_COLUMN.set(self.spelt(), "make it the id");
        self.accuse("an id", remedy, is_strong)
    }

    /// What kind of dates the numbers could be, if they also move as times do.
    fn kind_of_dates(&self) -> Option<String> {
        let profile = self.profile;
        if profile.is_erratic() || self.evidence.reader.date_order == Some(DateOrder::NoDates) {
            return None;
        }
        if profile.compact_digits().is_some() {
            return Some("dates written as digits".into());
        }
        let (unit, per_second) = profile.epoch_unit()?;
        let is_dense = profile.mean_step() / per_second <= LONGEST_STEP_IN_DAYS * SECONDS_A_DAY;
        (is_dense || words::is_time_name(self.name)).then(|| format!("{unit} since 1970"))
    }

    fn make_it_the_time(&self) -> Remedy {
        let mut columns = vec![self.column];
        // A date beside a time that is a number may need it as its time of day.
        if holds_dates(self.profile) && self.roles.time_columns().len() == 1 {
            columns.extend(self.roles.time_columns());
        }
        knobs::TIME_COLUMN.set(self.evidence.names.spelt_all(&columns), "make it the time")
    }

    fn as_time(&self) -> Option<Suspicion> {
        let profile = self.profile;
        let accuse =
            |what: &str, is_strong| Some(self.accuse(what, self.make_it_the_time(), is_strong));
        let lacks_time = self.roles.time.is_none();
        let is_nameless = self.name.is_empty();
        let is_named = words::mentions_time(self.name);
        let steps = profile.moves.rises + profile.moves.falls;
        if let Some(dates) = self.kind_of_dates() {
            if is_named || is_nameless && steps > 0 {
                return accuse(&dates, is_named || lacks_time && steps > 1);
            }
            if lacks_time && profile.is_ordered() {
                return accuse(&dates, false);
            }
        }
        let is_serial = profile.fits_serial_dates() && !profile.is_erratic();
        if is_serial && words::is_date_name(self.name) {
            return accuse("a spreadsheet's dates", true);
        }
        if !lacks_time {
            return None;
        }
        let is_first = self.roles.channels[0] == self.column && self.roles.channels.len() > 1;
        let is_daily = profile.is_whole() && profile.mean_step() <= LONGEST_STEP_IN_DAYS;
        if is_serial && is_daily && is_first && profile.is_strictly_ordered() {
            return accuse(
                "a spreadsheet's dates",
                is_nameless && profile.numbers >= TELLING_ROWS,
            );
        }
        let only_rises = profile.is_strictly_ordered() && profile.moves.falls == 0;
        let is_telling = profile.numbers >= TELLING_ROWS || profile.least == 0.0 && steps > 1;
        let is_likely = words::is_time_name(self.name)
            || is_named && profile.is_ordered()
            || is_nameless && is_first && only_rises && is_telling;
        if is_likely {
            accuse("the time", false)
        } else {
            None
        }
    }

    /// A nameless first column is left out as a row index, which loses it if it is the time.
    fn index_as_time(&self) -> Option<Suspicion> {
        let profile = self.profile;
        let counts = profile.least <= 1.0 && profile.moves.rises == profile.moves.counts;
        if self.roles.time.is_some() || !profile.is_ordered() || counts {
            return None;
        }
        let shown = self.evidence.names.shown(self.column);
        let dates = self.kind_of_dates();
        let problem = match &dates {
            Some(dates) => format!("column {shown} has no name, and looks like {dates}"),
            None => format!("column {shown} was left out as a row index, but may be the time"),
        };
        let message = Message::new(problem)
            .or(self.make_it_the_time())
            .or(knobs::IGNORE_COLUMNS.set(self.spelt(), "leave it out"));
        Some(Suspicion {
            message,
            is_strong: dates.is_some(),
        })
    }
}
