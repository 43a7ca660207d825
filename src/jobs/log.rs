//! Checkpoints and shards: one format, a header and then finished tiles in any order.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ndarray::ArrayView2;

use super::head::Head;
use crate::error::{Error, Result, fault};
use crate::io::record;
use crate::signature_kernel::tiling::Tile;

/// What takes the tiles of a matrix, in any order.
pub(super) type Visit<'a> = dyn FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()> + 'a;

pub(super) fn write_tile(
    mut writer: &mut dyn Write,
    tile: &Tile,
    values: ArrayView2<'_, f64>,
) -> io::Result<()> {
    let numbers: Vec<f64> = values.iter().copied().collect();
    record::write_numbers(&mut writer, tile.number as u64, &numbers)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LogAccess {
    Read,
    /// One process at a time.
    Append,
}

/// An open checkpoint or shard.
pub(super) struct TileLog {
    pub path: PathBuf,
    pub head: Head,
    pub file: File,
    /// Where the header ends.
    first_tile: u64,
}

impl TileLog {
    pub fn open(path: &Path, access: LogAccess) -> Result<Self> {
        let name = path.display();
        let failed = |cause| Error::io(format_args!("open {name}"), cause);
        let appends = access == LogAccess::Append;
        let mut file = File::options()
            .read(true)
            .write(appends)
            .open(path)
            .map_err(failed)?;
        // Some network file systems have no locks, which is no reason to refuse the job.
        if appends && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(fault!(
                Io,
                "the checkpoint {name} is in use by another run",
                "wait for it",
                "give each run its own"
            ));
        }
        let head = Head::read(&mut file).map_err(|error| error.at(&name))?;
        let first_tile = file.stream_position().map_err(failed)?;
        Ok(Self {
            path: path.to_owned(),
            head,
            file,
            first_tile,
        })
    }

    pub fn failure(&self, cause: io::Error) -> Error {
        Error::io(format_args!("use {}", self.path.display()), cause)
    }

    /// Visits the tiles up to the first that is torn or damaged. Returns the byte at which that
    /// starts, if there is one.
    pub fn for_each_sound_tile(&self, visit: &mut Visit<'_>) -> Result<Option<u64>> {
        let failed = |cause| self.failure(cause);
        let mut reader = BufReader::new(&self.file);
        let mut sound_until = reader
            .seek(SeekFrom::Start(self.first_tile))
            .map_err(failed)?;
        while let Some((number, values)) = record::read_numbers(&mut reader).map_err(failed)? {
            let Some(tile) = self.head.tiling.tile(number) else {
                break;
            };
            let shape = (tile.rows.len(), tile.columns.len());
            let Ok(values) = ArrayView2::from_shape(shape, &values) else {
                break;
            };
            visit(&tile, values)?;
            sound_until = reader.stream_position().map_err(failed)?;
        }
        let length = self.file.metadata().map_err(failed)?.len();
        Ok((sound_until < length).then_some(sound_until))
    }

    /// Visits all tiles, and refuses a damaged file.
    pub fn for_each_tile(&self, visit: &mut Visit<'_>) -> Result<()> {
        let Some(end) = self.for_each_sound_tile(visit)? else {
            return Ok(());
        };
        let name = self.path.display();
        Err(fault!(
            Input,
            "{name} is cut short or damaged from byte {end} on",
            "compute it again"
        ))
    }
}
