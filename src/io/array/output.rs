//! What the writers of arrays share.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::error::{Error, Result};

pub(super) fn write_file(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut writer| {
        write(&mut writer)?;
        writer.flush()
    });
    written.map_err(|error| {
        Error::failed(format!(
            "{}: cannot be written ({error}); check the folder and the disk",
            path.display()
        ))
    })
}

/// Refuses numbers that would overflow in single precision, or all but vanish.
pub(super) fn check_single_precision(path: &Path, numbers: impl Iterator<Item = f64>) -> Result<()> {
    let largest = numbers.map(f64::abs).fold(0.0, f64::max);
    if largest != 0.0 && !(largest as f32).is_normal() {
        return Err(Error::in_file(
            path,
            "the values do not fit this format's single precision; write npy instead",
        ));
    }
    Ok(())
}
