//! Student-t noise of four degrees of freedom, which ignores gross outliers (Lange, Little and Taylor 1989).

use rand_distr::StudentT;

use super::{Bell, Detector, Family};
use crate::math::random::Stream;
use crate::math::vector::{log_positive, sum_pairs};

/// The distribution function below is a closed form for this number alone.
const DEGREES: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct Student {
    pub scale: f64,
}

/// Of the standard law, accurate far into its left tail.
fn cdf(t: f64) -> f64 {
    let size = t.abs() / (DEGREES + t * t).sqrt();
    let gap = DEGREES / ((DEGREES + t * t) * (1.0 + size));
    let tail = gap * gap * (2.0 + size) / 4.0;
    if t < 0.0 { tail } else { 1.0 - tail }
}

fn density(t: f64) -> f64 {
    0.375 * (1.0 + t * t / DEGREES).powf(-2.5)
}

impl Student {
    /// The scale that best fits Gaussian noise.
    pub(crate) const SCALE_OVER_SD: f64 = 0.83;

    /// The distribution function and the density at a scale of 1.
    pub(crate) fn standard(t: f64) -> (f64, f64) {
        (cdf(t), density(t))
    }

    /// The loss's derivative over the residual.
    #[inline(always)]
    fn weight(self, residual: f64) -> f64 {
        let square = self.scale * self.scale;
        (DEGREES + 1.0) * square / (DEGREES * square + residual * residual)
    }
}

impl Family for Student {
    #[inline(always)]
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        let law = *self;
        let width = DEGREES * self.scale * self.scale;
        let logs = sum_pairs(
            predicted,
            observed,
            #[inline(always)]
            |predicted, observed| {
                let square = (predicted - observed) * (predicted - observed);
                // Adding 0 times it lets a NaN through, which the logarithm alone would lose.
                log_positive(1.0 + square / width) + 0.0 * square
            },
        );
        for (predicted, observed) in predicted.iter_mut().zip(observed) {
            let residual = *predicted - observed;
            *predicted = residual * law.weight(residual);
        }
        (DEGREES + 1.0) / 2.0 * self.scale * self.scale * logs
    }

    fn curvature(&self) -> f64 {
        (DEGREES + 1.0) / DEGREES
    }

    /// Its mean is Fisher's information, and an outlier has next to none.
    fn information(&self, predicted: f64, observed: f64) -> f64 {
        (DEGREES + 1.0) / (DEGREES + 3.0) * self.weight(predicted - observed)
    }

    fn mean(&self, predicted: f64) -> f64 {
        predicted
    }

    fn log_density(&self, predicted: f64, observed: f64) -> f64 {
        (density((observed - predicted) / self.scale) / self.scale).ln()
    }

    fn draw(&self, predicted: &mut [f64], stream: &mut Stream) {
        let law = StudentT::new(DEGREES).expect("positive degrees");
        predicted.iter_mut().for_each(|value| *value += self.scale * stream.sample(law));
    }

    fn noise_sd(&self) -> Option<f64> {
        Some(self.scale)
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.scale = sd;
    }
}

impl Detector for Student {
    fn chance_below(&self, predicted: f64, observed: f64, _uniform: f64) -> f64 {
        cdf((observed - predicted) / self.scale)
    }

    fn censored_loss(&self, predicted: f64, level: f64) -> (f64, f64) {
        let t = (predicted - level) / self.scale;
        (-self.scale * self.scale * cdf(t).ln(), -self.scale * density(t) / cdf(t))
    }

    fn degrees(&self) -> Option<f64> {
        Some(DEGREES)
    }

    /// Two rounds of reweighted least squares.
    fn combine(&self, prior: Bell, observed: f64) -> Bell {
        (0..2).fold(prior, |guess, _| {
            prior.times(Bell {
                centre: observed,
                precision: self.precision() * self.weight(guess.centre - observed),
            })
        })
    }
}
