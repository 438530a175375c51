//! Binary numbers of any common type and byte order, read as `f64`.

use std::io::Read;

use super::coding::Span;
use super::long_double;
use crate::io::fault::{Parsed, refuse};
use crate::io::limits::{MAX_AXES, MAX_VALUES};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    Float,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Element {
    kind: Kind,
    bytes: usize,
    big_endian: bool,
}

impl Element {
    pub(super) fn new(kind: Kind, bytes: usize, big_endian: bool) -> Parsed<Self> {
        if !(if kind == Kind::Float { [2, 4, 8, 16] } else { [1, 2, 4, 8] }).contains(&bytes) {
            refuse!("numbers of {bytes} bytes are not supported; save them as float64");
        }
        Ok(Self { kind, bytes, big_endian })
    }

    pub(super) fn bytes(self) -> usize {
        self.bytes
    }

    /// None for floats.
    pub(super) fn span(self) -> Option<Span> {
        match self.kind {
            Kind::Unsigned => Some(Span::unsigned(8 * self.bytes)),
            Kind::Signed => Some(Span::signed(8 * self.bytes)),
            Kind::Float => None,
        }
    }

    pub(super) fn read(self, reader: &mut impl Read, count: usize) -> Parsed<Vec<f64>> {
        if self.bytes == size_of::<u128>() {
            return long_double::decode_all(&self.read_as(reader, count, Self::bits)?);
        }
        self.read_as(reader, count, Self::decode)
    }

    /// Memory grows only as data arrives, so a false `count` costs nothing.
    fn read_as<T>(
        self,
        reader: &mut impl Read,
        count: usize,
        decode: impl Fn(Self, &[u8]) -> T,
    ) -> Parsed<Vec<T>> {
        const BLOCK: usize = 8192;
        let mut values = Vec::new();
        let mut buffer = vec![0; count.min(BLOCK) * self.bytes];
        while values.len() < count {
            let block = &mut buffer[..(count - values.len()).min(BLOCK) * self.bytes];
            reader.read_exact(block)?;
            values.extend(block.chunks_exact(self.bytes).map(|bytes| decode(self, bytes)));
        }
        Ok(values)
    }

    fn bits(self, bytes: &[u8]) -> u128 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bytes = bytes[..self.bytes].iter();
        if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    /// The number at the start of `bytes`, if it has at most 8. Wider ones are told apart only in [`Self::read`].
    pub(super) fn decode(self, bytes: &[u8]) -> f64 {
        let bits = self.bits(bytes);
        let unused = 128 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (Kind::Unsigned, _) => bits as u64 as f64,
            (Kind::Signed, _) => ((bits << unused) as i128 >> unused) as i64 as f64,
            (Kind::Float, 2) => half_precision(bits as u16),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits as u64),
        }
    }
}

fn half_precision(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The real numbers in an array of this shape whose values have `parts` each, if within the limits.
pub(super) fn checked_count(shape: &[usize], parts: usize) -> Parsed<usize> {
    if shape.len() > MAX_AXES {
        refuse!("{} axes are past the limit of {MAX_AXES}; reshape the array", shape.len());
    }
    // An axis of 0 must not hide an absurd one.
    if shape.iter().fold(parts, |count, &length| count.saturating_mul(length.max(1))) > MAX_VALUES {
        refuse!(
            "the shape {shape:?} is past the limit of {MAX_VALUES} real numbers; use a part of the array"
        );
    }
    Ok(parts * shape.iter().product::<usize>())
}

/// Refuses a header whose claim is more than the `available` bytes can hold.
pub(super) fn check_claim(shape: &[usize], value_bytes: usize, available: u64) -> Parsed<()> {
    let claimed = shape.iter().fold(value_bytes as u64, |bytes, &length| bytes.saturating_mul(length as u64));
    if claimed > available {
        refuse!("the header claims the shape {shape:?}, more than the file holds; copy or save it again");
    }
    Ok(())
}
