//! The container of every format that this crate stores: a versioned JSON header, then records
//! of numbers. Each part has a checksum, and no length is trusted before its bytes have arrived.

use std::io::{self, Read, Write};

use serde_json::Value;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::error::{Error, Result, ensure, error};

pub(crate) struct Format {
    pub magic: [u8; 8],
    pub version: u64,
    pub name: &'static str,
}

impl Format {
    pub fn write_header(&self, writer: &mut impl Write, header: &Value) -> io::Result<()> {
        let text = header.to_string();
        writer.write_all(&self.magic)?;
        write_record(
            writer,
            self.version,
            text.len(),
            [text.as_bytes()].into_iter(),
        )
    }

    pub fn read_header(&self, reader: &mut impl Read) -> Result<Header> {
        let name = self.name;
        let failed = |cause| Error::io(format_args!("read the {name}"), cause);
        ensure!(
            read_up_to(reader, 8).map_err(failed)? == self.magic,
            Input,
            "this is not a {name} of vsig; check the file's name"
        );
        let damaged = || {
            error!(
                Input,
                "the header of the {name} is cut short or damaged, so nothing in it can be used; remove it or restore a copy"
            )
        };
        let (version, text) = read_record(reader).map_err(failed)?.ok_or_else(damaged)?;
        ensure!(
            version <= self.version,
            Unsupported,
            "the {name} has format version {version}, and this release reads up to {}; upgrade vsig",
            self.version
        );
        Ok(Header {
            value: serde_json::from_slice(&text).map_err(|_| damaged())?,
            name,
        })
    }
}

fn write_record<B: AsRef<[u8]>>(
    writer: &mut impl Write,
    tag: u64,
    length: usize,
    parts: impl Iterator<Item = B>,
) -> io::Result<()> {
    let mut hash = Xxh3::new();
    let mut write = |bytes: &[u8]| {
        hash.update(bytes);
        writer.write_all(bytes)
    };
    write(&tag.to_le_bytes())?;
    write(&(length as u64).to_le_bytes())?;
    parts
        .into_iter()
        .try_for_each(|part| write(part.as_ref()))?;
    writer.write_all(&hash.digest().to_le_bytes())
}

fn read_up_to(reader: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(length).read_to_end(&mut bytes).map(|_| bytes)
}

/// `None` at the end, and for a record that is torn or fails its checksum.
fn read_record(reader: &mut impl Read) -> io::Result<Option<(u64, Vec<u8>)>> {
    let mut bytes = read_up_to(reader, 16)?;
    let &[tag, length] = bytes.as_chunks().0 else {
        return Ok(None);
    };
    reader
        .take(u64::from_le_bytes(length))
        .read_to_end(&mut bytes)?;
    let whole = read_up_to(reader, 8)? == xxh3_64(&bytes).to_le_bytes();
    Ok(whole.then(|| (u64::from_le_bytes(tag), bytes.split_off(16))))
}

pub(crate) fn little_endian(numbers: &[f64]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| number.to_le_bytes())
        .collect()
}

pub(crate) fn write_numbers(writer: &mut impl Write, tag: u64, numbers: &[f64]) -> io::Result<()> {
    write_record(
        writer,
        tag,
        size_of_val(numbers),
        numbers.chunks(1 << 13).map(little_endian),
    )
}

pub(crate) fn read_numbers(reader: &mut impl Read) -> io::Result<Option<(u64, Vec<f64>)>> {
    Ok(read_record(reader)?.map(|(tag, bytes)| {
        (
            tag,
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f64::from_le_bytes(bytes))
                .collect(),
        )
    }))
}

/// A header, or a part of one, whose missing fields are errors.
pub(crate) struct Header {
    value: Value,
    name: &'static str,
}

impl Header {
    fn typed<'a, T>(
        &'a self,
        field: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<T> {
        self.value.get(field).and_then(convert).ok_or_else(|| {
            error!(
                Input,
                "the {} has no valid `{field}`; restore a copy", self.name
            )
        })
    }

    pub fn field(&self, field: &str) -> Result<&Value> {
        self.typed(field, Some)
    }

    pub fn part(&self, field: &str) -> Result<Self> {
        Ok(Self {
            value: self.field(field)?.clone(),
            name: self.name,
        })
    }

    pub fn list(&self, field: &str) -> Result<Vec<Self>> {
        Ok(self
            .typed(field, Value::as_array)?
            .iter()
            .map(|value| Self {
                value: value.clone(),
                name: self.name,
            })
            .collect())
    }

    pub fn is_null(&self) -> bool {
        self.value.is_null()
    }

    pub fn number(&self, field: &str) -> Result<f64> {
        self.typed(field, Value::as_f64)
    }

    pub fn numbers(&self, field: &str) -> Result<Vec<f64>> {
        self.typed(field, |value| {
            value.as_array()?.iter().map(Value::as_f64).collect()
        })
    }

    pub fn count(&self, field: &str) -> Result<usize> {
        self.typed(field, |value| value.as_u64()?.try_into().ok())
    }

    pub fn flag(&self, field: &str) -> Result<bool> {
        self.typed(field, Value::as_bool)
    }

    pub fn text(&self, field: &str) -> Result<&str> {
        self.typed(field, Value::as_str)
    }
}
