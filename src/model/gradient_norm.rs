//! The smooth side of the L1−L2 prior: another model, less λ‖Du‖₂.

use super::{Model, Noise};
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
        let (mut differences, mut pull) = (scratch(self.differences.output_len()), scratch(x.len()));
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

    fn noise(&mut self) -> Option<&mut Noise> {
        self.inner.noise()
    }
}
