//! The table of one step length, for each scheme.

use std::sync::OnceLock;

use crate::numeric::quadrature::{Rule, lagrange};
use crate::numeric::{add_product, add_scaled, halvings};
use crate::volterra::realization::Realization;

pub(super) const MOST_NODES: usize = 8;
/// Taylor terms for a matrix of norm at most 1/2.
const TERMS: usize = 16;

/// What depends only on the number of nodes. `L_k` are their Lagrange polynomials.
struct Basis {
    nodes: Vec<f64>,
    /// `[n][k]`: the integral of `(1 - u)^n / n! L_k(u)` over `[0, 1]`.
    moments: Vec<f64>,
    /// `[l][k]`: `L_k` at node `l` of the first and of the second half of `[0, 1]`.
    halves: [Vec<f64>; 2],
    /// `[a][l][k]`: `L_k` at node `l` of `[0, nodes[a]]`.
    heads: Vec<Vec<f64>>,
}

impl Basis {
    fn of(count: usize) -> &'static Self {
        static ALL: [OnceLock<Basis>; MOST_NODES] = [const { OnceLock::new() }; MOST_NODES];
        ALL[count - 1].get_or_init(|| {
            let nodes = Rule::legendre(count).nodes;
            let at = |u: f64| -> Vec<f64> { (0..count).map(|k| lagrange(&nodes, k, u)).collect() };
            let on = |start: f64, length: f64| nodes.iter().flat_map(|node| at(start + length * node)).collect();
            let mut moments = vec![0.0; TERMS * count];
            for (u, mut weight) in Rule::legendre((TERMS + count) / 2 + 1).iter() {
                for (n, row) in moments.chunks_exact_mut(count).enumerate() {
                    add_scaled(row, weight, &at(u));
                    weight *= (1.0 - u) / (n + 1) as f64;
                }
            }
            Self {
                moments,
                halves: [on(0.0, 0.5), on(0.5, 0.5)],
                heads: nodes.iter().map(|&node| on(0.0, node)).collect(),
                nodes,
            }
        })
    }

    /// `[p][r][k]`: the integral of `exp(-(1 - u) step lambda) b_p L_k(u)` over `[0, 1]`.
    ///
    /// Doubling the step interpolates within `[0, 1]` only. Monomials would lose five digits at 8 nodes.
    fn response(&self, system: &Realization, step: f64) -> Vec<f64> {
        let (count, states) = (self.nodes.len(), system.states());
        let doublings = halvings(system.norm() * step);
        let mut step = step * 0.5f64.powi(doublings);
        let mut response = vec![0.0; system.inputs.len() * count];
        let terms = if system.is_constant() { 1 } else { TERMS };
        let (mut power, mut next) = (vec![0.0; states], vec![0.0; states]);
        for (response, input) in response.chunks_exact_mut(states * count).zip(system.inputs.chunks_exact(states)) {
            power.copy_from_slice(input);
            for moments in self.moments.chunks_exact(count).take(terms) {
                add_product(response, 1.0, &power, moments, 1);
                next.fill(0.0);
                system.add_block_product(&mut next, -step, &system.lambda, &power);
                std::mem::swap(&mut power, &mut next);
            }
        }
        for _ in 0..doublings {
            let decay = system.transition(step).whole(system.block);
            for response in response.chunks_exact_mut(states * count) {
                let [first, second] = self.halves.each_ref().map(|half| {
                    let mut part = vec![0.0; response.len()];
                    add_product(&mut part, 0.5, response, half, count);
                    part
                });
                response.copy_from_slice(&second);
                system.add_block_product(response, 1.0, &decay, &first);
            }
            step *= 2.0;
        }
        response
    }
}

/// `[p][a][k]`: what `L_k`, fed in through `b_p`, has added to the readout at node `a`.
pub(super) fn within(system: &Realization, nodes: usize, step: f64) -> Vec<f64> {
    let basis = Basis::of(nodes);
    let mut within = vec![0.0; system.components() * nodes * nodes];
    for (a, (&node, head)) in basis.nodes.iter().zip(&basis.heads).enumerate() {
        for (p, response) in basis.response(system, node * step).chunks_exact(system.states() * nodes).enumerate() {
            let mut read = [0.0; MOST_NODES];
            add_product(&mut read[..nodes], node, &system.readout, response, system.states());
            add_product(&mut within[(p * nodes + a) * nodes..][..nodes], 1.0, &read[..nodes], head, nodes);
        }
    }
    within
}

/// Every table starts with `exp(-step lambda) - I` and the readout vector.
fn head(system: &Realization, step: f64) -> Vec<f64> {
    let mut table = system.transition(step).minus(1.0, system.block);
    table.extend(&system.readout);
    table
}

/// After the head: the readout at the nodes `[r][a]`, then [`within`], then the response at the end.
pub(super) fn collocation(system: &Realization, nodes: usize, step: f64) -> Vec<f64> {
    let basis = Basis::of(nodes);
    let mut table = head(system, step);
    let at_nodes: Vec<Vec<f64>> = basis.nodes.iter().map(|node| system.readout_after(node * step)).collect();
    table.extend((0..system.states()).flat_map(|r| at_nodes.iter().map(move |row| row[r])));
    table.extend(within(system, nodes, step));
    table.extend(basis.response(system, step));
    table
}

/// After the head: `step lambda`, then `b`, `phi1(-step lambda) b` and `phi2(-step lambda) b`.
///
/// The increments already hold the cell's area, so the phi functions take no factor of the step.
pub(super) fn predictor_corrector(system: &Realization, step: f64) -> Vec<f64> {
    let basis = Basis::of(2);
    let mut table = head(system, step);
    table.extend(system.lambda.iter().map(|entry| step * entry));
    table.extend(&system.inputs);
    let response = basis.response(system, step);
    table.extend(response.chunks_exact(2).map(|two| two[0] + two[1]));
    table.extend(response.chunks_exact(2).map(|two| crate::numeric::dot(two, &basis.nodes)));
    table
}
