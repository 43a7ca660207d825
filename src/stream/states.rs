//! The states of a stream's paths, on the host or on a GPU.
//!
//! New states are made beside the old ones, which they replace only once their readout is finite.

use std::borrow::Cow;
use std::sync::Arc;

use crate::device::executor::Executor;
use crate::device::gpu::Gpu;
use crate::device::with_real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::dot;
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::signature::Signature;
use crate::state_space::classical::chen::join;
use crate::state_space::gpu::resident::ResidentStates;
use crate::state_space::memory::reserve;
use crate::state_space::track::{StateReadout, Track, TrackMaker};
use crate::state_space::{StateSpaceSolver, is_classical};
use crate::tensor::batch::Reading;
use crate::tensor::features::Features;
use crate::truncated::overflow::check_finite;

/// The states with all that moves and reads them.
pub(super) struct RunningStates {
    /// Its `stream_range` is set only if a sum of exponentials stands in for the kernel.
    pub request: Signature,
    pub executor: Executor,
    pub solver: StateSpaceSolver,
    paths: usize,
    home: StateHome,
}

/// Where the states are kept.
enum StateHome {
    /// `[path][word][state]`.
    Host(Vec<f64>),
    Device(Arc<Gpu>, ResidentStates),
}

impl RunningStates {
    /// From states of shape `[path][word][state]`.
    pub fn new(
        request: Signature,
        executor: Executor,
        solver: StateSpaceSolver,
        states: Vec<f64>,
    ) -> Result<Self> {
        let model = &solver.model;
        let paths = states.len() / model.state_size();
        let home = match &executor.gpu {
            // At depth 0 there is nothing to put on a device.
            Some(gpu) if model.layout.depth > 0 => {
                let upload = || {
                    with_real!(executor.precision, T => {
                        ResidentStates::upload::<T>(gpu, model, &states)
                    })
                };
                StateHome::Device(gpu.clone(), gpu.guarded(upload)?)
            }
            _ => StateHome::Host(states),
        };
        Ok(Self {
            request,
            executor,
            solver,
            paths,
            home,
        })
    }

    /// The states as [`new`](Self::new) takes them.
    pub fn on_host(&self) -> Result<Cow<'_, [f64]>> {
        let (gpu, resident) = match &self.home {
            StateHome::Host(states) => return Ok(Cow::Borrowed(states)),
            StateHome::Device(gpu, resident) => (gpu, resident),
        };
        let model = &self.solver.model;
        let mut states = zeros(self.paths * model.state_size())?;
        gpu.guarded(|| {
            with_real!(self.executor.precision, T => {
                resident.download::<T>(gpu, model, &mut states)
            })
        })?;
        Ok(Cow::Owned(states))
    }

    /// Moves each listed path along its path of `moves`. After an error nothing has changed.
    pub fn advance(&mut self, paths: &[usize], moves: &Paths, monitor: &Monitor) -> Result<()> {
        let segments = moves.total_segments();
        self.solver.model.check_tracks(self.paths, segments)?;
        match &self.home {
            StateHome::Host(states) => {
                let size = self.solver.model.state_size();
                let mut next = Vec::new();
                reserve(&mut next, paths.len() * size)?;
                for path in paths {
                    next.extend_from_slice(&states[path * size..][..size]);
                }
                self.advance_on_host(&mut next, moves, monitor)?;
                if let StateHome::Host(states) = &mut self.home {
                    for (path, next) in paths.iter().zip(next.chunks_exact(size)) {
                        states[path * size..][..size].copy_from_slice(next);
                    }
                }
            }
            StateHome::Device(gpu, resident) => {
                let mut features = self.unit_features(self.paths)?;
                let mut tracks: Vec<_> = features.rows_mut(0).map(Track::at_rest).collect();
                let mut maker = TrackMaker::new(&self.solver.model, &self.request.kernel);
                for (&index, path) in paths.iter().zip(moves.iter()) {
                    tracks[index] = maker.track(path, std::mem::take(&mut tracks[index].out));
                }
                self.solver.prepare(&tracks);
                let next = self.advanced_on_device(gpu, resident, &mut tracks, 0.0, monitor)?;
                self.check_overflow(&features)?;
                self.home = StateHome::Device(gpu.clone(), next);
            }
        }
        Ok(())
    }

    /// The signature of each path, `lag` after its last time.
    pub fn read(&self, lag: f64) -> Result<Features> {
        let mut features = self.unit_features(self.paths)?;
        match &self.home {
            StateHome::Host(states) => {
                let weights = self.solver.system().readout_after(lag);
                let of_paths = states.chunks_exact(self.solver.model.state_size());
                for (row, states) in features.rows_mut(0).zip(of_paths) {
                    let words = row.iter_mut().zip(states.chunks_exact(weights.len()));
                    // The empty word has no state, and stays 1.
                    for (out, state) in words.skip(1) {
                        *out = dot(state, &weights);
                    }
                }
            }
            StateHome::Device(gpu, resident) => {
                let mut tracks: Vec<_> = features.rows_mut(0).map(Track::at_rest).collect();
                self.advanced_on_device(gpu, resident, &mut tracks, lag, &Monitor::default())?;
            }
        }
        self.check_overflow(&features)?;
        Ok(features)
    }

    /// `states` has one for each path of `moves`.
    fn advance_on_host(
        &mut self,
        states: &mut [f64],
        moves: &Paths,
        monitor: &Monitor,
    ) -> Result<()> {
        let model = &self.solver.model;
        let mut features = self.unit_features(moves.len())?;
        // The state is then the signature itself, and Chen's identity continues it.
        if is_classical(model.system(), &self.executor, Reading::default())
            && self.executor.precision == Precision::F64
            && model.system().readout == [1.0]
        {
            let kernel = &self.request.kernel;
            (self.solver).classical(kernel, moves, Some(&mut features), None, monitor)?;
            for (state, row) in states
                .chunks_exact_mut(model.state_size())
                .zip(features.rows_mut(0))
            {
                join(model.layout, state, row);
                row[1..].copy_from_slice(&state[1..]);
            }
            return self.check_overflow(&features);
        }
        let places = (states.chunks_exact_mut(model.state_size())).zip(features.rows_mut(0));
        let mut maker = TrackMaker::new(model, &self.request.kernel);
        let mut tracks = Vec::new();
        for (path, (state, out)) in moves.iter().zip(places) {
            if path.segments() > 0 {
                let mut track = maker.track(path, out);
                track.state = Some(state);
                tracks.push(track);
            }
        }
        let readout = StateReadout {
            weights: model.system().readout.clone(),
            every: false,
        };
        (self.solver).advance(&self.executor, tracks, &readout, monitor)?;
        self.check_overflow(&features)
    }

    /// The states after one track for each path, whose rows are read `lag` later.
    fn advanced_on_device(
        &self,
        gpu: &Gpu,
        resident: &ResidentStates,
        tracks: &mut [Track<'_>],
        lag: f64,
        monitor: &Monitor,
    ) -> Result<ResidentStates> {
        let reading = Reading {
            lag,
            prefixes: false,
        };
        let readout = StateReadout::new(self.solver.system(), reading);
        gpu.guarded(|| {
            with_real!(self.executor.precision, T => {
                resident.advanced::<T>(gpu, &self.solver.model, tracks, &readout, monitor)
            })
        })
    }

    fn unit_features(&self, paths: usize) -> Result<Features> {
        Features::units(self.solver.model.layout, std::iter::repeat_n(1, paths))
    }

    fn check_overflow(&self, features: &Features) -> Result<()> {
        check_finite(features, &self.request.options, self.executor.precision)
    }
}
