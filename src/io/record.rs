//! The container of every format that this crate stores: a versioned JSON header, then records
//! of numbers. Each part has a checksum, and no length is trusted before its bytes have arrived.

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::error::{Error, Result, fault, require};

/// Each of a record's tag, length and checksum is a little-endian u64.
const FIELD_BYTES: u64 = 8;
/// Numbers are turned into bytes this many at a time, so that no record is held twice.
const NUMBERS_AT_ONCE: usize = 1 << 13;

/// A kind of file, and the newest version of it that this release knows.
pub(crate) struct StoredFormat {
    pub magic: [u8; 8],
    pub version: u64,
    /// As messages call it.
    pub name: &'static str,
}

impl StoredFormat {
    /// Writes the magic bytes, and a first record whose tag is the version.
    pub fn write_header(&self, writer: &mut impl Write, header: &impl Serialize) -> io::Result<()> {
        let text = serde_json::to_vec(header)?;
        writer.write_all(&self.magic)?;
        write_record(writer, self.version, text.len(), [&text])
    }

    pub fn read_header<T: DeserializeOwned>(&self, reader: &mut impl Read) -> Result<T> {
        let name = self.name;
        let failed = |cause| Error::io(format_args!("read the {name}"), cause);
        let magic = read_up_to(reader, self.magic.len() as u64).map_err(failed)?;
        require!(
            magic == self.magic,
            Input,
            "this is not a {name} of vsig",
            "check the file's name"
        );
        let Some((version, text)) = read_record(reader).map_err(failed)? else {
            return Err(fault!(
                Input,
                "the header of the {name} is cut short or damaged, so nothing in it can be used",
                "remove it or restore a copy"
            ));
        };
        let newest = self.version;
        require!(
            version <= newest,
            Unsupported,
            "the {name} has format version {version}, and this release reads up to {newest}",
            "upgrade vsig"
        );
        serde_json::from_slice(&text).map_err(|cause| {
            fault!(
                Input,
                "the header of the {name} is damaged: {cause}",
                "restore a copy"
            )
        })
    }
}

/// Writes a tag, the length of the parts in bytes, the parts, and a checksum of all that.
fn write_record(
    writer: &mut impl Write,
    tag: u64,
    length: usize,
    parts: impl IntoIterator<Item = impl AsRef<[u8]>>,
) -> io::Result<()> {
    let mut hash = Xxh3::new();
    let mut write = |bytes: &[u8]| {
        hash.update(bytes);
        writer.write_all(bytes)
    };
    write(&tag.to_le_bytes())?;
    write(&(length as u64).to_le_bytes())?;
    for part in parts {
        write(part.as_ref())?;
    }
    writer.write_all(&hash.digest().to_le_bytes())
}

/// The buffer grows with the bytes that arrive, so a false length costs no memory.
fn read_up_to(reader: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A record's tag and content. `None` at the end, and for one that is torn or fails its checksum.
fn read_record(reader: &mut impl Read) -> io::Result<Option<(u64, Vec<u8>)>> {
    let mut bytes = read_up_to(reader, 2 * FIELD_BYTES)?;
    let &[tag, length] = bytes.as_chunks().0 else {
        return Ok(None);
    };
    reader
        .take(u64::from_le_bytes(length))
        .read_to_end(&mut bytes)?;
    let checksum = read_up_to(reader, FIELD_BYTES)?;
    if checksum != xxh3_64(&bytes).to_le_bytes() {
        return Ok(None);
    }
    bytes.drain(..2 * FIELD_BYTES as usize);
    Ok(Some((u64::from_le_bytes(tag), bytes)))
}

pub(crate) fn little_endian(numbers: &[f64]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|number| number.to_le_bytes())
        .collect()
}

pub(crate) fn write_numbers(writer: &mut impl Write, tag: u64, numbers: &[f64]) -> io::Result<()> {
    let parts = numbers.chunks(NUMBERS_AT_ONCE).map(little_endian);
    write_record(writer, tag, size_of_val(numbers), parts)
}

/// The tag and the numbers of the next record, if it is whole.
pub(crate) fn read_numbers(reader: &mut impl Read) -> io::Result<Option<(u64, Vec<f64>)>> {
    let Some((tag, bytes)) = read_record(reader)? else {
        return Ok(None);
    };
    let words = bytes.as_chunks().0;
    let mut numbers = Vec::new();
    numbers.try_reserve_exact(words.len())?;
    numbers.extend(words.iter().map(|&word| f64::from_le_bytes(word)));
    Ok(Some((tag, numbers)))
}
