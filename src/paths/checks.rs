//! What makes a batch valid.

use rayon::prelude::*;

use super::Paths;
use super::shared::SCANNED_BY_A_THREAD;
use super::times::TimeStore;
use crate::error::{Result, fault, require};
use crate::remedy::Knob;

const TIES: Knob = Knob::new("ties", "Paths::with_jumps");

impl Paths {
    pub(super) fn check_shape(&self, index: usize, points: usize, channels: usize) -> Result<()> {
        require!(
            points > 0,
            Input,
            "path {index} has no points",
            "give it at least one",
            "leave it out"
        );
        require!(
            channels > 0,
            Input,
            "path {index} has no channels",
            "give it at least one"
        );
        let first = self.channels;
        require!(
            channels == first,
            Input,
            "path {index} has {channels} channels but path 0 has {first}",
            "all paths need the same channels"
        );
        Ok(())
    }

    /// `true` proves that all values are finite when multiplied by `scale`.
    pub(super) fn stays_finite(&self, scale: f64) -> bool {
        (0..self.len()).all(|index| {
            self.stored(index)
                .is_some_and(|own| own.stays_finite(scale))
        })
    }

    /// The paths that are worth a thread of their own, in one pass over their numbers.
    pub(crate) fn paths_of_a_thread(&self) -> usize {
        let shares = self.total_points().saturating_mul(self.channels) / SCANNED_BY_A_THREAD;
        self.len().div_ceil(shares.max(1)).max(1)
    }

    /// As [`check_values`](Self::check_values), on all threads if the paths are many and large.
    pub(super) fn check_values_in_parallel(&self) -> Result<()> {
        let of_a_thread = self.paths_of_a_thread();
        if of_a_thread >= self.len() {
            return self.check_values();
        }
        let is_finite = |index| self.stored(index).is_some_and(|own| own.stays_finite(1.0));
        let paths = (0..self.len()).into_par_iter();
        if paths.with_min_len(of_a_thread).all(is_finite) {
            return Ok(());
        }
        self.check_values()
    }

    pub(super) fn check_values(&self) -> Result<()> {
        if self.stays_finite(1.0) {
            return Ok(());
        }
        for (index, path) in self.iter().enumerate() {
            if let Some(at) = path.values.iter().position(|value| !value.is_finite()) {
                let point = at / self.channels;
                let channel = at % self.channels;
                let value = path.values[at];
                return Err(fault!(
                    Input,
                    "path {index}, point {point}, channel {channel} is {value}",
                    "remove or replace values that are not finite"
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn check_times(&self) -> Result<()> {
        let mut checked_points = 0;
        for index in 0..self.len() {
            let points = self.points_of(index);
            match self.times {
                TimeStore::Unit { .. } => break,
                TimeStore::Common(_) if points <= checked_points => continue,
                TimeStore::Common(_) | TimeStore::Own(_) => checked_points = points,
            }
            let times = self.times_of(index);
            let mut before = f64::NEG_INFINITY;
            for (point, &time) in times.iter().enumerate() {
                require!(
                    (time - times[0]).is_finite(),
                    Input,
                    "path {index}, point {point} has the time {time}",
                    "times and their differences must be finite"
                );
                let is_tie = time == before;
                if time < before || (is_tie && !self.allows_jumps) {
                    let error = fault!(
                        Input,
                        "path {index}, point {point}: the time {time} does not come after {before}",
                        "times must increase, so sort the points and merge those that share a time"
                    );
                    let jump = TIES.set("jump", "keep them as moves that take no time");
                    return Err(error.or(is_tie.then_some(jump)));
                }
                before = time;
            }
        }
        Ok(())
    }
}
