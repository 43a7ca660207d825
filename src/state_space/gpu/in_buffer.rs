//! The recursion for paths that lie on the GPU, with a result that stays there.

use std::sync::Arc;

use super::fitted::FittedModel;
use super::pass::SquadPass;
use super::squad::Squad;
use crate::device::gpu::Gpu;
use crate::device::increments::{IncrementPlaces, MappedIncrements};
use crate::device::recorder::Recorder;
use crate::device::scatter::{BufferMatrix, Scattering, Streak};
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::paths::path::Path;
use crate::progress::Monitor;
use crate::state_space::StateSpaceSolver;
use crate::state_space::track::{StateReadout, Track, TrackIncrements};
use crate::tensor::batch::Reading;

/// Fills `out` with a row for each path, or for each point. `monitor` counts segments.
pub(crate) fn signatures<T: Real>(
    gpu: &Gpu,
    solver: &mut StateSpaceSolver,
    increments: &MappedIncrements<'_>,
    reading: Reading,
    out: &BufferMatrix<'_>,
    monitor: &Monitor,
) -> Result<()> {
    let paths = increments.paths;
    let mut recorder = Recorder::<T>::new(gpu, monitor);
    out.lead_with_ones(&mut recorder)?;
    if solver.model.layout.depth == 0 || paths.segments() == 0 {
        return recorder.finish().map(drop);
    }

    // The tracks stand still, and share all that they hold.
    let width = solver.model.increment_size();
    let origins = zeros(paths.points * width)?;
    let steps: Arc<[f64]> = vec![paths.step(); paths.segments()].into();
    let still = Path {
        channels: width,
        values: &origins,
        times: &[],
    };
    let track = |_| Track {
        steps: steps.clone(),
        increments: TrackIncrements::OfPath(still),
        ..Track::at_rest(&mut [])
    };
    let tracks: Vec<_> = (0..paths.paths).map(track).collect();
    solver.prepare(&tracks[..1]);

    let readout = StateReadout::new(solver.system(), reading);
    let fitted = FittedModel::new::<T>(gpu, &solver.model, None);
    for tasks in fitted.cut(0..tracks.len()) {
        let squad = Squad::new::<T>(&fitted, tasks)?;
        let mut pass = SquadPass::new::<T>(&fitted, squad, &tracks, &readout)?;
        let mut first = 0;
        while first < pass.steps {
            let run = pass.upload::<T>(&tracks, pass.next_steps(&tracks, first), None)?;
            // A segment is the place of its table, and then its increment.
            let places = IncrementPlaces {
                paths: pass.paths.clone(),
                segments: run.steps.clone(),
                parts: 1,
                start: 1,
                path_stride: 1 + width,
                segment_stride: pass.paths.len() * (1 + width),
                number_stride: 1,
            };
            increments.write(&run.buffer, places, &mut recorder)?;
            pass.record_steps(&run, &mut recorder)?;
            recorder.count(pass.progress(&tracks, &run.steps));
            if let Some(rows) = pass.rows_after(&run.steps) {
                pass.read_out(&run, rows.len(), &mut recorder)?;
                scatter_rows(&pass, rows, paths.points, out, &mut recorder)?;
            }
            recorder.submit()?;
            first = run.steps.end;
        }
    }
    recorder.finish().map(drop)
}

/// Moves a squad's readouts to their paths' rows.
fn scatter_rows<T: Real>(
    pass: &SquadPass<'_>,
    rows: std::ops::Range<usize>,
    points: usize,
    out: &BufferMatrix<'_>,
    recorder: &mut Recorder<'_, T>,
) -> Result<()> {
    let mut streaks = Vec::new();
    pass.fitted.for_each_span(&pass.squad.tasks, |span| {
        // Among prefixes, the row of a path's first point comes before those of its steps.
        let first_row = if pass.readout.every {
            span.path * points + 1
        } else {
            span.path
        };
        streaks.push(Streak {
            first_entry: span.entries.start,
            row: first_row + rows.start,
            column: span.share.first_word,
        });
    });
    let readouts = Scattering {
        source: &pass.scratch,
        start: pass.places.readouts,
        lines: rows.len(),
        entries: pass.entries(),
        constant: 0.0,
        weights: &[1.0],
        statuses: None,
        streaks: &streaks,
    };
    out.scatter(readouts, recorder)
}
