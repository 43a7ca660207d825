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

fn error(case: &Value, device: &Device, precision: Precision) -> f64 {
    let (options, expected, x, y) = (
        &case["options"],
        matrix(&case["expected"]),
        paths(&case["x"]).unwrap(),
        paths(&case["y"]),
    );
    let (memory, flag) = (kernel(&case["kernel"].to_string()), |name: &str| {
        options[name] == true
    });
    let transforms = Transforms::new()
        .scale(options["scale"].as_f64().unwrap_or(1.0))
        .lead_lag(flag("lead-lag"))
        .add_time(flag("add-time"));
    macro_rules! configured {
        ($builder:expr $(, $name:ident)*) => {{
            let mut builder = $builder.precision(precision).transforms(transforms);
            $(if let Some(value) = options[stringify!($name)].as_u64() {
                builder = builder.$name(value as _);
            })*
            if let Some(tolerance) = options["tolerance"].as_f64() {
                builder = builder.tolerance(if precision == Precision::F32 { tolerance.max(1e-4) } else { tolerance });
            }
            options["method"].as_str().map_or(builder.clone(), |method| builder.method(method.parse().unwrap()))
        }};
    }
    if case["command"] == "signature" {
        let signature = Signature::new(&memory, options["depth"].as_u64().unwrap() as usize)
            .prefixes(flag("prefixes"))
            .lag(options["lag"].as_f64().unwrap_or(0.0));
        return level_error(
            configured!(signature, order, refine)
                .compute(device, &x)
                .unwrap()
                .values(),
            expected.view(),
        );
    }
    let lift = options["rbf-gamma"]
        .as_f64()
        .map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma });
    let kernel = configured!(
        SignatureKernel::new(&memory)
            .static_kernel(lift)
            .normalize(flag("normalize")),
        order,
        refine,
        nodes,
        depth
    );
    let found = match (case["command"].as_str().unwrap(), &y) {
        ("gram", None) => kernel.gram(device, &x).unwrap().into_values(),
        ("gram", Some(y)) => kernel.cross_gram(device, &x, y).unwrap().into_values(),
        ("paired", Some(y)) => kernel
            .paired(device, &x, y)
            .unwrap()
            .into_values()
            .insert_axis(Axis(1)),
        (_, y) => arr2(&[[kernel
            .mmd(device, &x, y.as_ref().unwrap())
            .unwrap()
            .into_values()]]),
    };
    distance(&found, &expected)
}

fn check(text: &str, count: usize) {
    let cases: Vec<Value> = serde_json::from_str(text).unwrap();
    assert_eq!(cases.len(), count);
    for ((device, precision), case) in targets()
        .iter()
        .flat_map(|target| cases.iter().map(move |case| (target, case)))
    {
        let allowed = case["tolerance"]
            .as_f64()
            .unwrap()
            .max(if *precision == Precision::F32 {
                1e-3
            } else {
                0.0
            });
        assert_below!(
            error(case, device, *precision),
            allowed,
            "in {} on {device} in {precision}",
            case["name"]
        );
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
