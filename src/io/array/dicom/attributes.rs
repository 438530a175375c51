//! The attributes of a DICOM file that describe its pixels.
//!
//! The file is read token by token, so that a false length or deep nesting costs no memory.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::str::FromStr;

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};
use dicom_encoding::{TransferSyntax, TransferSyntaxIndex};
use dicom_parser::dataset::LazyDataToken;
use dicom_parser::dataset::lazy_read::LazyDataSetReader;
use dicom_transfer_syntax_registry::TransferSyntaxRegistry;
use flate2::read::DeflateDecoder;

use crate::io::fault::{Fault, Parsed, quoted, refuse};
use crate::io::limits::MAX_PICTURE_BYTES;

/// After the preamble and the signature.
const META_START: usize = 132;
/// The element that gives the length of the rest of the meta group.
const GROUP_LENGTH_BYTES: usize = 12;
const PIXEL_GROUPS: [u16; 2] = [0x0028, 0x7fe0];

pub(super) struct Attributes {
    pub syntax: &'static TransferSyntax,
    /// The bytes of each attribute outside any sequence.
    values: BTreeMap<Tag, Vec<u8>>,
    /// An enhanced picture's rescaling, once for all frames or once for each.
    of_frames: BTreeMap<Tag, Vec<Vec<u8>>>,
    /// Compressed pixels: the table of offsets, then the fragments.
    pub items: Vec<Vec<u8>>,
    pub has_modality_table: bool,
}

impl Attributes {
    pub(super) fn read(file: &[u8]) -> Parsed<Self> {
        let cut = || Fault::damaged("its DICOM file header is incomplete");
        let Some(&[2, 0, 0, 0, .., a, b, c, d]) = file.get(META_START..META_START + GROUP_LENGTH_BYTES)
        else {
            return Err(cut());
        };
        let meta_bytes = GROUP_LENGTH_BYTES + u32::from_le_bytes([a, b, c, d]) as usize;
        let (meta, body) = file[META_START..].split_at_checked(meta_bytes).ok_or_else(cut)?;
        let uid = Self::parse(meta, uids::EXPLICIT_VR_LITTLE_ENDIAN)?.text(tags::TRANSFER_SYNTAX_UID);
        match uid.ok_or_else(cut)?.as_str() {
            uids::DEFLATED_EXPLICIT_VR_LITTLE_ENDIAN => {
                let mut unpacked = Vec::new();
                DeflateDecoder::new(body).take(MAX_PICTURE_BYTES).read_to_end(&mut unpacked)?;
                Self::parse(&unpacked, uids::EXPLICIT_VR_LITTLE_ENDIAN)
            }
            uid => Self::parse(body, uid),
        }
    }

    fn parse(bytes: &[u8], uid: &str) -> Parsed<Self> {
        let Some(syntax) = TransferSyntaxRegistry.get(uid).filter(|syntax| syntax.can_decode_dataset())
        else {
            refuse!(
                "its DICOM transfer syntax {} is not read; convert it with `gdcmconv --raw`",
                quoted(uid)
            );
        };
        let mut found = Self {
            syntax,
            values: BTreeMap::new(),
            of_frames: BTreeMap::new(),
            items: Vec::new(),
            has_modality_table: false,
        };
        let mut reader =
            LazyDataSetReader::new_with_ts(Cursor::new(bytes), syntax).map_err(Fault::damaged)?;
        let mut sequences = Vec::new();
        while let Some(token) = reader.advance() {
            let token = token.map_err(Fault::damaged)?;
            let is_in_pixels = sequences == [tags::PIXEL_DATA];
            let (length, destination) = match &token {
                LazyDataToken::LazyValue { header, .. } => {
                    (header.len.0, found.place_for(header.tag, &sequences))
                }
                LazyDataToken::LazyItemValue { len, .. } => {
                    (*len, found.items.last_mut().filter(|_| is_in_pixels))
                }
                other => {
                    match other {
                        LazyDataToken::SequenceStart { tag, .. } => sequences.push(*tag),
                        LazyDataToken::PixelSequenceStart => sequences.push(tags::PIXEL_DATA),
                        LazyDataToken::SequenceEnd => drop(sequences.pop()),
                        LazyDataToken::ItemStart { .. } if is_in_pixels => found.items.push(Vec::new()),
                        _ => {}
                    }
                    found.has_modality_table |= sequences == [tags::MODALITY_LUT_SEQUENCE];
                    continue;
                }
            };
            let Some(destination) = destination else {
                token.skip().map_err(Fault::damaged)?;
                continue;
            };
            token.read_value_into(&mut *destination).map_err(Fault::damaged)?;
            if destination.len() != length as usize {
                return Err(Fault::damaged("it ends inside an attribute"));
            }
        }
        Ok(found)
    }

    /// Where the value of an attribute inside `sequences` is kept, if it is.
    fn place_for(&mut self, tag: Tag, sequences: &[Tag]) -> Option<&mut Vec<u8>> {
        let is_wanted = PIXEL_GROUPS.contains(&tag.group())
            || [tags::TRANSFER_SYNTAX_UID, tags::DOSE_GRID_SCALING].contains(&tag);
        match sequences {
            [] if is_wanted => Some(self.values.entry(tag).or_default()),
            [_, tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE] => {
                Some(self.of_frames.entry(tag).or_default().push_mut(Vec::new()))
            }
            _ => None,
        }
    }

    pub(super) fn is_big_endian(&self) -> bool {
        self.syntax.endianness() == dicom_encoding::Endianness::Big
    }

    pub(super) fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        self.values.get(&tag).map(Vec::as_slice)
    }

    pub(super) fn short(&self, tag: Tag) -> Option<u16> {
        let bytes = *self.bytes(tag)?.first_chunk()?;
        Some(if self.is_big_endian() { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) })
    }

    pub(super) fn text(&self, tag: Tag) -> Option<String> {
        self.bytes(tag).and_then(trimmed)
    }

    /// A number that is stored as text, as it holds for one frame.
    pub(super) fn number<T: FromStr>(&self, tag: Tag, frame: usize) -> Parsed<Option<T>> {
        let text = match self.of_frames.get(&tag).map(Vec::as_slice) {
            None => self.text(tag),
            Some([shared]) => trimmed(shared),
            Some(each) => trimmed(each.get(frame).ok_or_else(|| Fault::damaged("a frame has no rescaling"))?),
        };
        let parse = |text: String| {
            text.parse().map_err(|_| {
                Fault(format!("its attribute {tag} is {}, not a number; correct it", quoted(&text)))
            })
        };
        text.map(parse).transpose()
    }
}

fn trimmed(bytes: &[u8]) -> Option<String> {
    Some(String::from_utf8_lossy(bytes).trim_matches([' ', '\0']).to_string()).filter(|text| !text.is_empty())
}
