//! The search: its tolerance holds on every entry, and hopeless jobs are refused.

use proptest::prelude::*;
use proptest::sample::select;
use vsig::ndarray::{Array1, Array2, Array3, Axis, concatenate};
use vsig::{Device, ErrorKind, Method, Paths, Precision, Signature, SignatureKernel, StaticKernel};

use crate::common::*;

const MEMORIES: [&str; 7] = [
    "classical",
    "exponential:rates=0.5,4",
    "exponential:rates=25",
    "exponential:rates=-1",
    r#"{"type": "prony", "terms": [{"rate": 2, "cos": [1, -3]}]}"#,
    r#"{"type": "state_space", "lambda": [[0.5, -4], [4, 0.1]], "b": [0.6, 0.5]}"#,
    r#"{"type": "exponential", "rates": [1, 50], "weights": [1, 3]}"#,
];

#[derive(Clone, Copy, Debug)]
enum Shape {
    Walk,
    /// A walk with one large step.
    Jump,
    Loop,
    /// A walk, or one of the others, for each path.
    Mixed,
}

#[derive(Clone, Copy, Debug)]
enum Call {
    Gram,
    CrossGram,
    Paired,
    Mmd,
}

#[derive(Clone, Debug)]
struct Job {
    seed: u64,
    memory: &'static str,
    gamma: Option<f64>,
    normalize: bool,
    tolerance: f64,
    scale: f64,
    /// The paths, and the most points of one.
    size: (usize, usize),
    channels: usize,
    shape: Shape,
    is_uneven: bool,
    call: Call,
}

prop_compose! {
    fn jobs()(
        seed in 0..1_000_000u64,
        memory in select(&MEMORIES[..]),
        gamma in proptest::option::weighted(0.3, 0.2..3.0),
        normalize in proptest::bool::weighted(0.3),
        digits in 2.0..8.0f64,
        scale in 0.2..2.2,
        size in select(&[(2, 12), (2, 250), (6, 30), (6, 120), (24, 8), (24, 40), (80, 14)][..]),
        channels in 1..5usize,
        shape in select(&[Shape::Walk, Shape::Walk, Shape::Jump, Shape::Loop, Shape::Mixed][..]),
        is_uneven in proptest::bool::weighted(0.3),
        call in select(&[Call::Gram, Call::CrossGram, Call::Paired, Call::Mmd][..]),
    ) -> Job {
        let tolerance = 0.1f64.powf(digits);
        Job {
            seed, memory, gamma, normalize, tolerance, scale, size, channels, shape, is_uneven, call
        }
    }
}

impl Job {
    fn path(&self, index: u64) -> Array2<f64> {
        let seed = 1000 * self.seed + index;
        let mut random = fastrand::Rng::with_seed(!seed);
        let points = random.usize(self.size.1 / 3..=self.size.1).max(2);
        let mut path = walk(seed, points, self.channels);
        let shape = match self.shape {
            Shape::Mixed => [Shape::Walk, Shape::Jump, Shape::Loop][random.usize(..3)],
            shape => shape,
        };
        match shape {
            Shape::Jump => {
                let mut after = path.slice_mut(vsig::ndarray::s![random.usize(1..points).., 0]);
                after += random.f64() - 0.5;
            }
            Shape::Loop => {
                let turns = 6.3 * f64::from(random.u8(1..3));
                let angle = |point: usize| turns * point as f64 / (points - 1) as f64;
                let wave = |(point, channel)| 0.4 * (angle(point) + 1.5 * channel as f64).sin();
                path = 0.1 * path + Array2::from_shape_fn((points, self.channels), wave);
            }
            Shape::Walk | Shape::Mixed => {}
        }
        path * self.scale * (0.5 + 0.5 * random.f64())
    }

    fn batch(&self, indices: std::ops::Range<usize>) -> Paths {
        let points: Vec<_> = indices
            .clone()
            .map(|index| self.path(index as u64))
            .collect();
        let paths = Paths::from_ragged(points.iter().map(|path| path.view())).unwrap();
        if !self.is_uneven {
            return paths;
        }
        let times = points.iter().zip(indices).map(|(path, index)| {
            let alone = uneven(self.seed + index as u64, single(path.view()));
            alone.times(0).unwrap().to_vec()
        });
        paths.with_ragged_times(times).unwrap()
    }

    /// The worst error, as a share of the tolerance.
    fn error(&self) -> f64 {
        let device = Device::cpu();
        let lift = self
            .gamma
            .map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma });
        let plain = SignatureKernel::new(&kernel(self.memory)).static_kernel(lift);
        let plain = plain.normalize(self.normalize);
        let asked = plain.clone().tolerance(self.tolerance);
        let count = match self.call {
            Call::Mmd => self.size.0.max(4),
            _ => self.size.0,
        };
        let half = count / 2;
        let [all, x, y] = [0..count, 0..half, half..count].map(|range| self.batch(range));

        // The reference does not rest on the search: two more nodes than the whole matrix needs.
        let needed = asked.settings(&device, &all).unwrap();
        let nodes = needed.nodes().unwrap() + 2;
        let finer = plain
            .nodes(nodes.clamp(4, 8))
            .refine(needed.refine() + u32::from(nodes > 8));
        let exact = finer.gram(&device, &all).unwrap().into_values();
        let error = |row: usize, column: usize, value: f64| {
            let norm = (exact[(row, row)] * exact[(column, column)]).sqrt();
            (value - exact[(row, column)]).abs() / norm / self.tolerance
        };
        let errors: Vec<f64> = match self.call {
            Call::Gram => {
                let found = asked.gram(&device, &all).unwrap().into_values();
                found
                    .indexed_iter()
                    .map(|((i, j), &value)| error(i, j, value))
                    .collect()
            }
            Call::CrossGram => {
                let found = asked.cross_gram(&device, &x, &y).unwrap().into_values();
                found
                    .indexed_iter()
                    .map(|((i, j), &value)| error(i, half + j, value))
                    .collect()
            }
            Call::Paired => {
                let found = asked.paired(&device, &x, &y).unwrap().into_values();
                found
                    .indexed_iter()
                    .map(|(i, &value)| error(i, half + i, value))
                    .collect()
            }
            Call::Mmd => {
                let found = asked.mmd(&device, &x, &y).unwrap().into_values();
                let expected = finer.mmd(&device, &x, &y).unwrap().into_values();
                vec![(found - expected).abs() / exact.diag().mean().unwrap() / self.tolerance]
            }
        };
        errors.into_iter().fold(0.0, f64::max)
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_tolerance_holds_on_every_entry(job in jobs()) {
        let error = job.error();
        prop_assert!(error <= 1.0, "the error is {error:.2} of the tolerance");
    }
}

#[test]
fn a_job_that_will_overflow_is_refused_with_a_scale_that_works() {
    let noise = |seed| 25.0 * (&walk(seed, 100, 6) * 10.0).mapv(f64::sin);
    let paths: Vec<_> = (0..40).map(noise).collect();
    let paths = Paths::from_ragged(paths.iter().map(|path| path.view())).unwrap();
    let asked = SignatureKernel::new(&kernel("exponential:rates=0.5,4"));
    let error = asked.gram(&Device::cpu(), &paths).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Overflow);
    let remedies = error
        .remedies()
        .iter()
        .filter(|remedy| remedy.option() == Some("scale"));
    let [number, automatic] = Vec::from_iter(remedies.map(|remedy| remedy.value().unwrap()))[..]
    else {
        panic!("{error}")
    };
    assert_eq!(automatic, "auto");
    let smaller = vsig::Transforms::new().scale(number.parse().unwrap());
    let gram = asked
        .transforms(smaller)
        .gram(&Device::cpu(), &paths)
        .unwrap();
    assert!(
        gram.values()
            .diag()
            .iter()
            .all(|value| (1.0..1e4).contains(value))
    );
}

#[test]
fn a_batch_without_paths_may_claim_any_number_of_channels() {
    let none = Paths::from_array(Array3::<f64>::zeros((0, 2, 1 << 48)).view()).unwrap();
    for (device, _) in defaults() {
        for memory in ["classical", "fractional:beta=0.7"] {
            let asked = SignatureKernel::new(&kernel(memory)).auto_scale(true);
            assert_eq!(asked.gram(&device, &none).unwrap().values().dim(), (0, 0));
            let rbf = asked
                .clone()
                .static_kernel(StaticKernel::Rbf { gamma: 1.0 });
            assert_eq!(rbf.paired(&device, &none, &none).unwrap().values().len(), 0);
            // A kernel may be swept level by level, but signatures have a column for each word.
            let signature = Signature::new(&kernel(memory), 2).compute(&device, &none);
            assert_refused(signature, ErrorKind::Limit, &["--max-memory"]);
        }
    }
}

/// Level `n` of a unit line under `exp(-rate u) u^(beta - 1) / Gamma(beta)` is the mass on `[0, 1]`
/// of the Gamma kernel with `n beta`.
fn gamma_line(beta: f64, rate: f64, depth: usize) -> Array2<f64> {
    let level = |n: usize| {
        let shape = n as f64 * beta;
        let term = |k: i32| (-rate).powi(k) / gamma(f64::from(k) + 1.0) / (shape + f64::from(k));
        if n == 0 {
            1.0
        } else {
            (0..150).map(term).sum::<f64>() / gamma(shape)
        }
    };
    Array1::from_iter((0..=depth).map(level)).insert_axis(Axis(0))
}

#[test]
fn kernels_that_grow_meet_the_tolerance() {
    for (beta, rate, depth) in [
        (1.5, -12.0, 4),
        (2.5, -35.0, 2),
        (6.0, 0.0, 5),
        (14.5, -3.0, 3),
    ] {
        let memory = vsig::VolterraKernel::gamma(beta, rate, 1.0).unwrap();
        let asked = Signature::new(&memory, depth).tolerance(1e-3);
        for points in [40, 300] {
            let found = asked
                .compute(&Device::cpu(), &lines(&[1.0], points))
                .unwrap();
            let error = level_error(found.values(), gamma_line(beta, rate, depth).view());
            assert_below!(error, 1e-3, "for beta {beta} and rate {rate}");
        }
    }
}

#[test]
fn a_level_that_cancels_does_not_put_the_tolerance_out_of_reach() {
    // Under k(u) = u, level 1 is the area under the path, which a whole wave does not have.
    let wave = |point: usize| (std::f64::consts::TAU * point as f64 / 48.0).sin();
    let path = Array2::from_shape_fn((49, 1), |(point, _)| wave(point));
    let both = concatenate![Axis(1), path, -&path];
    let asked = Signature::new(&kernel("fractional:beta=2"), 3);
    let exact = Signature::new(
        &kernel(r#"{"type": "prony", "terms": [{"rate": 0, "cos": [0, 1]}]}"#),
        3,
    );
    for paths in [single(path.view()), single(both.view())] {
        let expected = exact.compute(&Device::cpu(), &paths).unwrap().into_values();
        for (device, precision) in targets() {
            let found = asked
                .clone()
                .precision(precision)
                .compute(&device, &paths)
                .unwrap();
            assert_eq!(found.report().warnings(), [""; 0]);
            let allowed = if precision == Precision::F32 {
                1e-4
            } else {
                1e-6
            };
            assert_below!(
                distance(
                    &found.into_values().into_flat(),
                    &expected.flat().to_owned()
                ),
                allowed
            );
        }
    }
}

#[test]
fn a_caller_who_pins_the_grain_gets_the_sweep() {
    let paths = walks(3, 150, 60, 2);
    let asked = SignatureKernel::new(&kernel("classical"));
    let method = |asked: SignatureKernel| asked.settings(&Device::cpu(), &paths).unwrap().method();
    assert_eq!(method(asked.clone()), Method::Features);
    assert_eq!(method(asked.clone().refine(0)), Method::Collocation);
    assert_eq!(method(asked.clone().nodes(2)), Method::Collocation);
    assert_eq!(
        method(asked.method(Method::Collocation)),
        Method::Collocation
    );
}

/// Lines are the worst case of the bound that spares small jobs without memory their probe.
#[test]
fn the_estimate_of_a_small_classical_job_covers_its_error() {
    let bessel = |product: f64| {
        let terms = (1..60).scan(1.0, |term, n: i32| {
            *term *= product / f64::from(n * n);
            Some(*term)
        });
        1.0 + terms.sum::<f64>()
    };
    for (size, points) in [(0.1, 2), (1.0, 2), (1.0, 9), (3.0, 5), (6.0, 40)] {
        let ends = [size, -size, 0.4 * size];
        let exact = Array2::from_shape_fn((3, 3), |(x, y)| bessel(ends[x] * ends[y]));
        for tolerance in [1e-2, 1e-4, 1e-6, 1e-8] {
            let asked = SignatureKernel::new(&kernel("classical")).tolerance(tolerance);
            let found = asked.gram(&Device::cpu(), &lines(&ends, points)).unwrap();
            let estimate = found.report().error_estimate().unwrap();
            assert_below!(estimate, tolerance);
            assert_below!(kernel_error(found.values(), &exact), 2.0 * estimate + 1e-15);
        }
    }
}
