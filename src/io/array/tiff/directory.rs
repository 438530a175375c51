//! The tags of one page, which can be rewritten in the file's bytes.

use std::io::Cursor;

use tiff::TiffError;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::{Tag, Type};

use crate::io::array::picture::unsupported;
use crate::io::fault::{Fault, Parsed};
use crate::io::limits::MAX_PICTURE_BYTES;

pub(super) type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

impl From<TiffError> for Fault {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::UnsupportedError(cause) => unsupported(cause),
            _ => Self::damaged(error),
        }
    }
}

pub(super) fn open(bytes: &[u8], directory: usize) -> Parsed<Tiff<'_>> {
    let mut limits = Limits::default();
    limits.intermediate_buffer_size = 2 * MAX_PICTURE_BYTES as usize;
    let mut decoder = Decoder::new(Cursor::new(bytes))?.with_limits(limits);
    decoder.seek_to_image(directory)?;
    Ok(decoder)
}

pub(super) struct Directory {
    /// The whole file.
    pub bytes: Vec<u8>,
    pub number: usize,
}

impl Directory {
    pub(super) fn decoder(&self) -> Parsed<Tiff<'_>> {
        open(&self.bytes, self.number)
    }

    pub(super) fn get(&self, tag: Tag) -> Parsed<Option<u16>> {
        Ok(self.decoder()?.find_tag_unsigned(tag)?)
    }

    /// Gives new values to a tag that is there. Several go at the end of the file.
    pub(super) fn set(&mut self, tag: Tag, values: &[u64]) -> Parsed<()> {
        let start = self.decoder()?.ifd_pointer().map_or(0, |pointer| pointer.0 as usize);
        let is_big_tiff = self.bytes[2..4] == self.encode(43, 2);
        let (count_bytes, field_bytes) = if is_big_tiff { (8, 8) } else { (2, 4) };
        let (kind, width) = match values {
            [..=0xffff] => (Type::SHORT, 2),
            _ if is_big_tiff => (Type::LONG8, 8),
            _ => (Type::LONG, 4),
        };
        let mut field: Vec<_> = values.iter().flat_map(|&value| self.encode(value, width)).collect();
        if field.len() > field_bytes {
            let offset = self.encode(self.bytes.len() as u64, field_bytes);
            self.bytes.append(&mut field);
            field = offset;
        }
        field.resize(field_bytes, 0);
        let code = self.encode(tag.to_u16().into(), 2);
        let count = self.encode(values.len() as u64, field_bytes);
        let entry = [code.clone(), self.encode(kind.to_u16().into(), 2), count, field].concat();
        let mut entries =
            self.bytes.get_mut(start + count_bytes..).unwrap_or_default().chunks_exact_mut(entry.len());
        let old = entries.find(|old| old.starts_with(&code));
        old.ok_or_else(|| Fault::damaged("a tag of it is missing"))?.copy_from_slice(&entry);
        Ok(())
    }

    /// In the file's byte order.
    fn encode(&self, value: u64, width: usize) -> Vec<u8> {
        let mut bytes = value.to_le_bytes()[..width].to_vec();
        if self.bytes.starts_with(b"MM") {
            bytes.reverse();
        }
        bytes
    }
}
