//! The basepoint, against paths that are given one by hand.

use std::ops::ControlFlow;

use vsig::io::{GramJob, Output, Reader};
use vsig::ndarray::{Array2, Axis, array, concatenate, s};
use vsig::{Device, ErrorKind, Paths, Signature, SignatureKernel, Transforms};

use crate::common::*;

fn based() -> Transforms {
    Transforms::new().basepoint(true)
}

/// The same points after the origin, without times.
fn from_origin(paths: &Paths) -> Paths {
    let origin = Array2::zeros((1, paths.channels()));
    let of_path = |path| concatenate![Axis(0), origin, paths.points(path).unwrap()];
    let points: Vec<_> = (0..paths.len()).map(of_path).collect();
    Paths::from_ragged(points.iter().map(|own| own.view())).unwrap()
}

/// The same for paths with times and two points at least.
fn from_origin_in_time(paths: &Paths) -> Paths {
    let of_path = |path| {
        let times = paths.times(path).unwrap().to_vec();
        [vec![2.0 * times[0] - times[1]], times].concat()
    };
    let times = (0..paths.len()).map(of_path);
    from_origin(paths).with_ragged_times(times).unwrap()
}

#[test]
fn its_time_follows_from_where_the_times_come_from() {
    let times = |paths: Paths| -> Vec<Vec<f64>> {
        let based = based().apply(&paths).unwrap();
        let of_path = |path| based.times(path).unwrap().to_vec();
        (0..based.len()).map(of_path).collect()
    };
    let paths = || ragged(1, &[2, 1], 1);
    assert_eq!(times(paths()), [vec![0.0, 0.5, 1.0], vec![0.0, 1.0]]);
    let stepped = paths().with_dt(0.25).unwrap();
    assert_eq!(times(stepped), [vec![-0.25, 0.0, 0.25], vec![-0.25, 0.0]]);
    let lone = walks(1, 1, 1, 1).with_dt(0.25).unwrap();
    assert_eq!(times(lone), [[-0.25, 0.0]]);
    let given = paths()
        .with_ragged_times([&[3.0, 5.0][..], &[7.0]])
        .unwrap();
    assert_eq!(times(given), [vec![1.0, 3.0, 5.0], vec![6.0, 7.0]]);

    let read = |reader: Reader| reader.read_bytes(b"x\n4\n6\n").unwrap().into_paths();
    assert_eq!(times(read(Reader::new())), [[0.0, 0.5, 1.0]]);
    assert_eq!(times(read(Reader::new().dt(2.0))), [[-2.0, 0.0, 2.0]]);

    let early = single(array![[1.0], [2.0]].view()).with_times(&[-1.5e308, 0.0]);
    let refused = based().apply(&early.unwrap());
    assert_refused(refused, ErrorKind::Input, &["basepoint", "finite"]);
}

#[test]
fn signatures_and_their_gradients_are_those_of_the_longer_paths() {
    let untimed = ragged(2, &[5, 1, 2, 9], 2);
    let timed = uneven(2, ragged(3, &[5, 2, 9], 2));
    let pairs = [
        (from_origin(&untimed), untimed),
        (from_origin_in_time(&timed), timed),
    ];
    let all = Transforms::new().scale(0.7).lead_lag(true).add_time(true);
    let cpu = Device::cpu();
    for (by_hand, paths) in &pairs {
        for memory in ["classical", "exponential:rates=1,4"] {
            for (others, prefixes) in [(Transforms::new(), false), (all, false), (all, true)] {
                let signature = Signature::new(&kernel(memory), 3).prefixes(prefixes);
                let plain = signature.clone().transforms(others);
                let expected = plain.compute(&cpu, by_hand).unwrap().into_values();
                let weights = expected.flat().mapv(f64::cos);
                let pull = |signature: &Signature, paths| {
                    let pulled = signature.gradients(&cpu, paths, weights.view(), &[]);
                    pulled.unwrap().into_values()
                };
                let (values, gradients) =
                    pull(&signature.transforms(others.basepoint(true)), paths);
                assert_below!(level_error(&values, expected.flat()), 1e-13);
                for (found, longer) in gradients.x().iter().zip(pull(&plain, by_hand).1.x()) {
                    let expected = longer.slice(s![1.., ..]).to_owned();
                    assert_below!(distance(found, &expected), 1e-13);
                }
            }
        }
    }
}

#[test]
fn each_batch_of_a_kernel_keeps_its_own_rule_for_times() {
    let x = ragged(4, &[4, 1, 6], 2);
    let y = uneven(4, ragged(5, &[3, 5], 2));
    let weights = Array2::from_shape_fn((3, 2), |(row, column)| (row + 3 * column) as f64 - 2.5);
    let plain = SignatureKernel::new(&kernel("exponential:rates=2")).auto_scale(true);
    for (device, precision) in defaults() {
        let pull = |kernel: &SignatureKernel, x: &Paths, y: &Paths| {
            let pulled = kernel.cross_gram_gradients(&device, x, y, weights.view(), &[]);
            pulled.unwrap()
        };
        let found = pull(&plain.clone().transforms(based()), &x, &y);
        let expected = pull(&plain, &from_origin(&x), &from_origin_in_time(&y));
        assert_eq!(found.report().scale(), expected.report().scale());
        let (values, gradients) = found.values();
        let (expected_values, longer) = expected.values();
        assert_below!(distance(values, expected_values), rounding(precision));
        let found = gradients.x().iter().chain(gradients.y());
        for (found, longer) in found.zip(longer.x().iter().chain(longer.y())) {
            let expected = longer.slice(s![1.., ..]).to_owned();
            assert_below!(distance(found, &expected), rounding(precision));
        }
    }
}

#[test]
fn a_checkpoint_without_it_serves_no_job_with_it() {
    let folder = tempfile::tempdir().unwrap();
    let paths = walks(6, 20, 10, 2);
    let run = |transforms| {
        let kernel = SignatureKernel::new(&kernel("classical")).transforms(transforms);
        let stopping = kernel.progress(|progress| {
            if progress.fraction() > 0.7 {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        let job = GramJob::new(&stopping, &paths).checkpoint(folder.path().join("job"));
        job.run(&Device::cpu(), &Output::stdout()).unwrap_err()
    };
    assert_eq!(run(Transforms::new()).kind(), ErrorKind::Cancelled);
    assert!(run(based()).to_string().contains("belongs to a run with"));
}

#[test]
fn a_stream_refuses_it() {
    let signature = Signature::new(&kernel("classical"), 2).transforms(based());
    let refused = signature.stream(&Device::cpu(), 1, 2);
    assert_refused(refused, ErrorKind::Unsupported, &["basepoint", "origin"]);
}
