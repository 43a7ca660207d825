//! Runs one method with its settings fixed.

use super::Signature;
use crate::convolution::{self, Scheme};
use crate::device::Executor;
use crate::error::{Result, ensure};
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::state_space;
use crate::tensor::batch::{BatchBars, Reading, members};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;

#[derive(Clone)]
pub(super) enum Setting {
    /// The kernel's own realization, or a sum of exponentials that stands in for it.
    Recursion(Realization),
    General(Scheme),
}

/// The cotangent of the flat features, and the sums that receive what it is pulled back to.
pub(super) struct Reverse<'a> {
    pub rows: &'a [f64],
    /// Of each path's mapped increments.
    pub increments: Vec<Vec<f64>>,
    pub parameters: &'a mut ParameterBars,
}

/// A setting, planned for one alphabet. Its tables serve any number of runs.
pub(super) enum Solver<'a> {
    Recursion(state_space::StateSpaceSolver),
    General(convolution::ConvolutionSolver<'a>),
}

impl<'a> Solver<'a> {
    pub fn new(request: &'a Signature, setting: &Setting, layout: Layout) -> Result<Self> {
        let limits = &request.options.limits;
        Ok(match setting {
            Setting::Recursion(system) => Self::Recursion(state_space::StateSpaceSolver::new(
                system.clone(),
                layout,
                limits,
            )?),
            Setting::General(scheme) => Self::General(convolution::ConvolutionSolver::new(
                &request.kernel,
                layout,
                *scheme,
                request.lag,
                request.prefixes,
                limits,
            )?),
        })
    }

    /// The multiply-adds of a path.
    pub fn work(&self, segments: usize) -> f64 {
        match self {
            Self::Recursion(plan) => plan.work() * segments as f64,
            Self::General(plan) => plan.work(segments),
        }
    }

    /// The result may hold infinities. With `reverse`, its cotangent is pulled back too.
    pub fn run(
        &mut self,
        request: &Signature,
        layout: Layout,
        executor: &Executor,
        paths: &Paths,
        reverse: Option<&mut Reverse<'_>>,
        monitor: &Monitor,
    ) -> Result<Features> {
        let (every, limits) = (request.prefixes, &request.options.limits);
        let work = paths.iter().map(|path| self.work(path.segments())).sum();
        limits.check_work(work)?;
        let mut features = Features::units(
            layout,
            paths.iter().map(|path| if every { path.len() } else { 1 }),
        )?;
        let (bars, parameters) = reverse
            .map(|reverse| {
                (
                    BatchBars {
                        rows: reverse.rows,
                        increments: &mut reverse.increments,
                    },
                    &mut *reverse.parameters,
                )
            })
            .unzip();
        if let Self::Recursion(solver) = self
            && executor.precision == Precision::F64
            && solver.is_classical(
                executor,
                Reading {
                    lag: request.lag,
                    prefixes: every,
                },
            )
        {
            let monitor = monitor.split((paths.total_points() - paths.len()) as f64);
            solver.classical(&request.kernel, paths, Some(&mut features), bars, &monitor)?;
            return Ok(features);
        }
        let members = members(paths, &mut features, every, bars);
        match self {
            Self::Recursion(solver) => {
                let reading = Reading {
                    lag: request.lag,
                    prefixes: every,
                };
                let monitor = monitor.split((paths.total_points() - paths.len()) as f64);
                solver.signatures(
                    executor,
                    &request.kernel,
                    members,
                    reading,
                    parameters,
                    &monitor,
                )?;
            }
            Self::General(solver) => {
                solver.check_memory(paths.longest(), limits)?;
                solver.signatures(executor, members, parameters, &monitor.split(work))?;
            }
        }
        Ok(features)
    }
}

/// Turns infinities into an error that suggests a scale.
pub(crate) fn check_finite(features: &Features, scale: f64, precision: Precision) -> Result<()> {
    let sizes = || {
        (0..=features.depth())
            .filter_map(|level| features.level(level))
            .map(|level| crate::numeric::largest(level.iter().map(|value| value.abs())))
    };
    if features
        .flat()
        .as_slice()
        .is_some_and(|values| values.iter().all(|value| value.is_finite()))
    {
        return Ok(());
    }
    let level = sizes().take_while(|size| size.is_finite()).count();
    let growth = sizes()
        .nth(level - 1)
        .filter(|_| level > 1)
        .map(|size| size.powf(1.0 / (level - 1) as f64));
    let smaller = growth
        .filter(|&growth| growth > 1.0)
        .map_or("a far smaller --scale".into(), |growth| {
            format!("--scale {:.0e}", scale / growth)
        });
    let wider = if precision == Precision::F32 {
        "use --precision f64, "
    } else {
        ""
    };
    ensure!(
        false,
        Overflow,
        "level {level} of the signature overflows {precision}; {wider}try {smaller}, or check that the kernel does not grow too fast for these times"
    );
    Ok(())
}
