//! The restricted Gaussian: exp(−(x − mean)²/2v − β·term(x)), drawn exactly.

use super::Term;
use crate::math::normal::{draw_between, interval};
use crate::math::random::Stream;

/// Above this slope × sd, rejection from one Gaussian costs more than weighing the two sides.
const STEEP: f64 = 4.0;

/// What does not depend on the mean.
#[derive(Clone, Copy)]
pub(crate) struct Tilted {
    /// β times the term.
    term: Term,
    variance: f64,
    /// The Gaussian's sd once the ridge has joined it.
    sd: f64,
    by_rejection: bool,
}

/// The part on one side of zero: a Gaussian about `centre`, cut to [low, high] in its own sds.
struct Side {
    centre: f64,
    low: f64,
    high: f64,
    log_mass: f64,
}

impl Tilted {
    pub(crate) fn new(term: Term, variance: f64, beta: f64) -> Self {
        let term = Term { slope: beta * term.slope, ridge: beta * term.ridge, ..term };
        let sd = (variance / (1.0 + variance * term.ridge)).sqrt();
        Self { term, variance, sd, by_rejection: !term.is_bounded() && term.slope * sd < STEEP }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, mean: f64, stream: &mut Stream) -> f64 {
        if !self.by_rejection || !mean.is_finite() {
            return self.draw_by_sides(mean, stream);
        }
        // |x| lies above its tangent at the mode, so a Gaussian about the mode covers the density.
        let (mode, slope) = (self.term.prox(mean, self.variance), self.term.slope);
        let tangent =
            (mean * (1.0 / self.variance) + self.term.ridge * self.term.centre).max(-slope).min(slope);
        loop {
            let x = mode + self.sd * stream.normal();
            if stream.exponential() >= slope * x.abs() - tangent * x {
                return x;
            }
        }
    }

    fn draw_by_sides(&self, mean: f64, stream: &mut Stream) -> f64 {
        let [left, right] = self.sides(mean);
        let odds_of_left = (left.log_mass - right.log_mass).exp();
        let side = if stream.uniform() * (1.0 + odds_of_left) < 1.0 { right } else { left };
        self.term.project(side.centre + self.sd * draw_between(side.low, side.high, stream))
    }

    /// The log of the integral, up to a constant that does not depend on the mean.
    pub(crate) fn log_normalizer(&self, mean: f64) -> f64 {
        let [left, right] = self.sides(mean).map(|side| side.log_mass);
        left.max(right) + (-(left - right).abs()).exp().ln_1p()
    }

    fn sides(&self, mean: f64) -> [Side; 2] {
        let Term { slope, ridge, centre, lower, upper } = self.term;
        [(-slope, lower, upper.min(0.0)), (slope, lower.max(0.0), upper)].map(|(slope, from, to)| {
            let centre = self.sd * self.sd * (mean / self.variance + ridge * centre - slope);
            let (low, high) = ((from - centre) / self.sd, (to - centre) / self.sd);
            if from >= to {
                return Side { centre, low, high, log_mass: f64::NEG_INFINITY };
            }
            let peak = centre.max(from).min(to);
            let log_peak = -(peak - mean).powi(2) / (2.0 * self.variance) - self.term.value(peak);
            Side { centre, low, high, log_mass: log_peak + interval(low, high).scaled_mass.ln() }
        })
    }
}
