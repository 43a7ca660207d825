//! The cells of a path after refinement, and the times at which their past is read.

use super::discretization::Discretization;
use crate::error::{Result, require};
use crate::limits::zeros;
use crate::numeric::add_scaled;
use crate::paths::Paths;
use crate::paths::path::Path;
use crate::remedy::knobs;

/// Printing with six significant digits moves a time by up to this share of the horizon.
const SIX_DIGITS: f64 = 1e-5;
/// Printing with six decimals moves a difference of times by up to this.
const SIX_DECIMALS: f64 = 1e-6;
/// A time further than this many steps from its place is off, however it was printed.
const MOST_UNEVENNESS: f64 = 0.05;

pub(super) struct CellGrid {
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

/// Which of a word's results a target gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TargetKind {
    /// `[cell][node]`: the cells before a cell, read at its nodes.
    Nodes,
    /// The rows of the signature.
    Readouts,
}

/// The first `cells` cells, read `offset` after their end. An offset of 0 is exact, which singular
/// kernels need.
#[derive(Clone, Copy)]
pub(super) struct CellTarget {
    pub cells: usize,
    pub offset: f64,
    /// The time, on the path's own clock, that decides the piece of a piecewise constant kernel.
    pub piece_time: f64,
}

impl CellGrid {
    /// With `as_even`, the points are moved to equal steps.
    pub fn new(setup: &Discretization<'_>, path: Path<'_>, as_even: bool) -> Self {
        let breaks = setup.kernel.breaks().unwrap_or_default();
        let steps = match as_even {
            true => vec![path.horizon() / path.segments() as f64; path.segments()],
            false => path.steps(),
        };
        let is_even = steps.iter().all(|&step| step == steps[0]);
        let parts = 1usize << setup.refine;
        let mut grid = Self {
            origin: path.times[0],
            edges: Vec::new(),
            widths: Vec::new(),
            shares: Vec::new(),
            readouts: Vec::new(),
        };
        let mut end = 0.0;
        for (segment, (times, &step)) in path.times.windows(2).zip(&steps).enumerate() {
            let start = match is_even {
                true => segment as f64 * step,
                false => times[0] - grid.origin,
            };
            // Breaks cut the segment first, and refinement cuts what they leave.
            let cuts = breaks_between(breaks, times[0], times[1]).iter();
            let mut from = 0.0;
            for to in cuts.map(|time| time - times[0]).chain([step]) {
                let width = (to - from) / parts as f64;
                // A jump takes no time, and no break cuts it.
                let share = match step > 0.0 {
                    true => width / step,
                    false => 1.0 / parts as f64,
                };
                for part in 0..parts {
                    grid.edges.push(start + from + part as f64 * width);
                    grid.widths.push(width);
                    grid.shares.push((segment, share));
                }
                from = to;
            }
            if setup.reading.prefixes || segment + 1 == steps.len() {
                grid.readouts.push(grid.cells());
            }
            end = start + step;
        }
        grid.edges.push(end);
        grid
    }

    pub fn cells(&self) -> usize {
        self.widths.len()
    }

    pub fn is_even(&self) -> bool {
        self.widths.iter().all(|&width| width == self.widths[0])
    }

    /// A cell's start on the path's own clock.
    pub fn start(&self, cell: usize) -> f64 {
        self.origin + self.edges[cell]
    }

    /// The time from a cell's end to a target after it.
    pub fn gap(&self, cell: usize, target: &CellTarget) -> f64 {
        (self.edges[target.cells] - self.edges[cell + 1]) + target.offset
    }

    /// Each cell's part of its segment's increment.
    pub fn share_out(&self, increments: &[f64]) -> Result<Vec<f64>> {
        let (last_segment, _) = self.shares[self.cells() - 1];
        let width = increments.len() / (last_segment + 1);
        let mut parts = zeros(self.cells() * width)?;
        for (part, &(segment, share)) in parts.chunks_exact_mut(width).zip(&self.shares) {
            add_scaled(part, share, &increments[segment * width..]);
        }
        Ok(parts)
    }

    /// The reverse of [`share_out`](Self::share_out).
    pub fn pull_shares(&self, cells_bar: &[f64], increments_bar: &mut [f64]) {
        let width = cells_bar.len() / self.cells();
        for (&(segment, share), bar) in self.shares.iter().zip(cells_bar.chunks_exact(width)) {
            add_scaled(&mut increments_bar[segment * width..], share, bar);
        }
    }

    /// The cells before a cell, read at a node of it.
    pub fn at_node(&self, cell: usize, node: f64) -> CellTarget {
        let width = self.widths[cell];
        CellTarget {
            cells: cell,
            offset: node * width,
            piece_time: self.start(cell) + width / 2.0,
        }
    }

    /// Some cells, read after a lag.
    pub fn after(&self, cells: usize, lag: f64) -> CellTarget {
        CellTarget {
            cells,
            offset: lag,
            piece_time: self.start(cells) + lag,
        }
    }

    /// The number of cells before each readout.
    pub fn readouts(&self) -> &[usize] {
        &self.readouts
    }
}

/// A time this near to a break is on it.
pub(super) fn break_slack(breaks: &[f64]) -> f64 {
    match breaks {
        [first, .., last] => 8.0 * f64::EPSILON * first.abs().max(last.abs()),
        _ => 0.0,
    }
}

/// The breaks that lie between two times and on neither.
fn breaks_between(breaks: &[f64], start: f64, end: f64) -> &[f64] {
    let slack = break_slack(breaks);
    let later = &breaks[breaks.partition_point(|&time| time <= start + slack)..];
    &later[..later.partition_point(|&time| time < end - slack)]
}

pub(crate) fn check_inside_breaks(paths: &Paths, breaks: &[f64], lag: f64) -> Result<()> {
    let first = breaks[0];
    let last = breaks[breaks.len() - 1];
    let slack = break_slack(breaks);
    for (index, path) in paths.iter().enumerate() {
        let start = path.times[0];
        let end = path.times[path.segments()] + lag;
        require!(
            start >= first - slack && end <= last + slack,
            Input,
            "path {index} needs the kernel from time {start} to {end}, any lag included, but its \
             `breaks` cover {first} to {last}",
            "extend the breaks",
            "change the times"
        );
    }
    Ok(())
}

/// How far, in steps, the times are from even grids, if printing them with six digits explains it.
pub(crate) fn unevenness(paths: &Paths) -> Result<f64> {
    let mut worst = 0.0f64;
    for (index, path) in paths.iter().enumerate() {
        if path.segments() <= 1 {
            continue;
        }
        let origin = path.times[0];
        let step = path.horizon() / path.segments() as f64;
        let printing = (SIX_DIGITS * path.horizon()).max(SIX_DECIMALS);
        let allowed = (printing + 4.0 * f64::EPSILON * origin.abs()).min(MOST_UNEVENNESS * step);
        for (point, time) in path.times.iter().enumerate() {
            let distance = (time - origin - point as f64 * step).abs();
            let steps = distance / step;
            require!(
                distance <= allowed,
                Unsupported,
                "the fft method needs an even grid, but path {index} is uneven: its point \
                 {point}, at time {time}, is {steps:.2e} steps off",
                knobs::METHOD.set("quadratic", "use the method for any grid"),
                "leave the method out"
            );
            worst = worst.max(steps);
        }
    }
    Ok(worst)
}

/// The least share of its segments that the movement of any channel is spread over: its variation
/// against what it would be if every step were its largest. A line has 1.
pub(crate) fn moving_share(path: Path<'_>) -> f64 {
    let mut variations = vec![0.0; path.channels];
    let mut largest_steps = vec![0.0f64; path.channels];
    for (increment, channel) in path.increments().zip((0..path.channels).cycle()) {
        variations[channel] += increment.abs();
        largest_steps[channel] = largest_steps[channel].max(increment.abs());
    }
    let moving = (variations.iter().zip(&largest_steps)).filter(|&(_, &step)| step > 0.0);
    let shares = moving.map(|(variation, step)| variation / step / path.segments() as f64);
    shares.fold(1.0, f64::min)
}
