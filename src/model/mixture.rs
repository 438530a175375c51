//! The paper's Example 1: exp(−f(x)) = Σ exp(−‖x − centre‖²/2sd²).

use super::{Model, Modes};
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::{add_scaled, distance_squared};

pub(crate) struct Mixture {
    /// (components, dimension).
    pub centres: Vec<f64>,
    pub dimension: usize,
    pub sd: f64,
}

impl Model for Mixture {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let centres = self.centres.chunks(self.dimension);
        let precision = self.curvature();
        let mut weights = scratch(centres.len());
        for (cost, centre) in weights.iter_mut().zip(centres.clone()) {
            *cost = precision * distance_squared(x, centre) / 2.0;
        }
        let least = weights.iter().copied().fold(f64::INFINITY, f64::min);
        weights.iter_mut().for_each(|weight| *weight = (least - *weight).exp());
        let total: f64 = weights.iter().sum();
        gradient.iter_mut().zip(x).for_each(|(gradient, x)| *gradient = precision * x);
        for (weight, centre) in weights.iter().zip(centres) {
            add_scaled(gradient, -precision * weight / total, centre);
        }
        least - total.ln()
    }

    fn curvature(&self) -> f64 {
        1.0 / (self.sd * self.sd)
    }

    fn modes(&self) -> Modes {
        Modes::Several
    }

    /// A draw from exp(−f).
    fn draw_start(&self, stream: &mut Stream, x: &mut [f64]) {
        let component = stream.below(self.centres.len() / self.dimension);
        x.copy_from_slice(&self.centres[component * self.dimension..][..self.dimension]);
        stream.add_normal(x, self.sd);
    }
}
