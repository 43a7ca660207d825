//! NumPy's files.

use super::*;

#[test]
fn npy_in_every_type_and_order() {
    let array = Array3::from_shape_fn((2, 4, 3), |(i, j, k)| (12 * i + 3 * j + k) as f64 - 5.0);
    type Encode = fn(f64) -> Vec<u8>;
    let types: [(&str, Encode); 7] = [
        ("<f8", |x| x.to_le_bytes().into()),
        (">f8", |x| x.to_be_bytes().into()),
        (">f4", |x| (x as f32).to_be_bytes().into()),
        ("<f2", |x| half::f16::from_f64(x).to_le_bytes().into()),
        ("<i8", |x| (x as i64).to_le_bytes().into()),
        (">i2", |x| (x as i16).to_be_bytes().into()),
        ("|i1", |x| (x as i8).to_le_bytes().into()),
    ];
    for ((element, bytes), fortran) in types
        .into_iter()
        .flat_map(|kind| [(kind, false), (kind, true)])
    {
        let file = npy(
            element,
            fortran,
            "(2, 4, 3)",
            if fortran { array.t() } else { array.view() }
                .iter()
                .copied()
                .flat_map(bytes)
                .collect(),
        );
        let (plain, swapped) = (
            read(Reader::new(), &file),
            read(Reader::new().channels_first(true), &file),
        );
        assert_eq!(plain.paths(), &Paths::from_array(array.view()).unwrap());
        assert_eq!(
            swapped.paths(),
            &Paths::from_array(array.view().permuted_axes([0, 2, 1])).unwrap()
        );
        assert!(plain.notices().is_empty() && swapped.notices()[0].contains("swapped"));
    }
    assert_eq!(
        read(Reader::new(), npy("|u1", false, "(3,)", vec![1, 200, 3])).paths(),
        &single(array![[1.0], [200.0], [3.0]].view())
    );
    assert_eq!(
        read(Reader::new(), npy("|u1", false, "(2, 2)", vec![1, 2, 3, 4])).paths(),
        &single(array![[1.0, 2.0], [3.0, 4.0]].view())
    );
    refused(
        npy("<f8", false, "(1000000000, 1000000000, 1000)", vec![0; 8]),
        &["8 bytes"],
    );
    refused(
        npy("<f8", false, "(1000000000000, 0, 3)", vec![]),
        &["at least one point"],
    );
    refused(npy("<c16", false, "(1,)", vec![0; 16]), &["<c16"]);
    refused(npy("|u1", false, "(1, 1, 1, 1)", vec![0]), &["4 axes"]);
}
