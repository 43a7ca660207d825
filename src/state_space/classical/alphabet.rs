//! Brings the increments of a run into the lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::{MOST_LANES, RunCursor, into_lanes};
use super::leg::{IncrementSource, Leg};
use super::tiles::{RUN, Series, TaskLanes};
use crate::device::simd::Real;
use crate::error::Result;
use crate::paths::shared::PointSlice;
use crate::state_space::memory::grow;

/// Some numbers for each lane.
type OfLanes<'a, A> = [&'a [A]; MOST_LANES];

/// The points of each lane's leg, where the caller has them.
#[derive(Clone, Copy)]
enum LanePoints<'a> {
    F32(OfLanes<'a, f32>),
    F64(OfLanes<'a, f64>),
}

/// Serves one pack after another.
pub(super) struct AlphabetLoader<'a> {
    source: &'a dyn IncrementSource,
    /// The leg of each lane.
    legs: [usize; MOST_LANES],
    points: Option<LanePoints<'a>>,
    /// The steps that all legs have.
    common_steps: usize,
    /// `[leg][step][letter]`: the increments of a run whose points cannot be read in place.
    staged: Vec<f64>,
}

impl<'a> AlphabetLoader<'a> {
    pub fn new(source: &'a dyn IncrementSource) -> Self {
        Self {
            source,
            legs: [0; MOST_LANES],
            points: None,
            common_steps: 0,
            staged: Vec::new(),
        }
    }

    /// Takes on a bundle, whose last leg is its shortest, with these legs in the lanes.
    pub fn start(&mut self, legs: &[Leg<'_>], letters: usize, lanes: impl Iterator<Item = usize>) {
        self.legs.fill(0);
        let mut narrow: OfLanes<'a, f32> = Default::default();
        let mut wide: OfLanes<'a, f64> = Default::default();
        let mut are_narrow = true;
        let mut are_wide = true;
        for (lane, leg) in lanes.enumerate() {
            self.legs[lane] = leg;
            let first = legs[leg].steps.start * letters;
            match self.source.points(legs[leg].path) {
                Some(PointSlice::F32(numbers)) => narrow[lane] = &numbers[first..],
                Some(PointSlice::F64(numbers)) => wide[lane] = &numbers[first..],
                None => {}
            }
            are_narrow &= !narrow[lane].is_empty();
            are_wide &= !wide[lane].is_empty();
        }
        self.points = match (are_narrow, are_wide) {
            (true, _) => Some(LanePoints::F32(narrow)),
            (_, true) => Some(LanePoints::F64(wide)),
            _ => None,
        };
        self.common_steps = legs[legs.len() - 1].steps.len();
    }

    /// Fills a series for each letter. A leg that has ended stands still.
    pub fn load<S: Simd>(
        &mut self,
        simd: S,
        legs: &[Leg<'_>],
        steps: &Range<usize>,
        out: &mut [Series<S>],
    ) -> Result<()> {
        match &self.points {
            Some(LanePoints::F32(points)) if steps.end <= self.common_steps => {
                gather::<S, _, true>(simd, points, steps.clone(), out);
            }
            Some(LanePoints::F64(points)) if steps.end <= self.common_steps => {
                gather::<S, _, true>(simd, points, steps.clone(), out);
            }
            _ => {
                let length = steps.len() * out.len();
                self.stage(legs, steps, out.len())?;
                let increments = self.legs.map(|leg| &self.staged[leg * length..]);
                gather::<S, _, false>(simd, &increments, 0..steps.len(), out);
            }
        }
        Ok(())
    }

    fn stage(&mut self, legs: &[Leg<'_>], steps: &Range<usize>, letters: usize) -> Result<()> {
        grow(&mut self.staged, 0.0, legs.len() * RUN * letters)?;
        let of_legs = self.staged.chunks_exact_mut(steps.len() * letters);
        for (leg, staged) in legs.iter().zip(of_legs) {
            let own = leg.own_steps(steps);
            let (moving, still) = staged.split_at_mut(own.len() * letters);
            let first = leg.steps.start;
            (self.source).fill(leg.path, first + own.start..first + own.end, moving);
            if !still.is_empty() {
                still.fill(0.0);
            }
        }
        Ok(())
    }
}

/// Turns `[lane][step][letter]` into `[letter][step][lane]`. The numbers are increments, or
/// `POINTS` whose differences those are.
fn gather<S: Simd, A: Real, const POINTS: bool>(
    simd: S,
    numbers: &OfLanes<'_, A>,
    steps: Range<usize>,
    out: &mut [Series<S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let letters = out.len();
            let lead = if POINTS { letters } else { 0 };
            // With one length, one check of an index serves all lanes.
            let length = steps.len() * letters + lead;
            let mut of_lanes = *numbers;
            for own in &mut of_lanes[..TaskLanes::<S>::LEN] {
                *own = &own[steps.start * letters..][..length];
            }
            let mut cursor = RunCursor::default();
            into_lanes(
                simd,
                steps.len() * letters,
                #[inline(always)]
                |lane, first, increments| {
                    let own = &of_lanes[lane][first..][..increments.len()];
                    let later = &of_lanes[lane][first + lead..][..increments.len()];
                    for (k, increment) in increments.iter_mut().enumerate() {
                        let before = if POINTS { own[k].into() } else { 0.0 };
                        *increment = later[k].into() - before;
                    }
                },
                #[inline(always)]
                |vector| {
                    let (letter, step) = cursor.advance(letters);
                    out[letter][step] = vector;
                },
            );
        },
    );
}
