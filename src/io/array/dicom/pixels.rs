//! The samples of one DICOM frame, unpacked.

use std::borrow::Cow;

use dicom_dictionary_std::{tags, uids};
use dicom_encoding::adapters::{PixelDataObject, RawPixelData};

use super::attributes::Attributes;
use crate::io::array::coding::Span;
use crate::io::array::element::{Element, Kind, check_claim};
use crate::io::array::picture::checked_shape;
use crate::io::fault::{Fault, Parsed, refuse};

const CURE: &str = "convert it with `gdcmconv --raw`";

pub(super) struct Samples {
    pub shape: [usize; 2],
    pub channels: usize,
    /// Pixel by pixel, with the channels of each together.
    pub numbers: Vec<f64>,
    /// None for floats.
    pub span: Option<Span>,
}

pub(super) fn samples(attributes: &Attributes, frame: usize) -> Parsed<Samples> {
    let (Some(rows), Some(columns), Some(bits)) =
        (attributes.rows(), attributes.cols(), attributes.bits_allocated())
    else {
        refuse!("this DICOM file holds no picture; name the file of one slice");
    };
    let shape = checked_shape((columns.into(), rows.into()))?;
    let channels = attributes.samples_per_pixel().unwrap_or(1).into();
    let floats = attributes.bytes(tags::FLOAT_PIXEL_DATA).or(attributes.bytes(tags::DOUBLE_FLOAT_PIXEL_DATA));
    let bits = usize::from(bits);
    if ![1, 3].contains(&channels)
        || ![1, 8, 16, 32, 64].contains(&bits)
        || (attributes.is_big_endian() && bits != 16)
    {
        refuse!(
            "DICOM with {channels} samples of {bits} bits in {} is not read; {CURE}",
            attributes.syntax.name()
        );
    }
    let count = shape[0] * shape[1] * channels;
    let kind = if floats.is_some() { Kind::Float } else { Kind::Unsigned };
    let element = Element::new(kind, bits.div_ceil(8), attributes.is_big_endian())?;
    let mut numbers = match floats.or(attributes.bytes(tags::PIXEL_DATA)) {
        Some(bytes) => {
            check_claim(&[frame + 1, shape[0], shape[1]], channels * bits, 8 * bytes.len() as u64)?;
            let is_planar = attributes.short(tags::PLANAR_CONFIGURATION) == Some(1);
            let place =
                |at: usize| if is_planar { at % channels * (count / channels) + at / channels } else { at };
            let sample = |at: usize| match bits {
                1 => f64::from(bytes[at / 8] >> (at % 8) & 1),
                _ => element.decode(&bytes[at * element.bytes()..]),
            };
            (0..count).map(|at| sample(frame * count + place(at))).collect()
        }
        None => element.read(&mut &decompress(attributes, frame)?[..], count)?,
    };
    let span = floats.is_none().then(|| keep_stored_bits(attributes, bits, &mut numbers)).transpose()?;
    Ok(Samples { shape, channels, numbers, span })
}

/// Drops the unused bits, which may hold overlays, and applies the sign.
fn keep_stored_bits(attributes: &Attributes, allocated: usize, numbers: &mut [f64]) -> Parsed<Span> {
    let stored = attributes.bits_stored().map_or(allocated, usize::from);
    let top = attributes.short(tags::HIGH_BIT).map_or(stored, |bit| usize::from(bit) + 1);
    if stored == 0 || stored > top || top > allocated || allocated > 32 {
        refuse!(
            "DICOM integers of {stored} bits up to bit {top} of {allocated} are not read; save it as NIfTI"
        );
    }
    let is_signed = attributes.short(tags::PIXEL_REPRESENTATION) == Some(1);
    for number in numbers {
        let aligned = (*number as u64) << (64 - top);
        *number = if is_signed {
            (aligned as i64 >> (64 - stored)) as f64
        } else {
            (aligned >> (64 - stored)) as f64
        };
    }
    Ok(if is_signed { Span::signed(stored) } else { Span::unsigned(stored) })
}

fn decompress(attributes: &Attributes, frame: usize) -> Parsed<Vec<u8>> {
    let syntax = attributes.syntax;
    if attributes.items.len() < 2 {
        return Err(Fault::damaged("it ends before its pixels"));
    }
    let Some(decoder) = syntax.pixel_data_reader() else {
        refuse!("its pixels are compressed as {}, which is not read; {CURE}", syntax.name());
    };
    if syntax.uid() == uids::RLE_LOSSLESS {
        check_rle_header(attributes.fragment(frame).as_deref().unwrap_or_default())?;
    }
    let mut bytes = Vec::new();
    decoder.decode_frame(attributes, frame as u32, &mut bytes).map_err(|cause| {
        Fault(format!("its pixels, compressed as {}, cannot be decoded ({cause}); {CURE}", syntax.name()))
    })?;
    Ok(bytes)
}

/// The decoder allocates for as many segments as a frame claims.
fn check_rle_header(fragment: &[u8]) -> Parsed<()> {
    match fragment.first_chunk::<64>() {
        Some([1..=15, 0, 0, 0, ..]) => Ok(()),
        _ => Err(Fault::damaged("a frame has no run-length header")),
    }
}

impl PixelDataObject for Attributes {
    fn transfer_syntax_uid(&self) -> &str {
        self.syntax.uid()
    }

    fn rows(&self) -> Option<u16> {
        self.short(tags::ROWS)
    }

    fn cols(&self) -> Option<u16> {
        self.short(tags::COLUMNS)
    }

    fn samples_per_pixel(&self) -> Option<u16> {
        self.short(tags::SAMPLES_PER_PIXEL)
    }

    fn bits_allocated(&self) -> Option<u16> {
        self.short(tags::BITS_ALLOCATED)
    }

    fn bits_stored(&self) -> Option<u16> {
        self.short(tags::BITS_STORED)
    }

    fn photometric_interpretation(&self) -> Option<&str> {
        str::from_utf8(self.bytes(tags::PHOTOMETRIC_INTERPRETATION)?)
            .ok()
            .map(|text| text.trim_matches([' ', '\0']))
    }

    fn number_of_frames(&self) -> Option<u32> {
        self.number(tags::NUMBER_OF_FRAMES, 0).ok()?
    }

    fn number_of_fragments(&self) -> Option<u32> {
        (self.items.len() as u32).checked_sub(1)
    }

    fn fragment(&self, fragment: usize) -> Option<Cow<'_, [u8]>> {
        self.items.get(fragment + 1).map(Cow::from)
    }

    fn offset_table(&self) -> Option<Cow<'_, [u32]>> {
        Some(self.items.first()?.as_chunks().0.iter().map(|&offset| u32::from_le_bytes(offset)).collect())
    }

    fn raw_pixel_data(&self) -> Option<RawPixelData> {
        let offset_table = self.offset_table()?.iter().copied().collect();
        Some(RawPixelData { fragments: self.items[1..].iter().cloned().collect(), offset_table })
    }
}
