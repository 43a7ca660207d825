//! The paths that share a grid, and so their weights: what the solvers read of them, and where
//! their results go. In f32 the solvers see every path at one size.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ndarray::{Array2, ArrayView2};

use super::discretization::{Discretization, WordGroup};
use super::grid::TargetKind;
use super::scales::power_above;
use super::triangle::Triangle;
use super::weights::cotangent::GridWeightBars;
use crate::device::simd::Real;
use crate::error::{Result, require};
use crate::limits::zeros;
use crate::numeric::{largest, largest_magnitude};
use crate::remedy::knobs;
use crate::tensor::batch::Member;

/// A scaled level below this is made of terms that f32 may have flushed to 0.
const LEAST_SCALED_LEVEL: f64 = 1e-31;
/// A level of exactly 0 is an underflow if the one below it is under this. Otherwise it cancelled.
const FADING_SCALED_LEVEL: f64 = 1e-15;

/// How large the paths of a cohort are, in powers of two.
pub(super) struct PathSizes {
    /// For each component, how far the largest path goes.
    pub of_path: Vec<f64>,
    /// For each component, the largest increment once every path has that size.
    pub of_increment: Vec<f64>,
    /// Each path's size as a share of that.
    shares: Vec<f64>,
}

/// How far one coordinate goes: its range or, for a zigzag, the root of its squared increments.
fn extent(increments: impl Iterator<Item = f64>) -> f64 {
    let mut position = 0.0f64;
    let (mut lowest, mut highest) = (position, position);
    let mut squares = 0.0;
    for increment in increments {
        position += increment;
        lowest = lowest.min(position);
        highest = highest.max(position);
        squares += increment * increment;
    }
    (highest - lowest).max(squares.sqrt())
}

/// A size of 0 gives no scale, so the largest one stands in, or else 1.
fn as_scales(sizes: &[f64]) -> Vec<f64> {
    let scale = |&size: &f64| {
        let mut candidates = [size, largest_magnitude(sizes)].into_iter();
        candidates.find(|&size| size > 0.0).map_or(1.0, power_above)
    };
    sizes.iter().map(scale).collect()
}

impl PathSizes {
    /// The increments are `[path][cell][component][letter]`.
    pub fn new(setup: &Discretization<'_>, increments: &[Vec<f64>]) -> Self {
        let letters = setup.layout.letters;
        let mut extents = Array2::<f64>::zeros((increments.len(), setup.components()));
        let mut steps = extents.clone();
        for (path, own) in increments.iter().enumerate() {
            for coordinate in 0..setup.width() {
                let at = (path, coordinate / letters);
                let series = own[coordinate..].iter().step_by(setup.width()).copied();
                extents[at] = extents[at].max(extent(series.clone()));
                steps[at] = steps[at].max(largest(series.map(f64::abs)));
            }
        }
        let largest_of_paths = |sizes: &Array2<f64>| {
            let columns = sizes.columns().into_iter();
            as_scales(&Vec::from_iter(
                columns.map(|own| largest(own.iter().copied())),
            ))
        };
        let of_path = largest_of_paths(&extents);
        let share = |own: ndarray::ArrayView1<'_, f64>| {
            largest(own.iter().zip(&of_path).map(|(own, size)| own / size))
        };
        let shares = as_scales(&Vec::from_iter(extents.rows().into_iter().map(share)));
        for (mut own, share) in steps.rows_mut().into_iter().zip(&shares) {
            own /= *share;
        }
        Self {
            of_increment: largest_of_paths(&steps),
            of_path,
            shares,
        }
    }

    /// What a path's increments are divided by, `[component][letter]`.
    fn increment_scales(&self, path: usize, letters: usize) -> Vec<f64> {
        let scales = (self.of_increment.iter()).map(|scale| scale * self.shares[path]);
        (scales.flat_map(|scale| std::iter::repeat_n(scale, letters))).collect()
    }
}

/// Where the signatures of one path go.
struct PathRows<'a> {
    rows: &'a mut [f64],
    /// For each level, its largest scaled readout.
    largest: Vec<f64>,
}

pub(super) struct Cohort<'a, T> {
    pub triangle: &'a Triangle<'a>,
    pub setup: &'a Discretization<'a>,
    /// `[path][cell][component][letter]`, scaled.
    pub increments: Vec<Vec<T>>,
    sizes: Option<PathSizes>,
    rows: Vec<Mutex<PathRows<'a>>>,
    /// For gradients, and otherwise empty: each path's cotangents, and what they are divided by.
    bars: Vec<&'a [f64]>,
    bar_scales: Vec<f64>,
}

/// The sums of a reverse pass, in the solvers' scaled terms.
pub(super) struct CohortBars {
    /// Shaped like the cohort's increments.
    pub increments: Vec<Vec<f64>>,
    /// Only if a parameter is wanted on which the weights depend.
    pub weights: Option<GridWeightBars>,
}

impl CohortBars {
    pub fn new<T>(cohort: &Cohort<'_, T>, differentiated: bool) -> Result<Self> {
        let increments = cohort.increments.iter().map(|own| zeros(own.len()));
        let weights = differentiated.then(|| GridWeightBars::new(cohort.triangle.weights));
        Ok(Self {
            increments: increments.collect::<Result<_>>()?,
            weights: weights.transpose()?,
        })
    }
}

impl<'a, T: Real> Cohort<'a, T> {
    pub fn new(
        triangle: &'a Triangle<'a>,
        members: &'a mut [Member<'_>],
        increments: Vec<Vec<f64>>,
        sizes: Option<PathSizes>,
        differentiated: bool,
    ) -> Self {
        let setup = triangle.setup;
        let narrowed = |(path, own): (usize, Vec<f64>)| match &sizes {
            Some(sizes) => {
                let scales = sizes.increment_scales(path, setup.layout.letters);
                let scaled = own.iter().zip(scales.iter().cycle());
                (scaled.map(|(value, scale)| T::narrow(value / scale))).collect()
            }
            None => own.into_iter().map(T::narrow).collect(),
        };
        let mut cohort = Self {
            triangle,
            setup,
            increments: increments.into_iter().enumerate().map(narrowed).collect(),
            sizes,
            rows: Vec::new(),
            bars: Vec::new(),
            bar_scales: Vec::new(),
        };
        for Member { out, bars, .. } in members {
            cohort.rows.push(Mutex::new(PathRows {
                rows: out,
                largest: vec![0.0; setup.layout.depth + 1],
            }));
            cohort.bars.extend(bars.as_ref().map(|bars| bars.out));
        }
        cohort.bar_scales = cohort.cotangent_scales(differentiated);
        cohort
    }

    pub fn len(&self) -> usize {
        self.increments.len()
    }

    pub fn has_cotangents(&self) -> bool {
        !self.bars.is_empty()
    }

    /// The words of level 0.
    pub fn roots(&self) -> WordGroup {
        WordGroup {
            level: 0,
            words: 0..self.len(),
        }
    }

    /// The path of a word, and the word's index within its level there.
    pub fn locate(&self, level: usize, word: usize) -> (usize, usize) {
        let words = self.setup.layout.words(level);
        (word / words, word % words)
    }

    /// The part of a path's level that a group is, by which progress is counted.
    pub fn share(&self, group: &WordGroup) -> f64 {
        group.len() as f64 / self.setup.layout.words(group.level) as f64
    }

    /// What a level of a path is scaled by, beyond the scales of its targets.
    fn path_scale(&self, path: usize, level: usize) -> f64 {
        (self.sizes.as_ref()).map_or(1.0, |sizes| sizes.shares[path].powi(level as i32))
    }

    fn readout_scales(&self, level: usize, readouts: Range<usize>) -> Vec<f64> {
        let scale = |index| (self.triangle).target_scale(level, TargetKind::Readouts, index);
        readouts.map(scale).collect()
    }

    /// For each path, the largest cotangent of a scaled readout.
    fn cotangent_scales(&self, differentiated: bool) -> Vec<f64> {
        if self.sizes.is_none() {
            return vec![1.0; self.bars.len()];
        }
        let layout = self.setup.layout;
        let mut sizes = vec![0.0f64; self.bars.len()];
        for level in 1..=layout.depth {
            let scales = self.readout_scales(level, 0..self.triangle.targets(TargetKind::Readouts));
            let columns = layout.level(level);
            for (path, bars) in self.bars.iter().enumerate() {
                let rows = bars.chunks_exact(layout.width()).zip(&scales);
                let own = rows.map(|(row, scale)| largest_magnitude(&row[columns.clone()]) * scale);
                sizes[path] = sizes[path].max(largest(own) * self.path_scale(path, level));
            }
        }
        if differentiated {
            // The cotangents of the weights are sums over the paths.
            let common = largest_magnitude(&sizes);
            sizes.fill(common);
        }
        as_scales(&sizes)
    }

    fn rows_of(&self, path: usize) -> MutexGuard<'_, PathRows<'a>> {
        (self.rows[path].lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Stores some scaled readouts of a group, `[word][readout]`.
    pub fn write<V: Real>(&self, group: &WordGroup, first: usize, readouts: ArrayView2<'_, V>) {
        let level = group.level;
        let width = self.setup.layout.width();
        let start = first * width + self.setup.layout.start(level);
        let scales = self.readout_scales(level, first..first + readouts.ncols());
        for (word, values) in group.words.clone().zip(readouts.rows()) {
            let (path, index) = self.locate(level, word);
            let path_scale = self.path_scale(path, level);
            let PathRows { rows, largest } = &mut *self.rows_of(path);
            let column = rows[start + index..].iter_mut().step_by(width);
            for ((out, &value), scale) in column.zip(values).zip(&scales) {
                let value: f64 = value.into();
                largest[level] = largest[level].max(value.abs());
                *out = value * scale * path_scale;
            }
        }
    }

    /// The cotangents of a group's scaled readouts, `[word][readout]`.
    pub fn readouts_bar(&self, group: &WordGroup) -> Vec<T> {
        let level = group.level;
        let width = self.setup.layout.width();
        let start = self.setup.layout.start(level);
        let scales = self.readout_scales(level, 0..self.triangle.targets(TargetKind::Readouts));
        let mut bars = vec![T::zero(); group.len() * scales.len()];
        for (word, own) in group.words.clone().zip(bars.chunks_exact_mut(scales.len())) {
            let (path, index) = self.locate(level, word);
            let path_scale = self.path_scale(path, level);
            let column = self.bars[path][start + index..].iter().step_by(width);
            for ((out, bar), scale) in own.iter_mut().zip(column).zip(&scales) {
                *out = T::narrow(bar * scale * path_scale / self.bar_scales[path]);
            }
        }
        bars
    }

    /// The scales come from a line. A path that rests for long can lie far below it.
    pub fn check_range(&self) -> Result<()> {
        if self.sizes.is_none() {
            return Ok(());
        }
        for path in 0..self.len() {
            let largest = &self.rows_of(path).largest;
            for level in 1..largest.len() {
                let is_lost = match largest[level] {
                    0.0 => largest[level - 1] > 0.0 && largest[level - 1] < FADING_SCALED_LEVEL,
                    size => size < LEAST_SCALED_LEVEL,
                };
                require!(
                    !is_lost,
                    Tolerance,
                    "level {level} of a signature underflows f32, because its path moves only \
                     where the kernel is tiny",
                    knobs::PRECISION.set("f64", "use a wider precision"),
                    knobs::DEPTH.advise("lower the depth")
                );
            }
        }
        Ok(())
    }

    /// Takes the cotangents of the increments out of the solvers' scale.
    pub fn unscale(&self, increments_bar: &mut [Vec<f64>]) {
        let Some(sizes) = &self.sizes else {
            return;
        };
        for (path, bars) in increments_bar.iter_mut().enumerate() {
            let scales = sizes.increment_scales(path, self.setup.layout.letters);
            for (bar, scale) in bars.iter_mut().zip(scales.iter().cycle()) {
                *bar *= self.bar_scales[path] / scale;
            }
        }
    }

    /// What the cotangents of the weights have been divided by.
    pub fn weights_bar_scale(&self) -> f64 {
        self.bar_scales[0]
    }
}
