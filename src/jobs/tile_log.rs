//! Checkpoints and shards: one format, a header and then finished tiles in any order.

use std::fs::File;
use std::io::{self, BufReader, Seek, Write};
use std::path::{Path, PathBuf};

use ndarray::ArrayView2;
use serde_json::json;

use crate::error::{Error, Result, ensure, error};
use crate::io::record::{self, Format};
use crate::signature_kernel::tiling::{Tile, Tiling};

const FORMAT: Format = Format {
    magic: *b"VSIGTILE",
    version: 1,
    name: "checkpoint or shard",
};

/// Which matrix the tiles belong to, and how they are computed.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Identity {
    /// Of the paths, the kernel and the options.
    pub fingerprint: String,
    pub precision: String,
    pub nodes: Option<usize>,
    pub refine: u32,
    pub states: Option<usize>,
    pub tiling: Tiling,
    pub shards: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Head {
    pub identity: Identity,
    pub shard: usize,
    /// How many tiles the shard has when it is complete.
    pub tiles: usize,
    pub error_estimate: Option<f64>,
}

impl Head {
    pub fn write(&self, mut writer: &mut dyn Write) -> io::Result<()> {
        let Identity {
            fingerprint,
            precision,
            nodes,
            refine,
            states,
            tiling,
            shards,
        } = &self.identity;
        let header = json!({
            "fingerprint": fingerprint, "precision": precision, "nodes": nodes, "refine": refine, "states": states,
            "rows": tiling.rows, "columns": tiling.columns, "symmetric": tiling.symmetric, "side": tiling.side,
            "shard": self.shard, "tiles": self.tiles, "shards": shards, "error_estimate": self.error_estimate,
        });
        FORMAT.write_header(&mut writer, &header)
    }

    fn read(reader: &mut impl io::Read) -> Result<Self> {
        let header: record::Header = FORMAT.read_header(reader)?;
        let tiling = Tiling {
            rows: header.count("rows")?,
            columns: header.count("columns")?,
            symmetric: header.flag("symmetric")?,
            side: header.count("side")?,
        };
        let identity = Identity {
            fingerprint: header.text("fingerprint")?.into(),
            precision: header.text("precision")?.into(),
            nodes: header.count("nodes").ok(),
            refine: header.count("refine")?.min(64) as u32,
            states: header.count("states").ok(),
            tiling,
            shards: header.count("shards")?,
        };
        let shard = header.count("shard")?;
        let sound = (1..=4096).contains(&tiling.side)
            && tiling.rows.max(tiling.columns) <= u32::MAX as usize
            && (!tiling.symmetric || tiling.rows == tiling.columns);
        ensure!(
            sound
                && shard < identity.shards
                && identity
                    .nodes
                    .is_none_or(|nodes| (1..=crate::goursat::solver::MOST_NODES).contains(&nodes)),
            Input,
            "the header of the {} contradicts itself; restore a copy",
            FORMAT.name
        );
        Ok(Self {
            identity,
            shard,
            tiles: header.count("tiles")?,
            error_estimate: header.number("error_estimate").ok(),
        })
    }
}

pub(super) fn write_tile(
    mut writer: &mut dyn Write,
    tile: &Tile,
    values: ArrayView2<'_, f64>,
) -> io::Result<()> {
    record::write_numbers(
        &mut writer,
        tile.number as u64,
        &values.iter().copied().collect::<Vec<_>>(),
    )
}

/// An open checkpoint or shard.
pub(super) struct Log {
    pub path: PathBuf,
    pub head: Head,
    pub file: File,
    first_tile: u64,
}

impl Log {
    pub fn open(path: &Path, to_append: bool) -> Result<Self> {
        let failed = |cause| Error::io(format_args!("open {}", path.display()), cause);
        let mut file = File::options()
            .read(true)
            .write(to_append)
            .open(path)
            .map_err(failed)?;
        // Some network file systems have no locks, which is no reason to refuse the job.
        if to_append && matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(error!(
                Io,
                "the checkpoint {} is in use by another run; wait for it, or give each run its own",
                path.display()
            ));
        }
        let head = Head::read(&mut file).map_err(|error| error.at(path.display()))?;
        Ok(Self {
            path: path.to_owned(),
            head,
            first_tile: file.stream_position().map_err(failed)?,
            file,
        })
    }

    pub fn failure(&self, cause: io::Error) -> Error {
        Error::io(format_args!("use {}", self.path.display()), cause)
    }

    /// Visits the tiles up to the first that is torn or damaged. Returns where that starts, if there is one.
    pub fn for_each_tile(
        &self,
        mut visit: impl FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()>,
    ) -> Result<Option<u64>> {
        let mut reader = BufReader::new(&self.file);
        let mut position = reader
            .seek(io::SeekFrom::Start(self.first_tile))
            .map_err(|cause| self.failure(cause))?;
        while let Some((number, values)) =
            record::read_numbers(&mut reader).map_err(|cause| self.failure(cause))?
        {
            let Some(tile) = self.head.identity.tiling.tile(number) else {
                break;
            };
            let Ok(values) = ArrayView2::from_shape((tile.rows.len(), tile.columns.len()), &values)
            else {
                break;
            };
            visit(&tile, values)?;
            position = reader
                .stream_position()
                .map_err(|cause| self.failure(cause))?;
        }
        Ok((position
            < self
                .file
                .metadata()
                .map_err(|cause| self.failure(cause))?
                .len())
        .then_some(position))
    }
}
