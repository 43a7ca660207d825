//! A walk away from the cut, and its reverse.
//!
//! The reverse saves a state about every root of the number of steps, and computes those between
//! again.

use std::ops::Range;

use super::rule::{Direction, FanRule, WalkStep};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::progress::Monitor;

/// The multiply-adds between two chances to cancel.
const WORK_BETWEEN_REPORTS: f64 = 1e7;
/// So many numbers of states stay in the cache, and are kept rather than computed again: 512 KiB.
const CACHED_NUMBERS: usize = 1 << 16;

/// The segments on one side of a cut.
pub(super) struct Stretch {
    direction: Direction,
    /// Both in the order of time.
    durations: Vec<f64>,
    increments: Vec<f64>,
}

impl Stretch {
    /// The segments of a path before a point, and those after it.
    pub fn around(mut durations: Vec<f64>, mut increments: Vec<f64>, cut: usize) -> [Self; 2] {
        let of_segment = increments.len() / durations.len().max(1);
        let ahead = Self {
            direction: Direction::Ahead,
            durations: durations.split_off(cut),
            increments: increments.split_off(cut * of_segment),
        };
        let back = Self {
            direction: Direction::Back,
            durations,
            increments,
        };
        [back, ahead]
    }

    pub fn len(&self) -> usize {
        self.durations.len()
    }

    /// The step after so many, and the place of its increments.
    fn step(&self, taken: usize) -> (WalkStep<'_>, Range<usize>) {
        let segment = match self.direction {
            Direction::Back => self.len() - 1 - taken,
            Direction::Ahead => taken,
        };
        let of_segment = self.increments.len() / self.len();
        let place = segment * of_segment..(segment + 1) * of_segment;
        let step = WalkStep {
            direction: self.direction,
            duration: self.durations[segment],
            increments: &self.increments[place.clone()],
        };
        (step, place)
    }
}

/// The cotangents of what a walk reads.
pub(super) struct StretchBars {
    pub start: Vec<f64>,
    /// In the order of time.
    pub increments: Vec<f64>,
}

/// It gets the number of steps so far and the state after them.
type StateVisit<'v, 'a> = dyn FnMut(&mut Walker<'a>, usize, &[f64]) -> Result<()> + 'v;
/// It also gets the sums that hold that state's cotangent, and adds to them.
type BarVisit<'v, 'a> = dyn FnMut(&mut Walker<'a>, usize, &[f64], &mut [f64]) -> Result<()> + 'v;

pub(super) struct Walker<'a> {
    pub rule: Box<dyn FanRule + 'a>,
    work_of_step: f64,
    unreported_work: f64,
    monitor: &'a Monitor,
}

impl<'a> Walker<'a> {
    pub fn new(rule: Box<dyn FanRule + 'a>, work_of_step: f64, monitor: &'a Monitor) -> Self {
        Self {
            rule,
            work_of_step,
            unreported_work: 0.0,
            monitor,
        }
    }

    /// Visits the start and the state after each step, and returns the last.
    pub fn walk(
        &mut self,
        stretch: &Stretch,
        start: &[f64],
        visit: &mut StateVisit<'_, 'a>,
    ) -> Result<Vec<f64>> {
        let mut state = zeros(start.len())?;
        let mut next = zeros(start.len())?;
        state.copy_from_slice(start);
        visit(self, 0, &state)?;
        for taken in 0..stretch.len() {
            self.step(stretch.step(taken).0, &state, &mut next)?;
            std::mem::swap(&mut state, &mut next);
            visit(self, taken + 1, &state)?;
        }
        Ok(state)
    }

    /// Visits the same states from the last to the first.
    pub fn pull_walk(
        &mut self,
        stretch: &Stretch,
        start: &[f64],
        visit: &mut BarVisit<'_, 'a>,
    ) -> Result<StretchBars> {
        let size = start.len();
        let steps = stretch.len();
        let run_length = (steps.isqrt().max(CACHED_NUMBERS / size)).clamp(1, steps.max(1));
        let runs = pieces(steps, run_length);
        let mut states = zeros((run_length + 1) * size)?;
        let mut run_starts = zeros(runs.len().max(1) * size)?;
        run_starts[..size].copy_from_slice(start);
        for (index, run) in runs.clone().enumerate().take(runs.len().saturating_sub(1)) {
            let (saved, unsaved) = run_starts[index * size..].split_at_mut(size);
            self.fill_states(stretch, run, saved, &mut states)?;
            unsaved[..size].copy_from_slice(&states[run_length * size..]);
        }

        let mut increments_bar = zeros(stretch.increments.len())?;
        let mut bar = zeros(size)?;
        let mut earlier_bar = zeros(size)?;
        for (index, run) in runs.enumerate().rev() {
            let run_start = &run_starts[index * size..][..size];
            self.fill_states(stretch, run.clone(), run_start, &mut states)?;
            for taken in run.clone().rev() {
                let (state, later) = states[(taken - run.start) * size..].split_at(size);
                visit(self, taken + 1, &later[..size], &mut bar)?;
                let (step, place) = stretch.step(taken);
                earlier_bar.fill(0.0);
                let state = (state, &mut earlier_bar[..]);
                (self.rule).pull_step(step, &bar, state, &mut increments_bar[place]);
                std::mem::swap(&mut bar, &mut earlier_bar);
            }
        }
        visit(self, 0, start, &mut bar)?;
        Ok(StretchBars {
            start: bar,
            increments: increments_bar,
        })
    }

    /// Writes the state before a run of steps, and that after each.
    fn fill_states(
        &mut self,
        stretch: &Stretch,
        run: Range<usize>,
        start: &[f64],
        states: &mut [f64],
    ) -> Result<()> {
        let size = start.len();
        states[..size].copy_from_slice(start);
        for (before, taken) in run.enumerate() {
            let (state, later) = states[before * size..].split_at_mut(size);
            self.step(stretch.step(taken).0, state, &mut later[..size])?;
        }
        Ok(())
    }

    fn step(&mut self, step: WalkStep<'_>, state: &[f64], next: &mut [f64]) -> Result<()> {
        self.rule.step(step, state, next);
        self.unreported_work += self.work_of_step;
        if self.unreported_work < WORK_BETWEEN_REPORTS {
            return Ok(());
        }
        self.unreported_work = 0.0;
        self.monitor.advance(0.0)
    }
}
