//! Streams against batches, and their stored form.

use std::ops::ControlFlow;

use vsig::ndarray::{array, s};
use vsig::{Device, ErrorKind, Paths, Precision, Signature, Stream, Transforms};

use crate::baselines::StateSpace;
use crate::common::*;

/// Pushes the paths in random pieces, each to a random subset, with a save and a restore in
/// between.
fn streamed(signature: &Signature, device: &Device, paths: &Paths, seed: u64) -> Stream {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut stream, mut sent) = (
        signature
            .stream(device, paths.len(), paths.channels())
            .unwrap(),
        vec![0; paths.len()],
    );
    let length = |path: usize| paths.times(path).unwrap().len();
    while (0..paths.len()).any(|path| sent[path] < length(path)) {
        let chosen: Vec<usize> = (0..paths.len())
            .rev()
            .filter(|&path| sent[path] < length(path) && random.bool())
            .collect();
        let ranges: Vec<_> = chosen
            .iter()
            .map(|&path| {
                (
                    path,
                    sent[path]..length(path).min(sent[path] + random.usize(1..7)),
                )
            })
            .collect();
        let points = Paths::from_ragged(ranges.iter().map(|(path, range)| {
            paths
                .points(*path)
                .unwrap()
                .slice_move(s![range.clone(), ..])
        }))
        .unwrap();
        let times = ranges.iter().map(|(path, range)| {
            paths
                .times(*path)
                .unwrap()
                .slice(s![range.clone()])
                .to_vec()
        });
        stream
            .push_to(&chosen, &points.with_ragged_times(times).unwrap())
            .unwrap();
        ranges
            .into_iter()
            .for_each(|(path, range)| sent[path] = range.end);
        if random.usize(..4) == 0 {
            stream = Stream::restore(device, &saved(&stream)[..]).unwrap();
        }
    }
    stream
}

fn saved(stream: &Stream) -> Vec<u8> {
    let mut bytes = Vec::new();
    stream.save(&mut bytes).unwrap();
    bytes
}

#[test]
fn any_cut_into_pushes_gives_the_batch_result() {
    let paths = uneven(1, ragged(1, &[25, 1, 12, 25], 1));
    let lifted = Transforms::new().scale(0.8).lead_lag(true).add_time(true);
    let signature = Signature::new(&StateSpace::sample(2, 3).kernel(), 4).transforms(lifted);
    for (seed, (device, precision)) in (0..).zip(
        targets()
            .into_iter()
            .chain([(SMALL_GPU.clone(), Precision::F32)]),
    ) {
        let stream = streamed(
            &signature.clone().precision(precision),
            &device,
            &paths,
            seed,
        );
        for lag in [0.0, 0.4] {
            let expected = signature
                .clone()
                .lag(lag)
                .compute(&Device::cpu(), &paths)
                .unwrap()
                .into_values();
            assert_below!(
                level_error(&stream.signature_with_lag(lag).unwrap(), expected.flat()),
                rounding(precision),
                "on {device}"
            );
        }
    }
}

#[test]
fn a_fractional_stream_holds_within_its_range() {
    let paths = uneven(2, walks(2, 2, 30, 2));
    for beta in [0.05, 0.6, 0.999] {
        let signature = Signature::new(&kernel(&format!("fractional:beta={beta}")), 3);
        for (device, precision) in defaults() {
            let mut stream = streamed(
                &signature
                    .clone()
                    .stream_range(0.005, 3.0)
                    .precision(precision),
                &device,
                &paths,
                2,
            );
            for lag in [0.0, 0.005, 1.5] {
                let expected = signature
                    .clone()
                    .lag(lag)
                    .tolerance(1e-10)
                    .compute(&Device::cpu(), &paths)
                    .unwrap()
                    .into_values();
                assert_below!(
                    level_error(&stream.signature_with_lag(lag).unwrap(), expected.flat()),
                    stream.report().tolerance().unwrap()
                );
            }
            let at = |time: f64| {
                single(array![[0.0, 0.0]].view())
                    .with_times(&[time])
                    .unwrap()
            };
            assert_refused(
                stream.push_to(&[0], &at(stream.last_time(0).unwrap() + 1e-4)),
                ErrorKind::Input,
                &["smallest step"],
            );
            assert_refused(
                stream.push_to(&[0], &at(3.1)),
                ErrorKind::Input,
                &["horizon"],
            );
            assert_refused(
                stream.signature_with_lag(1e-4),
                ErrorKind::Input,
                &["smallest step"],
            );
            assert_refused(
                stream.signature_with_lag(2.5),
                ErrorKind::Input,
                &["horizon"],
            );
        }
        assert_refused(
            signature.stream(&Device::cpu(), 1, 2),
            ErrorKind::Usage,
            &["stream_range"],
        );
    }
}

#[test]
fn a_rejected_push_leaves_the_state_as_it_was() {
    for (device, precision) in targets() {
        let mut stream = Signature::new(&kernel("exponential:rates=1"), 4)
            .precision(precision)
            .stream(&device, 2, 1)
            .unwrap();
        stream.push(&walks(3, 2, 9, 1)).unwrap();
        let before = saved(&stream);
        let later = |paths: Paths| paths.with_times(&[2.0, 3.0]).unwrap();
        assert_refused(
            stream.push(&walks(3, 2, 2, 1)),
            ErrorKind::Input,
            &["path 0", "does not come after"],
        );
        assert_refused(
            stream.push(&later(walks(3, 2, 2, 2))),
            ErrorKind::Input,
            &["channels"],
        );
        assert_refused(
            stream.push(&later(walks(3, 1, 2, 1))),
            ErrorKind::Input,
            &["push_to"],
        );
        assert_refused(
            stream.push_to(&[1, 1], &later(walks(3, 2, 2, 1))),
            ErrorKind::Input,
            &["twice"],
        );
        assert_refused(
            stream.push_to(&[2], &later(walks(3, 1, 2, 1))),
            ErrorKind::Input,
            &["no path 2"],
        );
        assert_refused(
            stream.push(&later(lines(&[1.0, 1e100], 2))),
            ErrorKind::Overflow,
            &["overflows"],
        );
        assert_eq!(saved(&stream), before);
        stream.push(&later(lines(&[1.0, 2.0], 2))).unwrap();
        assert_ne!(saved(&stream), before);
    }
}

#[test]
fn ticks_in_f32_do_not_drift_and_the_state_does_not_grow() {
    for device in [Device::cpu(), GPU.clone()] {
        let mut stream = Signature::new(&kernel("classical"), 1)
            .precision(Precision::F32)
            .stream(&device, 1, 1)
            .unwrap();
        stream.push(&single(array![[0.0], [1.0]].view())).unwrap();
        let size = saved(&stream).len();
        for tick in (1..=500).map(f64::from) {
            stream
                .push(
                    &single(array![[1.0 + 2e-8 * tick]].view())
                        .with_times(&[1.0 + tick])
                        .unwrap(),
                )
                .unwrap();
        }
        assert_below!(
            (stream.signature().unwrap().flat()[(0, 1)] - 1.00001).abs(),
            2e-7
        );
        assert!(saved(&stream).len() < size + 32);
    }
}

#[test]
fn version_1_of_the_stored_format_opens_and_goes_on() {
    let points = array![[0.0, 1.0], [0.5, 0.25], [-0.25, 0.75], [1.0, 0.5]];
    let whole = single(points.view())
        .with_times(&[0.0, 0.5, 0.75, 1.5])
        .unwrap();
    let samples = [
        (
            &include_bytes!("../stored/prony-v1.stream")[..],
            r#"{"type": "prony", "terms": [
                {"rate": 1, "frequency": 3, "cos": [0.5], "sin": [0.25]}]}"#,
            1e-13,
        ),
        (
            include_bytes!("../stored/fractional-v1.stream"),
            "fractional:beta=0.6",
            1e-6,
        ),
    ];
    for (bytes, description, bound) in samples {
        let expected = Signature::new(&kernel(description), 2)
            .lag(0.25)
            .tolerance(1e-10)
            .transforms(Transforms::new().scale(0.5).add_time(true))
            .compute(&Device::cpu(), &whole)
            .unwrap();
        for (device, _) in targets()
            .into_iter()
            .filter(|(_, precision)| *precision == Precision::F64)
        {
            let mut stream = Stream::restore(&device, bytes).unwrap();
            stream
                .push(
                    &single(points.slice(s![3.., ..]))
                        .with_times(&[1.5])
                        .unwrap(),
                )
                .unwrap();
            assert_below!(
                level_error(&stream.signature().unwrap(), expected.values().flat()),
                bound
            );
        }
    }
}

#[test]
fn every_damaged_or_torn_copy_is_refused() {
    let bytes = include_bytes!("../stored/prony-v1.stream");
    for at in 0..bytes.len() {
        let mut flipped = bytes.to_vec();
        flipped[at] ^= 0x10;
        assert_refused(
            Stream::restore(&Device::cpu(), &flipped[..]),
            ErrorKind::Input,
            &["saved stream"],
        );
        assert_refused(
            Stream::restore(&Device::cpu(), &bytes[..at]),
            ErrorKind::Input,
            &["saved stream"],
        );
    }
}

#[test]
fn a_restored_stream_can_be_cancelled_and_stays_as_it_was() {
    let start = walks(4, 2, 3, 2);
    let times: Vec<f64> = (2..6000).map(f64::from).collect();
    let rest = walks(5, 2, times.len(), 2).with_times(&times).unwrap();
    let signature = Signature::new(&kernel("exponential:rates=0.001"), 2);
    for device in [Device::cpu(), SMALL_GPU.clone()] {
        let mut first = signature.stream(&device, 2, 2).unwrap();
        first.push(&start).unwrap();
        let before = saved(&first);
        let mut stream = Stream::restore(&device, &before[..]).unwrap();
        // Some of the steps have been taken by then.
        stream.set_progress(|progress| match progress.fraction() > 0.0 {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
        assert_refused(stream.push(&rest), ErrorKind::Cancelled, &["cancelled"]);
        assert_eq!(saved(&stream), before);

        stream.set_progress(|_| ControlFlow::Continue(()));
        stream.push(&rest).unwrap();
        first.push(&rest).unwrap();
        assert_eq!(stream.signature().unwrap(), first.signature().unwrap());
    }
}
