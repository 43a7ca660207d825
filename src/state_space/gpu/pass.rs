//! The dispatches that move a squad through its steps.

use std::ops::Range;

use super::crown::{CROWN_LEVELS, crowns_pay};
use super::fitted::{FittedModel, ShaderChoice};
use super::input::{self, RunInput};
use super::levels::{LevelJob, LevelStage, RunCut};
use super::rows::AwaitedRows;
use super::scan;
use super::scratch::{RunDemand, RunScratch};
use super::squad::Squad;
use crate::device::buffer::Buffer;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::state_space::track::{StateReadout, Track};

/// In software a run's scratch should stay in the processor's cache: 8 MiB in f32.
const CACHED_NUMBERS: usize = 1 << 21;
/// The most steps for one invocation of Horner's scheme, whose set-up is dear in software.
const LONGEST_CHUNK: usize = 32;
/// The invocations that hardware wants before one takes several steps.
const BUSY_INVOCATIONS: usize = 1 << 17;

/// A squad on its way through its steps.
pub(super) struct SquadPass<'a> {
    pub fitted: &'a FittedModel<'a>,
    pub readout: &'a StateReadout,
    /// Its `half` follows the newest state.
    pub squad: Squad,
    /// The half that is written. The other keeps the state from before the pass.
    written_half: usize,
    /// The paths that have a task in the squad.
    pub paths: Range<usize>,
    /// Those of the longest path.
    pub steps: usize,
    /// The most steps in a run.
    run_length: usize,
    /// The top level, or the first of the crown.
    top: usize,
    pub places: RunScratch,
    pub scratch: Buffer,
}

/// A run's input buffer, with the part of a job that describes it.
pub(super) struct UploadedRun {
    pub buffer: Buffer,
    pub steps: Range<usize>,
    /// The steps of a chunk, if starved levels can be cut in time.
    scan_length: Option<usize>,
    job: LevelJob,
}

/// The first level of the largest crown that fits and pays, if there is one.
fn crown_level(fitted: &FittedModel<'_>, tasks: usize, steps: usize) -> Option<usize> {
    let software = fitted.gpu.software;
    CROWN_LEVELS.into_iter().find_map(|levels| {
        let root = (fitted.model.layout.depth + 1).checked_sub(levels)?;
        // A root must be a word of the state, with all letters above it.
        let serves = root >= fitted.split.length.max(1)
            && fitted.shaders.crown_fits(levels, software)
            && crowns_pay(software, tasks * fitted.split.words(root), steps);
        serves.then_some(root)
    })
}

impl<'a> SquadPass<'a> {
    pub fn new<T: Real>(
        fitted: &'a FittedModel<'a>,
        squad: Squad,
        tracks: &[Track<'_>],
        readout: &'a StateReadout,
    ) -> Result<Self> {
        let prefixes = fitted.split.tasks();
        let paths = squad.tasks.start / prefixes..squad.tasks.end.div_ceil(prefixes);
        let lengths = tracks[paths.clone()].iter().map(|track| track.steps.len());
        let steps = lengths.max().unwrap_or(0);

        let mut demand = RunDemand {
            tasks: squad.tasks.len(),
            top: fitted.model.layout.depth,
            every: readout.every,
            reverse: fitted.is_reverse(),
        };
        // A crown keeps no history, which both of these need.
        if !demand.every && !demand.reverse {
            demand.top = crown_level(fitted, demand.tasks, steps).unwrap_or(demand.top);
        }
        let mut room = fitted.capacity;
        if fitted.gpu.software && !demand.reverse {
            room = room.min(CACHED_NUMBERS);
        }
        let places = |steps| RunScratch::new(fitted.model, fitted.split, demand, steps);
        let fixed = places(0).size;
        let fitting = room.saturating_sub(fixed) / (places(1).size - fixed);
        let run_length = fitting.min(steps).clamp(1, fitted.shaders.most_steps());
        let places = places(run_length);
        Ok(Self {
            fitted,
            readout,
            written_half: 1 - squad.half,
            squad,
            paths,
            steps,
            run_length,
            top: demand.top,
            scratch: fitted.gpu.scratch::<T>(places.size)?,
            places,
        })
    }

    pub fn entries(&self) -> usize {
        self.squad.tasks.len() * self.fitted.split.width()
    }

    /// The rows of the output that are read after these steps, if any are.
    pub fn rows_after(&self, steps: &Range<usize>) -> Option<Range<usize>> {
        if self.readout.every {
            (!steps.is_empty()).then(|| steps.clone())
        } else {
            (steps.end == self.steps).then_some(0..1)
        }
    }

    /// A bound on the numbers in the input buffer of a run.
    fn input_size(&self, tracks: &[Track<'_>], steps: &Range<usize>) -> usize {
        let rows_bar = match (self.fitted.is_reverse(), self.readout.every) {
            (false, _) => 0,
            (true, false) => 1,
            (true, true) => steps.len(),
        };
        let model = self.fitted.model;
        input::size(model, &tracks[self.paths.clone()], steps)
            + rows_bar * self.entries()
            + usize::from(self.is_starved(1)) * scan::size(model, self.paths.len(), steps.len())
    }

    /// As many steps from this one on as fit an input buffer.
    pub fn next_steps(&self, tracks: &[Track<'_>], first: usize) -> Range<usize> {
        let mut steps = first..self.steps.min(first + self.run_length);
        while steps.len() > 1 && self.input_size(tracks, &steps) > self.fitted.capacity {
            steps.end = first + steps.len() / 2;
        }
        steps
    }

    /// `reads_bar` has the cotangents of the readouts of the last so many steps.
    pub fn upload<T: Real>(
        &self,
        tracks: &[Track<'_>],
        steps: Range<usize>,
        reads_bar: Option<Vec<T>>,
    ) -> Result<UploadedRun> {
        let room = self.input_size(tracks, &steps);
        let tracks = &tracks[self.paths.clone()];
        let mut input = RunInput::<T>::new(self.fitted.model, tracks, &steps, self.readout, room);
        let rows_read = reads_bar.as_ref().map_or(0, Vec::len) / self.entries();
        let chunk_tables = input.numbers.len();
        let mut scan_length = None;
        // Level 1 has the fewest entries.
        if self.is_starved(1)
            && let Some(tables) = scan::chunk_tables::<T>(self.fitted.model, tracks, &steps)
        {
            input.numbers.extend(tables);
            scan_length = scan::chunk_length(steps.len());
        }
        let job = LevelJob {
            steps: steps.len() as u32,
            scan_length: scan_length.unwrap_or(0) as u32,
            chunk_tables: chunk_tables as u32,
            carries: self.places.carries as u32,
            paths: tracks.len() as u32,
            readout: input.readout as u32,
            raised: input.raised as u32,
            lowered: input.lowered as u32,
            reads: input.numbers.len() as u32,
            first_read: (steps.len() - rows_read) as u32,
            ..LevelJob::default()
        };
        input.numbers.extend(reads_bar.into_iter().flatten());
        Ok(UploadedRun {
            buffer: self.fitted.gpu.upload(&input.numbers)?,
            steps,
            scan_length,
            job,
        })
    }

    /// The segments of whole paths that these steps stand for.
    pub fn progress(&self, tracks: &[Track<'_>], steps: &Range<usize>) -> f64 {
        let tracks = &tracks[self.paths.clone()];
        let moved: usize = tracks.iter().map(|own| own.own_steps(steps).len()).sum();
        let all_tasks = tracks.len() * self.fitted.split.tasks();
        moved as f64 * self.squad.tasks.len() as f64 / all_tasks as f64
    }

    /// Moves the levels through a run, from the lowest up.
    pub fn record_steps<T: Real>(
        &mut self,
        run: &UploadedRun,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        if run.steps.is_empty() {
            return Ok(());
        }
        let model = self.fitted.model;
        let shaders = self.fitted.shaders;
        for level in 0..=self.top {
            let job = self.job(level, run);
            let is_crown = level == self.top && level < model.layout.depth;
            if level > 0 && !is_crown {
                self.record_recursion(level, run, None, recorder)?;
            }
            let mut dispatch = |stage, for_each_entry: usize| {
                let invocations = for_each_entry * job.entries as usize;
                self.dispatch(stage, job, invocations, run, &self.squad.state, recorder)
            };
            if is_crown {
                dispatch(LevelStage::Crown(model.layout.depth + 1 - level), 1)?;
            }
            if level < self.top {
                let chunks = job.steps.div_ceil(job.chunk) as usize;
                let indices = model.matrices(level) / model.system().components();
                let stage = match level {
                    0 => LevelStage::FirstSums,
                    _ => LevelStage::Horner,
                };
                dispatch(stage, chunks * indices * shaders.groups())?;
            }
        }
        self.squad.half = self.written_half;
        Ok(())
    }

    /// The invocations of a level's recursion, for one chunk of steps.
    fn spans(&self, level: usize) -> usize {
        let of_entry = self.fitted.model.system().states() / self.fitted.shaders.span();
        of_entry * self.squad.tasks.len() * self.fitted.split.words(level)
    }

    fn is_starved(&self, level: usize) -> bool {
        scan::is_starved(self.fitted.gpu.software, self.spans(level))
    }

    /// Takes one level's states through a run, or with `state_bar` their cotangents back.
    pub fn record_recursion<T: Real>(
        &self,
        level: usize,
        run: &UploadedRun,
        state_bar: Option<&Buffer>,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let job = self.job(level, run);
        let state = state_bar.unwrap_or(&self.squad.state);
        let mut dispatch = |cut, chunks: Range<usize>, finds_gains: bool| {
            let stage = match state_bar {
                Some(_) => LevelStage::ReverseRecursion(cut),
                None => LevelStage::Recursion(cut),
            };
            let job = LevelJob {
                first_chunk: chunks.start as u32,
                finds_gains: finds_gains.into(),
                ..job
            };
            self.dispatch(
                stage,
                job,
                chunks.len() * self.spans(level),
                run,
                state,
                recorder,
            )
        };
        let Some(length) = run.scan_length.filter(|_| self.is_starved(level)) else {
            return dispatch(RunCut::Whole, 0..1, false);
        };
        let chunks = run.steps.len().div_ceil(length);
        // No chunk needs the gains of the one that is taken last.
        let first = usize::from(state_bar.is_some());
        dispatch(RunCut::Chunks, first..first + chunks - 1, true)?;
        // Without a history only the last state counts.
        let first = if job.history_stride == 0 {
            chunks - 1
        } else {
            0
        };
        dispatch(RunCut::Chunks, first..chunks, false)
    }

    /// Asks for the readouts that follow the steps just recorded, if there are any.
    pub fn record_readout<T: Real>(
        &self,
        run: &UploadedRun,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<Option<AwaitedRows>> {
        let Some(rows) = self.rows_after(&run.steps) else {
            return Ok(None);
        };
        self.read_out(run, rows.len(), recorder)?;
        let place = self.places.readouts;
        recorder.read(&self.scratch, place..place + rows.len() * self.entries())?;
        let tasks = self.squad.tasks.clone();
        Ok(Some(AwaitedRows { tasks, rows }))
    }

    /// Writes this many readouts into the scratch buffer, as `[row][entry]`.
    pub fn read_out<T: Real>(
        &self,
        run: &UploadedRun,
        rows: usize,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        // All levels are read at once, as if they were one that starts with level 1.
        let entries = self.entries() as u32;
        let place = self.places.readouts;
        let job = LevelJob {
            entries,
            history_stride: if self.readout.every { entries } else { 0 },
            sums_out: place as u32,
            ..self.job(1, run)
        };
        let numbers = rows * self.entries();
        let state = &self.squad.state;
        self.dispatch(LevelStage::Readout, job, numbers, run, state, recorder)
    }

    /// Describes one level in one run to the shaders.
    pub fn job(&self, level: usize, run: &UploadedRun) -> LevelJob {
        let FittedModel { model, split, .. } = *self.fitted;
        let tasks = &self.squad.tasks;
        let first = tasks.len() * split.start(level);
        let entries = tasks.len() * split.words(level);
        let half = self.fitted.half_size(tasks.len());
        let below = level.saturating_sub(1);
        let rows = |level| (model.matrices(level) * model.system().states()) as u32;
        let sums = |level| self.places.sums.get(level).map_or(0, |&place| place as u32);
        let is_in_prefix = level <= split.length;
        let fan = if is_in_prefix {
            1
        } else {
            model.layout.letters
        };
        let kept = self.places.kept;
        LevelJob {
            entries: entries as u32,
            words: split.words(level) as u32,
            fan: fan as u32,
            same_letter: split.sharers(level) as u32,
            prefixes: split.tasks() as u32,
            first_prefix: (tasks.start % split.tasks()) as u32,
            state_in: (self.squad.half * half + first) as u32,
            state_out: (self.written_half * half + first) as u32,
            state_stride: self.entries() as u32,
            history: first as u32,
            history_stride: if first < kept { kept as u32 } else { 0 },
            sums_in: sums(below),
            sums_out: sums(level),
            rows_below: rows(below),
            rows: rows(level),
            chunk: self.chunk(entries * run.steps.len()) as u32,
            bar: self.places.bar as u32,
            products: self.places.products as u32,
            ..run.job
        }
    }

    /// The steps for one invocation of Horner's scheme, given a level's entries times the steps.
    fn chunk(&self, work: usize) -> usize {
        let wanted = if self.fitted.gpu.software {
            LONGEST_CHUNK
        } else {
            work.div_ceil(BUSY_INVOCATIONS).clamp(1, LONGEST_CHUNK)
        };
        wanted.min(self.fitted.shaders.most_chunk())
    }

    /// `state` is the squad's, or in reverse its cotangent.
    pub fn dispatch<T: Real>(
        &self,
        stage: LevelStage,
        job: LevelJob,
        invocations: usize,
        run: &UploadedRun,
        state: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        recorder.dispatch(Dispatch {
            pipeline: &self.fitted.pipeline(ShaderChoice::Level(stage))?,
            job,
            buffers: [&run.buffer, state, &self.scratch],
            invocations,
            // Each run is submitted by itself, and the size of the scratch buffer bounds its work.
            multiply_adds: 0.0,
        })
    }
}
