//! What the fans of a call read and write.

use crate::paths::Paths;
use crate::progress::Monitor;
use crate::state_space::model::StateModel;
use crate::volterra::VolterraKernel;

/// Windows that share a point.
pub(crate) struct Fan<'a> {
    /// The path that reaches from the first point of any blade to the last of any.
    pub path: usize,
    pub cut: usize,
    pub blades: Vec<Blade<'a>>,
}

/// One window of a fan.
pub(crate) struct Blade<'a> {
    /// Its steps before the cut, and after it.
    pub back: usize,
    pub ahead: usize,
    /// A path that it takes first: the one from its basepoint.
    pub head: Option<usize>,
    pub row: &'a mut [f64],
    /// Only for gradients.
    pub row_bar: Option<&'a [f64]>,
}

/// The cotangents of some paths' mapped increments.
pub(crate) type PathBars = Vec<(usize, Vec<f64>)>;

/// What the fans of one call run on.
#[derive(Clone, Copy)]
pub(crate) struct FanInput<'a> {
    pub model: &'a StateModel,
    pub kernel: &'a VolterraKernel,
    pub paths: &'a Paths,
    /// It counts blades.
    pub monitor: &'a Monitor,
}
