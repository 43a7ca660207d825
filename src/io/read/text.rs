//! Bytes to text with `\n` line ends.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Result, ensure, error};

pub(super) fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<Cow<'a, str>> {
    let foreign: [(&[u8], &str); 7] = [
        (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz"),
        (b"\xd0\xcf\x11\xe0", "an .xls workbook"),
        (b"\x1f\x8b", "compressed with gzip"),
        (b"PAR1", "a Parquet file"),
        (b"VSIG", "a shard, checkpoint or saved stream of vsig"),
        (b"\xff\xfe\0\0", "UTF-32 text"),
        (b"\0\0\xfe\xff", "UTF-32 text"),
    ];
    for (magic, what) in foreign {
        ensure!(
            !bytes.starts_with(magic),
            Input,
            "this is {what}; save the paths as UTF-8 CSV, .npy or .ts"
        );
    }
    let given = label.map(|label| {
        Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            error!(
                Usage,
                "unknown encoding {label:?}; use a label such as utf-8, windows-1250 or shift_jis"
            )
        })
    });
    let encoding = match (Encoding::for_bom(bytes), given.transpose()?) {
        (Some((marked, _)), _) => marked,
        (None, Some(given)) => given,
        (None, None) => detect(bytes, notices),
    };
    let (mut text, _, malformed) = encoding.decode(bytes);
    ensure!(
        !malformed,
        Input,
        "the file is not valid {}; name its encoding (--encoding), or save it as UTF-8",
        encoding.name()
    );
    ensure!(
        !text.contains('\0'),
        Input,
        "the file holds binary data; the formats are CSV, TSV, .npy and .ts"
    );
    // Files that were joined carry their marks inside, and DOS ends a file with Ctrl-Z.
    if text.contains(['\r', '\u{feff}', '\u{1a}']) {
        text = text
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace('\u{feff}', "")
            .into();
    }
    Ok(text)
}

fn detect(bytes: &[u8], notices: &mut Vec<String>) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(4096)];
    let mostly_zero = |first: usize| {
        4 * head
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            > head.len()
    };
    match () {
        () if mostly_zero(1) => UTF_16LE,
        () if mostly_zero(0) => UTF_16BE,
        () if std::str::from_utf8(bytes).is_ok() => UTF_8,
        () => {
            // Digits and separators are the same in every legacy code page, and distinct ids stay distinct.
            notices.push(
                "the file is not UTF-8, so names were read as windows-1252; if they look wrong, use --encoding".into(),
            );
            WINDOWS_1252
        }
    }
}
