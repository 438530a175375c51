//! An operator run backwards.

use super::{AuxiliaryNoise, Isometry, Operator};

/// The adjoint of an operator, where that keeps the length of all that it is given. The adjoint of a selection pads with
/// zeros, and that of a real image's Fourier transform sees only the spectra of real images.
pub(crate) struct IsometricAdjoint<A>(pub A);

impl<A: Operator> Operator for IsometricAdjoint<A> {
    fn input_len(&self) -> usize {
        self.0.output_len()
    }

    fn output_len(&self) -> usize {
        self.0.input_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.adjoint(x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.0.apply(y, x);
    }

    fn is_even(&self) -> bool {
        self.0.is_even()
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}
