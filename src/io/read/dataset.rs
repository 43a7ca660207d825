//! What a file held.

use std::fmt;

use crate::paths::Paths;
use crate::remedy::{Message, Remedy};

/// All that a file says beside its numbers. Each stage of the reader adds to it.
#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    pub ids: Vec<String>,
    pub labels: Vec<String>,
    pub channel_names: Vec<String>,
    /// What became of each column, for the summary.
    pub roles: Vec<String>,
    pub notices: Vec<Message>,
}

impl Findings {
    /// Adds a notice that needs no remedy.
    pub fn note(&mut self, notice: impl Into<String>) {
        self.notices.push(Message::new(notice));
    }
}

/// The paths of a file, and what else it said. Its `Display` form is a summary in one line.
#[derive(Clone, Debug)]
pub struct Dataset {
    paths: Paths,
    findings: Findings,
    /// The notices in the words for Rust.
    notices: Vec<String>,
}

impl Dataset {
    pub(super) fn new(paths: Paths, mut findings: Findings) -> Self {
        if paths.is_empty() {
            findings.note("the file has no rows of data, so there are no paths");
        }
        let notices = findings.notices.iter().map(Message::to_string).collect();
        Self {
            paths,
            findings,
            notices,
        }
    }

    /// The paths, in the order of their first rows.
    pub fn paths(&self) -> &Paths {
        &self.paths
    }

    /// The paths alone.
    pub fn into_paths(self) -> Paths {
        self.paths
    }

    /// Each path's id, or nothing if the file has no id column.
    pub fn ids(&self) -> &[String] {
        &self.findings.ids
    }

    /// Each path's class label or regression target, or nothing if the file has none.
    pub fn labels(&self) -> &[String] {
        &self.findings.labels
    }

    /// Each channel's name, or nothing if the file has no header.
    pub fn channel_names(&self) -> &[String] {
        &self.findings.channel_names
    }

    /// What was skipped, reordered or filled in, and what looks suspicious. Show them to the user.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The notices for another front end. `spell` names a remedy's option as its users know it.
    pub fn worded_notices(&self, spell: impl Fn(&Remedy) -> Option<String>) -> Vec<String> {
        let notices = self.findings.notices.iter();
        notices.map(|notice| notice.worded(&spell)).collect()
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lengths = self.paths.iter().map(|path| path.len());
        let shortest = lengths.clone().min().unwrap_or(0);
        let longest = lengths.max().unwrap_or(0);
        write!(f, "{} paths x ", self.paths.len())?;
        if shortest < longest {
            write!(f, "{shortest}..")?;
        }
        write!(f, "{longest} points x {} channels", self.paths.channels())?;
        if !self.findings.roles.is_empty() {
            write!(f, " ({})", self.findings.roles.join("; "))?;
        }
        Ok(())
    }
}
