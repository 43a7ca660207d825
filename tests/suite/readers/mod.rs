//! Files as people save them, and the samples that the tests of several formats share.

mod dates;
mod missing;
mod mutated;
mod npy;
mod tables;
mod ts;

use vsig::io::{Dataset, DateOrder, Decimal, Missing, Reader, TimeUnit};
use vsig::ndarray::{Array3, array};
use vsig::{ErrorKind, Paths};

use crate::common::*;

const CLEAN: &str = "id,time,x,y\n7,0,1.5,-2\n7,0.5,1234.25,3\n7,2,0.125,4\n3,1,5,6\n3,4,7,8.5\n";
const TS: &str = "# A comment\n@problemName Two\n@TIMESTAMPS False\n@Dimensions 2\n\
    @classlabel TRUE up down\n@DATA\n1,2,3:4,5,6:up\n\n% another\n7, 8 : 9, 10 : down\n";
const STAMPED: &str = "@timeStamps true\n@targetLabel true\n@data\n\
    (2024-01-01 00:00:00,1),(2024-01-01 12:00:00,2):\
    (2024-01-01 00:00:00,3),(2024-01-01 12:00:00,4):0.5\n";

fn clean() -> Paths {
    let (first, second) = (
        array![[1.5, -2.0], [1234.25, 3.0], [0.125, 4.0]],
        array![[5.0, 6.0], [7.0, 8.5]],
    );
    Paths::from_ragged([first.view(), second.view()])
        .unwrap()
        .with_ragged_times([&[0.0, 0.5, 2.0][..], &[1.0, 4.0]])
        .unwrap()
}

#[track_caller]
fn read(reader: Reader, text: impl AsRef<[u8]>) -> Dataset {
    reader
        .read_bytes(text.as_ref())
        .unwrap_or_else(|error| panic!("{error} in {:?}", String::from_utf8_lossy(text.as_ref())))
}

#[track_caller]
fn refused(text: impl AsRef<[u8]>, words: &[&str]) {
    assert_refused(
        Reader::new().read_bytes(text.as_ref()),
        ErrorKind::Input,
        words,
    );
}

fn npy(element: &str, fortran: bool, shape: &str, data: Vec<u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{element}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        &data,
    ]
    .concat()
}
