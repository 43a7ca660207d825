//! The tags at the top of a `.ts` file, and how they compare with its data.
//!
//! Lines that agree with each other outrank a tag, with a warning. Where they disagree, the tag
//! says which of them is at fault.

use std::collections::HashMap;

use crate::error::{Result, fault, require};
use crate::io::read::cells::text::LineReader;
use crate::io::read::dataset::Findings;

/// Whether a line is blank or a comment.
pub fn is_remark(line: &str) -> bool {
    let line = line.trim_start();
    line.is_empty() || line.starts_with(['#', '%'])
}

/// The name of a line's tag in lower case, and what follows it.
pub fn split_tag(line: &str) -> Option<(String, &str)> {
    let tag = line.trim().strip_prefix('@')?;
    let (name, rest) = tag.split_once(char::is_whitespace).unwrap_or((tag, ""));
    Some((name.to_ascii_lowercase(), rest.trim()))
}

/// The size of the path on one line.
pub struct CaseSize {
    pub line: usize,
    pub channels: usize,
    /// Those of the longest channel.
    pub points: usize,
}

/// What the tags announce.
pub struct TsTags {
    pub has_stamps: bool,
    pub has_labels: bool,
    classes: Vec<String>,
    /// The number of channels, and the tag that gives it.
    channels: Option<(usize, &'static str)>,
    is_equal_length: bool,
    points: Option<usize>,
}

impl TsTags {
    /// Reads up to and including `@data`.
    pub fn read(lines: &mut LineReader<'_>) -> Result<Self> {
        let mut tags = HashMap::<String, Vec<String>>::new();
        while !tags.contains_key("data") {
            let Some((_, line)) = lines.next_line()? else {
                let remedy = "put one before the paths";
                return Err(fault!(Input, "the .ts file has no @data line", remedy));
            };
            if let Some((name, rest)) = split_tag(line) {
                tags.insert(name, rest.split_whitespace().map(str::to_owned).collect());
            }
        }
        let flag = |name: &str| match tags.get(name) {
            None => Ok(false),
            Some(words) => (words.first())
                .and_then(|word| word.to_ascii_lowercase().parse::<bool>().ok())
                .ok_or_else(|| fault!(Input, "the tag @{name} has no value", "add true or false")),
        };
        let count = |name: &str| tags.get(name)?.first()?.parse::<usize>().ok();
        let dimensions = count("dimensions").or(count("dimension"));
        let univariate = flag("univariate")?.then_some((1, "@univariate"));
        let classes = tags.get("classlabel").and_then(|words| words.get(1..));
        Ok(Self {
            has_stamps: flag("timestamps")?,
            has_labels: flag("classlabel")? || flag("targetlabel")?,
            classes: classes.unwrap_or_default().to_vec(),
            channels: dimensions
                .map(|count| (count, "@dimensions"))
                .or(univariate),
            is_equal_length: flag("equallength")?,
            points: count("serieslength"),
        })
    }

    pub fn lists_class(&self, label: &str) -> bool {
        self.classes.iter().any(|class| {
            class.eq_ignore_ascii_case(label)
                || class
                    .parse::<f64>()
                    .is_ok_and(|number| Ok(number) == label.parse())
        })
    }

    /// The first label that is not among the classes, if the tags list any.
    pub fn first_unlisted<'a>(&self, labels: &'a [String]) -> Option<&'a String> {
        let is_unlisted = |label: &&String| !self.classes.is_empty() && !self.lists_class(label);
        labels.iter().find(is_unlisted)
    }

    /// The number of channels that all paths have.
    pub fn settle_channels(&self, sizes: &[CaseSize], findings: &mut Findings) -> Result<usize> {
        let Some(first) = sizes.first() else {
            return Ok(self.channels.map_or(0, |(count, _)| count));
        };
        let mut expected = first.channels;
        match self.channels {
            Some((count, _)) if sizes.iter().any(|size| size.channels == count) => expected = count,
            Some((count, tag)) => findings.note(format!(
                "{tag} announces {count} channel(s), but the paths were read with their {expected}"
            )),
            None => {}
        }
        match sizes.iter().position(|size| size.channels != expected) {
            None => Ok(expected),
            Some(path) => Err(fault!(
                Input,
                format!(
                    "line {}: path {path} has {} channel(s), and the file has {expected}",
                    sizes[path].line, sizes[path].channels
                ),
                "give all paths the same channels",
                "announce labels with @classLabel true"
            )),
        }
    }

    pub fn check_lengths(&self, sizes: &[CaseSize], findings: &mut Findings) -> Result<()> {
        let Some(first) = sizes.first().filter(|_| self.is_equal_length) else {
            return Ok(());
        };
        let expected = self.points.unwrap_or(first.points);
        let Some(path) = sizes.iter().position(|size| size.points != expected) else {
            return Ok(());
        };
        let CaseSize { line, points, .. } = sizes[path];
        let tag = match self.points {
            Some(_) => format!("@seriesLength is {expected}"),
            None => format!("@equalLength is true and the first has {expected}"),
        };
        let problem = format!("line {line}: path {path} has {points} points, but {tag}");
        // Among paths of the announced length, another length is a line that was cut short.
        require!(
            self.points.is_none() || sizes.iter().all(|size| size.points == points),
            Input,
            problem,
            "complete the line",
            "set @equalLength false"
        );
        findings.note(format!("{problem}; the paths were read as they are"));
        Ok(())
    }
}
