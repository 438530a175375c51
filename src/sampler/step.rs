//! Where and when a step happens, and what it reports.

use ndarray::Array2;
use rayon::prelude::*;

use super::Target;
use crate::comm::Team;
use crate::math::random::{Purpose, Stream};
use crate::math::rows::flat_mut;
use crate::math::scratch::{Spare, scratch, spare};

/// One value for each local particle.
#[derive(Default)]
pub(crate) struct StepStatistics {
    /// f + g, before the step.
    pub potentials: Vec<f64>,
    pub self_weights: Option<Vec<f64>>,
    pub acceptances: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub team: Team<'a>,
    pub target: &'a Target,
    pub seed: u64,
    pub iteration: usize,
}

impl Step<'_> {
    /// The random stream of each local particle.
    pub(super) fn streams(&self, purpose: Purpose) -> impl Fn(usize) -> Stream + Sync + use<> {
        let Self { seed, iteration, .. } = *self;
        let first = self.team.own().start;
        move |particle| Stream::new(seed, purpose, iteration, first + particle)
    }

    /// Calls `update` with each local particle's number, position and ∇f. Returns f + g before it.
    pub(super) fn with_gradients(
        &self,
        x: &mut Array2<f64>,
        update: impl Fn(usize, &mut [f64], &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let target = self.target;
        let dimension = x.ncols();
        let stream = self.streams(Purpose::Batch);
        let batch = target.batch();
        let first = self.team.own().start;
        let mut potentials = vec![0.0; x.nrows()];
        let batches = flat_mut(x).par_chunks_mut(batch * dimension).zip(potentials.par_chunks_mut(batch));
        batches.enumerate().for_each(|(index, (points, potentials))| {
            let mut gradients = scratch(points.len());
            if target.model.minibatches().is_none() {
                target.model.values_and_gradients(points, potentials, &mut gradients);
            }
            let each = points.chunks_mut(dimension).zip(gradients.chunks_mut(dimension)).zip(potentials);
            for (particle, ((x, gradient), potential)) in (index * batch..).zip(each) {
                if let Some(minibatches) = target.model.minibatches() {
                    *potential = minibatches.estimate(first + particle, x, &mut stream(particle), gradient);
                }
                *potential += target.prior.value(x);
                update(particle, x, gradient);
            }
        });
        potentials
    }

    /// f + g and a subgradient of it, for each row.
    pub(crate) fn potentials_and_gradients(&self, x: &Array2<f64>) -> (Vec<f64>, Spare) {
        let prior = &self.target.prior;
        let mut gradients = spare(x.dim());
        gradients.assign(x);
        let potentials = self.with_gradients(&mut gradients, |_, row, gradient| {
            prior.add_subgradient(row, gradient);
            row.copy_from_slice(gradient);
        });
        (potentials, gradients)
    }
}
