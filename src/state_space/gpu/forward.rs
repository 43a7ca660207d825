//! Takes squads through their steps, one run after another, while the host prepares the next.

use std::collections::VecDeque;

use super::fitted::FittedModel;
use super::pass::SquadPass;
use super::rows::AwaitedRows;
use super::squad::Squad;
use crate::device::recorder::{EACH_READ_IS_AWAITED, Recorder};
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use crate::state_space::track::{StateReadout, Track};

/// Moves each squad through its tracks' steps and fills the tracks' rows. Returns which half of
/// its buffer each squad's new state is in.
pub(super) fn advance<T: Real>(
    fitted: &FittedModel<'_>,
    squads: impl Iterator<Item = Result<Squad>>,
    tracks: &mut [Track<'_>],
    readout: &StateReadout,
    monitor: &Monitor,
) -> Result<Vec<usize>> {
    let mut recorder = Recorder::<T>::new(fitted.gpu, monitor);
    let mut awaited = VecDeque::new();
    let mut halves = Vec::new();
    for squad in squads {
        let mut pass = SquadPass::new::<T>(fitted, squad?, tracks, readout)?;
        let mut first = 0;
        // A squad without steps still takes one run, which reads it.
        loop {
            let run = pass.upload::<T>(tracks, pass.next_steps(tracks, first), None)?;
            pass.record_steps(&run, &mut recorder)?;
            recorder.count(pass.progress(tracks, &run.steps));
            match pass.record_readout(&run, &mut recorder)? {
                Some(rows) => awaited.push_back(rows),
                None => recorder.submit()?,
            }
            deliver(fitted, &mut recorder, &mut awaited, tracks)?;
            first = run.steps.end;
            if first == pass.steps {
                break;
            }
        }
        halves.push(pass.squad.half);
    }
    recorder.wait()?;
    deliver(fitted, &mut recorder, &mut awaited, tracks)?;
    Ok(halves)
}

/// Moves the readouts that have arrived into the tracks' rows.
fn deliver<T: Real>(
    fitted: &FittedModel<'_>,
    recorder: &mut Recorder<'_, T>,
    awaited: &mut VecDeque<AwaitedRows>,
    tracks: &mut [Track<'_>],
) -> Result<()> {
    recorder.for_each_arrived(|values| {
        let rows = awaited.pop_front().expect(EACH_READ_IS_AWAITED);
        rows.deliver(fitted, values, tracks);
    })
}
