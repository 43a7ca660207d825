//! Powers of two that keep every level within the range of f32.
//!
//! Level 6 of a kernel with beta 10 is near 1e-82, and a kernel that grows spans as many digits
//! within one level. So each level has a scale for each span of cells: a rough size of that level
//! of a straight line, found from a few of the weights. Node values, sources and readouts are held
//! divided by their scales. Only the weights know of it, and powers of two change no digit.

use std::ops::Range;

use rayon::prelude::*;

use super::grid::{CellTarget, TargetKind};
use super::weights::GridWeights;
use crate::numeric::pieces;

/// With this many spans, a scale is off by a small part of the range of f32.
const SPANS: usize = 64;
/// The exponents of scales, which leave f64 room for a product with a value.
const MOST_EXPONENT: f64 = 1000.0;
/// The weights of a cell's nodes sum to that of a constant, which a wave can cancel. Their
/// magnitudes then count with this share.
const MAGNITUDE_SHARE: f64 = 1e-3;

/// The power of two next above a size.
pub(super) fn power_above(size: f64) -> f64 {
    let exponent = size.log2().ceil().clamp(-MOST_EXPONENT, MOST_EXPONENT);
    2f64.powi(exponent as i32)
}

pub(super) struct LevelScales {
    /// The cells of a span.
    span: usize,
    /// For each word of components: its letters, and the product of their increments' scales.
    words: Vec<(usize, f64)>,
    /// `[level][span]`.
    nodes: Vec<Vec<f64>>,
    readouts: Vec<Vec<f64>>,
}

/// `[span of cells][letters - 1]`: what a level in that span adds, at one target, to the level so
/// many letters up.
type SpanGains = Vec<Vec<f64>>;

/// The line by which the scales are found.
struct ScaleLine<'a> {
    weights: &'a GridWeights<'a>,
    spans: Vec<Range<usize>>,
    /// For each word of components: its letters, and the product of the line's sizes in them.
    words: Vec<(usize, f64)>,
}

/// For each word of components: its letters, and the product of their components' sizes.
fn word_products(weights: &GridWeights<'_>, sizes: &[f64]) -> Vec<(usize, f64)> {
    let of_word = |(counts, last): (&[u32], usize)| {
        let powers = (sizes.iter().zip(counts)).map(|(size, &count)| size.powi(count as i32));
        let letters = counts.iter().sum::<u32>() as usize + 1;
        (letters, powers.product::<f64>() * sizes[last])
    };
    weights.setup.indices.words().map(of_word).collect()
}

impl ScaleLine<'_> {
    /// Adds the gains of a cell, counted as often as it fits into the cells that it stands for.
    fn add_gains(&self, cell: usize, cells: &Range<usize>, target: &CellTarget, gains: &mut [f64]) {
        let grid = self.weights.grid;
        let setup = self.weights.setup;
        let mut weights = vec![0.0; setup.sources(setup.layout.depth)];
        self.weights.fill(cell, target, &mut weights);
        // The line moves evenly in time. Jumps take none, so they count like a mean cell.
        let horizon = grid.edges[grid.cells()];
        let (share, total) = match grid.widths[cell] {
            0.0 => (
                1.0 / grid.cells() as f64,
                cells.len() as f64 / grid.cells() as f64,
            ),
            width => {
                let duration = grid.edges[cells.end] - grid.edges[cells.start];
                (width / horizon, duration / horizon)
            }
        };
        for (nodes, &(letters, size)) in weights.chunks_exact(setup.nodes()).zip(&self.words) {
            let magnitude: f64 = nodes.iter().map(|weight| weight.abs()).sum();
            let weight = (nodes.iter().sum::<f64>().abs()).max(MAGNITUDE_SHARE * magnitude);
            gains[letters - 1] += weight * size * share.powi(letters as i32 - 1) * total;
        }
    }

    /// Every cell of the span next to the target counts. Of an earlier span, the middle one does.
    fn gains(&self, target: &CellTarget) -> SpanGains {
        let before = (self.spans.iter()).take_while(|span| span.start < target.cells);
        let of_span = |span: &Range<usize>| {
            let mut gains = vec![0.0; self.weights.setup.layout.depth];
            if span.end < target.cells {
                self.add_gains(span.start + span.len() / 2, span, target, &mut gains);
            } else {
                for cell in span.start..target.cells {
                    self.add_gains(cell, &(cell..cell + 1), target, &mut gains);
                }
            }
            gains
        };
        before.map(of_span).collect()
    }
}

/// The size of the next level at a target, from the sizes of the node values below it.
fn next_size(gains: &SpanGains, lower: &[Vec<f64>]) -> f64 {
    let of_span = |(span, gains): (usize, &Vec<f64>)| -> f64 {
        let terms = gains.iter().zip(lower.iter().rev());
        terms.map(|(gain, level)| gain * level[span]).sum()
    };
    gains.iter().enumerate().map(of_span).sum()
}

/// Makes sizes safe to divide by. They never fall, since a path may be large where the line is not.
/// Where the kernel is 0 its gradient is not, so a size of 0 takes the next one, or `otherwise`.
fn settle(sizes: &mut [f64], otherwise: f64) {
    let first = sizes.iter().copied().find(|&size| size > 0.0);
    let mut largest = first.unwrap_or(otherwise);
    for size in sizes {
        largest = largest.max(*size);
        *size = largest;
    }
}

impl LevelScales {
    /// For each component, the size of the paths and the scale of their increments.
    pub fn new(weights: &GridWeights<'_>, path_sizes: &[f64], increment_scales: &[f64]) -> Self {
        let grid = weights.grid;
        let setup = weights.setup;
        let span = grid.cells().div_ceil(SPANS);
        let line = ScaleLine {
            weights,
            spans: pieces(grid.cells(), span).collect(),
            words: word_products(weights, path_sizes),
        };
        // A kernel that fades is largest at a cell's start, and one that grows at its end.
        let node_gains: Vec<[SpanGains; 2]> = (line.spans.par_iter())
            .map(|span| [0.0, 1.0].map(|node| line.gains(&grid.at_node(span.end - 1, node))))
            .collect();
        let readout_gains: Vec<SpanGains> = (line.spans.par_iter())
            .map(
                |span| match setup.reading.prefixes || span.end == grid.cells() {
                    true => line.gains(&grid.after(span.end, setup.reading.lag)),
                    false => SpanGains::new(),
                },
            )
            .collect();

        let mut nodes = vec![vec![1.0; line.spans.len()]];
        let mut readouts = nodes.clone();
        for level in 1..=setup.layout.depth {
            let below = readouts[level - 1][line.spans.len() - 1];
            let size = |gains: &SpanGains| next_size(gains, &nodes);
            let mut own_readouts: Vec<f64> = readout_gains.iter().map(size).collect();
            let larger = |[start, end]: &[SpanGains; 2]| size(start).max(size(end));
            let mut own_nodes: Vec<f64> = node_gains.iter().map(larger).collect();
            settle(&mut own_readouts, below);
            settle(&mut own_nodes, below);
            if span == 1 {
                // The first cell has no past.
                own_nodes[0] = 0.0;
            }
            readouts.push(own_readouts);
            nodes.push(own_nodes);
        }
        for size in nodes.iter_mut().chain(&mut readouts).flatten() {
            *size = power_above(*size);
        }
        Self {
            span,
            words: word_products(weights, increment_scales),
            nodes,
            readouts,
        }
    }

    /// The cells of a span, within which the scales are equal.
    pub fn span(&self) -> usize {
        self.span
    }

    /// The scale of a level's sources in a cell, for one word of components.
    pub fn of_source(&self, level: usize, cell: usize, word: usize) -> f64 {
        let (letters, increments) = self.words[word];
        self.nodes[level - letters][cell / self.span] * increments
    }

    /// The scale of a level's results at a target that reads this many cells.
    pub fn of_target(&self, level: usize, kind: TargetKind, cells: usize) -> f64 {
        match kind {
            TargetKind::Nodes => self.nodes[level][cells / self.span],
            TargetKind::Readouts => self.readouts[level][(cells - 1) / self.span],
        }
    }
}
