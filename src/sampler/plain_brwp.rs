//! BRWP with no splitting (Tan, Osher and Li 2024): V = f + g goes into the kernel, with regularisation T = h.

use ndarray::Zip;

use super::{Ensemble, Flow, Step, StepStatistics};
use crate::kernel::{Attention, centred};

pub(super) struct PlainBrwp;

impl Flow for PlainBrwp {
    /// x ← x − ½h∇V(x) + ½(x − m).
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> StepStatistics {
        let (potentials, gradients) = step.potentials_and_gradients(x);
        let beta = step.target.beta;
        let biases: Vec<f64> = potentials.iter().map(|potential| beta * potential / 2.0).collect();
        let attention = Attention::new(step.team, &centred(step.team, x), None, &biases, beta / (2.0 * h));
        Zip::from(&mut *x)
            .and(&*gradients)
            .and(&*attention.pulls)
            .par_for_each(|x, gradient, pull| *x -= (h * gradient + pull) / 2.0);
        step.target.project(x);
        StepStatistics { potentials, self_weights: Some(attention.self_weights), ..StepStatistics::default() }
    }

    fn copies(&self) -> usize {
        4
    }
}
