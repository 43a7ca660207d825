//! Takes the cotangent of a collocation table back to the state space that it was built from.

use super::basis::{NodalBasis, powers};
use super::shape::MOST_NODES;
use crate::numeric::{add_scaled, pull_left, pull_right};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::realization::Realization;

/// The reverse of [`of_step`](super::tables::of_step) for collocation.
pub(super) fn pull_collocation(
    system: &Realization,
    nodes: usize,
    step: f64,
    table_bar: &[f64],
) -> SystemBar {
    let basis = NodalBasis::of(nodes);
    let states = system.states();
    let (at_nodes_bar, rest) = table_bar[system.lambda.len() + states..].split_at(states * nodes);
    let (within_bar, at_end_bar) = rest.split_at(system.components() * nodes * nodes);

    let mut out = SystemBar::zero(system);
    system.pull_transition(step, table_bar, &mut out);
    pull_response(basis, system, step, at_end_bar.to_vec(), &mut out);
    for (a, (&node, head)) in basis.nodes.iter().zip(&basis.heads).enumerate() {
        let readout_bar: Vec<f64> = at_nodes_bar[a..].iter().copied().step_by(nodes).collect();
        system.pull_readout(node * step, &readout_bar, &mut out);

        let mut response_bar = vec![0.0; at_end_bar.len()];
        for (p, of_component) in response_bar.chunks_exact_mut(states * nodes).enumerate() {
            let row_bar = &within_bar[(p * nodes + a) * nodes..][..nodes];
            let read_bar = &mut [0.0; MOST_NODES][..nodes];
            pull_left(read_bar, 1.0, row_bar, head, nodes);
            pull_right(of_component, node, read_bar, &system.readout, states);
        }
        pull_response(basis, system, node * step, response_bar, &mut out);
    }
    out
}

/// The reverse of [`NodalBasis::response`].
fn pull_response(
    basis: &NodalBasis,
    system: &Realization,
    step: f64,
    mut response_bar: Vec<f64>,
    out: &mut SystemBar,
) {
    let mut shorter = Vec::new();
    basis.visit_response(system, step, |response, step| {
        shorter.push((response.to_vec(), step));
    });
    for (response, half_step) in shorter.iter().rev() {
        pull_doubling(basis, system, *half_step, response, &mut response_bar, out);
    }
    let shortest = shorter.first().map_or(step, |&(_, step)| step);
    pull_short_response(basis, system, shortest, &response_bar, out);
}

/// Turns the cotangent of a doubled response into that of `response`, which has this step.
fn pull_doubling(
    basis: &NodalBasis,
    system: &Realization,
    step: f64,
    response: &[f64],
    response_bar: &mut [f64],
    out: &mut SystemBar,
) {
    let count = basis.nodes.len();
    let size = system.states() * count;
    let decay = system.transition(step).whole(system.block);
    let mut decay_bar = vec![0.0; system.lambda.len()];
    let bars = response_bar.chunks_exact_mut(size);
    for (response, bar) in response.chunks_exact(size).zip(bars) {
        let first = basis.half(response, 0);
        let mut first_bar = vec![0.0; size];
        let second_bar = bar.to_vec();
        system.pull_block_product(bar, 1.0, (&decay, &mut decay_bar), (&first, &mut first_bar));
        bar.fill(0.0);
        pull_left(bar, 0.5, &first_bar, &basis.halves[0], count);
        pull_left(bar, 0.5, &second_bar, &basis.halves[1], count);
    }
    system.pull_transition(step, &decay_bar, out);
}

/// The reverse of Taylor's series, from its last term on.
fn pull_short_response(
    basis: &NodalBasis,
    system: &Realization,
    step: f64,
    response_bar: &[f64],
    out: &mut SystemBar,
) {
    let count = basis.nodes.len();
    let states = system.states();
    for (p, bar) in response_bar.chunks_exact(states * count).enumerate() {
        let powers = powers(system, step, &system.inputs[p * states..][..states]);
        let moments = basis.moments.chunks_exact(count);
        let mut power_bar = vec![0.0; states];
        for (power, moments) in powers.chunks_exact(states).zip(moments).rev() {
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
