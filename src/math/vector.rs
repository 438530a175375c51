//! Loops over slices, compiled for each SIMD level and chosen at run time.
//!
//! Sums run in a fixed number of lanes and nothing is fused, so every level gives the same bits.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use bytemuck::Pod;

use super::blocks::{blockwise, from};

/// Compiles a block once for each SIMD level. Whatever it calls must be `#[inline(always)]`.
///
/// The block borrows what it uses. A loop that stores would reread its constants each turn, so name them first,
/// as in `vectorized!([h, term] for …)`, and the block works on copies.
macro_rules! vectorized {
    ([$($constant:ident),+] $body:expr) => {
        $crate::math::vector::vectorized!({
            let ($($constant,)+) = ($($constant,)+);
            $body
        })
    };
    ($body:expr) => {
        $crate::math::vector::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// The bound makes the closure `FnOnce` alone. Any other kind is called through a shim, which the compiler may
/// leave outside the SIMD function, and then the body runs at the baseline level.
#[inline(always)]
pub(crate) fn dispatch<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

/// Adding this to a number of magnitude below 2⁵¹ rounds it to an integer, held in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

const LANES: usize = 16;

/// Σ term(aᵢ, bᵢ).
#[inline(always)]
pub(crate) fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    assert_eq!(a.len(), b.len());
    let (a_chunks, a_rest) = a.as_chunks::<LANES>();
    let (b_chunks, b_rest) = b.as_chunks::<LANES>();
    let mut total = 0.0;
    if !a_chunks.is_empty() {
        let mut lanes = [0.0; LANES];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for lane in 0..LANES {
                lanes[lane] += term(a[lane], b[lane]);
            }
        }
        total = lanes.iter().sum();
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += term(a, b);
    }
    total
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorized!(sum_pairs(a, b, |a, b| a * b))
}

pub(crate) fn distance_squared(a: &[f64], b: &[f64]) -> f64 {
    vectorized!(sum_pairs(a, b, |a, b| (a - b) * (a - b)))
}

/// Ignores NaN.
pub(crate) fn largest(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut lanes = [f64::NEG_INFINITY; LANES];
    vectorized!(for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] = if chunk[lane] > lanes[lane] { chunk[lane] } else { lanes[lane] };
        }
    });
    lanes.iter().chain(rest).copied().fold(f64::NEG_INFINITY, f64::max)
}

pub(crate) fn all_finite(values: &[f64]) -> bool {
    vectorized!(sum_pairs(values, values, |value, _| value * 0.0)) == 0.0
}

/// y ← y + factor·x.
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    blockwise!(y, |first, y| [factor] y.iter_mut().zip(from(x, first)).for_each(|(y, x)| *y += factor * x));
}

pub(crate) fn scale(values: &mut [f64], factor: f64) {
    blockwise!(values, |_, values| [factor] values.iter_mut().for_each(|value| *value *= factor));
}

/// eˣ for x ≤ 0, to 3 ulp and free of branches. Below −700 it gives e⁻⁷⁰⁰.
#[inline(always)]
pub(crate) fn exp_nonpositive(x: f64) -> f64 {
    const LN2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    const TAYLOR: [f64; 14] = {
        let mut terms = [1.0; 14];
        let mut k = 1;
        while k < 14 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let x = if x < -700.0 { -700.0 } else { x };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let whole = shifted - ROUNDER;
    let r = x - whole * LN2_HIGH - whole * LN2_LOW;
    let square = r * r;
    let mut even = TAYLOR[12];
    let mut odd = TAYLOR[13];
    for k in [10, 8, 6, 4, 2, 0] {
        even = even * square + TAYLOR[k];
        odd = odd * square + TAYLOR[k + 1];
    }
    (even + r * odd) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// A polynomial of eight terms, in pairs so that the multiplications overlap.
#[inline(always)]
pub(super) fn estrin(x: f64, c: [f64; 8]) -> f64 {
    let square = x * x;
    (c[0] + c[1] * x + (c[2] + c[3] * x) * square)
        + (c[4] + c[5] * x + (c[6] + c[7] * x) * square) * (square * square)
}

/// Of a positive normal number, to 1e-14: x = 2ᵏm with m near 1, and log m = 2 atanh((m − 1)/(m + 1)).
#[inline(always)]
pub(crate) fn log_positive(x: f64) -> f64 {
    const TWO_TO_52: f64 = (1_u64 << 52) as f64;
    let shifted = x.to_bits() + (1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let power = f64::from_bits(shifted >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let terms = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0];
    power * LN_2 + ratio * estrin(ratio * ratio, terms)
}

/// Writes the transpose of a row-major matrix's columns from `left` on, as many as fill `target`.
#[inline(always)]
pub(super) fn transpose_part<T: Pod>(source: &[T], columns: usize, left: usize, target: &mut [T]) {
    // Eight rows at a time fill whole cache lines of the target.
    const BAND: usize = 8;
    let rows = source.len() / columns;
    let width = target.len() / rows.max(1);
    #[cfg(target_arch = "x86_64")]
    if size_of::<T>() == 8 && (rows | width).is_multiple_of(4) && is_x86_feature_detected!("avx") {
        // SAFETY: the processor has AVX.
        return unsafe {
            transpose_by_avx(bytemuck::cast_slice(source), columns, left, bytemuck::cast_slice_mut(target))
        };
    }
    let banded = rows / BAND * BAND;
    for first in (0..banded).step_by(BAND) {
        let band: [&[T]; BAND] =
            std::array::from_fn(|row| &source[(first + row) * columns + left..][..width]);
        for (column, line) in (0..width).zip(target.chunks_exact_mut(rows)) {
            line[first..first + BAND].copy_from_slice(&band.map(|row| row[column]));
        }
    }
    for row in banded..rows {
        for column in 0..width {
            target[column * rows + row] = source[row * columns + left + column];
        }
    }
}

/// In tiles of 4 × 4.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
fn transpose_by_avx(source: &[f64], columns: usize, left: usize, target: &mut [f64]) {
    use std::arch::x86_64::{_mm256_set_m128d, _mm256_unpackhi_pd, _mm256_unpacklo_pd};

    use bytemuck::cast;

    let rows = source.len() / columns;
    for (first, lines) in (left..).step_by(4).zip(target.chunks_exact_mut(4 * rows)) {
        let lines = lines.as_chunks_mut::<4>().0;
        for (place, band) in source.chunks_exact(4 * columns).enumerate() {
            let pair = |row: usize, at: usize| {
                cast(*band[row * columns + at..].first_chunk::<2>().expect("in the row"))
            };
            for half in [0, 2] {
                let upper = _mm256_set_m128d(pair(2, first + half), pair(0, first + half));
                let lower = _mm256_set_m128d(pair(3, first + half), pair(1, first + half));
                lines[half * (rows / 4) + place] = cast(_mm256_unpacklo_pd(upper, lower));
                lines[(half + 1) * (rows / 4) + place] = cast(_mm256_unpackhi_pd(upper, lower));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_normals;

    #[test]
    fn exp_matches_the_standard_library() {
        for k in 0..70_000 {
            let x = -0.009_99 * k as f64;
            assert!((exp_nonpositive(x) / x.exp() - 1.0).abs() < 7e-16, "at {x}");
        }
        assert!(exp_nonpositive(f64::NEG_INFINITY) < 1e-300);
        assert!(exp_nonpositive(f64::NAN).is_nan());
    }

    #[test]
    fn dispatched_sums_have_the_bits_of_plain_ones() {
        for len in 0..70 {
            let a = test_normals(1, len);
            let b = test_normals(2, len);
            assert_eq!(dot(&a, &b), sum_pairs(&a, &b, |a, b| a * b));
            let in_order: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            assert!((dot(&a, &b) - in_order).abs() < 1e-13);
        }
    }

    #[test]
    fn one_bad_value_is_found_anywhere() {
        for place in 0..40 {
            let mut values = vec![1e308; 40];
            assert!(all_finite(&values));
            values[place] = if place % 2 == 0 { f64::NAN } else { f64::INFINITY };
            assert!(!all_finite(&values));
        }
    }
}
