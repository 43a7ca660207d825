//! The score and the two-sample test.

use vsig::ndarray::{Array1, Array2, Axis, s};
use vsig::{Device, ErrorKind, Limits, Method, Paths, SignatureKernel};

use crate::common::*;

/// The scores by their definition, from the Gram matrix of the sample and then the outcomes.
fn scores_of(gram: &Array2<f64>, sample: usize) -> Array1<f64> {
    let within = gram.slice(s![..sample, ..sample]);
    let mean = (within.sum() - within.diag().sum()) / (sample * (sample - 1)) as f64;
    let against = gram.slice(s![..sample, sample..]);
    mean - 2.0 * against.mean_axis(Axis(0)).unwrap()
}

fn joined(x: &Paths, y: &Paths) -> Paths {
    let points = |paths| (0..Paths::len(paths)).map(move |path| paths.points(path).unwrap());
    Paths::from_ragged(points(x).chain(points(y))).unwrap()
}

#[test]
fn scores_follow_their_definition() {
    let memory = SignatureKernel::new(&kernel("exponential:rates=0.5,3"));
    // The larger sizes cross the edges of tiles.
    for (sample, outcomes) in [(2, 1), (5, 9), (3, 0), (520, 3), (4, 600)] {
        let x = walks(1, sample, 4, 2);
        let y = walks(2, outcomes, 3, 2);
        for normalize in [false, true] {
            let asked = memory.clone().normalize(normalize);
            let exact = asked.clone().nodes(5).gram(&Device::cpu(), &joined(&x, &y));
            let expected = scores_of(exact.unwrap().values(), sample);
            for method in [Method::Collocation, Method::Features] {
                let asked = asked.clone().method(method);
                let found = asked.score(&Device::cpu(), &x, &y).unwrap().into_values();
                assert_eq!(found.len(), outcomes);
                for (found, expected) in found.iter().zip(&expected) {
                    assert_below!((found - expected).abs(), 1e-6, "{sample} by {method}");
                }
            }
        }
    }
}

#[test]
fn a_scores_gradients_are_those_of_its_weighted_matrix() {
    let [x, y] = [ragged(3, &[4, 6, 2], 2), ragged(4, &[5, 3], 2)];
    let cotangent = Array1::from(vec![0.7, -2.0]);
    let weights = Array2::from_shape_fn((5, 5), |pair| match pair {
        (row, column) if row >= 3 || row == column => 0.0,
        (_, column) if column < 3 => cotangent.sum() / 6.0,
        (_, column) => -2.0 / 3.0 * cotangent[column - 3],
    });
    let memory = SignatureKernel::new(&kernel("exponential:rates=0.5,3")).normalize(true);
    for asked in [memory.clone().nodes(2), memory.depth(4)] {
        let all = joined(&x, &y);
        let whole = asked.gram_gradients(&Device::cpu(), &all, weights.view(), &["rates"]);
        let (gram, expected) = whole.unwrap().into_values();
        for (device, precision) in defaults() {
            let pulled = asked.score_gradients(&device, &x, &y, cotangent.view(), &["rates"]);
            let (scores, found) = pulled.unwrap().into_values();
            let allowed = 10.0 * rounding(precision);
            for difference in scores - scores_of(&gram, 3) {
                assert_below!(difference.abs(), allowed);
            }
            for (found, expected) in found.x().iter().chain(found.y()).zip(expected.x()) {
                assert_below!(distance(found, expected), allowed);
            }
            let rates = [&found, &expected].map(|own| own.parameter("rates").unwrap());
            for difference in &rates[0] - &rates[1] {
                assert_below!(difference.abs(), allowed);
            }
        }
    }
}

fn p_value(x: &Paths, y: &Paths, permutations: usize, seed: u64) -> f64 {
    let asked = SignatureKernel::new(&kernel("exponential:rates=1")).nodes(2);
    let test = asked.two_sample_test(&Device::cpu(), x, y, permutations, seed);
    test.unwrap().values().p_value()
}

#[test]
fn the_p_value_nears_that_of_all_splits() {
    let all = walks(5, 7, 5, 2);
    let part = |marks: u32| {
        let chosen = (0..7).filter(|path| marks >> path & 1 == 1);
        Paths::from_ragged(chosen.map(|path| all.points(path).unwrap())).unwrap()
    };
    let asked = SignatureKernel::new(&kernel("exponential:rates=1")).nodes(2);
    let mmd = |marks: u32| {
        let mmd = asked.mmd(&Device::cpu(), &part(marks), &part(!marks));
        mmd.unwrap().into_values()
    };
    let splits: Vec<u32> = (0..128)
        .filter(|marks: &u32| marks.count_ones() == 3)
        .collect();
    for given in [0b000_0111, 0b101_0010, 0b011_1000] {
        let at_least = splits.iter().filter(|&&marks| mmd(marks) >= mmd(given));
        let exact = at_least.count() as f64 / splits.len() as f64;
        // Four standard deviations are 0.01, and one split is 0.029.
        let found = p_value(&part(given), &part(!given), 40_000, 1);
        assert_below!((found - exact).abs(), 0.01);
    }
    for (device, precision) in defaults() {
        let test = asked.two_sample_test(&device, &part(7), &part(!7), 9, 0);
        let statistic = test.unwrap().values().statistic();
        assert_below!((statistic - mmd(7)).abs(), rounding(precision));
    }
}

#[test]
fn the_test_keeps_its_level_and_has_power() {
    const TRIALS: u64 = 400;
    const PATHS: usize = 21;
    const POINTS: usize = 6;
    let rejected = |drift: f64| {
        let rejects = |&trial: &u64| {
            // Pieces of one walk are independent, which walks from neighbouring seeds are not.
            let long = walk(trial, PATHS * POINTS, 2) * (PATHS as f64).sqrt();
            let pieces = long.into_shape_with_order((PATHS, POINTS, 2)).unwrap();
            let (x, y) = pieces.view().split_at(Axis(0), 12);
            let trend = Array2::from_shape_fn((POINTS, 2), |(point, _)| point as f64);
            let y = &y + &(trend * drift / POINTS as f64);
            let [x, y] = [x, y.view()].map(|points| Paths::from_array(points).unwrap());
            p_value(&x, &y, 99, trial) <= 0.1
        };
        (0..TRIALS).filter(rejects).count() as f64 / TRIALS as f64
    };
    // Three standard deviations of a share of 0.1 are 0.045.
    assert_below!((rejected(0.0) - 0.1).abs(), 0.045);
    assert_below!(0.9, rejected(1.5));
}

#[test]
fn equal_paths_tie_and_a_seed_repeats() {
    let same = lines(&[0.7; 6], 3);
    assert_eq!(p_value(&same, &same, 50, 3), 1.0);
    let [x, y] = [walks(6, 10, 5, 2), walks(7, 10, 5, 2)];
    assert_eq!(p_value(&x, &y, 999, 4), p_value(&x, &y, 999, 4));
    assert_ne!(p_value(&x, &y, 999, 4), p_value(&x, &y, 999, 5));
}

#[test]
fn bad_requests_name_their_cause() {
    let [one, some] = [walks(8, 1, 4, 2), walks(9, 40, 4, 2)];
    let asked = SignatureKernel::new(&kernel("classical"));
    let cpu = Device::cpu();
    let score = asked.score(&cpu, &one, &some);
    assert_refused(score, ErrorKind::Input, &["two paths", "sample first"]);
    let test = asked.two_sample_test(&cpu, &some, &some, 0, 0);
    assert_refused(test, ErrorKind::Usage, &["permutations"]);
    let small = asked.limits(Limits::new().memory(10_000));
    let test = small.two_sample_test(&cpu, &some, &some, 9, 0);
    assert_refused(test, ErrorKind::Limit, &["80 x 80"]);
}
