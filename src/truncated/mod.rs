//! One interface to the two solvers of truncated signatures.

mod halves;
pub(crate) mod overflow;

use rayon::prelude::*;

use crate::convolution::{ConvolutionScheme, ConvolutionSolver};
use crate::device::executor::Executor;
use crate::error::Result;
use crate::limits::{Limits, zeros};
use crate::numeric::{add_scaled, largest_magnitude, pieces};
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::state_space::fan::FanSolver;
use crate::state_space::fan::blades::{Fan, FanInput, PathBars};
use crate::state_space::{StateSpaceSolver, is_classical};
use crate::tensor::batch::{BatchBars, Reading, members};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::tensor::product::Grading;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;
use halves::Halves;

/// Which signatures are wanted, whatever the paths and the method.
#[derive(Clone, Copy)]
pub(crate) struct Truncation<'a> {
    pub kernel: &'a VolterraKernel,
    pub layout: Layout,
    pub reading: Reading,
    pub limits: &'a Limits,
}

impl Truncation<'_> {
    /// The rows that these paths' signatures fill.
    pub fn rows(&self, paths: &Paths) -> usize {
        if self.reading.prefixes {
            paths.total_points()
        } else {
            paths.len()
        }
    }
}

#[allow(clippy::large_enum_variant, reason = "a call has only one")]
enum Either<'a> {
    Recursion(StateSpaceSolver),
    Convolution(ConvolutionSolver<'a>),
}

/// A solver with its settings fixed. Its tables serve any number of runs.
pub(crate) struct TruncatedSolver<'a> {
    pub truncation: Truncation<'a>,
    solver: Either<'a>,
}

impl<'a> TruncatedSolver<'a> {
    /// `system` is the kernel's own realization, or a sum of exponentials that stands in for it.
    pub fn recursion(truncation: Truncation<'a>, system: Realization) -> Result<Self> {
        let solver = StateSpaceSolver::new(system, truncation.layout, truncation.limits)?;
        Ok(Self {
            truncation,
            solver: Either::Recursion(solver),
        })
    }

    pub fn convolution(truncation: Truncation<'a>, scheme: ConvolutionScheme) -> Result<Self> {
        let Truncation {
            kernel,
            layout,
            reading,
            limits,
        } = truncation;
        let solver = ConvolutionSolver::new(
            kernel,
            layout,
            scheme,
            reading.lag,
            reading.prefixes,
            limits,
        )?;
        Ok(Self {
            truncation,
            solver: Either::Convolution(solver),
        })
    }

    /// The size of the state space, if the solver has one.
    pub fn states(&self) -> Option<usize> {
        match &self.solver {
            Either::Recursion(solver) => Some(solver.system().states()),
            Either::Convolution(_) => None,
        }
    }

    /// The multiply-adds of a path.
    pub fn work(&self, segments: usize) -> f64 {
        match &self.solver {
            Either::Recursion(solver) => solver.work() * segments as f64,
            Either::Convolution(solver) => solver.work(segments),
        }
    }

    /// The multiply-adds of a batch.
    pub fn batch_work(&self, paths: &Paths) -> f64 {
        match &self.solver {
            Either::Recursion(_) => self.work(paths.total_segments()),
            Either::Convolution(_) => paths.iter().map(|path| self.work(path.segments())).sum(),
        }
    }

    /// The signatures, which may hold infinities. `monitor` counts the whole run as one unit.
    pub fn run(
        &mut self,
        executor: &Executor,
        paths: &Paths,
        monitor: &Monitor,
    ) -> Result<Features> {
        self.run_with(executor, paths, None, monitor)
    }

    /// As [`run`](Self::run), and pulls the signatures' cotangent back.
    pub fn pull(
        &mut self,
        executor: &Executor,
        paths: &Paths,
        bars: BatchBars<'_>,
        parameters: &mut ParameterBars,
        monitor: &Monitor,
    ) -> Result<Features> {
        self.run_with(executor, paths, Some((bars, parameters)), monitor)
    }

    /// As [`run`](Self::run) on the CPU, with every sum in this precision, as on a GPU.
    pub fn run_rounded(
        &mut self,
        precision: Precision,
        paths: &Paths,
        monitor: &Monitor,
    ) -> Result<Features> {
        let executor = Executor::cpu(precision);
        match precision {
            Precision::F32 => self.run_members(&executor, paths, None, monitor),
            Precision::F64 => self.run(&executor, paths, monitor),
        }
    }

    /// The solver as one of classical signatures, if it is that on this device.
    pub fn classical(&self, executor: &Executor) -> Option<ClassicalSolver<'_>> {
        match &self.solver {
            Either::Recursion(solver)
                if is_classical(solver.system(), executor, self.truncation.reading) =>
            {
                Some(ClassicalSolver {
                    truncation: self.truncation,
                    solver,
                    precision: executor.precision,
                })
            }
            Either::Recursion(_) | Either::Convolution(_) => None,
        }
    }

    fn run_with(
        &mut self,
        executor: &Executor,
        paths: &Paths,
        sums: Option<(BatchBars<'_>, &mut ParameterBars)>,
        monitor: &Monitor,
    ) -> Result<Features> {
        let Some(classical) = self.classical(executor) else {
            return self.run_members(executor, paths, sums, monitor);
        };
        let mut features = classical.units(paths)?;
        match sums {
            Some((bars, _)) => {
                let mut increments = bars.increments.iter_mut().map(Vec::as_mut_slice);
                let bars = Some((bars.rows, &mut increments as _));
                classical.run(paths, Some(&mut features), bars, monitor)?;
            }
            None => classical.run(paths, Some(&mut features), None, monitor)?,
        }
        Ok(features)
    }

    fn run_members(
        &mut self,
        executor: &Executor,
        paths: &Paths,
        sums: Option<(BatchBars<'_>, &mut ParameterBars)>,
        monitor: &Monitor,
    ) -> Result<Features> {
        let Truncation {
            kernel,
            layout,
            reading,
            limits,
        } = self.truncation;
        let work = self.batch_work(paths);
        limits.check_work(work)?;
        let rows_of_paths = paths
            .iter()
            .map(|path| if reading.prefixes { path.len() } else { 1 });
        let mut features = Features::units(layout, rows_of_paths)?;
        let (bars, parameters) = sums.unzip();
        let segments = paths.total_segments() as f64;
        let members = members(paths, &mut features, reading.prefixes, bars);
        match &mut self.solver {
            Either::Recursion(solver) => {
                let monitor = monitor.split(segments);
                solver.signatures(executor, kernel, members, reading, parameters, &monitor)?;
            }
            Either::Convolution(solver) => {
                solver.check_memory(paths.longest(), limits)?;
                solver.signatures(executor, members, parameters, &monitor.split(work))?;
            }
        }
        Ok(features)
    }
}

impl TruncatedSolver<'_> {
    /// What runs overlapping windows, if this device has that for the route.
    pub fn fan_solver(&self, executor: &Executor) -> Option<FanSolver> {
        let Truncation {
            layout, reading, ..
        } = self.truncation;
        match &self.solver {
            Either::Recursion(solver) if layout.depth > 0 => {
                FanSolver::new(&solver.model, reading.lag, executor)
            }
            Either::Recursion(_) | Either::Convolution(_) => None,
        }
    }

    /// Fills the blades' rows. With `parameters`, it pulls their cotangents back too. `monitor`
    /// counts blades.
    pub fn run_fans(
        &mut self,
        fan_solver: &FanSolver,
        executor: &Executor,
        (paths, fans): (&Paths, Vec<Fan<'_>>),
        parameters: Option<&mut ParameterBars>,
        monitor: &Monitor,
    ) -> Result<PathBars> {
        let Either::Recursion(solver) = &mut self.solver else {
            unreachable!("only a recursion has a solver of fans");
        };
        if executor.gpu.is_some() && !fan_solver.has_memory() {
            let mut truncation = self.truncation;
            truncation.reading.prefixes = true;
            let mut of_prefixes = Self::recursion(truncation, solver.system().clone())?;
            return of_prefixes.run_halves(executor, (paths, fans), parameters, monitor);
        }
        fan_solver.prepare(&mut solver.model, paths);
        let input = FanInput {
            model: &solver.model,
            kernel: self.truncation.kernel,
            paths,
            monitor,
        };
        fan_solver.run(executor, input, fans, parameters)
    }

    /// As [`run_fans`](Self::run_fans), for a solver of prefixes without memory.
    fn run_halves(
        &mut self,
        executor: &Executor,
        (paths, fans): (&Paths, Vec<Fan<'_>>),
        parameters: Option<&mut ParameterBars>,
        monitor: &Monitor,
    ) -> Result<PathBars> {
        let layout = self.truncation.layout;
        let halves = Halves::new(Grading::new(layout), paths, &fans)?;
        let mut blades: Vec<_> = fans.into_iter().flat_map(|fan| fan.blades).collect();
        let passes = if parameters.is_some() { 2.0 } else { 1.0 };
        let of_pass = monitor.part(blades.len() as f64 / passes);
        let mut prefixes = self.run(executor, &halves.paths, &of_pass)?;
        halves.join(prefixes.numbers_mut(), &mut blades);
        let Some(parameters) = parameters else {
            return Ok(PathBars::new());
        };

        let mut rows = halves.pull_join(prefixes.numbers_mut(), &blades)?;
        // A cotangent of size 1 suits f32.
        let size = largest_magnitude(&rows).clamp(f64::MIN_POSITIVE, f64::MAX);
        rows.iter_mut().for_each(|bar| *bar /= size);
        let of_half = |half| zeros(halves.paths.segments_of(half) * layout.letters);
        let mut increments = (0..halves.paths.len())
            .map(of_half)
            .collect::<Result<Vec<_>>>()?;
        let bars = BatchBars {
            rows: &rows,
            increments: &mut increments,
        };
        self.pull(executor, &halves.paths, bars, parameters, &of_pass)?;
        increments.iter_mut().flatten().for_each(|bar| *bar *= size);
        Ok(halves.pull_increments(increments))
    }
}

/// The solver of a kernel without memory on the CPU. It sums in f64, whatever the precision.
pub(crate) struct ClassicalSolver<'a> {
    truncation: Truncation<'a>,
    solver: &'a StateSpaceSolver,
    precision: Precision,
}

impl ClassicalSolver<'_> {
    /// Room for the signatures, unless they are too much work.
    pub fn units(&self, paths: &Paths) -> Result<Features> {
        self.check_work(paths)?;
        Features::units(self.truncation.layout, std::iter::repeat_n(1, paths.len()))
    }

    /// Writes the cotangent of each path's points to `points_bar`, which holds zeros, and fills
    /// `features` if there are any. The kernel has no maps.
    pub fn pull_points(
        &self,
        paths: &Paths,
        features: Option<&mut Features>,
        (rows_bar, points_bar): (&[f64], &mut [&mut [f64]]),
        monitor: &Monitor,
    ) -> Result<()> {
        self.check_work(paths)?;
        // Each increment's cotangent waits in the place of the point that it leads to.
        let channels = paths.channels();
        let mut increments_bar = points_bar.iter_mut().map(|own| &mut own[channels..]);
        self.run(
            paths,
            features,
            Some((rows_bar, &mut increments_bar)),
            monitor,
        )?;
        let of_a_thread = paths.paths_of_a_thread();
        let each_path = points_bar.par_iter_mut().with_min_len(of_a_thread);
        each_path.for_each(|own| subtract_next(own, channels));
        Ok(())
    }

    fn check_work(&self, paths: &Paths) -> Result<()> {
        let segments = paths.total_segments() as f64;
        self.truncation
            .limits
            .check_work(self.solver.work() * segments)
    }

    fn run(
        &self,
        paths: &Paths,
        mut features: Option<&mut Features>,
        bars: Option<(&[f64], &mut dyn Iterator<Item = &mut [f64]>)>,
        monitor: &Monitor,
    ) -> Result<()> {
        let monitor = monitor.split(paths.total_segments() as f64);
        let kernel = self.truncation.kernel;
        (self.solver).classical(kernel, paths, features.as_deref_mut(), bars, &monitor)?;
        if let Some(features) = features {
            features.round_to(self.precision);
        }
        Ok(())
    }
}

/// Subtracts from each number the one that is `distance` after it, if there is one.
fn subtract_next(numbers: &mut [f64], distance: usize) {
    /// A copy of so many does not overlap them, which lets the loop use vectors.
    const COPIED: usize = 64;
    let mut copy = [0.0; COPIED];
    for part in pieces(numbers.len() - distance, COPIED) {
        let next = &mut copy[..part.len()];
        next.copy_from_slice(&numbers[part.start + distance..part.end + distance]);
        add_scaled(&mut numbers[part], -1.0, next);
    }
}
