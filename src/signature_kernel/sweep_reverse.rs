//! Values with their gradients by the sweep, in one pass over the pairs.

use super::prepared::Prepared;
use super::reduction::{Reduction, reduce};
use super::sweep::Sweep;
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Pair;
use crate::goursat::pullback::Pullback;
use crate::gradients::GradientSums;
use crate::numeric::largest_magnitude;
use crate::plan::levels::mix::LevelMix;
use crate::plan::planned::Found;
use crate::plan::request::Request;
use crate::plan::sweep::subject::SweepInput;

/// Returns the gradient of the level weights, which is empty without a depth.
pub(super) fn pull(
    prepared: &Prepared<'_>,
    plain: &Sweep,
    parts: &mut [impl Reduction],
    sums: &mut GradientSums<'_>,
) -> Result<Vec<f64>> {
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
    let mix = prepared.mix();
    let mut weights_bar = vec![0.0; mix.map_or(0, |mix| mix.depth + 1)];
    // The cotangents and the values are `[pair][part]`.
    let mut pull_pairs = |pairs: &[Pair], parts_bar: &[f64]| {
        let whole = Pullback {
            plan: solver,
            paths: &input.lifted,
            pairs,
            values_bar: parts_bar,
            shares: None,
            limits: &options.limits,
            monitor: &prepared.monitor,
        };
        match mix {
            None => whole.run(prepared.executor, &mut bars),
            Some(mix) => pull_levels(prepared, mix, whole, &mut bars, &mut weights_bar),
        }
    };

    let mut raw = prepared.raw_weights();
    reduce(parts, prepared.goal.pairing.pairs(), |parts, pairs| {
        let values = prepared.counted_pairs(pairs, |pairs| {
            let mut parts_bar = Vec::with_capacity(pairs.len() * parts.len());
            for &pair in pairs {
                let weights = parts.iter().map(|part| part.weight(pair));
                parts_bar.extend(weights.map(|weight| raw.of_pair(pair, weight)));
            }
            prepared.finish(pairs, pull_pairs(pairs, &parts_bar)?)
        })?;
        raw.add_pairs(parts, pairs, &values);
        Ok(values)
    })?;
    if prepared.norms.is_some() {
        let diagonal: Vec<Pair> = (0..raw.diagonal.len()).map(|path| (path, path)).collect();
        // A norm is that of the sum of all parts.
        let of_parts = |&bar: &f64| std::iter::repeat_n(bar, parts.len());
        pull_pairs(
            &diagonal,
            &Vec::from_iter(raw.diagonal.iter().flat_map(of_parts)),
        )?;
    }

    if solver.differentiated {
        let system_bar = bars.of_system(&input.system, solver, &input.lifted)?;
        kernel.pull_system(&input.system, &system_bar, &mut sums.parameters);
    }
    sums.add_lifted(&input.lifted, bars);
    Ok(weights_bar)
}

/// Runs a request whose cotangents are `[pair][part]` on a sweep that is cut. Returns the parts.
fn pull_levels(
    prepared: &Prepared<'_>,
    mix: LevelMix<'_>,
    by_parts: Pullback<'_>,
    bars: &mut GridBars,
    weights_bar: &mut [f64],
) -> Result<Vec<f64>> {
    let layers = by_parts.plan.shape.layers();
    let parts_bars = || by_parts.values_bar.chunks_exact(mix.parts());
    let mut sizes = Vec::with_capacity(by_parts.pairs.len());
    let mut shares = vec![0.0; by_parts.pairs.len() * layers];
    for (parts_bar, shares) in parts_bars().zip(shares.chunks_exact_mut(layers)) {
        for (level, share) in (1..=mix.depth).zip(&mut *shares) {
            *share = mix.weight(level) * parts_bar[mix.part_of(level)];
        }
        // The size stays in f64, so that f32 can take cotangents of any size.
        let size = largest_magnitude(shares).max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= size);
        sizes.push(size);
    }
    let by_layers = Pullback {
        values_bar: &sizes,
        shares: Some(&shares),
        ..by_parts
    };
    let values = by_layers.run(prepared.executor, bars)?;
    for (parts_bar, from_one) in parts_bars().zip(values.chunks_exact(layers)) {
        for (level, value) in mix.levels(from_one) {
            weights_bar[level] += parts_bar[mix.part_of(level)] * value;
        }
    }
    Ok(prepared.mixed(values))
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
        prepared.report.plan().scheme,
        Found::Nothing,
        &options.limits,
    )
}
