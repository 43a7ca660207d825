//! Creates, fills and removes a checkpoint.

use std::collections::HashSet;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use super::head::Head;
use super::log::{LogAccess, TileLog, write_tile};
use super::schedule;
use crate::error::{Error, Result, fault};
use crate::io::output::Output;
use crate::remedy::Message;
use crate::signature_kernel::prepared::Prepared;
use crate::signature_kernel::tiling::Tile;

/// A killed process loses nothing that was written. A machine that stops loses this much.
const SYNC_INTERVAL: Duration = Duration::from_secs(10);

/// The checkpoint at this path, locked. `None` if there is none yet.
pub(super) fn existing(path: &Path) -> Result<Option<TileLog>> {
    let has_content = path.metadata().is_ok_and(|file| file.len() > 0);
    has_content
        .then(|| TileLog::open(path, LogAccess::Append))
        .transpose()
}

pub(super) fn create(path: &Path, head: &Head) -> Result<TileLog> {
    let file = Output::file(path)?;
    file.stream(|writer| head.write(writer).map_err(|cause| file.failure(cause)))?;
    TileLog::open(path, LogAccess::Append)
}

/// The error for a checkpoint of a run with `what`.
pub(super) fn foreign(log: &TileLog, what: &str) -> Error {
    let name = log.path.display();
    fault!(
        Input,
        "the checkpoint {name} belongs to a run with {what}",
        "repeat that run's command",
        "remove the file to start anew"
    )
}

/// Computes and appends those of the tiles that it lacks. Returns a warning if it was damaged.
pub(super) fn complete(
    log: &TileLog,
    mut tiles: Vec<Tile>,
    prepared: &Prepared<'_>,
) -> Result<Option<Message>> {
    let tiling = &log.head.tiling;
    let failed = |cause| log.failure(cause);
    let mut done = HashSet::new();
    let damage = log.for_each_sound_tile(&mut |tile, _| {
        done.insert(tile.number);
        prepared
            .monitor
            .advance(tiling.weigh(tile, &prepared.sizes))
    })?;
    tiles.retain(|tile| !done.contains(&tile.number));

    let mut file = &log.file;
    if let Some(end) = damage {
        file.set_len(end).map_err(failed)?;
    }
    file.seek(SeekFrom::End(0)).map_err(failed)?;
    let mut synced = Instant::now();
    schedule::compute(prepared, tiling, &tiles, &mut |tile, values| {
        // One write for each tile, so that an interruption seldom tears one.
        let mut record = Vec::new();
        write_tile(&mut record, tile, values).map_err(failed)?;
        file.write_all(&record).map_err(failed)?;
        if synced.elapsed() > SYNC_INTERVAL {
            file.sync_data().map_err(failed)?;
            synced = Instant::now();
        }
        Ok(())
    })?;
    Ok(damage.map(|end| {
        Message::new(format!(
            "the checkpoint was torn or damaged from byte {end} on; the tiles from there were \
             computed again"
        ))
    }))
}

/// Removes the file itself. A link to it stays, as the user made it.
pub(super) fn remove(path: &Path) -> Result<()> {
    let name = path.display();
    let failed = |cause| Error::io(format_args!("remove the finished checkpoint {name}"), cause);
    path.canonicalize()
        .and_then(std::fs::remove_file)
        .map_err(failed)
}
