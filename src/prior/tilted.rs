//! The restricted Gaussian oracle (Lee, Shen and Tian 2021): exp(−(x − mean)²/2v − β·term(x)), drawn exactly.

use super::Term;
use crate::math::normal::{draw_between, interval};
use crate::math::random::{Bulk, MANY, Stream};
use crate::math::vector::{all_finite, vectorized};

/// Above this slope × sd, rejection from one Gaussian costs more than weighing the two sides.
const STEEP: f64 = 4.0;
const ROUND: usize = 512;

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

/// The coordinates that wait for a draw, with room for their random numbers.
struct Round {
    len: usize,
    places: [usize; ROUND],
    means: [f64; ROUND],
    proposals: [f64; ROUND],
    margins: [f64; ROUND],
}

impl Round {
    const EMPTY: Self = Self {
        len: 0,
        places: [0; ROUND],
        means: [0.0; ROUND],
        proposals: [0.0; ROUND],
        margins: [0.0; ROUND],
    };

    /// Fills the free slots with the coordinates from `next` on. Returns the first that is left.
    fn top_up(&mut self, means: &[f64], next: usize) -> usize {
        let added = (ROUND - self.len).min(means.len() - next);
        let slots = self.len..self.len + added;
        self.means[slots.clone()].copy_from_slice(&means[next..next + added]);
        self.places[slots].iter_mut().zip(next..).for_each(|(place, coordinate)| *place = coordinate);
        self.len += added;
        next + added
    }
}

impl Tilted {
    pub(crate) fn new(term: Term, variance: f64, beta: f64) -> Self {
        let term = Term { slope: beta * term.slope, ridge: beta * term.ridge, ..term };
        let sd = (variance / (1.0 + variance * term.ridge)).sqrt();
        Self { term, variance, sd, by_rejection: !term.is_bounded() && term.slope * sd < STEEP }
    }

    /// A proposal, and the exponential draw that it takes to accept it. |x| lies above its tangent at the mode, so a
    /// Gaussian about the mode covers the density.
    #[inline(always)]
    fn propose(&self, mean: f64, normal: f64) -> (f64, f64) {
        let x = self.term.prox(mean, self.variance) + self.sd * normal;
        let slope = self.term.slope;
        let tangent =
            (mean * (1.0 / self.variance) + self.term.ridge * self.term.centre).max(-slope).min(slope);
        (x, slope * x.abs() - tangent * x)
    }

    pub(crate) fn draw(&self, mean: f64, stream: &mut Stream) -> f64 {
        if !self.by_rejection || !mean.is_finite() {
            return self.draw_by_sides(mean, stream);
        }
        loop {
            let (x, cost) = self.propose(mean, stream.normal());
            if stream.exponential() >= cost {
                return x;
            }
        }
    }

    /// One draw for each mean. Rejection runs in vectorised rounds, each on the coordinates that the last rejected.
    pub(crate) fn draw_each(&self, means: &[f64], stream: &mut Stream, x: &mut [f64]) {
        if !self.by_rejection || means.len() < MANY || !all_finite(means) {
            return x.iter_mut().zip(means).for_each(|(x, &mean)| *x = self.draw(mean, stream));
        }
        let mut bulk = stream.bulk();
        let mut round = Round::EMPTY;
        let mut next = 0;
        while round.len + means.len() - next >= MANY {
            next = round.top_up(means, next);
            self.try_round(&mut round, &mut bulk, x);
        }
        for place in round.places[..round.len].iter().copied().chain(next..means.len()) {
            x[place] = self.draw(means[place], stream);
        }
    }

    /// Writes a proposal for each coordinate of the round, and keeps in it only those that were rejected.
    fn try_round(&self, round: &mut Round, bulk: &mut Bulk, x: &mut [f64]) {
        let Round { len, places, means, proposals, margins } = round;
        bulk.fill_single_normal(&mut proposals[..*len]);
        bulk.fill_exponential(&mut margins[..*len]);
        let tilted = *self;
        let each = proposals.iter_mut().zip(margins.iter_mut()).zip(&means[..*len]);
        vectorized!([tilted] for ((proposal, margin), &mean) in each {
            let (proposed, cost) = tilted.propose(mean, *proposal);
            *proposal = proposed;
            *margin -= cost;
        });
        // Writing every slot and counting only the rejected spares a branch that cannot be predicted.
        let mut rejected = 0;
        for slot in 0..*len {
            x[places[slot]] = proposals[slot];
            places[rejected] = places[slot];
            means[rejected] = means[slot];
            rejected += usize::from(margins[slot] < 0.0);
        }
        *len = rejected;
    }

    /// Mirrors each x in its mode, unless that lowers the log density by more than its margin, an exponential draw.
    pub(crate) fn reflect_each(&self, means: &[f64], margins: &[f64], x: &mut [f64]) {
        vectorized!({
            let term = self.term;
            let variance = self.variance;
            for ((x, &mean), margin) in x.iter_mut().zip(means).zip(margins) {
                let mirrored = 2.0 * term.prox(mean, variance) - *x;
                let rise = (mirrored - *x) * (mirrored + *x - 2.0 * mean) * (0.5 / variance)
                    + term.value(mirrored)
                    - term.value(*x);
                *x = if (rise <= *margin) & (term.project(mirrored) == mirrored) { mirrored } else { *x };
            }
        });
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
            let low = (from - centre) / self.sd;
            let high = (to - centre) / self.sd;
            if from >= to {
                return Side { centre, low, high, log_mass: f64::NEG_INFINITY };
            }
            let peak = centre.max(from).min(to);
            let log_peak = -(peak - mean).powi(2) / (2.0 * self.variance) - self.term.value(peak);
            Side { centre, low, high, log_mass: log_peak + interval(low, high).scaled_mass.ln() }
        })
    }
}
