//! PNG and JPEG pictures as grey values in [0, 1], and the turning of colour to grey.

use std::io::Cursor;
use std::path::Path;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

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

pub(super) fn read(path: &Path, format: ImageFormat) -> Parsed<Values> {
    let bytes = read_whole(path, MAX_PICTURE_BYTES)?;
    if format == ImageFormat::Jpeg && !jpeg_is_whole(&bytes) {
        return Err(Fault::damaged("the JPEG has no end marker"));
    }
    let mut decoder = ImageReader::with_format(Cursor::new(&bytes), format).into_decoder()?;
    if decoder.orientation().is_ok_and(|orientation| orientation != Orientation::NoTransforms) {
        tracing::info!("{}: read as stored; its tag that turns it for display is ignored", path.display());
    }
    let shape = checked_shape(decoder.dimensions())?;
    // At best a pixel is one bit before deflate, and a JPEG block of 64 is one bit.
    let most_a_byte = if format == ImageFormat::Png { 8 * MAX_DEFLATE_RATIO } else { 8 * 64 };
    super::element::check_claim(&shape, 1, most_a_byte * bytes.len() as u64)?;
    let picture = DynamicImage::from_decoder(decoder)?;
    let channels = picture.color().channel_count().into();
    match picture.as_flat_samples_u16() {
        Some(wide) => grey(path, shape, channels, |at| f64::from(wide.samples[at]) / 65535.0),
        None => grey(path, shape, channels, |at| f64::from(picture.as_bytes()[at]) / 255.0),
    }
}

/// The decoder paints what is missing from a cut JPEG grey, and says nothing.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    let mut at = 2;
    // Segments are stepped over, since a thumbnail inside one has an end marker of its own.
    while let Some(&[first, marker, ref rest @ ..]) = bytes.get(at..) {
        at += match (first, marker, rest) {
            (0xff, 0xd9, _) => return true,
            (0xff, 0xc0..=0xcf | 0xda..=0xfe, &[high, low, ..]) => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
    }
    false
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
    path: &Path,
    shape: [usize; 2],
    channels: usize,
    sample: impl Fn(usize) -> f64,
) -> Parsed<Values> {
    let (mut has_colour, mut has_transparency) = (false, false);
    let pixel = |number: usize| {
        let at = number * channels;
        has_transparency |= channels.is_multiple_of(2) && sample(at + channels - 1) < 1.0;
        if channels < 3 || (sample(at) == sample(at + 1) && sample(at) == sample(at + 2)) {
            return sample(at);
        }
        has_colour = true;
        0.299 * sample(at) + 0.587 * sample(at + 1) + 0.114 * sample(at + 2)
    };
    let pixels = (0..shape[0] * shape[1]).map(pixel).collect();
    if has_colour {
        tracing::info!("{}: colour turned to grey (ITU-R 601 luma)", path.display());
    }
    if has_transparency {
        tracing::info!("{}: transparency is ignored", path.display());
    }
    Values::from_parts(&shape, Order::RowMajor, 1, pixels)
}
