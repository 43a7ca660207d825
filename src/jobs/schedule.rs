//! How a matrix is cut into tiles, which of them a shard takes, and how many are computed at once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use super::log::Visit;
use crate::error::Result;
use crate::signature_kernel::prepared::Prepared;
use crate::signature_kernel::tiling::{Tile, Tiling};

/// The multiply-adds that an interruption may lose: about a second of a core.
const TILE_WORK: f64 = 2e10;
/// A matrix has this many tiles along each side if it can, so that shards are balanced.
const TILES_ACROSS: f64 = 64.0;
const LARGEST_SIDE: usize = 256;
/// A group of tiles should take this long, which keeps any device busy.
const GROUP_TIME: std::ops::Range<Duration> = Duration::from_millis(250)..Duration::from_secs(2);
/// The most entries in a group.
const GROUP_ENTRIES: usize = 1 << 20;

/// The side of the tiles of a checkpoint or shard.
pub(super) fn small_side(tiling: &Tiling, prepared: &Prepared<'_>) -> usize {
    if let Some(side) = prepared.needed_side() {
        return side;
    }
    let mean_size = prepared.sizes.iter().sum::<f64>() / prepared.sizes.len().max(1) as f64;
    let affordable = (TILE_WORK / prepared.unit_work()).sqrt() / mean_size;
    let balanced = (tiling.rows as f64 * tiling.columns as f64).sqrt() / TILES_ACROSS;
    (affordable.min(balanced) as usize).clamp(1, LARGEST_SIDE)
}

/// Each tile goes to the shard with the least work so far, which every shard can work out alone.
pub(super) fn tiles_of_shard(
    tiling: &Tiling,
    shard: usize,
    shards: usize,
    sizes: &[f64],
) -> Vec<Tile> {
    let mut loads: BinaryHeap<_> = (0..shards).map(|shard| Reverse((0u128, shard))).collect();
    let mut own = Vec::new();
    for tile in tiling.tiles() {
        let Some(Reverse((load, idlest))) = loads.pop() else {
            break;
        };
        // Tiles without work count too, so that they are spread.
        let work = 1 + tiling.weigh(&tile, sizes) as u128;
        loads.push(Reverse((load + work, idlest)));
        if idlest == shard {
            own.push(tile);
        }
    }
    own
}

/// Computes the tiles in groups, whose size follows the time that the last one took.
pub(super) fn compute(
    prepared: &Prepared<'_>,
    tiling: &Tiling,
    tiles: &[Tile],
    visit: &mut Visit<'_>,
) -> Result<()> {
    let most = (GROUP_ENTRIES / tiling.side.pow(2)).max(1);
    let mut left = tiles;
    let mut size = 1;
    while !left.is_empty() {
        let (group, rest) = left.split_at(size.min(left.len()));
        let started = Instant::now();
        prepared.tiles(tiling, group, &mut *visit)?;
        let time = started.elapsed();
        if time < GROUP_TIME.start {
            size = most.min(2 * size);
        } else if time >= GROUP_TIME.end {
            size = (size / 2).max(1);
        }
        left = rest;
    }
    Ok(())
}
