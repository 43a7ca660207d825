//! The wgpu device: adapters, buffers, cached pipelines, and errors in place of panics.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use wgpu::{BufferUsages, DeviceType, ErrorFilter, Features};

use super::shader::{Variant, WORKGROUP};
use crate::error::{Error, Result, ensure, error};

/// Storage buffers of every shader: the control block, an input and two states.
/// Four is what `Limits::downlevel_defaults` allows.
pub(crate) const BINDINGS: u32 = 4;

/// Loop trips that one invocation may take in a dispatch. Mesa's software adapters end all
/// loops silently after 65,535, and real drivers' watchdogs need a bound too.
pub(crate) const TRIPS: usize = 60_000;

/// Indices travel in float buffers, and f32 holds whole numbers up to this.
const MOST_ELEMENTS: u64 = 1 << 24;

pub(crate) struct Gpu {
    pub name: String,
    pub software: bool,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) limits: wgpu::Limits,
    layout: OnceLock<wgpu::BindGroupLayout>,
    pipelines: Mutex<HashMap<Variant, wgpu::ComputePipeline>>,
    compile_time: Mutex<Duration>,
}

/// The adapters with compute shaders, best first.
pub(super) fn adapters() -> Vec<wgpu::Adapter> {
    // One instance for the process: some drivers crash when instances come and go concurrently.
    static ADAPTERS: OnceLock<Vec<wgpu::Adapter>> = OnceLock::new();
    let find = || {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        descriptor = descriptor.with_env();
        let allowed = descriptor.backends;
        let on = |backends: wgpu::Backends| {
            let descriptor = wgpu::InstanceDescriptor {
                backends,
                flags: descriptor.flags,
                ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
            };
            let mut found =
                pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
            found.retain(|adapter| {
                adapter
                    .get_downlevel_capabilities()
                    .flags
                    .contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            });
            found
        };
        // GL shows the same hardware again, and its start-up is slow and noisy without a display.
        let mut found = on(allowed & wgpu::Backends::PRIMARY);
        if found.is_empty() {
            found = on(allowed & wgpu::Backends::SECONDARY);
        }
        found.sort_by_key(|adapter| match adapter.get_info() {
            info if is_software(&info) => 3,
            info if info.device_type == DeviceType::DiscreteGpu => 0,
            info if info.device_type == DeviceType::IntegratedGpu => 1,
            _ => 2,
        });
        found
    };
    ADAPTERS
        .get_or_init(|| catch_unwind(find).unwrap_or_default())
        .clone()
}

pub(super) fn is_software(info: &wgpu::AdapterInfo) -> bool {
    info.device_type == DeviceType::Cpu
}

pub(super) fn describe(info: &wgpu::AdapterInfo) -> String {
    format!(
        "{}, {}, {}",
        info.name,
        info.backend,
        if is_software(info) {
            "software"
        } else {
            "hardware"
        }
    )
}

pub(super) fn failure(cause: impl std::fmt::Display) -> Error {
    error!(
        Device,
        "the GPU failed or was lost ({cause}); open the device again, or use the CPU (--device cpu)"
    )
}

impl Gpu {
    pub(super) fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("vsig"),
            required_features: adapter.features() & Features::SHADER_F64,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(adapter.request_device(&descriptor)).map_err(failure)?;
        Self::new(device, queue)
    }

    pub(super) fn new(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        let (info, limits) = (device.adapter_info(), device.limits());
        ensure!(
            limits.max_storage_buffers_per_shader_stage >= BINDINGS
                && limits
                    .max_compute_invocations_per_workgroup
                    .min(limits.max_compute_workgroup_size_x) as usize
                    >= WORKGROUP
                && limits.max_compute_workgroups_per_dimension > 0
                && limits
                    .max_storage_buffer_binding_size
                    .min(limits.max_buffer_size)
                    >= 4096,
            Device,
            "the device's limits are too low: it needs {BINDINGS} storage buffers of 4 KiB and workgroups of {WORKGROUP}; request wgpu's downlevel_defaults or more"
        );
        let name = format!("gpu ({})", describe(&info));
        Ok(Self {
            name,
            software: is_software(&info),
            device,
            queue,
            limits,
            layout: OnceLock::new(),
            pipelines: Mutex::default(),
            compile_time: Mutex::default(),
        })
    }

    pub fn has_f64(&self) -> bool {
        self.device.features().contains(Features::SHADER_F64)
    }

    /// The most numbers in a buffer, and the most invocations in a dispatch.
    pub fn capacity<T>(&self) -> usize {
        let bytes = self
            .limits
            .max_storage_buffer_binding_size
            .min(self.limits.max_buffer_size);
        let invocations = u64::from(self.limits.max_compute_workgroups_per_dimension)
            .pow(2)
            .saturating_mul(WORKGROUP as u64);
        (bytes / size_of::<T>() as u64)
            .min(invocations)
            .min(MOST_ELEMENTS) as usize
    }

    /// Runs wgpu calls so that their errors and panics come back as `Err`.
    pub fn guarded<R>(&self, calls: impl FnOnce() -> Result<R>) -> Result<R> {
        let scoped = || {
            let scopes = [
                ErrorFilter::Validation,
                ErrorFilter::OutOfMemory,
                ErrorFilter::Internal,
            ]
            .map(|filter| self.device.push_error_scope(filter));
            // Caught inside the scopes, which must be popped in order.
            let result = catch_unwind(AssertUnwindSafe(calls));
            let errors: Vec<_> = scopes
                .into_iter()
                .rev()
                .filter_map(|scope| pollster::block_on(scope.pop()))
                .collect();
            errors
                .first()
                .map_or(result, |error| Ok(Err(failure(error))))
        };
        catch_unwind(AssertUnwindSafe(scoped))
            .and_then(|result| result)
            .unwrap_or_else(|panic| {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or_else(|| panic.downcast_ref::<&str>().copied());
                Err(failure(text.unwrap_or("no reason given")))
            })
    }

    /// A storage buffer of zeros.
    pub fn zeros<T>(&self, length: usize) -> Result<wgpu::Buffer> {
        let capacity = self.capacity::<T>();
        ensure!(
            length <= capacity,
            Unsupported,
            "the smallest piece of this work needs a buffer of {length} numbers, and {} holds {capacity}; use fewer channels or a smaller kernel, or the CPU (--device cpu)",
            self.name
        );
        Ok(self.buffer(
            length.max(2) * size_of::<T>(),
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
        ))
    }

    pub fn upload<T: bytemuck::Pod>(&self, values: &[T]) -> Result<wgpu::Buffer> {
        let buffer = self.zeros::<T>(values.len())?;
        self.queue
            .write_buffer(&buffer, 0, bytemuck::cast_slice(values));
        Ok(buffer)
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    pub(super) fn layout(&self) -> &wgpu::BindGroupLayout {
        self.layout.get_or_init(|| {
            let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
                binding,
                visibility: wgpu::ShaderStages::COMPUTE,
                ty: wgpu::BindingType::Buffer {
                    ty: wgpu::BufferBindingType::Storage {
                        read_only: binding == 1,
                    },
                    has_dynamic_offset: binding == 0,
                    min_binding_size: None,
                },
                count: None,
            };
            let entries: Vec<_> = (0..BINDINGS).map(entry).collect();
            self.device
                .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                    label: None,
                    entries: &entries,
                })
        })
    }

    /// The pipeline of a variant, compiled on first use.
    pub fn pipeline(&self, variant: &Variant) -> Result<wgpu::ComputePipeline> {
        let mut pipelines = self
            .pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(variant) {
            return Ok(pipeline.clone());
        }
        let started = Instant::now();
        let pipeline = self.guarded(|| {
            let pipeline = self.compile(variant);
            super::recorder::warm_up(self, &pipeline).map(|()| pipeline)
        })?;
        *self
            .compile_time
            .lock()
            .unwrap_or_else(PoisonError::into_inner) += started.elapsed();
        pipelines.insert(variant.clone(), pipeline.clone());
        Ok(pipeline)
    }

    /// The time spent on compiling shaders so far.
    pub fn compile_time(&self) -> Duration {
        *self
            .compile_time
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn compile(&self, variant: &Variant) -> wgpu::ComputePipeline {
        let source = wgpu::ShaderSource::Wgsl(variant.source().into());
        let module = self
            .device
            .create_shader_module(wgpu::ShaderModuleDescriptor {
                label: None,
                source,
            });
        let layouts = [Some(self.layout())];
        let layout = self
            .device
            .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &layouts,
                immediate_size: 0,
            });
        self.device
            .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&layout),
                module: &module,
                entry_point: Some("main"),
                // No shader reads workgroup memory before writing it, and zeroing it compiles slowly on GL.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
    }
}
