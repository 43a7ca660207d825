//! What a solver of truncated signatures fills in for one path of a batch.

use super::features::Features;
use crate::paths::Paths;
use crate::paths::path::Path;

/// When a signature is read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// This long after a point's time.
    pub lag: f64,
    /// After every point, or only after the last.
    pub prefixes: bool,
}

/// The cotangent of a batch's signatures, and the sums that receive what it is pulled back to.
pub(crate) struct BatchBars<'a> {
    /// Shaped like the flat features.
    pub rows: &'a [f64],
    /// Of each path's mapped increments.
    pub increments: &'a mut [Vec<f64>],
}

/// A path of at least one segment, and where its results go.
pub(crate) struct Member<'a> {
    pub path: Path<'a>,
    /// One row, or one after each segment. Level 0 is left alone.
    pub out: &'a mut [f64],
    /// Only for gradients.
    pub bars: Option<MemberBars<'a>>,
}

/// One path's share of the [`BatchBars`].
pub(crate) struct MemberBars<'a> {
    /// The cotangent of [`Member::out`].
    pub out: &'a [f64],
    /// The sum that receives the cotangent of the mapped increments.
    pub increments: &'a mut [f64],
}

/// The paths that move, each with its rows of `features`.
///
/// With `prefixes` a path's first row belongs to its first point, and is already right.
pub(crate) fn members<'a>(
    paths: &'a Paths,
    features: &'a mut Features,
    prefixes: bool,
    bars: Option<BatchBars<'a>>,
) -> Vec<Member<'a>> {
    let skipped_rows = usize::from(prefixes);
    let skipped = skipped_rows * features.flat().ncols();
    let mut remaining = bars.map(|bars| (bars.rows, bars.increments.iter_mut()));
    let mut members = Vec::with_capacity(paths.len());
    for (path, out) in paths.iter().zip(features.rows_mut(skipped_rows)) {
        let bars = remaining.as_mut().and_then(|(rows, increments)| {
            let own_rows = rows.split_off(..skipped + out.len())?;
            Some(MemberBars {
                out: &own_rows[skipped..],
                increments: increments.next()?,
            })
        });
        if path.segments() > 0 {
            members.push(Member { path, out, bars });
        }
    }
    members
}
