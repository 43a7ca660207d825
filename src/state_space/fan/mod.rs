//! The signatures of overlapping windows, at a cost that does not depend on their length.
//!
//! A *fan* is a set of windows, its *blades*, that all hold one point, the *cut*. A walk back from
//! the cut gives what each blade's first part leaves in the state there. A walk ahead gives what is
//! read at each later point, from each state at the cut and from none. The recursion is linear, so
//! tensor products join the two. For the classical kernel that is Chen's identity.
//!
//! No step is undone, and there is no error but rounding. Sliding windows cost two steps and one
//! join each. The CPU sums in f64, and without memory its fans of one shape form a [`bundle`].

pub(crate) mod blades;
mod bundle;
mod chen;
mod chen_lanes;
mod filter;
mod filter_join;
mod filter_reverse;
mod gpu;
mod mixing;
mod rows;
pub(crate) mod rule;
mod terms;
mod walk;

use rayon::prelude::*;

use super::cotangent::StepTableBars;
use super::model::StateModel;
use super::track::StateReadout;
use crate::device::executor::Executor;
use crate::device::with_real;
use crate::error::Result;
use crate::numeric::{dot, merge_in_order};
use crate::paths::Paths;
use crate::tensor::batch::Reading;
use crate::tensor::product::Grading;
use crate::volterra::parameters::ParameterBars;
use blades::{Fan, FanInput, PathBars};
use bundle::FanBundle;
use chen::ChenRule;
use chen_lanes::ChenLanes;
use filter::FanFilter;
use filter_reverse::FilterRule;
use rule::{FanBars, FanCosts, FanRule};
use terms::FilterTerms;
use walk::Walker;

/// The multiply-adds below which a call is done before another thread wakes.
const WORTH_THREADS: f64 = 2e5;

/// The fans of one model, whose depth is at least 1.
pub(crate) struct FanSolver {
    grading: Grading,
    grading_in_lanes: Grading,
    chen_lanes: Option<ChenLanes>,
    /// `None` without memory.
    terms: Option<FilterTerms>,
    readout: Vec<f64>,
    lag: f64,
    costs: FanCosts,
}

impl FanSolver {
    /// `None` if the device's buffers are too small for fans.
    pub fn new(model: &StateModel, lag: f64, executor: &Executor) -> Option<Self> {
        let system = model.system();
        let has_memory = !system.is_constant() || system.components() > 1;
        let reading = Reading {
            lag,
            prefixes: false,
        };
        let grading = Grading::new(model.layout);
        let terms = has_memory.then(|| FilterTerms::new(model));
        let costs = match (&terms, &executor.gpu) {
            (None, _) => chen::costs(&grading),
            (Some(terms), None) => terms.costs(),
            (Some(terms), Some(device)) => {
                let capacity = with_real!(executor.precision, T => device.capacity::<T>());
                gpu::costs(model, terms, capacity)?
            }
        };
        Some(Self {
            costs,
            grading_in_lanes: grading.in_lanes(),
            chen_lanes: ChenLanes::new(&grading).filter(|_| !has_memory),
            grading,
            terms,
            readout: StateReadout::new(system, reading).weights,
            lag,
        })
    }

    pub fn has_memory(&self) -> bool {
        self.terms.is_some()
    }

    pub fn costs(&self) -> FanCosts {
        self.costs
    }

    /// Builds the tables of these paths' steps.
    pub fn prepare(&self, model: &mut StateModel, paths: &Paths) {
        if self.has_memory() {
            let steps = paths.iter().flat_map(|path| path.steps());
            model.tables.prepare(steps);
        }
    }

    /// Fills the blades' rows. With `parameters`, it pulls their cotangents back too. A GPU takes
    /// only fans with memory this way.
    pub fn run(
        &self,
        executor: &Executor,
        input: FanInput<'_>,
        fans: Vec<Fan<'_>>,
        parameters: Option<&mut ParameterBars>,
    ) -> Result<PathBars> {
        let bars = match (&executor.gpu, &self.terms) {
            (Some(device), Some(terms)) => device.guarded(|| {
                let filter = (terms, &self.readout[..]);
                with_real!(executor.precision, T => gpu::run::<T>(device, filter, input, fans))
            })?,
            (Some(_), None) => unreachable!("a GPU takes fans without memory as halves"),
            (None, _) if parameters.is_some() => Some(self.pull_on_cpu(input, fans)?),
            (None, _) => self.run_on_cpu(input, fans).map(|()| None)?,
        };
        let Some((bars, parameters)) = bars.zip(parameters) else {
            return Ok(PathBars::new());
        };
        let FanInput { model, kernel, .. } = input;
        if model.system().differentiated {
            let system_bar = bars.tables.finish(&model.tables, self.lag)?;
            kernel.pull_system(model.system(), &system_bar, parameters);
        }
        Ok(bars.increments)
    }

    fn run_on_cpu(&self, input: FanInput<'_>, fans: Vec<Fan<'_>>) -> Result<()> {
        let bundles = FanBundle::all(fans, self.costs.lanes);
        let run = |bundle: FanBundle<'_>| self.walker(input, &bundle)?.fill_rows(input, bundle);
        if self.costs.step * (input.paths.total_points() as f64) < WORTH_THREADS {
            return bundles.into_iter().try_for_each(run);
        }
        bundles.into_par_iter().try_for_each(run)
    }

    fn pull_on_cpu(&self, input: FanInput<'_>, fans: Vec<Fan<'_>>) -> Result<FanBars> {
        let pull = |bundle| {
            let mut walker = self.walker(input, &bundle)?;
            let increments = walker.pull_rows(input, bundle)?;
            Ok((increments, walker.rule.take_table_bars()))
        };
        let mut bars = FanBars {
            increments: PathBars::new(),
            tables: StepTableBars::new(input.model.system()),
        };
        let bundles = FanBundle::all(fans, self.costs.lanes);
        merge_in_order(bundles, pull, |(increments, tables)| {
            bars.increments.extend(increments);
            if let Some(tables) = tables {
                bars.tables.merge(&input.model.tables, tables);
            }
        })?;
        Ok(bars)
    }

    fn walker<'a>(&'a self, input: FanInput<'a>, bundle: &FanBundle<'_>) -> Result<Walker<'a>> {
        let system = input.model.system();
        let rule: Box<dyn FanRule + 'a> = match &self.terms {
            Some(terms) => {
                let forward = FanFilter::new(terms, &input.model.tables, &self.readout)?;
                Box::new(FilterRule::new(forward)?)
            }
            None => {
                let gain = dot(&system.readout, &system.inputs);
                Box::new(match bundle.lanes() {
                    1 => ChenRule::new(&self.grading, None, gain)?,
                    _ => ChenRule::new(&self.grading_in_lanes, self.chen_lanes.as_ref(), gain)?,
                })
            }
        };
        Ok(Walker::new(rule, self.costs.step, input.monitor))
    }
}
