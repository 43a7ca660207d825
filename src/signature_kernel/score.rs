//! The kernel score of a sample for some outcomes, as weighted sums over pairs.
//!
//! It is the scoring rule of *Non-adversarial training of Neural SDEs with signature kernel
//! scores* by Issa, Horvath, Lemercier and Salvi. For `n` paths and `m` outcomes it takes
//! `n (n + 1) / 2 + n m` pairs: outcomes are never paired with each other.

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::builder::SignatureKernel;
use super::call::Inputs;
use super::reduction::Reduction;
use super::tiling::{Tile, Tiling};
use crate::device::Device;
use crate::error::{Result, require};
use crate::goursat::lifted::Pair;
use crate::gradients::{Gradients, check_cotangent};
use crate::paths::Paths;
use crate::plan::request::Purpose;
use crate::remedy::knobs;
use crate::report::Computed;

impl SignatureKernel {
    /// For each path `y` of the outcomes: the mean of `k(x, x')` over different paths of the
    /// sample `x`, less twice the mean of `k(x, y)`. A sample that fits better scores lower.
    ///
    /// The tolerance is measured against the mean of the paths' kernels with themselves.
    pub fn score(&self, device: &Device, x: &Paths, y: &Paths) -> Result<Computed<Array1<f64>>> {
        let start = ScoreSums::new(x, y)?;
        self.run(device, Inputs::score(x, y), |call| {
            let prepared = call.prepare(Purpose::Values)?;
            let mut sums = start.clone();
            prepared.for_each_tile(&prepared.suited(sums.tiling()), |tile, values| {
                sums.add_tile(tile, values);
                Ok(())
            })?;
            Ok(Computed {
                values: sums.finish()?,
                report: prepared.report,
            })
        })
    }

    /// What [`score`](Self::score) gives, and its gradients as in
    /// [`gram_gradients`](Self::gram_gradients).
    pub fn score_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        cotangent: ArrayView1<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array1<f64>, Gradients)>> {
        let sums = ScoreSums::new(x, y)?;
        check_cotangent(cotangent.into_dyn(), &[y.len()])?;
        let start = || {
            Ok(ScoreReduction {
                cotangent,
                total_cotangent: cotangent.sum(),
                sums: sums.clone(),
            })
        };
        self.gradients(device, Inputs::score(x, y), parameters, start)
    }
}

/// Sums of the values less 1, which saves digits.
#[derive(Clone)]
struct ScoreSums {
    /// The paths of the sample, which come first.
    sample: usize,
    /// Over the sample's pairs, each in one order.
    within: f64,
    /// Over the sample, for each outcome.
    against: Array1<f64>,
}

impl ScoreSums {
    fn new(x: &Paths, y: &Paths) -> Result<Self> {
        let sample = x.len();
        require!(
            sample >= 2,
            Input,
            format!("a score needs at least two paths in the sample X, but there are {sample}"),
            "give the sample first and the outcomes second"
        );
        Ok(Self {
            sample,
            within: 0.0,
            against: Array1::zeros(y.len()),
        })
    }

    fn tiling(&self) -> Tiling {
        Tiling::leading(self.sample, self.sample + self.against.len())
    }

    fn within_weight(&self) -> f64 {
        let n = self.sample as f64;
        2.0 / (n * (n - 1.0))
    }

    fn against_weight(&self) -> f64 {
        -2.0 / self.sample as f64
    }

    fn add_tile(&mut self, tile: &Tile, values: ArrayView2<'_, f64>) {
        for (row, values) in tile.rows.clone().zip(values.rows()) {
            // Summing row by row keeps the rounding of a large matrix small.
            let mut within = 0.0;
            for (column, value) in tile.columns.clone().zip(values) {
                match column.checked_sub(self.sample) {
                    Some(outcome) => self.against[outcome] += value - 1.0,
                    None if column > row => within += value - 1.0,
                    None => {}
                }
            }
            self.within += within;
        }
    }

    fn finish(self) -> Result<Array1<f64>> {
        // The two means of the subtracted 1 are 1 and -2.
        let shared = self.within_weight() * self.within - 1.0;
        let weight = self.against_weight();
        let scores = self.against.mapv_into(|sum| shared + weight * sum);
        require!(
            scores.iter().all(|score| score.is_finite()),
            Overflow,
            "a score overflows f64",
            knobs::SCALE.advise("make the paths smaller")
        );
        Ok(scores)
    }
}

struct ScoreReduction<'a> {
    cotangent: ArrayView1<'a, f64>,
    /// Every score has the pairs within the sample.
    total_cotangent: f64,
    sums: ScoreSums,
}

impl Reduction for ScoreReduction<'_> {
    type Output = Array1<f64>;

    fn tiling(&self) -> Option<Tiling> {
        Some(self.sums.tiling())
    }

    fn weight(&self, (path, other): Pair) -> f64 {
        match other.checked_sub(self.sums.sample) {
            Some(outcome) => self.cotangent[outcome] * self.sums.against_weight(),
            None if path == other => 0.0,
            None => self.total_cotangent * self.sums.within_weight(),
        }
    }

    fn enter(&mut self, tile: &Tile, values: ArrayView2<'_, f64>) {
        self.sums.add_tile(tile, values);
    }

    fn finish(self) -> Result<Self::Output> {
        self.sums.finish()
    }
}
