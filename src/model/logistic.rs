//! Logistic regression: f(θ) = Σ log(1 + exp(xᵀθ)) − y·xᵀθ.

use std::f64::consts::LN_2;

use ndarray::ArrayView2;

use super::Model;
use super::panels::{HEIGHT, Loss, Panels, Strip};
use crate::math::vector::exp_nonpositive;

pub(crate) struct Logistic {
    panels: Panels,
    curvature: f64,
}

impl Logistic {
    pub(crate) fn new(x: ArrayView2<f64>, y: &[f64]) -> Self {
        let panels = Panels::new(x, y);
        Self { curvature: panels.norm_squared() / 4.0, panels }
    }
}

struct CrossEntropy;

impl Loss for CrossEntropy {
    /// log(1 + eᶻ) = max(z, 0) + log(1 + e^−|z|), and one log of a product serves the whole panel.
    #[inline(always)]
    fn apply(predictors: &mut Strip, targets: &Strip) -> f64 {
        let (mut hinges, mut factors) = ([0.0; HEIGHT], [0.0; HEIGHT]);
        for row in 0..HEIGHT {
            let (z, tail) = (predictors[row], exp_nonpositive(-predictors[row].abs()));
            hinges[row] = if z > 0.0 { z } else { 0.0 } - targets[row] * z;
            factors[row] = 1.0 + tail;
            predictors[row] = if z > 0.0 { 1.0 } else { tail } / factors[row] - targets[row];
        }
        for half in [16, 8, 4, 2, 1] {
            for row in 0..half {
                hinges[row] += hinges[row + half];
                factors[row] *= factors[row + half];
            }
        }
        hinges[0] + factors[0].ln()
    }
}

impl Model for Logistic {
    fn dimension(&self) -> usize {
        self.panels.columns
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.values_and_gradients(x, &mut value, gradient);
        value[0]
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.panels.evaluate::<CrossEntropy>(points, values, gradients);
        values.iter_mut().for_each(|value| *value -= LN_2 * self.panels.padding as f64);
    }

    fn curvature(&self) -> f64 {
        self.curvature
    }
}
