//! Where the work runs. Nothing here knows the mathematics.
//!
//! A [`Device`] is what a user picks, and an [`Executor`] is what a solver gets for one call. On
//! the CPU, a solver hands its loops to [`simd::dispatch`]. On a GPU, it describes a shader as a
//! [`shader::Variant`], gets the pipeline and buffers from [`gpu::Gpu`], and gives its dispatches
//! to a [`recorder::Recorder`], whose [`queue`] proves that they ran.

pub(crate) mod adapter;
pub(crate) mod buffer;
pub(crate) mod buffer_paths;
mod commands;
pub(crate) mod control;
mod drivers;
pub(crate) mod executor;
mod faults;
mod finite;
pub(crate) mod gpu;
pub(crate) mod increments;
pub(crate) mod matmul;
mod queue;
pub(crate) mod recorder;
pub(crate) mod scatter;
pub(crate) mod shader;
pub(crate) mod simd;
mod tokens;
mod unroll;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Result, fault, require};
use crate::precision::Precision;
use crate::remedy::knobs;
use adapter::Adapter;
use executor::Executor;
use gpu::Gpu;

/// An automatic device leaves less work than this, in multiply-adds, to the CPU. A few cores do it
/// in about 20 ms, which is less than it takes to load a driver or to compile one shader.
const LEAST_GPU_WORK: f64 = 1e9;

/// The CPU or a GPU. Many threads may use one device.
///
/// The CPU path runs on the current [rayon](https://docs.rs/rayon) pool and never loads a GPU
/// driver. A process opens each adapter once, so all its `Device`s share the compiled shaders.
/// A GPU that is lost gives errors from then on, and asking for it again opens it anew.
///
/// ```
/// assert_eq!(vsig::Device::cpu().to_string(), "cpu");
/// ```
#[derive(Clone)]
pub struct Device(DeviceChoice);

#[derive(Clone)]
enum DeviceChoice {
    Cpu,
    Gpu(Arc<Gpu>),
    Automatic {
        /// Looks for a GPU, once a call needs one.
        find: fn() -> Option<Arc<Gpu>>,
        /// Fewer multiply-adds than these stay on the CPU.
        least_work: f64,
    },
}

impl Device {
    /// A hardware GPU for the calls that are large enough and whose precision and tolerance it can
    /// meet, else the CPU. If the GPU fails, the CPU does the work and the report has a warning.
    pub fn auto() -> Result<Self> {
        Ok(Self(DeviceChoice::Automatic {
            find: drivers::open_best_hardware,
            least_work: LEAST_GPU_WORK,
        }))
    }

    /// The CPU, with the widest SIMD that it has.
    ///
    /// On x86-64 the environment variable `VSIG_SIMD` caps that at `avx2` or `sse2`.
    pub fn cpu() -> Self {
        Self(DeviceChoice::Cpu)
    }

    /// The best adapter, which is a software one if there is no other. Never the CPU path.
    pub fn gpu() -> Result<Self> {
        Self::from_index(0)
    }

    /// The adapter at this index of [`Device::adapters`].
    pub fn from_index(index: usize) -> Result<Self> {
        Ok(Self(DeviceChoice::Gpu(drivers::open(index)?)))
    }

    /// A device that the caller has opened. Its limits are respected and its callbacks are left
    /// alone. f64 needs [`wgpu::Features::SHADER_F64`].
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        let gpu = Gpu::new(device, queue)?;
        Ok(Self(DeviceChoice::Gpu(Arc::new(gpu))))
    }

    /// The adapters that can run compute shaders, best first.
    pub fn adapters() -> Vec<Adapter> {
        drivers::adapters().iter().map(Adapter::of).collect()
    }

    /// The device for a call of about this many multiply-adds. This loads no driver.
    pub(crate) fn for_work(&self, multiply_adds: f64) -> Self {
        match self.0 {
            DeviceChoice::Automatic { least_work, .. } if multiply_adds < least_work => Self::cpu(),
            _ => self.clone(),
        }
    }

    /// The time spent on compiling shaders so far. This loads no driver.
    pub(crate) fn compile_time(&self) -> Duration {
        match &self.0 {
            DeviceChoice::Cpu => Duration::ZERO,
            DeviceChoice::Gpu(gpu) => gpu.compile_time(),
            DeviceChoice::Automatic { .. } => drivers::hardware_compile_time(),
        }
    }

    /// Whether the precision of a call is not known before it is planned.
    pub(crate) fn chooses_precision(&self) -> bool {
        self.is_automatic() && self.find_gpu().is_some()
    }

    /// Runs `attempt` on the GPU if there is one. An automatic device runs it again on the CPU if
    /// the GPU fails or its precision falls short.
    pub(crate) fn execute<R>(
        &self,
        precision: Option<Precision>,
        attempt: impl Fn(Executor) -> Result<R>,
    ) -> Result<R> {
        let executor = self.executor(precision)?;
        attempt(executor.clone()).or_else(|error| match executor.cpu_after(&error) {
            Some(cpu) => attempt(cpu),
            None => Err(error),
        })
    }

    /// What a call tries first. Unless it names a precision, a GPU takes f32 and the CPU f64.
    pub(crate) fn executor(&self, precision: Option<Precision>) -> Result<Executor> {
        simd::check_cap()?;
        let cpu = Executor::cpu(precision.unwrap_or(Precision::F64));
        let Some(gpu) = self.find_gpu() else {
            return Ok(cpu);
        };
        if precision == Some(Precision::F64) && !gpu.has_f64() {
            require!(
                self.is_automatic(),
                Unsupported,
                "{self} has no f64",
                knobs::PRECISION.set("f32", "use single precision"),
                knobs::DEVICE.set("cpu", "use the CPU"),
            );
            return Ok(cpu);
        }
        Ok(Executor {
            gpu: Some(gpu),
            precision: precision.unwrap_or(Precision::F32),
            can_widen: self.is_automatic() && precision.is_none(),
            fallback: self.is_automatic().then_some(cpu.precision),
            warning: None,
        })
    }

    /// The GPU for work that no other device can do, since it lies in that GPU's buffers.
    pub(crate) fn chosen_gpu(&self, precision: Precision) -> Result<&Gpu> {
        let DeviceChoice::Gpu(gpu) = &self.0 else {
            return Err(fault!(
                Usage,
                "paths in a buffer need the device that holds it",
                "pass that device to `Device::from_wgpu`",
            ));
        };
        // This refuses a precision that the GPU lacks.
        self.executor(Some(precision))?;
        Ok(gpu)
    }

    fn is_automatic(&self) -> bool {
        matches!(self.0, DeviceChoice::Automatic { .. })
    }

    fn find_gpu(&self) -> Option<Arc<Gpu>> {
        match &self.0 {
            DeviceChoice::Cpu => None,
            DeviceChoice::Gpu(gpu) => Some(gpu.clone()),
            DeviceChoice::Automatic { find, .. } => find(),
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.find_gpu().as_ref().map_or("cpu", |gpu| &gpu.name))
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Device({self})")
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
    use crate::error::ErrorKind;

    fn automatic(find: fn() -> Option<Arc<Gpu>>) -> Device {
        let least_work = LEAST_GPU_WORK;
        Device(DeviceChoice::Automatic { find, least_work })
    }

    #[test]
    fn an_automatic_device_widens_and_a_chosen_one_does_not() {
        let needs_f64 = |executor: Executor| {
            require!(
                executor.precision == Precision::F64,
                Tolerance,
                "out of reach"
            );
            Ok(executor.name().to_owned())
        };
        let chosen = Device::gpu().unwrap();
        let automatic = automatic(|| drivers::open(0).ok());
        assert_eq!(automatic.execute(None, needs_f64).unwrap(), "cpu");
        let in_f32 = automatic.execute(Some(Precision::F32), needs_f64);
        assert_eq!(in_f32.unwrap_err().kind(), ErrorKind::Tolerance);
        let on_gpu = chosen.execute(None, needs_f64);
        assert_eq!(on_gpu.unwrap_err().kind(), ErrorKind::Tolerance);
    }

    #[test]
    fn only_an_automatic_device_keeps_small_work_from_the_drivers() {
        let automatic = automatic(|| panic!("a driver was loaded"));
        let small = automatic.for_work(LEAST_GPU_WORK / 2.0);
        assert!(small.executor(None).unwrap().gpu.is_none());
        assert!(automatic.for_work(LEAST_GPU_WORK).is_automatic());
        let chosen = Device::gpu().unwrap().for_work(1.0);
        assert!(chosen.executor(None).unwrap().gpu.is_some());
    }
}
