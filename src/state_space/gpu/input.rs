//! The input buffer of a run of steps, as `shaders/state_space/levels.wgsl` reads it.

use std::collections::HashSet;
use std::ops::Range;

use crate::device::simd::Real;
use crate::state_space::model::StateModel;
use crate::state_space::track::{StateReadout, Track, kindred};

/// The buffer's numbers, and the places of its parts.
///
/// It starts with `[step][path]` segments, each the place of its table and then its increments.
/// The tables come last.
pub(super) struct RunInput<T> {
    pub numbers: Vec<T>,
    /// The readout's weights.
    pub readout: usize,
    /// `[multi-index][p]`: the multi-index with one more of component `p`.
    pub raised: usize,
    /// The same with one less, or -1.
    pub lowered: usize,
}

/// The lengths of these steps, once for each set of [`kindred`] tracks.
fn step_lengths<'a>(
    tracks: &'a [Track<'_>],
    steps: &'a Range<usize>,
) -> impl Iterator<Item = f64> + 'a {
    let of_first = move |same: &'a [Track<'_>]| &same[0].steps[same[0].own_steps(steps)];
    kindred(tracks).flat_map(of_first).copied()
}

/// A bound on the numbers of [`RunInput::new`].
pub(super) fn size(model: &StateModel, tracks: &[Track<'_>], steps: &Range<usize>) -> usize {
    let mut distinct = HashSet::new();
    let mut previous = None;
    for step in step_lengths(tracks, steps) {
        // An even grid repeats its step, and then costs no look-ups.
        if previous != Some(step) {
            distinct.insert(step.to_bits());
        }
        previous = Some(step);
    }
    let segments = steps.len() * tracks.len() * (1 + model.increment_size());
    let lists = model.system().states() + 2 * model.matrices(0);
    segments + lists + (1 + distinct.len()) * model.tables.len()
}

impl<T: Real> RunInput<T> {
    /// `room` is for these numbers and for those that the caller appends.
    pub fn new(
        model: &StateModel,
        tracks: &[Track<'_>],
        steps: &Range<usize>,
        readout: &StateReadout,
        room: usize,
    ) -> Self {
        let segments = steps.len() * tracks.len() * (1 + model.increment_size());
        let mut numbers = Vec::with_capacity(room);
        numbers.resize(segments, T::zero());
        numbers.extend(readout.weights.iter().map(|&weight| T::narrow(weight)));

        let raised = numbers.len();
        let raised_indices = model.tables.weights.indices.all_raised();
        numbers.extend(raised_indices.iter().map(|&index| T::of_index(index)));

        let lowered = numbers.len();
        let q = model.system().components();
        numbers.resize(lowered + model.matrices(0), -T::one());
        for (word, index) in raised_indices.into_iter().enumerate() {
            numbers[lowered + index * q + word % q] = T::of_index(word / q);
        }

        let mut input = Self {
            numbers,
            readout: segments,
            raised,
            lowered,
        };
        input.add_segments(model, tracks, steps);
        input
    }

    /// Appends the tables, and fills the segments.
    fn add_segments(&mut self, model: &StateModel, tracks: &[Track<'_>], steps: &Range<usize>) {
        let width = model.increment_size();
        // A path that has ended stands still, by a table that keeps everything and adds nothing.
        let idle = self.numbers.len();
        let first_table = idle + model.tables.len();
        self.numbers
            .resize(idle + model.system().states(), T::one());
        self.numbers.resize(first_table, T::zero());

        let tables = model.tables.fill_all::<T>(step_lengths(tracks, steps));
        let mut unused_places = &tables.places[..];
        let mut start = 0;
        for same in kindred(tracks) {
            let own_steps = same[0].own_steps(steps);
            let places;
            (places, unused_places) = unused_places.split_at(own_steps.len());
            for track in same {
                let lines =
                    self.numbers[..self.readout].chunks_exact_mut(tracks.len() * (1 + width));
                let mut segments = lines.map(|line| &mut line[start..][..1 + width]);
                for ((step, place), segment) in own_steps.clone().zip(places).zip(&mut segments) {
                    segment[0] = T::of_index(first_table + place);
                    track.increments.fill(step * width, &mut segment[1..]);
                }
                segments.for_each(|segment| segment[0] = T::of_index(idle));
                start += 1 + width;
            }
        }
        self.numbers.extend(tables.numbers);
    }
}
