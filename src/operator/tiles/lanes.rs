//! Eight complex numbers in single precision, worked on at once.
//!
//! Nothing is fused, so every SIMD level gives the same bits.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};

pub(in crate::operator) const WIDTH: usize = 8;
pub(super) type Reals = [f32; WIDTH];

/// One cache line.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(in crate::operator) struct Lanes {
    pub re: Reals,
    pub im: Reals,
}

#[inline(always)]
fn zip(mut a: Reals, b: Reals, combine: impl Fn(f32, f32) -> f32) -> Reals {
    for lane in 0..WIDTH {
        a[lane] = combine(a[lane], b[lane]);
    }
    a
}

#[inline(always)]
pub(super) fn product(a: Reals, b: Reals) -> Reals {
    zip(a, b, |a, b| a * b)
}

impl Lanes {
    pub(in crate::operator) const ZERO: Self = Self { re: [0.0; WIDTH], im: [0.0; WIDTH] };

    #[inline(always)]
    pub(super) fn splat([re, im]: [f32; 2]) -> Self {
        Self { re: [re; WIDTH], im: [im; WIDTH] }
    }

    #[inline(always)]
    pub(super) fn scaled(self, factors: Reals) -> Self {
        Self { re: product(self.re, factors), im: product(self.im, factors) }
    }

    #[inline(always)]
    pub(in crate::operator) fn conj(self) -> Self {
        Self { re: self.re, im: zip(self.im, self.im, |im, _| -im) }
    }

    /// Swapping the parts before and after a Fourier transform inverts it.
    #[inline(always)]
    pub(super) fn swapped_if(self, is_swapped: bool) -> Self {
        if is_swapped { Self { re: self.im, im: self.re } } else { self }
    }

    /// self − i·other, and self + i·other.
    #[inline(always)]
    pub(super) fn turned_apart(self, other: Self) -> [Self; 2] {
        [
            Self { re: zip(self.re, other.im, |a, b| a + b), im: zip(self.im, other.re, |a, b| a - b) },
            Self { re: zip(self.re, other.im, |a, b| a - b), im: zip(self.im, other.re, |a, b| a + b) },
        ]
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: zip(self.re, other.re, |a, b| a + b), im: zip(self.im, other.im, |a, b| a + b) }
    }
}

impl Sub for Lanes {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: zip(self.re, other.re, |a, b| a - b), im: zip(self.im, other.im, |a, b| a - b) }
    }
}

impl Mul for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.scaled(other.re).turned_apart(self.scaled(other.im))[1]
    }
}

/// Of an 8 × 8 tile.
#[inline(always)]
pub(super) fn transpose(from: &[Lanes; WIDTH], to: &mut [Lanes; WIDTH]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") {
        // SAFETY: the processor has AVX.
        return unsafe { transpose_by_avx(from, to) };
    }
    for (row, from) in from.iter().enumerate() {
        for (column, to) in to.iter_mut().enumerate() {
            (to.re[row], to.im[row]) = (from.re[column], from.im[column]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
#[inline]
fn transpose_by_avx(from: &[Lanes; WIDTH], to: &mut [Lanes; WIDTH]) {
    use std::arch::x86_64::{
        __m128, _mm256_set_m128, _mm256_shuffle_ps, _mm256_unpackhi_ps, _mm256_unpacklo_ps,
    };

    use bytemuck::{cast, cast_mut, cast_ref};

    let from: &[[[f32; 4]; 4]; WIDTH] = cast_ref(from);
    let to: &mut [[Reals; 2]; WIDTH] = cast_mut(to);
    for quarter in 0..4 {
        let half = |row: usize| cast::<_, __m128>(from[row][quarter]);
        let rows = |row: usize| _mm256_set_m128(half(row + 4), half(row));
        let [a, b, c, d] = [rows(0), rows(1), rows(2), rows(3)];
        let pairs = [
            [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)],
            [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)],
        ];
        for (index, [upper, lower]) in pairs.into_iter().enumerate() {
            let column = 4 * (quarter % 2) + 2 * index;
            to[column][quarter / 2] = cast(_mm256_shuffle_ps::<0x44>(upper, lower));
            to[column + 1][quarter / 2] = cast(_mm256_shuffle_ps::<0xee>(upper, lower));
        }
    }
}
