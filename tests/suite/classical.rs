//! Signatures without memory, against Chen's and the shuffle identity.

use vsig::ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, array, s};
use vsig::{
    Device, ErrorKind, Gradients, Paths, PointSlice, SharedPoints, Signature, Transforms,
    VolterraKernel,
};

use crate::common::*;
use crate::state_space::features;

/// The concatenation product of two flat signatures.
fn chen(left: ArrayView1<'_, f64>, right: ArrayView1<'_, f64>, letters: usize) -> Array1<f64> {
    Array1::from_shape_fn(left.len(), |word| {
        let (mut head, mut tail, mut place, mut sum) = (word, 0, 1, left[word] * right[0]);
        while head > 0 {
            (tail, head) = (
                tail + place * ((head - 1) % letters + 1),
                (head - 1) / letters,
            );
            (sum, place) = (sum + left[head] * right[tail], place * letters);
        }
        sum
    })
}

#[test]
fn a_zero_matrix_gives_the_classical_signature_of_the_mapped_path() {
    let (b, maps, path) = (
        array![[0.5, 0.25, -0.1], [0.2, 0.3, 0.6]],
        Array3::from_shape_fn((2, 2, 3), |(p, i, j)| ((p + 2 * i + 5 * j) as f64).sin()),
        walk(1, 7, 3),
    );
    let mapped = path.dot(
        &(&maps.index_axis(Axis(0), 0) * b.row(0).sum()
            + &maps.index_axis(Axis(0), 1) * b.row(1).sum())
        .t(),
    );
    let exponential = |increment: Array1<f64>| {
        let mut tensor = Array1::<f64>::ones(2047);
        (1..2047).for_each(|word| {
            tensor[word] = tensor[(word - 1) / 2] * increment[(word - 1) % 2]
                / f64::from((word + 1usize).ilog2())
        });
        tensor
    };
    let expected = (1..7)
        .map(|point| exponential(&mapped.row(point) - &mapped.row(point - 1)))
        .reduce(|left, right| chen(left.view(), right.view(), 2))
        .unwrap()
        .insert_axis(Axis(0));
    let zero = VolterraKernel::state_space(Array2::zeros((3, 3)).view(), b.view())
        .unwrap()
        .with_maps(maps.view())
        .unwrap();
    for (device, precision) in targets() {
        assert_below!(
            level_error(
                &features(
                    &Signature::new(&zero, 10).precision(precision),
                    &device,
                    &single(path.view())
                ),
                expected.view()
            ),
            10.0 * rounding(precision)
        );
    }
}

#[test]
fn the_classical_signature_obeys_chens_and_the_shuffle_identity() {
    let path = walk(2, 21, 3);
    let parts = Paths::from_ragged([
        path.view(),
        path.slice(s![..9, ..]),
        path.slice(s![8.., ..]),
    ])
    .unwrap();
    for (device, precision) in targets() {
        let all = features(
            &Signature::new(&kernel("classical"), 4).precision(precision),
            &device,
            &parts,
        );
        assert_below!(
            distance(
                &chen(all.flat().row(1), all.flat().row(2), 3).insert_axis(Axis(0)),
                &all.flat().slice(s![..1, ..]).to_owned()
            ),
            rounding(precision)
        );
        let word = |letters: &[usize]| all.word(letters).unwrap()[0];
        let shuffles = [
            [0, 1, 2, 0],
            [0, 2, 1, 0],
            [0, 2, 0, 1],
            [2, 0, 1, 0],
            [2, 0, 0, 1],
            [2, 0, 0, 1],
        ];
        assert_below!(
            (word(&[0, 1]) * word(&[2, 0])
                - shuffles.iter().map(|letters| word(letters)).sum::<f64>())
            .abs(),
            rounding(precision) / 10.0
        );
    }
}

/// The product of the exponentials of a path's increments.
fn product_of_exponentials(points: ArrayView2<'_, f64>, depth: usize) -> Array1<f64> {
    let letters = points.ncols();
    let width = (0..=depth as u32).map(|level| letters.pow(level)).sum();
    let mut product = Array1::from_shape_fn(width, |word| f64::from(word == 0));
    for point in 1..points.nrows() {
        let increment = &points.row(point) - &points.row(point - 1);
        let mut exponential = Array1::<f64>::ones(width);
        let mut levels = vec![0.0; width];
        for word in 1..width {
            let parent = (word - 1) / letters;
            levels[word] = levels[parent] + 1.0;
            exponential[word] =
                exponential[parent] * increment[(word - 1) % letters] / levels[word];
        }
        product = chen(product.view(), exponential.view(), letters);
    }
    product
}

/// Paths, points, channels and depth. Between them they fill the lanes with paths, pieces and
/// prefixes, use every size of tile, and mirror the top level at odd and even depths.
const SHAPES: [[usize; 4]; 14] = [
    [1, 2, 1, 1],
    [3, 40, 1, 9],
    [9, 70, 2, 7],
    [1, 900, 2, 3],
    [2, 35, 2, 13],
    [17, 33, 3, 4],
    [1, 20, 4, 7],
    [6, 9, 5, 3],
    [5, 400, 7, 1],
    [2, 700, 13, 2],
    [9, 300, 6, 3],
    [1, 150, 7, 4],
    [3, 10, 29, 2],
    [1, 200, 21, 3],
];

/// Lengths from `points` down to about half of that, and in a large batch a path of one point.
fn ragged_batch([paths, points, channels, _]: [usize; 4]) -> Paths {
    let length = |path: usize| {
        if path == 7 {
            1
        } else {
            points - points * (path % 4) / 7
        }
    };
    ragged(3, &(0..paths).map(length).collect::<Vec<_>>(), channels)
}

#[test]
fn awkward_shapes_match_the_product_of_exponentials() {
    for shape @ [.., depth] in SHAPES {
        let paths = ragged_batch(shape);
        let found = features(
            &Signature::new(&kernel("classical"), depth),
            &Device::cpu(),
            &paths,
        );
        let mut expected = Array2::zeros(found.flat().dim());
        for (path, mut row) in expected.outer_iter_mut().enumerate() {
            row.assign(&product_of_exponentials(paths.points(path).unwrap(), depth));
        }
        assert_below!(level_error(&found, expected.view()), 1e-12, "at {shape:?}");
    }
}

fn stacked(gradients: &Gradients) -> Array2<f64> {
    let views: Vec<_> = gradients.x().iter().map(|own| own.view()).collect();
    vsig::ndarray::concatenate(Axis(0), &views).unwrap()
}

#[test]
fn path_gradients_serve_every_route_and_transform() {
    let paths = uneven(6, ragged(6, &[30, 1, 8], 2));
    let transforms = Transforms::new().scale(0.7).lead_lag(true).add_time(true);
    let memories = ["exponential:rates=0", "exponential:rates=0.5,2"];
    for (memory, prefixes) in memories
        .into_iter()
        .flat_map(|own| [(own, false), (own, true)])
    {
        let signature = Signature::new(&kernel(memory), 3)
            .transforms(transforms)
            .prefixes(prefixes);
        // A cotangent that does not lie row after row.
        let values = features(&signature, &Device::cpu(), &paths).into_flat();
        let columns = values.t().as_standard_layout().cos();
        let expected = signature.gradients(&Device::cpu(), &paths, columns.t(), &["rates"]);
        let expected = stacked(&expected.unwrap().into_values().1);
        let found = signature.path_gradients(&Device::cpu(), &paths, columns.t());
        assert_below!(distance(&found.unwrap().into_values(), &expected), 1e-12);
    }
}

#[test]
fn gradients_of_awkward_shapes_match_those_of_the_recursion_with_tables() {
    // The gradient for a rate needs the tables, even where the rate is 0.
    let constant = VolterraKernel::exponential(&[0.0], &[0.8]).unwrap();
    for shape @ [.., depth] in SHAPES {
        let paths = ragged_batch(shape);
        let signature = Signature::new(&constant, depth);
        let values = features(&signature, &Device::cpu(), &paths);
        let weight = |(path, word): (usize, usize)| ((3 * path + word * word) as f64).sin();
        let cotangent = Array2::from_shape_fn(values.flat().dim(), weight);
        let with = |parameters: &[&str]| {
            let found = signature.gradients(&Device::cpu(), &paths, cotangent.view(), parameters);
            found.unwrap().into_values()
        };
        let (own_values, found) = with(&[]);
        let (other_values, expected) = with(&["rates"]);
        assert_eq!(own_values, values);
        assert_below!(
            level_error(&values, other_values.flat()),
            1e-12,
            "at {shape:?}"
        );
        for (found, expected) in found.x().iter().zip(expected.x()) {
            assert_below!(distance(found, expected), 1e-12, "at {shape:?}");
        }
        let alone = signature.path_gradients(&Device::cpu(), &paths, cotangent.view());
        assert_below!(
            distance(&alone.unwrap().into_values(), &stacked(&expected)),
            1e-12
        );
    }
}

#[test]
fn neither_values_nor_gradients_depend_on_the_threads() {
    for [paths, points, channels, depth] in [[1, 20_000, 3, 4], [2, 60, 8, 5], [70, 200, 6, 3]] {
        let paths = walks(4, paths, points, channels);
        let signature = Signature::new(&kernel("classical"), depth);
        let cotangent = features(&signature, &Device::cpu(), &paths).into_flat();
        let with = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let run = || signature.gradients(&Device::cpu(), &paths, cotangent.view(), &[]);
            pool.install(run).unwrap().into_values()
        };
        assert!(with(1) == with(5));
    }
}

/// Paths in f32 or f64, by turns.
struct Mixed(Vec<(Vec<f32>, Vec<f64>)>, usize);

impl SharedPoints for Mixed {
    fn paths(&self) -> usize {
        self.0.len()
    }

    fn channels(&self) -> usize {
        self.1
    }

    fn points(&self, path: usize) -> PointSlice<'_> {
        match path % 2 {
            0 => PointSlice::F32(&self.0[path].0),
            _ => PointSlice::F64(&self.0[path].1),
        }
    }
}

fn shared(paths: &[&[f32]], channels: usize) -> vsig::Result<Paths> {
    let both = |path: &&[f32]| (path.to_vec(), path.iter().map(|&x| x.into()).collect());
    Paths::from_shared(Mixed(paths.iter().map(both).collect(), channels))
}

#[test]
fn shared_and_transformed_points_give_what_their_copies_give() {
    let arrays = [301, 1, 46].map(|points| walk(5, points, 3).mapv(|x| x as f32));
    let copies = Paths::from_ragged(arrays.iter().map(|array| array.view())).unwrap();
    let in_place = shared(&arrays.each_ref().map(|array| array.as_slice().unwrap()), 3).unwrap();
    assert_eq!(in_place, copies);
    for choice in 0..8 {
        let transforms = Transforms::new()
            .scale(if choice & 1 == 0 { 1.0 } else { -1.5 })
            .lead_lag(choice & 2 != 0)
            .add_time(choice & 4 != 0);
        for paths in [in_place.clone(), uneven(5, in_place.clone())] {
            let lifted = transforms.apply(&paths).unwrap();
            let signature = Signature::new(&kernel("classical"), 3).transforms(transforms);
            let found = features(&signature, &Device::cpu(), &paths);
            let mut expected = Array2::zeros(found.flat().dim());
            for (path, mut row) in expected.outer_iter_mut().enumerate() {
                row.assign(&product_of_exponentials(lifted.points(path).unwrap(), 3));
            }
            assert_below!(
                level_error(&found, expected.view()),
                1e-12,
                "with {transforms:?}"
            );
        }
    }
}

#[test]
fn shared_points_are_checked_like_any_others() {
    let refused = |paths: &[&[f32]], channels, words: &[&str]| {
        assert_refused(shared(paths, channels), ErrorKind::Input, words);
    };
    refused(&[&[0.0; 4], &[0.0; 5]], 2, &["path 1", "5 numbers"]);
    refused(&[&[0.0; 4], &[]], 2, &["path 1", "no points"]);
    refused(&[&[]], 0, &["no channels"]);
    for (place, value) in [(3, f32::NAN), (37, f32::INFINITY)] {
        let mut bad = [0.0; 40];
        bad[place] = value;
        let point = format!("point {}, channel 1", place / 2);
        refused(&[&bad], 2, &["path 0", &point]);
        refused(&[&[0.0; 2], &bad], 2, &["path 1", &point]);
    }
    let large = shared(&[&[0.0, 1e30]], 1).unwrap();
    let scaled = Transforms::new().scale(1e290).apply(&large);
    assert_refused(
        scaled,
        ErrorKind::Input,
        &["after the transforms", "point 1"],
    );
}
