//! Where the work runs. Nothing here knows the mathematics.

pub(crate) mod gpu;
pub(crate) mod matmul;
pub(crate) mod recorder;
pub(crate) mod shader;
pub(crate) mod simd;

use std::fmt;
use std::sync::Arc;

use crate::error::{ErrorKind, Result, ensure, error};
use crate::precision::Precision;
use gpu::Gpu;

/// The CPU or a GPU. Clones share the compiled shaders, and many threads may use one device.
///
/// The CPU path runs on the current [rayon](https://docs.rs/rayon) pool and never loads a GPU driver.
///
/// ```
/// assert_eq!(vsig::Device::cpu().to_string(), "cpu");
/// ```
#[derive(Clone)]
pub struct Device {
    gpu: Option<Arc<Gpu>>,
    may_use_cpu: bool,
}

impl Device {
    /// A hardware GPU for the calls whose precision and tolerance it can meet, else the CPU.
    pub fn auto() -> Result<Self> {
        let hardware = gpu::adapters()
            .into_iter()
            .filter(|adapter| !gpu::is_software(&adapter.get_info()));
        let gpu = hardware
            .filter_map(|adapter| Gpu::open(&adapter).ok())
            .next();
        Ok(Self {
            gpu: gpu.map(Arc::new),
            may_use_cpu: true,
        })
    }

    /// The CPU, with the widest SIMD that it has.
    pub fn cpu() -> Self {
        Self {
            gpu: None,
            may_use_cpu: true,
        }
    }

    /// The best adapter, which is a software one if there is no other. Never the CPU path.
    pub fn gpu() -> Result<Self> {
        Self::from_index(0)
    }

    /// The adapter at this index of [`Device::adapters`].
    pub fn from_index(index: usize) -> Result<Self> {
        let adapters = gpu::adapters();
        ensure!(
            !adapters.is_empty(),
            Device,
            "no GPU adapter was found; install a Vulkan, Metal or DX12 driver (mesa-vulkan-drivers on Debian has a software one), or use the CPU (--device cpu)"
        );
        let last = adapters.len() - 1;
        let adapter = adapters.get(index).ok_or_else(|| {
            error!(
                Device,
                "there is no adapter {index}; `vsig devices` lists the adapters 0 to {last}"
            )
        })?;
        Ok(Self {
            gpu: Some(Arc::new(Gpu::open(adapter)?)),
            may_use_cpu: false,
        })
    }

    /// A device that the caller has opened. Its limits are respected and its callbacks are left
    /// alone. f64 needs [`wgpu::Features::SHADER_F64`].
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        Ok(Self {
            gpu: Some(Arc::new(Gpu::new(device, queue)?)),
            may_use_cpu: false,
        })
    }

    /// The adapters that can run compute shaders, best first.
    pub fn adapters() -> Vec<Adapter> {
        let describe = |adapter: wgpu::Adapter| Adapter {
            info: adapter.get_info(),
            features: adapter.features(),
            limits: adapter.limits(),
        };
        gpu::adapters().into_iter().map(describe).collect()
    }

    /// The time spent on compiling shaders so far.
    pub(crate) fn compile_time(&self) -> std::time::Duration {
        self.gpu
            .as_ref()
            .map(|gpu| gpu.compile_time())
            .unwrap_or_default()
    }

    /// Whether the precision of a call is not known before it is planned.
    pub(crate) fn chooses_precision(&self) -> bool {
        self.may_use_cpu && self.gpu.is_some()
    }

    /// Runs `attempt` on the GPU if there is one. An automatic device turns to the CPU when the
    /// GPU's precision falls short.
    pub(crate) fn execute<R>(
        &self,
        precision: Option<Precision>,
        attempt: impl Fn(Executor) -> Result<R>,
    ) -> Result<R> {
        simd::check_cap()?;
        let cpu = Executor::cpu(precision.unwrap_or(Precision::F64));
        let Some(gpu) = &self.gpu else {
            return attempt(cpu);
        };
        let wanted = precision.unwrap_or(Precision::F32);
        if wanted == Precision::F64 && !gpu.has_f64() {
            ensure!(
                self.may_use_cpu,
                Unsupported,
                "{self} has no f64; use --precision f32 or --device cpu"
            );
            return attempt(cpu);
        }
        let can_widen = self.may_use_cpu && precision.is_none();
        match attempt(Executor {
            gpu: Some(gpu.clone()),
            precision: wanted,
            can_widen,
        }) {
            Err(error)
                if can_widen
                    && matches!(error.kind(), ErrorKind::Tolerance | ErrorKind::Overflow) =>
            {
                attempt(cpu)
            }
            result => result,
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.gpu.as_ref().map_or("cpu", |gpu| &gpu.name))
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Device({self})")
    }
}

/// What an adapter is and what it can do. Its `Display` form says it in a line.
#[derive(Clone, Debug)]
pub struct Adapter {
    info: wgpu::AdapterInfo,
    features: wgpu::Features,
    limits: wgpu::Limits,
}

impl Adapter {
    /// The name that the driver gives.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// Whether the shaders would run on the CPU, through a driver such as Mesa's llvmpipe.
    pub fn is_software(&self) -> bool {
        gpu::is_software(&self.info)
    }

    /// Whether its shaders can compute in this precision.
    pub fn supports(&self, precision: Precision) -> bool {
        precision == Precision::F32 || self.features.contains(wgpu::Features::SHADER_F64)
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let precisions = if self.supports(Precision::F64) {
            "f32 and f64"
        } else {
            "f32"
        };
        let binding = self.limits.max_storage_buffer_binding_size >> 20;
        write!(
            f,
            "{}, {precisions}, bindings of {binding} MiB",
            gpu::describe(&self.info)
        )
    }
}

/// One device and one precision, settled for a call.
#[derive(Clone)]
pub(crate) struct Executor {
    pub gpu: Option<Arc<Gpu>>,
    pub precision: Precision,
    /// Whether an error about accuracy leads to a second attempt in f64.
    pub can_widen: bool,
}

impl Executor {
    pub fn cpu(precision: Precision) -> Self {
        Self {
            gpu: None,
            precision,
            can_widen: false,
        }
    }

    pub fn name(&self) -> &str {
        self.gpu.as_ref().map_or("cpu", |gpu| &gpu.name)
    }
}

/// Evaluates `$body` with `$real` as the float type of a precision.
macro_rules! with_real {
    ($precision:expr, $real:ident => $body:expr) => {
        match $precision {
            $crate::precision::Precision::F32 => {
                type $real = f32;
                $body
            }
            $crate::precision::Precision::F64 => {
                type $real = f64;
                $body
            }
        }
    };
}
pub(crate) use with_real;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_automatic_device_widens_and_a_chosen_one_does_not() {
        let needs_f64 = |executor: Executor| {
            ensure!(
                executor.precision == Precision::F64,
                Tolerance,
                "out of reach"
            );
            Ok(executor.name().to_owned())
        };
        let chosen = Device::gpu().unwrap();
        let automatic = Device {
            may_use_cpu: true,
            ..chosen.clone()
        };
        assert_eq!(automatic.execute(None, needs_f64).unwrap(), "cpu");
        assert_eq!(
            automatic
                .execute(Some(Precision::F32), needs_f64)
                .unwrap_err()
                .kind(),
            ErrorKind::Tolerance
        );
        assert_eq!(
            chosen.execute(None, needs_f64).unwrap_err().kind(),
            ErrorKind::Tolerance
        );
    }
}
