//! Where an array comes from: a file, and perhaps a name within it.

use std::fmt;
use std::path::{Path, PathBuf};

use super::cfl;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// One array of several, a sheet, a page, or a slice of a NIfTI volume such as `z=40`.
    pub name: Option<String>,
}

impl Source {
    /// Reads `FILE` or `FILE:NAME`, relative to `folder`.
    pub(crate) fn parse(text: &str, folder: &Path) -> Self {
        // Paths and names may both hold colons, so a file that exists settles it.
        let mut colons = text.rmatch_indices(':').map(|(at, _)| at);
        let existing = colons.clone().find(|&at| folder.join(&text[..at]).is_file());
        let likely = colons.find(|&at| Path::new(&text[..at]).extension().is_some());
        match existing.or(likely).filter(|_| !folder.join(text).exists()) {
            Some(at) => {
                let name = Some(text[at + 1..].to_string()).filter(|name| !name.is_empty());
                Self { path: folder.join(&text[..at]), name }
            }
            None => Self { path: folder.join(text), name: None },
        }
    }

    /// Every file that reading opens.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        if cfl::is_named_by(&self.path) { cfl::pair(&self.path).into() } else { vec![self.path.clone()] }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.path.display())?;
        self.name.as_ref().map_or(Ok(()), |name| write!(formatter, ":{name}"))
    }
}
