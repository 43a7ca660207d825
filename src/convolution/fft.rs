//! The triangular product as a convolution, on an even grid: the paper's section 3.3. It has the
//! numbers of the product, at a cost of `J log J` a word. It always runs on the CPU, in f64.
//!
//! A *series* has one number for each cell. Entry `i` of a result holds the cells up to `i`, read
//! at a node of cell `i + 1` or a lag after cell `i`.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::grid::TargetKind;
use super::growth::KernelGrowth;
use super::triangle::Triangle;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::progress::Monitor;

pub(super) type Spectrum = Vec<Complex64>;

/// The results of some words that run along the grid, or their cotangents.
pub(super) struct GridResults<T> {
    /// `[word][cell][node]`. The top level has no nodes.
    pub nodes: Vec<T>,
    /// `[word][readout]`, with prefixes. Without them it has no readouts.
    pub readouts: Vec<T>,
}

/// The transforms of one length, and the room that they work in.
#[derive(Clone)]
pub(super) struct Transformer {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    series: Vec<f64>,
    scratch: Spectrum,
}

impl Transformer {
    /// For convolutions of this many cells, which must not wrap around.
    fn new(cells: usize) -> Self {
        // Three times a power of two is as fast a length as a power of two.
        let power = (2 * cells).next_power_of_two();
        let is_enough = power >= 8 && 3 * power / 4 >= 2 * cells;
        let length = if is_enough { 3 * power / 4 } else { power };
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length);
        let scratch = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            forward,
            inverse,
            series: vec![0.0; length],
            scratch: vec![Complex64::ZERO; scratch],
        }
    }

    /// What a transform and its inverse multiply a series by.
    pub fn length(&self) -> usize {
        self.series.len()
    }

    pub fn zero_spectrum(&self) -> Spectrum {
        self.forward.make_output_vec()
    }

    /// Transforms the series of this many cells that `fill` writes over zeros.
    pub fn transform(&mut self, cells: usize, out: &mut Spectrum, fill: impl FnOnce(&mut [f64])) {
        self.series.fill(0.0);
        fill(&mut self.series[..cells]);
        // The only errors are wrong lengths, and the transform made these vectors.
        let _ = (self.forward).process_with_scratch(&mut self.series, out, &mut self.scratch);
    }

    /// The first cells of the series of a spectrum, which is used up.
    pub fn invert(&mut self, cells: usize, spectrum: &mut Spectrum) -> &mut [f64] {
        // After an overflow it objects to the spectrum but still transforms, and the NaN shows.
        let _ = (self.inverse).process_with_scratch(spectrum, &mut self.series, &mut self.scratch);
        &mut self.series[..cells]
    }
}

/// The weights by which one series of results is read.
pub(super) struct Filter {
    pub kind: TargetKind,
    /// Its row among the stored weights, which for node values is the node.
    pub row: usize,
    /// For each source, the transform of its tilted weights against the distance in cells.
    pub spectra: Vec<Spectrum>,
}

pub(super) struct FftStage<'a> {
    pub triangle: &'a Triangle<'a>,
    pub transformer: Transformer,
    /// For each cell of distance. See [`growth`](super::growth).
    pub tilt: f64,
    /// `exp(-tilt cell)`, counted from the middle to stay in range. `None` without a tilt.
    damping: Option<Vec<f64>>,
    /// Those of the nodes, and then that of the readouts if there are prefixes.
    filters: Vec<Filter>,
}

impl<'a> FftStage<'a> {
    pub fn new(triangle: &'a Triangle<'a>) -> Result<Self> {
        let setup = triangle.setup;
        let cells = triangle.cells();
        let width = triangle.weights.grid.widths[0];
        let depth = setup.layout.depth;
        let tilt = KernelGrowth::new(setup.kernel, depth, width, cells, setup.reading).tilt();
        let damping = |cell: usize| (-tilt * (cell as f64 - cells as f64 / 2.0)).exp();
        let mut stage = Self {
            triangle,
            transformer: Transformer::new(cells),
            tilt,
            damping: (tilt > 0.0).then(|| (0..cells).map(damping).collect()),
            filters: Vec::new(),
        };
        let of_nodes = (0..setup.nodes()).map(|node| (TargetKind::Nodes, node));
        let of_readouts = (setup.reading.prefixes).then_some((TargetKind::Readouts, setup.nodes()));
        for (kind, row) in of_nodes.chain(of_readouts) {
            let spectra = stage.spectra(kind, row)?;
            stage.filters.push(Filter { kind, row, spectra });
        }
        Ok(stage)
    }

    /// The entries of a series that are read. No cell follows the last, so no node reads it.
    pub fn entries(&self, kind: TargetKind) -> usize {
        match kind {
            TargetKind::Nodes => self.triangle.cells() - 1,
            TargetKind::Readouts => self.triangle.cells(),
        }
    }

    /// What the weight at each distance is multiplied by in a filter.
    pub fn weight_factors(&self, kind: TargetKind) -> Vec<f64> {
        let length = self.transformer.length() as f64;
        let factor = |distance: usize| (-self.tilt * distance as f64).exp() / length;
        (0..self.entries(kind)).map(factor).collect()
    }

    fn spectra(&self, kind: TargetKind, row: usize) -> Result<Vec<Spectrum>> {
        let stored = self.triangle.weights.stored_row(row)?;
        let factors = self.weight_factors(kind);
        let of_source = |transformer: &mut Transformer, source: usize| {
            let mut spectrum = transformer.zero_spectrum();
            transformer.transform(factors.len(), &mut spectrum, |series| {
                let by_distance = stored.weights.chunks_exact(stored.sources).rev();
                for ((out, weights), factor) in series.iter_mut().zip(by_distance).zip(&factors) {
                    *out = weights[source] * factor;
                }
            });
            spectrum
        };
        let sources = (0..stored.sources).into_par_iter();
        Ok((sources.map_init(|| self.transformer.clone(), of_source)).collect())
    }

    /// The filters that a level is read through.
    pub fn filters(&self, level: usize) -> &[Filter] {
        let setup = self.triangle.setup;
        &self.filters[setup.nodes() - setup.nodes_of(level)..]
    }

    /// Takes the series of a source from the solvers' scale into the tilted one.
    pub fn weigh_source(&self, level: usize, source: usize, series: &mut [f64]) {
        if let Some(scales) = self.triangle.scales {
            let word = source / self.triangle.setup.nodes();
            for (index, span) in series.chunks_mut(scales.span()).enumerate() {
                let scale = scales.of_source(level, index * scales.span(), word);
                span.iter_mut().for_each(|value| *value *= scale);
            }
        }
        if let Some(damping) = &self.damping {
            for (value, damping) in series.iter_mut().zip(damping) {
                *value *= damping;
            }
        }
    }

    /// Takes a series of results from the tilted scale into the solvers'.
    pub fn weigh_result(&self, level: usize, kind: TargetKind, series: &mut [f64]) {
        if let Some(damping) = &self.damping {
            for (value, damping) in series.iter_mut().zip(damping) {
                *value /= damping;
            }
        }
        if let Some(scales) = self.triangle.scales {
            // The node values of entry 0 are those of cell 1, so their first span is one short.
            let first = scales.span() - usize::from(kind == TargetKind::Nodes);
            let (head, tail) = series.split_at_mut(first.min(series.len()));
            let mut cells = 0;
            for span in [head].into_iter().chain(tail.chunks_mut(scales.span())) {
                cells += span.len();
                let inverse = scales.of_target(level, kind, cells).recip();
                span.iter_mut().for_each(|value| *value *= inverse);
            }
        }
    }

    /// The transform of one source of a word, whose sources are `[cell][source]`.
    pub fn transform_source<T: Real>(
        &self,
        transformer: &mut Transformer,
        (level, source): (usize, usize),
        sources: &[T],
        out: &mut Spectrum,
    ) {
        let each = self.triangle.setup.sources(level);
        transformer.transform(self.triangle.cells(), out, |series| {
            for (out, cell) in series.iter_mut().zip(sources.chunks_exact(each)) {
                *out = cell[source].into();
            }
            self.weigh_source(level, source, series);
        });
    }

    /// The numbers that a word of this level has in each part of its [`GridResults`].
    pub fn result_lengths(&self, level: usize) -> (usize, usize) {
        let setup = self.triangle.setup;
        let readouts = self.triangle.targets(TargetKind::Readouts);
        (
            self.triangle.cells() * setup.nodes_of(level),
            if setup.reading.prefixes { readouts } else { 0 },
        )
    }

    /// The results of some words, whose sources are `[word][cell][source]`. The level must have
    /// a filter. The monitor counts nothing.
    pub fn apply<T: Real>(
        &self,
        level: usize,
        sources: &[T],
        monitor: &Monitor,
    ) -> Result<GridResults<T>> {
        let of_word = self.triangle.cells() * self.triangle.setup.sources(level);
        let words = sources.len() / of_word;
        let (nodes_each, readouts_each) = self.result_lengths(level);
        let mut results = GridResults {
            nodes: zeros(words * nodes_each)?,
            readouts: zeros(words * readouts_each)?,
        };
        let mut nodes = &mut results.nodes[..];
        let mut readouts = &mut results.readouts[..];
        let mut tasks = Vec::with_capacity(words);
        for sources in sources.chunks_exact(of_word) {
            let nodes = nodes.split_off_mut(..nodes_each).unwrap_or_default();
            let readouts = readouts.split_off_mut(..readouts_each).unwrap_or_default();
            tasks.push((sources, nodes, readouts));
        }
        let room = || {
            let spectra = vec![self.transformer.zero_spectrum(); 1 + self.filters(level).len()];
            (self.transformer.clone(), spectra)
        };
        tasks.into_par_iter().try_for_each_init(
            room,
            |(transformer, spectra), (sources, nodes, readouts)| {
                self.apply_to_word(transformer, spectra, level, sources, [nodes, readouts]);
                monitor.advance(0.0)
            },
        )?;
        Ok(results)
    }

    /// `spectra` is room for one spectrum, and for one more for each filter.
    fn apply_to_word<T: Real>(
        &self,
        transformer: &mut Transformer,
        spectra: &mut [Spectrum],
        level: usize,
        sources: &[T],
        [nodes, readouts]: [&mut [T]; 2],
    ) {
        let setup = self.triangle.setup;
        let filters = self.filters(level);
        let (own, sums) = spectra.split_at_mut(1);
        sums.iter_mut().for_each(|sum| sum.fill(Complex64::ZERO));
        for source in 0..setup.sources(level) {
            self.transform_source(transformer, (level, source), sources, &mut own[0]);
            for (sum, filter) in sums.iter_mut().zip(filters) {
                let factors = own[0].iter().zip(&filter.spectra[source]);
                for (sum, (value, weight)) in sum.iter_mut().zip(factors) {
                    *sum += value * weight;
                }
            }
        }
        for (sum, filter) in sums.iter_mut().zip(filters) {
            let series = transformer.invert(self.entries(filter.kind), sum);
            self.weigh_result(level, filter.kind, series);
            match filter.kind {
                TargetKind::Nodes => {
                    let later_cells = nodes.chunks_exact_mut(setup.nodes()).skip(1);
                    for (cell, &value) in later_cells.zip(&*series) {
                        cell[filter.row] = T::narrow(value);
                    }
                }
                TargetKind::Readouts => {
                    let cells_read = self.triangle.weights.grid.readouts();
                    for (out, cells) in readouts.iter_mut().zip(cells_read) {
                        *out = T::narrow(series[cells - 1]);
                    }
                }
            }
        }
    }
}
