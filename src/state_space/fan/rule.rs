//! The arithmetic that a fan needs, with memory or without.

use super::blades::PathBars;
use crate::error::Result;
use crate::state_space::cotangent::StepTableBars;

/// The CPU's solvers of whole paths fill a vector's lanes, and a fan alone does not.
pub(super) const SCALAR_SLOWNESS: f64 = 4.0;

/// What the parts of a fan cost, in multiply-adds and in numbers.
#[derive(Clone, Copy)]
pub(crate) struct FanCosts {
    pub step: f64,
    pub join: f64,
    /// What a walk holds for one point.
    pub state: f64,
    /// What a blade holds between the two walks.
    pub suffix: f64,
    /// The fans of one shape that run together.
    pub lanes: usize,
    /// The multiply-adds that a solver of whole paths does in the time of one in a fan.
    pub slowness: f64,
}

/// The cotangents of what some fans read.
pub(super) struct FanBars {
    pub increments: PathBars,
    pub tables: StepTableBars,
}

/// Which way a walk leads from the cut.
#[derive(Clone, Copy)]
pub(super) enum Direction {
    Back,
    Ahead,
}

/// One segment, as a walk meets it.
#[derive(Clone, Copy)]
pub(super) struct WalkStep<'a> {
    pub direction: Direction,
    pub duration: f64,
    /// `[component][letter][lane]`.
    pub increments: &'a [f64],
}

/// Some numbers, and the sums that receive their cotangent.
pub(super) type WithBar<'a> = (&'a [f64], &'a mut [f64]);

/// A *state* describes the path between the cut and a point. A *suffix* is what a blade needs of a
/// state of the walk back. Each `pull_` method is the reverse of its namesake, and adds to sums.
pub(super) trait FanRule {
    fn state_at_cut(&self, direction: Direction) -> Result<Vec<f64>>;

    fn suffix_size(&self) -> usize;

    /// Writes the state one step farther from the cut.
    fn step(&mut self, step: WalkStep<'_>, state: &[f64], next: &mut [f64]);

    fn pull_step(
        &mut self,
        step: WalkStep<'_>,
        next_bar: &[f64],
        state: WithBar<'_>,
        increments_bar: &mut [f64],
    );

    fn fill_suffix(&self, state: &[f64], suffix: &mut [f64]);

    fn pull_suffix(&self, suffix_bar: &[f64], state_bar: &mut [f64]);

    /// Writes a blade's signature, from the state of the walk ahead at its last point.
    fn join(&mut self, suffix: &[f64], state: &[f64], row: &mut [f64]);

    /// It must follow the [`join`](Self::join) that it reverses.
    fn pull_join(&mut self, row_bar: &[f64], suffix: WithBar<'_>, state: WithBar<'_>);

    /// The cotangents of the tables and of the readout, if the system is differentiated.
    fn take_table_bars(&mut self) -> Option<StepTableBars>;
}
