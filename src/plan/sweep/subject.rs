//! What a sweep runs on: a state space and lifted paths.

use crate::error::{Result, fault};
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::{CellShape, Stencil};
use crate::options::Method;
use crate::paths::Paths;
use crate::plan::request::{KernelGoal, Request};
use crate::plan::scheme::{SumSpan, system_of};
use crate::precision::Precision;
use crate::remedy::knobs;
use crate::static_kernel::StaticKernel;
use crate::static_kernel::lift::Lift;
use crate::volterra::VolterraKernel;
use crate::volterra::realization::Realization;

/// All paths of a call, as the cells of one state space see them.
pub(crate) struct SweepInput {
    pub system: Realization,
    pub lifted: Lifted,
}

impl SweepInput {
    pub fn new(
        kernel: &VolterraKernel,
        static_kernel: StaticKernel,
        system: Realization,
        paths: &Paths,
    ) -> Result<Self> {
        let lifted = lift(kernel, static_kernel, &system, paths)?;
        Ok(Self { system, lifted })
    }

    /// For a request, unless even the cheapest sweep of its pairs would pass the limit on work.
    pub(in crate::plan) fn of(
        request: &Request<'_>,
        goal: KernelGoal,
        sum: Option<SumSpan>,
    ) -> Result<Self> {
        let Request {
            kernel,
            paths,
            options,
            ..
        } = *request;
        options.limits.check_depth(goal.depth.unwrap_or(0))?;
        let system = system_of(kernel, sum)?;
        if options.method != Some(Method::Features) {
            let cheapest =
                CellShape::new(Stencil::Collocation { nodes: 1 }, &system).cut_at(goal.depth);
            options
                .limits
                .check_work(goal.pairing.weigh(&paths.lengths()) * cheapest.work())?;
        }
        // Maps can turn few channels into very many letters.
        let mapped = kernel.components() as f64 * kernel.letters_of(paths)? as f64;
        if mapped > paths.channels() as f64 {
            let numbers = mapped * paths.total_points() as f64;
            options.limits.check_numbers(
                "the mapped paths",
                numbers,
                "take fewer paths at a time",
            )?;
        }
        let input = Self::new(kernel, goal.static_kernel, system, paths)?;
        input.check_points(request.precision)?;
        Ok(input)
    }

    /// Two infinite points have no distance, and a radial kernel would take them to be far apart.
    fn check_points(&self, precision: Precision) -> Result<()> {
        let is_radial = matches!(self.lifted.lift, Lift::Radial(_));
        if !is_radial || self.lifted.is_within(precision.largest()) {
            return Ok(());
        }
        let error = fault!(
            Overflow,
            "the points overflow {precision} when they are measured in the static kernel's length",
            knobs::SCALE.advise("make the paths smaller")
        );
        Err(error.or(precision.wider()))
    }

    /// The number of each path's segments.
    pub fn lengths(&self) -> Vec<f64> {
        (0..self.lifted.len())
            .map(|path| self.lifted.segments(path) as f64)
            .collect()
    }
}

pub(in crate::plan) fn lift(
    kernel: &VolterraKernel,
    static_kernel: StaticKernel,
    system: &Realization,
    paths: &Paths,
) -> Result<Lifted> {
    let letters = kernel.letters_of(paths)?;
    // A batch without paths can claim any number of channels, and none of them needs memory.
    let letters = if paths.is_empty() { 1 } else { letters };
    Lifted::new(kernel, static_kernel, letters, system.is_constant(), paths)
}

/// Appends to a batch the path that runs through these points of a path of the `source`.
pub(in crate::plan) fn push_points(
    batch: &mut Paths,
    (source, path): (&Paths, usize),
    points: &[usize],
) {
    let mut values = Vec::with_capacity(points.len() * source.channels());
    for neighbours in points.chunk_by(|&point, &next| next == point + 1) {
        let first = neighbours[0];
        source.append_points(path, first..first + neighbours.len(), &mut values);
    }
    let times = source.times_of(path);
    let times: Vec<f64> = points.iter().map(|&point| times[point]).collect();
    batch.push(&values, &times);
}
