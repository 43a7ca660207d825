//! A *pack*, one vector's worth of tasks: moves their numbers between the tracks and the lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::outlook::ReadTables;
use super::readout::read_state;
use super::routines::WordRoutines;
use super::run::StepRun;
use super::tree::WordTree;
use super::walk::{ReadRun, StepRows, WordWalk};
use crate::device::simd::{Real, Vector, lane_sum, splat};
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::state_space::memory::{copied, filled, reserve};
use crate::state_space::tables::FilledTables;
use crate::state_space::track::{StateReadout, Track};

/// The steps that all packs take before any goes on.
pub(super) struct Turn<T> {
    /// The number of the first among a track's steps.
    pub first: usize,
    pub tables: FilledTables<T>,
    /// They are there if the top level is read by outlooks.
    pub read_tables: Option<ReadTables<T>>,
}

impl<T: Real> Turn<T> {
    pub fn steps(&self) -> usize {
        self.tables.places.len()
    }

    /// The read tables of these steps, if there are any, for the run that takes them.
    pub fn read_run<'a, S: Simd>(
        &'a self,
        run: StepRun<'a, T, S>,
        steps: &Range<usize>,
    ) -> Option<ReadRun<'a, T, S>> {
        ReadRun::new(run, self.read_tables.as_ref()?, steps.clone())
    }
}

/// The states of a pack's tasks, `[word][state]`.
pub(super) struct PackState<V> {
    pub values: Vec<V>,
    /// In f32, what rounding has dropped from the values.
    pub dropped: Option<Vec<V>>,
}

impl<V: Clone> PackState<V> {
    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            values: copied(&self.values)?,
            dropped: self.dropped.as_deref().map(copied).transpose()?,
        })
    }
}

/// The task in one lane.
#[derive(Clone, Copy)]
pub(super) struct LaneTask {
    /// Its number in the bundle.
    pub track: usize,
    pub prefix: usize,
}

/// Some tasks of a bundle on their way through its steps.
pub(super) struct TaskPack<'a, T: Real, S: Simd> {
    pub simd: S,
    pub tree: &'a WordTree<'a>,
    /// One for each lane that is in use.
    pub tasks: Vec<LaneTask>,
    pub state: PackState<Vector<T, S>>,
    /// `[row][word]`: readouts that wait for [`write_rows`](Self::write_rows).
    rows: Vec<Vector<T, S>>,
}

impl<'a, T: Real, S: Simd> TaskPack<'a, T, S> {
    /// The tasks are numbered `[prefix][track]`.
    pub fn new(
        simd: S,
        tree: &'a WordTree<'a>,
        bundle: &[Track<'_>],
        tasks: Range<usize>,
    ) -> Result<Self> {
        let length = tree.state_length();
        let zeros = || filled(splat::<T, S>(simd, 0.0), length);
        let task = |task| LaneTask {
            track: task % bundle.len(),
            prefix: task / bundle.len(),
        };
        let mut pack = Self {
            simd,
            tree,
            tasks: tasks.map(task).collect(),
            state: PackState {
                values: zeros()?,
                dropped: (T::PRECISION == Precision::F32).then(zeros).transpose()?,
            },
            rows: Vec::new(),
        };
        pack.load_states(bundle);
        Ok(pack)
    }

    fn load_states(&mut self, bundle: &[Track<'_>]) {
        let states = self.tree.sizes.states;
        for (lane, task) in self.tasks.iter().enumerate() {
            let Some(given) = &bundle[task.track].state else {
                continue;
            };
            self.tree.for_each_word(task.prefix, |position, word, _| {
                for (at, &value) in (position * states..).zip(&given[word * states..][..states]) {
                    let rounded = T::narrow(value);
                    self.state.values[at][lane] = rounded;
                    if let Some(dropped) = &mut self.state.dropped {
                        dropped[at][lane] = T::narrow(value - rounded.into());
                    }
                }
            });
        }
    }

    fn store_states(&self, bundle: &mut [Track<'_>]) {
        let states = self.tree.sizes.states;
        for (lane, task) in self.tasks.iter().enumerate() {
            let Some(out) = &mut bundle[task.track].state else {
                continue;
            };
            self.tree.for_each_word(task.prefix, |position, word, _| {
                for (at, out) in (position * states..).zip(&mut out[word * states..][..states]) {
                    *out = self.state.values[at][lane].into();
                    if let Some(dropped) = &self.state.dropped {
                        *out += dropped[at][lane].into();
                    }
                }
            });
        }
    }

    pub fn zero(&self) -> Vector<T, S> {
        splat::<T, S>(self.simd, 0.0)
    }

    /// Adds the lanes of each vector to a sum, and leaves the vector 0.
    pub fn drain_lanes(&self, vectors: &mut [Vector<T, S>], sums: &mut [f64]) {
        for (sum, vector) in sums.iter_mut().zip(vectors) {
            *sum += lane_sum::<T, S>(std::mem::replace(vector, self.zero()));
        }
    }

    /// Fills `increments` with those of these steps of the turn, and describes their run.
    pub fn run<'r>(
        &self,
        bundle: &[Track<'_>],
        turn: &'r Turn<T>,
        steps: Range<usize>,
        increments: &'r mut [Vector<T, S>],
    ) -> StepRun<'r, T, S>
    where
        'a: 'r,
    {
        let width = self.tree.step_width();
        let segment = self.tree.model.increment_size();
        for (lane, task) in self.tasks.iter().enumerate() {
            let own = &bundle[task.track].increments;
            let first = (turn.first + steps.start) * segment;
            for (vector, source) in self.tree.sources(task.prefix).enumerate() {
                for step in 0..steps.len() {
                    let increment = own.at(first + step * segment + source);
                    increments[step * width + vector][lane] = T::narrow(increment);
                }
            }
        }
        StepRun {
            simd: self.simd,
            sizes: self.tree.sizes,
            tables: &turn.tables.numbers,
            places: &turn.tables.places[steps],
            increments,
            width,
            raised: &self.tree.raised,
        }
    }

    /// Takes a turn's steps, and shows `visit` the state before each run. With `readout`, the
    /// state is read with these weights after every step.
    pub fn advance(
        &mut self,
        bundle: &[Track<'_>],
        turn: &Turn<T>,
        readout: Option<&[f64]>,
        mut visit: impl FnMut(&[Vector<T, S>]),
    ) -> Result<()> {
        let tree = self.tree;
        let zero = self.zero();
        let words = tree.split.width();
        let mut stack = filled(zero, tree.stack())?;
        let mut increments = filled(zero, tree.run.min(turn.steps()) * tree.step_width())?;
        if readout.is_some() {
            reserve(&mut self.rows, turn.steps() * words)?;
            self.rows.resize(turn.steps() * words, zero);
        }
        for steps in pieces(turn.steps(), tree.run) {
            visit(&self.state.values);
            let run = self.run(bundle, turn, steps.clone(), &mut increments);
            let mut walk = WordWalk {
                tree,
                routines: WordRoutines::whole(tree.sizes),
                run,
                read: turn.read_run(run, &steps),
                state: &mut self.state.values,
                dropped: self.state.dropped.as_deref_mut(),
                rows: readout.map(|weights| StepRows {
                    weights,
                    values: &mut self.rows[steps.start * words..steps.end * words],
                }),
            };
            walk.forward(&mut stack);
        }
        Ok(())
    }

    /// Moves the readouts that wait into the tracks' rows, from row `first` on.
    pub fn write_rows(&mut self, bundle: &mut [Track<'_>], first: usize) {
        let width = self.tree.model.layout.width();
        for (row, values) in (first..).zip(self.rows.chunks_exact(self.tree.split.width())) {
            for (lane, task) in self.tasks.iter().enumerate() {
                let out = &mut bundle[task.track].out[row * width..][..width];
                self.tree.for_each_word(task.prefix, |position, word, _| {
                    out[word] = values[position][lane].into();
                });
            }
        }
        self.rows.clear();
    }

    /// After the last step: gives the tracks their states, and their row if they have only one.
    pub fn finish(&mut self, bundle: &mut [Track<'_>], readout: &StateReadout) -> Result<()> {
        self.store_states(bundle);
        if readout.every {
            return Ok(());
        }
        let simd = self.simd;
        reserve(&mut self.rows, self.tree.split.width())?;
        let states = self.tree.sizes.states;
        let (whole, already_read) = self.state.values.split_at(self.tree.whole_words() * states);
        simd.vectorize(
            #[inline(always)]
            || {
                for state in whole.chunks_exact(states) {
                    let value = read_state::<T, S>(simd, state, &readout.weights);
                    self.rows.push(value);
                }
            },
        );
        self.rows.extend_from_slice(already_read);
        self.write_rows(bundle, 0);
        Ok(())
    }
}
