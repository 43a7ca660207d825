//! The general scheme, for any memory kernel: section 3 of the paper ("General approximative
//! Volterra scheme"), with the FFT of section 3.3.
//!
//! On each cell, the signature of the past, as a function of the time at which it is read, is
//! interpolated at a few nodes. Level by level, a word's node values and the increments give its
//! children's *sources*, and their node values are the product of those with a triangular matrix
//! of weights. On an even grid that product is a convolution.
//!
//! The error falls like `h^beta` at order 0 and like `h^(1 + beta)` at orders 1 and 2. A word costs
//! `J^2` for J cells, or `J log J` by FFT. Words are visited depth first in bounded groups, so
//! memory is linear in J.

mod cohort;
mod cpu;
mod discretization;
mod fft;
mod fft_reverse;
mod gpu;
pub(crate) mod grid;
mod growth;
mod interpolation;
mod matrix;
#[cfg(test)]
mod rounding_tests;
mod scales;
mod triangle;
mod weights;

use std::cmp::Ordering;

use crate::device::executor::Executor;
use crate::device::simd::Real;
use crate::device::with_real;
use crate::error::Result;
use crate::limits::{Limits, zeros};
use crate::numeric::merge_in_order;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::tensor::batch::{Member, Reading};
use crate::tensor::layout::Layout;
use crate::tensor::multi_index::MultiIndices;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;
use cohort::{Cohort, CohortBars, PathSizes};
use discretization::Discretization;
use fft::FftStage;
use grid::CellGrid;
use growth::KernelGrowth;
use scales::LevelScales;
use triangle::Triangle;
use weights::GridWeights;
use weights::form::{FormBar, FormWeights};

/// A bound on the numbers that one word of components needs while a cell's weights are formed.
const NUMBERS_PER_COMPONENT_WORD: f64 = 4096.0;
/// The refined increments of a cohort.
const MOST_COHORT_INCREMENTS: usize = 1 << 23;
/// Tables of more numbers than this are asked of the system beforehand.
const LARGE_TABLES: f64 = 1e6;

/// What steps cost, in multiply-adds of a matrix product. These are rough fits to CPU times.
const SOURCE_WORK: f64 = 8.0;
const WEIGHT_WORK: f64 = 50.0;
const SPECTRUM_PRODUCT_WORK: f64 = 8.0;
const BUTTERFLY_WORK: f64 = 10.0;

/// The settings of the general scheme.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ConvolutionScheme {
    /// The grid is then taken as even, and the kernel must depend on `t - s` alone.
    pub fft: bool,
    pub order: u32,
    pub refine: u32,
}

/// A bound on the relative error of a level that the FFT's rounding can cause on an even grid of
/// `cells` cells. It holds for every path on which that level does not cancel, and whose
/// [`moving_share`](grid::moving_share) is at least this one. It may be infinite. Its cost is that
/// of a few hundred values of the kernel, which must depend on `t - s` alone.
pub(crate) fn fft_rounding(
    kernel: &VolterraKernel,
    depth: usize,
    horizon: f64,
    cells: usize,
    reading: Reading,
    moving_share: f64,
) -> f64 {
    let growth = KernelGrowth::new(kernel, depth, horizon / cells as f64, cells, reading);
    growth.rounding(growth.tilt(), moving_share * cells as f64)
}

/// One setting for one kernel and alphabet.
pub(crate) struct ConvolutionSolver<'a> {
    setup: Discretization<'a>,
    fft: bool,
}

impl<'a> ConvolutionSolver<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        layout: Layout,
        scheme: ConvolutionScheme,
        lag: f64,
        prefixes: bool,
        limits: &Limits,
    ) -> Result<Self> {
        let components = kernel.components();
        let words = MultiIndices::total(components, layout.depth) * components as f64;
        let numbers = NUMBERS_PER_COMPONENT_WORD * words;
        limits.check_numbers("the weights of one cell", numbers, "lower the depth")?;
        check_available(numbers)?;
        let reading = Reading { lag, prefixes };
        Ok(Self {
            setup: Discretization::new(kernel, layout, scheme.order, scheme.refine, reading),
            fft: scheme.fft,
        })
    }

    /// The cells of a path, as a float so that it cannot overflow. Each break may add a segment.
    fn cells(&self, segments: usize) -> f64 {
        let inner_breaks = self.setup.kernel.breaks().map_or(0, |all| all.len() - 2);
        (segments + inner_breaks) as f64 * f64::from(self.setup.refine).exp2()
    }

    /// The multiply-adds of a path, with those of its weights.
    pub fn work(&self, segments: usize) -> f64 {
        if segments == 0 {
            return 0.0;
        }
        let setup = &self.setup;
        let cells = self.cells(segments);
        let of_level = |level: usize| {
            let words = (setup.layout.letters as f64).powi(level as i32);
            let series = setup.series(level) as f64;
            let product = if series == 0.0 {
                0.0
            } else if self.fft {
                words * (SPECTRUM_PRODUCT_WORK * series + BUTTERFLY_WORK * (cells + 1.0).log2())
            } else {
                (words + WEIGHT_WORK) * series * cells / 2.0
            };
            (product + SOURCE_WORK * words) * cells * setup.sources(level) as f64
        };
        (1..=setup.layout.depth).map(of_level).sum()
    }

    /// Refuses a path whose tables pass the limit, or what the system will give.
    pub fn check_memory(&self, segments: usize, limits: &Limits) -> Result<()> {
        let setup = &self.setup;
        // A row or a spectrum for each node, and one word's sources on each level.
        let shared = 2 * setup.nodes() + setup.layout.depth;
        // An even grid has one kind of cell.
        let of_cell = match self.fft {
            true => 2,
            false => weights::numbers_per_source(setup.kernel),
        };
        let per_cell = setup.sources(setup.layout.depth) * (shared + of_cell) + setup.width();
        let numbers = self.cells(segments) * per_cell as f64;
        limits.check_numbers(
            "the tables of the longest path",
            numbers,
            "lower the depth, the order or the refinement",
        )?;
        check_available(numbers)
    }

    /// Fills the members' rows. With `parameters`, their cotangents are pulled back too.
    /// `monitor` counts what [`work`](Self::work) does.
    pub fn signatures(
        &self,
        executor: &Executor,
        mut members: Vec<Member<'_>>,
        parameters: Option<&mut ParameterBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        let setup = &self.setup;
        if setup.layout.depth == 0 || setup.layout.letters == 0 {
            return Ok(());
        }
        let wanted = parameters.filter(|parameters| parameters.wants_tables());
        let form = weights::of_form(setup, &members, wanted.as_deref())?;
        let differentiated = wanted.is_some();
        let run = |cohort: &mut [Member<'_>]| {
            let work = self.work(cohort[0].path.segments()) * cohort.len() as f64;
            let run = CohortRun {
                solver: self,
                executor,
                form: &*form,
                differentiated,
                monitor: monitor.part(work),
            };
            with_real!(executor.precision, T => run.solve::<T>(cohort))
        };

        // Paths on one grid share their weights, as far as their increments fit the memory.
        let by_times = |a: &Member<'_>, b: &Member<'_>| a.path.times.partial_cmp(b.path.times);
        members.sort_by(|a, b| by_times(a, b).unwrap_or(Ordering::Equal));
        let on_one_grid = members.chunk_by_mut(|a, b| a.path.times == b.path.times);
        let cohorts = on_one_grid.flat_map(|same| {
            let increments = self.cells(same[0].path.segments()) as usize * setup.width();
            same.chunks_mut((MOST_COHORT_INCREMENTS / increments).max(1))
        });
        let mut sum = FormBar::default();
        if executor.gpu.is_some() {
            for cohort in cohorts {
                sum.add(run(cohort)?);
            }
        } else {
            merge_in_order(cohorts, run, |own| sum.add(own))?;
        }
        if let Some(parameters) = wanted {
            form.finish(&sum, parameters);
        }
        Ok(())
    }
}

/// Tables are made of many small parts, and a small allocation that fails aborts the process. So
/// their sum is asked for once, in a way that can fail, and given back untouched.
fn check_available(numbers: f64) -> Result<()> {
    if numbers > LARGE_TABLES {
        std::hint::black_box(zeros::<f64>(numbers as usize)?);
    }
    Ok(())
}

/// All that the work on one cohort needs, apart from its paths.
struct CohortRun<'a> {
    solver: &'a ConvolutionSolver<'a>,
    executor: &'a Executor,
    form: &'a dyn FormWeights,
    /// Whether the weights' cotangents are wanted.
    differentiated: bool,
    monitor: Monitor,
}

impl CohortRun<'_> {
    /// Returns the cotangent of the kernel's own numbers.
    fn solve<T: Real>(&self, members: &mut [Member<'_>]) -> Result<FormBar> {
        let setup = &self.solver.setup;
        let grid = CellGrid::new(setup, members[0].path, self.solver.fft);
        let weights = GridWeights::new(setup, self.form, &grid)?;
        let of_member = |member: &Member<'_>| grid.share_out(&setup.kernel.increments(member.path));
        let increments: Vec<Vec<f64>> = members.iter().map(of_member).collect::<Result<_>>()?;

        // f64 has the range of the result, so only f32 needs scales.
        let sizes = (T::PRECISION == Precision::F32).then(|| PathSizes::new(setup, &increments));
        let scales = (sizes.as_ref())
            .map(|sizes| LevelScales::new(&weights, &sizes.of_path, &sizes.of_increment));
        let triangle = Triangle::new(&weights, scales.as_ref());
        let fft = (self.solver.fft.then(|| FftStage::new(&triangle))).transpose()?;
        let cohort = Cohort::<T>::new(&triangle, members, increments, sizes, self.differentiated);

        let monitor = (self.monitor).split((cohort.len() * setup.layout.depth) as f64);
        let mut bars = (cohort.has_cotangents())
            .then(|| CohortBars::new(&cohort, self.differentiated))
            .transpose()?;
        match &self.executor.gpu {
            Some(gpu) => bars = gpu::solve(gpu, &cohort, fft.as_ref(), bars, &monitor)?,
            None => cpu::solve(&cohort, fft.as_ref(), bars.as_mut(), &monitor)?,
        }
        cohort.check_range()?;
        let Some(mut bars) = bars else {
            return Ok(FormBar::default());
        };

        cohort.unscale(&mut bars.increments);
        let form_bar = match bars.weights {
            Some(sums) => weights.pull_rows(sums)?.times(cohort.weights_bar_scale()),
            None => FormBar::default(),
        };
        let members_bars = members.iter_mut().filter_map(|member| member.bars.as_mut());
        for (sums, cells_bar) in members_bars.zip(&bars.increments) {
            grid.pull_shares(cells_bar, sums.increments);
        }
        Ok(form_bar)
    }
}
