//! What the commands share in printing and writing.

use std::io::{ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::posterior::Posterior;

/// To stdout. A reader that has gone, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("the output cannot be written ({error}); check the disk")))
        }
        _ => Ok(()),
    }
}

pub(super) fn repeat_warnings(posterior: &Posterior) {
    posterior.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}

pub(super) fn refuse_same_file(out: &Path, input: &Path) -> Result<()> {
    let is_same = out.canonicalize().is_ok_and(|out| input.canonicalize().is_ok_and(|input| input == out));
    if is_same {
        Err(Error::in_file(out, "is the file being read; choose another output with --out"))
    } else {
        Ok(())
    }
}
