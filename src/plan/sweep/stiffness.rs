//! Which fast modes of a Volterra kernel a scheme must resolve.
//!
//! Two schemes can agree while both miss a mode that is fast beside the steps. So a judge must
//! resolve every mode, except those that a bound shows to be harmless.

use crate::goursat::lifted::Lifted;
use crate::numeric::largest;
use crate::volterra::realization::{Mode, Realization};

/// Up to this rate times step, every scheme sees a mode.
pub(super) const RESOLVED: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stiffness {
    /// The largest rate times step that must be resolved.
    pub speed: f64,
    /// A bound on the error that the faster modes cause.
    pub hidden: f64,
}

impl Stiffness {
    /// Leaves out the fastest modes, as long as their error on these paths is `negligible`.
    pub fn new(
        system: &Realization,
        lifted: &Lifted,
        paths: &[usize],
        longest_step: f64,
        negligible: f64,
    ) -> Self {
        let mut modes = system.modes();
        modes.sort_by(|a, b| b.speed().total_cmp(&a.speed()));
        let mut hidden = 0.0;
        for mode in &modes {
            let speed = mode.speed() * longest_step;
            // The bound is for modes that die out before they swing.
            if speed <= RESOLVED || mode.rate < mode.frequency {
                return Self { speed, hidden };
            }
            let more = largest(
                paths
                    .iter()
                    .map(|&path| layer_error(lifted, path, mode, &modes)),
            );
            if hidden + more > negligible {
                return Self { speed, hidden };
            }
            hidden += more;
        }
        Self { speed: 0.0, hidden }
    }
}

/// A fast, damped mode is computed exactly except in a layer of width `1 / rate` after each corner.
/// This bounds what those layers add to the result.
fn layer_error(lifted: &Lifted, path: usize, fast: &Mode, modes: &[Mode]) -> f64 {
    let top_velocity = largest(lifted.sizes(path).map(|(step, size)| size / step));
    let drive = top_velocity * modes.iter().map(|mode| mode.weight).sum::<f64>();
    // What is left at the end of an error that a mode carries: by itself, or through later moves.
    let felt = |mode: &Mode, remaining: f64| {
        if mode.rate <= 0.0 {
            return mode.weight;
        }
        mode.weight * ((-mode.rate * remaining).exp() + drive / mode.rate).min(1.0)
    };

    let mut remaining: f64 = lifted.sizes(path).map(|(step, _)| step).sum();
    let mut state = 0.0;
    let mut error = 0.0;
    for (step, size) in lifted.sizes(path) {
        remaining -= step;
        // The layer's share of the step.
        let width = 1.0 / (fast.rate * step);
        if width < 1.0 / RESOLVED {
            let in_layer = (state + fast.weight * size * width) * size * width;
            error += in_layer * modes.iter().map(|mode| felt(mode, remaining)).sum::<f64>();
        }
        state = state * (-1.0 / width).exp() + fast.weight * size * width.min(1.0);
    }
    error
}
