//! What the FFT's rounding costs a kernel that grows, and the tilt that lessens it.
//!
//! A transform spreads its rounding evenly: every result, even one before its source, is off by
//! about `epsilon` times the largest weight times the sum of the sources. Two things then make
//! that error large beside a level.
//!
//! - A path that moves in few cells meets only the weights of short distances. It loses the ratio
//!   of the largest weight to those.
//! - The error of level m is there from the start, where the true level m is still 0. The levels
//!   above integrate it over more time, and so gain on the true value like a binomial coefficient.
//!
//! Multiplying weights and sources by `exp(-tilt cell)`, and results by its inverse, changes no
//! convolution. It removes exponential growth, though not that of a power.
//!
//! For a power times an exponential, a path that moves in one late cell comes near the bound. For a
//! sum of such terms the bound can be far above the error.

use special::Gamma;

use crate::numeric::{dot, largest};
use crate::tensor::batch::Reading;
use crate::volterra::VolterraKernel;
use crate::volterra::family::KernelForm;

/// Samples in each octave of distances, which follow a power of the distance.
const PER_OCTAVE: usize = 8;
/// The fewest samples over the whole horizon, which follow an exponential.
const PER_HORIZON: usize = 32;
/// A second time in the first cell, in case the kernel is 0 at the cell's end. It is irrational,
/// so that a wave does not vanish at both.
const INSIDE_FIRST_CELL: f64 = 0.618_033_988_749_895;
/// The rounding of one level's transforms and products, in units of `epsilon`.
const ROUNDINGS_PER_LEVEL: f64 = 4.0;
/// A tilt costs two more passes over each series, so it must gain this factor.
const LEAST_GAIN: f64 = 16.0;
/// The e-folds that a tilt may span, within the range of f64.
const MOST_TILT: f64 = 700.0;

/// How the weights grow that the FFT meets on one grid.
pub(super) struct KernelGrowth {
    depth: usize,
    cells: usize,
    of_nodes: Vec<Envelope>,
    of_readouts: Vec<Envelope>,
}

impl KernelGrowth {
    /// For `cells` cells of this width.
    pub fn new(
        kernel: &VolterraKernel,
        depth: usize,
        width: f64,
        cells: usize,
        reading: Reading,
    ) -> Self {
        let log_sizes = log_sizes(kernel);
        let envelopes = |is_used: bool, lag: f64| match is_used {
            true => Envelope::of_components(&log_sizes, width, cells, lag),
            false => Vec::new(),
        };
        // The top level has no node values, and a single readout is a plain sum.
        Self {
            depth,
            cells,
            of_nodes: envelopes(depth > 1, 0.0),
            of_readouts: envelopes(reading.prefixes, reading.lag),
        }
    }

    /// The tilt to use, for each cell of distance. It depends on no path.
    pub fn tilt(&self) -> f64 {
        let envelopes = self.of_nodes.iter().chain(&self.of_readouts);
        let steepest = envelopes.map(Envelope::late_slope).fold(0.0, f64::max);
        let tilt = steepest.min(MOST_TILT / self.cells as f64);
        let pays = LEAST_GAIN * self.rounding(tilt, 1.0) < self.rounding(0.0, 1.0);
        if pays { tilt } else { 0.0 }
    }

    /// A bound on the relative error of a level, for paths that move in at least so many cells.
    pub fn rounding(&self, tilt: f64, moving_cells: f64) -> f64 {
        let spread = |envelope: &Envelope| envelope.spread(tilt, moving_cells);
        let of_nodes = self.of_nodes.iter().map(|envelope| {
            spread(envelope) * gain_of_later_levels(self.depth, 1.0 + envelope.degree(tilt))
        });
        let loss = largest(of_nodes.chain(self.of_readouts.iter().map(spread)));
        ROUNDINGS_PER_LEVEL * self.depth as f64 * f64::EPSILON * loss
    }
}

/// By how much an even error in the node values of any level can outgrow level `depth`, for the
/// kernel `u^(beta - 1)`. The worst path is a line over a short time, with the levels
/// `1 / Gamma(n beta + 1)`.
fn gain_of_later_levels(depth: usize, beta: f64) -> f64 {
    let ln_gamma = |x: f64| Gamma::ln_gamma(x).0;
    let ln_level = |level: usize| -ln_gamma(level as f64 * beta + 1.0);
    let from_level = |level: usize| {
        let ln_error = ln_level(level - 1) - ln_gamma(beta);
        (ln_error + ln_level(depth - level) - ln_level(depth)).exp()
    };
    largest((1..depth).map(from_level))
}

/// The largest `|k_p|` up to each of some distances in cells.
struct Envelope {
    /// Increasing distances from 1 on, each with the natural logarithm there.
    samples: Vec<(f64, f64)>,
}

impl Envelope {
    fn of_components(log_sizes: &LogSizes<'_>, width: f64, cells: usize, lag: f64) -> Vec<Self> {
        let mut largest = log_sizes(lag + INSIDE_FIRST_CELL * width);
        let mut samples = vec![Vec::new(); largest.len()];
        for distance in sampled_distances(cells).map(|distance| distance as f64) {
            for (p, size) in log_sizes(lag + distance * width).into_iter().enumerate() {
                largest[p] = largest[p].max(size);
                samples[p].push((distance, largest[p]));
            }
        }
        let envelopes = samples.into_iter().map(|samples| Self { samples });
        // A component that is 0 throughout has no rounding.
        envelopes
            .filter(|envelope| envelope.last().1 > f64::NEG_INFINITY)
            .collect()
    }

    fn last(&self) -> (f64, f64) {
        self.samples[self.samples.len() - 1]
    }

    /// The last sample at no more than half this distance, or else the first.
    fn halfway_to(&self, distance: f64) -> (f64, f64) {
        let before = (self.samples).partition_point(|&(own, _)| 2.0 * own <= distance);
        self.samples[before.saturating_sub(1)]
    }

    /// The growth for each cell, over the second half of the horizon.
    fn late_slope(&self) -> f64 {
        let (end, end_log) = self.last();
        let (middle, middle_log) = self.halfway_to(end);
        (end_log - middle_log) / (end - middle).max(1.0)
    }

    /// The ratio of the greatest tilted size to the least from this distance on.
    fn spread(&self, tilt: f64, distance: f64) -> f64 {
        let tilted = |&(distance, log): &(f64, f64)| log - tilt * distance;
        let up_to_it = self.samples.partition_point(|&(own, _)| own <= distance);
        let later = &self.samples[up_to_it.saturating_sub(1)..];
        let least = later.iter().map(tilted).fold(f64::INFINITY, f64::min);
        let greatest = self.samples.iter().map(tilted).fold(least, f64::max);
        (greatest - least).exp()
    }

    /// The highest power of the distance that the tilted size follows over any octave.
    fn degree(&self, tilt: f64) -> f64 {
        let over_octave = |&(end, end_log): &(f64, f64)| {
            let (start, start_log) = self.halfway_to(end);
            (end_log - start_log - tilt * (end - start)) / (end / start).ln()
        };
        self.samples[1..]
            .iter()
            .map(over_octave)
            .fold(0.0, f64::max)
    }
}

/// Distances from 1 to `cells`, dense at the start.
fn sampled_distances(cells: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(1), move |&distance| {
        let step = (distance / PER_OCTAVE).min(cells / PER_HORIZON).max(1);
        (distance < cells).then(|| cells.min(distance + step))
    })
}

/// `ln |k_p(u)|` for each component, up to a constant of that component.
type LogSizes<'a> = Box<dyn Fn(f64) -> Vec<f64> + 'a>;

fn log_sizes(kernel: &VolterraKernel) -> LogSizes<'_> {
    match kernel.form() {
        KernelForm::StateSpace(family) => {
            let system = family.realization(kernel.components());
            Box::new(move |u| {
                let readout = system.readout_after(u);
                let inputs = system.inputs.chunks_exact(system.states());
                // Past an overflow the products give NaN.
                let log_size = |own| largest([dot(&readout, own).abs()]).ln();
                inputs.map(log_size).collect()
            })
        }
        KernelForm::PowerLaw(family) => {
            let law = family.law(kernel.components());
            Box::new(move |u| {
                let log_size = |beta: &f64| (beta - 1.0) * u.ln() - law.rate * u;
                law.beta.iter().map(log_size).collect()
            })
        }
        KernelForm::Shifted(law) => Box::new(|u| vec![-law.exponent * (u / law.shift).ln_1p()]),
        KernelForm::Function(user) => Box::new(|u| vec![(user.function)(u, 0.0).abs().ln()]),
        // No FFT serves it.
        KernelForm::Pieces(_) => Box::new(|_| vec![f64::INFINITY]),
    }
}
