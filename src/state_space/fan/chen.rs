//! Fans without memory: a state is a signature, and a join is Chen's identity.
//!
//! A step multiplies by the exponential of its increment `y`, on the side away from the cut. For
//! level `n`, Horner's scheme is `C_0 = 1`, `C_j = S_j + C_(j-1) (x) y / (n - j + 1)`, up to `C_n`.
//! In `m` letters to depth `N`, a step costs about `m^N (1 + 2 / m)` and a join `N m^N`.

use std::ops::Range;

use super::chen_lanes::ChenLanes;
use super::rule::{Direction, FanCosts, FanRule, SCALAR_SLOWNESS, WalkStep, WithBar};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;
use crate::state_space::cotangent::StepTableBars;
use crate::tensor::lanes::LANES;
use crate::tensor::product::Grading;

/// Wider signatures have long loops of their own, and several of them would not fit the cache.
const MOST_WORDS_IN_LANES: usize = 1 << 12;
/// Lanes make fans twice as fast, with the copies into the lanes and out of them.
const SLOWNESS_IN_LANES: f64 = SCALAR_SLOWNESS / 2.0;

pub(super) fn costs(grading: &Grading) -> FanCosts {
    let levels = 1..=grading.depth;
    let of_step = |level: usize| grading.start(level + 1) as f64;
    let of_join = |level: usize| level as f64 * grading.level(level).len() as f64;
    let is_in_lanes = grading.width() <= MOST_WORDS_IN_LANES;
    let (lanes, slowness) = if is_in_lanes {
        (LANES, SLOWNESS_IN_LANES)
    } else {
        (1, SCALAR_SLOWNESS)
    };
    FanCosts {
        step: levels.clone().map(of_step).sum(),
        join: levels.map(of_join).sum(),
        state: grading.width() as f64,
        suffix: grading.width() as f64,
        lanes,
        slowness,
    }
}

pub(super) struct ChenRule<'a> {
    /// That of one fan, or of a bundle in lanes.
    grading: &'a Grading,
    /// A faster way forward, for some bundles.
    lanes: Option<&'a ChenLanes>,
    /// The kernel's constant.
    gain: f64,
    /// `[divisor - 1][letter][lane]`: the step's increment over each divisor.
    shares: Vec<f64>,
    share_bar: Vec<f64>,
    /// Horner's `C_j` below the top, each in the place of its level.
    partials: Vec<f64>,
    partials_bar: Vec<f64>,
}

impl<'a> ChenRule<'a> {
    pub fn new(grading: &'a Grading, lanes: Option<&'a ChenLanes>, gain: f64) -> Result<Self> {
        let mut partials = zeros(grading.start(grading.depth))?;
        partials[grading.level(0)].fill(1.0);
        Ok(Self {
            grading,
            lanes,
            gain,
            shares: zeros(grading.depth * grading.level(1).len())?,
            share_bar: zeros(grading.level(1).len())?,
            partials_bar: zeros(partials.len())?,
            partials,
        })
    }

    fn fill_shares(&mut self, increments: &[f64]) {
        let shares = self.shares.chunks_exact_mut(increments.len());
        for (before, share) in shares.enumerate() {
            let factor = self.gain / (before + 1) as f64;
            for (share, increment) in share.iter_mut().zip(increments) {
                *share = factor * increment;
            }
        }
    }

    /// Writes the `C_j` of one level, all but the last.
    fn fill_partials(&mut self, direction: Direction, state: &[f64], level: usize) {
        let grading = self.grading;
        let below = grading.start(1)..grading.start(level);
        self.partials[below.clone()].copy_from_slice(&state[below]);
        for lower in 1..level {
            let (earlier, own) = self.partials.split_at_mut(grading.start(lower));
            let own = &mut own[..grading.level(lower).len()];
            let share = &self.shares[share_place(grading, level - lower + 1)];
            extend(
                grading,
                direction,
                own,
                [&earlier[grading.level(lower - 1)], share],
            );
        }
    }
}

/// Where the increment over this divisor lies among the shares.
#[inline]
fn share_place(grading: &Grading, divisor: usize) -> Range<usize> {
    let size = grading.level(1).len();
    (divisor - 1) * size..divisor * size
}

/// `out += tensor (x) share`, with the letter on the side away from the cut.
#[inline]
fn extend(grading: &Grading, direction: Direction, out: &mut [f64], [tensor, share]: [&[f64]; 2]) {
    match direction {
        Direction::Back => grading.add_outer(out, share, tensor),
        Direction::Ahead => grading.add_outer(out, tensor, share),
    }
}

impl FanRule for ChenRule<'_> {
    fn state_at_cut(&self, _: Direction) -> Result<Vec<f64>> {
        // Level 0 counts as 1, and is never read.
        zeros(self.grading.width())
    }

    fn suffix_size(&self) -> usize {
        self.grading.width()
    }

    fn step(&mut self, step: WalkStep<'_>, state: &[f64], next: &mut [f64]) {
        let grading = self.grading;
        self.fill_shares(step.increments);
        if let Some(lanes) = self.lanes {
            return lanes.step(
                step.direction,
                [state, &self.shares],
                [next, &mut self.partials],
            );
        }
        next.copy_from_slice(state);
        for level in 1..=grading.depth {
            self.fill_partials(step.direction, state, level);
            let out = &mut next[grading.level(level)];
            let partial = &self.partials[grading.level(level - 1)];
            let share = &self.shares[share_place(grading, 1)];
            extend(grading, step.direction, out, [partial, share]);
        }
    }

    fn pull_step(
        &mut self,
        step: WalkStep<'_>,
        next_bar: &[f64],
        (state, state_bar): WithBar<'_>,
        increments_bar: &mut [f64],
    ) {
        let grading = self.grading;
        self.fill_shares(step.increments);
        add_scaled(state_bar, 1.0, next_bar);
        for level in 1..=grading.depth {
            self.fill_partials(step.direction, state, level);
            let partials_bar = &mut self.partials_bar[..grading.start(level)];
            partials_bar.fill(0.0);
            for own in (1..=level).rev() {
                let (earlier_bar, later_bar) = partials_bar.split_at_mut(grading.start(own));
                let own_bar = if own == level {
                    &next_bar[grading.level(level)]
                } else {
                    &later_bar[..grading.level(own).len()]
                };
                let place = grading.level(own - 1);
                let earlier = (&self.partials[place.clone()], &mut earlier_bar[place]);
                let divisor = level - own + 1;
                self.share_bar.fill(0.0);
                let share = &self.shares[share_place(grading, divisor)];
                let share = (share, &mut self.share_bar[..]);
                match step.direction {
                    Direction::Back => grading.pull_outer(own_bar, share, earlier),
                    Direction::Ahead => grading.pull_outer(own_bar, earlier, share),
                }
                let factor = self.gain / divisor as f64;
                add_scaled(increments_bar, factor, &self.share_bar);
            }
            let first = grading.start(1);
            add_scaled(&mut state_bar[first..], 1.0, &partials_bar[first..]);
        }
    }

    fn fill_suffix(&self, state: &[f64], suffix: &mut [f64]) {
        suffix.copy_from_slice(state);
    }

    fn pull_suffix(&self, suffix_bar: &[f64], state_bar: &mut [f64]) {
        add_scaled(state_bar, 1.0, suffix_bar);
    }

    fn join(&mut self, suffix: &[f64], state: &[f64], row: &mut [f64]) {
        match self.lanes {
            Some(lanes) => lanes.join([suffix, state], row),
            None => self.grading.join([suffix, state], row),
        }
    }

    fn pull_join(&mut self, row_bar: &[f64], suffix: WithBar<'_>, state: WithBar<'_>) {
        self.grading.pull_join(row_bar, suffix, state);
    }

    fn take_table_bars(&mut self) -> Option<StepTableBars> {
        None
    }
}
