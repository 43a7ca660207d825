//! Values with their gradients from signatures, in two passes.
//!
//! The first gives the values. The second sums the cotangent of one block of signatures at a time,
//! which is a matrix product too, and pulls it back to the paths.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, s};

use super::prepared::Prepared;
use super::products::{Products, add_products};
use super::reduction::{RawWeights, Reduction, reduce};
use crate::error::Result;
use crate::goursat::lifted::Pair;
use crate::gradients::{GradientSums, binary_size};
use crate::limits::zero_matrix;
use crate::numeric::pieces;
use crate::plan::pairing::{Pairing, in_order};

/// The weights of the pairs are formed in squares of this side.
const SIDE: usize = 512;

/// Returns the gradient of the level weights.
pub(super) fn pull(
    prepared: &Prepared<'_>,
    products: &Products<'_>,
    parts: &mut [impl Reduction],
    sums: &mut GradientSums<'_>,
    wants_weights: bool,
) -> Result<Vec<f64>> {
    let mix = products.mix;
    let mut solver = sums.solver(products.route, products.truncation())?;
    let raw = enter_values(prepared, parts)?;
    let monitor = prepared.monitor.uncounted();
    let mut weights_bar = vec![0.0; mix.depth + 1];
    for (number, paths) in pieces(products.paths.len(), products.block).enumerate() {
        let mut cotangent = zero_matrix(paths.len(), products.width())?;
        for (part, reduction) in parts.iter().enumerate() {
            let words = products.words(mix.levels_of(part));
            add_partners(
                prepared,
                products,
                [paths.clone(), words.clone()],
                &|pair| raw.of_pair(pair, reduction.weight(pair)),
                cotangent.slice_mut(s![.., words]),
            )?;
        }
        if let Some(of_diagonal) = raw.diagonal.get(paths.clone()) {
            let own = products.signatures(number, &monitor)?;
            for ((mut row, own), weight) in cotangent
                .rows_mut()
                .into_iter()
                .zip(own.rows())
                .zip(of_diagonal)
            {
                row.scaled_add(2.0 * weight, &own);
            }
        }
        if wants_weights || mix.weights.is_some() {
            let own = products.signatures(number, &monitor)?;
            for (level, weight_bar) in weights_bar.iter_mut().enumerate() {
                let words = s![.., products.words(level..level + 1)];
                let mut of_level = cotangent.slice_mut(words);
                // Each pair has added its level's inner product to both of its paths.
                let terms = of_level.iter().zip(own.slice(words));
                *weight_bar += 0.5 * terms.map(|(bar, entry)| bar * entry).sum::<f64>();
                of_level *= mix.weight(level);
            }
        }
        let batch = products.batch(number);
        sums.add_signatures(
            &mut solver,
            prepared.executor,
            (paths.start, &batch),
            cotangent.view(),
            &monitor,
        )?;
    }
    Ok(weights_bar)
}

fn enter_values<'a>(
    prepared: &'a Prepared<'_>,
    parts: &mut [impl Reduction],
) -> Result<RawWeights<'a>> {
    let mut raw = prepared.raw_weights();
    let Some(tiling) = parts[0].tiling().map(|tiling| prepared.suited(tiling)) else {
        reduce(parts, prepared.goal.pairing.pairs(), |parts, pairs| {
            let values = prepared.pairs(pairs)?;
            raw.add_pairs(parts, pairs, &values);
            Ok(values)
        })?;
        return Ok(raw);
    };
    for tile in tiling.tiles() {
        let blocks = prepared.parts_of_tile(&tiling, &tile)?;
        for (reduction, values) in parts.iter_mut().zip(blocks) {
            reduction.enter(&tile, values.view());
            for (row, column) in tiling
                .entries(&tile)
                .take_while(|_| prepared.norms.is_some())
            {
                let pair = (row, tiling.path_of(column));
                let value = values[(row - tile.rows.start, column - tile.columns.start)];
                raw.add_to_diagonal(pair, reduction.weight(pair), value);
            }
        }
    }
    Ok(raw)
}

/// Adds to each path's row these words of its partners, each times the weight of their pair.
fn add_partners(
    prepared: &Prepared<'_>,
    products: &Products<'_>,
    [paths, words]: [Range<usize>; 2],
    weight: &impl Fn(Pair) -> f64,
    mut out: ArrayViewMut2<'_, f64>,
) -> Result<()> {
    let pairing = prepared.goal.pairing;
    let monitor = &prepared.monitor;
    if let Pairing::Paired { .. } = pairing {
        for (path, mut row) in paths.zip(out.rows_mut()) {
            products.for_each_part(pairing.partners(path), monitor, |partner, signatures| {
                let own = signatures.slice(s![0, words.clone()]);
                row.scaled_add(weight(in_order(path, partner.start)), &own);
                Ok(())
            })?;
        }
        return Ok(());
    }
    // The paths of one side all have the same partners.
    let cut = pairing.sides()[0].end.clamp(paths.start, paths.end);
    for side in [paths.start..cut, cut..paths.end]
        .into_iter()
        .filter(|side| !side.is_empty())
    {
        products.for_each_part(
            pairing.partners(side.start),
            monitor,
            |partners, signatures| {
                for (down, across) in squares(side.len(), partners.len()) {
                    let mut weights =
                        Array2::from_shape_fn((down.len(), across.len()), |(row, column)| {
                            let path = side.start + down.start + row;
                            let partner = partners.start + across.start + column;
                            // A path with itself is both factors.
                            let factors = if path == partner { 2.0 } else { 1.0 };
                            factors * weight(in_order(path, partner))
                        });
                    let size = binary_size(weights.view());
                    weights /= size;
                    let mut sums = zero_matrix(down.len(), words.len())?;
                    let partners = signatures.slice(s![across, words.clone()]);
                    add_products(
                        prepared.executor,
                        sums.view_mut(),
                        weights.view(),
                        partners.t(),
                        monitor,
                    )?;
                    let first = side.start - paths.start + down.start;
                    out.slice_mut(s![first..first + down.len(), ..])
                        .scaled_add(size, &sums);
                }
                Ok(())
            },
        )?;
    }
    Ok(())
}

fn squares(rows: usize, columns: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    pieces(rows, SIDE)
        .flat_map(move |down| pieces(columns, SIDE).map(move |across| (down.clone(), across)))
}
