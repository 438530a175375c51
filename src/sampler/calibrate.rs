//! Empirical Bayes: the λ and noise sd under which the data are likeliest, by Monte Carlo EM on a few exact chains.
//!
//! Every rank does the same work and finds the same values. It runs at β = 1, where the model is generative.

use rayon::prelude::*;

use super::exact::{Refiner, Tuning};
use super::start::Start;
use super::{Step, Target};
use crate::comm::alone;
use crate::math::rows::rows;
use crate::math::stats::mean;

const ROUNDS_A_BLOCK: usize = 40;
const MOST_BLOCKS: usize = 20;
/// The values move once a sweep, so many short sweeps settle sooner than a few long ones.
const MOST_EFFORT: f64 = 4.0;
/// Logs of the values have settled when a block's mean moves by less than this.
const SETTLED: f64 = 0.01;
/// Plain EM is slow when most coordinates are unobserved. Any factor below 2 is stable.
const OVERRELAXATION: f64 = 1.5;

/// Which values the job leaves to the data.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Unknowns {
    pub lambda: bool,
    pub noise_sd: bool,
}

/// A first λ: the one that would be best if the model's cheap guess were the truth.
pub(crate) fn guess_lambda(target: &mut Target) {
    let (count, sd) =
        (target.prior.degrees_of_freedom().unwrap_or(1) as f64, target.model.curvature().sqrt().recip());
    target.prior.set_lambda(1.0);
    let lambda = count / (target.prior.value(&target.model.guess()) + count * sd);
    target.prior.set_lambda(if lambda.is_normal() { lambda } else { 1.0 });
}

/// Sets the unknown values in `target`. Returns whether they settled.
pub(crate) fn calibrate(target: &mut Target, unknowns: Unknowns, refiner: &Refiner, seed: u64) -> bool {
    let beta = std::mem::replace(&mut target.beta, 1.0);
    let (chains, seed) = ((1 << 13) / target.dimension(), !seed);
    let has_settled = alone(chains.clamp(2, 64), |team| {
        let mut x = Start::Auto.particles(Step { team, target, seed, iteration: 0 }, None);
        let (mut tuning, mut last) = (Tuning::new(target), [f64::INFINITY; 2]);
        for block in 0..MOST_BLOCKS {
            let mut logs = [0.0; 2];
            for iteration in block * ROUNDS_A_BLOCK..(block + 1) * ROUNDS_A_BLOCK {
                refiner.sweep(Step { team, target, seed, iteration }, usize::MAX, &mut tuning, &mut x);
                tuning.effort = tuning.effort.min(MOST_EFFORT);
                let parts = rows(&x).map(|x| (target.model.value(x), target.prior.value(x)));
                let (f, g): (Vec<f64>, Vec<f64>) = parts.unzip();
                let values = maximize(target, unknowns, mean(&f), mean(&g));
                logs = [0, 1].map(|which| logs[which] + values[which].ln() / ROUNDS_A_BLOCK as f64);
            }
            let has_settled = (0..2).all(|which| (logs[which] - last[which]).abs() < SETTLED);
            if has_settled || block + 1 == MOST_BLOCKS {
                set(target, unknowns, logs.map(f64::exp));
                return has_settled;
            }
            last = logs;
        }
        false
    });
    target.beta = beta;
    has_settled
}

/// One M step, from the chains' mean f and g. Returns λ and the noise sd, or 1 for a value that is known.
fn maximize(target: &mut Target, unknowns: Unknowns, f: f64, g: f64) -> [f64; 2] {
    let mut values = [1.0; 2];
    if unknowns.lambda {
        // An exponential hyperprior, worth one coordinate's error, keeps λ finite when the data show no signal.
        let (lambda, rate) = (target.prior.lambda(), target.model.curvature().sqrt().recip());
        let count = target.prior.degrees_of_freedom().unwrap_or(1) as f64;
        values[0] = lambda * (count / (g + lambda * rate)).powf(OVERRELAXATION);
    }
    if let Some(noise) = target.model.noise().filter(|_| unknowns.noise_sd) {
        values[1] = noise.sd * (2.0 * f / noise.observations as f64).sqrt();
    }
    set(target, unknowns, values);
    values
}

fn set(target: &mut Target, unknowns: Unknowns, [lambda, noise_sd]: [f64; 2]) {
    if unknowns.lambda && lambda.is_normal() {
        target.prior.set_lambda(lambda);
    }
    if let Some(noise) = target.model.noise().filter(|_| unknowns.noise_sd && noise_sd.is_normal()) {
        noise.sd = noise_sd;
    }
}
