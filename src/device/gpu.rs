//! One open GPU: its limits, buffers and cached pipelines, and errors in place of panics.

use std::any::Any;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use wgpu::{ComputePipeline, ErrorFilter, Features};

use super::adapter::{describe, is_software};
use super::buffer::Buffer;
use super::commands::{BINDINGS, CommandList, bind};
use super::control::{CONTROL_BYTES, WORKGROUP};
use super::queue::{SealedQueue, failure, out_of_memory};
use super::shader::Variant;
use crate::error::{Error, Result, require};
use crate::remedy::knobs;

/// Loop trips that one invocation may take in a dispatch. Mesa's software adapters end all
/// loops silently after 65,535, and real drivers' watchdogs need a bound too.
pub(crate) const TRIPS: usize = 60_000;

/// Work is cut so that a buffer takes about this share of the largest that the adapter allows. That
/// limit is all that wgpu tells of its memory, and several buffers are in use at once.
const BUFFERS_IN_THE_LARGEST: u64 = 16;
/// Smaller pieces would not keep a GPU busy. A software adapter gains nothing from larger ones.
const LEAST_CAPACITY: u64 = 1 << 24;

/// The smallest limit on buffers under which work can still be cut to fit.
const LEAST_BUFFER_BYTES: u64 = 4096;

/// A binding must hold one of the largest elements that its shader declares, a `vec4<f64>`.
const LEAST_BINDING_BYTES: usize = 32;

/// A device that many threads may use at once.
pub(crate) struct Gpu {
    pub name: String,
    /// Whether its shaders run on the CPU.
    pub software: bool,
    pub(super) queue: SealedQueue,
    pub(super) limits: wgpu::Limits,
    pipelines: Mutex<HashMap<Variant, ComputePipeline>>,
    compile_time: Mutex<Duration>,
}

/// A panic under these locks leaves nothing half done.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn most_buffer_bytes(limits: &wgpu::Limits) -> u64 {
    limits
        .max_storage_buffer_binding_size
        .min(limits.max_buffer_size)
}

fn suffice(limits: &wgpu::Limits) -> bool {
    limits.max_storage_buffers_per_shader_stage >= BINDINGS
        && limits.max_compute_invocations_per_workgroup as usize >= WORKGROUP
        && limits.max_compute_workgroup_size_x as usize >= WORKGROUP
        && limits.max_compute_workgroups_per_dimension > 0
        && most_buffer_bytes(limits) >= LEAST_BUFFER_BYTES
}

fn from_panic(payload: Box<dyn Any + Send>) -> Error {
    if let Some(text) = payload.downcast_ref::<String>() {
        return failure(text);
    }
    failure(payload.downcast_ref::<&str>().unwrap_or(&"no reason given"))
}

impl Gpu {
    /// Asks an adapter for its device, with all that it offers.
    pub(super) fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("vsig"),
            required_features: adapter.features() & Features::SHADER_F64,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let request = adapter.request_device(&descriptor);
        let (device, queue) = pollster::block_on(request).map_err(failure)?;
        let gpu = Self::new(device, queue)?;
        gpu.queue.listen_for_loss();
        Ok(gpu)
    }

    pub(super) fn new(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        let info = device.adapter_info();
        let limits = device.limits();
        require!(
            suffice(&limits),
            Device,
            "the device's limits are too low: it needs {BINDINGS} storage buffers of \
             {LEAST_BUFFER_BYTES} bytes and workgroups of {WORKGROUP}",
            "request wgpu's downlevel_defaults or more",
        );
        Ok(Self {
            name: format!("gpu ({})", describe(&info)),
            software: is_software(&info),
            queue: SealedQueue::new(device, queue),
            limits,
            pipelines: Mutex::default(),
            compile_time: Mutex::default(),
        })
    }

    /// The same wgpu device with its compiled shaders, but a pool and a fate of its own.
    #[cfg(test)]
    pub(super) fn twin(&self) -> Self {
        let twin = Self::new(self.queue.device.clone(), self.queue.raw.clone()).unwrap();
        lock(&twin.pipelines).clone_from(&lock(&self.pipelines));
        twin
    }

    pub fn has_f64(&self) -> bool {
        self.queue.device.features().contains(Features::SHADER_F64)
    }

    /// The memory that a workgroup may have.
    pub fn workgroup_bytes(&self) -> usize {
        self.limits.max_compute_workgroup_storage_size as usize
    }

    /// The most numbers in a buffer of one piece of work, and the most invocations in a dispatch.
    pub fn capacity<T>(&self) -> usize {
        let largest = self.largest_binding::<T>() as u64;
        let share = if self.software {
            LEAST_CAPACITY
        } else {
            LEAST_CAPACITY.max(largest / BUFFERS_IN_THE_LARGEST)
        };
        let workgroups = u64::from(self.limits.max_compute_workgroups_per_dimension).pow(2);
        let invocations = workgroups.saturating_mul(WORKGROUP as u64);
        largest.min(share).min(invocations) as usize
    }

    /// The most numbers that a shader can address in a buffer.
    pub(super) fn largest_binding<T>(&self) -> usize {
        (most_buffer_bytes(&self.limits).min(u32::MAX.into()) / size_of::<T>() as u64) as usize
    }

    /// Whether shaders can use a caller's buffer. A submission that fails would lose the device.
    pub(super) fn can_bind(&self, buffer: &Buffer) -> Result<bool> {
        let controls = self.queue.storage(CONTROL_BYTES as u64)?;
        let buffers = [
            buffer.clone(),
            self.scratch::<f32>(0)?,
            self.scratch::<f32>(0)?,
        ];
        let layout = self.queue.layout();
        let scope = self.queue.device.push_error_scope(ErrorFilter::Validation);
        bind(&self.queue.device, layout, &controls, &buffers);
        Ok(pollster::block_on(scope.pop()).is_none())
    }

    /// Runs wgpu calls so that their errors and panics come back as `Err`.
    pub fn guarded<R>(&self, calls: impl FnOnce() -> Result<R>) -> Result<R> {
        self.queue.check_alive()?;
        // On a lost device even the error scopes may panic.
        let scoped = AssertUnwindSafe(|| self.in_error_scopes(calls));
        let outcome = self.queue.pool.during(|| catch_unwind(scoped));
        outcome.unwrap_or_else(|payload| Err(from_panic(payload)))
    }

    fn in_error_scopes<R>(&self, calls: impl FnOnce() -> Result<R>) -> Result<R> {
        let device = &self.queue.device;
        let validation = device.push_error_scope(ErrorFilter::Validation);
        let internal = device.push_error_scope(ErrorFilter::Internal);
        let memory = device.push_error_scope(ErrorFilter::OutOfMemory);
        // Caught inside the scopes, which must be popped in order.
        let result = catch_unwind(AssertUnwindSafe(calls));
        let memory = pollster::block_on(memory.pop());
        let internal = pollster::block_on(internal.pop());
        let validation = pollster::block_on(validation.pop());
        // What found no memory is invalid, so that error is the cause of the others.
        if memory.is_some() {
            return Err(out_of_memory());
        }
        if let Some(error) = internal.or(validation) {
            return Err(failure(error));
        }
        result.unwrap_or_else(|payload| Err(from_panic(payload)))
    }

    /// A storage buffer of zeros.
    pub fn zeros<T>(&self, length: usize) -> Result<Buffer> {
        Ok(self.storage::<T>(length)?.zeroed())
    }

    /// A storage buffer that holds anything, for numbers that are written before they are read.
    pub fn scratch<T>(&self, length: usize) -> Result<Buffer> {
        let buffer = self.storage::<T>(length)?;
        // All ones are a NaN in both precisions.
        #[cfg(test)]
        self.queue
            .write(&buffer, &vec![u8::MAX; length * size_of::<T>()])?;
        Ok(buffer)
    }

    fn storage<T>(&self, length: usize) -> Result<Buffer> {
        let capacity = self.capacity::<T>();
        let name = &self.name;
        require!(
            length <= capacity,
            Unsupported,
            "the smallest piece of this work needs a buffer of {length} numbers, \
             and {name} holds {capacity}",
            "use fewer channels or a smaller Volterra kernel",
            knobs::DEVICE.set("cpu", "use the CPU"),
        );
        let bytes = (length * size_of::<T>()).max(LEAST_BINDING_BYTES);
        self.queue.storage(bytes as u64)
    }

    /// A storage buffer with these numbers.
    pub fn upload<T: bytemuck::Pod>(&self, values: &[T]) -> Result<Buffer> {
        let buffer = self.storage::<T>(values.len())?;
        self.queue.write(&buffer, bytemuck::cast_slice(values))?;
        Ok(buffer)
    }

    /// The pipeline of a variant, compiled on first use.
    pub fn pipeline(&self, variant: &Variant) -> Result<ComputePipeline> {
        // Held while compiling, so that threads never compile one variant twice.
        let mut pipelines = lock(&self.pipelines);
        if let Some(pipeline) = pipelines.get(variant) {
            return Ok(pipeline.clone());
        }
        let started = Instant::now();
        let pipeline = self.guarded(|| {
            let pipeline = self.compile(variant);
            self.warm_up(&pipeline)?;
            Ok(pipeline)
        })?;
        self.add_compile_time(started.elapsed());
        pipelines.insert(variant.clone(), pipeline.clone());
        Ok(pipeline)
    }

    /// The time spent on compiling shaders so far.
    pub fn compile_time(&self) -> Duration {
        *lock(&self.compile_time)
    }

    pub(super) fn add_compile_time(&self, time: Duration) {
        *lock(&self.compile_time) += time;
    }

    fn compile(&self, variant: &Variant) -> ComputePipeline {
        let device = &self.queue.device;
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(variant.source().into()),
        });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(self.queue.layout())],
            immediate_size: 0,
        });
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            // No shader reads workgroup memory before writing it, and zeroing it is slow on GL.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    /// Runs a pipeline with nothing to do, since some drivers compile at the first dispatch.
    fn warm_up(&self, pipeline: &ComputePipeline) -> Result<()> {
        let spare = || self.scratch::<f32>(0);
        let mut list = CommandList::default();
        list.dispatch(pipeline, &[], [&spare()?, &spare()?, &spare()?], 0);
        let receipt = self.queue.submit(list, None)?;
        self.queue.wait(receipt)?;
        Ok(())
    }
}
