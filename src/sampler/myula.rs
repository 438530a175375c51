//! The Moreau–Yosida unadjusted Langevin algorithm (Durmus, Moulines and Pereyra 2018), with smoothing 2h.

use super::{Ensemble, Flow, Step, StepStatistics};
use crate::math::random::Purpose;
use crate::math::scratch::scratch;

pub(super) struct Myula;

impl Flow for Myula {
    /// x ← x − h∇f(x) − ½(x − prox₂ₕ(x)) + √(2h/β)·ξ.
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> StepStatistics {
        let target = step.target;
        let stream = step.streams(Purpose::Flow);
        let potentials = step.with_gradients(x, |particle, x, gradient| {
            let mut prox = scratch(x.len());
            target.prior.prox(x, 2.0 * h, &mut prox);
            for ((x, gradient), prox) in x.iter_mut().zip(gradient).zip(prox.iter()) {
                *x -= h * *gradient + 0.5 * (*x - prox);
            }
            stream(particle).add_normal(x, (2.0 * h / target.beta).sqrt());
        });
        StepStatistics { potentials, ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        1
    }

    fn interacts(&self) -> bool {
        false
    }
}
