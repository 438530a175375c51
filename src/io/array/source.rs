//! Where an array comes from: a file and perhaps a name within it, or memory.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Held, Holdings, cfl};
use crate::error::{Error, Result};
use crate::io::table::{Table, TableOptions, read_table};

#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// One array of several, a sheet, a page, or a slice of a NIfTI volume such as `z=40`.
    pub name: Option<String>,
    /// If it is in memory, the path is only what messages call it.
    pub held: Option<Arc<Held>>,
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
                Self { path: folder.join(&text[..at]), name, held: None }
            }
            None => Self { path: folder.join(text), name: None, held: None },
        }
    }

    /// What is held under this text, or else a file.
    pub(crate) fn among(holdings: &Holdings, text: &str, folder: &Path) -> Self {
        match holdings.get(text) {
            Some(held) => Self { path: text.into(), name: None, held: Some(held.clone()) },
            None => Self::parse(text, folder),
        }
    }

    /// Its name is the sheet, unless `options` give one.
    pub(crate) fn table(&self, options: TableOptions) -> Result<Arc<Table>> {
        let sheet = options.sheet.clone().or(self.name.clone());
        match self.held.as_deref() {
            Some(Held::Table(table)) => Ok(table.clone()),
            Some(_) => Err(Error::in_file(&self.path, "it is not a table; give rows and columns")),
            None => read_table(&self.path, &TableOptions { sheet, ..options }).map(Arc::new),
        }
    }

    /// Every file that reading opens.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        if self.held.is_some() {
            return Vec::new();
        }
        if cfl::is_named_by(&self.path) { cfl::pair(&self.path).into() } else { vec![self.path.clone()] }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.path.display())?;
        self.name.as_ref().map_or(Ok(()), |name| write!(formatter, ":{name}"))
    }
}
