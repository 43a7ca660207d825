//! Gram matrices that outgrow the memory, a day or a machine.

use std::collections::HashSet;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ndarray::ArrayView2;

use super::fingerprint::fingerprint;
use super::tile_log::{Head, Identity, Log, write_tile};
use crate::device::Device;
use crate::error::{Result, ensure, error};
use crate::io::output::Output;
use crate::limits::Limits;
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::{Computed, Report};
use crate::signature_kernel::SignatureKernel;
use crate::signature_kernel::prepared::Prepared;
use crate::signature_kernel::tiling::{Tile, Tiling};

pub(super) type Visit<'a> = dyn FnMut(&Tile, ArrayView2<'_, f64>) -> Result<()> + 'a;

/// An output, and an observer of the blocks that go there.
pub(super) type Destination<'a> = (&'a Output, &'a dyn Fn(usize, usize, ArrayView2<'_, f64>));

/// A Gram matrix that goes straight to its output, with an optional checkpoint, whole or as a shard.
///
/// A `.npy` file is written tile by tile, so it may be larger than memory. On one device the bytes
/// are the same however the job is interrupted or sharded.
///
/// ```
/// use vsig::io::{GramJob, Output, merge};
/// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
/// let (folder, paths) = (tempfile::tempdir()?, Paths::from_array(array![[[0.0], [1.0]], [[0.0], [0.5]]].view())?);
/// let kernel = SignatureKernel::new(&VolterraKernel::classical());
/// let shards = [folder.path().join("0.shard"), folder.path().join("1.shard")];
/// for (index, file) in shards.iter().enumerate() {
///     GramJob::new(&kernel, &paths).shard(index, 2).run(&Device::cpu(), &Output::file(file)?)?;
/// }
/// merge(&shards, &Output::file(folder.path().join("gram.npy"))?, &vsig::Limits::new())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct GramJob<'a> {
    kernel: &'a SignatureKernel,
    x: &'a Paths,
    y: Option<&'a Paths>,
    checkpoint: Option<PathBuf>,
    shard: Option<(usize, usize)>,
}

impl<'a> GramJob<'a> {
    /// The symmetric Gram matrix of `x`.
    pub fn new(kernel: &'a SignatureKernel, x: &'a Paths) -> Self {
        Self {
            kernel,
            x,
            y: None,
            checkpoint: None,
            shard: None,
        }
    }

    /// Takes the columns from `y`.
    #[must_use]
    pub fn against(self, y: &'a Paths) -> Self {
        Self { y: Some(y), ..self }
    }

    /// Keeps finished tiles in this file, resumes from it, and removes it once the output is written.
    #[must_use]
    pub fn checkpoint(self, path: impl AsRef<Path>) -> Self {
        Self {
            checkpoint: Some(path.as_ref().to_owned()),
            ..self
        }
    }

    /// Computes one of `count` balanced parts, and writes it in the format that [`merge`](crate::io::merge()) reads.
    /// Parts may be counted from 0 or from 1: part `count` is part 0.
    #[must_use]
    pub fn shard(self, index: usize, count: usize) -> Self {
        Self {
            shard: Some((index, count)),
            ..self
        }
    }

    /// Computes what is left to do, and writes the output.
    pub fn run(&self, device: &Device, output: &Output) -> Result<Report> {
        self.run_observed(device, output, |_, _, _| ())
    }

    /// As [`run`](Self::run), and shows `observe` every block of the matrix after its first row and
    /// column. A shard shows nothing. A block comes again if an automatic device turns to the CPU.
    pub fn run_observed(
        &self,
        device: &Device,
        output: &Output,
        observe: impl Fn(usize, usize, ArrayView2<'_, f64>),
    ) -> Result<Report> {
        let (index, shards) = self.shard.unwrap_or((0, 1));
        ensure!(
            (1..=1 << 20).contains(&shards) && index <= shards,
            Usage,
            "there is no shard {index}/{shards}; give I/N, with I from 0 to N - 1 or from 1 to N"
        );
        let (tiling, limits) = (Tiling::of(self.x, self.y), &self.kernel.options.limits);
        let in_pieces = self.checkpoint.is_some() || self.shard.is_some();
        let large = tiling.rows.saturating_mul(tiling.columns) > 1 << 20
            || tiling.check_fits(limits).is_err();
        if !(in_pieces || large && output.takes_blocks()) {
            let computed = self.kernel.matrix(device, self.x, self.y)?;
            observe(0, 0, computed.values.view());
            return output
                .write_array(computed.values.view().into_dyn())
                .map(|()| computed.report);
        }
        if self.shard.is_none() && !output.takes_blocks() {
            tiling.check_fits(limits)?;
        }
        let fingerprint = if in_pieces {
            fingerprint(self.kernel, self.x, self.y)?
        } else {
            String::new()
        };
        let existing = self
            .checkpoint
            .as_deref()
            .filter(|path| path.metadata().is_ok_and(|file| file.len() > 0))
            .map(|path| Log::open(path, true))
            .transpose()?;
        let foreign = |log: &Log, what: &str| {
            error!(
                Input,
                "the checkpoint {} belongs to a run with {what}; repeat that run's command, or remove the file to start anew",
                log.path.display()
            )
        };
        let mut kernel = self.kernel.clone();
        match (&existing, &self.checkpoint) {
            (Some(log), _) if log.head.identity.fingerprint != fingerprint => {
                return Err(foreign(log, "other paths, another kernel or other options"));
            }
            (Some(log), _)
                if (log.head.shard, log.head.identity.shards) != (index % shards, shards) =>
            {
                return Err(foreign(log, "another shard"));
            }
            (Some(log), _) if device.chooses_precision() => {
                kernel.options.precision =
                    kernel
                        .options
                        .precision
                        .or(log.head.identity.precision.parse().ok())
            }
            (None, Some(path)) => drop(Output::file(path)?),
            _ => {}
        }

        let computed = kernel.run(device, self.x, self.y, |mut setup, monitor| {
            setup.resumed = existing.as_ref().and_then(|log| {
                Some((
                    log.head.identity.nodes?,
                    log.head.identity.refine,
                    log.head.error_estimate,
                ))
            });
            let (mut prepared, monitor) = setup.prepare_tiles(&tiling, monitor)?;
            if !in_pieces {
                write_matrix(&tiling, (output, &observe), limits, |visit| {
                    prepared.for_each_tile(&tiling, &monitor, visit)
                })?;
                return Ok(Computed {
                    values: (),
                    report: prepared.report,
                });
            }
            let report = &prepared.report;
            let side = existing.as_ref().map_or_else(
                || small_side(&tiling, &prepared),
                |log| log.head.identity.tiling.side,
            );
            let identity = Identity {
                fingerprint: fingerprint.clone(),
                precision: report.precision.to_string(),
                nodes: report.nodes,
                refine: report.refine,
                states: report.states,
                tiling: Tiling { side, ..tiling },
                shards,
            };
            if let Some(log) = existing
                .as_ref()
                .filter(|log| log.head.identity != identity)
            {
                return Err(foreign(
                    log,
                    &format!("other settings, in {}", log.head.identity.precision),
                ));
            }
            let own = own_tiles(&identity, index % shards, &prepared.sizes);
            let head = Head {
                identity,
                shard: index % shards,
                tiles: own.len(),
                error_estimate: report.error_estimate,
            };
            let notice = self.run_in_tiles(
                &head,
                own,
                existing.as_ref(),
                &prepared,
                (output, &observe),
                &monitor,
            )?;
            prepared.report.warnings.extend(notice);
            Ok(Computed {
                values: (),
                report: prepared.report,
            })
        })?;
        drop(existing);
        if let Some(path) = &self.checkpoint {
            std::fs::remove_file(path).map_err(|cause| {
                crate::error::Error::io(
                    format_args!("remove the finished checkpoint {}", path.display()),
                    cause,
                )
            })?;
        }
        Ok(computed.report)
    }

    /// Returns a notice if the checkpoint was damaged.
    fn run_in_tiles(
        &self,
        head: &Head,
        own: Vec<Tile>,
        existing: Option<&Log>,
        prepared: &Prepared,
        (output, observe): Destination<'_>,
        monitor: &Monitor,
    ) -> Result<Option<String>> {
        let tiling = &head.identity.tiling;
        let monitor = monitor.part(head.identity.shards as f64);
        let deliver = |source: &mut dyn FnMut(&mut Visit<'_>) -> Result<()>| match self.shard {
            None => write_matrix(
                tiling,
                (output, observe),
                &self.kernel.options.limits,
                source,
            ),
            Some(_) => output.stream(|writer| {
                head.write(writer).map_err(|cause| output.failure(cause))?;
                source(&mut |tile, values| {
                    write_tile(writer, tile, values).map_err(|cause| output.failure(cause))
                })
            }),
        };
        let Some(path) = &self.checkpoint else {
            return deliver(&mut |visit| compute(prepared, tiling, &own, &monitor, visit))
                .map(|()| None);
        };

        let created;
        let log = match existing {
            Some(log) => log,
            None => {
                let file = Output::file(path)?;
                file.stream(|writer| head.write(writer).map_err(|cause| file.failure(cause)))?;
                created = Log::open(path, true)?;
                &created
            }
        };
        let mut done = HashSet::new();
        let damage = log.for_each_tile(|tile, _| {
            monitor
                .advance(tiling.weigh(tile, &prepared.sizes))
                .map(|()| done.extend([tile.number]))
        })?;
        damage
            .map_or(Ok(()), |end| log.file.set_len(end))
            .and_then(|()| (&log.file).seek(SeekFrom::End(0)))
            .map_err(|cause| log.failure(cause))?;
        let left: Vec<Tile> = own
            .into_iter()
            .filter(|tile| !done.contains(&tile.number))
            .collect();
        let mut synced = Instant::now();
        compute(prepared, tiling, &left, &monitor, &mut |tile, values| {
            let mut record = Vec::new();
            write_tile(&mut record, tile, values)
                .and_then(|()| (&log.file).write_all(&record))
                .map_err(|cause| log.failure(cause))?;
            // A killed process loses nothing that was written. This is for a machine that stops.
            if synced.elapsed() > Duration::from_secs(10) {
                log.file.sync_data().map_err(|cause| log.failure(cause))?;
                synced = Instant::now();
            }
            Ok(())
        })?;
        deliver(&mut |visit| read_whole(log, visit))?;
        Ok(damage.map(|end| {
            format!("the checkpoint was torn or damaged from byte {end} on; the tiles from there were computed again")
        }))
    }
}

/// Tiles small enough to balance shards, and to lose about a second of a core when interrupted.
fn small_side(tiling: &Tiling, prepared: &Prepared) -> usize {
    let size = prepared.sizes.iter().sum::<f64>() / prepared.sizes.len().max(1) as f64;
    let affordable = (2e10 / prepared.unit_work()).sqrt() / size;
    let balanced = (tiling.rows as f64 * tiling.columns as f64).sqrt() / 64.0;
    (affordable.min(balanced) as usize).clamp(1, 256)
}

/// Each tile goes to the shard with the least work so far, which every shard can work out alone.
fn own_tiles(identity: &Identity, shard: usize, sizes: &[f64]) -> Vec<Tile> {
    use std::cmp::Reverse;
    let tiling = &identity.tiling;
    let mut loads: std::collections::BinaryHeap<_> = (0..identity.shards)
        .map(|shard| Reverse((0u128, shard)))
        .collect();
    let is_own = |tile: &Tile| {
        loads.peek_mut().is_some_and(|mut least| {
            least.0.0 += 1 + tiling.weigh(tile, sizes) as u128;
            least.0.1 == shard
        })
    };
    tiling.tiles().filter(is_own).collect()
}

/// Computes the tiles in groups of about a second, which keeps any device busy.
fn compute(
    prepared: &Prepared,
    tiling: &Tiling,
    mut tiles: &[Tile],
    monitor: &Monitor,
    visit: &mut Visit<'_>,
) -> Result<()> {
    let mut size = 1;
    while let Some(group) = tiles
        .split_off(..size.min(tiles.len()))
        .filter(|group| !group.is_empty())
    {
        let started = Instant::now();
        prepared.tiles(tiling, group, monitor, &mut *visit)?;
        size = match started.elapsed().as_millis() {
            0..250 => 2 * size,
            250..2000 => size,
            _ => size / 2,
        }
        .clamp(1, ((1 << 20) / tiling.side.pow(2)).max(1));
    }
    Ok(())
}

pub(super) fn read_whole(log: &Log, visit: &mut Visit<'_>) -> Result<()> {
    let damage = log.for_each_tile(visit)?;
    damage.map_or(Ok(()), |end| {
        Err(error!(
            Input,
            "{} is cut short or damaged from byte {end} on; compute it again",
            log.path.display()
        ))
    })
}

pub(super) fn write_matrix(
    tiling: &Tiling,
    (output, observe): Destination<'_>,
    limits: &Limits,
    source: impl FnOnce(&mut Visit<'_>) -> Result<()>,
) -> Result<()> {
    if output.takes_blocks() {
        return output.write_blocks([tiling.rows, tiling.columns], |put| {
            let mut put = |row, column, values: ArrayView2<'_, f64>| {
                put(row, column, values).map(|()| observe(row, column, values))
            };
            source(&mut |tile, values| {
                put(tile.rows.start, tile.columns.start, values)?;
                if tiling.symmetric && !tiling.on_diagonal(tile) {
                    put(tile.columns.start, tile.rows.start, values.t())
                } else {
                    Ok(())
                }
            })
        });
    }
    tiling.check_fits(limits)?;
    let mut matrix = crate::limits::zero_matrix(tiling.rows, tiling.columns)?;
    source(&mut |tile, values| {
        tiling.place(&mut matrix, tile, values);
        Ok(())
    })?;
    observe(0, 0, matrix.view());
    output.write_array(matrix.into_dyn().view())
}
