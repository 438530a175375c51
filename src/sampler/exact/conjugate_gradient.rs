//! x given the prior's precisions, for any linear operator: perturb the data and the prior, solve by conjugate
//! gradients, and accept or reject (Gilavert, Moussaoui and Idier 2015, "Efficient Gaussian sampling for solving
//! large-scale inverse problems using MCMC").
//!
//! With P the precision of x and η ~ N(P·mean, P), the solution of Px′ = η is an exact draw. Here Pv = Px + η is solved
//! for v = x + x′ instead, from a start and to a tolerance that do not depend on x. The map from x to v − x is then its
//! own inverse, so one acceptance test makes the update exact however early the solve stops.

use std::sync::Arc;

use super::precisions::PRECISIONS;
use super::update::{Chain, Context, Update};
use crate::math::random::{Purpose, Stream};
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::solve::ConjugateDirections;
use crate::math::vector::{add_scaled, dot, scale};
use crate::operator::Operator;
use crate::sampler::Target;

/// The solve stops once `SPAN` iterations have together lowered the squared error, in the norm of P, by less than
/// this. That drop estimates the error that is left (Strakoš and Tichý 2002), which is what makes a rejection likely.
const TOLERANCE: f64 = 0.02;
const SPAN: usize = 6;
const MOST_ITERATIONS: usize = 5000;

#[derive(Clone)]
pub(super) struct ConjugateGradient {
    /// Twice the model's guess.
    start: Arc<[f64]>,
    /// The mean of AᵀA's diagonal, which only preconditions.
    mean_gain: f64,
    pub(super) most_iterations: usize,
}

impl ConjugateGradient {
    pub(super) fn new(target: &Target) -> Self {
        let operator = target.model.measurement().expect("chosen for this ability").operator();
        let mut probe = vec![0.0; operator.input_len()];
        let mut image = vec![0.0; operator.output_len()];
        Stream::new(0, Purpose::Probe, 0, 0).fill_normal(&mut probe);
        operator.apply(&probe, &mut image);
        Self {
            start: target.model.guess().iter().map(|guess| 2.0 * guess).collect(),
            mean_gain: dot(&image, &image) / dot(&probe, &probe),
            most_iterations: MOST_ITERATIONS,
        }
    }

    /// Improves `solution`, whose `residual` is given and kept up to date, with `diagonal` as the preconditioner.
    fn solve(
        &self,
        product: impl Fn(&[f64], &mut [f64]),
        diagonal: &[f64],
        solution: &mut [f64],
        residual: &mut [f64],
    ) {
        let mut drops = [f64::INFINITY; SPAN];
        let steps = ConjugateDirections::new(product, diagonal, solution, residual);
        for (iteration, drop) in steps.take(self.most_iterations).enumerate() {
            drops[iteration % SPAN] = drop;
            if drops.iter().sum::<f64>() < TOLERANCE {
                return;
            }
        }
    }
}

impl Update for ConjugateGradient {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let model = target.model.measurement().expect("chosen for this ability");
        let mixture = target.prior.scale_mixture().expect("chosen for this ability");
        let precisions = chain.blocks.read(PRECISIONS);
        let data_precision = target.beta * model.family().precision();
        let product = |x: &[f64], out: &mut [f64]| {
            model.operator().normal(x, out);
            scale(out, data_precision);
            mixture.add_product(precisions, x, out);
        };

        // The residual of the start is η + P(x − start).
        let mut perturbed = scratch_copy(model.data());
        let mut residual = scratch(chain.x.len());
        chain.random.stream.add_normal(&mut perturbed, data_precision.sqrt().recip());
        model.operator().adjoint(&perturbed, &mut residual);
        scale(&mut residual, data_precision);
        mixture.add_noise(precisions, &mut chain.random, &mut residual);
        let mut offset = scratch_copy(chain.x);
        let mut image = scratch(chain.x.len());
        add_scaled(&mut offset, -1.0, &self.start);
        product(&offset, &mut image);
        add_scaled(&mut residual, 1.0, &image);

        let mut diagonal = image;
        diagonal.fill(data_precision * self.mean_gain);
        mixture.add_diagonal(precisions, &mut diagonal);
        let mut sum = scratch_copy(&self.start);
        self.solve(product, &diagonal, &mut sum, &mut residual);

        let mut displacement = sum;
        add_scaled(&mut displacement, -2.0, chain.x);
        let log_ratio = dot(&residual, &displacement);
        let acceptance = if log_ratio.is_finite() { log_ratio.exp().min(1.0) } else { 0.0 };
        if chain.random.stream.uniform() < acceptance {
            add_scaled(chain.x, 1.0, &displacement);
        }
        chain.acceptance = Some(acceptance);
    }
}
