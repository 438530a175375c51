//! What imaging asks of a family beyond its loss.

use super::Family;

/// A Gaussian that stands in for some law.
#[derive(Clone, Copy)]
pub(crate) struct Bell {
    pub centre: f64,
    pub precision: f64,
}

impl Bell {
    pub(crate) fn times(self, other: Self) -> Self {
        let precision = self.precision + other.precision;
        Self {
            centre: (self.precision * self.centre + other.precision * other.centre) / precision,
            precision,
        }
    }
}

/// A measurement that says only that its value was passed, on this side.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clip {
    Above,
    Below,
}

impl Clip {
    pub(crate) fn side(self) -> f64 {
        if self == Self::Above { 1.0 } else { -1.0 }
    }

    /// The loss and its derivative. Only a symmetric family may be clipped from below.
    pub(crate) fn loss(self, family: &dyn Detector, predicted: f64, level: f64) -> (f64, f64) {
        let side = self.side();
        let (loss, derivative) = family.censored_loss(side * predicted, side * level);
        (loss, side * derivative)
    }

    /// A draw of the chance below the value that went unseen, from the chance below the level.
    pub(crate) fn unseen_chance(self, chance: f64, uniform: f64) -> f64 {
        if self == Self::Above { chance + uniform * (1.0 - chance) } else { uniform * chance }
    }
}

/// A family whose measurements scatter about their prediction. Its loss is 0 where the two agree.
pub(crate) trait Detector: Family {
    /// The chance of a measurement below `observed`. `uniform` spreads a discrete law's steps, so that the chance is
    /// itself uniform for a true prediction (Dunn and Smyth 1996).
    fn chance_below(&self, predicted: f64, observed: f64, uniform: f64) -> f64;

    /// The loss of a measurement that is only known to reach `level`, and that loss's derivative.
    fn censored_loss(&self, predicted: f64, level: f64) -> (f64, f64);

    /// Of freedom, if it is Student's law, which ignores gross outliers.
    fn degrees(&self) -> Option<f64> {
        None
    }

    /// Its constants beside the noise sd, by name.
    fn constants(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// Of one measurement.
    fn loss(&self, predicted: f64, observed: f64) -> f64 {
        self.loss_and_derivative(&mut [predicted], &[observed])
    }

    /// The reciprocal of the loss's usual second derivative near this prediction.
    fn flatness(&self, _predicted: f64) -> f64 {
        self.curvature().recip()
    }

    /// Roughly the law of the prediction given one measurement, under a Gaussian prior.
    fn combine(&self, prior: Bell, observed: f64) -> Bell {
        prior.times(Bell { centre: observed, precision: self.precision() * self.curvature() })
    }
}
