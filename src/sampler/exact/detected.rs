//! An image, pixel by pixel, given the prior's links, where each measurement sees one pixel through noise of any kind.
//!
//! A draw is a step of slice sampling with shrinkage (Neal 2003). A mirroring is in the conditional law's mode, with an
//! acceptance test.

use std::sync::Arc;

use super::field::{Field, LINKS};
use super::sites::move_within;
use super::update::{Chain, Context, Move, Update};
use crate::likelihood::{Bell, Clip, Detector};
use crate::math::random::Stream;
use crate::model::Sighting;
use crate::sampler::Target;

/// Of the slice's first interval, in sds.
const WIDTH: f64 = 6.0;
/// Only a value that is not a number could need more.
const MOST_SHRINKS: usize = 200;

#[derive(Clone)]
pub(super) struct DetectedSites {
    how: Move,
    sightings: Arc<[Option<Sighting>]>,
}

impl DetectedSites {
    pub(super) fn new(target: &Target) -> Self {
        let sightings = target.model.measurement().expect("chosen for this ability").sightings();
        Self { how: Move::Draw, sightings: sightings.into() }
    }

    pub(super) fn mirrored(&self) -> Self {
        Self { how: Move::Mirror, ..self.clone() }
    }
}

impl Update for DetectedSites {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let family = target.model.measurement().expect("chosen for this ability").family();
        let weight = target.beta * family.precision();
        let bounds = target.prior.bounds();
        let stream = &mut chain.random.stream;
        Field::of(target).visit(chain.blocks.read(LINKS), chain.x, false, stream, |row, values, stream| {
            for column in (row.colour..values.len()).step_by(row.colours) {
                let at = row.first + column;
                let prior =
                    Bell { centre: row.pulls[column] / row.degrees[column], precision: row.degrees[column] };
                let interval =
                    bounds.map_or((f64::NEG_INFINITY, f64::INFINITY), |bounds| bounds.interval(at));
                let x = values[column];
                values[column] = match self.sightings[at] {
                    None => move_within(prior, interval, self.how, x, stream),
                    Some(sighting) => Pixel { prior, interval, sighting, family, weight }.moved(
                        self.how,
                        target.beta,
                        x,
                        stream,
                    ),
                };
            }
        });
    }
}

/// The law of one pixel given all others.
struct Pixel<'a> {
    prior: Bell,
    interval: (f64, f64),
    sighting: Sighting,
    family: &'a dyn Detector,
    /// Of the loss.
    weight: f64,
}

impl Pixel<'_> {
    fn energy(&self, x: f64) -> f64 {
        let Sighting { gain, observed, clip } = self.sighting;
        if !(self.interval.0..=self.interval.1).contains(&x) {
            return f64::INFINITY;
        }
        let loss = match clip {
            Some(clip) => clip.loss(self.family, gain * x, observed).0,
            None => self.family.loss(gain * x, observed),
        };
        0.5 * self.prior.precision * (x - self.prior.centre).powi(2) + self.weight * loss
    }

    /// It does not depend on the pixel's own value, so it may steer a move.
    fn approximation(&self, beta: f64) -> Bell {
        let Sighting { gain, observed, clip } = self.sighting;
        let to_family = (beta * gain * gain).recip();
        let seen = Bell { centre: gain * self.prior.centre, precision: to_family * self.prior.precision };
        let combined = self.family.combine(seen, observed);
        match clip {
            Some(Clip::Above) => Bell { centre: self.prior.centre.max(combined.centre / gain), ..self.prior },
            Some(Clip::Below) => Bell { centre: self.prior.centre.min(combined.centre / gain), ..self.prior },
            None => Bell { centre: combined.centre / gain, precision: combined.precision / to_family },
        }
    }

    fn moved(&self, how: Move, beta: f64, x: f64, stream: &mut Stream) -> f64 {
        let Bell { centre, precision } = self.approximation(beta);
        let sd = precision.sqrt().recip();
        let level = self.energy(x) + stream.exponential();
        if how == Move::Mirror && centre - sd > self.interval.0 && centre + sd < self.interval.1 {
            let mirrored = 2.0 * centre - x;
            return if self.energy(mirrored) <= level { mirrored } else { x };
        }
        let start = x - WIDTH * sd * stream.uniform();
        let mut ends = [start.max(self.interval.0), (start + WIDTH * sd).min(self.interval.1)];
        for _ in 0..MOST_SHRINKS {
            let proposal = ends[0] + (ends[1] - ends[0]) * stream.uniform();
            if self.energy(proposal) <= level {
                return proposal;
            }
            ends[usize::from(proposal > x)] = proposal;
        }
        x
    }
}
