//! A prior that ties pixels together, kept within bounds.

use super::{Bounds, Elementwise, Estimator, Prior, ScaleMixture, TotalVariation};

pub(crate) struct Bounded {
    pub inner: Box<dyn Prior>,
    /// Bounds, and no slopes.
    pub walls: Elementwise,
}

impl Prior for Bounded {
    fn value(&self, x: &[f64]) -> f64 {
        self.inner.value(x)
    }

    /// Clipping the free prox is exact for total variation with the same bounds everywhere.
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        self.inner.prox(y, h, out);
        self.walls.project(out);
    }

    fn reflected_prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        self.inner.prox(y, h, out);
        self.walls.reflect(out);
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.inner.add_subgradient(x, gradient);
    }

    fn stiffness(&self, beta: f64) -> f64 {
        self.inner.stiffness(beta).max(self.walls.stiffness(beta))
    }

    fn hyperparameter(&self) -> Vec<f64> {
        self.inner.hyperparameter()
    }

    fn set_hyperparameter(&mut self, values: &[f64]) {
        self.inner.set_hyperparameter(values);
    }

    fn hyperparameter_name(&self) -> &'static str {
        self.inner.hyperparameter_name()
    }

    /// The bounds count as data here: the image was seen to lie within them.
    fn further_hyperparameters(&self) -> &'static [&'static str] {
        self.inner.further_hyperparameters()
    }

    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        self.inner.estimator()
    }

    fn has_iterative_prox(&self) -> bool {
        self.inner.has_iterative_prox()
    }

    fn is_convex(&self) -> bool {
        self.inner.is_convex()
    }

    fn bounds(&self) -> Option<&dyn Bounds> {
        self.walls.bounds()
    }

    fn l1_of_differences(&self) -> Option<&TotalVariation> {
        self.inner.l1_of_differences()
    }

    fn scale_mixture(&self) -> Option<&dyn ScaleMixture> {
        self.inner.scale_mixture()
    }
}
