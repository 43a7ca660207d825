//! Fans without memory on a GPU.
//!
//! The device computes all prefixes of both *halves* of each fan, which lead away from its cut, and
//! the host joins them. A path that is walked backward has the antipode of the signature: each word
//! is reversed, and odd levels change their sign. That moves numbers and subtracts none.

use rayon::prelude::*;

use crate::error::Result;
use crate::limits::zeros;
use crate::paths::Paths;
use crate::state_space::fan::blades::{Blade, Fan, PathBars};
use crate::state_space::memory::reserve;
use crate::tensor::product::Grading;

/// One of the paths that the device computes.
#[derive(Clone, Copy)]
struct Half {
    /// The fans' path that it is a part of.
    path: usize,
    is_backward: bool,
}

/// The rows of the prefixes that make a blade.
struct BladeRows {
    head: Option<usize>,
    back: usize,
    ahead: usize,
}

pub(super) struct Halves {
    grading: Grading,
    reverses: Vec<usize>,
    halves: Vec<Half>,
    /// For the blades of all fans.
    rows: Vec<BladeRows>,
    /// The halves' points. A kernel without memory reads no times.
    pub paths: Paths,
}

impl Halves {
    pub fn new(grading: Grading, paths: &Paths, fans: &[Fan<'_>]) -> Result<Self> {
        let mut halves = Vec::new();
        let mut starts = vec![0];
        let mut values = Vec::new();
        reserve(
            &mut values,
            (paths.total_points() + fans.len()) * paths.channels(),
        )?;
        let mut add = |path: usize, point: usize, is_backward: bool| {
            let own = paths.path(path);
            let first_row = starts[halves.len()];
            if is_backward {
                values.extend((0..=point).rev().flat_map(|point| own.point(point)));
            } else {
                values.extend_from_slice(&own.values[point * own.channels..]);
            }
            starts.push(values.len() / own.channels);
            halves.push(Half { path, is_backward });
            first_row
        };
        let mut rows = Vec::new();
        for fan in fans {
            let back = add(fan.path, fan.cut, true);
            let ahead = add(fan.path, fan.cut, false);
            rows.extend(fan.blades.iter().map(|blade| BladeRows {
                head: (blade.head).map(|head| add(head, 0, false) + paths.segments_of(head)),
                back: back + blade.back,
                ahead: ahead + blade.ahead,
            }));
        }
        Ok(Self {
            reverses: grading.reverses(grading.depth)?,
            grading,
            halves,
            rows,
            paths: Paths::from_parts(paths.channels(), starts, values, None),
        })
    }

    fn row<'a>(&self, rows: &'a [f64], row: usize) -> &'a [f64] {
        &rows[row * self.grading.width()..][..self.grading.width()]
    }

    fn row_mut<'a>(&self, rows: &'a mut [f64], row: usize) -> &'a mut [f64] {
        &mut rows[row * self.grading.width()..][..self.grading.width()]
    }

    /// Adds the antipode above level 0. It is its own reverse.
    fn add_antipode(&self, out: &mut [f64], tensor: &[f64]) {
        for level in 1..=self.grading.depth {
            let sign = if level % 2 == 0 { 1.0 } else { -1.0 };
            for word in self.grading.level(level) {
                out[word] += sign * tensor[self.reverses[word]];
            }
        }
    }

    /// Writes the signature from a blade's first point to the cut, and then that from its head on.
    fn fill_suffixes(&self, prefixes: &[f64], rows: &BladeRows, out: &mut [f64]) {
        let (plain, headed) = out.split_at_mut(self.grading.width());
        plain.fill(0.0);
        self.add_antipode(plain, self.row(prefixes, rows.back));
        match rows.head {
            Some(head) => self.grading.join([self.row(prefixes, head), plain], headed),
            None => headed.copy_from_slice(plain),
        }
    }

    /// Fills the blades' rows.
    pub fn join(&self, prefixes: &[f64], blades: &mut [Blade<'_>]) {
        let width = self.grading.width();
        let join = |suffixes: &mut Vec<f64>, (blade, rows): (&mut Blade<'_>, &BladeRows)| {
            self.fill_suffixes(prefixes, rows, suffixes);
            let factors = [&suffixes[width..], self.row(prefixes, rows.ahead)];
            self.grading.join(factors, blade.row);
        };
        let blades = blades.par_iter_mut().zip(&self.rows);
        blades.for_each_init(|| vec![0.0; 2 * width], join);
    }

    /// The reverse of [`join`](Self::join): the cotangent of the prefixes.
    pub fn pull_join(&self, prefixes: &[f64], blades: &[Blade<'_>]) -> Result<Vec<f64>> {
        let grading = &self.grading;
        let width = grading.width();
        let mut prefixes_bar = zeros(prefixes.len())?;
        let mut suffixes = zeros(2 * width)?;
        let mut suffixes_bar = zeros(2 * width)?;
        for (blade, rows) in blades.iter().zip(&self.rows) {
            let Some(row_bar) = blade.row_bar else {
                continue;
            };
            self.fill_suffixes(prefixes, rows, &mut suffixes);
            suffixes_bar.fill(0.0);
            let (plain, headed) = suffixes.split_at(width);
            let (plain_bar, headed_bar) = suffixes_bar.split_at_mut(width);
            let ahead = self.row(prefixes, rows.ahead);
            let ahead_bar = self.row_mut(&mut prefixes_bar, rows.ahead);
            grading.pull_join(row_bar, (headed, headed_bar), (ahead, ahead_bar));
            match rows.head {
                Some(head) => {
                    let head_bar = self.row_mut(&mut prefixes_bar, head);
                    let head = (self.row(prefixes, head), head_bar);
                    grading.pull_join(headed_bar, head, (plain, plain_bar));
                }
                None => plain_bar.copy_from_slice(headed_bar),
            }
            self.add_antipode(self.row_mut(&mut prefixes_bar, rows.back), plain_bar);
        }
        Ok(prefixes_bar)
    }

    /// The cotangents of the increments of the fans' paths, from those of the halves.
    pub fn pull_increments(&self, halves_bar: Vec<Vec<f64>>) -> PathBars {
        let mut all = PathBars::new();
        for (half, bar) in self.halves.iter().zip(halves_bar) {
            match all.last_mut() {
                _ if half.is_backward => {
                    let steps = bar.rchunks_exact(self.grading.letters);
                    all.push((half.path, steps.flatten().map(|bar| -bar).collect()));
                }
                // The way ahead follows the way back of its fan.
                Some((path, earlier)) if *path == half.path => earlier.extend(bar),
                _ => all.push((half.path, bar)),
            }
        }
        all
    }
}
