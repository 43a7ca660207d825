//! The values of some pairs under several grains, each computed once.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use super::sketch::Sketches;
use crate::device::executor::Executor;
use crate::error::Result;
use crate::goursat;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::shape::layers_at;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::largest;
use crate::plan::request::Request;
use crate::plan::scheme::Grain;
use crate::precision::Precision;
use crate::volterra::realization::Realization;

/// A growing list of pairs, with their values in f64 as far as they have been asked for.
pub(super) struct Trials<'a> {
    pub request: &'a Request<'a>,
    system: &'a Realization,
    whole: &'a Lifted,
    sketches: Option<Sketches>,
    pairs: Vec<Pair>,
    places: HashMap<Pair, usize>,
    /// The paths that the solvers have tables for. Tables can cost more than cells.
    cast: Option<Cast>,
    /// `[pair][draw][layer]`.
    values: HashMap<Grain, Vec<f64>>,
}

#[derive(Clone, Copy)]
enum Arithmetic {
    Double,
    Single,
    SingleWithExponents,
}

/// Some paths, apart from the rest of their batch.
struct Cast {
    /// Each path's first draw in `lifted`. The other draws follow it.
    places: HashMap<usize, usize>,
    lifted: Lifted,
    solvers: HashMap<Grain, GoursatSolver>,
}

impl<'a> Trials<'a> {
    /// With `sketches`, those stand in for the `whole` paths.
    pub fn new(
        request: &'a Request<'a>,
        system: &'a Realization,
        whole: &'a Lifted,
        sketches: Option<Sketches>,
    ) -> Self {
        Self {
            request,
            system,
            whole,
            sketches,
            pairs: Vec::new(),
            places: HashMap::new(),
            cast: None,
            values: HashMap::new(),
        }
    }

    pub fn pairs(&self) -> &[Pair] {
        &self.pairs
    }

    pub fn is_sketched(&self) -> bool {
        self.sketches.is_some()
    }

    pub fn contains(&self, pair: Pair) -> bool {
        self.places.contains_key(&pair)
    }

    /// The values of a pair in one draw.
    pub fn layers(&self) -> usize {
        layers_at(self.request.goal.depth())
    }

    /// Where those lie among all values.
    pub fn place(&self, pair: Pair, draw: usize) -> Option<Range<usize>> {
        let first = (self.places.get(&pair)? * self.draws() + draw) * self.layers();
        Some(first..first + self.layers())
    }

    pub fn draws(&self) -> usize {
        self.sketches.as_ref().map_or(1, |sketches| sketches.draws)
    }

    fn source(&self) -> &Lifted {
        self.sketches
            .as_ref()
            .map_or(self.whole, |sketches| &sketches.lifted)
    }

    /// The cells that a pair costs, over all its draws.
    pub fn cells(&self, pair: Pair) -> f64 {
        self.draws() as f64 * self.source().cells(&[pair])
    }

    pub fn add(&mut self, pair: Pair) {
        if !self.contains(pair) {
            self.places.insert(pair, self.pairs.len());
            self.pairs.push(pair);
        }
    }

    /// Makes room for pairs of these paths too, so that their tables are built only once.
    pub fn expect(&mut self, paths: impl IntoIterator<Item = usize>) {
        let in_pairs = self.pairs.iter().flat_map(|&(x, y)| [x, y]);
        let mut paths: Vec<usize> = in_pairs.chain(paths).collect();
        let is_cast = |cast: &Cast| paths.iter().all(|path| cast.places.contains_key(path));
        if self.cast.as_ref().is_some_and(is_cast) {
            return;
        }
        paths.sort_unstable();
        paths.dedup();
        let draws = self.draws();
        let count = self.whole.len();
        let copies = |&path: &usize| (0..draws).map(move |draw| draw * count + path);
        let lifted = self
            .source()
            .select(&Vec::from_iter(paths.iter().flat_map(copies)));
        let places = paths.into_iter().zip((0..).step_by(draws)).collect();
        self.cast = Some(Cast {
            places,
            lifted,
            solvers: HashMap::new(),
        });
    }

    /// Computes the pairs from the `first` on, in every draw.
    fn solve(&mut self, grain: Grain, arithmetic: Arithmetic, first: usize) -> Result<Vec<f64>> {
        self.expect([]);
        let draws = self.draws();
        let Some(Cast {
            places,
            lifted,
            solvers,
        }) = &mut self.cast
        else {
            return Ok(Vec::new());
        };
        if let Entry::Vacant(place) = solvers.entry(grain) {
            let limits = &self.request.options.limits;
            let whole =
                GoursatSolver::new(self.system, lifted, grain.stencil(), grain.refine, limits)?;
            place.insert(whole.cut_at(self.request.goal.depth(), lifted, limits)?);
        }
        let mut pairs = Vec::new();
        for (x, y) in &self.pairs[first..] {
            pairs.extend((0..draws).map(|draw| (places[x] + draw, places[y] + draw)));
        }
        let solver = &solvers[&grain];
        let monitor = self.request.monitor;
        let [narrow, wide] = [Precision::F32, Precision::F64].map(Executor::cpu);
        match arithmetic {
            Arithmetic::Double => {
                goursat::expect_sweeps(lifted, &pairs, monitor)?;
                goursat::solve(&wide, solver, lifted, &pairs, monitor)
            }
            Arithmetic::Single => goursat::solve(&narrow, solver, lifted, &pairs, monitor),
            Arithmetic::SingleWithExponents => {
                goursat::solve_with_exponents(&narrow, solver, lifted, &pairs, monitor)
            }
        }
    }

    /// `[pair][draw][layer]`: the values of all pairs so far.
    pub fn values(&mut self, grain: Grain) -> Result<Vec<f64>> {
        let known = self.values.get(&grain).map_or(0, Vec::len) / (self.draws() * self.layers());
        if known < self.pairs.len() {
            let more = self.solve(grain, Arithmetic::Double, known)?;
            self.values.entry(grain).or_default().extend(more);
        }
        Ok(self.values.get(&grain).cloned().unwrap_or_default())
    }

    /// The same in f32, as a job computes them that does or does not `normalize`.
    pub fn narrow_values(&mut self, grain: Grain, normalize: bool) -> Result<Vec<f64>> {
        let arithmetic = if normalize {
            Arithmetic::SingleWithExponents
        } else {
            Arithmetic::Single
        };
        self.solve(grain, arithmetic, 0)
    }

    /// For each pair, its largest difference in any draw against `sqrt(k(x, x) k(y, y))`.
    /// With `normalize`, the errors of those two count as well. The sweep must not be cut.
    pub fn errors(&self, values: &[f64], reference: &[f64], normalize: bool) -> Vec<f64> {
        let draws = self.draws();
        let of_pair = |(place, &(x, y)): (usize, &Pair)| {
            let diagonals = [x, y].map(|path| self.places.get(&(path, path)));
            let of_draw = |draw: usize| {
                // A kernel of a path with itself is at least 1, which serves where it is unknown.
                let norm = |values: &[f64]| -> f64 {
                    let known = diagonals.iter().flatten();
                    known
                        .map(|&place| values[place * draws + draw].max(1.0).sqrt())
                        .product()
                };
                let value = values[place * draws + draw];
                let exact = reference[place * draws + draw];
                // By Cauchy-Schwarz the value itself is a bound from below too.
                let plain = (value - exact).abs() / norm(reference).max(exact.abs());
                if !normalize {
                    return plain;
                }
                largest([
                    plain,
                    (value / norm(values) - exact / norm(reference)).abs(),
                ])
            };
            largest((0..draws).map(of_draw))
        };
        self.pairs.iter().enumerate().map(of_pair).collect()
    }

    /// The largest difference of two grains on some sketched pairs, this time on the whole paths.
    pub fn whole_difference(&mut self, pairs: &[Pair], [coarse, fine]: [Grain; 2]) -> Result<f64> {
        /// A path's kernel with itself is taken to be at least this power of its sketch's.
        const KEPT_POWER: f64 = 0.75;
        let mut whole = Self::new(self.request, self.system, self.whole, None);
        pairs.iter().for_each(|&pair| whole.add(pair));
        let values = whole.values(coarse)?;
        let reference = whole.values(fine)?;
        let of_sketches = self.values(fine)?;
        let norm = |path: usize| {
            let place = self.places.get(&(path, path));
            let diagonal = place.map_or(1.0, |place| of_sketches[place * self.draws()]);
            diagonal.max(1.0).powf(KEPT_POWER / 2.0)
        };
        let error = |(&(x, y), (value, exact)): (&Pair, (f64, f64))| {
            (value - exact).abs() / exact.abs().max(norm(x) * norm(y))
        };
        Ok(largest(
            pairs
                .iter()
                .zip(values.into_iter().zip(reference))
                .map(error),
        ))
    }

    /// The error of a pair as a share of that of its sketches.
    pub fn credit(&self, (x, y): Pair, grain: Grain) -> f64 {
        let of_path = |sketches: &Sketches, path: usize| sketches.credits[path][grain.nodes - 1];
        self.sketches.as_ref().map_or(1.0, |sketches| {
            of_path(sketches, x).max(of_path(sketches, y))
        })
    }
}
