//! BRWP-splitting: the paper's Algorithm 1.

use super::{Ensemble, Flow, Step, StepStatistics, Target};
use crate::kernel::Kernel;
use crate::math::scratch::scratch_copy;
use crate::math::vector::add_scaled;
use crate::prior::{Elementwise, Prior};

pub(super) struct Brwp {
    kernel: Kernel,
    /// Present if the kernel weighs single coordinates and g is smooth within these bounds. Then g moves the particles
    /// by its prox, and the kernel sees the bounds alone.
    walls: Option<Elementwise>,
}

impl Brwp {
    pub(super) fn new(target: &Target, kernel: Kernel) -> Result<Self, String> {
        if kernel != Kernel::Joint && target.prior.graph().is_some() {
            let walls = Elementwise::new(target.prior.walls(target.dimension()), 0.0, target.dimension());
            return Ok(Self { kernel, walls: Some(walls) });
        }
        match kernel.objection(&*target.prior) {
            Some(reason) => Err(format!("cannot serve this prior: {reason}; set sampler.kernel = \"joint\"")),
            None => Ok(Self { kernel, walls: None }),
        }
    }
}

impl Flow for Brwp {
    /// y = x − h∇f(x), then x = y + ½(prox(y) − m).
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> StepStatistics {
        let prior = &*step.target.prior;
        let potentials = step.with_gradients(x, |_, x, gradient| {
            add_scaled(x, -h, gradient);
            if self.walls.is_some() {
                prior.reflected_prox(&scratch_copy(x), h, x);
            }
        });
        let seen = self.walls.as_ref().map_or(prior, |walls| walls as &dyn Prior);
        let self_weights = self.kernel.half_step(step.team, x, seen, h, step.target.beta);
        StepStatistics { potentials, self_weights, ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        if matches!(self.kernel, Kernel::Separable(_)) { 1 } else { 3 }
    }
}
