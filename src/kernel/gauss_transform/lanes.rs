//! A vector of `f64` with operators, as wide as the SIMD level allows.
//!
//! Everything here must be inlined into a closure passed to `Simd::vectorize`, which is what enables
//! the level's instructions. A helper or closure that is not inlined runs many times slower.

use std::f64::consts::LOG2_E;
use std::ops::{Add, Div, Mul, Sub};
use std::slice;

use pulp::{Simd, bytemuck};

use crate::math::vector::ROUNDER;

/// The most lanes of any level.
pub(super) const MAX_LANES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    simd: S,
    pub raw: S::f64s,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(simd: S, raw: S::f64s) -> Self {
        Self { simd, raw }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self::new(simd, simd.splat_f64s(value))
    }

    /// The vector that starts at `entries[at]`.
    #[inline(always)]
    pub fn load(simd: S, entries: &[f64], at: usize) -> Self {
        Self::new(simd, bytemuck::cast_slice(&entries[at..at + S::F64_LANES])[0])
    }

    /// As [`Self::load`], with `fill` in the lanes past the end of `entries`.
    #[inline(always)]
    pub fn load_or(simd: S, entries: &[f64], at: usize, fill: f64) -> Self {
        if at + S::F64_LANES <= entries.len() {
            return Self::load(simd, entries, at);
        }
        let mut padded = [fill; MAX_LANES];
        for (lane, slot) in padded[..S::F64_LANES].iter_mut().enumerate() {
            *slot = entries.get(at + lane).copied().unwrap_or(fill);
        }
        Self::load(simd, &padded, 0)
    }

    #[inline(always)]
    pub fn store(self, entries: &mut [f64], at: usize) {
        entries[at..at + S::F64_LANES].copy_from_slice(self.as_slice());
    }

    /// As [`Self::store`], dropping the lanes past the end of `entries`.
    #[inline(always)]
    pub fn store_clipped(self, entries: &mut [f64], at: usize) {
        for (lane, &value) in self.as_slice().iter().enumerate() {
            if let Some(entry) = entries.get_mut(at + lane) {
                *entry = value;
            }
        }
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[f64] {
        bytemuck::cast_slice(slice::from_ref(&self.raw))
    }

    /// `self * factor + addend`, fused where the level can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self::new(self.simd, self.simd.mul_add_e_f64s(self.raw, factor.raw, addend.raw))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::new(self.simd, self.simd.max_f64s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::new(self.simd, self.simd.min_f64s(self.raw, other.raw))
    }

    /// `below` in the lanes that are less than `limit`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self {
        let mask = self.simd.less_than_f64s(self.raw, limit.raw);
        Self::new(self.simd, self.simd.select_f64s(mask, below.raw, otherwise.raw))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.raw)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.simd.reduce_max_f64s(self.raw)
    }

    #[inline(always)]
    pub fn smallest(self) -> f64 {
        self.simd.reduce_min_f64s(self.raw)
    }

    /// eˣ for x ≤ 709, with relative error below 1e-14 + 3e-16 |x|. Exactly zero below −709.
    #[inline(always)]
    pub fn exp(self) -> Self {
        /// Taylor coefficients of 2ʳ.
        const TAYLOR: [f64; 12] = {
            let mut terms = [1.0; 12];
            let mut k = 1;
            while k < terms.len() {
                terms[k] = terms[k - 1] * std::f64::consts::LN_2 / k as f64;
                k += 1;
            }
            terms
        };
        const EXPONENT_BIAS: f64 = 1023.0;

        let simd = self.simd;
        let binary = (self * LOG2_E).max(Self::splat(simd, -EXPONENT_BIAS));
        let mut power_of_two = binary + (ROUNDER + EXPONENT_BIAS);
        let rest = binary - (power_of_two - (ROUNDER + EXPONENT_BIAS));
        for bits in bytemuck::cast_slice_mut::<_, u64>(slice::from_mut(&mut power_of_two.raw)) {
            *bits <<= 52;
        }
        // Even and odd terms apart: two short chains in place of one long one.
        let square = rest * rest;
        let mut even = Self::splat(simd, TAYLOR[10]);
        let mut odd = Self::splat(simd, TAYLOR[11]);
        for k in (0..5).rev() {
            even = even.mul_add(square, Self::splat(simd, TAYLOR[2 * k]));
            odd = odd.mul_add(square, Self::splat(simd, TAYLOR[2 * k + 1]));
        }
        odd.mul_add(rest, even) * power_of_two
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.simd, self.simd.$instruction(self.raw, other.raw))
            }
        }

        impl<S: Simd> $trait<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(self.simd, other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

/// Scratch space that starts on a cache line, so that no vector straddles two.
#[derive(Default)]
pub(super) struct Scratch(Vec<f64>);

impl Scratch {
    /// Makes room for `len` entries without touching the memory.
    pub fn reserve(&mut self, len: usize) {
        self.0.reserve((len + MAX_LANES).saturating_sub(self.0.len()));
    }

    /// `len` entries, holding whatever was last written to them.
    #[inline]
    pub fn take(&mut self, len: usize) -> &mut [f64] {
        if self.0.len() < len + MAX_LANES {
            self.0.resize(len + MAX_LANES, 0.0);
        }
        let start = self.0.as_ptr().addr().wrapping_neg() / size_of::<f64>() % MAX_LANES;
        &mut self.0[start..start + len]
    }
}
