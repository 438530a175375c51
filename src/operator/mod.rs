//! Linear maps, each with its adjoint. A complex image is two planes; complex data are interleaved.

mod adjoint;
mod axes;
mod composition;
mod differences;
mod filter;
mod foreign;
mod fourier;
mod haar;
mod nufft;
mod pointwise;
mod sense;
mod space;
mod sparse;
#[cfg(test)]
pub(crate) mod tests;
mod tiled_sense;
mod tiles;
mod wavelet;

pub(crate) use adjoint::IsometricAdjoint;
pub(crate) use axes::{AxisName, arrange};
pub(crate) use composition::Composition;
pub(crate) use differences::Differences;
pub(crate) use filter::Filter;
pub(crate) use foreign::Foreign;
pub use foreign::LinearMap;
pub(crate) use fourier::{Fourier, RealFourier, fast_len};
pub(crate) use nufft::Nufft;
pub(crate) use pointwise::{Gains, Multiplier, Select};
pub(crate) use sense::{Maps, Sense};
pub(crate) use space::{Space, Stride, padded, place_in_words, ravel, unravel};
pub(crate) use sparse::Sparse;
pub(crate) use tiles::Convolution;
pub(crate) use wavelet::{Wavelet, WaveletFamily};

use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::add_scaled;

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

    /// x ← Aᵀy plus `sd` times the auxiliary noise, which must be known.
    fn noisy_adjoint(&self, y: &[f64], sd: f64, stream: &mut Stream, x: &mut [f64]) {
        self.adjoint(y, x);
        self.auxiliary_noise().expect("the caller has asked").add(sd, stream, x);
    }

    /// Whether the next three are faster than their exact forms.
    fn is_fast_in_single_precision(&self) -> bool {
        false
    }

    fn fast_apply(&self, x: &[f64], y: &mut [f64]) {
        self.apply(x, y);
    }

    fn fast_adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.adjoint(y, x);
    }

    /// out ← AᵀAx, to single precision.
    fn fast_normal(&self, x: &[f64], out: &mut [f64]) {
        self.normal(x, out);
    }

    /// Whether it only drops and scales entries.
    fn is_pointwise(&self) -> bool {
        false
    }

    /// Whether it treats all places alike, so that no entry of AᵀA's diagonal is far above the mean.
    fn is_even(&self) -> bool {
        false
    }
}

/// Noise of covariance B·I − AᵀA, for an operator's norm bound B. With it, auxiliary Gibbs makes the coordinates of
/// ‖Ax − z‖² independent.
pub(crate) trait AuxiliaryNoise {
    /// Adds `sd` times a draw.
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]);
}

/// The auxiliary noise of an operator that has a noisy adjoint of its own.
fn add_noisy_adjoint_of_zeros(operator: &dyn Operator, sd: f64, stream: &mut Stream, x: &mut [f64]) {
    let mut zeros = scratch(operator.output_len());
    let mut noise = scratch(x.len());
    zeros.fill(0.0);
    operator.noisy_adjoint(&zeros, sd, stream, &mut noise);
    add_scaled(x, 1.0, &noise);
}

/// The auxiliary noise of an operator with AᵀA = I and B = 1: none.
struct Isometry;

impl AuxiliaryNoise for Isometry {
    fn add(&self, _: f64, _: &mut Stream, _: &mut [f64]) {}
}
