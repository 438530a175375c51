//! One page of a TIFF picture. Integers are scaled to [0, 1]; floats keep their values.

use std::io::Cursor;
use std::path::Path;

use tiff::decoder::{BufferLayoutPreference, ChunkType, Decoder, Limits};
use tiff::tags::{PhotometricInterpretation, SampleFormat, Tag};
use tiff::{ColorType, TiffError};

use super::element::{Element, Kind, check_claim};
use super::picture::{checked_shape, grey, unsupported};
use super::values::Values;
use crate::io::fault::{Fault, Parsed, quoted, read_whole, refuse};
use crate::io::limits::{MAX_DEFLATE_RATIO, MAX_MEMBERS, MAX_PICTURE_BYTES};

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

impl From<TiffError> for Fault {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::UnsupportedError(cause) => unsupported(cause),
            _ => Self::damaged(error),
        }
    }
}

/// `page` picks from a stack, as `page=3` or `3`.
pub(super) fn read(path: &Path, page: Option<&str>) -> Parsed<Values> {
    let mut bytes = read_whole(path, MAX_PICTURE_BYTES)?;
    let directory = choose_page(&bytes, page)?;
    let palette = take_palette(&mut bytes, directory)?;
    let mut decoder = open(&bytes, directory)?;
    let shape = checked_shape(decoder.dimensions()?)?;
    let colour = decoder.colortype()?;
    let has_alpha =
        matches!(decoder.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?.as_deref(), Some([1 | 2]));
    let (stored_channels, channels) = match colour {
        ColorType::Gray(_) => (1, 1),
        ColorType::Multiband { num_samples: 2, .. } if has_alpha => (2, 2),
        ColorType::RGB(_) => (3, 3),
        ColorType::RGBA(_) => (4, 4),
        ColorType::YCbCr(_) => {
            tracing::info!("{}: colour turned to grey (the luma channel)", path.display());
            (3, 1)
        }
        _ => return Err(unsupported(format!("its colours are {colour:?}"))),
    };
    let layout = decoder.image_buffer_layout()?;
    // The decoder panics at the edges of these.
    if layout.planes > 1 && decoder.get_chunk_type() == ChunkType::Tile {
        return Err(unsupported("it has tiles in separate colour planes"));
    }
    let is_compressed = decoder.find_tag_unsigned::<u16>(Tag::Compression)?.is_some_and(|method| method != 1);
    // LZW expands a little further than deflate.
    let most = bytes.len() as u64 * if is_compressed { 4 * MAX_DEFLATE_RATIO } else { 1 };
    check_claim(&shape, 1, 8 * most)?;
    if layout.complete_len as u64 > most.min(2 * MAX_PICTURE_BYTES) {
        return Err(Fault::damaged(format!("its header claims {} bytes of pixels", layout.complete_len)));
    }
    let mut raster = Raster::new(&layout, colour.bit_depth().into(), shape[1], stored_channels)?;
    decoder.read_image_bytes(&mut raster.bytes)?;

    let Some(palette) = palette else {
        return grey(path, shape, channels, |at| raster.scaled(at / channels, at % channels));
    };
    let colours = palette.len() / 3;
    if raster.bits > 16 || colours != 1 << raster.bits || layout.sample_format != SampleFormat::Uint {
        return Err(Fault::damaged("its palette does not fit its pixels"));
    }
    let white = full_scale(&palette);
    grey(path, shape, 3, |at| {
        f64::from(palette[at % 3 * colours + raster.stored(at / 3, 0) as usize]) / white
    })
}

/// Some writers leave the low byte of a palette's entries at 0, so that their white is 0xff00.
fn full_scale(palette: &[u16]) -> f64 {
    if palette.iter().all(|entry| entry & 0xff == 0) { 65280.0 } else { 65535.0 }
}

fn open(bytes: &[u8], directory: usize) -> Parsed<Tiff<'_>> {
    let mut limits = Limits::default();
    limits.intermediate_buffer_size = MAX_PICTURE_BYTES as usize;
    let mut decoder = Decoder::new(Cursor::new(bytes))?.with_limits(limits);
    decoder.seek_to_image(directory)?;
    Ok(decoder)
}

/// The number of the wanted page's directory. Thumbnails are not pages.
fn choose_page(bytes: &[u8], page: Option<&str>) -> Parsed<usize> {
    let mut decoder = open(bytes, 0)?;
    let mut pages = Vec::new();
    for directory in 0.. {
        if decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & 1 == 0 {
            pages.push(directory);
        }
        if !decoder.more_images() {
            break;
        }
        if directory == MAX_MEMBERS {
            refuse!("it is past the limit of {MAX_MEMBERS} pages; save the one page alone");
        }
        decoder.next_image()?;
    }
    let last = pages.len().saturating_sub(1);
    let Some(page) = page else {
        if last > 0 {
            refuse!("it holds {} pages; pick one, from FILE:page=0 to FILE:page={last}", pages.len());
        }
        return Ok(pages.first().copied().unwrap_or(0));
    };
    let number = page.trim_start_matches("page=").parse::<usize>().ok();
    match number.and_then(|number| pages.get(number)) {
        Some(&directory) => Ok(directory),
        None => refuse!("{} is not a page of it; pick one, from page=0 to page={last}", quoted(page)),
    }
}

/// The decoder refuses a palette, so the page is relabelled as grey and its pixels are read as indices.
fn take_palette(bytes: &mut [u8], directory: usize) -> Parsed<Option<Vec<u16>>> {
    let mut decoder = open(bytes, directory)?;
    let meaning = decoder.find_tag_unsigned(Tag::PhotometricInterpretation)?;
    if meaning != Some(PhotometricInterpretation::RGBPalette.to_u16()) {
        return Ok(None);
    }
    let palette = decoder.get_tag_u16_vec(Tag::ColorMap)?;
    let start = decoder.ifd_pointer().map_or(0, |pointer| pointer.0 as usize);
    let encode = if bytes.starts_with(b"MM") { u16::to_be_bytes } else { u16::to_le_bytes };
    let is_big_tiff = bytes[2..4] == encode(43);
    let (count_bytes, entry_bytes, value_at) = if is_big_tiff { (8, 20, 12) } else { (2, 12, 8) };
    let mut entries = bytes.get_mut(start + count_bytes..).unwrap_or_default().chunks_exact_mut(entry_bytes);
    let entry = entries.find(|entry| entry[..2] == encode(Tag::PhotometricInterpretation.to_u16()));
    let value = &mut entry.ok_or_else(|| Fault::damaged("a tag of it is missing"))?[value_at..][..2];
    value.copy_from_slice(&encode(PhotometricInterpretation::BlackIsZero.to_u16()));
    Ok(Some(palette))
}

/// Decoded samples, packed as the file packs them.
struct Raster {
    bytes: Vec<u8>,
    bits: usize,
    element: Element,
    width: usize,
    row_bytes: usize,
    /// Samples of one pixel that lie together, and the distance between those that do not.
    interleaved: usize,
    plane_bytes: usize,
    /// The type's lowest value, and its range.
    scale: (f64, f64),
}

impl Raster {
    fn new(layout: &BufferLayoutPreference, bits: usize, width: usize, channels: usize) -> Parsed<Self> {
        let levels = 2f64.powi(bits as i32);
        let (kind, scale) = match (layout.sample_format, bits) {
            (SampleFormat::Uint, 1 | 2 | 4 | 8 | 16 | 32 | 64) => (Kind::Unsigned, (0.0, levels - 1.0)),
            (SampleFormat::Int, 8 | 16 | 32 | 64) => (Kind::Signed, (-levels / 2.0, levels - 1.0)),
            (SampleFormat::IEEEFP, 16 | 32 | 64) => (Kind::Float, (0.0, 1.0)),
            (format, _) => return Err(unsupported(format!("its samples are {format:?} of {bits} bits"))),
        };
        Ok(Self {
            bytes: vec![0; layout.complete_len],
            bits,
            element: Element::new(kind, bits.div_ceil(8), cfg!(target_endian = "big"))?,
            width,
            row_bytes: layout.row_stride.map_or(0, usize::from),
            interleaved: if layout.planes > 1 { 1 } else { channels },
            plane_bytes: layout.plane_stride.map_or(0, usize::from),
            scale,
        })
    }

    fn stored(&self, pixel: usize, channel: usize) -> f64 {
        let row_start = channel / self.interleaved * self.plane_bytes + pixel / self.width * self.row_bytes;
        let bit = (pixel % self.width * self.interleaved + channel % self.interleaved) * self.bits;
        let bytes = &self.bytes[row_start + bit / 8..];
        if self.bits < 8 {
            f64::from(bytes[0] << (bit % 8) >> (8 - self.bits))
        } else {
            self.element.decode(bytes)
        }
    }

    fn scaled(&self, pixel: usize, channel: usize) -> f64 {
        (self.stored(pixel, channel) - self.scale.0) / self.scale.1
    }
}
