//! Entries as inner products of truncated signatures.
//!
//! Signatures that do not all fit in memory come in blocks of paths, of which a few are held. The
//! blocks are fixed, so an entry does not depend on the order in which entries are asked for.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use crate::device::executor::Executor;
use crate::device::simd::Real;
use crate::device::{matmul, with_real};
use crate::error::Result;
use crate::goursat::lifted::Pair;
use crate::gradients::binary_size;
use crate::limits::zero_matrix;
use crate::numeric::pieces;
use crate::options::Options;
use crate::paths::Paths;
use crate::plan::cost::{self, HELD_BLOCKS};
use crate::plan::levels::mix::LevelMix;
use crate::plan::request::Request;
use crate::plan::scheme::Route;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::tensor::features::Features;
use crate::truncated::overflow::check_finite;
use crate::truncated::{TruncatedSolver, Truncation};

/// Products are summed in the call's precision over this many terms, and those sums in f64.
const TERMS_AT_ONCE: usize = 1 << 13;

/// The signatures of a block of paths, a row each.
type Signatures = Rc<Array2<f64>>;

pub(super) struct Products<'a> {
    pub paths: &'a Paths,
    options: &'a Options,
    executor: &'a Executor,
    pub route: Route,
    pub mix: LevelMix<'a>,
    solver: RefCell<TruncatedSolver<'a>>,
    /// The paths in a block.
    pub block: usize,
    /// Blocks by their number, the latest one used last.
    held: RefCell<Vec<(usize, Signatures)>>,
}

impl<'a> Products<'a> {
    /// With `is_named`, the depth is the user's, who has counted on the memory that it takes.
    pub fn new(
        request: &Request<'a>,
        (depth, route): (usize, Route),
        is_named: bool,
        executor: &'a Executor,
    ) -> Result<Self> {
        let Request { options, paths, .. } = *request;
        let limits = &options.limits;
        let solver = route.solver(request.truncation(depth)?)?;
        Features::check_size(solver.truncation.layout, 1, limits)?;
        limits.check_work(solver.batch_work(paths))?;
        let bytes = if is_named {
            limits.memory_bytes()
        } else {
            cost::feature_bytes(limits)
        };
        let block = cost::paths_in_a_block(solver.truncation.layout, paths.len(), bytes);
        Ok(Self {
            paths,
            options,
            executor,
            route,
            mix: request.level_mix(depth),
            solver: RefCell::new(solver),
            block,
            held: RefCell::default(),
        })
    }

    pub fn truncation(&self) -> Truncation<'a> {
        self.solver.borrow().truncation
    }

    pub fn states(&self) -> Option<usize> {
        self.solver.borrow().states()
    }

    pub fn width(&self) -> usize {
        self.truncation().layout.width()
    }

    /// The words of some levels.
    pub fn words(&self, levels: Range<usize>) -> Range<usize> {
        let layout = self.truncation().layout;
        layout.start(levels.start)..layout.start(levels.end)
    }

    pub fn is_whole(&self) -> bool {
        self.block >= self.paths.len()
    }

    /// Takes the signatures of all paths, which the planner has computed.
    pub fn hold(&self, features: Features) -> Result<()> {
        check_finite(&features, self.options, self.executor.precision)?;
        self.held
            .borrow_mut()
            .push((0, Rc::new(features.into_flat())));
        Ok(())
    }

    /// The paths of a block.
    pub fn batch(&self, number: usize) -> Cow<'a, Paths> {
        if self.is_whole() {
            return Cow::Borrowed(self.paths);
        }
        let members = self.paths.iter().skip(number * self.block).take(self.block);
        Cow::Owned(Paths::collect(self.paths.channels(), members))
    }

    /// `monitor` counts computing them as one unit.
    pub fn signatures(&self, number: usize, monitor: &Monitor) -> Result<Signatures> {
        let mut held = self.held.borrow_mut();
        let signatures = match held.iter().position(|(held, _)| *held == number) {
            Some(place) => held.remove(place).1,
            None => {
                if held.len() == HELD_BLOCKS {
                    held.remove(0);
                }
                let features =
                    self.solver
                        .borrow_mut()
                        .run(self.executor, &self.batch(number), monitor)?;
                check_finite(&features, self.options, self.executor.precision)?;
                Rc::new(features.into_flat())
            }
        };
        held.push((number, signatures.clone()));
        Ok(signatures)
    }

    /// Calls `visit` for each part of these paths that lies in one block, with its signatures.
    pub fn for_each_part(
        &self,
        paths: Range<usize>,
        monitor: &Monitor,
        mut visit: impl FnMut(Range<usize>, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let mut start = paths.start;
        while start < paths.end {
            let number = start / self.block;
            let first = number * self.block;
            let end = paths.end.min(first + self.block);
            let signatures = self.signatures(number, &monitor.uncounted())?;
            visit(
                start..end,
                signatures.slice(s![start - first..end - first, ..]),
            )?;
            start = end;
        }
        Ok(())
    }

    /// `[pair][part]`. They may be infinite.
    pub fn values(&self, pairs: &[Pair], monitor: &Monitor) -> Result<Vec<f64>> {
        let uncounted = monitor.uncounted();
        let mut values = Vec::with_capacity(pairs.len());
        let levels = Vec::from_iter((1..=self.mix.depth).map(|level| self.words(level..level + 1)));
        for &(x, y) in pairs {
            let of_x = self.signatures(x / self.block, &uncounted)?;
            let of_y = self.signatures(y / self.block, &uncounted)?;
            let left = of_x.row(x % self.block);
            let right = of_y.row(y % self.block);
            if self.mix.is_plain() {
                values.push(left.dot(&right));
            } else {
                let of_level = |words: &Range<usize>| {
                    left.slice(s![words.clone()])
                        .dot(&right.slice(s![words.clone()]))
                };
                let from_one = Vec::from_iter(levels.iter().map(of_level));
                self.mix.push_parts(&from_one, &mut values);
            }
        }
        monitor.advance(pairs.len() as f64)?;
        Ok(values)
    }

    /// One part of the entries of some paths with some others. They may be infinite.
    pub fn matrix(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        part: usize,
        monitor: &Monitor,
    ) -> Result<Array2<f64>> {
        let mut sums = zero_matrix(rows.len(), columns.len())?;
        let within =
            |part: &Range<usize>, all: &Range<usize>| part.start - all.start..part.end - all.start;
        self.for_each_part(rows.clone(), monitor, |down, left| {
            self.for_each_part(columns.clone(), monitor, |across, right| {
                let out = sums.slice_mut(s![within(&down, &rows), within(&across, &columns)]);
                self.add_levels(out, [left, right], part, monitor)
            })
        })?;
        // Level 0 is added last, so that f32 does not drown the rest in it.
        if self.mix.part_of(0) == part {
            sums += self.mix.weight(0);
        }
        Ok(sums)
    }

    /// Adds a part's levels from 1 on, each times its weight.
    fn add_levels(
        &self,
        mut out: ArrayViewMut2<'_, f64>,
        [left, right]: [ArrayView2<'_, f64>; 2],
        part: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.mix.is_plain() {
            let from_one = s![.., 1..];
            return add_products(
                self.executor,
                out,
                left.slice(from_one),
                right.slice(from_one),
                monitor,
            );
        }
        let counts = |&level: &usize| level > 0 && self.mix.weight(level) != 0.0;
        for level in self.mix.levels_of(part).filter(counts) {
            let words = s![.., self.words(level..level + 1)];
            let factors = [left.slice(words), right.slice(words)];
            // A level that counts by itself may lie far outside the range of f32.
            let sizes = factors.map(binary_size);
            let mut products = zero_matrix(out.nrows(), out.ncols())?;
            add_scaled_products(self.executor, products.view_mut(), factors, sizes, monitor)?;
            let weight = self.mix.weight(level);
            out.zip_mut_with(&products, |sum, product| {
                *sum += weight * (product * sizes[0] * sizes[1]);
            });
        }
        Ok(())
    }
}

/// `out += left * right'`, multiplied on the executor and in its precision.
pub(super) fn add_products(
    executor: &Executor,
    out: ArrayViewMut2<'_, f64>,
    left: ArrayView2<'_, f64>,
    right: ArrayView2<'_, f64>,
    monitor: &Monitor,
) -> Result<()> {
    let factors = [left.view(), right.view()];
    add_scaled_products(executor, out, factors, [1.0; 2], monitor)
}

/// The same for factors that are first divided by their `sizes`, which are powers of two.
fn add_scaled_products(
    executor: &Executor,
    out: ArrayViewMut2<'_, f64>,
    factors: [ArrayView2<'_, f64>; 2],
    sizes: [f64; 2],
    monitor: &Monitor,
) -> Result<()> {
    if executor.precision == Precision::F64 && sizes == [1.0; 2] {
        return multiply(executor, out, factors, monitor);
    }
    with_real!(executor.precision, T => add_narrowed::<T>(executor, out, factors, sizes, monitor))
}

fn add_narrowed<T: Real>(
    executor: &Executor,
    mut out: ArrayViewMut2<'_, f64>,
    [left, right]: [ArrayView2<'_, f64>; 2],
    sizes: [f64; 2],
    monitor: &Monitor,
) -> Result<()> {
    for terms in pieces(left.ncols(), TERMS_AT_ONCE) {
        let narrowed = |factor: ArrayView2<'_, f64>, size: f64| {
            let inverse = size.recip();
            let own = factor.slice(s![.., terms.clone()]);
            own.mapv(|entry| T::narrow(entry * inverse))
        };
        let rows = narrowed(left, sizes[0]);
        let columns = (!are_one_view([left, right])).then(|| narrowed(right, sizes[1]));
        let factors = [rows.view(), columns.as_ref().unwrap_or(&rows).view()];
        let mut products = Array2::<T>::zeros(out.dim());
        multiply(executor, products.view_mut(), factors, monitor)?;
        out.zip_mut_with(&products, |sum, &product| *sum += product.into());
    }
    Ok(())
}

/// `out += left * right'`. If the factors are one view, `out` must be symmetric.
fn multiply<T: Real>(
    executor: &Executor,
    out: ArrayViewMut2<'_, T>,
    [left, right]: [ArrayView2<'_, T>; 2],
    monitor: &Monitor,
) -> Result<()> {
    let gpu = executor.gpu.as_deref();
    if are_one_view([left, right]) {
        matmul::add_gram(gpu, out, left, monitor)
    } else {
        matmul::add_products(gpu, out, left, right, monitor)
    }
}

/// That is so on the diagonal of a symmetric matrix.
fn are_one_view<T>([left, right]: [ArrayView2<'_, T>; 2]) -> bool {
    left.as_ptr() == right.as_ptr()
        && left.dim() == right.dim()
        && left.strides() == right.strides()
}
