//! The recursion on a GPU.
//!
//! Steps are taken in runs, level by level. Given the lower levels' states at every step of a
//! run, Horner's scheme is parallel over steps and words, and only a light recursion is
//! sequential. Where that has too few words, a [`scan`] cuts it in time. So one long path gives as
//! many invocations as a large batch.
//!
//! The tasks that share a state buffer are a *squad*. An *entry* is one word of one of its tasks.

mod crown;
mod dots;
mod fitted;
mod forward;
pub(crate) mod in_buffer;
mod input;
mod levels;
mod pass;
mod pass_reverse;
pub(crate) mod resident;
mod rows;
mod scan;
mod scratch;
mod squad;

use super::cotangent::StepTableBars;
use super::model::StateModel;
use super::track::{StateReadout, Track};
use crate::device::gpu::Gpu;
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use fitted::FittedModel;
use pass::SquadPass;
use squad::Squad;

/// Paths of up to about this many steps share squads, however their lengths differ.
const SHORT_PATH: usize = 32;

/// Moves the tracks and fills their rows. With `bars`, their cotangents are pulled back too.
pub(super) fn run<T: Real>(
    gpu: &Gpu,
    model: &StateModel,
    mut tracks: Vec<Track<'_>>,
    readout: &StateReadout,
    bars: Option<&mut StepTableBars>,
    monitor: &Monitor,
) -> Result<()> {
    tracks.sort_by_key(|track| std::cmp::Reverse(track.steps.len()));
    let longest = tracks.first().map_or(0, |track| track.steps.len());
    let fitted = FittedModel::new::<T>(gpu, model, bars.is_some().then_some(longest));

    // A squad runs as long as its longest path, so its lengths differ by a factor of two at most.
    let class = |track: &Track<'_>| track.steps.len().max(SHORT_PATH).ilog2();
    let mut cuts = Vec::new();
    let mut first = 0;
    for similar in tracks.chunk_by(|a, b| class(a) == class(b)) {
        cuts.extend(fitted.cut(first..first + similar.len()));
        first += similar.len();
    }
    let squads = cuts.into_iter().map(|own| Squad::new::<T>(&fitted, own));

    let Some(bars) = bars else {
        return forward::advance::<T>(&fitted, squads, &mut tracks, readout, monitor).map(drop);
    };
    for squad in squads {
        let pass = SquadPass::new::<T>(&fitted, squad?, &tracks, readout)?;
        pass.reverse::<T>(&mut tracks, bars, monitor)?;
    }
    Ok(())
}
