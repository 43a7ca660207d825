//! The recursion `X[i + 1] += E[i] X[i]` over all stations of a run, in parallel.
//!
//! This is Brent and Kung's scan. Each *round* carries some states over *spans* of one length, a
//! power of two. All rounds together cost twice the plain recursion, and no sum is longer than
//! their number, so f32 needs no compensation. The host multiplies the decays of a span, in f64.

use crate::numeric::add_product;
use crate::state_space::fan::rule::Direction;
use crate::state_space::fan::terms::FilterTerms;

/// There are at most so many spans for each step.
pub(super) const SPANS_OF_A_STEP: usize = 2;

/// The spans of one length. Span `k` starts at station `(k + 1) length - 1`.
#[derive(Clone, Copy)]
struct SpanTier {
    length: usize,
    count: usize,
    /// Its first span among those of all lengths.
    first: usize,
}

fn tiers(steps: usize) -> Vec<SpanTier> {
    let stations = steps + 1;
    let mut end = 0;
    let tier = |power: u32| {
        let length = 1 << power;
        let count = stations / length - 1;
        let first = end;
        end += count;
        SpanTier {
            length,
            count,
            first,
        }
    };
    (0..stations.ilog2()).map(tier).collect()
}

/// Every other span of one length.
pub(super) struct ScanRound {
    pub length: usize,
    pub count: usize,
    /// The first span, and the station where it starts.
    pub span: usize,
    pub station: usize,
}

/// The even spans from the shortest up, and then the odd ones from the longest down.
pub(super) fn rounds(steps: usize) -> Vec<ScanRound> {
    let round = |tier: &SpanTier, first: usize| ScanRound {
        length: tier.length,
        count: (tier.count - first).div_ceil(2),
        span: tier.first + first,
        station: (first + 1) * tier.length - 1,
    };
    let tiers = tiers(steps);
    let up = tiers.iter().map(|tier| round(tier, 0));
    let down = tiers.iter().rev().map(|tier| round(tier, 1));
    up.chain(down).collect()
}

/// A span has the blocks of its decay, and then the factor of what has arisen. All are 0 if it
/// leads from one fan into another.
pub(super) fn span_size(terms: &FilterTerms) -> usize {
    terms.states * terms.block + 1
}

/// Writes the span of one step, from its table.
pub(super) fn fill_step(
    terms: &FilterTerms,
    direction: Direction,
    table: &[f64],
    span: &mut [f64],
) {
    let block = terms.block;
    let blocks = span.chunks_exact_mut(block * block);
    for (index, (change, out)) in terms.decays(direction).zip(blocks).enumerate() {
        for (row, out) in out.chunks_exact_mut(block).enumerate() {
            for (column, out) in out.iter_mut().enumerate() {
                *out = table[change.place(row, column)];
            }
            out[row] += table[index * block];
        }
    }
    span[terms.states * block] = 1.0;
}

/// Fills the zeros after the spans of so many steps with the longer spans.
pub(super) fn fill_longer(terms: &FilterTerms, steps: usize, spans: &mut [f64]) {
    let size = span_size(terms);
    for pair in tiers(steps).windows(2) {
        let (shorter, longer) = spans.split_at_mut(pair[1].first * size);
        let halves = shorter[(pair[0].first + 1) * size..].chunks_exact(2 * size);
        for (out, halves) in longer.chunks_exact_mut(size).zip(halves) {
            let (earlier, later) = halves.split_at(size);
            fill_product(terms.block, [later, earlier], out);
        }
    }
}

fn fill_product(block: usize, [later, earlier]: [&[f64]; 2], out: &mut [f64]) {
    let last = out.len() - 1;
    for start in (0..last).step_by(block * block) {
        let own = start..start + block * block;
        let out = &mut out[own.clone()];
        add_product(out, 1.0, &later[own.clone()], &earlier[own], block);
    }
    out[last] = later[last] * earlier[last];
}
