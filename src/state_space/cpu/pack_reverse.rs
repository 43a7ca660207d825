//! A pack on its way back through its steps.
//!
//! States are never recovered by running the recursion backward, which would amplify rounding.
//! Each turn starts again from a saved state, and saves the state before each of its runs.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::outlook::read_table_length;
use super::pack::{PackState, TaskPack, Turn};
use super::readout::{pull_readout, pull_state};
use super::routines::WordRoutines;
use super::run::{RunTableBars, StepRunBars};
use super::walk::{StepRows, WordWalk};
use super::walk_reverse::ReverseWalk;
use crate::device::simd::{Real, Vector, lane_sum};
use crate::error::Result;
use crate::numeric::pieces;
use crate::state_space::memory::{filled, reserve};
use crate::state_space::track::{StateReadout, Track};

/// A [`TaskPack`] with its saved states and its cotangents.
pub(super) struct ReverseTaskPack<'a, T: Real, S: Simd> {
    pub pack: TaskPack<'a, T, S>,
    /// The state before each turn but the last, until the turn is reversed.
    starts: Vec<PackState<Vector<T, S>>>,
    /// There is none before the last turn is reversed.
    state_bar: Option<Vec<Vector<T, S>>>,
    /// `[step][vector]`, of the turn just reversed.
    increments_bar: Vec<Vector<T, S>>,
    /// Shaped like that turn's tables and read tables, if the kernel's parameters get gradients.
    pub tables_bar: Option<Vec<f64>>,
    pub read_tables_bar: Option<Vec<f64>>,
    pub readout_bar: Vec<f64>,
}

impl<'a, T: Real, S: Simd> ReverseTaskPack<'a, T, S> {
    pub fn new(pack: TaskPack<'a, T, S>) -> Self {
        Self {
            readout_bar: vec![0.0; pack.tree.sizes.states],
            pack,
            starts: Vec::new(),
            state_bar: None,
            increments_bar: Vec::new(),
            tables_bar: None,
            read_tables_bar: None,
        }
    }

    /// Takes a turn that is not the last, so that it can be taken again.
    pub fn save_and_advance(&mut self, bundle: &[Track<'_>], turn: &Turn<T>) -> Result<()> {
        self.starts.push(self.pack.state.try_clone()?);
        self.pack.advance(bundle, turn, None, |_| ())
    }

    /// Takes a turn's steps, which gives their readouts, and then takes them back.
    pub fn retreat(
        &mut self,
        bundle: &[Track<'_>],
        turn: &Turn<T>,
        readout: &StateReadout,
    ) -> Result<()> {
        if self.state_bar.is_some()
            && let Some(start) = self.starts.pop()
        {
            self.pack.state = start;
        }
        let kept = self.kept();
        let mut saved = Vec::new();
        reserve(&mut saved, kept * turn.steps().div_ceil(self.pack.tree.run))?;
        let every = readout.every.then_some(&readout.weights[..]);
        let save = |state: &[Vector<T, S>]| saved.extend_from_slice(&state[..kept]);
        self.pack.advance(bundle, turn, every, save)?;

        let mut readout_bar = vec![self.pack.zero(); readout.weights.len()];
        let mut state_bar = match self.state_bar.take() {
            Some(state_bar) => state_bar,
            None => self.last_state_bar(bundle, readout, &mut readout_bar)?,
        };
        self.reverse_runs(bundle, turn, every, saved, &mut state_bar, &mut readout_bar)?;
        self.state_bar = Some(state_bar);
        for (sum, bar) in self.readout_bar.iter_mut().zip(readout_bar) {
            *sum += lane_sum::<T, S>(bar);
        }
        Ok(())
    }

    fn is_differentiated(&self) -> bool {
        self.pack.tree.model.system().differentiated
    }

    /// The vectors of the state that a run needs in reverse. The top level feeds nothing back, so
    /// only the cotangent of its decay needs it.
    fn kept(&self) -> usize {
        let tree = self.pack.tree;
        let words = if self.is_differentiated() {
            tree.whole_words()
        } else {
            tree.inner_words()
        };
        words * tree.sizes.states
    }

    /// The cotangent of the state after the last step, if it is read there and nowhere else.
    fn last_state_bar(
        &self,
        bundle: &[Track<'_>],
        readout: &StateReadout,
        readout_bar: &mut [Vector<T, S>],
    ) -> Result<Vec<Vector<T, S>>> {
        let simd = self.pack.simd;
        let state = &self.pack.state.values;
        let mut state_bar = filled(self.pack.zero(), state.len())?;
        if readout.every {
            return Ok(state_bar);
        }
        let row_bar = self.gather_rows(bundle, 0..1)?;
        let (whole, already_read) = row_bar.split_at(self.pack.tree.whole_words());
        state_bar[state.len() - already_read.len()..].copy_from_slice(already_read);
        simd.vectorize(
            #[inline(always)]
            || {
                for (position, &read_bar) in whole.iter().enumerate() {
                    let first = position * readout.weights.len();
                    pull_state::<T, S>(simd, read_bar, &readout.weights, &mut state_bar[first..]);
                    pull_readout::<T, S>(read_bar, &state[first..], readout_bar);
                }
            },
        );
        Ok(state_bar)
    }

    /// Takes back the runs of a turn, from the states that were `saved` before each.
    fn reverse_runs(
        &mut self,
        bundle: &[Track<'_>],
        turn: &Turn<T>,
        readout: Option<&[f64]>,
        mut saved: Vec<Vector<T, S>>,
        state_bar: &mut [Vector<T, S>],
        readout_bar: &mut [Vector<T, S>],
    ) -> Result<()> {
        let tree = self.pack.tree;
        let zero = self.pack.zero();
        let width = tree.step_width();
        let table = tree.model.tables.len();
        let kept = self.kept();
        let differentiated = self.is_differentiated();
        let zeros_if = |wanted: bool, length| wanted.then(|| filled(zero, length)).transpose();

        let mut stacks = filled(zero, 2 * tree.stack())?;
        let mut increments = filled(zero, tree.run.min(turn.steps()) * width)?;
        let mut spare = vec![zero; tree.sizes.states];
        let mut dropped = zeros_if(self.pack.state.dropped.is_some(), kept)?;
        let most_tables = tree.run.min(turn.steps()) * table;
        let mut run_tables_bar = zeros_if(differentiated, most_tables)?;
        let read_table = read_table_length(tree.model);
        let read_tables = turn.read_tables.as_ref().filter(|_| differentiated);
        let mut run_read_bar = zeros_if(read_tables.is_some(), tree.run * read_table)?;
        self.read_tables_bar = read_tables.map(|tables| vec![0.0; tables.numbers.len()]);
        self.increments_bar = filled(zero, turn.steps() * width)?;
        self.tables_bar = differentiated.then(|| vec![0.0; turn.tables.numbers.len()]);

        for (index, steps) in pieces(turn.steps(), tree.run).enumerate().rev() {
            let run = self.pack.run(bundle, turn, steps.clone(), &mut increments);
            let shares_table = run.places.iter().all(|&place| place == run.places[0]);
            let rows = turn.first + steps.start..turn.first + steps.end;
            let rows_bar = readout.map(|_| self.gather_rows(bundle, rows));
            let mut rows_bar = rows_bar.transpose()?;
            let rows = readout.zip(rows_bar.as_deref_mut());
            if let Some(dropped) = &mut dropped {
                dropped.fill(zero);
            }
            let mut reverse = ReverseWalk {
                walk: WordWalk {
                    tree,
                    routines: WordRoutines::whole(tree.sizes),
                    run,
                    read: turn.read_run(run, &steps),
                    state: &mut saved[index * kept..][..kept],
                    dropped: dropped.as_deref_mut(),
                    rows: rows.map(|(weights, values)| StepRows { weights, values }),
                },
                state_bar,
                bars: StepRunBars {
                    increments: &mut self.increments_bar[steps.start * width..steps.end * width],
                    tables: run_tables_bar.as_deref_mut().map(|sums| RunTableBars {
                        sums,
                        stride: if shares_table { 0 } else { table },
                    }),
                    read_tables: run_read_bar.as_deref_mut().map(|sums| RunTableBars {
                        sums,
                        stride: read_table,
                    }),
                    readout: differentiated.then_some(readout_bar),
                },
                spare: &mut spare,
            };
            reverse.backward(&mut stacks);

            if let (Some(sums), Some(own)) = (&mut self.tables_bar, &mut run_tables_bar) {
                let used = if shares_table { 1 } else { steps.len() };
                for (&place, own) in run.places[..used].iter().zip(own.chunks_exact_mut(table)) {
                    self.pack.drain_lanes(own, &mut sums[place..]);
                }
            }
            if let (Some(sums), Some(own)) = (&mut self.read_tables_bar, &mut run_read_bar) {
                let sums = &mut sums[steps.start * read_table..steps.end * read_table];
                self.pack.drain_lanes(own, sums);
            }
        }
        Ok(())
    }

    /// `[row][word]`: the cotangents of some rows of the output.
    fn gather_rows(&self, bundle: &[Track<'_>], rows: Range<usize>) -> Result<Vec<Vector<T, S>>> {
        let tree = self.pack.tree;
        let width = tree.model.layout.width();
        let words = tree.split.width();
        let mut gathered = filled(self.pack.zero(), rows.len() * words)?;
        for (row, out) in rows.zip(gathered.chunks_exact_mut(words)) {
            for (lane, task) in self.pack.tasks.iter().enumerate() {
                let Some(bars) = &bundle[task.track].bars else {
                    continue;
                };
                let given = &bars.out[row * width..][..width];
                tree.for_each_word(task.prefix, |position, word, is_owner| {
                    if is_owner {
                        out[position][lane] = T::narrow(given[word]);
                    }
                });
            }
        }
        Ok(gathered)
    }

    /// Adds the cotangents of the increments of the turn just reversed, whose first step is
    /// `first`, to the tracks.
    pub fn write_increments(&self, bundle: &mut [Track<'_>], first: usize) {
        let tree = self.pack.tree;
        let segment = tree.model.increment_size();
        for (lane, task) in self.pack.tasks.iter().enumerate() {
            let Some(bars) = &mut bundle[task.track].bars else {
                continue;
            };
            for (vector, source) in tree.sources(task.prefix).enumerate() {
                let segments = bars.increments[first * segment..].chunks_exact_mut(segment);
                let steps = self.increments_bar.chunks_exact(tree.step_width());
                for (out, step) in segments.zip(steps) {
                    out[source] += step[vector][lane].into();
                }
            }
        }
    }
}
