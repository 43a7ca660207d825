//! What the calls on [`BufferPaths`] share.
//!
//! The host never sees those points. It plans, and builds its tables, for a *dummy*: one path with
//! the same times. Shaders then write the true increments over the dummy's, and move the results
//! into one buffer.

use ndarray::Array3;

use crate::device::buffer_paths::BufferPaths;
use crate::device::gpu::Gpu;
use crate::device::increments::{MapRow, MappedIncrements};
use crate::device::simd::Real;
use crate::error::{Error, Result, fault, require};
use crate::numeric::dot;
use crate::options::Options;
use crate::paths::Paths;
use crate::paths::transforms::Transforms;
use crate::plan::Plan;
use crate::remedy::knobs;
use crate::volterra::VolterraKernel;

/// The error for an option that only paths on the host can have.
pub(crate) fn unsupported(option: &str) -> Error {
    fault!(
        Unsupported,
        "paths in a buffer cannot have {option}",
        "leave it out",
        "pass `Paths` from the host",
    )
}

/// The error for a choice that only a look at the paths could make.
pub(crate) fn unplanned(choice: &str) -> Error {
    fault!(
        Usage,
        "{choice} cannot be chosen for paths in a buffer, since the host never sees them",
        knobs::PLAN.advise("plan on a sample of such paths"),
    )
}

pub(crate) fn overflow(options: &Options, paths: &BufferPaths) -> Error {
    let precision = paths.precision;
    let scale = options.transforms.scale;
    fault!(
        Overflow,
        "the result overflows {precision} at the scale {scale}",
        knobs::SCALE.advise("make the paths far smaller"),
    )
}

/// The options for these paths, which leave the planner nothing to measure.
pub(crate) fn fixed_options(
    given: &Options,
    plan: Option<&Plan>,
    paths: &BufferPaths,
) -> Result<Options> {
    let precision = paths.precision;
    require!(
        given.precision.is_none_or(|asked| asked == precision),
        Usage,
        "the paths in the buffer are in {precision}, and another precision is asked for",
        knobs::PRECISION.advise("leave it out"),
    );
    if given.transforms.lead_lag {
        return Err(unsupported("the lead-lag transform"));
    }
    if given.transforms.basepoint {
        return Err(unsupported("a basepoint"));
    }
    if plan.is_none() && given.auto_scale {
        return Err(unplanned("the scale"));
    }
    if plan.is_none() && given.tolerance.is_some() {
        return Err(unplanned("the settings for a tolerance"));
    }
    Ok(Options {
        precision: Some(precision),
        tolerance: None,
        ..given.clone()
    })
}

/// A path with the times of these. Its first step moves one channel, and then it rests.
pub(crate) fn dummy(paths: &BufferPaths, channel: usize, step: f64) -> Result<Paths> {
    let points = Array3::from_shape_fn((1, paths.points, paths.channels), |(_, point, own)| {
        if point > 0 && own == channel {
            step
        } else {
            0.0
        }
    });
    let dummy = Paths::from_array(points.view())?;
    match paths.dt {
        Some(dt) => dummy.with_dt(dt),
        None => Ok(dummy),
    }
}

/// A [`dummy`] whose step is as long as the longest of these paths, after the kernel's maps.
/// Iterations are bounded by that length, and the planner warns if it is too much for the scheme.
pub(crate) fn hardest_dummy<T: Real>(
    gpu: &Gpu,
    kernel: &VolterraKernel,
    options: &Options,
    paths: &BufferPaths,
) -> Result<Paths> {
    let mut rows = map_rows(kernel, options.transforms.scale(1.0), paths)?;
    // The dummy gets its time channel from the transforms.
    rows.iter_mut().for_each(|row| row.constant = 0.0);
    let longest = gpu.guarded(|| MappedIncrements::new::<T>(gpu, paths, &rows)?.longest::<T>())?;
    if !longest.is_finite() {
        return Err(overflow(options, paths));
    }
    let mut weights = vec![Vec::new(); paths.channels];
    for &(channel, weight) in rows.iter().flat_map(|row| &row.terms) {
        weights[channel].push(weight);
    }
    let gains = weights.iter().map(|own| dot(own, own).sqrt()).enumerate();
    match gains.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((channel, gain)) if gain > 0.0 => dummy(paths, channel, longest / gain),
        _ => dummy(paths, 0, 0.0),
    }
}

/// The transforms and then the kernel's maps, as one map of an increment.
pub(crate) fn map_rows(
    kernel: &VolterraKernel,
    transforms: Transforms,
    paths: &BufferPaths,
) -> Result<Vec<MapRow>> {
    let channels = transforms.channels(paths.channels);
    let letters = kernel.letters(channels)?;
    let row = |index: usize| {
        let letter = index % letters;
        let sources = if kernel.has_maps() {
            0..channels
        } else {
            letter..letter + 1
        };
        let mut row = MapRow {
            constant: 0.0,
            terms: Vec::new(),
        };
        for channel in sources {
            let weight = kernel.map_entry(index / letters, letter, channel);
            if channel == paths.channels {
                // This is the time, which every segment advances alike.
                row.constant = weight * paths.step();
            } else if weight != 0.0 {
                row.terms.push((channel, weight * transforms.scale));
            }
        }
        row
    };
    Ok((0..kernel.components() * letters).map(row).collect())
}
