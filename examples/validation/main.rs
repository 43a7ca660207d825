//! Repeats the paper's validation, and prints its curves as JSON. `benches/validate` plots them.

mod baselines;

use std::time::Instant;

use baselines::{StateSpace, adams, each_path, factorial_error, sample_paths, slope};
use serde_json::{Value, json};
use vsig::ndarray::{Array2, Array3, Axis, s};
use vsig::{Device, Method, Paths, Signature, SignatureKernel, VolterraKernel};

fn timed<T>(run: impl Fn() -> T) -> (T, f64) {
    let once = || {
        let started = Instant::now();
        (run(), started.elapsed().as_secs_f64())
    };
    let (result, seconds) = once();
    (
        result,
        if seconds < 0.1 {
            (0..3).map(|_| once().1).fold(seconds, f64::min)
        } else {
            seconds
        },
    )
}

fn features(signature: Signature, paths: &Array3<f64>) -> Array2<f64> {
    signature
        .compute(&Device::cpu(), &Paths::from_array(paths.view()).unwrap())
        .unwrap()
        .into_values()
        .into_flat()
}

/// Errors and times at the refinements `0..count`, with the slope of those above rounding.
fn curve<T>(name: &str, count: u32, run: impl Fn(u32) -> T, error: impl Fn(T) -> f64) -> Value {
    let (errors, seconds): (Vec<f64>, Vec<f64>) = (0..count)
        .map(|refine| timed(|| run(refine)))
        .map(|(result, seconds)| (error(result), seconds))
        .unzip();
    let measurable: Vec<f64> = errors
        .iter()
        .copied()
        .take_while(|&error| error > 1e-14)
        .collect();
    json!({ "name": name, "errors": errors, "seconds": seconds, "slope": slope(&measurable) })
}

fn general_scheme(beta: f64) -> Value {
    let (paths, signature) = (
        sample_paths(16, 32),
        Signature::new(&VolterraKernel::fractional(&[beta]).unwrap(), 6),
    );
    let exact = features(signature.clone().tolerance(1e-12), &paths);
    let error = |found: Array2<f64>| factorial_error(found.view(), exact.view(), 3);
    let mut curves = vec![curve(
        "Adams",
        6,
        |refine| each_path(&paths, |path| adams(path, beta, 6, refine)),
        error,
    )];
    curves.extend((0..3).map(|order| {
        curve(
            &format!("order {order}"),
            6,
            |refine| features(signature.clone().order(order).refine(refine), &paths),
            error,
        )
    }));
    let sum = curve(
        "sum of exponentials",
        5,
        |rung| {
            features(
                signature.clone().tolerance(0.01f64.powi(rung as i32 + 1)),
                &paths,
            )
        },
        error,
    );
    json!({ "beta": beta, "curves": curves, "sum": sum })
}

fn euler(q: usize, states: usize) -> Value {
    let (paths, system) = (sample_paths(16, 32), StateSpace::sample(q, states));
    let exact = features(Signature::new(&system.kernel(), 6), &paths);
    curve(
        &format!("q = {q}, R = {states}"),
        8,
        |refine| each_path(&paths, |path| system.euler(path, 6, refine)),
        |found| factorial_error(found.view(), exact.view(), 3),
    )
}

fn stencils() -> Value {
    let (paths, system) = (sample_paths(16, 32), StateSpace::sample(2, 2));
    let [x, y] = [s![..8, .., ..], s![8.., .., ..]]
        .map(|half| Paths::from_array(paths.slice(half)).unwrap());
    let kernel = SignatureKernel::new(&system.kernel());
    let paired = |kernel: SignatureKernel| {
        kernel
            .paired(&Device::cpu(), &x, &y)
            .unwrap()
            .into_values()
            .to_vec()
    };
    let exact = paired(kernel.clone().depth(10));
    let error = |found: Vec<f64>| {
        found
            .iter()
            .zip(&exact)
            .map(|(found, exact)| (found - exact).abs())
            .fold(0.0, f64::max)
    };
    let first_order = |exponential: bool, refine: u32| {
        (0..8)
            .map(|pair| {
                system.stencil(
                    paths.index_axis(Axis(0), pair),
                    paths.index_axis(Axis(0), 8 + pair),
                    refine,
                    exponential,
                )
            })
            .collect()
    };
    json!([
        curve("naive", 5, |refine| first_order(false, refine), error),
        curve("exponential", 5, |refine| first_order(true, refine), error),
        curve(
            "predictor-corrector",
            5,
            |refine| paired(
                kernel
                    .clone()
                    .method(Method::PredictorCorrector)
                    .refine(refine)
            ),
            error
        ),
        curve(
            "collocation, 1 node",
            5,
            |refine| paired(kernel.clone().nodes(1).refine(refine)),
            error
        ),
        curve(
            "collocation, 2 nodes",
            5,
            |refine| paired(kernel.clone().nodes(2).refine(refine)),
            error
        ),
    ])
}

/// Time against the work that the paper predicts, and for collocation against ours.
fn costs() -> Value {
    let mut points = Vec::new();
    let mut add = |name: &str, q: usize, work: f64, run: &dyn Fn()| {
        points.push(json!({ "name": name, "q": q, "work": work, "seconds": timed(run).1 }))
    };
    for (q, steps) in [1, 2]
        .into_iter()
        .flat_map(|q| [32, 64, 128, 256, 512].map(|steps| (q, steps)))
    {
        let (paths, j) = (sample_paths(8, steps), steps as f64);
        for depth in 4..=6 {
            let (n, words) = (depth as f64, 3f64.powi(depth as i32));
            let shuffles = if q == 1 { 1.0 } else { n };
            let rough = VolterraKernel::fractional(&[0.6, 0.8][..q])
                .unwrap()
                .with_maps(StateSpace::sample(q, 1).maps.view())
                .unwrap();
            let general = |method: Method| {
                drop(features(
                    Signature::new(&rough, depth).method(method).order(1),
                    &paths,
                ))
            };
            add("quadratic", q, j * j * shuffles * words, &|| {
                general(Method::Quadratic)
            });
            add("fft", q, j * j.log2() * n.powi(q as i32) * words, &|| {
                general(Method::Fft)
            });
        }
        for states in 2..=4 {
            let (kernel, r) = (StateSpace::sample(q, states).kernel(), states as f64);
            for depth in [6, 8] {
                let work =
                    j * r * r * if q == 1 { 1.0 } else { depth as f64 } * 3f64.powi(depth as i32);
                add("state-space", q, work, &|| {
                    drop(features(Signature::new(&kernel, depth), &paths))
                });
            }
            let gram = |kernel: SignatureKernel| {
                drop(
                    kernel
                        .gram(&Device::cpu(), &Paths::from_array(paths.view()).unwrap())
                        .unwrap(),
                )
            };
            add("predictor-corrector", q, j * j * r * r, &|| {
                gram(SignatureKernel::new(&kernel).method(Method::PredictorCorrector))
            });
            add("collocation", q, j * j * r * q as f64, &|| {
                gram(SignatureKernel::new(&kernel).nodes(2))
            });
        }
    }
    points.into()
}

fn main() {
    println!(
        "{}",
        json!({ "general": [general_scheme(0.6), general_scheme(0.1)], "euler": [euler(1, 1), euler(4, 3)], "stencils": stencils(), "costs": costs() })
    );
}
