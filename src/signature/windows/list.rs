//! The windows of a batch, and copies of parts of its paths.

use std::ops::Range;

use ndarray::{Array2, s};

use super::choice::WindowChoice;
use crate::error::Result;
use crate::paths::Paths;
use crate::state_space::memory::reserve;
use crate::volterra::VolterraKernel;

/// Some points of a path, as a path of their own.
#[derive(Clone)]
pub(in crate::signature) struct PathExcerpt {
    pub path: usize,
    pub points: Range<usize>,
    /// Whether a point at the origin comes first.
    pub is_based: bool,
}

impl PathExcerpt {
    /// Its points, with the basepoint.
    pub fn len(&self) -> usize {
        self.points.len() + usize::from(self.is_based)
    }

    pub fn last(&self) -> usize {
        self.points.end - 1
    }
}

pub(in crate::signature) struct WindowList<'a> {
    /// Before the transforms.
    pub paths: &'a Paths,
    /// One for each row.
    pub windows: Vec<PathExcerpt>,
    /// The step of each path whose excerpts may all start at time 0 on an even grid. Those of one
    /// length then have the very same times, and share their tables and a vector's lanes.
    grid_steps: Vec<Option<f64>>,
}

impl<'a> WindowList<'a> {
    /// The windows fit the paths, and there are `rows` of them.
    pub fn new(
        paths: &'a Paths,
        kernel: &VolterraKernel,
        (choice, rows): (&WindowChoice, usize),
        is_based: bool,
    ) -> Result<Self> {
        let mut windows = Vec::new();
        reserve(&mut windows, rows)?;
        for path in 0..paths.len() {
            let own = choice.of_path(paths.points_of(path));
            windows.extend(own.map(|points| PathExcerpt {
                path,
                points,
                is_based,
            }));
        }
        let grid_step = |path| {
            let step = paths.path(path).grid_step();
            step.filter(|&step| step > 0.0 && kernel.is_convolution())
        };
        Ok(Self {
            paths,
            windows,
            grid_steps: (0..paths.len()).map(grid_step).collect(),
        })
    }

    pub fn len(&self) -> usize {
        self.windows.len()
    }

    /// The windows of each path.
    pub fn by_path(&self) -> impl Iterator<Item = Range<usize>> {
        let before = |path: usize| self.windows.partition_point(|window| window.path < path);
        (0..self.paths.len()).map(move |path| before(path)..before(path + 1))
    }

    /// The step after a point, as a copy has it. It is also the step from a basepoint.
    pub fn step(&self, path: usize, point: usize) -> f64 {
        self.grid_steps[path].unwrap_or_else(|| self.paths.step_from_basepoint(path, point))
    }

    /// The first and the last time of a copy. `times` are those of its whole path.
    pub fn span(&self, excerpt: &PathExcerpt, times: &[f64]) -> [f64; 2] {
        match self.grid_steps[excerpt.path] {
            Some(step) => [0.0, (excerpt.len() - 1) as f64 * step],
            None => {
                let first = self.basepoint_time(excerpt, times);
                [
                    first.unwrap_or(times[excerpt.points.start]),
                    times[excerpt.last()],
                ]
            }
        }
    }

    fn basepoint_time(&self, excerpt: &PathExcerpt, times: &[f64]) -> Option<f64> {
        let first = excerpt.points.start;
        (excerpt.is_based).then(|| times[first] - self.step(excerpt.path, first))
    }

    fn append_times(&self, excerpt: &PathExcerpt, out: &mut Vec<f64>) {
        if let Some(step) = self.grid_steps[excerpt.path] {
            return out.extend((0..excerpt.len()).map(|point| point as f64 * step));
        }
        let times = self.paths.times_of(excerpt.path);
        out.extend(self.basepoint_time(excerpt, times));
        out.extend_from_slice(&times[excerpt.points.clone()]);
    }

    pub fn copy(&self, excerpts: &[PathExcerpt]) -> Result<Paths> {
        let channels = self.paths.channels();
        let points: usize = excerpts.iter().map(PathExcerpt::len).sum();
        let mut starts = vec![0];
        let mut values = Vec::new();
        let mut times = Vec::new();
        reserve(&mut values, points.saturating_mul(channels))?;
        reserve(&mut times, points)?;
        for excerpt in excerpts {
            if excerpt.is_based {
                values.resize(values.len() + channels, 0.0);
            }
            (self.paths).append_points(excerpt.path, excerpt.points.clone(), &mut values);
            self.append_times(excerpt, &mut times);
            starts.push(times.len());
        }
        let mut copy = Paths::from_parts(channels, starts, values, Some(times));
        if self.paths.allows_jumps() {
            copy = copy.with_jumps();
        }
        if excerpts.iter().any(|excerpt| excerpt.is_based) {
            // A new time can overflow.
            let checked = copy.check_times();
            checked.map_err(|error| error.at("among the windows with their basepoints"))?;
        }
        Ok(copy)
    }
}

/// The reverse of [`WindowList::copy`]: it adds the copies' cotangents to those of their paths.
pub(super) fn pull_copies(
    excerpts: &[PathExcerpt],
    bars: &[Array2<f64>],
    sums: &mut [Array2<f64>],
) {
    for (excerpt, bar) in excerpts.iter().zip(bars) {
        let mut sum = sums[excerpt.path].slice_mut(s![excerpt.points.clone(), ..]);
        sum += &bar.slice(s![usize::from(excerpt.is_based).., ..]);
    }
}
