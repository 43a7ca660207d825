//! The tasks that share a state buffer, and the dispatches that move them.

use std::ops::Range;

use wgpu::Buffer;

use super::input::{self, Input};
use super::scratch::Scratch;
use super::shaders::{Job, Stage};
use super::{Awaited, Engine};
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::state_space::{Readout, Track};

/// The buffer has two halves, so that the old state survives until the new one is accepted.
#[derive(Clone)]
pub(super) struct Piece {
    pub tasks: Range<usize>,
    pub state: Buffer,
    pub half: usize,
}

impl Piece {
    pub fn new<T: Real>(engine: &Engine<'_>, tasks: Range<usize>) -> Result<Self> {
        Ok(Self {
            state: engine.gpu.zeros::<T>(2 * Self::half_size(engine, &tasks))?,
            tasks,
            half: 0,
        })
    }

    pub fn half_size(engine: &Engine<'_>, tasks: &Range<usize>) -> usize {
        engine.parts * engine.plan.system().states() * tasks.len() * engine.split.width()
    }

    pub fn start<'a, T: Real>(
        self,
        engine: &'a Engine<'a>,
        tracks: &[Track<'_>],
        readout: &'a Readout,
    ) -> Result<Run<'a>> {
        let (split, tasks, depth) = (engine.split, self.tasks.len(), engine.plan.layout.depth);
        let paths = self.tasks.start / split.tasks()..self.tasks.end.div_ceil(split.tasks());
        let steps = tracks[paths.clone()]
            .iter()
            .map(|track| track.steps.len())
            .max()
            .unwrap_or(0);
        // A crown has fewer invocations and takes longer to compile, so small work goes without.
        let pays = |roots: usize| {
            if engine.gpu.software {
                roots * steps >= 1 << 13
            } else {
                roots >= 1 << 12
            }
        };
        let crown = [3, 2]
            .into_iter()
            .filter(|_| !readout.every && engine.reverse_steps.is_none())
            .find(|&levels| {
                depth + 1 >= levels + split.length.max(1)
                    && engine
                        .shaders
                        .crown_fits(levels, if engine.gpu.software { 256 } else { 64 })
                    && pays(tasks * split.words(depth + 1 - levels))
            });
        let top = depth + 1 - crown.unwrap_or(1);
        let places = |steps: usize| Scratch::new(engine, tasks, steps, top, readout.every);
        // In software a run should stay in the processor's cache.
        let room = if engine.gpu.software && engine.reverse_steps.is_none() {
            engine.capacity.min(1 << 21)
        } else {
            engine.capacity
        };
        let length = room.saturating_sub(places(0).size) / (places(1).size - places(0).size);
        let length = length.min(steps).clamp(1, engine.shaders.most_steps());
        let (scratch, places) = (engine.gpu.zeros::<T>(places(length).size)?, places(length));
        Ok(Run {
            engine,
            readout,
            half: self.half,
            piece: self,
            paths,
            steps,
            length,
            top,
            places,
            scratch,
        })
    }
}

/// A piece on its way through its steps.
pub(super) struct Run<'a> {
    pub engine: &'a Engine<'a>,
    pub readout: &'a Readout,
    pub piece: Piece,
    /// The half that holds the newest state.
    pub half: usize,
    pub paths: Range<usize>,
    /// Those of the longest path.
    pub steps: usize,
    /// The most steps at a time.
    length: usize,
    /// The top level, or the first of the crown.
    top: usize,
    pub places: Scratch,
    pub scratch: Buffer,
}

/// An input buffer, with the part of a job that describes it.
pub(super) struct Uploaded {
    pub buffer: Buffer,
    pub steps: Range<usize>,
    job: Job,
}

impl Run<'_> {
    pub fn entries(&self) -> usize {
        self.piece.tasks.len() * self.engine.split.width()
    }

    /// The rows of the output that are read after these steps.
    pub fn rows_after(&self, steps: &Range<usize>) -> Range<usize> {
        if self.readout.every {
            steps.clone()
        } else {
            0..usize::from(steps.end == self.steps)
        }
    }

    /// As many steps from this one on as fit an input buffer.
    pub fn next_steps(&self, tracks: &[Track<'_>], first: usize) -> Range<usize> {
        let reads = |steps: usize| {
            self.engine.reverse_steps.map_or(0, |_| {
                self.entries() * if self.readout.every { steps } else { 1 }
            })
        };
        let mut steps = first..self.steps.min(first + self.length);
        while steps.len() > 1
            && input::size(self.engine.plan, &tracks[self.paths.clone()], &steps)
                + reads(steps.len())
                > self.engine.capacity
        {
            steps.end = first + steps.len() / 2;
        }
        steps
    }

    /// `reads` are the cotangents of the readouts of the last so many steps.
    pub fn upload<T: Real>(
        &self,
        tracks: &[Track<'_>],
        steps: Range<usize>,
        reads: &[T],
    ) -> Result<Uploaded> {
        let mut input = Input::<T>::new(
            self.engine.plan,
            &tracks[self.paths.clone()],
            &steps,
            self.readout,
        );
        let job = Job {
            steps: steps.len() as u32,
            paths: self.paths.len() as u32,
            readout: input.readout as u32,
            raised: input.raised as u32,
            lowered: input.lowered as u32,
            reads: input.numbers.len() as u32,
            first_read: (steps.len() - reads.len() / self.entries()) as u32,
            ..Job::default()
        };
        input.numbers.extend_from_slice(reads);
        Ok(Uploaded {
            buffer: self.engine.gpu.upload(&input.numbers)?,
            steps,
            job,
        })
    }

    /// The segments of whole paths that these steps stand for.
    pub fn progress(&self, tracks: &[Track<'_>], steps: &Range<usize>) -> f64 {
        let moved: usize = tracks[self.paths.clone()]
            .iter()
            .map(|track| input::own_steps(track, steps).len())
            .sum();
        moved as f64 * self.piece.tasks.len() as f64
            / (self.paths.len() * self.engine.split.tasks()) as f64
    }

    pub fn record_steps<T: Real>(
        &mut self,
        input: &Uploaded,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let (plan, shaders, state) = (self.engine.plan, self.engine.shaders, &self.piece.state);
        for level in (0..=self.top).filter(|_| !input.steps.is_empty()) {
            let job = self.job(level, input);
            let mut dispatch = |stage, each: usize| {
                self.dispatch(
                    stage,
                    job,
                    each * job.entries as usize,
                    input,
                    state,
                    recorder,
                )
            };
            if level == self.top && level < plan.layout.depth {
                dispatch(Stage::Crown(plan.layout.depth + 1 - level), 1)?;
            } else if level > 0 {
                dispatch(Stage::Recursion, plan.system().states() / shaders.span())?;
            }
            if level < self.top {
                let each = job.steps.div_ceil(job.chunk) as usize * plan.matrices(level)
                    / plan.system().components()
                    * shaders.groups();
                dispatch(
                    if level == 0 {
                        Stage::FirstLevel
                    } else {
                        Stage::Horner
                    },
                    each,
                )?;
            }
        }
        if !input.steps.is_empty() {
            self.half = 1 - self.piece.half;
        }
        Ok(())
    }

    /// Asks for the readouts that follow the steps just recorded, if there are any.
    pub fn record_readout<T: Real>(
        &self,
        input: &Uploaded,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Option<Awaited>> {
        let rows = self.rows_after(&input.steps);
        if rows.is_empty() {
            return Ok(None);
        }
        let (entries, place) = (self.entries() as u32, self.places.readouts);
        let history_stride = if self.readout.every { entries } else { 0 };
        let job = Job {
            entries,
            history_stride,
            sums_out: place as u32,
            ..self.job(1, input)
        };
        self.dispatch(
            Stage::Readout,
            job,
            rows.len() * self.entries(),
            input,
            &self.piece.state,
            recorder,
        )?;
        recorder.read(&self.scratch, place..place + rows.len() * self.entries())?;
        Ok(Some(Awaited {
            tasks: self.piece.tasks.clone(),
            rows,
        }))
    }

    pub fn job(&self, level: usize, input: &Uploaded) -> Job {
        let (plan, split, tasks) = (self.engine.plan, self.engine.split, &self.piece.tasks);
        let first = tasks.len() * split.start(level);
        let (half, entries) = (
            Piece::half_size(self.engine, tasks),
            tasks.len() * split.words(level),
        );
        let (rows, sums) = (
            |level| (plan.matrices(level) * plan.system().states()) as u32,
            |level| self.places.sums.get(level).map_or(0, |&place| place as u32),
        );
        // An invocation's set-up is dear in software, and hardware wants many invocations.
        let chunk = if self.engine.gpu.software {
            32
        } else {
            (entries * input.steps.len()).div_ceil(1 << 17).clamp(1, 32)
        };
        Job {
            entries: entries as u32,
            words: split.words(level) as u32,
            fan: if level > split.length {
                split.layout.letters as u32
            } else {
                1
            },
            same_letter: split.layout.words(split.length.saturating_sub(level)) as u32,
            prefixes: split.tasks() as u32,
            first_prefix: (tasks.start % split.tasks()) as u32,
            state_in: (self.half * half + first) as u32,
            state_out: ((1 - self.piece.half) * half + first) as u32,
            state_stride: self.entries() as u32,
            history: first as u32,
            history_stride: if first < self.places.kept {
                self.places.kept as u32
            } else {
                0
            },
            sums_in: sums(level.saturating_sub(1)),
            sums_out: sums(level),
            rows_below: rows(level.saturating_sub(1)),
            rows: rows(level),
            chunk: chunk.min(self.engine.shaders.most_chunk()) as u32,
            bar: self.places.bar as u32,
            products: self.places.products as u32,
            ..input.job
        }
    }

    pub fn dispatch<T: Real>(
        &self,
        stage: Stage,
        job: Job,
        invocations: usize,
        input: &Uploaded,
        state: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let (pipeline, buffers) = (
            &self
                .engine
                .gpu
                .pipeline(&self.engine.shaders.variant(stage))?,
            [&input.buffer, state, &self.scratch],
        );
        // Each run is submitted by itself, and the size of the scratch buffer bounds its work.
        recorder.dispatch(Dispatch {
            pipeline,
            job,
            buffers,
            invocations,
            multiply_adds: 0.0,
        })
    }
}
