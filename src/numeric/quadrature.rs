//! Gauss rules and polynomial interpolation on `[0, 1]`.

use std::f64::consts::PI;

use nalgebra::{DMatrix, SymmetricEigen};

use super::{add_scaled, dot};

/// Each one doubles the digits of a root, and the first guess has one or two.
const NEWTON_STEPS: usize = 8;

/// Nodes in increasing order, with their weights.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

/// The value and the slope of the Legendre polynomial of a positive degree, inside `(-1, 1)`.
fn legendre_polynomial(degree: usize, x: f64) -> (f64, f64) {
    let mut before = 1.0;
    let mut value = x;
    for j in (1..degree).map(|j| j as f64) {
        let next = ((2.0 * j + 1.0) * x * value - j * before) / (j + 1.0);
        before = value;
        value = next;
    }
    let slope = degree as f64 * (x * value - before) / (x * x - 1.0);
    (value, slope)
}

impl Rule {
    /// The Gauss-Legendre rule, by Newton's method on the three-term recurrence.
    pub fn legendre(count: usize) -> Self {
        let mut rule = Self::default();
        for k in 0..count {
            // The roots' asymptotic places.
            let mut x = -(PI * (k as f64 + 0.75) / (count as f64 + 0.5)).cos();
            let mut last_slope = 1.0;
            for _ in 0..NEWTON_STEPS {
                let (value, slope) = legendre_polynomial(count, x);
                x -= value / slope;
                last_slope = slope;
            }
            rule.nodes.push((1.0 + x) / 2.0);
            rule.weights
                .push(1.0 / ((1.0 - x * x) * last_slope * last_slope));
        }
        rule
    }

    /// The Gauss rule for the weight `u^left (1 - u)^right`, with both powers above -1.
    pub fn jacobi(count: usize, left: f64, right: f64) -> Self {
        // The recurrence of the Jacobi polynomials for `(1 - x)^a (1 + x)^b` on `[-1, 1]`.
        let a = right;
        let b = left;
        let sum = |k: usize| 2.0 * k as f64 + a + b;
        // The first centre and the first ratio are cancelled by hand, since they can be 0 / 0.
        let centre = |k: usize| match k {
            0 => (b - a) / (a + b + 2.0),
            _ => (b * b - a * a) / (sum(k) * (sum(k) + 2.0)),
        };
        let coupling = |k: usize| {
            let n = k as f64;
            let s = sum(k);
            let ratio = if k == 1 { 1.0 } else { (n + a + b) / (s - 1.0) };
            (n * (n + a) * (n + b) * ratio / (s * s * (s + 1.0))).sqrt()
        };
        let diagonal: Vec<f64> = (0..count).map(|k| (1.0 + centre(k)) / 2.0).collect();
        let beside: Vec<f64> = (1..count).map(coupling).collect();
        let mass = special::Beta::ln_beta(a + 1.0, b + 1.0).exp();
        Self::from_recurrence(&diagonal, &beside, mass)
    }

    /// The Gauss rule of at most `count` nodes for this discrete measure, by Lanczos.
    pub fn compressed(&self, count: usize) -> Self {
        let mass: f64 = self.weights.iter().sum();
        let first = self.weights.iter().map(|weight| (weight / mass).sqrt());
        let mut basis = vec![Vec::from_iter(first)];
        let mut diagonal = Vec::new();
        let mut beside = Vec::new();
        loop {
            let last = &basis[basis.len() - 1];
            let times_nodes = last
                .iter()
                .zip(&self.nodes)
                .map(|(value, node)| value * node);
            let mut next = Vec::from_iter(times_nodes);
            diagonal.push(dot(&next, last));
            // Twice, because with nodes of very different sizes one round is not enough.
            for earlier in basis.iter().chain(&basis) {
                let overlap = dot(&next, earlier);
                add_scaled(&mut next, -overlap, earlier);
            }
            let norm = dot(&next, &next).sqrt();
            if diagonal.len() == count || !norm.is_normal() {
                return Self::from_recurrence(&diagonal, &beside, mass);
            }
            beside.push(norm);
            basis.push(next.iter().map(|value| value / norm).collect());
        }
    }

    /// Golub and Welsch: the nodes are the eigenvalues of the recurrence's tridiagonal matrix, and
    /// the weights come from the first entries of its eigenvectors.
    fn from_recurrence(diagonal: &[f64], beside: &[f64], mass: f64) -> Self {
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => diagonal[i],
            1 => beside[i.min(j)],
            _ => 0.0,
        };
        let eigen = SymmetricEigen::new(DMatrix::from_fn(diagonal.len(), diagonal.len(), entry));
        let first_entries = eigen.eigenvectors.row(0);
        let weights = first_entries.iter().map(|first| mass * first * first);
        let mut pairs: Vec<(f64, f64)> = eigen.eigenvalues.iter().copied().zip(weights).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (nodes, weights) = pairs.into_iter().unzip();
        Self { nodes, weights }
    }

    /// Each node with its weight.
    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.nodes.iter().copied().zip(self.weights.iter().copied())
    }
}

/// The Lagrange polynomial of node `k`, at `u`.
pub(crate) fn lagrange(nodes: &[f64], k: usize, u: f64) -> f64 {
    let others = nodes.iter().enumerate().filter(|&(j, _)| j != k);
    others
        .map(|(_, node)| (u - node) / (nodes[k] - node))
        .product()
}

/// The Chebyshev-Lobatto points, with 0 and 1 exact. One point is 0.
pub(crate) fn lobatto_points(count: usize) -> Vec<f64> {
    let gaps = count.saturating_sub(1).max(1) as f64;
    let point = |k: usize| (1.0 - (PI * k as f64 / gaps).cos()) / 2.0;
    (0..count).map(point).collect()
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    fn moment(rule: &Rule, power: usize) -> f64 {
        rule.iter()
            .map(|(u, weight)| weight * u.powi(power as i32))
            .sum()
    }

    #[test]
    fn gauss_rules_integrate_twice_their_degree() {
        for count in [1, 2, 3, 8, 17] {
            for power in 0..2 * count {
                assert_relative_eq!(
                    moment(&Rule::legendre(count), power),
                    1.0 / (power + 1) as f64,
                    max_relative = 1e-14
                );
                for (left, right) in [(0.0, 0.0), (-0.5, -0.5), (1.3, -0.9), (0.4, -0.4)] {
                    let beta = special::Beta::ln_beta(left + 1.0 + power as f64, right + 1.0).exp();
                    assert_relative_eq!(
                        moment(&Rule::jacobi(count, left, right), power),
                        beta,
                        max_relative = 1e-12
                    );
                }
            }
        }
    }

    #[test]
    fn a_compressed_rule_keeps_the_low_moments() {
        let compressed = Rule::legendre(12).compressed(3);
        assert_eq!(compressed.nodes.len(), 3);
        for power in 0..6 {
            let expected = 1.0 / (power + 1) as f64;
            assert_relative_eq!(moment(&compressed, power), expected, max_relative = 1e-13);
        }
    }
}
