//! Linear maps, each with its adjoint. A complex vector is its real and imaginary parts, interleaved.

mod chain;
mod coils;
mod differences;
mod fourier;
mod pointwise;
mod sparse;
#[cfg(test)]
mod tests;
mod wavelet;

pub(crate) use chain::Chain;
pub(crate) use coils::Coils;
pub(crate) use differences::Differences;
pub(crate) use fourier::{Fourier, InverseRealFourier, RealFourier};
pub(crate) use pointwise::{Multiplier, Select};
pub(crate) use sparse::Sparse;
pub(crate) use wavelet::{Family, Wavelet};

use crate::math::random::Stream;

pub(crate) trait Operator: Send + Sync {
    fn input_len(&self) -> usize;

    fn output_len(&self) -> usize;

    /// y ← Ax.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// x ← Aᵀy.
    fn adjoint(&self, y: &[f64], x: &mut [f64]);
}

/// An operator that can be part of a measurement. The defaults are those of an isometry, AᵀA = I.
pub(crate) trait Stage: Operator {
    /// A number B with AᵀA ≤ B·I.
    fn bound(&self) -> f64 {
        1.0
    }

    /// Whether it only drops entries.
    fn is_selection(&self) -> bool {
        false
    }

    /// Adds noise of covariance sd²(B·I − AᵀA): what exact sampling needs to decouple the coordinates.
    fn add_complement_noise(&self, _sd: f64, _stream: &mut Stream, _x: &mut [f64]) {}
}

/// The shape of an image: row-major planes, one after another. A complex image has two.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Grid {
    pub rows: usize,
    pub columns: usize,
    pub planes: usize,
}

impl Grid {
    pub(crate) fn real(rows: usize, columns: usize) -> Self {
        Self { rows, columns, planes: 1 }
    }

    pub(crate) fn pixels(self) -> usize {
        self.rows * self.columns
    }

    pub(crate) fn len(self) -> usize {
        self.pixels() * self.planes
    }
}
