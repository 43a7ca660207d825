//! A batch of paths as legs.

use std::ops::Range;

use super::leg::{IncrementSource, Leg, LegBars};
use crate::error::Result;
use crate::paths::Paths;
use crate::paths::shared::PointSlice;
use crate::state_space::memory::reserve;
use crate::volterra::VolterraKernel;

/// The increments of a batch under a kernel that is a constant times its one map.
pub(crate) struct MappedPaths<'a> {
    pub paths: &'a Paths,
    pub kernel: &'a VolterraKernel,
    /// The constant.
    pub gain: f64,
}

impl IncrementSource for MappedPaths<'_> {
    fn fill(&self, path: usize, steps: Range<usize>, out: &mut [f64]) {
        if self.kernel.has_maps() {
            let mut increments = vec![0.0; steps.len() * self.paths.channels()];
            self.paths.fill_increments(path, steps, &mut increments);
            self.kernel.fill_mapped(&increments, out);
        } else {
            self.paths.fill_increments(path, steps, out);
        }
        if self.gain != 1.0 {
            out.iter_mut().for_each(|increment| *increment *= self.gain);
        }
    }

    fn points(&self, path: usize) -> Option<PointSlice<'_>> {
        let is_plain = self.gain == 1.0 && !self.kernel.has_maps();
        self.paths.stored(path).filter(|_| is_plain)
    }
}

/// A leg for each path that moves. `rows` and `bars` have an item for every path, or none at all.
pub(crate) fn legs<'a>(
    paths: &Paths,
    mut rows: impl Iterator<Item = &'a mut [f64]>,
    mut bars: impl Iterator<Item = LegBars<'a>>,
) -> Result<Vec<Leg<'a>>> {
    let mut legs = Vec::new();
    reserve(&mut legs, paths.len())?;
    for path in 0..paths.len() {
        let leg = Leg {
            path,
            steps: 0..paths.segments_of(path),
            row: rows.next(),
            bars: bars.next(),
        };
        if !leg.steps.is_empty() {
            legs.push(leg);
        }
    }
    Ok(legs)
}
