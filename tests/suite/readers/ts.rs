//! The `.ts` files of the UEA archive.

use super::*;

#[test]
fn ts_files_with_labels_targets_stamps_or_neither() {
    let expected = Paths::from_ragged([
        array![[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]].view(),
        array![[7.0, 9.0], [8.0, 10.0]].view(),
    ])
    .unwrap();
    let data = read(Reader::new(), TS.replace('\n', "\r\n"));
    assert_eq!(
        (data.paths(), data.labels()),
        (&expected, &["up".to_owned(), "down".to_owned()][..])
    );
    assert_eq!(
        read(
            Reader::new(),
            "@classLabel false\n@data\n1,2,3:4,5,6\n7,8:9,10"
        )
        .paths(),
        &expected
    );
    let stamped = read(Reader::new(), STAMPED);
    assert_eq!(
        (stamped.paths(), stamped.labels()),
        (
            &single(array![[1.0, 3.0], [2.0, 4.0]].view())
                .with_times(&[0.0, 0.5])
                .unwrap(),
            &["0.5".to_owned()][..]
        )
    );
    let staggered = read(
        Reader::new().missing(Missing::Interpolate),
        "@timestamps true\n@data\n(0,0),(4,8):(0,1),(1,5),(4,2)",
    );
    assert_eq!(
        staggered.paths(),
        &single(array![[0.0, 1.0], [2.0, 5.0], [8.0, 2.0]].view())
            .with_times(&[0.0, 1.0, 4.0])
            .unwrap()
    );
    refused(
        TS.replace("2,3:", "?,3:"),
        &["line 7", "path 0, point 1, channel 0"],
    );
    refused(TS.replace(" : down", ""), &["line 10", "labels"]);
    refused(TS.replace("4,5,6:", ""), &["line 7", "1 channel"]);
    refused(
        TS.replace("@DATA", "@equalLength true\n@seriesLength 3\n@data"),
        &["line 12", "@seriesLength"],
    );
    refused(TS.replace("@DATA\n", ""), &["@data"]);
}
