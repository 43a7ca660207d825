//! The cells of a path after refinement, and the times at which their past is read.

use super::ConvolutionSolver;
use crate::device::simd::Real;
use crate::error::{Result, ensure};
use crate::paths::{Path, Paths};

pub(super) struct Grid {
    /// The path's first time. All other times count from it.
    pub origin: f64,
    /// The cells' edges.
    pub edges: Vec<f64>,
    pub widths: Vec<f64>,
    /// The segment that each cell lies in, and its share of it.
    shares: Vec<(usize, f64)>,
    /// The number of cells before each readout.
    readouts: Vec<usize>,
}

/// The past `cells`, read `offset` after their end. An offset of 0 is exact, which singular kernels need.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub cells: usize,
    pub offset: f64,
    /// The time, on the path's own clock, that decides the piece of a kernel with jumps.
    pub piece_time: f64,
}

impl Grid {
    pub fn new(plan: &ConvolutionSolver<'_>, path: Path<'_>) -> Self {
        let breaks = plan.kernel.breaks().unwrap_or_default();
        let steps = if plan.scheme.fft {
            vec![path.horizon() / path.segments() as f64; path.segments()]
        } else {
            path.steps()
        };
        let even = steps.iter().all(|&step| step == steps[0]);
        let (origin, split, slack) = (
            path.times[0],
            1usize << plan.scheme.refine,
            break_slack(breaks),
        );
        let mut grid = Self {
            origin,
            edges: Vec::new(),
            widths: Vec::new(),
            shares: Vec::new(),
            readouts: Vec::new(),
        };
        let mut end = 0.0;
        for (segment, (times, &step)) in path.times.windows(2).zip(&steps).enumerate() {
            let start = if even {
                segment as f64 * step
            } else {
                times[0] - origin
            };
            let inside = breaks[breaks.partition_point(|&time| time <= times[0] + slack)..]
                .iter()
                .take_while(|&&time| time < times[1] - slack);
            let mut from = 0.0;
            for to in inside.map(|time| time - times[0]).chain([step]) {
                let width = (to - from) / split as f64;
                grid.edges
                    .extend((0..split).map(|part| start + from + part as f64 * width));
                grid.widths.extend(std::iter::repeat_n(width, split));
                grid.shares
                    .extend(std::iter::repeat_n((segment, width / step), split));
                from = to;
            }
            if plan.every || segment + 1 == steps.len() {
                grid.readouts.push(grid.widths.len());
            }
            end = start + step;
        }
        grid.edges.push(end);
        grid
    }

    pub fn cells(&self) -> usize {
        self.widths.len()
    }

    /// Each cell's part of its segment's increment.
    pub fn share_out<T: Real>(&self, increments: &[f64]) -> Vec<T> {
        let width = increments.len() / (self.shares[self.cells() - 1].0 + 1);
        self.shares
            .iter()
            .flat_map(|&(segment, share)| {
                increments[segment * width..][..width]
                    .iter()
                    .map(move |value| T::narrow(share * value))
            })
            .collect()
    }

    /// The reverse of [`share_out`](Self::share_out).
    pub fn pull_shares(&self, cells_bar: &[f64], increments_bar: &mut [f64]) {
        let width = cells_bar.len() / self.cells();
        for (&(segment, share), bar) in self.shares.iter().zip(cells_bar.chunks_exact(width)) {
            crate::numeric::add_scaled(&mut increments_bar[segment * width..], share, bar);
        }
    }

    /// The nodes of each cell, at which the cells before it are read.
    pub fn node_targets(&self, nodes: &[f64]) -> Vec<Target> {
        let of_cell = |cell: usize| {
            let (width, middle) = (
                self.widths[cell],
                self.origin + self.edges[cell] + self.widths[cell] / 2.0,
            );
            nodes.iter().map(move |node| Target {
                cells: cell,
                offset: node * width,
                piece_time: middle,
            })
        };
        (0..self.cells()).flat_map(of_cell).collect()
    }

    pub fn readout_targets(&self, lag: f64) -> Vec<Target> {
        self.readouts
            .iter()
            .map(|&cells| Target {
                cells,
                offset: lag,
                piece_time: self.origin + self.edges[cells] + lag,
            })
            .collect()
    }
}

/// A time this near to a break is on it.
pub(super) fn break_slack(breaks: &[f64]) -> f64 {
    8.0 * f64::EPSILON
        * breaks
            .first()
            .zip(breaks.last())
            .map_or(0.0, |(first, last)| first.abs().max(last.abs()))
}

pub(crate) fn check_inside_breaks(paths: &Paths, breaks: &[f64], lag: f64) -> Result<()> {
    let (first, last, slack) = (breaks[0], breaks[breaks.len() - 1], break_slack(breaks));
    for (index, path) in paths.iter().enumerate() {
        let (start, end) = (path.times[0], path.times[path.segments()] + lag);
        ensure!(
            start >= first - slack && end <= last + slack,
            Input,
            "path {index} needs the kernel from time {start} to {end}, any lag included, but its `breaks` cover {first} to {last}; extend the breaks or change the times"
        );
    }
    Ok(())
}

/// How far, in steps, the times are from even grids, if printing them with six digits explains it.
pub(crate) fn unevenness(paths: &Paths) -> Result<f64> {
    let mut worst = 0.0f64;
    for (index, path) in paths
        .iter()
        .enumerate()
        .filter(|(_, path)| path.segments() > 1)
    {
        let step = path.horizon() / path.segments() as f64;
        let rounding = (1e-5 * path.horizon()).max(1e-6) + 4.0 * f64::EPSILON * path.times[0].abs();
        for (point, time) in path.times.iter().enumerate() {
            let distance = (time - path.times[0] - point as f64 * step).abs();
            ensure!(
                distance <= rounding.min(0.05 * step),
                Unsupported,
                "the fft method needs an even grid, but path {index} is uneven: its point {point}, at time {time}, is {:.2e} steps off; use --method quadratic, or leave the method out",
                distance / step
            );
            worst = worst.max(distance / step);
        }
    }
    Ok(worst)
}
