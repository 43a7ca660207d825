//! The table of one step length, for each scheme, and for collocation its reverse.

use std::sync::OnceLock;

use crate::numeric::quadrature::{Rule, lagrange};
use crate::numeric::{add_product, add_scaled, halvings, pull_left, pull_right};
use crate::volterra::cotangent::SystemBar;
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
            let on = |start: f64, length: f64| {
                nodes
                    .iter()
                    .flat_map(|node| at(start + length * node))
                    .collect()
            };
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
    /// `visit` sees each response that is doubled, with its step.
    fn response(
        &self,
        system: &Realization,
        step: f64,
        mut visit: impl FnMut(&[f64], f64),
    ) -> Vec<f64> {
        let (count, states) = (self.nodes.len(), system.states());
        let doublings = halvings(system.norm() * step);
        let mut step = step * 0.5f64.powi(doublings);
        let mut response = vec![0.0; system.inputs.len() * count];
        for (response, input) in response
            .chunks_exact_mut(states * count)
            .zip(system.inputs.chunks_exact(states))
        {
            for (power, moments) in powers(system, step, input)
                .chunks_exact(states)
                .zip(self.moments.chunks_exact(count))
            {
                add_product(response, 1.0, power, moments, 1);
            }
        }
        for _ in 0..doublings {
            visit(&response, step);
            let decay = system.transition(step).whole(system.block);
            for response in response.chunks_exact_mut(states * count) {
                let [first, second] = [0, 1].map(|half| self.half(response, half));
                response.copy_from_slice(&second);
                system.add_block_product(response, 1.0, &decay, &first);
            }
            step *= 2.0;
        }
        response
    }

    /// A response to the polynomials of a doubled step, on one of its halves.
    fn half(&self, response: &[f64], half: usize) -> Vec<f64> {
        let mut part = vec![0.0; response.len()];
        add_product(
            &mut part,
            0.5,
            response,
            &self.halves[half],
            self.nodes.len(),
        );
        part
    }

    /// The reverse of [`response`](Self::response).
    fn pull_response(
        &self,
        system: &Realization,
        mut step: f64,
        mut bar: Vec<f64>,
        out: &mut SystemBar,
    ) {
        let (count, states, mut shorter) = (self.nodes.len(), system.states(), Vec::new());
        self.response(system, step, |response, step| {
            shorter.push((response.to_vec(), step))
        });
        while let Some((response, half_step)) = shorter.pop() {
            let (decay, mut decay_bar) = (
                system.transition(half_step).whole(system.block),
                vec![0.0; system.lambda.len()],
            );
            for (response, bar) in response
                .chunks_exact(states * count)
                .zip(bar.chunks_exact_mut(states * count))
            {
                let (mut first_bar, second_bar) = (vec![0.0; bar.len()], bar.to_vec());
                system.pull_block_product(
                    bar,
                    1.0,
                    (&decay, &mut decay_bar),
                    (&self.half(response, 0), &mut first_bar),
                );
                bar.fill(0.0);
                [first_bar, second_bar]
                    .iter()
                    .zip(&self.halves)
                    .for_each(|(part, half)| pull_left(bar, 0.5, part, half, count));
            }
            system.pull_transition(half_step, &decay_bar, out);
            step = half_step;
        }
        for (p, bar) in bar.chunks_exact(states * count).enumerate() {
            let (mut power_bar, powers) = (
                vec![0.0; states],
                powers(system, step, &system.inputs[p * states..][..states]),
            );
            for (power, moments) in powers
                .chunks_exact(states)
                .zip(self.moments.chunks_exact(count))
                .rev()
            {
                let next_bar = std::mem::replace(&mut power_bar, vec![0.0; states]);
                system.pull_block_product(
                    &next_bar,
                    -step,
                    (&system.lambda, &mut out.lambda),
                    (power, &mut power_bar),
                );
                pull_left(&mut power_bar, 1.0, bar, moments, 1);
            }
            add_scaled(&mut out.inputs[p * states..], 1.0, &power_bar);
        }
    }
}

/// `[n][r]`: `(-step lambda)^n input`, as far as Taylor's series needs it.
fn powers(system: &Realization, step: f64, input: &[f64]) -> Vec<f64> {
    let mut powers = input.to_vec();
    powers.resize(
        if system.is_constant() { 1 } else { TERMS } * input.len(),
        0.0,
    );
    for end in (input.len()..powers.len()).step_by(input.len()) {
        let (before, next) = powers.split_at_mut(end);
        system.add_block_product(
            &mut next[..input.len()],
            -step,
            &system.lambda,
            &before[end - input.len()..],
        );
    }
    powers
}

/// `[p][a][k]`: what `L_k`, fed in through `b_p`, has added to the readout at node `a`.
pub(crate) fn within(system: &Realization, nodes: usize, step: f64) -> Vec<f64> {
    let basis = Basis::of(nodes);
    let mut within = vec![0.0; system.components() * nodes * nodes];
    for (a, (&node, head)) in basis.nodes.iter().zip(&basis.heads).enumerate() {
        for (p, response) in basis
            .response(system, node * step, |_, _| ())
            .chunks_exact(system.states() * nodes)
            .enumerate()
        {
            let mut read = [0.0; MOST_NODES];
            add_product(
                &mut read[..nodes],
                node,
                &system.readout,
                response,
                system.states(),
            );
            add_product(
                &mut within[(p * nodes + a) * nodes..][..nodes],
                1.0,
                &read[..nodes],
                head,
                nodes,
            );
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
    let at_nodes: Vec<Vec<f64>> = basis
        .nodes
        .iter()
        .map(|node| system.readout_after(node * step))
        .collect();
    table.extend((0..system.states()).flat_map(|r| at_nodes.iter().map(move |row| row[r])));
    table.extend(within(system, nodes, step));
    table.extend(basis.response(system, step, |_, _| ()));
    table
}

/// The reverse of [`collocation`].
pub(super) fn pull_collocation(
    system: &Realization,
    nodes: usize,
    step: f64,
    table_bar: &[f64],
    out: &mut SystemBar,
) {
    let (basis, states) = (Basis::of(nodes), system.states());
    let (at_nodes, rest) = table_bar[system.lambda.len() + states..].split_at(states * nodes);
    let (within, at_end) = rest.split_at(system.components() * nodes * nodes);
    system.pull_transition(step, table_bar, out);
    basis.pull_response(system, step, at_end.to_vec(), out);
    for (a, (&node, head)) in basis.nodes.iter().zip(&basis.heads).enumerate() {
        system.pull_readout(
            node * step,
            &at_nodes[a..]
                .iter()
                .copied()
                .step_by(nodes)
                .collect::<Vec<_>>(),
            out,
        );
        let mut response_bar = vec![0.0; at_end.len()];
        for (p, response_bar) in response_bar.chunks_exact_mut(states * nodes).enumerate() {
            let read_bar = &mut [0.0; MOST_NODES][..nodes];
            pull_left(
                read_bar,
                1.0,
                &within[(p * nodes + a) * nodes..][..nodes],
                head,
                nodes,
            );
            pull_right(response_bar, node, read_bar, &system.readout, states);
        }
        basis.pull_response(system, node * step, response_bar, out);
    }
}

/// Fills in the zeros of a column that takes no time and does not move. Its state at the bottom
/// is that of the readout, so the reverse sweep needs no rule but the cell's.
pub(super) fn past_the_end(system: &Realization, nodes: usize, table: &mut [f64]) {
    let at_nodes = table[system.lambda.len() + system.states()..].chunks_exact_mut(nodes);
    at_nodes
        .zip(&system.readout)
        .for_each(|(row, &weight)| row.fill(weight));
}

/// After the head: `step lambda`, then `b`, `phi1(-step lambda) b` and `phi2(-step lambda) b`.
///
/// The increments already hold the cell's area, so the phi functions take no factor of the step.
pub(super) fn predictor_corrector(system: &Realization, step: f64) -> Vec<f64> {
    let basis = Basis::of(2);
    let mut table = head(system, step);
    table.extend(system.lambda.iter().map(|entry| step * entry));
    table.extend(&system.inputs);
    let response = basis.response(system, step, |_, _| ());
    table.extend(response.chunks_exact(2).map(|two| two[0] + two[1]));
    table.extend(
        response
            .chunks_exact(2)
            .map(|two| crate::numeric::dot(two, &basis.nodes)),
    );
    table
}
