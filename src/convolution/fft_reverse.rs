//! The FFT stage in reverse. The reverse of a convolution is a correlation, and scales and tilts
//! multiply a cotangent as they multiplied its value.

use num_complex::Complex64;
use rayon::prelude::*;

use super::fft::{FftStage, Filter, GridResults, Spectrum, Transformer};
use super::grid::TargetKind;
use super::weights::cotangent::GridWeightBars;
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;

/// What one source of a word gets, and gives to the weights.
struct SourceBars {
    /// For each cell.
    series: Vec<f64>,
    /// `[filter][distance]`, if the weights are differentiated.
    tilted_weights: Vec<Vec<f64>>,
}

/// The first entries of the sum of some correlations, from the transforms of a later series and of
/// an earlier one each.
fn correlation<'s>(
    transformer: &mut Transformer,
    entries: usize,
    pairs: impl IntoIterator<Item = (&'s Spectrum, &'s Spectrum)>,
) -> Vec<f64> {
    let mut sum = transformer.zero_spectrum();
    for (later, earlier) in pairs {
        for (sum, (later, earlier)) in sum.iter_mut().zip(later.iter().zip(earlier)) {
            *sum += later * Complex64::conj(earlier);
        }
    }
    transformer.invert(entries, &mut sum).to_vec()
}

impl FftStage<'_> {
    /// The reverse of [`apply`](Self::apply). It adds to `sources_bar` and to `weights_bar`.
    pub fn pull<T: Real>(
        &self,
        level: usize,
        (sources, sources_bar): (&[T], &mut [T]),
        results_bar: &GridResults<T>,
        mut weights_bar: Option<&mut GridWeightBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        let each = self.triangle.setup.sources(level);
        let of_word = self.triangle.cells() * each;
        let filters = self.filters(level);
        let factors = Vec::from_iter(
            filters
                .iter()
                .map(|filter| self.weight_factors(filter.kind)),
        );
        let mut transformer = self.transformer.clone();
        let words = (sources.chunks_exact(of_word)).zip(sources_bar.chunks_exact_mut(of_word));
        for (word, (sources, sources_bar)) in words.enumerate() {
            let of_filter =
                |filter| self.transform_bar(&mut transformer, level, filter, results_bar, word);
            let spectra: Vec<Spectrum> = filters.iter().map(of_filter).collect();
            let values = weights_bar.is_some().then_some(sources);
            let of_source = |transformer: &mut Transformer, source: usize| {
                self.pull_source(transformer, (level, source), &spectra, values)
            };
            let pulled: Vec<SourceBars> = ((0..each).into_par_iter())
                .map_init(|| self.transformer.clone(), of_source)
                .collect();

            for (source, pulled) in pulled.into_iter().enumerate() {
                for (cell, bar) in sources_bar.chunks_exact_mut(each).zip(pulled.series) {
                    cell[source] += T::narrow(bar);
                }
                let Some(weights_bar) = &mut weights_bar else {
                    continue;
                };
                let of_filters = filters.iter().zip(&factors).zip(pulled.tilted_weights);
                for ((filter, factors), bars) in of_filters {
                    let by_distance = bars.iter().zip(factors).map(|(bar, factor)| bar * factor);
                    weights_bar.add_by_distance(filter.row, source, by_distance);
                }
            }
            monitor.advance(0.0)?;
        }
        Ok(())
    }

    /// The transform of the cotangent of what a filter gave for a word.
    fn transform_bar<T: Real>(
        &self,
        transformer: &mut Transformer,
        level: usize,
        filter: &Filter,
        results_bar: &GridResults<T>,
        word: usize,
    ) -> Spectrum {
        let (nodes_each, readouts_each) = self.result_lengths(level);
        let mut spectrum = transformer.zero_spectrum();
        transformer.transform(self.entries(filter.kind), &mut spectrum, |series| {
            match filter.kind {
                TargetKind::Nodes => {
                    let own = &results_bar.nodes[word * nodes_each..][..nodes_each];
                    let later_cells = own.chunks_exact(self.triangle.setup.nodes()).skip(1);
                    for (out, cell) in series.iter_mut().zip(later_cells) {
                        *out = cell[filter.row].into();
                    }
                }
                TargetKind::Readouts => {
                    let own = &results_bar.readouts[word * readouts_each..][..readouts_each];
                    for (&bar, cells) in own.iter().zip(self.triangle.weights.grid.readouts()) {
                        series[cells - 1] = bar.into();
                    }
                }
            }
            self.weigh_result(level, filter.kind, series);
        });
        spectrum
    }

    /// `spectra` has the cotangent of each filter's result. The weights need the word's `sources`.
    fn pull_source<T: Real>(
        &self,
        transformer: &mut Transformer,
        (level, source): (usize, usize),
        spectra: &[Spectrum],
        sources: Option<&[T]>,
    ) -> SourceBars {
        let cells = self.triangle.cells();
        let weights = (self.filters(level).iter()).map(|filter| &filter.spectra[source]);
        let mut series = correlation(transformer, cells, spectra.iter().zip(weights));
        self.weigh_source(level, source, &mut series);
        let mut tilted_weights = Vec::new();
        if let Some(sources) = sources {
            let mut own = transformer.zero_spectrum();
            self.transform_source(transformer, (level, source), sources, &mut own);
            for spectrum in spectra {
                tilted_weights.push(correlation(transformer, cells, [(spectrum, &own)]));
            }
        }
        SourceBars {
            series,
            tilted_weights,
        }
    }
}
