//! BRWP-splitting: the paper's Algorithm 1.

use super::{Ensemble, Flow, Step, StepStatistics, Target};
use crate::kernel::Kernel;
use crate::math::vector::add_scaled;

pub(super) struct Brwp {
    kernel: Kernel,
}

impl Brwp {
    pub(super) fn new(target: &Target, kernel: Kernel) -> Result<Self, String> {
        match kernel.objection(&*target.prior) {
            Some(reason) => Err(format!("cannot serve this prior: {reason}; set sampler.kernel = \"joint\"")),
            None => Ok(Self { kernel }),
        }
    }
}

impl Flow for Brwp {
    /// y = x − h∇f(x), then x = y + ½(prox(y) − m).
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> StepStatistics {
        let potentials = step.with_gradients(x, |_, x, gradient| add_scaled(x, -h, gradient));
        let self_weights = self.kernel.half_step(step.team, x, &*step.target.prior, h, step.target.beta);
        StepStatistics { potentials, self_weights, ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        if matches!(self.kernel, Kernel::Separable(_)) { 1 } else { 3 }
    }
}
