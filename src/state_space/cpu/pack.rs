//! One vector's worth of tasks: moves their numbers between the tracks and the lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::run::{Compiled, Run};
use super::walk::{Shape, Walk, read_state};
use crate::device::simd::{Real, Vector, splat};
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::state_space::{Readout, Track};

/// The steps that all packs take before any goes on, with their tables.
pub(super) struct Turn<T> {
    pub first: usize,
    /// Where each step's table starts.
    pub places: Vec<usize>,
    pub tables: Vec<T>,
}

/// `[word][state]`.
#[derive(Clone)]
pub(super) struct State<V> {
    pub values: Vec<V>,
    /// In f32, what rounding has dropped from the values.
    pub dropped: Vec<V>,
}

pub(super) struct Pack<'a, T: Real, S: Simd> {
    pub simd: S,
    pub shape: &'a Shape<'a>,
    pub compiled: Compiled<T, S>,
    /// The track and the prefix of each lane that is in use.
    pub lanes: Vec<(usize, usize)>,
    pub state: State<Vector<T, S>>,
    /// Readouts that wait for [`write_rows`](Self::write_rows).
    rows: Vec<Vector<T, S>>,
}

impl<'a, T: Real, S: Simd> Pack<'a, T, S> {
    pub fn new(simd: S, shape: &'a Shape<'a>, bundle: &[Track<'_>], tasks: Range<usize>) -> Self {
        let states = shape.sizes.states;
        let values = vec![splat::<T, S>(simd, 0.0); shape.split.width() * states];
        let mut state = State {
            dropped: if T::PRECISION == Precision::F32 {
                values.clone()
            } else {
                Vec::new()
            },
            values,
        };
        let lanes: Vec<_> = tasks
            .map(|task| (task % bundle.len(), task / bundle.len()))
            .collect();
        for (lane, &(track, prefix)) in lanes
            .iter()
            .enumerate()
            .filter(|&(_, &(track, _))| !bundle[track].state.is_empty())
        {
            shape.for_each_word(prefix, |position, word, _| {
                for (at, &value) in
                    (position * states..).zip(&bundle[track].state[word * states..][..states])
                {
                    state.values[at][lane] = T::narrow(value);
                    if let Some(dropped) = state.dropped.get_mut(at) {
                        dropped[lane] = T::narrow(value - T::narrow(value).into());
                    }
                }
            });
        }
        Self {
            simd,
            shape,
            compiled: Compiled::new(shape.plan.system(), shape.split),
            lanes,
            state,
            rows: Vec::new(),
        }
    }

    /// The vectors of one step's increments.
    pub fn width(&self) -> usize {
        (self.shape.plan.layout.letters + self.shape.split.length) * self.shape.sizes.q
    }

    /// For each vector of a step, which number of a track's segment the lane of this prefix takes.
    pub fn sources(&self, prefix: usize) -> impl Iterator<Item = usize> + use<T, S> {
        let (layout, length, q) = (
            self.shape.plan.layout,
            self.shape.split.length,
            self.shape.sizes.q,
        );
        let own =
            (1..=length).map(move |level| prefix / layout.words(length - level) % layout.letters);
        (0..layout.letters)
            .chain(own)
            .flat_map(move |letter| (0..q).map(move |p| p * layout.letters + letter))
    }

    /// Fills `increments` with those of these steps of the turn, and describes their run.
    pub fn run<'r>(
        &self,
        bundle: &[Track<'_>],
        turn: &'r Turn<T>,
        steps: Range<usize>,
        increments: &'r mut [Vector<T, S>],
    ) -> Run<'r, T, S>
    where
        'a: 'r,
    {
        let (width, segment) = (
            self.width(),
            self.shape.plan.layout.letters * self.shape.sizes.q,
        );
        for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
            let segments = &bundle[track].increments[(turn.first + steps.start) * segment..];
            for (slot, source) in self.sources(prefix).enumerate() {
                (0..steps.len()).for_each(|step| {
                    increments[step * width + slot][lane] =
                        T::narrow(segments[step * segment + source])
                });
            }
        }
        let (simd, sizes, raised) = (self.simd, self.shape.sizes, &self.shape.raised);
        Run {
            simd,
            sizes,
            tables: &turn.tables,
            places: &turn.places[steps],
            increments,
            width,
            raised,
        }
    }

    /// Takes a turn's steps, and shows `visit` the state before each run.
    pub fn advance(
        &mut self,
        bundle: &[Track<'_>],
        turn: &Turn<T>,
        readout: &Readout,
        mut visit: impl FnMut(&State<Vector<T, S>>),
    ) {
        let (shape, zero) = (self.shape, splat::<T, S>(self.simd, 0.0));
        let (mut stack, mut increments) = (
            vec![zero; shape.stack()],
            vec![zero; shape.run * self.width()],
        );
        for steps in pieces(turn.places.len(), shape.run) {
            visit(&self.state);
            let (run, read) = (
                self.run(bundle, turn, steps.clone(), &mut increments),
                self.rows.len(),
            );
            if readout.every {
                self.rows
                    .resize(read + steps.len() * shape.split.width(), zero);
            }
            let State {
                values: state,
                dropped,
            } = &mut self.state;
            Walk {
                shape,
                compiled: &self.compiled,
                run,
                state,
                dropped,
                readout: &readout.weights,
                rows: &mut self.rows[read..],
            }
            .forward(&mut stack);
        }
    }

    pub fn write_rows(&mut self, bundle: &mut [Track<'_>], first: usize) {
        let (width, own) = (self.shape.plan.layout.width(), self.shape.split.width());
        for (step, row) in (first..).zip(self.rows.chunks_exact(own)) {
            for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
                let out = &mut bundle[track].out[step * width..][..width];
                self.shape.for_each_word(prefix, |position, word, _| {
                    out[word] = row[position][lane].into()
                });
            }
        }
        self.rows.clear();
    }

    pub fn finish(&mut self, bundle: &mut [Track<'_>], readout: &Readout) {
        let (simd, states) = (self.simd, self.shape.sizes.states);
        if !readout.every {
            simd.vectorize(
                #[inline(always)]
                || {
                    for state in self.state.values.chunks_exact(states) {
                        self.rows
                            .push(read_state::<T, S>(simd, state, &readout.weights));
                    }
                },
            );
            self.write_rows(bundle, 0);
        }
        for (lane, &(track, prefix)) in self.lanes.iter().enumerate() {
            let out = &mut *bundle[track].state;
            if out.is_empty() {
                continue;
            }
            self.shape.for_each_word(prefix, |position, word, _| {
                for (at, out) in (position * states..).zip(&mut out[word * states..][..states]) {
                    *out = self.state.values[at][lane].into()
                        + self
                            .state
                            .dropped
                            .get(at)
                            .map_or(0.0, |dropped| dropped[lane].into());
                }
            });
        }
    }
}
