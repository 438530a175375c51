//! Gaussian noise of one sd.

use std::f64::consts::TAU;

use super::{Detector, Family};
use crate::math::normal;
use crate::math::random::Stream;
use crate::math::vector::sum_pairs;

#[derive(Clone, Copy)]
pub(crate) struct Gaussian {
    pub sd: f64,
}

impl Family for Gaussian {
    #[inline(always)]
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        predicted.iter_mut().zip(observed).for_each(|(predicted, observed)| *predicted -= observed);
        sum_pairs(predicted, predicted, |a, b| a * b) / 2.0
    }

    fn curvature(&self) -> f64 {
        1.0
    }

    fn mean(&self, predicted: f64) -> f64 {
        predicted
    }

    fn log_density(&self, predicted: f64, observed: f64) -> f64 {
        -0.5 * ((observed - predicted) / self.sd).powi(2) - (self.sd * TAU.sqrt()).ln()
    }

    fn draw(&self, predicted: &mut [f64], stream: &mut Stream) {
        stream.add_normal(predicted, self.sd);
    }

    fn noise_sd(&self) -> Option<f64> {
        Some(self.sd)
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.sd = sd;
    }

    fn is_gaussian(&self) -> bool {
        true
    }
}

impl Detector for Gaussian {
    fn chance_below(&self, predicted: f64, observed: f64, _uniform: f64) -> f64 {
        normal::cdf((observed - predicted) / self.sd)
    }

    fn censored_loss(&self, predicted: f64, level: f64) -> (f64, f64) {
        let shortfall = (level - predicted) / self.sd;
        // This far above the level the loss is lost in rounding.
        if shortfall < -9.0 {
            return (0.0, 0.0);
        }
        let tail = normal::interval(shortfall, f64::INFINITY);
        let log_chance = (tail.scaled_mass / TAU.sqrt()).ln() - shortfall.max(0.0).powi(2) / 2.0;
        (-self.sd * self.sd * log_chance, -self.sd * tail.mean)
    }
}
