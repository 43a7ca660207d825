//! Whether the numbers in a buffer are finite, found without reading them.

use super::buffer::Buffer;
use super::gpu::Gpu;
use super::recorder::{Dispatch, Recorder};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::error::Result;
use crate::precision::Precision;
use crate::progress::Monitor;

job_struct!(FiniteJob { numbers });

/// What one invocation looks at, unless the device has too few of them.
const NUMBERS_PER_INVOCATION: usize = 256;

fn variant(precision: Precision) -> Variant {
    let (words, exponent_bits) = match precision {
        Precision::F32 => (1, f32::INFINITY.to_bits()),
        Precision::F64 => (2, (f64::INFINITY.to_bits() >> u32::BITS) as u32),
    };
    Variant::new(
        precision,
        &[include_str!("../../shaders/device/finite.wgsl")],
    )
    .size("WORDS", words)
    .size("EXPONENT_BITS", exponent_bits as usize)
}

/// Of the buffer's first `numbers`. Use it inside [`Gpu::guarded`].
pub(super) fn all_finite<T: Real>(gpu: &Gpu, buffer: &Buffer, numbers: usize) -> Result<bool> {
    let monitor = Monitor::default();
    let mut recorder = Recorder::<u32>::new(gpu, &monitor);
    let found = gpu.zeros::<u32>(1)?;
    recorder.dispatch(Dispatch {
        pipeline: &gpu.pipeline(&variant(T::PRECISION))?,
        job: FiniteJob {
            numbers: numbers as u32,
        },
        buffers: [&gpu.scratch::<T>(0)?, buffer, &found],
        invocations: numbers
            .div_ceil(NUMBERS_PER_INVOCATION)
            .min(gpu.capacity::<T>()),
        multiply_adds: numbers as f64,
    })?;
    recorder.read(&found, 0..1)?;
    Ok(recorder.finish()? == [[0]])
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        super::shader::check(&variant(precision), FiniteJob::LAYOUT);
    }
}
