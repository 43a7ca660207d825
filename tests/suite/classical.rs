//! Signatures without memory, against Chen's and the shuffle identity.

use vsig::ndarray::{Array1, Array2, Array3, ArrayView1, Axis, array, s};
use vsig::{Paths, Signature, VolterraKernel};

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
