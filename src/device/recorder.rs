//! Collects dispatches, submits them in bounded batches, and checks that each one ran whole.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc;

use wgpu::{Buffer, BufferUsages, ComputePipeline};

use super::gpu::{Gpu, failure};
use super::shader::WORKGROUP;
use crate::error::{Result, ensure};
use crate::progress::Monitor;

/// The head of `Control` in `shaders/common/control.wgsl`. The shader's `Job` follows it.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct Control {
    invocations: u32,
    zero: u32,
    ran: u32,
    cut_short: u32,
}

#[cfg(test)]
pub(super) const CONTROL_LAYOUT: &[(&str, usize)] = {
    use std::mem::offset_of;
    &[
        ("invocations", offset_of!(Control, invocations)),
        ("zero", offset_of!(Control, zero)),
        ("ran", offset_of!(Control, ran)),
        ("cut_short", offset_of!(Control, cut_short)),
        ("job", size_of::<Control>()),
    ]
};

/// The bytes of one dispatch's control block, and a multiple of every offset alignment.
const SLOT: usize = 256;

/// One dispatch, as a stage describes it.
pub(crate) struct Dispatch<'a, J> {
    pub pipeline: &'a ComputePipeline,
    pub job: J,
    /// The input, then the two buffers that the shader may write. All differ.
    pub buffers: [&'a Buffer; 3],
    pub invocations: usize,
    pub multiply_adds: f64,
}

struct Submission {
    index: wgpu::SubmissionIndex,
    controls: Mapping,
    reads: Vec<Mapping>,
    progress: f64,
}

/// A staging buffer on its way to the host.
struct Mapping {
    staging: Buffer,
    mapped: mpsc::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Mapping {
    fn start(staging: Buffer) -> Self {
        let (sender, mapped) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| {
            drop(sender.send(result))
        });
        Self { staging, mapped }
    }

    /// After `Device::destroy` no error scope fills: a failed map is the only sign.
    fn view(&self) -> Result<wgpu::BufferView> {
        // Another thread's poll may be about to run the callback.
        self.mapped
            .recv_timeout(std::time::Duration::from_secs(60))
            .map_err(failure)?
            .map_err(failure)?;
        self.staging.get_mapped_range(..).map_err(failure)
    }
}

/// Runs a pipeline with nothing to do, since some drivers compile at the first dispatch.
pub(super) fn warm_up(gpu: &Gpu, pipeline: &ComputePipeline) -> Result<()> {
    let monitor = Monitor::default();
    let mut recorder = Recorder::<f32>::new(gpu, &monitor);
    recorder.controls.resize(SLOT, 0);
    // Each buffer must hold one of the largest elements that a shader declares.
    let spare = || gpu.zeros::<f64>(4);
    recorder
        .dispatches
        .push((pipeline.clone(), [spare()?, spare()?, spare()?], 1));
    recorder.finish().map(drop)
}

/// Use it inside [`Gpu::guarded`]. The next batch is queued while the one before it runs.
pub(crate) struct Recorder<'a, T> {
    gpu: &'a Gpu,
    monitor: &'a Monitor,
    controls: Vec<u8>,
    dispatches: Vec<(ComputePipeline, [Buffer; 3], usize)>,
    reads: Vec<(Buffer, Range<usize>)>,
    multiply_adds: f64,
    progress: f64,
    in_flight: VecDeque<Submission>,
    results: Vec<Vec<T>>,
}

impl<'a, T: bytemuck::Pod> Recorder<'a, T> {
    pub fn new(gpu: &'a Gpu, monitor: &'a Monitor) -> Self {
        Self {
            gpu,
            monitor,
            controls: Vec::new(),
            dispatches: Vec::new(),
            reads: Vec::new(),
            multiply_adds: 0.0,
            progress: 0.0,
            in_flight: VecDeque::new(),
            results: Vec::new(),
        }
    }

    pub fn dispatch<J: bytemuck::Pod>(&mut self, dispatch: Dispatch<'_, J>) -> Result<()> {
        if dispatch.invocations == 0 {
            return Ok(());
        }
        let control = Control {
            invocations: dispatch.invocations as u32,
            zero: 0,
            ran: 0,
            cut_short: 0,
        };
        self.controls
            .extend_from_slice(bytemuck::bytes_of(&control));
        self.controls
            .extend_from_slice(bytemuck::bytes_of(&dispatch.job));
        self.controls
            .resize(self.controls.len().next_multiple_of(SLOT), 0);
        self.dispatches.push((
            dispatch.pipeline.clone(),
            dispatch.buffers.map(Buffer::clone),
            dispatch.invocations,
        ));
        self.multiply_adds += dispatch.multiply_adds;
        // About a tenth of a second: under every watchdog, and often enough for progress.
        let enough = if self.gpu.software { 5e8 } else { 1e10 };
        let most = (self.gpu.limits.max_buffer_size as usize / SLOT).min(1024);
        if self.multiply_adds >= enough || self.dispatches.len() >= most {
            self.submit()?;
        }
        Ok(())
    }

    /// Counts progress once everything recorded so far has run.
    pub fn count(&mut self, units: f64) {
        self.progress += units;
    }

    /// Reads a non-empty range of numbers as it is after the dispatches so far.
    pub fn read(&mut self, buffer: &Buffer, range: Range<usize>) -> Result<()> {
        self.reads.push((buffer.clone(), range));
        self.submit()
    }

    /// Copies numbers as they are after the dispatches so far.
    pub fn copy(
        &mut self,
        from: &Buffer,
        range: Range<usize>,
        to: &Buffer,
        start: usize,
    ) -> Result<()> {
        if !self.dispatches.is_empty() {
            self.submit()?;
        }
        let (mut encoder, bytes) = (
            self.gpu.device.create_command_encoder(&Default::default()),
            |count| (count * size_of::<T>()) as u64,
        );
        encoder.copy_buffer_to_buffer(
            from,
            bytes(range.start),
            to,
            bytes(start),
            bytes(range.len()),
        );
        self.gpu
            .queue
            .submit([encoder.finish()])
            .map(drop)
            .ok_or_else(|| failure("the queue refused the work"))
    }

    /// A new buffer with such a copy.
    pub fn saved(&mut self, from: &Buffer, range: Range<usize>) -> Result<Buffer> {
        let copy = self.gpu.zeros::<T>(range.len())?;
        self.copy(from, range, &copy, 0).map(|()| copy)
    }

    /// Takes the reads that have arrived, oldest first.
    pub fn arrived(&mut self) -> Vec<Vec<T>> {
        std::mem::take(&mut self.results)
    }

    /// Waits for everything, and returns the remaining reads in order.
    pub fn finish(mut self) -> Result<Vec<Vec<T>>> {
        if !self.dispatches.is_empty() || self.progress > 0.0 {
            self.submit()?;
        }
        self.wait_until(0)?;
        Ok(self.results)
    }

    /// Sends off what is recorded, so that its buffers can be freed.
    pub fn submit(&mut self) -> Result<()> {
        let gpu = self.gpu;
        let used = self.controls.len();
        let controls = gpu.buffer(
            used.max(SLOT),
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
        );
        gpu.queue.write_buffer(&controls, 0, &self.controls);
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        self.encode(&mut encoder, &controls);
        let mut stage = |buffer: &Buffer, bytes: Range<usize>| {
            let staging = gpu.buffer(bytes.len(), BufferUsages::MAP_READ | BufferUsages::COPY_DST);
            encoder.copy_buffer_to_buffer(
                buffer,
                bytes.start as u64,
                &staging,
                0,
                bytes.len() as u64,
            );
            staging
        };
        let controls = stage(&controls, 0..used.max(SLOT));
        let size = size_of::<T>();
        let reads: Vec<_> = self
            .reads
            .drain(..)
            .map(|(buffer, range)| stage(&buffer, range.start * size..range.end * size))
            .collect();
        let index = gpu
            .queue
            .submit([encoder.finish()])
            .ok_or_else(|| failure("the queue refused the work"))?;
        self.in_flight.push_back(Submission {
            index,
            controls: Mapping::start(controls),
            reads: reads.into_iter().map(Mapping::start).collect(),
            progress: std::mem::take(&mut self.progress),
        });
        self.controls.clear();
        self.dispatches.clear();
        self.multiply_adds = 0.0;
        self.wait_until(2)
    }

    fn encode(&self, encoder: &mut wgpu::CommandEncoder, controls: &Buffer) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let mut groups: Vec<(&[Buffer; 3], wgpu::BindGroup)> = Vec::new();
        for (slot, (pipeline, buffers, invocations)) in self.dispatches.iter().enumerate() {
            let known = groups
                .iter()
                .rposition(|(bound, _)| *bound == buffers)
                .unwrap_or_else(|| {
                    let control = wgpu::BufferBinding {
                        buffer: controls,
                        offset: 0,
                        size: wgpu::BufferSize::new(SLOT as u64),
                    };
                    let resources = std::iter::once(wgpu::BindingResource::Buffer(control))
                        .chain(buffers.iter().map(Buffer::as_entire_binding));
                    let entries: Vec<_> = (0..)
                        .zip(resources)
                        .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
                        .collect();
                    let descriptor = wgpu::BindGroupDescriptor {
                        label: None,
                        layout: self.gpu.layout(),
                        entries: &entries,
                    };
                    groups.push((buffers, self.gpu.device.create_bind_group(&descriptor)));
                    groups.len() - 1
                });
            let workgroups = invocations.div_ceil(WORKGROUP) as u32;
            let lines = workgroups.div_ceil(self.gpu.limits.max_compute_workgroups_per_dimension);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &groups[known].1, &[(slot * SLOT) as u32]);
            pass.dispatch_workgroups(workgroups.div_ceil(lines), lines, 1);
        }
    }

    fn wait_until(&mut self, in_flight: usize) -> Result<()> {
        while self.in_flight.len() > in_flight
            && let Some(submission) = self.in_flight.pop_front()
        {
            self.gpu
                .device
                .poll(wgpu::PollType::Wait {
                    submission_index: Some(submission.index),
                    timeout: None,
                })
                .map_err(failure)?;
            for slot in submission.controls.view()?.chunks_exact(SLOT) {
                let control: Control = bytemuck::pod_read_unaligned(&slot[..size_of::<Control>()]);
                if control.invocations > 0 && control.ran == 0 {
                    return Err(failure("a shader did not run"));
                }
                ensure!(
                    control.cut_short == 0,
                    Unsupported,
                    "{} cut a shader's loops short, because one cell or step of this work is too large for it; use fewer nodes, channels or states, or the CPU (--device cpu)",
                    self.gpu.name
                );
            }
            for read in &submission.reads {
                self.results
                    .push(bytemuck::pod_collect_to_vec(&read.view()?));
            }
            self.monitor.advance(submission.progress)?;
        }
        Ok(())
    }
}
