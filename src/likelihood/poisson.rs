//! Photon noise: a measurement is offset + gain × a Poisson count, plus Gaussian read noise. Predictions are in the
//! measurement's units, offset included.
//!
//! Read noise enters the loss as so many more photons, in the count and in its mean, which keeps the measurement's mean
//! and variance (Snyder, Hammoud and White 1993). With none, the loss is exact.

use super::{Bell, Detector, Family, Gaussian};
use crate::math::normal;
use crate::math::random::Stream;
use crate::math::vector::{log_positive, sum_pairs};

/// Over the dark level or one photon, whichever is less. Below it the loss goes on as a straight line, so that the
/// flow's particles may stray past the bound.
const FAINTEST: f64 = 1e-4;
/// The derivative is capped where a count exceeds its mean by this factor, over the same level. Acceptance tests use
/// the loss itself, so they stay exact.
const STEEPEST: f64 = 20.0;
/// Above this mean, the distribution function is a normal one in the count's square root.
const MANY_PHOTONS: f64 = 100.0;

#[derive(Clone, Copy)]
pub(crate) struct Poisson {
    pub gain: f64,
    pub offset: f64,
    pub read_noise: f64,
    /// About the least mean count in the picture, read noise included. It sets step sizes only.
    pub dark: f64,
}

impl Poisson {
    /// In photons, with the read noise's variance added.
    #[inline(always)]
    pub(crate) fn count(self, value: f64) -> f64 {
        (value - self.offset + self.read_noise * self.read_noise / self.gain) * (1.0 / self.gain)
    }

    fn photons(self, value: f64) -> f64 {
        (value - self.offset) / self.gain
    }
}

impl Family for Poisson {
    #[inline(always)]
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        let law = *self;
        let faintest = FAINTEST * self.dark.min(1.0);
        let steepest = STEEPEST / self.dark.min(1.0);
        let loss = sum_pairs(
            predicted,
            observed,
            #[inline(always)]
            |predicted, observed| {
                let mean = law.count(predicted);
                let count = law.count(observed);
                let raised = mean.max(faintest);
                let shortfall = (raised - mean) * (1.0 / faintest);
                mean - count + count * (shortfall - log_positive(raised / count.abs().max(faintest)))
            },
        );
        for (predicted, &observed) in predicted.iter_mut().zip(observed) {
            let ratio = law.count(observed) / law.count(*predicted).max(faintest);
            *predicted = (1.0 - ratio.max(-steepest).min(steepest)) * (1.0 / law.gain);
        }
        loss
    }

    fn curvature(&self) -> f64 {
        (self.gain * self.gain * self.dark).recip()
    }

    fn mean(&self, predicted: f64) -> f64 {
        predicted
    }

    fn log_density(&self, predicted: f64, observed: f64) -> f64 {
        let mean = self.count(predicted).max(f64::MIN_POSITIVE);
        let count = self.count(observed).max(0.0);
        count * mean.ln() - mean - libm::lgamma(count + 1.0) - self.gain.ln()
    }

    fn draw(&self, predicted: &mut [f64], stream: &mut Stream) {
        for value in predicted {
            let mean = self.photons(*value).max(0.0);
            let count = rand_distr::Poisson::new(mean).map_or(mean, |law| stream.sample(law));
            *value = self.offset + self.gain * count + self.read_noise * stream.normal();
        }
    }
}

impl Detector for Poisson {
    fn chance_below(&self, predicted: f64, observed: f64, uniform: f64) -> f64 {
        if self.count(predicted) > MANY_PHOTONS {
            let root = self.count(predicted).sqrt();
            return normal::cdf(2.0 * (self.count(observed).max(0.0).sqrt() - root) + 0.25 / root);
        }
        let mean = self.photons(predicted).max(0.0);
        let seen = self.photons(observed);
        let blur = self.read_noise / self.gain;
        let reach = 8.0 * blur + 1.0;
        let mut chance = 0.0;
        let mut mass = (-mean).exp();
        for count in (0..=(seen + reach).min(4.0 * MANY_PHOTONS) as u32).map(f64::from) {
            chance += mass
                * match seen - count {
                    excess if excess > reach => 1.0,
                    excess if blur > 0.0 => normal::cdf(excess / blur),
                    excess => (excess + uniform).clamp(0.0, 1.0),
                };
            mass *= mean / (count + 1.0);
        }
        chance
    }

    /// A detector fills at many photons, where the noise is Gaussian.
    fn censored_loss(&self, predicted: f64, level: f64) -> (f64, f64) {
        let noise = Gaussian { sd: self.gain * self.count(level).max(1.0).sqrt() };
        let (loss, derivative) = noise.censored_loss(predicted, level);
        (loss * noise.precision(), derivative * noise.precision())
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        vec![("gain", self.gain), ("offset", self.offset), ("read_noise", self.read_noise)]
    }

    fn flatness(&self, predicted: f64) -> f64 {
        self.gain * self.gain * self.count(predicted).max(self.dark)
    }

    /// The mode solves a quadratic.
    fn combine(&self, prior: Bell, observed: f64) -> Bell {
        let count = self.count(observed).max(0.0);
        let variance = (prior.precision * self.gain * self.gain).recip();
        let half = (self.count(prior.centre) - variance) / 2.0;
        let mode = half + (half * half + count * variance).sqrt();
        let curvature = count / (self.gain * mode.max(FAINTEST)).powi(2);
        Bell {
            centre: prior.centre + self.gain * (mode - self.count(prior.centre)),
            precision: prior.precision + curvature,
        }
    }
}
