//! Random numbers of single precision, at a quarter of the cost, for the sweeps of images.
//!
//! Each rests on 31 bits or on 23, so a chance is off by about 1e-7 and a normal never passes 6.6.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

use bytemuck::cast_ref;

use super::bulk::{BLOCK, Bulk};
use crate::math::blocks::LARGE;
use crate::math::vector::vectorized;

const HALF: usize = BLOCK / 2;

/// On (0, 1], from all bits but the lowest.
#[inline(always)]
fn uniform(bits: u32) -> f32 {
    ((bits >> 1) as i32 as f32 + 0.5) * (1.0 / (1_u32 << 31) as f32)
}

/// As [`crate::math::vector::log_positive`].
#[inline(always)]
fn log(x: f32) -> f32 {
    let shifted = x.to_bits() + (1.0_f32.to_bits() - FRAC_1_SQRT_2.to_bits());
    let power = ((shifted >> 23) as i32 - 127) as f32;
    let mantissa = f32::from_bits((shifted & ((1 << 23) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    power * LN_2 + ratio * ((2.0 + 2.0 / 3.0 * square) + (2.0 / 5.0 + 2.0 / 7.0 * square) * (square * square))
}

/// For |x| ≤ π/4.
#[inline(always)]
fn sin(x: f32) -> f32 {
    let square = x * x;
    let tail = (1.0 / 120.0 - 1.0 / 5040.0 * square) + 1.0 / 362_880.0 * (square * square);
    x * ((1.0 - 1.0 / 6.0 * square) + tail * (square * square))
}

impl Bulk {
    #[inline(always)]
    fn fill_by_halves(&mut self, values: &mut [f64], transform: impl Fn(&[u32; BLOCK], &mut [f32; BLOCK])) {
        self.fill(
            values,
            #[inline(always)]
            |bits: &[u64; HALF], out| {
                // A loop that also widened them would take only half as many at a time.
                let mut singles = [0.0; BLOCK];
                transform(cast_ref(bits), &mut singles);
                out.iter_mut().zip(&singles).for_each(|(out, &single)| *out = single.into());
            },
        );
    }

    pub(crate) fn fill_exponential(&mut self, values: &mut [f64]) {
        if values.len() > LARGE {
            return self.fill_large(values, Self::fill_exponential);
        }
        vectorized!(self.fill_by_halves(
            values,
            #[inline(always)]
            |bits, out| for (out, &bits) in out.iter_mut().zip(bits) {
                *out = -log(uniform(bits));
            }
        ));
    }

    /// By the Box–Muller transform, as [`Self::fill_normal`].
    pub(crate) fn fill_single_normal(&mut self, values: &mut [f64]) {
        if values.len() > LARGE {
            return self.fill_large(values, Self::fill_single_normal);
        }
        vectorized!(self.fill_by_halves(
            values,
            #[inline(always)]
            |bits, out| {
                let mut radii = [0.0; HALF];
                for (radius, &bits) in radii.iter_mut().zip(bits) {
                    *radius = (-2.0 * log(uniform(bits))).sqrt();
                }
                for (place, (radius, &bits)) in radii.iter().zip(&bits[HALF..]).enumerate() {
                    let sine = sin(FRAC_PI_2 * (uniform(bits) - 0.5));
                    let radius = f32::from_bits(radius.to_bits() ^ (bits << 31));
                    let square = sine * sine;
                    out[place] = radius * (1.0 - 2.0 * square);
                    out[HALF + place] = radius * 2.0 * sine * (1.0 - square).sqrt();
                }
            }
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn log_and_sin_are_right_to_single_precision() {
        for bits in (0..=u32::MAX).step_by(65_537) {
            let x = uniform(bits);
            let angle = FRAC_PI_2 * (x - 0.5);
            assert!(log(x) <= 0.0 && (log(x) - x.ln()).abs() <= 3e-7 * -x.ln());
            assert!((sin(angle) - angle.sin()).abs() < 2e-7);
        }
    }
}
