//! A stream at work: pushes, with their checks, and readings.

use std::collections::HashSet;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::end::PathEnd;
use super::states::RunningStates;
use crate::error::{Result, fault, require};
use crate::paths::Paths;
use crate::paths::path::Path;
use crate::plan;
use crate::plan::planned::Planned;
use crate::progress::{Callback, Monitor, Progress};
use crate::remedy::knobs;
use crate::report::Report;
use crate::signature::check_lag;
use crate::tensor::features::Features;

/// A span or a step may miss the stream's range by this many roundings of its times.
const TIME_ROUNDINGS: f64 = 4.0;

/// The running signatures of one path or of a batch, made by
/// [`Signature::stream`](crate::Signature::stream).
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
    pub(super) channels: usize,
    /// A path without a point has none.
    pub(super) ends: Vec<Option<PathEnd>>,
    pub(super) states: RunningStates,
}

impl Stream {
    /// Continues each path with the points of the same index in `points`, whose times must come
    /// after its last. After an error the stream is as it was.
    pub fn push(&mut self, points: &Paths) -> Result<()> {
        let all: Vec<usize> = (0..self.paths()).collect();
        self.push_to(&all, points)
    }

    /// As [`push`](Self::push), for the listed paths alone.
    pub fn push_to(&mut self, paths: &[usize], points: &Paths) -> Result<()> {
        let options = &self.states.request.options;
        let moves = self.moves(paths, points)?;
        let moves = options.transforms.applied(&moves)?;
        let segments = moves.total_segments();
        let monitor = Monitor::new(options.progress.as_ref()).split(segments as f64);
        self.states.advance(paths, &moves, &monitor)?;
        for (&index, path) in paths.iter().zip(points.iter()) {
            self.ends[index] = Some(PathEnd::after(self.ends[index].as_ref(), path));
        }
        Ok(())
    }

    /// Calls `callback` during later pushes, as [`Signature::progress`](crate::Signature::progress)
    /// does. A restored stream has no callback until it is given one.
    ///
    /// A push that is cancelled leaves the stream as it was.
    pub fn set_progress(
        &mut self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) {
        self.states.request.options.progress = Some(Callback(Arc::new(callback)));
    }

    /// The signature of each path, at its last time plus the lag that the stream was made with.
    pub fn signature(&self) -> Result<Features> {
        self.signature_with_lag(self.states.request.lag)
    }

    /// The signature of each path, `lag` after its last time.
    pub fn signature_with_lag(&self, lag: f64) -> Result<Features> {
        check_lag(lag)?;
        for (index, end) in self.ends.iter().enumerate() {
            if lag > 0.0
                && let Some(end) = end
            {
                self.check_range(index, "a lag", lag, end.first_time, end.time + lag)?;
            }
        }
        self.states.read(lag)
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
        let request = &self.states.request;
        let executor = &self.states.executor;
        let plan = plan::stream::plan(
            &request.options,
            request.depth,
            request.stream_range,
            executor.precision,
        );
        let states = self.states.solver.system().states();
        Report::new(executor, &Planned::new(plan), Some(states))
    }

    /// The new points, each path after its last old one.
    fn moves(&self, paths: &[usize], points: &Paths) -> Result<Paths> {
        self.check_push(paths, points)?;
        let mut moves = Paths::empty(self.channels);
        moves.reserve(paths.len(), points.total_points() + paths.len())?;
        for (&index, path) in paths.iter().zip(points.iter()) {
            let first_time = match &self.ends[index] {
                Some(end) => {
                    let times = [&[end.time], path.times].concat();
                    moves.push(&[&end.point, path.values].concat(), &times);
                    end.first_time
                }
                None => {
                    moves.push(path.values, path.times);
                    path.times[0]
                }
            };
            let moved = moves.path(moves.len() - 1);
            self.check_steps(index, moved, first_time, points)?;
        }
        Ok(moves)
    }

    /// Checks the shape of a push, and the paths that it lists.
    fn check_push(&self, paths: &[usize], points: &Paths) -> Result<()> {
        let given = points.len();
        let expected = paths.len();
        require!(
            given == expected,
            Input,
            "the push has {given} path(s), and {expected} are expected",
            "to move only some, use `push_to`"
        );
        let given = points.channels();
        let channels = self.channels;
        require!(
            points.is_empty() || given == channels,
            Input,
            "the push has {given} channels, and the stream has {channels}"
        );
        let count = self.paths();
        let mut listed = HashSet::new();
        for &index in paths {
            require!(
                index < count,
                Input,
                "the stream has no path {index}; it has {count} path(s)"
            );
            let is_new = listed.insert(index);
            require!(
                is_new,
                Input,
                "path {index} is listed twice in one push",
                "list it once, with all its points"
            );
        }
        Ok(())
    }

    /// Checks the times of a path's move, which was made from `points`.
    fn check_steps(
        &self,
        index: usize,
        moved: Path<'_>,
        first_time: f64,
        points: &Paths,
    ) -> Result<()> {
        for pair in moved.times.windows(2) {
            let [before, time] = [pair[0], pair[1]];
            let is_in_order = time > before || (time == before && points.allows_jumps());
            // The new times are in order among themselves, so only the first can be at fault.
            if !is_in_order || !(time - first_time).is_finite() {
                return Err(fault!(
                    Input,
                    "path {index}, point 0 of the push: the time {time} does not come after \
                     {before}",
                    "give the points their times, which must increase across pushes"
                ));
            }
            self.check_range(index, "a step", time - before, first_time, time)?;
        }
        Ok(())
    }

    /// Checks a step or a lag of length `span` that ends at `time`, against the times on which the
    /// sum of exponentials holds.
    fn check_range(
        &self,
        path: usize,
        what: &str,
        span: f64,
        first_time: f64,
        time: f64,
    ) -> Result<()> {
        let Some((smallest, horizon)) = self.states.request.stream_range else {
            return Ok(());
        };
        let rounding = TIME_ROUNDINGS * f64::EPSILON * time.abs().max(first_time.abs());
        require!(
            span + rounding >= smallest,
            Input,
            "path {path} has {what} of {span}, below the stream's smallest step of {smallest}",
            knobs::STREAM_RANGE.advise("make a stream with a smaller one")
        );
        let whole = time - first_time;
        require!(
            whole <= horizon + rounding,
            Input,
            "path {path} would span {whole}, beyond the stream's horizon of {horizon}",
            knobs::STREAM_RANGE.advise("make a stream with a longer one")
        );
        Ok(())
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
