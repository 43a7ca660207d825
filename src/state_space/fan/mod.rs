//! The signatures of overlapping windows, at a cost that does not depend on their length.
//!
//! A *fan* is a set of windows, its *blades*, that all hold one point, the *cut*. A walk back from
//! the cut gives what each blade's first part leaves in the state there. A walk ahead gives what is
//! read at each later point, from each state at the cut and from none. The recursion is linear, so
//! tensor products join the two. For the classical kernel that is Chen's identity.
//!
//! No step is undone, and there is no error but rounding. Sums are in f64, on the CPU. Sliding
//! windows cost two steps and one join each. Without memory, fans of one shape form a [`bundle`].

pub(crate) mod blades;
mod bundle;
mod chen;
mod chen_lanes;
mod filter;
mod filter_reverse;
mod mixing;
mod rows;
pub(crate) mod rule;
mod terms;
mod walk;

use rayon::prelude::*;

use super::cotangent::StepTableBars;
use super::model::StateModel;
use super::track::StateReadout;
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
use rule::{FanCosts, FanRule};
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
    pub fn new(model: &StateModel, lag: f64) -> Self {
        let system = model.system();
        let has_memory = !system.is_constant() || system.components() > 1;
        let reading = Reading {
            lag,
            prefixes: false,
        };
        let grading = Grading::new(model.layout);
        let terms = has_memory.then(|| FilterTerms::new(model));
        Self {
            costs: (terms.as_ref()).map_or_else(|| chen::costs(&grading), FilterTerms::costs),
            grading_in_lanes: grading.in_lanes(),
            chen_lanes: ChenLanes::new(&grading).filter(|_| !has_memory),
            grading,
            terms,
            readout: StateReadout::new(system, reading).weights,
            lag,
        }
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

    /// Fills the blades' rows.
    pub fn run(&self, input: FanInput<'_>, fans: Vec<Fan<'_>>) -> Result<()> {
        let bundles = FanBundle::all(fans, self.costs.lanes);
        let run = |bundle: FanBundle<'_>| self.walker(input, &bundle)?.fill_rows(input, bundle);
        if self.costs.step * (input.paths.total_points() as f64) < WORTH_THREADS {
            return bundles.into_iter().try_for_each(run);
        }
        bundles.into_par_iter().try_for_each(run)
    }

    /// As [`run`](Self::run), and pulls the rows' cotangents back.
    pub fn pull(
        &self,
        input: FanInput<'_>,
        fans: Vec<Fan<'_>>,
        parameters: &mut ParameterBars,
    ) -> Result<PathBars> {
        let FanInput { model, kernel, .. } = input;
        let pull = |bundle| {
            let mut walker = self.walker(input, &bundle)?;
            let increments = walker.pull_rows(input, bundle)?;
            Ok((increments, walker.rule.take_table_bars()))
        };
        let mut all = PathBars::new();
        let mut table_bars = StepTableBars::new(model.system());
        let bundles = FanBundle::all(fans, self.costs.lanes);
        merge_in_order(bundles, pull, |(increments, own_table_bars)| {
            all.extend(increments);
            if let Some(own) = own_table_bars {
                table_bars.merge(&model.tables, own);
            }
        })?;
        if model.system().differentiated {
            let system_bar = table_bars.finish(&model.tables, self.lag)?;
            kernel.pull_system(model.system(), &system_bar, parameters);
        }
        Ok(all)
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
