//! What a family of memory kernels must provide. No method has a default, so that the compiler
//! lists what a new family lacks.

use std::fmt;

use ndarray::Array3;
use serde_json::Value;

use super::block::StateBlock;
use super::cotangent::SystemBar;
use super::parameters::{Parameter, ParameterBars};
use super::power_law::{PowerLaw, PowerLawBar};
use super::realization::Realization;
use super::shifted_power::ShiftedPower;

/// The scalar components `k_p` of a memory kernel. The maps are no part of a family.
pub(crate) trait Family: fmt::Debug + Send + Sync {
    /// The `type` of its description.
    fn name(&self) -> &'static str;

    /// The field that fixes the number of components, with that number. `None` takes any number.
    fn components(&self) -> Option<(&'static str, usize)>;

    /// The family's own fields of the description, as an object. `None` if it cannot be stored.
    fn description(&self) -> Option<Value>;

    /// What has a gradient.
    fn parameters(&self) -> Vec<Parameter>;

    fn form(&self) -> KernelForm<'_>;
}

/// The kinds of kernel that solvers tell apart.
#[derive(Clone, Copy)]
pub(crate) enum KernelForm<'a> {
    /// A finite state space.
    StateSpace(&'a dyn RealizedFamily),
    PowerLaw(&'a dyn PowerLawFamily),
    /// A power law that is finite at 0.
    Shifted(&'a ShiftedPower),
    Pieces(&'a PieceTable),
    Function(&'a UserFunction),
}

pub(crate) trait RealizedFamily {
    /// A bound on the entries of the blocks of `lambda`, as a float so that it cannot overflow.
    fn matrix_entries(&self) -> f64;

    /// The smallest independent blocks.
    fn blocks(&self, components: usize) -> Vec<StateBlock>;

    /// The same kernel, without the shortcuts across which a wanted parameter has no derivative.
    fn differentiable_blocks(&self, components: usize, wanted: &ParameterBars) -> Vec<StateBlock>;

    /// From the cotangent of the realization of those blocks.
    fn pull(&self, bar: &SystemBar, out: &mut ParameterBars);
}

impl dyn RealizedFamily + '_ {
    pub fn realization(&self, components: usize) -> Realization {
        Realization::from_blocks(&self.blocks(components))
    }
}

pub(crate) trait PowerLawFamily: Sync {
    fn law(&self, components: usize) -> PowerLaw;

    /// Whether each component has a beta of its own, so that equal ones can move apart.
    fn has_own_betas(&self) -> bool;

    /// From the cotangent of the law.
    fn pull(&self, bar: &PowerLawBar, out: &mut ParameterBars);
}

/// A kernel that is constant while `t` and `s` each stay between two breaks.
#[derive(Debug)]
pub(crate) struct PieceTable {
    pub breaks: Vec<f64>,
    /// `[component][piece of t][piece of s]`.
    pub values: Array3<f64>,
}

/// A user's function that behaves like `(t - s)^(beta - 1)` near the diagonal.
pub(crate) struct UserFunction {
    pub beta: f64,
    /// Whether the function depends on `t - s` alone. It is then called as `(t - s, 0)`.
    pub is_convolution: bool,
    pub function: Box<dyn Fn(f64, f64) -> f64 + Send + Sync>,
}
