//! Paths as their file has them, and the places that messages point to.

use crate::io::read::dataset::Findings;
use crate::io::read::excerpt::{Excerpt, quoted};

/// What every format is read into. NaN marks a missing value, and times may be out of order.
pub struct RawPaths {
    pub channels: usize,
    /// Path `i` has the points `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub values: Vec<f64>,
    pub times: Option<Vec<f64>>,
}

impl RawPaths {
    pub fn new(channels: usize) -> Self {
        Self {
            channels,
            starts: vec![0],
            values: Vec::new(),
            times: None,
        }
    }

    /// Makes a path of the values that were appended since the last one.
    pub fn end_path(&mut self) {
        self.starts.push(self.values.len() / self.channels);
    }

    /// Appends a path from its channels. Those that end early have missing values there.
    pub fn push_channels(&mut self, channels: &[Vec<f64>]) {
        let points = channels.iter().map(Vec::len).max().unwrap_or(0);
        for point in 0..points {
            let value = |channel: &Vec<f64>| channel.get(point).copied().unwrap_or(f64::NAN);
            self.values.extend(channels.iter().map(value));
        }
        self.end_path();
    }
}

/// Where the points came from. It is asked only after a fault, so it may read the file again.
pub enum Provenance<'a> {
    Array,
    /// The line of each path.
    Lines(&'a [usize]),
    /// Finds the line and the written time of a path's point.
    Rows(&'a dyn Fn(usize, usize) -> Option<Excerpt>),
}

/// Names the parts of one path in messages.
pub struct Whereabouts<'a> {
    pub findings: &'a Findings,
    pub provenance: &'a Provenance<'a>,
    pub path: usize,
    /// The number of points, if they now run against the file's order.
    pub reversed: Option<usize>,
}

impl Whereabouts<'_> {
    pub fn path(&self) -> String {
        match self.findings.ids.get(self.path) {
            Some(id) => format!("path {} (id {})", self.path, quoted(id)),
            None => format!("path {}", self.path),
        }
    }

    pub fn point(&self, point: usize) -> String {
        let line = self.row(point).map(|row| format!("line {}: ", row.line));
        format!("{}{}, point {point}", line.unwrap_or_default(), self.path())
    }

    pub fn channel(&self, channel: usize) -> String {
        match self.findings.channel_names.get(channel) {
            Some(name) => format!("channel {channel} ({})", quoted(name)),
            None => format!("channel {channel}"),
        }
    }

    /// A point's time as the file spells it, or else as this number.
    pub fn time(&self, point: usize, number: f64) -> String {
        let written = self.row(point).filter(|row| !row.text.is_empty());
        written.map_or_else(|| number.to_string(), |row| row.text)
    }

    /// Whether this is a table that was taken for one path, for want of ids.
    pub fn lacks_ids(&self) -> bool {
        matches!(self.provenance, Provenance::Rows(_)) && self.findings.ids.is_empty()
    }

    fn row(&self, point: usize) -> Option<Excerpt> {
        let in_file = self.reversed.map_or(point, |points| points - 1 - point);
        match self.provenance {
            Provenance::Array => None,
            Provenance::Lines(lines) => Some(Excerpt::new(lines[self.path], "")),
            Provenance::Rows(find) => find(self.path, in_file),
        }
    }
}
