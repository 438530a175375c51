//! Where an array comes from: a file, perhaps a name within it, and the format that the file proves.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{cfl, gzip, market, nifti, npz};
use crate::io::fault::{Parsed, first_bytes, refuse};
use crate::io::text::is_binary;

/// Enough for HDF5's signature, which may follow a block of other data.
const SIGNATURE_BYTES: u64 = 2056;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// One array of several, a sheet, a TIFF page, or a slice of a NIfTI volume such as `z=40`.
    pub name: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Format {
    Npy,
    Npz,
    Hdf5,
    Matlab5,
    Matlab73,
    Nifti,
    MatrixMarket,
    Cfl,
    Png,
    Jpeg,
    Tiff,
    Table,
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

    /// Goes by content, since extensions lie. Only BART's files have no signature.
    pub(super) fn format(&self) -> Parsed<Format> {
        if cfl::is_named_by(&self.path) {
            return Ok(Format::Cfl);
        }
        let mut start = first_bytes(&self.path, SIGNATURE_BYTES)?;
        let is_gzip = start.starts_with(gzip::SIGNATURE);
        if is_gzip {
            start.clear();
            gzip::unpack(&self.path)?.reader.take(SIGNATURE_BYTES).read_to_end(&mut start)?;
        }
        let has =
            |at: usize, signature: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(signature));
        let has_hdf5 = |at: usize| has(at, b"\x89HDF\r\n\x1a\n");
        // With its banner lost, a sparse matrix would pass for a table of three columns.
        let is_named_mtx = self.path.extension().is_some_and(|found| found.eq_ignore_ascii_case("mtx"));
        Ok(match () {
            () if market::has_signature(&start) => Format::MatrixMarket,
            () if nifti::has_signature(&start) => Format::Nifti,
            () if is_gzip => refuse!("gzip is read only for NIfTI and Matrix Market; unpack the file first"),
            () if has(0, b"\x93NUMPY") => Format::Npy,
            () if has(0, b"\x89PNG") => Format::Png,
            () if has(0, b"\xff\xd8\xff") => Format::Jpeg,
            () if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|tiff| has(0, *tiff)) => Format::Tiff,
            () if has(0, b"PK\x03\x04") => {
                if npz::is_npz(&self.path)? {
                    Format::Npz
                } else {
                    Format::Table
                }
            }
            () if has(0, b"MATLAB") && has_hdf5(512) => Format::Matlab73,
            () if [0, 512, 1024, 2048].into_iter().any(has_hdf5) => Format::Hdf5,
            () if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") => Format::Matlab5,
            () if has(128, b"DICM") => refuse!("DICOM is not read; convert it to NIfTI, npy or a 16-bit PNG"),
            () if is_binary(&start) => refuse!(
                "it is damaged, or of an unknown format; save it as npy, npz, HDF5, MATLAB v7, NIfTI, \
                 Matrix Market, cfl, PNG, TIFF, JPEG or CSV"
            ),
            () if is_named_mtx => Format::MatrixMarket,
            () => Format::Table,
        })
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.path.display())?;
        self.name.as_ref().map_or(Ok(()), |name| write!(formatter, ":{name}"))
    }
}
