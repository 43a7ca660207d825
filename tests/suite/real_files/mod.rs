//! Files shaped like public data sets, each with the numbers that it must give.

mod archives;
mod columns;
mod headers;
mod rows;
mod times;

use vsig::ErrorKind;
use vsig::io::{Dataset, Reader};

use crate::common::assert_refused;

#[track_caller]
fn read(reader: &Reader, text: &str) -> Dataset {
    let data = reader.read_bytes(text.as_bytes());
    data.unwrap_or_else(|error| panic!("{error} in {text:?}"))
}

#[track_caller]
fn refused(reader: &Reader, text: &str, words: &[&str]) {
    assert_refused(reader.read_bytes(text.as_bytes()), ErrorKind::Input, words);
}

/// Each path's values, point after point.
fn values(data: &Dataset) -> Vec<Vec<f64>> {
    let own = |path| data.paths().points(path).unwrap().iter().copied().collect();
    (0..data.paths().len()).map(own).collect()
}

fn times(data: &Dataset, path: usize) -> Vec<f64> {
    data.paths().times(path).unwrap().to_vec()
}

#[track_caller]
fn assert_notes(data: &Dataset, words: &[&str]) {
    let has_all = |notice: &String| words.iter().all(|word| notice.contains(word));
    assert!(
        data.notices().iter().any(has_all),
        "{words:?} are not in {:?}",
        data.notices()
    );
}
