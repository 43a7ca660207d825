//! Static kernels, against the linear kernel of explicit features, and against differences.

use nalgebra::DMatrix;
use vsig::ndarray::{Array1, Array2, Array3, ArrayView1, array};
use vsig::{
    Device, ErrorKind, Paths, Precision, SignatureKernel, StaticKernel, Transforms, VolterraKernel,
};

use crate::common::*;

const LIFTS: [&str; 6] = [
    "matern12:length=0.8",
    "matern32:length=0.8",
    "matern52:length=0.8",
    "rational_quadratic:length=0.7:alpha=1.5",
    "polynomial:degree=3:offset=0.5",
    "rbf:gamma=0.6",
];

fn lift(text: &str) -> StaticKernel {
    text.parse().unwrap()
}

fn formula(lift: StaticKernel, x: ArrayView1<'_, f64>, y: ArrayView1<'_, f64>) -> f64 {
    let distance = (&x - &y).mapv(|step| step * step).sum().sqrt();
    match lift {
        StaticKernel::Rbf { gamma } => (-gamma * distance * distance).exp(),
        StaticKernel::Matern12 { length } => (-distance / length).exp(),
        StaticKernel::Matern32 { length } => {
            let r = 3f64.sqrt() * distance / length;
            (1.0 + r) * (-r).exp()
        }
        StaticKernel::Matern52 { length } => {
            let r = 5f64.sqrt() * distance / length;
            (1.0 + r + r * r / 3.0) * (-r).exp()
        }
        StaticKernel::RationalQuadratic { length, alpha } => {
            (1.0 + (distance / length).powi(2) / (2.0 * alpha)).powf(-alpha)
        }
        StaticKernel::Polynomial { degree, offset } => (x.dot(&y) + offset).powi(degree as i32),
        other => panic!("no formula for {other}"),
    }
}

fn arrays(paths: &Paths) -> Vec<Array2<f64>> {
    let points = |path| paths.points(path).unwrap().to_owned();
    (0..paths.len()).map(points).collect()
}

/// Other points at the times of these paths.
fn with_points(paths: &Paths, points: &[Array2<f64>]) -> Paths {
    let times = (0..paths.len()).map(|path| paths.times(path).unwrap().to_vec());
    let moved = Paths::from_ragged(points.iter().map(|own| own.view())).unwrap();
    moved.with_ragged_times(times).unwrap()
}

/// Paths of vectors whose inner products are the static kernel of all mapped points, with maps
/// that pick each component's vector.
fn explicit(lift: StaticKernel, maps: &Array3<f64>, paths: &Paths) -> (Paths, Array3<f64>) {
    let own = arrays(paths);
    let mut mapped: Vec<Array1<f64>> = Vec::new();
    for point in own.iter().flat_map(|own| own.rows()) {
        mapped.extend(maps.outer_iter().map(|map| map.dot(&point)));
    }
    let count = mapped.len();
    let entry = |i: usize, j: usize| formula(lift, mapped[i].view(), mapped[j].view());
    let eigen = DMatrix::from_fn(count, count, entry).symmetric_eigen();
    let components = maps.dim().0;
    let mut first = 0;
    let of_path = |points: &Array2<f64>| {
        let feature = |(point, k): (usize, usize)| {
            let row = (first + point) * components + k / count;
            eigen.eigenvectors[(row, k % count)] * eigen.eigenvalues[k % count].max(0.0).sqrt()
        };
        let features = Array2::from_shape_fn((points.nrows(), components * count), feature);
        first += points.nrows();
        features
    };
    let features: Vec<_> = own.iter().map(of_path).collect();
    let picks = Array3::from_shape_fn((components, count, components * count), |(p, k, from)| {
        f64::from(from == p * count + k)
    });
    (with_points(paths, &features), picks)
}

/// Two components on two channels.
fn two_components() -> (VolterraKernel, Array3<f64>) {
    let maps = array![[[1.0, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]];
    let text = format!("exponential:rates=2:weights=[[0.7],[-0.4]]:maps={maps}");
    (kernel(&text), maps)
}

/// With a path of one point, and a point that repeats.
fn awkward() -> Paths {
    let paths = uneven(3, ragged(3, &[6, 1, 2, 9], 2));
    let mut points = arrays(&paths);
    let repeated = points[0].row(2).to_owned();
    points[0].row_mut(3).assign(&repeated);
    with_points(&paths, &points)
}

fn gram(kernel: &SignatureKernel, target: &(Device, Precision), paths: &Paths) -> Array2<f64> {
    let kernel = kernel.clone().precision(target.1);
    kernel.gram(&target.0, paths).unwrap().into_values()
}

fn cpu() -> (Device, Precision) {
    (Device::cpu(), Precision::F64)
}

#[test]
fn a_lift_gives_the_linear_kernel_of_its_features() {
    let paths = awkward();
    let fixed = |memory: &VolterraKernel| SignatureKernel::new(memory).nodes(1).refine(1);
    let check = |lift, (memory, maps): (VolterraKernel, _), targets: &[(Device, Precision)]| {
        let (features, picks) = explicit(lift, &maps, &paths);
        let picking = memory.clone().with_maps(picks.view()).unwrap();
        let expected = gram(&fixed(&picking), &cpu(), &features);
        for target in targets {
            let found = gram(&fixed(&memory).static_kernel(lift), target, &paths);
            let error = kernel_error(&found, &expected);
            assert_below!(error, rounding(target.1), "for {lift} on {}", target.0);
        }
    };
    for lift in LIFTS.map(lift) {
        check(lift, two_components(), &targets()[..2]);
        let classical = (
            VolterraKernel::classical(),
            array![[[1.0, 0.0], [0.0, 1.0]]],
        );
        check(lift, classical, &targets()[2..]);
    }
    check(lift(LIFTS[4]), two_components(), &defaults()[1..]);
}

#[test]
fn the_tolerance_holds_with_many_channels() {
    let paths = ragged(5, &[12, 7, 10], 50);
    let identity = Array3::from_shape_fn((1, 50, 50), |(_, i, j)| f64::from(i == j));
    let plain = SignatureKernel::new(&VolterraKernel::classical());
    for lift in LIFTS.map(lift) {
        let (features, _) = explicit(lift, &identity, &paths);
        let expected = gram(&plain.clone().nodes(8).refine(1), &cpu(), &features);
        for tolerance in [1e-3, 1e-9] {
            let asked = plain.clone().static_kernel(lift).tolerance(tolerance);
            let error = kernel_error(&gram(&asked, &cpu(), &paths), &expected);
            assert_below!(error, tolerance, "for {lift}");
        }
    }
}

/// Seen from afar, a smooth radial kernel is linear, with its curvature at 0 as a factor.
#[test]
fn close_points_keep_their_digits() {
    let paths = ragged(7, &[9, 5], 2);
    let weighing = |weight: f64| {
        let memory = VolterraKernel::exponential(&[0.0], &[weight]).unwrap();
        SignatureKernel::new(&memory).nodes(1)
    };
    let expected = gram(&weighing(1.0), &cpu(), &paths);
    for (text, curvature) in [
        ("matern52:length=300", 5.0 / 3.0),
        ("rational_quadratic:length=300:alpha=0.01", 1.0),
        ("rational_quadratic:length=300:alpha=1e12", 1.0f64),
    ] {
        let lifted = weighing(300.0 / curvature.sqrt()).static_kernel(lift(text));
        let wide = gram(&lifted, &cpu(), &paths);
        assert_below!(kernel_error(&wide, &expected), 1e-2, "for {text}");
        for target in [(Device::cpu(), Precision::F32), defaults()[1].clone()] {
            let error = kernel_error(&gram(&lifted, &target, &paths), &wide);
            assert_below!(error, 2e-4, "for {text} on {}", target.0);
        }
    }
}

#[test]
fn points_far_from_the_origin_keep_their_digits() {
    let near = ragged(8, &[9, 5], 2);
    let moved_by = |shift: f64| {
        let points: Vec<_> = arrays(&near).iter().map(|own| own + shift).collect();
        with_points(&near, &points)
    };
    let plain = SignatureKernel::new(&VolterraKernel::classical()).nodes(1);
    let rough = plain.clone().static_kernel(lift("matern12:length=2"));
    // At degree 1, neither the origin nor the offset has any part in a mixed difference.
    let affine = (plain.clone()).static_kernel(lift("polynomial:degree=1:offset=1e9"));
    for target in defaults() {
        let (shift, bound) = match target.1 {
            Precision::F64 => (1e6, 1e-8),
            _ => (100.0, 1e-4),
        };
        let found = gram(&rough, &target, &moved_by(1e6));
        assert_below!(kernel_error(&found, &gram(&rough, &cpu(), &near)), bound);
        let found = gram(&affine, &target, &moved_by(shift));
        assert_below!(kernel_error(&found, &gram(&plain, &cpu(), &near)), bound);
    }
}

/// The fields of the short form that have gradients, with their values.
fn parameters(text: &str) -> Vec<(&str, f64)> {
    let fields = text.split(':').filter_map(|field| field.split_once('='));
    let real = fields.filter(|(name, _)| *name != "degree");
    real.map(|(name, value)| (name, value.parse().unwrap()))
        .collect()
}

fn check_gradients(text: &str, memory: &VolterraKernel, paths: &Paths, on: &[(Device, Precision)]) {
    const STEP: f64 = 1e-6;
    let count = paths.len();
    let weights = Array2::from_shape_fn((count, count), |(i, j)| ((3 * i + j) as f64).cos());
    let kernel_of = |text: &str| {
        let kernel = SignatureKernel::new(memory).static_kernel(lift(text));
        kernel.nodes(1).refine(1)
    };
    let loss = |text: &str, paths: &Paths| (gram(&kernel_of(text), &cpu(), paths) * &weights).sum();
    let slope = |at: &dyn Fn(f64) -> f64| (at(STEP) - at(-STEP)) / (2.0 * STEP);

    let mut expected = Vec::new();
    for (name, value) in parameters(text) {
        let field = |value: f64| format!("{name}={value}");
        let moved = |step: f64| text.replace(&field(value), &field(value + step));
        expected.push(slope(&|step| loss(&moved(step), paths)));
    }
    for (path, points) in arrays(paths).iter().enumerate() {
        for (place, _) in points.indexed_iter() {
            expected.push(slope(&|step| {
                let mut moved = arrays(paths);
                moved[path][place] += step;
                loss(text, &with_points(paths, &moved))
            }));
        }
    }

    let name_of = |(name, _): &(&str, f64)| format!("static_kernel.{name}");
    let names: Vec<String> = parameters(text).iter().map(name_of).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let size = expected
        .iter()
        .fold(0.0f64, |most, own| own.abs().max(most));
    for (device, precision) in on {
        let kernel = kernel_of(text).precision(*precision);
        let pulled = kernel.gram_gradients(device, paths, weights.view(), &names);
        let (_, gradients) = pulled.unwrap().into_values();
        let of_parameters = names.iter().map(|name| gradients.parameter(name).unwrap());
        let found = of_parameters
            .flatten()
            .chain(gradients.x().iter().flatten());
        let bound = rounding(*precision).max(1e-5);
        for (index, (found, expected)) in found.zip(&expected).enumerate() {
            let error = (found - expected).abs() / size;
            assert_below!(error, bound, "at {index} for {text} on {device}");
        }
    }
}

/// At the cusp of Matern 1/2, a central difference and the gradient both take the mean slope.
#[test]
fn gradients_are_the_slopes() {
    let (memory, _) = two_components();
    for text in LIFTS {
        check_gradients(text, &memory, &awkward(), &targets()[..2]);
    }
    let many_channels = ragged(9, &[3, 2], 49);
    let classical = VolterraKernel::classical();
    check_gradients(LIFTS[4], &classical, &many_channels, &[cpu()]);
    let on_gpu = [(GPU.clone(), gpu_precision())];
    for text in [LIFTS[0], LIFTS[2], LIFTS[4]] {
        check_gradients(text, &classical, &awkward(), &on_gpu);
    }
    let in_panels = [(SMALL_GPU.clone(), Precision::F32)];
    check_gradients(LIFTS[3], &classical, &ragged(4, &[40, 33], 2), &in_panels);
}

#[test]
fn large_paths_get_a_scale_that_works() {
    let large: Vec<_> = (0..6)
        .map(|seed| 300.0 * walk(seed, 30, 2) + 900.0)
        .collect();
    let paths = Paths::from_ragged(large.iter().map(|own| own.view())).unwrap();
    let plain = SignatureKernel::new(&VolterraKernel::classical()).tolerance(1e-3);
    for lift in LIFTS.map(lift) {
        let scaled = plain.clone().static_kernel(lift).auto_scale(true);
        let mut diagonal = gram(&scaled, &cpu(), &paths).diag().to_vec();
        diagonal.sort_by(f64::total_cmp);
        assert!((2.0..300.0).contains(&diagonal[3]), "{lift}: {diagonal:?}");
    }
    let cubic = plain.static_kernel(lift(LIFTS[4]));
    let error = cubic.gram(&Device::cpu(), &paths).unwrap_err();
    let scale = error.remedies().iter().find_map(|remedy| remedy.value());
    let advised = Transforms::new().scale(scale.unwrap().parse().unwrap());
    let values = gram(&cubic.transforms(advised), &cpu(), &paths);
    let largest = values.fold(0.0f64, |a, &b| a.max(b));
    assert!((1.1..1e3).contains(&largest), "{largest}");
}

#[test]
fn descriptions_are_read_back_and_bad_ones_name_their_fault() {
    for text in LIFTS.into_iter().chain(["linear"]) {
        assert_eq!(lift(text).to_string(), text);
    }
    let json = r#"{"offset": 0.5, "type": "polynomial", "degree": 3.0}"#;
    assert_eq!(lift(json), lift(LIFTS[4]));
    for (text, words) in [
        ("matern", "matern12"),
        ("", "`type`"),
        (r#"{"length": 1}"#, "`type`"),
        (r#"{"type": "matern12", "length": [1]}"#, "`length`"),
        (r#"{"type": "matern12", "length": NaN}"#, "JSON"),
        ("matern32", "lacks the field `length`"),
        ("matern32:0.5", "matern32:length=1"),
        ("matern32:length=1:alpha=2", "unknown field `alpha`"),
        ("matern32:length=1:length=2", "twice"),
        ("matern52:length=0", "`length`"),
        ("matern52:length=nan", "`length`"),
        ("rational_quadratic:length=1:alpha=0", "`alpha`"),
        ("polynomial:degree=2.5:offset=1", "`degree`"),
        ("polynomial:degree=2:offset=-1", "`offset`"),
        ("rbf:gamma=-1", "gamma"),
    ] {
        assert_refused(text.parse::<StaticKernel>(), ErrorKind::Usage, &[words]);
    }
    let plain = SignatureKernel::new(&VolterraKernel::classical()).nodes(1);
    let with = |length: f64| {
        let kernel = plain.clone().precision(Precision::F32);
        let kernel = kernel.static_kernel(StaticKernel::Matern12 { length });
        kernel.gram(&Device::cpu(), &awkward())
    };
    assert_refused(with(-1.0), ErrorKind::Usage, &["`length`"]);
    assert_refused(with(1e-60), ErrorKind::Overflow, &["length", "f64"]);
}
