//! From the fields of any format to valid paths: times, their order, and missing values.

use super::{Dataset, DateOrder, Decimal, Missing, Reader, TimeUnit, dates, numbers, quoted};
use crate::error::{Result, ensure, error};
use crate::paths::Paths;

/// The times of all rows of a file.
pub(super) enum Clock {
    Numbers(Vec<f64>),
    /// Whole numbers stay exact until a path's first is subtracted, then they are divided by this.
    Ticks(Vec<i128>, f64),
}

impl Clock {
    /// Reads fields, each with its line, and says in a few words what they were.
    pub fn read<'a>(
        reader: &Reader,
        fields: impl Iterator<Item = (usize, &'a str)> + Clone,
        decimal: Decimal,
    ) -> Result<(Self, String)> {
        if let Some((line, _)) = fields.clone().find(|(_, text)| numbers::is_missing(text)) {
            return Err(error!(
                Input,
                "line {line} has no time; give it one, or remove the line"
            ));
        }
        let Some((line, first)) = fields.clone().next() else {
            return Ok((Self::Numbers(Vec::new()), String::new()));
        };
        let compact = fields.clone().all(|(_, text)| dates::is_compact_date(text));
        ensure!(
            !compact || reader.date_order.is_some(),
            Input,
            "line {line}: the time {first} could be a date or a number; say which with --date-order ymd or --date-order none"
        );
        if reader.date_order != Some(DateOrder::NoDates) && (compact || !numbers::is_number(first))
        {
            let unit = reader.time_unit.unwrap_or_default();
            let seconds = match unit {
                TimeUnit::Millisecond => 1e-3,
                TimeUnit::Second => 1.0,
                TimeUnit::Minute => 60.0,
                TimeUnit::Hour => 3600.0,
                TimeUnit::Day => 86_400.0,
                TimeUnit::Week => 604_800.0,
                TimeUnit::Year => 31_557_600.0,
            };
            return Ok((
                Self::Ticks(dates::read(fields, reader.date_order)?, seconds * 1e9),
                format!(", dates in {unit}s, so rates are per {unit} (--time-unit)"),
            ));
        }
        ensure!(
            reader.time_unit.is_none(),
            Usage,
            "the times are numbers, whose unit is unknown, so --time-unit does not apply; to convert them use --time-scale, as in --time-scale 1/86400"
        );
        // Nanosecond counts since 1970 do not fit a float.
        let whole: Option<Vec<i128>> = fields
            .clone()
            .map(|(_, text)| text.parse::<i64>().ok().map(i128::from))
            .collect();
        if let Some(whole) = whole.filter(|whole| whole.iter().any(|tick| tick.abs() > 1 << 53)) {
            return Ok((
                Self::Ticks(whole, 1.0),
                ", counted from each path's start".into(),
            ));
        }
        let number = |(line, text)| {
            numbers::parse(text, decimal)
                .filter(|time| time.is_finite())
                .ok_or_else(|| {
                    error!(
                        Input,
                        "line {line}: the time {} is not a finite number; correct it",
                        quoted(text)
                    )
                })
        };
        Ok((
            Self::Numbers(fields.map(number).collect::<Result<_>>()?),
            String::new(),
        ))
    }

    /// The times of the rows of one path.
    pub fn times(&self, rows: impl Iterator<Item = usize> + Clone) -> Vec<f64> {
        match self {
            Self::Numbers(times) => rows.map(|row| times[row]).collect(),
            Self::Ticks(ticks, unit) => {
                let first = rows.clone().map(|row| ticks[row]).min().unwrap_or(0);
                rows.map(|row| (ticks[row] - first) as f64 / unit).collect()
            }
        }
    }
}

/// A path as its file has it. NaN marks a missing value.
#[derive(Default)]
pub(super) struct RawPath {
    pub values: Vec<f64>,
    pub times: Option<Vec<f64>>,
    /// The line of each point, or one for all, or none.
    pub lines: Vec<usize>,
}

#[derive(Default)]
struct Counts {
    reversed: usize,
    trimmed: usize,
    mended: usize,
}

/// Fills `data.paths`. Its ids and channel names serve the messages.
pub(super) fn assemble(
    reader: &Reader,
    channels: usize,
    raw: impl Iterator<Item = RawPath>,
    data: &mut Dataset,
) -> Result<()> {
    let (mut paths, mut counts, mut timed) = (Paths::empty(channels), Counts::default(), false);
    for (index, raw) in raw.enumerate() {
        timed |= raw.times.is_some();
        let (values, times) = Assembly {
            reader,
            data,
            index,
            channels,
            raw,
        }
        .finish(&mut counts)?;
        paths.push(&values, &times);
    }
    paths.check_times()?;
    data.paths = paths;
    let Counts {
        reversed,
        trimmed,
        mended,
    } = counts;
    let mending = if reader.missing == Missing::Drop {
        "points with missing values were left out"
    } else {
        "missing values were filled in"
    };
    for (count, what) in [
        (
            reversed,
            "path(s) had the newest point first, and were read in time order",
        ),
        (trimmed, "points of padding were cut off"),
        (mended, mending),
    ] {
        data.notices
            .extend((count > 0).then(|| format!("{count} {what}")));
    }
    data.notices.extend(
        (timed && reader.dt.is_some())
            .then(|| "the file has times, so --dt does not apply to it".into()),
    );
    Ok(())
}

struct Assembly<'a> {
    reader: &'a Reader,
    data: &'a Dataset,
    index: usize,
    channels: usize,
    raw: RawPath,
}

impl Assembly<'_> {
    fn path(&self) -> String {
        format!(
            "path {}{}",
            self.index,
            self.data
                .ids
                .get(self.index)
                .map_or(String::new(), |id| format!(" (id {})", quoted(id)))
        )
    }

    fn place(&self, point: usize) -> String {
        let line = self.raw.lines.get(point).or(self.raw.lines.first());
        format!(
            "{}{}, point {point}",
            line.map_or(String::new(), |line| format!("line {line}: ")),
            self.path()
        )
    }

    fn channel(&self, channel: usize) -> String {
        format!(
            "channel {channel}{}",
            self.data
                .channel_names
                .get(channel)
                .map_or(String::new(), |name| format!(" ({})", quoted(name)))
        )
    }

    fn finish(mut self, counts: &mut Counts) -> Result<(Vec<f64>, Vec<f64>)> {
        let (channels, missing) = (self.channels, self.reader.missing);
        self.put_in_order(counts)?;
        let padding = if missing == Missing::Refuse {
            0
        } else {
            self.raw
                .values
                .rchunks_exact(channels)
                .take_while(|point| point.iter().all(|value| value.is_nan()))
                .count()
        };
        let points = self.raw.values.len() / channels - padding;
        counts.trimmed += padding;
        self.raw.values.truncate(points * channels);
        let refused = |value: &f64| {
            value.is_infinite()
                || value.is_nan() && matches!(missing, Missing::Refuse | Missing::Trim)
        };
        if let Some(at) = self.raw.values.iter().position(refused) {
            let (place, channel, value) = (
                self.place(at / channels),
                self.channel(at % channels),
                self.raw.values[at],
            );
            ensure!(
                value.is_nan(),
                Input,
                "{place}, {channel} is {value}; remove or replace values that are not finite"
            );
            return Err(error!(
                Input,
                "{place}, {channel} is missing (NaN); use --missing drop or --missing interpolate, or --missing trim for padding at a path's end"
            ));
        }

        let even = |point: usize| {
            self.reader
                .dt
                .map_or(point as f64 / (points - 1).max(1) as f64, |dt| {
                    point as f64 * dt
                })
        };
        let mut times = self
            .raw
            .times
            .take()
            .unwrap_or_else(|| (0..points).map(even).collect());
        times.truncate(points);
        times
            .iter_mut()
            .for_each(|time| *time *= self.reader.time_scale.unwrap_or(1.0));
        let mut values = std::mem::take(&mut self.raw.values);
        if missing == Missing::Drop {
            let complete = |point: &[f64]| !point.iter().any(|value| value.is_nan());
            times = times
                .into_iter()
                .zip(values.chunks_exact(channels))
                .filter(|(_, point)| complete(point))
                .map(|(time, _)| time)
                .collect();
            values = values
                .chunks_exact(channels)
                .filter(|point| complete(point))
                .flatten()
                .copied()
                .collect();
            counts.mended += points - times.len();
        }
        ensure!(
            !times.is_empty(),
            Input,
            "{} has no point with all its values; remove the path",
            self.path()
        );
        if missing == Missing::Interpolate {
            counts.mended += values.iter().filter(|value| value.is_nan()).count();
            (0..channels).try_for_each(|channel| self.interpolate(&mut values, &times, channel))?;
        }
        Ok((values, times))
    }

    fn put_in_order(&mut self, counts: &mut Counts) -> Result<()> {
        let Some(times) = &mut self.raw.times else {
            return Ok(());
        };
        if times.len() > 1 && times.is_sorted_by(|a, b| a > b) {
            times.reverse();
            self.raw.lines.reverse();
            self.raw.values = self
                .raw
                .values
                .rchunks_exact(self.channels)
                .flatten()
                .copied()
                .collect();
            counts.reversed += 1;
        }
        // In a newest-first file, name the point that breaks that order.
        let falling = times.first() > times.last()
            && times.windows(2).filter(|pair| pair[1] < pair[0]).count() * 2 > times.len();
        let Some(before) = times.windows(2).position(|pair| {
            if falling {
                pair[1] >= pair[0]
            } else {
                pair[1] <= pair[0]
            }
        }) else {
            return Ok(());
        };
        let (time, earlier) = (times[before + 1], times[before]);
        let hint = if self.data.ids.is_empty() && self.raw.lines.len() > 1 {
            ". If the file holds several paths, name the column that tells them apart (--id-column)"
        } else {
            ""
        };
        Err(error!(
            Input,
            "{}: the time {time} follows {earlier}; times must increase, so sort the points and merge those that share a time{hint}",
            self.place(before + 1)
        ))
    }

    fn interpolate(&self, values: &mut [f64], times: &[f64], channel: usize) -> Result<()> {
        let at = |point: usize| point * self.channels + channel;
        let known: Vec<usize> = (0..times.len())
            .filter(|&point| !values[at(point)].is_nan())
            .collect();
        ensure!(
            !known.is_empty(),
            Input,
            "{} has no value in {}; remove the path or the channel",
            self.path(),
            self.channel(channel)
        );
        for point in 0..times.len() {
            let next = known.partition_point(|&other| other < point);
            let (before, after) = (
                known[next.saturating_sub(1)],
                known[next.min(known.len() - 1)],
            );
            if values[at(point)].is_nan() {
                let share = if before == after {
                    0.0
                } else {
                    (times[point] - times[before]) / (times[after] - times[before])
                };
                values[at(point)] = (1.0 - share) * values[at(before)] + share * values[at(after)];
            }
        }
        Ok(())
    }
}
