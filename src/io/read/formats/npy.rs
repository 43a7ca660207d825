//! NumPy's `.npy` format, with any real element type, byte order and memory order.

use crate::error::{Error, Result, fault, require};
use crate::io::read::assemble::assemble;
use crate::io::read::assemble::raw::{Provenance, RawPaths};
use crate::io::read::choices::TableLayout;
use crate::io::read::dataset::{Dataset, Findings};
use crate::io::read::excerpt::quoted;
use crate::io::read::knobs;
use crate::io::read::options::Reader;
use crate::remedy::{Message, Remedy};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// Stands for the element type of a structured array, whose description is a list.
const RECORDS: &str = "records";

/// An array's header, and all the bytes after it.
struct NpyArray<'a> {
    element: &'a str,
    is_fortran: bool,
    shape: Vec<usize>,
    data: &'a [u8],
}

#[derive(Clone, Copy)]
struct NpyAxis {
    length: usize,
    /// In bytes.
    stride: usize,
}

/// An axis that the array lacks.
const SINGLE: NpyAxis = NpyAxis {
    length: 1,
    stride: 0,
};

struct NpyElement {
    size: usize,
    from_bits: fn(u64) -> f64,
    is_big_endian: bool,
}

pub fn read(reader: &Reader, bytes: &[u8]) -> Result<Dataset> {
    let array = NpyArray::parse(bytes).ok_or_else(|| {
        fault!(
            Input,
            "the .npy header is cut short or malformed",
            "save the array again with numpy.save"
        )
    })?;
    let element = NpyElement::named(array.element).ok_or_else(|| not_real(array.element))?;
    array.check_size()?;
    let shape = &array.shape;
    let [paths, points, channels] = array.axes(reader, element.size)?;
    require!(
        paths.length == 0 || points.length > 0 && channels.length > 0,
        Input,
        "the array has the shape {shape:?}",
        "give a path at least one point and one channel"
    );
    let mut findings = Findings::default();
    if channels.length > points.length {
        let mut notice = Message::new(format!(
            "the shape {shape:?} was read as {} points of {} channels, which looks swapped",
            points.length, channels.length
        ));
        notice = notice.or(knobs::CHANNELS_FIRST.advise(if reader.channels_first {
            "if it is, do not put the channels first"
        } else {
            "if it is, put the channels first"
        }));
        if shape.len() == 2 {
            notice = notice.or(knobs::LAYOUT.set("rows", "read each row as a path"));
        }
        findings.notices.push(notice);
    }

    let mut raw = RawPaths::new(channels.length);
    raw.values.reserve_exact(array.data.len() / element.size);
    for path in 0..paths.length {
        for point in 0..points.length {
            let start = path * paths.stride + point * points.stride;
            let value = |channel| element.value(&array.data[start + channel * channels.stride..]);
            raw.values.extend((0..channels.length).map(value));
        }
        raw.end_path();
    }
    assemble(reader, raw, &Provenance::Array, findings)
}

fn pad_with_nan() -> Remedy {
    knobs::MISSING.set(
        "trim",
        "pad paths of unequal lengths with NaN and have it cut off",
    )
}

fn not_real(element: &str) -> Error {
    let problem = match element {
        "|O" => "the file holds pickled Python objects (\"|O\"), such as several arrays in a list"
            .to_owned(),
        RECORDS => "the file holds records: several named arrays in one".to_owned(),
        _ => format!("the array holds elements of type {}", quoted(element)),
    };
    fault!(
        Input,
        problem,
        "save one array of real numbers, as with numpy.stack or x.astype(float)",
        pad_with_nan()
    )
}

/// What follows `'key':` in the header's dictionary.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let split = |quote: char| header.split_once(&format!("{quote}{key}{quote}"));
    let (_, after) = split('\'').or_else(|| split('"'))?;
    Some(after.trim_start().strip_prefix(':')?.trim_start())
}

impl<'a> NpyArray<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[major, _minor], rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (length, rest) = match major {
            1 => rest.split_at_checked(size_of::<u16>())?,
            2 | 3 => rest.split_at_checked(size_of::<u32>())?,
            _ => return None,
        };
        let length = length.iter().rev().fold(0, append_byte);
        let (header, data) = rest.split_at_checked(length as usize)?;
        let header = std::str::from_utf8(header).ok()?;
        let element = match field(header, "descr")?.strip_prefix(['\'', '"']) {
            Some(name) => name.split(['\'', '"']).next()?,
            None => RECORDS,
        };
        let order = field(header, "fortran_order")?;
        let is_fortran = order.starts_with("True");
        if !is_fortran && !order.starts_with("False") {
            return None;
        }
        let (lengths, _) = field(header, "shape")?.strip_prefix('(')?.split_once(')')?;
        let lengths = lengths
            .split(',')
            .map(str::trim)
            .filter(|length| !length.is_empty());
        // Python 2 ends a long integer with L.
        let shape = lengths.map(|length| length.trim_end_matches('L').parse().ok());
        Some(Self {
            element,
            is_fortran,
            shape: shape.collect::<Option<_>>()?,
            data,
        })
    }

    /// The bytes that the header announces.
    fn size(&self) -> Option<usize> {
        let element = NpyElement::named(self.element)?;
        self.shape
            .iter()
            .try_fold(element.size, |bytes, &length| bytes.checked_mul(length))
    }

    /// The array that a later call of `numpy.save` appended to the same file.
    fn next(&self) -> Option<Self> {
        Self::parse(self.data.get(self.size()?..)?)
    }

    fn check_size(&self) -> Result<()> {
        let shape = &self.shape;
        let arrays = 1 + std::iter::successors(self.next(), Self::next).count();
        require!(
            arrays == 1,
            Input,
            "the file holds several arrays, {arrays} in a row, the first of shape {shape:?}",
            "save each in a file of its own",
            "save them as one with numpy.stack",
            pad_with_nan()
        );
        let bytes = self.data.len();
        require!(
            self.size() == Some(bytes),
            Input,
            "the header's shape {shape:?} does not match the {bytes} bytes of data that follow",
            "the file is cut short or damaged, so save it again"
        );
        Ok(())
    }

    /// The axes of the paths, the points and the channels.
    fn axes(&self, reader: &Reader, element_size: usize) -> Result<[NpyAxis; 3]> {
        let shape = &self.shape;
        let axis = |axis: usize| {
            let faster = if self.is_fortran {
                &shape[..axis]
            } else {
                &shape[axis + 1..]
            };
            NpyAxis {
                length: shape[axis],
                stride: faster
                    .iter()
                    .fold(element_size, |all, &own| all.saturating_mul(own)),
            }
        };
        Ok(match (shape.len(), reader.channels_first) {
            (1, _) => [SINGLE, axis(0), SINGLE],
            (2, _) if reader.layout == Some(TableLayout::Rows) => [axis(0), axis(1), SINGLE],
            (2, false) => [SINGLE, axis(0), axis(1)],
            (2, true) => [SINGLE, axis(1), axis(0)],
            (3, false) => [axis(0), axis(1), axis(2)],
            (3, true) => [axis(0), axis(2), axis(1)],
            (axes, _) => {
                return Err(fault!(
                    Input,
                    "the array has {axes} axes",
                    "give it the shape (paths, points, channels), (points, channels) or (points,)"
                ));
            }
        })
    }
}

fn append_byte(bits: u64, byte: &u8) -> u64 {
    (bits << 8) | u64::from(*byte)
}

impl NpyElement {
    fn named(name: &str) -> Option<Self> {
        let (size, from_bits): (usize, fn(u64) -> f64) =
            match name.trim_start_matches(['<', '>', '|', '=']) {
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
            };
        let is_native = !name.starts_with(['<', '>']);
        Some(Self {
            size,
            from_bits,
            is_big_endian: name.starts_with('>') || is_native && cfg!(target_endian = "big"),
        })
    }

    /// The element at the start of these bytes.
    fn value(&self, bytes: &[u8]) -> f64 {
        let bytes = bytes[..self.size].iter();
        (self.from_bits)(if self.is_big_endian {
            bytes.fold(0, append_byte)
        } else {
            bytes.rev().fold(0, append_byte)
        })
    }
}
