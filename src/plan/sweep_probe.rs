//! The few pairs on which settings are tried, and what is known about them beforehand.

use std::collections::BTreeMap;

use crate::device::Executor;
use crate::error::Result;
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::{GoursatSolver, Stencil};
use crate::goursat::{Pair, tables};
use crate::limits::Limits;
use crate::numeric::{dot, largest};
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::volterra::realization::{Mode, Realization};

/// Above this rate times step, two settings can agree while both miss the mode.
const RESOLVED: f64 = 2.0;

pub(super) struct Probe<'a> {
    system: &'a Realization,
    pub paths: Lifted,
    /// Each path against itself, then some against each other.
    pairs: Vec<Pair>,
    /// For each binary order of the step, the largest increment.
    largest_increments: BTreeMap<i32, f64>,
}

/// One number for each way in which a path can be the hardest.
fn risks(paths: &Lifted, path: usize) -> [f64; 6] {
    let [mut jump, mut gap, mut roughness, mut staleness] = [0.0f64; 4];
    for (step, size) in paths.sizes(path).filter(|&(_, size)| size > 0.0) {
        (jump, gap) = (jump.max(size), gap.max(step));
        roughness += size.powi(4);
        staleness += (step * size).powi(2);
    }
    let (farthest, last) = paths.reach(path);
    // Rounding hurts paths that go far and return and, with an RBF, those far from the centre.
    let start = paths.vector(path, -1);
    [
        jump,
        gap,
        farthest - last / 2.0,
        roughness,
        staleness,
        if paths.rbf {
            dot(start, start)
        } else {
            farthest
        },
    ]
}

impl<'a> Probe<'a> {
    /// A probe in proportion to a run of this many pairs.
    pub fn new(system: &'a Realization, all: &Lifted, run_pairs: f64) -> Self {
        let wanted = ((run_pairs / 2048.0).clamp(1.0, 16.0) as usize * 8 - 2).min(all.len());
        let risks: Vec<_> = (0..all.len()).map(|path| risks(all, path)).collect();
        let rankings: [Vec<usize>; 6] = std::array::from_fn(|kind| {
            let mut order: Vec<usize> = (0..all.len()).collect();
            order.sort_by(|&a, &b| risks[b][kind].total_cmp(&risks[a][kind]));
            order
        });
        let mut chosen = Vec::new();
        for path in (0..wanted).flat_map(|rank| rankings.iter().map(move |order| order[rank])) {
            if chosen.len() < wanted && !chosen.contains(&path) {
                chosen.push(path);
            }
        }
        let paths = all.select(&chosen);
        let pairs = (0..wanted)
            .map(|path| (path, path))
            .chain((1..wanted.min(3)).map(|path| (0, path)))
            .collect();
        let mut largest_increments = BTreeMap::new();
        for (step, size) in (0..wanted).flat_map(|path| paths.sizes(path)) {
            let known = largest_increments
                .entry(step.log2().round() as i32)
                .or_insert(0.0);
            *known = largest([*known, size]);
        }
        Self {
            system,
            paths,
            pairs,
            largest_increments,
        }
    }

    pub fn values(
        &self,
        nodes: usize,
        refine: u32,
        precision: Precision,
        limits: &Limits,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let plan = GoursatSolver::new(
            self.system,
            &self.paths,
            Stencil::Collocation { nodes },
            refine,
            limits,
        )?;
        crate::goursat::solve(
            &Executor::cpu(precision),
            &plan,
            &self.paths,
            &self.pairs,
            monitor,
        )
    }

    /// The largest difference, each against `sqrt(k(x, x) k(y, y))`, which is at least 1.
    pub fn error(&self, values: &[f64], reference: &[f64]) -> f64 {
        let norm = |path: usize| reference[path].max(1.0).sqrt();
        largest(
            self.pairs
                .iter()
                .zip(values.iter().zip(reference))
                .map(|(&(x, y), (value, reference))| (value - reference).abs() / norm(x) / norm(y)),
        )
    }

    /// The growth rate of the solution across the worst cell: `2 sqrt(G)` for the classical kernel.
    pub fn cell_growth(&self, refine: u32) -> f64 {
        let growth = |(&order, size): (&i32, &f64)| {
            2.0 * size * mean_size(self.system, 2f64.powi(order - refine as i32))
        };
        largest(self.largest_increments.iter().map(growth)) / f64::from(1u32 << refine)
    }

    /// The largest rate times step that must be resolved, and a bound on the error of the
    /// faster modes, which is at most `negligible`.
    pub fn stiffness(&self, negligible: f64) -> (f64, f64) {
        let longest = largest((0..self.paths.len()).map(|path| risks(&self.paths, path)[1]));
        let mut modes = self.system.modes();
        modes.sort_by(|a, b| b.speed().total_cmp(&a.speed()));
        let mut hidden = 0.0;
        for mode in &modes {
            if mode.speed() * longest <= RESOLVED || mode.rate < mode.frequency {
                return (mode.speed() * longest, hidden);
            }
            let more =
                largest((0..self.paths.len()).map(|path| self.layer_error(path, mode, &modes)));
            if hidden + more > negligible {
                return (mode.speed() * longest, hidden);
            }
            hidden += more;
        }
        (0.0, hidden)
    }

    /// A fast, damped mode is computed exactly except in a layer of width `1 / rate` after each
    /// corner. This bounds what those layers add to the result.
    fn layer_error(&self, path: usize, fast: &Mode, modes: &[Mode]) -> f64 {
        let sizes = || self.paths.sizes(path);
        let drive = largest(sizes().map(|(step, size)| size / step))
            * modes.iter().map(|mode| mode.weight).sum::<f64>();
        let (mut remaining, mut state, mut error) =
            (sizes().map(|(step, _)| step).sum::<f64>(), 0.0, 0.0);
        for (step, size) in sizes() {
            remaining -= step;
            let width = 1.0 / (fast.rate * step);
            if width < 1.0 / RESOLVED {
                let felt = |mode: &Mode| {
                    mode.weight
                        * if mode.rate > 0.0 {
                            ((-mode.rate * remaining).exp() + drive / mode.rate).min(1.0)
                        } else {
                            1.0
                        }
                };
                error += (state + fast.weight * size * width)
                    * size
                    * width
                    * modes.iter().map(felt).sum::<f64>();
            }
            state = state * (-1.0 / width).exp() + fast.weight * size * width.min(1.0);
        }
        error
    }
}

/// The size of the kernel's mean over a step, from the first nodes' weights.
fn mean_size(system: &Realization, step: f64) -> f64 {
    let nodes = 2;
    let within = tables::within(system, nodes, step);
    let means: Vec<f64> = within
        .chunks_exact(nodes * nodes)
        .map(|weights| weights.iter().map(|weight| weight.abs()).sum())
        .collect();
    dot(&means, &means).sqrt()
}

/// A factor that brings the largest path to a size whose kernel is easily computed.
pub(crate) fn workable_scale(system: &Realization, paths: &Lifted) -> f64 {
    // The squares of the paths as they are may overflow.
    let (paths, shrink) = &paths.within_unit_cube();
    let size = |path: usize| {
        let horizon: f64 = paths.sizes(path).map(|(step, _)| step).sum();
        let steps = paths.segments(path).max(1) as f64;
        let memory = mean_size(system, horizon).max(mean_size(system, horizon / steps));
        let squares = |segment: isize| {
            let (end, start) = (paths.vector(path, segment), paths.vector(path, segment - 1));
            if paths.rbf {
                2.0 * crate::numeric::distance_squared(end, start)
            } else {
                dot(end, end)
            }
        };
        memory
            * (0..paths.segments(path) as isize)
                .map(squares)
                .sum::<f64>()
                .sqrt()
                .max(paths.reach(path).0)
    };
    (2.0 * shrink / largest((0..paths.len()).map(size))).min(0.5)
}
