//! The permutation test on the MMD, from one Gram matrix of both samples.
//!
//! The test is that of *A Kernel Two-Sample Test* by Gretton, Borgwardt, Rasch, Schölkopf and
//! Smola. A permutation of `N` paths costs `N^2` multiply-adds, in a matrix product on the host.

use ndarray::{Array1, Array2, ArrayViewMut1, Axis};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::builder::SignatureKernel;
use super::call::Inputs;
use super::mmd::MmdSums;
use super::tiling::Tiling;
use crate::device::Device;
use crate::error::{Result, require};
use crate::gradients::binary_size;
use crate::limits::zero_matrix;
use crate::paths::Paths;
use crate::plan::request::Purpose;
use crate::progress::Monitor;
use crate::remedy::knobs;
use crate::report::Computed;

/// The permutations of one matrix product.
const BATCH: usize = 64;
/// Statistics that differ by less than this many units of their terms' rounding are equal.
const TIE_UNITS: f64 = 64.0;

/// The outcome of [`SignatureKernel::two_sample_test`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TwoSampleTest {
    statistic: f64,
    p_value: f64,
}

impl TwoSampleTest {
    /// The unbiased squared MMD of the two samples.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The share of the permutations whose statistic is at least as large, the samples as they
    /// were given counted among them. It is never 0.
    pub fn p_value(&self) -> f64 {
        self.p_value
    }
}

impl SignatureKernel {
    /// Tests whether two samples of independent paths have the same law, by dealing the paths out
    /// anew for each of the `permutations`. The same `seed` always deals them alike.
    pub fn two_sample_test(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        permutations: usize,
        seed: u64,
    ) -> Result<Computed<TwoSampleTest>> {
        require!(
            permutations > 0,
            Usage,
            "a test with no permutations has no p-value",
            knobs::PERMUTATIONS.advise("give a number such as 999")
        );
        let start = MmdSums::new(x, y)?;
        let paths = x.len() + y.len();
        let entries = (paths as f64).powi(2);
        let limits = &self.options.limits;
        limits.check_numbers(
            format_args!("the test's Gram matrix of {paths} x {paths}"),
            entries,
            "test fewer paths",
        )?;
        limits.check_work(entries * permutations as f64)?;

        self.run(device, Inputs::mmd(x, y), |call| {
            let mut gram = zero_matrix(paths, paths)?;
            let prepared = call.prepare(Purpose::Values)?;
            let tiling = prepared.suited(Tiling::symmetric(paths));
            let mut sums = start;
            prepared.for_each_tile(&tiling, |tile, values| {
                sums.add_tile(tile, values);
                tiling.place(&mut gram, tile, values);
                Ok(())
            })?;
            let statistic = sums.finish()?;
            let pool = PooledSamples::new(gram, x.len(), start.weights());
            let p_value = pool.p_value(permutations, seed, &call.monitor.uncounted())?;
            Ok(Computed {
                values: TwoSampleTest { statistic, p_value },
                report: prepared.report,
            })
        })
    }
}

/// Both samples' paths, ready to be dealt out.
struct PooledSamples {
    /// Shifted and scaled to entries of about 1, with a diagonal of 0. That keeps the order of the
    /// statistics.
    gram: Array2<f64>,
    row_sums: Array1<f64>,
    first_sample: usize,
    /// Of a pair of the first sample, a mixed pair, and a pair of the second.
    weights: [f64; 3],
}

impl PooledSamples {
    fn new(mut gram: Array2<f64>, first_sample: usize, weights: [f64; 3]) -> Self {
        gram -= 1.0;
        gram.diag_mut().fill(0.0);
        gram /= binary_size(gram.view());
        Self {
            row_sums: gram.sum_axis(Axis(1)),
            gram,
            first_sample,
            weights,
        }
    }

    fn p_value(&self, permutations: usize, seed: u64, monitor: &Monitor) -> Result<f64> {
        let paths = self.gram.nrows();
        let is_first = |(_, path)| f64::from(path < self.first_sample);
        let observed = self.statistics(&Array2::from_shape_fn((1, paths), is_first))[0];
        // Small samples are often dealt as they were given, and rounding must not lose those ties.
        let threshold = observed - self.rounding();

        let count_batch = |batch: usize| {
            monitor.advance(0.0)?;
            let first = batch * BATCH;
            let mut deals = zero_matrix(BATCH.min(permutations - first), paths)?;
            for (number, deal) in (first..).zip(deals.rows_mut()) {
                self.deal(number, seed, deal);
            }
            let statistics = self.statistics(&deals);
            Ok(statistics.iter().filter(|&&own| own >= threshold).count())
        };
        let batches = (0..permutations.div_ceil(BATCH)).into_par_iter();
        let at_least: usize = batches.map(count_batch).sum::<Result<usize>>()?;
        Ok((at_least as f64 + 1.0) / (permutations as f64 + 1.0))
    }

    /// Marks the paths of the first sample with 1. They are those with the least hashes, since a
    /// hash, unlike a library's random numbers, is the same in every release.
    fn deal(&self, number: usize, seed: u64, mut marks: ArrayViewMut1<'_, f64>) {
        let hash = |path: usize| {
            let key = (number as u128) << u64::BITS | path as u128;
            xxh3_64_with_seed(&key.to_le_bytes(), seed)
        };
        let mut order: Vec<(u64, usize)> =
            (0..marks.len()).map(|path| (hash(path), path)).collect();
        let (chosen, ..) = order.select_nth_unstable(self.first_sample);
        for &(_, path) in &*chosen {
            marks[path] = 1.0;
        }
    }

    /// The statistic of each row of marks.
    fn statistics(&self, deals: &Array2<f64>) -> Vec<f64> {
        let [of_first, of_mixed, of_second] = self.weights;
        let with_first = deals.dot(&self.gram);
        let statistic = |(marks, with_first): (_, _)| {
            let mut sum = 0.0;
            ndarray::azip!((&mark in marks, &first in with_first, &all in &self.row_sums) {
                let second: f64 = all - first;
                // Each pair within a sample is met from both ends.
                sum += if mark == 1.0 {
                    0.5 * of_first * first
                } else {
                    of_mixed * first + 0.5 * of_second * second
                };
            });
            sum
        };
        let rows = deals.rows().into_iter().zip(with_first.rows());
        rows.map(statistic).collect()
    }

    /// What rounding can make of a statistic, whose weights have sizes that sum to 4.
    fn rounding(&self) -> f64 {
        let largest = self.gram.fold(0.0f64, |most, entry| most.max(entry.abs()));
        TIE_UNITS * f64::EPSILON * largest * (self.gram.nrows() as f64).sqrt()
    }
}
