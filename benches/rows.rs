//! Times the workloads of `docs/performance.md`.
//!
//! `cargo bench -- [cpu] [gpu] [G1 ...]` runs the named rows on the named devices, by default all.

use std::time::Instant;

use vsig::ndarray::{Array2, Array3, Axis, array};
use vsig::{
    Device, Method, Paths, Report, Signature, SignatureKernel, StaticKernel, VolterraKernel,
};

fn walk(random: &mut fastrand::Rng, steps: usize, channels: usize) -> Array2<f64> {
    let mut normal =
        || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
    let mut points = Array2::from_shape_fn((steps + 1, channels), |(point, _)| {
        if point == 0 {
            0.0
        } else {
            normal() / ((steps * channels) as f64).sqrt()
        }
    });
    points.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    points
}

fn ragged_walks(seed: u64, steps: impl Iterator<Item = usize>, channels: usize) -> Paths {
    let mut random = fastrand::Rng::with_seed(seed);
    let walks: Vec<_> = steps
        .map(|steps| walk(&mut random, steps, channels))
        .collect();
    Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap()
}

fn walks(seed: u64, paths: usize, steps: usize, channels: usize) -> Paths {
    ragged_walks(seed, std::iter::repeat_n(steps, paths), channels)
}

fn uneven(paths: Paths, steps: usize) -> Paths {
    let warp = |point: usize| {
        point as f64 / steps as f64
            + 0.1 * (std::f64::consts::TAU * point as f64 / steps as f64).sin()
    };
    paths
        .with_times(&(0..=steps).map(warp).collect::<Vec<_>>())
        .unwrap()
}

fn exponential(rates: &[f64], weights: Array2<f64>) -> VolterraKernel {
    let q = weights.nrows();
    let maps = Array3::from_shape_fn((q, 3, 3), |(p, i, j)| {
        f64::from(i == (j + p) % 3) / (q as f64).sqrt()
    });
    VolterraKernel::exponential_components(rates, weights.view())
        .unwrap()
        .with_maps(maps.view())
        .unwrap()
}

fn dense() -> VolterraKernel {
    VolterraKernel::state_space(
        array![[0.5, -0.25], [0.25, 0.1]].view(),
        array![[0.6, 0.5]].view(),
    )
    .unwrap()
}

const RATES: [f64; 3] = [0.2, 1.0, 3.0];
const WEIGHTS: [f64; 3] = [0.5, 0.3, 0.2];

struct Bench {
    device: Device,
    rows: Vec<String>,
}

impl Bench {
    /// Prints and returns the best time of several runs, or NaN if the row was not asked for.
    fn time(&self, name: &str, cells: f64, run: impl Fn() -> Report) -> f64 {
        if !self.rows.is_empty() && !self.rows.iter().any(|row| name.starts_with(row)) {
            return f64::NAN;
        }
        let (report, started) = (run(), Instant::now());
        let (mut best, mut runs) = (report.compute_seconds(), 0);
        while runs < 1 && best < 5.0 || started.elapsed().as_secs_f64() + best < 1.0 {
            (best, runs) = (best.min(run().compute_seconds()), runs + 1);
        }
        let rate = if cells > 0.0 {
            format!("{:7.0} Mcell/s", cells / best / 1e6)
        } else {
            String::new()
        };
        let settings = [
            ("nodes", report.nodes()),
            ("refine", Some(report.refine() as usize)),
            ("states", report.states()),
        ];
        let settings: String = settings
            .iter()
            .filter_map(|(name, value)| Some(format!(", {name} {}", (*value)?)))
            .collect();
        println!(
            "{name:34} {:10.3} ms {rate:15}  {} {}{settings}",
            1e3 * best,
            report.precision(),
            report.method()
        );
        best
    }

    fn gram(
        &self,
        name: &str,
        kernel: &SignatureKernel,
        [paths, steps, channels]: [usize; 3],
    ) -> f64 {
        let (x, y) = (
            walks(1, paths, steps, channels),
            walks(2, paths, steps, channels),
        );
        self.time(name, ((paths * steps) as f64).powi(2), || {
            kernel
                .cross_gram(&self.device, &x, &y)
                .unwrap()
                .report()
                .clone()
        })
    }

    fn signature(&self, name: &str, signature: &Signature, paths: &Paths) -> f64 {
        self.time(name, 0.0, || {
            signature
                .compute(&self.device, paths)
                .unwrap()
                .report()
                .clone()
        })
    }

    fn ratio(&self, what: &str, ratio: f64) {
        if ratio.is_finite() {
            println!("    {what}: {ratio:.2}");
        }
    }

    fn kernels(&self) {
        let classical = SignatureKernel::new(&VolterraKernel::classical());
        let rates: Vec<f64> = (1..=8).map(|r| 0.25 * f64::from(r)).collect();
        let mixed = exponential(
            &rates,
            Array2::from_shape_fn((2, 8), |(p, r)| [0.125, 0.25 * f64::from(r % 2 == 0)][p]),
        );
        let rows = [
            ("G1", classical.clone(), [64, 128, 3], true),
            (
                "G2",
                classical
                    .clone()
                    .static_kernel(StaticKernel::Rbf { gamma: 0.5 }),
                [64, 128, 8],
                true,
            ),
            ("G3", classical, [2, 4096, 3], false),
            ("G4", SignatureKernel::new(&dense()), [32, 128, 3], true),
            ("G5", SignatureKernel::new(&mixed), [16, 128, 3], false),
        ];
        for (name, kernel, size, planned) in rows {
            let fixed = [1, 2, 3].map(|nodes| {
                self.gram(
                    &format!("{name} nodes {nodes}"),
                    &kernel.clone().nodes(nodes),
                    size,
                )
            });
            if planned && fixed[0].is_finite() {
                let default = self.gram(&format!("{name} default tolerance"), &kernel, size);
                let chosen = kernel
                    .cross_gram(
                        &self.device,
                        &walks(1, size[0], size[1], size[2]),
                        &walks(2, size[0], size[1], size[2]),
                    )
                    .unwrap();
                let same = kernel
                    .nodes(chosen.report().nodes().unwrap())
                    .refine(chosen.report().refine());
                self.ratio(
                    "against the settings it picks",
                    default / self.gram(&format!("{name} those settings"), &same, size),
                );
            }
        }
        for states in [1, 2, 8] {
            let kernel = SignatureKernel::new(
                &VolterraKernel::exponential(&rates[..states], &vec![1.0 / states as f64; states])
                    .unwrap(),
            );
            for nodes in 1..=3 {
                self.gram(
                    &format!("cells R = {states}, nodes {nodes}"),
                    &kernel.clone().nodes(nodes),
                    [32, 128, 3],
                );
            }
        }
    }

    fn signatures(&self) {
        let shifts = |q: usize| {
            exponential(
                &RATES,
                Array2::from_shape_fn((q, 3), |(p, r)| WEIGHTS[(r + 3 - p) % 3]),
            )
        };
        self.signature(
            "S1",
            &Signature::new(&VolterraKernel::classical(), 6),
            &walks(1, 256, 512, 4),
        );
        let even = self.signature("S2", &Signature::new(&shifts(1), 7), &walks(1, 64, 512, 3));
        self.ratio(
            "against even times",
            self.signature(
                "S2 uneven times",
                &Signature::new(&shifts(1), 7),
                &uneven(walks(1, 64, 512, 3), 512),
            ) / even,
        );
        self.signature("S3", &Signature::new(&shifts(3), 6), &walks(1, 32, 256, 3));
        let rough = Signature::new(&VolterraKernel::fractional(&[0.6]).unwrap(), 5);
        let paths = uneven(walks(1, 16, 256, 3), 256);
        self.signature(
            "V1 quadratic",
            &rough.clone().method(Method::Quadratic).order(2),
            &paths,
        );
        self.signature("V1 default", &rough.clone().tolerance(1e-5), &paths);
        self.signature(
            "V2",
            &rough.method(Method::Fft).order(1),
            &walks(1, 16, 4096, 3),
        );
    }

    /// Value and gradient together, against the value alone.
    fn gradients(&self) {
        let (classical, decaying) = (
            VolterraKernel::classical(),
            exponential(&RATES, Array2::from(vec![WEIGHTS])),
        );
        for (row, memory, paths, parameters) in [
            ("G1", &classical, 64, &[][..]),
            ("G4", &dense(), 32, &["lambda", "b"]),
        ] {
            let (kernel, x, y) = (
                SignatureKernel::new(memory).nodes(1),
                walks(1, paths, 128, 3),
                walks(2, paths, 128, 3),
            );
            let (value, ones) = (
                self.gram(&format!("gradient {row}: value"), &kernel, [paths, 128, 3]),
                Array2::ones((paths, paths)),
            );
            self.against_value(row, value, parameters, |wanted| {
                kernel
                    .cross_gram_gradients(&self.device, &x, &y, ones.view(), wanted)
                    .unwrap()
                    .report()
                    .clone()
            });
        }
        let rows = [
            ("S1", &classical, [256, 4, 6], &[][..]),
            ("S2", &decaying, [64, 3, 7], &["rates", "weights"]),
        ];
        for (row, memory, [count, channels, depth], parameters) in rows {
            let (signature, paths) = (
                Signature::new(memory, depth),
                walks(1, count, 512, channels),
            );
            let value = self.signature(&format!("gradient {row}: value"), &signature, &paths);
            let ones = Array2::ones((
                count,
                (0..=depth as u32).map(|level| channels.pow(level)).sum(),
            ));
            self.against_value(row, value, parameters, |wanted| {
                signature
                    .gradients(&self.device, &paths, ones.view(), wanted)
                    .unwrap()
                    .report()
                    .clone()
            });
        }
        let (kernel, x, y) = (
            SignatureKernel::new(&dense()).nodes(2),
            walks(1, 1, 4096, 3),
            walks(2, 1, 4096, 3),
        );
        self.time("gradient of one pair of 4096 steps", 0.0, || {
            kernel
                .paired_gradients(&self.device, &x, &y, array![1.0].view(), &["lambda", "b"])
                .unwrap()
                .report()
                .clone()
        });
    }

    fn against_value(
        &self,
        row: &str,
        value: f64,
        parameters: &[&str],
        run: impl Fn(&[&str]) -> Report,
    ) {
        self.ratio(
            "against the value",
            self.time(&format!("gradient {row}: paths"), 0.0, || run(&[])) / value,
        );
        if !parameters.is_empty() {
            self.ratio(
                "against the value",
                self.time(&format!("gradient {row}: and parameters"), 0.0, || {
                    run(parameters)
                }) / value,
            );
        }
    }

    fn scaling(&self) {
        let kernel = SignatureKernel::new(&VolterraKernel::classical()).nodes(2);
        let symmetric = |name: &str, paths: &Paths| {
            let steps: Vec<f64> = (0..paths.len())
                .map(|path| paths.times(path).unwrap().len() as f64 - 1.0)
                .collect();
            let cells = (steps.iter().sum::<f64>().powi(2)
                + steps.iter().map(|steps| steps * steps).sum::<f64>())
                / 2.0;
            self.time(name, cells, || {
                kernel.gram(&self.device, paths).unwrap().report().clone()
            }) / cells
        };
        let full = self.gram("scaling full", &kernel, [64, 128, 3]);
        self.ratio(
            "time against the full matrix",
            symmetric("scaling symmetric", &walks(1, 64, 128, 3))
                * (64.0 * 65.0 / 2.0 * 128.0 * 128.0)
                / full,
        );
        let even = symmetric("scaling even lengths", &walks(1, 48, 500, 1));
        let lengths =
            (0..48).map(|path| (100.0 * 13.44f64.powf(f64::from(path * 29 % 48) / 47.0)) as usize);
        self.ratio(
            "cell rate against even lengths",
            even / symmetric("scaling lengths 100 to 1344", &ragged_walks(1, lengths, 1)),
        );
        let base = self.gram("scaling 16 paths, 128 steps", &kernel, [16, 128, 3]);
        self.ratio(
            "ten times the paths, 100 by the algorithm",
            self.gram("scaling 160 paths", &kernel, [160, 128, 3]) / base,
        );
        self.ratio(
            "ten times the steps, 100 by the algorithm",
            self.gram("scaling 1280 steps", &kernel, [16, 1280, 3]) / base,
        );
        self.gram("scaling one pair of 50 steps", &kernel, [1, 50, 3]);
        self.gram("scaling one pair of 4096 steps", &kernel, [1, 4096, 3]);

        let deep = Signature::new(
            &VolterraKernel::exponential(&[0.2, 3.0], &[0.5, 0.5]).unwrap(),
            5,
        );
        let base = self.signature("scaling signature", &deep, &walks(1, 32, 256, 3));
        self.ratio(
            "ten times the paths",
            self.signature(
                "scaling signature, 320 paths",
                &deep,
                &walks(1, 320, 256, 3),
            ) / base,
        );
        self.ratio(
            "ten times the steps",
            self.signature(
                "scaling signature, 2560 steps",
                &deep,
                &walks(1, 32, 2560, 3),
            ) / base,
        );
        self.signature(
            "scaling 100,000 paths of 8 steps",
            &Signature::new(&VolterraKernel::classical(), 3),
            &walks(1, 100_000, 8, 3),
        );
        self.signature(
            "scaling one path at depth 10",
            &Signature::new(&VolterraKernel::classical(), 10),
            &walks(1, 1, 2048, 3),
        );
        let rough = Signature::new(&VolterraKernel::fractional(&[0.6]).unwrap(), 3).tolerance(1e-4);
        let base = self.signature(
            "scaling fractional, 1e5 steps",
            &rough,
            &walks(1, 1, 100_000, 2),
        );
        self.ratio(
            "ten times the steps",
            self.signature(
                "scaling fractional, 1e6 steps",
                &rough,
                &walks(1, 1, 1_000_000, 2),
            ) / base,
        );
        self.ratio(
            "against even times",
            self.signature(
                "scaling fractional, 1e5 uneven",
                &rough,
                &uneven(walks(1, 1, 100_000, 2), 100_000),
            ) / base,
        );
    }
}

fn main() -> vsig::Result<()> {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let (devices, rows): (Vec<_>, Vec<_>) = words
        .into_iter()
        .partition(|word| word == "cpu" || word == "gpu");
    for name in ["cpu", "gpu"]
        .into_iter()
        .filter(|name| devices.is_empty() || devices.iter().any(|device| device == name))
    {
        let bench = Bench {
            device: if name == "cpu" {
                Device::cpu()
            } else {
                Device::gpu()?
            },
            rows: rows.clone(),
        };
        println!("{}, {} threads", bench.device, rayon::current_num_threads());
        bench.kernels();
        bench.signatures();
        bench.gradients();
        bench.scaling();
    }
    Ok(())
}
