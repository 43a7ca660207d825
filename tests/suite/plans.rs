//! Plans as values: stored, given to other calls, and given paths that they do not cover.

use vsig::ndarray::Array2;
use vsig::{Device, ErrorKind, Paths, Plan, Precision, Signature, SignatureKernel, Transforms};

use crate::common::*;

fn scaled(paths: &Paths, scale: f64) -> Paths {
    Transforms::new().scale(scale).apply(paths).unwrap()
}

fn stored(plan: &Plan) -> Plan {
    Plan::from_json(&plan.to_json()).unwrap()
}

#[test]
fn a_stored_plan_repeats_the_call_that_it_was_made_for() {
    let x = walks(1, 12, 20, 2);
    let y = walks(2, 7, 15, 2);
    for (device, _) in defaults() {
        for (memory, depth) in [
            ("exponential:rates=1,5", None),
            ("fractional:beta=0.9", None),
            ("fractional:beta=0.4", Some(3)),
            ("fractional:beta=1.5", Some(3)),
        ] {
            let mut asked = SignatureKernel::new(&kernel(memory));
            if let Some(depth) = depth {
                asked = asked.depth(depth);
            }
            let plan = asked.plan(&device, &x, Some(&y)).unwrap().into_values();
            let searched = asked.cross_gram(&device, &x, &y).unwrap();
            assert_eq!(searched.report().plan(), &plan);
            let planned = asked
                .with_plan(&stored(&plan))
                .cross_gram(&device, &x, &y)
                .unwrap();
            assert_eq!(planned.values(), searched.values(), "{memory}");
            assert_eq!(planned.report().warnings(), [""; 0]);
        }
    }
}

#[test]
fn one_plan_serves_a_loop_whose_paths_and_parameters_move() {
    let device = Device::cpu();
    let memory = |rate: f64| vsig::VolterraKernel::exponential(&[rate], &[1.0]).unwrap();
    let first = SignatureKernel::new(&memory(2.0)).plan(&device, &walks(0, 20, 30, 2), None);
    let plan = first.unwrap().into_values();
    for step in 1..5 {
        let x = scaled(&walks(step, 8, 30, 2), 0.7);
        let y = scaled(&walks(10 + step, 8, 30, 2), 0.7);
        let asked = SignatureKernel::new(&memory(2.0 - 0.1 * step as f64));
        let found = asked
            .clone()
            .with_plan(&plan)
            .mmd_gradients(&device, &x, &y, 1.0, &["rates"])
            .unwrap();
        assert_eq!(found.report().warnings(), [""; 0]);
        let exact = asked.nodes(6).mmd(&device, &x, &y).unwrap().into_values();
        assert_below!((found.values().0 - exact).abs(), 1e-6);
    }
}

#[test]
fn a_plan_is_right_on_larger_steps_or_says_that_it_is_not() {
    let device = Device::cpu();
    // Few paths get the sweep, and many get features.
    for count in [10, 120] {
        let paths = walks(3, count, 60, 2);
        let asked = SignatureKernel::new(&kernel("classical")).tolerance(1e-4);
        let planned = asked
            .clone()
            .with_plan(asked.plan(&device, &paths, None).unwrap().values());
        let mut outcomes = Vec::new();
        for step in 0..14 {
            let larger = scaled(&walks(3, 10, 60, 2), 0.5 * 1.3f64.powi(step));
            let found = match planned.gram(&device, &larger) {
                Ok(found) => found,
                Err(error) => {
                    assert_refused::<()>(
                        Err(error),
                        ErrorKind::Tolerance,
                        &["does not cover", "with_plan"],
                    );
                    outcomes.push("error");
                    continue;
                }
            };
            if let [warning] = found.report().warnings() {
                assert!(warning.contains("does not cover"), "{warning}");
                outcomes.push("warning");
                continue;
            }
            let exact = SignatureKernel::new(&kernel("classical"))
                .nodes(6)
                .gram(&device, &larger);
            assert_below!(kernel_error(found.values(), exact.unwrap().values()), 1e-4);
            outcomes.push("right");
        }
        outcomes.dedup();
        assert_eq!(outcomes, ["right", "warning", "error"]);
    }
}

#[test]
fn a_sum_of_exponentials_covers_only_its_own_times() {
    let device = Device::cpu();
    let on = |dt: f64, points| walks(4, 3, points, 2).with_dt(dt).unwrap();
    let signature = Signature::new(&kernel("fractional:beta=0.6"), 3);
    let plan = signature.plan(&device, &on(0.1, 20)).unwrap().into_values();
    let planned = signature.clone().with_plan(&plan);
    let within = planned
        .compute(&device, &on(0.15, 10))
        .unwrap()
        .into_values();
    let exact = signature
        .tolerance(1e-10)
        .compute(&device, &on(0.15, 10))
        .unwrap()
        .into_values();
    assert_below!(level_error(&within, exact.flat()), 1e-6);
    for outside in [on(0.1, 40), on(0.01, 20)] {
        assert_refused(
            planned.compute(&device, &outside),
            ErrorKind::Tolerance,
            &["does not cover", "horizon"],
        );
    }

    let mut stream = planned.stream(&device, 3, 2).unwrap();
    stream.push(&on(0.15, 10)).unwrap();
    assert_below!(
        level_error(&stream.signature().unwrap(), exact.flat()),
        1e-6
    );
}

#[test]
fn a_plan_for_something_else_is_refused() {
    let device = Device::cpu();
    let paths = walks(5, 4, 10, 2);
    let classical = SignatureKernel::new(&kernel("classical"));
    let plan = classical.plan(&device, &paths, None).unwrap().into_values();
    let planned = classical.with_plan(&plan);
    for (asked, words) in [
        (planned.clone().depth(3), "depth 3"),
        (planned.clone().nodes(1), "nodes"),
        (planned.clone().tolerance(1e-9), "tolerance"),
        (planned.clone().precision(Precision::F32), "precision"),
    ] {
        assert_refused(
            asked.gram(&device, &paths),
            ErrorKind::Usage,
            &["plan", words],
        );
    }
    let signature = Signature::new(&kernel("classical"), 2);
    assert_refused(
        signature.clone().with_plan(&plan).compute(&device, &paths),
        ErrorKind::Usage,
        &["untruncated"],
    );
    let exact = signature.plan(&device, &paths).unwrap().into_values();
    let other = Signature::new(&kernel("fractional:beta=64.5"), 2).with_plan(&exact);
    assert_refused(
        other.compute(&device, &paths),
        ErrorKind::Usage,
        &["another kind of kernel"],
    );
}

#[test]
fn a_damaged_plan_is_refused() {
    let text = include_str!("../stored/plans-v1.json")
        .lines()
        .next()
        .unwrap();
    for (from, to, kind) in [
        (r#""version":1"#, r#""version":2"#, ErrorKind::Unsupported),
        (r#""nodes":"#, r#""nodes":9"#, ErrorKind::Input),
        ("collocation", "guess", ErrorKind::Input),
        ("}", "", ErrorKind::Input),
    ] {
        assert_refused(Plan::from_json(&text.replace(from, to)), kind, &["plan"]);
    }
}

#[test]
fn stored_plans_of_version_1_run() {
    let line = lines(&[1.0], 9);
    // Level n of a unit line is 1 / Gamma(n beta + 1).
    let expected = |beta: f64, depth: u32| {
        (0..=depth)
            .map(|n| gamma(f64::from(n) * beta + 1.0).powi(-2))
            .sum::<f64>()
    };
    let cases = [
        (1.0, None, 1e-6),
        (1.0, None, 1e-6),
        (0.8, None, 1e-3),
        (0.6, Some(3), 1e-6),
        (1.5, Some(3), 1e-6),
        (1.0, Some(3), 1e-6),
        // The paper's stencil is of second order, here on 64 steps.
        (1.0, None, 1e-4),
    ];
    let plans: Vec<&str> = include_str!("../stored/plans-v1.json").lines().collect();
    assert_eq!(plans.len(), cases.len());
    for (text, (beta, depth, tolerance)) in plans.into_iter().zip(cases) {
        let mut asked = SignatureKernel::new(&vsig::VolterraKernel::fractional(&[beta]).unwrap());
        if let Some(depth) = depth {
            asked = asked.depth(depth as usize);
        }
        let found = asked
            .with_plan(&Plan::from_json(text).unwrap())
            .gram(&Device::cpu(), &line);
        let expected = Array2::from_elem((1, 1), expected(beta, depth.unwrap_or(40)));
        assert_below!(
            distance(found.unwrap().values(), &expected),
            tolerance,
            "{text}"
        );
    }
}
