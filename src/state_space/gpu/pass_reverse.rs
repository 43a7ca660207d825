//! A squad on its way back.
//!
//! Each run of steps is taken again from a saved state, then reversed level by level from the top.
//! Sums over words are formed on the device, and the host adds them up.

use std::ops::Range;

use super::dots::{DotsTarget, LevelDots, WordDots};
use super::fitted::ShaderChoice;
use super::levels::LevelStage;
use super::pass::{SquadPass, UploadedRun};
use crate::device::buffer::Buffer;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use crate::state_space::cotangent::StepTableBars;
use crate::state_space::tables::narrow_into;
use crate::state_space::track::Track;

/// A run's steps, and the state before them.
struct SavedRun {
    steps: Range<usize>,
    state: Buffer,
}

/// One task's share of the sums over words that have arrived.
struct TaskDots<'a, T> {
    all: &'a [WordDots],
    /// The scratch buffer from the place `first` on.
    outputs: &'a [T],
    first: usize,
    /// Its number in the squad.
    task: usize,
}

impl<T: Real> TaskDots<'_, T> {
    fn total(&self, dots: &WordDots, outer: usize, left: usize, right: usize) -> f64 {
        let own = &self.outputs[dots.job.out as usize - self.first..];
        let chunks = &own[dots.chunks(outer, left, right, self.task)];
        chunks.iter().map(|&chunk| chunk.into()).sum()
    }

    fn add_readout(&self, readout_bar: &mut [f64]) {
        for dots in self.all {
            if dots.target != DotsTarget::Readout {
                continue;
            }
            for (r, bar) in readout_bar.iter_mut().enumerate() {
                let rows = (0..dots.outer).map(|row| self.total(dots, row, r, 0));
                *bar += rows.sum::<f64>();
            }
        }
    }

    /// `step` counts from the start of the run.
    fn add_table(&self, step: usize, table_bar: &mut [f64]) {
        for dots in self.all {
            let DotsTarget::Table { first, stride } = dots.target else {
                continue;
            };
            for left in 0..dots.job.lefts as usize {
                for right in 0..dots.job.rights as usize {
                    table_bar[first + left * stride + right] += self.total(dots, step, left, right);
                }
            }
        }
    }
}

impl SquadPass<'_> {
    /// Fills the tracks' rows, and pulls their cotangents back.
    pub fn reverse<T: Real>(
        mut self,
        tracks: &mut [Track<'_>],
        bars: &mut StepTableBars,
        monitor: &Monitor,
    ) -> Result<()> {
        let fitted = self.fitted;
        let saved_runs = self.save_runs::<T>(tracks, monitor)?;
        let states = fitted.model.system().states();
        let state_bar = fitted.gpu.zeros::<T>(states * self.entries())?;
        for SavedRun { steps, state } in saved_runs.into_iter().rev() {
            let mut recorder = Recorder::<T>::new(fitted.gpu, monitor);
            let numbers = self.squad.numbers(fitted);
            recorder.copy(&state, 0..numbers.len(), &self.squad.state, numbers.start)?;
            let reads_bar = self.reads_bar::<T>(tracks, &steps);
            let run = self.upload(tracks, steps, reads_bar)?;
            self.record_steps(&run, &mut recorder)?;
            let awaited = self.record_readout(&run, &mut recorder)?;

            self.record_reverse(&run, &state_bar, &mut recorder)?;
            recorder.count(self.progress(tracks, &run.steps));
            let dots = self.record_dots(&run, &state_bar, &mut recorder)?;
            let mut arrived = recorder.finish()?;
            let outputs = arrived.pop().unwrap_or_default();
            self.collect(&dots, &outputs, &run.steps, tracks, bars);
            if let Some((rows, values)) = awaited.zip(arrived.pop()) {
                rows.deliver(fitted, &values, tracks);
            }
        }
        Ok(())
    }

    /// Takes all runs but the last, and saves the state before each.
    fn save_runs<T: Real>(
        &mut self,
        tracks: &[Track<'_>],
        monitor: &Monitor,
    ) -> Result<Vec<SavedRun>> {
        let mut recorder = Recorder::<T>::new(self.fitted.gpu, monitor);
        let mut saved = Vec::new();
        let mut first = 0;
        loop {
            let steps = self.next_steps(tracks, first);
            saved.push(SavedRun {
                steps: steps.clone(),
                state: recorder.saved(&self.squad.state, self.squad.numbers(self.fitted))?,
            });
            first = steps.end;
            if first == self.steps {
                recorder.finish()?;
                return Ok(saved);
            }
            let run = self.upload::<T>(tracks, steps, None)?;
            self.record_steps(&run, &mut recorder)?;
        }
    }

    /// `[row][entry]`: the cotangents of the readouts that follow these steps, if any do.
    fn reads_bar<T: Real>(&self, tracks: &[Track<'_>], steps: &Range<usize>) -> Option<Vec<T>> {
        let rows = self.rows_after(steps)?;
        let width = self.fitted.model.layout.width();
        let mut reads_bar = vec![T::zero(); rows.len() * self.entries()];
        self.fitted.for_each_span(&self.squad.tasks, |span| {
            if span.share.is_owner
                && let Some(bars) = &tracks[span.path].bars
            {
                let given = bars.out.chunks_exact(width).skip(rows.start);
                for (out, given) in reads_bar.chunks_exact_mut(self.entries()).zip(given) {
                    let out = &mut out[span.entries.clone()];
                    narrow_into(out, &given[span.share.first_word..]);
                }
            }
        });
        Some(reads_bar)
    }

    /// Takes the levels back through a run, from the top down.
    fn record_reverse<T: Real>(
        &self,
        run: &UploadedRun,
        state_bar: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let model = self.fitted.model;
        let states = model.system().states();
        let steps = run.steps.len();
        for level in (1..=model.layout.depth).rev() {
            let job = self.job(level, run);
            let entries = job.entries as usize;
            // The top level has no partial sums.
            if job.rows > 0 {
                let stage = LevelStage::ReverseStates;
                self.dispatch(
                    stage,
                    job,
                    steps * states * entries,
                    run,
                    state_bar,
                    recorder,
                )?;
            }
            self.record_recursion(level, run, Some(state_bar), recorder)?;
            let mut dispatch = |stage, invocations| {
                self.dispatch(stage, job, invocations, run, state_bar, recorder)
            };
            let components = model.system().components();
            dispatch(LevelStage::ReverseLetters, steps * components * entries)?;
            let sums_below = job.rows_below as usize * entries / job.fan as usize;
            dispatch(LevelStage::ReverseSums, steps * sums_below)?;
        }
        Ok(())
    }

    /// Forms the sums over the words of all levels, and asks for them.
    fn record_dots<T: Real>(
        &self,
        run: &UploadedRun,
        state_bar: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Vec<WordDots>> {
        let model = self.fitted.model;
        let of_level = |level| LevelDots {
            model,
            level,
            tasks: self.squad.tasks.len(),
            job: self.job(level, run),
        };
        let levels = (0..=model.layout.depth).map(of_level);
        let mut all: Vec<WordDots> = levels.flat_map(|level| level.all()).collect();

        let pipeline = &self.fitted.pipeline(ShaderChoice::Dots)?;
        let mut end = self.places.dots;
        for dots in &mut all {
            dots.job.out = end as u32;
            end += dots.outputs();
            recorder.dispatch(Dispatch {
                pipeline,
                job: dots.job,
                buffers: [&run.buffer, state_bar, &self.scratch],
                invocations: dots.outputs(),
                multiply_adds: 0.0,
            })?;
        }
        recorder.read(&self.scratch, self.places.dots..end)?;
        Ok(all)
    }

    /// Adds the sums over words to the cotangents of the increments, tables and readout.
    fn collect<T: Real>(
        &self,
        all: &[WordDots],
        outputs: &[T],
        steps: &Range<usize>,
        tracks: &mut [Track<'_>],
        bars: &mut StepTableBars,
    ) {
        let model = self.fitted.model;
        let prefixes = self.fitted.split.tasks();
        let mut table_bar = (model.system().differentiated).then(|| vec![0.0; model.tables.len()]);
        for (own, task) in self.squad.tasks.clone().enumerate() {
            let dots = TaskDots {
                all,
                outputs,
                first: self.places.dots,
                task: own,
            };
            let track = &mut tracks[task / prefixes];
            let own_steps = track.own_steps(steps);
            if let Some(track_bars) = &mut track.bars {
                let size = model.increment_size();
                let segments = &mut track_bars.increments[own_steps.start * size..];
                for (step, out) in (0..own_steps.len()).zip(segments.chunks_exact_mut(size)) {
                    self.add_increments(&dots, task % prefixes, step, out);
                }
            }

            let Some(table_bar) = &mut table_bar else {
                continue;
            };
            dots.add_readout(&mut bars.readout);
            // Equal steps in a row are summed before their table is pulled back.
            let mut step = 0;
            for equal in track.steps[own_steps].chunk_by(|a, b| a == b) {
                table_bar.fill(0.0);
                for _ in equal {
                    dots.add_table(step, table_bar);
                    step += 1;
                }
                bars.add(&model.tables, equal[0], table_bar);
            }
        }
    }

    /// Adds to the cotangent of one step's increments, `[component][letter]`.
    fn add_increments<T: Real>(
        &self,
        task: &TaskDots<'_, T>,
        prefix: usize,
        step: usize,
        out: &mut [f64],
    ) {
        let split = self.fitted.split;
        let components = self.fitted.model.system().components();
        for dots in task.all {
            let DotsTarget::Increments { level } = dots.target else {
                continue;
            };
            for left in 0..dots.job.lefts as usize {
                let letter = if level > split.length {
                    left
                } else {
                    split.letter(prefix, level)
                };
                for p in 0..components {
                    let total = task.total(dots, step * components + p, left, 0);
                    out[p * split.layout.letters + letter] += total;
                }
            }
        }
    }
}
