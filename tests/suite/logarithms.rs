//! Logarithms, the algebra on signatures, and the names of columns.

use std::collections::HashSet;

use vsig::ndarray::{Array1, Array2, ArrayView2, array, s};
use vsig::{Basis, Device, ErrorKind, Features, Paths, Precision, Signature, Transforms};

use crate::common::*;

const BASES: [Basis; 3] = [Basis::Expanded, Basis::Words, Basis::Brackets];
/// Letters and depths, with every length of a specialised loop.
const SHAPES: [(usize, usize); 7] = [(2, 7), (3, 4), (4, 3), (5, 3), (7, 2), (3, 1), (2, 0)];

fn classical(depth: usize) -> Signature {
    Signature::new(&kernel("classical"), depth)
}

fn on_cpu(signature: &Signature, paths: &Paths) -> Features {
    let computed = signature.compute(&Device::cpu(), paths);
    computed.unwrap().into_values()
}

fn outer(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter()
        .flat_map(|a| b.iter().map(move |b| a * b))
        .collect()
}

/// The series of the logarithm, power by power.
fn brute_logarithm(signatures: &Features, row: usize) -> Vec<Array1<f64>> {
    let levels = 0..=signatures.depth();
    let level = |level| signatures.level(level).unwrap().row(row).to_owned();
    let mut x: Vec<Array1<f64>> = levels.clone().map(level).collect();
    x[0].fill(0.0);
    let mut power = x.clone();
    let mut sum = x.clone();
    for exponent in 2..=signatures.depth() {
        let product = |level: usize| {
            let term =
                |cut: usize| Array1::from(outer(&power[cut].to_vec(), &x[level - cut].to_vec()));
            (0..=level).map(term).reduce(|a, b| a + b).unwrap()
        };
        power = levels.clone().map(product).collect();
        let factor = -(-1f64).powi(exponent as i32) / exponent as f64;
        (sum.iter_mut().zip(&power)).for_each(|(sum, own)| sum.scaled_add(factor, own));
    }
    sum
}

/// The level that a name such as `[0,[0,1]]` stands for. It leaves what follows in `text`.
fn expand(text: &mut std::str::Chars<'_>, letters: usize) -> Vec<f64> {
    if let Some(letter) = text.next().unwrap().to_digit(10) {
        return Vec::from_iter((0..letters).map(|own| f64::from(own == letter as usize)));
    }
    let first = expand(text, letters);
    assert_eq!(text.next(), Some(','));
    let second = expand(text, letters);
    assert_eq!(text.next(), Some(']'));
    let pairs = outer(&first, &second)
        .into_iter()
        .zip(outer(&second, &first));
    pairs.map(|(a, b)| a - b).collect()
}

fn letters_of(name: &str) -> Vec<usize> {
    let digits = name.chars().filter_map(|letter| letter.to_digit(10));
    digits.map(|digit| digit as usize).collect()
}

fn noise(seed: u64, shape: (usize, usize)) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    Array2::from_shape_fn(shape, |_| random.f64() - 0.4)
}

#[test]
fn each_basis_holds_the_series_of_the_logarithm() {
    for (letters, depth) in SHAPES {
        let paths = ragged(6, &[7, 1, 4], letters);
        let signatures = on_cpu(&classical(depth), &paths);
        let [expanded, words, brackets] =
            BASES.map(|own| on_cpu(&classical(depth).log(own), &paths));
        for row in 0..paths.len() {
            let mut rest = brute_logarithm(&signatures, row);
            let expected = rest.iter().flatten();
            for (found, expected) in expanded.flat().row(row).iter().zip(expected) {
                assert_below!((found - expected).abs(), 1e-14);
            }
            for (name, coordinate) in brackets.word_names().iter().zip(brackets.flat().row(row)) {
                let bracket = Array1::from(expand(&mut name.chars(), letters));
                rest[letters_of(name).len()].scaled_add(-coordinate, &bracket);
            }
            assert!(rest.iter().flatten().all(|rest| rest.abs() < 1e-13));
        }

        let is_lyndon = |word: &Vec<usize>| (1..word.len()).all(|cut| word[..] < word[cut..]);
        let all = expanded.word_names();
        let all = all[1..].iter().map(|name| letters_of(name));
        let lyndon: Vec<_> = all.clone().filter(is_lyndon).collect();
        for features in [&words, &brackets] {
            let names = features.word_names();
            assert_eq!(
                Vec::from_iter(names.iter().map(|name| letters_of(name))),
                lyndon
            );
            for (column, word) in lyndon.iter().enumerate() {
                assert_eq!(features.word(word).unwrap(), features.flat().column(column));
            }
            let has_column = |word: &Vec<usize>| features.word(word).is_some();
            assert_eq!(all.clone().filter(has_column).count(), lyndon.len());
            assert!(features.word(&[]).is_none() && features.level(depth + 1).is_none());
            for level in 0..=depth {
                let count = lyndon.iter().filter(|word| word.len() == level).count();
                assert_eq!(features.level(level).unwrap().ncols(), count);
            }
        }
        for word in &lyndon {
            let gap = &words.word(word).unwrap() - &expanded.word(word).unwrap();
            assert!(gap.iter().all(|gap| gap.abs() < 1e-14));
        }
    }
}

#[test]
fn two_segments_give_the_baker_campbell_hausdorff_series_on_every_device() {
    let corner = single(array![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]].view());
    let twelfth = 1.0 / 12.0;
    let expected = array![[1.0, 1.0, 0.5, twelfth, twelfth, 0.0, twelfth / 2.0, 0.0]];
    for (device, precision) in targets() {
        let signature = classical(4).log(Basis::Brackets).precision(precision);
        let found = signature.compute(&device, &corner).unwrap();
        assert!(found.report().warnings().is_empty());
        let found = found.into_values().into_flat();
        assert_below!(distance(&found, &expected), rounding(precision));
    }
}

#[test]
fn the_algebra_joins_and_inverts() {
    for (letters, depth) in SHAPES.into_iter().chain([(1, 5)]) {
        let points = walk(7, 9, letters);
        let of =
            |points: ArrayView2<'_, f64>| on_cpu(&classical(depth), &single(points)).into_flat();
        let second = classical(depth).prefixes(true);
        let seconds = on_cpu(&second, &single(points.slice(s![4.., ..]))).into_flat();
        let joined = vsig::join(
            of(points.slice(s![..5, ..])).view(),
            seconds.view(),
            letters,
        );
        let wholes = on_cpu(&second, &single(points.view())).into_flat();
        assert_below!(
            distance(&joined.unwrap(), &wholes.slice(s![4.., ..]).to_owned()),
            1e-14
        );

        for basis in BASES.into_iter().take(if letters == 1 { 1 } else { 3 }) {
            let logarithms = vsig::log(wholes.view(), letters, basis).unwrap();
            let direct = on_cpu(&second.clone().log(basis), &single(points.view()));
            assert_eq!(logarithms, direct.flat());
            let back = vsig::exp(logarithms.view(), letters, basis).unwrap();
            assert_below!(distance(&back, &wholes), 1e-13);
        }
    }
}

/// Compares a gradient with differences, entry by entry.
fn assert_slopes(
    at: &Array2<f64>,
    gradient: &Array2<f64>,
    loss: impl Fn(ArrayView2<'_, f64>) -> f64,
) {
    const STEP: f64 = 1e-5;
    let slope = |index: (usize, usize)| {
        let moved = |step: f64| {
            let mut moved = at.clone();
            moved[index] += step;
            loss(moved.view())
        };
        (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
    };
    assert_below!(
        distance(gradient, &Array2::from_shape_fn(at.dim(), slope)),
        1e-8
    );
}

#[test]
fn the_algebra_has_gradients() {
    for (letters, depth) in [(2, 5), (3, 3), (2, 1), (2, 0)] {
        let a = on_cpu(&classical(depth), &walks(8, 2, 5, letters)).into_flat();
        let b = on_cpu(&classical(depth), &walks(9, 1, 5, letters)).into_flat();
        let weights = noise(1, a.dim());
        let weigh =
            |values: vsig::Result<Array2<f64>>, by: &Array2<f64>| (values.unwrap() * by).sum();
        let (a_bar, b_bar) =
            vsig::join_gradients(a.view(), b.view(), letters, weights.view()).unwrap();
        assert_slopes(&a, &a_bar, |a| {
            weigh(vsig::join(a, b.view(), letters), &weights)
        });
        assert_slopes(&b, &b_bar, |b| {
            weigh(vsig::join(a.view(), b, letters), &weights)
        });
        for basis in BASES {
            let l = vsig::log(a.view(), letters, basis).unwrap();
            let of_l = noise(2, l.dim());
            let a_bar = vsig::log_gradients(a.view(), letters, basis, of_l.view()).unwrap();
            assert_slopes(&a, &a_bar, |a| weigh(vsig::log(a, letters, basis), &of_l));
            let l_bar = vsig::exp_gradients(l.view(), letters, basis, weights.view()).unwrap();
            assert_slopes(&l, &l_bar, |l| {
                weigh(vsig::exp(l, letters, basis), &weights)
            });
        }
    }
}

#[test]
fn logarithms_of_paths_have_gradients() {
    let points = walk(10, 6, 2);
    let with_memory = Signature::new(&kernel("exponential:rates=1,3"), 3).lag(0.2);
    let requests = [
        classical(4).log(Basis::Brackets),
        (classical(3).log(Basis::Words))
            .transforms(Transforms::new().basepoint(true).add_time(true)),
        classical(3).log(Basis::Words).prefixes(true),
        with_memory.log(Basis::Expanded),
    ];
    for signature in requests {
        let paths = single(points.view());
        let values = on_cpu(&signature, &paths).into_flat();
        let weights = noise(3, values.dim());
        let found = signature.path_gradients(&Device::cpu(), &paths, weights.view());
        let found = found.unwrap().into_values();
        let loss = |points: ArrayView2<'_, f64>| on_cpu(&signature, &single(points)).into_flat();
        assert_slopes(&points, &found, |points| (loss(points) * &weights).sum());
        for (device, precision) in defaults() {
            let pulled = signature.gradients(&device, &paths, weights.view(), &[]);
            let (own, gradients) = pulled.unwrap().into_values();
            assert_below!(distance(&own.into_flat(), &values), rounding(precision));
            assert_below!(distance(&gradients.x()[0], &found), rounding(precision));
        }
    }
}

#[test]
fn cancellation_is_warned_of() {
    let warnings = |points: Array2<f64>, precision| {
        let signature = classical(5).log(Basis::Words).precision(precision);
        let computed = signature.compute(&Device::cpu(), &single(points.view()));
        computed.unwrap().report().warnings().to_vec()
    };
    let line = |length: f64| {
        Array2::from_shape_fn((20, 2), |(point, channel)| {
            length * (point * (channel + 1)) as f64 / 40.0
        })
    };
    for precision in [Precision::F32, Precision::F64] {
        assert_eq!(warnings(walk(11, 200, 3), precision), [""; 0]);
        assert_eq!(warnings(1e3 * walk(11, 200, 3), precision), [""; 0]);
        assert_eq!(warnings(line(1.0), precision), [""; 0]);
    }
    for points in [line(1e5), line(1.0) + 1e-11 * walk(12, 20, 2)] {
        let found = warnings(points, Precision::F64);
        assert!(found[0].contains("logarithm") && found[0].contains("cancel"));
    }
}

#[test]
fn names_are_unique_whatever_the_channels_are_called() {
    let channels = ["a", "a,a", "(a)", "[a,b]", "b", "", "\"a\""];
    for log in BASES.map(Some).into_iter().chain([None]) {
        let names = vsig::words(channels, 3, log).unwrap();
        assert_eq!(HashSet::<&String>::from_iter(&names).len(), names.len());
        let signature = log.map_or(classical(3), |basis| classical(3).log(basis));
        let features = on_cpu(&signature, &walks(13, 1, 3, 2));
        assert_eq!(vsig::words(0..2, 3, log).unwrap(), features.word_names());
    }
    assert_refused(
        vsig::words(["a", "a"], 2, None),
        ErrorKind::Usage,
        &["\"a\""],
    );
    assert_refused(
        vsig::words([""; 0], 2, None),
        ErrorKind::Usage,
        &["no channels"],
    );
    for depth in [60, usize::MAX] {
        assert_refused(
            vsig::words(["a", "b"], depth, None),
            ErrorKind::Limit,
            &["depth"],
        );
    }
}

#[test]
fn bad_requests_name_their_cause() {
    let signatures = on_cpu(&classical(2), &walks(14, 3, 4, 2)).into_flat();
    let s = signatures.view();
    let log = |rows, channels| vsig::log(rows, channels, Basis::Words);
    let input = ErrorKind::Input;
    assert_refused(
        log(s, 3),
        input,
        &["width of 7", "4 at depth 1", "13 at depth 2"],
    );
    assert_refused(log(s.slice(s![.., 1..]), 2), input, &["put a column of 1"]);
    assert_refused(log(s, 0), ErrorKind::Usage, &["channels"]);
    assert_refused(log(s, usize::MAX), input, &["fits no depth"]);
    assert_refused(
        vsig::exp(s, 2, Basis::Expanded),
        input,
        &["row 0 begins with 1"],
    );
    let one = array![[0.5]];
    assert_refused(
        vsig::exp(one.view(), 1, Basis::Words),
        ErrorKind::Usage,
        &["`expanded`"],
    );
    let broken = array![[1.0, f64::NAN, 0.0]];
    assert_refused(log(broken.view(), 2), input, &["column 1", "NaN"]);
    let huge = array![[1.0, 1e200, 0.0]];
    assert_refused(
        vsig::join(huge.view(), huge.view(), 1),
        ErrorKind::Overflow,
        &["f64"],
    );
    assert_refused(vsig::join(s, s.slice(s![..2, ..]), 2), input, &["3 rows"]);
    assert_refused(vsig::join(s, s.slice(s![.., ..3]), 2), input, &["depth 2"]);
    assert_refused(
        vsig::log_gradients(s, 2, Basis::Words, s),
        input,
        &["[3, 3]"],
    );
    assert_eq!(log(s.slice(s![..0, ..]), 2).unwrap().dim(), (0, 3));

    let cpu = Device::cpu();
    let with_memory = Signature::new(&kernel("exponential:rates=1"), 2).log(Basis::Words);
    let refused = with_memory.compute(&cpu, &walks(14, 1, 4, 2));
    assert_refused(refused, ErrorKind::Usage, &["classical", "Lie", "expanded"]);
    let refused = classical(2).log(Basis::Words).stream(&cpu, 1, 2);
    assert_refused(refused, ErrorKind::Unsupported, &["stream", "logarithms"]);
}
