//! One interface to the two solvers of truncated signatures.

pub(crate) mod overflow;

use crate::convolution::{ConvolutionScheme, ConvolutionSolver};
use crate::device::executor::Executor;
use crate::error::Result;
use crate::limits::Limits;
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::state_space::StateSpaceSolver;
use crate::tensor::batch::{BatchBars, Reading, members};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;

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
            Either::Recursion(_) => self.work(paths.total_points() - paths.len()),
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

    fn run_with(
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
        let segments = (paths.total_points() - paths.len()) as f64;
        if let Either::Recursion(solver) = &self.solver
            && executor.precision == Precision::F64
            && solver.is_classical(executor, reading)
        {
            solver.classical(
                kernel,
                paths,
                Some(&mut features),
                bars,
                &monitor.split(segments),
            )?;
            return Ok(features);
        }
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
