//! How a kernel grows with the distance from its source, from a few samples of it.

use std::ops::RangeInclusive;

use crate::numeric::dot;
use crate::volterra::VolterraKernel;
use crate::volterra::family::KernelForm;

/// Samples in each octave of distances, which follow a power of the distance.
const PER_OCTAVE: usize = 8;
/// The fewest samples over the whole horizon, which follow an exponential.
const PER_HORIZON: usize = 32;
/// A second time in the first cell, in case the kernel is 0 at the cell's end. It is irrational,
/// so that a wave does not vanish at both.
const INSIDE_FIRST_CELL: f64 = 0.618_033_988_749_895;

/// The largest `|k_p|` up to each of some distances in cells, as a natural logarithm.
pub(super) struct Envelope {
    /// Increasing distances, each with its logarithm.
    samples: Vec<(usize, f64)>,
}

impl Envelope {
    /// One for each component and lag, over `cells` cells of this width.
    pub fn all(kernel: &VolterraKernel, width: f64, cells: usize, lags: &[f64]) -> Vec<Self> {
        let log_sizes = log_sizes(kernel);
        let mut all = Vec::new();
        for lag in lags {
            let mut largest = log_sizes(lag + INSIDE_FIRST_CELL * width);
            let mut samples = vec![Vec::new(); largest.len()];
            for distance in sampled_distances(cells) {
                let sizes = log_sizes(lag + (distance + 1) as f64 * width);
                for (p, size) in sizes.into_iter().enumerate() {
                    largest[p] = largest[p].max(size);
                    samples[p].push((distance, largest[p]));
                }
            }
            all.extend(samples.into_iter().map(|samples| Self { samples }));
        }
        all
    }

    /// The fewest samples that enclose these distances.
    fn around(&self, distances: &RangeInclusive<usize>) -> &[(usize, f64)] {
        let up_to_start = (self.samples).partition_point(|&(at, _)| at <= *distances.start());
        let before_end = (self.samples).partition_point(|&(at, _)| at < *distances.end());
        &self.samples[up_to_start - 1..=before_end.min(self.samples.len() - 1)]
    }

    /// The least and the greatest logarithm over these distances, after subtracting `tilt` for
    /// each cell of distance.
    pub fn extremes(&self, distances: &RangeInclusive<usize>, tilt: f64) -> (f64, f64) {
        let mut least = f64::INFINITY;
        let mut greatest = f64::NEG_INFINITY;
        for &(distance, log) in self.around(distances) {
            let tilted = log - tilt * distance as f64;
            least = least.min(tilted);
            greatest = greatest.max(tilted);
        }
        (least, greatest)
    }
}

/// Distances from 0 to `cells - 1`, dense at the start.
fn sampled_distances(cells: usize) -> Vec<usize> {
    let last = cells.max(1) - 1;
    let mut distances = Vec::new();
    let mut distance = 0;
    while distance < last {
        distances.push(distance);
        // Steps that are powers of two meet the ends of the FFT's zones.
        let longest_step = (distance / PER_OCTAVE).min(cells / PER_HORIZON);
        distance += 1 << longest_step.max(1).ilog2();
    }
    distances.push(last);
    distances
}

/// `ln |k_p(u)|` for each component, up to a constant of that component.
fn log_sizes(kernel: &VolterraKernel) -> Box<dyn Fn(f64) -> Vec<f64> + '_> {
    if let Some(law) = kernel.power_law() {
        return Box::new(move |u| {
            let log_size = |beta: &f64| (beta - 1.0) * u.ln() - law.rate * u;
            law.beta.iter().map(log_size).collect()
        });
    }
    if let Some(system) = kernel.realization() {
        return Box::new(move |u| {
            let readout = system.readout_after(u);
            let inputs = system.inputs.chunks_exact(system.states());
            inputs.map(|own| dot(&readout, own).abs().ln()).collect()
        });
    }
    if let KernelForm::Function(custom) = kernel.form() {
        return Box::new(|u| vec![(custom.function)(u, 0.0).abs().ln()]);
    }
    Box::new(|_| Vec::new())
}
