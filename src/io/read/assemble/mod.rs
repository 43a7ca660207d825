//! The last stage, from any format's numbers to valid paths: order, ties and missing values.
//!
//! Each path is mended in place and then moved up to the one before it, so nothing is copied.

mod draft;
pub(super) mod raw;

use super::choices::{Missing, Ties};
use super::dataset::{Dataset, Findings};
use super::knobs;
use super::options::Reader;
use crate::error::{Error, Result, fault, require};
use crate::paths::Paths;
use crate::paths::times::Timing;
use crate::remedy::{Message, Remedy};
use draft::DraftPath;
use raw::{Provenance, RawPaths, Whereabouts};

pub(super) fn assemble(
    reader: &Reader,
    raw: RawPaths,
    provenance: &Provenance<'_>,
    mut findings: Findings,
) -> Result<Dataset> {
    let RawPaths {
        channels,
        starts,
        mut values,
        times,
    } = raw;
    let mut mender = Mender {
        reader,
        has_times: times.is_some(),
        repairs: Repairs::default(),
    };
    let mut times = times.unwrap_or_else(|| vec![0.0; starts[starts.len() - 1]]);
    let mut kept_starts = vec![0];
    let mut kept = 0;
    for (path, bounds) in starts.windows(2).enumerate() {
        let [start, end] = [bounds[0], bounds[1]];
        let mut draft = DraftPath {
            channels,
            values: &mut values[start * channels..end * channels],
            times: &mut times[start..end],
        };
        let place = Whereabouts {
            findings: &findings,
            provenance,
            path,
            reversed: None,
        };
        mender.mend(&mut draft, place)?;
        let points = draft.len();
        values.copy_within(
            start * channels..(start + points) * channels,
            kept * channels,
        );
        times.copy_within(start..start + points, kept);
        kept += points;
        kept_starts.push(kept);
    }
    values.truncate(kept * channels);
    times.truncate(kept);
    mender.report(&mut findings);
    let paths = Paths::from_parts(channels, kept_starts, values, Some(times));
    let mut paths = paths.with_timing(mender.timing());
    if reader.ties == Ties::Jump {
        paths = paths.with_jumps();
    }
    Ok(Dataset::new(paths, findings))
}

/// How often each repair was made.
#[derive(Default)]
struct Repairs {
    reversed: usize,
    trimmed: usize,
    dropped: usize,
    interpolated: usize,
    unmeasured: usize,
    superseded: usize,
}

/// Applies the reader's rules to one path after another.
struct Mender<'a> {
    reader: &'a Reader,
    has_times: bool,
    repairs: Repairs,
}

impl Mender<'_> {
    fn mend(&mut self, draft: &mut DraftPath<'_>, mut place: Whereabouts<'_>) -> Result<()> {
        if self.has_times {
            self.put_in_order(draft, &mut place)?;
        }
        // Points that lose a tie stay until the checks are over, so that the others keep their
        // lines. Their values must not count.
        for point in 0..draft.len() {
            if self.is_superseded(draft, point) {
                draft.blank(point);
            }
        }
        self.trim(draft);
        if let Some(constant) = self.reader.unmeasured {
            for channel in 0..draft.channels {
                if draft.is_unmeasured(channel) {
                    draft.fill(channel, constant);
                    self.repairs.unmeasured += 1;
                }
            }
        }
        self.check_values(draft, &place)?;
        if self.has_times && self.reader.ties == Ties::Last {
            self.repairs.superseded += draft.remove(DraftPath::is_tied);
        }
        self.set_times(draft, &place)?;
        self.close_gaps(draft, &place)
    }

    fn is_superseded(&self, draft: &DraftPath<'_>, point: usize) -> bool {
        self.has_times && self.reader.ties == Ties::Last && draft.is_tied(point)
    }

    fn put_in_order(
        &mut self,
        draft: &mut DraftPath<'_>,
        place: &mut Whereabouts<'_>,
    ) -> Result<()> {
        let times = &*draft.times;
        let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
        let rises = times.windows(2).filter(|pair| pair[1] > pair[0]).count();
        let is_newest_first = times.first() > times.last() && falls > rises;
        let is_wrong = |pair: &[f64]| {
            if pair[0] == pair[1] {
                self.reader.ties == Ties::Refuse
            } else {
                (pair[1] < pair[0]) != is_newest_first
            }
        };
        if let Some(before) = times.windows(2).position(is_wrong) {
            return Err(disorder(times, before + 1, place));
        }
        if is_newest_first {
            draft.reverse();
            place.reversed = Some(draft.len());
            self.repairs.reversed += 1;
        }
        Ok(())
    }

    fn trim(&mut self, draft: &mut DraftPath<'_>) {
        if self.reader.missing == Missing::Refuse {
            return;
        }
        let padding = draft.padding();
        // A path without any value is not all padding: none of its channels was measured.
        if padding < draft.len() {
            draft.truncate(draft.len() - padding);
            self.repairs.trimmed += padding;
        }
    }

    fn check_values(&self, draft: &DraftPath<'_>, place: &Whereabouts<'_>) -> Result<()> {
        let refuses_gaps = matches!(self.reader.missing, Missing::Refuse | Missing::Trim);
        let is_refused = |&(at, value): &(usize, &f64)| {
            !value.is_finite()
                && (refuses_gaps || !value.is_nan())
                && !self.is_superseded(draft, at / draft.channels)
        };
        let Some((at, value)) = draft.values.iter().enumerate().find(is_refused) else {
            return Ok(());
        };
        let channel = at % draft.channels;
        let cell = format!(
            "{}, {}",
            place.point(at / draft.channels),
            place.channel(channel)
        );
        require!(
            value.is_nan(),
            Input,
            "{cell} is {value}",
            "remove or replace values that are not finite"
        );
        let error = fault!(
            Input,
            "{cell} is missing (NaN)",
            knobs::MISSING.set("drop", "leave out such points"),
            knobs::MISSING.set("interpolate", "fill them in"),
            knobs::MISSING.set("trim", "cut off padding at a path's end")
        );
        Err(error.or(draft.is_unmeasured(channel).then(give_a_constant)))
    }

    /// What [`set_times`](Self::set_times) does.
    fn timing(&self) -> Timing {
        let scale = self.reader.time_scale.unwrap_or(1.0);
        match self.reader.dt {
            _ if self.has_times => Timing::Given,
            Some(dt) => Timing::Stepped { dt: dt * scale },
            None => Timing::Spread { horizon: scale },
        }
    }

    fn set_times(&self, draft: &mut DraftPath<'_>, place: &Whereabouts<'_>) -> Result<()> {
        let segments = draft.len().saturating_sub(1).max(1) as f64;
        let scale = self.reader.time_scale.unwrap_or(1.0);
        let allows_ties = self.has_times && self.reader.ties == Ties::Jump;
        for point in 0..draft.len() {
            let unscaled = match self.reader.dt {
                _ if self.has_times => draft.times[point],
                Some(dt) => point as f64 * dt,
                None => point as f64 / segments,
            };
            let time = unscaled * scale;
            draft.times[point] = time;
            // A scale can make times overflow, or round them to one number.
            let is_distinct = point == 0 || allows_ties || time > draft.times[point - 1];
            require!(
                is_distinct && (time - draft.times[0]).is_finite(),
                Input,
                format!("{}, point {point} has the time {time}", place.path()),
                "make the times and their differences finite, and let them increase"
            );
        }
        Ok(())
    }

    fn close_gaps(&mut self, draft: &mut DraftPath<'_>, place: &Whereabouts<'_>) -> Result<()> {
        if let Some(channel) = (0..draft.channels).find(|&own| draft.is_unmeasured(own)) {
            return Err(fault!(
                Input,
                format!(
                    "{} has no value in {}",
                    place.path(),
                    place.channel(channel)
                ),
                give_a_constant(),
                "remove the path or the channel"
            ));
        }
        match self.reader.missing {
            Missing::Refuse | Missing::Trim => {}
            Missing::Drop => self.repairs.dropped += draft.remove(DraftPath::has_gap),
            Missing::Interpolate => {
                for channel in 0..draft.channels {
                    self.repairs.interpolated += draft.interpolate(channel);
                }
            }
        }
        require!(
            draft.len() > 0,
            Input,
            format!("{} has no point with all its values", place.path()),
            knobs::MISSING.set("interpolate", "fill in the gaps"),
            "remove the path"
        );
        Ok(())
    }

    fn report(&self, findings: &mut Findings) {
        let repairs = &self.repairs;
        let counts = [
            (
                repairs.reversed,
                "path(s) had the newest point first, and were read in time order",
            ),
            (repairs.trimmed, "points of padding were cut off"),
            (repairs.dropped, "points with missing values were left out"),
            (repairs.interpolated, "missing values were filled in"),
            (
                repairs.unmeasured,
                "unmeasured channel(s) of a path were made constant",
            ),
            (
                repairs.superseded,
                "point(s) gave way to a later one of the same time",
            ),
        ];
        for (count, what) in counts {
            if count > 0 {
                findings.note(format!("{count} {what}"));
            }
        }
        if self.has_times && self.reader.dt.is_some() {
            let notice = Message::new("the file has times, so the time step does not apply to it");
            findings
                .notices
                .push(notice.or(knobs::DT.advise("leave it out")));
        }
    }
}

fn give_a_constant() -> Remedy {
    knobs::UNMEASURED.set(0, "give a channel that was never measured a constant")
}

/// The error for a point whose time does not follow that of the point before it.
fn disorder(times: &[f64], point: usize, place: &Whereabouts<'_>) -> Error {
    let here = place.point(point);
    let time = place.time(point, times[point]);
    let error = if times[point] == times[point - 1] {
        fault!(
            Input,
            "{here}: the time {time} comes twice, and times must increase",
            knobs::TIES.set("last", "keep the last of such points"),
            knobs::TIES.set("jump", "keep all as moves that take no time")
        )
    } else {
        let earlier = place.time(point - 1, times[point - 1]);
        fault!(
            Input,
            "{here}: the time {time} follows {earlier}, and times must increase",
            "sort the points"
        )
    };
    let advice = "if the file holds several paths, name the column that tells them apart";
    error.or(place.lacks_ids().then(|| knobs::ID_COLUMN.advise(advice)))
}
