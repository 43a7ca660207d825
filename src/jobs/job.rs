//! The public builder of a long job.

use std::path::{Path, PathBuf};

use ndarray::ArrayView2;

use super::delivery::Delivery;
use super::fingerprint::fingerprint;
use super::head::Head;
use super::log::{TileLog, Visit};
use super::{checkpoint, schedule};
use crate::device::Device;
use crate::error::{Result, require};
use crate::io::output::Output;
use crate::paths::Paths;
use crate::plan::Plan;
use crate::plan::recall::Recalled;
use crate::plan::request::Purpose;
use crate::plan::stored::StoredPlan;
use crate::report::{Computed, Report};
use crate::signature_kernel::builder::SignatureKernel;
use crate::signature_kernel::call::{Call, Inputs};
use crate::signature_kernel::prepared::Prepared;
use crate::signature_kernel::tiling::Tiling;

const MOST_SHARDS: usize = 1 << 20;
/// A matrix with more entries goes to a `.npy` file tile by tile.
const ENTRIES_IN_MEMORY: usize = 1 << 20;

/// A Gram matrix that goes straight to its output, whole or as a shard, with an optional
/// checkpoint.
///
/// A `.npy` file is written tile by tile, so it may be larger than memory. On one device the bytes
/// are the same however the job is interrupted or sharded.
///
/// ```
/// use vsig::io::{GramJob, Output, merge};
/// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
/// let folder = tempfile::tempdir()?;
/// let paths = Paths::from_array(array![[[0.0], [1.0]], [[0.0], [0.5]]].view())?;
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

    /// Keeps finished tiles in this file, resumes from it, and removes it once the output is
    /// written.
    #[must_use]
    pub fn checkpoint(self, path: impl AsRef<Path>) -> Self {
        Self {
            checkpoint: Some(path.as_ref().to_owned()),
            ..self
        }
    }

    /// Computes one of `count` balanced parts, and writes it in the format that
    /// [`merge`](crate::io::merge()) reads. Parts may be counted from 0 or from 1: part `count` is
    /// part 0.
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
        let tiling = Tiling::of(self.x, self.y);
        let limits = &self.kernel.options.limits;
        let delivery = Delivery {
            output,
            observe: &observe,
            limits,
        };
        if self.shard.is_none() && !output.takes_blocks() {
            tiling.check_fits(limits)?;
        }
        if self.checkpoint.is_some() || self.shard.is_some() {
            return self.run_in_pieces(device, &delivery);
        }
        let is_large = tiling.rows.saturating_mul(tiling.columns) > ENTRIES_IN_MEMORY
            || tiling.check_fits(limits).is_err();
        if is_large && output.takes_blocks() {
            return self.run_in_blocks(device, &delivery);
        }
        let computed = self.kernel.matrix(device, self.x, self.y)?;
        delivery.whole(computed.values.view())?;
        Ok(computed.report)
    }

    /// The matrix is never in memory.
    fn run_in_blocks(&self, device: &Device, delivery: &Delivery<'_>) -> Result<Report> {
        let computed = self
            .kernel
            .run(device, Inputs::matrix(self.x, self.y), |call| {
                let prepared = call.prepare(Purpose::Values)?;
                let tiling = prepared.suited(Tiling::of(self.x, self.y));
                delivery.matrix(&tiling, |visit| prepared.for_each_tile(&tiling, visit))?;
                Ok(Computed {
                    values: (),
                    report: prepared.report,
                })
            })?;
        Ok(computed.report)
    }

    /// The shard's number from 0, and the number of shards.
    fn part(&self) -> Result<(usize, usize)> {
        let (index, shards) = self.shard.unwrap_or((0, 1));
        require!(
            (1..=MOST_SHARDS).contains(&shards) && index <= shards,
            Usage,
            "there is no shard {index}/{shards}",
            "give I/N, with I from 0 to N - 1 or from 1 to N"
        );
        Ok((index % shards, shards))
    }

    /// With a checkpoint, or as a shard.
    fn run_in_pieces(&self, device: &Device, delivery: &Delivery<'_>) -> Result<Report> {
        let (_, shards) = self.part()?;
        let fingerprint = fingerprint(self.kernel, self.x, self.y)?;
        let is_precision_open =
            self.kernel.options.precision.is_none() && device.chooses_precision();
        let mut kernel = self.kernel.clone();
        match (self.resumed(&fingerprint)?, &self.checkpoint) {
            (Some(log), _) if is_precision_open => {
                kernel.options.precision = Some(log.head.precision)
            }
            // A checkpoint that cannot be written should cost no work.
            (None, Some(path)) => drop(Output::file(path)?),
            _ => {}
        }

        let computed = kernel.run(device, Inputs::matrix(self.x, self.y), |mut call| {
            // An automatic device may have turned to the CPU after a first attempt made the file.
            let resumed = self.resumed(&fingerprint)?;
            let mut plan = None;
            if let Some(log) = &resumed {
                if is_precision_open {
                    call.executor.precision = log.head.precision;
                }
                plan = stored_plan(log, &call)?;
            }
            if shards > 1 {
                // Shards must come to one plan, whatever their devices.
                call.speed = 1.0;
            }
            let call = call.or_from(plan.as_ref());
            let mut prepared = call.prepare(Purpose::Values)?;
            self.compute_pieces(&mut prepared, &fingerprint, resumed, delivery)?;
            Ok(Computed {
                values: (),
                report: prepared.report,
            })
        })?;
        // The output and its folder are on the disk by now.
        self.checkpoint
            .as_deref()
            .map_or(Ok(()), checkpoint::remove)?;
        Ok(computed.report)
    }

    /// The checkpoint, if it exists. That of another job is an error.
    fn resumed(&self, fingerprint: &str) -> Result<Option<TileLog>> {
        let Some(log) = self
            .checkpoint
            .as_deref()
            .map_or(Ok(None), checkpoint::existing)?
        else {
            return Ok(None);
        };
        if log.head.fingerprint != fingerprint {
            return Err(checkpoint::foreign(
                &log,
                "other paths, another kernel or other options",
            ));
        }
        if (log.head.shard, log.head.shards) != self.part()? {
            return Err(checkpoint::foreign(&log, "another shard"));
        }
        Ok(Some(log))
    }

    fn compute_pieces(
        &self,
        prepared: &mut Prepared<'_>,
        fingerprint: &str,
        resumed: Option<TileLog>,
        delivery: &Delivery<'_>,
    ) -> Result<()> {
        let (shard, shards) = self.part()?;
        let mut tiling = Tiling::of(self.x, self.y);
        tiling.side = match &resumed {
            Some(log) => log.head.tiling.side,
            None => schedule::small_side(&tiling, prepared),
        };
        let tiles = schedule::tiles_of_shard(&tiling, shard, shards, &prepared.sizes);
        let report = &prepared.report;
        let head = Head {
            fingerprint: fingerprint.to_owned(),
            precision: report.precision(),
            settings: Recalled {
                nodes: report.nodes(),
                refine: report.refine(),
                states: report.states(),
                error_estimate: report.error_estimate(),
            },
            plan: Some(StoredPlan::of(report.plan())),
            tiling,
            shards,
            shard,
            tiles: tiles.len(),
        };
        // This shard's share of the tiles is all of its progress.
        prepared.monitor = prepared.monitor.part(shards as f64);
        let deliver = |source: &dyn Fn(&mut Visit<'_>) -> Result<()>| match self.shard {
            Some(_) => delivery.shard(&head, source),
            None => delivery.matrix(&tiling, source),
        };

        let log = match (resumed, &self.checkpoint) {
            (Some(log), _) if log.head.agrees_with(&head) => log,
            (Some(log), _) => return Err(other_settings(&log)),
            (None, Some(path)) => checkpoint::create(path, &head)?,
            (None, None) => {
                return deliver(&|visit| schedule::compute(prepared, &tiling, &tiles, visit));
            }
        };
        if let Some(damage) = checkpoint::complete(&log, tiles, prepared)? {
            prepared.report.warn(damage);
        }
        deliver(&|visit| log.for_each_tile(visit))
    }
}

/// The plan that a checkpoint's tiles came from, which was made for these very paths.
fn stored_plan(log: &TileLog, call: &Call<'_>) -> Result<Option<Plan>> {
    if log.head.precision != call.executor.precision {
        return Err(other_settings(log));
    }
    let plan = match log.head.plan {
        Some(stored) => Some(stored.checked()?),
        None => log.head.settings.plan(&call.request(Purpose::Values))?,
    };
    Ok(plan.map(Plan::unchecked))
}

fn other_settings(log: &TileLog) -> crate::error::Error {
    checkpoint::foreign(log, &format!("other settings, in {}", log.head.precision))
}
