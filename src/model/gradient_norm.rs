//! The smooth side of the L1−L2 prior: another model, less λ‖Du‖₂.

use super::{Measurement, Model, Noise};
use crate::math::scratch::scratch;
use crate::math::vector::{add_scaled, dot};
use crate::operator::{Differences, Operator};

pub(crate) struct LessGradientNorm {
    pub inner: Box<dyn Model>,
    pub differences: Differences,
    pub lambda: f64,
}

impl Model for LessGradientNorm {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.inner.value_and_gradient(x, gradient);
        let mut differences = scratch(self.differences.output_len());
        let mut pull = scratch(x.len());
        self.differences.apply(x, &mut differences);
        let norm = dot(&differences, &differences).sqrt();
        if norm > 0.0 {
            self.differences.adjoint(&differences, &mut pull);
            add_scaled(gradient, -self.lambda / norm, &pull);
        }
        value - self.lambda * norm
    }

    /// The added term is concave.
    fn curvature(&self) -> f64 {
        self.inner.curvature()
    }

    fn guess(&self) -> Vec<f64> {
        self.inner.guess()
    }

    fn obstacle_to_refinement(&self) -> Option<&'static str> {
        Some("the l1-2 prior is not log-concave, and no exact kernel for it mixes at image size")
    }

    fn data_term(&self) -> Option<&Measurement> {
        self.inner.data_term()
    }

    fn noise(&self) -> Option<Noise> {
        self.inner.noise()
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.inner.set_noise_sd(sd);
    }
}
