//! PNG and JPEG pictures as grey values, and the turning of colour to grey.

use std::io::Cursor;
use std::path::Path;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::coding::{Coded, Coding, Span};
use super::element::check_claim;
use super::values::{Order, Values};
use crate::io::fault::{Fault, Parsed, read_whole, refuse};
use crate::io::limits::{MAX_DEFLATE_RATIO, MAX_PICTURE_BYTES, MAX_PIXELS};

impl From<ImageError> for Fault {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::Unsupported(cause) => unsupported(cause),
            _ => Self::damaged(error),
        }
    }
}

pub(super) fn unsupported(cause: impl std::fmt::Display) -> Fault {
    Fault(format!("this kind of picture is not supported ({cause}); save it as a grey or RGB PNG"))
}

pub(super) fn read(path: &Path, format: ImageFormat) -> Parsed<Coded> {
    let bytes = read_whole(path, MAX_PICTURE_BYTES)?;
    if format == ImageFormat::Jpeg {
        check_jpeg(&bytes)?;
    }
    let mut decoder = ImageReader::with_format(Cursor::new(&bytes), format).into_decoder()?;
    let is_turned = decoder.orientation().is_ok_and(|orientation| orientation != Orientation::NoTransforms);
    let shape = checked_shape(decoder.dimensions())?;
    // At best a pixel is one bit before deflate, and a JPEG block of 64 is one bit.
    let most_a_byte = if format == ImageFormat::Png { 8 * MAX_DEFLATE_RATIO } else { 8 * 64 };
    check_claim(&shape, 1, most_a_byte * bytes.len() as u64)?;
    let picture = DynamicImage::from_decoder(decoder)?;
    let channels = picture.color().channel_count().into();
    let mut coded = match picture.as_flat_samples_u16() {
        Some(wide) => grey(shape, channels, Some(Span::unsigned(16)), |at| wide.samples[at].into())?,
        None => {
            // The decoder stretches fewer bits to 8.
            let span = Span::unsigned(if format == ImageFormat::Png { png_shade_bits(&bytes) } else { 8 });
            grey(shape, channels, Some(span), |at| f64::from(picture.as_bytes()[at]) * span.highest / 255.0)?
        }
    };
    if is_turned {
        coded.coding.notes.push("read as stored; its tag that turns it for display is ignored".into());
    }
    coded.coding.is_lossy = format == ImageFormat::Jpeg;
    Ok(coded)
}

fn png_shade_bits(bytes: &[u8]) -> usize {
    const GREY: u8 = 0;
    match bytes.get(24..26) {
        Some(&[bits, GREY]) => bits.into(),
        _ => 8,
    }
}

/// The decoder paints what is missing from a cut JPEG grey, and takes the rarer kinds of JPEG for damaged.
fn check_jpeg(bytes: &[u8]) -> Parsed<()> {
    let mut at = 2;
    // Segments are stepped over, since a thumbnail inside one has an end marker of its own.
    while let Some(&[first, marker, ref rest @ ..]) = bytes.get(at..) {
        at += match (first, marker, rest) {
            (0xff, 0xd9, _) => return Ok(()),
            (0xff, 0xc0..=0xc2, [_, _, 12, ..]) => return Err(unsupported("it is 12-bit JPEG")),
            (0xff, 0xc3, _) => return Err(unsupported("it is lossless JPEG")),
            (0xff, 0xc9..=0xcb, _) => return Err(unsupported("it is arithmetic-coded JPEG")),
            (0xff, 0xf7, _) => return Err(unsupported("it is JPEG-LS")),
            (0xff, 0xc0..=0xcf | 0xda..=0xfe, &[high, low, ..]) => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
    }
    Err(Fault::damaged("the JPEG has no end marker"))
}

/// Rows and columns.
pub(super) fn checked_shape((width, height): (u32, u32)) -> Parsed<[usize; 2]> {
    if u64::from(width) * u64::from(height) > MAX_PIXELS as u64 {
        refuse!("{width} × {height} pixels are past the limit of {MAX_PIXELS}; crop or shrink the picture");
    }
    Ok([height as usize, width as usize])
}

/// `sample` gives the interleaved channels: grey or red, green and blue, then perhaps alpha.
pub(super) fn grey(
    shape: [usize; 2],
    channels: usize,
    span: Option<Span>,
    sample: impl Fn(usize) -> f64,
) -> Parsed<Coded> {
    let opaque = span.map_or(1.0, |span| span.highest);
    let mut has_colour = false;
    let mut has_transparency = false;
    let pixel = |number: usize| {
        let at = number * channels;
        has_transparency |= channels.is_multiple_of(2) && sample(at + channels - 1) < opaque;
        if channels < 3 || (sample(at) == sample(at + 1) && sample(at) == sample(at + 2)) {
            return sample(at);
        }
        has_colour = true;
        0.299 * sample(at) + 0.587 * sample(at + 1) + 0.114 * sample(at + 2)
    };
    let pixels = (0..shape[0] * shape[1]).map(pixel).collect();
    let mut coding = Coding { span, is_picture: true, ..Coding::default() };
    if has_colour {
        coding.notes.push("colour turned to grey (ITU-R 601 luma)".into());
    }
    if has_transparency {
        coding.notes.push("transparency is ignored".into());
    }
    Ok(Coded { values: Values::from_parts(&shape, Order::RowMajor, 1, pixels)?, coding })
}
