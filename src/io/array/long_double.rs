//! Floats of 16 bytes. A file does not say which processor's they are, so their bits must.

use crate::io::fault::{Parsed, refuse};

const BIAS: i32 = 16383;
const NOT_FINITE: i32 = 0x7fff;

/// The values under the one layout that makes sense of them all.
pub(super) fn decode_all(words: &[u128]) -> Parsed<Vec<f64>> {
    let all =
        |decode: fn(u128) -> Option<f64>| words.iter().map(|&word| decode(word)).collect::<Option<Vec<_>>>();
    let is_zero = |values: &[f64]| values.iter().all(|&value| value == 0.0);
    match (all(extended), all(quadruple)) {
        (Some(values), None) => return Ok(values),
        (Some(values), Some(other)) if is_zero(&values) && is_zero(&other) => return Ok(values),
        (None, Some(values)) if !words.iter().all(|&word| is_double_double(word)) => return Ok(values),
        // Short fractions leave x86's 80 bits at zero. Its padding may hold anything, but hardly varies.
        (Some(zeros), Some(values)) if is_zero(&zeros) && values.iter().any(|&value| value != values[0]) => {
            return Ok(values);
        }
        _ => {}
    }
    refuse!(
        "its 128-bit floats are not clearly x86's or ARM's, or are past float64's range; save them as float64"
    )
}

/// Only exponents that float64 can hold are taken to make sense.
fn scaled(significand: f64, exponent: i32, is_negative: bool) -> Option<f64> {
    let magnitude =
        (-1074..=1023).contains(&(exponent - BIAS)).then(|| libm::ldexp(significand, exponent - BIAS))?;
    Some(if is_negative { -magnitude } else { magnitude })
}

/// x86: 80 bits with an explicit leading 1, then padding.
fn extended(word: u128) -> Option<f64> {
    let significand = word as u64;
    match (word >> 64) as i32 & 0x7fff {
        0 => (significand == 0).then_some(0.0),
        _ if significand >> 63 == 0 => None,
        NOT_FINITE => Some(if significand << 1 == 0 { f64::INFINITY } else { f64::NAN }),
        // Too small for float64, as the tails of a Gaussian may be.
        exponent if exponent - BIAS < -1074 => Some(0.0),
        exponent => scaled(libm::ldexp(significand as f64, -63), exponent, word >> 79 & 1 == 1),
    }
}

/// ARM and RISC-V: IEEE 754's binary128.
fn quadruple(word: u128) -> Option<f64> {
    let fraction = word & ((1 << 112) - 1);
    match (word >> 112) as i32 & 0x7fff {
        0 => (fraction == 0).then_some(0.0),
        NOT_FINITE => Some(if fraction == 0 { f64::INFINITY } else { f64::NAN }),
        exponent => scaled(libm::ldexp((fraction | 1 << 112) as f64, -112), exponent, word >> 127 == 1),
    }
}

/// POWER: a float64, and a second that corrects its rounding.
fn is_double_double(word: u128) -> bool {
    let value = f64::from_bits(word as u64).abs();
    let correction = f64::from_bits((word >> 64) as u64).abs();
    correction <= value * f64::EPSILON && (correction == 0.0 || correction >= value * 1e-40)
}
