//! One vector's worth of tasks: moves their numbers between the tracks and the lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::horner::{self, Shape, Step};
use crate::Precision;
use crate::device::simd::{Real, Vector, splat};
use crate::state_space::{Readout, Track};

pub(super) struct Pack<'a, T: Real, S: Simd> {
    simd: S,
    shape: &'a Shape<'a>,
    /// The track and the prefix of each lane that is in use.
    lanes: Vec<(usize, usize)>,
    /// `[word][state]`.
    state: Vec<Vector<T, S>>,
    /// In f32, what rounding has dropped from the state.
    dropped: Vec<Vector<T, S>>,
    /// Readouts that wait for [`write_rows`](Self::write_rows).
    rows: Vec<Vector<T, S>>,
}

impl<'a, T: Real, S: Simd> Pack<'a, T, S> {
    pub fn new(simd: S, shape: &'a Shape<'a>, bundle: &[Track<'_>], tasks: Range<usize>) -> Self {
        let states = shape.plan.system().states();
        let state = vec![splat::<T, S>(simd, 0.0); shape.split.width() * states];
        let dropped = if T::PRECISION == Precision::F32 { state.clone() } else { Vec::new() };
        let lanes = tasks.map(|task| (task % bundle.len(), task / bundle.len())).collect();
        let mut pack = Self { simd, shape, lanes, state, dropped, rows: Vec::new() };
        for (lane, &(track, prefix)) in
            pack.lanes.iter().enumerate().filter(|&(_, &(track, _))| !bundle[track].state.is_empty())
        {
            shape.for_each_word(prefix, |position, word| {
                for (at, &value) in (position * states..).zip(&bundle[track].state[word * states..][..states]) {
                    pack.state[at][lane] = T::narrow(value);
                    if let Some(dropped) = pack.dropped.get_mut(at) {
                        dropped[lane] = T::narrow(value - T::narrow(value).into());
                    }
                }
            });
        }
        pack
    }

    /// Takes the steps from `first` on, whose tables have these numbers.
    pub fn advance(&mut self, bundle: &[Track<'_>], first: usize, numbers: &[usize], tables: &[T], readout: &Readout) {
        let (plan, split) = (self.shape.plan, self.shape.split);
        let (letters, components) = (plan.layout.letters, plan.system().components());
        // `[letter][component]`: the alphabet, then the letters of each lane's prefix.
        let width = (letters + split.length) * components;
        let zero = splat::<T, S>(self.simd, 0.0);
        let step = horner::compiled::<T, S>(plan.system());
        let mut partial_sums = vec![zero; 2 * self.shape.most_partial_sums];
        let run = (2048 / width).clamp(1, numbers.len());
        let mut increments = vec![zero; run * width];
        for (first, numbers) in (first..).step_by(run).zip(numbers.chunks(run)) {
            for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
                let own = (1..=split.length).map(|level| prefix / plan.layout.words(split.length - level) % letters);
                let segments = &bundle[track].increments[first * components * letters..];
                for (slot, source) in (0..letters)
                    .chain(own)
                    .flat_map(|letter| (0..components).map(move |p| p * letters + letter))
                    .enumerate()
                {
                    for (out, segment) in
                        increments.chunks_exact_mut(width).zip(segments.chunks_exact(components * letters))
                    {
                        out[slot][lane] = T::narrow(segment[source]);
                    }
                }
            }
            for (&number, increments) in numbers.iter().zip(increments.chunks_exact(width)) {
                let table = &tables[number * plan.tables.len()..][..plan.tables.len()];
                step(
                    self.simd,
                    self.shape,
                    Step {
                        table,
                        increments,
                        state: &mut self.state,
                        dropped: &mut self.dropped,
                        partial_sums: &mut partial_sums,
                    },
                );
                if readout.every {
                    self.read(readout);
                }
            }
        }
    }

    fn read(&mut self, readout: &Readout) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                for state in self.state.chunks_exact(readout.weights.len()) {
                    let mut sum = splat::<T, S>(simd, 0.0);
                    for (&state, &weight) in state.iter().zip(&readout.weights) {
                        sum = state.mul_add(splat::<T, S>(simd, weight), sum);
                    }
                    self.rows.push(sum);
                }
            },
        );
    }

    pub fn write_rows(&mut self, bundle: &mut [Track<'_>], first: usize) {
        let (width, own) = (self.shape.plan.layout.width(), self.shape.split.width());
        if self.rows.is_empty() {
            return;
        }
        let mut words = Vec::with_capacity(own);
        for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
            words.clear();
            self.shape.for_each_word(prefix, |_, word| words.push(word));
            for (out, row) in
                bundle[track].out[first * width..].chunks_exact_mut(width).zip(self.rows.chunks_exact(own))
            {
                words.iter().zip(row).for_each(|(&word, value)| out[word] = value[lane].into());
            }
        }
        self.rows.clear();
    }

    pub fn finish(&mut self, bundle: &mut [Track<'_>], readout: &Readout) {
        if !readout.every {
            self.read(readout);
            self.write_rows(bundle, 0);
        }
        let states = readout.weights.len();
        for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
            let out = &mut *bundle[track].state;
            if out.is_empty() {
                continue;
            }
            self.shape.for_each_word(prefix, |position, word| {
                for (at, out) in (position * states..).zip(&mut out[word * states..][..states]) {
                    *out =
                        self.state[at][lane].into() + self.dropped.get(at).map_or(0.0, |dropped| dropped[lane].into());
                }
            });
        }
    }
}
