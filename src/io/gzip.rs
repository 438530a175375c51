//! Files that may or may not be compressed with gzip.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::io::fault::{Parsed, open, read_whole, refuse};
use crate::io::limits::MAX_DEFLATE_RATIO;

pub(super) const SIGNATURE: &[u8] = b"\x1f\x8b";

pub(super) struct Unpacked {
    pub reader: Box<dyn Read>,
    /// The length, or the most that a compressed file could unpack to.
    pub most_bytes: u64,
    pub is_compressed: bool,
}

pub(super) fn unpack(path: &Path) -> Parsed<Unpacked> {
    let (file, length) = open(path)?;
    let mut file = BufReader::new(file);
    if !file.fill_buf()?.starts_with(SIGNATURE) {
        return Ok(Unpacked { reader: Box::new(file), most_bytes: length, is_compressed: false });
    }
    let reader = Box::new(BufReader::new(MultiGzDecoder::new(file)));
    Ok(Unpacked { reader, most_bytes: length.saturating_mul(MAX_DEFLATE_RATIO), is_compressed: true })
}

/// All of a file, if it unpacks to no more than `limit` bytes.
pub(super) fn read_unpacked(path: &Path, limit: u64) -> Parsed<Vec<u8>> {
    let unpacked = unpack(path)?;
    if !unpacked.is_compressed {
        return read_whole(path, limit);
    }
    let mut bytes = Vec::new();
    if unpacked.reader.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        refuse!("it unpacks past the limit of {} MiB; use a part of it", limit >> 20);
    }
    Ok(bytes)
}
