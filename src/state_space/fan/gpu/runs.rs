//! Takes a list of stations through the device, as many at a time as fit a buffer.
//!
//! Each run starts from the state that the one before has left. The reverse keeps those states,
//! and computes each run again.

use std::ops::Range;

use super::contraction::Contractor;
use super::stations::StationList;
use super::tape::{RunTape, WalkShape};
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::{largest_magnitude, pieces};
use crate::progress::Monitor;
use crate::state_space::fan::rule::{Direction, FanBars};

/// The most stations whose numbers and cotangents fit so large a buffer.
pub(super) fn run_length(shape: WalkShape<'_>, capacity: usize) -> usize {
    let [one, two] = [1, 2].map(|stations| 2 * RunTape::new(shape, stations).size);
    let of_station = two - one;
    capacity.saturating_sub(one - of_station) / of_station
}

/// What the walks of one call share. Use it inside [`Gpu::guarded`].
pub(super) struct WalkSource<'a> {
    pub gpu: &'a Gpu,
    pub contractor: Contractor,
    /// Each path's, mapped.
    pub increments: Vec<Vec<f64>>,
    pub readout: &'a [f64],
    pub is_reverse: bool,
    /// It counts passes over a list.
    pub monitor: Monitor,
}

pub(super) struct WalkRuns<'a> {
    source: &'a WalkSource<'a>,
    list: StationList<'a>,
    runs: Vec<Range<usize>>,
    /// For each number of a station's output, its place in a blade's `[column][word]`.
    output_places: Vec<usize>,
    /// The state before each run but the first, if the reverse needs it.
    saved_states: Vec<Buffer>,
}

impl<'a> WalkRuns<'a> {
    pub fn new<T: Real>(source: &'a WalkSource<'a>, list: StationList<'a>) -> Result<Self> {
        let shape = list.shape;
        let grading = &shape.terms.grading;
        let words = match shape.direction {
            Direction::Back => (0..grading.width()).collect(),
            Direction::Ahead => grading.reverses(grading.depth - 1)?,
        };
        let of_word = |word| (0..shape.columns()).map(move |own| own * shape.output_words() + word);
        Ok(Self {
            source,
            runs: pieces(list.len(), run_length(shape, source.gpu.capacity::<T>())).collect(),
            list,
            output_places: words.into_iter().flat_map(of_word).collect(),
            saved_states: Vec::new(),
        })
    }

    /// The numbers in a blade's output.
    pub fn output_size(&self) -> usize {
        self.output_places.len()
    }

    /// Each blade's suffix on the way back, or its readings on the way ahead.
    pub fn outputs<T: Real>(&mut self) -> Result<Vec<f64>> {
        let size = self.output_size();
        let mut outputs = zeros(self.list.blades() * size)?;
        let mut awaited = self.runs.iter();
        let mut deliver = |arrived: Vec<Vec<T>>| {
            for (numbers, run) in arrived.iter().zip(&mut awaited) {
                for (station, blade) in self.list.stops(run) {
                    let own = numbers[station * size..].iter().zip(&self.output_places);
                    own.for_each(|(&value, place)| outputs[blade * size + place] = value.into());
                }
            }
        };

        let monitor = self.source.monitor.split(self.list.len() as f64);
        let mut recorder = Recorder::<T>::new(self.source.gpu, &monitor);
        let mut saved_states = Vec::new();
        for run in &self.runs {
            let tape = RunTape::new(self.list.shape, run.len());
            let numbers = self.source.gpu.zeros::<T>(tape.size)?;
            self.record_forward((run, &tape), saved_states.last(), &numbers, &mut recorder)?;
            if !self.source.is_reverse {
                saved_states.clear();
            }
            let last_state = tape.states.every(1, run.len()).place(1);
            saved_states.push(recorder.saved(&numbers, last_state)?);
            recorder.count(run.len() as f64);
            recorder.read(&numbers, tape.outputs.place(run.len()))?;
            deliver(recorder.arrived()?);
        }
        deliver(recorder.finish()?);
        self.saved_states = saved_states;
        Ok(outputs)
    }

    /// The reverse of [`outputs`](Self::outputs), which it must follow.
    pub fn pull<T: Real>(&self, outputs_bar: &[f64], bars: &mut FanBars) -> Result<()> {
        // A cotangent of size 1 suits f32.
        let unit = largest_magnitude(outputs_bar).clamp(f64::MIN_POSITIVE, f64::MAX);
        let gpu = self.source.gpu;
        let state = 0..self.list.shape.state_size();
        let monitor = self.source.monitor.split(self.list.len() as f64);
        let mut state_bar = gpu.zeros::<T>(state.len())?;
        for (index, run) in self.runs.iter().enumerate().rev() {
            let mut recorder = Recorder::<T>::new(gpu, &monitor);
            let tape = RunTape::new(self.list.shape, run.len());
            let numbers = gpu.zeros::<T>(2 * tape.size)?;
            let start = index.checked_sub(1).map(|run| &self.saved_states[run]);
            self.record_forward((run, &tape), start, &numbers, &mut recorder)?;

            let own_bar = self.stations_bar::<T>(run, outputs_bar, unit)?;
            let place = tape.outputs.after(tape.size).start;
            recorder.copy(&gpu.upload(&own_bar)?, 0..own_bar.len(), &numbers, place)?;
            let states_bar = tape.states.after(tape.size);
            let place = states_bar.every(1, run.len()).start;
            recorder.copy(&state_bar, state.clone(), &numbers, place)?;
            for contraction in tape.reverse() {
                (self.source.contractor).record(&contraction, &numbers, &mut recorder)?;
            }
            state_bar = recorder.saved(&numbers, states_bar.place(1))?;

            recorder.count(run.len() as f64);
            recorder.read(&numbers, tape.size..tape.size + tape.inputs.with_bars())?;
            let arrived = recorder.finish()?.into_iter().flatten();
            let inputs_bar: Vec<f64> = arrived.map(|bar| unit * bar.into()).collect();
            self.list.pull_inputs((run, &tape), &inputs_bar, bars);
        }
        Ok(())
    }

    /// `numbers` holds zeros.
    fn record_forward<T: Real>(
        &self,
        (run, tape): (&Range<usize>, &RunTape<'_>),
        start: Option<&Buffer>,
        numbers: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let source = self.source;
        let inputs = (self.list).inputs::<T>((run, tape), &source.increments, source.readout)?;
        recorder.copy(&source.gpu.upload(&inputs)?, 0..inputs.len(), numbers, 0)?;
        if let Some(start) = start {
            recorder.copy(start, 0..tape.states.stride, numbers, tape.states.start)?;
        }
        for contraction in tape.forward() {
            source.contractor.record(&contraction, numbers, recorder)?;
        }
        Ok(())
    }

    /// The cotangents of a run's outputs in this unit, from those of all blades.
    fn stations_bar<T: Real>(
        &self,
        run: &Range<usize>,
        outputs_bar: &[f64],
        unit: f64,
    ) -> Result<Vec<T>> {
        let size = self.output_size();
        let mut sums = zeros::<f64>(run.len() * size)?;
        for (station, blade) in self.list.stops(run) {
            for (sum, place) in sums[station * size..].iter_mut().zip(&self.output_places) {
                *sum += outputs_bar[blade * size + place] / unit;
            }
        }
        Ok(sums.into_iter().map(T::narrow).collect())
    }
}
