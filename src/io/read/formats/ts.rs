//! The `.ts` format of the UEA archive and sktime: tags, then a path on each line.

use super::tags::{CaseSize, TsTags, is_remark};
use crate::error::{Result, fault, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::cells::text::TextFile;
use crate::io::read::choices::{Decimal, Missing, Ties};
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::excerpt::quoted;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::io::read::values::clock::{Clock, TimeHint};
use crate::io::read::values::numbers;
use crate::io::read::values::profile::ColumnProfile;

/// Channels that share few points make a path of mostly gaps. It may be so many times their size,
/// or else this small, so that a short file cannot ask for all the memory.
const MOST_GROWTH: usize = 64;
const SMALL_PATH: usize = 1 << 16;

/// One line's text: a list of items for each channel.
struct TsCase<'a> {
    line: usize,
    channels: Vec<Vec<&'a str>>,
    label: Option<&'a str>,
}

pub fn read(reader: &Reader, text: &TextFile<'_>, mut findings: Findings) -> Result<Dataset> {
    let mut sizes = Vec::new();
    let mut stamps = ColumnProfile::default();
    let mut is_stamped = None;
    let tags = for_each_case(text, |case| {
        let items = case.channels.iter().flatten();
        if *is_stamped.get_or_insert_with(|| items.clone().any(|item| item.starts_with('('))) {
            for item in items {
                stamps.add(case.line, split_stamped(case.line, item)?.0);
            }
        }
        findings.labels.extend(case.label.map(str::to_owned));
        sizes.push(CaseSize {
            line: case.line,
            channels: case.channels.len(),
            points: case.channels.iter().map(Vec::len).max().unwrap_or(0),
        });
        Ok(())
    })?;
    let mut raw = RawPaths::new(tags.settle_channels(&sizes, &mut findings)?);
    tags.check_lengths(&sizes, &mut findings)?;
    if let Some(label) = tags
        .first_unlisted(&findings.labels)
        .map(|label| quoted(label))
    {
        findings.note(format!(
            "the label {label} is not among those that @classLabel lists"
        ));
    }
    if is_stamped == Some(!tags.has_stamps) {
        let tag = tags.has_stamps;
        findings.note(format!(
            "@timeStamps is {tag}, but the data say otherwise, and were followed"
        ));
    }

    if is_stamped == Some(true) {
        let clock = Clock::new(reader, &stamps, TimeHint::Unknown, Decimal::Point)?;
        findings
            .roles
            .push(format!("time: stamps{}", clock.description));
        read_stamped(reader, text, clock, &mut raw, &mut findings)?;
    } else {
        read_plain(reader, text, &mut raw, &mut findings)?;
    }
    let lines = Vec::from_iter(sizes.iter().map(|size| size.line));
    assemble(reader, raw, &Provenance::Lines(&lines), findings)
}

fn for_each_case(
    text: &TextFile<'_>,
    mut visit: impl FnMut(TsCase<'_>) -> Result<()>,
) -> Result<TsTags> {
    let mut lines = text.lines()?;
    let tags = TsTags::read(&mut lines)?;
    while let Some((line, content)) = lines.next_line()? {
        if is_remark(content) {
            continue;
        }
        let mut fields = split(content, ':');
        let label = if tags.has_labels { fields.pop() } else { None };
        if let Some(label) = label {
            let is_label = tags.lists_class(label) || !label.contains(',');
            require!(
                is_label && !fields.is_empty(),
                Input,
                format!(
                    "line {line} ends with {}, not with a colon and one of the labels that the \
                     tags announce",
                    quoted(label)
                ),
                "complete the line",
                "correct @classLabel"
            );
        }
        let items = |field| match field {
            "" => Vec::new(),
            _ => split(field, ','),
        };
        let channels = fields.into_iter().map(items).collect();
        visit(TsCase {
            line,
            channels,
            label,
        })?;
    }
    Ok(tags)
}

/// Splits at a mark, but not inside the brackets of a stamped value.
fn split(text: &str, mark: char) -> Vec<&str> {
    let mut is_inside = false;
    let is_boundary = |letter: char| {
        is_inside = (is_inside || letter == '(') && letter != ')';
        letter == mark && !is_inside
    };
    text.split(is_boundary).map(str::trim).collect()
}

/// The time and the value of `(time,value)`.
fn split_stamped(line: usize, item: &str) -> Result<(&str, &str)> {
    let inside = item
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    match inside.and_then(|inside| inside.rsplit_once(',')) {
        Some((time, value)) => Ok((time.trim(), value.trim())),
        None => Err(fault!(
            Input,
            format!(
                "line {line}: {} is not of the form (time,value)",
                quoted(item)
            ),
            "give every value a time, as @timeStamps true announces, or none"
        )),
    }
}

fn value(line: usize, text: &str) -> Result<f64> {
    numbers::parse(text, Decimal::Point).ok_or_else(|| {
        fault!(
            Input,
            format!("line {line}: {} is not a number", quoted(text)),
            "correct it",
            "if it is a label, say so with @classLabel true"
        )
    })
}

fn check_growth(line: usize, points: usize, channels: &[Vec<f64>]) -> Result<()> {
    let given: usize = channels.iter().map(Vec::len).sum();
    require!(
        points.saturating_mul(channels.len()) <= (MOST_GROWTH * given).max(SMALL_PATH),
        Input,
        "line {line}: the channels share almost no points",
        "resample them to common times"
    );
    Ok(())
}

fn read_plain(
    reader: &Reader,
    text: &TextFile<'_>,
    raw: &mut RawPaths,
    findings: &mut Findings,
) -> Result<()> {
    let mut first_uneven = None;
    for_each_case(text, |case| {
        let line = case.line;
        let parse = |items: &Vec<&str>| items.iter().map(|item| value(line, item)).collect();
        let mut channels: Vec<Vec<f64>> = case.channels.iter().map(parse).collect::<Result<_>>()?;
        let points = channels.iter().map(Vec::len).max().unwrap_or(0);
        check_growth(line, points, &channels)?;
        for (index, channel) in channels.iter_mut().enumerate() {
            // A channel that was never measured has no length to speak of.
            if channel.len() == points || channel.iter().all(|value| value.is_nan()) {
                continue;
            }
            let problem = format!(
                "line {line}: the channels differ in length: channel {index} has {} of {points} \
                 points",
                channel.len()
            );
            require!(
                matches!(reader.missing, Missing::Drop | Missing::Interpolate),
                Input,
                problem,
                knobs::MISSING.set("interpolate", "spread each over the whole path"),
                knobs::MISSING.set("drop", "end the path with its shortest channel"),
                "if the last is a label, say so with @classLabel true"
            );
            first_uneven.get_or_insert(problem);
            if reader.missing == Missing::Interpolate {
                *channel = stretched(channel, points);
            }
        }
        raw.push_channels(&channels);
        Ok(())
    })?;
    if let Some(problem) = first_uneven {
        findings.note(if reader.missing == Missing::Interpolate {
            format!(
                "{problem}; each was spread over its whole path. If one ends early, pad it with ?"
            )
        } else {
            format!("{problem}; each path ends with its shortest channel")
        });
    }
    Ok(())
}

/// A channel's values at more points, which span the same time.
fn stretched(channel: &[f64], points: usize) -> Vec<f64> {
    let segments = points - 1;
    let at = |point: usize| {
        // Whole numbers, so that a point which falls on a given one takes its value exactly.
        let position = point * (channel.len() - 1);
        let before = position / segments;
        match position % segments {
            0 => channel[before],
            rest => {
                let share = rest as f64 / segments as f64;
                (1.0 - share) * channel[before] + share * channel[before + 1]
            }
        }
    };
    (0..points).map(at).collect()
}

fn read_stamped(
    reader: &Reader,
    text: &TextFile<'_>,
    mut clock: Clock,
    raw: &mut RawPaths,
    findings: &mut Findings,
) -> Result<()> {
    let mut cases = Vec::new();
    let mut starts = vec![0];
    let mut stamps = 0;
    for_each_case(text, |case| {
        let mut channels = vec![Vec::new(); case.channels.len()];
        for (items, values) in case.channels.iter().zip(&mut channels) {
            for item in items {
                let (time, number) = split_stamped(case.line, item)?;
                clock.set(stamps, case.line, time)?;
                stamps += 1;
                values.push(value(case.line, number)?);
            }
        }
        starts.push(stamps);
        cases.push((case.line, channels));
        Ok(())
    })?;
    let all_times = clock.into_times(&starts, findings);
    let mut times = Vec::new();
    for ((line, mut channels), bounds) in cases.into_iter().zip(starts.windows(2)) {
        let own = &all_times[bounds[0]..bounds[1]];
        times.extend(align(reader, line, own, &mut channels)?);
        raw.push_channels(&channels);
    }
    raw.times = Some(times);
    Ok(())
}

/// Puts a path's channels on common times, and returns those. `stamps` has the times of one
/// channel after another. A channel has a missing value at a time that only others have.
fn align(
    reader: &Reader,
    line: usize,
    stamps: &[f64],
    channels: &mut [Vec<f64>],
) -> Result<Vec<f64>> {
    let first = &stamps[..channels[0].len()];
    let is_shared = channels.iter().all(|channel| channel.len() == first.len())
        && stamps
            .iter()
            .zip(first.iter().cycle())
            .all(|(own, other)| own == other);
    if is_shared {
        return Ok(first.to_vec());
    }
    let mut times = stamps.to_vec();
    times.sort_by(f64::total_cmp);
    times.dedup();
    check_growth(line, times.len(), channels)?;
    let mut stamps = stamps.iter();
    for (index, channel) in channels.iter_mut().enumerate() {
        let mut aligned = vec![f64::NAN; times.len()];
        for (&value, stamp) in channel.iter().zip(&mut stamps) {
            let point = times.partition_point(|time| time < stamp);
            require!(
                aligned[point].is_nan() || reader.ties == Ties::Last,
                Input,
                "line {line}: channel {index} has a time twice",
                knobs::TIES.set("last", "keep the last of its values")
            );
            aligned[point] = value;
        }
        *channel = aligned;
    }
    Ok(times)
}
