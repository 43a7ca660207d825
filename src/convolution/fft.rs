//! The same product as a convolution, on an even grid. It always runs on the CPU, in f64.

use std::sync::Arc;

use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::grid::Target;
use super::weights::Weights;
use super::{ConvolutionSolver, Convolved, ConvolvedBars, Convolver, quadratic};
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;

pub(super) struct Fft<'a> {
    plan: &'a ConvolutionSolver<'a>,
    weights: &'a Weights<'a>,
    cells: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// `[node][source]`: the transform of the weights against the distance in cells.
    nodes: Vec<Vec<Vec<Complex64>>>,
    readout: Readout,
}

enum Readout {
    /// After every segment: the transforms, by source.
    Every(Vec<Vec<Complex64>>),
    /// At the end alone: one row of weights, `[cell][source]`.
    Last(Vec<f64>),
}

/// The transform of these values, padded with zeros.
fn spectrum(forward: &dyn RealToComplex<f64>, values: impl Iterator<Item = f64>) -> Vec<Complex64> {
    let (mut series, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
    series
        .iter_mut()
        .zip(values)
        .for_each(|(out, value)| *out = value);
    // The only errors are wrong lengths, and the transform made these vectors.
    let _ = forward.process(&mut series, &mut spectrum);
    spectrum
}

impl<'a> Fft<'a> {
    pub fn new(plan: &'a ConvolutionSolver<'a>, weights: &'a Weights<'a>) -> Self {
        let (cells, depth) = (weights.grid.cells(), plan.layout.depth);
        let power = (2 * cells).next_power_of_two();
        let length = if power >= 8 && 3 * power / 4 >= 2 * cells {
            3 * power / 4
        } else {
            power
        };
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        );
        let row = |offset: f64, each: usize| {
            quadratic::row::<f64>(
                weights,
                &Target {
                    cells,
                    offset,
                    piece_time: 0.0,
                },
                each,
            )
        };
        let spectra = |offset: f64, each: usize| -> Vec<Vec<Complex64>> {
            let row = row(offset, each);
            let of_source = |source: usize| {
                spectrum(
                    &*forward,
                    row[source..]
                        .iter()
                        .step_by(each)
                        .rev()
                        .map(|weight| weight / length as f64),
                )
            };
            (0..each).into_par_iter().map(of_source).collect()
        };
        let nodes = plan
            .interpolation
            .nodes
            .iter()
            .map(|node| {
                spectra(
                    node * weights.grid.widths[0],
                    plan.sources(depth.max(1) - 1),
                )
            })
            .collect();
        let readout = if plan.every {
            Readout::Every(spectra(plan.lag, plan.sources(depth)))
        } else {
            Readout::Last(row(plan.lag, plan.sources(depth)))
        };
        Self {
            plan,
            weights,
            cells,
            forward,
            inverse,
            nodes,
            readout,
        }
    }

    /// The transforms for this many nodes, then those of the readout if it has any.
    fn kernels(&self, nodes: usize) -> Vec<&Vec<Vec<Complex64>>> {
        let readout = if let Readout::Every(spectra) = &self.readout {
            Some(spectra)
        } else {
            None
        };
        self.nodes[..nodes].iter().chain(readout).collect()
    }

    fn spectrum(&self, of_cell: impl Fn(usize) -> f64) -> Vec<Complex64> {
        spectrum(&*self.forward, (0..self.cells).map(of_cell))
    }

    /// The sum of the correlations of some pairs of series, from their transforms. It is the reverse of a convolution.
    fn correlation<'s>(
        &self,
        pairs: impl IntoIterator<Item = (&'s Vec<Complex64>, &'s Vec<Complex64>)>,
    ) -> Vec<f64> {
        let (mut sum, mut series) = (
            self.inverse.make_input_vec(),
            self.inverse.make_output_vec(),
        );
        for (later, earlier) in pairs {
            sum.iter_mut()
                .zip(later)
                .zip(earlier)
                .for_each(|((sum, later), earlier)| *sum += later * earlier.conj());
        }
        let _ = self.inverse.process(&mut sum, &mut series);
        series
    }
}

impl<T: Real> Convolver<T> for Fft<'_> {
    fn group(&self, level: usize) -> (usize, bool) {
        ((1 << 17) / (self.cells * self.plan.sources(level)), true)
    }

    fn apply(&self, level: usize, sources: &[T], monitor: &Monitor) -> Result<Convolved<T>> {
        let (cells, each, split) = (
            self.cells,
            self.plan.sources(level),
            1 << self.plan.scheme.refine,
        );
        let words = sources.len() / (cells * each);
        let nodes = if level < self.plan.layout.depth {
            self.nodes.len()
        } else {
            0
        };
        let kernels = self.kernels(nodes);
        let mut out = Convolved {
            nodes: vec![T::zero(); words * cells * nodes],
            readouts: Array2::zeros((words, if self.plan.every { cells / split } else { 1 })),
        };
        if let Readout::Last(row) = &self.readout {
            let of_cell = |(sources, weights): (&[T], &[f64])| {
                sources
                    .iter()
                    .zip(weights)
                    .map(|(&source, weight)| source.into() * weight)
                    .sum::<f64>()
            };
            for (out, sources) in out
                .readouts
                .iter_mut()
                .zip(sources.chunks_exact(cells * each))
            {
                *out = T::narrow(
                    sources
                        .chunks_exact(each)
                        .zip(row.chunks_exact(row.len() / cells))
                        .map(of_cell)
                        .sum(),
                );
            }
        }
        if kernels.is_empty() {
            return monitor.advance(1.0).map(|()| out);
        }

        let (mut series, mut spectrum) = (
            self.forward.make_input_vec(),
            self.forward.make_output_vec(),
        );
        let mut scratch = vec![
            Complex64::ZERO;
            self.forward
                .get_scratch_len()
                .max(self.inverse.get_scratch_len())
        ];
        let mut sums = vec![spectrum.clone(); kernels.len()];
        for (word, sources) in sources.chunks_exact(cells * each).enumerate() {
            sums.iter_mut().for_each(|sum| sum.fill(Complex64::ZERO));
            for source in 0..each {
                series
                    .iter_mut()
                    .zip(sources.chunks_exact(each))
                    .for_each(|(out, cell)| *out = cell[source].into());
                series[cells..].fill(0.0);
                let _ = self
                    .forward
                    .process_with_scratch(&mut series, &mut spectrum, &mut scratch);
                for (sum, kernel) in sums.iter_mut().zip(&kernels) {
                    sum.iter_mut()
                        .zip(&spectrum)
                        .zip(&kernel[source])
                        .for_each(|((sum, a), b)| *sum += a * b);
                }
            }
            for (node, sum) in sums.iter_mut().enumerate() {
                // After an overflow it objects to the spectrum but still transforms, and the NaN shows.
                let _ = self
                    .inverse
                    .process_with_scratch(sum, &mut series, &mut scratch);
                // Entry `i` holds the cells up to `i`, read in or after cell `i + 1`.
                if node < nodes {
                    let later = out.nodes[word * cells * nodes..][..cells * nodes]
                        .chunks_exact_mut(nodes)
                        .skip(1);
                    later
                        .zip(&series)
                        .for_each(|(out, &value)| out[node] = T::narrow(value));
                } else {
                    out.readouts
                        .row_mut(word)
                        .iter_mut()
                        .zip(series[split - 1..].iter().step_by(split))
                        .for_each(|(out, &value)| *out = T::narrow(value));
                }
            }
        }
        monitor.advance(1.0).map(|()| out)
    }

    fn pull(
        &self,
        level: usize,
        sources: &[T],
        given: &Convolved<T>,
        out: ConvolvedBars<'_, T>,
        monitor: &Monitor,
    ) -> Result<()> {
        let (cells, each, split) = (
            self.cells,
            self.plan.sources(level),
            1 << self.plan.scheme.refine,
        );
        let nodes = if given.nodes.is_empty() {
            0
        } else {
            self.nodes.len()
        };
        let (kernels, width) = (self.kernels(nodes), self.weights.grid.widths[0]);
        // `[kernel][cell][source]`, as the rows of weights that the kernels were made from.
        let mut rows_bar = vec![
            vec![0.0; cells * each];
            if self.plan.differentiated {
                nodes + 1
            } else {
                0
            }
        ];
        for (word, (sources, sources_bar)) in sources
            .chunks_exact(cells * each)
            .zip(out.sources.chunks_exact_mut(cells * each))
            .enumerate()
        {
            let read_bar = |kernel: usize, cell: usize| match kernel < nodes {
                true if cell + 1 < cells => {
                    given.nodes[(word * cells + cell + 1) * nodes + kernel].into()
                }
                false if cell % split == split - 1 => given.readouts[(word, cell / split)].into(),
                _ => 0.0,
            };
            let spectra: Vec<_> = (0..kernels.len())
                .map(|kernel| self.spectrum(|cell| read_bar(kernel, cell)))
                .collect();
            let of_source = |source: usize| {
                let series_bar = self.correlation(
                    spectra
                        .iter()
                        .zip(kernels.iter().map(|kernel| &kernel[source])),
                );
                let own = self
                    .plan
                    .differentiated
                    .then(|| self.spectrum(|cell| sources[cell * each + source].into()));
                let of_kernels = own.iter().flat_map(|own| {
                    spectra
                        .iter()
                        .map(move |spectrum| self.correlation([(spectrum, own)]))
                });
                (series_bar, of_kernels.collect::<Vec<_>>())
            };
            let pulled: Vec<_> = (0..if kernels.is_empty() { 0 } else { each })
                .into_par_iter()
                .map(of_source)
                .collect();
            for (source, (series_bar, of_kernels)) in pulled.into_iter().enumerate() {
                sources_bar[source..]
                    .iter_mut()
                    .step_by(each)
                    .zip(series_bar)
                    .for_each(|(sum, bar)| *sum += T::narrow(bar));
                for (row_bar, by_distance) in rows_bar.iter_mut().zip(of_kernels) {
                    let sums = row_bar[source..].iter_mut().step_by(each).rev();
                    sums.zip(by_distance)
                        .for_each(|(sum, bar)| *sum += bar / self.forward.len() as f64);
                }
            }
            if let Readout::Last(row) = &self.readout {
                let read_bar: f64 = given.readouts[(word, 0)].into();
                for (sums, weights) in sources_bar
                    .chunks_exact_mut(each)
                    .zip(row.chunks_exact(row.len() / cells))
                {
                    sums.iter_mut()
                        .zip(weights)
                        .for_each(|(sum, weight)| *sum += T::narrow(read_bar * weight));
                }
                rows_bar
                    .last_mut()
                    .into_iter()
                    .flatten()
                    .zip(sources)
                    .for_each(|(sum, &source)| *sum += read_bar * source.into());
            }
        }
        let offsets = self.plan.interpolation.nodes[..nodes]
            .iter()
            .map(|node| node * width)
            .chain([self.plan.lag]);
        for (offset, row_bar) in offsets.zip(rows_bar) {
            self.weights.pull(
                0..cells,
                &[Target {
                    cells,
                    offset,
                    piece_time: 0.0,
                }],
                &row_bar,
                out.family,
            )?;
        }
        monitor.advance(0.0)
    }
}
