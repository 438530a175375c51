//! The law to sample: exp(−β(f + g)).

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::math::rows::rows_mut;
use crate::model::Model;
use crate::prior::Prior;

pub(crate) struct Target {
    pub model: Box<dyn Model>,
    pub prior: Box<dyn Prior>,
    pub beta: f64,
}

/// The values that a job may leave to the data.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parameters {
    /// The prior's, such as λ.
    pub hyperparameter: Vec<f64>,
    pub noise_sd: Option<f64>,
}

impl Target {
    pub(crate) fn parameters(&self) -> Parameters {
        Parameters {
            hyperparameter: self.prior.hyperparameter(),
            noise_sd: self.model.noise().map(|noise| noise.sd),
        }
    }

    pub(crate) fn set_parameters(&mut self, parameters: &Parameters) {
        self.prior.set_hyperparameter(&parameters.hyperparameter);
        parameters.noise_sd.into_iter().for_each(|sd| self.model.set_noise_sd(sd));
    }

    pub(crate) fn dimension(&self) -> usize {
        self.model.dimension()
    }

    pub(crate) fn potential(&self, x: &[f64]) -> f64 {
        self.model.value(x) + self.prior.value(x)
    }

    /// Moves each particle to the nearest point within the bounds.
    pub(crate) fn project(&self, x: &mut Array2<f64>) {
        rows_mut(x).for_each(|x| self.prior.project(x));
    }

    /// The curvature of f or its counterpart for g, whichever is larger.
    pub(crate) fn stiffness(&self) -> f64 {
        let stiffness = self.model.curvature().max(self.prior.stiffness(self.beta));
        if stiffness > 0.0 { stiffness } else { 1.0 }
    }

    /// About the sd of the narrowest direction.
    pub(crate) fn narrowest_sd(&self) -> f64 {
        (self.beta * self.stiffness()).sqrt().recip()
    }

    /// At hL = 0.1 the stiffest direction loses 14 % of its variance; a smaller step is slower, and with few
    /// particles loses spread too.
    pub(crate) fn automatic_step(&self) -> f64 {
        0.1 / self.stiffness()
    }

    /// Particles to evaluate together, so that they share the model's data while it is in cache.
    pub(super) fn batch(&self) -> usize {
        if self.model.takes_all_at_once() {
            return 1 << 24;
        }
        (8192 / self.dimension()).clamp(1, 8)
    }
}
