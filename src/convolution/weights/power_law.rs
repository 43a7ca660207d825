//! Weights of fractional and Gamma kernels, in closed form: the paper's sections 3.4.2 and 3.4.3.
//!
//! Let b be the beta of a word's last component, `a = exponent + 1` plus the other betas, and
//! `x = width / (width + gap)`. A fractional weight on a cell of width 1 is
//! `Gamma(exponent + 1) / Gamma(a + b) x^(1 - a - b) I_x(a, b)`. A Gamma kernel's is a Poisson
//! mixture of those over higher exponents, so the paper's quadrature is not needed. For a large
//! beta each factor leaves the range of f64 long before the weight does, so logarithms are summed.

use std::borrow::Cow;
use std::f64::consts::LOG2_E;

use super::form::{CellBar, CellTimes, CellWeights, FormBar, FormWeights};
use super::incomplete_beta::{WordBetas, ln_gamma, near_weight};
use crate::convolution::discretization::Discretization;
use crate::convolution::grid::CellTarget;
use crate::error::{Result, require};
use crate::numeric::dot;
use crate::remedy::knobs;
use crate::volterra::family::PowerLawFamily;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::power_law::{PowerLaw, PowerLawBar};

/// A power series in x serves up to this, divided by the largest beta, for which it alternates.
const SERIES_REACH: f64 = 0.25;
/// Its terms there, for the bits of f64.
const TERMS: usize = 28;
const BITS: f64 = 54.0;
/// The range of the rate times the width. Below it the mixture cancels, and above it is too long.
const LEAST_MEAN: f64 = -12.0;
const GREATEST_MEAN: f64 = 1e4;
const GREATEST_BETA: f64 = 1000.0;
/// The logarithm of a Poisson weight that changes no sum.
const NEGLIGIBLE_LOG: f64 = -45.0;

/// Without a rate, all cells share their series.
pub(super) fn numbers_per_source(law: &PowerLaw) -> usize {
    if law.rate == 0.0 { 2 } else { TERMS + 2 }
}

/// The logarithm of a power, from that of its base. `0^0` is 1, as a jump needs it.
fn ln_power(ln_base: f64, exponent: f64) -> f64 {
    if exponent == 0.0 {
        0.0
    } else {
        exponent * ln_base
    }
}

/// One term of `exp(-mean (1 - u))` as a series in u.
#[derive(Clone, Copy, PartialEq)]
struct MixtureTerm {
    power: f64,
    log: f64,
    sign: f64,
}

const UNMIXED: [MixtureTerm; 1] = [MixtureTerm {
    power: 0.0,
    log: 0.0,
    sign: 1.0,
}];

/// The terms that matter.
fn mixture(mean: f64) -> Vec<MixtureTerm> {
    if mean == 0.0 {
        return UNMIXED.to_vec();
    }
    let size = mean.abs();
    // Nine deviations of a Poisson law, with room for a small mean. Alternating terms are larger.
    let reach = 9.0 * size.sqrt() + 14.0 + (-mean).max(0.0);
    let term = |index: i32| {
        let power = f64::from(index);
        MixtureTerm {
            power,
            log: power * size.ln() - mean - ln_gamma(power + 1.0),
            sign: mean.signum().powi(index),
        }
    };
    // Low powers keep their place, because deep words weigh them most.
    let indices = (size - 2.0 * reach).max(0.0) as i32..=(size + reach) as i32;
    let matters = |term: &MixtureTerm| term.power <= size || term.log > NEGLIGIBLE_LOG;
    indices.map(term).filter(matters).collect()
}

pub(super) struct PowerLawWeights<'a> {
    setup: &'a Discretization<'a>,
    family: &'a dyn PowerLawFamily,
    law: PowerLaw,
    words: Vec<WordBetas>,
    /// Of each component's beta.
    ln_gammas: Vec<f64>,
    /// At least 1.
    largest_beta: f64,
    /// The series without a rate.
    unmixed: Vec<f64>,
}

struct PowerLawCell<'a> {
    shared: &'a PowerLawWeights<'a>,
    width: f64,
    ln_width: f64,
    mixture: Vec<MixtureTerm>,
    series: Cow<'a, [f64]>,
    /// For each word of components, the power of the kernel's scale.
    factors: Vec<f64>,
    /// Those factors, times the level of a line over the cell for all but the last component.
    far_factors: Vec<f64>,
}

impl<'a> PowerLawWeights<'a> {
    pub fn new(setup: &'a Discretization<'a>, family: &'a dyn PowerLawFamily) -> Self {
        let law = family.law(setup.components());
        let word = |(counts, last): (&[u32], usize)| {
            let inner =
                (counts.iter().zip(&law.beta)).map(|(&count, beta)| f64::from(count) * beta);
            WordBetas {
                letters: counts.iter().sum::<u32>() as i32 + 1,
                inner: inner.sum(),
                last: law.beta[last],
            }
        };
        let mut weights = Self {
            setup,
            family,
            words: setup.indices.words().map(word).collect(),
            ln_gammas: law.beta.iter().copied().map(ln_gamma).collect(),
            largest_beta: law.beta.iter().copied().fold(1.0, f64::max),
            unmixed: Vec::new(),
            law,
        };
        weights.unmixed = weights.series(&UNMIXED);
        weights
    }

    /// `[term][word][node]`: a distant weight as a series in x. The kernel's value over
    /// `width + gap` and a cell's far factor are left out.
    fn series(&self, mixture: &[MixtureTerm]) -> Vec<f64> {
        let exponents = &self.setup.interpolation.exponents;
        let sources = self.words.len() * exponents.len();
        let mut series = vec![0.0; TERMS * sources];
        for source in 0..sources {
            let word = &self.words[source / exponents.len()];
            let ln_line = ln_gamma(word.inner + 1.0);
            for term in mixture {
                let power = exponents[source % exponents.len()] + term.power;
                let a = power + word.inner + 1.0;
                let log = term.log + ln_gamma(power + 1.0) + (ln_line - ln_gamma(a));
                // The binomial series of `(1 - x u)^(b - 1)`, against `u^(a - 1)`.
                let mut binomial = term.sign * log.exp();
                for (n, coefficient) in series[source..].iter_mut().step_by(sources).enumerate() {
                    let n = n as f64;
                    *coefficient += binomial / (a + n);
                    binomial *= (n + 1.0 - word.last) / (n + 1.0);
                }
            }
        }
        self.setup.interpolation.fold(&mut series);
        series
    }

    /// `factor` takes the number of a word's letters.
    fn mixed(
        &self,
        width: f64,
        mixture: Vec<MixtureTerm>,
        factor: impl Fn(i32) -> f64,
    ) -> PowerLawCell<'_> {
        let ln_width = width.ln();
        let factors = Vec::from_iter(self.words.iter().map(|word| factor(word.letters)));
        let far_factor = |(word, factor): (&WordBetas, &f64)| {
            factor * (ln_power(ln_width, word.inner_power()) - ln_gamma(word.inner + 1.0)).exp()
        };
        PowerLawCell {
            shared: self,
            width,
            ln_width,
            series: match mixture == UNMIXED {
                true => Cow::Borrowed(&self.unmixed),
                false => Cow::Owned(self.series(&mixture)),
            },
            mixture,
            far_factors: self.words.iter().zip(&factors).map(far_factor).collect(),
            factors,
        }
    }
}

impl FormWeights for PowerLawWeights<'_> {
    fn cell(&self, CellTimes { width, .. }: CellTimes) -> Result<Box<dyn CellWeights + '_>> {
        let law = &self.law;
        let mean = law.rate * width;
        require!(
            (LEAST_MEAN..=GREATEST_MEAN).contains(&mean),
            Tolerance,
            "the Gamma kernel's rate times the time step is {mean:.1e}, outside the range \
             {LEAST_MEAN} to {GREATEST_MEAN:e} of this method",
            knobs::REFINE.advise("refine"),
            "check the unit of the times"
        );
        require!(
            self.largest_beta <= GREATEST_BETA,
            Unsupported,
            "the kernel's `beta` is above {GREATEST_BETA}, where Gamma(beta) is far beyond any \
             float",
            "use a smaller one"
        );
        let scale = |letters| law.scale.powi(letters);
        Ok(Box::new(self.mixed(width, mixture(mean), scale)))
    }

    /// The numbers are the rate and the scale.
    fn pull(&self, times: CellTimes, bars: &mut dyn Iterator<Item = CellBar<'_>>) -> FormBar {
        let width = times.width;
        let scale = |letters: i32| self.law.scale.powi(letters);
        let scale_slope = |letters: i32| f64::from(letters) * scale(letters - 1);
        let mixture = mixture(self.law.rate * width);
        // The slope in the rate is minus the time to the target, `gap + width (1 - u)`, in which
        // the factor `u` raises the exponent.
        let mut raised = mixture.clone();
        raised.iter_mut().for_each(|term| term.power += 1.0);
        let cells = [
            self.mixed(width, mixture.clone(), scale),
            self.mixed(width, raised, scale),
            self.mixed(width, mixture, scale_slope),
        ];
        let mut weights = Vec::new();
        let mut rate_bar = 0.0;
        let mut scale_bar = 0.0;
        for CellBar { gap, target, bar } in bars {
            weights.resize(bar.len(), 0.0);
            let [plain, raised, of_scale] = cells.each_ref().map(|cell| {
                cell.fill(gap, target, &mut weights);
                dot(&weights, bar)
            });
            rate_bar += width * raised - (gap + width) * plain;
            scale_bar += of_scale;
        }
        FormBar::of([rate_bar, scale_bar])
    }

    fn finish(&self, bar: &FormBar, out: &mut ParameterBars) {
        let law_bar = PowerLawBar {
            beta: None,
            rate: bar.get(0),
            scale: bar.get(1),
        };
        self.family.pull(&law_bar, out);
    }
}

impl PowerLawCell<'_> {
    fn fill_near(&self, gap: f64, out: &mut [f64]) {
        let shared = self.shared;
        let interpolation = &shared.setup.interpolation;
        let x = self.width / (self.width + gap);
        let rest = gap / (self.width + gap);
        let words = shared.words.iter().zip(&self.factors);
        for (out, (word, factor)) in out.chunks_exact_mut(shared.setup.nodes()).zip(words) {
            let power = word.inner_power() + (word.last - 1.0);
            let log = power * self.ln_width - shared.law.rate * gap;
            for (out, exponent) in out.iter_mut().zip(&interpolation.exponents) {
                let of_term = |term: &MixtureTerm| {
                    term.sign * near_weight(word, exponent + term.power, log + term.log, x, rest)
                };
                *out = factor * self.mixture.iter().map(of_term).sum::<f64>();
            }
        }
        interpolation.fold(out);
    }

    fn fill_far(&self, gap: f64, x: f64, out: &mut [f64]) {
        let shared = self.shared;
        let ln_span = (self.width + gap).ln();
        // Each term gains as many bits as `beta x` is halvings below 1.
        let halvings = (ln_span - self.ln_width - shared.largest_beta.ln()) * LOG2_E;
        let terms = ((BITS / halvings) as usize + 1).min(TERMS);
        let sources = self.series.len() / TERMS;
        out.copy_from_slice(&self.series[(terms - 1) * sources..][..out.len()]);
        for coefficients in self.series.chunks_exact(sources).take(terms - 1).rev() {
            for (sum, coefficient) in out.iter_mut().zip(coefficients) {
                *sum = *sum * x + coefficient;
            }
        }
        let components = shared.law.beta.len();
        for (last, beta) in shared.law.beta.iter().enumerate() {
            let log = ln_power(ln_span, beta - 1.0) - shared.ln_gammas[last];
            let kernel = (log - shared.law.rate * gap).exp();
            let words = (out.chunks_exact_mut(shared.setup.nodes())).zip(&self.far_factors);
            for (out, factor) in words.skip(last).step_by(components) {
                out.iter_mut().for_each(|weight| *weight *= kernel * factor);
            }
        }
    }
}

impl CellWeights for PowerLawCell<'_> {
    fn fill(&self, gap: f64, _: &CellTarget, out: &mut [f64]) {
        // A jump has no extent, so every target is distant from it.
        let x = match self.width > 0.0 {
            true => self.width / (self.width + gap),
            false => 0.0,
        };
        if x * self.shared.largest_beta > SERIES_REACH {
            self.fill_near(gap, out);
        } else {
            self.fill_far(gap, x, out);
        }
    }
}
