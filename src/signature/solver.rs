//! Runs one method with its settings fixed.

use super::{Features, Signature};
use crate::convolution::{self, Member, Scheme};
use crate::device::Executor;
use crate::error::ensure;
use crate::progress::Monitor;
use crate::state_space::cotangent::TableBars;
use crate::state_space::{self, Readout, Track};
use crate::tensor::Layout;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;
use crate::{Paths, Precision, Result};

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
    Recursion(state_space::Plan),
    General(convolution::Plan<'a>),
}

impl<'a> Solver<'a> {
    pub fn new(request: &'a Signature, setting: &Setting, layout: Layout) -> Result<Self> {
        let limits = &request.options.limits;
        Ok(match setting {
            Setting::Recursion(system) => {
                Self::Recursion(state_space::Plan::new(system.clone(), layout, limits)?)
            }
            Setting::General(scheme) => Self::General(convolution::Plan::new(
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
        let (mut rows_bar, increments_bar, parameters) = match reverse {
            Some(reverse) => (
                reverse.rows,
                &mut reverse.increments[..],
                Some(&mut *reverse.parameters),
            ),
            None => (&[][..], &mut [][..], None),
        };
        let (skipped, mut increments_bar) = (
            usize::from(every) * layout.width(),
            increments_bar.iter_mut(),
        );
        let members = paths
            .iter()
            .zip(features.rows_mut(usize::from(every)))
            .map(|(path, out)| Member {
                path,
                out_bar: rows_bar
                    .split_off(..skipped + out.len())
                    .map_or(&[][..], |rows| &rows[skipped..]),
                out,
                increments_bar: increments_bar.next().map_or(&mut [][..], Vec::as_mut_slice),
            });
        let members = members.filter(|member| member.path.segments() > 0);
        match self {
            Self::Recursion(plan) => {
                let track = |Member {
                                 path,
                                 out,
                                 out_bar,
                                 increments_bar,
                             }| {
                    let (steps, increments) =
                        (plan.tables.steps(path), request.kernel.increments(path));
                    Track {
                        steps,
                        increments,
                        state: &mut [],
                        out,
                        out_bar,
                        increments_bar,
                    }
                };
                let (tracks, mut bars) = (
                    members.map(track).collect(),
                    parameters.is_some().then(|| TableBars::new(plan)),
                );
                let (readout, segments) = (
                    Readout {
                        weights: plan.system().readout_after(request.lag),
                        every,
                    },
                    paths.total_points() - paths.len(),
                );
                plan.advance(
                    executor,
                    tracks,
                    &readout,
                    bars.as_mut(),
                    &monitor.split(segments as f64),
                )?;
                if let Some((bars, parameters)) = bars
                    .zip(parameters)
                    .filter(|_| plan.system().differentiated)
                {
                    request.kernel.pull_system(
                        plan.system(),
                        &bars.finish(plan, request.lag)?,
                        parameters,
                    );
                }
            }
            Self::General(plan) => {
                plan.check_memory(paths.longest(), limits)?;
                plan.run(
                    executor,
                    members.collect(),
                    parameters,
                    &monitor.split(work),
                )?;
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
