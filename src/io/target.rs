//! What the name of an output really stands for.

use std::io;
use std::path::{Path, PathBuf};

/// A longer chain of links is a loop.
const MOST_LINKS: usize = 40;

#[derive(Clone, Debug)]
pub(super) enum Target {
    Stdout,
    Stderr,
    /// A device, a pipe, or a file that the caller holds open. It is appended to.
    Stream(PathBuf),
    /// An ordinary file, which need not exist yet. No part of its name is a link to it.
    File(PathBuf),
}

impl Target {
    pub fn of(given: &Path) -> io::Result<Self> {
        // A new file under the same name would cut a log off from the shell that writes to it.
        if let Some(standard) = standard_stream(given) {
            return Ok(standard);
        }
        let mut path = given.to_owned();
        for _ in 0..MOST_LINKS {
            let folder = folder_of(&path).canonicalize()?;
            let is_special = path.metadata().is_ok_and(|found| !found.is_file());
            if is_special || holds_descriptors(&folder) {
                return Ok(Self::Stream(path));
            }
            // Unlike `canonicalize`, this follows a link whose target does not exist yet.
            match path.read_link() {
                Ok(target) => path = folder.join(target),
                Err(_) => {
                    return Ok(Self::File(
                        folder.join(path.file_name().unwrap_or_default()),
                    ));
                }
            }
        }
        Err(io::Error::other("its links form a loop"))
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    let named = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    named.unwrap_or(Path::new("."))
}

/// Whether the names in this folder are open file descriptors.
fn holds_descriptors(folder: &Path) -> bool {
    folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd")
}

#[cfg(unix)]
fn standard_stream(path: &Path) -> Option<Target> {
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::MetadataExt;

    let identity = |file: std::fs::Metadata| (file.dev(), file.ino());
    let wanted = identity(path.metadata().ok()?);
    let is_it = |descriptor: BorrowedFd<'_>| {
        let file = descriptor.try_clone_to_owned().map(std::fs::File::from);
        file.and_then(|file| file.metadata())
            .is_ok_and(|found| identity(found) == wanted)
    };
    if is_it(io::stdout().as_fd()) {
        Some(Target::Stdout)
    } else {
        is_it(io::stderr().as_fd()).then_some(Target::Stderr)
    }
}

#[cfg(not(unix))]
fn standard_stream(_: &Path) -> Option<Target> {
    None
}
