//! NumPy's `.npy` format, with any real element type, byte order and memory order.

use super::assemble::{RawPath, assemble};
use super::{Dataset, Reader, quoted};
use crate::error::{Result, ensure, error};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// What follows `'key':` in the header's dictionary.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let after = ['\'', '"']
        .into_iter()
        .find_map(|quote| header.split_once(&format!("{quote}{key}{quote}")))?
        .1;
    Some(after.trim_start().strip_prefix(':')?.trim_start())
}

struct Array<'a> {
    element: &'a str,
    fortran: bool,
    shape: Vec<usize>,
    data: &'a [u8],
}

fn parse(bytes: &[u8]) -> Option<Array<'_>> {
    let (&[major, _], rest) = bytes[MAGIC.len()..].split_first_chunk()?;
    let (length, rest) = match major {
        1 => rest
            .split_first_chunk()
            .map(|(&length, rest)| (usize::from(u16::from_le_bytes(length)), rest))?,
        2 | 3 => rest
            .split_first_chunk()
            .map(|(&length, rest)| (u32::from_le_bytes(length) as usize, rest))?,
        _ => return None,
    };
    let (header, data) = rest.split_at_checked(length)?;
    let header = std::str::from_utf8(header).ok()?;
    let description = field(header, "descr")?;
    let element = description
        .strip_prefix(['\'', '"'])
        .map_or(Some("records"), |rest| rest.split(['\'', '"']).next())?;
    let order = field(header, "fortran_order")
        .filter(|order| order.starts_with("True") || order.starts_with("False"))?;
    let sizes = field(header, "shape")?
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(str::trim)
        .filter(|size| !size.is_empty());
    Some(Array {
        element,
        fortran: order.starts_with("True"),
        shape: sizes
            .map(|size| size.trim_end_matches('L').parse().ok())
            .collect::<Option<_>>()?,
        data,
    })
}

/// The size of an element, and its value given its bits.
type Element = (usize, fn(u64) -> f64);

fn element(name: &str) -> Option<Element> {
    Some(match name.trim_start_matches(['<', '>', '|', '=']) {
        "f8" => (8, f64::from_bits),
        "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
        "f2" => (2, |bits| half::f16::from_bits(bits as u16).into()),
        "i8" => (8, |bits| bits as i64 as f64),
        "i4" => (4, |bits| (bits as i32).into()),
        "i2" => (2, |bits| (bits as i16).into()),
        "i1" => (1, |bits| (bits as i8).into()),
        "u8" => (8, |bits| bits as f64),
        "u4" => (4, |bits| bits as f64),
        "u2" => (2, |bits| bits as f64),
        "u1" | "b1" => (1, |bits| bits as f64),
        _ => return None,
    })
}

pub(super) fn read(reader: &Reader, bytes: &[u8], data: &mut Dataset) -> Result<()> {
    let array = parse(bytes).ok_or_else(|| {
        error!(
            Input,
            "the .npy header is cut short or malformed; save the array again with numpy.save"
        )
    })?;
    let (size, value) = element(array.element).ok_or_else(|| error!(Input, "the array holds elements of type {}; save real numbers, as with x.astype(float). For paths of unequal lengths, pad with NaN and use --missing trim", quoted(array.element)))?;
    let shape = &array.shape;
    let claimed = shape
        .iter()
        .try_fold(size, |bytes, &length| bytes.checked_mul(length));
    ensure!(
        claimed == Some(array.data.len()),
        Input,
        "the header's shape {shape:?} does not match the {} bytes of data that follow; the file is cut short or damaged, so save it again",
        array.data.len()
    );
    let stride = |axis: usize| {
        if array.fortran {
            &shape[..axis]
        } else {
            &shape[axis + 1..]
        }
        .iter()
        .fold(size, |stride, &length| stride.saturating_mul(length))
    };
    let axes: Vec<(usize, usize)> = (0..shape.len().min(4))
        .map(|axis| (shape[axis], stride(axis)))
        .collect();
    let [paths, points, channels] = match (&axes[..], reader.channels_first) {
        (&[points], _) => [(1, 0), points, (1, 0)],
        (&[points, channels], false) | (&[channels, points], true) => [(1, 0), points, channels],
        (&[paths, points, channels], false) | (&[paths, channels, points], true) => {
            [paths, points, channels]
        }
        _ => {
            return Err(error!(
                Input,
                "the array has {} axes; give it the shape (paths, points, channels), (points, channels) or (points,)",
                shape.len()
            ));
        }
    };
    ensure!(
        paths.0 == 0 || points.0 > 0 && channels.0 > 0,
        Input,
        "the array has the shape {shape:?}; a path needs at least one point and one channel"
    );
    if channels.0 > points.0 {
        let remedy = if reader.channels_first {
            "leave out"
        } else {
            "use"
        };
        data.notices.push(format!("the shape {shape:?} was read as {} points of {} channels, which looks swapped; if it is, {remedy} --channels-first", points.0, channels.0));
    }
    let big_endian = array.element.starts_with('>')
        || !array.element.starts_with('<') && cfg!(target_endian = "big");
    let number = |at: usize| {
        let (bytes, append) = (array.data[at..at + size].iter(), |bits: u64, &byte: &u8| {
            bits << 8 | u64::from(byte)
        });
        value(if big_endian {
            bytes.fold(0, append)
        } else {
            bytes.rev().fold(0, append)
        })
    };
    let path = |path: usize| {
        let places = (0..points.0).flat_map(|point| {
            (0..channels.0)
                .map(move |channel| path * paths.1 + point * points.1 + channel * channels.1)
        });
        RawPath {
            values: places.map(number).collect(),
            ..RawPath::default()
        }
    };
    assemble(reader, channels.0, (0..paths.0).map(path), data)
}
