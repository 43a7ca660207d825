//! Values with their gradients by the sweep, in one pass over the pairs.

use super::prepared::Prepared;
use super::reduction::{RawWeights, Reduction, reduce};
use super::sweep::Sweep;
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Pair;
use crate::goursat::pullback::Pullback;
use crate::gradients::GradientSums;
use crate::plan::planned::Found;
use crate::plan::request::Request;
use crate::plan::sweep::subject::SweepInput;

pub(super) fn pull(
    prepared: &Prepared<'_>,
    plain: &Sweep,
    reduction: &mut impl Reduction,
    sums: &mut GradientSums<'_>,
) -> Result<()> {
    let Request {
        kernel, options, ..
    } = prepared.request;
    let differentiable = sums
        .parameters
        .wants_tables()
        .then(|| differentiable(prepared, plain, sums))
        .transpose()?;
    let Sweep { input, solver, .. } = differentiable.as_ref().unwrap_or(plain);
    let mut bars = GridBars::default();
    let mut pull_pairs = |pairs: &[Pair], values_bar: &[f64]| {
        let pullback = Pullback {
            plan: solver,
            paths: &input.lifted,
            pairs,
            values_bar,
            limits: &options.limits,
            monitor: &prepared.monitor,
        };
        pullback.run(prepared.executor, &mut bars)
    };

    let mut raw = RawWeights::new(prepared.norms.as_deref());
    reduce(
        reduction,
        prepared.goal.pairing.pairs(),
        |reduction, pairs| {
            let values_bar: Vec<f64> = pairs
                .iter()
                .map(|&pair| raw.of_pair(pair, reduction.weight(pair)))
                .collect();
            let values = prepared.finish(pairs, pull_pairs(pairs, &values_bar)?)?;
            for (&pair, &value) in pairs.iter().zip(&values) {
                raw.add_to_diagonal(pair, reduction.weight(pair), value);
            }
            Ok(values)
        },
    )?;
    if prepared.norms.is_some() {
        let diagonal: Vec<Pair> = (0..raw.diagonal.len()).map(|path| (path, path)).collect();
        pull_pairs(&diagonal, &raw.diagonal)?;
    }

    if solver.differentiated {
        let system_bar = bars.of_system(&input.system, solver, &input.lifted)?;
        kernel.pull_system(&input.system, &system_bar, &mut sums.parameters);
    }
    sums.add_lifted(&input.lifted, bars);
    Ok(())
}

/// The same scheme on a state space whose every wanted parameter can move.
fn differentiable(
    prepared: &Prepared<'_>,
    plain: &Sweep,
    sums: &GradientSums<'_>,
) -> Result<Sweep> {
    let Request {
        kernel,
        options,
        paths,
        ..
    } = prepared.request;
    let system = kernel.differentiable(&plain.input.system, &sums.parameters);
    let input = SweepInput::new(kernel, prepared.goal.static_kernel, system, paths)?;
    Sweep::new(
        input,
        plain.solver.shape.stencil,
        plain.solver.refine,
        Found::Nothing,
        &options.limits,
    )
}
