//! Binary numbers of any common type and byte order, read as `f64`.

use std::io::Read;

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

    /// Memory grows only as data arrives, so a false `count` costs nothing.
    pub(super) fn read(self, reader: &mut impl Read, count: usize) -> Parsed<Vec<f64>> {
        const BLOCK: usize = 8192;
        let mut values = Vec::new();
        let mut buffer = vec![0; count.min(BLOCK) * self.bytes];
        while values.len() < count {
            let block = &mut buffer[..(count - values.len()).min(BLOCK) * self.bytes];
            reader.read_exact(block)?;
            values.extend(block.chunks_exact(self.bytes).map(|bytes| self.decode(bytes)));
        }
        Ok(values)
    }

    /// The number at the start of `bytes`.
    pub(super) fn decode(self, bytes: &[u8]) -> f64 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bytes = bytes[..self.bytes].iter();
        let bits = if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        let unused = 128 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (Kind::Unsigned, _) => bits as u64 as f64,
            (Kind::Signed, _) => ((bits << unused) as i128 >> unused) as i64 as f64,
            (Kind::Float, 2) => half_precision(bits as u16),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, 8) => f64::from_bits(bits as u64),
            (Kind::Float, _) => extended_precision(bits),
        }
    }
}

/// The 80 bits of a long double on x86. Other processors' formats mostly come out as NaN, and so are refused.
fn extended_precision(bits: u128) -> f64 {
    let (significand, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7fff);
    if (significand >> 63 == 1) != (exponent != 0) {
        return f64::NAN;
    }
    let magnitude = libm::ldexp(significand as f64, exponent - 16383 - 63);
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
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
