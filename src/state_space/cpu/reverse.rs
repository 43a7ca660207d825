//! A pack on its way back through its steps.
//!
//! States are never recovered by running the recursion backward, which would amplify rounding.
//! Each turn starts again from a saved state, and saves the state before each of its runs.

use fearless_simd::prelude::*;

use super::pack::{Pack, State, Turn};
use super::run::Bars;
use super::walk::{Reverse, Walk, pull_state};
use crate::device::simd::{Real, Vector, lane_sum, splat};
use crate::numeric::{add_scaled, pieces};
use crate::state_space::{Readout, Track};

pub(super) struct ReversePack<'a, T: Real, S: Simd> {
    pub pack: Pack<'a, T, S>,
    /// The state before each turn that has not been reversed.
    pub starts: Vec<State<Vector<T, S>>>,
    /// Empty before the last turn is reversed.
    state_bar: Vec<Vector<T, S>>,
    /// `[step][vector]`, of the turn just reversed.
    increments_bar: Vec<Vector<T, S>>,
    /// Shaped like that turn's tables.
    pub tables_bar: Vec<f64>,
    pub readout_bar: Vec<f64>,
}

impl<'a, T: Real, S: Simd> ReversePack<'a, T, S> {
    pub fn new(pack: Pack<'a, T, S>) -> Self {
        let readout_bar = vec![0.0; pack.shape.sizes.states];
        Self {
            pack,
            starts: Vec::new(),
            state_bar: Vec::new(),
            increments_bar: Vec::new(),
            tables_bar: Vec::new(),
            readout_bar,
        }
    }

    /// `[row][word]`: the cotangents of some rows of the output.
    fn gather_rows(&self, bundle: &[Track<'_>], rows: std::ops::Range<usize>) -> Vec<Vector<T, S>> {
        let (shape, width) = (self.pack.shape, self.pack.shape.plan.layout.width());
        let mut gathered =
            vec![splat::<T, S>(self.pack.simd, 0.0); rows.len() * shape.split.width()];
        for (row, out) in rows.zip(gathered.chunks_exact_mut(shape.split.width())) {
            for (lane, &(track, prefix)) in self.pack.lanes.iter().enumerate() {
                let given = &bundle[track].out_bar[row * width..][..width];
                shape.for_each_word(prefix, |position, word, owns| {
                    out[position][lane] = T::narrow(if owns { given[word] } else { 0.0 })
                });
            }
        }
        gathered
    }

    /// Takes a turn's steps, which gives their readouts, and then takes them back.
    pub fn retreat(&mut self, bundle: &[Track<'_>], turn: &Turn<T>, readout: &Readout) {
        let (simd, shape, width) = (self.pack.simd, self.pack.shape, self.pack.width());
        let (zero, states, table) = (
            splat::<T, S>(simd, 0.0),
            shape.sizes.states,
            shape.plan.tables.len(),
        );
        let differentiated = shape.plan.system().differentiated;
        // The top level feeds nothing back, so only the cotangent of its decay needs it.
        let kept = states
            * if differentiated {
                shape.split.width()
            } else {
                shape.inner_words()
            };
        if !self.state_bar.is_empty() {
            self.pack.state = self
                .starts
                .pop()
                .unwrap_or_else(|| unreachable!("every turn but the last saved its start"));
        }
        let mut saved = Vec::with_capacity(kept * turn.places.len().div_ceil(shape.run));
        self.pack.advance(bundle, turn, readout, |state| {
            saved.extend_from_slice(&state.values[..kept])
        });

        let readout_bar = vec![zero; if differentiated { states } else { 0 }];
        let mut bars = Bars {
            increments: Vec::new(),
            tables: Vec::new(),
            table_stride: 0,
            readout: readout_bar,
        };
        if self.state_bar.is_empty() {
            self.state_bar = vec![zero; self.pack.state.values.len()];
            let states = self.pack.state.values.chunks_exact(states);
            for ((read_bar, state), state_bar) in self
                .gather_rows(bundle, 0..usize::from(!readout.every))
                .into_iter()
                .zip(states)
                .zip(self.state_bar.chunks_exact_mut(shape.sizes.states))
            {
                pull_state::<T, S>(
                    simd,
                    read_bar,
                    (state, state_bar),
                    (&readout.weights, &mut bars.readout),
                );
            }
        }
        self.increments_bar.resize(turn.places.len() * width, zero);
        self.tables_bar = vec![0.0; if differentiated { turn.tables.len() } else { 0 }];
        let (mut stacks, mut increments) =
            (vec![zero; 2 * shape.stack()], vec![zero; shape.run * width]);
        let (mut spare, mut dropped) = (
            vec![zero; states],
            vec![zero; kept.min(self.pack.state.dropped.len())],
        );
        for (index, steps) in pieces(turn.places.len(), shape.run).enumerate().rev() {
            let run = self.pack.run(bundle, turn, steps.clone(), &mut increments);
            let places = if run.places.iter().all(|&place| place == run.places[0]) {
                &run.places[..1]
            } else {
                run.places
            };
            bars.increments = vec![zero; steps.len() * width];
            bars.table_stride = if places.len() > 1 { table } else { 0 };
            bars.tables.resize(
                if differentiated {
                    places.len() * table
                } else {
                    0
                },
                zero,
            );
            let rows = &mut self.gather_rows(
                bundle,
                if readout.every {
                    turn.first + steps.start..turn.first + steps.end
                } else {
                    0..0
                },
            );
            dropped.fill(zero);
            let (state, dropped) = (&mut saved[index * kept..][..kept], &mut dropped[..]);
            Walk {
                shape,
                compiled: &self.pack.compiled,
                run,
                state,
                dropped,
                readout: &readout.weights,
                rows,
            }
            .backward(
                &mut Reverse {
                    state: &mut self.state_bar,
                    bars: &mut bars,
                    spare: &mut spare,
                },
                &mut stacks,
            );

            self.increments_bar[steps.start * width..steps.end * width]
                .copy_from_slice(&bars.increments);
            for (&place, table_bar) in places.iter().zip(bars.tables.chunks_exact(table)) {
                self.tables_bar[place..]
                    .iter_mut()
                    .zip(table_bar)
                    .for_each(|(sum, &bar)| *sum += lane_sum::<T, S>(bar));
            }
            bars.tables.clear();
        }
        add_scaled(
            &mut self.readout_bar,
            1.0,
            &bars
                .readout
                .into_iter()
                .map(lane_sum::<T, S>)
                .collect::<Vec<_>>(),
        );
    }

    /// Adds the cotangents of the increments of the turn just reversed to the tracks.
    pub fn write_increments(&self, bundle: &mut [Track<'_>], first: usize) {
        let (width, segment) = (
            self.pack.width(),
            self.pack.shape.plan.layout.letters * self.pack.shape.sizes.q,
        );
        for (lane, &(track, prefix)) in self.pack.lanes.iter().enumerate() {
            let segments = &mut bundle[track].increments_bar[first * segment..];
            for (slot, source) in self.pack.sources(prefix).enumerate() {
                for (out, bars) in segments
                    .chunks_exact_mut(segment)
                    .zip(self.increments_bar.chunks_exact(width))
                {
                    out[source] += bars[slot][lane].into();
                }
            }
        }
    }
}
