//! Paths that are already on a GPU give a Gram matrix and signatures that stay there.

use std::error::Error;

use vsig::ndarray::{Array3, s};
use vsig::wgpu::util::DeviceExt;
use vsig::wgpu::{self, BufferUsages};
use vsig::{BufferPaths, Device, Paths, Precision, Signature, SignatureKernel, VolterraKernel};

const SHAPE: [usize; 3] = [32, 40, 2];

fn main() -> Result<(), Box<dyn Error>> {
    // Your program has a device of its own, and a buffer that its shaders have filled.
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (gpu, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let points = Array3::from_shape_fn(SHAPE, |(path, point, channel)| {
        (path as f32 + (1 + channel) as f32 * point as f32 / 30.0).sin() / 2.0
    });
    let buffer = gpu.create_buffer_init(&wgpu::util::BufferInitDescriptor {
        label: None,
        contents: bytemuck::cast_slice(points.as_slice().ok_or("not contiguous")?),
        usage: BufferUsages::STORAGE,
    });

    let device = Device::from_wgpu(gpu.clone(), queue.clone())?;
    let paths = BufferPaths::new(&buffer, SHAPE, Precision::F32)?;
    let memory = VolterraKernel::exponential(&[0.5, 4.0], &[0.7, 0.3])?;

    // The host never sees the buffer, so the settings come from a sample of such paths.
    let sample = Paths::from_array(points.slice(s![..4, .., ..]))?;
    let kernel = SignatureKernel::new(&memory);
    let plan = kernel.plan(&device, &sample, None)?.into_values();
    let gram = kernel
        .with_plan(&plan)
        .gram_in_buffer(&device, &paths)?
        .into_values();
    let features = Signature::new(&memory, 6)
        .compute_in_buffer(&device, &paths)?
        .into_values();

    // Your shaders would bind those two buffers. To show something, this reads them.
    let entry = read(&gpu, &queue, &gram)?[0];
    let features = read(&gpu, &queue, &features)?;
    let first_row = &features[..features.len() / SHAPE[0]];
    let product: f32 = first_row.iter().map(|feature| feature * feature).sum();
    println!("k(x, x) is {entry:.4}, and the signature up to depth 6 gives {product:.4}");
    assert!((entry - product).abs() < 1e-3);
    Ok(())
}

fn read(
    gpu: &wgpu::Device,
    queue: &wgpu::Queue,
    buffer: &wgpu::Buffer,
) -> Result<Vec<f32>, Box<dyn Error>> {
    let staging = gpu.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: buffer.size(),
        usage: BufferUsages::MAP_READ | BufferUsages::COPY_DST,
        mapped_at_creation: false,
    });
    let mut encoder = gpu.create_command_encoder(&Default::default());
    encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
    queue.submit([encoder.finish()]);
    staging.map_async(wgpu::MapMode::Read, .., drop);
    gpu.poll(wgpu::PollType::wait_indefinitely())?;
    Ok(bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..)?))
}
