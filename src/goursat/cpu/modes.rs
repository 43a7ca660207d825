//! The eigenvalues of the classical kernel's collocation matrix, and the constants built on them.
//!
//! Without memory, collocation is the Gauss method, whose stability function is a diagonal Padé
//! approximant of `exp`. Its partial fractions `1 + z sum_i w_i / (1 - z l_i)` give each mode's
//! eigenvalue `l_i` and weight `w_i`. Modes come in conjugate pairs, of which only one is stored.
//! An odd number of nodes has one real mode too.

use std::sync::OnceLock;

use num_complex::Complex64;

use crate::goursat::shape::MOST_MODES;
use crate::numeric::largest;

/// The roots have converged to rounding long before.
const ROOT_ITERATIONS: usize = 60;

#[derive(Clone, Copy, Default)]
pub(super) struct Eigenmode {
    pub eigenvalue: Complex64,
    weight: Complex64,
    /// `l / w`, by which the sum of its terms changes it.
    pub gain: Complex64,
    /// `w / l`, by which it drives the other side. That of a pair counts twice.
    pub drive: Complex64,
}

/// The function `w_i w_j / (1 - G l_i l_j)` of two modes, as `numerator / norm`.
#[derive(Clone, Copy, Default)]
pub(super) struct ModeCoupling {
    /// The coefficients of 1 and `G`.
    pub numerator: [Complex64; 2],
    /// The coefficients of `G` and `G^2`. That of 1 is 1.
    pub norm: [f64; 2],
    /// Where the function is real: the coefficients of 1 and `G` in its reciprocal.
    pub reciprocal: [f64; 2],
    /// `1 / (w_i w_j)`, which weighs a term in the cotangent of `G`. That of a pair counts twice.
    pub pairing: Complex64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Modes {
    /// The pairs, and then the real mode.
    pub stored: [Eigenmode; 2],
    /// `[i][j]`: of two stored modes.
    pub direct: [[ModeCoupling; 2]; 2],
    /// `[i][j]`: of mode `i` and the conjugate of mode `j`.
    pub crossed: [[ModeCoupling; 2]; 2],
    /// The size of `G` at which the cell's system has a spectral radius of 1.
    pub breakdown: f64,
}

impl Modes {
    pub fn of(nodes: usize) -> &'static Self {
        static ALL: [OnceLock<Modes>; MOST_MODES] = [const { OnceLock::new() }; MOST_MODES];
        ALL[nodes - 1].get_or_init(|| Self::new(nodes))
    }

    fn new(nodes: usize) -> Self {
        let all = eigenvalues(nodes);
        let is_pair = |index: usize| index < nodes / 2;
        let stored = nodes.div_ceil(2);
        let mut modes = Self {
            breakdown: 1.0 / largest(all.iter().map(Complex64::norm_sqr)),
            ..Self::default()
        };
        for (index, &eigenvalue) in all[..stored].iter().enumerate() {
            let others = all[..index].iter().chain(&all[index + 1..]);
            let ratios = others.map(|other| (eigenvalue + other) / (eigenvalue - other));
            let weight = 2.0 * eigenvalue * ratios.product::<Complex64>();
            modes.stored[index] = Eigenmode {
                eigenvalue,
                weight,
                gain: eigenvalue / weight,
                drive: multiplicity(is_pair(index)) * weight / eigenvalue,
            };
        }
        for i in 0..stored {
            for j in 0..stored {
                let [one, other] = [i, j].map(|index| modes.stored[index]);
                let count = multiplicity(is_pair(i) || is_pair(j));
                let couple = |eigenvalue: Complex64, weight: Complex64| {
                    ModeCoupling::new(one.eigenvalue * eigenvalue, one.weight * weight, count)
                };
                modes.direct[i][j] = couple(other.eigenvalue, other.weight);
                modes.crossed[i][j] = couple(other.eigenvalue.conj(), other.weight.conj());
            }
        }
        modes
    }
}

impl ModeCoupling {
    /// From the products of the two eigenvalues and of the two weights.
    fn new(eigenvalue: Complex64, weight: Complex64, count: f64) -> Self {
        Self {
            numerator: [weight, -weight * eigenvalue.conj()],
            norm: [-2.0 * eigenvalue.re, eigenvalue.norm_sqr()],
            reciprocal: [weight.inv().re, (-eigenvalue / weight).re],
            pairing: count / weight,
        }
    }
}

fn multiplicity(is_pair: bool) -> f64 {
    if is_pair { 2.0 } else { 1.0 }
}

/// The reciprocal roots of the approximant's denominator, by falling imaginary part.
fn eigenvalues(nodes: usize) -> Vec<Complex64> {
    // The characteristic polynomial, from its highest power on.
    let mut coefficients = vec![1.0];
    for k in 0..nodes {
        let ratio = (nodes - k) as f64 / ((2 * nodes - k) * (k + 1)) as f64;
        coefficients.push(-ratio * coefficients[k]);
    }
    // Weierstrass's iteration, from points that share no symmetry with the roots.
    let start = |k: usize| Complex64::from_polar(0.3, 0.5 + 1.7 * k as f64);
    let mut roots: Vec<Complex64> = (0..nodes).map(start).collect();
    for _ in 0..ROOT_ITERATIONS {
        for i in 0..nodes {
            let root = roots[i];
            let horner = |sum: Complex64, coefficient: &f64| sum * root + coefficient;
            let value = coefficients.iter().fold(Complex64::ZERO, horner);
            let distances = (0..nodes).filter(|&j| j != i).map(|j| root - roots[j]);
            let step = value / distances.product::<Complex64>();
            roots[i] -= step;
        }
    }
    roots.sort_by(|one, other| other.im.total_cmp(&one.im));
    roots
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modes_give_the_taylor_series_of_exp_to_twice_their_number() {
        for nodes in 1..=MOST_MODES {
            let modes = &Modes::of(nodes).stored[..nodes.div_ceil(2)];
            let mut factorial = 1.0;
            for power in 1..=2 * nodes as i32 {
                factorial *= f64::from(power);
                let term = |mode: &Eigenmode| (mode.drive * mode.eigenvalue.powi(power)).re;
                let sum: f64 = modes.iter().map(term).sum();
                approx::assert_relative_eq!(sum * factorial, 1.0, max_relative = 1e-13);
            }
        }
    }
}
