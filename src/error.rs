//! The one error type, and the exit status that goes with each kind.

use std::fmt;
use std::path::Path;

/// Why a command or a run did not finish. The message names the place, the cause and the cure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    status: u8,
    message: String,
    /// The job key to blame, with its section.
    key: Option<String>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The run itself went wrong.
    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::with_status(1, message)
    }

    /// The job or an argument is at fault.
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::with_status(2, message)
    }

    /// A file that the user supplied is at fault.
    pub(crate) fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self::input(format!("{}: {message}", path.display()))
    }

    /// A job key is at fault. The message goes on from its name.
    pub(crate) fn in_key(key: &str, message: impl fmt::Display) -> Self {
        Self { key: Some(key.into()), ..Self::input(format!("{key} {message}")) }
    }

    pub(crate) fn missing_key(key: &str, wanted: &str) -> Self {
        let section = key.split('.').next().unwrap_or_default();
        Self::in_key(key, format!("is missing; under [{section}], set it to {wanted}"))
    }

    /// The run stopped at a checkpoint.
    pub(crate) fn stopped(message: impl Into<String>) -> Self {
        Self::with_status(75, message)
    }

    pub(crate) fn with_status(status: u8, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), key: None }
    }

    pub(crate) fn is_stop(&self) -> bool {
        self.status == 75
    }

    pub(crate) fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// With `place` in front of its message.
    pub(crate) fn at(self, place: &str) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// 1 if the run failed, 2 for a bad job or input, 75 if it stopped at a checkpoint and can be resumed.
    pub fn exit_status(&self) -> u8 {
        self.status
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
