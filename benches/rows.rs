//! Times the workloads of `docs/performance.md`.
//!
//! `cargo bench -- [cpu] [gpu] [G1 ...]` runs the named rows on the named devices, by default all.

use std::f64::consts::TAU;
use std::time::Instant;

use vsig::ndarray::{Array2, Array3, Axis, array};
use vsig::{
    Computed, Device, Method, Paths, Report, Signature, SignatureKernel, StaticKernel,
    VolterraKernel,
};

/// A row is repeated until it has taken this many seconds.
const BUDGET: f64 = 1.0;
/// A row that takes fewer seconds than this runs at least twice, since its first run is cold.
const LONG_RUN: f64 = 5.0;

const RATES: [f64; 3] = [0.2, 1.0, 3.0];
const WEIGHTS: [f64; 3] = [0.5, 0.3, 0.2];

/// Paths, steps and channels.
type Size = [usize; 3];

/// A Gaussian walk from 0, whose end has a mean square of 1.
fn walk(random: &mut fastrand::Rng, steps: usize, channels: usize) -> Array2<f64> {
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
    let mut points = Array2::from_shape_fn((steps + 1, channels), |(point, _)| match point {
        0 => 0.0,
        _ => normal() / ((steps * channels) as f64).sqrt(),
    });
    points.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    points
}

fn ragged_walks(seed: u64, steps: &[usize], channels: usize) -> Paths {
    let mut random = fastrand::Rng::with_seed(seed);
    let walks = Vec::from_iter(steps.iter().map(|&own| walk(&mut random, own, channels)));
    Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap()
}

fn walks([paths, steps, channels]: Size) -> Paths {
    ragged_walks(1, &vec![steps; paths], channels)
}

/// The second side of a matrix.
fn other_walks([paths, steps, channels]: Size) -> Paths {
    ragged_walks(2, &vec![steps; paths], channels)
}

/// On one grid whose steps swell and shrink.
fn uneven_walks(size @ [_, steps, _]: Size) -> Paths {
    let even = (0..=steps).map(|point| point as f64 / steps as f64);
    let times: Vec<f64> = even.map(|time| time + 0.1 * (TAU * time).sin()).collect();
    walks(size).with_times(&times).unwrap()
}

/// For three channels. Each component has the channels in another rotation.
fn exponential(rates: &[f64], weights: Array2<f64>) -> VolterraKernel {
    let q = weights.nrows();
    let rotation = |(p, i, j)| f64::from(i == (j + p) % 3) / (q as f64).sqrt();
    let maps = Array3::from_shape_fn((q, 3, 3), rotation);
    let memory = VolterraKernel::exponential_components(rates, weights.view()).unwrap();
    memory.with_maps(maps.view()).unwrap()
}

/// Each of the q components has the weights in another rotation.
fn three_rates(q: usize) -> VolterraKernel {
    let weights = Array2::from_shape_fn((q, 3), |(p, r)| WEIGHTS[(r + 3 - p) % 3]);
    exponential(&RATES, weights)
}

fn dense() -> VolterraKernel {
    let lambda = array![[0.5, -0.25], [0.25, 0.1]];
    VolterraKernel::state_space(lambda.view(), array![[0.6, 0.5]].view()).unwrap()
}

fn fractional() -> VolterraKernel {
    VolterraKernel::fractional(&[0.6]).unwrap()
}

fn report_of<T>(result: vsig::Result<Computed<T>>) -> Report {
    result.unwrap().report().clone()
}

/// The best run of a row.
struct Timing {
    seconds: f64,
    report: Report,
}

/// Prints a ratio of two times, if both rows ran.
fn compare(what: &str, row: &Option<Timing>, base: &Option<Timing>) {
    compare_scaled(what, row, base, 1.0);
}

fn compare_scaled(what: &str, row: &Option<Timing>, base: &Option<Timing>, factor: f64) {
    if let (Some(row), Some(base)) = (row, base) {
        println!("    {what}: {:.2}", factor * row.seconds / base.seconds);
    }
}

/// The cells of the upper triangle of a Gram matrix.
fn symmetric_cells(steps: &[usize]) -> f64 {
    let total: usize = steps.iter().sum();
    let diagonal: usize = steps.iter().map(|own| own * own).sum();
    (total * total + diagonal) as f64 / 2.0
}

struct Bench {
    device: Device,
    /// The beginnings of the names that were asked for. None asks for all.
    rows: Vec<String>,
}

impl Bench {
    /// Prints the best time of several runs, unless the row was not asked for.
    fn time(&self, name: &str, cells: Option<f64>, run: impl Fn() -> Report) -> Option<Timing> {
        if !self.rows.is_empty() && !self.rows.iter().any(|row| name.starts_with(row)) {
            return None;
        }
        let report = run();
        let started = Instant::now();
        let mut seconds = report.compute_seconds();
        if seconds < LONG_RUN {
            seconds = seconds.min(run().compute_seconds());
        }
        while started.elapsed().as_secs_f64() + seconds < BUDGET {
            seconds = seconds.min(run().compute_seconds());
        }

        let rate = cells.map(|cells| format!("{:7.0} Mcell/s", cells / seconds / 1e6));
        let rate = rate.unwrap_or_default();
        let mut settings = format!("{} {}", report.precision(), report.method());
        settings.extend(report.nodes().map(|nodes| format!(", nodes {nodes}")));
        settings += &format!(", refine {}", report.refine());
        settings.extend(report.states().map(|states| format!(", states {states}")));
        println!("{name:34} {:10.3} ms {rate:15}  {settings}", 1e3 * seconds);
        Some(Timing { seconds, report })
    }

    fn gram(&self, name: &str, kernel: &SignatureKernel, size: Size) -> Option<Timing> {
        let x = walks(size);
        let y = other_walks(size);
        let [paths, steps, _] = size;
        let run = || report_of(kernel.cross_gram(&self.device, &x, &y));
        self.time(name, Some(((paths * steps) as f64).powi(2)), run)
    }

    fn signature(&self, name: &str, signature: &Signature, paths: &Paths) -> Option<Timing> {
        let run = || report_of(signature.compute(&self.device, paths));
        self.time(name, None, run)
    }

    fn at_fixed_nodes(&self, name: &str, kernel: &SignatureKernel, size: Size) {
        for nodes in 1..=3 {
            let fixed = kernel.clone().nodes(nodes);
            self.gram(&format!("{name} nodes {nodes}"), &fixed, size);
        }
    }

    /// What choosing the settings adds to a call.
    fn at_a_tolerance(&self, name: &str, kernel: &SignatureKernel, size: Size) {
        let planned = self.gram(&format!("{name} default tolerance"), kernel, size);
        if let Some(Timing { report, .. }) = &planned
            && let Some(nodes) = report.nodes()
        {
            let same = kernel.clone().nodes(nodes).refine(report.refine());
            let fixed = self.gram(&format!("{name} those settings"), &same, size);
            compare("against the settings it picks", &planned, &fixed);
        }
    }

    fn gram_matrices(&self) {
        let classical = SignatureKernel::new(&VolterraKernel::classical());
        let rbf = (classical.clone()).static_kernel(StaticKernel::Rbf { gamma: 0.5 });
        let with_memory = SignatureKernel::new(&dense());
        let rows = [
            ("G1", &classical, [64, 128, 3]),
            ("G2", &rbf, [64, 128, 8]),
            ("G4", &with_memory, [32, 128, 3]),
        ];
        for (name, kernel, size) in rows {
            self.at_fixed_nodes(name, kernel, size);
            self.at_a_tolerance(name, kernel, size);
        }
        self.at_fixed_nodes("G3", &classical, [2, 4096, 3]);

        // One component has all eight rates, and the other has every second one.
        let rates: Vec<f64> = (1..=8).map(|r| 0.25 * f64::from(r)).collect();
        let weight = |(p, r): (usize, usize)| [0.125, 0.25 * f64::from(r % 2 == 0)][p];
        let mixed = exponential(&rates, Array2::from_shape_fn((2, 8), weight));
        self.at_fixed_nodes("G5", &SignatureKernel::new(&mixed), [16, 128, 3]);
        for states in [1, 2, 8] {
            let weights = vec![1.0 / states as f64; states];
            let memory = VolterraKernel::exponential(&rates[..states], &weights).unwrap();
            let name = format!("cells R = {states},");
            self.at_fixed_nodes(&name, &SignatureKernel::new(&memory), [32, 128, 3]);
        }
    }

    fn signatures(&self) {
        let classical = Signature::new(&VolterraKernel::classical(), 6);
        self.signature("S1", &classical, &walks([256, 512, 4]));
        let fading = Signature::new(&three_rates(1), 7);
        let even = self.signature("S2", &fading, &walks([64, 512, 3]));
        let uneven = self.signature("S2 uneven times", &fading, &uneven_walks([64, 512, 3]));
        compare("against even times", &uneven, &even);
        let mixed = Signature::new(&three_rates(3), 6);
        self.signature("S3", &mixed, &walks([32, 256, 3]));

        let rough = Signature::new(&fractional(), 5);
        let paths = uneven_walks([16, 256, 3]);
        let quadratic = rough.clone().method(Method::Quadratic).order(2);
        self.signature("V1 quadratic", &quadratic, &paths);
        self.signature("V1 default", &rough.clone().tolerance(1e-5), &paths);
        let fft = rough.method(Method::Fft).order(1);
        self.signature("V2", &fft, &walks([16, 4096, 3]));
    }

    /// Value and gradient together, against the value alone.
    fn against_value(
        &self,
        row: &str,
        value: &Option<Timing>,
        parameters: &[&str],
        run: impl Fn(&[&str]) -> Report,
    ) {
        let of_paths = self.time(&format!("gradient {row}: paths"), None, || run(&[]));
        compare("against the value", &of_paths, value);
        if !parameters.is_empty() {
            let name = format!("gradient {row}: and parameters");
            let of_all = self.time(&name, None, || run(parameters));
            compare("against the value", &of_all, value);
        }
    }

    fn gram_gradient(&self, row: &str, memory: &VolterraKernel, size: Size, parameters: &[&str]) {
        let kernel = SignatureKernel::new(memory).nodes(1);
        let value = self.gram(&format!("gradient {row}: value"), &kernel, size);
        let x = walks(size);
        let y = other_walks(size);
        let ones = Array2::ones((x.len(), y.len()));
        self.against_value(row, &value, parameters, |wanted| {
            report_of(kernel.cross_gram_gradients(&self.device, &x, &y, ones.view(), wanted))
        });
    }

    fn gradients(&self) {
        let classical = VolterraKernel::classical();
        self.gram_gradient("G1", &classical, [64, 128, 3], &[]);
        self.gram_gradient("G4", &dense(), [32, 128, 3], &["lambda", "b"]);
        let rows = [
            ("S1", classical, 6, [256, 512, 4], &[][..]),
            ("S2", three_rates(1), 7, [64, 512, 3], &["rates", "weights"]),
        ];
        for (row, memory, depth, size, parameters) in rows {
            let signature = Signature::new(&memory, depth);
            let paths = walks(size);
            let value = self.signature(&format!("gradient {row}: value"), &signature, &paths);
            let words = (0..=depth as u32).map(|level| paths.channels().pow(level));
            let ones = Array2::ones((paths.len(), words.sum()));
            self.against_value(row, &value, parameters, |wanted| {
                report_of(signature.gradients(&self.device, &paths, ones.view(), wanted))
            });
        }
        let kernel = SignatureKernel::new(&dense()).nodes(2);
        let x = walks([1, 4096, 3]);
        let y = other_walks([1, 4096, 3]);
        let one = array![1.0];
        self.time("gradient of one pair of 4096 steps", None, || {
            report_of(kernel.paired_gradients(&self.device, &x, &y, one.view(), &["lambda", "b"]))
        });
    }

    fn scaling_of_matrices(&self) {
        let kernel = SignatureKernel::new(&VolterraKernel::classical()).nodes(2);
        let symmetric = |name: &str, steps: &[usize], channels: usize| {
            let paths = ragged_walks(1, steps, channels);
            let run = || report_of(kernel.gram(&self.device, &paths));
            self.time(name, Some(symmetric_cells(steps)), run)
        };
        let full = self.gram("scaling full", &kernel, [64, 128, 3]);
        let half = symmetric("scaling symmetric", &[128; 64], 3);
        compare("time against the full matrix", &half, &full);

        let even_steps = [500; 48];
        // A geometric sequence from 100 to 1344, shuffled.
        let steps_of =
            |path: i32| (100.0 * 13.44f64.powf(f64::from(path * 29 % 48) / 47.0)) as usize;
        let ragged_steps: Vec<usize> = (0..48).map(steps_of).collect();
        let even = symmetric("scaling even lengths", &even_steps, 1);
        let ragged = symmetric("scaling lengths 100 to 1344", &ragged_steps, 1);
        let cells = symmetric_cells(&ragged_steps) / symmetric_cells(&even_steps);
        compare_scaled("cell rate against even lengths", &even, &ragged, cells);

        let base = self.gram("scaling 16 paths, 128 steps", &kernel, [16, 128, 3]);
        let more = self.gram("scaling 160 paths", &kernel, [160, 128, 3]);
        compare("ten times the paths, 100 by the algorithm", &more, &base);
        let longer = self.gram("scaling 1280 steps", &kernel, [16, 1280, 3]);
        compare("ten times the steps, 100 by the algorithm", &longer, &base);
        self.gram("scaling one pair of 50 steps", &kernel, [1, 50, 3]);
        self.gram("scaling one pair of 4096 steps", &kernel, [1, 4096, 3]);
    }

    fn scaling_of_signatures(&self) {
        let row = |name: &str, signature: &Signature, paths: Paths| {
            self.signature(&format!("scaling {name}"), signature, &paths)
        };
        let memory = VolterraKernel::exponential(&[0.2, 3.0], &[0.5, 0.5]).unwrap();
        let fading = Signature::new(&memory, 5);
        let base = row("signature", &fading, walks([32, 256, 3]));
        let more = row("signature, 320 paths", &fading, walks([320, 256, 3]));
        compare("ten times the paths", &more, &base);
        let longer = row("signature, 2560 steps", &fading, walks([32, 2560, 3]));
        compare("ten times the steps", &longer, &base);

        let shallow = Signature::new(&VolterraKernel::classical(), 3);
        row("100,000 paths of 8 steps", &shallow, walks([100_000, 8, 3]));
        let deep = Signature::new(&VolterraKernel::classical(), 10);
        row("one path at depth 10", &deep, walks([1, 2048, 3]));

        let rough = Signature::new(&fractional(), 3).tolerance(1e-4);
        let size = [1, 100_000, 2];
        let base = row("fractional, 1e5 steps", &rough, walks(size));
        let longer = row("fractional, 1e6 steps", &rough, walks([1, 1_000_000, 2]));
        compare("ten times the steps", &longer, &base);
        let uneven = row("fractional, 1e5 uneven", &rough, uneven_walks(size));
        compare("against even times", &uneven, &base);
    }
}

fn main() -> vsig::Result<()> {
    // Cargo adds flags of its own.
    let words = (std::env::args().skip(1)).filter(|word| !word.starts_with('-'));
    let (mut devices, rows): (Vec<_>, Vec<_>) =
        words.partition(|word| word == "cpu" || word == "gpu");
    if devices.is_empty() {
        devices = vec!["cpu".to_owned(), "gpu".to_owned()];
    }
    for name in devices {
        let device = match name == "cpu" {
            true => Device::cpu(),
            false => Device::gpu()?,
        };
        println!("{device}, {} threads", rayon::current_num_threads());
        let bench = Bench {
            device,
            rows: rows.clone(),
        };
        bench.gram_matrices();
        bench.signatures();
        bench.gradients();
        bench.scaling_of_matrices();
        bench.scaling_of_signatures();
    }
    Ok(())
}
