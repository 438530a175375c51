//! Operators that scale or drop entries.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::{AuxiliaryNoise, Operator};
use crate::math::blocks::{blockwise, copy, fill, in_blocks};
use crate::math::random::Stream;
use crate::math::vector::vectorized;

/// Multiplies each complex entry by its own factor.
pub(crate) struct Multiplier {
    factors: Vec<Complex64>,
    bound: f64,
    /// √(bound − |factor|²), for each real and imaginary part.
    shortfalls: Vec<f64>,
}

impl Multiplier {
    pub(crate) fn new(factors: Vec<Complex64>) -> Self {
        let bound = factors.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
        let shortfalls = factors.iter().flat_map(|factor| [(bound - factor.norm_sqr()).sqrt(); 2]).collect();
        Self { shortfalls, factors, bound }
    }

    #[inline(always)]
    fn multiply(&self, from: &[f64], to: &mut [f64], adjust: impl Fn(Complex64) -> Complex64 + Sync) {
        let from: &[Complex64] = cast_slice(from);
        let to: &mut [Complex64] = cast_slice_mut(to);
        blockwise!(to, |first, to| for ((to, from), &factor) in
            to.iter_mut().zip(&from[first..]).zip(&self.factors[first..])
        {
            *to = from * adjust(factor);
        });
    }
}

impl Operator for Multiplier {
    fn input_len(&self) -> usize {
        2 * self.factors.len()
    }

    fn output_len(&self) -> usize {
        self.input_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply(x, y, |factor| factor);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.multiply(y, x, |factor| factor.conj());
    }

    fn norm_bound(&self) -> f64 {
        self.bound
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }
}

impl AuxiliaryNoise for Multiplier {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        add_uneven_noise(&self.shortfalls, sd, stream, x);
    }
}

/// Adds to each value a normal draw of sd `sd` times its own scale.
pub(super) fn add_uneven_noise(scales: &[f64], sd: f64, stream: &mut Stream, x: &mut [f64]) {
    stream.in_blocks(x, |first, x, stream| {
        let scales = &scales[first..];
        stream.with_normals(x.len(), |first, normals| {
            vectorized!([sd] for ((x, scale), normal) in x[first..].iter_mut().zip(&scales[first..]).zip(normals) {
                *x += sd * scale * normal;
            });
        });
    });
}

/// The part of some ascending entries that lies in a block.
fn within(entries: &[u32], first: usize, block: &[f64]) -> std::ops::Range<usize> {
    let before = |limit: usize| entries.partition_point(|&entry| (entry as usize) < limit);
    before(first)..before(first + block.len())
}

/// Keeps some entries, in order.
pub(crate) struct Select {
    kept: Vec<u32>,
    dropped: Vec<u32>,
}

impl Select {
    pub(crate) fn new(keep: impl IntoIterator<Item = bool>) -> Self {
        let mut kept = Vec::new();
        let mut dropped = Vec::new();
        for (entry, keep) in (0..).zip(keep) {
            if keep { &mut kept } else { &mut dropped }.push(entry);
        }
        Self { kept, dropped }
    }
}

impl Operator for Select {
    fn input_len(&self) -> usize {
        self.kept.len() + self.dropped.len()
    }

    fn output_len(&self) -> usize {
        self.kept.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        in_blocks(y, 1, |first, y| {
            y.iter_mut().zip(&self.kept[first..]).for_each(|(y, &entry)| *y = x[entry as usize]);
        });
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        fill(x, 0.0);
        in_blocks(x, 1, |first, x| {
            let own = within(&self.kept, first, x);
            y[own.clone()].iter().zip(&self.kept[own]).for_each(|(y, &entry)| x[entry as usize - first] = *y);
        });
    }

    fn is_even(&self) -> bool {
        self.kept.len() >= self.dropped.len()
    }

    fn normal(&self, x: &[f64], out: &mut [f64]) {
        copy(out, x);
        self.dropped.iter().for_each(|&entry| out[entry as usize] = 0.0);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }

    fn is_pointwise(&self) -> bool {
        true
    }
}

impl AuxiliaryNoise for Select {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        stream.in_blocks(x, |first, x, stream| {
            let dropped = &self.dropped[within(&self.dropped, first, x)];
            stream.with_normals(dropped.len(), |done, normals| {
                for (&entry, normal) in dropped[done..].iter().zip(normals) {
                    x[entry as usize - first] += sd * normal;
                }
            });
        });
    }
}

/// Multiplies each entry by its own positive gain.
pub(crate) struct Gains {
    gains: Vec<f64>,
    bound: f64,
    /// √(bound − gain²).
    shortfalls: Vec<f64>,
}

impl Gains {
    pub(crate) fn new(gains: Vec<f64>) -> Self {
        let bound = gains.iter().map(|gain| gain * gain).fold(0.0, f64::max);
        let shortfalls = gains.iter().map(|gain| (bound - gain * gain).sqrt()).collect();
        Self { gains, bound, shortfalls }
    }
}

impl Operator for Gains {
    fn input_len(&self) -> usize {
        self.gains.len()
    }

    fn output_len(&self) -> usize {
        self.gains.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        vectorized!(for ((y, x), gain) in y.iter_mut().zip(x).zip(&self.gains) {
            *y = gain * x;
        });
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.apply(y, x);
    }

    fn norm_bound(&self) -> f64 {
        self.bound
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }

    fn is_pointwise(&self) -> bool {
        true
    }
}

impl AuxiliaryNoise for Gains {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        add_uneven_noise(&self.shortfalls, sd, stream, x);
    }
}
