//! Exact sweeps for a regression, in which each chain has its own noise sd and prior scale.
//!
//! Given some local precisions the prior is Gaussian, and the loss is a sum of squares or near one. So the coefficients
//! can be integrated out while the noise sd and the scale move, and then be drawn all at once.

mod conditional;
mod coordinates;
mod hyperprior;
mod shrinkage;
mod sparse;
mod surrogate;
mod walker;

use ndarray::Array2;
use rayon::prelude::*;

pub(crate) use self::hyperprior::HalfT;
pub(crate) use self::shrinkage::Shrinkage;
pub(crate) use self::surrogate::Anchors;
use self::walker::{Carried, Phase, Walker};
use super::{Step, StepStatistics, Target};
use crate::math::random::Purpose;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;

/// The first sweeps of the warm-up bring chains in from afar, with no acceptance test.
const SETTLING_SWEEPS: usize = 10;

pub(crate) struct Hierarchy {
    pub shrinkage: Shrinkage,
    /// Present if the noise sd is sampled.
    pub noise: Option<HalfT>,
    /// Present if the scale is sampled: 1/λ, or the horseshoe's τ.
    pub scale: Option<HalfT>,
    /// The scale if it is not sampled, and else about where it starts.
    pub first_scale: f64,
}

/// Reads a reported value from what a chain carries.
type Reading = fn(&Carried) -> f64;

impl Hierarchy {
    /// The name of the ensemble's block that holds what each chain carries.
    pub(crate) const BLOCK: &str = "hierarchy";
    pub(crate) const NAME: &str = "collapsed scale-mixture Gibbs";

    pub(crate) fn is_horseshoe(&self) -> bool {
        self.shrinkage.slab.is_some()
    }

    /// Of the logarithms of the values that are sampled, with the noise's normaliser for so many `rows`.
    fn log_density(&self, sd: f64, scale: f64, rows: f64) -> f64 {
        let of_noise = self.noise.map_or(0.0, |prior| prior.log_density(sd) - rows * sd.ln());
        of_noise + self.scale.map_or(0.0, |prior| prior.log_density(scale))
    }

    fn readings(&self) -> Vec<(&'static str, Reading)> {
        let is_sampled = self.scale.is_some();
        let all: [(bool, &str, Reading); 4] = [
            (self.noise.is_some(), "noise_sd", |carried| carried.sd),
            (is_sampled && !self.is_horseshoe(), "lambda", |carried| 1.0 / carried.scale),
            (is_sampled && self.is_horseshoe(), "scale", |carried| carried.scale),
            (self.is_horseshoe(), "slab", |carried| carried.slab),
        ];
        all.into_iter().filter(|(is_there, ..)| *is_there).map(|(_, name, reading)| (name, reading)).collect()
    }

    /// Of the values that are sampled.
    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.readings().into_iter().map(|(name, _)| name).collect()
    }

    /// One row a chain, under [`Self::names`].
    pub(crate) fn values(&self, block: &Array2<f64>) -> Array2<f64> {
        let readings = self.readings();
        let carried: Vec<Carried> = rows(block).map(Carried::read).collect();
        Array2::from_shape_fn((block.nrows(), readings.len()), |(chain, value)| {
            readings[value].1(&carried[chain])
        })
    }

    /// What a chain keeps after its values: the horseshoe's local precisions; or else, where a pass over the rows is the
    /// whole cost, its loss and the gradient of that. NaN stands for none yet.
    fn kept_len(&self, target: &Target) -> usize {
        match (self.is_horseshoe(), target.model.least_squares()) {
            (true, _) => target.dimension(),
            (false, None) => target.dimension() + 1,
            (false, Some(_)) => 0,
        }
    }

    pub(crate) fn begin(&self, step: Step) -> Array2<f64> {
        let locals = if self.is_horseshoe() { &self.shrinkage.weights[..] } else { &[] };
        let stream = step.streams(Purpose::Values);
        let mut block =
            Array2::from_elem((step.team.own().len(), Carried::LEN + self.kept_len(step.target)), f64::NAN);
        rows_mut(&mut block).enumerate().for_each(|(chain, row)| {
            let mut stream = stream(chain);
            let mut scattered = |value: f64, prior: Option<HalfT>| {
                prior.map_or(value, |prior| (value * (0.5 * stream.normal()).exp()).max(2.0 * prior.floor))
            };
            let sd = scattered(step.target.model.noise().map_or(1.0, |noise| noise.sd), self.noise);
            let scale = scattered(self.first_scale, self.scale);
            Carried::new(sd, scale, self.shrinkage.slab.unwrap_or(1.0)).write(row);
            row[Carried::LEN..].iter_mut().zip(locals).for_each(|(local, weight)| *local = weight * weight);
        });
        block
    }

    /// Moves every chain `effort` times. The potentials are f alone, at each chain's own noise sd.
    pub(crate) fn sweep(
        &self,
        step: Step,
        [warmup, effort]: [usize; 2],
        anchors: &mut Anchors,
        x: &mut Array2<f64>,
        block: &mut Array2<f64>,
    ) -> StepStatistics {
        let Step { target, iteration, .. } = step;
        let phase = match iteration {
            _ if iteration < SETTLING_SWEEPS.min(warmup / 2) => Phase::Settling,
            _ if iteration < warmup => Phase::Tuning { gain: 1.0 / (1.0 + iteration as f64 / 8.0).sqrt() },
            _ => Phase::Sampling,
        };
        if target.model.least_squares().is_none() && iteration < (warmup - warmup / 5).max(1) {
            anchors.note(step, x, block, iteration <= SETTLING_SWEEPS);
        }
        let surrogate = anchors.surrogate(target, &self.shrinkage);
        let stream = step.streams(Purpose::Refine);
        let chains = rows_mut(x).zip(rows_mut(block)).enumerate();
        let potentials = chains.map(|(chain, (x, row))| {
            let mut walker = Walker::new(self, target, surrogate, phase, stream(chain), x, row);
            let loss = walker.point.loss;
            (0..effort).for_each(|_| walker.sweep(iteration == 0));
            walker.finish(x, row);
            loss
        });
        StepStatistics { potentials: potentials.collect(), ..StepStatistics::default() }
    }

    /// As the sweeps report them.
    pub(crate) fn losses(target: &Target, x: &Array2<f64>, block: &Array2<f64>) -> Vec<f64> {
        rows(x).zip(rows(block)).map(|(x, row)| loss(target, x, Carried::read(row).sd)).collect()
    }

    /// f + g with the sampled values at `values`, of a point whose sweep reported `own_loss`. The horseshoe's g has no
    /// closed form, and is left out.
    pub(crate) fn potential_at(&self, target: &Target, values: &[f64], x: &[f64], own_loss: f64) -> f64 {
        let f = if self.noise.is_some() { loss(target, x, values[0]) } else { own_loss };
        match self.scale {
            _ if self.is_horseshoe() => f,
            Some(_) => f + values[values.len() - 1] * self.shrinkage.penalty(x),
            None => f + target.prior.value(x),
        }
    }
}

fn loss(target: &Target, x: &[f64], sd: f64) -> f64 {
    target.model.glm().expect("a hierarchy has one").loss_and_gradient(x, sd, &mut scratch(x.len()))
}
