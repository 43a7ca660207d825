//! A file that is written under a temporary name, and takes its target's place when it is whole.

use std::collections::BTreeSet;
use std::fs::{File, Metadata};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use super::target::folder_of;

/// The drafts of this process, which a signal's handler must be able to remove.
static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn unfinished() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes all drafts, and calls `then` before another can be made or finished.
pub(super) fn discard_all(then: impl FnOnce()) {
    let drafts = unfinished();
    for draft in drafts.iter() {
        // One that cannot be removed is no reason to keep the others.
        let _ = std::fs::remove_file(draft);
    }
    then();
}

/// Takes a draft off the list, however it ends.
struct Listing(PathBuf);

impl Drop for Listing {
    fn drop(&mut self) {
        unfinished().remove(&self.0);
    }
}

pub(super) struct Draft<'a> {
    target: &'a Path,
    file: NamedTempFile,
    _listing: Listing,
}

impl<'a> Draft<'a> {
    /// Beside the target, so that renaming it is atomic, and with the mode of any new file.
    pub fn new(target: &'a Path) -> io::Result<Self> {
        let create = |path: &Path| {
            File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .open(path)
        };
        let make_in = |folder: &Path| {
            tempfile::Builder::new()
                .prefix(".vsig-")
                .suffix(".part")
                .make_in(folder, create)
        };
        let mut drafts = unfinished();
        let file = match make_in(folder_of(target)) {
            // The user may be allowed to write this file, and no other in its folder.
            Err(_) if target.is_file() => make_in(&std::env::temp_dir())?,
            file => file?,
        };
        drafts.insert(file.path().to_owned());
        let _listing = Listing(file.path().to_owned());
        Ok(Self {
            target,
            file,
            _listing,
        })
    }

    pub fn file(&mut self) -> &mut File {
        self.file.as_file_mut()
    }

    /// Puts the content in the target's place, on the disk.
    pub fn finish(self) -> io::Result<()> {
        let Self {
            target,
            file,
            _listing,
        } = self;
        let old = target.metadata().ok();
        if let Some(old) = &old {
            if !is_replaceable(old, &file.as_file().metadata()?) {
                return overwrite(target, file);
            }
            file.as_file().set_permissions(old.permissions())?;
        }
        file.as_file().sync_all()?;
        match file.persist(target) {
            Ok(_) => sync_folder(folder_of(target)),
            // A file that is mounted by itself, as in a container, cannot be renamed over.
            Err(refused) if old.is_some() => overwrite(target, refused.file),
            Err(refused) => Err(refused.error),
        }
    }
}

/// Whether a new file can stand for the old one: it has no other names, and the same owner.
#[cfg(unix)]
fn is_replaceable(old: &Metadata, new: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    old.nlink() == 1 && old.uid() == new.uid() && old.gid() == new.gid()
}

#[cfg(not(unix))]
fn is_replaceable(_: &Metadata, _: &Metadata) -> bool {
    true
}

fn overwrite(target: &Path, mut draft: NamedTempFile) -> io::Result<()> {
    // A signal waits for the copy, so that it leaves no half of one.
    let _drafts = unfinished();
    let mut file = File::create(target)?;
    draft.rewind()?;
    io::copy(draft.as_file_mut(), &mut file)?;
    file.sync_all()
}

/// Makes a rename last. Otherwise a crash could keep a checkpoint's removal and lose the output.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Windows opens no folders, and some file systems sync none.
        Err(cause) if matches!(cause.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}
