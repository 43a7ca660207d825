//! Where a batch's times are kept. Paths that share their times share one list.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// Where a batch's times come from, which decides those that a basepoint gives it.
#[derive(Clone, Copy)]
pub(crate) enum Timing {
    /// The user gave each of them.
    Given,
    /// The user gave their step.
    Stepped { dt: f64 },
    /// Nobody did, so each path's points are spread from 0 to this time.
    Spread { horizon: f64 },
}

/// Clones share the numbers.
#[derive(Clone)]
pub(super) enum TimeStore {
    /// Each path spans `[0, 1]` evenly.
    Unit {
        /// Whether every other point is a mid time, from [`halved`](Self::halved).
        is_halved: bool,
        /// By the number of points, once any time is needed.
        lists: Arc<OnceLock<BTreeMap<usize, Vec<f64>>>>,
    },
    /// Each path takes as many as it has points.
    Common(Arc<Vec<f64>>),
    /// One for each point of each path.
    Own(Arc<Vec<f64>>),
}

impl TimeStore {
    pub fn unit() -> Self {
        Self::Unit {
            is_halved: false,
            lists: Arc::default(),
        }
    }

    /// Whether it is what [`unit`](Self::unit) gives.
    pub fn is_plain_unit(&self) -> bool {
        matches!(
            self,
            Self::Unit {
                is_halved: false,
                ..
            }
        )
    }

    /// The times of a path. Path `i` has the points `starts[i]..starts[i + 1]`.
    pub fn of(&self, starts: &[usize], path: usize) -> &[f64] {
        let points = starts[path]..starts[path + 1];
        match self {
            Self::Unit { is_halved, lists } => {
                &lists.get_or_init(|| unit_lists(starts, *is_halved))[&points.len()]
            }
            Self::Common(times) => &times[..points.len()],
            Self::Own(times) => &times[points],
        }
    }

    /// The times with a new one in the middle of each segment.
    pub fn halved(&self, starts: &[usize]) -> Self {
        match self {
            Self::Unit {
                is_halved: false, ..
            } => Self::Unit {
                is_halved: true,
                lists: Arc::default(),
            },
            Self::Common(times) => Self::Common(Arc::new(with_mid_times(times).collect())),
            Self::Unit { .. } | Self::Own(_) => {
                let lists = (0..starts.len() - 1).map(|path| self.of(starts, path));
                Self::Own(Arc::new(lists.flat_map(with_mid_times).collect()))
            }
        }
    }
}

fn with_mid_times(times: &[f64]) -> impl Iterator<Item = f64> {
    let of_segment = |pair: &[f64]| [pair[0] + (pair[1] - pair[0]) / 2.0, pair[1]];
    let first = times.first().copied();
    first
        .into_iter()
        .chain(times.windows(2).flat_map(of_segment))
}

fn unit_lists(starts: &[usize], is_halved: bool) -> BTreeMap<usize, Vec<f64>> {
    let list = |points: usize| {
        let even = if is_halved {
            points.div_ceil(2)
        } else {
            points
        };
        let segments = (even - 1).max(1) as f64;
        let times: Vec<f64> = (0..even).map(|point| point as f64 / segments).collect();
        if is_halved {
            return with_mid_times(&times).collect();
        }
        times
    };
    let mut lists = BTreeMap::new();
    for pair in starts.windows(2) {
        let points = pair[1] - pair[0];
        lists.entry(points).or_insert_with(|| list(points));
    }
    lists
}
