//! Families: the law of one measurement, given what an operator or a table's row predicts for it.

mod bernoulli;
mod counts;
mod detector;
mod gaussian;
mod poisson;
mod student;
#[cfg(test)]
mod tests;

pub(crate) use bernoulli::Bernoulli;
pub(crate) use counts::Counts;
pub(crate) use detector::{Bell, Clip, Detector};
pub(crate) use gaussian::Gaussian;
pub(crate) use poisson::Poisson;
pub(crate) use student::Student;

use crate::math::random::Stream;
use crate::math::vector::vectorized;

/// As in a generalised linear model, f is a loss times a precision.
pub(crate) trait Family: Send + Sync + 'static {
    /// Returns the summed loss, and replaces each prediction by the loss's derivative in it. Make it
    /// `#[inline(always)]`, so that it runs at its caller's SIMD level.
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64;

    /// A bound on the loss's second derivative.
    fn curvature(&self) -> f64;

    /// A second derivative of the loss that is typical near this prediction, and never negative.
    fn information(&self, _predicted: f64, _observed: f64) -> f64 {
        self.curvature()
    }

    /// The expected measurement.
    fn mean(&self, predicted: f64) -> f64;

    /// With its normalising constant.
    fn log_density(&self, predicted: f64, observed: f64) -> f64;

    /// Replaces each prediction by a measurement.
    fn draw(&self, predicted: &mut [f64], stream: &mut Stream);

    /// σ, if the family has one.
    fn noise_sd(&self) -> Option<f64> {
        None
    }

    fn set_noise_sd(&mut self, _sd: f64) {}

    /// Whether the loss is half the squared residual.
    fn is_gaussian(&self) -> bool {
        false
    }

    fn precision(&self) -> f64 {
        self.noise_sd().map_or(1.0, |sd| 1.0 / (sd * sd))
    }

    /// [`Self::loss_and_derivative`] at the processor's own SIMD level.
    fn evaluate(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        vectorized!(self.loss_and_derivative(predicted, observed))
    }
}
