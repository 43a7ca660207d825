//! The input buffer of a run of steps, as `shaders/state_space/levels.wgsl` reads it.

use std::collections::HashSet;
use std::ops::Range;

use crate::device::simd::Real;
use crate::state_space::{Readout, StateSpaceSolver, Track};

pub(super) struct Input<T> {
    pub numbers: Vec<T>,
    pub readout: usize,
    pub raised: usize,
    pub lowered: usize,
}

/// The part of these steps that a track has.
pub(super) fn own_steps(track: &Track<'_>, steps: &Range<usize>) -> Range<usize> {
    steps.start.min(track.steps.len())..steps.end.min(track.steps.len())
}

fn step_lengths<'a>(
    tracks: &'a [Track<'_>],
    steps: &'a Range<usize>,
) -> impl Iterator<Item = f64> + 'a {
    tracks
        .iter()
        .flat_map(move |track| track.steps[own_steps(track, steps)].iter().copied())
}

/// A bound on the numbers of [`Input::new`].
pub(super) fn size(plan: &StateSpaceSolver, tracks: &[Track<'_>], steps: &Range<usize>) -> usize {
    let mut last = f64::NAN;
    let changes =
        step_lengths(tracks, steps).filter(|&step| std::mem::replace(&mut last, step) != step);
    let tables = 1 + changes.map(f64::to_bits).collect::<HashSet<_>>().len();
    let segments =
        steps.len() * tracks.len() * (1 + plan.system().components() * plan.layout.letters);
    plan.system().states() + 2 * plan.matrices(0) + segments + tables * plan.tables.len()
}

impl<T: Real> Input<T> {
    pub fn new(
        plan: &StateSpaceSolver,
        tracks: &[Track<'_>],
        steps: &Range<usize>,
        readout: &Readout,
    ) -> Self {
        let (system, size) = (plan.system(), plan.tables.len());
        let (components, increment) = (
            system.components(),
            system.components() * plan.layout.letters,
        );
        let mut numbers = vec![T::zero(); steps.len() * tracks.len() * (1 + increment)];
        let list = plan.tables.weights.indices.all_raised();
        let (weights, raised) = (numbers.len(), numbers.len() + system.states());
        let (lowered, idle) = (raised + list.len(), raised + list.len() + plan.matrices(0));
        numbers.extend(
            readout
                .weights
                .iter()
                .copied()
                .chain(list.iter().map(|&index| index as f64))
                .map(T::narrow),
        );
        numbers.resize(idle, -T::one());
        for (word, index) in list.into_iter().enumerate() {
            numbers[lowered + index * components + word % components] =
                T::narrow((word / components) as f64);
        }
        // A path that has ended stands still, by a table that keeps everything and adds nothing.
        numbers.extend((0..size).map(|entry| {
            if entry < system.states() {
                T::one()
            } else {
                T::zero()
            }
        }));
        numbers[..weights]
            .iter_mut()
            .step_by(1 + increment)
            .for_each(|place| *place = T::narrow(idle as f64));
        let mut tables = Vec::new();
        let mut table_numbers = plan
            .tables
            .fill_all::<T>(step_lengths(tracks, steps), &mut tables)
            .into_iter();
        for (path, track) in tracks.iter().enumerate() {
            for (step, number) in own_steps(track, steps).zip(table_numbers.by_ref()) {
                let segment = &mut numbers
                    [((step - steps.start) * tracks.len() + path) * (1 + increment)..]
                    [..1 + increment];
                segment[0] = T::narrow((idle + (1 + number) * size) as f64);
                segment[1..]
                    .iter_mut()
                    .zip(&track.increments[step * increment..])
                    .for_each(|(out, &value)| *out = T::narrow(value));
            }
        }
        numbers.append(&mut tables);
        Self {
            numbers,
            readout: weights,
            raised,
            lowered,
        }
    }
}
