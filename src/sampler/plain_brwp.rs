//! BRWP with no splitting (Tan, Osher and Li 2024): V = f + g goes into the kernel, with regularisation T = h.

use ndarray::Zip;

use super::{Ensemble, Sampler, Seen, Step};
use crate::kernel::{Attention, centred};

pub(super) struct PlainBrwp;

impl Sampler for PlainBrwp {
    /// x ← x − ½h∇V(x) + ½(x − m).
    fn step(&self, step: Step, h: f64, Ensemble { x, .. }: &mut Ensemble) -> Seen {
        let ((potentials, slopes), beta) = (step.potentials_and_slopes(x), step.target.beta);
        let biases: Vec<f64> = potentials.iter().map(|potential| beta * potential / 2.0).collect();
        let attention = Attention::new(step.team, &centred(step.team, x), None, &biases, beta / (2.0 * h));
        Zip::from(&mut *x)
            .and(&*slopes)
            .and(&*attention.pulls)
            .par_for_each(|x, slope, pull| *x -= (h * slope + pull) / 2.0);
        step.target.project(x);
        Seen { potentials, self_weights: Some(attention.self_weights), ..Seen::default() }
    }

    fn copies(&self) -> usize {
        4
    }
}
