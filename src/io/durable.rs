//! Files that appear whole or not at all, and a lock that keeps two runs off one output.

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
}

impl Aside {
    pub(crate) fn new(destination: &Path) -> Self {
        Self { path: with_suffix(destination, ".partial"), destination: destination.into() }
    }

    /// Syncs the file and renames it into place. What stood there moves to `previous`, if that is given.
    pub(crate) fn publish(&self, previous: Option<&Path>) -> io::Result<()> {
        File::open(&self.path)?.sync_all()?;
        if let Some(previous) = previous.filter(|_| self.destination.exists()) {
            fs::rename(&self.destination, previous)?;
        }
        fs::rename(&self.path, &self.destination)?;
        // Some network file systems cannot sync a folder; the rename has happened all the same.
        File::open(folder_of(&self.destination)).and_then(|folder| folder.sync_all()).ok();
        Ok(())
    }

    pub(crate) fn failure(&self, cause: impl std::fmt::Display) -> Error {
        let cause = cause.to_string();
        // HDF5 wraps the system's reason in a page of detail.
        let brief = cause
            .split_once("error message = '")
            .and_then(|(_, rest)| rest.split('\'').next())
            .unwrap_or(&cause);
        Error::failed(format!(
            "{}: cannot be written ({brief}); check the space on the disk and the folder",
            self.destination.display()
        ))
    }
}

impl Drop for Aside {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    // A rename would replace a device or a pipe, such as /dev/stdout.
    let (aside, is_special) = (Aside::new(path), fs::metadata(path).is_ok_and(|found| !found.is_file()));
    let written = if is_special {
        fs::write(path, bytes)
    } else {
        fs::write(&aside.path, bytes).and_then(|()| aside.publish(None))
    };
    written.map_err(|error| aside.failure(error))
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
