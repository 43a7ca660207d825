//! Step tables on demand: remembered for few distinct steps, interpolated for many.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::PI;

use fearless_simd::Simd;
use rayon::prelude::*;

use crate::device::simd::{Real, SimdJob, dispatch};
use crate::numeric::{add_scaled, largest, largest_magnitude};
use crate::volterra::segment_weights::SegmentWeights;

/// Chebyshev nodes for an octave of steps.
pub(super) const NODES: usize = 24;
/// Numbers that may be kept in exact tables, and as many in interpolants.
const KEPT: usize = 1 << 23;

/// A step's table is its `keep` and `change` (see `Transition`), then its [`SegmentWeights`].
pub(crate) struct Tables {
    pub weights: SegmentWeights,
    exact: HashMap<u64, Vec<f64>>,
    /// How many distinct steps have been prepared.
    seen: usize,
    /// The longest step of octave 0.
    base: f64,
    /// Chebyshev coefficients, or none where they do not converge. Octave 0 reaches down to 0.
    octaves: BTreeMap<i32, Vec<Vec<f64>>>,
}

impl Tables {
    pub fn new(weights: SegmentWeights) -> Self {
        Self {
            weights,
            exact: HashMap::new(),
            seen: 0,
            base: 1.0,
            octaves: BTreeMap::new(),
        }
    }

    /// Where the weights start in a table.
    pub fn head(&self) -> usize {
        self.weights.system.states() * (1 + self.weights.system.block)
    }

    pub fn len(&self) -> usize {
        self.head() + self.weights.len()
    }

    /// The steps of a path, all the same if the tables do not depend on them.
    pub fn steps(&self, path: crate::paths::Path<'_>) -> Vec<f64> {
        if self.weights.system.is_constant() {
            vec![1.0; path.segments()]
        } else {
            path.steps()
        }
    }

    fn octave(&self, step: f64) -> i32 {
        (step / self.base).log2().ceil().clamp(0.0, 1000.0) as i32
    }

    /// The step at `x` in `[-1, 1]`. Fast modes give powers of the step, which are smoothest in its logarithm.
    pub(super) fn step_at(&self, octave: i32, x: f64) -> f64 {
        self.base
            * if octave == 0 {
                (1.0 + x) / 2.0
            } else {
                2f64.powi(octave) * ((x - 1.0) / 2.0).exp2()
            }
    }

    /// The inverse of [`step_at`](Self::step_at).
    fn position(&self, step: f64) -> f64 {
        match self.octave(step) {
            0 => 2.0 * step / self.base - 1.0,
            octave => 2.0 * (step / self.step_at(octave, 1.0)).log2() + 1.0,
        }
    }

    /// Builds what makes [`fill`](Self::fill) quick for these steps.
    pub fn prepare(&mut self, steps: impl Iterator<Item = f64>) {
        let mut last = f64::NAN;
        let mut steps: Vec<f64> = steps
            .filter(|&step| {
                std::mem::replace(&mut last, step) != step
                    && !self.exact.contains_key(&step.to_bits())
            })
            .collect();
        steps.sort_unstable_by(f64::total_cmp);
        steps.dedup();
        self.seen += steps.len();
        // All octaves together cost as much as `NODES` exact tables.
        if self.seen > 2 * NODES {
            if let Some(&longest) = steps.last().filter(|_| self.octaves.is_empty()) {
                self.base = longest.min(0.5 / self.weights.system.norm());
            }
            let mut wanted: Vec<(usize, i32)> = steps
                .chunk_by(|&a, &b| self.octave(a) == self.octave(b))
                .map(|same| (same.len(), self.octave(same[0])))
                .collect();
            wanted.retain(|(_, octave)| !self.octaves.contains_key(octave));
            wanted.sort_unstable_by(|a, b| b.cmp(a));
            wanted.truncate((4 * KEPT / (NODES * self.len())).saturating_sub(self.octaves.len()));
            self.interpolate(wanted.into_iter().map(|(_, octave)| octave).collect());
        }
        steps.retain(|&step| self.coefficients(step).is_none());
        steps.truncate(
            (KEPT / self.len())
                .clamp(1, 4096)
                .saturating_sub(self.exact.len()),
        );
        let build = |&step: &f64| (step.to_bits(), self.weights.at(step));
        let built: Vec<_> = if steps.len() > 1 {
            steps.par_iter().map(build).collect()
        } else {
            steps.iter().map(build).collect()
        };
        self.exact.extend(built);
    }

    /// The octave and the position in it of a step whose table is interpolated.
    pub(super) fn interpolated(&self, step: f64) -> Option<(i32, f64)> {
        self.coefficients(step)
            .map(|_| (self.octave(step), self.position(step)))
    }

    fn coefficients(&self, step: f64) -> Option<&Vec<Vec<f64>>> {
        self.octaves
            .get(&self.octave(step))
            .filter(|coefficients| !coefficients.is_empty())
    }

    /// The nodes of an octave are twice those of the one below, so one squaring leads there.
    fn interpolate(&mut self, mut octaves: Vec<i32>) {
        octaves.sort_unstable();
        let mut nodes = vec![(0.0, Vec::new()); NODES];
        for (position, &octave) in octaves.iter().enumerate() {
            let below = position
                .checked_sub(1)
                .map(|position| octaves[position])
                .filter(|&below| below > 0);
            nodes
                .par_iter_mut()
                .enumerate()
                .for_each(|(k, (step, table))| match below {
                    Some(below) => (below..octave).for_each(|_| {
                        (*table, *step) = (self.weights.doubled(table, *step), 2.0 * *step)
                    }),
                    None => {
                        *step = self.step_at(octave, chebyshev(1, k));
                        *table = self.weights.at(*step);
                    }
                });
            let tables: Vec<&[f64]> = nodes.iter().map(|(_, table)| &table[..]).collect();
            self.octaves.insert(octave, self.fit(&tables));
        }
    }

    /// The coefficients that matter, judged for each word against its smallest size on the octave.
    fn fit(&self, tables: &[&[f64]]) -> Vec<Vec<f64>> {
        let coefficient = |degree: usize| {
            let mut sum = vec![0.0; self.weights.len()];
            let scale = if degree == 0 { 1.0 } else { 2.0 } / NODES as f64;
            tables
                .iter()
                .enumerate()
                .for_each(|(k, table)| add_scaled(&mut sum, scale * chebyshev(degree, k), table));
            sum
        };
        let mut coefficients: Vec<Vec<f64>> = (0..NODES).into_par_iter().map(coefficient).collect();
        let (size, columns) = (self.weights.matrix(), self.weights.columns());
        // The state columns and the source column decay differently.
        let sizes = |table: &[f64]| -> Vec<f64> {
            let part = |matrix: &[f64], part: std::ops::Range<usize>| {
                largest(
                    matrix
                        .chunks_exact(columns)
                        .map(|row| largest_magnitude(&row[part.clone()])),
                )
            };
            table
                .chunks_exact(size)
                .flat_map(|matrix| {
                    [
                        part(matrix, 0..columns - 1),
                        part(matrix, columns - 1..columns),
                    ]
                })
                .collect()
        };
        let least = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a.min(b)).collect();
        let smallest = tables
            .iter()
            .map(|table| sizes(table))
            .reduce(least)
            .unwrap_or_default();
        let negligible = |coefficient: &Vec<f64>| {
            sizes(coefficient)
                .iter()
                .zip(&smallest)
                .all(|(size, smallest)| *size <= 4e-14 * smallest)
        };
        let needed = NODES
            - coefficients
                .iter()
                .rev()
                .take_while(|coefficient| negligible(coefficient))
                .count();
        coefficients.truncate(if needed + 2 <= NODES { needed + 1 } else { 0 });
        coefficients
    }

    pub fn fill<T: Real>(&self, step: f64, out: &mut [T]) {
        let transition = self.weights.system.transition(step);
        let (head, out) = out.split_at_mut(self.head());
        let narrow = |out: &mut [T], values: &[f64]| {
            out.iter_mut()
                .zip(values)
                .for_each(|(out, &value)| *out = T::narrow(value))
        };
        narrow(head, &[transition.keep, transition.change].concat());
        if let Some(table) = self.exact.get(&step.to_bits()) {
            return narrow(out, table);
        }
        let Some(coefficients) = self.coefficients(step) else {
            return narrow(out, &self.weights.at(step));
        };

        dispatch(Interpolate {
            coefficients,
            x: self.position(step),
            out,
        });
    }

    /// The tables of the distinct steps, and for each step the number of its own.
    pub fn fill_all<T: Real>(
        &self,
        steps: impl Iterator<Item = f64>,
        tables: &mut Vec<T>,
    ) -> Vec<usize> {
        let (mut distinct, mut known, mut last) = (Vec::new(), HashMap::new(), (f64::NAN, 0));
        let number = |step: f64| {
            if step != last.0 {
                let next = known.len();
                last = (step, *known.entry(step.to_bits()).or_insert(next));
                distinct.extend((last.1 == next).then_some(step));
            }
            last.1
        };
        let numbers = steps.map(number).collect();
        tables.resize(distinct.len() * self.len(), T::zero());
        if tables.len() < 1 << 15 {
            tables
                .chunks_exact_mut(self.len())
                .zip(distinct)
                .for_each(|(table, step)| self.fill(step, table));
        } else {
            tables
                .par_chunks_exact_mut(self.len())
                .zip(distinct)
                .for_each(|(table, step)| self.fill(step, table));
        }
        numbers
    }
}

/// The Chebyshev polynomial of this degree at node `k`.
pub(super) fn chebyshev(degree: usize, k: usize) -> f64 {
    (PI * (degree * (2 * k + 1) % (4 * NODES)) as f64 / (2 * NODES) as f64).cos()
}

/// The Chebyshev polynomials at `x`.
pub(super) fn polynomials(x: f64) -> [f64; NODES] {
    let mut polynomials = [1.0; NODES];
    polynomials[1] = x;
    (2..NODES).for_each(|degree| {
        polynomials[degree] = 2.0 * x * polynomials[degree - 1] - polynomials[degree - 2]
    });
    polynomials
}

struct Interpolate<'a, T> {
    coefficients: &'a [Vec<f64>],
    x: f64,
    out: &'a mut [T],
}

impl<T: Real> SimdJob for Interpolate<'_, T> {
    type Output = ();

    fn run<S: Simd>(self, simd: S) {
        let polynomials = polynomials(self.x);
        simd.vectorize(
            #[inline(always)]
            || {
                const PIECE: usize = 256;
                for (index, out) in self.out.chunks_mut(PIECE).enumerate() {
                    let sums = &mut [0.0; PIECE][..out.len()];
                    for (coefficients, polynomial) in self.coefficients.iter().zip(polynomials) {
                        for (sum, coefficient) in
                            sums.iter_mut().zip(&coefficients[index * PIECE..])
                        {
                            *sum += polynomial * coefficient;
                        }
                    }
                    for (out, &sum) in out.iter_mut().zip(&*sums) {
                        *out = T::narrow(sum);
                    }
                }
            },
        );
    }
}
