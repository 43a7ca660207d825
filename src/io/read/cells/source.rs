//! Bytes that can be read several times.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// A pipe that brings more than this is copied to a temporary file.
const PIPED_IN_MEMORY: u64 = 1 << 22;

/// The content of a file. A table is read once to learn its columns, and again for its numbers.
pub enum ByteSource<'a> {
    Memory(Cow<'a, [u8]>),
    File(File),
}

/// The error for a source that fails after it was opened.
pub fn unreadable(cause: io::Error) -> Error {
    Error::io("read the input", cause)
}

impl ByteSource<'_> {
    pub fn of_file(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            Ok(Self::File(file))
        } else {
            Self::of_pipe(file)
        }
    }

    /// Keeps what can be read only once.
    pub fn of_pipe(mut pipe: impl Read) -> io::Result<Self> {
        let mut head = Vec::new();
        pipe.by_ref().take(PIPED_IN_MEMORY).read_to_end(&mut head)?;
        if (head.len() as u64) < PIPED_IN_MEMORY {
            return Ok(Self::Memory(head.into()));
        }
        let Ok(mut copy) = tempfile::tempfile() else {
            // A machine with nowhere to write still has memory.
            pipe.read_to_end(&mut head)?;
            return Ok(Self::Memory(head.into()));
        };
        copy.write_all(&head)?;
        io::copy(&mut pipe, &mut copy)?;
        Ok(Self::File(copy))
    }

    /// Reads from the start. A file has one position, so this ends any earlier reading.
    pub fn open(&self) -> Result<Box<dyn Read + '_>> {
        match self {
            Self::Memory(bytes) => Ok(Box::new(&bytes[..])),
            Self::File(file) => {
                let mut file: &File = file;
                file.rewind().map_err(unreadable)?;
                Ok(Box::new(file))
            }
        }
    }

    /// At most this many bytes from the start.
    pub fn head(&self, length: u64) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        let mut start = self.open()?.take(length);
        start.read_to_end(&mut head).map_err(unreadable)?;
        Ok(head)
    }

    /// All the bytes at once.
    pub fn whole(&self) -> Result<Cow<'_, [u8]>> {
        match self {
            Self::Memory(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::File(_) => self.head(u64::MAX).map(Cow::Owned),
        }
    }
}
