//! The polynomials of collocation, and how a state space responds to them.

use std::sync::OnceLock;

use super::shape::MOST_NODES;
use crate::numeric::quadrature::{Rule, lagrange};
use crate::numeric::{add_product, add_scaled, halvings};
use crate::volterra::realization::Realization;

/// Taylor terms for a matrix of norm at most 1/2.
const TERMS: usize = 16;

/// What depends only on the number of nodes. `L_k` are their Lagrange polynomials.
pub(super) struct NodalBasis {
    pub nodes: Vec<f64>,
    /// `[n][k]`: the integral of `(1 - u)^n / n! L_k(u)` over `[0, 1]`.
    pub moments: Vec<f64>,
    /// `[l][k]`: `L_k` at node `l` of the first and of the second half of `[0, 1]`.
    pub halves: [Vec<f64>; 2],
    /// `[a][l][k]`: `L_k` at node `l` of `[0, nodes[a]]`.
    pub heads: Vec<Vec<f64>>,
}

impl NodalBasis {
    /// The basis of `count` Gauss nodes, which is built once.
    pub fn of(count: usize) -> &'static Self {
        static ALL: [OnceLock<NodalBasis>; MOST_NODES] = [const { OnceLock::new() }; MOST_NODES];
        ALL[count - 1].get_or_init(|| Self::new(count))
    }

    fn new(count: usize) -> Self {
        let nodes = Rule::legendre(count).nodes;
        let at = |u: f64| -> Vec<f64> { (0..count).map(|k| lagrange(&nodes, k, u)).collect() };
        let on = |start: f64, length: f64| {
            let places = nodes.iter().map(|node| start + length * node);
            places.flat_map(at).collect()
        };
        // This rule is exact for the polynomials under the integrals.
        let rule = Rule::legendre((TERMS + count) / 2 + 1);
        let mut moments = vec![0.0; TERMS * count];
        for (u, mut weight) in rule.iter() {
            let values = at(u);
            for (n, row) in moments.chunks_exact_mut(count).enumerate() {
                add_scaled(row, weight, &values);
                weight *= (1.0 - u) / (n + 1) as f64;
            }
        }
        Self {
            moments,
            halves: [on(0.0, 0.5), on(0.5, 0.5)],
            heads: nodes.iter().map(|&node| on(0.0, node)).collect(),
            nodes,
        }
    }

    /// `[p][r][k]`: the integral of `exp(-(1 - u) step lambda) b_p L_k(u)` over `[0, 1]`.
    pub fn response(&self, system: &Realization, step: f64) -> Vec<f64> {
        self.visit_response(system, step, |_, _| ())
    }

    /// Finds the response on a short step by Taylor's series, and doubles that step. `visit` sees
    /// each response that is doubled, with its step.
    ///
    /// Doubling interpolates within `[0, 1]` only. Monomials would lose five digits at 8 nodes.
    pub fn visit_response(
        &self,
        system: &Realization,
        step: f64,
        mut visit: impl FnMut(&[f64], f64),
    ) -> Vec<f64> {
        let doublings = halvings(system.norm() * step);
        let mut step = step * 0.5f64.powi(doublings);
        let mut response = self.short_response(system, step);
        for _ in 0..doublings {
            visit(&response, step);
            let decay = system.transition(step).whole(system.block);
            for of_component in response.chunks_exact_mut(system.states() * self.nodes.len()) {
                let [first, second] = [0, 1].map(|half| self.half(of_component, half));
                of_component.copy_from_slice(&second);
                system.add_block_product(of_component, 1.0, &decay, &first);
            }
            step *= 2.0;
        }
        response
    }

    fn short_response(&self, system: &Realization, step: f64) -> Vec<f64> {
        let count = self.nodes.len();
        let states = system.states();
        let mut response = vec![0.0; system.inputs.len() * count];
        let components = response.chunks_exact_mut(states * count);
        for (of_component, input) in components.zip(system.inputs.chunks_exact(states)) {
            let powers = powers(system, step, input);
            let moments = self.moments.chunks_exact(count);
            for (power, moments) in powers.chunks_exact(states).zip(moments) {
                add_product(of_component, 1.0, power, moments, 1);
            }
        }
        response
    }

    /// A response to the polynomials of a doubled step, on one of its halves.
    pub fn half(&self, response: &[f64], half: usize) -> Vec<f64> {
        let count = self.nodes.len();
        let mut part = vec![0.0; response.len()];
        add_product(&mut part, 0.5, response, &self.halves[half], count);
        part
    }
}

/// `[n][r]`: `(-step lambda)^n input`, as far as Taylor's series needs it.
pub(super) fn powers(system: &Realization, step: f64, input: &[f64]) -> Vec<f64> {
    let states = input.len();
    let terms = if system.is_constant() { 1 } else { TERMS };
    let mut powers = vec![0.0; terms * states];
    powers[..states].copy_from_slice(input);
    for n in 1..terms {
        let (last, next) = powers[(n - 1) * states..][..2 * states].split_at_mut(states);
        system.add_block_product(next, -step, &system.lambda, last);
    }
    powers
}
