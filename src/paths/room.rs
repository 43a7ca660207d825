//! Memory for a batch, which the system may refuse.

use crate::error::{Result, require};

/// Makes room for so many more points, where the allocator would abort the process.
pub(super) fn make_room<T>(items: &mut Vec<T>, points: usize, channels: usize) -> Result<()> {
    require!(
        items.try_reserve(points.saturating_mul(channels)).is_ok(),
        Limit,
        "the system refused the memory for {points} points of {channels} channel(s)",
        "take fewer or shorter paths at a time"
    );
    Ok(())
}
