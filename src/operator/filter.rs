//! Multiplies a real image's spectrum by given factors.

use num_complex::Complex64;

use super::tiles::{Convolution, Pass};
use super::{AuxiliaryNoise, Composition, IsometricAdjoint, Multiplier, Operator, RealFourier, Space};
use crate::math::random::Stream;

pub(crate) struct Filter {
    exact: Composition,
    fast: Convolution,
    gives_image: bool,
}

impl Filter {
    /// It gives the spectrum. The factors are in [`RealFourier`]'s order.
    pub(crate) fn to_spectrum(space: &Space, factors: Vec<Complex64>) -> Self {
        Self {
            fast: Convolution::of_real(space, &factors),
            exact: Composition::identity(space.points())
                .then(RealFourier::new(space))
                .then(Multiplier::new(factors)),
            gives_image: false,
        }
    }

    /// Periodic convolution with `kernel`, an image whose origin is pixel 0.
    pub(crate) fn blur(space: &Space, kernel: &[f64]) -> Self {
        let fourier = RealFourier::new(space);
        let Self { exact, fast, .. } = Self::to_spectrum(space, fourier.transfer_function(kernel));
        Self { exact: exact.then(IsometricAdjoint(fourier)), fast, gives_image: true }
    }
}

impl Operator for Filter {
    fn input_len(&self) -> usize {
        self.exact.input_len()
    }

    fn output_len(&self) -> usize {
        self.exact.output_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.exact.apply(x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.exact.adjoint(y, x);
    }

    fn norm_bound(&self) -> f64 {
        self.exact.norm_bound()
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        self.exact.auxiliary_noise()
    }

    fn noisy_adjoint(&self, y: &[f64], sd: f64, stream: &mut Stream, x: &mut [f64]) {
        self.exact.noisy_adjoint(y, sd, stream, x);
    }

    fn is_even(&self) -> bool {
        true
    }

    fn is_fast_in_single_precision(&self) -> bool {
        (1e-20..1e20).contains(&self.norm_bound())
    }

    fn fast_apply(&self, x: &[f64], y: &mut [f64]) {
        if self.gives_image { self.fast.apply_to_real(Pass::Factors, x, y) } else { self.apply(x, y) }
    }

    fn fast_adjoint(&self, y: &[f64], x: &mut [f64]) {
        if self.gives_image { self.fast.apply_to_real(Pass::Conjugates, y, x) } else { self.adjoint(y, x) }
    }

    fn fast_normal(&self, x: &[f64], out: &mut [f64]) {
        self.fast.apply_to_real(Pass::SquaredSizes, x, out);
    }
}
