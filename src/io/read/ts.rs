//! The `.ts` format of the UEA archive and sktime: tags, then a path on each line.

use std::collections::HashMap;

use super::assemble::{Clock, RawPath, assemble};
use super::{Dataset, Decimal, Reader, numbers, quoted};
use crate::error::{Result, ensure, error};

/// The lines that are neither blank nor comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', '%']))
}

fn is_data_tag(line: &str) -> bool {
    line.eq_ignore_ascii_case("@data")
}

pub(super) fn recognizes(text: &str) -> bool {
    lines(text).take(100).any(|(_, line)| {
        is_data_tag(line)
            || line
                .get(..12)
                .is_some_and(|tag| tag.eq_ignore_ascii_case("@problemname"))
    })
}

/// The words after each tag, by its name in lower case.
struct Tags<'a>(HashMap<String, Vec<&'a str>>);

impl Tags<'_> {
    fn flag(&self, name: &str) -> Result<bool> {
        let Some(words) = self.0.get(name) else {
            return Ok(false);
        };
        words
            .first()
            .and_then(|word| word.to_ascii_lowercase().parse().ok())
            .ok_or_else(|| error!(Input, "the tag @{name} must be followed by true or false"))
    }

    fn count(&self, name: &str) -> Option<usize> {
        self.0.get(name)?.first()?.parse().ok()
    }

    /// Takes the label off a line's fields.
    fn label<'a>(&self, line: usize, fields: &mut Vec<&'a str>) -> Result<Option<&'a str>> {
        if !self.flag("classlabel")? && !self.flag("targetlabel")? {
            return Ok(None);
        }
        let label = fields.pop().unwrap_or_default();
        let classes = self
            .0
            .get("classlabel")
            .and_then(|words| words.get(1..))
            .unwrap_or_default();
        let same = |class: &&str| {
            class.eq_ignore_ascii_case(label)
                || class
                    .parse::<f64>()
                    .is_ok_and(|number| Ok(number) == label.parse())
        };
        let known = if classes.is_empty() {
            !label.contains(',')
        } else {
            classes.iter().any(same)
        };
        ensure!(
            known && !fields.is_empty(),
            Input,
            "line {line} ends with {}, not with a colon and one of the labels that the tags announce; complete the line, or correct @classLabel",
            quoted(label)
        );
        Ok(Some(label))
    }
}

/// Splits at a mark, but not inside the brackets of a stamped value.
fn split(text: &str, mark: char) -> Vec<&str> {
    let mut inside = false;
    let at_mark = |letter: char| {
        inside = (inside || letter == '(') && letter != ')';
        letter == mark && !inside
    };
    text.split(at_mark).map(str::trim).collect()
}

fn value(line: usize, text: &str) -> Result<f64> {
    numbers::parse(text, Decimal::Point).ok_or_else(|| error!(Input, "line {line}: {} is not a number; correct it. If it is a label or has a time stamp, say so with @classLabel true or @timeStamps true", quoted(text)))
}

/// One line: each channel's values, and where its time stamps start among those of the file.
struct Case {
    line: usize,
    channels: Vec<Vec<f64>>,
    first_stamp: usize,
}

pub(super) fn read(reader: &Reader, text: &str, data: &mut Dataset) -> Result<()> {
    ensure!(
        lines(text).any(|(_, line)| is_data_tag(line)),
        Input,
        "the .ts file has no @data line; put one before the paths"
    );
    let mut lines = lines(text);
    let head = lines
        .by_ref()
        .take_while(|(_, line)| !is_data_tag(line))
        .filter_map(|(_, line)| line.strip_prefix('@'));
    let tags = Tags(
        head.map(str::split_whitespace)
            .filter_map(|mut words| Some((words.next()?.to_ascii_lowercase(), words.collect())))
            .collect(),
    );
    ensure!(
        !tags.0.contains_key("attribute"),
        Input,
        "this is an ARFF or .tsf file; convert it to .ts or CSV"
    );
    let stamped = tags.flag("timestamps")?;
    let length = if tags.flag("equallength")? {
        tags.count("serieslength")
    } else {
        None
    };
    let mut channels = tags
        .count("dimensions")
        .or(tags.count("dimension"))
        .or(tags.flag("univariate")?.then_some(1));

    let (mut cases, mut stamps) = (Vec::new(), Vec::new());
    for (line, text) in lines {
        let mut fields = split(text, ':');
        data.labels
            .extend(tags.label(line, &mut fields)?.map(str::to_owned));
        let expected = *channels.get_or_insert(fields.len());
        ensure!(
            fields.len() == expected,
            Input,
            "line {line}: path {} has {} channel(s), and the file has {expected}; all paths need the same channels, and a label needs @classLabel true",
            cases.len(),
            fields.len()
        );
        let first_stamp = stamps.len();
        let mut item = |text| {
            if !stamped {
                return value(line, text);
            }
            let parts = str::strip_prefix(text, '(')
                .and_then(|text| text.strip_suffix(')')?.rsplit_once(','));
            let (stamp, text) = parts.ok_or_else(|| {
                error!(
                    Input,
                    "line {line}: {} is not of the form (time,value), as @timeStamps true announces",
                    quoted(text)
                )
            })?;
            stamps.push((line, stamp.trim()));
            value(line, text.trim())
        };
        let channels: Vec<Vec<f64>> = fields
            .into_iter()
            .map(|field| split(field, ',').into_iter().map(&mut item).collect())
            .collect::<Result<_>>()?;
        if let Some((length, channel)) = length.and_then(|length| {
            Some((
                length,
                channels.iter().find(|channel| channel.len() != length)?,
            ))
        }) {
            return Err(error!(
                Input,
                "line {line}: path {} has a channel of {} points, and @seriesLength is {length}; complete the line, or set @equalLength false",
                cases.len(),
                channel.len()
            ));
        }
        cases.push(Case {
            line,
            channels,
            first_stamp,
        });
    }

    let clock = stamped
        .then(|| Clock::read(reader, stamps.iter().copied(), Decimal::Point))
        .transpose()?;
    data.roles.extend(
        clock
            .as_ref()
            .map(|(_, kind)| format!("time: stamps{kind}")),
    );
    let paths = cases
        .iter()
        .map(|case| case.interleave(clock.as_ref().map(|(clock, _)| clock)))
        .collect::<Result<Vec<_>>>()?;
    assemble(reader, channels.unwrap_or(0), paths.into_iter(), data)
}

impl Case {
    /// Channels that end early, or lack a time that another has, have missing values there.
    fn interleave(&self, clock: Option<&Clock>) -> Result<RawPath> {
        let (width, total) = (
            self.channels.len(),
            self.channels.iter().map(Vec::len).sum::<usize>(),
        );
        let own = clock.map(|clock| clock.times(self.first_stamp..self.first_stamp + total));
        let first = self.channels[0].len();
        let shared = own.as_ref().is_none_or(|own| {
            self.channels.iter().all(|channel| channel.len() == first)
                && own.chunks(first).all(|times| times == &own[..first])
        });
        let times = own.clone().map(|mut times| {
            if shared {
                times.truncate(first);
            } else {
                times.sort_by(f64::total_cmp);
                times.dedup();
            }
            times
        });
        let points = times.as_ref().map_or(
            self.channels.iter().map(Vec::len).max().unwrap_or(0),
            Vec::len,
        );
        ensure!(
            points.saturating_mul(width) <= (64 * total).max(1 << 16),
            Input,
            "line {}: the channels share almost no points; resample them to common times",
            self.line
        );
        let mut values = vec![f64::NAN; points * width];
        let entries = self
            .channels
            .iter()
            .enumerate()
            .flat_map(|(channel, values)| {
                values
                    .iter()
                    .enumerate()
                    .map(move |(point, &value)| (channel, point, value))
            });
        for (stamp, (channel, mut point, value)) in entries.enumerate() {
            if let Some((times, own)) = times.as_ref().zip(own.as_ref()).filter(|_| !shared) {
                point = times.partition_point(|&time| time < own[stamp]);
            }
            ensure!(
                values[point * width + channel].is_nan(),
                Input,
                "line {}: channel {channel} has a time twice; keep one of the two values",
                self.line
            );
            values[point * width + channel] = value;
        }
        Ok(RawPath {
            values,
            times,
            lines: vec![self.line],
        })
    }
}
