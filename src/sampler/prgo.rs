//! The Metropolis-adjusted proximal algorithm (Mou, Flammarion, Wainwright and Bartlett 2022). It is exact.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Ensemble, Flow, Step, StepStatistics, Target};
use crate::math::random::Purpose;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::math::vector::distance_squared;
use crate::prior::Elementwise;

pub(super) struct Prgo;

impl Prgo {
    pub(super) fn new(target: &Target) -> Result<Self, String> {
        let reason = match (target.prior.separable(), target.model.minibatches()) {
            (None, _) => "it draws each coordinate by itself, but this prior ties coordinates together",
            (_, Some(_)) => "its acceptance test needs all of f, but a network is trained on minibatches",
            _ => return Ok(Self),
        };
        Err(format!(
            "is \"prgo\", which cannot serve this job: {reason}; set sampler.method = \"brwp\" or \"myula\""
        ))
    }
}

fn prior(target: &Target) -> &Elementwise {
    target.prior.separable().expect("checked when the sampler was made")
}

/// Writes what a move from x needs: the proposal's mean x − h∇f(x), then f(x), then the proposal's log normaliser.
fn survey(target: &Target, h: f64, x: &[f64], record: &mut [f64]) {
    let (mean, scalars) = record.split_at_mut(x.len());
    scalars[0] = target.model.value_and_gradient(x, mean);
    mean.iter_mut().zip(x).for_each(|(mean, x)| *mean = x - h * *mean);
    scalars[1] = prior(target).log_tilted_normalizer(mean, 2.0 * h / target.beta, target.beta);
}

impl Flow for Prgo {
    fn begin(&self, target: &Target, h: f64, x: &Array2<f64>) -> Vec<(String, Array2<f64>)> {
        let mut records = Array2::zeros((x.nrows(), x.ncols() + 2));
        rows(x).zip(rows_mut(&mut records)).for_each(|(x, record)| survey(target, h, x, record));
        vec![("proposal".into(), records)]
    }

    fn step(&self, step: Step, h: f64, Ensemble { x, blocks }: &mut Ensemble) -> StepStatistics {
        let target = step.target;
        let stream = step.streams(Purpose::Flow);
        let d = x.ncols();
        let variance = 2.0 * h / target.beta;
        // The log of π(from)·q(from → to), less the terms in g, which are the same both ways.
        let log_flow = |from: &[f64], to: &[f64]| {
            -target.beta * from[d] - distance_squared(to, &from[..d]) / (2.0 * variance) - from[d + 1]
        };
        let moves = rows_mut(x).zip(rows_mut(&mut blocks[0].1)).enumerate().map(|(particle, (x, record))| {
            let mut stream = stream(particle);
            let mut proposal = scratch(d);
            let mut proposed = scratch(d + 2);
            let potential = record[d] + target.prior.value(x);
            prior(target).draw_tilted(&record[..d], variance, target.beta, &mut stream, &mut proposal);
            survey(target, h, &proposal, &mut proposed);
            let is_accepted = log_flow(&proposed, x) - log_flow(record, &proposal) > -stream.exponential();
            if is_accepted {
                x.copy_from_slice(&proposal);
                record.copy_from_slice(&proposed);
            }
            (potential, f64::from(is_accepted))
        });
        let (potentials, acceptances) = moves.unzip();
        StepStatistics { potentials, acceptances: Some(acceptances), ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        2
    }

    fn carried(&self) -> usize {
        1
    }

    fn interacts(&self) -> bool {
        false
    }
}
