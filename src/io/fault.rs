//! What a reader reports before the file's name is put in front, and the wording that readers share.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

/// The place in a file, the cause and the cure.
#[derive(Debug)]
pub(super) struct Fault(pub String);

pub(super) type Parsed<T> = Result<T, Fault>;

/// Returns early with a formatted [`Fault`].
macro_rules! refuse {
    ($($message:tt)+) => { return Err($crate::io::fault::Fault(format!($($message)+))) };
}
pub(super) use refuse;

impl Fault {
    pub(super) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self(format!("the file is damaged or cut short ({cause}); copy or save it again"))
    }

    pub(super) fn at(self, path: &Path) -> crate::Error {
        crate::Error::in_file(path, self.0)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::damaged("it holds less than its header claims"),
            _ => Self::damaged(error),
        }
    }
}

impl From<zip::result::ZipError> for Fault {
    fn from(error: zip::result::ZipError) -> Self {
        Self::damaged(error)
    }
}

/// Opens a regular file and gives its length. A pipe or a device could block for ever.
pub(super) fn open(path: &Path) -> Parsed<(File, u64)> {
    let unreadable = |error: io::Error| match error.kind() {
        ErrorKind::NotFound => Fault("there is no such file; check the path".into()),
        _ => Fault(format!("cannot be opened ({error}); check the path and its permissions")),
    };
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        refuse!("this is a folder, a pipe or a device; name an ordinary file");
    }
    Ok((File::open(path).map_err(unreadable)?, metadata.len()))
}

/// Up to `count` bytes from the start of a file.
pub(super) fn first_bytes(path: &Path, count: u64) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.0.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn read_whole(path: &Path, limit: u64) -> Parsed<Vec<u8>> {
    let (file, length) = open(path)?;
    if length > limit {
        refuse!("its {length} bytes are past the limit of {} MiB; use a part of it", limit >> 20);
    }
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Runs another crate's decoder, turning its panic on a damaged file into a fault.
pub(super) fn guarded<T>(decode: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(Fault::damaged("its decoder gave up")))
}

/// A user's text as a message shows it: in quotes, short, and with control characters escaped.
pub(crate) fn quoted(text: &str) -> String {
    let mut characters = text.chars();
    let shown: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() { format!("{shown:?}…") } else { format!("{shown:?}") }
}

/// The first few of `names`, for a message.
pub(crate) fn listed<S: AsRef<str>>(names: &[S]) -> String {
    listed_up_to(names, 12)
}

pub(super) fn listed_up_to<S: AsRef<str>>(names: &[S], most: usize) -> String {
    let shown: Vec<_> = names.iter().take(most).map(|name| quoted(name.as_ref())).collect();
    match names.len().saturating_sub(most) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
