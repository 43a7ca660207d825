//! Repeats the paper's validation, and prints its curves as JSON. `benches/validate` plots them.

mod baselines;

use std::time::Instant;

use baselines::{StateSpace, adams, each_path, factorial_error, sample_paths, slope};
use serde_json::{Value, json};
use vsig::ndarray::{Array2, Array3, Axis, s};
use vsig::{Device, Method, Paths, Signature, SignatureKernel, VolterraKernel};

/// The sizes of the paper's experiments on convergence.
const PATHS: usize = 16;
const STEPS: usize = 32;
const CHANNELS: usize = 3;
const DEPTH: usize = 6;

/// A run that takes fewer seconds than this is repeated, and its best time counts.
const SHORT_RUN: f64 = 0.1;
const REPEATS: usize = 3;
/// Errors below this are rounding, and show no order.
const ROUNDING: f64 = 1e-14;

/// The result and its seconds.
fn timed<T>(run: impl Fn() -> T) -> (T, f64) {
    let once = || {
        let started = Instant::now();
        (run(), started.elapsed().as_secs_f64())
    };
    let (result, mut seconds) = once();
    if seconds < SHORT_RUN {
        seconds = (0..REPEATS).map(|_| once().1).fold(seconds, f64::min);
    }
    (result, seconds)
}

fn features(signature: Signature, points: &Array3<f64>) -> Array2<f64> {
    let paths = Paths::from_array(points.view()).unwrap();
    let computed = signature.compute(&Device::cpu(), &paths).unwrap();
    computed.into_values().into_flat()
}

/// Errors and times at the refinements `0..count`, with the slope of those above rounding.
fn curve<T>(name: &str, count: u32, run: impl Fn(u32) -> T, error: impl Fn(T) -> f64) -> Value {
    let mut errors = Vec::new();
    let mut times = Vec::new();
    for refine in 0..count {
        let (result, seconds) = timed(|| run(refine));
        errors.push(error(result));
        times.push(seconds);
    }
    let measurable = errors.iter().take_while(|&&error| error > ROUNDING).count();
    let slope = slope(&errors[..measurable]);
    json!({ "name": name, "errors": errors, "seconds": times, "slope": slope })
}

fn general_scheme(beta: f64) -> Value {
    let paths = sample_paths(PATHS, STEPS);
    let signature = Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), DEPTH);
    let exact = features(signature.clone().tolerance(1e-12), &paths);
    let error = |found: Array2<f64>| factorial_error(found.view(), exact.view(), CHANNELS);

    let by_adams = |refine| each_path(&paths, |path| adams(path, beta, DEPTH, refine));
    let mut curves = vec![curve("Adams", 6, by_adams, error)];
    for order in 0..=2 {
        let run = |refine| features(signature.clone().order(order).refine(refine), &paths);
        curves.push(curve(&format!("order {order}"), 6, run, error));
    }
    // The sum has no refinement, so each point asks for two more digits.
    let by_sum = |point: u32| {
        let tolerance = 0.01f64.powi(point as i32 + 1);
        features(signature.clone().tolerance(tolerance), &paths)
    };
    let sum = curve("sum of exponentials", 5, by_sum, error);
    json!({ "beta": beta, "curves": curves, "sum": sum })
}

fn euler(q: usize, states: usize) -> Value {
    let paths = sample_paths(PATHS, STEPS);
    let system = StateSpace::sample(q, states);
    let exact = features(Signature::new(&system.kernel(), DEPTH), &paths);
    let run = |refine| each_path(&paths, |path| system.euler(path, DEPTH, refine));
    let error = |found: Array2<f64>| factorial_error(found.view(), exact.view(), CHANNELS);
    curve(&format!("q = {q}, R = {states}"), 8, run, error)
}

/// The signature kernels of the first half of the paths with the second.
fn stencils() -> Value {
    const PAIRS: usize = PATHS / 2;
    const REFINEMENTS: u32 = 5;
    let paths = sample_paths(PATHS, STEPS);
    let system = StateSpace::sample(2, 2);
    let x = Paths::from_array(paths.slice(s![..PAIRS, .., ..])).unwrap();
    let y = Paths::from_array(paths.slice(s![PAIRS.., .., ..])).unwrap();
    let paired = |kernel: SignatureKernel| {
        let computed = kernel.paired(&Device::cpu(), &x, &y).unwrap();
        computed.into_values().to_vec()
    };
    let kernel = SignatureKernel::new(&system.kernel());
    // For paths of length 1, the levels above this one are below rounding.
    let exact = paired(kernel.clone().depth(10));
    let error = |found: Vec<f64>| {
        let errors = (found.iter().zip(&exact)).map(|(found, exact)| (found - exact).abs());
        errors.fold(0.0, f64::max)
    };

    let mut curves = Vec::new();
    for (name, exponential) in [("naive", false), ("exponential", true)] {
        let path = |index| paths.index_axis(Axis(0), index);
        let run = |refine| {
            let of_pair =
                |pair| system.stencil(path(pair), path(PAIRS + pair), refine, exponential);
            (0..PAIRS).map(of_pair).collect()
        };
        curves.push(curve(name, REFINEMENTS, run, error));
    }
    let ours = [
        (
            "predictor-corrector",
            kernel.clone().method(Method::PredictorCorrector),
        ),
        ("collocation, 1 node", kernel.clone().nodes(1)),
        ("collocation, 2 nodes", kernel.nodes(2)),
    ];
    for (name, kernel) in ours {
        let run = |refine| paired(kernel.clone().refine(refine));
        curves.push(curve(name, REFINEMENTS, run, error));
    }
    curves.into()
}

/// One time, against the work that the paper predicts, or for collocation against ours.
fn cost<T>(name: &str, q: usize, work: f64, run: impl Fn() -> T) -> Value {
    let (_, seconds) = timed(run);
    json!({ "name": name, "q": q, "work": work, "seconds": seconds })
}

/// The work of one step of a signature: its words, and with several components their shuffles.
fn tensor_work(q: usize, depth: usize) -> f64 {
    let shuffles = if q == 1 { 1 } else { depth };
    (shuffles * CHANNELS.pow(depth as u32)) as f64
}

fn general_costs(q: usize, paths: &Array3<f64>, steps: f64) -> Vec<Value> {
    let memory = VolterraKernel::fractional(&[0.6, 0.8][..q]).unwrap();
    let memory = (memory.with_maps(StateSpace::sample(q, 1).maps.view())).unwrap();
    let mut costs = Vec::new();
    for depth in 4..=6 {
        let run = |method| {
            features(
                Signature::new(&memory, depth).method(method).order(1),
                paths,
            )
        };
        let work = steps * steps * tensor_work(q, depth);
        costs.push(cost("quadratic", q, work, || run(Method::Quadratic)));
        let transforms = (depth.pow(q as u32) * CHANNELS.pow(depth as u32)) as f64;
        let work = steps * steps.log2() * transforms;
        costs.push(cost("fft", q, work, || run(Method::Fft)));
    }
    costs
}

fn state_space_costs(q: usize, points: &Array3<f64>, steps: f64) -> Vec<Value> {
    let paths = Paths::from_array(points.view()).unwrap();
    let mut costs = Vec::new();
    for states in 2..=4 {
        let memory = StateSpace::sample(q, states).kernel();
        let r = states as f64;
        for depth in [6, 8] {
            let run = || features(Signature::new(&memory, depth), points);
            let work = steps * r * r * tensor_work(q, depth);
            costs.push(cost("state-space", q, work, run));
        }
        let gram = |kernel: &SignatureKernel| kernel.gram(&Device::cpu(), &paths).unwrap();
        let cells = steps * steps;
        let kernel = SignatureKernel::new(&memory).method(Method::PredictorCorrector);
        let work = cells * r * r;
        costs.push(cost("predictor-corrector", q, work, || gram(&kernel)));
        let kernel = SignatureKernel::new(&memory).nodes(2);
        let work = cells * r * q as f64;
        costs.push(cost("collocation", q, work, || gram(&kernel)));
    }
    costs
}

fn costs() -> Value {
    let mut costs = Vec::new();
    for q in [1, 2] {
        for steps in [32, 64, 128, 256, 512] {
            let paths = sample_paths(8, steps);
            costs.extend(general_costs(q, &paths, steps as f64));
            costs.extend(state_space_costs(q, &paths, steps as f64));
        }
    }
    costs.into()
}

fn main() {
    let results = json!({
        "general": [general_scheme(0.6), general_scheme(0.1)],
        "euler": [euler(1, 1), euler(4, 3)],
        "stencils": stencils(),
        "costs": costs(),
    });
    println!("{results}");
}
