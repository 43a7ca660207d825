//! States that stay on the GPU between calls.

use super::Engine;
use super::piece::Piece;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use crate::state_space::{Readout, StateSpaceSolver, Track};

/// Its methods are called inside [`Gpu::guarded`], always with the same plan and float type.
#[derive(Clone)]
pub(crate) struct Resident {
    pieces: Vec<Piece>,
}

impl Resident {
    /// From states of shape `[path][word][state]`.
    pub fn upload<T: Real>(gpu: &Gpu, plan: &StateSpaceSolver, states: &[f64]) -> Result<Self> {
        let engine = Engine::new::<T>(gpu, plan, None);
        let piece = |tasks| {
            let mut numbers = vec![T::zero(); 2 * Piece::half_size(&engine, &tasks)];
            engine.for_each_number(&tasks, |places, at| {
                let mut rest = states[at];
                for place in places {
                    numbers[place] = T::narrow(rest);
                    rest -= numbers[place].into();
                }
            });
            Ok(Piece {
                tasks,
                state: gpu.upload(&numbers)?,
                half: 0,
            })
        };
        let paths = states.len() / (plan.layout.width() * plan.system().states());
        Ok(Self {
            pieces: engine.cut(0..paths).map(piece).collect::<Result<_>>()?,
        })
    }

    pub fn download<T: Real>(
        &self,
        gpu: &Gpu,
        plan: &StateSpaceSolver,
        states: &mut [f64],
    ) -> Result<()> {
        let (engine, monitor) = (Engine::new::<T>(gpu, plan, None), Monitor::default());
        let mut recorder = Recorder::<T>::new(gpu, &monitor);
        for piece in &self.pieces {
            let size = Piece::half_size(&engine, &piece.tasks);
            recorder.read(&piece.state, piece.half * size..(piece.half + 1) * size)?;
        }
        for (piece, numbers) in self.pieces.iter().zip(recorder.finish()?) {
            engine.for_each_number(&piece.tasks, |places, at| {
                states[at] = places.map(|place| numbers[place].into()).sum()
            });
        }
        Ok(())
    }

    /// The states after one track for each path. `self` stays valid until the result is advanced in turn.
    pub fn advanced<T: Real>(
        &self,
        gpu: &Gpu,
        plan: &StateSpaceSolver,
        tracks: &mut [Track<'_>],
        readout: &Readout,
        monitor: &Monitor,
    ) -> Result<Self> {
        let halves = Engine::new::<T>(gpu, plan, None).advance::<T>(
            self.pieces.iter().cloned().map(Ok),
            tracks,
            readout,
            monitor,
        )?;
        Ok(Self {
            pieces: self
                .pieces
                .iter()
                .zip(halves)
                .map(|(piece, half)| Piece {
                    half,
                    ..piece.clone()
                })
                .collect(),
        })
    }
}

impl Engine<'_> {
    /// Calls `visit` with the places of each number's parts in half a buffer, and its place on the host.
    fn for_each_number(
        &self,
        tasks: &std::ops::Range<usize>,
        mut visit: impl FnMut(std::iter::StepBy<std::ops::Range<usize>>, usize),
    ) {
        let (states, width, stride) = (
            self.plan.system().states(),
            self.plan.layout.width(),
            tasks.len() * self.split.width(),
        );
        let size = Piece::half_size(self, tasks);
        self.for_each_run(tasks, |entries, path, first_word, _| {
            for (entry, word) in entries.zip(first_word..) {
                (0..states).for_each(|r| {
                    visit(
                        (r * stride + entry..size).step_by(states * stride),
                        (path * width + word) * states + r,
                    )
                });
            }
        });
    }
}
