//! ARFF, `.ts` and `.npy` files.

use vsig::ErrorKind;
use vsig::io::{Missing, Reader, TableLayout};

use super::{assert_notes, read, refused, times, values};
use crate::common::assert_refused;

const RELATIONAL: &str = "% It's made up\n@relation 'two paths'\n@attribute bag relational\n\
    @attribute att0 numeric\n@attribute att1 numeric\n@attribute att2 numeric\n@end bag\n\
    @attribute activity {up,'far down'}\n@data\n\
    '1,2,3\\n4,5,6',up\n\"7,8,?\\n9,10,?\",'far down'\n";

#[test]
fn relational_arff_has_a_channel_in_each_inner_row() {
    let data = read(&Reader::new(), RELATIONAL);
    assert_eq!(
        values(&data),
        [
            vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0],
            vec![7.0, 9.0, 8.0, 10.0]
        ]
    );
    assert_eq!(data.labels(), ["up", "far down"]);
    let full = RELATIONAL.replace('?', "0");
    let points = read(&Reader::new().layout(TableLayout::Long), &full);
    assert_eq!(values(&points)[0], [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    refused(
        &Reader::new(),
        &RELATIONAL.replace("5,6", "5"),
        &["line 10", "declares 3"],
    );
}

#[test]
fn flat_arff_holds_series_or_points() {
    let attributes = (1..=150).map(|point| format!("@ATTRIBUTE att{point} REAL\n"));
    let top = format!(
        "@RELATION r\n{}@attribute target {{1,2}}\n",
        String::from_iter(attributes)
    );
    let row = String::from_iter((0..150).map(|point| format!("{point},")));
    let series = read(
        &Reader::new(),
        &format!("{top}@DATA\n{row}2\n% comment\n{row}1\n"),
    );
    assert_eq!(
        values(&series),
        vec![Vec::from_iter((0..150).map(f64::from)); 2]
    );
    assert_eq!(series.labels(), ["2", "1"]);
    refused(
        &Reader::new(),
        &format!("{top}@data\n1,2,1"),
        &["line 154", "ARFF"],
    );
    refused(
        &Reader::new(),
        &format!("{top}@data\n{{0 1, 150 2}}"),
        &["sparse"],
    );

    let points = "@relation r\n@attribute 'sold on' date yyyy-MM-dd\n@attribute units numeric\n\
        @data\n2024-01-01,5\n2024-01-04,7";
    let data = read(&Reader::new(), points);
    assert_eq!(values(&data), [[5.0, 7.0]]);
    assert_eq!(times(&data, 0), [0.0, 3.0]);
}

#[test]
fn ts_lines_that_agree_outrank_a_tag() {
    for tag in [
        "@univariate true",
        "@dimensions 3",
        "@seriesLength 5\n@equalLength true",
        "@timeStamps true",
        "@classLabel true p r",
    ] {
        let text = format!("@classLabel true p q\n{tag}\n@data\n1,2:3,4:p\n5,6:7,8:q");
        let data = read(&Reader::new(), &text);
        assert_eq!(values(&data), [[1.0, 3.0, 2.0, 4.0], [5.0, 7.0, 6.0, 8.0]]);
        assert_notes(&data, &[tag.split(' ').next().unwrap()]);
    }
    refused(
        &Reader::new(),
        "@classLabel false\n@data\n1,2,3:1",
        &["@classLabel"],
    );
}

#[test]
fn ts_channels_of_different_lengths_span_the_same_time() {
    let text = "@data\n0,1,3,2,4:0,10,30";
    refused(
        &Reader::new(),
        text,
        &["line 2", "length", "--missing interpolate"],
    );
    let data = read(&Reader::new().missing(Missing::Interpolate), text);
    assert_eq!(
        values(&data),
        [[0.0, 0.0, 1.0, 5.0, 3.0, 10.0, 2.0, 20.0, 4.0, 30.0]]
    );
    assert_notes(&data, &["length"]);
    let unmeasured = read(&Reader::new().unmeasured(9.0), "@data\n1,2:?\n3,4:");
    assert_eq!(
        values(&unmeasured),
        [[1.0, 9.0, 2.0, 9.0], [3.0, 9.0, 4.0, 9.0]]
    );
}

#[test]
fn an_npy_file_of_several_arrays_is_called_that() {
    let npy = |element: &str| {
        let header = format!("{{'descr': {element}, 'fortran_order': False, 'shape': (2,)}}\n");
        [
            b"\x93NUMPY\x01\x00",
            &[header.len() as u8, 0][..],
            header.as_bytes(),
            &[1, 2],
        ]
        .concat()
    };
    for (file, words) in [
        (npy("'|u1'").repeat(3), "3 in a row"),
        (npy("'|O'"), "pickled"),
        (npy("[('x', '|u1')]"), "records"),
    ] {
        let found = Reader::new().read_bytes(&file);
        assert!(!assert_refused(found, ErrorKind::Input, &["several", words]).contains("damaged"));
    }
}
