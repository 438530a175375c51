//! What result and checkpoint files share.

use std::path::Path;

use hdf5::types::VarLenUnicode;
use hdf5::{File, FileBuilder, Location};

use crate::error::{Error, Result};

/// Of both kinds of file. A release that changes it must still open every earlier one.
const FORMAT_VERSION: i64 = 2;

/// HDF5's own locks fail on some shared file systems, and would let a reader block a run. None is needed: a
/// published file never changes, and the output's lock keeps two writers apart.
fn options() -> FileBuilder {
    let mut options = File::with_options();
    options.fapl().file_locking(false);
    options
}

pub(super) fn open(path: &Path) -> hdf5::Result<File> {
    options().open(path)
}

pub(super) fn create(path: &Path) -> hdf5::Result<File> {
    // The 1.8 layout has checksums, so damage is an error and not a crash. Later ones also mark a file as in use,
    // and a notebook that died with it open would leave it unreadable.
    let file = options().with_fapl(|access| access.libver_v18()).create(path)?;
    file.new_attr::<i64>().create("format_version")?.write_scalar(&FORMAT_VERSION)?;
    Ok(file)
}

/// Flushes first, since closing alone can hide a full disk.
pub(super) fn close(file: File) -> hdf5::Result<()> {
    file.flush()?;
    file.close()
}

pub(super) fn version(file: &File) -> hdf5::Result<i64> {
    file.attr("format_version")?.read_scalar()
}

pub(super) fn check_version(path: &Path, version: i64) -> Result<()> {
    if version > FORMAT_VERSION {
        let message = format!(
            "it has format version {version}, and this brwp reads up to {FORMAT_VERSION}; upgrade brwp"
        );
        return Err(Error::in_file(path, message));
    }
    Ok(())
}

pub(super) fn unicode(text: &str) -> VarLenUnicode {
    text.replace('\0', "\u{fffd}").parse().expect("no NUL is left")
}

pub(super) fn write_text(place: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    place.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&unicode(text))
}
