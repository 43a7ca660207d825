//! What the levels above a depth hold, as a share of each path's kernel with itself.

use ndarray::{ArrayView1, Axis};
use rayon::prelude::*;

use crate::device::executor::Executor;
use crate::error::Result;
use crate::goursat;
use crate::goursat::lifted::Pair;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::{dot, largest, pieces};
use crate::paths::Paths;
use crate::plan::cost;
use crate::plan::scheme::Grain;
use crate::plan::sweep::planner::SweepPlanner;
use crate::plan::sweep::sketch::push_sketches;
use crate::plan::sweep::subject::lift;
use crate::precision::Precision;
use crate::tensor::features::Features;
use crate::truncated::TruncatedSolver;

/// A longer path's kernel with itself would cost far more than its signature. It is sketched.
pub(super) const LONGEST_SOLVED: usize = 1536;
/// The segments of such a sketch.
const SKETCH_SEGMENTS: usize = 256;
/// By how much a path's tail may exceed what its sketch's tail predicts.
const SKETCH_MARGIN: f64 = 2.0;
/// The error of a grain is taken to be at least this share of its distance from the one before.
const LEAST_SHARE: f64 = 0.1;
/// The depth of the signatures that stand in for the diagonal of one letter.
const DEEP: usize = 32;
/// What lies beyond them is taken to be at most this many times their last two levels.
const DEEP_MARGIN: f64 = 100.0;
/// The most times that the diagonal is solved more finely.
const MOST_ROUNDS: usize = 4;
/// The share of the tolerance that the diagonal's own error should take at most.
const DIAGONAL_SHARE: f64 = 0.1;
/// Fewer numbers are squared and summed sooner than another thread starts.
const NUMBERS_OF_A_THREAD: usize = 1 << 17;

/// Some paths, each with its kernel with itself.
pub(super) struct Tails<'a> {
    planner: &'a SweepPlanner<'a>,
    paths: Paths,
    /// The paths with the long ones sketched, if there are any.
    sketches: Option<Paths>,
    /// Of the sketches, if there are any.
    diagonal: Vec<f64>,
    /// For each entry of the diagonal, a bound on its relative error.
    uncertainty: Vec<f64>,
}

/// The squared norm of a signature, and that of its last two levels. One level alone can vanish by
/// symmetry.
#[derive(Clone, Copy)]
struct Norms {
    all: f64,
    last: f64,
}

impl Norms {
    /// `last_levels` is the column at which those start.
    fn of(signature: ArrayView1<'_, f64>, last_levels: usize) -> Self {
        let (first, last) = signature.split_at(Axis(0), last_levels);
        let last = last.dot(&last);
        Self {
            all: first.dot(&first) + last,
            last,
        }
    }
}

/// The cells that the diagonal of a path costs.
pub(super) fn diagonal_cells(segments: f64) -> f64 {
    let solved = if segments > LONGEST_SOLVED as f64 {
        SKETCH_SEGMENTS as f64
    } else {
        segments
    };
    solved * solved
}

impl<'a> Tails<'a> {
    /// Solves the diagonal of these paths, from `grain` on, until it can certify the tolerance.
    pub fn new(
        planner: &'a SweepPlanner<'a>,
        indices: &[usize],
        grain: Grain,
        tolerance: f64,
    ) -> Result<Self> {
        let request = planner.request;
        let chosen = indices.iter().map(|&path| request.paths.path(path));
        let paths = Paths::collect(request.paths.channels(), chosen);
        if planner.has_one_letter() {
            return Self::from_deep_signatures(planner, paths);
        }
        let sketches = (paths.longest() > LONGEST_SOLVED).then(|| sketched(&paths));
        let system = &planner.input.system;
        let solved = sketches.as_ref().unwrap_or(&paths);
        let lifted = lift(request.kernel, planner.goal.static_kernel, system, solved)?;
        let solve = |grain: Grain, which: &[usize]| {
            let solver = GoursatSolver::new(
                system,
                &lifted,
                grain.stencil(),
                grain.refine,
                &request.options.limits,
            )?;
            let pairs: Vec<Pair> = which.iter().map(|&path| (path, path)).collect();
            goursat::solve(
                &Executor::cpu(Precision::F64),
                &solver,
                &lifted,
                &pairs,
                request.monitor,
            )
        };

        let mut open: Vec<usize> = (0..paths.len()).collect();
        let mut diagonal = solve(grain, &open)?;
        let mut uncertainty = vec![f64::INFINITY; paths.len()];
        let mut coarse = grain;
        for _ in 0..MOST_ROUNDS {
            let Some((fine, share)) = planner
                .judge_of(coarse, tolerance)
                .filter(|_| !open.is_empty())
            else {
                break;
            };
            let share = share.max(LEAST_SHARE);
            for (&path, value) in open.iter().zip(solve(fine, &open)?) {
                let change = largest([(1.0 - diagonal[path] / value).abs()]);
                uncertainty[path] = change * share / (1.0 - share);
                diagonal[path] = value;
            }
            open.retain(|&path| uncertainty[path] > DIAGONAL_SHARE * tolerance);
            coarse = fine;
        }
        Ok(Self {
            planner,
            paths,
            sketches,
            diagonal,
            uncertainty,
        })
    }

    /// With one letter a level is one number. The deepest signature then costs next to nothing, and
    /// gives the diagonal if its last levels have died out.
    fn from_deep_signatures(planner: &'a SweepPlanner<'a>, paths: Paths) -> Result<Self> {
        let mut tails = Self {
            planner,
            paths,
            sketches: None,
            diagonal: Vec::new(),
            uncertainty: Vec::new(),
        };
        let all: Vec<usize> = (0..tails.len()).collect();
        let rounding = planner.signature_rounding();
        for norms in tails.norms(&tails.paths, DEEP, &all)?.0 {
            tails.diagonal.push(norms.all);
            tails
                .uncertainty
                .push(largest([DEEP_MARGIN * norms.last / norms.all]) + rounding);
        }
        Ok(tails)
    }

    /// The part of the tails that no depth removes.
    pub fn floor(&self) -> f64 {
        largest(self.uncertainty.iter().copied())
    }

    pub fn len(&self) -> usize {
        self.paths.len()
    }

    /// The mean of all paths' tails, as a share of the mean kernel of a path with itself.
    pub fn weighted_mean(&self, tails: &[f64]) -> f64 {
        dot(tails, &self.diagonal) / self.diagonal.iter().sum::<f64>()
    }

    /// The tails of some of the paths as the sketches tell them, which costs little.
    pub fn predicted(&self, depth: usize, which: &[usize]) -> Result<Vec<f64>> {
        let solved = self.sketches.as_ref().unwrap_or(&self.paths);
        let (norms, _) = self.norms(solved, depth, which)?;
        let of_path = |(&path, norms): (&usize, Norms)| {
            let tail = self.tail(path, &norms);
            if self.is_sketched(path) {
                SKETCH_MARGIN * tail
            } else {
                tail
            }
        };
        Ok(which.iter().zip(norms).map(of_path).collect())
    }

    /// The paths whose tails are predicted to be the largest at this depth.
    pub fn hardest(&self, depth: usize, count: usize) -> Result<Vec<usize>> {
        let mut paths = Vec::from_iter(0..self.len());
        let tails = self.predicted(depth, &paths)?;
        paths.sort_by(|&a, &b| tails[b].total_cmp(&tails[a]));
        paths.truncate(count);
        Ok(paths)
    }

    fn is_sketched(&self, path: usize) -> bool {
        self.sketches.is_some() && self.paths.segments_of(path) > LONGEST_SOLVED
    }

    /// The tails of some of the paths, and their signatures if those were all held at once.
    pub fn at(&self, depth: usize, which: &[usize]) -> Result<(Vec<f64>, Option<Features>)> {
        let (own, features) = self.norms(&self.paths, depth, which)?;
        let of_sketches = match &self.sketches {
            Some(sketches) => self.norms(sketches, depth, which)?.0,
            None => own.clone(),
        };
        let of_path = |((&path, own), sketch): ((&usize, Norms), Norms)| {
            let tail = self.tail(path, &sketch);
            if !self.is_sketched(path) {
                return tail;
            }
            // The sketch shows loops whose low levels vanish, and how fast the levels fall. The
            // path's own last levels show what the sketch has lost, such as many small loops.
            let own_last = own.last / own.all;
            let sketch_last = sketch.last / sketch.all;
            if own_last <= sketch_last * SKETCH_MARGIN {
                SKETCH_MARGIN * tail
            } else {
                largest([SKETCH_MARGIN * tail, own_last])
            }
        };
        Ok((
            which
                .iter()
                .zip(own)
                .zip(of_sketches)
                .map(of_path)
                .collect(),
            features,
        ))
    }

    fn tail(&self, path: usize, norms: &Norms) -> f64 {
        largest([(1.0 - norms.all / self.diagonal[path]).abs()]) + self.uncertainty[path]
    }

    fn solver(&self, depth: usize) -> Result<TruncatedSolver<'a>> {
        let truncation = self.planner.request.truncation(depth)?;
        TruncatedSolver::recursion(truncation, self.planner.input.system.clone())
    }

    fn norms(
        &self,
        paths: &Paths,
        depth: usize,
        which: &[usize],
    ) -> Result<(Vec<Norms>, Option<Features>)> {
        let request = self.planner.request;
        let mut solver = self.solver(depth)?;
        let layout = solver.truncation.layout;
        let last_levels = layout.start(depth.max(2) - 1).min(layout.width());
        let block = cost::paths_in_a_block(
            layout,
            which.len(),
            cost::feature_bytes(&request.options.limits),
        );
        let mut norms = Vec::with_capacity(which.len());
        let mut whole = None;
        for piece in pieces(which.len(), block) {
            let batch = Paths::collect(
                paths.channels(),
                which[piece].iter().map(|&path| paths.path(path)),
            );
            let features = solver.run(&Executor::cpu(Precision::F64), &batch, request.monitor)?;
            let rows = features.flat();
            let of_row = |row| Norms::of(rows.row(row), last_levels);
            let each_row = (0..rows.nrows()).into_par_iter();
            let rows_of_a_thread = NUMBERS_OF_A_THREAD.div_ceil(layout.width());
            norms.par_extend(each_row.with_min_len(rows_of_a_thread).map(of_row));
            whole = (block >= which.len()).then_some(features);
        }
        Ok((norms, whole))
    }

    /// What f32 costs an inner product of these paths' signatures.
    pub fn narrow_rounding(&self, depth: usize) -> Result<f64> {
        /// Units of rounding in the matrix product.
        const PRODUCT_UNITS: f64 = 8.0;
        let mut solver = self.solver(depth)?;
        let mut run =
            |precision| solver.run_rounded(precision, &self.paths, self.planner.request.monitor);
        let reference = run(Precision::F64)?.into_flat();
        let difference = run(Precision::F32)?.into_flat() - &reference;
        let rows = difference.rows().into_iter().zip(reference.rows());
        let of_signatures =
            largest(rows.map(|(error, row)| (error.dot(&error) / row.dot(&row)).sqrt()));
        Ok(2.0 * of_signatures + PRODUCT_UNITS * Precision::F32.epsilon())
    }
}

fn sketched(paths: &Paths) -> Paths {
    let mut sketches = Paths::empty(paths.channels());
    push_sketches(&mut sketches, paths, LONGEST_SOLVED, SKETCH_SEGMENTS, 0);
    sketches
}
