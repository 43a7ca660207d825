//! What a call at a tolerance costs, over the cheapest fixed nodes that meet it.
//!
//! `cargo bench --bench planner` runs every row on the CPU. Words after `--` keep the rows whose
//! names have them all. The sides take turns, and each counts with its fastest run.

use std::time::{Duration, Instant};

use vsig::ndarray::{Array2, Array3, Axis};
use vsig::{Device, Paths, SignatureKernel, StaticKernel};

/// Each row is timed for about this long, and at least so many times.
const TIME: Duration = Duration::from_millis(700);
const LEAST_RUNS: usize = 3;
const TOLERANCES: [f64; 3] = [1e-2, 1e-4, 1e-6];
const MOST_NODES: usize = 8;

/// The paths of a batch, and the steps of each.
type Size = (usize, usize);

struct Shape {
    kind: &'static str,
    /// The most that the ratio should be.
    target: f64,
    x: Size,
    /// `None` for the Gram matrix of X.
    y: Option<Size>,
    channels: usize,
}

const fn matrix(x: Size, y: Option<Size>, channels: usize) -> Shape {
    Shape {
        kind: "matrix",
        target: 2.0,
        x,
        y,
        channels,
    }
}

const fn pair(steps: usize) -> Shape {
    Shape {
        kind: "pair",
        target: 4.0,
        x: (1, steps),
        y: Some((1, steps)),
        channels: 3,
    }
}

const fn lopsided(x: Size, y: Size) -> Shape {
    Shape {
        kind: "lopsided",
        target: 6.0,
        x,
        y: Some(y),
        channels: 3,
    }
}

const SHAPES: [Shape; 15] = [
    matrix((10, 20), Some((10, 20)), 3),
    matrix((20, 12), None, 2),
    matrix((300, 10), None, 2),
    matrix((60, 8), Some((60, 8)), 4),
    matrix((32, 30), None, 12),
    matrix((16, 100), Some((16, 100)), 3),
    matrix((64, 128), Some((64, 128)), 8),
    matrix((8, 200), None, 5),
    matrix((4, 1000), Some((4, 1000)), 6),
    pair(20),
    pair(100),
    pair(1000),
    pair(3000),
    lopsided((2, 3000), (200, 10)),
    lopsided((4, 1000), (100, 30)),
];

/// Gaussian walks of variance 1 at their end.
fn walks(seed: u64, (paths, steps): Size, channels: usize) -> Paths {
    let mut random = fastrand::Rng::with_seed(seed);
    let deviation = (1.0 / (steps * channels) as f64).sqrt();
    let mut gaussian = || {
        let radius = (-2.0 * (1.0 - random.f64()).ln()).sqrt();
        radius * (std::f64::consts::TAU * random.f64()).cos()
    };
    let mut points =
        Array3::from_shape_fn((paths, steps + 1, channels), |_| deviation * gaussian());
    points.accumulate_axis_inplace(Axis(1), |before, point| *point += before);
    Paths::from_array(points.view()).expect("the walks are finite")
}

struct Row {
    kernel: SignatureKernel,
    x: Paths,
    y: Option<Paths>,
}

impl Row {
    fn run(&self, kernel: &SignatureKernel) -> vsig::Result<vsig::Computed<Array2<f64>>> {
        match &self.y {
            Some(y) => kernel.cross_gram(&Device::cpu(), &self.x, y),
            None => kernel.gram(&Device::cpu(), &self.x),
        }
    }

    /// A far finer matrix, and `sqrt(k(x, x) k(y, y))` for each entry.
    fn reference(&self) -> vsig::Result<[Array2<f64>; 2]> {
        let fine = self.kernel.clone().tolerance(1e-9);
        let roots = |paths: &Paths| {
            let rough = self
                .kernel
                .clone()
                .nodes(2)
                .paired(&Device::cpu(), paths, paths)?;
            vsig::Result::Ok(rough.into_values().mapv(f64::sqrt))
        };
        let of_rows = roots(&self.x)?.insert_axis(Axis(1));
        let of_columns = roots(self.y.as_ref().unwrap_or(&self.x))?;
        Ok([self.run(&fine)?.into_values(), &of_rows * &of_columns])
    }

    /// The shortest time of each kernel.
    fn time(&self, kernels: [&SignatureKernel; 2]) -> vsig::Result<[f64; 2]> {
        let started = Instant::now();
        let mut best = [f64::INFINITY; 2];
        let mut runs = 0;
        while runs < LEAST_RUNS || started.elapsed() < TIME {
            for (kernel, best) in kernels.iter().zip(&mut best) {
                let before = Instant::now();
                self.run(kernel)?;
                *best = best.min(before.elapsed().as_secs_f64());
            }
            runs += 1;
        }
        Ok(best)
    }

    /// Prints a line for each tolerance, and returns the largest ratio.
    fn measure(&self, name: &str) -> vsig::Result<f64> {
        let [exact, norms] = self.reference()?;
        let error = |values: &Array2<f64>| {
            ((values - &exact) / &norms).fold(0.0f64, |most, error| most.max(error.abs()))
        };
        let mut nodes = 1;
        let mut worst = 0.0f64;
        for tolerance in TOLERANCES {
            let fixed = |nodes| self.kernel.clone().nodes(nodes);
            let fixed_share =
                |nodes| vsig::Result::Ok(error(self.run(&fixed(nodes))?.values()) / tolerance);
            while nodes < MOST_NODES && fixed_share(nodes)? > 1.0 {
                nodes += 1;
            }
            let cheapest_share: f64 = fixed_share(nodes)?;
            let asked = self.kernel.clone().tolerance(tolerance);
            let found = self.run(&asked)?;
            let share = error(found.values()) / tolerance;
            assert!(share <= 1.0, "{name} misses the tolerance {tolerance:e}");
            let [searched, cheapest] = self.time([&asked, &fixed(nodes)])?;
            let ratio = searched / cheapest;
            worst = worst.max(ratio);
            let method = found.report().method();
            let chosen = found.report().nodes().unwrap_or_default();
            println!(
                "{name:<48} {tolerance:.0e}  {method:<11} {chosen} for {nodes} nodes  errors \
                 {share:.0e} and {cheapest_share:.0e} of it  {:9.3} ms  ratio {ratio:.2}",
                1e3 * searched
            );
        }
        Ok(worst)
    }
}

fn main() -> vsig::Result<()> {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let classical = SignatureKernel::new(&"classical".parse()?);
    let kernels = [
        ("classical", classical.clone()),
        (
            "rbf",
            classical.static_kernel(StaticKernel::Rbf { gamma: 0.5 }),
        ),
        (
            "memory",
            SignatureKernel::new(&"exponential:rates=0.5,4".parse()?),
        ),
    ];
    let mut misses = 0;
    for (seed, shape) in (0..).zip(&SHAPES) {
        for (kernel_name, kernel) in &kernels {
            let Shape {
                kind,
                target,
                x,
                y,
                channels,
            } = *shape;
            let name = format!("{kind} {kernel_name} {x:?} {:?} {channels}", y.unwrap_or(x));
            if !words.iter().all(|word| name.contains(word)) {
                continue;
            }
            let row = Row {
                kernel: kernel.clone(),
                x: walks(2 * seed, x, channels),
                y: y.map(|y| walks(2 * seed + 1, y, channels)),
            };
            misses += usize::from(row.measure(&name)? > target);
        }
    }
    println!("{misses} row(s) above the target: 2 for a matrix, 4 for a pair, 6 if lopsided");
    Ok(())
}
