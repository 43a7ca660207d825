//! A queue that proves that its work ran.
//!
//! A driver may drop work without an error, as Metal does after it aborts a command buffer. What
//! is read back is then zeros, or whatever the memory held. So each submission carries a *seal*:
//! its serial number, which is uploaded after all other uploads. The seal and the control blocks
//! come back as the submission's *proof*, in the way that [`super::commands`] describes.
//!
//! Uploads leave with the next submission of any thread, so a result counts only once the proofs
//! of all earlier submissions have come back too. If one is wrong, the device is lost.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use wgpu::{BufferUsages, ErrorFilter};

use super::buffer::{Buffer, BufferPart, BufferPool, STAGING, STORAGE, roomy_size};
use super::commands::{CommandList, CommandSection, SEAL_BYTES, shared_layout};
use super::control::{CONTROL_BYTES, Control};
#[cfg(test)]
use super::faults::{Fault, FaultInjector};
use crate::error::{Error, Result, fault};
use crate::remedy::knobs;

/// The work is done by then, but another thread's poll may be about to run the map's callback.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(60);

/// Why a device is given up.
type Cause = Box<dyn std::error::Error>;

pub(super) fn failure(cause: impl std::fmt::Display) -> Error {
    fault!(
        Device,
        "the GPU failed or was lost ({cause})",
        "open the device again",
        knobs::DEVICE.set("cpu", "use the CPU"),
    )
}

pub(super) fn out_of_memory() -> Error {
    fault!(
        Device,
        "the GPU ran out of memory",
        "close other programs that use it",
        knobs::DEVICE.set("cpu", "use the CPU"),
    )
}

/// A wgpu device with its queue and its idle buffers.
pub(super) struct SealedQueue {
    pub device: wgpu::Device,
    pub raw: wgpu::Queue,
    pub pool: Arc<BufferPool>,
    /// Made on first use, where errors are caught.
    layout: OnceLock<wgpu::BindGroupLayout>,
    ledger: Mutex<SealLedger>,
    /// Why nothing that this device returns can be trusted any more.
    loss: Arc<OnceLock<String>>,
    #[cfg(test)]
    pub injector: FaultInjector,
}

/// The submissions of all threads.
#[derive(Default)]
struct SealLedger {
    submitted: u64,
    /// Oldest first.
    unproven: VecDeque<PendingProof>,
}

/// A submission's control blocks on their way back, with its seals after them.
struct PendingProof {
    serial: u64,
    control_bytes: usize,
    proof: Readback,
    /// Any thread may check the proof. This takes what it finds to the one that submitted.
    status: Arc<OnceLock<ShaderStatus>>,
}

/// What some dispatch of a submission has reported.
#[derive(Clone, Copy, Default)]
pub(super) struct ShaderStatus {
    pub cut_short: bool,
    pub diverged: bool,
}

/// What the sender of a submission keeps, to wait for it.
pub(super) struct Receipt {
    serial: u64,
    index: wgpu::SubmissionIndex,
    read: Option<Readback>,
    status: Arc<OnceLock<ShaderStatus>>,
}

/// A submission that is proven to have run.
pub(super) struct Proven {
    pub status: ShaderStatus,
    pub read: Option<Readback>,
}

/// The start of a staging buffer, on its way to the host.
pub(super) struct Readback {
    staging: wgpu::Buffer,
    bytes: u64,
    mapped: mpsc::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Readback {
    fn start(staging: wgpu::Buffer, bytes: u64) -> Self {
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..bytes, move |result| {
            drop(sender.send(result))
        });
        Self {
            staging,
            bytes,
            mapped,
        }
    }

    /// Shows the bytes, and frees the buffer for other reads.
    fn consume<R>(
        self,
        pool: &BufferPool,
        visit: impl FnOnce(&[u8]) -> R,
    ) -> std::result::Result<R, Cause> {
        // After `Device::destroy` a failed map is the only sign.
        self.mapped.recv_timeout(CALLBACK_PATIENCE)??;
        let result = visit(&self.staging.get_mapped_range(..self.bytes)?);
        self.staging.unmap();
        pool.give(self.staging);
        Ok(result)
    }
}

/// What the dispatches report, or why the submission cannot have run whole.
fn check_proof(
    blocks: &[u8],
    seals: &[u8],
    serial: u64,
) -> std::result::Result<ShaderStatus, Cause> {
    if seals
        .chunks(SEAL_BYTES)
        .any(|seal| seal != serial.to_le_bytes())
    {
        return Err("its driver dropped work without an error".into());
    }
    let mut status = ShaderStatus::default();
    for block in blocks.chunks_exact(CONTROL_BYTES) {
        let control: Control = bytemuck::pod_read_unaligned(&block[..size_of::<Control>()]);
        if control.ran == 0 {
            return Err("a shader did not run".into());
        }
        status.cut_short |= control.cut_short != 0;
        status.diverged |= control.diverged != 0;
    }
    Ok(status)
}

impl SealedQueue {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        Self {
            device,
            raw: queue,
            pool: Arc::default(),
            layout: OnceLock::new(),
            ledger: Mutex::default(),
            loss: Arc::default(),
            #[cfg(test)]
            injector: FaultInjector::default(),
        }
    }

    /// Takes the device's one callback for its loss, to learn of one that comes between calls.
    pub fn listen_for_loss(&self) {
        let loss = self.loss.clone();
        self.device.set_device_lost_callback(move |_, cause| {
            loss.get_or_init(|| cause);
        });
    }

    /// An error, if the device has been lost.
    pub fn check_alive(&self) -> Result<()> {
        match self.loss.get() {
            Some(cause) => Err(failure(cause)),
            None => Ok(()),
        }
    }

    /// Gives the device up for good.
    fn lose(&self, cause: impl std::fmt::Display) -> Error {
        self.pool.free_all();
        failure(self.loss.get_or_init(|| cause.to_string()))
    }

    pub fn layout(&self) -> &wgpu::BindGroupLayout {
        self.layout.get_or_init(|| shared_layout(&self.device))
    }

    /// A storage buffer that holds anything.
    pub fn storage(&self, bytes: u64) -> Result<Buffer> {
        let raw = self.obtain(bytes, STORAGE)?;
        Ok(Buffer::lent(raw, bytes, &self.pool))
    }

    /// A new storage buffer of just this size, for the caller to keep.
    pub fn unpooled(&self, bytes: u64) -> Result<Buffer> {
        let raw = self.allocate(bytes, STORAGE).ok_or_else(out_of_memory)?;
        Ok(Buffer::unpooled(raw, bytes))
    }

    /// An idle buffer of at least this size, or a new one.
    fn obtain(&self, bytes: u64, usage: BufferUsages) -> Result<wgpu::Buffer> {
        if let Some(idle) = self.pool.take(bytes, usage) {
            return Ok(idle);
        }
        let largest = self.device.limits().max_buffer_size.max(bytes);
        if let Some(new) = self.allocate(roomy_size(bytes).min(largest), usage) {
            return Ok(new);
        }
        // The memory of a dropped buffer is freed only once the queue is done with it.
        self.pool.free_all();
        let until_idle = wgpu::PollType::wait_indefinitely();
        self.device
            .poll(until_idle)
            .map_err(|cause| self.lose(cause))?;
        self.allocate(bytes, usage).ok_or_else(out_of_memory)
    }

    /// `None` if memory has run out. That must be known at once, to keep the buffer from the pool.
    fn allocate(&self, size: u64, usage: BufferUsages) -> Option<wgpu::Buffer> {
        #[cfg(test)]
        if self.injector.strikes(Fault::NoMemory) {
            return None;
        }
        let scope = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        pollster::block_on(scope.pop()).is_none().then_some(buffer)
    }

    /// Fills the start of a buffer, before the commands of the next submission.
    pub fn write(&self, buffer: &Buffer, bytes: &[u8]) -> Result<()> {
        #[cfg(test)]
        if self.injector.strikes(Fault::DroppedUploads) {
            return Ok(());
        }
        // No proof would show that this one upload found no memory to travel in.
        let scope = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        self.raw.write_buffer(buffer.raw(), 0, bytes);
        match pollster::block_on(scope.pop()) {
            Some(_) => Err(out_of_memory()),
            None => Ok(()),
        }
    }

    /// Sends the commands off, without waiting for them. `read` comes back after the last one.
    pub fn submit(&self, mut list: CommandList, read: Option<BufferPart>) -> Result<Receipt> {
        let mut staged_read = None;
        if let Some(part) = read {
            let bytes = part.size();
            let staging = self.obtain(bytes, STAGING)?;
            list.copy(part, BufferPart::of::<u8>(&staging, 0..bytes as usize));
            staged_read = Some((staging, bytes));
        }
        if list.len() == 0 {
            // Uploads may be waiting, and their seal needs a section to bring it back.
            list.sections.push(CommandSection::Transfers(Vec::new()));
        }
        list.witness_passes();
        let control_bytes = list.controls.len();
        let controls = self.storage((control_bytes + SEAL_BYTES) as u64)?;
        let most_proof_bytes = control_bytes + list.most_seals() * SEAL_BYTES;
        let proof = self.obtain(most_proof_bytes as u64, STAGING)?;

        // The lock keeps serial numbers, and the clearing of buffers, in the order of the queue.
        let mut ledger = self.ledger();
        self.check_alive()?;
        ledger.submitted += 1;
        let serial = ledger.submitted;
        self.write(
            &controls,
            &[&list.controls[..], &serial.to_le_bytes()].concat(),
        )?;
        let proof_bytes = list.witness_transfers(&controls, &proof);
        #[cfg(test)]
        self.injector.tamper_with(&mut list, &self.device);
        let commands = list.encode(&self.device, self.layout(), &controls);
        // The uploads of other threads may have been refused with it.
        let refused = || self.lose("its queue refused work");
        let index = self.raw.submit([commands]).ok_or_else(refused)?;

        let status = Arc::new(OnceLock::new());
        ledger.unproven.push_back(PendingProof {
            serial,
            control_bytes,
            proof: Readback::start(proof, proof_bytes as u64),
            status: status.clone(),
        });
        Ok(Receipt {
            serial,
            index,
            read: staged_read.map(|(staging, bytes)| Readback::start(staging, bytes)),
            status,
        })
    }

    /// Waits for a submission and proves that it ran.
    pub fn wait(&self, receipt: Receipt) -> Result<Proven> {
        let until_done = wgpu::PollType::Wait {
            submission_index: Some(receipt.index),
            timeout: None,
        };
        self.device
            .poll(until_done)
            .map_err(|cause| self.lose(cause))?;
        self.check_proofs(receipt.serial)?;
        let status = receipt.status.get().copied();
        let status = status.ok_or_else(|| self.lose("a submission went unchecked"))?;
        let read = receipt.read;
        Ok(Proven { status, read })
    }

    /// Shows the numbers of a proven read where they lie. `visit` must not wait for the device,
    /// since wgpu gives a lost one up only when nothing is looked at.
    pub fn show<T: bytemuck::Pod>(&self, read: Readback, visit: impl FnOnce(&[T])) -> Result<()> {
        let shown = read.consume(&self.pool, |bytes| match bytemuck::try_cast_slice(bytes) {
            Ok(numbers) => visit(numbers),
            // Mapped bytes are aligned in practice.
            Err(_) => visit(&bytemuck::pod_collect_to_vec(bytes)),
        });
        shown.map_err(|cause| self.lose(cause))
    }

    /// Checks the proofs up to this one that no thread has checked yet.
    fn check_proofs(&self, last: u64) -> Result<()> {
        let mut ledger = self.ledger();
        self.check_alive()?;
        let due = ledger
            .unproven
            .partition_point(|pending| pending.serial <= last);
        for pending in ledger.unproven.drain(..due) {
            let checked = pending.proof.consume(&self.pool, |bytes| {
                let (blocks, seals) = bytes.split_at(pending.control_bytes);
                check_proof(blocks, seals, pending.serial)
            });
            let status = checked.flatten().map_err(|cause| self.lose(cause))?;
            pending.status.get_or_init(|| status);
        }
        Ok(())
    }

    fn ledger(&self) -> MutexGuard<'_, SealLedger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
