//! The rules for missing values.

use super::*;

#[test]
fn missing_values_follow_the_rule() {
    let text = "time,a,b\n0,1,NA\n1,,4\n4,5,10\n5,6,12\n6,NaN,?\n";
    refused(
        text,
        &["line 2", "path 0, point 0, channel 1 (\"b\")", "--missing"],
    );
    assert_refused(
        Reader::new()
            .missing(Missing::Trim)
            .read_bytes(text.as_bytes()),
        ErrorKind::Input,
        &["line 2"],
    );
    assert_eq!(
        read(Reader::new().missing(Missing::Drop), text).paths(),
        &single(array![[5.0, 10.0], [6.0, 12.0]].view())
            .with_times(&[4.0, 5.0])
            .unwrap()
    );
    assert_eq!(
        read(Reader::new().missing(Missing::Interpolate), text)
            .paths()
            .points(0)
            .unwrap(),
        array![[1.0, 4.0], [2.0, 4.0], [5.0, 10.0], [6.0, 12.0]]
    );
    let padded = npy(
        "<f8",
        false,
        "(2, 3, 1)",
        [1.0, 2.0, f64::NAN, 4.0, 5.0, 6.0]
            .map(f64::to_le_bytes)
            .concat(),
    );
    refused(&padded, &["path 0, point 2", "--missing trim"]);
    let expected = Paths::from_ragged([
        array![[1.0], [2.0]].view(),
        array![[4.0], [5.0], [6.0]].view(),
    ])
    .unwrap();
    assert_eq!(
        read(Reader::new().missing(Missing::Trim), &padded).paths(),
        &expected
    );
}
