//! The errors of a sweep that cannot succeed, with a scale that would.

use super::subject::SweepInput;
use super::survey::mean_size;
use crate::error::{Error, fault};
use crate::goursat::lifted::{Lift, Lifted};
use crate::numeric::{distance_squared, dot, largest};
use crate::options::Options;
use crate::precision::Precision;
use crate::remedy::{Remedy, knobs};
use crate::volterra::realization::Realization;

/// The size to which the advice brings the largest path. Its kernel is then about 10.
const WORKABLE_SIZE: f64 = 2.0;
/// The advice shrinks the paths at least by this factor.
const LEAST_SHRINKING: f64 = 0.5;

pub(crate) fn overflow(input: &SweepInput, options: &Options, precision: Precision) -> Error {
    fault!(
        Overflow,
        "the signature kernel overflows {precision} on these paths"
    )
    .or(smaller_paths(input, options))
    .or(precision.wider())
}

/// The advice to scale the paths, by a factor that works.
pub(crate) fn smaller_paths(input: &SweepInput, options: &Options) -> Vec<Remedy> {
    let scale = workable_scale(&input.system, &input.lifted) * options.transforms.scale;
    let mut remedies = options.smaller_scale(Some(scale));
    if !scale.is_normal() {
        remedies.push("check the kernel's rates".into());
    }
    if options.transforms.add_time {
        // Time is not scaled, so it can be too large by itself.
        remedies
            .push(knobs::TIME_SCALE.advise("use a unit of time in which the paths last about 1"));
    }
    remedies
}

/// A factor that brings the largest path to a size whose kernel is easily computed.
fn workable_scale(system: &Realization, lifted: &Lifted) -> f64 {
    // The squares of the paths as they are may overflow.
    let (lifted, shrunk_by) = lifted.within_unit_cube();
    let size = largest((0..lifted.len()).map(|path| path_size(system, &lifted, path)));
    (WORKABLE_SIZE * shrunk_by / size).min(LEAST_SHRINKING)
}

/// The larger of a path's reach and the root of its variation, as the Volterra kernel weighs them.
/// A lift of points is taken to be linear, which it becomes as the paths shrink.
fn path_size(system: &Realization, lifted: &Lifted, path: usize) -> f64 {
    let segments = lifted.segments(path);
    let horizon: f64 = lifted.sizes(path).map(|(step, _)| step).sum();
    let mean_step = horizon / segments.max(1) as f64;
    let strength = mean_size(system, horizon).max(mean_size(system, mean_step));
    let squared_increment = |segment: isize| {
        let vector = lifted.vector(path, segment);
        match lifted.lift {
            Lift::Linear => dot(vector, vector),
            Lift::Rbf => 2.0 * distance_squared(vector, lifted.vector(path, segment - 1)),
        }
    };
    let variation: f64 = (0..segments as isize).map(squared_increment).sum();
    let (reach, _) = lifted.reach(path);
    strength * variation.sqrt().max(reach)
}
