//! The products of a group's sources with the weights on the CPU, and their reverse.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, aview1, s};

use super::sources::WordValues;
use crate::convolution::cohort::Cohort;
use crate::convolution::discretization::WordGroup;
use crate::convolution::fft::{FftStage, GridResults};
use crate::convolution::grid::TargetKind;
use crate::convolution::matrix::{as_rows, as_rows_mut};
use crate::convolution::triangle::{Triangle, TriangleBlock};
use crate::convolution::weights::cotangent::GridWeightBars;
use crate::device::matmul::add_products;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::progress::Monitor;

/// The sources of a group that forms its weights anew, which it should seldom do.
const LARGE_GROUP: usize = 1 << 24;
/// The sources of any other group, which stay in the cache.
const SMALL_GROUP: usize = 1 << 16;
/// The sources of a word in a block. Blocks on the diagonal are half zeros, so they are narrow.
const BLOCK_SOURCES: usize = 256;
const BLOCK_WEIGHTS: usize = 1 << 21;
/// The terms of the last row that are summed in the solver's precision. Their sums add up in f64.
const SHORT_SUM: usize = 512;

pub(super) struct CpuProducts<'a, T> {
    cohort: &'a Cohort<'a, T>,
    triangle: &'a Triangle<'a>,
    fft: Option<&'a FftStage<'a>>,
    /// Without prefixes, each level's one row of weights, from level 1 on.
    last_rows: Option<Vec<Vec<T>>>,
}

impl<'a, T: Real> CpuProducts<'a, T> {
    pub fn new(cohort: &'a Cohort<'a, T>, fft: Option<&'a FftStage<'a>>) -> Self {
        let triangle = cohort.triangle;
        let last_row = |level: usize| {
            let mut row = Vec::new();
            triangle.fill(&triangle.last_row(level, 0..triangle.cells()), &mut row);
            row
        };
        let levels = 1..=cohort.setup.layout.depth;
        Self {
            cohort,
            triangle,
            fft,
            last_rows: (!cohort.setup.reading.prefixes).then(|| levels.map(last_row).collect()),
        }
    }

    /// `[cell][source]`, if the level is read at the end alone.
    pub fn last_row(&self, level: usize) -> Option<&[T]> {
        Some(&self.last_rows.as_ref()?[level - 1])
    }

    /// Whether each group of this level goes through the whole triangle.
    pub fn forms_weights(&self, level: usize) -> bool {
        self.fft.is_none() && self.cohort.setup.series(level) > 0
    }

    /// How many words of this level to take at a time.
    pub fn group_size(&self, level: usize) -> usize {
        let of_word = self.triangle.cells() * self.cohort.setup.sources(level);
        match self.forms_weights(level) {
            true => LARGE_GROUP / of_word,
            false => SMALL_GROUP / of_word,
        }
    }

    /// Writes a group's readouts, and returns its node values. The monitor counts one.
    pub fn apply(&self, group: &WordGroup, sources: &[T], monitor: &Monitor) -> Result<Vec<T>> {
        let level = group.level;
        let setup = self.cohort.setup;
        let by_word = as_rows(sources, group.len());
        let mut results = GridResults {
            nodes: Vec::new(),
            readouts: Vec::new(),
        };
        if self.forms_weights(level) {
            let series = monitor.split(setup.series(level) as f64);
            if setup.nodes_of(level) > 0 {
                let monitor = series.part(setup.nodes() as f64);
                results.nodes = self.product(level, TargetKind::Nodes, by_word, &monitor)?;
            }
            if setup.reading.prefixes {
                results.readouts = self.product(level, TargetKind::Readouts, by_word, &series)?;
            }
        } else {
            if let Some(fft) = self.fft.filter(|_| setup.series(level) > 0) {
                results = fft.apply(level, sources, monitor)?;
            }
            monitor.advance(1.0)?;
        }
        match self.last_row(level) {
            // The descent has read this level from its parents.
            Some(_) if level == setup.layout.depth => {}
            Some(row) => {
                let sums = sources
                    .chunks_exact(row.len())
                    .map(|own| long_dot(own, row));
                let sums: Vec<f64> = sums.collect();
                self.cohort.write(group, 0, as_rows(&sums, group.len()));
            }
            None => (self.cohort).write(group, 0, as_rows(&results.readouts, group.len())),
        }
        Ok(results.nodes)
    }

    /// The blocks that are not all zeros.
    fn blocks(&self, level: usize, kind: TargetKind) -> Vec<TriangleBlock> {
        let sources = self.cohort.setup.sources(level);
        let mut blocks = Vec::new();
        for cells in pieces(self.triangle.cells(), BLOCK_SOURCES / sources) {
            let first = self.triangle.first_reading(kind, cells.start);
            let most_targets = BLOCK_WEIGHTS / (cells.len() * sources);
            for some in pieces(self.triangle.targets(kind) - first, most_targets) {
                blocks.push(TriangleBlock {
                    level,
                    kind,
                    targets: first + some.start..first + some.end,
                    cells: cells.clone(),
                });
            }
        }
        blocks
    }

    /// `[word][target]`, from sources that are `[word][cell and source]`.
    fn product(
        &self,
        level: usize,
        kind: TargetKind,
        sources: ArrayView2<'_, T>,
        monitor: &Monitor,
    ) -> Result<Vec<T>> {
        let words = sources.nrows();
        let blocks = self.blocks(level, kind);
        let mut by_target = zeros(self.triangle.targets(kind) * words)?;
        let mut sums = as_rows_mut(&mut by_target, self.triangle.targets(kind));
        let mut weights = Vec::new();
        let total: usize = blocks.iter().map(|block| block.targets.len()).sum();
        for block in &blocks {
            self.triangle.fill(block, &mut weights);
            add_products(
                None,
                sums.slice_mut(s![block.targets.clone(), ..]),
                as_rows(&weights, block.targets.len()),
                sources.slice(s![.., self.triangle.columns(block)]),
                monitor,
            )?;
            monitor.advance(block.targets.len() as f64 / total as f64)?;
        }
        if blocks.is_empty() {
            monitor.advance(1.0)?;
        }
        let mut by_word = zeros(sums.len())?;
        as_rows_mut(&mut by_word, words).assign(&sums.t());
        Ok(by_word)
    }

    /// The reverse of [`apply`](Self::apply). It uses up the cotangents of the node values, and
    /// adds to those of the sources.
    pub fn pull(
        &self,
        values: &WordValues<T>,
        bars: &mut WordValues<T>,
        mut weights_bar: Option<&mut GridWeightBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        let level = values.group.level;
        let words = values.group.len();
        let setup = self.cohort.setup;
        let mut results_bar = GridResults {
            nodes: std::mem::take(&mut bars.nodes),
            readouts: self.cohort.readouts_bar(&values.group),
        };
        if let Some(row) = self.last_row(level) {
            let readouts_bar = std::mem::take(&mut results_bar.readouts);
            add_outer_product(&mut bars.sources, &readouts_bar, row);
            if let Some(out) = &mut weights_bar {
                let row_bar = weighted_sum(&values.sources, &readouts_bar);
                let block = self.triangle.last_row(level, 0..self.triangle.cells());
                self.triangle.pull(&block, &row_bar, out)?;
            }
        }
        if setup.series(level) == 0 {
            return Ok(());
        }
        if let Some(fft) = self.fft {
            let sources = (&values.sources[..], &mut bars.sources[..]);
            return fft.pull(level, sources, &results_bar, weights_bar, monitor);
        }
        let GridResults { nodes, readouts } = results_bar;
        for (kind, given) in [(TargetKind::Nodes, nodes), (TargetKind::Readouts, readouts)] {
            if given.is_empty() {
                continue;
            }
            for block in self.blocks(level, kind) {
                let given = as_rows(&given, words).slice_move(s![.., block.targets.clone()]);
                let columns = s![.., self.triangle.columns(&block)];
                let sources_bar = as_rows_mut(&mut bars.sources, words).slice_move(columns);
                self.pull_to_sources(&block, given, sources_bar, monitor)?;
                if let Some(out) = &mut weights_bar {
                    let sources = as_rows(&values.sources, words).slice_move(columns);
                    let mut block_bar = Array2::zeros((given.ncols(), sources.ncols()));
                    add_products(None, block_bar.view_mut(), given.t(), sources.t(), monitor)?;
                    let (block_bar, _) = block_bar.into_raw_vec_and_offset();
                    self.triangle.pull(&block, &block_bar, out)?;
                }
            }
        }
        Ok(())
    }

    /// `given` is `[word][target]`.
    fn pull_to_sources(
        &self,
        block: &TriangleBlock,
        given: ArrayView2<'_, T>,
        sources_bar: ArrayViewMut2<'_, T>,
        monitor: &Monitor,
    ) -> Result<()> {
        let mut weights = Vec::new();
        self.triangle.fill(block, &mut weights);
        let weights = as_rows(&weights, block.targets.len());
        add_products(None, sources_bar, given, weights.t(), monitor)
    }
}

/// A scalar product whose rounding does not grow with its length.
fn long_dot<T: Real>(left: &[T], right: &[T]) -> f64 {
    let parts = left.chunks(SHORT_SUM).zip(right.chunks(SHORT_SUM));
    let sums = parts.map(|(left, right)| aview1(left).dot(&aview1(right)));
    sums.map(Into::<f64>::into).sum()
}

/// `rows[i] += factors[i] row`.
fn add_outer_product<T: Real>(rows: &mut [T], factors: &[T], row: &[T]) {
    for (sums, &factor) in rows.chunks_exact_mut(row.len()).zip(factors) {
        for (sum, &value) in sums.iter_mut().zip(row) {
            *sum += factor * value;
        }
    }
}

/// The sum of `factors[i] rows[i]`.
fn weighted_sum<T: Real>(rows: &[T], factors: &[T]) -> Vec<T> {
    let mut sum = vec![T::zero(); rows.len() / factors.len()];
    for (row, &factor) in rows.chunks_exact(sum.len()).zip(factors) {
        add_outer_product(&mut sum, &[factor], row);
    }
    sum
}
