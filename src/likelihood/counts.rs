//! Poisson counts, whose prediction z is the log of their mean: the loss is eᶻ − yz.

use rand_distr::Poisson;

use super::Family;
use crate::math::random::Stream;
use crate::math::vector::exp_nonpositive;

/// Past this mean a count is its mean, to the precision of any interval.
const VAST: f64 = 1e15;

#[derive(Clone, Copy)]
pub(crate) struct Counts {
    /// The largest count. The loss's curvature has no bound, but means stay near the counts.
    pub peak: f64,
    /// The variance over the mean, which divides the loss (Wedderburn 1974).
    pub dispersion: f64,
}

impl Family for Counts {
    #[inline(always)]
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        let mut loss = 0.0;
        for (z, &count) in predicted.iter_mut().zip(observed) {
            let tail = exp_nonpositive(-z.abs());
            let mean = if *z > 0.0 { 1.0 / tail } else { tail };
            loss += mean - count * *z;
            *z = mean - count;
        }
        loss
    }

    fn curvature(&self) -> f64 {
        self.peak.max(1.0)
    }

    fn information(&self, predicted: f64, _observed: f64) -> f64 {
        predicted.exp()
    }

    fn mean(&self, predicted: f64) -> f64 {
        predicted.exp()
    }

    fn log_density(&self, predicted: f64, observed: f64) -> f64 {
        let events = observed / self.dispersion;
        let log_mean = predicted - self.dispersion.ln();
        events * log_mean - log_mean.exp() - libm::lgamma(events + 1.0) - self.dispersion.ln()
    }

    fn draw(&self, predicted: &mut [f64], stream: &mut Stream) {
        for z in predicted {
            let mean = z.exp() / self.dispersion;
            let law = Poisson::new(mean).ok().filter(|_| mean < VAST);
            *z = (self.dispersion * law.map_or(mean, |law| stream.sample(law))).round();
        }
    }

    fn precision(&self) -> f64 {
        1.0 / self.dispersion
    }
}
