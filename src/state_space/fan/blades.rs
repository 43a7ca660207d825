//! What the fans of a call read and write.

use super::rule::Direction;
use super::walk::Stretch;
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

impl FanInput<'_> {
    /// The ways back and ahead from a fan's cut.
    pub(super) fn stretches(&self, fan: &Fan<'_>) -> [Stretch; 2] {
        let path = self.paths.path(fan.path);
        Stretch::around(path.steps(), self.kernel.increments(path), fan.cut)
    }

    /// The way back through a head.
    pub(super) fn head(&self, head: usize) -> Stretch {
        let path = self.paths.path(head);
        let [back, _] =
            Stretch::around(path.steps(), self.kernel.increments(path), path.segments());
        back
    }
}

impl Fan<'_> {
    /// The blades, each after the steps by which a walk reaches its end, in the order of those.
    pub(super) fn stops(&self, direction: Direction) -> Vec<(usize, usize)> {
        let distance = |blade: &Blade<'_>| match direction {
            Direction::Back => blade.back,
            Direction::Ahead => blade.ahead,
        };
        let mut stops: Vec<_> = self.blades.iter().map(distance).zip(0..).collect();
        stops.sort_unstable();
        stops
    }
}

/// The blades that end after so many steps.
pub(super) fn ending_at(stops: &[(usize, usize)], taken: usize) -> impl Iterator<Item = usize> {
    let later = stops[stops.partition_point(|&(distance, _)| distance < taken)..].iter();
    let here = later.take_while(move |&&(distance, _)| distance == taken);
    here.map(|&(_, blade)| blade)
}
