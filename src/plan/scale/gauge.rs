//! Rough kernels of a few paths with themselves, at any scale.

use super::scaling::Scaling;
use crate::device::executor::Executor;
use crate::error::{ErrorKind, Result};
use crate::goursat;
use crate::goursat::solver::GoursatSolver;
use crate::limits::Limits;
use crate::numeric::largest;
use crate::paths::Paths;
use crate::paths::transforms::Transforms;
use crate::plan::scheme::{Grain, Route, SumSpan, system_of};
use crate::plan::sweep::ladder::is_stable;
use crate::plan::sweep::sketch::push_sketches;
use crate::plan::sweep::stand_in::SMALLEST_BETA;
use crate::plan::sweep::subject::lift;
use crate::plan::sweep::survey::Survey;
use crate::precision::Precision;
use crate::tensor::batch::Reading;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::truncated::Truncation;
use crate::volterra::VolterraKernel;

/// Methods whose cost is quadratic in the length see sketches of about this many segments.
const SKETCH_SEGMENTS: usize = 192;
/// The accuracy of a sum of exponentials. Two digits of the scale need no more.
const SUM_ACCURACY: f64 = 1e-2;
/// The range of depths, and the words times segments of a path up to which one is taken.
const DEPTHS: (usize, usize) = (2, 12);
const MOST_WORD_STEPS: f64 = 3e5;
/// The most that the general scheme is refined to resolve a kernel.
const MOST_REFINEMENT: u32 = 6;
/// A path whose steps need more for a stable sweep counts as too large: the job would be slow.
const MOST_SWEEP_REFINEMENT: u32 = 2;

/// How large a path's kernel with itself is.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    /// Right for small kernels. A truncated signature misses much of a large one.
    pub logarithm: f64,
    /// About the logarithm of a large kernel, and above that of a small one.
    pub bound: f64,
}

const OVERFLOWED: Growth = Growth {
    logarithm: f64::INFINITY,
    bound: f64::INFINITY,
};

/// Two ways to measure, of which the larger counts. The sweep sees all levels, but a long path only
/// as a sketch. Signatures see the whole path under any kernel, but only its first levels.
pub(super) struct Gauge<'a> {
    scaling: Scaling<'a>,
    /// The paths for each way, with any basepoint but before the other transforms.
    swept: Option<Paths>,
    truncated: Option<Paths>,
}

impl<'a> Gauge<'a> {
    pub fn new(scaling: Scaling<'a>, paths: Paths) -> Self {
        // The times were checked before, by their own batch's rule.
        let paths = paths.with_jumps();
        let mut sketches = Paths::empty(paths.channels()).with_jumps();
        let longest_whole = 2 * SKETCH_SEGMENTS;
        push_sketches(&mut sketches, &paths, longest_whole, SKETCH_SEGMENTS, 0);
        let kernel = scaling.kernel;
        let is_exact = kernel.realization().is_some();
        let has_sweep = is_exact || kernel.has_sum() && kernel.least_beta() >= SMALLEST_BETA;
        let sweep_sees_all = has_sweep && sketches.total_points() == paths.total_points();
        let truncated = if !scaling.static_kernel.is_linear() {
            // Without a sweep the call will refuse this kernel, so any scale will do.
            (!has_sweep).then(|| sketches.clone())
        } else if sweep_sees_all || has_sweep && kernel.has_powers() {
            // A beta above 1 smooths out what a sketch leaves out.
            None
        } else if is_exact || has_small_sum(kernel) {
            Some(paths)
        } else {
            // The general scheme is quadratic in the length too.
            Some(sketches.clone())
        };
        Self {
            scaling,
            swept: has_sweep.then_some(sketches),
            truncated,
        }
    }

    /// For each path.
    pub fn at(&self, scale: f64) -> Result<Vec<Growth>> {
        let transforms = Transforms {
            scale,
            basepoint: false,
            ..self.scaling.options.transforms
        };
        let mut growths = match &self.swept {
            Some(paths) => self.by_sweep(&*transforms.applied(paths)?)?,
            None => Vec::new(),
        };
        if let Some(paths) = &self.truncated {
            let others = self.by_signatures(&*transforms.applied(paths)?)?;
            growths.resize(others.len(), Growth::default());
            for (own, other) in growths.iter_mut().zip(others) {
                own.logarithm = own.logarithm.max(other.logarithm);
                own.bound = own.bound.max(other.bound);
            }
        }
        Ok(growths)
    }

    /// The sum of exponentials, for a kernel that has no state space of its own.
    fn sum(&self, paths: &Paths) -> Option<SumSpan> {
        let is_needed = self.scaling.kernel.realization().is_none();
        is_needed.then(|| SumSpan::of(self.scaling.kernel, paths, 0.0, SUM_ACCURACY))
    }

    fn by_signatures(&self, paths: &Paths) -> Result<Vec<Growth>> {
        let Scaling {
            kernel, monitor, ..
        } = self.scaling;
        let mut layout = Layout {
            letters: kernel.letters_of(paths)?,
            depth: DEPTHS.1,
        };
        let sum = self.sum(paths);
        let has_recursion = sum.is_none() || has_small_sum(kernel);
        // The general scheme's sources multiply with the depth, whatever the letters.
        let steps = (paths.longest() as f64).powi(if has_recursion { 1 } else { 2 });
        let words = |layout: Layout| {
            layout
                .size()
                .max((kernel.components() as f64).powi(layout.depth as i32))
        };
        while layout.depth > DEPTHS.0 && words(layout) * steps > MOST_WORD_STEPS {
            layout.depth -= 1;
        }
        // The user's limits are for the result, on which the scale must not depend.
        let limits = &Limits::new();
        Features::check_size(layout, paths.len(), limits)?;
        let truncation = Truncation {
            kernel,
            layout,
            reading: Reading::default(),
            limits,
        };
        let run = |route: Route| {
            route
                .solver(truncation)?
                .run(&Executor::cpu(Precision::F64), paths, monitor)
        };
        if has_recursion {
            return Ok(growths(&run(Route::Recursion { sum })?));
        }
        let order = u32::from(kernel.breaks().is_none());
        let mut refine = 0;
        loop {
            match run(Route::Convolution {
                fft: false,
                order,
                refine,
            }) {
                Err(error) if error.kind() == ErrorKind::Tolerance && refine < MOST_REFINEMENT => {
                    refine += 1
                }
                features => return Ok(growths(&features?)),
            }
        }
    }

    fn by_sweep(&self, paths: &Paths) -> Result<Vec<Growth>> {
        const NODES: usize = 2;
        let Scaling {
            kernel,
            static_kernel,
            monitor,
            ..
        } = self.scaling;
        let system = system_of(kernel, self.sum(paths))?;
        let all = lift(kernel, static_kernel, &system, paths)?;
        // Each path has its own refinement, so that a wild one costs the others nothing.
        let of_path = |path: usize| {
            let lifted = all.select(&[path]);
            let survey = Survey::new(&system, &lifted);
            let is_fine_enough =
                |&refine: &u32| is_stable(NODES, survey.cell_growth(&system, refine));
            let Some(refine) = (0..=MOST_SWEEP_REFINEMENT).find(is_fine_enough) else {
                return Ok(OVERFLOWED);
            };
            let stencil = Grain {
                nodes: NODES,
                refine,
            }
            .stencil();
            let solver = GoursatSolver::new(&system, &lifted, stencil, refine, &Limits::new())?;
            let values = goursat::solve(
                &Executor::cpu(Precision::F64),
                &solver,
                &lifted,
                &[(0, 0)],
                monitor,
            )?;
            let logarithm = largest([values[0].abs().ln()]);
            Ok(Growth {
                logarithm,
                bound: logarithm,
            })
        };
        (0..paths.len()).map(of_path).collect()
    }
}

fn has_small_sum(kernel: &VolterraKernel) -> bool {
    kernel.has_sum() && !kernel.has_powers()
}

/// A line of length `r` has the norm `r^n / n!` at level `n`, and a kernel below `exp(2 r)`. The
/// bound is that of the longest line that matches one of a path's levels.
fn growths(features: &Features) -> Vec<Growth> {
    let of_row = |row: usize| {
        let mut total = 0.0;
        let mut length = 0.0;
        let mut factorial = 1.0;
        for (level, values) in (1..).map_while(|level| Some((level as f64, features.level(level)?)))
        {
            let squared = values.row(row).dot(&values.row(row));
            total += squared;
            factorial *= level;
            length = largest([length, (squared.sqrt() * factorial).powf(1.0 / level)]);
        }
        Growth {
            logarithm: largest([total.ln_1p()]),
            bound: 2.0 * length,
        }
    };
    (0..features.flat().nrows()).map(of_row).collect()
}
