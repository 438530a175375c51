//! Files that appear whole or not at all, and a lock that keeps two runs off one output.

mod staging;

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Bytes that an ordinary user may still write beside `path`.
pub(crate) fn free_space(path: &Path) -> Option<f64> {
    let disk = rustix::fs::statvfs(folder_of(path)).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail as f64 * disk.f_frsize as f64)
}

/// A file being written beside its destination. Dropped unpublished, it is removed.
pub(crate) struct Aside {
    pub path: PathBuf,
    destination: PathBuf,
    /// Why the file could not be created, which says more than the failure of the write that follows.
    obstacle: Option<io::Error>,
}

impl Aside {
    pub(crate) fn new(destination: &Path) -> Self {
        let folder = with_suffix(destination, ".partial");
        let path = folder.join(staging::unique_name());
        let obstacle = staging::enter(&folder, &path).err();
        Self { path, destination: destination.into(), obstacle }
    }

    /// Syncs the file and renames it into place. What stood there moves to `previous`, if that is given.
    pub(crate) fn publish(&self, previous: Option<&Path>) -> io::Result<()> {
        File::open(&self.path)?.sync_all()?;
        if let Some(Err(error)) = previous.map(|previous| fs::rename(&self.destination, previous))
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(error);
        }
        fs::rename(&self.path, &self.destination)?;
        // Some network file systems cannot sync a folder; the rename has happened all the same.
        File::open(folder_of(&self.destination)).and_then(|folder| folder.sync_all()).ok();
        Ok(())
    }

    pub(crate) fn failure(&self, cause: impl std::fmt::Display) -> Error {
        let cause = self.obstacle.as_ref().map_or_else(|| cause.to_string(), io::Error::to_string);
        unwritten(&self.destination, &cause)
    }
}

impl Drop for Aside {
    fn drop(&mut self) {
        staging::leave(folder_of(&self.path), &self.path);
    }
}

fn unwritten(path: &Path, cause: &str) -> Error {
    // HDF5 wraps the system's reason in a page of detail.
    let brief =
        cause.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next()).unwrap_or(cause);
    Error::failed(format!(
        "{}: cannot be written ({brief}); check the space on the disk and the folder",
        path.display()
    ))
}

pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    // A rename would replace a device or a pipe, such as /dev/stdout.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes).map_err(|error| unwritten(path, &error.to_string()));
    }
    let aside = Aside::new(path);
    fs::write(&aside.path, bytes).and_then(|()| aside.publish(None)).map_err(|error| aside.failure(error))
}

/// Held for as long as a run may write to an output. The system releases it if the process dies.
pub(crate) struct OutputLock {
    path: PathBuf,
    _file: File,
}

impl OutputLock {
    /// Also proves that the folder is writable.
    pub(crate) fn acquire(output: &Path) -> Result<Self> {
        let path = with_suffix(output, ".lock");
        loop {
            let file = File::options().create(true).append(true).open(&path).map_err(|error| {
                let folder = folder_of(output).display();
                Error::in_file(output, format!("cannot write in the folder {folder} ({error}); create it, or choose another with --out"))
            })?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::in_file(
                        output,
                        "another run is writing this output; wait for it, or choose another with --out",
                    ));
                }
                Err(TryLockError::Error(error)) => {
                    tracing::warn!(
                        "{}: cannot be locked ({error}); make sure that no other run has this output",
                        path.display()
                    );
                    return Ok(Self { path, _file: file });
                }
            }
            // The last holder may have removed the file between our opening and our locking it.
            if fs::metadata(&path).ok().map(|found| found.ino())
                == file.metadata().ok().map(|held| held.ino())
            {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for OutputLock {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}
