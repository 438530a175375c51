//! f as a family's loss on Ax, for an A that is applied and never stored: every imaging model.

use std::sync::OnceLock;

use super::{Model, Noise};
use crate::likelihood::Family;
use crate::math::dense::largest_eigenvalue;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::scale;
use crate::operator::{Composition, Operator, Wavelet};

pub(crate) struct Measurement {
    operator: Composition,
    data: Vec<f64>,
    family: Box<dyn Family>,
    /// The part of the loss that no x changes.
    constant_loss: f64,
    /// ‖A‖², measured when first needed.
    norm_squared: OnceLock<f64>,
}

impl Measurement {
    pub(crate) fn new(operator: Composition, data: Vec<f64>, family: impl Family) -> Self {
        assert_eq!(operator.output_len(), data.len());
        Self { operator, data, family: Box::new(family), constant_loss: 0.0, norm_squared: OnceLock::new() }
    }

    pub(crate) fn with_constant_loss(self, constant_loss: f64) -> Self {
        Self { constant_loss, ..self }
    }

    /// The same f, of wavelet coefficients.
    pub(crate) fn in_basis(self, wavelet: Wavelet) -> Self {
        Self { operator: self.operator.after(wavelet), ..self }
    }

    pub(crate) fn operator(&self) -> &Composition {
        &self.operator
    }

    pub(crate) fn data(&self) -> &[f64] {
        &self.data
    }

    pub(crate) fn family(&self) -> &dyn Family {
        &*self.family
    }

    /// The loss's derivative in each prediction, which for Gaussian noise is Ax − z; and f(x).
    pub(crate) fn residual(&self, x: &[f64]) -> (Scratch, f64) {
        let mut residual = scratch(self.data.len());
        self.operator.apply(x, &mut residual);
        let loss = self.family.evaluate(&mut residual, &self.data);
        (residual, (loss + self.constant_loss) * self.family.precision())
    }
}

impl Model for Measurement {
    fn dimension(&self) -> usize {
        self.operator.input_len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (residual, value) = self.residual(x);
        self.operator.adjoint(&residual, gradient);
        scale(gradient, self.family.precision());
        value
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.residual(x).1
    }

    fn curvature(&self) -> f64 {
        let measure = || {
            // Power iteration approaches from below, so a bound that it nearly reaches is the better figure.
            let bound = self.operator.norm_bound();
            let measured = largest_eigenvalue(self.dimension(), |x, out| self.operator.normal(x, out));
            if measured > 0.9 * bound { bound } else { measured }
        };
        self.norm_squared.get_or_init(measure) * self.family.curvature() * self.family.precision()
    }

    /// The back-projection: for MRI, the zero-filled image.
    fn guess(&self) -> Vec<f64> {
        let mut guess = vec![0.0; self.dimension()];
        self.operator.adjoint(&self.data, &mut guess);
        scale(&mut guess, 1.0 / self.operator.norm_bound());
        guess
    }

    fn noise(&self) -> Option<Noise> {
        self.family.noise_sd().map(|sd| Noise { sd, observations: self.data.len() })
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.family.set_noise_sd(sd);
    }

    fn measurement(&self) -> Option<&Measurement> {
        Some(self)
    }
}
