//! Finds out early that a kernel will overflow.
//!
//! A converged solve of large paths takes minutes. But the coarsest stable one grows at nearly the
//! right rate, and a short stretch of such a path overflows as surely as the whole.

use super::ladder::is_stable;
use super::pick;
use super::sketch::Sitter;
use super::subject::{lift, push_points};
use crate::device::executor::Executor;
use crate::error::Result;
use crate::goursat;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::solver::GoursatSolver;
use crate::numeric::largest_magnitude;
use crate::paths::Paths;
use crate::plan::cost;
use crate::plan::scheme::Grain;
use crate::precision::Precision;

/// Two nodes give the most growth across a cell for their cost.
const NODES: usize = 2;
/// The paths that are tried.
const SUSPECTS: usize = 4;
/// The refined steps of the first stretch. Fewer could hardly reach the end of f64.
const FIRST_STEPS: usize = 1024;
/// The most multiply-adds to spend on one stretch of all suspects: under a second.
const MOST_WORK: f64 = 2e10;

/// Whether the kernel of some path with itself is shown to pass this `range`.
/// `probe_cells` are the cells of the probe's largest pair.
pub(super) fn will_overflow(sitter: &Sitter<'_>, range: f64, probe_cells: f64) -> Result<bool> {
    let Sitter {
        request,
        system,
        survey,
        lifted,
        ..
    } = *sitter;
    // The kernel is at most the exponential of twice the length.
    let most_growth = 2.0 * survey.strength(system) * survey.most(|path| path.length);
    if most_growth < range.ln() {
        return Ok(false);
    }
    let limits = &request.options.limits;
    let is_fine_enough = |&refine: &u32| is_stable(NODES, survey.cell_growth(system, refine));
    let Some(refine) = (0..=limits.finest_refinement()).find(is_fine_enough) else {
        return Ok(false);
    };
    let grain = Grain {
        nodes: NODES,
        refine,
    };
    let cell = SUSPECTS as f64 * cost::cell(system, lifted, grain);
    let budget = MOST_WORK.min(limits.search_budget());
    if refine == 0 && probe_cells * cell <= budget {
        // The search's own first runs will tell as soon.
        return Ok(false);
    }

    let suspects = pick::largest_paths(survey, SUSPECTS);
    let mut segments = (FIRST_STEPS >> refine).max(1);
    while (segments.min(lifted.longest()) as f64).powi(2) * cell <= budget {
        if largest_of_stretches(sitter, &suspects, segments, grain)? > range {
            return Ok(true);
        }
        if segments >= lifted.longest() {
            break;
        }
        segments *= 2;
    }
    Ok(false)
}

/// Solves the busiest stretch of this many segments of each suspect against itself.
fn largest_of_stretches(
    sitter: &Sitter<'_>,
    suspects: &[usize],
    segments: usize,
    grain: Grain,
) -> Result<f64> {
    let Sitter {
        request, system, ..
    } = *sitter;
    let mut stretches = Paths::empty(request.paths.channels());
    for &suspect in suspects {
        let segments = segments.min(sitter.lifted.segments(suspect));
        let first = busiest_stretch(sitter.lifted, suspect, segments);
        let points = Vec::from_iter(first..=first + segments);
        push_points(&mut stretches, (request.paths, suspect), &points);
    }
    let lifted = lift(request.kernel, sitter.static_kernel, system, &stretches)?;
    let limits = &request.options.limits;
    let solver = GoursatSolver::new(system, &lifted, grain.stencil(), grain.refine, limits)?;
    let diagonal: Vec<Pair> = (0..suspects.len()).map(|path| (path, path)).collect();
    let values = goursat::solve(
        &Executor::cpu(Precision::F64),
        &solver,
        &lifted,
        &diagonal,
        request.monitor,
    )?;
    Ok(largest_magnitude(&values))
}

/// The first segment of the stretch on which a path travels farthest.
fn busiest_stretch(lifted: &Lifted, path: usize, segments: usize) -> usize {
    let mut travelled = vec![0.0];
    for (_, size) in lifted.sizes(path) {
        travelled.push(travelled[travelled.len() - 1] + size);
    }
    let length = |first: &usize| travelled[first + segments] - travelled[*first];
    (0..travelled.len() - segments)
        .max_by(|a, b| length(a).total_cmp(&length(b)))
        .unwrap_or(0)
}
