//! One file a method. A step changes the ensemble and returns what it saw.

mod brwp;
pub(crate) mod calibrate;
pub(crate) mod exact;
mod myula;
mod plain_brwp;
mod prgo;
mod primal_dual;
pub(crate) mod start;
mod svgd;
mod target;
#[cfg(test)]
mod tests;

use ndarray::Array2;
use rayon::prelude::*;

pub(crate) use target::Target;

use crate::comm::Team;
use crate::kernel::Kernel;
use crate::math::random::{Purpose, Stream};
use crate::math::rows::flat_mut;
use crate::math::scratch::{Spare, scratch, spare};
use crate::prior::TotalVariation;

/// This rank's particles, one a row, and whatever else the method carries for each.
pub(crate) struct Ensemble {
    pub x: Array2<f64>,
    pub carried: Vec<Array2<f64>>,
}

/// What a step saw of each local particle.
#[derive(Default)]
pub(crate) struct Seen {
    /// f + g, before the step.
    pub potentials: Vec<f64>,
    pub self_weights: Option<Vec<f64>>,
    pub acceptances: Option<Vec<f64>>,
}

pub(crate) trait Sampler {
    /// Makes what the method carries beside the particles.
    fn begin(&self, _target: &Target, _h: f64, _x: &Array2<f64>) -> Vec<Array2<f64>> {
        Vec::new()
    }

    fn step(&self, step: Step, h: f64, ensemble: &mut Ensemble) -> Seen;

    /// The most values held at once for each coordinate of a particle.
    fn copies(&self) -> usize;

    /// How many of those are carried between steps, beside the particle itself.
    fn carried(&self) -> usize {
        0
    }

    /// Whether the particles interact. If not, each is a Markov chain.
    fn interacts(&self) -> bool {
        true
    }
}

/// The settings that only some methods use.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub kernel: Kernel,
    pub gamma: Option<f64>,
    pub tau: Option<f64>,
}

/// Makes a sampler, or says why the method cannot serve the target.
type Constructor = fn(&Target, Options) -> Result<Box<dyn Sampler>, String>;

pub(crate) const METHODS: [(&str, Constructor); 5] = [
    ("brwp", |target, options| match target.prior.downcast::<TotalVariation>() {
        Some(_) => Ok(Box::new(primal_dual::PrimalDual::new(target, options))),
        None => Ok(Box::new(brwp::Brwp::new(target, options.kernel)?)),
    }),
    ("brwp-plain", |_, _| Ok(Box::new(plain_brwp::PlainBrwp))),
    ("myula", |_, _| Ok(Box::new(myula::Myula))),
    ("prgo", |target, _| Ok(Box::new(prgo::Prgo::new(target)?))),
    ("svgd", |_, _| Ok(Box::new(svgd::Svgd))),
];

/// Where and when a step happens.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub team: Team<'a>,
    pub target: &'a Target,
    pub seed: u64,
    pub iteration: usize,
}

impl Step<'_> {
    /// The random stream of each local particle.
    fn streams(&self, purpose: Purpose) -> impl Fn(usize) -> Stream + Sync + use<> {
        let (seed, iteration, first) = (self.seed, self.iteration, self.team.own().start);
        move |particle| Stream::new(seed, purpose, iteration, first + particle)
    }

    /// Calls `update` with each local particle's number, position and ∇f. Returns f + g before it.
    fn with_gradients(
        &self,
        x: &mut Array2<f64>,
        update: impl Fn(usize, &mut [f64], &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let (target, dimension, stream) = (self.target, x.ncols(), self.streams(Purpose::Batch));
        let (batch, mut potentials) = (target.batch(), vec![0.0; x.nrows()]);
        let batches = flat_mut(x).par_chunks_mut(batch * dimension).zip(potentials.par_chunks_mut(batch));
        batches.enumerate().for_each(|(index, (points, potentials))| {
            let mut gradients = scratch(points.len());
            if target.model.minibatches().is_none() {
                target.model.values_and_gradients(points, potentials, &mut gradients);
            }
            let each = points.chunks_mut(dimension).zip(gradients.chunks_mut(dimension)).zip(potentials);
            for (particle, ((x, gradient), potential)) in (index * batch..).zip(each) {
                if let Some(minibatches) = target.model.minibatches() {
                    *potential = minibatches.estimate(x, &mut stream(particle), gradient);
                }
                *potential += target.prior.value(x);
                update(particle, x, gradient);
            }
        });
        potentials
    }

    /// f + g and a subgradient of it, for each row.
    pub(crate) fn potentials_and_slopes(&self, x: &Array2<f64>) -> (Vec<f64>, Spare) {
        let (mut slopes, prior) = (spare(x.dim()), &self.target.prior);
        slopes.assign(x);
        let potentials = self.with_gradients(&mut slopes, |_, row, gradient| {
            prior.add_subgradient(row, gradient);
            row.copy_from_slice(gradient);
        });
        (potentials, slopes)
    }
}
