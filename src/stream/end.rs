//! What a stream remembers of a path's points.

use serde::{Deserialize, Serialize};

use crate::paths::path::Path;

/// A path's first time and its last point. Saved streams hold these fields by name.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PathEnd {
    pub first_time: f64,
    pub time: f64,
    pub point: Vec<f64>,
}

impl PathEnd {
    /// The end after the `new` points.
    pub fn after(old: Option<&Self>, new: Path<'_>) -> Self {
        Self {
            first_time: old.map_or(new.times[0], |end| end.first_time),
            time: new.times[new.segments()],
            point: new.point(new.segments()).to_vec(),
        }
    }
}
