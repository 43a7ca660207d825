//! Signatures that are updated as points arrive.

mod format;

use std::fmt;

use crate::device::{Device, Executor, with_real};
use crate::error::{Result, ensure, error};
use crate::options::Method;
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::Report;
use crate::signature::{Signature, check_finite, check_lag, check_reachable, sum_accuracy};
use crate::state_space::gpu::Resident;
use crate::state_space::{Readout, StateSpaceSolver, Track};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::realization::Realization;

/// The running signatures of one path or of a batch, made by [`Signature::stream`].
///
/// Memory does not grow with the history. However the points are cut into pushes, the result is
/// that of the whole paths, to rounding. On a GPU the state stays on the device.
///
/// ```
/// use vsig::{Device, Paths, Signature, Stream, VolterraKernel, ndarray::array};
/// let device = Device::cpu();
/// let mut stream = Signature::new(&VolterraKernel::classical(), 2).stream(&device, 1, 1)?;
/// stream.push(&Paths::from_array(array![[[10.0], [11.0]]].view())?.with_times(&[0.0, 0.5])?)?;
///
/// let mut saved = Vec::new();
/// stream.save(&mut saved)?;
/// let mut stream = Stream::restore(&device, &saved[..])?;
///
/// stream.push(&Paths::from_array(array![[[13.0]]].view())?.with_times(&[0.7])?)?;
/// assert_eq!(stream.signature()?.flat(), array![[1.0, 3.0, 4.5]]);
/// # Ok::<(), vsig::Error>(())
/// ```
pub struct Stream {
    /// Its `stream_range` is set only if a sum of exponentials stands in for the kernel.
    request: Signature,
    executor: Executor,
    channels: usize,
    plan: StateSpaceSolver,
    ends: Vec<Option<End>>,
    state: State,
}

/// What is remembered of a path's points.
#[derive(Clone)]
struct End {
    first_time: f64,
    time: f64,
    point: Vec<f64>,
}

enum State {
    /// `[path][word][state]`.
    Host(Vec<f64>),
    Device(Resident),
}

impl Signature {
    /// A stream of this many paths, none of which has a point yet. `channels` counts before the transforms.
    ///
    /// State-space kernels stream exactly. Fractional and Gamma kernels with beta up to 1 stream
    /// to the tolerance, within their [`stream_range`](Self::stream_range).
    pub fn stream(&self, device: &Device, paths: usize, channels: usize) -> Result<Stream> {
        self.check()?;
        ensure!(channels > 0, Usage, "a stream needs at least one channel");
        ensure!(
            !self.prefixes,
            Usage,
            "a stream gives the signature of the points so far, not of every prefix; read it after each push"
        );
        let exact = self
            .kernel
            .realization()
            .filter(|_| self.options.method != Some(Method::ExponentialSum));
        let method = if exact.is_some() {
            Method::StateSpace
        } else {
            Method::ExponentialSum
        };
        ensure!(
            self.options.order.is_none() && self.options.method.is_none_or(|asked| asked == method),
            Usage,
            "a stream of this kernel runs by the {method} method; leave out the method and the order"
        );
        device.execute(self.options.precision, |executor| {
            check_reachable(&self.options, executor.precision)?;
            let mut request = self.clone();
            request.options.tolerance = Some(self.options.tolerance_in(executor.precision));
            request.stream_range.take_if(|_| exact.is_some());
            let system = exact.clone().map_or_else(|| request.sum_for_stream(), Ok)?;
            let plan = request.plan_for_stream(system, paths, channels)?;
            let states =
                crate::limits::zeros(paths * plan.layout.width() * plan.system().states())?;
            Stream::new(request, executor, channels, plan, vec![None; paths], states)
        })
    }

    fn sum_for_stream(&self) -> Result<Realization> {
        let kernel = self.kernel.describe();
        let law = self.kernel.completely_monotone().ok_or_else(|| error!(Unsupported, "{kernel} has no state of a fixed size, so it cannot stream; compute whole paths, or use a state-space kernel or a beta up to 1"))?;
        let (step, horizon) = self.stream_range.ok_or_else(|| {
            error!(
                Usage,
                "a stream of {kernel} needs its smallest step and its horizon; set `stream_range`"
            )
        })?;
        ensure!(
            step > 0.0 && step <= horizon && horizon.is_finite(),
            Usage,
            "the stream's smallest step is {step} and its horizon {horizon}; give finite numbers with 0 < step <= horizon"
        );
        // Nothing can be tried on paths that have not arrived, so the sum has a margin.
        let accuracy = sum_accuracy(self.options.tolerance.unwrap_or(0.0), self.depth) / 10.0;
        Ok(law.exponential_sum(
            if self.options.transforms.lead_lag {
                step / 2.0
            } else {
                step
            },
            horizon,
            accuracy,
        ))
    }

    fn plan_for_stream(
        &self,
        system: Realization,
        paths: usize,
        channels: usize,
    ) -> Result<StateSpaceSolver> {
        let (layout, limits) = (
            Layout {
                letters: self
                    .kernel
                    .letters(self.options.transforms.channels(channels))?,
                depth: self.depth,
            },
            &self.options.limits,
        );
        Features::check_size(layout, paths, limits)?;
        limits.check_numbers(
            "the stream's state",
            paths as f64 * (layout.size() * system.states() as f64 + 8.0),
            "lower the depth or take fewer paths",
        )?;
        StateSpaceSolver::new(system, layout, limits)
    }
}

impl Stream {
    fn new(
        request: Signature,
        executor: Executor,
        channels: usize,
        plan: StateSpaceSolver,
        ends: Vec<Option<End>>,
        states: Vec<f64>,
    ) -> Result<Self> {
        let state = match executor.gpu.as_ref().filter(|_| plan.layout.depth > 0) {
            Some(gpu) => State::Device(gpu.guarded(
                || with_real!(executor.precision, T => Resident::upload::<T>(gpu, &plan, &states)),
            )?),
            None => State::Host(states),
        };
        Ok(Self {
            request,
            executor,
            channels,
            plan,
            ends,
            state,
        })
    }

    /// Continues each path with the points of the same index in `points`, whose times must come
    /// after its last. After an error the stream is as it was.
    pub fn push(&mut self, points: &Paths) -> Result<()> {
        self.push_to(&(0..self.ends.len()).collect::<Vec<_>>(), points)
    }

    /// As [`push`](Self::push), for the listed paths alone.
    pub fn push_to(&mut self, paths: &[usize], points: &Paths) -> Result<()> {
        let moves = self.moves(paths, points)?;
        let moves = self.request.options.transforms.applied(&moves)?;
        let monitor = Monitor::new(self.request.options.progress.as_ref())
            .split((moves.total_points() - moves.len()) as f64);
        match &self.state {
            State::Host(_) => self.advance_on_host(paths, &moves, &monitor)?,
            State::Device(resident) => {
                let steps: Vec<Vec<f64>> = moves
                    .iter()
                    .map(|path| self.plan.tables.steps(path))
                    .collect();
                self.plan.tables.prepare(steps.iter().flatten().copied());
                let moves = paths.iter().copied().zip(
                    steps.into_iter().zip(
                        moves
                            .iter()
                            .map(|path| self.request.kernel.increments(path)),
                    ),
                );
                self.state =
                    State::Device(self.advance_on_device(resident, moves, 0.0, &monitor)?.0);
            }
        }
        for (&index, path) in paths.iter().zip(points.iter()) {
            let first_time = self.ends[index]
                .as_ref()
                .map_or(path.times[0], |end| end.first_time);
            self.ends[index] = Some(End {
                first_time,
                time: path.times[path.segments()],
                point: path.point(path.segments()).to_vec(),
            });
        }
        Ok(())
    }

    /// The signature of each path, at its last time plus the lag that the stream was made with.
    pub fn signature(&self) -> Result<Features> {
        self.signature_with_lag(self.request.lag)
    }

    /// The signature of each path, `lag` after its last time.
    pub fn signature_with_lag(&self, lag: f64) -> Result<Features> {
        check_lag(lag)?;
        for (index, end) in self.ends.iter().enumerate().filter(|_| lag > 0.0) {
            end.as_ref().map_or(Ok(()), |end| {
                self.check_range(index, "a lag", lag, end.first_time, end.time + lag)
            })?;
        }
        match &self.state {
            State::Device(resident) => Ok(self
                .advance_on_device(resident, std::iter::empty(), lag, &Monitor::default())?
                .1),
            State::Host(states) => {
                let (mut features, weights) = (
                    Features::units(self.plan.layout, self.ends.iter().map(|_| 1))?,
                    self.plan.system().readout_after(lag),
                );
                for (row, states) in features
                    .rows_mut(0)
                    .zip(states.chunks_exact(self.state_size()))
                {
                    row.iter_mut()
                        .zip(states.chunks_exact(weights.len()))
                        .skip(1)
                        .for_each(|(out, state)| *out = crate::numeric::dot(state, &weights));
                }
                self.finite(features)
            }
        }
    }

    /// The number of paths.
    pub fn paths(&self) -> usize {
        self.ends.len()
    }

    /// The number of channels, before the transforms.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The time of a path's last point, if it has one.
    pub fn last_time(&self, path: usize) -> Option<f64> {
        Some(self.ends.get(path)?.as_ref()?.time)
    }

    /// The stream's device, method and settings.
    pub fn report(&self) -> Report {
        let method = if self.request.stream_range.is_some() {
            Method::ExponentialSum
        } else {
            Method::StateSpace
        };
        Report {
            depth: Some(self.request.depth),
            states: Some(self.plan.system().states()),
            tolerance: self.request.options.tolerance,
            ..Report::new(&self.executor, method)
        }
    }

    fn state_size(&self) -> usize {
        self.plan.layout.width() * self.plan.system().states()
    }

    fn finite(&self, features: Features) -> Result<Features> {
        check_finite(
            &features,
            self.request.options.transforms.scale,
            self.executor.precision,
        )
        .map(|()| features)
    }

    /// The new points, each path after its last old one.
    fn moves(&self, paths: &[usize], points: &Paths) -> Result<Paths> {
        ensure!(
            points.len() == paths.len(),
            Input,
            "the push has {} path(s), and {} are expected; to move only some, use `push_to`",
            points.len(),
            paths.len()
        );
        ensure!(
            points.is_empty() || points.channels() == self.channels,
            Input,
            "the push has {} channels, and the stream has {}",
            points.channels(),
            self.channels
        );
        let (mut moves, mut listed) = (
            Paths::empty(self.channels),
            std::collections::HashSet::new(),
        );
        for (&index, path) in paths.iter().zip(points.iter()) {
            let end = self.ends.get(index).ok_or_else(|| {
                error!(
                    Input,
                    "the stream has no path {index}; it has {} path(s)",
                    self.ends.len()
                )
            })?;
            ensure!(
                listed.insert(index),
                Input,
                "path {index} is listed twice in one push; list it once, with all its points"
            );
            let (old_point, old_time) = end
                .as_ref()
                .map_or((&[][..], None), |end| (&end.point[..], Some(end.time)));
            let times: Vec<f64> = old_time
                .into_iter()
                .chain(path.times.iter().copied())
                .collect();
            let first_time = end.as_ref().map_or(times[0], |end| end.first_time);
            for pair in times.windows(2) {
                ensure!(
                    pair[1] > pair[0] && (pair[1] - first_time).is_finite(),
                    Input,
                    "path {index}, point 0 of the push: the time {} does not come after {}; give the points their times, which must increase across pushes",
                    pair[1],
                    pair[0]
                );
                self.check_range(index, "a step", pair[1] - pair[0], first_time, pair[1])?;
            }
            moves.push(&[old_point, path.values].concat(), &times);
        }
        Ok(moves)
    }

    fn check_range(
        &self,
        path: usize,
        what: &str,
        span: f64,
        first_time: f64,
        time: f64,
    ) -> Result<()> {
        let Some((smallest, horizon)) = self.request.stream_range else {
            return Ok(());
        };
        let rounding = 4.0 * f64::EPSILON * time.abs().max(first_time.abs());
        ensure!(
            span + rounding >= smallest,
            Input,
            "path {path} has {what} of {span}, below the stream's smallest step of {smallest}; make a stream with a smaller one (`stream_range`)"
        );
        ensure!(
            time - first_time <= horizon + rounding,
            Input,
            "path {path} would span {}, beyond the stream's horizon of {horizon}; make a stream with a longer one (`stream_range`)",
            time - first_time
        );
        Ok(())
    }

    fn advance_on_host(&mut self, paths: &[usize], moves: &Paths, monitor: &Monitor) -> Result<()> {
        let size = self.state_size();
        let State::Host(states) = &mut self.state else {
            return Ok(());
        };
        let mut next: Vec<f64> = paths
            .iter()
            .flat_map(|path| &states[path * size..][..size])
            .copied()
            .collect();
        let mut features = Features::units(self.plan.layout, paths.iter().map(|_| 1))?;
        let track = |((path, state), out)| Track {
            steps: self.plan.tables.steps(path),
            increments: self.request.kernel.increments(path),
            state,
            out,
            ..Track::default()
        };
        let tracks = moves
            .iter()
            .zip(next.chunks_exact_mut(size))
            .zip(features.rows_mut(0))
            .map(track)
            .filter(|track| !track.steps.is_empty())
            .collect();
        self.plan.advance(
            &self.executor,
            tracks,
            &Readout {
                weights: self.plan.system().readout.clone(),
                every: false,
            },
            None,
            monitor,
        )?;
        check_finite(
            &features,
            self.request.options.transforms.scale,
            self.executor.precision,
        )?;
        paths
            .iter()
            .zip(next.chunks_exact(size))
            .for_each(|(path, next)| states[path * size..][..size].copy_from_slice(next));
        Ok(())
    }

    /// The states after these steps and increments of some paths, and their readout, which shows an overflow.
    fn advance_on_device(
        &self,
        resident: &Resident,
        moves: impl Iterator<Item = (usize, (Vec<f64>, Vec<f64>))>,
        lag: f64,
        monitor: &Monitor,
    ) -> Result<(Resident, Features)> {
        let gpu = self
            .executor
            .gpu
            .as_ref()
            .ok_or_else(|| error!(Device, "the stream has no GPU"))?;
        let mut features = Features::units(self.plan.layout, self.ends.iter().map(|_| 1))?;
        let mut tracks: Vec<_> = features
            .rows_mut(0)
            .map(|out| Track {
                out,
                ..Track::default()
            })
            .collect();
        for (path, (steps, increments)) in moves {
            (tracks[path].steps, tracks[path].increments) = (steps, increments);
        }
        let readout = Readout {
            weights: self.plan.system().readout_after(lag),
            every: false,
        };
        let next = gpu.guarded(|| with_real!(self.executor.precision, T => resident.advanced::<T>(gpu, &self.plan, &mut tracks, &readout, monitor)))?;
        Ok((next, self.finite(features)?))
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream")
            .field("paths", &self.paths())
            .field("channels", &self.channels)
            .field("report", &self.report())
            .finish_non_exhaustive()
    }
}
