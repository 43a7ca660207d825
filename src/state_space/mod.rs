//! Exact truncated signatures for state-space kernels.
//!
//! The state is one tensor for each of the kernel's `R` states:
//! `dZ = -lambda Z dt + (1 + readout' Z) (x) sum_p b_p A_p dx`. On a linear segment this has a
//! closed form, whose weights depend on the step's length alone and are kept in a *table*.
//!
//! This is the recursion of sections 4.3 and 4.4 (Algorithms 6 to 10) of *Computational aspects of
//! the Volterra Signature*. It has no error but rounding. `J` steps and `W` words cost `J W R^2`.

mod chebyshev;
pub(crate) mod classical;
mod cotangent;
mod cpu;
pub(crate) mod fan;
pub(crate) mod gpu;
pub(crate) mod memory;
pub(crate) mod model;
mod split;
mod tables;
pub(crate) mod track;

use std::borrow::Cow;

use crate::device::executor::Executor;
use crate::device::with_real;
use crate::error::Result;
use crate::limits::Limits;
use crate::numeric::dot;
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::tensor::batch::{Member, Reading};
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;
use crate::volterra::realization::Realization;
use classical::batch::{MappedPaths, legs};
use classical::leg::LegBars;
use cotangent::StepTableBars;
use memory::copied;
use model::StateModel;
use track::{StateReadout, Track, TrackMaker, kindred};

/// Whether [`StateSpaceSolver::classical`] can stand in for [`StateSpaceSolver::signatures`].
pub(crate) fn is_classical(system: &Realization, executor: &Executor, reading: Reading) -> bool {
    let has_no_memory = system.is_constant() && system.components() == 1;
    has_no_memory && executor.gpu.is_none() && !reading.prefixes
}

/// The recursion for one realization and one alphabet. Its tables serve any number of calls.
pub(crate) struct StateSpaceSolver {
    pub model: StateModel,
}

impl StateSpaceSolver {
    /// Refuses a state or tables beyond the limit on memory.
    pub fn new(system: Realization, layout: Layout, limits: &Limits) -> Result<Self> {
        let model = StateModel::new(system, layout, limits)?;
        Ok(Self { model })
    }

    pub fn system(&self) -> &Realization {
        self.model.system()
    }

    /// The multiply-adds of one step of one path.
    pub fn work(&self) -> f64 {
        self.model.work()
    }

    /// Fills a row for each path, in f64, and pulls the rows' cotangent back to each path's mapped
    /// increments, whose sums it overwrites. It lays no path out. `monitor` counts segments.
    pub fn classical(
        &self,
        kernel: &VolterraKernel,
        paths: &Paths,
        features: Option<&mut Features>,
        bars: Option<(&[f64], &mut dyn Iterator<Item = &mut [f64]>)>,
        monitor: &Monitor,
    ) -> Result<()> {
        let layout = self.model.layout;
        let gain = dot(&self.system().readout, &self.system().inputs);
        let source = MappedPaths {
            paths,
            kernel,
            gain,
        };
        // The gain is a factor of the increments, and so of all that is pulled back to them.
        let mut rows_bar = bars.as_ref().map(|&(rows, _)| Cow::Borrowed(rows));
        if let Some(rows_bar) = rows_bar.as_mut().filter(|_| gain != 1.0) {
            let mut scaled = copied(rows_bar)?;
            scaled.iter_mut().for_each(|bar| *bar *= gain);
            *rows_bar = Cow::Owned(scaled);
        }
        let rows = features.into_iter().flat_map(|all| all.rows_mut(0));
        let rows_bar = rows_bar
            .iter()
            .flat_map(|all| all.chunks_exact(layout.width()));
        let increments_bar = bars.into_iter().flat_map(|(_, increments)| increments);
        let bars = rows_bar
            .zip(increments_bar)
            .map(|(row, increments)| LegBars { row, increments });
        classical::run(layout, &source, legs(paths, rows, bars)?, monitor)
    }

    /// Fills the members' rows. With `parameters`, their cotangents are pulled back too.
    /// `monitor` counts segments.
    pub fn signatures(
        &mut self,
        executor: &Executor,
        kernel: &VolterraKernel,
        members: Vec<Member<'_>>,
        reading: Reading,
        parameters: Option<&mut ParameterBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        let segments = members.iter().map(|member| member.path.segments()).sum();
        self.model.check_tracks(members.len(), segments)?;
        let mut maker = TrackMaker::new(&self.model, kernel);
        let track = |Member { path, out, bars }| Track {
            bars,
            ..maker.track(path, out)
        };
        let tracks = members.into_iter().map(track).collect();
        let readout = StateReadout::new(self.system(), reading);
        let Some(parameters) = parameters else {
            return self.advance(executor, tracks, &readout, monitor);
        };

        let mut bars = StepTableBars::new(self.system());
        self.run(executor, tracks, &readout, Some(&mut bars), monitor)?;
        if self.system().differentiated {
            let system_bar = bars.finish(&self.model.tables, reading.lag)?;
            kernel.pull_system(self.system(), &system_bar, parameters);
        }
        Ok(())
    }

    /// Moves the tracks and fills their rows. On a GPU they may carry no state.
    /// `monitor` counts segments.
    pub fn advance(
        &mut self,
        executor: &Executor,
        tracks: Vec<Track<'_>>,
        readout: &StateReadout,
        monitor: &Monitor,
    ) -> Result<()> {
        self.run(executor, tracks, readout, None, monitor)
    }

    /// Builds the tables that these tracks will need.
    pub fn prepare(&mut self, tracks: &[Track<'_>]) {
        let steps = kindred(tracks).flat_map(|same| same[0].steps.iter());
        self.model.tables.prepare(steps.copied());
    }

    /// With `bars`, the tracks' cotangents are pulled back too.
    fn run(
        &mut self,
        executor: &Executor,
        tracks: Vec<Track<'_>>,
        readout: &StateReadout,
        bars: Option<&mut StepTableBars>,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.model.layout.depth == 0 {
            return Ok(());
        }
        self.prepare(&tracks);
        let model = &self.model;
        with_real!(executor.precision, T => match &executor.gpu {
            Some(gpu) => gpu.guarded(|| gpu::run::<T>(gpu, model, tracks, readout, bars, monitor)),
            None => cpu::run::<T>(model, tracks, readout, bars, monitor),
        })
    }
}
