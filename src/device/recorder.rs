//! Collects a stage's commands, submits them in bounded amounts, and hands back what they read.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::ops::Range;

use wgpu::ComputePipeline;

use super::buffer::{Buffer, BufferPart};
use super::commands::{CommandList, MOST_PROOF_BYTES};
use super::gpu::Gpu;
use super::queue::{Readback, Receipt, ShaderStatus};
use crate::error::{Result, require};
use crate::progress::Monitor;
use crate::remedy::knobs;

/// The multiply-adds that fill a submission. They take about a tenth of a second, which is under
/// every watchdog and often enough for progress.
const HARDWARE_SUBMISSION_WORK: f64 = 1e10;
const SOFTWARE_SUBMISSION_WORK: f64 = 5e8;

/// The commands that fill a submission, however little they do.
const MOST_COMMANDS: usize = 1024;

/// Submissions that may be under way. With two, the device never waits for the host.
const MOST_IN_FLIGHT: usize = 2;

/// What moving a number counts for, in multiply-adds. Its buffer waits in memory until its
/// submission is done, so this also bounds that memory.
pub(crate) const TRANSFER_WORK: f64 = 256.0;

/// A stage notes what each read is for, in the order in which it asks for them.
pub(crate) const EACH_READ_IS_AWAITED: &str = "each read is awaited";

/// One dispatch, as a stage describes it.
pub(crate) struct Dispatch<'a, J> {
    pub pipeline: &'a ComputePipeline,
    /// The shader's `Job`.
    pub job: J,
    /// The input, then the two buffers that the shader may write. All differ.
    pub buffers: [&'a Buffer; 3],
    pub invocations: usize,
    pub multiply_adds: f64,
}

/// Work on numbers of type `T`. Use it inside [`Gpu::guarded`], and end with [`Self::wait`].
pub(crate) struct Recorder<'a, T> {
    gpu: &'a Gpu,
    monitor: &'a Monitor,
    /// What has been recorded since the last submission, with its work and its progress.
    list: CommandList,
    multiply_adds: f64,
    progress: f64,
    /// Each submission with its progress, oldest first.
    in_flight: VecDeque<(Receipt, f64)>,
    /// The reads that have arrived and have not been taken, oldest first.
    reads: Vec<Readback>,
    numbers: PhantomData<T>,
}

impl<'a, T: bytemuck::Pod> Recorder<'a, T> {
    pub fn new(gpu: &'a Gpu, monitor: &'a Monitor) -> Self {
        Self {
            gpu,
            monitor,
            list: CommandList::default(),
            multiply_adds: 0.0,
            progress: 0.0,
            in_flight: VecDeque::new(),
            reads: Vec::new(),
            numbers: PhantomData,
        }
    }

    pub fn dispatch<J: bytemuck::Pod>(&mut self, dispatch: Dispatch<'_, J>) -> Result<()> {
        if dispatch.invocations == 0 {
            return Ok(());
        }
        let job = bytemuck::bytes_of(&dispatch.job);
        self.list.dispatch(
            dispatch.pipeline,
            job,
            dispatch.buffers,
            dispatch.invocations,
        );
        self.submit_if_full(dispatch.multiply_adds)
    }

    /// Counts progress once everything recorded so far has run.
    pub fn count(&mut self, units: f64) {
        self.progress += units;
    }

    /// Reads a non-empty range of numbers as it is after the commands so far.
    pub fn read(&mut self, buffer: &Buffer, range: Range<usize>) -> Result<()> {
        self.list.hold(buffer);
        self.submit_and_read(Some(buffer.part::<T>(range)))
    }

    /// Copies numbers as they are after the commands so far.
    pub fn copy(
        &mut self,
        from: &Buffer,
        range: Range<usize>,
        to: &Buffer,
        start: usize,
    ) -> Result<()> {
        let count = range.len();
        self.list.hold(from);
        self.list.hold(to);
        self.list
            .copy(from.part::<T>(range), to.part::<T>(start..start + count));
        self.submit_if_full(TRANSFER_WORK * count as f64)
    }

    /// A new buffer with such a copy.
    pub fn saved(&mut self, from: &Buffer, range: Range<usize>) -> Result<Buffer> {
        let copy = self.gpu.scratch::<T>(range.len())?;
        self.copy(from, range, &copy, 0)?;
        Ok(copy)
    }

    /// Takes the reads that have arrived, oldest first, and shows each without a copy.
    pub fn for_each_arrived(&mut self, mut visit: impl FnMut(&[T])) -> Result<()> {
        let mut reads = self.reads.drain(..);
        reads.try_for_each(|read| self.gpu.queue.show(read, &mut visit))
    }

    /// Takes copies of them.
    pub fn arrived(&mut self) -> Result<Vec<Vec<T>>> {
        let mut copies = Vec::new();
        self.for_each_arrived(|numbers| copies.push(numbers.to_vec()))?;
        Ok(copies)
    }

    /// Waits for everything.
    pub fn wait(&mut self) -> Result<()> {
        if self.list.len() > 0 || self.progress > 0.0 {
            self.submit()?;
        }
        self.wait_until(0)
    }

    /// Waits for everything, and returns the remaining reads in order.
    pub fn finish(mut self) -> Result<Vec<Vec<T>>> {
        self.wait()?;
        self.arrived()
    }

    /// Sends off what is recorded, so that its buffers can be freed.
    pub fn submit(&mut self) -> Result<()> {
        self.submit_and_read(None)
    }

    fn submit_and_read(&mut self, read: Option<BufferPart>) -> Result<()> {
        let list = std::mem::take(&mut self.list);
        let receipt = self.gpu.queue.submit(list, read)?;
        self.in_flight.push_back((receipt, self.progress));
        self.progress = 0.0;
        self.multiply_adds = 0.0;
        self.wait_until(MOST_IN_FLIGHT)
    }

    /// Counts the work of the last command.
    fn submit_if_full(&mut self, multiply_adds: f64) -> Result<()> {
        self.multiply_adds += multiply_adds;
        let enough = if self.gpu.software {
            SOFTWARE_SUBMISSION_WORK
        } else {
            HARDWARE_SUBMISSION_WORK
        };
        // One buffer holds the proof, with that of the commands that a submission adds.
        let room = self.gpu.limits.max_buffer_size / MOST_PROOF_BYTES as u64 - 1;
        let most_commands = room.min(MOST_COMMANDS as u64) as usize;
        if self.multiply_adds >= enough || self.list.len() >= most_commands {
            self.submit()?;
        }
        Ok(())
    }

    /// Waits until at most this many submissions are under way.
    fn wait_until(&mut self, in_flight: usize) -> Result<()> {
        while self.in_flight.len() > in_flight
            && let Some((receipt, progress)) = self.in_flight.pop_front()
        {
            let proven = self.gpu.queue.wait(receipt)?;
            self.check(proven.status)?;
            self.reads.extend(proven.read);
            self.monitor.advance(progress)?;
        }
        Ok(())
    }

    fn check(&self, status: ShaderStatus) -> Result<()> {
        let name = &self.gpu.name;
        require!(
            !status.cut_short,
            Unsupported,
            "{name} cut a shader's loops short, because one cell or step of this work is too \
             large for it",
            "use fewer nodes, channels or states",
            knobs::DEVICE.set("cpu", "use the CPU"),
        );
        require!(
            !status.diverged,
            Tolerance,
            "an iteration did not converge, because a step of the paths is too large",
            knobs::REFINE.advise("refine the grid"),
            knobs::SCALE.advise("scale the paths down"),
        );
        Ok(())
    }
}
