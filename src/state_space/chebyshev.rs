//! Chebyshev interpolation of tables on `[-1, 1]`. It is not from the paper.

use std::f64::consts::PI;

use fearless_simd::Simd;

use crate::device::simd::{Real, SimdJob, dispatch};

/// The nodes of an interpolant. They resolve an octave of steps to rounding, unless the kernel
/// oscillates many times in one step.
pub(super) const NODES: usize = 24;

/// The numbers that are summed at a time, so that the sums stay in the first cache.
const SUMS_AT_A_TIME: usize = 256;

/// The Chebyshev polynomial of this degree at node `k`.
fn polynomial_at_node(degree: usize, k: usize) -> f64 {
    // Reducing the angle in integers keeps the cosine exact to rounding.
    let angle = degree * (2 * k + 1) % (4 * NODES);
    (PI * angle as f64 / (2 * NODES) as f64).cos()
}

pub(super) fn node(k: usize) -> f64 {
    polynomial_at_node(1, k)
}

/// The weight of the value at node `k` in the coefficient of this degree.
pub(super) fn node_weight(degree: usize, k: usize) -> f64 {
    let scale = if degree == 0 { 1.0 } else { 2.0 };
    scale / NODES as f64 * polynomial_at_node(degree, k)
}

/// The Chebyshev polynomials at `x`.
pub(super) fn polynomials(x: f64) -> [f64; NODES] {
    let mut polynomials = [1.0; NODES];
    polynomials[1] = x;
    for degree in 2..NODES {
        polynomials[degree] = 2.0 * x * polynomials[degree - 1] - polynomials[degree - 2];
    }
    polynomials
}

/// Sums the series with these coefficients, `[degree][entry]`, at `x`.
pub(super) fn evaluate<T: Real>(coefficients: &[Vec<f64>], x: f64, out: &mut [T]) {
    dispatch(ChebyshevSeries {
        coefficients,
        x,
        out,
    });
}

/// The arguments of [`evaluate`].
struct ChebyshevSeries<'a, T> {
    coefficients: &'a [Vec<f64>],
    x: f64,
    out: &'a mut [T],
}

impl<T: Real> SimdJob for ChebyshevSeries<'_, T> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        let polynomials = polynomials(self.x);
        simd.vectorize(
            #[inline(always)]
            || {
                for (index, out) in self.out.chunks_mut(SUMS_AT_A_TIME).enumerate() {
                    let sums = &mut [0.0; SUMS_AT_A_TIME][..out.len()];
                    for (coefficients, polynomial) in self.coefficients.iter().zip(polynomials) {
                        let coefficients = &coefficients[index * SUMS_AT_A_TIME..];
                        for (sum, coefficient) in sums.iter_mut().zip(coefficients) {
                            *sum += polynomial * coefficient;
                        }
                    }
                    for (out, &sum) in out.iter_mut().zip(&*sums) {
                        *out = T::narrow(sum);
                    }
                }
            },
        );
    }
}
