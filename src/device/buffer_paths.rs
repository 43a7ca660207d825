//! Paths that a program already has on its GPU.

use super::buffer::Buffer;
use super::finite::all_finite;
use super::gpu::Gpu;
use super::simd::Real;
use crate::error::{Result, require};
use crate::precision::Precision;

/// Paths of one length on an even grid, in a buffer of the device that was given to
/// [`Device::from_wgpu`](crate::Device::from_wgpu).
///
/// [`Signature::compute_in_buffer`](crate::Signature::compute_in_buffer) and
/// [`SignatureKernel::gram_in_buffer`](crate::SignatureKernel::gram_in_buffer) take them, and
/// leave their result on that device. `examples/buffers.rs` is a whole program.
#[derive(Clone, Debug)]
pub struct BufferPaths {
    buffer: wgpu::Buffer,
    pub(crate) paths: usize,
    pub(crate) points: usize,
    pub(crate) channels: usize,
    pub(crate) precision: Precision,
    pub(crate) dt: Option<f64>,
}

impl BufferPaths {
    /// The buffer starts with a row-major array of the shape `[paths, points, channels]`. Each
    /// path spans the times 0 to 1. Calls compute in the precision of these numbers.
    ///
    /// The buffer needs the usage `STORAGE`, and must not be mapped during a call. A call sees
    /// what was submitted to the queue before it, and changes nothing in the buffer.
    pub fn new(buffer: &wgpu::Buffer, shape: [usize; 3], precision: Precision) -> Result<Self> {
        let [paths, points, channels] = shape;
        require!(
            buffer.usage().contains(wgpu::BufferUsages::STORAGE),
            Input,
            "shaders cannot read the buffer of the paths",
            "create it with the usage STORAGE",
        );
        require!(
            !shape.contains(&0),
            Input,
            "the paths have the shape {shape:?}",
            "give at least one path, one point and one channel",
        );
        let number_bytes = match precision {
            Precision::F32 => size_of::<f32>(),
            Precision::F64 => size_of::<f64>(),
        };
        let bytes = shape.into_iter().fold(number_bytes, usize::saturating_mul);
        let size = buffer.size();
        require!(
            bytes as u64 <= size,
            Input,
            "paths of the shape {shape:?} take {bytes} bytes in {precision}, and their buffer has \
             {size}",
            "check the shape and the precision",
        );
        let buffer = buffer.clone();
        Ok(Self {
            buffer,
            paths,
            points,
            channels,
            precision,
            dt: None,
        })
    }

    /// Puts the points this far apart in time.
    pub fn with_dt(self, dt: f64) -> Result<Self> {
        require!(
            dt > 0.0 && dt.is_finite(),
            Usage,
            "the time step is {dt}",
            "give a positive number"
        );
        Ok(Self {
            dt: Some(dt),
            ..self
        })
    }

    pub(crate) fn segments(&self) -> usize {
        self.points - 1
    }

    /// The time between two points.
    pub(crate) fn step(&self) -> f64 {
        self.dt.unwrap_or(1.0 / self.segments().max(1) as f64)
    }

    fn numbers(&self) -> usize {
        self.paths * self.points * self.channels
    }

    pub(super) fn bound<T>(&self) -> Buffer {
        Buffer::unpooled(
            self.buffer.clone(),
            (self.numbers() * size_of::<T>()) as u64,
        )
    }

    /// Refuses paths that this GPU cannot read, or that are not finite.
    pub(crate) fn check<T: Real>(&self, gpu: &Gpu) -> Result<()> {
        let numbers = self.numbers();
        let most = gpu.largest_binding::<T>();
        let name = &gpu.name;
        require!(
            numbers <= most,
            Limit,
            "the paths have {numbers} numbers, and a shader of {name} can read {most} of a buffer",
            "put fewer paths in each buffer",
        );
        require!(
            gpu.guarded(|| gpu.can_bind(&self.bound::<T>()))?,
            Input,
            "the buffer of the paths is destroyed, or belongs to another device than {name}",
            "pass its own device to `Device::from_wgpu`",
        );
        require!(
            gpu.guarded(|| all_finite::<T>(gpu, &self.bound::<T>(), numbers))?,
            Input,
            "the paths hold NaN or infinity",
            "fill in or drop the missing values",
        );
        Ok(())
    }
}
