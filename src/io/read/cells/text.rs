//! Bytes to lines of text, whatever their encoding and their line ends.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::source::{ByteSource, unreadable};
use crate::error::{Result, fault, require};
use crate::io::read::knobs;
use crate::remedy::Message;

/// The bytes that are decoded at a time. They fit a core's cache.
const CHUNK: usize = 1 << 16;
/// The bytes from which a format or UTF-16 is recognised.
const SNIFFED: u64 = 4096;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// DOS ends a file with Ctrl-Z.
const END_OF_FILE: char = '\u{1a}';

/// The first bytes of formats that people mistake for ours.
const FOREIGN: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"PAR1", "a Parquet file"),
    (b"ARROW1\0", "an Arrow or Feather file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5.0 MAT-file", "a MATLAB file"),
    (b"VSIG", "a shard, checkpoint or saved stream of vsig"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

/// Bytes whose encoding is known.
pub struct TextFile<'a> {
    source: ByteSource<'a>,
    encoding: &'static Encoding,
}

impl<'a> TextFile<'a> {
    /// A byte-order mark outranks the `label`, and the label outranks the content.
    pub fn new(
        source: ByteSource<'a>,
        label: Option<&str>,
        notices: &mut Vec<Message>,
    ) -> Result<Self> {
        let head = source.head(SNIFFED)?;
        for (magic, what) in FOREIGN {
            require!(
                !head.starts_with(magic),
                Input,
                "this is {what}",
                "save the paths as UTF-8 CSV, .npy or .ts"
            );
        }
        let marked = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
        let given = label.map(encoding_of).transpose()?;
        let encoding = match marked.or(given).or_else(|| unmarked_utf16(&head)) {
            Some(encoding) => encoding,
            None if is_utf8(&source)? => UTF_8,
            None => {
                // Digits and delimiters are the same in every legacy code page, and distinct ids
                // stay distinct.
                let notice = "the file is not UTF-8, so names were read as windows-1252";
                let remedy = knobs::ENCODING.advise("if they look wrong, name the encoding");
                notices.push(Message::new(notice).or(remedy));
                WINDOWS_1252
            }
        };
        Ok(Self { source, encoding })
    }

    pub fn of_str(text: &'a str) -> Self {
        Self {
            source: ByteSource::Memory(text.as_bytes().into()),
            encoding: UTF_8,
        }
    }

    /// Reads from the first line. This ends any earlier reading.
    pub fn lines(&self) -> Result<LineReader<'_>> {
        Ok(LineReader {
            chunks: ChunkDecoder::new(&self.source, self.encoding)?,
            text: String::new(),
            next: 0,
            number: 0,
            ends_in_return: false,
        })
    }

    /// The first lines: as many as `lines`, or fewer once they are `bytes` long.
    pub fn head(&self, lines: usize, bytes: usize) -> Result<String> {
        let mut reader = self.lines()?;
        let mut head = String::new();
        while let Some((number, line)) = reader.next_line()? {
            head.push_str(line);
            head.push('\n');
            if number >= lines || head.len() >= bytes {
                break;
            }
        }
        Ok(head)
    }
}

fn encoding_of(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label(label.as_bytes()).ok_or_else(|| {
        fault!(
            Usage,
            "unknown encoding {label:?}",
            knobs::ENCODING.advise("use a label such as utf-8, windows-1250 or shift_jis")
        )
    })
}

/// In UTF-16, every other byte of digits and Latin letters is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let is_mostly_zero = |first: usize| {
        let every_other = head.iter().skip(first).step_by(2);
        4 * every_other.filter(|&&byte| byte == 0).count() > head.len()
    };
    if is_mostly_zero(1) {
        Some(UTF_16LE)
    } else {
        is_mostly_zero(0).then_some(UTF_16BE)
    }
}

fn is_utf8(source: &ByteSource<'_>) -> Result<bool> {
    let mut chunks = ChunkDecoder::new(source, UTF_8)?;
    while !chunks.is_finished {
        if chunks.decode()?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Decodes a source chunk by chunk.
struct ChunkDecoder<'a> {
    input: Box<dyn Read + 'a>,
    decoder: Decoder,
    bytes: Vec<u8>,
    is_finished: bool,
}

impl<'a> ChunkDecoder<'a> {
    fn new(source: &'a ByteSource<'_>, encoding: &'static Encoding) -> Result<Self> {
        Ok(Self {
            input: source.open()?,
            decoder: encoding.new_decoder_without_bom_handling(),
            bytes: Vec::new(),
            is_finished: false,
        })
    }

    /// The next chunk's text, or `None` if it is malformed.
    fn decode(&mut self) -> Result<Option<String>> {
        self.bytes.clear();
        let mut chunk = self.input.by_ref().take(CHUNK as u64);
        let length = chunk.read_to_end(&mut self.bytes).map_err(unreadable)?;
        self.is_finished = length < CHUNK;
        let room = self
            .decoder
            .max_utf8_buffer_length_without_replacement(length);
        let mut text = String::with_capacity(room.unwrap_or(0));
        let (result, _) = self.decoder.decode_to_string_without_replacement(
            &self.bytes,
            &mut text,
            self.is_finished,
        );
        Ok((result == DecoderResult::InputEmpty).then_some(text))
    }
}

/// Lends a text's lines one at a time.
pub struct LineReader<'a> {
    chunks: ChunkDecoder<'a>,
    /// Decoded text with `\n` for every line end.
    text: String,
    /// Where the next line starts in `text`.
    next: usize,
    /// The number of the last line that was lent.
    number: usize,
    /// Whether the last chunk ended in `\r`, whose `\n` may start this one.
    ends_in_return: bool,
}

impl LineReader<'_> {
    /// The next line without its end, and its number from 1.
    pub fn next_line(&mut self) -> Result<Option<(usize, &str)>> {
        let mut searched = self.next;
        let end = loop {
            if let Some(offset) = self.text[searched..].find('\n') {
                break searched + offset;
            }
            if self.chunks.is_finished {
                return Ok(None);
            }
            self.text.drain(..self.next);
            self.next = 0;
            searched = self.text.len();
            self.append_chunk()?;
            // The end of the file may have taken its marks away.
            searched = searched.min(self.text.len().saturating_sub(1));
            while !self.text.is_char_boundary(searched) {
                searched -= 1;
            }
        };
        let line = &self.text[self.next..end];
        self.next = end + 1;
        self.number += 1;
        Ok(Some((self.number, line)))
    }

    fn append_chunk(&mut self) -> Result<()> {
        let Some(chunk) = self.chunks.decode()? else {
            return Err(fault!(
                Input,
                format!(
                    "the file is not valid {}",
                    self.chunks.decoder.encoding().name()
                ),
                knobs::ENCODING.advise("name its encoding"),
                "save it as UTF-8"
            ));
        };
        require!(
            !chunk.contains('\0'),
            Input,
            "the file holds binary data (a NUL byte)",
            "give CSV, TSV, .npy, .ts or ARFF"
        );
        let mut chunk = chunk.as_str();
        if self.ends_in_return {
            chunk = chunk.strip_prefix('\n').unwrap_or(chunk);
        }
        self.ends_in_return = chunk.ends_with('\r');
        // Files that were joined carry their byte-order marks inside.
        if chunk.contains('\r') || !chunk.is_ascii() && chunk.contains(BYTE_ORDER_MARK) {
            let plain = chunk.replace("\r\n", "\n").replace('\r', "\n");
            self.text.extend(plain.split(BYTE_ORDER_MARK));
        } else {
            self.text.push_str(chunk);
        }
        if self.chunks.is_finished {
            self.text
                .truncate(self.text.trim_end_matches(END_OF_FILE).len());
            if !self.text.is_empty() && !self.text.ends_with('\n') {
                self.text.push('\n');
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_and_letters_may_straddle_chunks() {
        for padding in CHUNK - 3..=CHUNK {
            let first = "x".repeat(padding);
            for (rest, expected) in [("\r\né\rb\u{1a}", "\né\nb\n"), ("é\u{1a}", "é\n")] {
                let text = format!("{first}{rest}");
                let lines = TextFile::of_str(&text).head(usize::MAX, usize::MAX);
                assert_eq!(&lines.unwrap()[padding..], expected);
            }
        }
    }
}
