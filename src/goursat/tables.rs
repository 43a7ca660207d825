//! The table of one step length, for each stencil.
//!
//! Every table starts with `exp(-step lambda) - I` and the readout vector. It is the decay less
//! the identity, so that a short step loses no digits when it is narrowed to f32.

use super::basis::NodalBasis;
use super::shape::{MOST_NODES, Stencil};
use crate::numeric::{add_product, dot};
use crate::volterra::realization::Realization;

pub(super) fn of_step(system: &Realization, stencil: Stencil, step: f64) -> Vec<f64> {
    let mut table = system.transition(step).minus(1.0, system.block);
    table.extend(&system.readout);
    match stencil {
        Stencil::Collocation { nodes } => extend_collocation(&mut table, system, nodes, step),
        Stencil::PredictorCorrector => extend_predictor_corrector(&mut table, system, step),
    }
    table
}

/// The readout at the nodes `[r][a]`, then [`within`], then the response at the end `[p][r][a]`.
fn extend_collocation(table: &mut Vec<f64>, system: &Realization, nodes: usize, step: f64) {
    let basis = NodalBasis::of(nodes);
    let readout_at = |node: &f64| system.readout_after(node * step);
    let at_nodes: Vec<Vec<f64>> = basis.nodes.iter().map(readout_at).collect();
    for r in 0..system.states() {
        table.extend(at_nodes.iter().map(|readout| readout[r]));
    }
    table.extend(within(system, nodes, step));
    table.extend(basis.response(system, step));
}

/// `[p][a][k]`: what `L_k`, fed in through `b_p`, has added to the readout at node `a`.
pub(crate) fn within(system: &Realization, nodes: usize, step: f64) -> Vec<f64> {
    let basis = NodalBasis::of(nodes);
    let states = system.states();
    let mut within = vec![0.0; system.components() * nodes * nodes];
    for (a, (&node, head)) in basis.nodes.iter().zip(&basis.heads).enumerate() {
        // This responds to the polynomials of `[0, node]`, into which `head` turns the cell's.
        let response = basis.response(system, node * step);
        for (p, response) in response.chunks_exact(states * nodes).enumerate() {
            let read = &mut [0.0; MOST_NODES][..nodes];
            add_product(read, node, &system.readout, response, states);
            let row = &mut within[(p * nodes + a) * nodes..][..nodes];
            add_product(row, 1.0, read, head, nodes);
        }
    }
    within
}

/// Fills in the zeros of a column that takes no time and does not move. Its state at the bottom
/// is that of the readout, so a sweep needs no rule but the cell's.
pub(super) fn past_the_end(system: &Realization, nodes: usize, table: &mut [f64]) {
    let at_nodes = table[system.lambda.len() + system.states()..].chunks_exact_mut(nodes);
    for (row, &weight) in at_nodes.zip(&system.readout) {
        row.fill(weight);
    }
}

/// `step lambda`, then `b`, `phi1(-step lambda) b` and `phi2(-step lambda) b`.
///
/// The increments already hold the cell's area, so the phi functions take no factor of the step.
fn extend_predictor_corrector(table: &mut Vec<f64>, system: &Realization, step: f64) {
    table.extend(system.lambda.iter().map(|entry| step * entry));
    table.extend(&system.inputs);
    // The phi functions are the responses to 1 and to u, which two nodes interpolate exactly.
    let basis = NodalBasis::of(2);
    let response = basis.response(system, step);
    table.extend(response.chunks_exact(2).map(|two| two[0] + two[1]));
    table.extend(response.chunks_exact(2).map(|two| dot(two, &basis.nodes)));
}
