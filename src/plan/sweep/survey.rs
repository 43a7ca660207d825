//! What one pass over the paths tells about how hard they are.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::goursat::lifted::Lifted;
use crate::goursat::tables;
use crate::numeric::{dot, largest};
use crate::volterra::realization::Realization;

/// The order of four nodes.
const HIGH_ORDER: i32 = 8;

/// The ways in which a path can be hard. Sizes are lengths after the static kernel's lift.
///
/// An entry's error is about a sum of the local errors of one path's steps, each times the other
/// path's sensitivity to them. So the worst entry often pairs two different paths.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::plan) struct PathTraits {
    /// The largest increment.
    pub jump: f64,
    /// The longest step on which the path moves.
    pub gap: f64,
    /// The sum of the increments' fourth powers, each as far as it is remembered at the end.
    pub roughness: f64,
    /// The same for the squares of step times increment: the errors that decay causes.
    pub staleness: f64,
    /// The same for many nodes, whose errors go with a high power of the step.
    pub lateness: f64,
    /// The sum of the increments' squares.
    pub variation: f64,
    /// The same for what the kernel still holds of each at the end.
    pub remembered: f64,
    /// The sum of the increments.
    pub length: f64,
    /// How far the path gets from its start.
    pub reach: f64,
    /// How far from its start it ends.
    pub displacement: f64,
    /// The squared distance of its first point from the centre of a lift that takes points.
    pub offset: f64,
    pub horizon: f64,
}

impl PathTraits {
    /// `fading` is the rate of the kernel's slowest mode.
    fn of(lifted: &Lifted, path: usize, fading: f64) -> Self {
        let (reach, displacement) = lifted.reach(path);
        let start = lifted.vector(path, -1);
        let mut traits = Self {
            reach,
            displacement,
            offset: dot(start, start),
            ..Self::default()
        };
        let mut memory = Fading::default();
        for (step, size) in lifted.sizes(path) {
            traits.horizon += step;
            let (kept, spread) = memory.over(fading * step);
            traits.roughness *= kept;
            traits.staleness *= kept;
            traits.lateness *= kept;
            traits.remembered *= kept * kept;
            if size == 0.0 {
                continue;
            }
            traits.jump = largest([traits.jump, size]);
            traits.gap = traits.gap.max(step);
            traits.roughness += size.powi(4);
            traits.staleness += (step * size).powi(2);
            traits.lateness += size * step.powi(HIGH_ORDER);
            traits.variation += size * size;
            traits.remembered += (spread * size).powi(2);
            traits.length += size;
        }
        traits
    }

    /// How far the path comes back. What it builds up on the way out then cancels.
    pub fn excursion(&self) -> f64 {
        self.reach - self.displacement
    }

    /// The largest increment as a share of the path's size, from 0 to 1.
    pub fn coarseness(&self) -> f64 {
        let size = self.reach.min(self.length).max(self.variation.sqrt());
        self.jump / size.max(self.jump).max(f64::MIN_POSITIVE)
    }

    /// How strongly the path feels the errors of another. Rough paths do so through their areas.
    pub fn sensitivity(&self) -> f64 {
        self.reach + self.displacement + self.variation.sqrt()
    }

    /// The same under a kernel that forgets, where a path that has come to rest feels nothing.
    pub fn present_sensitivity(&self) -> f64 {
        let share = self.remembered / self.variation.max(f64::MIN_POSITIVE);
        self.sensitivity() * share.sqrt()
    }
}

/// What a decay does over one step. Most steps are like the one before, which saves exponentials.
struct Fading {
    exponent: f64,
    factors: (f64, f64),
}

impl Default for Fading {
    fn default() -> Self {
        Self {
            exponent: 0.0,
            factors: (1.0, 1.0),
        }
    }
}

impl Fading {
    /// The share that is kept of what came before the step, and of a move spread over the step.
    fn over(&mut self, exponent: f64) -> (f64, f64) {
        if exponent != self.exponent {
            let lost = -(-exponent).exp_m1();
            let spread = if exponent == 0.0 {
                1.0
            } else {
                lost / exponent
            };
            *self = Self {
                exponent,
                factors: (1.0 - lost, spread),
            };
        }
        self.factors
    }
}

/// The traits of all paths of a batch.
pub(in crate::plan) struct Survey {
    pub traits: Vec<PathTraits>,
    /// Whether the steps' lengths matter, and differ.
    pub has_odd_steps: bool,
    /// For each binary order of the step, the largest increment.
    jumps: BTreeMap<i32, f64>,
    /// The [`mean_size`] of a kernel that has the same one over every span.
    constant_size: Option<f64>,
}

impl Survey {
    pub fn new(system: &Realization, lifted: &Lifted) -> Self {
        let rates = system.modes().into_iter().map(|mode| mode.rate);
        // Under a kernel that grows, every step counts.
        let fading = rates.reduce(f64::min).unwrap_or(0.0).max(0.0);
        let of_path = |path| PathTraits::of(lifted, path, fading);
        let traits: Vec<_> = if lifted.is_worth_threads() {
            (0..lifted.len()).into_par_iter().map(of_path).collect()
        } else {
            (0..lifted.len()).map(of_path).collect()
        };
        let mut jumps = BTreeMap::new();
        let mut note = |step: f64, size: f64| {
            let known = jumps.entry(step.log2().round() as i32).or_insert(0.0);
            *known = largest([*known, size]);
        };
        for (path, own) in traits.iter().enumerate().filter(|(_, own)| own.jump > 0.0) {
            if lifted.is_even(path) {
                note(own.gap, own.jump);
            } else {
                lifted.sizes(path).for_each(|(step, size)| note(step, size));
            }
        }
        let has_odd_steps = lifted.steps.len() > 1;
        Self {
            traits,
            has_odd_steps,
            jumps,
            constant_size: system.is_constant().then(|| mean_size(system, 1.0)),
        }
    }

    fn mean_size(&self, system: &Realization, span: f64) -> f64 {
        (self.constant_size).unwrap_or_else(|| mean_size(system, span))
    }

    /// The largest value of one trait.
    pub fn most(&self, of_path: impl Fn(&PathTraits) -> f64) -> f64 {
        largest(self.traits.iter().map(of_path))
    }

    /// The growth rate of the solution across the worst cell: `2 sqrt(G)` for the classical kernel.
    pub fn cell_growth(&self, system: &Realization, refine: u32) -> f64 {
        let split = f64::from(refine).exp2();
        let growth = |(&order, jump): (&i32, &f64)| {
            2.0 * jump / split * self.mean_size(system, f64::from(order).exp2() / split)
        };
        largest(self.jumps.iter().map(growth))
    }

    /// The most by which the Volterra kernel multiplies an increment, over one step or over all.
    pub fn strength(&self, system: &Realization) -> f64 {
        let spans = [self.most(|path| path.gap), self.most(|path| path.horizon)];
        largest(spans.map(|span| self.mean_size(system, span)))
    }
}

/// The size of the Volterra kernel's mean over a span of time, from the weights of two nodes.
pub(super) fn mean_size(system: &Realization, span: f64) -> f64 {
    const NODES: usize = 2;
    let within = tables::within(system, NODES, span);
    let total = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum();
    let means: Vec<f64> = within.chunks_exact(NODES * NODES).map(total).collect();
    dot(&means, &means).sqrt()
}
