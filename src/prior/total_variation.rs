//! Anisotropic total variation: λ‖Du‖₁.

use super::{Prior, Term};
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::{sum_pairs, vectorized};
use crate::operator::{Differences, Operator};

/// The prox has no closed form. Its dual iteration stops after this many rounds, or sooner once a round moves
/// no difference by more than `SETTLED` of λh.
const PROX_ROUNDS: usize = 30;
const SETTLED: f64 = 1e-3;

pub(crate) struct TotalVariation {
    pub differences: Differences,
    pub lambda: f64,
}

impl TotalVariation {
    fn differences_of(&self, u: &[f64]) -> Scratch {
        let mut differences = scratch(self.differences.output_len());
        self.differences.apply(u, &mut differences);
        differences
    }
}

impl Prior for TotalVariation {
    fn value(&self, x: &[f64]) -> f64 {
        let differences = self.differences_of(x);
        self.lambda * vectorized!(sum_pairs(&differences, &differences, |difference, _| difference.abs()))
    }

    /// Accelerated projected gradient on the dual (Beck and Teboulle 2009).
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        let (reach, len) = (self.lambda * h, self.differences.output_len());
        let (mut dual, mut ahead) = (scratch(len), scratch(len));
        dual.fill(0.0);
        ahead.fill(0.0);
        let primal = |dual: &[f64], out: &mut [f64]| {
            self.differences.adjoint(dual, out);
            out.iter_mut().zip(y).for_each(|(out, y)| *out = y - *out);
        };
        for round in 0..PROX_ROUNDS {
            primal(&ahead, out);
            let slopes = self.differences_of(out);
            let moving = vectorized!({
                let (reach, momentum, mut moving) = (reach, round as f64 / (round + 3) as f64, false);
                for ((dual, ahead), slope) in dual.iter_mut().zip(ahead.iter_mut()).zip(slopes.iter()) {
                    let next = (*ahead + slope / Differences::BOUND).max(-reach).min(reach);
                    moving |= (next - *ahead).abs() > SETTLED * reach;
                    (*dual, *ahead) = (next, next + momentum * (next - *dual));
                }
                moving
            });
            if !moving {
                break;
            }
        }
        primal(&dual, out);
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        let (mut signs, mut pull) = (self.differences_of(x), scratch(x.len()));
        signs.iter_mut().for_each(|sign| *sign = Term::l1(self.lambda).subgradient(*sign));
        self.differences.adjoint(&signs, &mut pull);
        gradient.iter_mut().zip(pull.iter()).for_each(|(gradient, pull)| *gradient += pull);
    }

    /// Each pixel has four neighbours.
    fn stiffness(&self, beta: f64) -> f64 {
        2.0 * beta * self.lambda * self.lambda
    }

    fn lambda(&self) -> f64 {
        self.lambda
    }

    fn set_lambda(&mut self, lambda: f64) {
        self.lambda = lambda;
    }

    /// The prior says nothing of a plane's mean.
    fn degrees_of_freedom(&self) -> Option<usize> {
        Some(self.differences.0.len() - self.differences.0.planes)
    }
}
