//! The folder `NAME.partial`, in which each writer of `NAME` has a file of its own.
//!
//! Locks exclude nothing across nodes on some file systems, so nothing here relies on one.

use std::fs::{self, DirEntry, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rustix::process::{Pid, test_kill_process};

/// Another machine's processes cannot be seen, so its file counts as abandoned only after this long.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);
const ATTEMPTS: usize = 100;

/// Equal only where process ids mean the same. Host names alone repeat among containers.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = blake3::Hasher::new();
    hasher.update(rustix::system::uname().nodename().to_bytes());
    hasher.update(&fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default());
    hasher.update(fs::read_link("/proc/self/ns/pid").unwrap_or_default().as_os_str().as_encoded_bytes());
    hasher.finalize().to_hex()[..16].into()
});

/// `MACHINE-PROCESS-SERIAL`, which no other writer uses.
pub(super) fn unique_name() -> String {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    format!("{}-{}-{}", *MACHINE, std::process::id(), SERIAL.fetch_add(1, Ordering::Relaxed))
}

/// Clears away what killed runs left in `folder`, and creates `file` there.
pub(super) fn enter(folder: &Path, file: &Path) -> io::Result<()> {
    remove_leftovers(folder);
    for _ in 1..ATTEMPTS {
        match create(folder, file) {
            // Another writer removed the folder while it was empty.
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            outcome => return outcome,
        }
    }
    create(folder, file)
}

/// Removes `file`, and `folder` unless another writer is in it.
pub(super) fn leave(folder: &Path, file: &Path) {
    fs::remove_file(file).ok();
    fs::remove_dir(folder).ok();
}

fn create(folder: &Path, file: &Path) -> io::Result<()> {
    match fs::create_dir(folder) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => File::create(file).map(drop),
    }
}

fn remove_leftovers(folder: &Path) {
    // Version 0.1.0 left a plain file of the folder's name.
    if fs::symlink_metadata(folder).is_ok_and(|found| !found.is_dir()) {
        fs::remove_file(folder).ok();
    }
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let abandoned: Vec<PathBuf> = entries.filter(is_abandoned).map(|entry| entry.path()).collect();
    for file in abandoned {
        fs::remove_file(file).ok();
    }
}

fn is_abandoned(entry: &DirEntry) -> bool {
    let name = entry.file_name();
    let Some((machine, process)) = name.to_str().and_then(writer_of) else { return false };
    if machine == *MACHINE && test_kill_process(process) == Err(rustix::io::Errno::SRCH) {
        return true;
    }
    let modified = entry.metadata().and_then(|found| found.modified());
    modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
}

/// The machine and the process in a name that [`unique_name`] gave.
fn writer_of(name: &str) -> Option<(&str, Pid)> {
    let [machine, process, serial] = name.split('-').collect::<Vec<_>>()[..] else { return None };
    let process = process.parse::<i32>().ok().and_then(Pid::from_raw)?;
    (machine.len() == MACHINE.len() && serial.parse::<u64>().is_ok()).then_some((machine, process))
}
