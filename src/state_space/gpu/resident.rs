//! States that stay on the GPU between calls.

use std::ops::Range;

use super::fitted::FittedModel;
use super::forward;
use super::squad::Squad;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::progress::Monitor;
use crate::state_space::model::StateModel;
use crate::state_space::track::{StateReadout, Track};

/// The states of some paths. Its methods are called inside [`Gpu::guarded`], always with the same
/// model and float type.
#[derive(Clone)]
pub(crate) struct ResidentStates {
    squads: Vec<Squad>,
}

impl ResidentStates {
    /// From states of shape `[path][word][state]`.
    pub fn upload<T: Real>(gpu: &Gpu, model: &StateModel, states: &[f64]) -> Result<Self> {
        let fitted = FittedModel::new::<T>(gpu, model, None);
        let mut squads = Vec::new();
        for tasks in fitted.cut(0..states.len() / model.state_size()) {
            let half = fitted.half_size(tasks.len());
            let mut numbers = zeros::<T>(2 * half)?;
            for_each_number(&fitted, &tasks, |first_part, on_host| {
                // Each part takes what rounding dropped from those before it.
                let mut rest = states[on_host];
                for place in (first_part..half).step_by(half / fitted.parts) {
                    numbers[place] = T::narrow(rest);
                    rest -= numbers[place].into();
                }
            });
            squads.push(Squad {
                tasks,
                state: gpu.upload(&numbers)?,
                half: 0,
            });
        }
        Ok(Self { squads })
    }

    /// The inverse of [`upload`](Self::upload).
    pub fn download<T: Real>(
        &self,
        gpu: &Gpu,
        model: &StateModel,
        states: &mut [f64],
    ) -> Result<()> {
        let fitted = FittedModel::new::<T>(gpu, model, None);
        let monitor = Monitor::default();
        // One squad at a time, so that the host never holds a second copy of all states.
        for squad in &self.squads {
            let mut recorder = Recorder::<T>::new(gpu, &monitor);
            recorder.read(&squad.state, squad.numbers(&fitted))?;
            let numbers = recorder.finish()?.pop().unwrap_or_default();
            for_each_number(&fitted, &squad.tasks, |first_part, on_host| {
                let parts = numbers[first_part..].iter();
                let parts = parts.step_by(numbers.len() / fitted.parts);
                states[on_host] = parts.map(|&part| part.into()).sum();
            });
        }
        Ok(())
    }

    /// The states after one track for each path. `self` stays valid, after an error too, until
    /// the result is advanced in turn.
    pub fn advanced<T: Real>(
        &self,
        gpu: &Gpu,
        model: &StateModel,
        tracks: &mut [Track<'_>],
        readout: &StateReadout,
        monitor: &Monitor,
    ) -> Result<Self> {
        let fitted = FittedModel::new::<T>(gpu, model, None);
        let squads = self.squads.iter().cloned().map(Ok);
        let halves = forward::advance::<T>(&fitted, squads, tracks, readout, monitor)?;
        let mut next = self.clone();
        for (squad, half) in next.squads.iter_mut().zip(halves) {
            squad.half = half;
        }
        Ok(next)
    }
}

/// Calls `visit` with the place of each number's first part in half a buffer, and its place on
/// the host.
fn for_each_number(
    fitted: &FittedModel<'_>,
    tasks: &Range<usize>,
    mut visit: impl FnMut(usize, usize),
) {
    let states = fitted.model.system().states();
    let width = fitted.model.layout.width();
    let entries = tasks.len() * fitted.split.width();
    fitted.for_each_span(tasks, |span| {
        for (entry, word) in span.entries.zip(span.share.first_word..) {
            for r in 0..states {
                visit(r * entries + entry, (span.path * width + word) * states + r);
            }
        }
    });
}
