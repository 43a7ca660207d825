//! The files that a command names: its outputs and its kernel.

use std::path::{Path, PathBuf};

use vsig::VolterraKernel;
use vsig::io::Output;

use crate::failure::{Failure, Outcome};

/// What an output will hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// Its name must say which format is meant.
    Array,
    Shard,
}

/// Whether this name stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// Standard output for no name or `-`.
pub fn output(path: Option<&Path>, content: Content) -> Outcome<Output> {
    let Some(path) = path.filter(|path| !is_standard(path)) else {
        return Ok(Output::stdout());
    };
    let output = Output::file(path)?;
    let has_format = output.is_npy() || has_extension(path, "csv");
    if content == Content::Array && !has_format && output.replaced_file().is_some() {
        let name = path.display();
        return Err(Failure::Usage(format!(
            "the output {name} must end in .npy or .csv"
        )));
    }
    Ok(output)
}

/// Refuses to write over an input, or to write two things to one file.
pub fn check_distinct(read: &[&Path], written: &[&Path]) -> Outcome<()> {
    let mut taken: Vec<PathBuf> = read
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    for path in written.iter().filter(|path| !is_standard(path)) {
        let output = Output::file(path)?;
        let Some(file) = output.replaced_file() else {
            continue;
        };
        if taken.iter().any(|other| is_same_file(other, file)) {
            let name = path.display();
            return Err(Failure::Usage(format!(
                "{name} is named twice, and writing it would destroy the other; choose another \
                 name"
            )));
        }
        taken.push(file.to_owned());
    }
    Ok(())
}

/// For names without links. A file can have several, and writing one changes them all.
fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (a.metadata(), b.metadata()) {
        use std::os::unix::fs::MetadataExt;
        return a.dev() == b.dev() && a.ino() == b.ino();
    }
    a == b
}

/// A kernel from JSON, from a short form, or from the file of this name.
pub fn kernel(text: &str) -> Outcome<VolterraKernel> {
    let path = Path::new(text);
    let is_description = text.contains(['{', '=']);
    let looks_like_a_file =
        !is_description && (text.contains(['/', '\\']) || path.extension().is_some());
    match text.parse() {
        Err(_) if path.is_file() || looks_like_a_file => Ok(vsig::io::read_kernel(path)?),
        parsed => Ok(parsed?),
    }
}
