//! The recursion on a GPU.
//!
//! Steps are taken in runs, level by level. Given the lower levels' states at every step of a
//! run, the Horner scheme is parallel over steps and words, and only a light recursion is
//! sequential. So one long path gives as many invocations as a large batch.

mod input;
mod piece;
mod resident;
mod reverse;
mod scratch;
mod shaders;

use std::collections::VecDeque;
use std::ops::Range;

use super::cotangent::TableBars;
use super::{Readout, Split, StateSpaceSolver, Track};
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;
use piece::Piece;
pub(crate) use resident::Resident;
use scratch::Scratch;
use shaders::Shaders;

/// A plan, fitted to a device.
struct Engine<'a> {
    gpu: &'a Gpu,
    plan: &'a StateSpaceSolver,
    shaders: Shaders,
    split: Split,
    capacity: usize,
    /// 2 where the state also holds what rounding has dropped.
    parts: usize,
    /// The steps of the longest path, if cotangents are pulled back.
    reverse_steps: Option<usize>,
}

/// Readouts on their way to the host: of which tasks, and for which rows.
struct Awaited {
    tasks: Range<usize>,
    rows: Range<usize>,
}

impl<'a> Engine<'a> {
    fn new<T: Real>(
        gpu: &'a Gpu,
        plan: &'a StateSpaceSolver,
        reverse_steps: Option<usize>,
    ) -> Self {
        let (layout, capacity, parts) = (plan.layout, gpu.capacity::<T>(), 8 / size_of::<T>());
        let shaders = Shaders::new(plan.system(), layout.letters, T::PRECISION);
        let mut engine = Self {
            gpu,
            plan,
            shaders,
            split: Split { layout, length: 0 },
            capacity,
            parts,
            reverse_steps,
        };
        while engine.split.length < layout.depth
            && layout.letters > 1
            && engine.tasks_that_fit() == 0
        {
            engine.split.length += 1;
        }
        engine
    }

    /// The tasks whose state, and whose scratch for a few steps, fit a buffer. In reverse a state
    /// is saved for each run, so runs must be longer.
    fn tasks_that_fit(&self) -> usize {
        let steps = self.reverse_steps.map_or(0, usize::isqrt).max(4);
        let state = 2 * self.parts * self.split.width() * self.plan.system().states();
        self.capacity / state.max(Scratch::new(self, 1, steps, self.plan.layout.depth, true).size)
    }

    /// Cuts the tasks of these paths into pieces that keep the adapter busy.
    fn cut(&self, paths: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let busy = if self.gpu.software { 1 << 15 } else { 1 << 19 } / self.split.width();
        let per_path =
            self.plan.tables.len() + self.plan.system().components() * self.plan.layout.letters + 1;
        let inputs = (self.capacity / 2 / per_path).saturating_sub(2) * self.split.tasks();
        let first = paths.start * self.split.tasks();
        pieces(
            paths.len() * self.split.tasks(),
            self.tasks_that_fit().min(busy).min(inputs),
        )
        .map(move |tasks| first + tasks.start..first + tasks.end)
    }

    /// Calls `visit` with each run of entries of these tasks, its path, its first word's place in the
    /// signature, and whether the task is the first of those that hold these words.
    fn for_each_run(
        &self,
        tasks: &Range<usize>,
        mut visit: impl FnMut(Range<usize>, usize, usize, bool),
    ) {
        let (split, mut entry) = (self.split, 0);
        for level in 1..=split.layout.depth {
            for task in tasks.clone() {
                visit(
                    entry..entry + split.words(level),
                    task / split.tasks(),
                    split.first_word(task % split.tasks(), level),
                    split.owns(task % split.tasks(), level),
                );
                entry += split.words(level);
            }
        }
    }

    /// Moves the readouts that have arrived into the tracks' rows.
    fn deliver<T: Real>(
        &self,
        arrived: Vec<Vec<T>>,
        awaited: &mut VecDeque<Awaited>,
        tracks: &mut [Track<'_>],
    ) {
        let width = self.plan.layout.width();
        for (values, Awaited { tasks, rows }) in arrived
            .into_iter()
            .zip(std::iter::from_fn(|| awaited.pop_front()))
        {
            self.for_each_run(&tasks, |entries, path, word, _| {
                let outs = tracks[path].out.chunks_exact_mut(width).skip(rows.start);
                for (out, values) in outs.zip(values.chunks_exact(values.len() / rows.len())) {
                    out[word..]
                        .iter_mut()
                        .zip(&values[entries.clone()])
                        .for_each(|(out, &value)| *out = value.into());
                }
            });
        }
    }

    /// Moves each piece through its tracks' steps and fills the tracks' rows. Returns which half
    /// of its buffer each piece's new state is in.
    fn advance<T: Real>(
        &self,
        pieces: impl Iterator<Item = Result<Piece>>,
        tracks: &mut [Track<'_>],
        readout: &Readout,
        monitor: &Monitor,
    ) -> Result<Vec<usize>> {
        let mut recorder = Recorder::<T>::new(self.gpu, monitor);
        let (mut awaited, mut halves) = (VecDeque::new(), Vec::new());
        for piece in pieces {
            let mut run = piece?.start::<T>(self, tracks, readout)?;
            let mut next = Some(0);
            while let Some(first) = next {
                let input = run.upload::<T>(tracks, run.next_steps(tracks, first), &[])?;
                run.record_steps(&input, &mut recorder)?;
                recorder.count(run.progress(tracks, &input.steps));
                match run.record_readout(&input, &mut recorder)? {
                    Some(rows) => awaited.push_back(rows),
                    None => recorder.submit()?,
                }
                self.deliver(recorder.arrived(), &mut awaited, tracks);
                next = Some(input.steps.end).filter(|&end| end < run.steps);
            }
            halves.push(run.half);
        }
        self.deliver(recorder.finish()?, &mut awaited, tracks);
        Ok(halves)
    }
}

pub(super) fn run_batch<T: Real>(
    gpu: &Gpu,
    plan: &StateSpaceSolver,
    mut tracks: Vec<Track<'_>>,
    readout: &Readout,
    bars: Option<&mut TableBars>,
    monitor: &Monitor,
) -> Result<()> {
    // A piece runs as long as its longest path.
    tracks.sort_by_key(|track| std::cmp::Reverse(track.steps.len()));
    let engine = Engine::new::<T>(
        gpu,
        plan,
        bars.as_ref()
            .and(tracks.first())
            .map(|track| track.steps.len()),
    );
    let (mut cuts, mut first) = (Vec::new(), 0);
    for similar in
        tracks.chunk_by(|a, b| a.steps.len().max(32).ilog2() == b.steps.len().max(32).ilog2())
    {
        cuts.extend(engine.cut(first..first + similar.len()));
        first += similar.len();
    }
    let mut pieces = cuts
        .into_iter()
        .map(|tasks| Piece::new::<T>(&engine, tasks));
    match bars {
        Some(bars) => pieces.try_for_each(|piece| {
            piece?
                .start::<T>(&engine, &tracks, readout)?
                .reverse::<T>(&mut tracks, bars, monitor)
        }),
        None => engine
            .advance::<T>(pieces, &mut tracks, readout, monitor)
            .map(drop),
    }
}
