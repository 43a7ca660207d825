//! Gauss rules and polynomial interpolation on `[0, 1]`.

use nalgebra::{DMatrix, SymmetricEigen};

use super::{add_scaled, dot};

/// Nodes in increasing order, with their weights.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Rule {
    /// The Gauss-Legendre rule, by Newton's method on the three-term recurrence.
    pub fn legendre(count: usize) -> Self {
        let n = count as f64;
        let mut rule = Self::default();
        for k in 0..count {
            let mut x = -(std::f64::consts::PI * (k as f64 + 0.75) / (n + 0.5)).cos();
            let mut slope = 1.0;
            for _ in 0..8 {
                let (mut before, mut value) = (1.0, x);
                for j in (1..count).map(|j| j as f64) {
                    (before, value) = (
                        value,
                        ((2.0 * j + 1.0) * x * value - j * before) / (j + 1.0),
                    );
                }
                slope = n * (x * value - before) / (x * x - 1.0);
                x -= value / slope;
            }
            rule.nodes.push((1.0 + x) / 2.0);
            rule.weights.push(1.0 / ((1.0 - x * x) * slope * slope));
        }
        rule
    }

    /// The Gauss rule for the weight `u^left (1 - u)^right`, with both powers above -1.
    pub fn jacobi(count: usize, left: f64, right: f64) -> Self {
        let (a, b) = (right, left);
        let sum = |k: usize| 2.0 * k as f64 + a + b;
        let centre = |k: usize| match k {
            0 => (b - a) / (a + b + 2.0),
            _ => (b * b - a * a) / (sum(k) * (sum(k) + 2.0)),
        };
        let coupling = |k: usize| {
            let (n, s) = (k as f64, sum(k));
            let ratio = if k == 1 { 1.0 } else { (n + a + b) / (s - 1.0) };
            (n * (n + a) * (n + b) * ratio / (s * s * (s + 1.0))).sqrt()
        };
        let diagonal: Vec<f64> = (0..count).map(|k| (1.0 + centre(k)) / 2.0).collect();
        let beside: Vec<f64> = (1..count).map(coupling).collect();
        Self::from_recurrence(
            &diagonal,
            &beside,
            special::Beta::ln_beta(a + 1.0, b + 1.0).exp(),
        )
    }

    /// The Gauss rule of `count` nodes for this discrete measure, by Lanczos.
    pub fn compressed(&self, count: usize) -> Self {
        let mass: f64 = self.weights.iter().sum();
        let mut basis = vec![
            self.weights
                .iter()
                .map(|weight| (weight / mass).sqrt())
                .collect::<Vec<_>>(),
        ];
        let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
        loop {
            let last = &basis[basis.len() - 1];
            let mut next: Vec<f64> = last
                .iter()
                .zip(&self.nodes)
                .map(|(value, node)| value * node)
                .collect();
            diagonal.push(dot(&next, last));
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

    fn from_recurrence(diagonal: &[f64], beside: &[f64], mass: f64) -> Self {
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => diagonal[i],
            1 => beside[i.min(j)],
            _ => 0.0,
        };
        let eigen = SymmetricEigen::new(DMatrix::from_fn(diagonal.len(), diagonal.len(), entry));
        let mut pairs: Vec<(f64, f64)> = eigen
            .eigenvalues
            .iter()
            .zip(eigen.eigenvectors.row(0).iter())
            .map(|(&node, first)| (node, mass * first * first))
            .collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (nodes, weights) = pairs.into_iter().unzip();
        Self { nodes, weights }
    }

    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.nodes.iter().copied().zip(self.weights.iter().copied())
    }
}

/// The Lagrange polynomial of node `k`, at `u`.
pub(crate) fn lagrange(nodes: &[f64], k: usize, u: f64) -> f64 {
    nodes
        .iter()
        .enumerate()
        .filter(|&(j, _)| j != k)
        .map(|(_, node)| (u - node) / (nodes[k] - node))
        .product()
}

/// The Chebyshev-Lobatto points, with 0 and 1 exact. One point is 0.
pub(crate) fn lobatto_points(count: usize) -> Vec<f64> {
    (0..count)
        .map(|k| (1.0 - (std::f64::consts::PI * k as f64 / (count - 1).max(1) as f64).cos()) / 2.0)
        .collect()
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
}
