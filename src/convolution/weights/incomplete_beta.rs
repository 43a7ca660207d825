//! The weight of a fractional kernel at a target near its cell, by the incomplete beta function.

use special::{Beta, Gamma};

pub(super) fn ln_gamma(x: f64) -> f64 {
    Gamma::ln_gamma(x).0
}

/// The betas of a word of components.
pub(super) struct WordBetas {
    pub letters: i32,
    /// The sum of all but the last.
    pub inner: f64,
    pub last: f64,
}

impl WordBetas {
    /// The power of the width that all but the last component give.
    pub fn inner_power(&self) -> f64 {
        self.inner - f64::from(self.letters - 1)
    }
}

/// A fractional weight times `exp(log)`. `rest` is `1 - x`, formed without cancellation.
pub(super) fn near_weight(word: &WordBetas, exponent: f64, log: f64, x: f64, rest: f64) -> f64 {
    /// `special` stops at an absolute error, and an `I_x` below about this needs a relative one.
    const SMALL: f64 = 1e-3;
    /// This near to 1, in units of `1 / a`, x has lost the digits that `rest` still has.
    const NEAR_ONE: f64 = 1e-2;

    let a = exponent + word.inner + 1.0;
    let b = word.last;
    let front = log + ln_gamma(exponent + 1.0);
    if x.powf(a) < SMALL && x * (a + b) < a + 1.0 {
        // The hypergeometric series of `I_x`, whose terms are positive and fall.
        let mut term = 1.0;
        let mut sum = 1.0;
        let mut n = 0.0;
        while term > f64::EPSILON / 16.0 * sum {
            term *= x * (a + b + n) / (a + 1.0 + n);
            sum += term;
            n += 1.0;
        }
        let powers = (1.0 - b) * x.ln() + b * rest.ln();
        return (front - ln_gamma(a + 1.0) - ln_gamma(b) + powers).exp() * sum;
    }
    let share = if rest * a < NEAR_ONE {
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
            let word = WordBetas {
                letters: 1,
                inner: sum - last,
                last,
            };
            let found = near_weight(&word, exponent, 0.0, 1.0 - rest, rest);
            approx::assert_relative_eq!(found, expected, max_relative = 1e-12);
        }
    }
}
