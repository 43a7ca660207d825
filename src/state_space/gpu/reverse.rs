//! A piece on its way back: each run of steps is taken again from a saved state, then reversed
//! level by level from the top. Sums over words are formed on the device, and the host adds them up.

use std::collections::VecDeque;
use std::ops::Range;

use wgpu::Buffer;

use super::piece::{Piece, Run, Uploaded};
use super::scratch::CHUNK;
use super::shaders::{Dots, Stage};
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use crate::state_space::Track;
use crate::state_space::cotangent::TableBars;

/// What a sum over words is the cotangent of.
#[derive(Clone, Copy)]
enum Target {
    Increments {
        level: usize,
    },
    /// Table entry `first + left row * stride + right row`.
    Table {
        first: usize,
        stride: usize,
    },
    Readout,
}

struct Sum {
    target: Target,
    outer: usize,
    job: Dots,
}

impl Sum {
    fn outputs(&self) -> usize {
        self.outer * (self.job.lefts * self.job.rights * self.job.tasks * self.job.chunks) as usize
    }
}

impl Run<'_> {
    /// Fills the tracks' rows, and pulls their cotangents back.
    pub fn reverse<T: Real>(
        mut self,
        tracks: &mut [Track<'_>],
        bars: &mut TableBars,
        monitor: &Monitor,
    ) -> Result<()> {
        let (engine, size) = (
            self.engine,
            Piece::half_size(self.engine, &self.piece.tasks),
        );
        let (mut recorder, mut runs) = (
            Recorder::<T>::new(engine.gpu, monitor),
            Vec::<(Range<usize>, Buffer)>::new(),
        );
        while runs.last().is_none_or(|(steps, _)| steps.end < self.steps) {
            if let Some((steps, _)) = runs.last() {
                self.record_steps(
                    &self.upload::<T>(tracks, steps.clone(), &[])?,
                    &mut recorder,
                )?;
            }
            let steps = self.next_steps(tracks, runs.last().map_or(0, |(steps, _)| steps.end));
            runs.push((
                steps,
                recorder.saved(&self.piece.state, self.half * size..(self.half + 1) * size)?,
            ));
        }
        recorder.finish()?;

        let state_bar = engine
            .gpu
            .zeros::<T>(engine.plan.system().states() * self.entries())?;
        for (steps, saved) in runs.into_iter().rev() {
            let mut recorder = Recorder::<T>::new(engine.gpu, monitor);
            recorder.copy(&saved, 0..size, &self.piece.state, self.half * size)?;
            let input = self.upload(tracks, steps.clone(), &self.read_bars::<T>(tracks, &steps))?;
            self.record_steps(&input, &mut recorder)?;
            let mut awaited = VecDeque::from_iter(self.record_readout(&input, &mut recorder)?);
            let sums = self.record_reverse(&input, &state_bar, &mut recorder)?;
            recorder.count(self.progress(tracks, &steps));
            recorder.read(
                &self.scratch,
                self.places.dots..self.places.dots + sums.iter().map(Sum::outputs).sum::<usize>(),
            )?;
            let mut arrived = recorder.finish()?;
            self.collect(
                &sums,
                &arrived.pop().unwrap_or_default(),
                &steps,
                tracks,
                bars,
            );
            engine.deliver(arrived, &mut awaited, tracks);
        }
        Ok(())
    }

    /// `[row][entry]`: the cotangents of the readouts that follow these steps.
    fn read_bars<T: Real>(&self, tracks: &[Track<'_>], steps: &Range<usize>) -> Vec<T> {
        let rows = self.rows_after(steps);
        let (mut bars, width) = (
            vec![T::zero(); rows.len() * self.entries()],
            self.engine.plan.layout.width(),
        );
        self.engine
            .for_each_run(&self.piece.tasks, |entries, path, word, owns| {
                let given = tracks[path]
                    .out_bar
                    .chunks_exact(width)
                    .skip(rows.start)
                    .filter(|_| owns);
                for (out, given) in bars.chunks_exact_mut(self.entries()).zip(given) {
                    out[entries.clone()]
                        .iter_mut()
                        .zip(&given[word..])
                        .for_each(|(out, &value)| *out = T::narrow(value));
                }
            });
        bars
    }

    fn record_reverse<T: Real>(
        &self,
        input: &Uploaded,
        state_bar: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Vec<Sum>> {
        let (plan, steps) = (self.engine.plan, input.steps.len());
        let (states, components) = (plan.system().states(), plan.system().components());
        for level in (1..=plan.layout.depth).rev() {
            let job = self.job(level, input);
            let entries = job.entries as usize;
            for (stage, invocations) in [
                (
                    Stage::ReverseStates,
                    if job.rows > 0 {
                        steps * states * entries
                    } else {
                        0
                    },
                ),
                (
                    Stage::ReverseRecursion,
                    states / self.engine.shaders.span() * entries,
                ),
                (Stage::ReverseLetters, steps * components * entries),
                (
                    Stage::ReverseSums,
                    steps * job.rows_below as usize * entries / job.fan as usize,
                ),
            ] {
                self.dispatch(stage, job, invocations, input, state_bar, recorder)?;
            }
        }
        let mut sums: Vec<Sum> = (0..=plan.layout.depth)
            .flat_map(|level| self.sums(level, input))
            .collect();
        let (pipeline, mut out) = (
            &self.engine.gpu.pipeline(&self.engine.shaders.dots())?,
            self.places.dots,
        );
        for sum in &mut sums {
            sum.job.out = out as u32;
            out += sum.outputs();
            let buffers = [&input.buffer, state_bar, &self.scratch];
            recorder.dispatch(Dispatch {
                pipeline,
                job: sum.job,
                buffers,
                invocations: sum.outputs(),
                multiply_adds: 0.0,
            })?;
        }
        Ok(sums)
    }

    /// The sums over the words of one level.
    fn sums(&self, level: usize, input: &Uploaded) -> Vec<Sum> {
        let (system, job, steps) = (
            self.engine.plan.system(),
            self.job(level, input),
            input.steps.len(),
        );
        let (states, head, all) = (
            system.states(),
            self.engine.plan.tables.head(),
            job.state_stride,
        );
        let over = |words: u32| Dots {
            tasks: self.piece.tasks.len() as u32,
            words,
            chunks: words.div_ceil(CHUNK as u32),
            rights: 1,
            left_word: 1,
            ..Dots::default()
        };
        let step = states as u32 * all;
        let with_history = Dots {
            right: job.history,
            right_outer: step,
            right_row: all,
            ..over(job.words)
        };
        let of_sums = |right: Dots| Dots {
            lefts: job.rows,
            left: job.bar + job.sums_out,
            left_outer: job.rows * job.entries,
            left_row: job.entries,
            ..right
        };
        let of_states = |left: u32, right: Dots| Dots {
            lefts: states as u32,
            left,
            left_outer: step,
            left_row: all,
            ..right
        };
        let mut sums = Vec::new();
        let mut add = |target, outer, job| sums.push(Sum { target, outer, job });
        if level > 0 {
            let letters = Dots {
                lefts: job.fan,
                left: job.products + job.history,
                left_outer: all,
                left_row: 1,
                left_word: job.fan,
                ..over(job.words / job.fan)
            };
            add(
                Target::Increments { level },
                steps * system.components(),
                letters,
            );
        }
        if system.differentiated && level == 0 {
            add(
                Target::Table {
                    first: head + states,
                    stride: states + 1,
                },
                steps,
                of_sums(over(1)),
            );
        } else if system.differentiated {
            add(
                Target::Table {
                    first: head,
                    stride: states + 1,
                },
                steps,
                of_sums(Dots {
                    rights: states as u32,
                    source: 2,
                    ..with_history
                }),
            );
            let change = of_states(
                job.bar + job.history,
                Dots {
                    rights: system.block as u32,
                    source: 3,
                    ..with_history
                },
            );
            add(
                Target::Table {
                    first: states,
                    stride: system.block,
                },
                steps,
                change,
            );
            let reads = Dots {
                right: job.reads + job.history,
                right_outer: all,
                source: 1,
                ..over(job.words)
            };
            add(
                Target::Readout,
                steps - job.first_read as usize,
                of_states(job.history + (job.first_read + 1) * step, reads),
            );
        }
        sums
    }

    fn collect<T: Real>(
        &self,
        sums: &[Sum],
        outputs: &[T],
        steps: &Range<usize>,
        tracks: &mut [Track<'_>],
        bars: &mut TableBars,
    ) {
        let (plan, split) = (self.engine.plan, self.engine.split);
        let (components, letters) = (plan.system().components(), plan.layout.letters);
        let mut table_bar = vec![
            0.0;
            if plan.system().differentiated {
                plan.tables.len()
            } else {
                0
            }
        ];
        for (own, task) in self.piece.tasks.clone().enumerate() {
            let (track, prefix) = (&mut tracks[task / split.tasks()], task % split.tasks());
            let total = |sum: &Sum, outer: usize, left: usize, right: usize| -> f64 {
                let [lefts, rights, tasks, chunks] =
                    [sum.job.lefts, sum.job.rights, sum.job.tasks, sum.job.chunks]
                        .map(|size| size as usize);
                let at = sum.job.out as usize - self.places.dots
                    + (((outer * lefts + left) * rights + right) * tasks + own) * chunks;
                outputs[at..][..chunks]
                    .iter()
                    .map(|&part| part.into())
                    .sum()
            };
            for sum in sums
                .iter()
                .filter(|sum| matches!(sum.target, Target::Readout))
            {
                (0..).zip(&mut bars.readout).for_each(|(r, bar)| {
                    *bar += (0..sum.outer).map(|row| total(sum, row, r, 0)).sum::<f64>()
                });
            }
            let own_steps = super::input::own_steps(track, steps);
            for (index, step) in own_steps.clone().enumerate() {
                for (sum, left) in sums
                    .iter()
                    .flat_map(|sum| (0..sum.job.lefts as usize).map(move |left| (sum, left)))
                {
                    match sum.target {
                        Target::Increments { level } => {
                            let letter = if level > split.length {
                                left
                            } else {
                                prefix / plan.layout.words(split.length - level) % letters
                            };
                            for p in 0..components {
                                track.increments_bar[(step * components + p) * letters + letter] +=
                                    total(sum, index * components + p, left, 0);
                            }
                        }
                        Target::Table { first, stride } => {
                            (0..sum.job.rights as usize).for_each(|right| {
                                table_bar[first + left * stride + right] +=
                                    total(sum, index, left, right)
                            })
                        }
                        Target::Readout => {}
                    }
                }
                if !table_bar.is_empty()
                    && (step + 1 == own_steps.end || track.steps[step + 1] != track.steps[step])
                {
                    bars.add(plan, track.steps[step], &table_bar);
                    table_bar.fill(0.0);
                }
            }
        }
    }
}
