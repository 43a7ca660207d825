//! The errors of a sweep that cannot succeed, with a scale that would.

use super::subject::SweepInput;
use super::survey::mean_size;
use crate::error::{Error, fault};
use crate::goursat::lifted::Lifted;
use crate::numeric::{distance_squared, largest};
use crate::options::Options;
use crate::precision::Precision;
use crate::remedy::{Remedy, knobs};
use crate::static_kernel::lift::{Lift, Profile};
use crate::volterra::realization::Realization;

/// The size to which the advice brings the largest path. Its kernel is then about 10.
const WORKABLE_SIZE: f64 = 2.0;
/// The advice shrinks the paths at least by this factor.
const LEAST_SHRINKING: f64 = 0.5;
/// So many halvings of the range of f64's exponents find a factor to a tenth.
const BISECTIONS: usize = 13;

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
        remedies.push(Remedy::plain("check the kernel's rates"));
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
    let size_at = |factor: f64| {
        let shrunk = lifted.shrunk(factor);
        largest((0..shrunk.len()).map(|path| path_size(system, &shrunk, path)))
    };
    let factor = match lifted.lift {
        Lift::Linear | Lift::Radial(Profile::Gaussian) => {
            // The squares of the paths as they are may overflow.
            let within_unit_cube = 1.0 / lifted.magnitude().max(1.0);
            WORKABLE_SIZE * within_unit_cube / size_at(within_unit_cube)
        }
        // These sizes are not in proportion to the factor, but they grow with it.
        Lift::Radial(_) | Lift::Polynomial(_) => {
            let mut works = f64::MIN_POSITIVE;
            let mut fails = 1.0f64;
            for _ in 0..BISECTIONS {
                let middle = works.sqrt() * fails.sqrt();
                if size_at(middle) <= WORKABLE_SIZE {
                    works = middle;
                } else {
                    fails = middle;
                }
            }
            works
        }
    };
    factor.min(LEAST_SHRINKING)
}

/// The larger of a path's reach and the root of its variation, as the Volterra kernel weighs them.
/// The RBF is taken to be linear, which it becomes as the paths shrink.
fn path_size(system: &Realization, lifted: &Lifted, path: usize) -> f64 {
    let segments = lifted.segments(path);
    let horizon: f64 = lifted.sizes(path).map(|(step, _)| step).sum();
    let mean_step = horizon / segments.max(1) as f64;
    let strength = mean_size(system, horizon).max(mean_size(system, mean_step));
    let variation: f64 = if lifted.lift == Lift::Radial(Profile::Gaussian) {
        let point = |segment: isize| lifted.vector(path, segment);
        let squared = |segment: isize| 2.0 * distance_squared(point(segment), point(segment - 1));
        (0..segments as isize).map(squared).sum()
    } else {
        lifted.sizes(path).map(|(_, size)| size * size).sum()
    };
    let (reach, _) = lifted.reach(path);
    strength * largest([variation.sqrt(), reach])
}
