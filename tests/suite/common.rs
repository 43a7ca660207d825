//! Devices, sample paths and comparisons.

use std::sync::LazyLock;

use vsig::ndarray::{Array2, Array3, ArrayView2, Axis};
use vsig::{Device, ErrorKind, Features, Paths, Precision, VolterraKernel, wgpu};

/// A missing adapter fails the tests that need one.
pub static GPU: LazyLock<Device> =
    LazyLock::new(|| Device::gpu().expect("the tests need an adapter; run ./test"));

/// A device with the lowest limits of any real adapter, and buffers of 32 KiB.
pub static SMALL_GPU: LazyLock<Device> = LazyLock::new(|| {
    let limits = wgpu::Limits {
        max_storage_buffer_binding_size: 1 << 15,
        max_buffer_size: 1 << 15,
        max_compute_workgroups_per_dimension: 13,
        ..wgpu::Limits::downlevel_defaults()
    };
    let (device, queue) = open_wgpu(limits);
    Device::from_wgpu(device, queue).unwrap()
});

pub fn open_wgpu(required_limits: wgpu::Limits) -> (wgpu::Device, wgpu::Queue) {
    static INSTANCE: LazyLock<wgpu::Instance> = LazyLock::new(|| {
        LazyLock::force(&GPU);
        let options = wgpu::InstanceDescriptor {
            backends: wgpu::Backends::PRIMARY,
            flags: wgpu::InstanceFlags::empty(),
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        };
        wgpu::Instance::new(options.with_env())
    });
    // A handle of an adapter may give only one device.
    let adapter = pollster::block_on(INSTANCE.request_adapter(&Default::default())).unwrap();
    let required_features = adapter.features() & wgpu::Features::SHADER_F64;
    pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
        required_limits,
        required_features,
        ..Default::default()
    }))
    .unwrap()
}

/// The widest precision of the GPU.
pub fn gpu_precision() -> Precision {
    if Device::adapters()[0].supports(Precision::F64) {
        Precision::F64
    } else {
        Precision::F32
    }
}

/// Each device with each precision that it has.
pub fn targets() -> Vec<(Device, Precision)> {
    let mut all = vec![
        (Device::cpu(), Precision::F64),
        (Device::cpu(), Precision::F32),
        (GPU.clone(), Precision::F32),
    ];
    all.extend((gpu_precision() == Precision::F64).then(|| (GPU.clone(), Precision::F64)));
    all
}

/// Each device in its default precision.
pub fn defaults() -> [(Device, Precision); 2] {
    [
        (Device::cpu(), Precision::F64),
        (GPU.clone(), Precision::F32),
    ]
}

/// What rounding may cost a well-conditioned problem.
pub fn rounding(precision: Precision) -> f64 {
    if precision == Precision::F32 {
        2e-5
    } else {
        1e-12
    }
}

pub fn kernel(description: &str) -> VolterraKernel {
    description.parse().unwrap()
}

/// A random walk of variance about 1 at its end.
pub fn walk(seed: u64, points: usize, channels: usize) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut walk = Array2::from_shape_fn((points, channels), |_| {
        (random.f64() - 0.5) * (12.0 / (points * channels) as f64).sqrt()
    });
    walk.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    walk
}

pub fn ragged(seed: u64, lengths: &[usize], channels: usize) -> Paths {
    let walks: Vec<_> = (1000 * seed..)
        .zip(lengths)
        .map(|(seed, &points)| walk(seed, points, channels))
        .collect();
    Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap()
}

pub fn walks(seed: u64, paths: usize, points: usize, channels: usize) -> Paths {
    ragged(seed, &vec![points; paths], channels)
}

/// Gives each path times of its own on about `[0, 1]`, with steps that differ up to tenfold.
pub fn uneven(seed: u64, paths: Paths) -> Paths {
    let mut random = fastrand::Rng::with_seed(seed);
    let times = |path: usize| -> Vec<f64> {
        let points = paths.times(path).unwrap().len();
        (0..points)
            .scan(0.0, |time, _| {
                Some(std::mem::replace(
                    time,
                    *time + (0.2 + 1.8 * random.f64()) / points as f64,
                ))
            })
            .collect()
    };
    let times: Vec<_> = (0..paths.len()).map(times).collect();
    paths.with_ragged_times(times).unwrap()
}

pub fn single(points: ArrayView2<'_, f64>) -> Paths {
    Paths::from_ragged([points]).unwrap()
}

/// One-channel lines from 0 to each end.
pub fn lines(ends: &[f64], points: usize) -> Paths {
    Paths::from_array(
        Array3::from_shape_fn((ends.len(), points, 1), |(path, point, _)| {
            ends[path] * point as f64 / (points - 1) as f64
        })
        .view(),
    )
    .unwrap()
}

/// The largest difference, entry by entry, against the larger of 1 and the largest expected entry.
pub fn distance(found: &Array2<f64>, expected: &Array2<f64>) -> f64 {
    level_distance(found.view(), expected.view(), 1.0)
}

/// The largest difference of two Gram matrices of one batch, against `sqrt(k(x, x) k(y, y))`.
pub fn kernel_error(found: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    assert!(found.iter().all(|value| value.is_finite()));
    let error = |((i, j), value): ((usize, usize), &f64)| {
        (value - exact[(i, j)]).abs() / (exact[(i, i)] * exact[(j, j)]).sqrt()
    };
    found.indexed_iter().map(error).fold(0.0, f64::max)
}

/// The same cases in every run. `PROPTEST_CASES` asks for more of them.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Default::default()
    }
}

fn level_distance(found: ArrayView2<'_, f64>, expected: ArrayView2<'_, f64>, floor: f64) -> f64 {
    assert_eq!(found.dim(), expected.dim());
    assert!(found.iter().all(|value| value.is_finite()));
    let largest = |array: Array2<f64>| {
        array
            .iter()
            .fold(0.0f64, |most, value| most.max(value.abs()))
    };
    largest(&found - &expected) / largest(expected.to_owned()).max(floor)
}

/// The largest difference of any level, against that level's largest expected entry.
pub fn level_error(found: &Features, expected: ArrayView2<'_, f64>) -> f64 {
    assert_eq!(found.flat().dim(), expected.dim());
    let mut start = 0;
    let error = |level: usize| {
        let own = found.level(level).unwrap();
        start += own.ncols();
        level_distance(
            own,
            expected.slice(vsig::ndarray::s![.., start - own.ncols()..start]),
            1e-300,
        )
    };
    (0..=found.depth()).map(error).fold(0.0, f64::max)
}

macro_rules! assert_below {
    ($error:expr, $bound:expr $(, $($context:tt)+)?) => {{
        let (error, bound): (f64, f64) = ($error, $bound);
        let context = || [$(format!($($context)+),)? String::new()].concat();
        assert!(error <= bound, "{error:.2e} exceeds {bound:.2e} {}", context());
    }};
}
pub(crate) use assert_below;

#[track_caller]
pub fn assert_refused<T>(result: vsig::Result<T>, kind: ErrorKind, words: &[&str]) -> String {
    let Err(error) = result else {
        panic!("expected an error about {words:?}")
    };
    assert_eq!(error.kind(), kind, "{error}");
    words.iter().for_each(|word| {
        assert!(
            error.to_string().contains(word),
            "{word:?} is not in: {error}"
        )
    });
    error.to_string()
}

/// Whether Cholesky succeeds with this share of the largest entry added to the diagonal.
pub fn is_positive(gram: &Array2<f64>, jitter: f64) -> bool {
    let largest = gram.iter().fold(0.0f64, |most, value| most.max(*value));
    nalgebra::DMatrix::from_fn(gram.nrows(), gram.ncols(), |i, j| {
        gram[(i, j)] + f64::from(i == j) * jitter * largest
    })
    .cholesky()
    .is_some()
}

pub fn gamma(x: f64) -> f64 {
    special::Gamma::gamma(x)
}
