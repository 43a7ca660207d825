//! Weights of fractional and Gamma kernels, in closed form.
//!
//! With B the sum of a word's betas, b the last one, `a = exponent + B - b + 1` and
//! `x = width / (width + gap)`, a fractional weight on a cell of width 1 is
//! `Gamma(exponent + 1) / Gamma(a + b) x^(1 - a - b) I_x(a, b)`. A Gamma kernel's is a Poisson
//! mixture of those over higher exponents, whose terms are all positive.

use std::sync::Arc;

use special::Beta;

use super::{Cell, WeightsBar};
use crate::convolution::ConvolutionSolver;
use crate::error::{Result, ensure};
use crate::volterra;

/// Terms of the power series in x, which is used for `x <= 1/4`.
const TERMS: usize = 28;

pub(in crate::convolution) struct PowerLaw {
    law: volterra::power_law::PowerLaw,
    words: Vec<Word>,
    /// Without a rate, the series is the same for every cell.
    unmixed: Arc<Vec<f64>>,
}

struct Word {
    letters: i32,
    sum: f64,
    last: f64,
}

/// The logarithm of a Poisson weight's size, with its sign, for each power that matters.
type Mixture = Vec<(f64, f64, f64)>;

fn ln_gamma(x: f64) -> f64 {
    special::Gamma::ln_gamma(x).0
}

fn mixture(mean: f64) -> Mixture {
    if mean == 0.0 {
        return vec![(0.0, 0.0, 1.0)];
    }
    let size = mean.abs();
    let reach = 9.0 * size.sqrt() + 14.0 + if mean < 0.0 { size } else { 0.0 };
    let term = |power: u64| {
        let j = power as f64;
        (
            j,
            j * size.ln() - mean - ln_gamma(j + 1.0),
            if mean < 0.0 && power % 2 == 1 {
                -1.0
            } else {
                1.0
            },
        )
    };
    // Low powers keep their place, because deep words weigh them most.
    ((size - 2.0 * reach).max(0.0) as u64..=(size + reach) as u64)
        .map(term)
        .filter(|&(j, log, _)| j <= size || log > -45.0)
        .collect()
}

impl PowerLaw {
    pub fn new(plan: &ConvolutionSolver<'_>, law: volterra::power_law::PowerLaw) -> Self {
        let word = |(counts, last): (&[u32], usize)| Word {
            letters: counts.iter().sum::<u32>() as i32 + 1,
            sum: counts
                .iter()
                .zip(&law.beta)
                .map(|(&count, beta)| f64::from(count) * beta)
                .sum::<f64>()
                + law.beta[last],
            last: law.beta[last],
        };
        let words: Vec<Word> = plan.indices.words().map(word).collect();
        Self {
            unmixed: Arc::new(series(plan, &words, &mixture(0.0))),
            words,
            law,
        }
    }

    pub fn cell<'a>(&'a self, plan: &'a ConvolutionSolver<'_>, width: f64) -> Result<Cell<'a>> {
        let (law, mean) = (&self.law, self.law.rate * width);
        // Below this range the mixture cancels, and above it it grows too long.
        ensure!(
            (-12.0..=1e4).contains(&mean),
            Tolerance,
            "the Gamma kernel's rate times the time step is {mean:.1e}, outside the range -12 to 1e4 of this method; refine (--refine), or check the unit of the times"
        );
        ensure!(
            law.beta.iter().all(|&beta| beta <= 1000.0),
            Unsupported,
            "the kernel's `beta` is above 1000, where Gamma(beta) is far beyond any float; use a smaller one"
        );
        Ok(self.mixed(plan, width, mixture(mean), |letters| {
            law.scale.powi(letters)
        }))
    }

    /// The cotangents of the rate and of the scale, from those of a cell's weights at some gaps.
    pub fn pull<'b>(
        &self,
        plan: &ConvolutionSolver<'_>,
        width: f64,
        bars: impl Iterator<Item = WeightsBar<'b>>,
    ) -> [f64; 2] {
        let (scale, mixture) = (self.law.scale, mixture(self.law.rate * width));
        // The rate's slope is minus the time to the target, `gap + width (1 - u)`, and `u` raises the exponent.
        let raised = mixture
            .iter()
            .map(|&(power, log, sign)| (power + 1.0, log, sign))
            .collect();
        let cells = [
            self.mixed(plan, width, mixture.clone(), |letters| scale.powi(letters)),
            self.mixed(plan, width, raised, |letters| scale.powi(letters)),
            self.mixed(plan, width, mixture, |letters| {
                f64::from(letters) * scale.powi(letters - 1)
            }),
        ];
        let (mut weights, mut sums) = (Vec::new(), [0.0; 2]);
        for (gap, target, bar) in bars {
            weights.resize(bar.len(), 0.0);
            let [plain, raised, of_scale] = cells.each_ref().map(|cell| {
                cell(gap, target, &mut weights);
                crate::numeric::dot(&weights, bar)
            });
            sums = [
                sums[0] + width * raised - (gap + width) * plain,
                sums[1] + of_scale,
            ];
        }
        sums
    }

    /// `factor` takes the number of a word's letters.
    fn mixed<'a>(
        &'a self,
        plan: &'a ConvolutionSolver<'_>,
        width: f64,
        mixture: Mixture,
        factor: impl Fn(i32) -> f64,
    ) -> Cell<'a> {
        let law = &self.law;
        let series = if mixture == self::mixture(0.0) {
            self.unmixed.clone()
        } else {
            Arc::new(series(plan, &self.words, &mixture))
        };
        let scales: Vec<f64> = self
            .words
            .iter()
            .map(|word| factor(word.letters) * width.powf(word.sum - f64::from(word.letters)))
            .collect();
        let (nodes, count) = (plan.nodes(), plan.sources(plan.layout.depth));
        // For a large beta the series alternates, and needs a smaller x.
        let largest_beta = law.beta.iter().copied().fold(1.0, f64::max);
        Box::new(move |gap, _, out| {
            let x = width / (width + gap);
            let decay = if law.rate == 0.0 {
                1.0
            } else {
                (-law.rate * gap).exp()
            };
            if decay == 0.0 {
                return out.fill(0.0);
            }
            if x * largest_beta > 0.25 {
                for ((out, word), scale) in
                    out.chunks_exact_mut(nodes).zip(&self.words).zip(&scales)
                {
                    for (out, &exponent) in out.iter_mut().zip(&plan.interpolation.exponents) {
                        *out = scale
                            * decay
                            * mixture
                                .iter()
                                .map(|&(j, log, sign)| {
                                    sign * near(word, exponent + j, log, x, gap / (width + gap))
                                })
                                .sum::<f64>();
                    }
                }
                return plan.interpolation.fold(out);
            }
            let log = x.ln();
            let halvings = -(log + largest_beta.ln()) * std::f64::consts::LOG2_E;
            let terms = ((54.0 / halvings) as usize + 1).min(TERMS);
            out.copy_from_slice(&series[(terms - 1) * count..][..out.len()]);
            for coefficients in series.chunks_exact(count).take(terms - 1).rev() {
                out.iter_mut()
                    .zip(coefficients)
                    .for_each(|(sum, coefficient)| *sum = *sum * x + coefficient);
            }
            for (last, beta) in law.beta.iter().enumerate() {
                let factor = decay * ((1.0 - beta) * log).exp();
                for (out, scale) in out
                    .chunks_exact_mut(nodes)
                    .zip(&scales)
                    .skip(last)
                    .step_by(law.beta.len())
                {
                    out.iter_mut().for_each(|weight| *weight *= factor * scale);
                }
            }
        })
    }
}

/// `[term][word][node]`: the coefficients of `x^(1 - b + term)`.
fn series(plan: &ConvolutionSolver<'_>, words: &[Word], mixture: &Mixture) -> Vec<f64> {
    let count = words.len() * plan.nodes();
    let mut series = vec![0.0; TERMS * count];
    let entries = words.iter().flat_map(|word| {
        plan.interpolation
            .exponents
            .iter()
            .map(move |&exponent| (word, exponent))
    });
    for (entry, (word, exponent)) in entries.enumerate() {
        for &(j, log, sign) in mixture {
            let a = exponent + j + word.sum - word.last + 1.0;
            let mut factor = sign
                * (log + ln_gamma(exponent + j + 1.0) - ln_gamma(a) - ln_gamma(word.last)).exp();
            for (n, coefficient) in series[entry..].iter_mut().step_by(count).enumerate() {
                *coefficient += factor / (a + n as f64);
                factor *= (n as f64 + 1.0 - word.last) / (n as f64 + 1.0);
            }
        }
    }
    plan.interpolation.fold(&mut series);
    series
}

/// A fractional weight times `exp(log)`. `rest` is `1 - x`, formed without cancellation.
fn near(word: &Word, exponent: f64, log: f64, x: f64, rest: f64) -> f64 {
    let (a, b) = (exponent + word.sum - word.last + 1.0, word.last);
    let front = log + ln_gamma(exponent + 1.0);
    if x.powf(a) < 1e-3 {
        // `special` stops at an absolute error, and small values need a relative one.
        let (mut term, mut sum, mut n) = (1.0, 1.0, 0.0);
        while term > 1e-17 * sum {
            term *= x * (a + b + n) / (a + 1.0 + n);
            (sum, n) = (sum + term, n + 1.0);
        }
        return (front - ln_gamma(a + 1.0) - ln_gamma(b) + (1.0 - b) * x.ln() + b * rest.ln())
            .exp()
            * sum;
    }
    let share = if rest * a < 1e-2 {
        1.0 - rest.inc_beta(b, a, b.ln_beta(a))
    } else {
        x.inc_beta(a, b, a.ln_beta(b))
    };
    (front - ln_gamma(a + b) + (1.0 - a - b) * x.ln()).exp() * share
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_weights_match_high_precision_values() {
        // From mpmath's betainc with 50 digits: exponent, sum of betas, last beta, 1 - x, weight.
        let cases = [
            (0.0, 0.6, 0.6, 0.0, 1.1191749540701224),
            (0.0, 0.1, 0.1, 1e-17, 1.0301640655501374),
            (1.1, 0.5, 0.1, 1e-06, 0.524148245381456),
            (2.0, 3.6, 0.6, 0.1464, 0.003074668064303172),
            (0.6, 1.2, 0.6, 0.5, 0.22378022798122474),
            (1.6, 2.4, 0.6, 0.74, 0.013822722609891966),
            (1.0, 14.0, 1.4, 0.8, 4.497019267813066e-12),
            (0.0, 9.0, 9.0, 0.9, 1688.1049134700208),
            (2.0, 0.5, 0.05, 0.003, 0.1144623905311074),
            (300.0, 0.7, 0.7, 0.02, 0.0078889010745461),
            (300.0, 1.4, 0.7, 0.7, 3.645097910728281e-05),
        ];
        for (exponent, sum, last, rest, expected) in cases {
            approx::assert_relative_eq!(
                near(
                    &Word {
                        letters: 1,
                        sum,
                        last
                    },
                    exponent,
                    0.0,
                    1.0 - rest,
                    rest
                ),
                expected,
                max_relative = 1e-12
            );
        }
    }
}
