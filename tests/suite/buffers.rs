//! Paths and results that stay on the GPU, against the CPU.

use vsig::ndarray::{Array2, Array3, Axis, stack};
use vsig::wgpu::util::DeviceExt;
use vsig::wgpu::{self, BufferUsages};
use vsig::{
    Basis, BufferPaths, Device, ErrorKind, Paths, Precision, Signature, SignatureKernel,
    StaticKernel, Transforms,
};

use crate::common::*;

/// Two components, whose maps take two channels and the time to two letters.
const MAPPED: &str = r#"{"type": "exponential", "rates": [0.5, 3],
    "weights": [[0.6, 0.4], [0.2, -0.5]],
    "maps": [[[1, 0.5, 0.3], [0, -1, 0]], [[0.2, 0, -0.4], [0.7, 0.1, 0]]]}"#;

/// A program's own device, with buffers so small that work is cut into many pieces.
struct Program {
    gpu: wgpu::Device,
    queue: wgpu::Queue,
    device: Device,
    precision: Precision,
}

impl Program {
    fn new(precision: Precision) -> Self {
        let (gpu, queue) = open_wgpu(wgpu::Limits {
            max_storage_buffer_binding_size: 1 << 15,
            ..wgpu::Limits::downlevel_defaults()
        });
        let device = Device::from_wgpu(gpu.clone(), queue.clone()).unwrap();
        Self {
            gpu,
            queue,
            device,
            precision,
        }
    }

    fn upload(&self, points: &Array3<f64>) -> BufferPaths {
        let contents: Vec<u8> = if self.precision == Precision::F32 {
            points
                .iter()
                .flat_map(|&own| (own as f32).to_le_bytes())
                .collect()
        } else {
            points.iter().flat_map(|own| own.to_le_bytes()).collect()
        };
        let buffer = self
            .gpu
            .create_buffer_init(&wgpu::util::BufferInitDescriptor {
                label: None,
                contents: &contents,
                usage: BufferUsages::STORAGE,
            });
        BufferPaths::new(&buffer, points.dim().into(), self.precision).unwrap()
    }

    fn assert_holds(&self, buffer: &wgpu::Buffer, expected: &Array2<f64>) {
        let staging = self.gpu.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: buffer.size(),
            usage: BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let mut encoder = self.gpu.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
        self.queue.submit([encoder.finish()]);
        staging.map_async(wgpu::MapMode::Read, .., Result::unwrap);
        self.gpu.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        let bytes = staging.get_mapped_range(..).unwrap();
        let numbers: Vec<f64> = if self.precision == Precision::F32 {
            let narrow: Vec<f32> = bytemuck::pod_collect_to_vec(&bytes);
            narrow.into_iter().map(f64::from).collect()
        } else {
            bytemuck::pod_collect_to_vec(&bytes)
        };
        let found = Array2::from_shape_vec(expected.dim(), numbers).unwrap();
        assert_below!(distance(&found, expected), rounding(self.precision));
    }
}

fn batch(seed: u64, paths: u64, points: usize) -> Array3<f64> {
    let walks: Vec<_> = (0..paths)
        .map(|path| walk(100 * seed + path, points, 2))
        .collect();
    stack(Axis(0), &Vec::from_iter(walks.iter().map(|own| own.view()))).unwrap()
}

fn on_host(points: &Array3<f64>) -> Paths {
    Paths::from_array(points.view()).unwrap()
}

#[test]
fn signatures_are_those_of_the_cpu() {
    let program = Program::new(gpu_precision());
    let timed = Transforms::new().scale(0.7).add_time(true);
    let mapped = Signature::new(&kernel(MAPPED), 2)
        .transforms(timed)
        .lag(0.1);
    let classical = Signature::new(&kernel("classical"), 3);
    for (signature, points) in [
        (classical.clone(), batch(1, 150, 5)),
        (classical.clone(), batch(2, 1, 1500)),
        (classical.clone(), batch(3, 2, 1)),
        (classical.prefixes(true), batch(4, 3, 90)),
        (mapped, batch(5, 5, 9)),
    ] {
        let host = on_host(&points).with_dt(0.05).unwrap();
        let expected = signature
            .compute(&Device::cpu(), &host)
            .unwrap()
            .into_values();
        let paths = program.upload(&points).with_dt(0.05).unwrap();
        let found = signature
            .compute_in_buffer(&program.device, &paths)
            .unwrap();
        program.assert_holds(found.values(), &expected.into_flat());
    }
}

#[test]
fn a_fractional_kernel_runs_from_a_plan() {
    let program = Program::new(Precision::F32);
    let points = batch(6, 3, 7);
    let signature = Signature::new(&kernel("fractional:beta=0.7"), 1).tolerance(1e-3);
    let paths = program.upload(&points);
    let unplanned = signature.compute_in_buffer(&program.device, &paths);
    assert_refused(unplanned, ErrorKind::Usage, &["sample", "with_plan"]);

    let signature = signature
        .method(vsig::Method::ExponentialSum)
        .precision(Precision::F32);
    let plan = signature.plan(&Device::cpu(), &on_host(&points)).unwrap();
    let planned = signature.with_plan(plan.values());
    let expected = planned.compute(&Device::cpu(), &on_host(&points)).unwrap();
    let found = planned.compute_in_buffer(&program.device, &paths).unwrap();
    assert_eq!(found.report().error_estimate(), None);
    program.assert_holds(found.values(), &expected.into_values().into_flat());
}

#[test]
fn gram_matrices_are_those_of_the_cpu() {
    let program = Program::new(Precision::F32);
    let cpu = Device::cpu();
    let classical = SignatureKernel::new(&kernel("classical")).nodes(1);
    let timed = Transforms::new().scale(0.7).add_time(true);
    let mapped = SignatureKernel::new(&kernel(MAPPED))
        .transforms(timed)
        .nodes(3)
        .refine(1);
    for (kernel, x, y) in [
        (&classical, batch(1, 45, 6), batch(2, 37, 4)),
        (&classical, batch(3, 2, 4), batch(4, 1, 3500)),
        (&classical, batch(5, 2, 1), batch(6, 3, 5)),
        (&mapped, batch(7, 3, 6), batch(8, 2, 4)),
    ] {
        let expected = kernel.gram(&cpu, &on_host(&x)).unwrap();
        let found = kernel
            .gram_in_buffer(&program.device, &program.upload(&x))
            .unwrap();
        program.assert_holds(found.values(), expected.values());
        for [x, y] in [[&x, &y], [&y, &x]] {
            let expected = kernel.cross_gram(&cpu, &on_host(x), &on_host(y)).unwrap();
            let found = kernel.cross_gram_in_buffer(
                &program.device,
                &program.upload(x),
                &program.upload(y),
            );
            program.assert_holds(found.unwrap().values(), expected.values());
        }
    }
}

#[test]
fn what_cannot_be_served_is_refused() {
    let program = Program::new(Precision::F32);
    let device = &program.device;
    let mut points = batch(1, 2, 4);
    let paths = program.upload(&points);
    let unfixed = SignatureKernel::new(&kernel("classical"));
    assert_refused(
        unfixed.gram_in_buffer(device, &paths),
        ErrorKind::Usage,
        &["nodes"],
    );
    let signature = Signature::new(&kernel("classical"), 2);
    for signature in [signature.clone().window(2), signature.log(Basis::Words)] {
        let refused = signature.compute_in_buffer(device, &paths);
        assert_refused(refused, ErrorKind::Unsupported, &["buffer"]);
    }
    let fixed = unfixed.nodes(1);
    for kernel in [
        fixed.clone().normalize(true),
        fixed
            .clone()
            .static_kernel(StaticKernel::Rbf { gamma: 1.0 }),
        fixed.clone().transforms(Transforms::new().lead_lag(true)),
        fixed.clone().transforms(Transforms::new().basepoint(true)),
    ] {
        assert_refused(
            kernel.gram_in_buffer(device, &paths),
            ErrorKind::Unsupported,
            &["buffer"],
        );
    }
    assert_refused(
        fixed.gram_in_buffer(&Device::cpu(), &paths),
        ErrorKind::Usage,
        &["from_wgpu"],
    );
    let other = Program::new(Precision::F32);
    assert_refused(
        fixed.gram_in_buffer(&other.device, &paths),
        ErrorKind::Input,
        &["another device"],
    );

    let large = fixed
        .gram_in_buffer(device, &program.upload(&(&points * 3.0)))
        .unwrap();
    assert!(large.report().warnings()[0].contains("too large"));
    let signature = Signature::new(&kernel("classical"), 3);
    let huge = signature.compute_in_buffer(device, &program.upload(&(&points * 1e20)));
    assert_refused(huge, ErrorKind::Overflow, &["f32"]);
    points[(1, 3, 1)] = f64::NAN;
    let missing = signature.compute_in_buffer(device, &program.upload(&points));
    assert_refused(missing, ErrorKind::Input, &["NaN"]);
}
