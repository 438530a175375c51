//! Linear maps, each with its adjoint. A complex image is two planes; complex data are interleaved.

mod coils;
mod composition;
mod differences;
mod fourier;
mod pointwise;
mod space;
mod sparse;
#[cfg(test)]
pub(crate) mod tests;
mod wavelet;

pub(crate) use coils::Coils;
pub(crate) use composition::Composition;
pub(crate) use differences::Differences;
pub(crate) use fourier::{Fourier, InverseRealFourier, RealFourier};
pub(crate) use pointwise::{Gains, Multiplier, Pad, Select};
pub(crate) use space::{Space, Stride};
pub(crate) use sparse::Sparse;
pub(crate) use wavelet::{Wavelet, WaveletFamily};

use crate::math::random::Stream;
use crate::math::scratch::scratch;

pub(crate) trait Operator: Send + Sync {
    fn input_len(&self) -> usize;

    fn output_len(&self) -> usize;

    /// y ← Ax.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// x ← Aᵀy.
    fn adjoint(&self, y: &[f64], x: &mut [f64]);

    /// A number B with AᵀA ≤ B·I.
    fn norm_bound(&self) -> f64;

    /// out ← AᵀAx.
    fn normal(&self, x: &[f64], out: &mut [f64]) {
        let mut image = scratch(self.output_len());
        self.apply(x, &mut image);
        self.adjoint(&image, out);
    }

    /// Present only where it is known exactly. An operator without it is refined by conjugate gradients.
    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        None
    }

    /// Whether it only drops and scales entries.
    fn is_pointwise(&self) -> bool {
        false
    }
}

/// Noise of covariance B·I − AᵀA, for an operator's norm bound B. With it, auxiliary Gibbs makes the coordinates of
/// ‖Ax − z‖² independent.
pub(crate) trait AuxiliaryNoise {
    /// Adds `sd` times a draw.
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]);
}

/// The auxiliary noise of an operator with AᵀA = I and B = 1: none.
struct Isometry;

impl AuxiliaryNoise for Isometry {
    fn add(&self, _: f64, _: &mut Stream, _: &mut [f64]) {}
}
