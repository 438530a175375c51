//! Decoded samples, packed as the file packs them.

use tiff::decoder::BufferLayoutPreference;
use tiff::tags::SampleFormat;

use crate::io::array::coding::Span;
use crate::io::array::element::{Element, Kind};
use crate::io::array::picture::unsupported;
use crate::io::fault::Parsed;

pub(super) struct Raster {
    pub bytes: Vec<u8>,
    /// None for floats.
    pub span: Option<Span>,
    bits: usize,
    element: Element,
    width: usize,
    row_bytes: usize,
    /// Samples of one pixel that lie together, and the distance between those that do not.
    interleaved: usize,
    plane_bytes: usize,
}

impl Raster {
    pub(super) fn new(
        layout: &BufferLayoutPreference,
        bits: usize,
        width: usize,
        channels: usize,
    ) -> Parsed<Self> {
        let (kind, span) = match (layout.sample_format, bits) {
            (SampleFormat::Uint, 1 | 2 | 4 | 8 | 16 | 32 | 64) => {
                (Kind::Unsigned, Some(Span::unsigned(bits)))
            }
            (SampleFormat::Int, 8 | 16 | 32 | 64) => (Kind::Signed, Some(Span::signed(bits))),
            (SampleFormat::IEEEFP, 16 | 32 | 64) => (Kind::Float, None),
            (format, _) => return Err(unsupported(format!("its samples are {format:?} of {bits} bits"))),
        };
        Ok(Self {
            bytes: vec![0; layout.complete_len],
            span,
            bits,
            element: Element::new(kind, bits.div_ceil(8), cfg!(target_endian = "big"))?,
            width,
            row_bytes: layout.row_stride.map_or(0, usize::from),
            interleaved: if layout.planes > 1 { 1 } else { channels },
            plane_bytes: layout.plane_stride.map_or(0, usize::from),
        })
    }

    pub(super) fn sample(&self, pixel: usize, channel: usize) -> f64 {
        let row_start = channel / self.interleaved * self.plane_bytes + pixel / self.width * self.row_bytes;
        let bit = (pixel % self.width * self.interleaved + channel % self.interleaved) * self.bits;
        let bytes = &self.bytes[row_start + bit / 8..];
        if self.bits < 8 {
            f64::from(bytes[0] << (bit % 8) >> (8 - self.bits))
        } else {
            self.element.decode(bytes)
        }
    }
}
