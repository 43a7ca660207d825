//! The cases in `tests/cases`, whose answers come from methods that share nothing with ours.

use serde_json::Value;
use vsig::ndarray::{Array2, Axis, arr2};
use vsig::{Device, Paths, Precision, Signature, SignatureKernel, StaticKernel, Transforms};

use crate::common::*;

fn matrix(rows: &Value) -> Array2<f64> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(rows.clone()).unwrap();
    Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
}

fn paths(list: &Value) -> Option<Paths> {
    let points: Vec<_> = list
        .as_array()?
        .iter()
        .map(|path| matrix(&path["points"]))
        .collect();
    let times = list
        .as_array()?
        .iter()
        .map(|path| serde_json::from_value::<Vec<f64>>(path["times"].clone()).unwrap());
    Some(
        Paths::from_ragged(points.iter().map(|points| points.view()))
            .unwrap()
            .with_ragged_times(times)
            .unwrap(),
    )
}

/// No tolerance below this is asked of f32, and no error below ten times it is expected.
const F32_TOLERANCE: f64 = 1e-4;

/// Sets the options that both builders have, and the listed counts.
macro_rules! configured {
    ($builder:expr, $options:expr, $precision:expr $(, $count:ident)*) => {{
        let transforms = Transforms::new()
            .scale($options["scale"].as_f64().unwrap_or(1.0))
            .basepoint($options["basepoint"] == true)
            .lead_lag($options["lead-lag"] == true)
            .add_time($options["add-time"] == true);
        let mut builder = $builder.precision($precision).transforms(transforms);
        $(if let Some(value) = $options[stringify!($count)].as_u64() {
            builder = builder.$count(value as _);
        })*
        if let Some(tolerance) = $options["tolerance"].as_f64() {
            let least = if $precision == Precision::F32 { F32_TOLERANCE } else { 0.0 };
            builder = builder.tolerance(tolerance.max(least));
        }
        if let Some(method) = $options["method"].as_str() {
            builder = builder.method(method.parse().unwrap());
        }
        builder
    }};
}

fn signature_error(case: &Value, device: &Device, precision: Precision) -> f64 {
    let options = &case["options"];
    let depth = options["depth"].as_u64().unwrap() as usize;
    let signature = Signature::new(&kernel(&case["kernel"].to_string()), depth)
        .prefixes(options["prefixes"] == true)
        .lag(options["lag"].as_f64().unwrap_or(0.0));
    let mut signature = configured!(signature, options, precision, order, refine, window, stride);
    if let Some(basis) = options["log"].as_str() {
        signature = signature.log(basis.parse().unwrap());
    }
    let found = signature.compute(device, &paths(&case["x"]).unwrap());
    let found = found.unwrap().into_values();
    let expected = matrix(&case["expected"]);
    // A case with a level that cancels lists no levels, and is measured as a whole.
    if case["levels"].is_null() {
        return distance(&found.into_flat(), &expected);
    }
    level_error(&found, expected.view())
}

fn inner_product_error(case: &Value, device: &Device, precision: Precision) -> f64 {
    let options = &case["options"];
    let gamma = options["rbf-gamma"].as_f64();
    let asked = SignatureKernel::new(&kernel(&case["kernel"].to_string()))
        .static_kernel(gamma.map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma }))
        .normalize(options["normalize"] == true);
    let mut asked = configured!(asked, options, precision, order, refine, nodes, depth);
    if let Some(lift) = options["static-kernel"].as_str() {
        asked = asked.static_kernel(lift.parse().unwrap());
    }
    if let Some(weights) = options["level-weights"].as_str() {
        let weights = weights.split(',').map(|weight| weight.parse().unwrap());
        asked = asked.level_weights(&weights.collect::<Vec<f64>>());
    }
    let x = paths(&case["x"]).unwrap();
    let found = match (case["command"].as_str().unwrap(), &paths(&case["y"])) {
        ("gram", None) => asked.gram(device, &x).unwrap().into_values(),
        ("gram", Some(y)) => asked.cross_gram(device, &x, y).unwrap().into_values(),
        ("paired", Some(y)) => {
            let paired = asked.paired(device, &x, y).unwrap().into_values();
            paired.insert_axis(Axis(1))
        }
        ("score", Some(y)) => {
            let scores = asked.score(device, &x, y).unwrap().into_values();
            scores.insert_axis(Axis(1))
        }
        ("mmd", Some(y)) => arr2(&[[asked.mmd(device, &x, y).unwrap().into_values()]]),
        (command, _) => panic!("unknown command {command}"),
    };
    distance(&found, &matrix(&case["expected"]))
}

fn check(text: &str, count: usize) {
    let cases: Vec<Value> = serde_json::from_str(text).unwrap();
    assert_eq!(cases.len(), count);
    for (device, precision) in targets() {
        let least = if precision == Precision::F32 {
            10.0 * F32_TOLERANCE
        } else {
            0.0
        };
        for case in &cases {
            let is_signature = case["command"] == "signature";
            let error = if is_signature {
                signature_error
            } else {
                inner_product_error
            };
            let allowed = case["tolerance"].as_f64().unwrap().max(least);
            let name = &case["name"];
            assert_below!(
                error(case, &device, precision),
                allowed,
                "in {name} on {device} in {precision}"
            );
        }
    }
}

#[test]
fn gram() {
    check(include_str!("../cases/gram.json"), 29);
}

#[test]
fn state_space() {
    check(include_str!("../cases/state-space.json"), 16);
}

#[test]
fn general() {
    check(include_str!("../cases/general.json"), 29);
}

#[test]
fn hard() {
    check(include_str!("../cases/hard.json"), 6);
}

#[test]
fn features() {
    check(include_str!("../cases/features.json"), 26);
}

#[test]
fn families() {
    check(include_str!("../cases/families.json"), 9);
}
