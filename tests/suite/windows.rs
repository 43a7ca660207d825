//! Windows, against the same points as paths of their own.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex};

use vsig::ndarray::{Array2, s};
use vsig::{Basis, Device, ErrorKind, Limits, Method, Paths, Precision, Signature, Transforms};

use crate::common::*;

const CLASSICAL_WITH_GAIN: &str = r#"{"type": "exponential", "rates": [0], "weights": [0.9],
    "maps": [[1, 0.5], [-0.3, 0.8], [0.2, 0.1]]}"#;
const STIFF: &str = "exponential:rates=1,900:weights=0.5,3";
const TWO_COMPONENTS: &str = r#"{"type": "state_space", "lambda": [[0.5, -9], [7, 0.1]],
    "b": [[0.6, 0.5], [-0.2, 0.4]], "maps": [[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]}"#;
/// Enough states for packed products.
const MANY_STATES: &str = "exponential:rates=0.1,0.5,1,2,5,9,30";

fn sliding(points: usize, window: usize, stride: usize) -> Vec<Range<usize>> {
    let starts = (0..(points + 1).saturating_sub(window)).step_by(stride);
    starts.map(|start| start..start + window).collect()
}

/// The windows that a rule gives for each number of points, each with its path.
struct Stack(Vec<(usize, Range<usize>)>);

impl Stack {
    fn new(paths: &Paths, of_points: impl Fn(usize) -> Vec<Range<usize>>) -> Self {
        let of_path = |path: usize| {
            let own = of_points(paths.times(path).unwrap().len());
            own.into_iter().map(move |window| (path, window))
        };
        Self((0..paths.len()).flat_map(of_path).collect())
    }

    fn paths(&self, paths: &Paths) -> Paths {
        let points = (self.0.iter())
            .map(|(path, own)| paths.points(*path).unwrap().slice_move(s![own.clone(), ..]));
        let times = (self.0.iter())
            .map(|(path, own)| paths.times(*path).unwrap().slice(s![own.clone()]).to_vec());
        let stacked = Paths::from_ragged(points).unwrap().with_jumps();
        stacked.with_ragged_times(times).unwrap()
    }

    /// Compares values and all gradients. `windowed` is `plain` with these windows.
    fn assert_agrees(
        &self,
        [plain, windowed]: [&Signature; 2],
        paths: &Paths,
        (device, allowed): (&Device, f64),
        parameters: &[&str],
    ) {
        let cpu = Device::cpu();
        let stacked = self.paths(paths);
        let expected = plain.compute(&cpu, &stacked).unwrap().into_values();
        let found = windowed.compute(device, paths).unwrap().into_values();
        assert_below!(
            level_error(&found, expected.flat()),
            allowed,
            "{windowed:?}"
        );
        for (row, (path, _)) in self.0.iter().enumerate() {
            assert!(found.rows_of(*path).unwrap().contains(&row));
        }

        let mut random = fastrand::Rng::with_seed(1);
        let weights = Array2::from_shape_fn(found.flat().dim(), |_| random.f64() - 0.4);
        let pull = |signature: &Signature, device, paths| {
            let pulled = signature.gradients(device, paths, weights.view(), parameters);
            pulled.unwrap().into_values()
        };
        let (_, of_stack) = pull(plain, &cpu, &stacked);
        let (found, gradients) = pull(windowed, device, paths);
        assert_below!(level_error(&found, expected.flat()), allowed);
        let mut sums: Vec<Array2<f64>> = gradients.x().iter().map(|own| own * 0.0).collect();
        for ((path, window), bar) in self.0.iter().zip(of_stack.x()) {
            let mut sum = sums[*path].slice_mut(s![window.clone(), ..]);
            sum += bar;
        }
        for (found, expected) in gradients.x().iter().zip(&sums) {
            assert_below!(distance(found, expected), allowed, "{windowed:?}");
        }
        for name in parameters {
            let [found, expected] = [&gradients, &of_stack].map(|all| {
                let own = all.parameter(name).unwrap();
                own.to_shape((1, own.len())).unwrap().to_owned()
            });
            assert_below!(
                distance(&found, &expected),
                allowed,
                "{name} of {windowed:?}"
            );
        }
    }
}

fn assert_slides(plain: &Signature, paths: &Paths, [window, stride]: [usize; 2], names: &[&str]) {
    let stack = Stack::new(paths, |points| sliding(points, window, stride));
    let windowed = plain.clone().window(window).stride(stride);
    stack.assert_agrees([plain, &windowed], paths, (&Device::cpu(), 1e-11), names);
}

#[test]
fn sliding_windows_are_paths_of_their_own() {
    let even = ragged(20, &[330, 3, 150], 2);
    for paths in [uneven(20, even.clone()), even] {
        for description in [
            "classical",
            CLASSICAL_WITH_GAIN,
            STIFF,
            TWO_COMPONENTS,
            MANY_STATES,
        ] {
            let memory = kernel(description);
            let plain = Signature::new(&memory, 4).lag(0.01);
            // Long ones run as fans, and short or sparse ones one by one.
            for shape in [[150, 1], [140, 3], [3, 2], [20, 50], [1, 40]] {
                assert_slides(&plain, &paths, shape, &[]);
            }
            let names = memory.parameter_names();
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            assert_slides(&plain, &paths, [150, 1], &names);
            assert_slides(&plain, &paths, [4, 30], &names);
        }
    }
}

#[test]
fn fans_of_one_shape_share_lanes_across_paths() {
    // Some paths end within a fan, and the last vector is not full.
    let lengths = [300, 77, 50, 155, 51, 201];
    for (letters, depth) in [(1, 5), (2, 6), (3, 4), (4, 3), (5, 3), (3, 1)] {
        let paths = ragged(29, &lengths, letters);
        let plain = Signature::new(&kernel("classical"), depth);
        assert_slides(&plain, &paths, [50, 3], &[]);
        let based = plain.transforms(Transforms::new().basepoint(true));
        assert_slides(&based, &paths, [50, 1], &[]);
    }
}

#[test]
fn transforms_and_logarithms_apply_to_each_window() {
    let paths = uneven(21, ragged(21, &[260, 130], 1));
    let all = (Transforms::new().scale(0.6).basepoint(true))
        .lead_lag(true)
        .add_time(true);
    for transforms in [all, all.basepoint(false), all.lead_lag(false)] {
        for (memory, basis) in [("classical", Basis::Brackets), (STIFF, Basis::Expanded)] {
            for depth in [0, 1, 3] {
                let plain = Signature::new(&kernel(memory), depth).transforms(transforms);
                assert_slides(&plain, &paths, [120, 1], &[]);
                assert_slides(&plain.clone().log(basis), &paths, [120, 1], &[]);
                assert_slides(&plain, &paths, [3, 7], &[]);
            }
        }
    }
}

#[test]
fn listed_windows_come_in_their_order() {
    let mut random = fastrand::Rng::with_seed(22);
    let mut listed = vec![0..200, 199..200, 0..1, 0..200];
    listed.extend((0..600).map(|_| {
        let start = random.usize(..199);
        start..random.usize(start + 1..=200)
    }));
    let mut times: Vec<f64> = (0..200).map(|point| f64::from(point / 2) / 100.0).collect();
    times[199] = 1.5;
    let with_jumps = walks(22, 2, 200, 2)
        .with_jumps()
        .with_times(&times)
        .unwrap();
    let stack = Stack::new(&with_jumps, |_| listed.clone());
    for memory in ["classical", STIFF] {
        let plain = Signature::new(&kernel(memory), 3);
        let windowed = plain.clone().windows(&listed);
        stack.assert_agrees(
            [&plain, &windowed],
            &with_jumps,
            (&Device::cpu(), 1e-11),
            &[],
        );
    }
}

#[test]
fn every_device_and_precision_gives_them() {
    let paths = ragged(23, &[150, 70], 2);
    let based = Transforms::new().basepoint(true);
    let requests = [
        (Signature::new(&kernel("classical"), 3), [60, 1]),
        (
            Signature::new(&kernel("classical"), 3).transforms(based),
            [60, 1],
        ),
        (Signature::new(&kernel(CLASSICAL_WITH_GAIN), 2), [60, 1]),
        (Signature::new(&kernel("exponential:rates=1,3"), 2), [60, 5]),
    ];
    for (plain, [window, stride]) in requests {
        let stack = Stack::new(&paths, |points| sliding(points, window, stride));
        for (device, precision) in targets() {
            let windowed = plain
                .clone()
                .window(window)
                .stride(stride)
                .precision(precision);
            stack.assert_agrees(
                [&plain, &windowed],
                &paths,
                (&device, rounding(precision)),
                &[],
            );
        }
    }
    let on_gpu = Signature::new(&kernel("classical"), 3)
        .window(60)
        .compute(&GPU, &paths);
    let device = on_gpu.unwrap().report().device().to_owned();
    assert!(device.starts_with("gpu") && device.ends_with("joins on the cpu"));
}

#[test]
fn fans_with_memory_run_on_a_gpu() {
    let paths = uneven(30, ragged(30, &[900, 420], 2));
    let all = Transforms::new().basepoint(true).lead_lag(true);
    let cases = [
        (STIFF, Transforms::new(), &*GPU, Precision::F32),
        (STIFF, all, &*GPU, gpu_precision()),
        // Its buffers hold only some stations at a time.
        (
            TWO_COMPONENTS,
            Transforms::new(),
            &*SMALL_GPU,
            Precision::F32,
        ),
    ];
    let stack = Stack::new(&paths, |points| sliding(points, 400, 1));
    for (description, transforms, device, precision) in cases {
        let memory = kernel(description);
        let names = memory.parameter_names();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let plain = Signature::new(&memory, 3).transforms(transforms).lag(0.001);
        let windowed = plain.clone().window(400).precision(precision);
        let report = windowed.compute(device, &paths).unwrap().report().clone();
        assert!(report.device().ends_with("joins on the cpu"), "{report}");
        let allowed = rounding(precision).max(1e-11);
        stack.assert_agrees([&plain, &windowed], &paths, (device, allowed), &names);
    }
}

#[test]
fn kernels_without_a_state_space_meet_the_tolerance() {
    let cpu = Device::cpu();
    let calendar = r#"{"type": "piecewise_constant", "breaks": [0, 0.3, 1],
        "values": [[1, 0], [0.4, 2]]}"#;
    let rough = Signature::new(&kernel("fractional:beta=0.7"), 2).tolerance(1e-5);
    let requests = [
        (rough.clone(), 600, [400, 1], &["beta"][..]),
        (
            rough.clone().method(Method::Fft).tolerance(1e-3),
            30,
            [9, 4],
            &[],
        ),
        (Signature::new(&kernel(calendar), 3), 30, [9, 2], &[]),
    ];
    for (plain, points, [window, stride], names) in requests {
        let paths = walks(24, 1, points, 2);
        let windowed = plain.clone().window(window).stride(stride);
        let plan = windowed.plan(&cpu, &paths).unwrap();
        let allowed = plan.report().tolerance().unwrap();
        let stack = Stack::new(&paths, |points| sliding(points, window, stride));
        let planned = windowed.with_plan(plan.values());
        stack.assert_agrees([&plain, &planned], &paths, (&cpu, allowed), names);
    }
}

#[test]
fn the_plan_covers_a_step_that_few_windows_hold() {
    let mut times: Vec<f64> = (0..2000).map(f64::from).collect();
    times[1234] = 1233.0 + 1e-7;
    let paths = walks(25, 1, 2000, 1).with_times(&times).unwrap();
    let plain = Signature::new(&kernel("fractional:beta=0.3"), 2);
    let found = plain.clone().window(3).compute(&Device::cpu(), &paths);
    let stacked = Stack::new(&paths, |points| sliding(points, 3, 1)).paths(&paths);
    let expected = plain
        .tolerance(1e-9)
        .compute(&Device::cpu(), &stacked)
        .unwrap();
    assert_below!(
        level_error(found.unwrap().values(), expected.values().flat()),
        1e-6
    );
}

#[test]
fn the_work_does_not_grow_with_the_window() {
    let paths = walks(26, 1, 3000, 2);
    // One by one, windows of 1000 points would take 6e7 multiply-adds and more.
    let limits = Limits::new().work(1e7);
    for memory in ["classical", STIFF, TWO_COMPONENTS] {
        for window in [100, 1000] {
            let signature = Signature::new(&kernel(memory), 3)
                .window(window)
                .limits(limits);
            for (device, _) in defaults() {
                let rows = signature.compute(&device, &paths).unwrap().into_values();
                assert_eq!(rows.flat().nrows(), 3001 - window);
            }
        }
    }
}

#[test]
fn little_memory_changes_no_value_and_progress_can_cancel() {
    let cpu = Device::cpu();
    let paths = walks(27, 2, 500, 2);
    for window in [4, 200] {
        let signature = Signature::new(&kernel("classical"), 3).window(window);
        let expected = signature.compute(&cpu, &paths).unwrap().into_values();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let record = seen.clone();
        let tight = signature.clone().limits(Limits::new().memory(200_000));
        let watched = tight.progress(move |progress| {
            record.lock().unwrap().push(progress.fraction());
            ControlFlow::Continue(())
        });
        let found = watched.compute(&cpu, &paths).unwrap().into_values();
        assert_below!(level_error(&found, expected.flat()), 1e-13);
        let seen = seen.lock().unwrap();
        assert!(seen.iter().any(|&done| 0.3 < done && done < 0.7));
        assert_below!(1.0 - seen[seen.len() - 2], 1e-9);
        let stopping = signature.progress(|_| ControlFlow::Break(()));
        assert_refused(stopping.compute(&cpu, &paths), ErrorKind::Cancelled, &[]);
    }
}

#[test]
fn bad_requests_name_their_cause() {
    let cpu = Device::cpu();
    let paths = ragged(28, &[9, 4], 2);
    let plain = || Signature::new(&kernel("classical"), 2).precision(Precision::F64);
    let refused = |signature: Signature, kind, words: &[&str]| {
        assert_refused(signature.compute(&cpu, &paths), kind, words);
    };
    refused(plain().window(0), ErrorKind::Usage, &["0 points"]);
    refused(
        plain().window(2).stride(0),
        ErrorKind::Usage,
        &["stride of 0"],
    );
    refused(plain().stride(2), ErrorKind::Usage, &["--window"]);
    refused(
        plain().window(2).prefixes(true),
        ErrorKind::Usage,
        &["prefix"],
    );
    refused(
        plain().window(2).windows(&[0..2, 1..3]),
        ErrorKind::Usage,
        &["list"],
    );
    refused(
        plain().windows(&[0..2, 3..3]),
        ErrorKind::Usage,
        &["window 1"],
    );
    refused(
        plain().windows(&[0..2, 3..5]),
        ErrorKind::Input,
        &["path 1", "4 point"],
    );
    refused(
        plain().window(10),
        ErrorKind::Input,
        &["10 points", "only 9"],
    );
    refused(
        plain().window(2).limits(Limits::new().memory(500)),
        ErrorKind::Limit,
        &["11 sig"],
    );
    assert_refused(
        plain().window(2).stream(&cpu, 1, 2),
        ErrorKind::Unsupported,
        &["window"],
    );

    let rows = |signature: Signature, paths: &Paths| {
        let features = signature.compute(&cpu, paths).unwrap().into_values();
        features.flat().nrows()
    };
    assert_eq!(rows(plain().windows(&[]), &paths), 0);
    assert_eq!(rows(plain().window(3).stride(usize::MAX), &paths), 2);
    assert_eq!(
        rows(plain().window(3).log(Basis::Brackets), &ragged(28, &[], 2)),
        0
    );
}
