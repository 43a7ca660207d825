//! `vsig check`: each family of shaders against the CPU, with what a bug report needs.

use vsig::io::Output;
use vsig::ndarray::{Array2, Array3};
use vsig::{
    Adapter, Computed, Device, Gradients, Method, Paths, Precision, Report, Signature,
    SignatureKernel, StaticKernel, VolterraKernel,
};

use crate::failure::{Failure, Outcome, flag};

const POINTS: usize = 65;
/// Hardware sweeps a few paths of this length with a shader of their own.
const LONG_POINTS: usize = 1025;
const CHANNELS: usize = 3;

/// A check starts with few paths. It takes more until one device needs long enough to be timed.
const PATH_COUNTS: [usize; 6] = [3, 9, 27, 81, 243, 729];
const ENOUGH_SECONDS: f64 = 0.02;

/// The variables that change which adapter is found, or how it or the CPU runs.
const VARIABLE_PREFIXES: [&str; 4] = ["WGPU_", "VK_", "VSIG_", "RAYON_"];

#[derive(clap::Args)]
pub struct CheckOptions {
    /// gpu, or an index of `vsig devices`
    #[arg(long, value_name = "D", default_value = "gpu", value_parser = adapter_index)]
    device: usize,
    /// f32 or f64 [default: each that the adapter has]
    #[arg(long, value_name = "P")]
    precision: Option<Precision>,
}

fn adapter_index(text: &str) -> Result<usize, &'static str> {
    match text {
        "gpu" => Ok(0),
        _ => text
            .parse()
            .map_err(|_| "use gpu or an index of `vsig devices`"),
    }
}

/// What a family of shaders is tried with.
enum Trial {
    Gram(SignatureKernel),
    LongGram(SignatureKernel),
    GramGradient(SignatureKernel),
    Signatures(Signature),
    SignatureGradient(Signature),
}

/// The numbers of one call, and how it went.
struct Sample {
    numbers: Vec<f64>,
    report: Report,
}

/// One line of the table.
#[derive(Default)]
struct Finding {
    paths: usize,
    /// The largest of all sizes tried.
    difference: f64,
    cpu_seconds: f64,
    gpu_seconds: f64,
    compile_seconds: f64,
}

/// Settings are fixed, so that both devices run the same scheme.
fn trials() -> vsig::Result<Vec<(&'static str, Trial)>> {
    let classical = VolterraKernel::classical();
    let memory = VolterraKernel::exponential(&[0.5, 4.0], &[0.7, 0.3])?;
    let rough = VolterraKernel::fractional(&[0.7])?;
    let sweep = |kernel, nodes| SignatureKernel::new(kernel).nodes(nodes).refine(0);
    let lifted = sweep(&memory, 2).static_kernel(StaticKernel::Rbf { gamma: 0.5 });
    let stencil = SignatureKernel::new(&memory).method(Method::PredictorCorrector);
    let general = |method| Signature::new(&rough, 3).method(method).order(1).refine(0);
    Ok(vec![
        ("sweep, 1 node", Trial::Gram(sweep(&classical, 1))),
        ("sweep, 2 nodes, RBF", Trial::Gram(lifted)),
        ("sweep, 4 nodes", Trial::Gram(sweep(&memory, 4))),
        ("sweep, 6 nodes", Trial::Gram(sweep(&memory, 6))),
        ("sweep, long paths", Trial::LongGram(sweep(&classical, 1))),
        ("sweep by levels", Trial::Gram(sweep(&memory, 2).depth(3))),
        ("predictor-corrector", Trial::Gram(stencil.refine(0))),
        ("sweep's gradient", Trial::GramGradient(sweep(&memory, 2))),
        (
            "recursion",
            Trial::Signatures(Signature::new(&classical, 5)),
        ),
        (
            "recursion, prefixes",
            Trial::Signatures(Signature::new(&memory, 3).prefixes(true)),
        ),
        (
            "recursion's gradient",
            Trial::SignatureGradient(Signature::new(&memory, 3)),
        ),
        (
            "windows",
            Trial::Signatures(Signature::new(&memory, 3).window(POINTS / 2)),
        ),
        (
            "matrix product",
            Trial::Gram(SignatureKernel::new(&classical).depth(4)),
        ),
        (
            "quadratic scheme",
            Trial::Signatures(general(Method::Quadratic)),
        ),
        ("FFT scheme", Trial::Signatures(general(Method::Fft))),
        (
            "quadratic's gradient",
            Trial::SignatureGradient(general(Method::Quadratic)),
        ),
    ])
}

/// Smooth curves that all differ and have a length near 1.
fn curves(count: usize, points: usize) -> vsig::Result<Paths> {
    let values = Array3::from_shape_fn((count, points, CHANNELS), |(path, point, channel)| {
        let phase = (path * CHANNELS + channel) as f64;
        let frequency = 2.0 + phase.sin();
        0.4 * (frequency * point as f64 / points as f64 + phase).sin()
    });
    Paths::from_array(values.view())
}

impl Sample {
    fn of<T>(computed: Computed<T>, numbers: impl Fn(&T) -> Vec<f64>) -> Self {
        Self {
            numbers: numbers(computed.values()),
            report: computed.report().clone(),
        }
    }

    fn of_gradients<T>(computed: Computed<(T, Gradients)>) -> Self {
        Self::of(computed, |(_, gradients)| {
            gradients.x().iter().flatten().copied().collect()
        })
    }

    /// The largest difference from these numbers, as a share of their largest.
    fn difference(&self, expected: &Self) -> f64 {
        let pairs = self.numbers.iter().zip(&expected.numbers);
        let differences = pairs.map(|(found, expected)| (found - expected).abs());
        let sizes = expected.numbers.iter().map(|number| number.abs());
        (largest(differences) / largest(sizes)).abs()
    }
}

/// Of some absolute values. NaN counts as the largest.
fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().max_by(f64::total_cmp).unwrap_or(0.0)
}

impl Trial {
    fn points(&self) -> usize {
        if matches!(self, Self::LongGram(_)) {
            LONG_POINTS
        } else {
            POINTS
        }
    }

    fn run(&self, device: &Device, precision: Precision, paths: &Paths) -> vsig::Result<Sample> {
        let count = paths.len();
        Ok(match self {
            Self::Gram(kernel) | Self::LongGram(kernel) => {
                let gram = kernel.clone().precision(precision).gram(device, paths)?;
                Sample::of(gram, |matrix| matrix.iter().copied().collect())
            }
            Self::GramGradient(kernel) => {
                let ones = Array2::ones((count, count));
                let kernel = kernel.clone().precision(precision);
                Sample::of_gradients(kernel.gram_gradients(device, paths, ones.view(), &[])?)
            }
            Self::Signatures(signature) => {
                let features = signature
                    .clone()
                    .precision(precision)
                    .compute(device, paths)?;
                Sample::of(features, |own| own.flat().iter().copied().collect())
            }
            Self::SignatureGradient(signature) => {
                let one_row = signature.compute(&Device::cpu(), &curves(1, POINTS)?)?;
                let ones = Array2::ones((count, one_row.values().flat().ncols()));
                let signature = signature.clone().precision(precision);
                Sample::of_gradients(signature.gradients(device, paths, ones.view(), &[])?)
            }
        })
    }

    fn compare(&self, gpu: &Device, precision: Precision) -> vsig::Result<Finding> {
        let cpu = Device::cpu();
        let mut finding = Finding::default();
        for count in PATH_COUNTS {
            let paths = curves(count, self.points())?;
            let expected = self.run(&cpu, Precision::F64, &paths)?;
            let on_cpu = self.run(&cpu, precision, &paths)?;
            let on_gpu = self.run(gpu, precision, &paths)?;
            finding = Finding {
                paths: count,
                difference: largest([finding.difference, on_gpu.difference(&expected)]),
                cpu_seconds: on_cpu.report.compute_seconds(),
                gpu_seconds: on_gpu.report.compute_seconds(),
                compile_seconds: finding.compile_seconds + on_gpu.report.compile_seconds(),
            };
            if finding.cpu_seconds.max(finding.gpu_seconds) >= ENOUGH_SECONDS {
                break;
            }
        }
        Ok(finding)
    }
}

/// What rounding may cost on these paths.
fn allowed_difference(precision: Precision) -> f64 {
    if precision == Precision::F32 {
        2e-5
    } else {
        1e-11
    }
}

fn print(line: impl std::fmt::Display) -> Outcome<()> {
    Ok(Output::stdout().write_bytes(format!("{line}\n"))?)
}

fn print_setting(index: usize, adapter: &Adapter) -> Outcome<()> {
    use std::env::consts::{ARCH, OS};
    let threads = rayon::current_num_threads();
    let version = env!("CARGO_PKG_VERSION");
    print(format_args!(
        "vsig {version} on {OS}, {ARCH}, {threads} thread(s)"
    ))?;
    print(format_args!("adapter {index}: {adapter}"))?;
    print(format_args!("driver: {}", adapter.driver()))?;
    for (name, value) in std::env::vars_os() {
        let name = name.to_string_lossy();
        if VARIABLE_PREFIXES
            .iter()
            .any(|prefix| name.starts_with(prefix))
        {
            print(format_args!("{name}={}", value.to_string_lossy()))?;
        }
    }
    if adapter.is_software() {
        print("This adapter runs on the CPU, so its times say nothing about a GPU.")?;
    }
    Ok(())
}

/// Prints the table, a line at a time, so that a driver that crashes leaves what came before.
pub fn check(options: &CheckOptions) -> Outcome<()> {
    let index = options.device;
    Device::from_index(index)?;
    let adapter = &Device::adapters()[index];
    print_setting(index, adapter)?;
    print("\nshaders               type  paths  difference    cpu ms    gpu ms  compile ms")?;

    let mut precisions = vec![Precision::F32, Precision::F64];
    precisions.retain(|&own| {
        options
            .precision
            .map_or(adapter.supports(own), |asked| asked == own)
    });
    let mut failures = 0;
    for precision in precisions {
        for (name, trial) in trials()? {
            // Asked for each time, which replaces a device that the last trial has lost.
            let found = Device::from_index(index).and_then(|gpu| trial.compare(&gpu, precision));
            let allowed = allowed_difference(precision);
            let passed = found.as_ref().is_ok_and(|own| own.difference <= allowed);
            failures += usize::from(!passed);
            let verdict = if passed { "ok" } else { "FAILED" };
            let details = match found {
                Ok(finding) => format!("{finding}  {verdict}"),
                Err(error) => format!("{verdict}: {}", error.worded(flag)),
            };
            print(format_args!("{name:<22}{precision}   {details}"))?;
        }
    }
    if failures > 0 {
        return Err(Failure::Failed(format!(
            "{failures} check(s) failed; please report this output, and use --device cpu meanwhile"
        )));
    }
    print("\nAll checks passed.")
}

impl std::fmt::Display for Finding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const MILLISECONDS: f64 = 1e3;
        write!(
            f,
            "{:>5}  {:>10.1e}  {:>8.1}  {:>8.1}  {:>10.0}",
            self.paths,
            self.difference,
            self.cpu_seconds * MILLISECONDS,
            self.gpu_seconds * MILLISECONDS,
            self.compile_seconds * MILLISECONDS,
        )
    }
}
