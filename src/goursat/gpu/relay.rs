//! The sweep of a few long pairs, twin of `shaders/goursat/relay.wgsl`.
//!
//! Patches of 8 x 8 cells give a pair of `n` steps only `n / 8` invocations, and smaller ones take
//! longer to dispatch than to run. In a relay the invocations of a workgroup, a *team*, take thin
//! strips and hand the columns' states down through workgroup memory. The pair then has `n / 2`
//! invocations, and `n / 40` dispatches. Half of a team's turns fill and drain it, so many pairs
//! are faster without.

use super::tuning::SweepTuning;
use super::wide::NearMemory;
use crate::device::control::WORKGROUP;
use crate::device::gpu::TRIPS;
use crate::goursat::lifted::Lifted;

/// The columns that a team crosses in one dispatch.
pub(super) const COLUMNS: usize = 64;
/// The most rows of a strip.
const ROWS: usize = 2;
/// A side with fewer cells has too few teams to gain from them.
const SHORTEST_SIDE: usize = 1024;
/// A column's state is in workgroup memory twice: as it is written, and as it is read.
const BATONS: usize = 2;
/// Entering and leaving a strip takes at most the trips of this many turns.
const STRIP_OVERHEAD: usize = 3;

/// Whether all pairs of these paths, as relays, have no more invocations than are `in_flight`.
///
/// It does not ask which pairs a batch has, so that all tiles of a job take the same shader.
pub(super) fn are_few_and_long(paths: &Lifted, refine: u32, in_flight: usize) -> bool {
    let side = paths.longest() << refine;
    let pairs = paths.len().saturating_pow(2).div_ceil(2);
    side >= SHORTEST_SIDE && pairs.saturating_mul(side / ROWS) <= in_flight
}

impl SweepTuning {
    /// The same sweep as a relay, if that can run it. `passes` are the most of a cell's series.
    pub fn relayed(self, near: NearMemory, passes: usize) -> Option<Self> {
        let relayed = Self {
            rows: self.rows.min(ROWS),
            is_relayed: true,
            ..self
        };
        let bytes = BATONS * self.column_state() * WORKGROUP * near.number_bytes;
        let turns = COLUMNS + WORKGROUP + STRIP_OVERHEAD;
        let fits = bytes <= near.bytes && turns * relayed.column_trips(passes) <= TRIPS;
        (self.hold_state && self.taping.is_none() && fits).then_some(relayed)
    }

    /// The patches, one below the other, that a wave takes as one.
    pub fn team(&self) -> usize {
        if self.is_relayed { WORKGROUP } else { 1 }
    }
}
