//! The format that a file's content proves.

use std::io::Read;
use std::path::Path;

use super::{cfl, market, npz};
use crate::io::fault::{Parsed, first_bytes, refuse};
use crate::io::gzip;
use crate::io::text::{Binary, SIGNATURE_BYTES, check_not_foreign, is_binary};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Format {
    Binary(Binary),
    Npz,
    MatrixMarket,
    Cfl,
    Table,
}

impl Format {
    /// Goes by content, since extensions lie. Only BART's files have no signature.
    pub(super) fn of(path: &Path) -> Parsed<Self> {
        if cfl::is_named_by(path) {
            return Ok(Self::Cfl);
        }
        let start = first_bytes(path, SIGNATURE_BYTES as u64)?;
        if start.starts_with(gzip::SIGNATURE) {
            return Self::inside_gzip(path);
        }
        if market::has_signature(&start) {
            return Ok(Self::MatrixMarket);
        }
        if let Some(binary) = Binary::of(&start) {
            return Ok(Self::Binary(binary));
        }
        check_not_foreign(&start)?;
        if start.starts_with(b"PK\x03\x04") {
            return Ok(if npz::is_npz(path)? { Self::Npz } else { Self::Table });
        }
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match (is_binary(&start), extension.to_str()) {
            (true, Some("mat")) => {
                refuse!("it is not in MATLAB's v5 to v7.3, and v4 is not read; use `save -v7`")
            }
            (true, Some("img")) => {
                refuse!("half of an Analyze or NIfTI pair is not read; convert the pair to one .nii")
            }
            (true, _) => refuse!(
                "it is binary, of an unknown format; save it as npy, npz, HDF5, MATLAB v7, NIfTI, FITS, DICOM, \
                 Matrix Market, cfl, PNG, TIFF, JPEG or CSV"
            ),
            // With its banner lost, a sparse matrix would pass for a table of three columns.
            (false, Some("mtx")) => Ok(Self::MatrixMarket),
            (false, _) => Ok(Self::Table),
        }
    }

    fn inside_gzip(path: &Path) -> Parsed<Self> {
        let mut start = Vec::new();
        gzip::unpack(path)?.reader.take(SIGNATURE_BYTES as u64).read_to_end(&mut start)?;
        if market::has_signature(&start) {
            return Ok(Self::MatrixMarket);
        }
        match Binary::of(&start) {
            Some(binary @ (Binary::Nifti | Binary::Fits | Binary::Dicom)) => return Ok(Self::Binary(binary)),
            Some(_) => {}
            None => check_not_foreign(&start)?,
        }
        if !is_binary(&start) {
            return Ok(Self::Table);
        }
        refuse!("gzip is read only around text, FITS, DICOM and NIfTI; unpack the file first")
    }
}
