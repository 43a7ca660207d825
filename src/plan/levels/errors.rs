//! The errors of a sweep that is cut at a depth, in the measure of the tolerance.
//!
//! A sum of levels is measured against `sqrt(k(x, x) k(y, y))`, with the sizes of the weights in
//! place of the weights. A level apart is measured against the largest such root that it has among
//! the call's pairs, since a single path's level can be as small as it likes.

use super::mix::LevelMix;
use crate::numeric::largest;

/// A level that is below this share of its terms has cancelled, and is measured against those.
const CANCELLED: f64 = 1e-12;

/// A pair's levels from 1 on, by two schemes.
#[derive(Clone, Copy)]
pub(in crate::plan) struct ComparedLevels<'a> {
    pub found: &'a [f64],
    pub exact: &'a [f64],
}

/// A pair of a probe.
pub(in crate::plan) struct ProbedLevels<'a> {
    pub own: ComparedLevels<'a>,
    /// Each of its paths with itself, if the probe has that.
    pub diagonals: [Option<ComparedLevels<'a>>; 2],
    /// If not, it is a diagonal that only serves as a measure.
    pub is_of_job: bool,
    /// The product of the two paths' sizes, as the Volterra kernel weighs them.
    pub size: f64,
}

#[derive(Clone, Copy)]
pub(in crate::plan) struct LevelMeasure<'a> {
    pub mix: LevelMix<'a>,
    pub normalize: bool,
}

impl LevelMeasure<'_> {
    /// One for each pair.
    pub fn errors(self, pairs: &[ProbedLevels<'_>]) -> Vec<f64> {
        if !self.mix.apart {
            return pairs.iter().map(|pair| self.of_sum(pair)).collect();
        }
        let mut errors = vec![0.0; pairs.len()];
        for level in (1..=self.mix.depth).filter(|&level| self.mix.weight(level) != 0.0) {
            for (worst, error) in errors.iter_mut().zip(self.of_level(pairs, level)) {
                *worst = largest([*worst, error]);
            }
        }
        errors
    }

    fn sum(self, from_one: &[f64]) -> f64 {
        let levels = self.mix.levels(from_one);
        let terms = levels.map(|(level, value)| self.mix.weight(level) * value);
        terms.sum()
    }

    fn sum_of_sizes(self, from_one: &[f64]) -> f64 {
        let levels = self.mix.levels(from_one);
        let terms = levels.map(|(level, value)| (self.mix.weight(level) * value).abs());
        terms.sum()
    }

    /// What each scheme divides a pair's values by.
    fn divisors(self, pair: &ProbedLevels<'_>) -> [f64; 2] {
        let mut divisors = [1.0; 2];
        for diagonal in pair.diagonals.iter().flatten().filter(|_| self.normalize) {
            let sizes = [diagonal.found, diagonal.exact].map(|own| self.sum_of_sizes(own));
            // The call refuses a path that cannot be normalised, with a better message.
            if sizes[1] > 0.0 {
                divisors = [0, 1].map(|scheme| divisors[scheme] * sizes[scheme].sqrt());
            }
        }
        divisors
    }

    fn of_sum(self, pair: &ProbedLevels<'_>) -> f64 {
        // Level 0 bounds a diagonal that is unknown, and by Cauchy-Schwarz the pair bounds both.
        let root = |diagonal: &Option<ComparedLevels<'_>>| {
            let from_one = diagonal.map_or(&[][..], |diagonal| diagonal.exact);
            self.sum_of_sizes(from_one).sqrt()
        };
        let norm: f64 = pair.diagonals.iter().map(root).product();
        // The errors of two levels get no credit for cancelling.
        let levels = self
            .mix
            .levels(pair.own.found)
            .zip(self.mix.levels(pair.own.exact));
        let errors = levels.map(|((level, a), (_, b))| (self.mix.weight(level) * (a - b)).abs());
        let plain = ratio(errors.sum(), norm.max(self.sum_of_sizes(pair.own.exact)));
        if !self.normalize {
            return plain;
        }
        let [found, exact] = [pair.own.found, pair.own.exact].map(|own| self.sum(own));
        let [of_found, of_exact] = self.divisors(pair);
        largest([plain, (found / of_found - exact / of_exact).abs()])
    }

    fn of_level(self, pairs: &[ProbedLevels<'_>], level: usize) -> Vec<f64> {
        let layer = level - 1;
        let size_of = |pair: &ProbedLevels<'_>| {
            let root = |diagonal: &Option<ComparedLevels<'_>>| {
                diagonal.map_or(0.0, |diagonal| diagonal.exact[layer].abs().sqrt())
            };
            let norm: f64 = pair.diagonals.iter().map(root).product();
            norm.max(pair.own.exact[layer].abs())
        };
        // The level of two straight lines of those sizes.
        let terms_of = |pair: &ProbedLevels<'_>| -> f64 {
            (1..=level).map(|n| pair.size / (n * n) as f64).product()
        };
        let scale_of = |pair: &ProbedLevels<'_>, has_cancelled: bool| {
            let raw = if has_cancelled {
                terms_of(pair)
            } else {
                size_of(pair)
            };
            raw / self.divisors(pair)[1]
        };
        let of_job = |has_cancelled| {
            let own = pairs.iter().filter(|pair| pair.is_of_job);
            largest(own.map(|pair| scale_of(pair, has_cancelled)))
        };
        let has_cancelled = of_job(true).is_finite() && of_job(false) <= CANCELLED * of_job(true);
        let scale = of_job(has_cancelled);
        let error = |pair: &ProbedLevels<'_>| {
            let [of_found, of_exact] = self.divisors(pair);
            let difference = pair.own.found[layer] / of_found - pair.own.exact[layer] / of_exact;
            ratio(difference, scale.max(scale_of(pair, has_cancelled)))
        };
        pairs.iter().map(error).collect()
    }
}

/// No error is no error, also against a size of 0.
fn ratio(difference: f64, size: f64) -> f64 {
    if difference == 0.0 {
        0.0
    } else {
        difference.abs() / size
    }
}
