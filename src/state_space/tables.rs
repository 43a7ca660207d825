//! Step tables on demand: remembered for few distinct steps, interpolated for many.
//!
//! A table holds the weights of section 4.2 of *Computational aspects of the Volterra Signature*.
//! The interpolation is not from the paper. It cuts the step lengths into *octaves*, and makes a
//! table for at most [`NODES`] multiply-adds an entry, exact to rounding.

use std::collections::{BTreeMap, HashMap};

use rayon::prelude::*;

use super::chebyshev::{self, NODES};
use crate::device::simd::Real;
use crate::numeric::{add_scaled, largest, largest_magnitude};
use crate::volterra::segment_weights::SegmentWeights;

/// The numbers that may be kept in exact tables: 64 MiB.
const EXACT_NUMBERS: usize = 1 << 23;
/// The most exact tables, however small they are.
const EXACT_TABLES: usize = 4096;
/// The numbers that may be kept in interpolants: 256 MiB.
const INTERPOLANT_NUMBERS: usize = 1 << 25;
/// All octaves together cost as much as [`NODES`] exact tables, so they pay from twice as many on.
const STEPS_WORTH_INTERPOLATING: usize = 2 * NODES;
/// Not many more doublings would leave the range of f64.
const LAST_OCTAVE: f64 = 1000.0;
/// A coefficient below this share of a table's size is what rounding left in the nodes.
const NEGLIGIBLE: f64 = 4e-14;
/// A series has converged if at least this many of its last coefficients are negligible.
const NEGLIGIBLE_TAIL: usize = 2;
/// Fewer numbers than this are filled faster than other threads wake.
const NUMBERS_WORTH_THREADS: usize = 1 << 15;

/// A step's table is its `keep` and `change` (see `Transition`), then its [`SegmentWeights`].
pub(super) struct StepTables {
    pub weights: SegmentWeights,
    /// By the bits of the step.
    exact: HashMap<u64, Vec<f64>>,
    /// How many distinct steps have been prepared.
    seen: usize,
    /// The longest step of octave 0, which reaches down to 0.
    base: f64,
    /// Chebyshev coefficients, `[degree][entry]`, or `None` where they do not converge.
    octaves: BTreeMap<i32, Option<Vec<Vec<f64>>>>,
}

/// The tables of a sequence of steps.
pub(super) struct FilledTables<T> {
    /// One table for each distinct step, in the order of their first use.
    pub numbers: Vec<T>,
    /// The distinct steps.
    pub steps: Vec<f64>,
    /// For each step of the sequence, where its table starts.
    pub places: Vec<usize>,
}

impl StepTables {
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

    /// The numbers in a table.
    pub fn len(&self) -> usize {
        self.head() + self.weights.len()
    }

    fn octave(&self, step: f64) -> i32 {
        (step / self.base).log2().ceil().clamp(0.0, LAST_OCTAVE) as i32
    }

    /// The step at `x` in `[-1, 1]`. Fast modes give powers of the step, which are smoothest in
    /// its logarithm.
    pub fn step_at(&self, octave: i32, x: f64) -> f64 {
        let in_bases = match octave {
            0 => (1.0 + x) / 2.0,
            _ => 2f64.powi(octave) * ((x - 1.0) / 2.0).exp2(),
        };
        self.base * in_bases
    }

    /// The inverse of [`step_at`](Self::step_at).
    fn position(&self, step: f64) -> f64 {
        match self.octave(step) {
            0 => 2.0 * step / self.base - 1.0,
            octave => 2.0 * (step / self.step_at(octave, 1.0)).log2() + 1.0,
        }
    }

    /// The octave and the position in it of a step whose table is interpolated.
    pub fn interpolated(&self, step: f64) -> Option<(i32, f64)> {
        self.coefficients(step)?;
        Some((self.octave(step), self.position(step)))
    }

    fn coefficients(&self, step: f64) -> Option<&[Vec<f64>]> {
        self.octaves.get(&self.octave(step))?.as_deref()
    }

    /// Builds what makes [`fill_all`](Self::fill_all) quick for these steps.
    pub fn prepare(&mut self, steps: impl Iterator<Item = f64>) {
        let mut steps = self.new_steps(steps);
        self.seen += steps.len();
        // A jump is a step of 0, which gives the octaves no scale.
        let longest = steps.last().copied().unwrap_or(0.0);
        if self.seen > STEPS_WORTH_INTERPOLATING && longest > 0.0 {
            if self.octaves.is_empty() {
                // Below this length no mode has time to decay or turn, and tables are polynomials.
                self.base = longest.min(0.5 / self.weights.system.norm());
            }
            self.interpolate(&self.busiest_new_octaves(&steps));
        }

        steps.retain(|&step| self.coefficients(step).is_none());
        let room = (EXACT_NUMBERS / self.len()).clamp(1, EXACT_TABLES);
        steps.truncate(room.saturating_sub(self.exact.len()));
        let build = |&step: &f64| (step.to_bits(), self.weights.at(step));
        let built: Vec<_> = if steps.len() > 1 {
            steps.par_iter().map(build).collect()
        } else {
            steps.iter().map(build).collect()
        };
        self.exact.extend(built);
    }

    /// The distinct steps that have no exact table, in increasing order.
    fn new_steps(&self, steps: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut new = Vec::new();
        let mut previous = None;
        for step in steps {
            // An even grid repeats its step, and then costs no look-ups.
            if previous != Some(step) && !self.exact.contains_key(&step.to_bits()) {
                new.push(step);
            }
            previous = Some(step);
        }
        new.sort_unstable_by(f64::total_cmp);
        new.dedup();
        new
    }

    /// The octaves not yet fitted that hold the most of these sorted steps, as many as there is
    /// room for, in increasing order.
    fn busiest_new_octaves(&self, steps: &[f64]) -> Vec<i32> {
        let mut counted: Vec<(usize, i32)> = steps
            .chunk_by(|&a, &b| self.octave(a) == self.octave(b))
            .map(|same| (same.len(), self.octave(same[0])))
            .filter(|(_, octave)| !self.octaves.contains_key(octave))
            .collect();
        counted.sort_unstable_by(|a, b| b.cmp(a));
        let room = INTERPOLANT_NUMBERS / (NODES * self.len());
        counted.truncate(room.saturating_sub(self.octaves.len()));
        let mut octaves: Vec<i32> = counted.into_iter().map(|(_, octave)| octave).collect();
        octaves.sort_unstable();
        octaves
    }

    /// The nodes of an octave are twice those of the one below, so one squaring leads there.
    fn interpolate(&mut self, octaves: &[i32]) {
        let mut nodes = vec![(0.0, Vec::new()); NODES];
        // The octave whose tables `nodes` holds. Octave 0 has other nodes, and leads nowhere.
        let mut held: Option<i32> = None;
        for &octave in octaves {
            let move_node = |(k, (step, table)): (usize, &mut (f64, Vec<f64>))| {
                let Some(held) = held else {
                    *step = self.step_at(octave, chebyshev::node(k));
                    *table = self.weights.at(*step);
                    return;
                };
                for _ in held..octave {
                    *table = self.weights.doubled(table, *step);
                    *step *= 2.0;
                }
            };
            nodes.par_iter_mut().enumerate().for_each(move_node);
            held = (octave > 0).then_some(octave);
            let tables: Vec<&[f64]> = nodes.iter().map(|(_, table)| &table[..]).collect();
            self.octaves.insert(octave, self.fit(&tables));
        }
    }

    /// The coefficients that matter, judged for each word against its smallest size on the octave.
    fn fit(&self, tables: &[&[f64]]) -> Option<Vec<Vec<f64>>> {
        let coefficient = |degree: usize| {
            let mut sum = vec![0.0; self.weights.len()];
            for (k, table) in tables.iter().enumerate() {
                add_scaled(&mut sum, chebyshev::node_weight(degree, k), table);
            }
            sum
        };
        let mut coefficients: Vec<Vec<f64>> = (0..NODES).into_par_iter().map(coefficient).collect();

        let mut smallest = self.sizes(tables[0]);
        for table in &tables[1..] {
            for (smallest, size) in smallest.iter_mut().zip(self.sizes(table)) {
                *smallest = smallest.min(size);
            }
        }
        let is_negligible = |coefficient: &&Vec<f64>| {
            let mut pairs = self.sizes(coefficient).into_iter().zip(&smallest);
            pairs.all(|(size, smallest)| size <= NEGLIGIBLE * smallest)
        };
        let tail = coefficients.iter().rev().take_while(is_negligible).count();
        if tail < NEGLIGIBLE_TAIL {
            return None;
        }
        // The first negligible coefficient is kept as a margin.
        coefficients.truncate(NODES - tail + 1);
        Some(coefficients)
    }

    /// For each word's matrix, the size of its state columns and that of its source column, which
    /// decay differently.
    fn sizes(&self, weights: &[f64]) -> Vec<f64> {
        let states = self.weights.system.states();
        let mut sizes = Vec::new();
        for matrix in weights.chunks_exact(self.weights.matrix()) {
            let rows = || matrix.chunks_exact(self.weights.columns());
            sizes.push(largest(rows().map(|row| largest_magnitude(&row[..states]))));
            sizes.push(largest(rows().map(|row| row[states].abs())));
        }
        sizes
    }

    /// Writes the table of one step.
    pub fn fill<T: Real>(&self, step: f64, table: &mut [T]) {
        let transition = self.weights.system.transition(step);
        let (head, weights) = table.split_at_mut(self.head());
        let (keep, change) = head.split_at_mut(transition.keep.len());
        narrow_into(keep, &transition.keep);
        narrow_into(change, &transition.change);
        if let Some(exact) = self.exact.get(&step.to_bits()) {
            narrow_into(weights, exact);
        } else if let Some(coefficients) = self.coefficients(step) {
            chebyshev::evaluate(coefficients, self.position(step), weights);
        } else {
            narrow_into(weights, &self.weights.at(step));
        }
    }

    /// The caller bounds the memory, by the number of steps that it asks for.
    pub fn fill_all<T: Real>(&self, sequence: impl Iterator<Item = f64>) -> FilledTables<T> {
        let length = self.len();
        let mut steps = Vec::new();
        let mut places = Vec::new();
        let mut known = HashMap::new();
        let mut previous = None;
        let mut place = 0;
        for step in sequence {
            if previous != Some(step) {
                place = *known.entry(step.to_bits()).or_insert_with(|| {
                    steps.push(step);
                    (steps.len() - 1) * length
                });
            }
            previous = Some(step);
            places.push(place);
        }

        let mut numbers = vec![T::zero(); steps.len() * length];
        let fill = |(table, &step): (&mut [T], &f64)| self.fill(step, table);
        if numbers.len() < NUMBERS_WORTH_THREADS {
            numbers.chunks_exact_mut(length).zip(&steps).for_each(fill);
        } else {
            let tables = numbers.par_chunks_exact_mut(length);
            tables.zip(&steps).for_each(fill);
        }
        FilledTables {
            numbers,
            steps,
            places,
        }
    }
}

/// Copies as many values as fit, in the precision of `out`.
pub(super) fn narrow_into<T: Real>(out: &mut [T], values: &[f64]) {
    for (out, &value) in out.iter_mut().zip(values) {
        *out = T::narrow(value);
    }
}
