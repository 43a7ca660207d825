//! The library's reader, for files, for the text of data frames and for arrays with gaps.

use std::path::PathBuf;
use std::str::FromStr;

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use vsig::Transforms;
use vsig::io::{Dataset, Reader};
use vsig::ndarray::s;

use crate::borrowed::{ListedPoints, ListedTimes};
use crate::paths::{Paths, count_points};
use crate::wording::{exception, keyword};

/// The keywords of `vsig.read`. Every key is there, and `None` leaves the default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ReadOptions {
    layout: Option<String>,
    id_column: Option<String>,
    time_column: Option<String>,
    label_column: Option<String>,
    columns: Option<Vec<String>>,
    ignore_columns: Option<Vec<String>>,
    header: Option<bool>,
    delimiter: Option<u8>,
    decimal: Option<String>,
    encoding: Option<String>,
    date_order: Option<String>,
    time_unit: Option<String>,
    time_scale: Option<f64>,
    dt: Option<f64>,
    channels_first: Option<bool>,
    missing: Option<String>,
    unmeasured: Option<f64>,
    ties: Option<String>,
}

/// Calls a builder method if its option was given.
fn with<T>(reader: Reader, value: Option<T>, set: impl Fn(Reader, T) -> Reader) -> Reader {
    value.into_iter().fold(reader, set)
}

fn parsed<T: FromStr<Err = vsig::Error>>(name: Option<&str>) -> vsig::Result<Option<T>> {
    name.map(str::parse).transpose()
}

impl ReadOptions {
    fn reader(&self) -> vsig::Result<Reader> {
        let mut reader = Reader::new();
        reader = with(reader, parsed(self.layout.as_deref())?, Reader::layout);
        reader = with(reader, self.id_column.as_deref(), Reader::id_column);
        reader = with(reader, self.time_column.as_deref(), Reader::time_column);
        reader = with(reader, self.label_column.as_deref(), Reader::label_column);
        reader = with(reader, self.columns.as_ref(), Reader::columns);
        reader = with(reader, self.ignore_columns.as_ref(), Reader::ignore_columns);
        reader = with(reader, self.header, Reader::header);
        reader = with(reader, self.delimiter, Reader::delimiter);
        reader = with(reader, parsed(self.decimal.as_deref())?, Reader::decimal);
        reader = with(reader, self.encoding.as_deref(), Reader::encoding);
        reader = with(
            reader,
            parsed(self.date_order.as_deref())?,
            Reader::date_order,
        );
        reader = with(
            reader,
            parsed(self.time_unit.as_deref())?,
            Reader::time_unit,
        );
        reader = with(reader, self.time_scale, Reader::time_scale);
        reader = with(reader, self.dt, Reader::dt);
        reader = with(reader, self.channels_first, Reader::channels_first);
        reader = with(reader, parsed(self.missing.as_deref())?, Reader::missing);
        reader = with(reader, self.unmeasured, Reader::unmeasured);
        Ok(with(reader, parsed(self.ties.as_deref())?, Reader::ties))
    }
}

#[derive(FromPyObject)]
pub enum Source {
    Content(PyBackedBytes),
    File(PathBuf),
}

/// A dictionary of what was read.
#[derive(IntoPyObject)]
pub struct Contents<'py> {
    paths: Vec<Bound<'py, PyArray2<f64>>>,
    times: Vec<Bound<'py, PyArray1<f64>>>,
    labels: Vec<String>,
    ids: Vec<String>,
    channel_names: Vec<String>,
    summary: String,
    notices: Vec<String>,
}

impl<'py> Contents<'py> {
    fn of(py: Python<'py>, data: &Dataset) -> Self {
        let paths = data.paths();
        let points = |path| Some(PyArray2::from_array(py, &paths.points(path)?));
        let times = |path| Some(PyArray1::from_array(py, &paths.times(path)?));
        Self {
            paths: (0..paths.len()).filter_map(points).collect(),
            times: (0..paths.len()).filter_map(times).collect(),
            labels: data.labels().to_vec(),
            ids: data.ids().to_vec(),
            channel_names: data.channel_names().to_vec(),
            summary: data.to_string(),
            notices: data.worded_notices(keyword),
        }
    }
}

#[pyfunction]
pub fn read(py: Python<'_>, source: Source, options: ReadOptions) -> PyResult<Contents<'_>> {
    let reader = options.reader().map_err(exception)?;
    let data = py.detach(|| match &source {
        Source::Content(bytes) => reader.read_bytes(bytes),
        Source::File(file) => reader.read_file(file),
    });
    Ok(Contents::of(py, &data.map_err(exception)?))
}

/// Keeps the GIL, since the arrays are the caller's. With `for_basepoint`, the points get the
/// times that they have behind a basepoint, which takes its share of the default grid.
#[pyfunction]
pub fn read_arrays<'py>(
    py: Python<'py>,
    arrays: Vec<ListedPoints<'py>>,
    times: Option<Vec<ListedTimes<'py>>>,
    options: ReadOptions,
    for_basepoint: bool,
) -> PyResult<Contents<'py>> {
    let reader = options.reader().map_err(exception)?;
    let views = Vec::from_iter(arrays.iter().map(ListedPoints::as_array));
    let copy = |own: &ListedTimes<'_>| own.as_array().to_vec();
    let times = times.map(|times| Vec::from_iter(times.iter().map(copy)));
    let data = reader.read_arrays(&views, times.as_deref());
    let data = data.map_err(exception)?;
    let mut contents = Contents::of(py, &data);
    if for_basepoint {
        let based = Transforms::new().basepoint(true).apply(data.paths());
        let based = based.map_err(exception)?;
        let times = |path| Some(PyArray1::from_array(py, &based.times(path)?.slice(s![1..])));
        contents.times = (0..based.len()).filter_map(times).collect();
    }
    Ok(contents)
}

/// A batch of what `read_arrays` returned, in which points may share a time.
#[pyfunction]
pub fn paths_with_jumps(
    arrays: Vec<ListedPoints<'_>>,
    times: Vec<ListedTimes<'_>>,
) -> PyResult<Paths> {
    let lists = times.iter().map(|own| own.as_array().to_vec());
    vsig::Paths::from_ragged(arrays.iter().map(ListedPoints::as_array))
        .and_then(|paths| paths.with_jumps().with_ragged_times(lists))
        .map(|paths| Paths {
            paths,
            points: count_points(&arrays),
        })
        .map_err(exception)
}
