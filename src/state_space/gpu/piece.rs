//! The tasks that share a state buffer, and the dispatches that move them.

use std::ops::Range;

use wgpu::{Buffer, ComputePipeline};

use super::shaders::Job;
use super::{Awaited, Engine};
use crate::Result;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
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
        Ok(Self { state: engine.gpu.zeros::<T>(2 * Self::half_size(engine, &tasks))?, tasks, half: 0 })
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
        let (split, tasks) = (engine.split, self.tasks.len());
        let paths = self.tasks.start / split.tasks()..self.tasks.end.div_ceil(split.tasks());
        let steps = tracks[paths.clone()].iter().map(|track| track.steps.len()).max().unwrap_or(0);
        let entries = tasks * split.width();
        let (kept, read) =
            if readout.every { (entries, entries) } else { (entries - tasks * split.words(split.layout.depth), 0) };
        let (history, sums) = (kept * engine.plan.system().states(), tasks * engine.partial_sums());
        // In software a run should stay in the processor's cache.
        let room = if engine.gpu.software { engine.capacity.min(1 << 21) } else { engine.capacity };
        let length =
            (room / (history + 2 * sums + read)).saturating_sub(1).min(steps).clamp(1, engine.shaders.most_steps);
        let sums = [0, 1].map(|set| (length + 1) * history + set * length * sums);
        let readouts = 2 * sums[1] - sums[0];
        let scratch = engine.gpu.zeros::<T>((readouts + length * read).max(entries))?;
        Ok(Run {
            engine,
            readout,
            half: self.half,
            piece: self,
            paths,
            steps,
            done: 0,
            finished: false,
            length,
            kept,
            sums,
            readouts,
            scratch,
        })
    }
}

/// A piece on its way through its steps.
pub(super) struct Run<'a> {
    engine: &'a Engine<'a>,
    readout: &'a Readout,
    piece: Piece,
    /// The half that holds the newest state.
    pub half: usize,
    paths: Range<usize>,
    steps: usize,
    done: usize,
    finished: bool,
    /// The most steps at a time.
    length: usize,
    /// The entries whose history is kept.
    kept: usize,
    /// Places in the scratch buffer, after the history.
    sums: [usize; 2],
    readouts: usize,
    scratch: Buffer,
}

/// An input buffer, with the places of the readout's weights and of the raised multi-indices.
struct Input {
    buffer: Buffer,
    steps: usize,
    weights: usize,
    raised: Vec<usize>,
}

impl Run<'_> {
    /// Records the next run of steps or the last readout, and says which readouts it asked for.
    pub fn record_next<T: Real>(
        &mut self,
        tracks: &[Track<'_>],
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Option<Option<Awaited>>> {
        if self.finished || self.done == self.steps && self.readout.every {
            return Ok(None);
        }
        let (engine, tasks) = (self.engine, self.piece.tasks.clone());
        let input = self.input::<T>(&tracks[self.paths.clone()])?;
        let entries = tasks.len() * engine.split.width();
        let mut rows = 0..1;
        if input.steps > 0 {
            (1..=engine.plan.layout.depth).try_for_each(|target| self.record_level(target, &input, recorder))?;
            self.half = 1 - self.piece.half;
            rows = self.done..self.done + input.steps;
            self.done = rows.end;
            let moved: usize = tracks[self.paths.clone()]
                .iter()
                .map(|track| track.steps.len().clamp(rows.start, rows.end) - rows.start)
                .sum();
            recorder.count(moved as f64 * tasks.len() as f64 / (self.paths.len() * engine.split.tasks()) as f64);
            if !self.readout.every {
                return recorder.submit().map(|()| Some(None));
            }
        }
        self.finished = !self.readout.every;
        let (history_stride, place) = if self.readout.every { (entries, self.readouts) } else { (0, 0) };
        let job = Job {
            entries: entries as u32,
            history: 0,
            history_stride: history_stride as u32,
            sums_out: place as u32,
            list: input.weights as u32,
            ..self.job(1, &input)
        };
        self.dispatch(&engine.shaders.readout, job, rows.len() * entries, &input, recorder)?;
        recorder.read(&self.scratch, place..place + rows.len() * entries)?;
        Ok(Some(Some(Awaited { tasks, rows })))
    }

    fn record_level<T: Real>(&self, target: usize, input: &Input, recorder: &mut Recorder<'_, T>) -> Result<()> {
        let (plan, shaders) = (self.engine.plan, &self.engine.shaders);
        let mut below = 0;
        for level in 0..target {
            let (job, matrices) = (self.job(level, input), plan.matrices(target, level));
            let job = Job {
                matrices_below: std::mem::replace(&mut below, matrices.len() as u32),
                matrices: matrices.len() as u32,
                weights: (plan.tables.head() + matrices.start * plan.tables.weights.matrix()) as u32,
                list: input.raised.get(target - 1 - level).map_or(0, |&place| place as u32),
                ..job
            };
            let pipeline = if level == 0 { &shaders.first_level } else { &shaders.horner };
            self.dispatch(
                pipeline,
                job,
                input.steps * matrices.len() * shaders.groups * job.entries as usize,
                input,
                recorder,
            )?;
        }
        let job = Job { matrices_below: below, ..self.job(target, input) };
        self.dispatch(&shaders.recursion, job, shaders.spans * job.entries as usize, input, recorder)
    }

    fn job(&self, level: usize, input: &Input) -> Job {
        let (split, tasks) = (self.engine.split, &self.piece.tasks);
        let first = tasks.len() * (1..level).map(|lower| split.words(lower)).sum::<usize>();
        let half = Piece::half_size(self.engine, tasks);
        Job {
            steps: input.steps as u32,
            paths: self.paths.len() as u32,
            entries: (tasks.len() * split.words(level)) as u32,
            words: split.words(level) as u32,
            fan: if level > split.length { split.layout.letters as u32 } else { 1 },
            same_letter: split.layout.words(split.length.saturating_sub(level)) as u32,
            prefixes: split.tasks() as u32,
            first_prefix: (tasks.start % split.tasks()) as u32,
            state_in: (self.half * half + first) as u32,
            state_out: ((1 - self.piece.half) * half + first) as u32,
            state_stride: (tasks.len() * split.width()) as u32,
            history: first as u32,
            history_stride: if first < self.kept { self.kept as u32 } else { 0 },
            sums_in: self.sums[(level + 1) % 2] as u32,
            sums_out: self.sums[level % 2] as u32,
            ..Job::default()
        }
    }

    fn dispatch<T: Real>(
        &self,
        pipeline: &ComputePipeline,
        job: Job,
        invocations: usize,
        input: &Input,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        // Each run is submitted by itself, and the size of the scratch buffer bounds its work.
        recorder.dispatch(Dispatch {
            pipeline,
            job,
            buffers: [&input.buffer, &self.piece.state, &self.scratch],
            invocations,
            multiply_adds: 0.0,
        })
    }

    /// The input for as many of the next steps as fit.
    fn input<T: Real>(&self, tracks: &[Track<'_>]) -> Result<Input> {
        let (plan, capacity) = (self.engine.plan, self.engine.capacity);
        let (system, indices, size) = (plan.system(), &plan.tables.weights.indices, plan.tables.len());
        let increment = system.components() * plan.layout.letters;
        let degrees = 0..plan.layout.depth - 1;
        let fixed = system.states() + degrees.clone().map(|degree| indices.raised(degree).len()).sum::<usize>() + size;
        let own = |track: &Track<'_>, steps: usize| {
            self.done.min(track.steps.len())..(self.done + steps).min(track.steps.len())
        };
        let all_steps =
            |steps: usize| tracks.iter().flat_map(move |track| track.steps[own(track, steps)].iter().copied());
        let numbers = |steps: usize| {
            let mut last = f64::NAN;
            let distinct: std::collections::HashSet<u64> =
                all_steps(steps).filter(|&step| std::mem::replace(&mut last, step) != step).map(f64::to_bits).collect();
            fixed + steps * tracks.len() * (1 + increment) + distinct.len() * size
        };
        let mut steps = self.length.min(self.steps - self.done);
        while steps > 1 && numbers(steps) > capacity {
            steps /= 2;
        }

        let mut input = vec![T::zero(); steps * tracks.len() * (1 + increment)];
        let weights = input.len();
        input.extend(self.readout.weights.iter().map(|&weight| T::narrow(weight)));
        let list = |degree: usize| {
            input.extend(indices.raised(degree).iter().map(|&index| T::narrow(index as f64)));
            input.len() - indices.raised(degree).len()
        };
        let raised = degrees.map(list).collect();
        // A path that has ended stands still, by a table that keeps everything and adds nothing.
        let idle = input.len();
        input.extend((0..size).map(|entry| if entry < system.states() { T::one() } else { T::zero() }));
        input[..weights].iter_mut().step_by(1 + increment).for_each(|place| *place = T::narrow(idle as f64));
        let mut tables = Vec::new();
        let mut numbers = plan.tables.fill_all::<T>(all_steps(steps), &mut tables).into_iter();
        for (path, track) in tracks.iter().enumerate() {
            for (step, number) in own(track, steps).zip(numbers.by_ref()) {
                let segment =
                    &mut input[((step - self.done) * tracks.len() + path) * (1 + increment)..][..1 + increment];
                segment[0] = T::narrow((idle + (1 + number) * size) as f64);
                segment[1..]
                    .iter_mut()
                    .zip(&track.increments[step * increment..])
                    .for_each(|(out, &value)| *out = T::narrow(value));
            }
        }
        input.append(&mut tables);
        Ok(Input { buffer: self.engine.gpu.upload(&input)?, steps, weights, raised })
    }
}
