//! A few numbers by which a plan knows paths like those that it was made for.

use serde::{Deserialize, Serialize};

use super::survey::Survey;
use crate::numeric::largest;
use crate::volterra::realization::Realization;

/// How hard a batch is under a Volterra kernel. The numbers have no units, so they can be compared
/// after the paths, the scale or the kernel's parameters have changed. Their names are stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hardness {
    /// Across the worst cell.
    growth: f64,
    /// The fastest rate times the longest step.
    speed: f64,
    /// The largest of each trait, times the kernel's strength.
    roughness: f64,
    sensitivity: f64,
    excursion: f64,
    offset: f64,
    segments: f64,
}

impl Hardness {
    /// `None` if the paths are too large to measure.
    pub(super) fn of(system: &Realization, survey: &Survey, segments: usize) -> Option<Self> {
        let strength = survey.strength(system);
        let fastest = largest(system.modes().iter().map(|mode| mode.speed()));
        let hardness = Self {
            growth: survey.cell_growth(system, 0),
            speed: fastest * survey.most(|path| path.gap),
            roughness: strength * survey.most(|path| path.roughness).powf(0.25),
            sensitivity: strength * survey.most(|path| path.sensitivity()),
            // Rounding grows like the exponential of this one, and adds to that of the others.
            excursion: (strength * survey.most(|path| path.excursion())).exp(),
            offset: (1.0 + survey.most(|path| path.offset)).sqrt(),
            // Local errors add up at worst in proportion to their number.
            segments: (segments as f64).powf(1.0 / 6.0),
        };
        hardness
            .numbers()
            .iter()
            .all(|number| number.is_finite())
            .then_some(hardness)
    }

    fn numbers(&self) -> [f64; 7] {
        let Self {
            growth,
            speed,
            roughness,
            sensitivity,
            excursion,
            offset,
            segments,
        } = *self;
        [
            growth,
            speed,
            roughness,
            sensitivity,
            excursion,
            offset,
            segments,
        ]
    }

    /// By how much the error of this many nodes may exceed that on the `planned` paths.
    pub(in crate::plan) fn error_ratio(&self, planned: &Self, nodes: usize) -> f64 {
        let pairs = self.numbers().into_iter().zip(planned.numbers());
        let ratios = pairs.map(|(now, then)| if now <= then { 1.0 } else { now / then });
        // A local error and a sensitivity each go with the power 2P + 1.
        largest(ratios).powi(2 * (2 * nodes as i32 + 1))
    }
}
